//! Which compiler a folder gets, known without starting one unless something has changed.

mod compiler;
pub(super) mod library;
mod made;

use std::ffi::{OsStr, OsString};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use serde::{Deserialize, Serialize};

pub(super) use compiler::Compiler;
pub(super) use made::made;

use super::builder::Builder;
use super::cache::{BuildInputs, Cached};
use super::error::{Error, Result};
use crate::os::{Digest, FileStamp};

/// Files by which rustup, asdf and mise choose a toolchain for a folder and those below it.
const CHOOSERS: [&str; 5] = [
    "rust-toolchain.toml",
    "rust-toolchain",
    ".tool-versions",
    "mise.toml",
    ".mise.toml",
];

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Toolchain {
    /// Changes whenever the compiler does.
    pub(crate) id: Digest,
    pub(crate) rustc: OsString,
    pub(crate) sysroot: String,
    pub(crate) host: String,
    /// Such as `1.85.0`.
    release: String,
}

impl Toolchain {
    /// Refuses one that is too old for scripts. A package's own tests may use any.
    pub(crate) fn for_scripts(self) -> Result<Self> {
        check_release(&self.release).map(|()| self)
    }

    /// Where the standard library is as a shared one.
    pub(crate) fn standard_folder(&self, platform: Option<&str>) -> PathBuf {
        let platform = platform.unwrap_or(&self.host);
        Path::new(&self.sysroot).join(format!("lib/rustlib/{platform}/lib"))
    }
}

/// The facts that decide the toolchain in every folder.
pub(crate) struct Chooser {
    rustc: PathBuf,
    rustup_settings: String,
    digest: Digest,
}

impl Chooser {
    pub(crate) fn new() -> Result<Self> {
        let rustc = find_tool("rustc", env::var_os("RUSTC"))?;
        let home = env::var_os("RUSTUP_HOME").map(PathBuf::from);
        let home = home
            .or_else(|| Some(env::home_dir()?.join(".rustup")))
            .unwrap_or_default();
        let rustup_settings = fs::read_to_string(home.join("settings.toml")).unwrap_or_default();
        // A wrapper script is small, and an edit to it may keep its size and time.
        let stamp = FileStamp::of(&rustc);
        let script = stamp
            .filter(|it| it.size < 1 << 16)
            .and_then(|_| fs::read(&rustc).ok());
        let named = ["RUSTUP_TOOLCHAIN", "ASDF_RUST_VERSION", "MISE_RUST_VERSION"].map(env::var_os);
        let facts = (
            rustc.as_os_str(),
            stamp,
            script,
            home.as_os_str(),
            &rustup_settings,
            named,
        );
        Ok(Self {
            digest: Digest::of(&facts),
            rustc,
            rustup_settings,
        })
    }

    /// The folder's toolchain, and the files that chose it.
    pub(crate) fn toolchain(
        &self,
        folder: &Path,
        builder: &Builder<'_>,
    ) -> (Result<Toolchain>, Vec<PathBuf>) {
        let candidates = folder
            .ancestors()
            .flat_map(|above| CHOOSERS.map(|name| above.join(name)));
        let files: Vec<_> = candidates.filter(|file| file.is_file()).collect();
        let contents: Vec<_> = files
            .iter()
            .map(|it| (it.as_os_str(), fs::read(it).ok()))
            .collect();
        // `rustup override` keeps a table of folders. A false match only starts rustc once more.
        let overridden = folder.ancestors().find(|above| {
            self.rustup_settings.contains(&*above.to_string_lossy()) && above.parent().is_some()
        });
        let key = Digest::of(&(self.digest, contents, overridden.map(Path::as_os_str)));
        (self.find(key, folder, builder), files)
    }

    fn find(&self, key: Digest, folder: &Path, builder: &Builder<'_>) -> Result<Toolchain> {
        let home = builder.cache.shared("toolchain", key);
        if let Some(record) = Cached::fresh(&home) {
            return Ok(record.value);
        }
        let sysroot = ask(&self.rustc, &["--print", "sysroot"], folder, builder)?;
        let real = Path::new(&sysroot).join("bin/rustc");
        let mut inputs = BuildInputs::default();
        if real.exists() {
            inputs.add_product(&real, None);
        }
        // Going past rustup's proxy saves its start-up on every compile. Any other wrapper stays.
        let proxy = same_file(&self.rustc, &self.rustc.with_file_name("rustup")) && real.exists();
        let rustc = if proxy { &real } else { &self.rustc };
        let version = ask(rustc, &["-vV"], folder, builder)?;
        let field = |name| version.lines().find_map(|line| line.strip_prefix(name));
        let release = field("release: ").unwrap_or_default().to_owned();
        let host = field("host: ").unwrap_or_default().to_owned();
        let wrapper = (!proxy).then_some(key);
        // A release is the same compiler wherever it is installed, as each CI job does afresh.
        let is_home_made = version.contains("-dev") || version.contains("commit-hash: unknown");
        let stamp = FileStamp::of(&real).filter(|_| is_home_made);
        let id = Digest::of(&(&version, &sysroot, stamp, wrapper));
        let record = Cached {
            value: Toolchain {
                id,
                rustc: rustc.into(),
                sysroot,
                host,
                release,
            },
            inputs,
        };
        record.save(&home)?;
        Ok(record.value)
    }
}

fn ask(rustc: &Path, args: &[&str], folder: &Path, builder: &Builder<'_>) -> Result<String> {
    let output = builder.output(Command::new(rustc).args(args).current_dir(folder))?;
    if !output.status.success() {
        let said = String::from_utf8_lossy(&output.stderr);
        return Err(Error::BrokenToolchain(rustc.into(), said.trim_end().into()));
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim_end().into())
}

/// Refuses a compiler that is too old for the library. One with an odd version may try.
fn check_release(release: &str) -> Result<()> {
    let numbers = |text: &str| -> Option<(u32, u32)> {
        let mut parts = text.split('.').map(|it| it.parse().ok());
        parts.next()?.zip(parts.next()?)
    };
    let (found, oldest) = (release.to_owned(), library::oldest_rust());
    match numbers(release).is_some_and(|it| Some(it) < numbers(&oldest)) {
        true => Err(Error::OldToolchain { found, oldest }),
        false => Ok(()),
    }
}

fn same_file(one: &Path, other: &Path) -> bool {
    let inode = |path| fs::metadata(path).ok().map(|it| (it.dev(), it.ino()));
    inode(one).is_some_and(|it| Some(it) == inode(other))
}

pub(crate) fn cargo_home() -> Option<PathBuf> {
    let home = env::var_os("CARGO_HOME").map(PathBuf::from);
    home.or_else(|| Some(env::home_dir()?.join(".cargo")))
}

/// The absolute path of a program of the toolchain, or of the one that was chosen in its place.
pub(crate) fn find_tool(name: &str, chosen: Option<OsString>) -> Result<PathBuf> {
    let wanted = chosen.filter(|it| !it.is_empty()).unwrap_or(name.into());
    let find = |path: &OsStr| crate::os::find_program(&wanted, path);
    // cron gives a job a PATH that does not have cargo's folder.
    let found = find(&env::var_os("PATH").unwrap_or_default())
        .or_else(|| find(cargo_home()?.join("bin").as_os_str()));
    (found.and_then(|it| std::path::absolute(it).ok())).ok_or(Error::NoTool(wanted.into()))
}

#[test]
fn only_a_release_before_the_librarys_oldest_is_refused() {
    let releases = ["1.9.0", "1.84.1", "1.85.0", "1.100.0-nightly", "2.0.0", ""];
    let refused = releases.map(|it| check_release(it).is_err());
    assert_eq!(refused, [true, true, false, false, false, false]);
}
