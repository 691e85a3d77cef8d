//! Whether a file has changed.
//!
//! Files are compared by content. Reading one is spared only when its inode and its change time,
//! which no program can put back, prove that nothing has touched it.

use std::collections::BTreeSet;
use std::fs::{self, File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

/// Some file systems keep times only to this precision.
const TICK: Duration = Duration::from_secs(2);

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub(crate) struct Digest([u8; 16]);

impl Digest {
    pub(crate) fn of_bytes(bytes: &[u8]) -> Self {
        blake3::hash(bytes).into()
    }

    /// Paths go in as `OsStr`, since serde refuses a `Path` that is not UTF-8.
    pub(crate) fn of(value: &impl Serialize) -> Self {
        Self::of_bytes(&postcard::to_stdvec(value).expect("keys are plain data"))
    }

    /// `None` unless it is a plain file that can be read: opening a pipe could block for ever.
    pub(crate) fn of_file(path: &Path) -> Option<Self> {
        let file = path.is_file().then(|| File::open(path))?.ok()?;
        let mut hasher = blake3::Hasher::new();
        Some(hasher.update_reader(file).ok()?.finalize().into())
    }

    pub(crate) fn bytes(&self) -> &[u8; 16] {
        &self.0
    }
}

impl From<blake3::Hash> for Digest {
    fn from(hash: blake3::Hash) -> Self {
        Self(std::array::from_fn(|index| hash.as_bytes()[index]))
    }
}

impl Digest {
    /// Reads what `Display` writes.
    pub(crate) fn parse(hex: &[u8]) -> Option<Self> {
        let hex = str::from_utf8(hex).ok().filter(|it| it.len() == 32)?;
        Some(Self(u128::from_str_radix(hex, 16).ok()?.to_be_bytes()))
    }
}

impl std::fmt::Display for Digest {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

/// A file's size and modification time: enough to recognise one that a compiler wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct FileStamp {
    pub(crate) size: u64,
    modified: (i64, i64),
}

impl FileStamp {
    pub(crate) fn of(path: &Path) -> Option<Self> {
        fs::metadata(path).ok().as_ref().map(Self::from)
    }
}

impl From<&Metadata> for FileStamp {
    fn from(metadata: &Metadata) -> Self {
        Self {
            size: metadata.len(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
        }
    }
}

/// Adds the inode and the change time, which prove that a file has not been touched.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct ChangeStamp {
    stamp: FileStamp,
    inode: (u64, u64),
    changed: SystemTime,
}

impl ChangeStamp {
    /// `None` for a file so new that a second write could leave its times as they are.
    fn of(metadata: &Metadata) -> Option<Self> {
        let changed = change_time(metadata);
        let inode = (metadata.dev(), metadata.ino());
        (changed + TICK < SystemTime::now()).then(|| Self {
            stamp: metadata.into(),
            inode,
            changed,
        })
    }
}

/// When the file was last written, renamed or given new times.
pub(crate) fn change_time(metadata: &Metadata) -> SystemTime {
    UNIX_EPOCH + Duration::new(metadata.ctime().max(0) as u64, metadata.ctime_nsec() as u32)
}

/// Whether the file, or the link to it, may have changed since that moment.
pub(crate) fn touched_since(path: &Path, moment: SystemTime) -> bool {
    [fs::metadata(path), fs::symlink_metadata(path)]
        .iter()
        .flatten()
        .any(|metadata| {
            let slack = if metadata.ctime_nsec() == 0 {
                TICK
            } else {
                Duration::ZERO
            };
            change_time(metadata) + slack > moment
        })
}

/// A file that people edit, or that there is none.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    change_stamp: Option<ChangeStamp>,
    /// `None` if it is missing or cannot be read. For a folder, it is of the names in it.
    pub(crate) content: Option<Digest>,
    pub(crate) size: u64,
}

impl Snapshot {
    /// The file is read unless nothing has touched it since `earlier`.
    pub(crate) fn of(path: &Path, earlier: Option<&Self>) -> Self {
        Self::reading_up_to(u64::MAX, path, earlier)
    }

    /// The same, but a large file is not read, and is known by its size, time and inode.
    pub(crate) fn quick(path: &Path, earlier: Option<&Self>) -> Self {
        Self::reading_up_to(4 << 20, path, earlier)
    }

    fn reading_up_to(most: u64, path: &Path, earlier: Option<&Self>) -> Self {
        let Ok(metadata) = fs::metadata(path) else {
            return Self::default();
        };
        let (change_stamp, size) = (ChangeStamp::of(&metadata), metadata.len());
        let untouched =
            earlier.filter(|it| change_stamp.is_some() && it.change_stamp == change_stamp);
        let content = || match metadata.is_dir() {
            true => {
                let names = fs::read_dir(path).ok()?.flatten().map(|it| it.file_name());
                Some(Digest::of(&BTreeSet::from_iter(names)))
            }
            false if size > most => Some(Digest::of(&(
                size,
                metadata.modified().ok()?,
                metadata.ino(),
            ))),
            false => Digest::of_file(path),
        };
        let content = untouched.map_or_else(content, |it| it.content);
        Self {
            change_stamp,
            content,
            size,
        }
    }
}
