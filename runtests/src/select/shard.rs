//! This machine's part of a run that is spread over several.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use serde_json::json;

use super::{Config, groups};
use crate::model::{Kind, Part, Script, ShardTurn};
use crate::text::tokens;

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
    /// Keeps only this machine's scripts, and describes its part. A Cargo target, and a script with
    /// isolated tests, is in every shard: its tests are shared out later.
    pub(super) fn take_part(
        &self,
        scripts: &mut Vec<Script>,
        config: &Config,
        seconds: &HashMap<String, f64>,
    ) -> Part {
        let Self { index, count, .. } = *self;
        let name = |script: &Script| name(script, &config.cwd);
        let mut names: Vec<_> = scripts.iter().map(name).collect();
        names.sort();
        // A compiled program may differ from machine to machine, but a source should not.
        let is_source =
            |it: &&Script| matches!(it.kind, Kind::Rust | Kind::Interpreted(_) | Kind::Target(_));
        let digest = |script: &Script| {
            let mut digest = blake3::Hasher::new();
            digest.update(&std::fs::read(&script.path).ok()?);
            if matches!(script.kind, Kind::Rust | Kind::Target(_)) {
                for module in tokens::of_crate(&script.path).skip(1) {
                    digest.update(format!("{module:?}").as_bytes());
                }
            }
            Some(digest.finalize().to_string())
        };
        let contents: BTreeSet<_> = scripts.iter().filter(is_source).map(digest).collect();
        let mut shards = Vec::new();
        if self.is_shard {
            let goes_by_test = |script: &Script| script.target().is_some() && !config.is_load;
            let mut dealt = Vec::from_iter(scripts.iter().filter(|it| !goes_by_test(it)).map(name));
            dealt.sort();
            shards = deal(&dealt, seconds, count);
            scripts.retain_mut(|script| {
                let Ok(place) = dealt.binary_search(&name(script)) else {
                    return true;
                };
                let is_isolated = script.kind == Kind::Rust
                    && !config.is_load
                    && groups::isolates_tests(&script.identity);
                script.shard_turn = is_isolated.then(|| ShardTurn {
                    turn: (index + count - shards[place]) % count,
                    count,
                });
                is_isolated || shards[place] == index
            });
        }
        let mut agreed = vec![json!(names), json!(contents), json!(shards)];
        agreed.extend_from_slice(&self.agreed);
        Part {
            index,
            count,
            fingerprint: fingerprint(&json!(agreed)),
        }
    }

    /// Keeps only this shard's share of the tests of Cargo targets.
    pub(super) fn take_tests(
        &self,
        scripts: &mut [Script],
        part: &mut Part,
        cwd: &Path,
        seconds: &HashMap<String, f64>,
    ) {
        let mut names = Vec::new();
        for script in &*scripts {
            let (path, tests) = (name(script, cwd), script.target().map(|it| &it.tests));
            names.extend(
                tests
                    .into_iter()
                    .flatten()
                    .map(|it| format!("{path}: {}", it.name)),
            );
        }
        if names.is_empty() || !self.is_shard {
            return;
        }
        names.sort();
        let shards = deal(&names, seconds, self.count);
        for script in scripts {
            let path = name(script, cwd);
            if let Kind::Target(target) = &mut script.kind {
                target.tests.retain(|test| {
                    let place = names.binary_search(&format!("{path}: {}", test.name));
                    place.is_ok_and(|place| shards[place] == self.index)
                });
            }
        }
        part.fingerprint = fingerprint(&json!([part.fingerprint, names, shards]));
    }
}

/// The checkout may be in another place on each machine.
fn name(script: &Script, cwd: &Path) -> String {
    script.label_at(script.path.strip_prefix(cwd).unwrap_or(&script.path))
}

fn fingerprint(agreed: &serde_json::Value) -> String {
    blake3::hash(agreed.to_string().as_bytes()).to_hex()[..16].to_owned()
}

/// Gives each script or test, the longest first, to the shard that has least so far. With no durations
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
