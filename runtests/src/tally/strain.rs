//! Signs that the figures of a load run say more about this machine than about the service.

use std::time::Duration;

use super::RunEnd;
use crate::model::Pace;
use crate::text;

/// A shorter run is mostly start-up, which keeps any machine busy.
const SHORTEST_JUDGED: f64 = 0.5;

/// `busy` is the share of the processors' time that was used.
pub(super) fn warnings(pace: &Pace, end: &RunEnd, scripts: usize, busy: f64) -> Vec<String> {
    let signs = signs(pace, end, scripts, busy).into_iter();
    let mut warnings =
        Vec::from_iter(signs.map(|sign| format!("this machine was the bottleneck: {sign}")));
    if end.pacing.dropped_starts > 0 {
        warnings.push(format!(
            "dropped {}, so the load was less than --rate asked for. If every slot was busy, raise -p",
            text::count(end.pacing.dropped_starts, "scheduled start")
        ));
    }
    warnings
}

pub(super) fn signs(pace: &Pace, end: &RunEnd, scripts: usize, busy: f64) -> Vec<String> {
    let (pacing, seconds) = (&end.pacing, end.seconds);
    let mut signs = Vec::new();
    let mut bottleneck = |sign| signs.push(sign);
    if busy >= 0.9 && seconds >= SHORTEST_JUDGED {
        let percent = busy.min(1.0) * 100.0;
        bottleneck(format!(
            "its processors were {percent:.0}% busy, so the times include waiting for them"
        ));
    }
    let idle = 100.0 * pacing.idle.as_secs_f64() / seconds / pace.slots(scripts) as f64;
    // Under `-j`, slots are meant to wait.
    if idle >= 20.0 && seconds >= SHORTEST_JUDGED && pace.jobs.is_none() {
        bottleneck(format!(
            "slots spent {idle:.0}% of the run waiting to be started again"
        ));
    }
    if pacing.worst_lag > Duration::from_millis(100) {
        let lag = text::seconds(pacing.worst_lag.as_secs_f64());
        bottleneck(format!("a scheduled start came {lag} late"));
    }
    if end.unoptimised
        && let Some(first) = signs.first_mut()
    {
        first.push_str(". The scripts are not optimised: use --release");
    }
    signs
}
