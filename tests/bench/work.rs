//! Generates the work, in a scratch folder outside any Cargo workspace.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Result, peers};

/// How many equality checks each script makes.
pub const CHECKS: usize = 20;

pub struct Work(tempfile::TempDir);

/// The same checks, written for one harness or the other.
#[derive(Clone, Copy, Debug)]
pub enum Style {
    Scripts,
    CargoTests,
    /// Scripts that call the library of the package that they are in.
    ScriptsInPackage,
    /// The same calls in `#[test]` functions, which are modules of one test target.
    OneBinary,
    /// One test target of tests that do next to nothing.
    SmallTests,
    /// S, as scripts and as one test target.
    Service,
    ServiceInOneBinary,
    /// The same, where each test waits for 100 ms and is a process of its own.
    IsolatedService,
    WaitingServiceInOneBinary,
}

pub struct Suite {
    pub folder: PathBuf,
    style: Style,
}

impl Work {
    pub fn new() -> Result<Self> {
        Ok(Self(
            tempfile::Builder::new()
                .prefix("cleartest-bench")
                .tempdir()?,
        ))
    }

    /// A new, empty folder.
    pub fn folder(&self) -> Result<PathBuf> {
        Ok(tempfile::tempdir_in(&self.0)?.keep())
    }

    /// Rows that ask for the same suite share it, and what has been built of it.
    pub fn suite(&self, style: Style, size: usize) -> Result<Suite> {
        let suite = Suite {
            folder: self.0.path().join(format!("{style:?}-{size}")),
            style,
        };
        if suite.folder.exists() {
            return Ok(suite);
        }
        fs::create_dir_all(suite.folder.join("tests"))?;
        if !matches!(style, Style::Scripts) {
            fs::create_dir(suite.folder.join("src"))?;
            let manifest = "[package]\nname = 'work'\nedition = '2024'\n[lib]\ntest = false\ndoctest = false\n";
            let mut manifest = manifest.to_owned();
            let finds_tests = matches!(style, Style::CargoTests | Style::SmallTests);
            if !finds_tests {
                manifest = manifest.replace("[lib]", "autotests = false\n[lib]");
            }
            if suite.is_for_cargo() && !finds_tests {
                manifest += "[[test]]\nname = 'all'\n";
                let modules = (0..size).map(|number| format!("mod test_{number:04};\n"));
                fs::write(
                    suite.folder.join("tests/all.rs"),
                    String::from_iter(modules),
                )?;
            }
            fs::write(suite.folder.join("Cargo.toml"), manifest)?;
            suite.write_library(0)?;
        }
        match style {
            Style::Service
            | Style::ServiceInOneBinary
            | Style::IsolatedService
            | Style::WaitingServiceInOneBinary => crate::service::write_all(&suite, size)?,
            Style::SmallTests => crate::own_tests::write_small_tests(&suite, size)?,
            _ => (0..size).try_for_each(|number| suite.write(number, 0))?,
        }
        Ok(suite)
    }

    /// A recorded run in which this many points pass.
    pub fn points(&self, size: usize) -> Result<PathBuf> {
        let path = self.0.path().join("points.tap");
        let mut file = BufWriter::new(File::create(&path)?);
        writeln!(file, "TAP version 13\n1..{size}")?;
        (1..=size).try_for_each(|number| writeln!(file, "ok {number} - the totals match"))?;
        file.flush()?;
        Ok(path)
    }

    pub fn python_script(&self) -> Result<PathBuf> {
        let checks: String = (0..CHECKS)
            .map(|n| format!("    equals({n} + 1, {})\n", n + 1))
            .collect();
        let path = self.0.path().join("test_python.py");
        fs::write(
            &path,
            format!("from cleartest import *\ndef test_main(plan={CHECKS}):\n{checks}"),
        )?;
        Ok(path)
    }
}

impl Suite {
    pub fn is_for_cargo(&self) -> bool {
        matches!(
            self.style,
            Style::CargoTests
                | Style::SmallTests
                | Style::OneBinary
                | Style::ServiceInOneBinary
                | Style::WaitingServiceInOneBinary
        )
    }

    pub fn is_isolated(&self) -> bool {
        matches!(
            self.style,
            Style::IsolatedService | Style::WaitingServiceInOneBinary
        )
    }

    /// Writes the package's library. Each `revision` has other code, with the same result.
    pub fn write_library(&self, revision: usize) -> Result<()> {
        let text = format!("pub fn same(n: i32) -> i32 {{\n    n + {revision} - {revision}\n}}\n");
        Ok(fs::write(self.folder.join("src/lib.rs"), text)?)
    }

    /// Writes one file. Each `revision` has other numbers in it.
    pub fn write(&self, number: usize, revision: usize) -> Result<()> {
        let (head, check) = match self.is_for_cargo() {
            true => ("#[test]\nfn checks()", "assert_eq"),
            false => ("use cleartest::*;\n\nfn main()", "equals"),
        };
        let call = match self.style {
            Style::Scripts | Style::CargoTests => "",
            _ => "work::same",
        };
        let line = |n: usize| {
            let (left, sum) = (number + revision, number + revision + n);
            let got = if call.is_empty() {
                format!("{left} + {n}")
            } else {
                format!("{call}({left} + {n})")
            };
            format!("    {check}!({got}, {sum});\n")
        };
        let text = format!(
            "{head} {{\n{}}}\n",
            (0..CHECKS).map(line).collect::<String>()
        );
        Ok(fs::write(
            self.folder.join(format!("tests/test_{number:04}.rs")),
            text,
        )?)
    }

    /// The runner's cache, or cargo's target folder.
    pub fn built(&self) -> PathBuf {
        self.folder.join(if self.is_for_cargo() {
            "target"
        } else {
            ".cache"
        })
    }

    pub fn programs_folder(&self) -> PathBuf {
        self.built().join("rust-scripts/programs")
    }

    pub fn command(&self, program: &str, args: &[&str]) -> Command {
        let mut command = peers::command(program);
        command
            .args(args)
            .current_dir(&self.folder)
            .env("RUNTESTS_CACHE_DIR", self.built());
        command
    }

    pub fn runtests(&self, args: &[&str]) -> Command {
        self.command(env!("CARGO_BIN_EXE_runtests"), args)
    }

    /// Builds whatever is not built yet.
    pub fn build(&self) -> Result<&Self> {
        let output = match self.is_for_cargo() {
            true => self.command("cargo", &["test", "--no-run"]).output()?,
            false => self.runtests(&["--no-run", "tests"]).output()?,
        };
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into());
        }
        Ok(self)
    }

    /// Builds all scripts anew, links their programs into `bin/`, and returns their paths.
    pub fn binaries(&self) -> Result<Vec<String>> {
        remove(&self.programs_folder())?;
        remove(&self.folder.join("bin"))?;
        fs::create_dir(self.build()?.folder.join("bin"))?;
        let mut level = vec![self.programs_folder()];
        for _ in 0..3 {
            level = level
                .iter()
                .flat_map(fs::read_dir)
                .flatten()
                .flatten()
                .map(|entry| entry.path())
                .collect();
        }
        let mut names = Vec::new();
        for program in level {
            let name = format!("bin/{}", program.file_name().unwrap_or_default().display());
            fs::hard_link(program, self.folder.join(&name))?;
            names.push(name);
        }
        names.sort();
        Ok(names)
    }
}

pub fn remove(folder: &Path) -> Result<()> {
    if folder.exists() {
        fs::remove_dir_all(folder)?;
    }
    Ok(())
}
