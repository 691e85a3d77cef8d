//! Reads from each tool's output how many checks it passed.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use crate::Result;

#[derive(Clone, Copy)]
pub enum Count {
    /// The last `# 2 passed, 0 failed.`, of ours and of Python's cleartest.
    Summary,
    /// Each `test result: ok. 1 passed`. The number is that of the checks in a test.
    Cargo(usize),
    Nextest(usize),
    Prove,
    /// The `ok` lines of raw TAP.
    Points,
    /// Only a number.
    Number,
}

impl Count {
    /// A line at a time: the benchmark's own peak memory would be counted as its children's.
    pub fn in_file(self, path: &Path) -> Result<usize> {
        let mut count = 0;
        for line in BufReader::new(File::open(path)?).lines() {
            let line = line?;
            let before = |mark| {
                line.split_once(mark)?
                    .0
                    .rsplit(|c: char| !c.is_ascii_digit())
                    .next()?
                    .parse::<usize>()
                    .ok()
            };
            count = match self {
                Self::Summary => before(" passed").unwrap_or(count),
                Self::Cargo(each) => count + each * before(" passed;").unwrap_or(0),
                Self::Nextest(each) => before(" passed").map_or(count, |tests| each * tests),
                Self::Prove => line
                    .split_once("Tests=")
                    .and_then(|it| it.1.split(',').next()?.parse().ok())
                    .unwrap_or(count),
                Self::Points => count + usize::from(line.starts_with("ok ")),
                Self::Number => line.parse().unwrap_or(count),
            };
        }
        Ok(count)
    }
}
