//! What `--find-limit` found, in words.

use super::{Findings, duration, place, plain, threshold};
use crate::model::{Failure, Limit, Probe, Run};
use crate::text;

/// ``passed at 840/s; at 900/s `balance is right` fails at test_pay.rs:31``.
pub(crate) fn limit(limit: &Limit) -> String {
    let held = limit.held.map_or("no rate passed".into(), |rate| {
        format!("passed at {}", text::rate(rate))
    });
    let reason = plain::line(limit.reason.as_deref().unwrap_or("it fails"));
    match limit.broke {
        Some(rate) => format!("{held}; at {} {reason}", text::rate(rate)),
        None if limit.confirmed => format!("{held}, the highest rate that --find-limit allowed"),
        None => held,
    }
}

/// The limit, and what to keep in mind about it.
pub(crate) fn limit_sentences(found: &Limit) -> Vec<String> {
    let mut sentences = vec![format!("Limit: {}", limit(found))];
    let at_held = || {
        found
            .probes
            .iter()
            .filter(|probe| Some(probe.rate) == found.held)
    };
    if let Some(odd) = at_held().find(|probe| !probe.ok) {
        let (rate, all) = (text::rate(odd.rate), at_held().count());
        sentences.push(format!(
            "{rate} is very close to the limit: one of its {all} probes {}",
            probe(odd)
        ));
    }
    if !found.confirmed {
        sentences.push("The search ended early, so this limit is not confirmed.".into());
    }
    if let Some(sign) = &found.bottleneck {
        let sign = plain::line(sign);
        sentences.push(format!(
            "This may be the limit of the load test, and not of the service: {sign}."
        ));
    }
    sentences
}

/// Which probe the rest of the Run is of.
pub(crate) fn shown_probe(run: &Run) -> Option<String> {
    let rate = run.limit.as_ref().and(run.load.as_ref()?.rate)?;
    Some(format!(
        "The totals and statistics are from the probe at {}.",
        text::rate(rate)
    ))
}

/// `passed, p95 12.0ms`, or `failed: ` and the reason.
pub(crate) fn probe(probe: &Probe) -> String {
    match &probe.reason {
        Some(reason) => format!("failed: {}", plain::line(reason)),
        None => format!("passed, p95 {}", duration(probe.stats.p95)),
    }
}

/// Why the Run of a probe is red, in words that follow `at 900/s`, and the check to look at.
pub(crate) fn what_broke(run: &Run) -> (String, Option<&Failure>) {
    let groups = run.load.iter().flat_map(|load| &load.failure_groups);
    let check = groups
        .filter(|group| group.problem.is_none())
        .map(|group| &group.failure)
        .next();
    if let Some(setup) = run.setup.iter().find(|setup| setup.problem.is_some()) {
        let problem = setup.problem.as_deref().unwrap_or_default();
        return (format!("set-up `{}` fails: {problem}", setup.name), check);
    }
    let findings = Findings::of(run).list;
    // An error is never allowed, but a `pass_rate` threshold may allow the failed checks.
    let error = findings
        .iter()
        .find(|finding| finding.problem.is_some_and(|kind| kind.is_error()));
    let finding = findings.first().map(|first| {
        let shown = error.unwrap_or(first);
        let (name, place) = (
            plain::head(&shown.name(), 200).into_owned(),
            place(&shown.failure),
        );
        match shown.problem {
            None => format!("`{name}` fails at {place}"),
            Some(_) => format!("{place} has an error: {}", name.trim_end_matches('.')),
        }
    });
    let missed = run
        .thresholds
        .iter()
        .find(|threshold| !threshold.ok && threshold.actual.is_some());
    let missed =
        missed.map(|missed| format!("{} is missed: {}", missed.expression, missed.actual_text));
    let reason = match (finding, missed) {
        (Some(finding), Some(missed)) => format!("{finding}, and {missed}"),
        (Some(one), None) | (None, Some(one)) => one,
        (None, None) => {
            let unjudged = run
                .thresholds
                .iter()
                .find(|threshold| !threshold.ok)
                .map(threshold);
            let other = unjudged.or(run.stopped_on_miss.clone());
            other.unwrap_or_else(|| "the run does not pass".into())
        }
    };
    (reason, check)
}
