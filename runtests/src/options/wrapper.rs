//! The command that goes in front of a script's own, for `--under` and `--debug`.

use std::ffi::OsString;
use std::path::Path;

use super::flags::Flags;
use crate::compile::Inspector;
use crate::error::Error;
use crate::os;

pub(super) fn inspector(flags: &Flags) -> Option<Inspector> {
    let wrapper = flags.run.under.as_ref().map(|_| Inspector::Wrapper);
    (flags.tools.debug.as_ref().map(|_| Inspector::Debugger)).or(wrapper)
}

/// Empty if there is none. Its program has an absolute path, since a script may start elsewhere.
pub(super) fn words(
    flags: &Flags,
    search: Option<&String>,
    cwd: &Path,
) -> Result<Vec<OsString>, Error> {
    let (flag, words) = match (&flags.tools.debug, &flags.run.under) {
        (Some(words), _) => ("--debug", &words.0),
        (None, Some(words)) => ("--under", &words.0),
        (None, None) => return Ok(Vec::new()),
    };
    let (name, options) = (words.split_first())
        .ok_or_else(|| Error::usage(format_args!("{flag} needs a command")))?;
    let search = search
        .map(OsString::from)
        .or_else(|| std::env::var_os("PATH"));
    let program =
        os::find_program(name.as_ref(), &search.unwrap_or_default()).ok_or_else(|| {
            Error::usage(format_args!(
                "{flag}: `{name}` was not found. Install it, or name another with {flag}=CMD"
            ))
        })?;
    // These debuggers take what follows the program for their own, unless they are told otherwise.
    let separator = match Path::new(name).file_name().and_then(|it| it.to_str()) {
        _ if flags.tools.debug.is_none() => None,
        Some("gdb" | "rust-gdb" | "gdb-multiarch") => Some("--args"),
        Some("lldb" | "rust-lldb") => Some("--"),
        _ => None,
    };
    let separator = separator.filter(|word| !options.iter().any(|option| option == word));
    let rest = options.iter().map(String::as_str).chain(separator);
    Ok([cwd.join(program).into()]
        .into_iter()
        .chain(rest.map(OsString::from))
        .collect())
}
