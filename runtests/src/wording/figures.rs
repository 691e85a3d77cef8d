//! Numbers for people, and the figures of a load run.

use crate::model::{Bound, Counter, Load, Metric, Rule, Stats};
use crate::text;

/// The headings of the table of figures, in the order of [`cells`].
pub(crate) const COLUMNS: [&str; 9] = [
    "Count",
    "Pass rate",
    "Throughput",
    "Min",
    "p50",
    "p90",
    "p95",
    "p99",
    "Max",
];

/// In a cell that has no figure.
pub(crate) const NONE: &str = "–";

/// What a row of the table of figures is about.
#[derive(Clone, Copy)]
pub(crate) enum Subject {
    AllScripts,
    Script { has_steps: bool },
    Step,
}

/// The rows of the table of figures, with their names. Each script is followed by its steps.
pub(crate) fn rows(load: &Load) -> Vec<(Subject, &str, &Stats)> {
    let mut rows = Vec::new();
    if load.scripts.len() > 1 && !has_single_samples(load) {
        rows.push((Subject::AllScripts, "All", &load.overall));
    }
    for script in &load.scripts {
        let has_steps = !script.steps.is_empty();
        rows.push((Subject::Script { has_steps }, &script.path, &script.stats));
        for step in &script.steps {
            rows.push((Subject::Step, &step.name, &step.stats));
        }
    }
    rows
}

/// No script ran more than once, so whole iterations have no percentiles worth showing.
pub(crate) fn is_functional(load: &Load) -> bool {
    load.rate.is_none() && load.scripts.iter().all(|script| script.stats.count <= 1)
}

/// No script or step was timed more than once, so a list of times says all that there is.
pub(crate) fn has_single_samples(load: &Load) -> bool {
    let mut steps = load.scripts.iter().flat_map(|script| &script.steps);
    is_functional(load) && steps.all(|step| step.stats.count <= 1)
}

type Cells = fn(&Stats) -> Vec<String>;

/// The headings of the table of figures, and the cells of each of its rows.
pub(crate) fn columns(load: &Load) -> (&'static [&'static str], Cells) {
    let time = |stats: &Stats| match stats.count {
        0 => vec![NONE.to_owned()],
        _ => vec![duration(stats.max)],
    };
    if has_single_samples(load) {
        (&["Time"], time)
    } else {
        (&COLUMNS, cells)
    }
}

pub(crate) fn cells(stats: &Stats) -> Vec<String> {
    let mut cells = vec![number(stats.count)];
    if stats.count > 0 {
        cells.extend([text::percent(stats.pass_rate), throughput(stats.throughput)]);
        let percentile = |seconds| match stats.count {
            1 => NONE.to_owned(),
            _ => duration(seconds),
        };
        cells.push(duration(stats.min));
        cells.extend([stats.p50, stats.p90, stats.p95, stats.p99].map(percentile));
        cells.push(duration(stats.max));
    }
    cells.resize(COLUMNS.len(), NONE.to_owned());
    cells
}

/// The few figures of a load run that people ask for first, with their names.
pub(crate) fn headline_figures(load: &Load) -> Vec<(&'static str, String)> {
    let mut figures = vec![("Iterations", number(load.overall.count))];
    if load.overall.count > 0 && !has_single_samples(load) {
        let all = COLUMNS.into_iter().zip(cells(&load.overall));
        figures.extend(all.filter(|(name, _)| !["Count", "Min", "p90"].contains(name)));
    }
    if load.dropped_starts > 0 {
        figures.push(("Dropped starts", number(load.dropped_starts)));
    }
    figures
}

/// So many steps are in a headline.
const HEADLINE_STEPS: usize = 8;

/// What a report leads with: the steps and their total rate, or with no steps the iterations. Each
/// has a name, a figure, and a line that may be empty.
pub(crate) fn headline(load: &Load) -> Vec<(String, String, String)> {
    let steps = load
        .scripts
        .iter()
        .flat_map(|script| script.steps.iter().map(move |it| (script, it)));
    let steps = Vec::from_iter(steps.filter(|(_, step)| step.stats.count > 0));
    if steps.is_empty() || has_single_samples(load) {
        let figures = headline_figures(load).into_iter();
        return figures
            .map(|(name, figure)| (name.to_owned(), figure, String::new()))
            .collect();
    }
    let sum = |of: fn(&Stats) -> f64| steps.iter().map(|(_, step)| of(&step.stats)).sum::<f64>();
    let (count, passed) = (sum(|it| it.count as f64), sum(|it| it.passed as f64));
    let line = format!(
        "{} in all, {} passed",
        rounded(count),
        text::percent(100.0 * passed / count)
    );
    let mut figures = vec![(
        "All steps".to_owned(),
        throughput(sum(|it| it.throughput)),
        line,
    )];
    let is_shared = |name: &str| steps.iter().filter(|(_, it)| it.name == name).count() > 1;
    let mut named =
        Vec::from_iter(
            steps
                .iter()
                .map(|(script, step)| match is_shared(&step.name) {
                    true => (format!("{} in {}", step.name, script.name), &step.stats),
                    false => (step.name.clone(), &step.stats),
                }),
        );
    // Those that failed first, and then the busiest.
    named.sort_by_key(|(_, stats)| (stats.passed == stats.count, std::cmp::Reverse(stats.count)));
    figures.extend(named.into_iter().take(HEADLINE_STEPS).map(|(name, stats)| {
        let line = format!(
            "{}, {} passed",
            throughput(stats.throughput),
            text::percent(stats.pass_rate)
        );
        (name, format!("p95 {}", duration(stats.p95)), line)
    }));
    let dropped = (load.dropped_starts > 0).then(|| number(load.dropped_starts));
    figures.extend(dropped.map(|count| ("Dropped starts".to_owned(), count, String::new())));
    figures
}

/// The headings of the table of counters, in the order of [`counter_cells`].
pub(crate) const COUNTER_COLUMNS: [&str; 4] = ["Count", "Sum", "Mean", "Throughput"];

pub(crate) fn counter_cells(counter: &Counter) -> [String; 4] {
    let rate = format!("{}/s", amount(counter.throughput));
    let sum = match counter.sum.abs() {
        100.0..1e15 if counter.sum.fract() != 0.0 => format!(
            "{}.{}",
            amount(counter.sum.trunc()),
            &format!("{:.2}", counter.sum.abs().fract().min(0.99))[2..]
        ),
        _ => amount(counter.sum),
    };
    [number(counter.count), sum, amount(counter.mean()), rate]
}

/// Any number, to about three digits unless it is a large whole one.
pub(crate) fn amount(value: f64) -> String {
    let sign = if value < 0.0 { "-" } else { "" };
    match value.abs() {
        0.0 => "0".to_owned(),
        size @ (..1e-6 | 1e15..) => format!("{sign}{size:.2e}"),
        size @ ..0.1 => format!("{sign}{}", format!("{size:.2e}").parse().unwrap_or(size)),
        size => format!("{sign}{}", rounded(size)),
    }
}

/// A counter's figure, in the form of the rule's bound.
pub(crate) fn counter_figure(rule: &Rule, value: f64) -> String {
    match (rule.metric, rule.kind) {
        (Metric::Throughput, _) => format!("{}/s", amount(value)),
        (_, Bound::Counter { is_percent: true }) => format!("{}%", amount(100.0 * value)),
        _ => amount(value),
    }
}

/// Sentences on how the scripts of a load run were started.
pub(crate) fn start_notes(load: &Load) -> impl Iterator<Item = String> {
    let spread = load.start_spread.map(|spread| {
        let spread = duration(spread);
        format!("The users started within {spread} of each other.")
    });
    let schedule = load.rate.map(|rate| {
        let (rate, dropped) = (text::rate(rate), number(load.dropped_starts));
        let has_weights = load
            .settings
            .as_ref()
            .is_some_and(|it| !it.weights.is_empty());
        let weights = if has_weights {
            ", times its weight"
        } else {
            ""
        };
        format!("The rate was {rate} for each script{weights}. Dropped starts: {dropped}.")
    });
    let unfinished = (load.unfinished > 0).then(|| {
        let iterations = text::count(load.unfinished, "iteration");
        format!(
            "The load test ended during a pause of {iterations}. The steps and checks before the pause still count."
        )
    });
    let schedule = schedule.into_iter().chain(unfinished);
    let skipping = load
        .scripts
        .iter()
        .filter(|it| it.skipped > 0 && !is_functional(load) || it.skipped > 1);
    let skips = skipping.map(|it| {
        let iterations = text::count(it.skipped, "iteration");
        format!(
            "The statistics leave out {iterations} of {} that only skipped.",
            it.path
        )
    });
    spread.into_iter().chain(schedule).chain(skips)
}

/// A figure that a threshold is about, with its unit.
pub(crate) fn figure(metric: Metric, value: f64) -> String {
    match metric {
        Metric::PassRate => text::percent(value),
        Metric::Throughput => format!("{value:.1}/s"),
        Metric::Count | Metric::Dropped | Metric::Sum => value.to_string(),
        Metric::Min | Metric::Mean | Metric::Percentile(_) | Metric::Max => text::seconds(value),
    }
}

/// `1,234,567`.
pub(crate) fn number(n: u64) -> String {
    match n {
        0..1000 => n.to_string(),
        _ => format!("{},{:03}", number(n / 1000), n % 1000),
    }
}

/// `…and 1,970 more`, for the end of a list that was cut short.
pub(crate) fn and_more(left_out: u64) -> Option<String> {
    (left_out > 0).then(|| format!("…and {} more", number(left_out)))
}

pub(crate) fn throughput(per_second: f64) -> String {
    format!("{}/s", rounded(per_second))
}

pub(crate) fn duration(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match seconds {
        ..=0.0 => "0s".to_owned(),
        ..59.95 => text::seconds(seconds),
        ..3599.5 => format!("{}m {:02}s", whole / 60, whole % 60),
        _ => format!("{}h {:02}m", whole / 3600, whole % 3600 / 60),
    }
}

/// About three significant digits, with no trailing zeros.
pub(crate) fn rounded(value: f64) -> String {
    let scale = match value {
        ..1.0 => 1000.0,
        ..10.0 => 100.0,
        ..100.0 => 10.0,
        _ => return number(value.round() as u64),
    };
    ((value * scale).round() / scale).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_takes_the_unit_that_fits_after_rounding() {
        let times = [0.0, 0.000_25, 0.012_34, 0.9999, 59.99, 125.0, 7260.0].map(duration);
        assert_eq!(
            times.join("|"),
            "0s|250us|12.3ms|1.00s|1m 00s|2m 05s|2h 01m"
        );
        assert_eq!(number(1_002_003), "1,002,003");
    }
}
