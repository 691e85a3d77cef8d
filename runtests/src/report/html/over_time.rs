//! The plots of a load run against time: of the whole, and of each script and step.

use maud::{Markup, html};

use super::plot::{Column, Plot, Scale, Tick, percent, time_label};
use crate::model::{Interval, Load, Rule, Stats};
use crate::text;
use crate::wording::{self, plain};

pub(super) const PERCENTILES: [&str; 3] = ["p50", "p95", "p99"];
/// The scale of a plot grows to show a bound, unless that would leave the data less than this share.
const LEAST_SHARE: f64 = 0.1;
/// The plot of throughput joins intervals until a bar has this many samples, on average.
const SAMPLES_IN_A_BAR: u64 = 4;
/// How many scripts and steps get a plot of their own.
const MAX_PARTS: usize = 40;

pub(super) fn span(interval: &Interval) -> String {
    let [start, end] = [interval.start, interval.start + interval.length].map(wording::duration);
    format!("{start} to {end}")
}

/// Latency, throughput, failures and users.
pub(super) fn whole(load: &Load, rules: &[Rule]) -> Markup {
    let is_of_whole = |rule: &&Rule| match (&rule.subject, &load.scripts[..]) {
        (Some(name), [only]) => only.is_named(name),
        (subject, _) => subject.is_none(),
    };
    let bounds = Vec::from_iter(rules.iter().filter(is_of_whole));
    let time = time_scale(load);
    let series = Plotted {
        time: &time,
        intervals: &load.timeline,
    };
    html! {
        @if !load.timeline.is_empty() {
            (series.latency("Latency", &bounds)) (series.throughput()) (series.failures())
            // A stored Run may be from before users were counted.
            @if load.timeline.iter().any(|interval| interval.users > 0) { (series.users()) }
        }
    }
}

/// The latency of each step, and of each script if there are several.
pub(super) fn parts(load: &Load, rules: &[Rule]) -> Markup {
    let about = |is_named: &dyn Fn(&str) -> bool| {
        Vec::from_iter(
            rules
                .iter()
                .filter(|it| it.subject.as_deref().is_some_and(is_named)),
        )
    };
    let several = load.scripts.len() > 1;
    let mut parts = Vec::new();
    for script in &load.scripts {
        if several {
            parts.push((
                script.path.clone(),
                &script.timeline,
                about(&|it| script.is_named(it)),
            ));
        }
        for step in &script.steps {
            let name = match several {
                true => format!("{} in {}", step.name, script.path),
                false => step.name.clone(),
            };
            parts.push((name, &step.timeline, about(&|it| it == step.name)));
        }
    }
    parts.retain(|(_, intervals, _)| !intervals.is_empty());
    let time = &time_scale(load);
    html! {
        @if !parts.is_empty() {
            div.plots.parts {
                @for (name, intervals, bounds) in parts.iter().take(MAX_PARTS) {
                    (Plotted { time, intervals }.latency(&format!("Latency of {}", plain::short_line(name, 200)), bounds))
                }
            }
        }
        @if parts.len() > MAX_PARTS {
            p.note { "Not drawn: " (text::count((parts.len() - MAX_PARTS) as u64, "more plot")) "." }
        }
    }
}

/// All plots share it, so that they can be read side by side.
fn time_scale(load: &Load) -> Scale {
    let end = load.timeline.last().map(|last| last.start + last.length);
    Scale::up_to(end.unwrap_or_default())
}

fn failed(stats: &Stats) -> u64 {
    stats.count.saturating_sub(stats.passed)
}

struct Plotted<'a> {
    time: &'a Scale,
    intervals: &'a [Interval],
}

impl Plotted<'_> {
    fn stats(&self) -> impl Iterator<Item = &Stats> {
        self.intervals.iter().map(|interval| &interval.stats)
    }

    fn plot<'t>(
        &self,
        title: &'t str,
        y_ticks: Vec<Tick>,
        tip: fn(&Interval) -> String,
    ) -> Plot<'t> {
        let column = |interval: &Interval| Column {
            span: self.time.place(interval.start)
                ..self.time.place(interval.start + interval.length),
            tip: format!("{}\n{}", span(interval), tip(interval)),
        };
        Plot {
            title,
            legend: &[],
            x_ticks: self.time.ticks(time_label),
            y_ticks,
            columns: self.intervals.iter().map(column).collect(),
        }
    }

    fn latency(&self, title: &str, bounds: &[&Rule]) -> Markup {
        let slowest = self.stats().map(|stats| stats.p99).fold(0.0, f64::max);
        let fits = |rule: &Rule| rule.bound * LEAST_SHARE <= slowest;
        let drawn = bounds.iter().filter(|it| fits(it)).map(|it| it.bound);
        let seconds = Scale::above(drawn.fold(slowest, f64::max));
        let bounds = html! {
            @for rule in bounds {
                @let y = percent(100.0 - seconds.place(rule.bound));
                @if fits(rule) { line.rule.failed x1="0" x2="100%" y1=(y) y2=(y) {} }
                text.bound x="100%" y=(y) dy="-4" text-anchor="end" {
                    (plain::short_line(&rule.expression, 60)) @if !fits(rule) { " is far above" }
                }
            }
        };
        let tip = |Interval { stats, .. }: &Interval| {
            let [p50, p95, p99] = [stats.p50, stats.p95, stats.p99].map(wording::duration);
            let rate = wording::throughput(stats.throughput);
            match stats.count {
                0 => "no iteration ended".to_owned(),
                _ => format!(
                    "p50 {p50}, p95 {p95}, p99 {p99}\n{rate}, {} failed",
                    failed(stats)
                ),
            }
        };
        let plot = Plot {
            legend: &PERCENTILES,
            ..self.plot(title, seconds.ticks(time_label), tip)
        };
        let line = |class, percentile: fn(&Stats) -> f64| {
            let height =
                |stats: &Stats| (stats.count > 0).then(|| seconds.place(percentile(stats)));
            plot.line(class, self.stats().map(height))
        };
        plot.draw(html! { (line("p99", |stats| stats.p99)) (line("p95", |stats| stats.p95)) (line("p50", |stats| stats.p50)) (bounds) })
    }

    /// With a few samples in short intervals, each sample would look like a burst.
    fn throughput(&self) -> Markup {
        let samples: u64 = self.stats().map(|stats| stats.count).sum();
        let size = (SAMPLES_IN_A_BAR * self.intervals.len() as u64).div_ceil(samples.max(1));
        let join = |run: &[Interval]| {
            let (mut whole, length) = (run[0].clone(), run.iter().map(|it| it.length).sum());
            let done: f64 = run.iter().map(|it| it.stats.throughput * it.length).sum();
            (whole.length, whole.stats.throughput) = (length, done / f64::max(length, 1e-9));
            whole
        };
        let intervals = &Vec::from_iter(self.intervals.chunks(size.max(1) as usize).map(join));
        Plotted { intervals, ..*self }.throughput_bars()
    }

    fn throughput_bars(&self) -> Markup {
        let rates = || self.stats().map(|stats| stats.throughput);
        let scale = Scale::above(rates().fold(0.0, f64::max));
        let tip = |interval: &Interval| wording::throughput(interval.stats.throughput);
        let plot = self.plot("Throughput", scale.ticks(wording::throughput), tip);
        plot.draw(plot.bars("p50", rates().map(|rate| scale.place(rate))))
    }

    fn failures(&self) -> Markup {
        let most = self.stats().map(failed).max().unwrap_or(0);
        let scale = Scale::counting(most);
        let tip = |Interval { stats, .. }: &Interval| {
            format!("{} of {} failed", failed(stats), stats.count)
        };
        let plot = self.plot("Failed iterations", scale.ticks(wording::rounded), tip);
        plot.draw(html! {
            (plot.bars("failed", self.stats().map(|stats| scale.place(failed(stats) as f64))))
            @if most == 0 { text x="50%" y="42%" text-anchor="middle" { "None" } }
        })
    }

    fn users(&self) -> Markup {
        let users = || self.intervals.iter().map(|interval| interval.users);
        let scale = Scale::counting(users().max().unwrap_or(0));
        let tip = |interval: &Interval| text::count(interval.users, "user");
        let plot = self.plot("Users", scale.ticks(wording::rounded), tip);
        plot.draw(plot.line(
            "passed",
            users().map(|users| Some(scale.place(users as f64))),
        ))
    }
}
