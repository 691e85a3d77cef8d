//! A command that is still running, for tests that act on it midway.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Child, Command};

use crate::sandbox::{Ended, Sandbox, wait_for};

pub struct Live {
    pub child: Child,
    output: PathBuf,
}

impl Live {
    pub fn start(sandbox: &Sandbox, command: &mut Command) -> Self {
        let (file, output) = tempfile::NamedTempFile::new_in(sandbox.path(".."))
            .unwrap()
            .keep()
            .unwrap();
        let child = command
            .stdout(File::try_clone(&file).unwrap())
            .stderr(file)
            .spawn()
            .unwrap();
        Self { child, output }
    }

    pub fn output(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.output).unwrap()).into_owned()
    }

    #[track_caller]
    pub fn wait_to_say(&self, text: &str, times: usize) {
        wait_for(text, || self.output().matches(text).count() >= times);
    }

    pub fn signal(&self, name: &str) {
        signal(name, self.child.id());
    }

    #[track_caller]
    pub fn end(mut self) -> Ended {
        wait_for("the command to end", || {
            self.child.try_wait().unwrap().is_some()
        });
        Ended {
            code: self.child.wait().unwrap().code(),
            stdout: self.output(),
            stderr: String::new(),
        }
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub fn signal(name: &str, pid: u32) {
    assert!(
        Command::new("sh")
            .arg("-c")
            .arg(format!("kill -{name} {pid}"))
            .status()
            .unwrap()
            .success()
    );
}

/// The process id that a script writes to a file, once it has.
pub fn pid_in(sandbox: &Sandbox, file: &str) -> u32 {
    wait_for(file, || {
        sandbox.path(file).exists() && sandbox.read(file).ends_with('\n')
    });
    sandbox.read(file).trim().parse().unwrap()
}

/// A zombie counts as dead: nothing in a container may ever reap it.
pub fn is_alive(pid: u32) -> bool {
    std::fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

#[track_caller]
pub fn wait_for_death(pid: u32) {
    wait_for("a process to die", || !is_alive(pid));
}
