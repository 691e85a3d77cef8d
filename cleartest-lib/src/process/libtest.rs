//! Answers `cargo test` and nextest as libtest would, before any of the script has run.
//!
//! To them a script is one test, with the name of its program. In any doubt about whose the
//! arguments are, the script runs: leaving it out by mistake would hide its failures.

use std::io::Write;
use std::path::Path;
use std::{env, io, process};

use super::{executable, role};
use crate::{hub, os, runner};

/// Holds the name of the test target that is running, so that a copy of it which the script starts
/// as a helper keeps its arguments.
const STARTED: &str = "__CLEARTEST_STARTED";

/// libtest's flags that change nothing for a script: those with no value, then those with one.
const SWITCHES: &str = "--include-ignored --no-capture --show-output --quiet -q --test \
    --force-run-in-process --exclude-should-panic --report-time --ensure-time --shuffle --fail-fast";
const OPTIONS: &str = "--test-threads --color --logfile --shuffle-seed -Z";

#[derive(Default)]
struct Request {
    list: bool,
    terse: bool,
    exact: bool,
    only_ignored: bool,
    filters: Vec<String>,
    skips: Vec<String>,
}

impl Request {
    /// `None` if libtest would not run tests with these arguments.
    fn parse(args: &[String]) -> Option<Self> {
        let (mut request, mut args) = (Self::default(), args.iter());
        while let Some(arg) = args.next() {
            if !arg.starts_with('-') {
                request.filters.push(arg.clone());
                continue;
            }
            let (flag, attached) = match arg.split_once('=') {
                Some((flag, value)) => (flag, Some(value)),
                None if arg.len() > 2 && arg.starts_with("-Z") => ("-Z", Some("")),
                None => (arg.as_str(), None),
            };
            let mut value = || attached.or_else(|| Some(args.next()?.as_str()));
            // The older spelling must not be in this program: see `executable::may_have_harness`.
            let flag = flag.replace("--noc", "--no-c");
            let is_among = |flags: &str| flags.split(' ').any(|known| known == flag);
            match flag.as_str() {
                "--list" => request.list = true,
                "--exact" => request.exact = true,
                "--ignored" => request.only_ignored = true,
                "--format" => request.terse = value()? == "terse",
                "--skip" => request.skips.push(value()?.to_owned()),
                "--quiet" | "-q" => request.terse = true,
                _ if is_among(OPTIONS) => _ = value()?,
                _ if is_among(SWITCHES) => {}
                _ => return None,
            }
        }
        Some(request)
    }

    fn chooses(&self, name: &str) -> bool {
        let matches = |text: &String| text == name || (!self.exact && name.contains(text.as_str()));
        !self.only_ignored
            && (self.filters.is_empty() || self.filters.iter().any(matches))
            && !self.skips.iter().any(matches)
    }

    /// What to print in place of running the script, if it is not to run.
    fn answer(&self, name: &str) -> Option<String> {
        Some(match (self.list, self.chooses(name), self.terse) {
            (false, true, _) => return None,
            (false, false, _) => format!("1..0 # SKIP {name} is filtered out\n"),
            (true, true, true) => format!("{name}: test\n"),
            (true, true, false) => format!("{name}: test\n\n1 test, 0 benchmarks\n"),
            (true, false, true) => String::new(),
            (true, false, false) => "0 tests, 0 benchmarks\n".to_owned(),
        })
    }
}

/// Ends the process if it is only asked for its tests, or if a filter leaves it out.
pub(super) fn answer() {
    let args = os::early_args();
    let Some((program, args)) = args.split_first() else {
        return;
    };
    let file = Path::new(program).file_name().unwrap_or_default();
    let file = file.to_str().unwrap_or_default();
    let target = role::test_target(file);
    if target.is_some() {
        if env::var_os(STARTED).is_some_and(|started| started == file)
            || executable::may_have_harness()
        {
            return;
        }
        os::set_variable_before_main(STARTED, file.as_ref());
    }
    let name = target.unwrap_or(file.trim_end_matches(env::consts::EXE_SUFFIX));
    let Some(request) = Request::parse(args) else {
        return;
    };
    // Both tools set this variable. With no sign of them, only nextest's own question is clear.
    let is_asked = (target.is_some() && env::var_os("CARGO_MANIFEST_DIR").is_some())
        || (request.list && request.terse && role::has_script_name(file));
    let may_answer = |_: &String| {
        runner::orders().is_none()
            && !os::parent_is_same_program()
            && (target.is_some() || !executable::may_have_harness())
    };
    let answer = is_asked.then(|| request.answer(name)).flatten();
    if let Some(text) = answer.filter(may_answer) {
        let mut output = io::stdout();
        let written = output.write_all(text.as_bytes()).and(output.flush());
        process::exit(if written.is_ok() { 0 } else { hub::ERROR });
    }
}
