//! What went into something that was built, and whether all of it is still the same.
//!
//! What a compiler wrote is read only when its size or its modification time has changed.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::os::{Digest, FileStamp, Snapshot};

/// A compiler, or a file that one wrote.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
struct BuiltFile {
    stamp: Option<FileStamp>,
    /// With this, it is known again after an archive has lost its time.
    content: Option<Digest>,
}

/// Values may be secrets, so only their digests are kept.
fn variable(name: &OsStr) -> Option<Digest> {
    std::env::var_os(name).map(|value| Digest::of_bytes(value.as_encoded_bytes()))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Freshness {
    Stale,
    Fresh,
    /// Fresh, and worth saving again: the next check will have fewer files to read.
    Restamped,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct BuildInputs {
    sources: BTreeMap<OsString, Snapshot>,
    products: BTreeMap<OsString, BuiltFile>,
    variables: BTreeMap<OsString, Option<Digest>>,
}

impl BuildInputs {
    pub(crate) fn add_source(&mut self, path: &Path) {
        self.sources.insert(path.into(), Snapshot::of(path, None));
    }

    /// Notes a compiler, or a file that one wrote, with its content if that is at hand.
    pub(crate) fn add_product(&mut self, path: &Path, content: Option<Digest>) {
        let stamp = FileStamp::of(path);
        (self.products).insert(path.into(), BuiltFile { stamp, content });
    }

    /// The same with its content, which is read unless `earlier` has the very same file.
    pub(crate) fn add_output(&mut self, path: &Path, earlier: Option<&Self>) {
        let known = earlier.and_then(|it| it.products.get(path.as_os_str()));
        let known = known.filter(|it| it.stamp == FileStamp::of(path));
        let content = known
            .and_then(|it| it.content)
            .or_else(|| Digest::of_file(path));
        self.add_product(path, content);
    }

    pub(crate) fn add_variable(&mut self, name: &str) {
        self.variables.insert(name.into(), variable(name.as_ref()));
    }

    /// Notes that a product will be found under another name.
    pub(crate) fn move_product(&mut self, from: &Path, to: &Path) {
        let content = self.products.remove(from.as_os_str());
        self.add_product(to, content.and_then(|it| it.content));
    }

    /// Of a product.
    pub(crate) fn content(&self, path: &Path) -> Option<Digest> {
        self.products.get(path.as_os_str())?.content
    }

    pub(crate) fn lacks_product(&self) -> bool {
        self.products.keys().any(|it| !Path::new(it).exists())
    }

    pub(crate) fn is_rewritten(&self) -> bool {
        let mut products = self.products.iter();
        products.any(|(path, known)| FileStamp::of(path.as_ref()) != known.stamp)
    }

    pub(super) fn check(&mut self) -> Freshness {
        if (self.variables.iter()).any(|(name, value)| variable(name) != *value) {
            return Freshness::Stale;
        }
        let mut freshness = Freshness::Fresh;
        for (path, known) in &mut self.sources {
            let now = Snapshot::of(path.as_ref(), Some(known));
            if now.content != known.content {
                return Freshness::Stale;
            } else if now != *known {
                (*known, freshness) = (now, Freshness::Restamped);
            }
        }
        for (path, known) in &mut self.products {
            let stamp = FileStamp::of(path.as_ref());
            if stamp.is_some() && stamp == known.stamp {
                continue;
            }
            if known.content.is_none() || Digest::of_file(path.as_ref()) != known.content {
                return Freshness::Stale;
            }
            (known.stamp, freshness) = (stamp, Freshness::Restamped);
        }
        freshness
    }
}
