//! A value that is kept in a folder of the cache, with the inputs that it was made from.
//! Its file is called a record.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;
use std::time::{Duration, SystemTime};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::inputs::{BuildInputs, Freshness};
use crate::compile::error::{Error, Result};
use crate::os::{self, Digest, replace_file};

pub(super) const NAME: &str = "record";

/// A record's time says when it was last used, to within this much, so most runs write nothing.
const LAST_USE_PRECISION: Duration = Duration::from_secs(3600);

/// Records of other versions read as missing.
const VERSION: &str = env!("RUNTESTS_FINGERPRINT");

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Cached<T> {
    pub(crate) value: T,
    pub(crate) inputs: BuildInputs,
}

impl<T: Serialize + DeserializeOwned> Cached<T> {
    /// One that has no inputs yet.
    pub(crate) fn new(value: T) -> Self {
        let inputs = BuildInputs::default();
        Self { value, inputs }
    }

    /// The record as it was saved, fresh or not. A damaged one is as good as none.
    pub(crate) fn load(folder: &Path) -> Option<Self> {
        let file = File::open(folder.join(NAME)).ok()?;
        let metadata = file.metadata().ok()?;
        let mut bytes = vec![0; usize::try_from(metadata.len()).ok()?];
        (&file).read_exact(&mut bytes).ok()?;
        if metadata.modified().ok()? + LAST_USE_PRECISION < SystemTime::now() {
            let _ = file.set_modified(SystemTime::now());
        }
        let (body, checksum) = bytes.split_last_chunk()?;
        (Digest::of_bytes(body).bytes() == checksum).then_some(())?;
        postcard::from_bytes(body.strip_prefix(VERSION.as_bytes())?).ok()
    }

    /// The record, if all of its inputs are unchanged.
    pub(crate) fn fresh(folder: &Path) -> Option<Self> {
        Self::load(folder)?.if_fresh(folder)
    }

    pub(crate) fn if_fresh(mut self, folder: &Path) -> Option<Self> {
        match self.inputs.check() {
            Freshness::Stale => return None,
            Freshness::Fresh => {}
            Freshness::Restamped => drop(self.save(folder)),
        }
        Some(self)
    }

    pub(crate) fn save(&self, folder: &Path) -> Result<()> {
        let write = |bytes: Vec<u8>| replace_file(&folder.join(NAME), &bytes);
        self.bytes().and_then(write).map_err(Error::cache(folder))
    }

    /// Far quicker than a new file. A reader may meanwhile find the record damaged, so this is for
    /// one whose loss costs only a build.
    pub(crate) fn save_in_place(&self, folder: &Path) -> Result<()> {
        let write = |mut file: File| {
            let bytes = self.bytes()?;
            file.write_all(&bytes)?;
            file.set_len(bytes.len() as u64)
        };
        let opened = File::options().write(true).open(folder.join(NAME));
        opened.and_then(write).or_else(|_| self.save(folder))
    }

    fn bytes(&self) -> io::Result<Vec<u8>> {
        let start = VERSION.as_bytes().to_vec();
        let mut bytes = postcard::to_extend(self, start).map_err(io::Error::other)?;
        bytes.extend(Digest::of_bytes(&bytes).bytes());
        Ok(bytes)
    }
}

/// For a file in the cache.
pub(crate) fn write_if_changed(path: &Path, content: &[u8]) -> Result<()> {
    os::write_if_changed(path, content).map_err(Error::cache(path))
}
