//! Tells edits from what the run itself wrote. The system does not say who wrote a file.
//!
//! A change between rounds is an edit, and so is a change during a round. But a file that comes
//! with round after round is the run's own, or a watch would never rest. So is a file that appears
//! during a green round, unless it is source code.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::files::Difference;

/// A program that copies the output, such as `tee`, may write this long after a round.
const AFTERMATH: Duration = Duration::from_secs(1);
/// A file that changes with more rounds in a row than this is the run's own. People edit source
/// code more often, so that gets one round more.
pub(super) const MAX_STREAK: u32 = 2;
const SOURCE_CODE: [&str; 24] = [
    "js", "mjs", "cjs", "jsx", "ts", "tsx", "py", "pl", "pm", "t", "rb", "php", "lua", "sh",
    "bash", "bats", "c", "h", "cc", "cpp", "go", "rs", "sql", "toml",
];

/// A file that has changed with the latest rounds.
#[derive(Default)]
struct Suspect {
    /// The last of those rounds.
    round: u64,
    streak: u32,
    is_output: bool,
}

#[derive(Default)]
pub(super) struct Edits {
    suspects: HashMap<PathBuf, Suspect>,
    round: u64,
    round_ended: Option<Instant>,
    /// Whether a file that appeared during this round has been taken for an edit, and for how many
    /// rounds before it one was.
    new_files: (bool, u32),
    /// Files that were there before, and are now taken for the run's own.
    pub(super) newly_output: Vec<PathBuf>,
}

impl Edits {
    pub(super) fn begin_round(&mut self) {
        (self.round, self.round_ended) = (self.round + 1, None);
        let (had_one, streak) = self.new_files;
        self.new_files = (false, if had_one { streak + 1 } else { 0 });
    }

    /// After a round of all the scripts, a file that it left alone is no longer the run's own.
    pub(super) fn end_round(&mut self, ran_all: bool) {
        self.round_ended = Some(Instant::now());
        (self.suspects).retain(|_, it| it.round == self.round || (it.is_output && !ran_all));
    }

    /// A file `is_needed` if it was asked for by name. A round that `has_failed` may have lacked one.
    pub(super) fn is_edit(
        &mut self,
        file: &Path,
        difference: Difference,
        is_needed: bool,
        has_failed: bool,
    ) -> bool {
        let is_output = self.suspects.get(file).is_some_and(|it| it.is_output);
        if self.round_ended.is_some_and(|it| it.elapsed() > AFTERMATH) {
            // A service goes on writing its log.
            let is_log = is_output && difference == Difference::Longer;
            self.suspects.retain(|path, _| is_log || path != file);
            return !is_log;
        }
        let extension = file.extension().unwrap_or_default();
        let is_source = is_needed || SOURCE_CODE.iter().any(|it| extension == *it);
        let suspect = self.suspects.entry(file.to_owned()).or_default();
        suspect.streak += u32::from(suspect.round < self.round);
        suspect.round = self.round;
        if self.round_ended.is_some() && !is_output {
            return true;
        } else if difference == Difference::New && !is_output {
            let may_be_edit = (is_source || has_failed) && !file.ends_with("Cargo.lock");
            suspect.is_output = !may_be_edit || self.new_files.1 > MAX_STREAK;
            self.new_files.0 |= !suspect.is_output;
        } else if !is_output && suspect.streak > MAX_STREAK + u32::from(is_source) {
            suspect.is_output = true;
            self.newly_output.push(file.to_owned());
        }
        !suspect.is_output
    }
}
