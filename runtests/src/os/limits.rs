//! What the machine allows: open files, processes and processor time.

use std::io;
use std::sync::OnceLock;
use std::time::Instant;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// Two pipes, and a handle that tells of the exit.
const FILES_EACH: u64 = 3;
const FILES_SPARE: u64 = 32;
const FILES_A_WORKER: u64 = 12;

/// The limit on open files before we raised it. Scripts get it back, since `select` breaks above it.
static ORIGINAL: OnceLock<Rlimit> = OnceLock::new();

fn open_files() -> u64 {
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

/// Raises the limit on open files as near to `wanted` as it may go, and returns the new limit.
fn raise_open_files(wanted: u64) -> u64 {
    let files = getrlimit(Resource::Nofile);
    let current = Some(wanted.min(files.maximum.unwrap_or(u64::MAX)));
    if setrlimit(Resource::Nofile, Rlimit { current, ..files }).is_ok() {
        ORIGINAL.get_or_init(|| files);
    }
    open_files()
}

/// Raises the soft limit on open files for this many live scripts, or says which limit forbids them.
pub(crate) fn make_room_for(processes: u64, workers: u64) -> Result<(), String> {
    let needed = processes
        .saturating_mul(FILES_EACH)
        .saturating_add(FILES_SPARE + workers * FILES_A_WORKER);
    if needed > open_files() && raise_open_files(needed.saturating_add(256)) < needed {
        let most = getrlimit(Resource::Nofile).maximum.unwrap_or(u64::MAX);
        return Err(format!(
            "they need {needed} open files, and the hard limit on open files (ulimit -Hn) is {most}"
        ));
    }
    if processes <= 8 {
        return Ok(());
    }
    let from_file = |path: &str| {
        std::fs::read_to_string(path)
            .ok()?
            .trim()
            .parse::<u64>()
            .ok()
    };
    let limits = [
        (
            "the limit on a user's processes (ulimit -u)",
            getrlimit(Resource::Nproc)
                .current
                .filter(|_| super::user_id() != 0),
        ),
        ("kernel.pid_max", from_file("/proc/sys/kernel/pid_max")),
        (
            "kernel.threads-max",
            from_file("/proc/sys/kernel/threads-max"),
        ),
        (
            "the control group's pids.max",
            from_file("/sys/fs/cgroup/pids.max"),
        ),
    ];
    for (name, limit) in limits {
        if let Some(limit) = limit.filter(|&limit| limit <= processes + workers) {
            return Err(format!("{name} is {limit}"));
        }
    }
    // Growing the table of descriptors stalls a process for milliseconds once it has threads, so
    // grow it in one step, before the workers exist.
    _ = rustix::io::fcntl_dupfd_cloexec(io::stderr(), needed as i32 - 1);
    Ok(())
}

/// Raises the soft limit on open files by this many, or as far as the hard limit allows.
pub(crate) fn allow_more_files(more: u64) {
    raise_open_files(open_files().saturating_add(more));
}

/// How many live scripts the present limit on open files allows.
pub(crate) fn room_for_processes(workers: u64) -> u64 {
    open_files().saturating_sub(FILES_SPARE + workers * FILES_A_WORKER) / FILES_EACH
}

/// Open files that nothing else can use up, until it is dropped. They are enough to start a command.
pub(crate) struct Reserve(#[expect(dead_code, reason = "they are only held")] Vec<std::fs::File>);

impl Reserve {
    pub(crate) fn new() -> Self {
        Self(
            (0..16)
                .flat_map(|_| std::fs::File::open("/dev/null"))
                .collect(),
        )
    }
}

/// Safe to call between `fork` and `execve`.
pub(super) fn restore_open_files() {
    if let Some(original) = ORIGINAL.get() {
        _ = setrlimit(Resource::Nofile, *original);
    }
}

/// Whether a start failed because of the machine, and not because of the script.
pub(crate) fn is_out_of_resources(error: &io::Error) -> bool {
    matches!(
        error.raw_os_error(),
        Some(libc::EAGAIN | libc::EMFILE | libc::ENFILE | libc::ENOMEM | libc::ENOSPC)
    )
}

/// Shares of the processors' time, from 0 to 1.
#[derive(Clone, Copy, Default)]
pub(crate) struct Busy {
    /// Everyone's share of the machine, or `ours` if that is more.
    pub(crate) all: f64,
    /// That of the runner and its scripts, of the cores that they may use.
    pub(crate) ours: f64,
    /// The part of that which the scripts spent in their own code, and not in the system's.
    pub(crate) scripts: f64,
}

/// Measures how busy the processors are. A script counts once it has ended.
pub(crate) struct CpuClock {
    began: Instant,
    ours: [f64; 2],
    machine: Option<(f64, f64)>,
}

impl CpuClock {
    pub(crate) fn start() -> Self {
        Self {
            began: Instant::now(),
            ours: cpu_seconds(),
            machine: idle_and_all_ticks(),
        }
    }

    pub(crate) fn busy(&self) -> Busy {
        let (used, most) = (
            cpu_seconds(),
            self.began.elapsed().as_secs_f64() * super::cores() as f64,
        );
        let [ours, scripts] = [0, 1].map(|it| (used[it] - self.ours[it]) / most);
        let machine = self.machine.zip(idle_and_all_ticks());
        let machine = machine.map(|(then, now)| 1.0 - (now.0 - then.0) / (now.1 - then.1));
        let all = ours.max(machine.unwrap_or(0.0));
        Busy { all, ours, scripts }
    }
}

fn idle_and_all_ticks() -> Option<(f64, f64)> {
    let stat = std::fs::read_to_string("/proc/stat").ok()?;
    let ticks: Vec<f64> = stat
        .split_whitespace()
        .skip(1)
        .take(8)
        .map_while(|field| field.parse().ok())
        .collect();
    Some((ticks.get(3)? + ticks.get(4)?, ticks.iter().sum()))
}

/// All that this process and its children have used, and the children's time outside the system.
fn cpu_seconds() -> [f64; 2] {
    let used = |who| {
        // SAFETY: all-zero is a valid `rusage`, and the pointer is to it.
        let usage = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(who, &mut usage);
            usage
        };
        [usage.ru_utime, usage.ru_stime].map(|time| time.tv_sec as f64 + time.tv_usec as f64 / 1e6)
    };
    let (own, children) = (used(libc::RUSAGE_SELF), used(libc::RUSAGE_CHILDREN));
    [own.iter().chain(&children).sum(), children[0]]
}

/// Tells Linux that this thread, and each process that it starts, need not take the processor from
/// another at once when it wakes. They get the same share of time, with far fewer switches.
/// A policy that the user has chosen stays.
pub(crate) fn switch_less_often() {
    // SAFETY: these calls read only the value that they are given, and change only this thread.
    #[cfg(target_os = "linux")]
    unsafe {
        if libc::sched_getscheduler(0) == libc::SCHED_OTHER {
            libc::sched_setscheduler(0, libc::SCHED_BATCH, &std::mem::zeroed());
        }
    }
}
