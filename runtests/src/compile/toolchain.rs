//! Which compiler a folder gets, known without starting one unless something has changed.

use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use serde::{Deserialize, Serialize};

use super::Builder;
use super::cache::Cached;
use super::inputs::{BuildInputs, Digest, FileStamp};

/// Files by which rustup, asdf and mise choose a toolchain for a folder and those below it.
const CHOOSERS: [&str; 5] = [
    "rust-toolchain.toml",
    "rust-toolchain",
    ".tool-versions",
    "mise.toml",
    ".mise.toml",
];

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Toolchain {
    /// Changes whenever the compiler does.
    pub(super) id: Digest,
    pub(super) rustc: OsString,
    pub(super) sysroot: String,
    pub(super) host: String,
}

/// The facts that decide the toolchain in every folder.
pub(super) struct Chooser {
    rustc: PathBuf,
    rustup_settings: String,
    digest: Digest,
}

/// The facts that decide the toolchain in one folder. Most folders have the same.
pub(super) struct Choice {
    pub(super) key: Digest,
    pub(super) files: Vec<PathBuf>,
}

impl Chooser {
    pub(super) fn new() -> Result<Self, String> {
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

    pub(super) fn choice(&self, folder: &Path) -> Choice {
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
        Choice { key, files }
    }

    pub(super) fn toolchain(
        &self,
        choice: &Choice,
        folder: &Path,
        builder: &Builder<'_>,
    ) -> Result<Toolchain, String> {
        let home = builder.cache.shared("toolchain", choice.key);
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
        let rustc = if proxy {
            real.clone()
        } else {
            self.rustc.clone()
        };
        let version = ask(&rustc, &["-vV"], folder, builder)?;
        let host = version.lines().find_map(|line| line.strip_prefix("host: "));
        let host = host.unwrap_or_default().to_owned();
        let wrapper = (!proxy).then_some(choice.key);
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
            },
            inputs,
        };
        record.save(&home)?;
        Ok(record.value)
    }
}

fn ask(
    rustc: &Path,
    args: &[&str],
    folder: &Path,
    builder: &Builder<'_>,
) -> Result<String, String> {
    let output = builder.output(Command::new(rustc).args(args).current_dir(folder))?;
    if !output.status.success() {
        let said = String::from_utf8_lossy(&output.stderr);
        let rustc = rustc.display();
        return Err(format!(
            "the Rust toolchain does not work: {rustc} says\n{}",
            said.trim_end()
        ));
    }
    Ok(String::from_utf8_lossy(&output.stdout)
        .trim_end()
        .to_owned())
}

fn same_file(one: &Path, other: &Path) -> bool {
    let inode = |path| {
        fs::metadata(path)
            .ok()
            .map(|metadata| (metadata.dev(), metadata.ino()))
    };
    inode(one).is_some_and(|it| Some(it) == inode(other))
}

/// The absolute path of a program of the toolchain, or of the one that was chosen in its place.
pub(super) fn find_tool(name: &str, chosen: Option<OsString>) -> Result<PathBuf, String> {
    let wanted = PathBuf::from(
        chosen
            .filter(|it| !it.is_empty())
            .unwrap_or_else(|| name.into()),
    );
    let found =
        crate::os::find_program(wanted.as_os_str(), &env::var_os("PATH").unwrap_or_default())
            .and_then(|it| std::path::absolute(it).ok());
    found.ok_or_else(|| {
        format!(
            "no Rust toolchain: `{}` is not on the PATH. Rust scripts need one; get it from https://rustup.rs",
            wanted.display()
        )
    })
}
