//! How rustc is started.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::Toolchain;
use crate::os::Digest;

#[derive(Default)]
pub(crate) struct Compiler {
    /// Changes whenever the compiler does.
    pub(crate) id: Digest,
    /// Any wrappers, then rustc.
    pub(crate) program: Vec<OsString>,
    pub(crate) env: Vec<(String, String)>,
    pub(crate) folder: PathBuf,
}

impl Compiler {
    /// `folder` is one for which the toolchain was chosen.
    pub(crate) fn plain(toolchain: &Toolchain, folder: &Path) -> Self {
        Self {
            id: toolchain.id,
            program: vec![toolchain.rustc.clone()],
            env: Vec::new(),
            folder: folder.to_owned(),
        }
    }

    pub(crate) fn command(&self) -> Command {
        let first = self.program.first();
        let mut command = Command::new(first.map_or("rustc".as_ref(), OsString::as_os_str));
        self.prepare(command.args(self.program.iter().skip(1)));
        command
    }

    /// Gives a compiler its variables and its folder.
    pub(crate) fn prepare(&self, command: &mut Command) {
        command.envs(self.env.iter().cloned());
        // A jobserver's descriptors do not reach us, and rustc would warn of that.
        for name in ["CARGO_MAKEFLAGS", "MAKEFLAGS", "MFLAGS"] {
            command.env_remove(name);
        }
        command.current_dir(&self.folder);
    }
}
