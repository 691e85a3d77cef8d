//! JUnit XML, in the shape that Jenkins and GitLab both read: a suite for each script run, and a
//! case for each innermost check and each problem.

mod suite;

use std::io::{self, BufWriter, Write};

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesStart, BytesText, Event};

use super::points::{Mark, Point};
use super::{findings, plain, wording};
use crate::text;
use crate::{Run, ScriptRun};
use suite::{Names, Suite};

/// GitLab refuses a file over 30 MB, so scripts' output and failures' details each share this much.
const TEXT_BUDGET: usize = 8 << 20;
const TEXT_LIMIT: usize = 64 << 10;

/// Writes the run as JUnit XML, which holds a failure or an error exactly when the run is not ok.
pub fn junit(run: &Run, out: &mut dyn Write) -> io::Result<()> {
    let mut names = Names::default();
    let mut suites: Vec<_> = run
        .script_runs
        .iter()
        .map(|script| Suite::of_script(run, script, &mut names))
        .collect();
    let of_run = Point::of_run(run);
    if !of_run.is_empty() || suites.is_empty() {
        suites.push(Suite::new("runtests", None, of_run, "", &mut names));
    }
    let cases = || suites.iter().flat_map(|suite| &suite.cases);
    let attempts: usize = run
        .script_runs
        .iter()
        .map(|script| script.attempts.len())
        .sum();
    let share = |among: usize| (TEXT_BUDGET / (among + attempts).max(1)).clamp(200, TEXT_LIMIT);
    let mut document = Document {
        xml: Writer::new_with_indent(BufWriter::new(out), b' ', 2),
        run,
        output_limit: share(
            run.script_runs
                .iter()
                .filter(|script| !script.ok || script.flaky)
                .count(),
        ),
        detail_limit: share(
            3 * cases()
                .filter(|case| case.failure.is_some() || case.text.is_some())
                .count(),
        ),
    };
    let counts = Counts::of(cases());
    let mut root = tag(
        "testsuites",
        &[("name", wording::title(run).unwrap_or("runtests"))],
    );
    counts.add_to(&mut root, run.time_elapsed);
    document
        .xml
        .write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    document.within(root, |document| {
        suites
            .iter()
            .enumerate()
            .try_for_each(|(index, suite)| document.suite(suite, index == 0))
    })?;
    let mut out = document.xml.into_inner();
    out.write_all(b"\n")?;
    out.flush()
}

#[derive(Default)]
struct Counts {
    tests: u64,
    failures: u64,
    errors: u64,
    skipped: u64,
}

impl Counts {
    fn of<'a>(cases: impl Iterator<Item = &'a Point<'a>>) -> Self {
        let mut counts = Self::default();
        for case in cases {
            counts.tests += 1;
            match case.mark {
                Mark::Passed => {}
                Mark::Failed => counts.failures += 1,
                Mark::Error(_) => counts.errors += 1,
                Mark::Skipped(_) | Mark::Todo { .. } | Mark::NotRun(_) => counts.skipped += 1,
            }
        }
        counts
    }

    /// The attributes that the root and a suite share. The schema allows `skipped` only on a suite.
    fn add_to(&self, tag: &mut BytesStart, seconds: f64) {
        for (key, count) in [
            ("tests", self.tests),
            ("failures", self.failures),
            ("errors", self.errors),
        ] {
            tag.push_attribute((key, &*count.to_string()));
        }
        tag.push_attribute(("time", &*format!("{seconds:.3}")));
    }
}

fn tag(name: &'static str, attributes: &[(&str, &str)]) -> BytesStart<'static> {
    let mut tag = BytesStart::new(name);
    for &(key, value) in attributes {
        tag.push_attribute((key, &*plain::line(value)));
    }
    tag
}

struct Document<'a, W> {
    xml: Writer<W>,
    run: &'a Run,
    output_limit: usize,
    detail_limit: usize,
}

impl<W: Write> Document<'_, W> {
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
        self.within(tag, |this| {
            this.xml
                .write_event(Event::Text(BytesText::new(&plain::value(text))))
        })
    }

    fn output(&mut self, script: &ScriptRun) -> io::Result<()> {
        if script.output.is_empty() {
            return Ok(());
        }
        self.text(
            tag("system-out", &[]),
            &plain::output(&text::shorten(&script.output, self.output_limit)),
        )
    }

    fn suite(&mut self, suite: &Suite, is_first: bool) -> io::Result<()> {
        let counts = Counts::of(suite.cases.iter());
        let (start, seconds) = suite.script.map_or((self.run.start_time, 0.0), |script| {
            (script.start_time, script.time_elapsed)
        });
        let mut start_tag = tag("testsuite", &[("name", &suite.name)]);
        counts.add_to(&mut start_tag, seconds);
        start_tag.push_attribute(("skipped", &*counts.skipped.to_string()));
        start_tag.push_attribute(("timestamp", &*start.format("%Y-%m-%dT%H:%M:%S").to_string()));
        start_tag.extend_attributes(
            suite
                .script
                .map(|script| plain::line(&script.path))
                .as_deref()
                .map(|path| ("file", path)),
        );
        let attempts = suite.script.iter().flat_map(|script| &script.attempts);
        let attempts: Vec<_> = attempts
            .map(|attempt| (suite.case_for(attempt), attempt))
            .collect();
        // TAP does not time checks, and GitLab adds up the times of cases.
        let share = format!("{:.6}", seconds / suite.cases.len().max(1) as f64);
        self.within(start_tag, |this| {
            this.properties(suite.script)?;
            for (index, case) in suite.cases.iter().enumerate() {
                let own = attempts
                    .iter()
                    .filter(|(at, _)| *at == index)
                    .map(|(_, attempt)| *attempt);
                let tag = tag(
                    "testcase",
                    &[
                        ("classname", &suite.class),
                        ("name", &case.name),
                        ("time", &share),
                    ],
                );
                this.case(tag, case, &own.collect::<Vec<_>>())?;
            }
            if let Some(script) = suite.script.filter(|script| !script.ok || script.flaky) {
                this.output(script)?;
            }
            let of_run = this.run.warnings.iter().filter(|_| is_first);
            let warnings = of_run.chain(suite.script.iter().flat_map(|script| &script.warnings));
            let warnings: String = warnings
                .map(|warning| format!("warning: {warning}\n"))
                .collect();
            if warnings.is_empty() {
                Ok(())
            } else {
                this.text(tag("system-err", &[]), &warnings)
            }
        })
    }

    /// The root has no place for properties, so each suite has the run's.
    fn properties(&mut self, script: Option<&ScriptRun>) -> io::Result<()> {
        let mut properties = wording::facts(self.run);
        if let Some(script) = script {
            properties.extend(
                script
                    .meta
                    .iter()
                    .map(|(key, value)| (key.as_str(), value.clone())),
            );
            properties.extend(script.flaky.then(|| ("flaky", "true".to_owned())));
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

    fn case(&mut self, start: BytesStart, case: &Point, attempts: &[&ScriptRun]) -> io::Result<()> {
        if case.mark == Mark::Passed
            && case.outcome.is_none()
            && case.text.is_none()
            && attempts.is_empty()
        {
            return self.text(start, "");
        }
        let details = match case.failure {
            Some(failure) => format!(
                "{}\n{}",
                wording::place(failure),
                wording::evidence(failure, self.detail_limit)
            ),
            None => plain::output(&text::shorten(
                case.text.unwrap_or_default(),
                self.detail_limit,
            )),
        };
        let skipped = |what: &str, reason: &str| {
            let message = if reason.is_empty() {
                what.to_owned()
            } else {
                format!("{what}: {reason}")
            };
            Some(tag("skipped", &[("message", &message)]))
        };
        let result = match case.mark {
            Mark::Passed => None,
            Mark::Failed => Some(tag(
                "failure",
                &[("type", "check"), ("message", &message(case))],
            )),
            Mark::Error(kind) => Some(tag("error", &[("type", kind), ("message", &case.name)])),
            Mark::Skipped(reason) => skipped("SKIP", reason),
            Mark::Todo { reason, .. } => skipped("TODO", reason),
            Mark::NotRun(reason) => skipped("not run", reason),
        };
        let outcome = case.outcome.map(|outcome| {
            format!(
                "outcome: {} ({})",
                outcome.label,
                wording::level(outcome.level)
            )
        });
        self.within(start, |this| {
            let mut notes = Vec::from_iter(outcome);
            match result {
                // GitLab shows only the text of a failure, so it cannot be left empty.
                Some(result) if case.mark.is_red() && details.is_empty() => {
                    this.text(result, &case.name)?
                }
                Some(result) => this.text(result, details.trim_end())?,
                None => notes.extend(Some(details).filter(|details| !details.is_empty())),
            }
            attempts
                .iter()
                .try_for_each(|attempt| this.attempt(attempt, case.mark.is_red()))?;
            if notes.is_empty() {
                Ok(())
            } else {
                this.text(tag("system-out", &[]), &notes.join("\n"))
            }
        })
    }

    fn attempt(&mut self, attempt: &ScriptRun, never_passed: bool) -> io::Result<()> {
        let name = if never_passed {
            "rerunFailure"
        } else {
            "flakyFailure"
        };
        let start = tag(
            name,
            &[
                ("type", wording::status(attempt.status)),
                ("message", &wording::cause(attempt)),
            ],
        );
        let failures = attempt.failures.iter().take(10).map(|failure| {
            format!(
                "{}: {}\n{}",
                wording::place(failure),
                failure.full_name(),
                wording::evidence(failure, self.detail_limit)
            )
        });
        let problems = findings::problems(attempt).take(10);
        let problems = problems
            .map(|(problem, text)| format!("{}\n{}", problem.message, text.unwrap_or_default()));
        let trace = failures.chain(problems).collect::<Vec<_>>().join("\n");
        self.within(start, |this| {
            this.text(
                tag("stackTrace", &[]),
                &plain::output(&text::shorten(&trace, this.detail_limit)),
            )?;
            this.output(attempt)
        })
    }
}

/// The one line that a list of failures shows.
fn message(case: &Point) -> String {
    let short = |text: &str| plain::head(text, 200).into_owned();
    match case
        .failure
        .map(|failure| (&failure.got, &failure.expected, &failure.detail))
    {
        Some((Some(got), Some(expected), _)) => {
            format!("got {}, expected {}", short(got), short(expected))
        }
        Some((_, _, Some(detail))) => short(detail.trim().lines().next().unwrap_or_default()),
        _ => short(&case.name),
    }
}
