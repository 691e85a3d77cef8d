//! Signs that the load was not the one that was asked for, or that its figures say more about this
//! machine than about the service.

use std::time::Duration;

use super::RunEnd;
use super::figures::Figures;
use crate::model::{Pace, Shortfall};
use crate::text;

/// A shorter run is mostly start-up, which keeps any machine busy.
const SHORTEST_JUDGED: f64 = 0.5;
/// `--release` cannot help unless the scripts' own code takes this share of the processors.
const WORTH_OPTIMISING: f64 = 0.3;

pub(super) fn warnings(pace: &Pace, end: &RunEnd, figures: &Figures) -> Vec<String> {
    let signs = signs(pace, end, figures.scripts.len()).into_iter();
    let mut warnings =
        Vec::from_iter(signs.map(|sign| format!("this machine was the bottleneck: {sign}")));
    if figures.load.dropped_starts > 0 {
        warnings.push(format!(
            "dropped {}, so the load was less than --rate asked for. If every user was busy, raise -p",
            text::count(figures.load.dropped_starts, "scheduled start")
        ));
    }
    for &(place, shortfall) in &end.pacing.shortfalls {
        let path = &figures.scripts[place].load.path;
        warnings.push(match shortfall {
            Shortfall::Apart { most, users } => format!(
                "no more than {most} of the {users} users of {path} were in the loop at one time, so the load was less than -p asked for"
            ),
            Shortfall::Late(time) => format!(
                "a user of {path} took {} to reach its loop, and the stages did not wait, so the load was less than they asked for",
                text::seconds(time.as_secs_f64())
            ),
        });
    }
    warnings
}

pub(super) fn signs(pace: &Pace, end: &RunEnd, scripts: usize) -> Vec<String> {
    let busy = end.busy.unwrap_or_default();
    let (pacing, seconds) = (&end.pacing, end.seconds);
    let mut signs = Vec::new();
    let mut bottleneck = |sign| signs.push(sign);
    if busy.all >= 0.9 && seconds >= SHORTEST_JUDGED {
        let [all, ours] = [busy.all, busy.ours].map(|share| (share.min(1.0) * 100.0).round());
        bottleneck(format!(
            "its processors were {all}% busy ({ours}% with this run, {}% with other programs), so the times include waiting for them",
            all - ours
        ));
    }
    let idle = 100.0 * pacing.idle.as_secs_f64() / seconds / pace.slots(scripts) as f64;
    // Under `-j`, slots are meant to wait.
    if idle >= 20.0 && seconds >= SHORTEST_JUDGED && pace.jobs.is_none() {
        bottleneck(format!(
            "users spent {idle:.0}% of the run waiting to be started again"
        ));
    }
    if pacing.worst_lag > Duration::from_millis(100) {
        let lag = text::seconds(pacing.worst_lag.as_secs_f64());
        bottleneck(format!("a scheduled start came {lag} late"));
    }
    if end.unoptimised
        && busy.scripts >= WORTH_OPTIMISING
        && let Some(first) = signs.first_mut()
    {
        first.push_str(". The scripts are not optimised: use --release");
    }
    signs
}

#[test]
fn release_is_advised_only_if_the_scripts_own_code_kept_the_processors_busy() {
    let sign = |ours, scripts| {
        let end = RunEnd {
            seconds: 5.0,
            busy: Some(crate::os::Busy {
                all: 1.0,
                ours,
                scripts,
            }),
            unoptimised: true,
            ..RunEnd::default()
        };
        signs(&Pace::default(), &end, 1).concat()
    };
    assert!(sign(0.1, 0.05).contains("10% with this run, 90% with other programs"));
    let advised =
        [sign(0.1, 0.05), sign(0.9, 0.1), sign(0.9, 0.8)].map(|it| it.contains("--release"));
    assert_eq!(advised, [false, false, true]);
}
