//! Divides what was asked for into one small config for each stage.

use std::collections::BTreeSet;
use std::mem::take;
use std::path::{Path, PathBuf};

use chrono::{DateTime, Utc};
use clap::{ColorChoice, CommandFactory};
use serde_json::json;

use super::flags::Flags;
use super::judging::SearchConfig;
use super::resolve::Resolved;
use super::scripts::{PerScript, ScriptConfig, ScriptRule};
use super::setup::Audience;
use super::values::job_id;
use super::wrapper;
use crate::error::Error;
use crate::model::{Filter, Pace, Run, Script};
use crate::secrets::Secrets;
use crate::select::{Pattern, Split};
use crate::tally::Baseline;
use crate::text;
use crate::{compile, console, execute, harness, report, select, setup, tally, watch};

/// What the command line asks for.
pub(crate) enum Action {
    Run,
    Watch,
    Merge(Vec<PathBuf>),
    List,
    ListTests,
    BuildOnly,
    Lint,
    SetUpEditor,
    CheckForEditor(PathBuf),
    Debug,
    Clean,
    /// Print the text that this flag asks for.
    Print(&'static str, Vec<u8>),
}

pub(crate) struct Config {
    pub(crate) action: Action,
    pub(crate) secrets: Secrets,
    pub(crate) select: select::Config,
    pub(crate) compile: compile::Config,
    pub(crate) dependencies: compile::Dependencies,
    pub(crate) harness: harness::Config,
    pub(crate) scripts: ScriptConfig,
    pub(crate) setup: setup::Config,
    /// For each set-up, which scripts need it.
    pub(crate) audiences: Vec<Audience>,
    pub(crate) execute: execute::Config,
    pub(crate) tally: tally::Config,
    pub(crate) console: console::Config,
    pub(crate) report: report::Config,
    /// What is known of the Run before anything is selected.
    pub(crate) header: Run,
    /// The nearest folder with a `runtests.toml`, or else with a `.git`, or else the current directory.
    /// `--failed`, `--watch` and `--history` all go by it.
    pub(crate) project: PathBuf,
    /// A custom runner has passed over a `runtests.toml` that a build may need.
    pub(crate) has_unread_file: bool,
    /// It has read the nearest `runtests.toml`, or would have if there were one.
    pub(crate) reads_file: bool,
    pub(crate) only_failed: bool,
    pub(crate) watch: watch::Config,
    pub(crate) update: bool,
    /// The selectors were asked for, and are not the config file's defaults.
    pub(crate) selectors_given: bool,
    pub(crate) balance: Option<PathBuf>,
    pub(crate) start_at: Option<DateTime<Utc>>,
    pub(crate) events: Option<PathBuf>,
    pub(crate) prometheus: Option<String>,
    /// `-j`, if it was given.
    jobs: Option<u64>,
    pub(crate) baseline: Option<PathBuf>,
    pub(crate) search: Option<SearchConfig>,
}

impl Config {
    pub(super) fn new(mut resolved: Resolved) -> Result<Self, Error> {
        // Small, so that it is easy to type and exact in any JSON reader.
        let seed = (resolved.flags.select.seed).unwrap_or_else(|| fastrand::u32(..).into());
        let secrets = Secrets::of_environment(&resolved.flags.console.secret);
        secrets.add_variables(&resolved.file.env);
        let action = action(&resolved.flags)?;
        let tally = tally(&resolved, baseline(&resolved.flags, &action, &secrets)?);
        let selectors_given = !resolved.selectors.is_empty();
        let console = console(&resolved, secrets.clone());
        let harness = harness(&resolved, seed)?;
        let select = select(&mut resolved, seed)?;
        let Resolved {
            flags,
            file,
            cwd,
            pace,
            ..
        } = resolved;
        let (run, project) = (&flags.run, project_folder(&cwd));
        let (entries, audiences) = file.setups.into_iter().unzip();
        let inspector = wrapper::inspector(&flags);
        Ok(Self {
            action,
            select,
            console,
            harness,
            tally,
            watch: watch::Config {
                cwd: cwd.clone(),
                project: project.clone(),
                asked: run.watch.clone().unwrap_or_default(),
                libraries: perl_libraries(&flags, &cwd),
            },
            scripts: ScriptConfig {
                cwd: cwd.clone(),
                rules: file.scripts,
                given: resolved.given,
                defaults: PerScript {
                    timeout: run.timeout,
                    retries: run.retries,
                    ..PerScript::default()
                },
            },
            setup: setup::Config {
                entries,
                folder: file.root.unwrap_or(cwd),
                secrets: secrets.clone(),
                grace: run.grace,
            },
            audiences,
            dependencies: file.dependencies,
            execute: execute::Config {
                pace,
                fail_fast: run.fail_fast,
                keep_children: run.keep_children,
                secrets: secrets.clone(),
                grace: run.grace,
            },
            header: Run {
                parallel: resolved.parallel,
                seed: flags.select.shuffle.then_some(seed),
                meta: flags.console.meta.iter().cloned().collect(),
                ..Run::default()
            },
            project,
            has_unread_file: resolved.has_unread_file,
            reads_file: resolved.reads_file,
            update: run.update,
            only_failed: flags.select.failed,
            selectors_given,
            baseline: flags.load.baseline,
            search: resolved.search,
            balance: flags.cluster.shard.and(flags.cluster.balance),
            start_at: flags.cluster.start_at,
            events: flags.console.events,
            prometheus: flags.console.prometheus,
            jobs: run.jobs,
            compile: compile::Config {
                inspector,
                ..flags.build
            },
            report: flags.reports,
            secrets,
        })
    }

    /// Weights hold only in a load.
    pub(crate) fn weight_of(&self, script: &Path) -> f64 {
        match self.execute.pace.is_load() {
            true => self.scripts.for_script(script).weight.unwrap_or(1.0),
            false => 1.0,
        }
    }

    /// The pace of the run, with the weights of these scripts.
    pub(crate) fn pace_of(&self, scripts: &[Script]) -> Pace {
        let mut pace = self.execute.pace.clone();
        let weights = Vec::from_iter(scripts.iter().map(|it| self.weight_of(&it.path)));
        if weights.iter().any(|&weight| weight != 1.0) {
            pace.weights = weights;
            // Weights ask for users side by side, even with no `-p`.
            pace.jobs = self.jobs;
        }
        pace
    }
}

fn project_folder(cwd: &Path) -> PathBuf {
    let nearest = |name| cwd.ancestors().find(|it| it.join(name).exists());
    let found = nearest("runtests.toml").or(nearest(".git"));
    found.unwrap_or(cwd).to_owned()
}

fn filter(flags: &Flags) -> Filter {
    Filter {
        names: flags.select.filter.clone(),
        tags: flags.select.tag.clone(),
        excluded_tags: flags.select.exclude_tag.clone(),
    }
}

/// It takes the selectors and the file's patterns out of `resolved`.
fn select(resolved: &mut Resolved, seed: u64) -> Result<select::Config, Error> {
    let Resolved {
        flags,
        file,
        cwd,
        pace,
        selectors,
        ..
    } = resolved;
    let excludes = flags.select.exclude.iter().map(|pattern| {
        Pattern::new(pattern, cwd).map_err(|why| Error::usage(format_args!("--exclude: {why}")))
    });
    Ok(select::Config {
        cwd: cwd.clone(),
        selectors: match selectors.is_empty() {
            true => take(&mut file.selectors),
            false => take(selectors),
        },
        recursive: (flags.select.recursive || flags.tools.editor)
            && flags.tools.editor_check.is_none(),
        excludes: excludes.collect::<Result<_, _>>()?,
        default_excludes: take(&mut file.excludes),
        exec: flags.run.exec.clone().map(|words| words.0),
        interpreters: take(&mut file.interpreters),
        filter: filter(flags),
        split: split(flags, pace, &file.scripts),
        shuffle: flags.select.shuffle.then_some(seed),
        is_load: pace.is_load(),
        only_scripts: flags.tools.lint || flags.tools.editor || flags.tools.editor_check.is_some(),
    })
}

fn harness(resolved: &Resolved, seed: u64) -> Result<harness::Config, Error> {
    let Resolved {
        flags,
        file,
        cwd,
        pace,
        ..
    } = resolved;
    Ok(harness::Config {
        cwd: cwd.clone(),
        args: flags.script_args.clone(),
        wrapper: wrapper::words(flags, file.env.get("PATH"), cwd)?,
        is_debugged: flags.tools.debug.is_some(),
        env: file.env.clone(),
        // The flags of a load would make `--update` refuse.
        update_flags: match pace.is_load() {
            true => Vec::new(),
            false => resolved.rerun_flags.clone(),
        },
        instances: pace.all_instances,
        filter: filter(flags),
        seed,
        shuffle: flags.select.shuffle,
        list_tests: flags.select.list_tests,
        interactive: flags.run.interactive,
        gui: flags.run.gui,
        voice: flags.run.voice,
        perl_libraries: perl_libraries(flags, cwd),
    })
}

fn tally(Resolved { flags, pace, .. }: &Resolved, baseline: Option<Baseline>) -> tally::Config {
    tally::Config {
        pace: pace.clone(),
        filter: filter(flags),
        rules: flags.load.threshold.clone(),
        stop_on_miss: flags.load.stop_on_miss,
        baseline,
    }
}

fn action(flags: &Flags) -> Result<Action, Error> {
    let (other, mut text) = (&flags.other, Vec::new());
    if let Some(shell) = other.completions {
        clap_complete::generate(shell, &mut Flags::command(), "runtests", &mut text);
        return Ok(Action::Print("--completions", text));
    } else if other.man {
        let page = clap_mangen::Man::new(Flags::command());
        page.render(&mut text).map_err(Error::report)?;
        return Ok(Action::Print("--man", text));
    }
    if let Some(script) = &flags.tools.editor_check {
        return Ok(Action::CheckForEditor(script.clone()));
    }
    let merge = &flags.cluster.merge;
    let actions = [
        (flags.tools.lint, Action::Lint),
        (flags.tools.editor, Action::SetUpEditor),
        (flags.tools.debug.is_some(), Action::Debug),
        (other.clean, Action::Clean),
        (flags.select.list, Action::List),
        (!merge.is_empty(), Action::Merge(merge.clone())),
        (flags.run.watch.is_some(), Action::Watch),
        (other.no_run, Action::BuildOnly),
        (flags.select.list_tests, Action::ListTests),
    ];
    let first = actions.into_iter().find(|(is_asked, _)| *is_asked);
    Ok(first.map_or(Action::Run, |(_, action)| action))
}

fn split(flags: &Flags, pace: &Pace, scripts: &[ScriptRule]) -> Option<Split> {
    let Flags {
        select,
        cluster,
        load,
        ..
    } = flags;
    let share = cluster.shard.or(cluster.node)?;
    let rules: BTreeSet<_> = load.threshold.iter().map(|rule| &rule.expression).collect();
    Some(Split {
        index: share.index,
        count: share.count,
        is_shard: cluster.shard.is_some(),
        agreed: vec![
            json!(flags.script_args),
            json!(flags.run.exec.as_ref().map(|words| &words.0)),
            json!(rules),
            json!([&select.filter, &select.tag, &select.exclude_tag]),
            json!((
                pace.instances,
                load.repeat,
                load.duration,
                pace.ramp,
                pace.rate
            )),
            json!(cluster.start_at),
            json!(job_id()),
            json!(format!("{:?}", (&pace.stages, pace.warm_up))),
        ]
        .into_iter()
        .chain(
            scripts
                .iter()
                .filter_map(|it| Some(json!(it.settings.weight?))),
        )
        .collect(),
    })
}

fn console(resolved: &Resolved, secrets: Secrets) -> console::Config {
    let flags = &resolved.flags;
    let (own, filter) = (&flags.console, filter(flags));
    console::Config {
        mode: match (own.quiet, own.minimal) {
            (true, _) => console::Mode::Quiet,
            (_, true) => console::Mode::Minimal,
            _ => console::Mode::Full,
        },
        timestamps: own.timestamp,
        color: (own.color != ColorChoice::Auto).then_some(own.color == ColorChoice::Always),
        slowest: own.slowest,
        log: own.log.clone(),
        github: flags.reports.github,
        interactive: flags.run.interactive,
        find_limit: flags.load.find_limit,
        nothing_found: nothing_found(flags, &filter, !resolved.selectors.is_empty()),
        filter,
        rerun_flags: resolved.rerun_flags.clone(),
        script_args: flags.script_args.clone(),
        secrets,
    }
}

/// The likeliest reason, should nothing be found.
fn nothing_found(flags: &Flags, filter: &Filter, selectors_given: bool) -> &'static str {
    let select = &flags.select;
    if filter.is_set() {
        "No test matches the filter."
    } else if !flags.cluster.merge.is_empty() {
        "One of the merged runs found no test, or its filter matched no test."
    } else if !flags.script_args.is_empty() && !selectors_given {
        "No script found. The arguments after -- go to the scripts. They are not paths."
    } else if select.failed {
        "Nothing to run: no test failed last time."
    } else if select.recursive {
        "No script found. Scripts are named test_*, *.t or *.bats. No Cargo package here has a test."
    } else {
        "No script found. Scripts are named test_*, *.t or *.bats. A Cargo package's tests run from the folder of its Cargo.toml. -r looks in subfolders too."
    }
}

fn perl_libraries(flags: &Flags, cwd: &Path) -> Vec<PathBuf> {
    let run = &flags.run;
    let named = [
        (run.lib, "lib"),
        (run.blib, "blib/lib"),
        (run.blib, "blib/arch"),
    ];
    let named = named
        .into_iter()
        .filter(|(on, _)| *on)
        .map(|(_, name)| cwd.join(name));
    named
        .chain(run.include.iter().map(|folder| cwd.join(folder)))
        .collect()
}

/// Reads the baseline, if there will be figures to compare with it.
fn baseline(flags: &Flags, action: &Action, secrets: &Secrets) -> Result<Option<Baseline>, Error> {
    let is_needed = matches!(action, Action::Run | Action::Watch | Action::Merge(_));
    let file = flags.load.baseline.as_ref().filter(|_| is_needed);
    file.map(|file| Baseline::new(text::path(file), report::read(file)?, secrets))
        .transpose()
}
