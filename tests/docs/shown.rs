//! Compares the output that a page shows with what a command printed.

/// Whether `printed` has the lines of `shown` and no others. A line of `...` stands for any lines.
/// Empty lines do not count, and nor do times and rates, which differ on every run.
pub fn is_shown(shown: &str, printed: &str) -> bool {
    matches(&steady_lines(shown), &steady_lines(printed))
}

fn matches(shown: &[Vec<&str>], printed: &[Vec<&str>]) -> bool {
    match shown {
        [] => printed.is_empty(),
        [gap, rest @ ..] if gap == &["..."] => {
            (0..=printed.len()).any(|skipped| matches(rest, &printed[skipped..]))
        }
        [line, rest @ ..] => printed.first() == Some(line) && matches(rest, &printed[1..]),
    }
}

fn steady_lines(text: &str) -> Vec<Vec<&str>> {
    let is_measured = |word: &str| {
        let unit = word.trim_start_matches(|c: char| c.is_ascii_digit() || "(.,".contains(c));
        ["ns", "us", "ms", "s", "/s"].contains(&unit.trim_end_matches([',', '.', ')']))
    };
    let lines = text.lines().filter(|line| !line.trim().is_empty());
    lines
        .map(|line| Vec::from_iter(line.split_whitespace().filter(|word| !is_measured(word))))
        .collect()
}

#[test]
fn only_a_gap_stands_for_other_lines() {
    assert!(is_shown("a (1ms).\n...\nd", "a (2.5s).\n\nb\nc\nd\n"));
    assert!(!is_shown("a\nd", "a\nb\nd"));
    assert!(!is_shown("...\n1 passed\n...", "a\n2 passed\nb"));
}
