//! Under `--update`: tells the runner what each expected file should hold. Later runners have to
//! read this format too.
//!
//! The first check of each file leaves `HASH.record` in the folder that the runner names. It has four
//! fields, with a NUL between them: the file's absolute path, the check's place, `new` or `same`, and
//! the text that the file should hold. A later check that wants other text leaves `HASH.disputed`, and
//! the file stays as it was. HASH is the 64-bit FNV-1a hash of the path, in hexadecimal.
//!
//! The runner writes the files when all scripts have ended. So every check compares with the same
//! old text, and two that disagree find that out before anything is lost.

use std::fmt::{self, Display, Formatter};
use std::path::{Component, Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::{fs, io, process};

use crate::outcome::Place;

/// The runner's folder, with at most one record for each file.
pub(super) struct Records(PathBuf);

pub(super) enum Refusal {
    /// The check at this place wants other text in the file.
    Disputed(String),
    Unwritten(io::Error),
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        Self::Unwritten(error)
    }
}

impl Refusal {
    pub(super) fn in_short(&self) -> &'static str {
        match self {
            Self::Disputed(_) => "two checks expect different text in this file",
            Self::Unwritten(_) => "it cannot be updated",
        }
    }
}

impl Display for Refusal {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::Disputed(place) => write!(
                f,
                "the check at {place} expects different text in this file\n\
                 give each check a file of its own, or write [..] where the texts differ"
            ),
            Self::Unwritten(error) => error.fmt(f),
        }
    }
}

impl Records {
    /// Only the script that the runner started takes its word. A variable that came from further up would turn
    /// every mismatch into a pass.
    pub(super) fn of_run() -> Option<Self> {
        let folder = crate::runner::orders()?.update.clone();
        folder.map(Self)
    }

    /// Records that a file should hold a `new` text, or else keep its `old` one.
    pub(super) fn add(
        &self,
        file: &Path,
        place: Place,
        new: Option<&str>,
        old: &str,
    ) -> Result<(), Refusal> {
        static DRAFTS: AtomicU64 = AtomicU64::new(0);
        let file = resolved(file);
        let file = file.as_os_str().as_encoded_bytes();
        let (state, text) = new.map_or(("same", old), |new| ("new", new));
        let place = format!("{}:{}", place.file(), place.line());
        let fields = [file, place.as_bytes(), state.as_bytes(), text.as_bytes()];

        // A link is made whole or not at all, and only by the first to try.
        let draft = format!("{}-{}", process::id(), DRAFTS.fetch_add(1, Relaxed));
        let (draft, record) = (self.0.join(draft), self.0.join(name_for(file)));
        fs::write(&draft, fields.join(&0))?;
        let linked = fs::hard_link(&draft, &record);
        fs::remove_file(draft)?;
        match linked {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            linked => return Ok(linked?),
        }
        let first = fs::read(&record)?;
        let first = Vec::from_iter(first.splitn(4, |&byte| byte == 0));
        if first.get(2..) == fields.get(2..) {
            return Ok(());
        }
        fs::write(record.with_extension("disputed"), "")?;
        let place = String::from_utf8_lossy(first.get(1).copied().unwrap_or_default());
        Err(Refusal::Disputed(place.into_owned()))
    }
}

/// One spelling for each file, even for one whose folders do not exist yet.
fn resolved(file: &Path) -> PathBuf {
    let mut whole = PathBuf::new();
    for part in file.components() {
        match part {
            Component::ParentDir => _ = whole.pop(),
            _ => whole.push(part),
        }
        whole = whole.canonicalize().unwrap_or(whole);
    }
    whole
}

/// The FNV-1a hash, which unlike the standard library's is the same for scripts of any compiler.
fn name_for(file: &[u8]) -> String {
    let mix = |hash: u64, byte: &u8| (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
    format!(
        "{:016x}.record",
        file.iter().fold(0xcbf2_9ce4_8422_2325, mix)
    )
}
