//! What shows, besides the content of its inputs, that cargo would build nothing if it were asked.
//!
//! Cargo does not say which variables crates and build scripts read, so at first all of them count.
//! If some change and cargo then builds nothing, that proves that nothing reads those.

use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::invoke::SHELL_VARIABLES;
use super::listing::Listing;
use super::missed::modified;
use super::products::Products;
use crate::compile::Builder;
use crate::compile::inputs::{Digest, FileStamp};

#[derive(Serialize, Deserialize)]
pub(super) struct Proof {
    /// When the last output was written.
    pub(super) finished: SystemTime,
    /// Changes whenever cargo builds anything.
    outputs: Digest,
    listing: Listing,
    /// One byte of each variable's digest: enough to see most changes, too little to leak a secret.
    hints: BTreeMap<String, u8>,
    unread: BTreeSet<String>,
    /// Of the listing and the other variables. `None` if some inputs are unknown.
    digest: Option<Digest>,
}

impl Proof {
    pub(super) fn new(
        products: Products<'_>,
        earlier: Option<&Self>,
        started: SystemTime,
        builder: &Builder<'_>,
    ) -> Self {
        let files = BTreeSet::from_iter(products.all.iter().flat_map(|it| &it.outputs));
        let stamps = Vec::from_iter(files.iter().map(|it| (it, FileStamp::of(it))));
        let hint = |(name, value): (_, String)| (name, Digest::of(&value).bytes()[0]);
        let times = files.iter().filter_map(|it| modified(it));
        let mut proof = Self {
            finished: times.fold(started, SystemTime::max),
            outputs: Digest::of(&stamps),
            listing: products.listing,
            hints: variables().map(hint).collect(),
            unread: BTreeSet::from_iter((!products.may_read_path).then(|| "PATH".into())),
            digest: None,
        };
        if let Some(earlier) = earlier.filter(|it| it.outputs == proof.outputs) {
            let names = proof.hints.keys().chain(earlier.hints.keys());
            let changed = names.filter(|name| proof.hints.get(*name) != earlier.hints.get(*name));
            proof.unread.extend(changed.chain(&earlier.unread).cloned());
        }
        proof.digest = products.is_complete.then(|| proof.digest_now(builder));
        proof
    }

    pub(super) fn holds(&self, builder: &Builder<'_>) -> bool {
        self.digest.is_some_and(|it| it == self.digest_now(builder))
    }

    fn digest_now(&self, builder: &Builder<'_>) -> Digest {
        let read = variables().filter(|(name, _)| !self.unread.contains(name));
        Digest::of(&(self.listing.digest(builder), BTreeMap::from_iter(read)))
    }
}

/// To cargo and rustc, a variable that is not UTF-8 is the same as none.
pub(super) fn variables() -> impl Iterator<Item = (String, String)> {
    let all = std::env::vars_os().filter(|(name, _)| !SHELL_VARIABLES.iter().any(|it| name == it));
    all.filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()))
}
