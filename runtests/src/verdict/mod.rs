//! Whether a run passes, and why not.
//!
//! `ok`, the exit status and the words of every report come from [`reasons`]. It is below the stages
//! because a report may be asked for of any Run, such as a stored one.

mod rule;

use crate::error::ExitStatus;
use crate::model::{Load, Rule, Run, ScriptLoad, Threshold};

/// All but the last make a run red.
#[derive(Debug, PartialEq)]
pub(crate) enum Reason<'a> {
    Interrupted,
    StoppedOnMiss(&'a str),
    BailedOut(&'a str),
    NothingFound,
    Errors {
        despite_floor: bool,
    },
    /// The run ended while the set-up of this name was starting.
    SetupUnfinished(&'a str),
    NoRateHeld,
    Missed(&'a Threshold),
    /// So many scheduled starts were not made, and no threshold is about that.
    Dropped(u64),
    /// The load ended in a pause of each user, before any check.
    NoCheckReached,
    NotRun(u64),
    /// Failed checks or broken plans, with no floor on `pass_rate` to judge them.
    Failures,
    /// So many failures of a script are in none of its iterations.
    OutsideLoop(&'a ScriptLoad, u64),
    /// A floor would excuse the script's failures, but for those of its warm-up.
    InWarmUp(&'a ScriptLoad),
    /// No floor is about the script's failed iterations.
    NoFloor(&'a ScriptLoad),
    FailedPart(&'a str),
    /// There are failures, and a floor excuses them all.
    Excused,
}

pub(crate) fn reasons(run: &Run) -> Vec<Reason<'_>> {
    let (statuses, mut found) = (&run.statuses, Vec::new());
    let rules = run.thresholds.iter().flat_map(|it| it.expression.parse());
    let may_drop = rules.clone().any(|it: Rule| it.limits_drops());
    let floors = Vec::from_iter(rules.filter(Rule::tolerates_failures));
    let despite_floor = !floors.is_empty();

    found.extend(run.interrupted.then_some(Reason::Interrupted));
    found.extend(run.stopped_on_miss.as_deref().map(Reason::StoppedOnMiss));
    found.extend(run.bail_out.as_deref().map(Reason::BailedOut));
    found.extend(run.nothing_found.then_some(Reason::NothingFound));
    if run.errors > 0 || statuses.error > 0 || statuses.timed_out > 0 {
        found.push(Reason::Errors { despite_floor });
    }
    let unfinished = (run.setup.iter()).filter(|it| !it.ok && it.problem.is_none());
    found.extend(unfinished.map(|it| Reason::SetupUnfinished(&it.name)));
    let no_rate_held = run.limit.as_ref().is_some_and(|it| it.held.is_none());
    found.extend(no_rate_held.then_some(Reason::NoRateHeld));
    let missed = run.thresholds.iter().filter(|it| !it.ok);
    found.extend(missed.map(Reason::Missed));
    let dropped = run.load.as_ref().map_or(0, |it| it.dropped_starts);
    found.extend((dropped > 0 && !may_drop).then_some(Reason::Dropped(dropped)));
    let has_unfinished = run.load.as_ref().is_some_and(|it| it.unfinished > 0);
    let has_no_check = run.checks.ran == run.checks.skipped && found.is_empty();
    found.extend((has_unfinished && has_no_check).then_some(Reason::NoCheckReached));
    found.extend((statuses.not_run > 0).then_some(Reason::NotRun(statuses.not_run)));
    found.extend(run.failed_parts.iter().map(|it| Reason::FailedPart(it)));

    if run.failed > 0 || statuses.failed > 0 {
        let has_failed =
            |it: &ScriptLoad| it.stats.passed < it.stats.count || it.unsampled_failures > 0;
        match run
            .load
            .as_ref()
            .filter(|it| it.scripts.iter().any(has_failed))
        {
            Some(load) if despite_floor => {
                let scripts = load.scripts.iter();
                found.extend(
                    scripts
                        .flat_map(|it| unexcused(it, load, &floors))
                        .flatten(),
                );
            }
            _ => found.push(Reason::Failures),
        }
        found.extend(found.is_empty().then_some(Reason::Excused));
    }
    found
}

fn unexcused<'a>(script: &'a ScriptLoad, load: &Load, floors: &[Rule]) -> [Option<Reason<'a>>; 2] {
    let covers = |rule: &Rule, with_warm_up: bool| match &rule.subject {
        None => !with_warm_up || rule.is_met_by(pass_rate(&load.scripts, true)),
        // Iterations that fail early leave few samples of a step, so they are held to its floor too.
        Some(name) => {
            (script.is_named(name) || script.steps.iter().any(|step| step.name == *name))
                && rule.is_met_by(pass_rate(std::slice::from_ref(script), with_warm_up))
        }
    };
    let is_covered = |with_warm_up| floors.iter().any(|rule| covers(rule, with_warm_up));
    let iterations = if script.stats.passed < script.stats.count && !is_covered(false) {
        Some(Reason::NoFloor(script))
    } else {
        (script.warm_up_failures > 0 && !is_covered(true)).then_some(Reason::InWarmUp(script))
    };
    let outside = (script.unsampled_failures).saturating_sub(script.warm_up_failures);
    let outside = (outside > 0).then_some(Reason::OutsideLoop(script, outside));
    [outside, iterations]
}

/// The percentage of the scripts' iterations that passed.
fn pass_rate(scripts: &[ScriptLoad], with_warm_up: bool) -> f64 {
    let (mut passed, mut count, share) = (0.0, 0.0, f64::from(u8::from(with_warm_up)));
    for it in scripts {
        let warm_up_passes = it.warm_up_count.saturating_sub(it.warm_up_failures);
        passed += it.stats.passed as f64 + share * warm_up_passes as f64;
        count += it.stats.count as f64 + share * it.warm_up_count as f64;
    }
    100.0 * passed / count.max(1.0)
}

pub(crate) fn passes(run: &Run) -> bool {
    matches!(reasons(run)[..], [] | [Reason::Excused])
}

/// The only place that writes a Run's `ok`. It follows any change to the Run.
pub(crate) fn settle(run: &mut Run) {
    run.ok = passes(run);
}

impl Run {
    /// The status that `runtests` exits with for this run.
    pub fn exit_code(&self) -> u8 {
        let reasons = reasons(self);
        let has_errors = (reasons.iter()).any(|it| matches!(it, Reason::Errors { .. }));
        let status = match self.ok {
            true if self.report_errors.is_empty() => ExitStatus::Passed,
            true => ExitStatus::Usage,
            _ if reasons.contains(&Reason::Interrupted) => ExitStatus::Interrupted,
            _ if has_errors => ExitStatus::ScriptError,
            _ if reasons.contains(&Reason::NothingFound) => ExitStatus::NothingFound,
            _ => ExitStatus::Failed,
        };
        status as u8
    }
}
