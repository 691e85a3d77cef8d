//! Warnings that say what to do about a result. No verdict depends on them.

use std::io::Read;
use std::path::Path;

use crate::model::{Command, PassingTodos, ScriptRun, Status};

use crate::text;

const MAX_READ: u64 = 1 << 20;

pub(super) fn on_todos(todos: &PassingTodos) -> Option<String> {
    let mut names: Vec<_> = todos.names.iter().map(|name| format!("`{name}`")).collect();
    let more = todos.count - names.len() as u64;
    names.extend((more > 0).then(|| format!("and {more} more")));
    (todos.count > 0).then(|| {
        format!(
            "TODO passed, so you can remove the TODO mark: {}",
            names.join(", ")
        )
    })
}

/// The likely cause of a failure that no failed check explains.
pub(super) fn on_failure(command: &Command, run: &ScriptRun) -> Option<String> {
    let is_unexplained = matches!(run.status, Status::Failed | Status::Error) && run.failed == 0;
    // Once is enough: a load run must not read the file for each iteration.
    let is_first = (run.instance, run.iteration) == (1, 1);
    if !is_unexplained || !is_first || command.is_rust || command.is_recording() {
        return None;
    }
    how_it_was_saved(&command.cwd.join(&command.path))
        .or_else(|| other_harness(command).filter(|_| run.ran == 0 && run.plan.is_none()))
}

fn how_it_was_saved(path: &Path) -> Option<String> {
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path.is_file().then_some(path)?).ok()?;
    file.take(MAX_READ).read_to_end(&mut bytes).ok()?;
    let source = text::lenient(&bytes);
    if bytes.contains(&0) {
        return None;
    } else if text::has_only_crs(&source) {
        return Some(text::ONLY_CRS.to_owned());
    }
    let line = source
        .lines()
        .position(|line| line.contains(text::NO_BREAK_SPACE))?;
    Some(format!("line {} has {}", line + 1, text::A_NO_BREAK_SPACE))
}

/// For a file that made no check, and may be written for a tool that did not run it.
fn other_harness(command: &Command) -> Option<String> {
    let (tool, exec) = command.dialect.other_tool?;
    let path = shlex::try_quote(&command.path).ok()?;
    Some(format!(
        "it made no checks. If its tests are for {tool}, run: runtests --exec {exec} {path}"
    ))
}
