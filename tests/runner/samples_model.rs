//! The rules for figures, on made-up loads and scripts. The script logs each iteration that it
//! begins, and the test works out from that log what every count has to be.

use std::collections::BTreeMap;

use fastrand::Rng;
use runtests::{Run, report};

use crate::loops::{load, words};
use crate::sandbox::{Ended, Sandbox};

/// Each argument is the body of an iteration. A letter opens a step of that name, and `)` ends it.
const SCRIPT: &str = r#"
fn walk(body: &mut std::str::Chars, threads: &mut Vec<std::thread::JoinHandle<()>>) {
    while let Some(action) = body.next() {
        match action {
            ')' => return,
            '+' | '-' => drop(ok!(action == '+')),
            '!' => must(ok!(false)),
            'P' => panic!("made up"),
            'K' => std::process::abort(),
            'S' => skip_all("made up"),
            'J' => std::thread::spawn(|| timed("J", || ())).join().unwrap(),
            'B' => threads.push(std::thread::spawn(|| timed("B", || std::thread::sleep(PAUSE * 5)))),
            name => timed(name.to_string(), || walk(body, threads)),
        }
    }
}
const PAUSE: std::time::Duration = std::time::Duration::from_millis(2);
let bodies = Vec::from_iter(std::env::args().skip(1));
let user: u64 = std::env::var("RUNTESTS_INSTANCE").unwrap().parse().unwrap();
let mut log = std::fs::File::options().append(true).create(true).open("log").unwrap();
let mut threads = Vec::new();
each_iteration(|n| {
    std::io::Write::write_all(&mut log, format!("{user} {n}\n").as_bytes()).unwrap();
    std::thread::sleep(PAUSE);
    walk(&mut bodies[(user + n) as usize % bodies.len()].chars(), &mut threads);
});
threads.into_iter().for_each(|it| it.join().unwrap());"#;

/// `others` are the actions to use besides checks and steps.
fn body(random: &mut Rng, others: &str, depth: u32) -> String {
    let length = random.u32(..6 - depth);
    let action = |_| match random.u32(..12) {
        0..5 if depth < 3 => format!(
            "{}{})",
            random.char('a'..='d'),
            body(random, others, depth + 1)
        ),
        5 | 6 => "-".to_owned(),
        7 | 8 => random
            .choice(others.chars().collect::<Vec<_>>())
            .unwrap()
            .into(),
        _ => "+".to_owned(),
    };
    (0..length).map(action).collect()
}

struct Step {
    name: char,
    parent: Option<usize>,
    is_open: bool,
    /// How many checks had been made when it began.
    checks_before: u64,
    failed: bool,
}

/// Counts, and how many of each passed.
#[derive(Debug, Default, PartialEq)]
struct Counts {
    iterations: (u64, u64),
    skipped: u64,
    steps: BTreeMap<String, (u64, u64)>,
}

impl Counts {
    fn add(&mut self, body: &str) {
        if body == "S" {
            self.skipped += 1;
            return;
        }
        let (mut steps, mut inside) = (Vec::<Step>::new(), None);
        let (mut checks, mut passed) = (0, true);
        for action in body.chars() {
            match action {
                ')' => {
                    let step: &mut Step = &mut steps[inside.unwrap()];
                    (step.is_open, inside) = (false, step.parent);
                }
                '+' => checks += 1,
                '-' | '!' => {
                    let last = steps.iter().rposition(|it| it.parent == inside);
                    for (place, step) in steps.iter_mut().enumerate() {
                        let is_before = step.parent == inside && step.checks_before == checks;
                        step.failed |= step.is_open || Some(place) == last || is_before;
                    }
                    (checks, passed) = (checks + 1, false);
                }
                'P' | 'K' => passed = false,
                'B' | 'J' => self.add_step(action, true),
                name => {
                    steps.push(Step {
                        name,
                        parent: inside,
                        is_open: true,
                        checks_before: checks,
                        failed: false,
                    });
                    inside = Some(steps.len() - 1);
                }
            }
            if "!PK".contains(action) {
                break;
            }
        }
        (steps.iter()).for_each(|it| self.add_step(it.name, !it.failed && !it.is_open));
        self.iterations.0 += 1;
        self.iterations.1 += u64::from(passed && checks > 0);
    }

    fn add_step(&mut self, name: char, passed: bool) {
        let counts = self.steps.entry(name.into()).or_default();
        *counts = (counts.0 + 1, counts.1 + u64::from(passed));
    }

    /// Also checks that every timeline has the same.
    fn of(run: &Run) -> Self {
        let both = |stats: &runtests::Stats, timeline: &[runtests::Interval]| {
            let sums = (timeline.iter()).fold((0, 0), |sum, it| {
                (sum.0 + it.stats.count, sum.1 + it.stats.passed)
            });
            assert_eq!(sums, (stats.count, stats.passed));
            sums
        };
        let (load, script) = (load(run), &load(run).scripts[0]);
        let steps = script.steps.iter();
        assert_eq!(
            both(&load.overall, &load.timeline),
            both(&script.stats, &script.timeline)
        );
        assert_eq!(script.unread_timings, 0);
        Self {
            iterations: (script.stats.count, script.stats.passed),
            skipped: script.skipped,
            steps: steps
                .map(|it| (it.name.clone(), both(&it.stats, &it.timeline)))
                .collect(),
        }
    }
}

#[test]
fn every_count_is_what_the_scripts_own_log_gives() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_a.rs", SCRIPT);
    for seed in 0..48 {
        let mut random = Rng::with_seed(seed);
        let (users, repeats) = (random.u32(1..5), random.u64(5..25));
        let (pace, starts) = match seed % 6 {
            0 => (
                format!("-p {users} --repeat {repeats}"),
                Some(u64::from(users) * repeats),
            ),
            1 => (format!("-p {users} --duration 80ms --ramp 20ms"), None),
            2 => (
                format!("-p {users} --rate 300/s --repeat {repeats}"),
                Some(repeats),
            ),
            3 => (format!("--stages 60ms:{users},40ms:0,60ms:{users}"), None),
            4 => ("--stages 100ms:205/s,100ms:0/s".to_owned(), Some(21)),
            _ => ("--repeat 30 --warm-up 25ms".to_owned(), None),
        };
        // Nobody knows whether a step on another thread ends before a crash, or within a warm-up.
        let has_warm_up = seed % 6 == 5;
        let others = match (has_warm_up, random.bool()) {
            (true, _) => "!P",
            (_, true) => "!PKJ",
            _ => "!PBJ",
        };
        let mut bodies = Vec::from_iter((0..5).map(|_| body(&mut random, others, 0)));
        bodies.extend((!has_warm_up).then(|| "S".to_owned()));
        let nodes = if has_warm_up { 1 } else { random.u64(1..3) };
        let case = format!("seed {seed}: {nodes} of `{pace}` on {bodies:?}");

        sandbox.write("log", "");
        let files = Vec::from_iter((1..=nodes).map(|node| format!("{node}.json")));
        for (node, file) in (1..).zip(&files) {
            let line = format!("-q {pace} --node {node}/{nodes} --json {file} --");
            Ended::of(sandbox.command(&words(&line)).args(&bodies));
        }
        Ended::of(
            sandbox
                .command(&["--json", "all.json", "--merge"])
                .args(&files),
        );
        let run = report::read(sandbox.path("all.json")).expect(&case);

        let log = sandbox.read("log");
        let mut begun = Vec::from_iter(log.lines().map(|line| {
            let (user, number) = line.split_once(' ').unwrap();
            [user, number].map(|it| it.parse::<usize>().unwrap())
        }));
        let (mut wanted, mut warm_up) = (Counts::default(), Counts::default());
        let script = &load(&run).scripts[0];
        for (place, [user, number]) in (0..).zip(&begun) {
            let counts = if place < script.warm_up_count {
                &mut warm_up
            } else {
                &mut wanted
            };
            counts.add(&bodies[(user + number) % bodies.len()]);
        }
        assert_eq!(Counts::of(&run), wanted, "{case}");
        let (count, passed) = warm_up.iterations;
        assert_eq!(
            (script.warm_up_failures, count > 0),
            (count - passed, has_warm_up),
            "{case}"
        );
        assert_eq!(script.unsampled_failures, script.warm_up_failures, "{case}");
        assert_eq!(
            run.ok,
            passed + wanted.iterations.1 == count + wanted.iterations.0,
            "{case}"
        );
        if let Some(starts) = starts {
            assert_eq!(
                begun.len() as u64 + load(&run).dropped_starts,
                nodes * starts,
                "{case}"
            );
        }
        begun.sort_unstable();
        assert!(begun.windows(2).all(|it| it[0] != it[1]), "{case}");
    }
}
