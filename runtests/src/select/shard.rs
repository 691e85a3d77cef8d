//! This machine's part of a run that is spread over several.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use serde_json::json;

use crate::model::{Kind, Part, Script};
use crate::text;

/// `--shard` or `--node`.
pub(crate) struct Split {
    /// From 1.
    pub(crate) index: u32,
    pub(crate) count: u32,
    /// Each machine runs its own share of the scripts. Otherwise each runs them all.
    pub(crate) is_shard: bool,
    /// The settings that all parts must have in common.
    pub(crate) agreed: Vec<serde_json::Value>,
}

impl Split {
    /// Keeps only this machine's scripts, and describes its part.
    pub(super) fn take_part(
        &self,
        scripts: &mut Vec<Script>,
        cwd: &Path,
        seconds: &HashMap<String, f64>,
    ) -> Part {
        let Self { index, count, .. } = *self;
        // The checkout may be in another place on each machine.
        let name =
            |script: &Script| text::path(script.path.strip_prefix(cwd).unwrap_or(&script.path));
        let mut names: Vec<_> = scripts.iter().map(name).collect();
        names.sort();
        // A compiled program may differ from machine to machine, but a source should not.
        let is_source = |script: &&Script| matches!(script.kind, Kind::Rust | Kind::Interpreted(_));
        let digest =
            |script: &Script| Some(blake3::hash(&std::fs::read(&script.path).ok()?).to_string());
        let contents: BTreeSet<_> = scripts.iter().filter(is_source).map(digest).collect();
        let mut shards = Vec::new();
        if self.is_shard {
            shards = deal(&names, seconds, count);
            scripts.retain(|script| {
                names
                    .binary_search(&name(script))
                    .is_ok_and(|place| shards[place] == index)
            });
        }
        let mut agreed = vec![json!(names), json!(contents), json!(shards)];
        agreed.extend_from_slice(&self.agreed);
        let digest = blake3::hash(json!(agreed).to_string().as_bytes());
        Part {
            index,
            count,
            fingerprint: digest.to_hex()[..16].to_owned(),
        }
    }
}

/// Gives each script, the longest first, to the shard that has least so far. With no durations
/// that is round-robin. A script of unknown duration counts as an average one.
fn deal(names: &[String], seconds: &HashMap<String, f64>, count: u32) -> Vec<u32> {
    let known: Vec<_> = names
        .iter()
        .map(|name| {
            seconds
                .get(name)
                .map(|seconds| (seconds * 1e6) as u64)
                .filter(|&micros| micros > 0)
        })
        .collect();
    let total = known
        .iter()
        .flatten()
        .fold(0, |sum: u64, micros| sum.saturating_add(*micros));
    let average = total
        .checked_div(known.iter().flatten().count() as u64)
        .unwrap_or(1);
    let mut order: Vec<_> = known
        .iter()
        .map(|micros| micros.unwrap_or(average))
        .enumerate()
        .collect();
    order.sort_by_key(|&(_, micros)| std::cmp::Reverse(micros));
    let (mut loads, mut shards) = (
        vec![0u64; names.len().min(count as usize)],
        vec![0; names.len()],
    );
    for (place, micros) in order {
        if let Some((shard, load)) = (1..).zip(&mut loads).min_by_key(|(_, load)| **load) {
            *load = load.saturating_add(micros);
            shards[place] = shard;
        }
    }
    shards
}
