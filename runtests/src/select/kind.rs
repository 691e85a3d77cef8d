//! How a file is run, going by its name, its mode and its first line.

use std::ffi::{OsStr, OsString};
use std::io::Read;
use std::path::Path;

use super::{Config, perl};
use crate::model::{Harness, Kind, is_perl};
use crate::{os, text};

pub(super) const NO_KIND: &str = "it is not executable, and has neither a #! line nor a known extension. Name an interpreter with --exec";

const NO_MODE: &str = "it is a compiled program, and is not executable. Run chmod +x on it";

fn extension(path: &Path) -> &str {
    path.extension().and_then(OsStr::to_str).unwrap_or_default()
}

fn file_name(path: &(impl AsRef<Path> + ?Sized)) -> &[u8] {
    path.as_ref()
        .file_name()
        .unwrap_or_default()
        .as_encoded_bytes()
}

/// An editor's or a merge's copy of a script.
pub(super) fn is_leftover(path: &Path) -> bool {
    file_name(path).ends_with(b"~")
        || matches!(extension(path), "bak" | "orig" | "rej" | "swp" | "tmp")
}

fn is_shell(program: &OsStr) -> bool {
    matches!(
        file_name(program),
        b"sh" | b"bash" | b"dash" | b"ksh" | b"zsh" | b"ash" | b"bats"
    )
}

/// Those of scripting languages that have no interpreter by default.
const OTHER_LANGUAGES: [&str; 30] = [
    "zsh", "fish", "ksh", "dash", "csh", "tcsh", "nu", "ps1", "ts", "mts", "cts", "tsx", "jsx",
    "coffee", "php", "lua", "tcl", "exp", "r", "jl", "exs", "escript", "groovy", "kts", "raku",
    "rakutest", "awk", "scm", "rkt", "clj",
];

/// Of a file that is no script: whether it looks meant as one.
pub(super) fn is_in_another_language(path: &Path) -> bool {
    let extension = extension(path).to_ascii_lowercase();
    by_extension(&extension, false).is_some()
        || ["rs", "tap"].contains(&&*extension)
        || OTHER_LANGUAGES.contains(&&*extension)
}

/// Why a file that is named like a test, and is in such a language, cannot run.
pub(super) fn no_interpreter(path: &Path) -> Kind {
    Kind::Unusable(format!(
        "no interpreter is known for .{} files. Name one under [interpreters] in runtests.toml, \
         or add the file to `exclude` if it is not a test",
        extension(path)
    ))
}

/// The command that runs Python files, if that is pytest.
pub(super) fn pytest(config: &Config) -> Option<Vec<OsString>> {
    let words = config.exec.as_ref().or(config.interpreters.get("py"))?;
    let command = Vec::from_iter(words.iter().map(OsString::from));
    (Harness::of(&command)?.0 == Harness::Pytest).then_some(command)
}

/// The same as [`of`] for a file that must run. pytest finds tests in other files than Python's too.
pub(super) fn of_named(path: &Path, config: &Config) -> Kind {
    match of(path, config) {
        Some(kind) => kind,
        None if is_in_another_language(path) => no_interpreter(path),
        None => pytest(config).map_or(Kind::Unusable(NO_KIND.into()), Kind::Interpreted),
    }
}

/// The same as [`of`], but for plain files only, and `--exec` does not make scripts of data files.
pub(super) fn of_discovered(path: &Path, config: &Config) -> Option<Kind> {
    match path.metadata() {
        Ok(metadata) if metadata.is_file() => {}
        Ok(_) => return None,
        Err(error) => return Some(Kind::Unusable(text::cause(&error))),
    }
    let data = matches!(
        extension(path),
        "json" | "txt" | "md" | "csv" | "yaml" | "yml" | "toml" | "xml" | "log"
    );
    if data && !config.interpreters.contains_key(extension(path)) {
        None
    } else {
        of(path, config)
    }
}

/// `None` if the file is not a script.
pub(super) fn of(path: &Path, config: &Config) -> Option<Kind> {
    let extension = extension(path);
    let chosen = config.exec.as_ref().or(config.interpreters.get(extension));
    if extension == "rs" {
        return Some(Kind::Rust);
    }
    // A pipe, as from `<(command)`, can be read only once.
    let metadata = path.metadata().ok()?;
    if !metadata.is_file() || (extension == "tap" && chosen.is_none()) {
        return Some(Kind::Recorded);
    }
    let executable = os::is_executable(&metadata);
    let mut start = Vec::with_capacity(1024);
    if let Err(error) =
        std::fs::File::open(path).and_then(|file| file.take(1024).read_to_end(&mut start))
    {
        return Some(if executable {
            Kind::Executable
        } else {
            Kind::Unusable(text::cause(&error))
        });
    }
    let shebang = shebang(&start);
    if shebang
        .as_deref()
        .and_then(interpreter)
        .is_some_and(|program| file_name(program) == b"runtests")
    {
        return Some(Kind::Rust);
    }
    let binary = [&b"\x7fELF"[..], b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe"]
        .iter()
        .any(|magic| start.starts_with(magic));
    let command = match (chosen, shebang) {
        (Some(words), _) if words.is_empty() => return Some(Kind::Executable),
        (Some(words), _) => words.iter().map(OsString::from).collect(),
        _ if binary && executable => return Some(Kind::Executable),
        // An object file has an extension.
        _ if binary => return extension.is_empty().then(|| Kind::Unusable(NO_MODE.into())),
        (None, Some(command)) => perl::adapt(split_env(command), extension == "t"),
        (None, None) => by_extension(extension, executable)?
            .iter()
            .map(OsString::from)
            .collect(),
    };
    Some(
        flaw(&start, &command).map_or(Kind::Interpreted(command), |why| Kind::Unusable(why.into())),
    )
}

fn by_extension(extension: &str, executable: bool) -> Option<&'static [&'static str]> {
    Some(match extension {
        "sh" => &["sh"],
        "bash" => &["bash"],
        "" if executable => &["sh"],
        "py" => &["python3"],
        "pl" | "t" => &["perl"],
        "js" | "mjs" | "cjs" => &["node"],
        "rb" => &["ruby"],
        "bats" => &["bats", "--tap"],
        _ => return None,
    })
}

/// The words of a `#!` line. We run them ourselves, since the kernel would stumble over a BOM, a
/// CR or a bare `perl`, and cannot say that it is the interpreter that is missing.
fn shebang(start: &[u8]) -> Option<Vec<OsString>> {
    let decoded = text::is_utf16(start).then(|| text::decode(start));
    let start = decoded.as_deref().map_or(
        start.strip_prefix(text::BOM).unwrap_or(start),
        str::as_bytes,
    );
    let line = start
        .strip_prefix(b"#!")?
        .split(|byte| b"\r\n".contains(byte))
        .next()?;
    let mut words: Vec<_> = line
        .split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty())
        .map(os::string_from_bytes)
        .collect();
    if file_name(words.first()?) == b"env" && words.len() > 1 {
        if words[1] == "-S" {
            // `env` splits the rest of the line by its own rules of quoting.
            let rest = memchr::memmem::find(line, b" -S").map_or(line, |at| &line[at + 3..]);
            words.truncate(2);
            words.push(os::string_from_bytes(rest.trim_ascii()));
        } else if interpreter(&words) == Some(&words[1]) {
            words.remove(0);
        }
    }
    Some(words)
}

/// Splits what follows `env -S` into words, if it starts a program that gets options from us.
fn split_env(command: Vec<OsString>) -> Vec<OsString> {
    let words = match &command[..] {
        [_, option, rest] if option == "-S" && file_name(&command[0]) == b"env" => {
            // `env` has rules of its own for these.
            let plain = rest.to_str().filter(|rest| !rest.contains(['$', '\\']));
            plain.and_then(shlex::split).unwrap_or_default()
        }
        _ => return command,
    };
    let words = words.into_iter().map(OsString::from);
    let mut split: Vec<_> = [command[0].clone()].into_iter().chain(words).collect();
    if split.get(1).is_some_and(|program| is_perl(program)) {
        split.split_off(1)
    } else if Harness::of(&split).is_some() {
        split
    } else {
        command
    }
}

/// The program that a command runs, looking through `env`.
fn interpreter(command: &[OsString]) -> Option<&OsStr> {
    let mut words = command.iter().flat_map(|word| {
        word.to_str().map_or(vec![word.as_os_str()], |text| {
            text.split(' ').map(OsStr::new).collect()
        })
    });
    words.find(|word| {
        file_name(word) != b"env"
            && !word.as_encoded_bytes().starts_with(b"-")
            && !word.as_encoded_bytes().contains(&b'=')
    })
}

/// Why the way that the file was saved keeps it from running as written.
fn flaw(start: &[u8], command: &[OsString]) -> Option<&'static str> {
    let shell = interpreter(command).is_some_and(is_shell);
    let first_ending = start.iter().find(|byte| b"\r\n".contains(byte));
    if text::is_utf16(start)
        && (shell || start.contains(&0))
        && !command
            .iter()
            .any(|word| is_perl(word) || file_name(word) == b"pwsh")
    {
        Some("it is saved as UTF-16. Save it as UTF-8")
    } else if shell && start.starts_with(text::BOM) {
        Some(
            "it starts with a byte-order mark (BOM), which a shell reads as part of a command. Save it as UTF-8 without one",
        )
    } else if shell && first_ending == Some(&b'\r') && text::has_only_crs(&text::lenient(start)) {
        Some(text::ONLY_CRS)
    } else if shell && first_ending == Some(&b'\r') {
        Some(
            "it has Windows (CRLF) line endings, and a shell reads each CR as part of a command. Save it with LF endings",
        )
    } else {
        None
    }
}
