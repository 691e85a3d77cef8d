//! JUnit XML, in the shape that Jenkins and GitLab both read: a suite for each script run, and a
//! case for each test of a group, for each innermost check outside those, and for each other problem.

mod attempts;
mod shrink;
mod suite;

use std::io::{self, Write};
use std::path::Path;

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesStart, BytesText, Event};

use super::points::{Mark, ReportPoint};
use crate::model::{FailedTest, Run, ScriptRun};
use crate::wording::{self, plain};
use shrink::Bounded;
use suite::{TestSuite, UniqueNames};

/// GitLab shows nothing of a file of 30 MB.
const SIZE_LIMIT: usize = 29_000_000;
/// Scripts' output and failures' details each share this much.
const TEXT_BUDGET: usize = 8 << 20;
const TEXT_LIMIT: usize = 64 << 10;
/// Each failing case repeats this much of its script's output.
const CASE_OUTPUT_LIMIT: usize = 8 << 10;
/// With more cases than this, it is not the texts that make a file too big.
const MANY_CASES: usize = 50_000;
/// So many of a test's failures are in its case.
const MAX_PARTS: usize = 50;

/// Writes the run as JUnit XML, which has a failure or an error exactly when the run is not ok.
pub fn junit(run: &Run, out: &mut dyn Write) -> io::Result<()> {
    let mut names = UniqueNames::default();
    let scripts = || run.script_runs.iter();
    let suite = |script| TestSuite::of_script(run, script, &mut names);
    let mut suites: Vec<_> = scripts().map(suite).collect();
    let of_run = ReportPoint::of_run(run);
    if !of_run.is_empty() || suites.is_empty() {
        suites.push(TestSuite::new("runtests", None, of_run, "", &mut names));
    }
    let mut xml = Bounded {
        bytes: Vec::new(),
        limit: SIZE_LIMIT,
    };
    let mut budget = TEXT_BUDGET;
    while let Err(error) = write(run, &suites, budget, &mut xml) {
        if error.kind() != io::ErrorKind::FileTooLarge {
            return Err(error);
        }
        // Long texts are cut before any case is lost.
        let cases: usize = suites.iter().map(|suite| suite.cases.len()).sum();
        if budget == 0 || cases > MANY_CASES {
            shrink::halve(&mut suites);
        }
        // With nothing left to cut, a big file is still better than none.
        if budget == 0 && suites.len() == 1 && suites[0].cases.len() <= 2 {
            xml.limit = usize::MAX;
        }
        budget = if budget > TEXT_LIMIT { budget / 2 } else { 0 };
        xml.bytes.clear();
    }
    out.write_all(&xml.bytes)?;
    out.flush()
}

fn write(run: &Run, suites: &[TestSuite], budget: usize, out: &mut Bounded) -> io::Result<()> {
    let scripts = || run.script_runs.iter();
    let cases = suites.iter().flat_map(|suite| &suite.cases);
    let attempts: usize = (suites.iter().flat_map(|it| it.earlier.values()))
        .map(Vec::len)
        .sum();
    let share = |among: usize| (budget / (among + attempts).max(1)).clamp(200, TEXT_LIMIT);
    let has_details = |case: &&ReportPoint| {
        case.failure.is_some() || case.text.is_some() || !case.parts.is_empty()
    };
    let failing = cases.clone().filter(|case| case.mark.is_failing()).count();
    let mut writer = JunitWriter {
        xml: Writer::new_with_indent(out, b' ', 2),
        run,
        output_limit: share(scripts().filter(|script| shows_output(script)).count()),
        case_output_limit: share(2 * failing).min(CASE_OUTPUT_LIMIT),
        test_output_limit: share(2 * failing),
        // Each case may have three texts: got, expected and the detail.
        detail_limit: share(3 * cases.clone().filter(has_details).count()),
    };
    let declaration = BytesDecl::new("1.0", Some("UTF-8"), None);
    writer.xml.write_event(Event::Decl(declaration))?;
    let name = wording::title(run).unwrap_or("runtests");
    let root = tag_with_totals("testsuites", name, cases, run.time_elapsed);
    writer.within(root, |writer| {
        let mut suites = suites.iter().enumerate();
        suites.try_for_each(|(index, suite)| writer.suite(suite, index == 0))
    })?;
    writer.xml.into_inner().write_all(b"\n")
}

/// GitLab links a case to its file by the path from the root of the repository.
fn in_repository(file: &str) -> String {
    let within = || {
        let root = Path::new(&std::env::var_os("CI_PROJECT_DIR")?)
            .canonicalize()
            .ok()?;
        Some(
            Path::new(file)
                .canonicalize()
                .ok()?
                .strip_prefix(root)
                .ok()?
                .to_str()?
                .to_owned(),
        )
    };
    plain::line(&within().unwrap_or_else(|| file.to_owned())).into_owned()
}

fn shows_output(script: &ScriptRun) -> bool {
    !script.ok || script.flaky
}

/// What a script printed, and what the services logged meanwhile, in about `limit` bytes.
fn output_of(script: &ScriptRun, limit: usize) -> String {
    let limit = limit / (1 + script.service_output.len());
    let mut output = plain::output(&script.output, limit);
    for (heading, log) in wording::service_logs(script) {
        output += &format!("\n\n{heading}:\n{}", plain::output(log, limit));
    }
    output
}

/// The same for one test.
fn output_of_test(test: &FailedTest, limit: usize) -> String {
    let limit = limit / wording::test_output(test).count().max(1);
    let parts = wording::test_output(test)
        .map(|(_, heading, text)| format!("{heading}:\n{}", plain::output(text, limit)));
    Vec::from_iter(parts).join("\n\n")
}

/// The place and the values of a failure, or the text of a problem, in about `limit` bytes for each.
fn details(case: &ReportPoint, limit: usize) -> String {
    let own = match case.failure {
        Some(failure) => wording::place(failure) + "\n" + &wording::evidence(failure, limit),
        None => plain::output(case.text.unwrap_or_default(), limit),
    };
    let shown = case
        .parts
        .iter()
        .filter(|it| it.mark.is_failing() || it.failure.is_some());
    let count = shown.clone().count();
    let each = limit / count.clamp(1, MAX_PARTS);
    let parts = shown.take(MAX_PARTS).map(|part| {
        format!(
            "{}\n{}",
            plain::short_line(&part.name, 1000),
            details(part, each)
        )
    });
    let all = parts
        .chain(wording::and_more(count.saturating_sub(MAX_PARTS) as u64))
        .chain([own]);
    Vec::from_iter(
        all.filter(|it| !it.is_empty())
            .map(|it| it.trim_end().to_owned()),
    )
    .join("\n\n")
}

fn tag(name: &'static str, attributes: &[(&str, &str)]) -> BytesStart<'static> {
    let mut tag = BytesStart::new(name);
    for &(key, value) in attributes {
        tag.push_attribute((key, &*plain::line(value)));
    }
    tag
}

/// A tag with the attributes that the root and a suite share.
fn tag_with_totals<'a>(
    element: &'static str,
    name: &str,
    cases: impl Iterator<Item = &'a ReportPoint<'a>> + Clone,
    seconds: f64,
) -> BytesStart<'static> {
    let count = |is: fn(Mark) -> bool| cases.clone().filter(|case| is(case.mark)).count();
    let attributes = [
        ("name", name),
        ("tests", &count(|_| true).to_string()),
        ("failures", &count(|mark| mark == Mark::Failed).to_string()),
        (
            "errors",
            &count(|mark| matches!(mark, Mark::Error(_))).to_string(),
        ),
        ("time", &format!("{seconds:.3}")),
    ];
    tag(element, &attributes)
}

struct JunitWriter<'a, W> {
    xml: Writer<W>,
    run: &'a Run,
    output_limit: usize,
    case_output_limit: usize,
    test_output_limit: usize,
    detail_limit: usize,
}

impl<W: Write> JunitWriter<'_, W> {
    fn within(
        &mut self,
        tag: BytesStart,
        inner: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> io::Result<()> {
        self.xml.write_event(Event::Start(tag.borrow()))?;
        inner(self)?;
        self.xml.write_event(Event::End(tag.to_end()))
    }

    fn text(&mut self, tag: BytesStart, text: &str) -> io::Result<()> {
        if text.is_empty() {
            return self.xml.write_event(Event::Empty(tag));
        }
        let text = plain::value(text);
        let event = Event::Text(BytesText::new(&text));
        self.within(tag, |this| this.xml.write_event(event))
    }

    /// An element of text, or nothing if the text is empty.
    fn optional(&mut self, element: &'static str, text: &str) -> io::Result<()> {
        match text {
            "" => Ok(()),
            _ => self.text(tag(element, &[]), text),
        }
    }

    fn output(&mut self, script: &ScriptRun) -> io::Result<()> {
        self.optional("system-out", &output_of(script, self.output_limit))
    }

    fn suite(&mut self, suite: &TestSuite, is_first: bool) -> io::Result<()> {
        let (script, cases) = (suite.script, suite.cases.iter());
        let start_time = script.map_or(self.run.start_time, |script| script.start_time);
        let seconds = script.map_or(0.0, |script| script.time_elapsed);
        let is_skipped = |case: &&ReportPoint| case.mark != Mark::Passed && !case.mark.is_failing();
        let skipped = cases.clone().filter(is_skipped).count().to_string();
        let timestamp = start_time.format("%Y-%m-%dT%H:%M:%S").to_string();
        let mut start = tag_with_totals("testsuite", &suite.name, cases, seconds);
        start.extend_attributes([("skipped", &*skipped), ("timestamp", &timestamp)]);
        if let Some(script) = script {
            start.push_attribute(("file", &*plain::line(&script.path)));
        }
        let file = script.map(|script| in_repository(&script.path));
        // GitLab reads output only from a case.
        let output = script.filter(|script| shows_output(script));
        let output = output.map(|script| output_of(script, self.case_output_limit));
        self.within(start, |this| {
            this.properties(script)?;
            for case in &suite.cases {
                let own = suite
                    .earlier
                    .get(&*case.name)
                    .map_or(&[][..], Vec::as_slice);
                let mut start = tag("testcase", &[("classname", &suite.class)]);
                let time = format!("{:.6}", case.seconds.unwrap_or_default());
                start.extend_attributes([("name", &*plain::line(&case.name)), ("time", &time)]);
                start.extend_attributes(file.as_deref().map(|file| ("file", file)));
                let test = script.and_then(|script| script.failed_test(case.test));
                let of_test = test.map(|test| output_of_test(test, this.test_output_limit));
                this.case(start, case, own, of_test.as_deref().or(output.as_deref()))?;
            }
            if let Some(script) = script.filter(|script| shows_output(script)) {
                this.output(script)?;
            }
            let of_run = this.run.warnings.iter().filter(|_| is_first);
            let warnings = of_run.chain(script.iter().flat_map(|script| &script.warnings));
            let warnings: String = warnings.map(|text| format!("warning: {text}\n")).collect();
            this.optional("system-err", &warnings)
        })
    }

    /// The root has no place for properties, so each suite has the run's.
    fn properties(&mut self, script: Option<&ScriptRun>) -> io::Result<()> {
        let mut properties = wording::facts(self.run);
        if let Some(ScriptRun { meta, flaky, .. }) = script {
            properties.extend(meta.iter().map(|(key, value)| (&**key, value.clone())));
            properties.extend(flaky.then(|| ("flaky", "true".to_owned())));
        }
        if properties.is_empty() {
            return Ok(());
        }
        self.within(tag("properties", &[]), |this| {
            properties.iter().try_for_each(|(name, value)| {
                this.text(tag("property", &[("name", name), ("value", value)]), "")
            })
        })
    }

    fn case(
        &mut self,
        start: BytesStart,
        case: &ReportPoint,
        attempts: &[attempts::EarlierTry],
        output: Option<&str>,
    ) -> io::Result<()> {
        let has_notes = case.outcome.is_some()
            || case.text.is_some()
            || !case.parts.is_empty()
            || !attempts.is_empty();
        if case.mark == Mark::Passed && !has_notes {
            return self.text(start, "");
        }
        let (limit, is_failing) = (self.detail_limit, case.mark.is_failing());
        let details = details(case, limit);
        let outcomes = case
            .parts
            .iter()
            .chain([case])
            .filter_map(|it| it.outcome)
            .take(MAX_PARTS);
        let mut notes =
            Vec::from_iter(outcomes.map(|it| format!("outcome: {}", wording::outcome(it))));
        self.within(start, |this| {
            match result_tag(case) {
                // GitLab shows only the text of a failure, so it cannot be left empty.
                Some(result) if is_failing && details.is_empty() => {
                    this.text(result, &case.name)?
                }
                Some(result) => {
                    // The same goes for the reason of a skip.
                    let text = skip_message(case.mark).unwrap_or_default() + "\n" + &details;
                    this.text(result, text.trim_start_matches('\n').trim_end())?
                }
                None => notes.extend(Some(details).filter(|details| !details.is_empty())),
            }
            notes.extend(
                output
                    .filter(|it| is_failing && !it.is_empty())
                    .map(str::to_owned),
            );
            for attempt in attempts {
                this.attempt(attempt, is_failing)?;
            }
            this.optional("system-out", &notes.join("\n"))
        })
    }

    fn attempt(&mut self, attempt: &attempts::EarlierTry, never_passed: bool) -> io::Result<()> {
        let element = match never_passed {
            true => "rerunFailure",
            false => "flakyFailure",
        };
        let (status, message) = (wording::status(attempt.run.status), attempt.cause());
        let mut trace = Vec::new();
        for failure in attempt.failures.iter().take(10) {
            trace.push(wording::place(failure) + ": " + &failure.full_name());
            trace.push(wording::evidence(failure, self.detail_limit));
        }
        for (problem, text) in attempt.problems.iter().take(10) {
            trace.push(format!("{}\n{}", problem.message, text.unwrap_or_default()));
        }
        let trace = plain::output(&trace.join("\n"), self.detail_limit);
        let start = tag(element, &[("type", status), ("message", &message)]);
        self.within(start, |this| {
            this.text(tag("stackTrace", &[]), &trace)?;
            match attempt.test() {
                Some(test) => this.optional("system-out", &output_of_test(test, this.output_limit)),
                None => this.output(attempt.run),
            }
        })
    }
}

/// `SKIP: no database`, for a case that neither passed nor failed.
fn skip_message(mark: Mark) -> Option<String> {
    let (what, reason) = match mark {
        Mark::Skipped(reason) => ("SKIP", reason),
        Mark::Todo { ok: true, reason } => ("TODO passed", reason),
        Mark::Todo { reason, .. } => ("TODO", reason),
        Mark::NotRun(reason) => ("not run", reason),
        Mark::Passed | Mark::Failed | Mark::Error(_) => return None,
    };
    Some(match reason {
        "" => what.to_owned(),
        _ => format!("{what}: {}", plain::head(reason, 2000)),
    })
}

/// The element that says how a case ended. A pass has none.
fn result_tag(case: &ReportPoint) -> Option<BytesStart<'static>> {
    let cause = case
        .parts
        .iter()
        .find(|it| it.mark == case.mark)
        .unwrap_or(case);
    Some(match case.mark {
        Mark::Failed => tag(
            "failure",
            &[("type", "check"), ("message", &message(cause))],
        ),
        Mark::Error(kind) => tag("error", &[("type", kind), ("message", &cause.name)]),
        mark => tag("skipped", &[("message", &skip_message(mark)?)]),
    })
}

/// The one line that a list of failures shows.
fn message(case: &ReportPoint) -> String {
    let short = |text: &str| plain::head(text, 200).into_owned();
    let is_of_panic = |detail: &str| {
        let mut lines = detail.lines();
        lines.any(|it| (it.starts_with("at ") && it.contains(".rs:")) || it.starts_with("  left: "))
    };
    let failure = case.failure;
    match failure.map(|failure| (&failure.got, &failure.expected, &failure.detail)) {
        Some((Some(got), Some(expected), _)) => {
            format!("got {}, expected {}", short(got), short(expected))
        }
        // A panic's check is named by its message, and its detail ends with a place or a trace.
        Some((_, _, Some(detail))) if is_of_panic(detail) => short(&case.name),
        Some((_, _, Some(detail))) => short(detail.trim().lines().next().unwrap_or_default()),
        _ => short(&case.name),
    }
}
