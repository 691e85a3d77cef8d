//! Reads from the compiler's output whether a script could tell that it shares a program.

use std::collections::BTreeSet;
use std::path::Path;

use memchr::memmem;
use object::{Object, ObjectSection, ObjectSymbol};

use super::mend;
use super::rewrite::ALIAS;
use crate::os::{self, Digest};

/// The name of a batch's crate.
pub(super) const CRATE: &str = "runtests_batch";

/// The marks round the text that the library puts right before it shows it.
const MARKS: [(&str, &str); 2] = [
    ("\u{e000}", "\u{e001}"),
    ("::MarkedName<", "::MarkedNameEnd>"),
];

/// How the names of sections start in ELF and Mach-O, less their dots and underscores.
const DATA: &str = "rodata data tdata const cstring literal thread";
const CODE_AND_TABLES: &str = "text bss tbss common gcc_except eh_frame compact_unwind debug apple rel \
    note comment group llvm symtab strtab shstrtab gnu ARM riscv bitcode cmdline";
const START_AND_END: &str = "init fini preinit ctors dtors mod_init mod_term";

/// Sets of scripts, by their ids.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Traces<'a> {
    /// Their data has a name that they would not have alone, as from `type_name`.
    pub(super) misnamed: BTreeSet<&'a str>,
    /// They change the whole process: by an allocator, an exported symbol or a section of their own.
    pub(super) intrusive: BTreeSet<&'a str>,
    /// Names that can be mended, each with its script.
    in_tables: Vec<(Vec<u8>, &'a str)>,
}

impl<'a> Traces<'a> {
    /// Reads the object files that rustc has left beside the program, and mends what it can.
    /// What cannot be read counts against all.
    pub(super) fn find(program: &Path, ids: &[&'a str]) -> Self {
        let files = os::entries(&program.with_file_name(""));
        let mut objects = (files.filter(|it| it.extension() == Some("o".as_ref()))).peekable();
        let mut traces = Self::default();
        let is_read = objects.peek().is_some() && objects.all(|it| traces.add(&it, ids).is_some());
        traces.intrusive.extend(ids.iter().filter(|_| !is_read));
        let names = BTreeSet::from_iter(traces.in_tables.iter().map(|it| &*it.0));
        if !names.is_empty()
            && mend::shorten(program, &names, prefix(ids[0]).len() as u64).is_none()
        {
            traces
                .misnamed
                .extend(traces.in_tables.iter().map(|it| it.1));
        }
        traces
    }

    fn add(&mut self, path: &Path, ids: &[&'a str]) -> Option<()> {
        let bytes = std::fs::read(path).ok()?;
        let file = object::File::parse(&*bytes).ok()?;
        // The scripts whose code is in this file, or all of them if it names none.
        let owners = || {
            let named = Vec::from_iter(ids.iter().filter(|id| has(&bytes, id)).copied());
            if named.is_empty() {
                ids.to_vec()
            } else {
                named
            }
        };
        let mut is_intrusive = has_allocator(&file);
        for section in file.sections().filter(|it| it.size() > 0) {
            let name = section.name().ok()?;
            is_intrusive |= !is_among(name, DATA) && !is_among(name, CODE_AND_TABLES);
            let data = section.data().ok()?;
            let names = Vec::from_iter(batch_names(if is_among(name, DATA) { data } else { &[] }));
            for rest in &names {
                match (ids.iter()).find(|id| rest.starts_with(prefix(id).as_bytes())) {
                    Some(id) if names == [data] && mend::is_only_in_tables(&file, &section) => {
                        self.in_tables.push((data.to_vec(), id))
                    }
                    Some(id) => drop(self.misnamed.insert(id)),
                    None => self.misnamed.extend(owners()),
                }
            }
        }
        let mut defined = file
            .symbols()
            .filter(|it| it.is_global() && !it.is_undefined());
        if is_intrusive || defined.any(|it| it.name().is_ok_and(is_exported)) {
            self.intrusive.extend(owners());
        }
        Some(())
    }
}

/// What a batch puts in front of a script's paths.
fn prefix(id: &str) -> String {
    format!("{CRATE}::{id}::")
}

fn has(bytes: &[u8], text: &str) -> bool {
    memmem::find(bytes, text.as_bytes()).is_some()
}

fn is_among(section: &str, starts: &str) -> bool {
    let name = section.trim_start_matches(['.', '_']);
    starts.split_whitespace().any(|it| name.starts_with(it))
}

/// Whether a script chose this symbol's name. rustc's own are mangled, or are no names in C.
fn is_exported(symbol: &str) -> bool {
    let name = symbol
        .strip_prefix('_')
        .filter(|_| cfg!(target_os = "macos"))
        .unwrap_or(symbol);
    let is_rustcs = ["_ZN", "_R", "__rust"]
        .iter()
        .any(|it| name.starts_with(it));
    !is_rustcs && name != "main" && !name.contains('.')
}

/// Whether the file defines Rust's allocator, and not by passing on to the default one.
fn has_allocator(file: &object::File<'_>) -> bool {
    let named = |end| {
        file.symbols()
            .find(|it| it.name().is_ok_and(|it| it.ends_with(end)))
    };
    named("__rust_alloc").is_some_and(|it| !it.is_undefined()) && named("__rdl_alloc").is_none()
}

/// The rest of the data from each name that only a batch has, except those between marks.
fn batch_names(data: &[u8]) -> impl Iterator<Item = &[u8]> {
    let found = [CRATE, ALIAS]
        .into_iter()
        .flat_map(move |name| memmem::find_iter(data, name));
    let is_marked = move |at: usize| {
        let last = |mark: &str| memmem::rfind(&data[..at], mark.as_bytes());
        MARKS.iter().any(|(open, close)| last(open) > last(close))
    };
    found
        .filter(move |at| !is_marked(*at))
        .map(move |at| &data[at..])
}

/// Differs between two programs if a crate that only one of them links acts merely by being there:
/// by its allocator, by code that runs before `main`, or by a symbol that overrides the system's.
pub(super) fn side_effects(program: &Path) -> Option<Digest> {
    let bytes = std::fs::read(program).ok()?;
    let file = object::File::parse(&*bytes).ok()?;
    let hooks = file
        .sections()
        .filter(|it| it.name().is_ok_and(|it| is_among(it, START_AND_END)));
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

#[test]
fn a_name_counts_unless_the_library_has_marked_it() {
    for (data, count) in [
        ("test_a::T crate::f", 0),
        ("\u{e000}ok!(_krt_::f())\u{e001}", 0),
        (
            "x::MarkedName<Vec<runtests_batch::s1::T>, x::MarkedNameEnd>",
            0,
        ),
        ("\u{e000}ok!(1)\u{e001}assertion failed: _krt_::f()", 1),
        (
            "x::MarkedName<u8, x::MarkedNameEnd>runtests_batch::s1::T runtests_batch",
            2,
        ),
    ] {
        assert_eq!(batch_names(data.as_bytes()).count(), count, "{data}");
    }
}
