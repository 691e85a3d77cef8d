//! What `-h` prints: the everyday flags, on one screen. `--help` is clap's, and has them all.

use std::ffi::OsString;

pub(super) const SHORT: &str = "\
Finds test scripts, builds the Rust ones, runs them and reports the results

Usage: runtests [OPTIONS] [PATH]... [-- ARGS...]

With no PATH, it runs the test_* scripts in this directory.

  -r, --recursive            Look in the directories below, too
  -k, --filter <TEXT>        Run only the tests or scripts whose name holds TEXT
      --failed               Run only what did not pass last time
  -j, --jobs <N>             Run N scripts at a time
  -x, --fail-fast            Start nothing more once a script has failed
      --timeout <DURATION>   End a script after this long, such as 30s
      --watch                Run again after each edit
  -q, --quiet                Print little but the failures and the summary
  -m, --minimal              Print one character for each check
      --html <FILE>          Write a report; also --junit, --json, --tap
      --slack                Post the result to SLACK_WEBHOOK_URL
  -p, --parallel [<N>]       Load test: run N instances of each script at once
      --duration <DURATION>  Keep the load up for this long
      --threshold <RULE>     Fail unless this holds, such as 'p95<200ms'

`runtests --help` has every flag, with examples and the exit statuses.
";

/// Given arguments that ask for help, whether they ask with `-h`.
pub(super) fn is_short(args: &[OsString]) -> bool {
    let mut flags = args.iter().take_while(|arg| *arg != "--");
    !flags.any(|flag| flag == "--help")
}
