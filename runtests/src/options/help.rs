//! What `-h` prints: the everyday flags, on one screen. `--help` is clap's, and has them all.

use std::ffi::OsString;

pub(super) const SHORT: &str = "\
Runs Cargo tests and test scripts, and reports the results

Usage: runtests [OPTIONS] [PATH]... [-- ARGS...]

With no PATH, runtests runs the Cargo tests and test_* scripts in this folder.

  -r, --recursive            Also look in subfolders
  -k, --filter <TEXT>        Run only the tests whose name contains TEXT
      --failed               Run only the tests that did not pass last time
  -j, --jobs <N>             Run N tests or scripts at a time
  -x, --fail-fast            Start no more scripts after one has failed
      --timeout <DURATION>   Stop a test after this time, such as 30s
      --watch                Run again after each edit
  -q, --quiet                Print only the failures and the summary
  -m, --minimal              Print one character for each test or check
      --html <FILE>          Write a report; also --junit, --json, --tap
      --slack                Post the result to SLACK_WEBHOOK_URL
  -p, --parallel [<N>]       Load test: run each script as N users at once
      --duration <DURATION>  Run the load test for this time, such as 1m
      --threshold <RULE>     Fail unless RULE is true, such as 'p95<200ms'

`runtests --help` has every flag, with examples and the exit statuses.
";

/// Given arguments that ask for help, whether they ask with `-h`.
pub(super) fn is_short(args: &[OsString]) -> bool {
    let mut flags = args.iter().take_while(|arg| *arg != "--");
    !flags.any(|flag| flag == "--help")
}
