//! The small languages of flag values: durations, rates, times and shares.

use std::time::Duration;

use chrono::{DateTime, Utc};

use super::slurm::Array;
use crate::model::Stage;
use crate::text::{LONGEST_DURATION, parse_duration};

pub(super) fn positive_duration(text: &str) -> Result<Duration, String> {
    Some(parse_duration(text)?)
        .filter(|duration| !duration.is_zero())
        .ok_or_else(|| "it must be more than zero".into())
}

/// `200/s`, `30/m`, `5/h` or a bare number, as starts a second.
pub(super) fn rate(text: &str) -> Result<f64, String> {
    let (number, unit) = text.split_once('/').unwrap_or((text, "s"));
    let seconds = match unit.trim() {
        "s" | "sec" => Some(1.0),
        "m" | "min" => Some(60.0),
        "h" => Some(3600.0),
        _ => None,
    };
    let rate = number
        .trim()
        .parse::<f64>()
        .ok()
        .zip(seconds)
        .map(|(number, seconds)| number / seconds);
    rate.filter(|rate| (1e-6..=1e6).contains(rate))
        .ok_or_else(|| {
            "a rate is above zero and at most a million a second, such as 200/s or 30/m".into()
        })
}

/// `--stages`.
#[derive(Clone, Debug)]
pub(super) struct Stages {
    pub(super) list: Vec<Stage>,
    /// The targets are rates, and not numbers of users.
    pub(super) are_rates: bool,
}

impl Stages {
    pub(super) fn time(&self) -> Duration {
        self.list.iter().map(|stage| stage.time).sum()
    }

    pub(super) fn peak(&self) -> f64 {
        self.list
            .iter()
            .map(|stage| stage.target)
            .fold(0.0, f64::max)
    }
}

/// `30s:50,2m:50,10s:0`, or the same with rates such as `200/s`.
pub(super) fn stages(text: &str) -> Result<Stages, String> {
    let (mut list, are_rates) = (Vec::new(), text.contains('/'));
    for stage in text.split(',').map(str::trim) {
        let (time, target) = stage
            .split_once(':')
            .ok_or_else(|| format!("`{stage}` is not TIME:TARGET, such as 30s:50 or 30s:200/s"))?;
        let target = match (target.trim(), target.trim().parse::<u32>()) {
            ("0" | "0/s" | "0/m" | "0/h", _) => 0.0,
            (_, Ok(users)) if !are_rates => users.into(),
            (target, _) if target.contains('/') => rate(target)?,
            _ => {
                return Err(format!(
                    "`{stage}`: the targets must be all whole numbers of users, or all rates"
                ));
            }
        };
        list.push(Stage {
            time: parse_duration(time)?,
            target,
        });
    }
    let stages = Stages { list, are_rates };
    let before = [0.0]
        .into_iter()
        .chain(stages.list.iter().map(|stage| stage.target));
    let peak_lasts = |(from, stage): (f64, &Stage)| {
        from.max(stage.target) == stages.peak() && !stage.time.is_zero()
    };
    if stages.peak() == 0.0 || !before.zip(&stages.list).any(peak_lasts) {
        return Err(
            "at least one stage needs users or a rate above zero, for longer than 0s".into(),
        );
    } else if stages.time() > LONGEST_DURATION {
        return Err("it is too long".into());
    }
    Ok(stages)
}

/// RFC 3339, or seconds since the epoch as `date +%s` prints them.
pub(super) fn time(text: &str) -> Result<DateTime<Utc>, String> {
    let time = match text.trim_start_matches('@').parse::<i64>() {
        // A small number is a delay or a time of day by mistake, and would start the nodes apart.
        Ok(seconds) => DateTime::from_timestamp(seconds, 0)
            .filter(|_| (1_000_000_000..10_000_000_000).contains(&seconds)),
        Err(_) => DateTime::parse_from_rfc3339(text)
            .ok()
            .map(|time| time.to_utc()),
    };
    time.ok_or_else(|| "a time is like 2027-01-31T09:00:00Z, or seconds since the epoch".into())
}

/// `[HOST:]PORT`, as `HOST:PORT`.
pub(super) fn address(text: &str) -> Result<String, String> {
    let (host, port) = text.rsplit_once(':').unwrap_or(("", text));
    let host = if host.is_empty() { "127.0.0.1" } else { host };
    match port.parse::<u16>() {
        Ok(port @ 1..) => Ok(format!("{host}:{port}")),
        _ => Err("give a port from 1 to 65535, as in 9464 or 0.0.0.0:9464".into()),
    }
}

/// People may give the value by mistake, as in `--secret $TOKEN`. Most values are no names.
pub(super) fn variable_name(text: &str) -> Result<String, String> {
    match crate::setup::is_variable_name(text) {
        true => Ok(text.to_owned()),
        false => Err("give the name of a variable, such as API_KEY, and not its value".into()),
    }
}

pub(super) fn key_and_value(text: &str) -> Result<(String, String), String> {
    let pair = text.split_once('=').filter(|(key, _)| !key.is_empty());
    pair.map(|(key, value)| (key.into(), value.into()))
        .ok_or_else(|| "it must be KEY=VALUE".into())
}

/// A command, split into words as a shell would.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Words(pub(super) Vec<String>);

pub(super) fn words(text: &str) -> Result<Words, String> {
    shlex::split(text)
        .map(Words)
        .ok_or_else(|| "it has an unclosed quote".into())
}

/// Part `index`, from 1, of `count`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Portion {
    pub(super) index: u32,
    pub(super) count: u32,
}

/// Each engine's variable for the index, the number that it starts at, and that for the count.
const ENGINES: [(&str, &str, u32); 6] = [
    ("SLURM_ARRAY_TASK_ID", "SLURM_ARRAY_TASK_COUNT", 0),
    ("JOB_COMPLETION_INDEX", "", 0),
    ("CI_NODE_INDEX", "CI_NODE_TOTAL", 1),
    ("CIRCLE_NODE_INDEX", "CIRCLE_NODE_TOTAL", 0),
    ("BUILDKITE_PARALLEL_JOB", "BUILDKITE_PARALLEL_JOB_COUNT", 0),
    ("SLURM_PROCID", "SLURM_NTASKS", 0),
];

/// `M/N`, `auto`, or `auto/N`.
pub(super) fn share(text: &str) -> Result<Portion, String> {
    let number = |text: &str| {
        text.trim()
            .parse::<u32>()
            .map_err(|_| "it must be M/N, auto or auto/N".to_owned())
    };
    let (index, count) = match text.split_once('/') {
        None if text == "auto" => from_engine(None)?,
        Some(("auto", count)) => from_engine(Some(number(count)?))?,
        Some((index, count)) => (number(index)?, number(count)?),
        None => (number("")?, 0),
    };
    if (1..=count).contains(&index) {
        Ok(Portion { index, count })
    } else {
        Err(format!(
            "there is no part {index} of {count}: parts are numbered from 1"
        ))
    }
}

fn from_engine(count: Option<u32>) -> Result<(u32, u32), String> {
    let read = |name: &str| {
        let value = std::env::var(name).ok().filter(|value| !value.is_empty());
        value
            .map(|value| {
                value
                    .trim()
                    .parse::<u32>()
                    .map_err(|_| format!("{name} is `{value}`, not a number"))
            })
            .transpose()
    };
    for (index_name, count_name, base) in ENGINES {
        let Some(mut index) = read(index_name)? else {
            continue;
        };
        if index_name == "SLURM_ARRAY_TASK_ID" {
            let array = Array {
                first: read("SLURM_ARRAY_TASK_MIN")?.unwrap_or(0),
                last: read("SLURM_ARRAY_TASK_MAX")?,
                step: read("SLURM_ARRAY_TASK_STEP")?.unwrap_or(1).max(1),
                count: read(count_name)?,
            };
            index = array.place_of(index)?;
        }
        let count = match count {
            Some(count) => count,
            None => read(count_name)?.ok_or_else(|| {
                format!(
                    "{index_name} is set, but nothing says how many parts there are: use auto/N"
                )
            })?,
        };
        return Ok((index.saturating_add(1) - base, count));
    }
    Err(format!(
        "none of {} is set: use M/N",
        ENGINES.map(|(name, ..)| name).join(", ")
    ))
}

/// What tells one launch of a job from the next, so that a file left by an earlier one is refused.
pub(super) fn job_id() -> Option<String> {
    let names = [
        "RUNTESTS_RUN_ID",
        "SLURM_ARRAY_JOB_ID",
        "SLURM_JOB_ID",
        "CI_PIPELINE_ID",
        "CIRCLE_WORKFLOW_WORKSPACE_ID",
        "BUILDKITE_BUILD_ID",
    ];
    names.into_iter().find_map(|name| std::env::var(name).ok())
}

/// Under a rate with no `-p`, each script gets users as it needs them, up to this many.
pub(super) const MOST_USERS: u32 = 1000;

/// How many of those are started ahead: enough for iterations of a tenth of a second.
pub(super) fn users_ahead(rate: f64) -> u32 {
    (rate / 10.0).clamp(10.0, MOST_USERS.into()) as u32
}
