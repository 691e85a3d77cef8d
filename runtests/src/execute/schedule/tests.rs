//! The schedule, with made-up times and no processes.

use super::*;
use crate::model::Stage;

const SECOND: Duration = Duration::from_secs(1);
const MILLI: Duration = Duration::from_millis(1);

fn pace(instances: u32, adjust: impl FnOnce(&mut Pace)) -> Pace {
    let mut pace = Pace {
        instances,
        users_ahead: instances,
        jobs: None,
        ..Pace::default()
    };
    adjust(&mut pace);
    pace
}

/// Each stage is its seconds and its target.
fn staged(instances: u32, stages: &[(u32, f64)]) -> Pace {
    pace(instances, |pace| {
        let stage = |&(seconds, target)| Stage {
            time: SECOND * seconds,
            target,
        };
        pace.stages = stages.iter().map(stage).collect();
        pace.until.duration = Some(pace.stages.iter().map(|stage| stage.time).sum());
    })
}

fn schedule(pace: &Pace) -> (Schedule<'_>, Instant) {
    let origin = Instant::now();
    (Schedule::new(pace, &[Needs::default()], origin), origin)
}

#[track_caller]
fn start(schedule: &mut Schedule, now: Instant) -> Job {
    match schedule.next(now, true) {
        Next::Start(job) => job,
        other => panic!("{other:?}"),
    }
}

#[track_caller]
fn answer(schedule: &mut Schedule, now: Instant) -> (u32, Option<Turn>) {
    match schedule.next(now, true) {
        Next::Answer(slot, turn) => (slot.instance, turn),
        other => panic!("{other:?}"),
    }
}

#[track_caller]
fn ask(schedule: &mut Schedule, job: Job, iteration: u64, now: Instant) -> Option<Turn> {
    schedule.ask(Job { iteration, ..job }, now, false);
    answer(schedule, now).1
}

fn end(schedule: &mut Schedule, job: Job, now: Instant) {
    schedule.give_back(job, Some(job.iteration + 1), now);
}

fn pacing(schedule: &Schedule) -> Pacing {
    let mut pacing = Pacing::default();
    schedule.add_to(&mut pacing);
    pacing
}

#[test]
fn a_ramp_brings_slots_in_evenly_while_earlier_ones_repeat() {
    let pace = pace(2, |pace| {
        (pace.ramp, pace.until.repeats) = (10 * SECOND, Some(2))
    });
    let (mut schedule, origin) = schedule(&pace);
    for iteration in 1..=2 {
        let job = start(&mut schedule, origin);
        assert_eq!((job.slot.instance, job.iteration), (1, iteration));
        end(&mut schedule, job, origin);
    }
    assert_eq!(schedule.next(origin, true), Next::Wait(origin + 5 * SECOND));
    assert_eq!(start(&mut schedule, origin + 5 * SECOND).slot.instance, 2);
}

#[test]
fn a_duration_counts_from_the_release() {
    let pace = pace(1, |pace| pace.until.duration = Some(SECOND));
    let (mut schedule, origin) = schedule(&pace);
    let job = start(&mut schedule, origin);
    end(&mut schedule, job, origin);
    schedule.released = Some(origin + 2 * SECOND);
    start(&mut schedule, origin + 2 * SECOND);
    assert_eq!(pacing(&schedule).idle, 2 * SECOND);
    end(&mut schedule, job, origin);
    assert_eq!(schedule.next(origin + 3 * SECOND, true), Next::Idle);
}

#[test]
fn a_rate_keeps_its_times_and_drops_starts_that_have_no_slot() {
    let pace = pace(2, |pace| {
        (pace.rate, pace.until.duration) = (Some(8.0), Some(SECOND))
    });
    let (mut schedule, origin) = schedule(&pace);
    let late = origin + SECOND / 2;
    let jobs = [start(&mut schedule, late), start(&mut schedule, late)];
    assert_eq!(
        jobs.map(|job| job.scheduled),
        [Some(origin), Some(origin + SECOND / 8)]
    );
    assert_eq!(
        schedule.next(late, true),
        Next::Wait(origin + SECOND * 5 / 8)
    );
    assert_eq!(pacing(&schedule).dropped_starts[0].1, 3);
    end(&mut schedule, jobs[0], late);
    assert_eq!(start(&mut schedule, origin + SECOND).iteration, 2);
    assert_eq!(schedule.next(origin + SECOND, true), Next::Idle);
    assert_eq!(pacing(&schedule).dropped_starts[0].1, 5);
}

#[test]
fn a_ramped_rate_makes_half_the_starts_of_a_steady_one() {
    let pace = pace(1, |pace| {
        (pace.rate, pace.ramp) = (Some(100.0), 10 * SECOND)
    });
    assert_eq!(
        [125, 500, 600].map(|start| pace.due(start)),
        [5, 10, 11].map(|seconds| Some(seconds * SECOND))
    );
}

#[test]
fn stages_of_rates_go_up_pause_jump_and_go_down() {
    let mut pace = staged(1, &[(2, 100.0), (0, 0.0), (3, 0.0), (0, 100.0), (2, 0.0)]);
    pace.rate = Some(100.0);
    assert_eq!(
        [25, 100, 175].map(|start| pace.due(start)),
        [1, 5, 6].map(|seconds| Some(seconds * SECOND))
    );
    assert!(pace.due(199).is_some() && pace.due(200).is_none());
}

#[test]
fn stages_of_users_end_a_loop_and_start_its_slot_again() {
    let pace = staged(2, &[(2, 2.0), (2, 0.0), (2, 2.0)]);
    let (mut schedule, origin) = schedule(&pace);
    start(&mut schedule, origin);
    assert_eq!(schedule.next(origin, true), Next::Wait(origin + SECOND));
    let second = start(&mut schedule, origin + SECOND);
    let last = ask(&mut schedule, second, 7, origin + 3 * SECOND - MILLI);
    assert_eq!(last.map(|turn| turn.time), Some(MILLI));
    assert_eq!(ask(&mut schedule, second, 8, origin + 3 * SECOND), None);
    schedule.give_back(second, Some(8), origin + 3 * SECOND);
    assert_eq!(
        schedule.next(origin + 3 * SECOND, true),
        Next::Wait(origin + 5 * SECOND)
    );
    assert_eq!(start(&mut schedule, origin + 5 * SECOND).iteration, 8);
}

#[test]
fn set_up_is_in_neither_the_duration_nor_the_warm_up_and_no_turn_spans_their_ends() {
    let pace = pace(1, |pace| {
        (pace.until.duration, pace.warm_up) = (Some(SECOND), 50 * MILLI)
    });
    let (mut schedule, origin) = schedule(&pace);
    schedule.released = Some(origin);
    let (job, entered) = (start(&mut schedule, origin), origin + 9 * SECOND);
    let mut at = |millis| {
        ask(&mut schedule, job, 2, entered + MILLI * millis)
            .map(|turn| (turn.time.as_millis(), turn.warm_up))
    };
    assert_eq!(
        [0, 50, 990, 1000].map(&mut at),
        [
            Some((50, true)),
            Some((100, false)),
            Some((10, false)),
            None
        ]
    );
}

#[test]
fn turns_add_up_to_the_repeats_and_a_stop_ends_them() {
    let pace = pace(1, |pace| pace.until.repeats = Some(10));
    let (mut schedule, origin) = schedule(&pace);
    let job = start(&mut schedule, origin);
    let counts =
        [1, 8, 11].map(|first| ask(&mut schedule, job, first, origin).map(|turn| turn.count));
    assert_eq!(counts, [Some(10), Some(3), None]);
    schedule.stopped = true;
    assert_eq!(ask(&mut schedule, job, 2, origin), None);
}

/// Four iterations, at one a second.
fn two_users_at_a_rate() -> Pace {
    pace(2, |pace| {
        (pace.rate, pace.until.repeats) = (Some(1.0), Some(4))
    })
}

#[test]
fn under_a_rate_the_schedule_waits_for_its_users_who_then_take_turns() {
    let pace = two_users_at_a_rate();
    let (mut schedule, origin) = schedule(&pace);
    let first = start(&mut schedule, origin);
    schedule.ask(first, origin, false);
    let second = start(&mut schedule, origin);
    let ready = origin + 3 * SECOND;
    assert!(matches!(schedule.next(ready, true), Next::Wait(_)));
    schedule.ask(second, ready, false);
    for (instance, due) in [(1, ready), (2, ready + SECOND)] {
        let (user, turn) = answer(&mut schedule, due);
        assert_eq!((user, turn.unwrap().due), (instance, Some(due)));
    }
    // Both are busy. The third start waits a little, and is then dropped.
    assert!(matches!(
        schedule.next(ready + 2 * SECOND + 99 * MILLI, true),
        Next::Wait(_)
    ));
    assert_eq!(pacing(&schedule).dropped_starts[0].1, 0);
    schedule.next(ready + 2 * SECOND + 100 * MILLI, true);
    let last = ask(&mut schedule, first, 2, ready + 3 * SECOND + MILLI);
    assert_eq!(
        (last.unwrap().due, pacing(&schedule).dropped_starts[0].1),
        (Some(ready + 3 * SECOND), 1)
    );
    assert_eq!(ask(&mut schedule, first, 3, ready + 4 * SECOND), None);
}

#[test]
fn a_user_who_never_comes_does_not_hold_the_schedule_for_ever() {
    let pace = two_users_at_a_rate();
    let (mut schedule, origin) = schedule(&pace);
    let first = start(&mut schedule, origin);
    schedule.ask(first, origin, false);
    start(&mut schedule, origin);
    assert!(answer(&mut schedule, origin + 5 * SECOND).1.is_some());
}

#[test]
fn users_who_keep_dying_do_not_hold_the_schedule_for_ever() {
    let pace = two_users_at_a_rate();
    let (mut schedule, origin) = schedule(&pace);
    let first = start(&mut schedule, origin);
    schedule.ask(first, origin, false);
    let second = start(&mut schedule, origin);
    end(&mut schedule, first, origin);
    assert!(ask(&mut schedule, second, 1, origin).is_some());
}

#[test]
fn a_lock_holds_back_only_those_who_share_it_and_places_are_used_again() {
    let locks = [&["a", "b"][..], &["b", "a"], &[], &["c"]].map(|names| {
        names
            .iter()
            .map(|name| crate::model::ScriptLock::Named(name.to_string()))
            .collect::<Vec<_>>()
    });
    let needs = [0, 1, 2, 3].map(|script| Needs {
        script,
        locks: &locks[script],
        ..Needs::default()
    });
    let (pace, now) = (pace(1, |_| {}), Instant::now());
    let mut schedule = Schedule::new(&pace, &needs, now);
    let jobs = [(); 3].map(|()| start(&mut schedule, now));
    assert_eq!(
        jobs.map(|job| (job.slot.script, job.place)),
        [(0, 1), (2, 2), (3, 3)]
    );
    assert_eq!(schedule.next(now, true), Next::Wait(now + RECHECK));
    end(&mut schedule, jobs[0], now);
    let last = start(&mut schedule, now);
    assert_eq!(
        (last.slot.script, last.place, schedule.next(now, true)),
        (1, 1, Next::Idle)
    );
}
