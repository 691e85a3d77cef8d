//! The copy of `cleartest` that is embedded in `runtests`.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use toml::{Table, Value};

use super::compiler::Compiler;
use super::made::made;
use crate::compile::builder::Builder;
use crate::compile::cache::write_if_changed;
use crate::compile::error::Result;
use crate::os::Digest;
use crate::os::cache_folder::{LIBRARY_COPY, cache_dir};

pub(crate) const NAME: &str = "cleartest";
pub(crate) const EDITION: &str = "2024";

const FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/library.rs"));
const MANIFEST: &str = include_str!("../../../library/manifest.toml");
const FINGERPRINT: &str = env!("RUNTESTS_FINGERPRINT");

/// Writes the library out as a package, and returns its folder.
pub(crate) fn unpack(builder: &Builder<'_>) -> Result<PathBuf> {
    let home = builder.cache.shared("source", Digest::of(&FINGERPRINT));
    let _lock = builder.cache.lock(&home)?;
    let package = home.join(NAME);
    write(&package, &manifest())?;
    Ok(package)
}

fn write(package: &Path, manifest: &Table) -> Result<()> {
    for (name, content) in FILES {
        write_if_changed(&package.join(name), content)?;
    }
    write_if_changed(&package.join("Cargo.toml"), manifest.to_string().as_bytes())
}

/// A package of the library that outlasts the cache's builds, for an editor to read.
pub(crate) fn lasting_copy() -> Result<PathBuf> {
    clone_of_source().map_or_else(standalone_copy, Ok)
}

/// The library in the clone that this runner was built from, if it is still the same.
pub(crate) fn clone_of_source() -> Option<PathBuf> {
    let clone = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(LIBRARY_COPY);
    let is_same = |(name, content): &(&str, &[u8])| {
        std::fs::read(clone.join(name)).is_ok_and(|present| present == *content)
    };
    (clone.join("Cargo.toml").is_file() && FILES.iter().all(is_same)).then_some(clone)
}

/// A package of the library that needs no other file, so a user can copy it.
pub(crate) fn standalone_copy() -> Result<PathBuf> {
    let package = cache_dir()?.join(LIBRARY_COPY);
    // With a workspace of its own, it could not be moved into the user's.
    let mut manifest = manifest();
    manifest.remove("workspace");
    write(&package, &manifest)?;
    Ok(package)
}

fn own_manifest() -> Table {
    MANIFEST.parse().expect("cargo has read this manifest")
}

/// The oldest Rust that builds the library, such as `1.85`.
pub(super) fn oldest_rust() -> String {
    let version = &own_manifest()["package"]["rust-version"];
    version.as_str().unwrap_or_default().to_owned()
}

/// The library's own manifest, less what ties it to its workspace.
fn manifest() -> Table {
    let mut manifest = own_manifest();
    manifest.retain(|key, _| ["features", "dependencies", "target"].contains(&key));
    let package = [
        ("name", NAME),
        ("version", env!("CARGO_PKG_VERSION")),
        ("edition", EDITION),
        ("rust-version", &oldest_rust()),
    ];
    let package =
        Table::from_iter(package.map(|(key, value)| (key.to_owned(), Value::from(value))));
    manifest.insert("package".to_owned(), package.into());
    manifest.insert("workspace".to_owned(), Table::new().into());
    manifest
}

/// Our copy of the library, for one compiler and one set of flags. It is built when first needed.
pub(crate) struct Bundled {
    flags: Vec<String>,
    rlib: OnceLock<Result<PathBuf>>,
}

impl Bundled {
    pub(crate) fn new(flags: Vec<String>) -> Self {
        let rlib = OnceLock::new();
        Self { flags, rlib }
    }

    pub(crate) fn rlib(&self, compiler: &Compiler, builder: &Builder<'_>) -> Result<PathBuf> {
        let command = |_: &Path| {
            builder.preparing(NAME);
            let (package, mut rustc) = (unpack(builder)?, compiler.command());
            rustc.args(["--crate-name", NAME, "--edition", EDITION]);
            rustc.args([
                "--crate-type=rlib",
                "--cap-lints=allow",
                "-Cmetadata=runtests",
            ]);
            rustc.args(&self.flags).arg(package.join("src/lib.rs"));
            // Bitcode is only for link-time optimisation, and takes time to make.
            if !self.flags.iter().any(|flag| flag.contains("lto")) {
                rustc.arg("-Cembed-bitcode=no");
            }
            rustc.arg(format!("--remap-path-prefix={}=/{NAME}", package.display()));
            rustc.env("CARGO_PKG_VERSION", env!("CARGO_PKG_VERSION"));
            Ok(rustc)
        };
        let key = Digest::of(&(FINGERPRINT, compiler.id, &self.flags));
        let make = || made(&format!("lib{NAME}.rlib"), key, builder, command);
        self.rlib.get_or_init(make).clone()
    }
}

#[test]
fn the_library_has_the_runners_version_and_edition() {
    let package = &own_manifest()["package"];
    let facts = ["version", "edition"].map(|key| package[key].as_str());
    assert_eq!(facts, [Some(env!("CARGO_PKG_VERSION")), Some(EDITION)]);
}
