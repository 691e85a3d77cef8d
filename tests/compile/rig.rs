//! Ways to see into a build and to disturb it.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::sandbox::{Ended, Sandbox};

/// A statement that prints the script's program, for [`programs`]. Each build has a path of its own.
pub const SHOW_PROGRAM: &str = r#"println!("program: {}", std::env::args().next().unwrap());"#;

pub fn programs(ended: &Ended) -> Vec<PathBuf> {
    let paths = ended
        .stdout
        .lines()
        .filter_map(|line| line.split_once("program: "));
    paths.map(|(_, path)| path.into()).collect()
}

/// Scripts of one batch have the same.
pub fn inode(program: &Path) -> u64 {
    program.metadata().unwrap().ino()
}

pub fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder)
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path());
    entries
        .flat_map(|path| {
            if path.is_dir() && !path.is_symlink() {
                files_under(&path)
            } else {
                vec![path]
            }
        })
        .collect()
}

impl Sandbox {
    /// Replaces text with text of the same size, and puts the modification time back.
    pub fn sneak(&self, name: &str, from: &str, to: &str) -> &Self {
        let (text, time) = (
            self.read(name),
            self.path(name).metadata().unwrap().modified().unwrap(),
        );
        assert!(text.contains(from) && from.len() == to.len());
        self.write(name, text.replace(from, to));
        File::open(self.path(name))
            .unwrap()
            .set_modified(time)
            .unwrap();
        self
    }

    pub fn edit(&self, name: &str, from: &str, to: &str) -> &Self {
        let text = self.read(name);
        assert!(text.contains(from));
        self.write(name, text.replace(from, to))
    }

    pub fn rename(&self, from: &str, to: &str) -> &Self {
        fs::rename(self.path(from), self.path(to)).unwrap();
        self
    }

    /// Writes a package with a library. `more` goes at the end of its `[package]` table.
    pub fn package(&self, folder: &str, name: &str, more: &str, library: &str) -> &Self {
        let manifest =
            format!("[package]\nname = '{name}'\nversion = '1.2.3'\nedition = '2021'\n{more}\n");
        self.write(format!("{folder}/Cargo.toml"), manifest)
            .write(format!("{folder}/src/lib.rs"), library)
    }

    /// Stands in front of a program, for [`Self::shimmed`] commands, and runs this first.
    pub fn shim(&self, program: &str, shell: &str) -> &Self {
        let path = std::env::var_os("PATH").unwrap();
        let real = std::env::split_paths(&path)
            .map(|it| it.join(program))
            .find(|it| it.is_file());
        let (real, dir) = (real.unwrap(), &self.dir);
        self.executable(
            format!(".shims/{program}"),
            format!("#!/bin/sh\n(cd {dir:?}\n{shell}\n)\nexec {real:?} \"$@\"\n"),
        )
    }

    pub fn shimmed(&self, args: &[&str]) -> Command {
        let mut command = self.command(args);
        command.env(
            "PATH",
            format!(
                "{}:{}",
                self.path(".shims").display(),
                std::env::var("PATH").unwrap()
            ),
        );
        command
    }

    pub fn run_with_no_toolchain(&self) -> Ended {
        let nowhere = ["PATH", "CARGO_HOME"].map(|name| (name, "/nowhere"));
        Ended::of(self.command(&[]).envs(nowhere))
    }

    pub fn run_with(&self, name: &str, value: &str, args: &[&str]) -> Ended {
        Ended::of(self.command(args).env(name, value))
    }

    pub fn cargo(&self, args: &[&str]) -> Ended {
        Ended::of(self.program("cargo").args(args))
    }
}
