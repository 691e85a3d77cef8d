//! The command line, as clap sees it. The doc comments here are `--help` and the man page.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use chrono::{DateTime, Utc};
use clap::builder::NonEmptyStringValueParser;
use clap::{ArgGroup, Args, ColorChoice, Parser, ValueHint, value_parser};

use super::values::{self, Portion, Stages, Words};
use crate::model::Rule;
use crate::{compile, report, text};

/// The group of the flags that the rerun command leaves out: those that choose scripts, or say
/// only how a run is watched. It leaves out the headings of `NOT_RERUN_HEADINGS` as well.
pub(super) const NOT_RERUN: &str = "not_rerun";
pub(super) const NOT_RERUN_HEADINGS: [&str; 3] = ["Output", "Reports", "More than one machine"];

const EXAMPLES: &str = "\
Examples:
  runtests                       the Cargo tests and test_* scripts in this folder
  runtests -r -j 8               subfolders too, eight tests at a time
  runtests -q 'api/**/test_*'    the scripts that match; print only failures
  runtests -f smoke.txt          the scripts that smoke.txt lists
  runtests --failed              the tests that did not pass last time
  runtests -p 100 test_login.rs  a load test with 100 users
  runtests -p 50 --duration 1m --threshold 'p95<200ms' test_login.rs

Exit status:
  0  all tests passed
  1  a test failed, or a threshold was missed
  2  the run was interrupted
  3  a script or a set-up had an error, such as a crash or a time-out
  4  a flag or a setting is wrong, or a report could not be written
  5  no test was found";

/// Runs Cargo tests and test scripts, and reports the results
#[derive(Clone, Debug, Parser)]
#[command(name = "runtests", version, after_help = EXAMPLES, args_override_self = true, max_term_width = 100)]
#[command(override_usage = "runtests [OPTIONS] [PATH]... [-- ARGS...]")]
#[command(group(ArgGroup::new(NOT_RERUN).multiple(true)))]
pub(super) struct Flags {
    /// Scripts, folders, wildcards or Cargo.toml files; `-` reads TAP from standard input [default: .]
    #[arg(value_name = "PATH", value_hint = ValueHint::AnyPath)]
    pub(super) paths: Vec<PathBuf>,
    /// Arguments for every script
    #[arg(last = true, value_name = "ARGS")]
    pub(super) script_args: Vec<OsString>,
    #[command(flatten)]
    pub(super) select: SelectFlags,
    #[command(flatten)]
    pub(super) run: RunFlags,
    #[command(flatten)]
    pub(super) console: ConsoleFlags,
    #[command(flatten)]
    pub(super) reports: report::Config,
    #[command(flatten)]
    pub(super) load: LoadFlags,
    #[command(flatten)]
    pub(super) cluster: ClusterFlags,
    #[command(flatten)]
    pub(super) build: compile::Config,
    #[command(flatten)]
    pub(super) tools: ToolFlags,
    #[command(flatten)]
    pub(super) other: OtherFlags,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Selecting")]
pub(super) struct SelectFlags {
    /// Also look in subfolders
    #[arg(short, long, group = NOT_RERUN)]
    pub(super) recursive: bool,
    /// Run the paths that FILE lists, one on each line; may repeat
    #[arg(short, long, value_name = "FILE", group = NOT_RERUN)]
    pub(super) file: Vec<PathBuf>,
    /// Leave out the scripts and folders that match GLOB
    #[arg(long, value_name = "GLOB", group = NOT_RERUN)]
    pub(super) exclude: Vec<String>,
    /// Run only the tests that did not pass last time
    #[arg(long, group = NOT_RERUN)]
    pub(super) failed: bool,
    /// Run only the tests or scripts whose name contains TEXT
    #[arg(short = 'k', long, value_name = "TEXT", value_parser = NonEmptyStringValueParser::new())]
    pub(super) filter: Vec<String>,
    /// Run only the tests with this tag
    #[arg(long, value_parser = NonEmptyStringValueParser::new())]
    pub(super) tag: Vec<String>,
    /// Leave out the tests with this tag
    #[arg(long, value_name = "TAG", value_parser = NonEmptyStringValueParser::new())]
    pub(super) exclude_tag: Vec<String>,
    /// Run scripts and tests in a random order
    #[arg(long)]
    pub(super) shuffle: bool,
    /// Repeat the order of an earlier --shuffle, which printed N
    #[arg(long, value_name = "N")]
    pub(super) seed: Option<u64>,
    /// Print the selected scripts, and run nothing
    #[arg(long)]
    pub(super) list: bool,
    /// Print the names of the tests, and do not run the tests
    #[arg(long, conflicts_with = "list")]
    pub(super) list_tests: bool,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Running")]
pub(super) struct RunFlags {
    /// Load test: run each script as N users at once; `-p 0` cancels the `parallel` of runtests.toml [default N: 1]
    #[arg(short, long, value_name = "N", num_args = 0..=1, default_missing_value = "1")]
    pub(super) parallel: Vec<OsString>,
    /// Run N tests or scripts at a time; the slowest scripts start first
    #[arg(short, long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub(super) jobs: Option<u64>,
    /// Stop a test or script after this time, such as 30s, 2m or 500ms
    #[arg(long, value_name = "DURATION", value_parser = values::positive_duration)]
    pub(super) timeout: Option<Duration>,
    /// To stop a process, send TERM, wait for this time, and then send KILL
    #[arg(long, value_name = "DURATION", default_value = "2s", value_parser = text::parse_duration)]
    pub(super) grace: Duration,
    /// Start no more scripts after one has failed; with `-x=3`, after three have failed
    #[arg(short = 'x', long, value_name = "N", num_args = 0..=1, require_equals = true, default_missing_value = "1", value_parser = value_parser!(u64).range(1..), group = NOT_RERUN)]
    pub(super) fail_fast: Option<u64>,
    /// Run a failed test or script again, up to N times; if it then passes, it is flaky
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(..=100), group = NOT_RERUN)]
    pub(super) retries: Option<u32>,
    /// Run again after each edit, until Ctrl-C; with PATH, also watch that path
    #[arg(long, value_name = "PATH", num_args = 0..=1, require_equals = true, conflicts_with_all = ["list", "list_tests", "merge", "no_run"], group = NOT_RERUN)]
    pub(super) watch: Option<Vec<PathBuf>>,
    /// Write the expected files of `to_match_file` that differ or are missing
    #[arg(long, group = NOT_RERUN)]
    pub(super) update: bool,
    /// Do not stop the processes that a script leaves running
    #[arg(long)]
    pub(super) keep_children: bool,
    /// Use this interpreter for every script that is not in Rust
    #[arg(long, value_name = "CMD", value_parser = values::words)]
    pub(super) exec: Option<Words>,
    /// Run every script under this command, such as 'valgrind --error-exitcode=1'
    #[arg(long, value_name = "CMD", value_parser = values::words)]
    pub(super) under: Option<Words>,
    /// Add lib to Perl's library path
    #[arg(short, long)]
    pub(super) lib: bool,
    /// Add blib/lib and blib/arch to Perl's library path
    #[arg(short, long)]
    pub(super) blib: bool,
    /// Add DIR to Perl's library path
    #[arg(short = 'I', long, value_name = "DIR")]
    pub(super) include: Vec<PathBuf>,
    /// Ask the questions of manual checks on the terminal
    #[arg(long)]
    pub(super) interactive: bool,
    /// Ask the questions of manual checks in a dialog
    #[arg(long)]
    pub(super) gui: bool,
    /// Speak the questions of manual checks aloud
    #[arg(long, group = NOT_RERUN)]
    pub(super) voice: bool,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Output")]
pub(super) struct ConsoleFlags {
    /// Print one character for each test or check, then the failures and the summary
    #[arg(short, long, overrides_with = "quiet")]
    pub(super) minimal: bool,
    /// Print only the failures, the errors and the summary
    #[arg(short, long, overrides_with = "minimal")]
    pub(super) quiet: bool,
    /// Print the UTC time between scripts
    #[arg(short, long)]
    pub(super) timestamp: bool,
    /// When to use colour; auto uses colour on a terminal, unless NO_COLOR is set
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    pub(super) color: ColorChoice,
    /// List the N slowest tests
    #[arg(long, value_name = "N")]
    pub(super) slowest: Option<usize>,
    /// Also write the output to FILE, without colours
    #[arg(long, value_name = "FILE")]
    pub(super) log: Option<PathBuf>,
    /// Write one line of JSON for each event during the run; `-` is standard output
    #[arg(long, value_name = "FILE")]
    pub(super) events: Option<PathBuf>,
    /// Serve the metrics of a load test at /metrics [default HOST: 127.0.0.1]
    #[arg(long, value_name = "[HOST:]PORT", value_parser = values::address)]
    pub(super) prometheus: Option<String>,
    /// Add a value to the header of every report, such as title=Nightly
    #[arg(long, value_name = "KEY=VALUE", value_parser = values::key_and_value)]
    pub(super) meta: Vec<(String, String)>,
    /// Show the value of this variable as ***, in the output and every report; may repeat
    #[arg(long, value_name = "NAME", value_parser = values::variable_name)]
    pub(super) secret: Vec<String>,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Load tests")]
pub(super) struct LoadFlags {
    /// Each user runs N iterations; with --rate, all users together run N
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub(super) repeat: Option<u64>,
    /// Start new iterations for this time, such as 1m
    #[arg(long, value_name = "DURATION", value_parser = values::positive_duration)]
    pub(super) duration: Option<Duration>,
    /// Raise the number of users, or the rate, from zero during this time
    #[arg(long, value_name = "DURATION", value_parser = text::parse_duration)]
    pub(super) ramp: Option<Duration>,
    /// Start iterations at this rate, such as 200/s; -p then limits the number of users
    #[arg(long, value_parser = values::rate)]
    pub(super) rate: Option<f64>,
    /// Change the load over time: '30s:50,2m:50' rises to 50 users in 30s, then stays for 2m
    #[arg(long, value_name = "LIST", value_parser = values::stages, conflicts_with_all = ["repeat", "duration", "ramp", "rate", "jobs"])]
    pub(super) stages: Option<Stages>,
    /// Do not measure this first part of the load test; failures in it still count
    #[arg(long, value_name = "DURATION", value_parser = text::parse_duration)]
    pub(super) warm_up: Option<Duration>,
    /// Fail the run unless RULE is true: 'p95<200ms', 'login.p99<1s', 'pass_rate>=99%'
    #[arg(long, value_name = "RULE")]
    pub(super) threshold: Vec<Rule>,
    /// Stop early when a threshold cannot be met, or has been missed for 10s
    #[arg(long)]
    pub(super) stop_on_miss: bool,
    /// Compare with a run that --json saved; a threshold can then be a change: 'p95<+10%'
    #[arg(long, value_name = "FILE")]
    pub(super) baseline: Option<PathBuf>,
    /// Find the highest rate that passes, up to MAX. It starts at 10/s and tries each rate for 5s; --rate and --duration change that
    #[arg(long, value_name = "MAX", value_parser = values::rate)]
    pub(super) find_limit: Option<f64>,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "More than one machine")]
pub(super) struct ClusterFlags {
    /// Split the tests into N parts, and run part M; `auto` reads M/N from the CI system
    #[arg(long, value_name = "M/N", value_parser = values::share, conflicts_with_all = ["node", "failed"])]
    pub(super) shard: Option<Portion>,
    /// Split the tests by their times in a run that --json saved
    #[arg(long, value_name = "FILE")]
    pub(super) balance: Option<PathBuf>,
    /// This is machine M of the N machines of one load test; `auto` works as for --shard
    #[arg(long, value_name = "M/N", value_parser = values::share)]
    pub(super) node: Option<Portion>,
    /// Build, then wait until TIME, such as 2027-01-31T09:00:00Z or a Unix time
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    pub(super) start_at: Option<DateTime<Utc>>,
    /// Join runs that --json saved into one report, and run no tests
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with_all = ["paths", "file", "list", "list_tests", "no_run"])]
    pub(super) merge: Vec<PathBuf>,
}

// Each of these makes no Run, so it cannot go with a report, or with another such flag.
#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Rust's tools")]
#[group(multiple = false, conflicts_with_all = ["list", "list_tests", "no_run", "watch", "merge", "clean", "update", "json", "junit", "tap", "html", "events", "prometheus", "log", "github", "save_values", "history", "slack", "slack_on", "slack_script"])]
pub(super) struct ToolFlags {
    /// Configure rust-analyzer for the Rust scripts in this folder and its subfolders
    #[arg(long)]
    pub(super) editor: bool,
    /// What the editor runs when a script is saved: print rustc's messages as JSON lines
    #[arg(long, value_name = "SCRIPT", hide = true)]
    pub(super) editor_check: Option<PathBuf>,
    /// Run clippy on the Rust scripts; a warning gives exit status 1
    #[arg(long)]
    pub(super) lint: bool,
    /// Run one script under a debugger, with no time-out [default CMD: rust-gdb]
    #[arg(long, value_name = "CMD", num_args = 0..=1, require_equals = true, default_missing_value = "rust-gdb", value_parser = values::words, conflicts_with_all = ["under", "parallel", "repeat", "duration", "rate", "stages", "find_limit"])]
    pub(super) debug: Option<Words>,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Other")]
pub(super) struct OtherFlags {
    /// Use this profile of runtests.toml
    #[arg(long, value_name = "NAME", conflicts_with = "no_config")]
    pub(super) profile: Option<String>,
    /// Do not read runtests.toml
    #[arg(long)]
    pub(super) no_config: bool,
    /// Build the Rust scripts and print each program's path, but run nothing
    #[arg(long)]
    pub(super) no_run: bool,
    /// Empty the cache of built scripts
    #[arg(long)]
    pub(super) clean: bool,
    /// Print a completion script for a shell
    #[arg(long, value_name = "SHELL")]
    pub(super) completions: Option<clap_complete::Shell>,
    /// Print the man page
    #[arg(long)]
    pub(super) man: bool,
}
