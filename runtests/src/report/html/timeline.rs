//! When each script ran: a lane for each instance, and a bar for each start.

use std::collections::HashMap;

use maud::{Markup, html};

use super::plot::{Scale, percent, time_label};
use crate::model::{Run, ScriptRun, Status};
use crate::text;
use crate::wording::{self, plain};

/// With more lanes than this they are thin, and have no labels.
const MAX_LABELS: usize = 40;
const MAX_BARS: usize = 3000;
/// The height that thin lanes share, in pixels.
const HEIGHT: f64 = 480.0;

struct Bar<'a> {
    /// The place in `script_runs` of the script run, or of the one that this attempt came before.
    index: usize,
    script: &'a ScriptRun,
}

pub(super) fn lanes(run: &Run) -> Option<Markup> {
    let mut bars = Vec::new();
    for (index, last) in run.script_runs.iter().enumerate() {
        for script in last.attempts.iter().chain([last]) {
            let never_started = script.complete_failure.is_some()
                || (script.status == Status::NotRun && script.time_elapsed <= 0.0);
            if !never_started {
                bars.push(Bar { index, script });
            }
        }
    }
    let left_out = bars.len().saturating_sub(MAX_BARS) as u64 + run.script_runs_dropped;
    bars.sort_by_key(|bar| bar.script.ok);
    bars.truncate(MAX_BARS);
    bars.sort_by_key(|bar| bar.index);

    let first_start = bars.iter().map(|bar| bar.script.start_time).min()?;
    let origin = first_start.min(run.start_time);
    let start = |script: &ScriptRun| (script.start_time - origin).as_seconds_f64();
    let end = |bar: &Bar| start(bar.script) + bar.script.time_elapsed;
    let scale = Scale::up_to(bars.iter().map(end).fold(0.0, f64::max));
    let mut lanes: Vec<Vec<Bar>> = Vec::new();
    let mut places = HashMap::new();
    for bar in bars {
        let key = (&bar.script.path, bar.script.instance);
        let place = *places.entry(key).or_insert(lanes.len());
        lanes.resize_with(lanes.len().max(place + 1), Vec::new);
        lanes[place].push(bar);
    }
    let thin = lanes.len() > MAX_LABELS;
    let style = thin.then(|| format!("--lane:{:.2}px", (HEIGHT / lanes.len() as f64).min(8.0)));
    let several = run.script_runs.iter().any(|script| script.instance > 1);
    // The users of a load all run from its start to its end, so their bars say little.
    let is_folded =
        run.as_load().is_some() && lanes.iter().map(Vec::len).sum::<usize>() > MAX_LABELS;
    let whole = html! {
        div.card.lanes.thin[thin] style=[style] {
            @for lane in &lanes {
                @let first = lane[0].script;
                @if !thin {
                    span.label title=(plain::line(&first.path)) { (plain::line(&first.name)) @if several { " #" (first.instance) } }
                }
                div.lane {
                    @for Bar { index, script } in lane {
                        // The Tab key skips the bars: it reaches the same scripts in their list.
                        a class=(class(script)) href={ "#script-" (index) } tabindex="-1"
                            style={ "left:" (percent(scale.place(start(script)))) ";width:" (percent(scale.place(script.time_elapsed))) }
                            title={ (wording::label(run, script)) ": " (wording::status(script.status)) " in " (wording::duration(script.time_elapsed)) } {}
                    }
                }
            }
            div.axis {
                @for tick in scale.ticks(time_label) { span style={ "left:" (percent(tick.place)) } { (tick.label) } }
            }
        }
        @if left_out > 0 { p.note { "Not drawn: " (text::count(left_out, "more script run")) ". Failed runs are drawn first." } }
    };
    let all = text::count(
        run.script_runs.len() as u64 + run.script_runs_dropped,
        "script run",
    );
    Some(html! {
        @if is_folded { details.card.intervals { summary.row { (all) ", of which " (wording::unsuccessful(run)) " did not pass" } (whole) } }
        @else { (whole) }
    })
}

fn class(script: &ScriptRun) -> &'static str {
    match script.status {
        Status::Passed if script.flaky => "flaky",
        Status::Passed => "passed",
        Status::Failed => "failed",
        Status::Error | Status::TimedOut => "error",
        Status::Skipped | Status::NotRun => "skipped",
    }
}
