//! `--merge`: joins saved Runs, and refuses a set that is not whole.

use std::collections::BTreeMap;
use std::path::Path;

use chrono::{DateTime, Utc};

use super::baseline::{self, Baseline};
use super::figures::Figures;
use super::totals::Totals;
use crate::error::Error;
use crate::model::{Part, Rule, Run, Threshold};
use crate::verdict::{self, Reason};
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
                "{twin} and {file} contain the same results"
            )));
        }
    }
    let parts = with_sets_joined(parts, baseline)?;
    check_whole(&parts).map_err(cannot_merge)?;

    let ordinary = parts.iter().all(|(_, run)| part_of(run).is_none());
    let has_load = parts.iter().any(|(_, run)| run.as_load().is_some());
    let has_figures = parts.iter().any(|(_, run)| run.load.is_some());
    let mut failed_parts = Vec::new();
    for (file, run) in &parts {
        // The whole shows why a part of one job failed, unless the part itself does not.
        let is_unexplained = !run.ok && verdict::passes(run);
        let is_judged_alone = ordinary && has_figures && parts.len() > 1;
        if is_unexplained || (is_judged_alone && !passes_alone(run, rules, has_load)) {
            failed_parts.push(file.clone());
        }
        failed_parts.extend_from_slice(&run.failed_parts);
    }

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
    whole.thresholds.extend(kept);
    whole.failed_parts = failed_parts;
    verdict::settle(&mut whole);
    Ok(whole)
}

fn cannot_merge(why: String) -> Error {
    Error::usage(format_args!("cannot merge: {why}"))
}

/// Beside Runs of another kind, all shards become one ordinary Run, and so do all nodes.
fn with_sets_joined(
    mut parts: Vec<(String, Run)>,
    baseline: Option<&Baseline>,
) -> Result<Vec<(String, Run)>, Error> {
    for what in ["shard", "node"] {
        let is_member = |(_, run): &(String, Run)| part_of(run).is_some_and(|it| it.0 == what);
        let Some((other, run)) = parts.iter().find(|it| !is_member(it)) else {
            break;
        };
        let other = match part_of(run) {
            Some((kind, part)) => format!("{other} is {kind} {}/{}", part.index, part.count),
            None => format!("{other} is not a shard or a node"),
        };
        let set = Vec::from_iter(parts.extract_if(.., |it| is_member(it)));
        check_whole(&set).map_err(|why| cannot_merge(format!("{why}; {other}")))?;
        if !set.is_empty() {
            let baseline = baseline.filter(|_| set.iter().any(|it| !it.1.thresholds.is_empty()));
            parts.push((format!("the set of {what}s"), merge(set, &[], baseline)?));
        }
    }
    Ok(parts)
}

/// The floors among `rules` excuse the iterations of a load. Beside a load, none excuses a plain Run.
fn passes_alone(part: &Run, rules: &[Rule], has_load: bool) -> bool {
    let (mut part, floors) = (
        part.clone(),
        rules.iter().filter(|it| it.tolerates_failures()),
    );
    part.thresholds.extend(floors.map(|it| Threshold {
        expression: it.expression.clone(),
        ok: true,
        ..Threshold::default()
    }));
    if has_load && part.as_load().is_none() {
        part.load = None;
    }
    // With no load in the merge, each script run of a part without figures is a sample of the whole.
    let is_sampled = !has_load && part.load.is_none() && part.thresholds.iter().any(|it| it.ok);
    verdict::passes(&part) || (is_sampled && verdict::reasons(&part) == [Reason::Failures])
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
            Some((_, part))
                if part.count == model.count && (1..=part.count).contains(&part.index) =>
            {
                part
            }
            other => {
                let (index, count) = other.map_or((1, 1), |(_, it)| (it.index, it.count));
                return Err(format!(
                    "{file} is {what} {index}/{count}, but {first} is {what} {}/{}",
                    model.index, model.count
                ));
            }
        };
        if part.fingerprint != model.fingerprint {
            return Err(format!(
                "{what} {}/{} in {file} does not match {first}: it had other scripts or settings. All parts must have the same source code, the same flags and profile, and the same CI pipeline",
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
    // A plain Run beside a load adds its failures to the figures, and nothing else.
    let has_load = runs.iter().any(|run| run.as_load().is_some());
    let is_sampled = |run: &&Run| !has_load || run.as_load().is_some();
    let (sampled, plain): (Vec<_>, Vec<_>) = runs.iter().partition(is_sampled);
    let first = sampled.iter().map(|run| run.start_time).min();
    totals.figures = Figures::new(first.unwrap_or(start));
    if runs.iter().any(|run| run.shard.is_some()) {
        let mut scripts: Vec<_> = runs.iter().flat_map(|run| &run.script_runs).collect();
        scripts.sort_by_key(|result| Path::new(&result.path));
        for result in scripts {
            totals.place(&result.path);
            totals.figures.enrol(&result.name, &result.path);
        }
    }
    let nodes = Vec::from_iter(runs.iter().filter(|run| run.node.is_some()));
    let scripts = nodes
        .iter()
        .flat_map(|run| &run.load)
        .flat_map(|it| &it.scripts);
    let looping = scripts.filter(|it| it.loops == Some(true));
    let looping = Vec::from_iter(looping.map(|it| it.path.clone()));
    (sampled.iter()).for_each(|run| totals.figures.absorb(run, &looping));
    (plain.iter()).for_each(|run| totals.figures.groups.add_part(run));
    // Each script of a sharded suite ran at the rate once; on nodes, once for each.
    let rates = runs.iter().filter_map(|run| run.load.as_ref()?.rate);
    totals.figures.load.rate = rates.reduce(|a, b| if nodes.is_empty() { a.max(b) } else { a + b });
    totals.figures.load.settings = baseline::merged_settings(&sampled);
    totals.run.warnings.extend(apart(&nodes, start));
    let is_alone = runs.len() == 1;
    let has_one_load = sampled.len() == 1;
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
        // A comparison is about one Run, and a search about one load. They say nothing of several together.
        if is_alone {
            (whole.baseline, whole.history) = (part.baseline.take(), part.history.take());
        }
        whole.project_paths.append(&mut part.project_paths);
        if has_one_load {
            whole.limit = whole.limit.take().or(part.limit.take());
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

/// A warning if the nodes of a load did not make it together.
fn apart(nodes: &[&Run], start: DateTime<Utc>) -> Option<String> {
    let (mut from, mut to, mut shortest) = (f64::MIN, f64::MAX, f64::MAX);
    for run in nodes {
        let own = run.as_load()?.measured.unwrap_or((0.0, run.time_elapsed));
        let offset = (run.start_time - start).as_seconds_f64();
        (from, to) = (from.max(offset + own.0), to.min(offset + own.1));
        shortest = shortest.min(own.1 - own.0);
    }
    (!nodes.is_empty() && to - from < 0.8 * shortest).then(|| {
        let [together, each] = [to - from, shortest].map(wording::duration);
        format!("the nodes ran together for only {together} of {each}, so the load was less than their sum. Give all nodes the same --start-at")
    })
}
