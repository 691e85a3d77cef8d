//! Packs the source of `cleartest` into `runtests`, so that an installed copy needs no checkout.
//!
//! `library/` holds symbolic links into `cleartest-lib`. `cargo package` follows them, so the
//! published crate has the files while the repository has only one copy.

use std::error::Error;
use std::fmt::Write;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> Result<(), Box<dyn Error>> {
    if env::var_os("CARGO_CFG_WINDOWS").is_some() {
        println!("cargo::error=runtests does not run on Windows: install it inside WSL");
        return Ok(());
    }
    let package = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?);
    let library = package.join("library");
    if !library.join("src").is_dir() {
        return Err("runtests/library/src is not a folder: check out with symbolic links".into());
    }

    // The build stage's own source counts too: it decides what a cached program holds.
    let mut fingerprint = DefaultHasher::new();
    for folder in ["library", "src/compile"] {
        println!("cargo::rerun-if-changed={folder}");
        for file in files_under(&package.join(folder))? {
            file.strip_prefix(&package)?.hash(&mut fingerprint);
            fs::read(&file)?.hash(&mut fingerprint);
        }
    }
    let (version, fingerprint) = (env::var("CARGO_PKG_VERSION")?, fingerprint.finish());
    println!("cargo::rustc-env=RUNTESTS_FINGERPRINT={version}-{fingerprint:016x}");

    let mut table = String::from("&[\n");
    for file in files_under(&library.join("src"))? {
        let name = file.strip_prefix(&library)?;
        writeln!(table, "({name:?}, include_bytes!({file:?})),")?;
    }
    fs::write(
        Path::new(&env::var("OUT_DIR")?).join("library.rs"),
        table + "]",
    )?;
    Ok(())
}

fn files_under(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if entry.file_name().as_encoded_bytes().starts_with(b".") {
            continue;
        }
        match entry.path() {
            path if path.is_dir() => files.extend(files_under(&path)?),
            path => files.push(path),
        }
    }
    files.sort();
    Ok(files)
}
