//! The copy of `cleartest` that is embedded in `runtests`.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use toml::{Table, Value};

use super::Builder;
use super::build_env::Compiler;
use super::cache::{Cached, LIBRARY_COPY, Lock, cache_dir, cache_error, write_if_changed};
use super::inputs::{BuildInputs, Digest};

pub(super) const NAME: &str = "cleartest";
pub(super) const EDITION: &str = "2024";

const FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/library.rs"));
const MANIFEST: &str = include_str!("../../library/manifest.toml");
const FINGERPRINT: &str = env!("RUNTESTS_FINGERPRINT");

/// Writes the library out as a package, and returns its folder.
pub(super) fn unpack(builder: &Builder<'_>) -> Result<PathBuf, String> {
    let home = builder.cache.shared("source", Digest::of(&FINGERPRINT));
    let _lock = Lock::folder(&home, builder.context.interrupts)?;
    let package = home.join(NAME);
    write(&package, &manifest())?;
    Ok(package)
}

fn write(package: &Path, manifest: &Table) -> Result<(), String> {
    for (name, content) in FILES {
        write_if_changed(&package.join(name), content)?;
    }
    write_if_changed(&package.join("Cargo.toml"), manifest.to_string().as_bytes())
}

/// A package of the library that outlasts the cache's builds, for a user's own files to name: the
/// clone that this runner was built from, if its library is still the same, or else a copy.
pub(super) fn lasting_copy() -> Result<PathBuf, String> {
    let clone = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(LIBRARY_COPY);
    let is_same = |(name, content): &(&str, &[u8])| {
        std::fs::read(clone.join(name)).is_ok_and(|present| present == *content)
    };
    if clone.join("Cargo.toml").is_file() && FILES.iter().all(is_same) {
        return Ok(clone);
    }
    let package = cache_dir().map_err(|it| it.to_string())?.join(LIBRARY_COPY);
    // With a workspace of its own, it could not be moved into the user's.
    let mut manifest = manifest();
    manifest.remove("workspace");
    write(&package, &manifest)?;
    Ok(package)
}

/// The library's own manifest, less what ties it to its workspace.
fn manifest() -> Table {
    let mut manifest: Table = MANIFEST.parse().expect("cargo has read this manifest");
    manifest.retain(|key, _| ["features", "dependencies", "target"].contains(&key));
    let package = [
        ("name", NAME),
        ("version", env!("CARGO_PKG_VERSION")),
        ("edition", EDITION),
    ];
    let package =
        Table::from_iter(package.map(|(key, value)| (key.to_owned(), Value::from(value))));
    manifest.insert("package".to_owned(), package.into());
    manifest.insert("workspace".to_owned(), Table::new().into());
    manifest
}

/// Our copy of the library, for one compiler and one set of flags. It is built when first needed.
pub(super) struct Bundled {
    flags: Vec<String>,
    rlib: OnceLock<Result<PathBuf, String>>,
}

impl Bundled {
    pub(super) fn new(flags: Vec<String>) -> Self {
        let rlib = OnceLock::new();
        Self { flags, rlib }
    }

    pub(super) fn rlib(
        &self,
        compiler: &Compiler,
        builder: &Builder<'_>,
    ) -> Result<PathBuf, String> {
        self.rlib
            .get_or_init(|| rlib(compiler, &self.flags, builder))
            .clone()
    }
}

fn is_built(home: &Path) -> bool {
    Cached::<()>::fresh(home).is_some()
}

fn rlib(compiler: &Compiler, flags: &[String], builder: &Builder<'_>) -> Result<PathBuf, String> {
    let key = Digest::of(&(FINGERPRINT, compiler.toolchain, flags));
    let home = builder.cache.shared("library", key);
    let rlib = home.join(format!("lib{NAME}.rlib"));
    if is_built(&home) {
        return Ok(rlib);
    }
    builder.preparing(NAME);
    let _lock = Lock::folder(&home, builder.context.interrupts)?;
    if !is_built(&home) {
        compile(compiler, flags, &rlib, builder)?;
        let mut inputs = BuildInputs::default();
        inputs.add_output(&rlib, None);
        Cached { value: (), inputs }.save(&home)?;
    }
    Ok(rlib)
}

fn compile(
    compiler: &Compiler,
    flags: &[String],
    rlib: &Path,
    builder: &Builder<'_>,
) -> Result<(), String> {
    let package = unpack(builder)?;
    let work = builder.cache.work()?;
    let mut command = compiler.command();
    command.args([
        "--crate-name",
        NAME,
        "--crate-type=rlib",
        "--edition",
        EDITION,
    ]);
    command
        .args(["--cap-lints=allow", "-Cmetadata=runtests"])
        .args(flags);
    // Bitcode is only for link-time optimisation, and takes time to make.
    if !flags.iter().any(|flag| flag.contains("lto")) {
        command.arg("-Cembed-bitcode=no");
    }
    command.arg(format!("--remap-path-prefix={}=/{NAME}", package.display()));
    command
        .arg("--out-dir")
        .arg(work.path())
        .arg(package.join("src/lib.rs"));
    command.env("CARGO_PKG_VERSION", env!("CARGO_PKG_VERSION"));
    let output = builder.output(&mut command)?;
    if !output.status.success() {
        return Err(format!(
            "the {NAME} library does not compile with this toolchain and these RUSTFLAGS ({}):\n{}",
            output.status,
            String::from_utf8_lossy(&output.stderr).trim_end()
        ));
    }
    let made = work.path().join(rlib.file_name().unwrap_or_default());
    builder
        .cache
        .grew(made.metadata().map_or(0, |metadata| metadata.len()));
    std::fs::rename(made, rlib).map_err(cache_error(rlib))
}
