//! JavaScript's stack traces, as node:test, node-tap and tape print them.

use super::comments::file_and_line;
use crate::model::Failure;

/// Marks of the frames of node itself, and of tape.
const NOT_THE_USERS: [&str; 4] = ["(node:", " node:", "(<anonymous>)", "/node_modules/tape/"];

/// Adds the user's frames to the detail. With `finds_line`, the failure's line becomes that of the
/// innermost frame in its file: node:test gives only the line at which the test was declared.
pub(super) fn add(failure: &mut Failure, stack: &str, finds_line: bool) {
    let lines = stack
        .lines()
        .map(|line| line.trim().trim_start_matches("at "));
    let frames: Vec<_> = lines
        .filter(|line| {
            !NOT_THE_USERS
                .iter()
                .any(|mark| format!(" {line}").contains(mark))
        })
        .filter_map(|line| Some((line, file_and_line(line.trim_start_matches("async "))?)))
        .collect();
    let is_own = |file: &String| Some(file) == failure.file.as_ref();
    if let Some((_, (_, line))) = frames
        .iter()
        .find(|(_, (file, _))| finds_line && is_own(file))
    {
        failure.line = Some(*line);
    }
    if frames
        .iter()
        .all(|(_, (file, line))| is_own(file) && Some(*line) == failure.line)
    {
        return;
    }
    let mut lines = Vec::from_iter(failure.detail.take());
    lines.extend(
        frames
            .iter()
            .map(|(text, (file, line))| match text.split_once(" (") {
                Some((function, _)) => format!("  at {file}:{line} in {function}"),
                None => format!("  at {file}:{line}"),
            }),
    );
    failure.detail = Some(lines.join("\n"));
}
