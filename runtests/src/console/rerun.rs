//! The shell commands that run the failed scripts again.

use super::Config;
use crate::model::{Failure, Load, Run, ScriptRun, file_in_label};
use crate::secrets::MASK;
use crate::text;

/// With more scripts or tests than this, the command has `--failed` in their place.
const MAX_NAMED: usize = 5;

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
    let (plain, by_test) = isolated_tests(config, run, plain, is_merge);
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
        Some(command(config, &flags?, &paths, run.seed, is_merge))
    };
    wanted.filter_map(spell).chain(by_test).collect()
}

/// Takes out the scripts in which only isolated tests failed, and gives the command for those tests.
fn isolated_tests<'a>(
    config: &Config,
    run: &Run,
    failed: Vec<&'a str>,
    is_merge: bool,
) -> (Vec<&'a str>, Option<String>) {
    let (mut whole, mut paths, mut tests) = (Vec::new(), Vec::new(), Vec::new());
    for &path in &failed {
        // After a merge, a script has a result from each shard.
        let results = run.script_runs.iter();
        let results = Vec::from_iter(results.filter(|it| it.path == path && it.has_failed()));
        let is_by_test = |it: &&ScriptRun| {
            it.failed_only_in_tests() && it.failed_tests.iter().all(|it| it.isolated)
        };
        if results.is_empty() || !results.iter().all(is_by_test) {
            whole.push(path);
            continue;
        }
        for result in results {
            let failed = result.failed_tests.iter().map(|it| &it.name);
            for name in failed.chain(&result.tests_not_run) {
                let test = format!("{path}: {}", text::printable(name));
                tests.extend(Some(test).filter(|it| !tests.contains(it)));
            }
        }
        paths.push(path);
    }
    // `-k` would not find a name that has been masked.
    let can_be_named = tests.len() <= MAX_NAMED && !tests.iter().any(|it| it.contains(MASK));
    if tests.is_empty() || failed.len() > MAX_NAMED || (!can_be_named && is_merge) {
        return (failed, None);
    } else if !can_be_named {
        let command = command(config, &config.rerun_flags, &[], run.seed, false);
        return (Vec::new(), Some(command));
    }
    let command = of_tests(config, run, &paths, tests, is_merge);
    (whole, Some(command))
}

/// The commands for one failure: of its test if that runs by itself, or else of its script.
pub(super) fn of_failure(
    config: &Config,
    run: &Run,
    failure: &Failure,
    is_merge: bool,
) -> Vec<String> {
    let path = &*failure.script;
    let mut results = run
        .script_runs
        .iter()
        .filter(|it| it.path == path)
        .peekable();
    if results.peek().is_none() || path == "-" {
        return Vec::new();
    } else if run.as_load().is_some() {
        return commands(config, run, vec![path], is_merge);
    }
    let test = results.find_map(|it| it.failed_test(failure.test.as_deref()));
    vec![
        match test.filter(|it| it.isolated && !it.name.contains(MASK)) {
            Some(test) => {
                let name = format!("{path}: {}", text::printable(&test.name));
                of_tests(config, run, &[path], vec![name], is_merge)
            }
            None => command(config, &config.rerun_flags, &[path], run.seed, is_merge),
        },
    ]
}

fn of_tests(
    config: &Config,
    run: &Run,
    paths: &[&str],
    tests: Vec<String>,
    is_merge: bool,
) -> String {
    // The run's own `-k` would bring in more tests.
    let (mut flags, mut given) = (Vec::new(), config.rerun_flags.iter());
    while let Some(flag) = given.next() {
        match &**flag {
            "-k" => _ = given.next(),
            _ if flag.starts_with("--filter=") => {}
            _ => flags.push(flag.clone()),
        }
    }
    for test in tests {
        let folder = if test.starts_with('-') { "./" } else { "" };
        flags.extend(["-k".to_owned(), format!("{folder}{test}")]);
    }
    command(config, &flags, paths, run.seed, is_merge)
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
    config: &Config,
    flags: &[String],
    failed: &[&str],
    seed: Option<u64>,
    names_all: bool,
) -> String {
    let mut words = vec!["runtests".to_owned()];
    let masked = |word: &str| config.secrets.masked(word).into_owned();
    words.extend(flags.iter().map(|flag| masked(flag)));
    words.extend(
        seed.iter()
            .flat_map(|seed| ["--seed".into(), seed.to_string()]),
    );
    // A merge leaves no history for `--failed`, and a name that is not UTF-8 cannot be typed.
    if ((1..=MAX_NAMED).contains(&failed.len()) || names_all)
        && !failed.iter().any(|path| path.contains("\\x"))
    {
        let folder = |path: &str| if path.starts_with('-') { "./" } else { "" };
        let mut files = Vec::from_iter(failed.iter().map(|it| file_in_label(it)));
        files.dedup();
        words.extend(files.iter().map(|path| format!("{}{path}", folder(path))));
    } else {
        words.push("--failed".into());
    }
    if !config.script_args.is_empty() {
        words.push("--".into());
        words.extend(config.script_args.iter().map(|it| masked(&text::path(it))));
    }
    let quoter = shlex::Quoter::new().allow_nul(true);
    quoter
        .join(words.iter().map(String::as_str))
        .unwrap_or_default()
}
