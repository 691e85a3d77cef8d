//! The rows for scripts that loop: what is measured, against whom, and the targets.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use runtests::Load;

use crate::contest::{megabytes, verdict};
use crate::load_peers::{self, build, kept, source};
use crate::nginx::Nginx;
use crate::race::{self, SECONDS, Tool, USERS};
use crate::work::Work;
use crate::{Result, history, peers, watch};

pub struct LoadRow {
    pub name: &'static str,
    pub title: &'static str,
    pub measure: fn(&Work) -> Result<()>,
}

const fn row(name: &'static str, title: &'static str, measure: fn(&Work) -> Result<()>) -> LoadRow {
    LoadRow {
        name,
        title,
        measure,
    }
}

pub const LOAD_ROWS: [LoadRow; 7] = [
    row("client", "50 users of nginx, with hyper", client),
    row("socket", "50 users of nginx, on a bare TcpStream", socket),
    row("iteration", "one check and one empty step", iteration),
    row("rate", "--rate 10000/s for 10 s, against nginx", rate),
    row("users", "5000 users of nginx, a request a second", users),
    row("memory", "50 million iterations", memory),
    row("history", "100 Runs of 10,000 tests", history::measure),
];

/// One of our users, built with `--release` outside any package.
struct Script {
    folder: PathBuf,
    address: String,
}

impl Script {
    fn new(work: &Work, name: &str, nginx: Option<&Nginx>) -> Result<Self> {
        let script = Self {
            folder: work.folder()?,
            address: nginx.map_or(String::new(), |nginx| nginx.address.to_string()),
        };
        fs::copy(source(name), script.folder.join("test_user.rs"))?;
        fs::copy(source("connection.rs"), script.folder.join("connection.rs"))?;
        build(&mut script.command("--no-run"))?;
        Ok(script)
    }

    fn command(&self, flags: &str) -> Command {
        let mut command = peers::command(env!("CARGO_BIN_EXE_runtests"));
        command
            .args(flags.split(' '))
            .args(["-q", "--release", "test_user.rs"])
            .current_dir(&self.folder)
            .env("RUNTESTS_CACHE_DIR", kept("bench-scripts"))
            .env("ADDRESS", &self.address);
        command
    }

    fn load_test(&self, flags: &str) -> Command {
        self.command(&format!("{flags} --timeout 60s --json run.json"))
    }

    /// The figures of its last load test, which must have this many iterations and steps.
    fn figures(&self, expected: Option<u64>) -> Result<Load> {
        let run = runtests::report::read(self.folder.join("run.json"))?;
        let load = run.load.ok_or("the run has no load statistics")?;
        let steps = load.scripts.iter().flat_map(|script| &script.steps);
        let steps: u64 = steps.map(|step| step.stats.count).sum();
        let (count, expected) = (load.overall.count, expected.unwrap_or(steps));
        if (count, steps) != (expected, expected) {
            let counted = format!("{count} iterations and {steps} steps");
            return Err(format!("runtests counted {counted}, but there were {expected}").into());
        }
        Ok(load)
    }

    fn as_tool(&self) -> Tool<'_> {
        let commands = || vec![self.load_test(&format!("-p {USERS} --duration {SECONDS}s"))];
        Tool {
            name: "runtests",
            forms: Ok(vec![(String::new(), Box::new(commands))]),
            check: Box::new(|_, requests| self.figures(Some(requests)).map(drop)),
        }
    }
}

fn client(work: &Work) -> Result<()> {
    let Some(nginx) = &Nginx::start(work)? else {
        return Ok(());
    };
    let script = Script::new(work, "hyper_user.rs", Some(nginx))?;
    let peers = [
        load_peers::goose(nginx)?,
        load_peers::hey(nginx),
        load_peers::locust(nginx),
    ];
    race::run(nginx, &script.as_tool(), &peers.map(|peer| (peer, 1.0)))
}

fn socket(work: &Work) -> Result<()> {
    let Some(nginx) = &Nginx::start(work)? else {
        return Ok(());
    };
    let script = Script::new(work, "socket_user.rs", Some(nginx))?;
    let peers = [
        (load_peers::wrk(nginx), 0.5),
        (load_peers::loop_alone(nginx, work.folder()?)?, 0.9),
    ];
    race::run(nginx, &script.as_tool(), &peers)
}

fn iteration(work: &Work) -> Result<()> {
    let script = Script::new(work, "empty_user.rs", None)?;
    let mut rounds = Vec::new();
    for _ in 0..3 {
        let ended = watch::run(vec![script.load_test("--duration 1s")], |_| Ok(()))?;
        let stats = script.figures(None)?.overall;
        rounds.push((stats.throughput, ended.processor / stats.count as f64));
    }
    rounds.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (millions, nanos) = (rounds[1].0 / 1e6, rounds[1].1 * 1e9);
    println!(
        "  one user: {millions:.2} million a second, {nanos:.0} ns CPU each{}",
        verdict("2 million", millions >= 2.0)
    );
    Ok(())
}

/// Runs the user on a bare `TcpStream` at a rate for 10 s, and prints how well the rate was kept.
fn keep_rate(
    work: &Work,
    nginx: &Nginx,
    (users, rate): (&str, u64),
    look: impl FnMut(u32) -> Result<()>,
) -> Result<()> {
    let script = Script::new(work, "socket_user.rs", Some(nginx))?;
    let command = script.load_test(&format!("{users}--rate {rate}/s --duration 10s"));
    let ended = watch::run(vec![command], look)?;
    let load = script.figures(Some(nginx.counts()?.requests))?;
    let (stats, dropped) = (&load.overall, load.dropped_starts);
    if stats.count + dropped != 10 * rate {
        return Err(format!("{} made and {dropped} dropped do not add up", stats.count).into());
    }
    println!(
        "  {} requests, {dropped} dropped; from when they were due, p50 {:.2} ms and p99 {:.2} ms; {:.1} s CPU{}",
        stats.count,
        stats.p50 * 1e3,
        stats.p99 * 1e3,
        ended.processor,
        verdict("none dropped", dropped == 0)
    );
    Ok(())
}

fn rate(work: &Work) -> Result<()> {
    Nginx::start(work)?.map_or(Ok(()), |nginx| {
        keep_rate(work, &nginx, ("", 10_000), |_| Ok(()))
    })
}

fn users(work: &Work) -> Result<()> {
    const COUNT: u64 = 5000;
    let Some(nginx) = &Nginx::start(work)? else {
        return Ok(());
    };
    let mut half_way = None;
    keep_rate(work, nginx, (&format!("-p {COUNT} "), COUNT), |runner| {
        let counts = nginx.counts()?;
        if half_way.is_none() && counts.requests >= 5 * COUNT {
            half_way = Some((counts.connections, memory_of_users(runner)));
        }
        Ok(())
    })?;
    let (open, sizes) = half_way.ok_or("the run did not get half way")?;
    let judged = verdict(&COUNT.to_string(), open == COUNT);
    println!("  {open} connections open half way{judged}");
    match sizes {
        Some(sizes) => {
            let [own, tables, runner] = sizes.map(|bytes| bytes / 1000);
            println!(
                "  each user: {own} KB (proportional set size), {tables} KB of page tables, and {} KB in the runner",
                runner / COUNT
            );
        }
        None => println!("  this system does not tell the memory of each user"),
    }
    Ok(())
}

/// A typical user's proportional set size and page tables, and the runner's resident size.
fn memory_of_users(runner: u32) -> Option<[u64; 3]> {
    // To read them all would disturb the run.
    let users: Vec<_> = watch::children(runner).into_iter().step_by(50).collect();
    let median = |file, field| {
        let sizes = users.iter().flat_map(|&id| watch::memory(id, file, field));
        let mut sizes: Vec<_> = sizes.collect();
        sizes.sort_unstable();
        sizes.get(sizes.len() / 2).copied()
    };
    Some([
        median("smaps_rollup", "Pss:")?,
        median("status", "VmPTE:")?,
        watch::memory(runner, "status", "VmRSS:")?,
    ])
}

fn memory(work: &Work) -> Result<()> {
    let script = Script::new(work, "empty_user.rs", None)?;
    let peak = |iterations: u64| -> Result<Option<f64>> {
        let command = script.load_test(&format!("-p 2 --repeat {}", iterations / 2));
        let mut peak = None;
        watch::run(vec![command], |runner| {
            peak = peak.max(watch::memory(runner, "status", "VmHWM:"));
            Ok(())
        })?;
        script.figures(Some(iterations))?;
        Ok(peak.map(megabytes))
    };
    match peak(5_000_000)?.zip(peak(50_000_000)?) {
        Some((short, long)) => println!(
            "  the runner's peak: {long:.1} MB, and {short:.1} MB for a tenth as many{}",
            verdict("at most 2 MB more", long <= short + 2.0)
        ),
        None => println!("  this system does not tell the runner's memory"),
    }
    Ok(())
}
