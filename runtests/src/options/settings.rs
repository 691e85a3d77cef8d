//! Everything that a run was asked to do, once the config file, the flags and the caller have
//! each had their say, in that order.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::parser::ValueSource;
use clap::{ArgMatches, CommandFactory, FromArgMatches};

use super::Overrides;
use super::config::Config;
use super::flags::Flags;
use crate::execute::{Pace, Until};
use crate::select::Source;
use crate::tally::Rule;
use crate::{Error, text};

pub(crate) struct Settings {
    pub(crate) flags: Flags,
    pub(crate) config: Config,
    /// What to select. Empty means the current directory.
    pub(crate) sources: Vec<Source>,
    /// They were asked for, and are not the config file's defaults.
    pub(crate) sources_given: bool,
    pub(crate) parallel: Option<u32>,
    pub(crate) seed: u64,
    pub(crate) cwd: PathBuf,
    /// What was asked for outright, which wins over a `[[script]]`.
    timeout_given: Option<Duration>,
    retries_given: Option<u32>,
}

/// The settings that may differ from script to script.
pub(crate) struct ScriptSettings {
    pub(crate) timeout: Option<Duration>,
    pub(crate) retries: u32,
    pub(crate) alone: bool,
}

/// Parses arguments. `--help` and `--version` are printed here.
pub(super) fn parse(args: &[OsString]) -> Result<(Flags, ArgMatches), Error> {
    let refuse = |error: clap::Error| {
        if error.use_stderr() {
            return Error::usage(error.to_string().trim_start_matches("error: ").trim_end());
        }
        let _ = error.print();
        Error::not_a_run("--help or --version", 0)
    };
    let matches = Flags::command()
        .try_get_matches_from([OsString::from("runtests")].iter().chain(args))
        .map_err(refuse)?;
    Ok((Flags::from_arg_matches(&matches).map_err(refuse)?, matches))
}

fn is_count(value: &OsString) -> bool {
    !value.is_empty() && value.as_encoded_bytes().iter().all(u8::is_ascii_digit)
}

/// Paths and suite files in the order given. What follows `-p` is a path if it is not a number.
fn sources(flags: &Flags, matches: &ArgMatches) -> Vec<Source> {
    let places = |id| matches.indices_of(id).into_iter().flatten();
    let paths = places("paths").zip(flags.paths.iter().cloned().map(Source::Path));
    let suites = places("file").zip(flags.select.file.iter().cloned().map(Source::Suite));
    let after_p = places("parallel")
        .zip(&flags.run.parallel)
        .filter(|(_, value)| !is_count(value));
    let mut all: Vec<_> = paths
        .chain(suites)
        .chain(after_p.map(|(place, path)| (place, Source::Path(path.into()))))
        .collect();
    all.sort_by_key(|(place, _)| *place);
    all.into_iter().map(|(_, source)| source).collect()
}

impl Settings {
    pub(super) fn resolve(
        args: &[OsString],
        reads_config: bool,
        overrides: &Overrides,
    ) -> Result<Self, Error> {
        let (mut flags, matches) = parse(args)?;
        let cwd = std::env::current_dir().map_err(|error| {
            Error::usage(format_args!(
                "cannot tell the current directory: {}",
                text::cause(&error)
            ))
        })?;
        let mut sources = if overrides.sources.is_empty() {
            sources(&flags, &matches)
        } else {
            overrides.sources.clone()
        };
        let (timeout_given, retries_given) =
            (overrides.timeout.or(flags.run.timeout), flags.run.retries);

        let wants_config =
            (reads_config || flags.other.profile.is_some()) && !flags.other.no_config;
        let mut config = if wants_config {
            Config::find(&cwd, flags.other.profile.as_deref())?
        } else {
            Config::default()
        };
        let unset = config
            .defaults
            .iter()
            .filter(|(id, _)| matches.value_source(id.as_str()) != Some(ValueSource::CommandLine));
        let defaults: Vec<_> = unset.flat_map(|(_, args)| args).cloned().collect();
        if !defaults.is_empty() {
            flags = parse(&[&defaults, args].concat())?.0;
        }
        let sources_given = !sources.is_empty();
        if !sources_given {
            sources = std::mem::take(&mut config.sources);
        }

        let parallel = match (overrides.parallel, flags.run.parallel.last()) {
            (Some(count), _) => count,
            (None, Some(count)) if is_count(count) => {
                let count = count.to_string_lossy();
                count.parse().map_err(|_| {
                    Error::usage(format_args!(
                        "-p {count} is more processes than any machine can run"
                    ))
                })?
            }
            (None, path) => path.is_some().into(),
        };
        overrides.apply(&mut flags);
        // Small, so that it is easy to type and exact in any JSON reader.
        let seed = flags
            .select
            .seed
            .unwrap_or_else(|| fastrand::u32(..).into());
        let settings = Self {
            flags,
            config,
            sources,
            sources_given,
            parallel: Some(parallel).filter(|&count| count > 0),
            seed,
            cwd,
            timeout_given,
            retries_given,
        };
        settings
            .refusal()
            .map_or(Ok(()), |why| Err(Error::usage(why)))?;
        Ok(settings)
    }

    /// Why these settings cannot go together, if they cannot.
    fn refusal(&self) -> Option<&'static str> {
        let (
            Flags {
                run, load, cluster, ..
            },
            pace,
        ) = (&self.flags, self.pace());
        let too_many = u64::from(pace.instances)
            * u64::from(cluster.node.map_or(1, |node| node.count))
            > u32::MAX.into();
        let refusals = [
            (
                load.rate.is_some() && load.duration.is_none() && load.repeat.is_none(),
                "--rate needs an end: add --duration or --repeat",
            ),
            (
                load.rate.is_some() && run.jobs.is_some(),
                "--rate starts on a schedule, so -j cannot hold it back: cap it with -p",
            ),
            (
                load.duration
                    .zip(load.ramp)
                    .is_some_and(|(duration, ramp)| ramp > duration),
                "--ramp is part of --duration, so it cannot be longer",
            ),
            (
                run.interactive && pace.jobs != Some(1),
                "--interactive asks one question at a time, so it cannot go with -p or -j",
            ),
            (
                run.fail_fast.is_some() && load.threshold.iter().any(Rule::tolerates_failures),
                "--fail-fast stops at failures that a pass_rate threshold allows: use one or the other",
            ),
            (
                too_many,
                "there would be more instances than can be numbered: lower -p",
            ),
        ];
        refusals
            .into_iter()
            .find_map(|(applies, why)| applies.then_some(why))
    }

    pub(crate) fn pace(&self) -> Pace {
        let Flags {
            run, load, cluster, ..
        } = &self.flags;
        // Enough slots for iterations that take five seconds, within reason.
        let for_rate = load
            .rate
            .map(|rate| (rate * 5.0).clamp(10.0, 1000.0) as u32);
        let instances = self.parallel.or(for_rate);
        let earlier_nodes = cluster.node.map_or(0, |node| node.index - 1);
        Pace {
            instances: instances.unwrap_or(1),
            instances_before: instances.unwrap_or(1).saturating_mul(earlier_nodes),
            jobs: run.jobs.or(instances.is_none().then_some(1)),
            until: Until {
                repeats: load.repeat,
                duration: load.duration,
            },
            ramp: load.ramp.unwrap_or_default(),
            rate: load.rate,
        }
    }

    pub(crate) fn instances_in_all(&self) -> u32 {
        self.pace()
            .instances
            .saturating_mul(self.flags.cluster.node.map_or(1, |node| node.count))
    }

    /// Whether the run is about figures as well as a verdict.
    pub(crate) fn is_load(&self) -> bool {
        self.instances_in_all() > 1
            || self.pace().is_looping()
            || !self.flags.load.threshold.is_empty()
    }

    /// Whether only some of the tests are asked for.
    pub(crate) fn is_filtered(&self) -> bool {
        let select = &self.flags.select;
        !(select.filter.is_empty() && select.tag.is_empty() && select.exclude_tag.is_empty())
    }

    /// Of several `[[script]]`s that match, the later wins.
    pub(crate) fn for_script(&self, path: &Path) -> ScriptSettings {
        let rules: Vec<_> = self
            .config
            .scripts
            .iter()
            .rev()
            .filter(|rule| rule.pattern.matches(&self.cwd, path))
            .collect();
        ScriptSettings {
            timeout: self
                .timeout_given
                .or(rules.iter().find_map(|rule| rule.timeout))
                .or(self.flags.run.timeout),
            retries: self
                .retries_given
                .or(rules.iter().find_map(|rule| rule.retries))
                .or(self.flags.run.retries)
                .unwrap_or(0),
            alone: rules.iter().find_map(|rule| rule.alone).unwrap_or(false),
        }
    }

    /// Absolute, since a script may change its directory.
    pub(crate) fn perl_libraries(&self) -> Vec<PathBuf> {
        let run = &self.flags.run;
        let named = [
            (run.lib, "lib"),
            (run.blib, "blib/lib"),
            (run.blib, "blib/arch"),
        ]
        .into_iter()
        .filter(|(on, _)| *on)
        .map(|(_, name)| Path::new(name));
        named
            .chain(run.include.iter().map(PathBuf::as_path))
            .map(|folder| self.cwd.join(folder))
            .collect()
    }

    /// A shell command that runs the scripts that `selection` names in the same way.
    pub(crate) fn rerun_command(&self, selection: &[String], seed: Option<u64>) -> String {
        let Flags {
            select,
            run,
            load,
            build,
            other,
            script_args,
            ..
        } = &self.flags;
        let mut words = vec!["runtests".to_owned()];
        let switches = [
            (select.shuffle, "--shuffle"),
            (run.lib, "-l"),
            (run.blib, "-b"),
            (build.release, "--release"),
            (run.interactive, "--interactive"),
            (run.gui, "--gui"),
            (run.keep_children, "--keep-children"),
            (other.no_config, "--no-config"),
        ];
        words.extend(
            switches
                .into_iter()
                .filter(|(on, _)| *on)
                .map(|(_, flag)| flag.to_owned()),
        );
        let mut add = |flag: &str, values: &mut dyn Iterator<Item = String>| {
            words.extend(values.flat_map(|value| [flag.to_owned(), value]))
        };
        let time = |duration: Option<Duration>| {
            duration
                .map(|duration| {
                    humantime::format_duration(duration)
                        .to_string()
                        .replace(' ', "")
                })
                .into_iter()
        };
        add("--profile", &mut other.profile.iter().cloned());
        add("-p", &mut self.parallel.iter().map(u32::to_string));
        add(
            "-j",
            &mut run
                .jobs
                .iter()
                .filter(|_| self.parallel.is_some())
                .map(u64::to_string),
        );
        add("--repeat", &mut load.repeat.iter().map(u64::to_string));
        add("--duration", &mut time(load.duration));
        add("--ramp", &mut time(load.ramp));
        add("--rate", &mut load.rate.iter().copied().map(text::rate));
        add(
            "--threshold",
            &mut load
                .threshold
                .iter()
                .map(|rule| rule.expression().to_owned()),
        );
        add("--timeout", &mut time(self.timeout_given));
        add(
            "--exec",
            &mut run.exec.iter().map(|command| shell_line(&command.0)),
        );
        add("-I", &mut run.include.iter().map(text::path));
        add("--features", &mut build.features.iter().cloned());
        add("-k", &mut select.filter.iter().cloned());
        add("--tag", &mut select.tag.iter().cloned());
        add("--exclude-tag", &mut select.exclude_tag.iter().cloned());
        add("--seed", &mut seed.iter().map(u64::to_string));
        words.extend_from_slice(selection);
        words.extend(
            (!script_args.is_empty())
                .then(|| "--".to_owned())
                .into_iter()
                .chain(script_args.iter().map(text::path)),
        );
        shell_line(&words)
    }
}

fn shell_line(words: &[String]) -> String {
    shlex::Quoter::new()
        .allow_nul(true)
        .join(words.iter().map(String::as_str))
        .unwrap_or_default()
}
