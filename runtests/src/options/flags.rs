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
  runtests                       the test_* scripts in this directory
  runtests -r -j 8               the whole tree, eight at a time
  runtests -q 'api/**/test_*'    a wildcard; show only what fails
  runtests -f smoke.txt          the scripts that a suite file lists
  runtests --failed              what did not pass last time
  runtests -p 100 test_login.rs  100 instances at once
  runtests -p 50 --duration 1m --threshold 'p95<200ms' test_login.rs

Exit status:
  0 passed   1 a check, plan or threshold failed   2 interrupted
  3 a script had an error   4 bad usage or report   5 nothing to run";

/// Finds test scripts, builds the Rust ones, runs them and reads the TAP that they print
#[derive(Clone, Debug, Parser)]
#[command(name = "runtests", version, after_help = EXAMPLES, args_override_self = true, max_term_width = 100)]
#[command(override_usage = "runtests [OPTIONS] [PATH]... [-- ARGS...]")]
#[command(group(ArgGroup::new(NOT_RERUN).multiple(true)))]
pub(super) struct Flags {
    /// Scripts, directories or wildcards; `-` reads TAP from standard input [default: .]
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
    /// Descend into every directory given
    #[arg(short, long, group = NOT_RERUN)]
    pub(super) recursive: bool,
    /// Run what a suite file lists; may repeat, and mix with paths
    #[arg(short, long, value_name = "FILE", group = NOT_RERUN)]
    pub(super) file: Vec<PathBuf>,
    /// Leave out the scripts and directories that match
    #[arg(long, value_name = "GLOB", group = NOT_RERUN)]
    pub(super) exclude: Vec<String>,
    /// Run only what did not pass last time
    #[arg(long, group = NOT_RERUN)]
    pub(super) failed: bool,
    /// Run only the tests, or the scripts, whose name holds TEXT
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
    /// The seed of any shuffle, to repeat an earlier order
    #[arg(long, value_name = "N")]
    pub(super) seed: Option<u64>,
    /// Print the selected scripts, and run nothing
    #[arg(long)]
    pub(super) list: bool,
    /// Print the tests of each script in order, without running their bodies
    #[arg(long, conflicts_with = "list")]
    pub(super) list_tests: bool,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Running")]
pub(super) struct RunFlags {
    /// Run N instances of every script, all at once [default N: 1; 0 is serial]
    #[arg(short, long, value_name = "N", num_args = 0..=1, default_missing_value = "1")]
    pub(super) parallel: Vec<OsString>,
    /// Run at most N processes at a time, the slowest scripts first
    #[arg(short, long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub(super) jobs: Option<u64>,
    /// End a script after this long: 30s, 2m, 500ms, or bare seconds
    #[arg(long, value_name = "DURATION", value_parser = values::positive_duration)]
    pub(super) timeout: Option<Duration>,
    /// The time between TERM and KILL, when a script has to be ended
    #[arg(long, value_name = "DURATION", default_value = "2s", value_parser = text::parse_duration)]
    pub(super) grace: Duration,
    /// Start nothing more once N scripts have failed [default N: 1]
    #[arg(short = 'x', long, value_name = "N", num_args = 0..=1, require_equals = true, default_missing_value = "1", value_parser = value_parser!(u64).range(1..), group = NOT_RERUN)]
    pub(super) fail_fast: Option<u64>,
    /// Run a failing script again, up to N times; a later pass is marked flaky
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(..=100), group = NOT_RERUN)]
    pub(super) retries: Option<u32>,
    /// Run again whatever an edit affects, until Ctrl-C; with a PATH, watch that too
    #[arg(long, value_name = "PATH", num_args = 0..=1, require_equals = true, conflicts_with_all = ["list", "list_tests", "merge", "no_run"], group = NOT_RERUN)]
    pub(super) watch: Option<Vec<PathBuf>>,
    /// Write the files that `to_match_file` compares with, where they differ
    #[arg(long, group = NOT_RERUN)]
    pub(super) update: bool,
    /// Leave the processes that a script starts running after it ends
    #[arg(long)]
    pub(super) keep_children: bool,
    /// Run every script that is not in Rust with this interpreter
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
    /// Ask manual steps on the terminal
    #[arg(long)]
    pub(super) interactive: bool,
    /// Ask manual steps in a dialog
    #[arg(long)]
    pub(super) gui: bool,
    /// Speak manual steps aloud
    #[arg(long, group = NOT_RERUN)]
    pub(super) voice: bool,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Output")]
pub(super) struct ConsoleFlags {
    /// Print . F E or S for each check, then failures and the summary
    #[arg(short, long, overrides_with = "quiet")]
    pub(super) minimal: bool,
    /// Print only the overview, failures, errors and summary
    #[arg(short, long, overrides_with = "minimal")]
    pub(super) quiet: bool,
    /// Print the UTC time between scripts
    #[arg(short, long)]
    pub(super) timestamp: bool,
    /// When to use colour; auto heeds NO_COLOR
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    pub(super) color: ColorChoice,
    /// List the N slowest scripts
    #[arg(long, value_name = "N")]
    pub(super) slowest: Option<usize>,
    /// Keep a plain copy of the output
    #[arg(long, value_name = "FILE")]
    pub(super) log: Option<PathBuf>,
    /// Stream events as JSON lines while running; `-` is standard output
    #[arg(long, value_name = "FILE")]
    pub(super) events: Option<PathBuf>,
    /// Serve the figures of a load at /metrics while it runs; the default host is loopback
    #[arg(long, value_name = "[HOST:]PORT", value_parser = values::address)]
    pub(super) prometheus: Option<String>,
    /// Add a header fact to the Run and every report
    #[arg(long, value_name = "KEY=VALUE", value_parser = values::key_and_value)]
    pub(super) meta: Vec<(String, String)>,
    /// Show the value of this variable as ***, in the output and every report; may repeat
    #[arg(long, value_name = "NAME", value_parser = values::variable_name)]
    pub(super) secret: Vec<String>,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Load")]
pub(super) struct LoadFlags {
    /// Run the script N times in each slot; with --rate, N times in all
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub(super) repeat: Option<u64>,
    /// Keep starting the script again for this long
    #[arg(long, value_name = "DURATION", value_parser = values::positive_duration)]
    pub(super) duration: Option<Duration>,
    /// Bring the slots, or the rate, in gradually over this long
    #[arg(long, value_name = "DURATION", value_parser = text::parse_duration)]
    pub(super) ramp: Option<Duration>,
    /// Start each script on a schedule, such as 200/s, in at most -p slots
    #[arg(long, value_parser = values::rate)]
    pub(super) rate: Option<f64>,
    /// Move evenly to each number of users, or each rate, over each time: '30s:50,2m:50,10s:0'
    #[arg(long, value_name = "LIST", value_parser = values::stages, conflicts_with_all = ["repeat", "duration", "ramp", "rate", "jobs"])]
    pub(super) stages: Option<Stages>,
    /// Leave what begins in this first part of the run out of the figures; its failures still count
    #[arg(long, value_name = "DURATION", value_parser = text::parse_duration)]
    pub(super) warm_up: Option<Duration>,
    /// Fail unless this holds: 'p95<200ms', 'login.p99<1s', 'pass_rate>=99%'
    #[arg(long, value_name = "RULE")]
    pub(super) threshold: Vec<Rule>,
    /// End the run once a threshold cannot be met, or has been missed for 10s
    #[arg(long)]
    pub(super) stop_on_miss: bool,
    /// Compare with a saved Run; thresholds may then be changes: 'p95<+10%'
    #[arg(long, value_name = "FILE")]
    pub(super) baseline: Option<PathBuf>,
    /// Find the highest rate that holds, from --rate [10/s] up to MAX, for --duration [5s] each
    #[arg(long, value_name = "MAX", value_parser = values::rate)]
    pub(super) find_limit: Option<f64>,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "More than one machine")]
pub(super) struct ClusterFlags {
    /// Run part M of N of the scripts; `auto` asks the CI or cluster
    #[arg(long, value_name = "M/N", value_parser = values::share, conflicts_with_all = ["node", "failed"])]
    pub(super) shard: Option<Portion>,
    /// Balance the shards by the durations in a saved Run
    #[arg(long, value_name = "FILE")]
    pub(super) balance: Option<PathBuf>,
    /// Be load node M of N, and number instances across the nodes; or `auto`
    #[arg(long, value_name = "M/N", value_parser = values::share)]
    pub(super) node: Option<Portion>,
    /// Build, then start at this time: RFC 3339, or seconds since the epoch
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    pub(super) start_at: Option<DateTime<Utc>>,
    /// Run nothing: join saved Runs, and report on the whole
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with_all = ["paths", "file", "list", "list_tests", "no_run"])]
    pub(super) merge: Vec<PathBuf>,
}

// Each of these makes no Run, so it cannot go with a report, or with another such flag.
#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Rust's tools")]
#[group(multiple = false, conflicts_with_all = ["list", "list_tests", "no_run", "watch", "merge", "clean", "update", "json", "junit", "tap", "html", "events", "prometheus", "log", "github", "save_values", "history", "slack", "slack_on", "slack_script"])]
pub(super) struct ToolFlags {
    /// Set rust-analyzer up for the Rust scripts in and below this directory
    #[arg(long)]
    pub(super) editor: bool,
    /// What the editor runs when a script is saved: print rustc's messages as JSON lines
    #[arg(long, value_name = "SCRIPT", hide = true)]
    pub(super) editor_check: Option<PathBuf>,
    /// Run clippy on the Rust scripts; a warning is exit 1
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
    /// Empty the cache
    #[arg(long)]
    pub(super) clean: bool,
    /// Print a completion script for a shell
    #[arg(long, value_name = "SHELL")]
    pub(super) completions: Option<clap_complete::Shell>,
    /// Print the man page
    #[arg(long)]
    pub(super) man: bool,
}
