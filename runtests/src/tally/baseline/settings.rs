//! Whether two runs had the same load.

use std::collections::BTreeMap;

use crate::model::{Load, LoadSettings, Pace, Run};
use crate::{text, wording};

pub(in crate::tally) fn settings(pace: &Pace, scripts: usize) -> LoadSettings {
    LoadSettings {
        parts: 1,
        instances: pace.instances,
        jobs: pace.jobs.filter(|&jobs| jobs < pace.slots(scripts)),
        rate: pace.rate,
        ramp: pace.ramp.as_secs_f64(),
        stages: Vec::from_iter(
            pace.stages
                .iter()
                .map(|stage| (stage.time.as_secs_f64(), stage.target)),
        ),
        warm_up: pace.warm_up.as_secs_f64(),
        repeat: pace.until.repeats,
        duration: pace.until.duration.map(|duration| duration.as_secs_f64()),
        weights: Default::default(),
    }
}

/// The settings of merged Runs, if all had the same.
pub(in crate::tally) fn merged_settings(runs: &[&Run]) -> Option<LoadSettings> {
    let all = runs.iter().map(|run| run.load.as_ref()?.settings.clone());
    all.reduce(|whole, part| {
        let (whole, part) = (whole?, part?);
        // Shards have different numbers of scripts, so `-j` may hold back only some of them.
        let jobs = whole.jobs.max(part.jobs);
        let parts = whole.parts.saturating_add(part.parts);
        let both = whole.weights.iter().chain(&part.weights);
        let weights: BTreeMap<_, _> = both.map(|(path, weight)| (path.clone(), *weight)).collect();
        let [whole, part] = [whole, part].map(|own| LoadSettings {
            parts,
            jobs,
            weights: weights.clone(),
            ..own
        });
        (whole == part).then_some(whole)
    })?
}

/// Why the figures of the two may differ even if the service has not changed.
pub(super) fn mismatch(before: &Load, now: &Load) -> Option<String> {
    let Some(old) = &before.settings else {
        return Some("the baseline does not say which load it had: save it again".into());
    };
    let Some(new) = &now.settings else {
        return Some("the merged Runs do not all say that they had the same load".into());
    };
    let differences = differences(&shape(before, old), &shape(now, new))?;
    Some(format!("the baseline had another load: {differences}"))
}

/// A run of another length puts the same load on a service, so this is only worth a warning.
pub(super) fn other_length(before: &Load, now: &Load) -> Option<String> {
    let length = |settings: &LoadSettings| {
        [
            flag("--repeat", settings.repeat.map(|times| times.to_string())),
            flag("--duration", settings.duration.map(wording::duration)),
        ]
    };
    let (old, new) = (before.settings.as_ref()?, now.settings.as_ref()?);
    let differences = differences(&length(old), &length(new))?;
    Some(format!("the baseline had another length: {differences}"))
}

pub(crate) fn same_load(one: &Load, other: &Load) -> bool {
    mismatch(one, other).is_none()
}

fn shape(load: &Load, settings: &LoadSettings) -> Vec<String> {
    let name = |script: &crate::model::ScriptLoad| match settings.weights.get(&script.path) {
        Some(weight) => format!("{} of weight {weight}", script.name),
        None => script.name.clone(),
    };
    let mut names: Vec<_> = load.scripts.iter().map(name).collect();
    names.sort_unstable();
    let time = |seconds: f64| (seconds > 0.0).then(|| format!("{seconds}s"));
    let stage = |(seconds, target): &(f64, f64)| format!("{seconds}s:{target}");
    let stages: Vec<_> = settings.stages.iter().map(stage).collect();
    vec![
        format!("the scripts [{}]", names.join(", ")),
        text::count(settings.parts, "part"),
        // Under a rate, `-p` is only a limit. If it has mattered, starts were dropped.
        match settings.rate {
            Some(rate) => format!("--rate {}", text::rate(rate)),
            None => format!("-p {}", settings.instances),
        },
        flag("-j", settings.jobs.map(|jobs| jobs.to_string())),
        flag("--ramp", time(settings.ramp)),
        flag("--stages", (!stages.is_empty()).then(|| stages.join(","))),
        flag("--warm-up", time(settings.warm_up)),
    ]
}

fn flag(name: &str, value: Option<String>) -> String {
    value.map_or_else(|| format!("no {name}"), |value| format!("{name} {value}"))
}

fn differences(before: &[String], now: &[String]) -> Option<String> {
    let pairs = before.iter().zip(now).filter(|(before, now)| before != now);
    let words = |(before, now): (&String, &String)| {
        format!(
            "{} then, {} now",
            text::shorten(before, 200),
            text::shorten(now, 200)
        )
    };
    let all: Vec<_> = pairs.map(words).collect();
    (!all.is_empty()).then(|| all.join("; "))
}
