//! Plans the execution, and passes each message to the totals, the console and the listeners.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};

use super::history::{History, Record};
use super::{Chosen, Session};
use crate::compile::Outcome;
use crate::execute::{
    self, Budget, Clock, Control, Finished, Launch, Launcher, Message, Pace, Pacing, Plan, Until,
};
use crate::options::Settings;
use crate::os::CpuClock;
use crate::select::Script;
use crate::tally::{KEPT_ITERATIONS, Totals};
use crate::tap::{Detail, Entry};
use crate::{Error, Event, Run, text};

fn launches(
    settings: &Settings,
    scripts: &[Script],
    builds: &[Option<Outcome>],
) -> Result<Vec<Launch>, Error> {
    let launcher = Launcher::new(settings)?;
    Ok(scripts
        .iter()
        .zip(builds)
        .map(|(script, build)| {
            launcher.launch(script, build.as_ref().map(|build| build.result.clone()))
        })
        .collect())
}

/// Scripts that run alone go last, each in a phase of its own. Under `-j` the slowest go first,
/// and one that has never run may be the slowest.
fn phases(settings: &Settings, scripts: &[Script], pace: &Pace) -> Vec<Vec<usize>> {
    let mut order: Vec<usize> = (0..scripts.len()).collect();
    if pace.jobs == Some(1) {
        return vec![order];
    }
    if pace.jobs.is_some() && !settings.flags.select.shuffle {
        let history = History::load(settings).unwrap_or_default();
        // Differences of a few milliseconds are noise, and would only make the order vary.
        let weight = |&place: &usize| {
            history
                .get(&scripts[place].identity)
                .map_or(u64::MAX, |record| (record.seconds * 50.0) as u64)
        };
        order.sort_by_cached_key(|place| std::cmp::Reverse(weight(place)));
    }
    let (alone, together): (Vec<_>, Vec<_>) = order
        .into_iter()
        .partition(|&place| settings.for_script(&scripts[place].path).alone);
    [together]
        .into_iter()
        .chain(alone.into_iter().map(|place| vec![place]))
        .collect()
}

pub(super) fn run(
    session: &mut Session<'_>,
    chosen: &Chosen,
    builds: &[Option<Outcome>],
) -> Result<Run, Error> {
    let Session {
        settings,
        output,
        console,
        events,
        reports,
        interrupts,
        all_tests,
    } = session;
    let (flags, scripts, pace) = (&settings.flags, &chosen.selection.scripts, settings.pace());
    let launches = launches(settings, scripts, builds)?;
    let looping = pace.is_looping();
    let results = if looping {
        KEPT_ITERATIONS as u64
    } else {
        pace.slots(scripts.len())
    };
    let mut budget = Budget::new(results, pace.at_once(scripts.len()), looping);
    if *all_tests || reports.needs_tests() {
        budget.keep_tests();
    }
    if reports.needs_whole_values() {
        budget.keep_whole_values();
    }
    let phases = phases(settings, scripts, &pace);
    let clock = Clock::starting(flags.cluster.start_at);

    let mut totals = Totals::new(
        clock.start_time,
        if looping { KEPT_ITERATIONS } else { usize::MAX },
    );
    for launch in &launches {
        totals.tally.enrol(&launch.name, &launch.path);
    }
    totals.run = Run {
        parallel: settings.parallel,
        seed: flags.select.shuffle.then_some(settings.seed),
        meta: flags.console.meta.iter().cloned().collect(),
        warnings: chosen.selection.warnings.clone(),
        shard: chosen
            .part
            .clone()
            .filter(|_| flags.cluster.shard.is_some()),
        node: chosen.part.clone().filter(|_| flags.cluster.node.is_some()),
        filter_matches: settings.is_filtered().then_some(0),
        ..totals.run
    };
    if let Some(late) = flags
        .cluster
        .start_at
        .map(|at| (clock.start_time - at).as_seconds_f64())
        .filter(|&late| late > 0.0)
    {
        totals.run.warnings.push(format!(
            "--start-at had passed when the builds ended, so this run started {} late",
            text::seconds(late)
        ));
    }
    console.begin(&totals.run, &launches);
    let paths: Vec<_> = launches.iter().map(|launch| launch.path.clone()).collect();
    events.send(Event::RunStarted {
        scripts: &paths,
        start_time: clock.start_time,
    });
    events.flush();

    let detail = console.detail().max(if events.are_wanted() {
        Detail::Points
    } else {
        Detail::Prompts
    });
    let live = console.is_live();
    let plan = Plan {
        launches: &launches,
        phases,
        pace,
        budget,
        detail,
        live,
        fail_fast: flags.run.fail_fast,
        keep_children: flags.run.keep_children,
        clock,
    };
    let control = Control::new(interrupts);
    let cpu = settings.is_load().then(CpuClock::start);
    let mut records: Vec<Option<Record>> = vec![None; scripts.len()];
    let mut looked_at_output = Instant::now();
    let pacing = execute::execute(&plan, &control, |message| {
        console.show(&message, &launches);
        match message {
            Message::Started { slot, iteration } => events.send(Event::ScriptStarted {
                path: &paths[slot.script],
                instance: slot.instance,
                iteration,
            }),
            Message::Output { slot, entries } => {
                for entry in &entries {
                    if let Entry::Point { depth, test } = entry {
                        events.send(Event::Test {
                            path: &paths[slot.script],
                            instance: slot.instance,
                            depth: *depth,
                            test,
                        });
                    }
                }
            }
            Message::Retrying(attempt) => {
                events.send(Event::ScriptRetrying { run: &attempt.run });
                // The service saw this attempt, so the load figures count it.
                totals.tally.record(&attempt.run, &attempt.notes.steps);
            }
            Message::Finished(finished) => {
                events.send(Event::ScriptFinished { run: &finished.run });
                let record = records[finished.slot.script].get_or_insert(Record {
                    passed: true,
                    seconds: 0.0,
                });
                *record = Record {
                    passed: record.passed && finished.run.ok,
                    seconds: record.seconds.max(finished.run.time_elapsed as f32),
                };
                add(
                    &mut totals,
                    settings,
                    &scripts[finished.slot.script],
                    *finished,
                );
            }
            Message::Silent { .. } | Message::Tick => {}
        }
        events.flush();
        console.refresh(&totals.run, &totals.tally, &launches);
        if looked_at_output.elapsed() > Duration::from_millis(50) {
            looked_at_output = Instant::now();
            output.look_for_reader();
        }
        if output.is_closed() {
            control.cancel();
        }
    });
    let pacing = pacing.inspect_err(|_| console.clear_status())?;
    output.look_for_reader();

    let (run, ended) = (&mut totals.run, Instant::now().max(clock.start));
    (run.end_time, run.time_elapsed) = (clock.time_of(ended), (ended - clock.start).as_secs_f64());
    run.interrupted = interrupts.seen() || output.is_closed();
    // One shard may well have no match. `--merge` judges them together.
    let unmatched = run.filter_matches == Some(0)
        && run.shard.is_none()
        && run.statuses.not_run + run.statuses.failed + run.errors == 0;
    run.nothing_found = !chosen.suite_has_scripts || unmatched;
    (totals.tally.rate, totals.tally.dropped_starts) = (plan.pace.rate, pacing.dropped_starts);
    if let Some(cpu) =
        cpu.filter(|_| looping || totals.tally.has_steps() || !flags.load.threshold.is_empty())
    {
        totals
            .run
            .warnings
            .extend(strain(&cpu, &pacing, &plan, totals.run.time_elapsed));
    }
    // An empty shard has no samples of its own to hold to a threshold.
    let rules = if scripts.is_empty() {
        &[][..]
    } else {
        &flags.load.threshold
    };
    let mut run = totals.finish(settings.is_load(), rules);
    if run.thresholds.iter().any(|threshold| !threshold.ok) {
        records
            .iter_mut()
            .flatten()
            .for_each(|record| record.passed = false);
    }
    if let Err(why) = remember(settings, scripts, &records)
        && !run.ok
    {
        run.warnings
            .push(format!("--failed will not know of this run: {why}"));
    }
    if !chosen.still_failing.is_empty() {
        run.warnings.push(format!(
            "not rerun, and still failing: {}",
            chosen.still_failing.join(", ")
        ));
    }
    Ok(run)
}

fn add(totals: &mut Totals, settings: &Settings, script: &Script, finished: Finished) {
    let Finished {
        run: result,
        notes,
        bail_out,
        ..
    } = finished;
    let (run, select) = (&mut totals.run, &settings.flags.select);
    run.bail_out = run.bail_out.take().or(bail_out);
    run.seed = run.seed.or(notes.seed);
    if let Some(matches) = &mut run.filter_matches {
        // A script with no groups counts as one test, which has no tag.
        let whole = select.tag.is_empty()
            && (select.filter.is_empty() || script.matches_any(&select.filter));
        *matches = matches.saturating_add(notes.selected.unwrap_or(whole.into()));
    }
    if let Some(nanos) = notes.started {
        totals
            .tally
            .record_release(DateTime::<Utc>::from_timestamp_nanos(nanos as i64));
    }
    totals.add(result, &notes.steps);
}

/// Signs that the figures say more about this machine than about the service.
fn strain(cpu: &CpuClock, pacing: &Pacing, plan: &Plan<'_>, seconds: f64) -> Vec<String> {
    let (busy, mut warnings) = (cpu.busy(), Vec::new());
    if busy >= 0.9 && seconds >= 0.5 {
        warnings.push(format!("this machine was the bottleneck: its processors were {:.0}% busy, so the times include waiting for them", busy.min(1.0) * 100.0));
    }
    // Under `-j`, slots are meant to wait.
    let idle = pacing.idle.as_secs_f64() / seconds / plan.pace.slots(plan.launches.len()) as f64;
    if idle >= 0.2 && seconds >= 0.5 && plan.pace.jobs.is_none() {
        warnings.push(format!("this machine was the bottleneck: slots spent {:.0}% of the run waiting to be started again", idle * 100.0));
    }
    if pacing.worst_lag > Duration::from_millis(100) {
        warnings.push(format!(
            "this machine was the bottleneck: a scheduled start came {} late",
            text::seconds(pacing.worst_lag.as_secs_f64())
        ));
    }
    if pacing.dropped_starts > 0 {
        warnings.push(format!("dropped {}, so the load was less than --rate asked for. If every slot was busy, raise -p", text::count(pacing.dropped_starts, "scheduled start")));
    }
    warnings
}

fn remember(
    settings: &Settings,
    scripts: &[Script],
    records: &[Option<Record>],
) -> Result<(), String> {
    let mut history = History::load(settings).map_err(|error| error.to_string())?;
    let mut changed = false;
    for (script, record) in scripts
        .iter()
        .zip(records)
        .filter(|(script, _)| script.identity.is_absolute())
    {
        // Passing some of a script's tests says nothing of the rest.
        let Some(record) = record.filter(|record| !(record.passed && settings.is_filtered()))
        else {
            continue;
        };
        if history.get(&script.identity).is_none_or(|old| {
            old.passed != record.passed || (old.seconds - record.seconds).abs() > 0.02
        }) {
            history.set(&script.identity, record);
            changed = true;
        }
    }
    if changed { history.save() } else { Ok(()) }
}

/// By path: the names of a script's tests, or why it could not tell them.
pub(super) type Listed = HashMap<String, Result<Vec<String>, String>>;

pub(super) fn list_tests(
    session: &Session<'_>,
    scripts: &[Script],
    builds: &[Option<Outcome>],
) -> Result<Listed, Error> {
    let launches = launches(session.settings, scripts, builds)?;
    let plan = Plan {
        launches: &launches,
        phases: vec![(0..launches.len()).collect()],
        pace: Pace {
            instances: 1,
            instances_before: 0,
            jobs: Some(1),
            until: Until::default(),
            ramp: Duration::ZERO,
            rate: None,
        },
        budget: Budget::new(1, 1, false),
        detail: Detail::Prompts,
        live: false,
        fail_fast: None,
        keep_children: false,
        clock: Clock::starting(None),
    };
    let mut listed = Listed::new();
    execute::execute(&plan, &Control::new(&session.interrupts), |message| {
        if let Message::Finished(finished) = message {
            let Finished { run, notes, .. } = *finished;
            let error = run.complete_failure.or(run
                .problems
                .into_iter()
                .find(|problem| problem.kind.is_error())
                .map(|problem| problem.message));
            listed.insert(run.path, error.map_or(Ok(notes.listed), Err));
        }
    })?;
    Ok(listed)
}
