//! What a search makes of made-up probes.

use std::time::Duration;

use super::*;
use crate::model::ScriptLoad;
use crate::os::Busy;
use crate::tally::samples::Samples;

/// A Run of a hundred iterations that each pass, and take so many milliseconds.
fn green(millis: u64, dropped_starts: u64) -> Run {
    let mut samples = Samples::default();
    (0..100).for_each(|_| samples.add(&Samples::one(millis * 1000, true)));
    let load = Load {
        overall: samples.stats(1.0),
        dropped_starts,
        scripts: vec![ScriptLoad::default()],
        ..Load::default()
    };
    Run {
        ok: dropped_starts == 0,
        load: Some(load),
        ..Run::default()
    }
}

/// Searches from 10/s to 100/s. Above 40/s, `overloaded` gives the Run and how the pace was kept.
fn search(overloaded: impl Fn(&mut RunEnd) -> Run, afterwards: &Run) -> Run {
    search_with_users(100, overloaded, afterwards)
}

fn search_with_users(users: u32, overloaded: impl Fn(&mut RunEnd) -> Run, afterwards: &Run) -> Run {
    let mut config = Config::default();
    config.pace.instances = users;
    let mut finder = Finder::new(10.0, 100.0);
    while let Some(step) = finder.next() {
        let Step::Probe(rate) = step else {
            finder.looked(afterwards);
            continue;
        };
        let mut end = RunEnd {
            seconds: 1.0,
            ..RunEnd::default()
        };
        let mut run = if rate > 40.0 {
            overloaded(&mut end)
        } else {
            green(10, 0)
        };
        run.name = rate.to_string();
        finder.probed(rate, &config, run, &end);
    }
    finder.finish(None, |rate| format!("at {rate}"))
}

#[test]
fn the_run_is_that_of_the_highest_rate_that_held() {
    let run = search(|_| green(900, 5), &green(10, 0));
    assert_eq!((run.exit_code(), &*run.name), (0, "40"));
    let limit = run.limit.unwrap();
    assert_eq!(
        wording::limit(&limit),
        "passed at 40/s; at 42/s 5 iterations could not start on time"
    );
    assert_eq!(
        (limit.command.as_deref(), limit.bottleneck),
        (Some("at 42"), None)
    );
}

#[test]
fn a_limit_that_once_broke_is_said_to_be_at_the_edge() {
    let mut limit = search(|_| green(900, 5), &green(10, 0)).limit.unwrap();
    assert_eq!(wording::limit_sentences(&limit).len(), 1);
    limit.probes.push(Probe {
        rate: 40.0,
        reason: Some("why".into()),
        ..Probe::default()
    });
    let edge = "40/s is very close to the limit: one of its 3 probes failed: why";
    assert_eq!(wording::limit_sentences(&limit)[1], edge);
}

#[test]
fn a_limit_of_this_machine_is_named_as_one() {
    let sign = |overloaded: fn(&mut RunEnd) -> Run| {
        search(overloaded, &green(10, 0))
            .limit
            .unwrap()
            .bottleneck
            .unwrap()
    };
    assert!(sign(|_| green(10, 5)).contains("raise -p"));
    let busy = |end: &mut RunEnd| {
        end.busy = Some(Busy {
            all: 0.99,
            ..Busy::default()
        });
        green(900, 5)
    };
    assert!(sign(busy).contains("processors were 99% busy"));
    let late = |end: &mut RunEnd| {
        end.pacing.worst_lag = Duration::from_secs(2);
        green(900, 5)
    };
    assert!(sign(late).contains("2.00s late"));
}

#[test]
fn waiting_for_a_free_user_is_not_blamed_on_the_service() {
    // One user cannot make more than these 100 iterations of 10 ms in a second. Each waited 100 ms for it.
    let run = search_with_users(1, |_| green(110, 5), &green(10, 0));
    let sign = run.limit.unwrap().bottleneck;
    assert_eq!(sign.as_deref(), Some("it had only 1 user, so raise -p"));
}

#[test]
fn a_service_that_stays_slow_or_red_has_not_recovered() {
    let red = Run {
        ok: false,
        ..green(10, 0)
    };
    for afterwards in [green(500, 0), red] {
        let run = search(|_| green(900, 5), &afterwards);
        assert_eq!(
            run.warnings,
            ["the service did not recover from 80/s, so the search ended there"]
        );
        let limit = run.limit.unwrap();
        assert_eq!(
            (limit.held, limit.broke, limit.confirmed),
            (Some(40.0), Some(80.0), false)
        );
    }
}
