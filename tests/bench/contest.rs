//! Times several commands on the same work, taking turns, and compares the medians.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use wait4::Wait4;

use crate::Result;
use crate::counts::Count;
use crate::peers::Missing;

const ROUNDS: usize = 21;
/// A command that has used this many seconds sits out the remaining rounds.
const ALLOWANCE: f64 = 15.0;

/// What `runtests` has to achieve against a peer.
#[derive(Clone, Copy)]
pub enum Target {
    Faster(f64),
    /// The peer does no harness's work, and is the floor.
    Within(f64),
    /// The same, with no target.
    Floor,
    None,
}

/// Makes the command for a round, after whatever has to come before it, outside the timing.
type Prepare<'a> = Box<dyn Fn(usize) -> Result<Command> + 'a>;

pub struct Entrant<'a> {
    name: &'static str,
    prepare: std::result::Result<Prepare<'a>, Missing>,
    count: Count,
    target: Target,
    /// Where it keeps what it builds.
    folder: Option<PathBuf>,
    seconds: Vec<f64>,
    /// The least processor time of any run, which other work on the machine disturbs far less.
    processor: f64,
    memory: u64,
}

impl<'a> Entrant<'a> {
    pub fn new(
        name: &'static str,
        count: Count,
        prepare: impl Fn(usize) -> Result<Command> + 'a,
    ) -> Self {
        let prepare = Ok(Box::new(prepare) as Prepare<'a>);
        Self {
            name,
            prepare,
            count,
            target: Target::None,
            folder: None,
            seconds: Vec::new(),
            processor: f64::INFINITY,
            memory: 0,
        }
    }

    pub fn needs(self, missing: Option<Missing>) -> Self {
        Self {
            prepare: missing.map_or(self.prepare, Err),
            ..self
        }
    }

    pub fn target(self, target: Target) -> Self {
        Self { target, ..self }
    }

    pub fn builds_in(self, folder: PathBuf) -> Self {
        Self {
            folder: Some(folder),
            ..self
        }
    }

    fn take_turn(&mut self, round: usize, checks: usize) -> Result<()> {
        let Ok(prepare) = &self.prepare else {
            return Ok(());
        };
        let mut command = prepare(round)?;
        let log = tempfile::NamedTempFile::new()?;
        let output = File::options().append(true).open(&log)?;
        command
            .stdin(Stdio::null())
            .stdout(output.try_clone()?)
            .stderr(output);
        let start = Instant::now();
        let ended = command.spawn()?.wait4()?;
        self.seconds.push(start.elapsed().as_secs_f64());
        self.processor = self
            .processor
            .min((ended.rusage.utime + ended.rusage.stime).as_secs_f64());
        self.memory = self.memory.max(ended.rusage.maxrss);

        let passed = self.count.in_file(log.path())?;
        if !ended.status.success() || passed != checks {
            let (name, status, log) = (self.name, ended.status, log.keep()?.1);
            return Err(format!(
                "{name} passed {passed} of {checks} checks ({status}); see {}",
                log.display()
            )
            .into());
        }
        Ok(())
    }

    fn median(&self) -> Option<f64> {
        let mut seconds = self.seconds.clone();
        seconds.sort_by(f64::total_cmp);
        seconds.get(seconds.len() / 2).copied()
    }
}

pub struct Contest<'a> {
    pub checks: usize,
    pub ours: Entrant<'a>,
    pub peers: Vec<Entrant<'a>>,
    /// In megabytes.
    pub memory_target: Option<f64>,
}

impl<'a> Contest<'a> {
    pub fn new(checks: usize, ours: Entrant<'a>, peers: impl Into<Vec<Entrant<'a>>>) -> Self {
        Self {
            checks,
            ours,
            peers: peers.into(),
            memory_target: None,
        }
    }

    /// Prints the figures, and returns our time. The targets are for the usual size, with all peers.
    pub fn run(mut self, usual: bool) -> Result<f64> {
        self.peers
            .retain(|peer| usual || matches!(peer.target, Target::Within(_) | Target::Floor));
        for round in 0..ROUNDS {
            for entrant in [&mut self.ours].into_iter().chain(&mut self.peers) {
                if entrant.seconds.iter().sum::<f64>() < ALLOWANCE {
                    entrant.take_turn(round, self.checks)?;
                }
            }
        }
        let ours = self.ours.median().ok_or("runtests never ran")?;
        let under = |target: Option<f64>, bytes: u64| match target.filter(|_| usual) {
            Some(limit) => verdict(&format!("under {limit} MB"), megabytes(bytes) < limit),
            None => String::new(),
        };
        println!(
            "{}{}",
            figures(&self.ours, ours),
            under(self.memory_target, self.ours.memory)
        );
        for peer in &self.peers {
            match (&peer.prepare, peer.median()) {
                (Err(missing), _) => println!("  {:<19} missing: {}", peer.name, missing.0),
                (_, Some(theirs)) => println!(
                    "{}  {}",
                    figures(peer, theirs),
                    ratio(ours, theirs, peer.target, usual)
                ),
                (_, None) => {}
            }
        }
        Ok(ours)
    }
}

fn figures(entrant: &Entrant<'_>, median: f64) -> String {
    let disk = entrant
        .folder
        .as_deref()
        .map(|folder| format!(" {:5.0} MB disk", megabytes(disk_use(folder))));
    let (name, runs, memory) = (
        entrant.name,
        entrant.seconds.len(),
        megabytes(entrant.memory),
    );
    format!(
        "  {name:<19} {median:7.3} s ({runs:2} runs) {:7.3} s CPU {memory:5.0} MB memory{}",
        entrant.processor,
        disk.unwrap_or_default()
    )
}

fn ratio(ours: f64, theirs: f64, target: Target, usual: bool) -> String {
    let judged = match target {
        Target::Faster(times) if usual => verdict(&format!("{times}x"), theirs / ours >= times),
        Target::Within(times) if usual => verdict(&format!("{times}x"), ours / theirs <= times),
        _ => String::new(),
    };
    match target {
        Target::Within(_) | Target::Floor => {
            format!("runtests takes {:.2}x its time{judged}", ours / theirs)
        }
        Target::Faster(_) | Target::None => {
            format!("runtests is {:.2}x as fast{judged}", theirs / ours)
        }
    }
}

pub fn verdict(target: &str, met: bool) -> String {
    format!(
        "  [target {target}: {}]",
        if met { "met" } else { "MISSED" }
    )
}

pub fn megabytes(bytes: u64) -> f64 {
    bytes as f64 / 1e6
}

/// Blocks in use. A file with several names is split between them.
fn disk_use(path: &Path) -> u64 {
    let Ok(metadata) = fs::symlink_metadata(path) else {
        return 0;
    };
    match fs::read_dir(path) {
        Ok(entries) if metadata.is_dir() => {
            metadata.blocks() * 512
                + entries
                    .flatten()
                    .map(|it| disk_use(&it.path()))
                    .sum::<u64>()
        }
        _ => metadata.blocks() * 512 / metadata.nlink(),
    }
}
