//! `--merge`: joins saved Runs, and refuses a set that is not whole.

use std::collections::BTreeMap;
use std::path::Path;

use super::baseline::{self, Baseline};
use super::totals::Totals;
use crate::error::Error;
use crate::model::{Part, Rule, Run, Threshold};
use crate::wording;

/// Each Run comes with the name of its file. `rules` apply to the whole, and so do the thresholds
/// of shards or nodes. An ordinary Run keeps its own verdict, which another's samples must not dilute.
pub(crate) fn merge(
    parts: Vec<(String, Run)>,
    rules: &[Rule],
    baseline: Option<&Baseline>,
) -> Result<Run, Error> {
    for (place, (file, run)) in parts.iter().enumerate() {
        let is_twin = |(_, earlier): &&(String, Run)| part_of(run).is_none() && earlier == run;
        if let Some((twin, _)) = parts[..place].iter().find(is_twin) {
            return Err(Error::usage(format_args!(
                "{twin} and {file} hold the same Run"
            )));
        }
    }
    check_whole(&parts).map_err(|why| Error::usage(format_args!("cannot merge: {why}")))?;

    let lenient = rules.iter().any(Rule::tolerates_failures);
    let ordinary = parts.iter().all(|(_, run)| part_of(run).is_none());
    // Only a threshold that all parts of one job share lets the whole make up for a red part.
    let stays_red = |run: &Run| !run.ok && (ordinary || run.thresholds.is_empty());
    let red: Vec<_> = parts
        .iter()
        .filter(|(_, run)| stays_red(run) && !lenient)
        .map(|(file, _)| file.clone())
        .collect();

    let (mut rules, mut kept) = (rules.to_vec(), Vec::new());
    for (file, run) in &parts {
        if ordinary {
            kept.extend(run.thresholds.iter().cloned());
            continue;
        }
        for Threshold { expression, .. } in &run.thresholds {
            let rule: Rule = expression.parse().map_err(|why| {
                Error::usage(format_args!("{file}: threshold `{expression}`: {why}"))
            })?;
            if rule.is_relative && baseline.is_none() {
                return Err(Error::usage(format_args!(
                    "{file}: threshold `{expression}` is a change from a baseline: add --baseline FILE"
                )));
            }
            if !rules.contains(&rule) {
                rules.push(rule);
            }
        }
    }
    let mut runs: Vec<Run> = parts.into_iter().map(|(_, run)| run).collect();
    runs.sort_by_key(|run| part_of(run).map(|(_, part)| part.index));
    let mut whole = join(runs, &rules, baseline);
    let excused = ordinary && !lenient && !kept.is_empty();
    whole.thresholds.extend(kept);
    let met = whole.thresholds.iter().all(|threshold| threshold.ok);
    if whole.ok && met && !red.is_empty() {
        whole.warnings.push(format!(
            "the whole fails because {} did not pass",
            red.join(", ")
        ));
    }
    whole.ok = (whole.ok || excused) && met && red.is_empty();
    Ok(whole)
}

fn part_of(run: &Run) -> Option<(&'static str, Part)> {
    run.shard
        .clone()
        .map(|part| ("shard", part))
        .or(run.node.clone().map(|part| ("node", part)))
}

fn check_whole(files: &[(String, Run)]) -> Result<(), String> {
    let Some((first, (what, model))) = files
        .iter()
        .find_map(|(file, run)| Some((file, part_of(run)?)))
    else {
        return Ok(());
    };
    let mut have = BTreeMap::new();
    for (file, run) in files {
        let part = match part_of(run) {
            Some((kind, part))
                if kind == what
                    && part.count == model.count
                    && (1..=part.count).contains(&part.index) =>
            {
                part
            }
            Some((kind, part)) => {
                return Err(format!(
                    "{file} is {kind} {}/{}, but {first} is {what} {}/{}",
                    part.index, part.count, model.index, model.count
                ));
            }
            None => return Err(format!("{first} is a {what}, but {file} is a whole run")),
        };
        if part.fingerprint != model.fingerprint {
            return Err(format!(
                "{what} {}/{} in {file} does not match {first}: it had other scripts or settings, or is from another job",
                part.index, part.count
            ));
        }
        if let Some(twin) = have.insert(part.index, file) {
            return Err(format!(
                "{what} {}/{} is there twice, in {twin} and in {file}",
                part.index, part.count
            ));
        }
    }
    let missing: Vec<_> = (1..=model.count)
        .filter(|index| !have.contains_key(index))
        .take(20)
        .map(|index| format!("{what} {index}/{}", model.count))
        .collect();
    if missing.is_empty() {
        Ok(())
    } else {
        Err(format!("missing {}", missing.join(", ")))
    }
}

fn join(runs: Vec<Run>, rules: &[Rule], baseline: Option<&Baseline>) -> Run {
    let start = runs.iter().map(|run| run.start_time).min();
    let start = start.unwrap_or_default();
    let long = |run: &Run| {
        run.script_runs_dropped > 0 || run.script_runs.iter().any(|result| result.iteration > 1)
    };
    let header = Run {
        start_time: start,
        ..Run::default()
    };
    let mut totals = Totals::new(header, runs.iter().any(long));
    let load = runs.iter().any(|run| run.load.is_some());
    if runs.iter().any(|run| run.shard.is_some()) {
        let mut scripts: Vec<_> = runs.iter().flat_map(|run| &run.script_runs).collect();
        scripts.sort_by_key(|result| Path::new(&result.path));
        for result in scripts {
            totals.figures.enrol(&result.name, &result.path);
        }
    }
    // Each script of a sharded suite ran at the rate once; on nodes, once for each.
    let rates = runs.iter().filter_map(|run| run.load.as_ref()?.rate);
    let on_nodes = runs.iter().any(|run| run.node.is_some());
    totals.figures.rate = rates.reduce(|a, b| if on_nodes { a + b } else { a.max(b) });
    totals.figures.settings = baseline::merged_settings(&runs);
    let is_alone = runs.len() == 1;
    for mut part in runs {
        let whole = &mut totals.run;
        whole.end_time = whole.end_time.max(part.end_time);
        let ended = (part.start_time - start).as_seconds_f64() + part.time_elapsed;
        whole.time_elapsed = whole.time_elapsed.max(ended);
        let both = whole.parallel.into_iter().chain(part.parallel);
        whole.parallel = if part.node.is_some() {
            both.reduce(u32::saturating_add)
        } else {
            both.max()
        };
        let both = whole.filter_matches.into_iter().chain(part.filter_matches);
        whole.filter_matches = both.reduce(u64::saturating_add);
        whole.interrupted |= part.interrupted;
        whole.nothing_found |= part.nothing_found;
        whole.bail_out = whole.bail_out.take().or(part.bail_out.take());
        whole.seed = whole.seed.or(part.seed);
        for (key, value) in std::mem::take(&mut part.meta) {
            whole.meta.entry(key).or_insert(value);
        }
        let from = part_of(&part).map_or(String::new(), |(what, part)| {
            format!("{what} {}: ", part.index)
        });
        let stop = part
            .stopped_on_miss
            .take()
            .map(|why| format!("{from}{why}"));
        whole.stopped_on_miss = whole.stopped_on_miss.take().or(stop);
        // A comparison and a search are about one Run, and say nothing of several together.
        if is_alone {
            (whole.baseline, whole.limit) = (part.baseline.take(), part.limit.take());
        } else if let Some(limit) = &part.limit {
            let found = wording::limit(limit);
            whole
                .warnings
                .push(format!("one of the Runs is from a search: {found}"));
        }
        for warning in &part.warnings {
            whole.warnings.push(format!("{from}{warning}"));
        }
        for mut setup in std::mem::take(&mut part.setup) {
            setup.problem = setup.problem.map(|problem| format!("{from}{problem}"));
            whole.setup.push(setup);
        }
        totals.absorb(part);
    }
    totals.run.nothing_found |= totals.run.filter_matches == Some(0);
    totals.finish(load, rules, baseline)
}
