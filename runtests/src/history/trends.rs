//! The figures of a Run that are followed over time, and which Runs can be compared.

use std::collections::BTreeSet;

use crate::model::{Load, Run, TrendLine, TrendMetric, TrendPoint};

/// Each Run holds its trends, so their number is bounded.
const MAX_TRENDS: usize = 200;

/// Whether two loads were asked for in the same way.
pub(crate) type SameLoad = fn(&Load, &Load) -> bool;

/// Each has one point. The figures of a search are those of whichever rate held, so it has only its limit.
pub(super) fn of_run(run: &Run) -> Vec<TrendLine> {
    let line = |script: Option<&str>, step: Option<&String>, metric, value| TrendLine {
        script: script.map(|path| run.project_path(path).to_owned()),
        step: step.cloned(),
        metric,
        points: vec![TrendPoint {
            time: run.start_time,
            value,
        }],
    };
    if run.interrupted {
        return Vec::new();
    } else if let Some(limit) = &run.limit {
        let held = limit.held.unwrap_or_default();
        return Vec::from_iter(
            limit
                .confirmed
                .then(|| line(None, None, TrendMetric::Limit, held)),
        );
    }
    let mut lines = Vec::new();
    for script in run.load.iter().flat_map(|it| &it.scripts) {
        let whole = script.steps.is_empty() && run.as_load().is_some();
        let steps = script.steps.iter().map(|it| (Some(&it.name), &it.stats));
        for (step, stats) in steps.chain(whole.then_some((None, &script.stats))) {
            let figures = [
                (TrendMetric::P95, stats.p95),
                (TrendMetric::PassRate, stats.pass_rate),
            ];
            let figures = figures.into_iter().filter(|_| stats.count > 0);
            lines.extend(
                figures.map(|(metric, value)| line(Some(&script.path), step, metric, value)),
            );
        }
    }
    lines.truncate(MAX_TRENDS);
    lines
}

/// Two searches are alike if they had the same scripts, and held them to the same thresholds.
pub(super) fn are_alike(a: &Run, b: &Run, same_load: SameLoad) -> bool {
    fn terms(run: &Run) -> BTreeSet<&str> {
        let scripts = run.load.iter().flat_map(|it| &it.scripts);
        let rules = run.thresholds.iter().map(|it| &*it.expression);
        scripts
            .map(|it| run.project_path(&it.path))
            .chain(rules)
            .collect()
    }
    match (&a.limit, &b.limit, &a.load, &b.load) {
        (Some(_), Some(_), ..) => terms(a) == terms(b),
        (None, None, Some(one), Some(other)) => same_load(one, other),
        _ => false,
    }
}
