//! How long a test took, in the forms that producers print.

use std::time::Duration;

fn millis(number: &str) -> Option<Duration> {
    Duration::try_from_secs_f64(number.trim().parse::<f64>().ok()? / 1e3).ok()
}

/// `12.5ms` or `1.2s`.
pub(super) fn with_unit(time: &str) -> Option<Duration> {
    match time.strip_suffix("ms") {
        Some(number) => millis(number),
        None => millis(time.strip_suffix('s')?)?.checked_mul(1000),
    }
}

/// A line of YAML, as node:test and bats print it.
pub(super) fn in_yaml(line: &[u8]) -> Option<Duration> {
    millis(str::from_utf8(line.strip_prefix(b"duration_ms:")?).ok()?)
}

/// Takes node-tap's `# time=12ms` off the end of a name.
pub(super) fn take_comment(name: &mut String) -> Option<Duration> {
    let (before, time) = name.rsplit_once("# time=")?;
    let (time, length) = (
        with_unit(time.trim_end_matches([' ', '{']))?,
        before.trim_end().len(),
    );
    name.truncate(length);
    Some(time)
}

/// Takes bats' ` in 12ms` out of a name. Only its remark on a time-out can follow.
pub(super) fn take_words(name: &mut String) -> Option<Duration> {
    let end = name.rfind(" # timeout after ").unwrap_or(name.len());
    let (before, number) = name[..end].strip_suffix("ms")?.rsplit_once(" in ")?;
    let (time, start) = (millis(number)?, before.len());
    name.replace_range(start..end, "");
    Some(time)
}
