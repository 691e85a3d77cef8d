//! `--find-limit`: judges each probe, steers the search, and makes one Run of it all.

mod backlog;
mod search;

pub(crate) use search::Step;

use super::{Config, RunEnd, strain};
use crate::model::{Failure, Limit, Load, Pace, Probe, Run, Stats};
use crate::{text, verdict, wording};
use search::{Answer, Search, SearchEnd};

/// A service is well again when its median is at most twice what it was at first, and this many
/// seconds more.
const RECOVERY_SLACK: f64 = 0.02;
/// The users are too few if a service at ease would keep this share of them busy.
const BUSY_SHARE: f64 = 0.75;

/// A search that is under way.
pub(crate) struct Finder {
    search: Search,
    probes: Vec<(Probe, Option<Cause>)>,
    /// The figures of the first probe that held, which show the service when it is well.
    at_ease: Option<Stats>,
    /// The Runs that may stand for the search, each with its rate and whether it held.
    runs: Vec<(f64, bool, Run)>,
}

/// Why a probe broke.
struct Cause {
    reason: String,
    failure: Option<Failure>,
    bottleneck: Option<String>,
}

fn has_only_dropped(run: &Run) -> bool {
    matches!(verdict::reasons(run)[..], [verdict::Reason::Dropped(_)])
}

impl Finder {
    pub(crate) fn new(first: f64, max: f64) -> Self {
        Self {
            search: Search::new(first, max),
            probes: Vec::new(),
            at_ease: None,
            runs: Vec::new(),
        }
    }

    pub(crate) fn next(&self) -> Option<Step> {
        self.search.next().ok()
    }

    /// Takes the Run of a probe that was made with this config.
    pub(crate) fn probed(&mut self, rate: f64, config: &Config, run: Run, end: &RunEnd) -> &Probe {
        let none = Load::default();
        let load = run.load.as_ref().unwrap_or(&none);
        let cause = self.cause(config, &run, load, end);
        let answer = match &cause {
            None => Answer::Held,
            Some(_) if (run.ok || has_only_dropped(&run)) && load.overall.count > 0 => {
                Answer::FellBehind
            }
            Some(_) => Answer::Failed,
        };
        self.search.probed(rate, answer);
        let probe = Probe {
            rate,
            ok: cause.is_none(),
            reason: cause.as_ref().map(|cause| cause.reason.clone()),
            stats: load.overall.clone(),
            dropped_starts: load.dropped_starts,
        };
        if probe.ok {
            self.at_ease.get_or_insert_with(|| probe.stats.clone());
        }
        if probe.ok || rate == self.search.first {
            self.runs
                .retain(|(own, ok, _)| (*own, *ok) != (rate, probe.ok));
            self.runs.push((rate, probe.ok, run));
        }
        self.probes.push((probe, cause));
        &self.probes[self.probes.len() - 1].0
    }

    fn cause(&self, config: &Config, run: &Run, load: &Load, end: &RunEnd) -> Option<Cause> {
        let (pace, stats) = (&config.pace, &load.overall);
        let signs = strain::signs(pace, end, load.scripts.len());
        let mut bottleneck = signs.into_iter().next();
        let seconds = pace.until.duration.unwrap_or_default();
        let seconds = seconds.saturating_sub(pace.warm_up).as_secs_f64();
        let slowest = self.at_ease.as_ref().map(|at_ease| at_ease.p99);
        let backlog = backlog::sign(&load.timeline, seconds, slowest);
        if self.had_too_few_users(pace, load, backlog.is_some()) {
            let users = text::count(pace.instances.into(), "user");
            bottleneck.get_or_insert(format!("it had only {users}, so raise -p"));
        }
        let (reason, failure) = if !run.ok && !has_only_dropped(run) {
            wording::what_broke(run)
        } else if stats.count == 0 && load.unfinished > 0 {
            ("no iteration finishes, so raise --duration".into(), None)
        } else if stats.count == 0 {
            ("no iteration runs a check".into(), None)
        } else if !run.ok && backlog.is_none() {
            let iterations = text::count(load.dropped_starts, "iteration");
            (format!("{iterations} could not start on time"), None)
        } else {
            (backlog?, None)
        };
        Some(Cause {
            reason,
            failure: failure.cloned(),
            bottleneck,
        })
    }

    /// Whether the users could not have kept the rate even with a service that did not slow down.
    fn had_too_few_users(&self, pace: &Pace, load: &Load, has_backlog: bool) -> bool {
        let (stats, has_dropped) = (&load.overall, load.dropped_starts > 0);
        let Some(at_ease) = &self.at_ease else {
            return has_dropped && !has_backlog && stats.passed == stats.count;
        };
        // The wait for a free user is part of an iteration's time, so it looks like a slow service.
        let users = f64::from(pace.instances) * load.scripts.len() as f64;
        let were_all_needed = at_ease.mean * stats.throughput >= BUSY_SHARE * users;
        let has_slowed = has_backlog || stats.mean > 2.0 * at_ease.mean;
        stats.passed == stats.count
            && ((has_dropped && !has_slowed) || ((has_dropped || has_backlog) && were_all_needed))
    }

    /// Takes the Run of a look at whether the service has recovered, and says if it has.
    pub(crate) fn looked(&mut self, run: &Run) -> bool {
        let is_well = run.load.as_ref().is_some_and(|load| {
            let is_quick = |at_ease: &Stats| load.overall.p50 <= 2.0 * at_ease.p50 + RECOVERY_SLACK;
            // With no probe that held, there is nothing to get back to.
            (self.at_ease.as_ref())
                .is_none_or(|at_ease| run.ok && load.overall.count > 0 && is_quick(at_ease))
        });
        self.search.looked(is_well);
        is_well
    }

    /// The Run of the highest rate that held, or else of the first rate, with what was found.
    /// `cut_short` is the Run of the probe that an interruption ended. `command` words the command
    /// for a rate.
    pub(crate) fn finish(self, cut_short: Option<Run>, command: impl Fn(f64) -> String) -> Run {
        let ((held, broke), end) = (self.search.boundary(), self.search.next().err());
        let (probes, causes): (Vec<_>, Vec<_>) = self.probes.into_iter().unzip();
        let at_limit = causes
            .into_iter()
            .zip(&probes)
            .filter(|(_, probe)| Some(probe.rate) == broke);
        // One break with this machine at ease shows that the limit is the service's.
        let cause = at_limit
            .filter_map(|(cause, _)| cause)
            .max_by_key(|cause| cause.bottleneck.is_none());
        let wanted = (held.unwrap_or(self.search.first), held.is_some());
        let chosen = self
            .runs
            .into_iter()
            .find(|(rate, ok, _)| (*rate, *ok) == wanted);
        let is_interrupted = cut_short.is_some();
        let mut run = chosen
            .map(|(.., run)| run)
            .or(cut_short)
            .unwrap_or_default();
        let last = probes
            .last()
            .map(|probe| text::rate(probe.rate))
            .unwrap_or_default();
        run.warnings.extend(match end {
            Some(SearchEnd::NoRecovery) => Some(format!(
                "the service did not recover from {last}, so the search ended there"
            )),
            Some(SearchEnd::Unsteady) => Some(
                "the same rates sometimes passed and sometimes failed, so the search stopped"
                    .into(),
            ),
            Some(SearchEnd::Confirmed) | None => None,
        });
        let mut limit = Limit {
            held,
            broke,
            confirmed: end == Some(SearchEnd::Confirmed),
            command: broke.map(command),
            probes,
            ..Limit::default()
        };
        if let Some(cause) = cause {
            (limit.reason, limit.failure, limit.bottleneck) =
                (Some(cause.reason), cause.failure, cause.bottleneck);
        }
        (run.limit, run.interrupted) = (Some(limit), run.interrupted || is_interrupted);
        verdict::settle(&mut run);
        run
    }
}

#[cfg(test)]
mod tests;
