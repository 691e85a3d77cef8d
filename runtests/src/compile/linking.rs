//! How a program is linked, and what has to be around it when it runs.

use std::env;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::Builder;
use super::toolchain::Toolchain;
use crate::text::tokens::{self, Token};

/// Each way adds a short cut to the one before. It is taken only where it cannot change what a
/// script does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
pub(super) enum Linking {
    Ordinary,
    /// Leaves out the standard library's debug information, which is three quarters of a small
    /// program. Our traces do not show its frames.
    Lean,
    /// Also static: it takes longer to link, and a third less time to start.
    Static,
}

/// A linker script that only adds to the linker's own.
const DROP_STANDARD_DEBUG_INFO: &str =
    "SECTIONS { /DISCARD/ : { */lib/rustlib/*.rlib:*(.debug_*) } } INSERT AFTER .text;";

impl Linking {
    /// The last way that is open to scripts which cargo or the user gives these flags and variables.
    pub(super) fn best<'a>(
        flags: &[String],
        variables: impl Iterator<Item = &'a String>,
        toolchain: &Toolchain,
        builder: &Builder<'_>,
    ) -> Self {
        let machine = toolchain.host.strip_suffix("-unknown-linux-gnu");
        let is_plain = builder.context.flags.inspector.is_none() && leave_linking_alone(flags);
        let Some(machine) = machine.filter(|_| is_plain) else {
            return Self::Ordinary;
        };
        let folders = [
            &format!("/usr/lib/{machine}-linux-gnu"),
            "/usr/lib64",
            "/usr/lib",
        ];
        let has_archive = |folder: &&str| Path::new(folder).join("libc.a").exists();
        let inherited = env::vars_os().filter_map(|(name, _)| name.into_string().ok());
        let added = builder.context.script_env.keys().cloned();
        let mut variables = inherited.chain(added).chain(variables.cloned());
        let may_steer_loader = builder.context.has_setups
            || variables.any(|name| name.starts_with(LOADER_PREFIX))
            || Path::new("/etc/ld.so.preload").exists();
        match !may_steer_loader && folders.iter().any(has_archive) {
            true => Self::Static,
            false => Self::Lean,
        }
    }

    /// The flags for rustc. A file that they name is put in `folder`.
    pub(super) fn flags(self, folder: &Path) -> std::io::Result<Vec<String>> {
        let mut flags = Vec::new();
        if self >= Self::Lean {
            let script = folder.join("lean.ld");
            std::fs::write(&script, DROP_STANDARD_DEBUG_INFO)?;
            flags.push(format!("-Clink-arg=-T{}", script.display()));
        }
        if self == Self::Static {
            let both = ["-Ctarget-feature=+crt-static", "-Crelocation-model=static"];
            flags.extend(both.map(str::to_owned));
        }
        Ok(flags)
    }
}

/// Whether all of these are known to ask nothing of the linker. They are written as cargo does.
fn leave_linking_alone(flags: &[String]) -> bool {
    const OPTIONS: &str = "opt-level debug-assertions overflow-checks codegen-units embed-bitcode";
    flags.chunks(2).all(|pair| match pair {
        [flag, value] if flag == "-C" => {
            (OPTIONS.split(' ')).any(|known| value.split('=').next() == Some(known))
        }
        [flag, _] => ["--cfg", "--check-cfg", "-L"].contains(&flag.as_str()),
        _ => false,
    })
}

pub(super) const LOADER_PATH: &str = if cfg!(target_os = "macos") {
    "DYLD_FALLBACK_LIBRARY_PATH"
} else {
    "LD_LIBRARY_PATH"
};

/// How the variables of the dynamic loader start. A static program would ignore them.
const LOADER_PREFIX: &str = "LD_";

/// Whether code with this token may need the dynamic loader. glibc looks up hosts and users
/// through shared libraries, and a script may start itself again with a loader's variable.
pub(super) fn needs_loader(token: &Token) -> bool {
    const WORDS: &str = "net home_dir target_feature unsafe extern link_section global_asm";
    match token {
        Token::Word(word) => WORDS.split(' ').any(|known| known == word),
        Token::Literal(text) => text.contains(LOADER_PREFIX),
        _ => false,
    }
}

/// The same for a file that went into a library. True if it cannot be read as Rust.
pub(super) fn file_needs_loader(file: &Path) -> bool {
    let text = file.is_file().then(|| std::fs::read_to_string(file).ok());
    let tokens = text.flatten().and_then(|text| tokens::parse(&text));
    tokens.is_none_or(|tokens| tokens.iter().any(needs_loader))
}

/// Where the standard library is as a shared one.
pub(super) fn standard_folder(platform: Option<&str>, toolchain: &Toolchain) -> PathBuf {
    let platform = platform.unwrap_or(&toolchain.host);
    Path::new(&toolchain.sysroot).join(format!("lib/rustlib/{platform}/lib"))
}

/// The loader's search path as cargo makes it: these folders, then the path that was set.
pub(super) fn loader_path(folders: &[PathBuf], set: Option<&OsStr>) -> Option<OsString> {
    let rest: Vec<_> = match set.filter(|it| !it.is_empty()) {
        Some(set) => env::split_paths(set).collect(),
        // Setting the variable turns macOS's own default off.
        None if cfg!(target_os = "macos") => (env::home_dir().map(|home| home.join("lib")))
            .into_iter()
            .chain(["/usr/local/lib".into(), "/usr/lib".into()])
            .collect(),
        None => Vec::new(),
    };
    let path = env::join_paths(folders.iter().chain(&rest)).ok();
    path.filter(|_| !folders.is_empty())
}

/// The flag that gathers split debug information in one place beside the program, from where
/// [`link_debug_info`] takes it. Left unpacked, it would be deleted with the build's other files.
pub(super) fn debug_info_flag(args: &[String]) -> Option<&'static str> {
    let chosen = args
        .iter()
        .rev()
        .find_map(|it| it.split_once("split-debuginfo="));
    let is_split = cfg!(target_os = "macos") || chosen.is_some_and(|(_, kind)| kind != "off");
    is_split.then_some("-Csplit-debuginfo=packed")
}

/// Gives a new link to a program the debug information that is beside the original, if any is.
pub(super) fn link_debug_info(original: &Path, link: &Path) -> std::io::Result<()> {
    fn link_all(from: &Path, to: &Path) -> std::io::Result<()> {
        if !from.is_dir() {
            return std::fs::hard_link(from, to).or_else(|_| std::fs::copy(from, to).map(drop));
        }
        std::fs::create_dir(to)?;
        let mut entries = std::fs::read_dir(from)?.flatten();
        entries.try_for_each(|entry| link_all(&entry.path(), &to.join(entry.file_name())))
    }
    let pairs =
        ["dwp", "dSYM"].map(|kind| (original.with_extension(kind), link.with_extension(kind)));
    let mut present = pairs.iter().filter(|(from, _)| from.exists());
    present.try_for_each(|(from, to)| link_all(from, to))
}
