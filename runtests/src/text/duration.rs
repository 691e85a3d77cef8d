//! Durations as people type them.

use std::time::Duration;

/// Longer than any run, and short enough to add to any clock.
pub(crate) const LONGEST_DURATION: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

/// `30s`, `2m`, `1m30s`, `500ms`, or bare seconds.
pub(crate) fn parse_duration(text: &str) -> Result<Duration, String> {
    let duration = match text.trim().parse::<f64>() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        // humantime panics on a sum that is just beyond 64 bits.
        Err(_)
            if text
                .split(|letter: char| !letter.is_ascii_digit())
                .any(|digits| digits.len() > 12) =>
        {
            None
        }
        Err(_) => humantime::parse_duration(text).ok(),
    };
    duration
        .filter(|&duration| duration <= LONGEST_DURATION)
        .ok_or_else(|| format!("`{text}` is not a duration such as 30s, 2m or 500ms"))
}
