//! What `--history` adds to a run, once its folder is full.

use std::fs;
use std::time::Instant;

use wait4::Wait4;

use crate::contest::{megabytes, verdict};
use crate::work::Work;
use crate::{Result, peers};

const RUNS: usize = 100;
const TESTS: usize = 10_000;
const ROUNDS: usize = 7;

/// Each check is a test with a history of its own, which is the most that the checks can cost.
pub fn measure(work: &Work) -> Result<()> {
    let folder = work.folder()?;
    let test = |n| format!("# Subtest: test {n}\n    1..1\n    ok 1 - check\nok {n} - test {n}\n");
    let tap = format!("1..{TESTS}\n{}", String::from_iter((1..=TESTS).map(test)));
    fs::write(folder.join("suite.tap"), tap)?;
    let run = |flags: &[&str]| -> Result<(f64, f64)> {
        let mut command = peers::command(env!("CARGO_BIN_EXE_runtests"));
        command
            .args(["-q", "suite.tap"])
            .args(flags)
            .current_dir(&folder);
        command.stdout(fs::File::create(folder.join("output"))?);
        let began = Instant::now();
        let end = command.spawn()?.wait4()?;
        if !end.status.success() {
            return Err(format!("runtests ended with {}", end.status).into());
        }
        Ok((began.elapsed().as_secs_f64(), megabytes(end.rusage.maxrss)))
    };
    for night in 0..RUNS {
        run(&["--json", &format!("nights/{night}.json")])?;
    }
    let median = |flags: &[&str]| -> Result<(f64, f64)> {
        let mut rounds = (0..ROUNDS)
            .map(|_| run(flags))
            .collect::<Result<Vec<_>>>()?;
        rounds.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(rounds[ROUNDS / 2])
    };
    let (without, with) = (median(&[])?, median(&["--history", "nights"])?);
    run(&["--history", "nights", "--json", "last.json"])?;
    let history = runtests::report::read(folder.join("last.json"))?.history;
    if history.map(|it| it.runs) != Some(RUNS as u64) {
        return Err("the history did not read its Runs".into());
    }
    let (seconds, memory) = (with.0 - without.0, with.1 - without.1);
    println!(
        "  it adds {seconds:.2} s{}",
        verdict("under 1 s", seconds < 1.0)
    );
    println!(
        "  and {memory:.0} MB{}",
        verdict("under 100 MB", memory < 100.0)
    );
    Ok(())
}
