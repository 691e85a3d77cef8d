//! What a program's own file tells of how it was built.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use crate::os;

/// Looks for a message that only libtest has.
pub(super) fn links_libtest(program: &Path) -> bool {
    // Stored backwards, or every executable with this function in it would match.
    let mut marker = *std::hint::black_box(b"si SDAERHT_TSET_TSUR");
    marker.reverse();
    let Ok(mut file) = File::open(program) else {
        return false;
    };
    let mut window = vec![0; 1 << 16];
    let mut kept = 0;
    while let Ok(count @ 1..) = file.read(&mut window[kept..]) {
        let end = kept + count;
        if os::contains(&window[..end], &marker) {
            return true;
        }
        kept = end.min(marker.len());
        window.copy_within(end - kept..end, 0);
    }
    false
}

/// This crate, and those of the standard library. One that is missing here can only make a script
/// look like an application.
const KNOWN_CRATES: [&str; 17] = [
    "cleartest",
    "std",
    "core",
    "alloc",
    "__rustc",
    "addr2line",
    "adler2",
    "compiler_builtins",
    "gimli",
    "hashbrown",
    "libc",
    "memchr",
    "miniz_oxide",
    "object",
    "panic_unwind",
    "rustc_demangle",
    "std_detect",
];

/// Whether the symbols of a 64-bit ELF file name just one crate besides the known ones. Then that
/// crate itself asked for this library.
pub(super) fn has_one_crate(program: &Path) -> bool {
    const SYMBOL_SIZE: usize = 24;
    let Some([symbols, names]) = symbol_table(program) else {
        return false;
    };
    let mut only = None;
    for symbol in symbols.chunks_exact(SYMBOL_SIZE) {
        // A package's library and program often share a name, but only the library exports.
        let is_exported = symbol[4] >> 4 != 0 && symbol[5] == 0;
        if let Some(name) = names
            .get(number(&symbol[..4]) as usize..)
            .and_then(crate_of)
            && !KNOWN_CRATES.iter().any(|known| known.as_bytes() == name)
            && (is_exported || *only.get_or_insert(name) != name)
        {
            return false;
        }
    }
    only.is_some()
}

fn number(little_endian: &[u8]) -> u64 {
    let mut bytes = [0; 8];
    bytes[..little_endian.len()].copy_from_slice(little_endian);
    u64::from_le_bytes(bytes)
}

/// The symbols, and the block of their names.
fn symbol_table(program: &Path) -> Option<[Vec<u8>; 2]> {
    const HEADER_SIZE: u64 = 64;
    const SYMBOL_TABLE: u64 = 2;
    let mut file = File::open(program).ok()?;
    let mut read = |offset: u64, length: u64| {
        let mut bytes = vec![0; length as usize];
        file.seek(SeekFrom::Start(offset)).ok()?;
        file.read_exact(&mut bytes).ok().map(|()| bytes)
    };
    let header = read(0, HEADER_SIZE).filter(|header| header.starts_with(b"\x7fELF\x02\x01"))?;
    let sections = number(&header[0x28..0x30]);
    for index in 0..number(&header[0x3c..0x3e]) {
        let section = read(sections + index * HEADER_SIZE, HEADER_SIZE)?;
        if number(&section[4..8]) == SYMBOL_TABLE {
            let names = read(
                sections + number(&section[0x28..0x2c]) * HEADER_SIZE,
                HEADER_SIZE,
            )?;
            let mut body =
                |header: &[u8]| read(number(&header[0x18..0x20]), number(&header[0x20..0x28]));
            return Some([body(&section)?, body(&names)?]);
        }
    }
    None
}

/// The first crate in a mangled name: `_ZN4name..` or `_R..Cs<hash>_4name..`.
fn crate_of(symbol: &[u8]) -> Option<&[u8]> {
    let mut rest = symbol;
    if let [b'_', b'Z', b'N', tail @ ..] = rest {
        rest = tail;
    } else {
        rest = rest.strip_prefix(b"_R")?;
        while !matches!(rest, [] | [0, ..] | [b'C', b's', ..]) {
            rest = &rest[1..];
        }
        rest = rest.strip_prefix(b"Cs")?;
        while let [b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z', tail @ ..] = rest {
            rest = tail;
        }
        rest = rest.strip_prefix(b"_")?;
    }
    let mut length = 0_usize;
    while let [digit @ b'0'..=b'9', tail @ ..] = rest {
        length = length.checked_mul(10)? + usize::from(digit - b'0');
        rest = tail;
    }
    match rest {
        // An impl block: `_$LT$name..Type$u20$as..`.
        [b'_', b'$', b'L', b'T', b'$', tail @ ..] => {
            let end = tail
                .iter()
                .position(|byte| matches!(byte, b'.' | b'$' | 0))?;
            (tail[end] == b'.').then(|| &tail[..end])
        }
        [b'_', b'_', b'_', ..] => rest.get(1..=length),
        _ => rest.get(..length),
    }
}
