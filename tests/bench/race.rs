//! Lets load tools take turns against one server, and compares the rates that the server saw.

use std::process::Command;
use std::time::{Duration, Instant};

use crate::Result;
use crate::contest::verdict;
use crate::nginx::Nginx;
use crate::peers::Missing;
use crate::watch::{self, Ended};

pub const USERS: usize = 50;
/// How long each tool runs in each round.
pub const SECONDS: u64 = 3;
const ROUNDS: usize = 3;
/// A round's rate is that of its best stretch of this length, so no tool pays for a slow start.
const STRETCH: Duration = Duration::from_secs(2);

/// One way to run a tool: what is special about it, and its processes.
pub type Form<'a> = (String, Box<dyn Fn() -> Vec<Command> + 'a>);

/// Is given a run's output and the server's count, and fails if they show a wrong run.
pub type Check<'a> = Box<dyn Fn(&str, u64) -> Result<()> + 'a>;

pub struct Tool<'a> {
    pub name: &'static str,
    pub forms: std::result::Result<Vec<Form<'a>>, Missing>,
    pub check: Check<'a>,
}

#[derive(Clone, Copy)]
struct Lap {
    rate: f64,
    /// Processor seconds for each request.
    cost: f64,
}

/// Each peer comes with the least that our rate may be, as a share of its own.
pub fn run(nginx: &Nginx, ours: &Tool<'_>, peers: &[(Tool<'_>, f64)]) -> Result<()> {
    let tools = [ours].into_iter().chain(peers.iter().map(|peer| &peer.0));
    let mut entries: Vec<_> = tools
        .flat_map(|tool| {
            tool.forms
                .iter()
                .flatten()
                .map(move |form| (tool, form, Vec::new()))
        })
        .collect();
    for _ in 0..ROUNDS {
        for (tool, form, laps) in &mut entries {
            let lap = lap(nginx, tool, form.1());
            laps.push(lap.map_err(|error| format!("{}: {error}", tool.name))?);
        }
    }
    for (.., laps) in &mut entries {
        laps.sort_by(|a, b| a.rate.total_cmp(&b.rate));
    }
    let best = |tool: &Tool<'_>| {
        let own = entries.iter().filter(|entry| entry.0.name == tool.name);
        let medians = own.map(|(_, form, laps)| (&form.0, laps[ROUNDS / 2]));
        let (form, lap) = medians.max_by(|a, b| a.1.rate.total_cmp(&b.1.rate))?;
        let (name, rate, micros) = (tool.name, lap.rate, lap.cost * 1e6);
        let line = format!("  {name:<18} {rate:7.0}/s {micros:6.1} us CPU each  {form:<13}");
        Some((rate, line))
    };
    let (our_rate, line) = best(ours).ok_or("runtests never ran")?;
    println!("{}", line.trim_end());
    for (peer, target) in peers {
        if let Err(missing) = &peer.forms {
            println!("  {:<18} missing: {}", peer.name, missing.0);
        } else if let Some((rate, line)) = best(peer) {
            let ratio = our_rate / rate;
            let judged = verdict(&format!("over {target}x"), ratio > *target);
            println!("{line} runtests is {ratio:.2}x as fast{judged}");
        }
    }
    Ok(())
}

fn lap(nginx: &Nginx, tool: &Tool<'_>, commands: Vec<Command>) -> Result<Lap> {
    let before = nginx.counts()?.requests;
    // Each count has the times just before and after it was read, so a late reading adds no speed.
    let mut readings = Vec::new();
    let Ended { processor, output } = watch::run(commands, |_| {
        readings.push((Instant::now(), nginx.counts()?.requests, Instant::now()));
        Ok(())
    })?;
    let requests = nginx.counts()?.requests - before;
    (tool.check)(&output, requests)?;
    let rates = readings.iter().filter_map(|&(from, first, _)| {
        let (_, last, to) = readings.iter().find(|later| later.0 >= from + STRETCH)?;
        Some((last - first) as f64 / (*to - from).as_secs_f64())
    });
    let rate = rates.reduce(f64::max).filter(|&rate| rate > 0.0);
    Ok(Lap {
        rate: rate.ok_or("it made no request, or ended early")?,
        cost: processor / requests as f64,
    })
}
