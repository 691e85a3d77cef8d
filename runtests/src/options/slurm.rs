//! A task's place in a Slurm job array, which may be a range or any list of numbers.

use std::collections::BTreeSet;
use std::process::{Command, Stdio};

/// What a task's variables say of its array.
pub(super) struct Array {
    pub(super) first: u32,
    pub(super) last: Option<u32>,
    pub(super) step: u32,
    pub(super) count: Option<u32>,
}

impl Array {
    /// How many tasks have a lower id than this one.
    pub(super) fn place_of(&self, id: u32) -> Result<u32, String> {
        let offset = id.saturating_sub(self.first);
        let (Some(last), Some(count @ 2..)) = (self.last, self.count) else {
            return Ok(offset / self.step);
        };
        let (span, gaps) = (last.saturating_sub(self.first), count - 1);
        if offset == 0 || self.step.checked_mul(gaps) == Some(span) {
            return Ok(offset / self.step);
        } else if id == last {
            return Ok(gaps);
        } else if count == 3 {
            return Ok(1);
        }
        // Of any other list the variables give only the ends.
        let asked = ask_slurm(count).and_then(|ids| ids.iter().position(|&other| other == id));
        // If the list only looks even, two tasks take one place, and the merge refuses them.
        let step = (span / gaps).max(1);
        let if_even =
            (span.is_multiple_of(gaps) && offset.is_multiple_of(step)).then_some(offset / step);
        asked.map(|place| place as u32).or(if_even).ok_or_else(|| {
            format!(
                "this Slurm array is a list, and neither squeue nor sacct gave its {count} tasks: \
                 use --array=1-{count}, or M/N"
            )
        })
    }
}

/// The ids of all tasks. `squeue` soon forgets those that have ended, and `sacct` needs accounting.
fn ask_slurm(count: u32) -> Option<BTreeSet<u32>> {
    let job = std::env::var("SLURM_ARRAY_JOB_ID").ok()?;
    let mut ids = BTreeSet::new();
    for (program, options) in [
        ("squeue", ["--array", "--states=all", "--format=%i"]),
        ("sacct", ["--allocations", "--parsable2", "--format=JobID"]),
    ] {
        let mut command = Command::new(program);
        command.args(options).args(["--noheader", "--jobs", &job]);
        if let Ok(output) = command.stdin(Stdio::null()).output() {
            let id = |line: &str| line.trim().split_once('_')?.1.parse::<u32>().ok();
            ids.extend(
                String::from_utf8_lossy(&output.stdout)
                    .lines()
                    .filter_map(id),
            );
        }
        if ids.len() == count as usize {
            return Some(ids);
        }
    }
    None
}
