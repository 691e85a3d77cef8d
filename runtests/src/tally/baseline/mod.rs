//! `--baseline`: compares a run with a saved one, and judges the relative thresholds.

mod counts;
mod noise;
mod settings;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

use chrono::{DateTime, Utc};

pub(crate) use settings::same_load;
pub(super) use settings::{merged_settings, settings};

use super::counters;
use super::threshold::{self, Measured, Row};
use crate::error::Error;
use crate::model::{Change, Changes, Comparison, Load, Metric, Percentile, Rule, Run, Threshold};
use crate::secrets::Secrets;
use crate::wording;
use noise::{Pair, TooFew};

/// How many percentage points past its bound noise can excuse a change.
const MOST_EXCUSED: f64 = 10.0;

#[derive(Clone)]
pub(crate) struct Baseline {
    file: String,
    start_time: DateTime<Utc>,
    ok: bool,
    load: Load,
    secrets: Secrets,
}

impl Baseline {
    pub(crate) fn new(file: String, run: Run, secrets: &Secrets) -> Result<Self, Error> {
        let Some(load) = run.load.filter(|load| load.overall.count > 0) else {
            return Err(Error::usage(format_args!(
                "--baseline: {file} has no load statistics. Save a load run with --json"
            )));
        };
        Ok(Self {
            file,
            start_time: run.start_time,
            ok: run.ok,
            load,
            secrets: secrets.clone(),
        })
    }

    /// The same baseline, with the names that its masked steps and counters have in this load.
    pub(super) fn with_names_of(&self, load: &Load) -> Self {
        let steps = load.scripts.iter().flat_map(|it| &it.steps);
        let names = steps.map(|it| &it.name);
        let names = names.chain(load.counters.iter().map(|it| &it.name));
        let real: HashMap<_, _> = names.map(|it| (self.secrets.masked(it), it)).collect();
        let mut baseline = self.clone();
        let Load {
            scripts, counters, ..
        } = &mut baseline.load;
        let steps = scripts.iter_mut().flat_map(|it| &mut it.steps);
        let stored = steps.map(|it| &mut it.name);
        for name in stored.chain(counters.iter_mut().map(|it| &mut it.name)) {
            if let Some(real) = real.get(name.as_str()) {
                name.clone_from(real);
            }
        }
        baseline
    }

    pub(super) fn compare(&self, load: &Load, warnings: &mut Vec<String>) -> Comparison {
        if !self.ok {
            warnings.push(format!(
                "the baseline in {} is of a run that did not pass",
                self.file
            ));
        }
        warnings.extend(settings::other_length(&self.load, load));
        let mut changes = Vec::new();
        if load.scripts.len() > 1 {
            changes.push(changes_of(
                Some(Row::overall(&self.load)),
                Some(Row::overall(load)),
            ));
        }
        let mut unmatched: Vec<_> = self.load.scripts.iter().collect();
        for script in &load.scripts {
            // The baseline may have been made from another folder.
            let by_path = unmatched.iter().position(|old| old.path == script.path);
            let place = by_path.or(unmatched.iter().position(|old| old.name == script.name));
            let old = place.map(|place| unmatched.remove(place));
            let mut before: Vec<_> = old.into_iter().flat_map(Row::of_script).collect();
            for now in Row::of_script(script) {
                let place = before.iter().position(|row| row.step == now.step);
                changes.push(changes_of(
                    place.map(|place| before.remove(place)),
                    Some(now),
                ));
            }
            changes.extend(before.into_iter().map(|gone| changes_of(Some(gone), None)));
        }
        let gone = unmatched.into_iter().flat_map(Row::of_script);
        changes.extend(gone.map(|gone| changes_of(Some(gone), None)));
        Comparison {
            file: self.file.clone(),
            start_time: self.start_time,
            mismatch: settings::mismatch(&self.load, load),
            counters: counts::counters(&self.load, load),
            changes,
        }
    }

    /// A relative rule is missed if the whole range of the real change misses it, if the
    /// measured change is far past it, or if the change cannot be worked out.
    pub(super) fn judge(&self, rule: &Rule, load: &Load, warnings: &mut Vec<String>) -> Threshold {
        let (change, percent, (least, most)) = match self.change_for(rule, load) {
            Ok(found) => found,
            Err(why) => return not_judged(rule, why),
        };
        let may_be_met = rule.is_met_by(least) || rule.is_met_by(most);
        let past = (percent - rule.bound) * if rule.is_ceiling { 1.0 } else { -1.0 };
        let past_in_units = past / 100.0 * change.before.unwrap_or_default();
        let is_of_counter = threshold::is_of_counter(rule, load);
        let is_time =
            !is_of_counter && !matches!(rule.metric, Metric::Throughput | Metric::PassRate);
        let is_far = past > MOST_EXCUSED && (!is_time || past_in_units > noise::JITTER);
        let (ok, range) = (may_be_met && !is_far, wording::change_range((least, most)));
        let doubt = if may_be_met && is_far {
            ". Noise may be the cause, but a change this large always fails"
        } else {
            ""
        };
        if ok && rule.is_met_by(least) != rule.is_met_by(most) {
            warnings.push(format!(
                "{} counts as met, but noise makes this uncertain: the real change may be from {range}. Longer runs may narrow that",
                rule.expression
            ));
        }
        let [before, now] = [change.before, change.now].map(|value| match is_of_counter {
            true => wording::counter_figure(rule, value.unwrap_or_default()),
            false => wording::figure(rule.metric, value.unwrap_or_default()),
        });
        let shown = wording::change(percent);
        Threshold {
            expression: rule.expression.clone(),
            ok,
            actual: Some(percent),
            actual_text: format!("{shown}, from {before} to {now} ({range} with noise){doubt}"),
        }
    }

    /// The change, with its percentage and range, or why there is none to go by.
    fn change_for(&self, rule: &Rule, load: &Load) -> Result<(Change, f64, (f64, f64)), String> {
        if threshold::is_of_counter(rule, load) {
            let [before, now] = [&self.load, load].map(|it| counters::named(rule, &it.counters));
            let change = counts::of_counter(before, now, rule.metric);
            change.now.ok_or("no samples")?;
            change.before.ok_or("the baseline has no such counter")?;
            let unlike = settings::mismatch(&self.load, load).or(counters::unread(load));
            unlike
                .or(counters::unread(&self.load))
                .map_or(Ok(()), Err)?;
            let range = change
                .range
                .ok_or("too few samples to tell: each run needs 30")?;
            return Ok((change, change.percent.unwrap_or_default(), range));
        }
        let (before, now) = (
            threshold::sources(rule, &self.load),
            threshold::sources(rule, load),
        );
        if now.iter().all(|row| row.stats.count == 0) {
            return Err("no samples".into());
        }
        let names = |rows: &[Row<'_>]| {
            let name = |row: &Row<'_>| {
                (
                    row.script.map(|script| script.name.clone()),
                    row.step.is_some(),
                )
            };
            let mut names: Vec<_> = rows
                .iter()
                .filter(|row| row.stats.count > 0)
                .map(name)
                .collect();
            names.sort();
            names
        };
        if let Some(why) = settings::mismatch(&self.load, load) {
            return Err(why);
        } else if names(&before) != names(&now) {
            let subject = rule.subject.as_deref().unwrap_or_default();
            let place = if before.is_empty() {
                ""
            } else {
                " in the same scripts"
            };
            return Err(format!("the baseline has no samples of `{subject}`{place}"));
        } else if let Some(unread) = threshold::unread(rule, load) {
            return Err(unread);
        } else if let Some(unread) = threshold::unread(rule, &self.load) {
            return Err(format!("in the baseline, {unread}"));
        }
        let (change, range) = Sides::new(&before, &now).change(rule.metric);
        let range = range.map_err(|too_few| format!("too few samples to tell: {too_few}"))?;
        Ok((change, change.percent.unwrap_or_default(), range))
    }
}

/// A relative rule that cannot be judged is not met.
pub(super) fn not_judged(rule: &Rule, why: String) -> Threshold {
    Threshold {
        expression: rule.expression.clone(),
        ok: false,
        actual: None,
        actual_text: why,
    }
}

fn changes_of(before: Option<Row<'_>>, now: Option<Row<'_>>) -> Changes {
    let (row, sides) = (
        now.or(before),
        Sides::new(before.as_slice(), now.as_slice()),
    );
    let percentile = |percent| {
        sides
            .change(Metric::Percentile(Percentile::whole(percent)))
            .0
    };
    Changes {
        script: row.and_then(|row| Some(row.script?.path.clone())),
        step: row.and_then(|row| row.step.map(str::to_owned)),
        pass_rate: sides.change(Metric::PassRate).0,
        throughput: sides.change(Metric::Throughput).0,
        mean: sides.change(Metric::Mean).0,
        p50: percentile(50),
        p95: percentile(95),
        p99: percentile(99),
    }
}

/// The same subject in both runs.
struct Sides {
    before: Measured,
    now: Measured,
    blocks: Pair,
}

impl Sides {
    fn new(before: &[Row<'_>], now: &[Row<'_>]) -> Self {
        Self {
            before: Measured::of(before),
            now: Measured::of(now),
            blocks: Pair::new(before, now),
        }
    }

    fn change(&self, metric: Metric) -> (Change, Result<(f64, f64), TooFew>) {
        if metric == Metric::PassRate {
            let change = counts::pass_rate(&self.before, &self.now);
            let had = self.before.samples.count().min(self.now.samples.count());
            return (
                change,
                change.range.ok_or(TooFew::Samples {
                    had,
                    needed: noise::FEWEST_SAMPLES,
                }),
            );
        }
        let (before, now) = (self.before.figure(metric, 0), self.now.figure(metric, 0));
        let both = before.zip(now);
        let (old, new) = both.unwrap_or_default();
        let range = self.blocks.range(metric, old, new);
        let change = Change {
            before,
            now,
            percent: both.map(|(before, now)| noise::percent(before, now)),
            range: range.as_ref().ok().copied(),
        };
        (change, range)
    }
}
