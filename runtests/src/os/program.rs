//! What is to be started, as every way of starting it takes it.

use std::ffi::{CStr, CString, OsStr, OsString};
use std::io;
use std::os::fd::BorrowedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

fn c_string(text: &OsStr) -> io::Result<CString> {
    CString::new(text.as_bytes())
        .map_err(|_| io::Error::other("an argument or variable contains a NUL byte"))
}

pub(super) fn os_str(text: &CStr) -> &OsStr {
    OsStr::from_bytes(text.to_bytes())
}

/// Variables as `NAME=value`, ready for `execve` and cheap to copy for each script.
#[derive(Clone, Debug, Default)]
pub(crate) struct Environment(pub(super) Vec<Arc<CStr>>);

impl Environment {
    pub(crate) fn inherited() -> Self {
        let pairs = std::env::vars_os().filter_map(|(name, value)| pair(&name, &value).ok());
        Self(pairs.collect())
    }

    pub(crate) fn get(&self, name: impl AsRef<OsStr>) -> Option<&OsStr> {
        self.0.iter().find_map(|pair| value_of(pair, name.as_ref()))
    }

    pub(super) fn pairs(&self) -> impl Iterator<Item = (&OsStr, &OsStr)> {
        self.0.iter().filter_map(|pair| {
            let parts = pair.to_bytes().splitn(2, |&byte| byte == b'=');
            let mut parts = parts.map(OsStr::from_bytes);
            parts.next().zip(parts.next())
        })
    }

    pub(crate) fn remove(&mut self, name: impl AsRef<OsStr>) {
        self.0
            .retain(|pair| value_of(pair, name.as_ref()).is_none());
    }

    pub(crate) fn set(
        &mut self,
        name: impl AsRef<OsStr>,
        value: impl AsRef<OsStr>,
    ) -> io::Result<()> {
        self.remove(&name);
        self.0.push(pair(name.as_ref(), value.as_ref())?);
        Ok(())
    }
}

fn pair(name: &OsStr, value: &OsStr) -> io::Result<Arc<CStr>> {
    Ok(c_string(&[name, value].join(OsStr::new("=")))?.into())
}

fn value_of<'a>(pair: &'a CStr, name: &OsStr) -> Option<&'a OsStr> {
    Some(OsStr::from_bytes(
        pair.to_bytes()
            .strip_prefix(name.as_bytes())?
            .strip_prefix(b"=")?,
    ))
}

/// A command that can be started many times.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub(super) path: CString,
    /// From the program's own name on.
    pub(super) args: Vec<CString>,
    pub(super) env: Environment,
    pub(super) cwd: Option<CString>,
}

impl Program {
    /// The same, for the standard library to start.
    pub(super) fn command(&self) -> std::process::Command {
        let mut command = std::process::Command::new(os_str(&self.path));
        if let Some((name, args)) = self.args.split_first() {
            std::os::unix::process::CommandExt::arg0(&mut command, os_str(name));
            command.args(args.iter().map(|arg| os_str(arg)));
        }
        command.env_clear().envs(self.env.pairs());
        if let Some(cwd) = &self.cwd {
            command.current_dir(os_str(cwd));
        }
        command
    }

    /// The same program, with more arguments at the end.
    pub(crate) fn with_args<'a>(
        &self,
        args: impl IntoIterator<Item = &'a str>,
    ) -> io::Result<Self> {
        let mut program = self.clone();
        for arg in args {
            program.args.push(c_string(arg.as_ref())?);
        }
        Ok(program)
    }

    pub(crate) fn new(
        path: &Path,
        args: &[OsString],
        env: Environment,
        cwd: Option<&Path>,
    ) -> io::Result<Self> {
        Ok(Self {
            path: c_string(path.as_os_str())?,
            args: args
                .iter()
                .map(|arg| c_string(arg))
                .collect::<Result<_, _>>()?,
            env,
            cwd: cwd.map(|cwd| c_string(cwd.as_os_str())).transpose()?,
        })
    }
}

/// What one start needs.
pub(super) struct Request<'a> {
    pub(super) program: &'a Program,
    /// Variables that `program` does not have.
    pub(super) more_env: &'a Environment,
    pub(super) stdio: [BorrowedFd<'a>; 3],
    pub(super) own_session: bool,
}

/// Runs in the child before `execve`, and says whether all went well.
pub(super) fn prepare_child(own_session: bool) -> bool {
    super::limits::restore_open_files();
    // SAFETY: these are async-signal-safe, and change only the calling process.
    unsafe {
        #[cfg(target_os = "linux")]
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
        // A background group that reads its terminal is stopped for good. Without one, a password
        // prompt fails at once, as it would in CI.
        let terminal = libc::open(c"/dev/tty".as_ptr(), libc::O_RDONLY | libc::O_NONBLOCK);
        if terminal != -1 {
            libc::ioctl(terminal, libc::TIOCNOTTY as _);
            libc::close(terminal);
        }
        if own_session {
            libc::setsid() != -1
        } else {
            libc::setpgid(0, 0) == 0
        }
    }
}
