//! Lays the config file, the command line and the caller's methods over each other, in that order.

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

use clap::error::{ContextKind, ErrorKind};
use clap::{ArgMatches, CommandFactory, FromArgMatches};

use super::file::ConfigFile;
use super::flags::Flags;
use super::judging::{self, SearchConfig};
use super::scripts::PerScript;
use super::values::{MOST_USERS, Stages, users_ahead};
use super::{Options, cargo_flags, defaults, help, rerun};
use crate::error::{Error, ExitStatus};
use crate::model::{Pace, Rule, Until};
use crate::select::Selector;
use crate::text;

/// All that was asked for, before it is divided among the stages.
pub(super) struct Resolved {
    pub(super) has_unread_file: bool,
    pub(super) reads_file: bool,
    pub(super) flags: Flags,
    pub(super) file: ConfigFile,
    pub(super) cwd: PathBuf,
    /// Those that were asked for outright.
    pub(super) selectors: Vec<Selector>,
    pub(super) given: PerScript,
    pub(super) parallel: Option<u32>,
    pub(super) pace: Pace,
    pub(super) rerun_flags: Vec<String>,
    pub(super) search: Option<SearchConfig>,
}

/// Parses arguments. `-h`, `--help` and `--version` are printed here.
pub(super) fn parse(args: &[OsString]) -> Result<(Flags, ArgMatches), Error> {
    let refuse = |error: clap::Error| {
        if error.kind() == ErrorKind::UnknownArgument
            && let Some(flag) = error.get(ContextKind::InvalidArg)
            && let Some(advice) = cargo_flags::advice(&flag.to_string())
        {
            return Error::usage(format_args!("there is no flag {flag}. {advice}"));
        }
        if error.use_stderr() {
            return Error::usage(error.to_string().trim_start_matches("error: ").trim_end());
        }
        let _ = match error.kind() {
            ErrorKind::DisplayHelp if help::is_short(args) => {
                std::io::stdout().write_all(help::SHORT.as_bytes())
            }
            _ => error.print(),
        };
        Error::not_a_run("--help or --version", ExitStatus::Passed)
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
fn selectors(flags: &Flags, matches: &ArgMatches) -> Vec<Selector> {
    let places = |id| matches.indices_of(id).into_iter().flatten();
    let paths = places("paths").zip(flags.paths.iter().cloned().map(Selector::Path));
    let suites = places("file").zip(flags.select.file.iter().cloned().map(Selector::Suite));
    let after_p = places("parallel")
        .zip(&flags.run.parallel)
        .filter(|(_, value)| !is_count(value));
    let mut all: Vec<_> = paths
        .chain(suites)
        .chain(after_p.map(|(place, path)| (place, Selector::Path(path.into()))))
        .collect();
    all.sort_by_key(|(place, _)| *place);
    all.into_iter().map(|(_, selector)| selector).collect()
}

pub(super) fn resolve(options: &Options) -> Result<Resolved, Error> {
    let Options {
        args, overrides, ..
    } = options;
    let (mut flags, matches) = parse(args)?;
    let cwd = std::env::current_dir().map_err(|error| {
        Error::usage(format_args!(
            "cannot find the current folder: {}",
            text::cause(&error)
        ))
    })?;
    let selectors = if overrides.selectors.is_empty() {
        selectors(&flags, &matches)
    } else {
        overrides.selectors.clone()
    };
    let given = PerScript {
        timeout: overrides.timeout.or(flags.run.timeout),
        retries: flags.run.retries,
        ..PerScript::default()
    };
    let profile = flags.other.profile.as_deref();
    let reads_file = (options.reads_config || profile.is_some()) && !flags.other.no_config;
    let file = if reads_file {
        ConfigFile::find(&cwd, profile)?
    } else {
        ConfigFile::default()
    };
    let has_unread_file = file.root.is_none()
        && !flags.other.no_config
        && ConfigFile::find(&cwd, None)
            .is_ok_and(|it| !it.dependencies.is_empty() || !it.env.is_empty());
    let has_own_jobs = flags.run.jobs.is_some() || overrides.jobs.is_some();
    if !file.defaults.is_empty() {
        let all = defaults::with_keys(args, (&flags, &matches), &file.defaults, is_contradiction);
        flags = parse(&all)?.0;
    }
    overrides.apply(&mut flags);
    let parallel = overrides.parallel.map_or_else(|| parallel(&flags), Ok)?;
    let parallel = Some(parallel).filter(|&count| count > 0);
    let mut search = SearchConfig::new(&mut flags, parallel);
    // The file's `jobs` is for the ordinary suite. It would make a load smaller.
    if !has_own_jobs && pace(&flags, parallel).is_load() {
        flags.run.jobs = None;
    }
    let pace = pace(&flags, parallel);
    judging::refuse_gaps(&flags)?;
    refuse_conflicts(&flags, &pace, parallel)?;
    refuse_gaps(&flags, &pace)?;
    let resolved = [
        ("parallel", parallel.map(|count| count.to_string())),
        (
            "jobs",
            parallel.and(flags.run.jobs).map(|jobs| jobs.to_string()),
        ),
        ("timeout", given.timeout.map(rerun::duration)),
        // The console adds the seed that the run really used.
        ("seed", None),
    ];
    let rerun_flags = rerun::flags(&matches, &resolved);
    if let Some(search) = &mut search {
        let duration = Some(rerun::duration(search.duration));
        let of_probe = [("find_limit", None), ("rate", None), ("duration", duration)];
        search.probe_flags = rerun::flags(&matches, &[&resolved[..], &of_probe].concat());
    }
    Ok(Resolved {
        has_unread_file,
        reads_file,
        search,
        flags,
        file,
        cwd,
        selectors,
        given,
        parallel,
        pace,
        rerun_flags,
    })
}

/// A flag such as `--lint` makes no Run, so it contradicts the file's reports and load too.
fn is_contradiction(args: &[OsString]) -> bool {
    let check = || {
        let mut flags = parse(args)?.0;
        let parallel = Some(parallel(&flags)?).filter(|&count| count > 0);
        SearchConfig::new(&mut flags, parallel);
        refuse_conflicts(&flags, &pace(&flags, parallel), parallel)
    };
    check().is_err()
}

fn parallel(flags: &Flags) -> Result<u32, Error> {
    match flags.run.parallel.last() {
        Some(count) if is_count(count) => {
            let count = count.to_string_lossy();
            let why = "is more processes than any machine can run";
            count
                .parse()
                .map_err(|_| Error::usage(format_args!("-p {count} {why}")))
        }
        path => Ok(path.is_some().into()),
    }
}

fn pace(flags: &Flags, parallel: Option<u32>) -> Pace {
    let Flags {
        run, load, cluster, ..
    } = flags;
    let stages = load.stages.as_ref();
    let rate = load
        .rate
        .or(stages.filter(|stages| stages.are_rates).map(Stages::peak));
    let users = stages
        .filter(|stages| !stages.are_rates)
        .map(|stages| stages.peak() as u32);
    let highest_rate = load.find_limit.or(rate);
    let instances = users.or(parallel).or(highest_rate.map(|_| MOST_USERS));
    let nodes = cluster.node.map_or(1, |node| node.count);
    let earlier_nodes = cluster.node.map_or(0, |node| node.index - 1);
    Pace {
        instances: instances.unwrap_or(1),
        instances_before: instances.unwrap_or(1).saturating_mul(earlier_nodes),
        all_instances: instances.unwrap_or(1).saturating_mul(nodes),
        adds_users: highest_rate.is_some() && parallel.is_none(),
        iterations_before: 0,
        jobs: run.jobs.or(instances.is_none().then_some(1)),
        until: Until {
            repeats: load.repeat,
            duration: load.duration.or(stages.map(Stages::time)),
        },
        ramp: load.ramp.unwrap_or_default(),
        rate,
        stages: stages.map(|stages| stages.list.clone()).unwrap_or_default(),
        warm_up: load.warm_up.unwrap_or_default(),
        nodes,
        weights: Vec::new(),
        users_ahead: parallel.or(highest_rate.map(users_ahead)).unwrap_or(1),
    }
}

fn refuse_conflicts(flags: &Flags, pace: &Pace, parallel: Option<u32>) -> Result<(), Error> {
    let Flags { run, load, .. } = flags;
    judging::refuse_conflicts(flags)?;
    let too_many = pace.instances.checked_mul(pace.nodes).is_none();
    refuse_first([
        (
            run.update && pace.is_load(),
            "--update writes what one run of each script sees, so it cannot be used with a load: leave out -p, --repeat, --duration and --rate",
        ),
        (
            parallel.is_some() && pace.rate.is_none() && load.stages.is_some(),
            "--stages gives the numbers of users, so it cannot be used with -p",
        ),
        (
            pace.until
                .duration
                .is_some_and(|duration| pace.warm_up >= duration),
            "--warm-up is part of the run, so it must be shorter than --duration or --stages",
        ),
        (
            load.rate.is_some() && run.jobs.is_some(),
            "--rate cannot be used with -j. To limit the number of users, use -p",
        ),
        (
            load.duration
                .zip(load.ramp)
                .is_some_and(|(duration, ramp)| ramp > duration),
            "--ramp is part of --duration, so it cannot be longer",
        ),
        (
            run.interactive && pace.jobs != Some(1),
            "--interactive asks one question at a time, so it cannot be used with -p or -j",
        ),
        (
            run.fail_fast.is_some() && load.threshold.iter().any(Rule::tolerates_failures),
            "--fail-fast would stop at failures that the pass_rate threshold allows. Use only one of the two",
        ),
        (too_many, "there would be too many users: lower -p"),
    ])
}

/// Refuses a flag that lacks another.
fn refuse_gaps(flags: &Flags, pace: &Pace) -> Result<(), Error> {
    let load = &flags.load;
    refuse_first([
        (
            !pace.warm_up.is_zero() && !pace.is_looping(),
            "--warm-up needs a load test that repeats: add --duration, --repeat or --stages",
        ),
        (
            load.rate.is_some() && load.duration.is_none() && load.repeat.is_none(),
            "--rate needs to know when to stop: add --duration or --repeat",
        ),
    ])
}

/// Each refusal comes with whether it applies.
fn refuse_first<const N: usize>(refusals: [(bool, &str); N]) -> Result<(), Error> {
    match refusals.into_iter().find(|(applies, _)| *applies) {
        Some((_, why)) => Err(Error::usage(why)),
        None => Ok(()),
    }
}
