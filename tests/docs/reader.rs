//! Does what a page of the guide says, in an empty home folder.
//!
//! - A block whose introduction ends with a file's name, as in "Save this as `a.rs`:", is that file.
//!   It is added to the file if the introduction says "the end of". A `diff` block changes one line.
//! - In a `console` block, `$` starts a command. The command must print the lines below it, where
//!   `...` stands for any lines. It must exit with 0, unless `echo $?` follows and shows otherwise.
//! - Any other `sh` block has a command on each line, and a `yaml` block has `runtests` commands.
//!   Each must exit with 0.
//! - A `crontab` block is run once, with the few variables that cron sets.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::page::Block;
use crate::sandbox::{Ended, RUNTESTS, Sandbox};
use crate::shown::is_shown;
use crate::webhook::Webhook;

/// A command that has this runs once for each of the guide's two shards.
const SHARD: &str = "${{ matrix.shard }}";

pub struct Reader {
    pub home: Sandbox,
    /// Stands in for the URL that the page exports.
    pub slack: Webhook,
    has_exported_url: bool,
    /// The current folder, from the home folder.
    folder: PathBuf,
    crontab_command: String,
}

impl Reader {
    pub fn new() -> Self {
        let home = Sandbox::new();
        std::fs::create_dir_all(home.path(".cargo/bin")).unwrap();
        symlink(RUNTESTS, home.path(".cargo/bin/runtests")).unwrap();
        Self {
            home,
            slack: Webhook::start(),
            has_exported_url: false,
            folder: PathBuf::new(),
            crontab_command: String::new(),
        }
    }

    pub fn follow(&mut self, block: &Block) {
        let file = file_name(block).map(|name| self.folder.join(name));
        if let Some(file) = file.as_ref().filter(|_| block.language != "console") {
            self.save(file, block);
        }
        match (block.language.as_str(), file) {
            ("console", _) => self.type_in(&block.code),
            ("sh", None) => block.code.lines().for_each(|line| self.try_out(line)),
            ("yaml", _) => {
                let commands = Vec::from_iter(block.code.lines().filter_map(runtests_command));
                assert!(!commands.is_empty(), "line {}: no command", block.line);
                for command in commands {
                    let mut jobs = ["1", "2"].map(|it| command.replace(SHARD, it)).to_vec();
                    jobs.dedup();
                    jobs.iter().for_each(|line| self.try_out(line));
                }
            }
            ("crontab", _) => {
                self.crontab_command = block.code.splitn(6, ' ').last().unwrap().to_owned();
                Ended::of(&mut self.cron_job()).exits(0);
            }
            (_, Some(_)) => {}
            (_, None) => panic!("the block on line {} names no file", block.line),
        }
    }

    /// The command of the page's `crontab` block. It finds `runtests` only in `~/.cargo/bin`.
    pub fn cron_job(&self) -> Command {
        let toolchain = Path::new(env!("CARGO")).parent().unwrap();
        let mut job = self.shell(&self.crontab_command);
        job.current_dir(&self.home.dir)
            .env_remove("SLACK_WEBHOOK_URL")
            .env("PATH", format!("{}:/usr/bin:/bin", toolchain.display()));
        job
    }

    fn save(&self, file: &Path, block: &Block) {
        let content = if block.language == "diff" {
            let marked = |sign| block.code.lines().find_map(|line| line.strip_prefix(sign));
            let (old, new) = (marked('-').unwrap(), marked('+').unwrap());
            let text = self.home.read(file);
            assert!(text.contains(old), "no {old:?} in:\n{text}");
            text.replace(old, new)
        } else if block.introduction.contains("the end of") {
            self.home.read(file) + "\n" + &block.code
        } else {
            block.code.clone()
        };
        self.home.write(file, content);
    }

    fn shell(&self, command: &str) -> Command {
        let mut shell = self.home.program("sh");
        shell.args(["-c", command]);
        shell.current_dir(self.home.path(&self.folder));
        // Rust's tools stay in the real home folder.
        let real_home = std::env::home_dir().unwrap();
        for (name, folder) in [("CARGO_HOME", ".cargo"), ("RUSTUP_HOME", ".rustup")] {
            let value = std::env::var_os(name).unwrap_or(real_home.join(folder).into());
            shell.env(name, value);
        }
        shell.env("HOME", &self.home.dir);
        if self.has_exported_url {
            shell.env("SLACK_WEBHOOK_URL", &self.slack.url);
        }
        shell
    }

    fn type_in(&mut self, code: &str) {
        let code = format!("\n{code}");
        let mut entries = code.split("\n$ ").skip(1).peekable();
        while let Some(entry) = entries.next() {
            let (command, shown) = entry.split_once('\n').unwrap_or((entry, ""));
            let status = entries.next_if(|next| next.starts_with("echo $?\n"));
            let status = status.map_or(0, |echo| echo.lines().nth(1).unwrap().parse().unwrap());
            if let Some(folder) = command.strip_prefix("cd ") {
                self.folder.push(folder);
            } else if command.starts_with("export SLACK_WEBHOOK_URL=") {
                self.has_exported_url = true;
            } else {
                let ended = Ended::of(&mut self.shell(command));
                let printed = &ended.exits(status).stdout;
                assert!(
                    is_shown(shown, printed),
                    "the page shows:\n{shown}\nbut `{command}` printed:\n{printed}"
                );
            }
        }
    }

    fn try_out(&self, command: &str) {
        if !command.contains("--watch") {
            Ended::of(&mut self.shell(command)).exits(0);
            return;
        }
        let mut shell = self.shell(&format!("exec {command}"));
        let mut watch = shell.stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(watch.stdout.take().unwrap()).lines();
        let is_watching = lines.any(|line| line.unwrap().contains("Watching for edits"));
        watch.kill().unwrap();
        watch.wait().unwrap();
        assert!(is_watching, "`{command}` ended by itself");
    }
}

fn file_name(block: &Block) -> Option<&str> {
    let name = block.introduction.strip_suffix("`:")?.rsplit('`').next()?;
    name.contains('.').then_some(name)
}

/// The command in a line such as `- run: runtests -r`.
fn runtests_command(line: &str) -> Option<&str> {
    let item = line.trim_start().strip_prefix("- ")?;
    let command = item.strip_prefix("run: ").unwrap_or(item);
    command.starts_with("runtests ").then_some(command)
}
