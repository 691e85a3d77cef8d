//! The rule that tells a change from noise, on made-up runs.

use super::*;
use crate::model::{Pace, Phase, Sample};
use crate::tally::figures::Figures;

/// A service under a steady load.
#[derive(Clone, Copy)]
struct Service {
    seconds: u32,
    per_second: u32,
    /// The usual latency.
    micros: f64,
    /// How many times as long a sample takes in this second.
    slowness: fn(u32) -> f64,
}

const STEADY: Service = Service {
    seconds: 30,
    per_second: 100,
    micros: 20_000.0,
    slowness: |_| 1.0,
};

impl Service {
    /// A run with noise of three kinds: in each sample, from second to second with a memory of
    /// the seconds before, and from run to run.
    fn run(self, seed: u64) -> Load {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut normal = || (0..12).map(|_| random.f64()).sum::<f64>() - 6.0;
        let mut figures = Figures::new(DateTime::UNIX_EPOCH);
        figures.load.settings = Some(settings(&Pace::default(), 1));
        let place = figures.enrol("test_a", "test_a.rs");
        let (of_run, mut wander) = (0.01 * normal(), 0.0);
        for second in 0..self.seconds {
            wander = 0.5 * wander + 0.02 * normal();
            let usual = self.micros * (self.slowness)(second);
            let sample = |_| Sample {
                is_checked: true,
                step: None,
                micros: (usual * (of_run + wander + 0.25 * normal()).exp()) as u64,
                count: 1,
                passed: true,
                at: second.into(),
                phase: Phase::InLoop,
            };
            let mut samples = Vec::from_iter((0..self.per_second).map(sample));
            figures.add_samples(place, &samples, 0);
            let step = Some("get".into());
            samples.iter_mut().for_each(|it| it.step.clone_from(&step));
            figures.add_samples(place, &samples, 0);
        }
        figures.add_span(0.0, self.seconds.into());
        figures.finish()
    }
}

fn baseline(load: Load) -> Baseline {
    let run = Run {
        ok: true,
        load: Some(load),
        ..Run::default()
    };
    Baseline::new("old.json".into(), run, &Default::default()).unwrap()
}

/// The threshold, and whether there was a warning of doubt.
fn judge(baseline: &Baseline, rule: &str, load: &Load) -> (Threshold, bool) {
    let mut warnings = Vec::new();
    let threshold = baseline.judge(&rule.parse().unwrap(), load, &mut warnings);
    (threshold, !warnings.is_empty())
}

#[test]
fn twenty_unchanged_runs_raise_no_alarm_and_twenty_slower_ones_all_do() {
    let slower = Service {
        slowness: |_| 1.25,
        ..STEADY
    };
    for seed in 0..20 {
        let baseline = baseline(STEADY.run(seed));
        let (same, slow) = (STEADY.run(100 + seed), slower.run(200 + seed));
        for rule in ["p95<+10%", "get.p50<+10%", "test_a.mean<+10%"] {
            let [same, slow] = [&same, &slow].map(|load| judge(&baseline, rule, load).0);
            assert!(same.ok && !slow.ok, "{same:?} {slow:?}");
            assert!((15.0..35.0).contains(&slow.actual.unwrap()), "{slow:?}");
        }
    }
}

#[test]
fn noise_excuses_a_small_stall_and_no_large_one() {
    let baseline = baseline(STEADY.run(1));
    let with = |slowness| {
        judge(
            &baseline,
            "p95<+10%",
            &Service { slowness, ..STEADY }.run(2),
        )
    };
    let (small, is_in_doubt) = with(|second| if second / 3 == 4 { 1.65 } else { 1.0 });
    assert!(
        small.ok && is_in_doubt && small.actual > Some(10.0),
        "{small:?}"
    );
    let (large, _) = with(|second| if second / 3 == 4 { 10.0 } else { 1.0 });
    assert!(
        !large.ok && large.actual_text.contains("Noise may be the cause"),
        "{large:?}"
    );
    assert!(
        !with(|second| if second / 3 == 4 { 10.0 } else { 1.25 })
            .0
            .ok
    );
    assert!(!with(|second| if second % 5 == 0 { 10.0 } else { 1.0 }).0.ok);
    assert!(!with(|second| if second >= 15 { 2.0 } else { 1.0 }).0.ok);
}

#[test]
fn a_slowdown_that_a_stall_in_the_baseline_hides_is_left_in_doubt() {
    let run = |seed, slowness| Service { slowness, ..STEADY }.run(seed);
    let baseline = baseline(run(1, |second| if second / 3 == 4 { 10.0 } else { 1.0 }));
    let (threshold, is_in_doubt) = judge(&baseline, "p95<+10%", &run(2, |_| 1.25));
    assert!(threshold.ok && is_in_doubt, "{threshold:?}");
}

#[test]
fn a_ramp_in_both_runs_is_not_taken_for_noise() {
    let run = |seed, slowness| Service { slowness, ..STEADY }.run(seed);
    let baseline = baseline(run(1, |second| f64::from(second + 1)));
    let slower = run(2, |second| 1.25 * f64::from(second + 1));
    assert!(!judge(&baseline, "mean<+10%", &slower).0.ok);
}

#[test]
fn a_few_microseconds_are_noise_however_many_percent_they_are() {
    let run = |micros| Service { micros, ..STEADY }.run(1);
    let baseline = baseline(run(80.0));
    let (threshold, is_in_doubt) = judge(&baseline, "p50<+10%", &run(130.0));
    assert!(threshold.ok && is_in_doubt, "{threshold:?}");
    assert!(!judge(&baseline, "p50<+10%", &run(250.0)).0.ok);
}

#[test]
fn a_floor_is_missed_by_a_fall_and_a_gain_can_be_asked_for() {
    let baseline = baseline(STEADY.run(1));
    let met = |rule, per_second| {
        judge(
            &baseline,
            rule,
            &Service {
                per_second,
                ..STEADY
            }
            .run(2),
        )
        .0
        .ok
    };
    assert!(met("throughput>-5%", 96) && met("throughput>-5%", 150));
    assert!(!met("throughput>-5%", 85) && !met("p50<-10%", 100));
}

#[test]
fn what_cannot_be_judged_is_not_met_and_says_why() {
    let refusal = |before: Load, rule, now: &Load| {
        let (threshold, _) = judge(&baseline(before), rule, now);
        assert!(!threshold.ok && threshold.actual.is_none());
        threshold.actual_text
    };
    let load = STEADY.run(1);
    let edited = |edit: fn(&mut Load)| {
        let mut before = load.clone();
        edit(&mut before);
        refusal(before, "get.p95<+900%", &load)
    };
    assert_eq!(
        refusal(load.clone(), "p99.9<+900%", &load),
        "too few samples to tell: each run needs 5000, and one has 3000"
    );
    let brief = Service {
        seconds: 4,
        ..STEADY
    }
    .run(1);
    assert!(refusal(load.clone(), "p50<+900%", &brief).ends_with("run for longer"));
    assert_eq!(refusal(load.clone(), "put.p50<+900%", &load), "no samples");
    assert_eq!(
        edited(|load| load.scripts[0].steps.clear()),
        "the baseline has no samples of `get`"
    );
    let staged = edited(|load| load.settings.as_mut().unwrap().stages = vec![(30.0, 50.0)]);
    assert!(staged.ends_with("--stages 30s:50 then, no --stages now"));
    assert!(edited(|load| load.settings.as_mut().unwrap().warm_up = 1.0).contains("--warm-up 1s"));
    assert!(edited(|load| load.settings = None).contains("does not say which load"));
    assert!(edited(|load| load.scripts[0].unread_timings = 1).contains("could not be read"));
    assert_eq!(
        edited(|load| load.settings.as_mut().unwrap().rate = Some(5.0)),
        "the baseline had another load: --rate 5/s then, -p 1 now"
    );
}

#[test]
fn the_table_has_the_steps_of_either_run() {
    let (mut before, now) = (
        STEADY.run(1),
        Service {
            micros: 40_000.0,
            ..STEADY
        }
        .run(1),
    );
    before.scripts[0].steps[0].name = "fetch".into();
    before.scripts[0].path = "../test_a.rs".into();
    let changes = baseline(before).compare(&now, &mut Vec::new()).changes;
    let [script, added, gone] = &changes[..] else {
        panic!("{changes:?}");
    };
    assert!((script.mean.percent.unwrap() - 100.0).abs() < 0.1);
    assert_eq!(
        (added.step.as_deref(), added.p50.before),
        (Some("get"), None)
    );
    assert_eq!((gone.step.as_deref(), gone.p50.now), (Some("fetch"), None));
}
