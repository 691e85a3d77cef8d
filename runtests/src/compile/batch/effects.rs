//! Tells whether a program links a crate that acts merely by being there.

use std::collections::BTreeSet;
use std::path::Path;

use object::{Object, ObjectSection, ObjectSymbol};

use crate::os::Digest;

/// How the names of the sections for code before and after `main` start, in ELF and Mach-O.
const START_AND_END: [&str; 7] = [
    "init", "fini", "preinit", "ctors", "dtors", "mod_init", "mod_term",
];

/// Differs between two programs if a crate that only one of them links has an allocator, code that
/// runs before `main`, or a symbol that overrides the system's. `None` if the program does not show it.
pub(super) fn side_effects(program: &Path) -> Option<Digest> {
    let bytes = std::fs::read(program).ok()?;
    let file = object::File::parse(&*bytes).ok()?;
    let is_hook = |section: &str| {
        let name = section.trim_start_matches(['.', '_']);
        START_AND_END.iter().any(|it| name.starts_with(it))
    };
    let hooks = file.sections().filter(|it| it.name().is_ok_and(is_hook));
    let exported = file
        .dynamic_symbols()
        .filter(|it| it.is_definition() && it.kind() == object::SymbolKind::Text);
    let exported = BTreeSet::from_iter(exported.filter_map(|it| it.name().ok()));
    // A stripped program does not show its allocator.
    file.symbols().next()?;
    Some(Digest::of(&(
        hooks.map(|it| it.size()).sum::<u64>(),
        exported,
        has_allocator(&file),
    )))
}

/// Whether the file defines Rust's allocator, and not by passing on to the default one.
fn has_allocator(file: &object::File<'_>) -> bool {
    let named = |end| {
        file.symbols()
            .find(|it| it.name().is_ok_and(|it| it.ends_with(end)))
    };
    named("__rust_alloc").is_some_and(|it| !it.is_undefined()) && named("__rdl_alloc").is_none()
}
