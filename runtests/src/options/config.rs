//! Divides what was asked for into one small config for each stage.

use std::collections::BTreeSet;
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
use crate::model::{Filter, Pace, Run};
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
    /// The folder that the last results are kept for.
    pub(crate) project: PathBuf,
    /// The nearest folder with a `runtests.toml`, or else with a `.git`, or else the current directory.
    pub(crate) root: PathBuf,
    /// A custom runner has passed over a `runtests.toml` that a build may need.
    pub(crate) has_unread_file: bool,
    pub(crate) only_failed: bool,
    pub(crate) watch: watch::Config,
    pub(crate) update: bool,
    /// The selectors were asked for, and are not the config file's defaults.
    pub(crate) selectors_given: bool,
    pub(crate) balance: Option<PathBuf>,
    pub(crate) start_at: Option<DateTime<Utc>>,
    pub(crate) events: Option<PathBuf>,
    pub(crate) prometheus: Option<String>,
    /// It is a load, so the scripts' weights hold.
    pub(crate) is_weighted: bool,
    /// `-j`, if it was given.
    pub(crate) jobs: Option<u64>,
    pub(crate) baseline: Option<PathBuf>,
    pub(crate) search: Option<SearchConfig>,
}

impl Config {
    pub(super) fn new(resolved: Resolved) -> Result<Self, Error> {
        let Resolved {
            flags,
            file,
            cwd,
            pace,
            selectors,
            ..
        } = resolved;
        let (run, chosen, rules) = (&flags.run, &flags.select, &flags.load.threshold);
        let filter = Filter {
            names: chosen.filter.clone(),
            tags: chosen.tag.clone(),
            excluded_tags: chosen.exclude_tag.clone(),
        };
        // Small, so that it is easy to type and exact in any JSON reader.
        let seed = chosen.seed.unwrap_or_else(|| fastrand::u32(..).into());
        let instances = pace.instances * flags.cluster.node.map_or(1, |node| node.count);
        let selectors_given = !selectors.is_empty();
        let excludes = chosen.exclude.iter().map(|pattern| {
            Pattern::new(pattern, &cwd)
                .map_err(|why| Error::usage(format_args!("--exclude: {why}")))
        });
        let is_under_load = instances > 1 || pace.is_load();
        let secrets = Secrets::of_environment(&flags.console.secret);
        secrets.add_variables(&file.env);
        // The flags of a load would make `--update` refuse.
        let update_flags = resolved.rerun_flags.iter().filter(|_| !is_under_load);
        let update_flags = update_flags.cloned().collect();
        let (entries, audiences) = file.setups.into_iter().unzip();
        let project = file.root.unwrap_or_else(|| cwd.clone());
        let nearest = |name| cwd.ancestors().find(|it| it.join(name).exists());
        let root = nearest("runtests.toml")
            .or(nearest(".git"))
            .unwrap_or(&cwd)
            .to_owned();
        let action = action(&flags)?;
        let baseline = baseline(&flags, &action, &secrets)?;
        let inspector = wrapper::inspector(&flags);
        Ok(Self {
            action,
            baseline: flags.load.baseline.clone(),
            search: resolved.search,
            select: select::Config {
                cwd: cwd.clone(),
                selectors: if selectors_given {
                    selectors
                } else {
                    file.selectors
                },
                recursive: (chosen.recursive || flags.tools.editor)
                    && flags.tools.editor_check.is_none(),
                excludes: excludes.collect::<Result<_, _>>()?,
                default_excludes: file.excludes,
                exec: run.exec.clone().map(|words| words.0),
                interpreters: file.interpreters,
                filter: filter.clone(),
                split: split(&flags, &pace, &file.scripts),
                shuffle: chosen.shuffle.then_some(seed),
            },
            console: console(
                &flags,
                &filter,
                resolved.rerun_flags,
                nothing_found(&flags, &filter, selectors_given),
                secrets.clone(),
            ),
            watch: watch::Config {
                cwd: cwd.clone(),
                project: project.clone(),
                asked: run.watch.clone().unwrap_or_default(),
                libraries: perl_libraries(&flags, &cwd),
            },
            harness: harness::Config {
                cwd: cwd.clone(),
                args: flags.script_args.clone(),
                wrapper: wrapper::words(&flags, file.env.get("PATH"), &cwd)?,
                is_debugged: flags.tools.debug.is_some(),
                env: file.env,
                update_flags,
                instances,
                nodes: flags.cluster.node.map_or(1, |node| node.count),
                filter: filter.clone(),
                seed,
                shuffle: chosen.shuffle,
                list_tests: chosen.list_tests,
                interactive: run.interactive,
                gui: run.gui,
                voice: run.voice,
                perl_libraries: perl_libraries(&flags, &cwd),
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
                folder: project.clone(),
                secrets: secrets.clone(),
                grace: run.grace,
            },
            audiences,
            dependencies: file.dependencies,
            tally: tally::Config {
                is_load: instances > 1 || pace.is_looping() || !rules.is_empty(),
                pace: pace.clone(),
                filter,
                rules: rules.clone(),
                stop_on_miss: flags.load.stop_on_miss,
                baseline,
            },
            execute: execute::Config {
                pace,
                fail_fast: run.fail_fast,
                keep_children: run.keep_children,
                secrets: secrets.clone(),
                grace: run.grace,
            },
            header: Run {
                parallel: resolved.parallel,
                warnings: file.warning.into_iter().collect(),
                seed: chosen.shuffle.then_some(seed),
                meta: flags.console.meta.iter().cloned().collect(),
                ..Run::default()
            },
            project,
            root,
            has_unread_file: resolved.has_unread_file,
            update: run.update,
            only_failed: chosen.failed,
            selectors_given,
            balance: flags.cluster.shard.and(flags.cluster.balance),
            start_at: flags.cluster.start_at,
            events: flags.console.events,
            prometheus: flags.console.prometheus,
            is_weighted: is_under_load,
            jobs: flags.run.jobs,
            compile: compile::Config {
                inspector,
                ..flags.build
            },
            report: flags.reports,
            secrets,
        })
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

fn console(
    flags: &Flags,
    filter: &Filter,
    rerun_flags: Vec<String>,
    nothing_found: &'static str,
    secrets: Secrets,
) -> console::Config {
    let own = &flags.console;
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
        filter: filter.clone(),
        rerun_flags,
        script_args: flags.script_args.clone(),
        nothing_found,
        secrets,
    }
}

/// The likeliest reason, should nothing be found.
fn nothing_found(flags: &Flags, filter: &Filter, selectors_given: bool) -> &'static str {
    let select = &flags.select;
    if filter.is_set() {
        "No test matches the filter."
    } else if !flags.cluster.merge.is_empty() {
        "One of the runs found nothing to run."
    } else if !flags.script_args.is_empty() && !selectors_given {
        "No script found. What follows -- goes to the scripts, and is not a path."
    } else if select.failed {
        "No script to run: none is known to have failed last time."
    } else if select.recursive {
        "No script found. Scripts are named test_*, *.t or *.bats."
    } else {
        "No script found. Scripts are named test_*, *.t or *.bats; -r looks in subdirectories too."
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
