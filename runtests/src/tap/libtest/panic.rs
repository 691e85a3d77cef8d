//! Finds why a `#[test]` failed in what it printed. No verdict depends on this.

use std::ops::Range;

use crate::model::Failure;

/// How Rust's panic hook goes on after a message.
const AFTER_MESSAGE: [&str; 3] = [
    "note: run with `RUST_BACKTRACE=1`",
    "stack backtrace:",
    "thread '",
];

/// A panic, or the `Err` that the test returned.
pub(super) struct PrintedCause {
    pub(super) failure: Failure,
    /// Where it is in standard error.
    pub(super) bytes: Range<usize>,
    is_own_thread: bool,
}

/// `src/cart.rs:12:5`, as a file and a line.
fn place(text: &str) -> Option<(String, u32)> {
    let (file, line) = text.rsplit_once(':')?.0.rsplit_once(':')?;
    Some((file.to_owned(), line.parse().ok()?))
}

/// For a panic inside a library, the innermost line of the package that led to it. Rust prints
/// that only if `RUST_BACKTRACE` is set. `rest` is what follows the panic's message.
fn users_place((file, _): &(String, u32), rest: &str) -> Option<(String, u32)> {
    let trace = rest
        .strip_prefix(AFTER_MESSAGE[1])
        .filter(|_| file.starts_with('/'))?;
    let frames = trace.lines().skip(1).take_while(|it| it.starts_with(' '));
    let mut places = frames.filter_map(|it| place(it.trim_start().strip_prefix("at ")?));
    places.find(|it| it.0.starts_with("./"))
}

/// The first line is the message, and the rest the detail.
pub(super) fn failure(text: &str, place: Option<(String, u32)>) -> Failure {
    let (message, detail) = text.trim().split_once('\n').unzip();
    let (file, line) = place.unzip();
    Failure {
        message: message.unwrap_or(text.trim()).to_owned(),
        detail: detail.map(str::to_owned),
        file,
        line,
        ..Failure::default()
    }
}

/// The last cause on the thread of this name, or else on any thread.
pub(super) fn cause(stderr: &str, thread: &str) -> Option<PrintedCause> {
    let mut lines = stderr.split_inclusive('\n').peekable();
    let (mut causes, mut end) = (Vec::new(), 0);
    while let Some(line) = lines.next() {
        let start = end;
        end += line.len();
        let heading = (line.strip_prefix("thread '")).and_then(|it| it.split_once(" panicked at "));
        let at = heading.and_then(|it| place(it.1.trim_end().strip_suffix(':')?));
        if at.is_none() && !line.starts_with("Error: ") {
            continue;
        }
        let message_start = if at.is_some() { end } else { start };
        let is_message = |line: &&str| !AFTER_MESSAGE.iter().any(|it| line.starts_with(it));
        while let Some(line) = lines.next_if(is_message) {
            end += line.len();
        }
        let message = &stderr[message_start..end];
        end += (lines.next_if(|it| it.starts_with(AFTER_MESSAGE[0]))).map_or(0, str::len);
        let at = at.map(|at| users_place(&at, &stderr[end..]).unwrap_or(at));
        let name = heading.and_then(|it| it.0.rsplit_once('\''));
        causes.push(PrintedCause {
            failure: failure(message, at),
            bytes: start..end,
            is_own_thread: name.is_none_or(|it| it.0 == thread),
        });
    }
    let own = causes.iter().rposition(|it| it.is_own_thread);
    own.map(|place| causes.remove(place))
        .or_else(|| causes.pop())
}

/// What libtest says of a `#[should_panic]` test, among the `lines` after its verdict.
pub(super) fn unmet_should_panic(lines: &str) -> Option<Failure> {
    let note = lines.split_once("\nnote: ")?.1;
    let note = note.split("\nfailures:").next().unwrap_or(note).trim();
    let located = note
        .split_once(" at ")
        .and_then(|it| Some((it.0, place(it.1)?)));
    Some(match located {
        Some((message, place)) => failure(message, Some(place)),
        None => failure(note, None),
    })
}

#[test]
fn the_cause_is_the_last_panic_or_error_of_the_tests_own_thread() {
    let panic = |thread: &str, line: u32, text: &str| {
        format!("\nthread '{thread}' (7) panicked at src/a b.rs:{line}:5:\n{text}\n")
    };
    let note = "note: run with `RUST_BACKTRACE=1` environment variable to display a backtrace\n";
    for (stderr, expected) in [
        (
            format!("hi{}{note}bye\n", panic("t", 3, "no\n more")),
            Some(("no", Some(3), Some(" more"))),
        ),
        (
            panic("t", 3, "first") + &panic("t", 4, "own") + &panic("other", 5, "x"),
            Some(("own", Some(4), None)),
        ),
        (panic("other", 5, "only"), Some(("only", Some(5), None))),
        (
            format!("{}{note}Error: Kind(Eof)\n", panic("t", 3, "caught")),
            Some(("Error: Kind(Eof)", None, None)),
        ),
        ("thread 't' is fine\n".to_owned(), None),
    ] {
        let found = cause(&stderr, "t").map(|it| it.failure);
        let found = found
            .as_ref()
            .map(|it| (&*it.message, it.line, it.detail.as_deref()));
        assert_eq!(found, expected, "{stderr}");
    }
}
