//! Puts right a module path that is in a static table, as `tracing` has one for each event.
//!
//! Such a macro reaches the standard `module_path!` past ours. The script's own path is the end of
//! the batch's, so the table's pointer and length only have to skip the start. That is done in the
//! linked program, and only if no code holds the name as well.

use std::collections::BTreeSet;
use std::os::unix::fs::FileExt;
use std::path::Path;

use object::{File, Object, ObjectSection, ObjectSegment, ObjectSymbol, RelocationTarget, Section};

fn word(bytes: &[u8], at: u64) -> Option<u64> {
    let rest = bytes.get(usize::try_from(at).ok()?..)?;
    Some(u64::from_le_bytes(*rest.first_chunk()?))
}

/// Whether all that points to this section of an object file is a `&str` for the whole of it.
pub(super) fn is_only_in_tables(file: &File<'_>, name: &Section<'_, '_>) -> bool {
    let symbols = || {
        file.symbols()
            .filter(|it| it.section_index() == Some(name.index()))
    };
    let targets = Vec::from_iter(symbols().map(|it| RelocationTarget::Symbol(it.index())));
    let is_whole = |from: &Section<'_, '_>, at: u64| {
        from.name().is_ok_and(|it| it.starts_with(".data"))
            && from
                .data()
                .is_ok_and(|it| word(it, at + 8) == Some(name.size()))
    };
    !symbols().any(|it| it.is_global())
        && file.sections().all(|from| {
            let mut pointers = from
                .relocations()
                .filter(|it| targets.contains(&it.1.target()));
            pointers.all(|(at, pointer)| pointer.addend() == 0 && is_whole(&from, at))
        })
}

/// Makes each `&str` for one of these names start `skip` bytes later. `None`, and no change, unless
/// the program lists every pointer in its data for the loader, as it does by default on Linux.
pub(super) fn shorten(program: &Path, names: &BTreeSet<&[u8]>, skip: u64) -> Option<()> {
    let bytes = std::fs::read(program).ok()?;
    let file = File::parse(&*bytes).ok()?;
    let is_plain =
        file.is_64() && file.is_little_endian() && file.kind() == object::ObjectKind::Dynamic;
    let list = file
        .section_by_name(".rela.dyn")
        .filter(|_| is_plain && file.section_by_name(".relr.dyn").is_none());
    let (start, size) = list?.file_range()?;
    let segments = Vec::from_iter(file.segments().map(|it| (it.address(), it.file_range())));
    let position = |address: u64| {
        let mut inside = segments
            .iter()
            .filter_map(|(at, range)| Some((address.checked_sub(*at)?, range)));
        inside
            .find(|(offset, range)| *offset < range.1)
            .map(|(offset, range)| range.0 + offset)
    };
    // An entry is three words: the pointer's address, its kind, and what it points to.
    let edits = (start..start + size).step_by(24).filter_map(|entry| {
        let (length_at, target) = (
            position(word(&bytes, entry)? + 8)?,
            word(&bytes, entry + 16)?,
        );
        let length = word(&bytes, length_at)?;
        let text = bytes
            .get(position(target)? as usize..)?
            .get(..length as usize)?;
        names
            .contains(text)
            .then(|| [(entry + 16, target + skip), (length_at, length - skip)])
    });
    let output = std::fs::File::options().write(true).open(program).ok()?;
    (edits.flatten()).try_for_each(|(at, value)| output.write_all_at(&value.to_le_bytes(), at).ok())
}
