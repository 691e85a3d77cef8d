//! This machine's part of a run that is spread over several.

use std::collections::{BTreeSet, HashMap};

use super::{Kind, Script};
use crate::options::{Settings, Share, job_id};
use crate::tally::Rule;
use crate::{Error, Part, report, text};

/// Under `--shard`, keeps only this shard's scripts. Under that or `--node`, describes the part.
pub(crate) fn take_part(
    scripts: &mut Vec<Script>,
    settings: &Settings,
) -> Result<Option<Part>, Error> {
    let flags = &settings.flags;
    let Some(Share { index, count }) = flags.cluster.shard.or(flags.cluster.node) else {
        return Ok(None);
    };
    // The checkout may be in another place on each machine.
    let name = |script: &Script| {
        text::path(
            script
                .path
                .strip_prefix(&settings.cwd)
                .unwrap_or(&script.path),
        )
    };
    let mut names: Vec<_> = scripts.iter().map(name).collect();
    names.sort();
    // A compiled program may differ from machine to machine, but a source should not.
    let is_source = |script: &&Script| matches!(script.kind, Kind::Rust | Kind::Interpreted(_));
    let digest = |script: &Script| {
        std::fs::read(&script.path)
            .ok()
            .map(|bytes| blake3::hash(&bytes).to_string())
    };
    let contents: BTreeSet<_> = scripts.iter().filter(is_source).map(digest).collect();
    let mut shards = Vec::new();
    if flags.cluster.shard.is_some() {
        let mut seconds = HashMap::new();
        for script in flags
            .cluster
            .balance
            .as_ref()
            .map(report::read)
            .transpose()?
            .iter()
            .flat_map(|run| &run.script_runs)
        {
            *seconds.entry(script.path.clone()).or_default() += script.time_elapsed;
        }
        shards = deal(&names, &seconds, count);
        scripts.retain(|script| {
            names
                .binary_search(&name(script))
                .is_ok_and(|place| shards[place] == index)
        });
    }
    let pace = settings.pace();
    let agreed = serde_json::json!([
        names,
        contents,
        shards,
        flags.script_args,
        flags.run.exec.as_ref().map(|command| &command.0),
        flags
            .load
            .threshold
            .iter()
            .map(Rule::expression)
            .collect::<BTreeSet<_>>(),
        [
            &flags.select.filter,
            &flags.select.tag,
            &flags.select.exclude_tag
        ],
        (
            pace.instances,
            pace.until.repeats,
            pace.until.duration,
            pace.ramp,
            pace.rate
        ),
        flags.cluster.start_at,
        job_id(),
    ]);
    let fingerprint = blake3::hash(agreed.to_string().as_bytes()).to_hex()[..16].to_owned();
    Ok(Some(Part {
        index,
        count,
        fingerprint,
    }))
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
