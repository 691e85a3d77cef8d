//! The thresholds: each one's bound and measured value, and the bounds that the plots draw.

use maud::{Markup, html};

use super::words;
use crate::model::{Metric, Rule, Run, Threshold};
use crate::wording::plain;

pub(super) fn list(run: &Run) -> Option<Markup> {
    (!run.thresholds.is_empty()).then(|| {
        html! {
            div.card { @for threshold in &run.thresholds { (row(threshold, run)) } }
        }
    })
}

fn row(threshold: &Threshold, run: &Run) -> Markup {
    let rule = threshold.expression.parse::<Rule>().ok();
    let pooled = rule.as_ref().map_or(0, |rule| scripts_in(rule, run));
    html! {
        div class=(if threshold.ok { "row passed" } else { "row failed" }) {
            span.mark aria-hidden="true" {}
            code.name { (plain::line(&threshold.expression)) }
            span.badge { (if threshold.ok { "met" } else { "missed" }) }
            dl.facts {
                @if let Some(rule) = &rule { div { dt { "bound" } dd { (bound(rule)) } } }
                div { dt { "measured" } dd { (words(&plain::line(&threshold.actual_text))) } }
                @if pooled > 1 { div { dt { "samples" } dd { "of " (pooled) " scripts together" } } }
            }
        }
    }
}

/// `under 200ms`, with the value as the user wrote it.
fn bound(rule: &Rule) -> String {
    let side = match (rule.is_ceiling, rule.or_equal) {
        (true, false) => "under",
        (true, true) => "at most",
        (false, false) => "over",
        (false, true) => "at least",
    };
    let value = rule
        .expression
        .rsplit(['<', '>', '='])
        .next()
        .unwrap_or_default();
    let change = if rule.is_relative {
        " from the baseline"
    } else {
        ""
    };
    format!("{side} {}{change}", plain::line(value.trim()))
}

/// How many scripts have samples that the rule judges.
fn scripts_in(rule: &Rule, run: &Run) -> usize {
    let scripts = run.load.iter().flat_map(|it| &it.scripts);
    let judged = scripts.filter(|script| match &rule.subject {
        None => script.stats.count > 0,
        Some(name) => script.is_named(name) || script.steps.iter().any(|it| it.name == *name),
    });
    judged.count()
}

/// The rules that put a fixed bound on a latency.
pub(super) fn on_latency(run: &Run) -> Vec<Rule> {
    let rules = run.thresholds.iter().flat_map(|it| it.expression.parse());
    let is_drawn = |rule: &Rule| {
        !rule.is_relative
            && rule.fits_samples()
            && matches!(
                rule.metric,
                Metric::Mean | Metric::Percentile(_) | Metric::Max
            )
    };
    rules.filter(is_drawn).collect()
}
