//! Lines up an expected file with a text that does not match it, to show the difference or to
//! update the file. It never decides a check.

use std::fmt::Write;

use super::pattern::{ANY_LINES, ANY_TEXT, fits, matches};

/// The best alignment is worked out for up to this many pairs of lines. Beyond that it is a quick one.
const MAX_PAIRS: usize = 500_000;
/// How many lines ahead a quick search looks.
const REACH: usize = 100;

/// The console shows some thirty lines of a failure.
const DIFF_LINES: usize = 24;
const CONTEXT: usize = 2;
const LINE_BYTES: usize = 200;

/// What becomes of a line. The lines of the text that a `...` takes have no step.
#[derive(Clone, Copy, PartialEq)]
enum Step<'a> {
    Kept(&'a str),
    Removed(&'a str),
    Added(&'a str),
}

/// What to do with the next line of the file, of the text, or of both.
#[derive(Clone, Copy)]
enum Move {
    Keep,
    Replace,
    Remove,
    Add,
    /// The `...` takes one more line, or has taken all of its lines.
    Take,
    Leave,
}

fn steps<'a>(wanted: &[&'a str], text: &[&'a str]) -> Vec<Step<'a>> {
    let is_same = |(wanted, line): &(&&str, &&str)| **wanted != ANY_LINES && fits(wanted, line);
    let head = wanted.iter().zip(text).take_while(is_same).count();
    let ends = wanted[head..].iter().rev().zip(text[head..].iter().rev());
    let tail = ends.take_while(is_same).count();
    let (old, new) = (
        &wanted[head..wanted.len() - tail],
        &text[head..text.len() - tail],
    );
    let best = (old.len().saturating_mul(new.len()) <= MAX_PAIRS).then(|| best_moves(old, new));

    let mut steps = Vec::from_iter(wanted[..head].iter().copied().map(Step::Kept));
    let (mut at, mut line) = (0, 0);
    while at < old.len() || line < new.len() {
        let next = match &best {
            _ if at == old.len() => Move::Add,
            _ if line == new.len() && old[at] == ANY_LINES => Move::Leave,
            _ if line == new.len() => Move::Remove,
            Some(moves) => moves[at * new.len() + line],
            None => quick_move(&old[at..], &new[line..]),
        };
        match next {
            Move::Keep | Move::Leave => steps.push(Step::Kept(old[at])),
            Move::Replace => steps.extend([Step::Removed(old[at]), Step::Added(new[line])]),
            Move::Remove => steps.push(Step::Removed(old[at])),
            Move::Add => steps.push(Step::Added(new[line])),
            Move::Take => {}
        }
        at += usize::from(!matches!(next, Move::Add | Move::Take));
        line += usize::from(!matches!(next, Move::Remove | Move::Leave));
    }
    steps.extend(
        wanted[wanted.len() - tail..]
            .iter()
            .copied()
            .map(Step::Kept),
    );
    steps
}

/// The best move for each pair of lines, row by row. It keeps as many lines as it can. And it
/// replaces a changed line rather than let a `...` take it, which would check less than before.
fn best_moves(old: &[&str], new: &[&str]) -> Vec<Move> {
    const KEPT: i64 = 1000;
    const ADDED: i64 = -20;
    let mut moves = vec![Move::Add; old.len() * new.len()];
    // The scores of all that follows, from each line of the text on, for this row and the next.
    let mut below = Vec::from_iter((0..=new.len() as i64).rev().map(|left| left * ADDED));
    let mut row = vec![0; new.len() + 1];
    for (at, wanted) in old.iter().enumerate().rev() {
        for (line, got) in new.iter().enumerate().rev() {
            let likeness = wanted.bytes().zip(got.bytes()).take(16);
            let likeness = likeness.take_while(|(a, b)| a == b).count() as i64;
            let add = (row[line + 1] + ADDED, Move::Add);
            let remove = (below[line], Move::Remove);
            let choices: &[_] = match *wanted {
                ANY_LINES => &[(row[line + 1], Move::Take), (below[line], Move::Leave)],
                _ if fits(wanted, got) => &[add, remove, (below[line + 1] + KEPT, Move::Keep)],
                _ => &[add, remove, (below[line + 1] + 1 + likeness, Move::Replace)],
            };
            // Of equal scores, the last wins.
            if let Some(&(score, best)) = choices.iter().max_by_key(|(score, _)| *score) {
                (row[line], moves[at * new.len() + line]) = (score, best);
            }
        }
        std::mem::swap(&mut row, &mut below);
    }
    moves
}

/// Heads for the nearest line that the two have in common. Neither is empty.
fn quick_move(old: &[&str], new: &[&str]) -> Move {
    let meets = |at: usize, line: usize| {
        (old.get(at).zip(new.get(line))).is_some_and(|(wanted, got)| fits(wanted, got))
    };
    if old[0] == ANY_LINES {
        // The last lines are left to what follows it, even if that has changed.
        let is_end = meets(1, 0) || new.len() < old.len().min(REACH);
        return if is_end { Move::Leave } else { Move::Take };
    }
    let nearest = (0..REACH).find_map(|far| match far {
        0 if meets(0, 0) => Some(Move::Keep),
        _ if meets(far, far) => Some(Move::Replace),
        _ if meets(far, 0) => Some(Move::Remove),
        _ => meets(0, far).then_some(Move::Add),
    });
    nearest.unwrap_or(Move::Replace)
}

pub(super) fn is_wild(line: &str) -> bool {
    line == ANY_LINES || line.contains(ANY_TEXT)
}

/// The lines of a file that matches the text, with the wildcard lines that still do.
pub(super) fn updated<'a>(wanted: &[&'a str], text: &[&'a str]) -> Vec<&'a str> {
    let steps = steps(wanted, text);
    // A line that has only moved keeps its wildcards too.
    let mut spare = Vec::from_iter(steps.iter().filter_map(|step| match *step {
        Step::Removed(line) if line.contains(ANY_TEXT) => Some(line),
        _ => None,
    }));
    let lines = Vec::from_iter(steps.iter().filter_map(|step| match *step {
        Step::Kept(line) => Some(line),
        Step::Removed(_) => None,
        Step::Added(line) => {
            let moved = spare.iter().take(REACH).position(|old| fits(old, line));
            Some(moved.map_or(line, |place| spare.remove(place)))
        }
    }));
    debug_assert!(matches(&lines, text));
    lines
}

/// The changed lines, with a few round them, under their line numbers in the file.
pub(super) fn diff(wanted: &[&str], text: &[&str]) -> String {
    let hint = match (wanted.last(), text.last()) {
        (Some(&""), Some(&"")) | (None | Some(&ANY_LINES), _) => None,
        (Some(&""), _) if wanted.len() > 1 => {
            Some("the file ends with a line break, and the text does not")
        }
        (_, Some(&"")) if text.len() > 1 => {
            Some("the text ends with a line break, and the file does not")
        }
        _ => None,
    };
    // What follows a last line break is no line.
    let [wanted, text] = [wanted, text].map(|lines| lines.strip_suffix(&[""]).unwrap_or(lines));
    let mut steps = steps(wanted, text);
    let is_change = |step: &Step| !matches!(step, Step::Kept(_));
    for run in steps.chunk_by_mut(|a, b| is_change(a) && is_change(b)) {
        // In a long run the two sides stay in turns, so that the first lines show both.
        if run.len() < DIFF_LINES / 2 {
            run.sort_by_key(|step| matches!(step, Step::Added(_)));
        }
    }
    let (mut shown, mut number, mut is_apart) = (Vec::new(), 1, true);
    for (index, step) in steps.iter().enumerate() {
        let near = &steps[index.saturating_sub(CONTEXT)..steps.len().min(index + CONTEXT + 1)];
        let is_shown = near.iter().any(is_change);
        if is_shown && shown.len() >= DIFF_LINES {
            let left = steps[index..].iter().filter(|it| is_change(it)).count();
            shown.extend((left > 0).then(|| format!("and {left} more changed lines")));
            break;
        } else if is_shown {
            shown.extend(is_apart.then(|| format!("@ line {number}")));
            shown.push(show(*step, near));
        }
        is_apart = !is_shown;
        number += usize::from(!matches!(step, Step::Added(_)));
    }
    shown.extend(hint.map(str::to_owned));
    shown.join("\n")
}

/// One line of a diff. Of a long one, it is the part in which it differs from a `near` one.
fn show(step: Step, near: &[Step]) -> String {
    let (sign, line) = match step {
        Step::Kept(line) => (' ', line),
        Step::Removed(line) => ('-', line),
        Step::Added(line) => ('+', line),
    };
    let common = near.iter().filter_map(|other| match (step, *other) {
        (Step::Removed(a), Step::Added(b)) | (Step::Added(a), Step::Removed(b)) => {
            Some(a.bytes().zip(b.bytes()).take_while(|(a, b)| a == b).count())
        }
        _ => None,
    });
    let from = match common.max().unwrap_or(0) {
        common if common > LINE_BYTES / 2 => {
            crate::outcome::char_start(line, common - LINE_BYTES / 4)
        }
        _ => 0,
    };
    let to = crate::outcome::char_start(line, from + LINE_BYTES);
    let dots = |is_cut| if is_cut { "…" } else { "" };
    let (before, after) = (dots(from > 0), dots(to < line.len()));
    let mut shown = format!("{sign} {before}");
    for letter in line[from..to].chars() {
        // An escape shows what cannot be seen, such as a CR or a no-break space.
        let is_plain = matches!(letter, '"' | '\'' | '\\') || (letter == '\t' && sign == ' ');
        // After a letter, a combining mark is not escaped.
        let escaped = format!("a{letter}").escape_debug().to_string();
        match is_plain {
            true => shown.push(letter),
            false => shown.push_str(&escaped[1..]),
        }
    }
    shown.push_str(after);
    let blanks = line.len() - line.trim_end_matches(' ').len();
    match (sign, blanks) {
        (' ', _) => {}
        _ if line.is_empty() => shown.push_str("(an empty line)"),
        (_, 0) => {}
        (_, 1) => shown.push_str("(it ends in 1 space)"),
        _ => _ = write!(shown, "(it ends in {blanks} spaces)"),
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    fn update(file: &str, text: &str) -> String {
        let (file, text) = (file.split(',').collect::<Vec<_>>(), text.split(','));
        updated(&file, &text.collect::<Vec<_>>()).join(",")
    }

    #[test]
    fn an_update_keeps_the_wildcards_that_match_and_checks_no_less() {
        for (file, text, new) in [
            ("a,t [..]s,b", "x,t 1s,y,z", "x,t [..]s,y,z"),
            ("t [..]s,b", "t 1m,b", "t 1m,b"),
            ("t [..],a,b", "a,b,t 1", "a,b,t [..]"),
            ("a,...,sum 3", "a,x,y,sum 4", "a,...,sum 4"),
            ("v1,...,z", "v2,x,y,z", "v2,...,z"),
            ("...,sum 3,...", "x,sum 4,y", "...,sum 4,..."),
            ("a,...,b,c", "a,x,b,new,c", "a,...,b,new,c"),
        ] {
            assert_eq!(update(file, text), new);
        }
    }

    #[test]
    fn any_update_matches_its_text() {
        let every = |words: &'static [&'static str]| {
            (0..5).flat_map(move |length| {
                (0..words.len().pow(length)).map(move |number| {
                    let word = |digit| words[number / words.len().pow(digit) % words.len()];
                    (0..length).map(word).collect::<Vec<_>>()
                })
            })
        };
        for file in every(&["a", "[..]b", "..."]) {
            for text in every(&["a", "ab", ""]) {
                assert!(matches(&updated(&file, &text), &text), "{file:?} {text:?}");
            }
        }
    }

    #[test]
    fn a_long_file_keeps_its_wildcards_and_its_diff_is_short() {
        let lines = |first: &str, time: &str, last: &str| {
            let middle = (0..3000).map(|n| format!("row {n} took {time},"));
            format!("{first},{}{last}", middle.collect::<String>())
        };
        let (file, text) = (lines("a", "[..]", "z"), lines("b,c", "1ms", "y"));
        assert_eq!(update(&file, &text), lines("b,c", "[..]", "y"));
        let [file, text] = [&file, &text].map(|it| it.split(',').collect::<Vec<_>>());
        let diff = diff(&file, &text);
        assert!(
            diff.starts_with("@ line 1\n- a\n+ b\n+ c\n  row 0"),
            "{diff}"
        );
        assert!(
            diff.ends_with("@ line 3000\n  row 2998 took [..]\n  row 2999 took [..]\n- z\n+ y")
        );
    }

    #[test]
    fn a_diff_shows_what_the_eye_would_miss() {
        assert!(diff(&["a", ""], &["a"]).ends_with("line break, and the text does not"));
        assert!(diff(&["a"], &["a", ""]).ends_with("line break, and the file does not"));
        assert!(diff(&["a"], &["a "]).ends_with("+ a (it ends in 1 space)"));
        let long = |end| "é".repeat(900) + end;
        let diff = diff(&[&long("old")], &[&long("new")]);
        assert!(
            diff.contains("éold\n+ …é") && diff.ends_with("énew"),
            "{diff}"
        );
    }
}
