//! Whole loads on the schedule's own clock: journeys with pauses, outages and ends.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::model::Stage;

const TICK: Duration = Duration::from_millis(10);

/// All times are in ticks.
#[derive(Clone, Debug)]
struct LoadCase {
    users: u32,
    /// The pause after each request of a journey. A request takes one tick.
    journey: Vec<u32>,
    /// When the service refuses every request, even a log-in.
    outage: std::ops::Range<u32>,
    length: u32,
    is_staged: bool,
    /// When `--stop-on-miss` ends the load, if that is before its end.
    stop: u32,
    /// If not, each iteration is a process.
    loops: bool,
}

fn cases() -> impl Strategy<Value = LoadCase> {
    let (journey, outage) = (
        prop::collection::vec(1..40u32, 1..5),
        (0..400u32, 0..600u32),
    );
    let parts = (
        1..5u32,
        journey,
        outage,
        100..900u32,
        any::<bool>(),
        0..2000u32,
        any::<bool>(),
    );
    parts.prop_map(
        |(users, journey, (from, long), length, is_staged, stop, loops)| LoadCase {
            users,
            journey,
            outage: from..from + long,
            length,
            is_staged,
            stop,
            loops,
        },
    )
}

#[derive(Clone, Copy, PartialEq)]
enum Doing {
    LogIn,
    Wait,
    /// The request of this number, or the end of the journey.
    Request(usize),
}

struct MadeUpUser {
    job: Job,
    doing: Doing,
    at: u32,
    paused: u32,
}

#[derive(Default)]
struct RequestLog {
    /// For each user: when each of its journeys began, and whether that journey was whole.
    journeys: BTreeMap<u32, Vec<(u32, bool)>>,
    refused_logins: BTreeMap<u32, Vec<u32>>,
    last_request: u32,
    /// When users first had to stop in their pauses, and when all had gone.
    over: Option<u32>,
    ended: u32,
}

fn pace(case: &LoadCase) -> Pace {
    let mut pace = Pace {
        instances: case.users,
        jobs: None,
        ..Pace::default()
    };
    pace.until.duration = Some(TICK * case.length);
    if case.is_staged {
        let stage = |time, target| Stage { time, target };
        let half = TICK * case.length / 2;
        pace.stages = vec![stage(half, case.users.into()), stage(half, 0.0)];
    }
    pace
}

fn run(case: &LoadCase) -> RequestLog {
    let (pace, origin) = (pace(case), Instant::now());
    let (may_loop, may_pause) = (case.loops, true);
    let needs = Needs {
        habits: Habits {
            may_loop,
            may_pause,
        },
        ..Needs::default()
    };
    let mut schedule = Schedule::new(&pace, &[needs], origin);
    schedule.released = Some(origin);
    let (mut log, mut users) = (RequestLog::default(), BTreeMap::<u32, MadeUpUser>::new());
    for tick in 0..10_000 {
        let now = origin + TICK * tick;
        schedule.stopped = tick >= case.stop;
        let is_over = schedule.is_over(now);
        log.over = log.over.or(is_over.then_some(tick)).filter(|_| is_over);
        users.retain(|_, user| act(user, case, &mut schedule, &mut log, (tick, now, is_over)));
        loop {
            match schedule.next(now, true) {
                Next::Start(job) => {
                    let doing = if case.loops {
                        Doing::LogIn
                    } else {
                        Doing::Request(0)
                    };
                    let (at, paused) = (tick + 1, 0);
                    users.insert(
                        job.slot.instance,
                        MadeUpUser {
                            job,
                            doing,
                            at,
                            paused,
                        },
                    );
                }
                Next::Answer(slot, Some(_)) => {
                    let user = users.get_mut(&slot.instance).unwrap();
                    (user.doing, user.at, user.paused) = (Doing::Request(0), tick + 1, 0);
                }
                Next::Answer(slot, None) => {
                    let job = users.remove(&slot.instance).unwrap().job;
                    schedule.give_back(job, Some(job.iteration), now);
                }
                Next::Idle if users.is_empty() => return RequestLog { ended: tick, ..log },
                _ => break,
            }
        }
    }
    panic!("the load never ends");
}

/// Does what a user does at one tick. False if its process ends.
fn act(
    user: &mut MadeUpUser,
    case: &LoadCase,
    schedule: &mut Schedule<'_>,
    log: &mut RequestLog,
    (tick, now, is_over): (u32, Instant, bool),
) -> bool {
    let (slot, is_up) = (user.job.slot, !case.outage.contains(&tick));
    let failed = Lap::Failed {
        paused: TICK * user.paused,
        is_cut_short: true,
    };
    let lap = match user.doing {
        Doing::Wait => return true,
        Doing::Request(1..) if is_over => failed,
        _ if tick < user.at => return true,
        Doing::LogIn if is_up => {
            user.doing = Doing::Wait;
            schedule.ask(user.job, now, true);
            return true;
        }
        Doing::LogIn => {
            log.refused_logins
                .entry(slot.instance)
                .or_default()
                .push(tick);
            failed
        }
        Doing::Request(number) => {
            let journeys = log.journeys.entry(slot.instance).or_default();
            journeys.extend((number == 0).then_some((tick, false)));
            match case.journey.get(number) {
                None => {
                    journeys.last_mut().unwrap().1 = true;
                    Lap::Whole(TICK * user.paused)
                }
                Some(pause) => {
                    log.last_request = tick;
                    if is_up {
                        (user.doing, user.at) = (Doing::Request(number + 1), tick + 1 + pause);
                        user.paused += pause;
                        return true;
                    }
                    failed
                }
            }
        }
    };
    user.job.iteration += 1;
    if case.loops && user.doing != Doing::LogIn {
        schedule.note_lap(slot, lap, now);
        user.doing = Doing::Wait;
        schedule.ask(user.job, now, true);
        return true;
    }
    schedule.note_process(slot, lap, lap == failed, now);
    schedule.give_back(user.job, Some(user.job.iteration), now);
    false
}

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(30), failure_persistence: None, ..Config::default() })]

    #[test]
    fn no_failure_and_no_end_speeds_a_user_up_and_every_load_ends(case in cases()) {
        let (log, pauses) = (run(&case), case.journey.iter().sum::<u32>());
        for journeys in log.journeys.values() {
            for (place, pair) in journeys.windows(2).enumerate() {
                let has_pace = journeys[..=place].iter().any(|it| it.1);
                let least = if has_pace { pauses } else { 100 };
                prop_assert!(pair[1].0 - pair[0].0 >= least, "{journeys:?}");
                // Once it has a pace, a failure does not slow it down either.
                prop_assert!(!has_pace || pair[1].0 - pair[0].0 <= pauses + 8, "{journeys:?}");
            }
        }
        for tries in log.refused_logins.values() {
            for (earlier, pair) in tries.windows(2).enumerate() {
                prop_assert!(pair[1] - pair[0] >= 100 << earlier, "{tries:?}");
            }
        }
        // A user that has just been started still makes its first request.
        let end = log.over.unwrap_or(log.ended);
        prop_assert!(log.last_request <= end + 2 && log.ended <= end + 3);
        prop_assert!(log.ended <= (2 * case.length + 5).min(case.stop + 3));
    }
}
