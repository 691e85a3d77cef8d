//! Finds the scripts whose module path has ended up in a batch's program as text.
//!
//! A dependency can call `type_name` on a script's type where no scan of the script would see it.
//! The name is then in the program's data, and it is not the name that the script has alone.

use std::collections::HashSet;
use std::path::Path;

/// The places of those scripts, or `None` if the program cannot be read.
pub(super) fn places(program: &Path, crate_name: &str) -> Option<HashSet<usize>> {
    let bytes = std::fs::read(program).ok()?;
    // Debug information names every script, but is not loaded. Elsewhere than in ELF it is kept
    // outside the program.
    let loaded = &bytes[..loaded_length(&bytes)
        .unwrap_or(bytes.len())
        .min(bytes.len())];
    let lead = format!("{crate_name}::s");
    let places = memchr::memmem::find_iter(loaded, &lead).filter_map(|at| {
        let rest = &loaded[at + lead.len()..];
        let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        str::from_utf8(&rest[..digits]).ok()?.parse().ok()
    });
    Some(places.collect())
}

/// Where the last segment of a little-endian 64-bit ELF file ends.
fn loaded_length(elf: &[u8]) -> Option<usize> {
    let number = |at: usize, width: usize| {
        let bytes = elf.get(at..at.checked_add(width)?)?;
        Some(
            bytes
                .iter()
                .rev()
                .fold(0, |sum, &byte| sum << 8 | usize::from(byte)),
        )
    };
    elf.starts_with(b"\x7fELF\x02\x01").then_some(())?;
    let (table, stride, count) = (number(0x20, 8)?, number(0x36, 2)?, number(0x38, 2)?);
    let end = |header: usize| number(header + 0x08, 8)?.checked_add(number(header + 0x20, 8)?);
    (0..count).try_fold(0, |last, index| {
        Some(end(table.checked_add(index * stride)?)?.max(last))
    })
}
