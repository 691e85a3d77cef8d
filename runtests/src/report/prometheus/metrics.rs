//! All [`Progress`] so far, added up as Prometheus wants it.

use std::collections::BTreeMap;

use prometheus::proto::{self, LabelPair, Metric, MetricFamily, MetricType};

use crate::model::{Progress, Stats, Threshold};

/// The bounds in one power of ten. Each is about 12% above the last, so a percentile is as close as that.
const STEPS: [u64; 20] = [
    100, 112, 125, 140, 160, 180, 200, 224, 250, 280, 315, 355, 400, 450, 500, 560, 630, 710, 800,
    900,
];
/// From 100 us to 90 s.
const BOUNDS: usize = 6 * STEPS.len();

/// In microseconds.
fn bound(place: usize) -> u64 {
    STEPS[place % STEPS.len()] * 10u64.pow((place / STEPS.len()) as u32)
}

#[derive(Clone)]
struct Durations {
    /// For each bound, how many took no longer.
    up_to: [u64; BOUNDS],
    count: u64,
    failed: u64,
    seconds: f64,
}

impl Default for Durations {
    fn default() -> Self {
        Self {
            up_to: [0; BOUNDS],
            count: 0,
            failed: 0,
            seconds: 0.0,
        }
    }
}

impl Durations {
    fn add(&mut self, stats: &Stats) {
        let (mut buckets, mut seen) = (stats.histogram.iter().peekable(), 0);
        for (place, up_to) in self.up_to.iter_mut().enumerate() {
            while let Some((_, count)) = buckets.next_if(|it| it.0 <= bound(place)) {
                seen += count;
            }
            *up_to += seen;
        }
        self.count += stats.count;
        self.failed += stats.count - stats.passed;
        self.seconds += stats.mean * stats.count as f64;
    }

    fn histogram(&self) -> proto::Histogram {
        let bucket = |(place, &count): (usize, &u64)| {
            let mut bucket = proto::Bucket::default();
            bucket.set_upper_bound(bound(place) as f64 / 1e6);
            bucket.set_cumulative_count(count);
            bucket
        };
        let mut histogram = proto::Histogram::default();
        histogram.set_bucket(self.up_to.iter().enumerate().map(bucket).collect());
        histogram.set_sample_count(self.count);
        histogram.set_sample_sum(self.seconds);
        histogram
    }
}

#[derive(Clone, Default)]
pub(super) struct Metrics {
    /// By script, and by step or `None` for whole iterations.
    times: BTreeMap<(String, Option<String>), Durations>,
    /// The count and the sum, by name.
    counters: BTreeMap<String, (u64, f64)>,
    users: u64,
    dropped_starts: u64,
    thresholds: BTreeMap<String, bool>,
}

enum Value {
    Counter(f64),
    Gauge(f64),
    Histogram(proto::Histogram),
    Summary(u64, f64),
}

impl Metrics {
    pub(super) fn add(&mut self, progress: &Progress) {
        for script in &progress.scripts {
            let steps = script
                .steps
                .iter()
                .map(|it| (Some(it.name.clone()), &it.stats));
            for (step, stats) in steps.chain([(None, &script.stats)]) {
                self.times
                    .entry((script.path.clone(), step))
                    .or_default()
                    .add(stats);
            }
        }
        for counter in &progress.counters {
            let (count, sum) = self.counters.entry(counter.name.clone()).or_default();
            (*count, *sum) = (*count + counter.count, *sum + counter.sum);
        }
        self.users = progress.users;
        self.dropped_starts += progress.dropped_starts;
        let judged = progress.thresholds.iter().filter(|it| it.actual.is_some());
        self.thresholds = judged.map(|it| (it.expression.clone(), it.ok)).collect();
    }

    /// The run has ended, with these verdicts.
    pub(super) fn end(&mut self, thresholds: &[Threshold]) {
        self.users = 0;
        let verdicts = thresholds.iter().map(|it| (it.expression.clone(), it.ok));
        self.thresholds = verdicts.collect();
    }

    /// What to serve after the `last` scrape. A series that it lacked is zero, because `increase()`
    /// counts nothing up to the first value that it sees.
    pub(super) fn after(&self, last: Option<&Self>) -> Self {
        let mut served = self.clone();
        for (key, times) in &mut served.times {
            if last.is_none_or(|it| !it.times.contains_key(key)) {
                *times = Durations::default();
            }
        }
        for (name, counter) in &mut served.counters {
            if last.is_none_or(|it| !it.counters.contains_key(name)) {
                *counter = (0, 0.0);
            }
        }
        served.dropped_starts *= u64::from(last.is_some());
        served
    }

    pub(super) fn text(&self) -> prometheus::Result<String> {
        let mut all = BTreeMap::<String, MetricFamily>::new();
        let mut add = |name: &str, help: &str, labels: &[(&str, &String)], value| {
            let family = all.entry(format!("runtests_{name}")).or_default();
            family.set_name(format!("runtests_{name}"));
            family.set_help(help.to_owned());
            let (kind, metric) = metric(labels, value);
            family.set_field_type(kind);
            family.mut_metric().push(metric);
        };
        for ((script, step), times) in &self.times {
            let (what, mut labels) = (
                if step.is_some() { "step" } else { "iteration" },
                vec![("script", script)],
            );
            labels.extend(step.as_ref().map(|step| ("step", step)));
            let (time, failed) = (
                Value::Histogram(times.histogram()),
                Value::Counter(times.failed as f64),
            );
            add(
                &format!("{what}_duration_seconds"),
                &format!("How long each {what} took."),
                &labels,
                time,
            );
            add(
                &format!("{what}_failures_total"),
                &format!("How many {what}s failed."),
                &labels,
                failed,
            );
        }
        for (name, &(count, sum)) in &self.counters {
            add(
                "counted",
                "The values that scripts gave to a counter.",
                &[("name", name)],
                Value::Summary(count, sum),
            );
        }
        for (rule, &ok) in &self.thresholds {
            add(
                "threshold_met",
                "1 if the run so far meets a threshold.",
                &[("threshold", rule)],
                Value::Gauge(u8::from(ok).into()),
            );
        }
        add(
            "users",
            "How many users are alive.",
            &[],
            Value::Gauge(self.users as f64),
        );
        add(
            "dropped_starts_total",
            "Iterations that were scheduled and did not start.",
            &[],
            Value::Counter(self.dropped_starts as f64),
        );
        prometheus::TextEncoder::new().encode_to_string(&Vec::from_iter(all.into_values()))
    }
}

fn metric(labels: &[(&str, &String)], value: Value) -> (MetricType, Metric) {
    let pair = |&(name, value): &(&str, &String)| {
        let mut pair = LabelPair::default();
        pair.set_name(name.to_owned());
        pair.set_value(value.clone());
        pair
    };
    let mut metric = Metric::default();
    metric.set_label(labels.iter().map(pair).collect());
    let kind = match value {
        Value::Counter(number) => {
            let mut counter = proto::Counter::default();
            counter.set_value(number);
            metric.set_counter(counter);
            MetricType::COUNTER
        }
        Value::Gauge(number) => {
            let mut gauge = proto::Gauge::default();
            gauge.set_value(number);
            metric.set_gauge(gauge);
            MetricType::GAUGE
        }
        Value::Histogram(histogram) => {
            metric.set_histogram(histogram);
            MetricType::HISTOGRAM
        }
        Value::Summary(count, sum) => {
            let mut summary = proto::Summary::default();
            summary.set_sample_count(count);
            summary.set_sample_sum(sum);
            metric.set_summary(summary);
            MetricType::SUMMARY
        }
    };
    (kind, metric)
}
