//! The reports that the flags ask for: checked before the run, and written after it.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::flags::{Config, When};
#[cfg(feature = "slack")]
use super::posting::Posting;
use super::{github_annotations, github_summary, html, json, junit, tap, values};
use crate::error::Error;
use crate::model::{Run, has_test_name};
use crate::os::{Destination, Program};
use crate::text::{defuse, defuse_json};
use crate::wording::Aids;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Json,
    Junit,
    Tap,
    Html,
}

impl Format {
    fn flag(self) -> &'static str {
        match self {
            Self::Json => "--json",
            Self::Junit => "--junit",
            Self::Tap => "--tap",
            Self::Html => "--html",
        }
    }

    fn write(self, run: &Run, aids: &[Aids], out: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Json => json(run, out),
            Self::Junit => junit(run, out),
            Self::Tap => tap(run, out),
            Self::Html => html::with_aids(run, aids, out),
        }
    }

    /// Writes the report for GitHub's log, where text from a script could act as a command.
    fn write_defused(self, run: &Run, aids: &[Aids], out: &mut dyn Write) -> io::Result<()> {
        let mut whole = Vec::new();
        self.write(run, aids, &mut whole)?;
        let whole = String::from_utf8_lossy(&whole);
        let safe: String = match self {
            Self::Json => defuse_json(&whole),
            _ => whole.split_inclusive('\n').map(defuse).collect(),
        };
        out.write_all(safe.as_bytes())
    }
}

struct FileReport {
    format: Format,
    /// As the user gave it.
    path: PathBuf,
    destination: Destination,
}

impl FileReport {
    fn check(format: Format, path: &Path) -> Result<Self, Error> {
        let refuse = |why| cannot_write(format.flag(), path, why).into_usage();
        let destination = Destination::of(path).map_err(refuse)?;
        destination.probe().map_err(refuse)?;
        Ok(Self {
            format,
            path: path.to_owned(),
            destination,
        })
    }
}

fn cannot_write(flag: &str, path: &Path, why: io::Error) -> Error {
    Error::unwritten(format_args!("{flag} {}", path.display()), &why)
}

/// `runtests --html test_*.rs` has lost its file name, and would take the first script's.
fn overwrites(given: &str, what: &str) -> Error {
    let flag = given.split(' ').next().unwrap_or_default();
    Error::usage(format!(
        "{given} would overwrite {what}; {flag} takes the name of a file to write"
    ))
}

/// Reports whose destinations have been checked.
pub(crate) struct Requested {
    files: Vec<FileReport>,
    /// Each place that is written to, with the flag and path that asked for it.
    claims: Vec<(String, Destination)>,
    values: Option<PathBuf>,
    history: Option<PathBuf>,
    /// Its path, and the script when it is ready to start.
    pub(crate) slack_script: Option<(String, Program)>,
    github: bool,
    job_summary: Option<PathBuf>,
    #[cfg(feature = "slack")]
    slack: Option<Posting>,
}

impl Requested {
    /// Refuses, before anything runs, a report that could not be written or sent.
    #[cfg_attr(not(feature = "slack"), expect(unused_variables))]
    pub(crate) fn check(flags: &Config, project: &Path) -> Result<Self, Error> {
        let slack = flags.when_to_post();
        if slack == Some(When::Change) && flags.history.is_none() {
            return Err(Error::usage(
                "--slack-on change needs --history DIR, to know what has changed",
            ));
        }
        if cfg!(not(feature = "slack")) && slack.is_some() {
            return Err(Error::usage(
                "--slack needs a runtests built with the feature `slack`",
            ));
        }
        let job_summary = flags
            .github
            .then(|| std::env::var_os("GITHUB_STEP_SUMMARY"))
            .flatten();
        let mut requested = Self {
            files: Vec::new(),
            claims: Vec::new(),
            values: flags.save_values.clone(),
            history: flags.history.clone(),
            slack_script: None,
            github: flags.github,
            job_summary: job_summary
                .filter(|path| !path.is_empty())
                .map(PathBuf::from),
            #[cfg(feature = "slack")]
            slack: match slack {
                Some(when) => Some(Posting::new(when, flags.history.as_deref(), project)?),
                None => None,
            },
        };
        for (format, path) in [
            (Format::Json, &flags.json),
            (Format::Junit, &flags.junit),
            (Format::Tap, &flags.tap),
            (Format::Html, &flags.html),
        ] {
            if let Some(path) = path {
                requested.claim(format.flag(), path)?;
                requested.files.push(FileReport::check(format, path)?);
            }
        }
        if let Some(path) = &requested.job_summary {
            append_to(path)
                .map_err(|why| cannot_write("the job summary", path, why).into_usage())?;
        }
        if let Some(folder) = &requested.values {
            values::probe(folder)
                .map_err(|why| cannot_write("--save-values", folder, why).into_usage())?;
        }
        Ok(requested)
    }

    /// Notes that a flag writes to this path, unless another already does.
    pub(crate) fn claim(&mut self, flag: &str, path: &Path) -> Result<(), Error> {
        let given = format!("{flag} {}", path.display());
        let is_tap = path.extension().is_some_and(|it| it == "tap");
        if is_tap && flag != Format::Tap.flag() && path.is_file() {
            return Err(overwrites(&given, "a script"));
        }
        if is_tap && has_test_name(path) {
            return Err(Error::usage(format!(
                "{given} would run as a test in the next run; give it a name that does not start with test_"
            )));
        }
        // Whoever opens a bad path says what is wrong with it.
        let place = match Destination::of(path) {
            Ok(place) if path != Path::new("/dev/null") => place,
            _ => return Ok(()),
        };
        if let Some((other, _)) = self.claims.iter().find(|(_, taken)| *taken == place) {
            return Err(Error::usage(format!(
                "{other} and {given} would write to the same place; give each its own file"
            )));
        }
        self.claims.push((given, place));
        Ok(())
    }

    /// Refuses to write over a config file, or over a file that could run as a script.
    pub(crate) fn protect_sources(&self, is_script: impl Fn(&Path) -> bool) -> Result<(), Error> {
        for (given, place) in &self.claims {
            match place {
                Destination::File(file)
                    if file.ends_with("runtests.toml") || file.ends_with("Cargo.toml") =>
                {
                    return Err(overwrites(given, "a config file"));
                }
                Destination::File(file) if file.is_file() && is_script(file) => {
                    return Err(overwrites(given, "a script"));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Refuses to write over a file that the run reads.
    pub(crate) fn protect(&self, input: &Path) -> Result<(), Error> {
        let place = (!self.claims.is_empty()).then(|| input.canonicalize().map(Destination::File));
        match self
            .claims
            .iter()
            .find(|(_, taken)| matches!(&place, Some(Ok(place)) if place == taken))
        {
            Some((given, _)) => Err(Error::usage(format!(
                "{given} would overwrite a file that this run reads"
            ))),
            None => Ok(()),
        }
    }

    /// The real paths of all that is claimed, and of the folders that are written to.
    pub(crate) fn written(&self) -> Vec<PathBuf> {
        let files = self.claims.iter().filter_map(|(_, place)| match place {
            Destination::File(path) => Some(path.clone()),
            _ => None,
        });
        let others = self
            .values
            .iter()
            .chain(&self.job_summary)
            .chain(&self.history);
        files
            .chain(others.flat_map(|it| it.canonicalize()))
            .collect()
    }

    /// A report needs the passing points.
    pub(crate) fn needs_tests(&self) -> bool {
        // Slack and the job summary count custom outcomes, which are on the points.
        #[cfg(feature = "slack")]
        if self.slack.is_some() {
            return true;
        }
        !self.files.is_empty() || self.github || self.history.is_some()
    }

    /// A report shows source lines and rerun commands.
    pub(crate) fn needs_aids(&self) -> bool {
        self.files.iter().any(|it| it.format == Format::Html)
    }

    /// A report needs got and expected uncut.
    pub(crate) fn needs_whole_values(&self) -> bool {
        self.values.is_some()
    }

    /// A report has standard output to itself.
    pub(crate) fn takes_stdout(&self) -> bool {
        self.claims
            .iter()
            .any(|(_, place)| *place == Destination::Stdout)
    }

    /// Writes every report, and returns the errors of those that failed. `out` stands for `-`.
    pub(crate) fn write(&self, run: &Run, aids: &[Aids], out: &mut dyn Write) -> Vec<Error> {
        let mut errors = Vec::new();
        // Files come first, so that a reader who has stopped reading cannot hold them up.
        let (files, streams): (Vec<_>, Vec<_>) = self
            .files
            .iter()
            .partition(|file| matches!(file.destination, Destination::File(_)));
        errors.extend(
            files
                .iter()
                .filter_map(|file| self.write_file(file, run, aids, out).err()),
        );
        errors.extend(
            self.values
                .iter()
                .filter_map(|folder| values::save_values(run, folder).err()),
        );
        if let Some(path) = &self.job_summary {
            let written = append_to(path).and_then(|mut file| github_summary(run, &mut file));
            errors.extend(
                written
                    .err()
                    .map(|why| cannot_write("the job summary", path, why)),
            );
        }
        errors.extend(
            streams
                .iter()
                .filter_map(|file| self.write_file(file, run, aids, out).err()),
        );
        if self.github {
            // GitHub reads commands from both streams.
            let printed = match self.takes_stdout() {
                true => github_annotations(run, &mut io::stderr()),
                false => github_annotations(run, out),
            };
            errors.extend(
                printed
                    .err()
                    .map(|why| Error::unwritten("the annotations", &why)),
            );
        }
        #[cfg(feature = "slack")]
        if let Some(slack) = &self.slack {
            errors.extend(slack.post(run, self.slack_script.as_ref(), !errors.is_empty()));
        }
        errors
    }

    fn write_file(
        &self,
        file: &FileReport,
        run: &Run,
        aids: &[Aids],
        stdout: &mut dyn Write,
    ) -> Result<(), Error> {
        let in_log = self.github && !matches!(file.destination, Destination::File(_));
        let report = |out: &mut dyn Write| match in_log {
            true => file.format.write_defused(run, aids, out),
            false => file.format.write(run, aids, out),
        };
        file.destination
            .write(stdout, report)
            .map_err(|why| cannot_write(file.format.flag(), &file.path, why))
    }
}

/// Other commands of the same step may have written their own part of the job summary.
fn append_to(path: &Path) -> io::Result<std::fs::File> {
    OpenOptions::new().append(true).create(true).open(path)
}
