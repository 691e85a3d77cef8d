//! The shell commands that run the failed scripts again.

use std::ffi::OsString;

use super::Config;
use crate::model::{Load, Run};
use crate::text;

/// A merge does not have the command lines of its parts, so its load is spelled from the Run.
pub(super) fn commands(
    config: &Config,
    run: &Run,
    failed: Vec<&str>,
    is_merge: bool,
) -> Vec<String> {
    let load = run.as_load().filter(|_| is_merge);
    let failed_in_load = |path: &&str| {
        let mut own = load
            .iter()
            .flat_map(|it| &it.scripts)
            .filter(|it| it.path == *path);
        own.any(|it| {
            it.stats.passed < it.stats.count || it.stats.count == 0 || it.unsampled_failures > 0
        })
    };
    let (loaded, plain): (Vec<_>, Vec<_>) = failed.into_iter().partition(failed_in_load);
    let plain_flags = if load.is_some() {
        Vec::new()
    } else {
        config.rerun_flags.clone()
    };
    let both = [
        (plain, Some(plain_flags)),
        (loaded, load.and_then(|it| load_flags(run, it))),
    ];
    let wanted = both
        .into_iter()
        .filter(|(paths, _)| !paths.is_empty() && !paths.contains(&"-"));
    let spell = |(paths, flags): (Vec<_>, Option<Vec<_>>)| {
        Some(command(
            &flags?,
            &config.script_args,
            &paths,
            run.seed,
            is_merge,
        ))
    };
    wanted.filter_map(spell).collect()
}

/// The flags that make the load of all nodes on one machine. `None` if the parts had other loads.
fn load_flags(run: &Run, load: &Load) -> Option<Vec<String>> {
    let asked = load.settings.as_ref()?;
    let by_rate = load.rate.zip(asked.rate).map(|(all, each)| all / each);
    let by_users = run
        .parallel
        .map(|all| f64::from(all) / f64::from(asked.instances));
    let nodes = by_rate
        .or(by_users)
        .unwrap_or(asked.parts as f64)
        .round()
        .max(1.0);
    let (is_staged, times) = (!asked.stages.is_empty(), |each: u64| {
        (each as f64 * nodes).to_string()
    });
    let time = |seconds: f64| (seconds > 0.0).then(|| format!("{seconds}s"));
    let unit = if asked.rate.is_some() { "/s" } else { "" };
    let stages =
        (asked.stages.iter()).map(|(time, target)| format!("{time}s:{}{unit}", target * nodes));
    let repeat = |each: u64| asked.rate.map_or(each.to_string(), |_| times(each));
    let flags = [
        (
            "-p",
            (!is_staged || asked.rate.is_some()).then(|| times(asked.instances.into())),
        ),
        ("-j", asked.jobs.map(times)),
        (
            "--rate",
            asked
                .rate
                .filter(|_| !is_staged)
                .map(|it| text::rate(it * nodes)),
        ),
        (
            "--stages",
            is_staged.then(|| Vec::from_iter(stages).join(",")),
        ),
        ("--ramp", time(asked.ramp)),
        ("--repeat", asked.repeat.map(repeat)),
        (
            "--duration",
            asked.duration.filter(|_| !is_staged).and_then(time),
        ),
        ("--warm-up", time(asked.warm_up)),
    ];
    let given = flags
        .into_iter()
        .filter_map(|(flag, value)| Some([flag.to_owned(), value?]));
    Some(given.flatten().collect())
}

pub(super) fn command(
    flags: &[String],
    script_args: &[OsString],
    failed: &[&str],
    seed: Option<u64>,
    names_all: bool,
) -> String {
    let mut words = vec!["runtests".to_owned()];
    words.extend_from_slice(flags);
    words.extend(
        seed.iter()
            .flat_map(|seed| ["--seed".into(), seed.to_string()]),
    );
    // A merge leaves no history for `--failed`, and a name that is not UTF-8 cannot be typed.
    if (failed.len() <= 5 || names_all) && !failed.iter().any(|path| path.contains("\\x")) {
        let folder = |path: &str| if path.starts_with('-') { "./" } else { "" };
        words.extend(failed.iter().map(|path| format!("{}{path}", folder(path))));
    } else {
        words.push("--failed".into());
    }
    if !script_args.is_empty() {
        words.push("--".into());
        words.extend(script_args.iter().map(text::path));
    }
    let quoter = shlex::Quoter::new().allow_nul(true);
    quoter
        .join(words.iter().map(String::as_str))
        .unwrap_or_default()
}
