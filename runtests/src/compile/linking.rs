//! How a program is linked, and what has to be around it when it runs.
//!
//! Static linking halves the time that a program takes to start. It is used only where it changes
//! nothing else.

use std::env;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::Builder;
use super::toolchain::Toolchain;
use crate::text::tokens::Token;

pub(super) const STATIC_FLAGS: [&str; 2] =
    ["-Ctarget-feature=+crt-static", "-Crelocation-model=static"];

pub(super) const LOADER_PATH: &str = if cfg!(target_os = "macos") {
    "DYLD_FALLBACK_LIBRARY_PATH"
} else {
    "LD_LIBRARY_PATH"
};

/// How the variables of the dynamic loader start. A static program would ignore them.
const LOADER_PREFIX: &str = "LD_";

/// Whether a script with this token may need the dynamic loader. glibc looks up hosts and users
/// through shared libraries, and a script may start itself again with a loader's variable.
pub(super) fn needs_loader(token: &Token) -> bool {
    match token {
        Token::Word(word) => ["net", "home_dir", "target_feature", "unsafe"].contains(&&**word),
        Token::Literal(text) => text.contains(LOADER_PREFIX),
        _ => false,
    }
}

/// Whether static linking is open to scripts that are compiled with these flags of the user's.
pub(super) fn can_be_static(
    toolchain: &Toolchain,
    rustflags: &[String],
    builder: &Builder<'_>,
) -> bool {
    let Some(machine) = toolchain.host.strip_suffix("-unknown-linux-gnu") else {
        return false;
    };
    let folders = [
        &format!("/usr/lib/{machine}-linux-gnu"),
        "/usr/lib64",
        "/usr/lib",
    ];
    let inherited = env::vars_os().filter_map(|(name, _)| name.into_string().ok());
    let mut variables = inherited.chain(builder.context.script_env.keys().cloned());
    rustflags.is_empty()
        && !builder.context.has_setups
        && builder.context.flags.inspector.is_none()
        && !variables.any(|name| name.starts_with(LOADER_PREFIX))
        && !Path::new("/etc/ld.so.preload").exists()
        && folders
            .iter()
            .any(|folder| Path::new(folder).join("libc.a").exists())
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
