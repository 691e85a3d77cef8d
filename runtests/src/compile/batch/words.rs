//! The words that keep a script out of a batch, and the macros and attributes that are safe in one.

/// Words by which code learns where it is, or reaches outside its own module tree.
pub(super) const LOCATION_WORDS: &[&str] = &[
    "super",
    "extern",
    "module_path",
    "type_name",
    "type_name_of_val",
    "current_exe",
    "Backtrace",
    "backtrace",
    "__MAIN",
];

/// The standard library's types whose `Debug` prints a type's name.
pub(super) const DEBUG_BY_NAME: &[&str] = &["PhantomData", "MaybeUninit"];

/// Macros that define no item and do not look at their surroundings.
pub(super) const MACROS: &[&str] = &[
    "assert",
    "assert_eq",
    "assert_ne",
    "cfg",
    "column",
    "concat",
    "dbg",
    "debug_assert",
    "debug_assert_eq",
    "debug_assert_ne",
    "eprint",
    "eprintln",
    "file",
    "format",
    "format_args",
    "line",
    "matches",
    "panic",
    "pin",
    "print",
    "println",
    "stringify",
    "thread_local",
    "todo",
    "unimplemented",
    "unreachable",
    "vec",
    "write",
    "writeln",
    // The library's.
    "diag",
    "equals",
    "fail",
    "greater_than",
    "info",
    "is_in",
    "is_type",
    "isnt_in",
    "isnt_type",
    "less_than",
    "not_equals",
    "not_ok",
    "ok",
    "succeed",
    // Those of anyhow and serde_json.
    "anyhow",
    "bail",
    "ensure",
    "json",
];

/// Keywords that `!(` can follow as a negation.
pub(super) const BEFORE_NOT: &[&str] = &["if", "while", "match", "return", "break", "in", "mut"];

pub(super) const LINT_ATTRIBUTES: &[&str] = &["allow", "warn", "expect", "doc"];
pub(super) const ITEM_ATTRIBUTES: &[&str] = &[
    "cfg",
    "cold",
    "default",
    "deny",
    "deprecated",
    "inline",
    "must_use",
    "non_exhaustive",
    "repr",
    "rustfmt",
    "serde",
    "track_caller",
];
pub(super) const DERIVES: &[&str] = &[
    "Clone",
    "Copy",
    "Debug",
    "Default",
    "Eq",
    "Hash",
    "Ord",
    "PartialEq",
    "PartialOrd",
    "serde",
    "Deserialize",
    "Serialize",
];
