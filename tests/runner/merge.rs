//! Shards, nodes, and joining their Runs.

use crate::load::STEPS;
use crate::sandbox::{Ended, Sandbox};
use crate::selection::list;
use crate::{FAIL, PASS};

pub fn suite() -> Sandbox {
    let sandbox = Sandbox::new();
    for name in ["a", "b", "c", "d", "e"] {
        sandbox.write(
            format!("test_{name}.sh"),
            if name == "d" { FAIL } else { PASS },
        );
    }
    sandbox
}

fn shard(sandbox: &Sandbox, part: &str, file: &str, more: &[&str]) -> Ended {
    Ended::of(
        sandbox
            .command(&["--shard", part, "--json", file])
            .args(more),
    )
}

pub fn totals(run: &runtests::Run) -> impl PartialEq + std::fmt::Debug + use<> {
    let paths: Vec<_> = run
        .script_runs
        .iter()
        .map(|script| script.path.clone())
        .collect();
    (
        run.ok,
        run.plan,
        run.ran,
        run.passed,
        run.failed,
        run.errors,
        run.statuses,
        run.failures.clone(),
        run.failures_dropped,
        paths,
    )
}

#[test]
fn merged_shards_equal_a_local_run() {
    let sandbox = suite();
    assert_eq!(
        list(&sandbox, &["--shard", "2/2", "test_e.sh", "."]),
        ["test_b.sh", "test_d.sh"]
    );
    shard(&sandbox, "1/2", "1.json", &["--shuffle"]).exits(0);
    shard(&sandbox, "2/2", "2.json", &["-j2"]).exits(1);
    assert_eq!(
        totals(&sandbox.json(&["--merge", "2.json", "1.json"], 1)),
        totals(&sandbox.json(&[], 1))
    );
    sandbox
        .run(&["--merge", "1.json", "2.json"])
        .exits(1)
        .says("not ok 1 - broken")
        .says("# 4 passed, 1 failed.");
}

#[test]
fn an_empty_shard_passes_but_an_empty_suite_does_not() {
    suite()
        .run(&["--shard", "9/9", "--threshold", "p95<1s"])
        .exits(0);
    Sandbox::new().run(&["--shard", "1/2"]).exits(5);
}

#[test]
fn a_set_that_is_not_whole_is_refused_by_name() {
    let sandbox = suite();
    shard(&sandbox, "1/2", "1.json", &[]);
    shard(&sandbox, "2/2", "2.json", &[]);
    shard(&sandbox, "2/3", "of3.json", &[]);
    shard(&sandbox, "2/2", "fewer.json", &["--exclude", "test_d.sh"]);
    Ended::of(
        sandbox
            .command(&["--shard", "2/2", "--json", "old.json"])
            .env("RUNTESTS_RUN_ID", "yesterday"),
    );
    shard(
        &sandbox,
        "2/2",
        "lenient.json",
        &["--threshold", "pass_rate>0%"],
    );
    shard(&sandbox, "2/2", "mock.json", &["--", "mock"]);
    shard(sandbox.write("test_d.sh", PASS), "2/2", "edited.json", &[]);
    sandbox.run(&["--json", "whole.json"]);
    sandbox.run(&["--node", "2/2", "--json", "node.json"]);
    for (files, why) in [
        (&["1.json"][..], "missing shard 2/2"),
        (&["1.json", "2.json", "1.json"], "shard 1/2 is there twice"),
        (&["1.json", "of3.json"], "of3.json is shard 2/3"),
        (
            &["1.json", "fewer.json"],
            "shard 2/2 in fewer.json does not match",
        ),
        (&["1.json", "lenient.json"], "does not match"),
        (&["1.json", "mock.json"], "does not match"),
        (&["1.json", "edited.json"], "does not match"),
        (&["1.json", "old.json"], "the same CI pipeline"),
        (
            &["1.json", "whole.json"],
            "whole.json is not a shard or a node",
        ),
        (&["1.json", "node.json"], "node.json is node 2/2"),
        (&["node.json"], "missing node 1/2"),
        (&["whole.json", "whole.json"], "the same results"),
        (&["1.json", "gone.json"], "gone.json"),
    ] {
        Ended::of(sandbox.command(&["--merge"]).args(files)).refuses(why);
    }
}

#[test]
fn a_saved_run_balances_the_shards() {
    let sandbox = suite();
    let mut run = sandbox.json(&[], 1);
    for (script, seconds) in run.script_runs.iter_mut().zip([1.0, 2.0, 10.0, 3.0, 1.0]) {
        script.time_elapsed = seconds;
    }
    sandbox.write("last.json", serde_json::to_vec(&run).unwrap());
    assert_eq!(
        list(&sandbox, &["--shard", "1/2", "--balance", "last.json"]),
        ["test_c.sh"]
    );
    assert_eq!(
        list(&sandbox, &["--shard", "2/2", "--balance", "last.json"]).len(),
        4
    );
}

#[test]
fn auto_reads_each_engines_variables() {
    let sandbox = suite();
    for (share, variables) in [
        (
            "auto",
            "SLURM_ARRAY_TASK_ID=12 SLURM_ARRAY_TASK_MIN=10 SLURM_ARRAY_TASK_STEP=2 SLURM_ARRAY_TASK_COUNT=3 SLURM_PROCID=0",
        ),
        (
            "auto",
            "SLURM_ARRAY_TASK_ID=5 SLURM_ARRAY_TASK_MIN=1 SLURM_ARRAY_TASK_MAX=20 SLURM_ARRAY_TASK_STEP=1 SLURM_ARRAY_TASK_COUNT=3",
        ),
        ("auto", "SLURM_PROCID=1 SLURM_NTASKS=3"),
        ("auto/3", "JOB_COMPLETION_INDEX=1"),
        ("auto", "CI_NODE_INDEX=2 CI_NODE_TOTAL=3"),
        ("auto", "CIRCLE_NODE_INDEX=1 CIRCLE_NODE_TOTAL=3"),
        (
            "auto",
            "BUILDKITE_PARALLEL_JOB=1 BUILDKITE_PARALLEL_JOB_COUNT=3",
        ),
    ] {
        let variables = variables
            .split(' ')
            .map(|pair| pair.split_once('=').unwrap());
        assert_eq!(
            Ended::of(
                sandbox
                    .command(&["--list", "--shard", share])
                    .envs(variables)
            )
            .stdout,
            "test_b.sh\ntest_e.sh\n"
        );
    }
    Ended::of(
        sandbox
            .command(&["--shard", "auto"])
            .env("JOB_COMPLETION_INDEX", "0"),
    )
    .refuses("use auto/N");
    sandbox.run(&["--shard", "auto"]).refuses("CI_NODE_INDEX");
    sandbox.run(&["--shard", "0/2"]).refuses("numbered from 1");
}

#[test]
fn nodes_add_their_histograms_and_thresholds_hold_for_the_whole() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        "echo 1..1; echo \"#@ timed: $((RUNTESTS_INSTANCE * RUNTESTS_INSTANCES))ms step\"; echo ok",
    );
    for (node, status) in [("1", 0), ("2", 1)] {
        sandbox
            .run(&[
                "--node",
                &format!("{node}/2"),
                "-p",
                "5",
                "--threshold",
                "step.p50<60ms",
                "--json",
                node,
            ])
            .exits(status);
    }
    let run = sandbox.json(&["--merge", "1", "2"], 0);
    assert_eq!(
        run.script_runs
            .iter()
            .map(|script| script.instance)
            .collect::<Vec<_>>(),
        (1..=10).collect::<Vec<_>>()
    );
    let step = &run.load.as_ref().unwrap().scripts[0].steps[0].stats;
    assert_eq!(
        (
            run.parallel,
            step.count,
            (step.p50 * 1e3).round(),
            (step.p90 * 1e3).round()
        ),
        (Some(10), 10, 50.0, 90.0)
    );
    sandbox
        .run(&["--merge", "1", "2", "--threshold", "step.max<90ms"])
        .exits(1)
        .says("MISSED");
}

#[test]
fn a_red_part_makes_the_whole_red() {
    let sandbox = Sandbox::new();
    sandbox.run(&["--json", "empty.json"]).exits(5);
    sandbox
        .write("test_a.sh", STEPS)
        .run(&["--json", "fine.json"])
        .exits(0);
    sandbox
        .run(&[
            "--repeat",
            "10",
            "--threshold",
            "pass_rate>50%",
            "--json",
            "excused.json",
        ])
        .exits(0);
    sandbox
        .run(&["--threshold", "log in.count>5", "--json", "missed.json"])
        .exits(1);
    sandbox
        .write("test_b.sh", FAIL)
        .run(&["test_b.sh", "--json", "failed.json"])
        .exits(1);
    sandbox
        .write("test_b.sh", "echo 'Bail out!'")
        .run(&["--json", "bailed.json"])
        .exits(3);
    for (files, status) in [
        (["fine.json", "empty.json"], 5),
        (["missed.json", "excused.json"], 1),
        (["fine.json", "bailed.json"], 3),
        (["fine.json", "excused.json"], 0),
        (["failed.json", "excused.json"], 1),
    ] {
        Ended::of(sandbox.command(&["--merge"]).args(files)).exits(status);
    }
}

#[test]
fn start_at_holds_scripts_until_the_time() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_a.rs", "ok!(true);")
        .write("test_b.sh", PASS)
        .run(&["--no-run"])
        .exits(0)
        .says("1 Rust script built.");
    let at = chrono::Utc::now() + chrono::TimeDelta::seconds(1);
    let run = sandbox.json(&["-p", "2", "--start-at", &at.to_rfc3339()], 0);
    assert!(run.script_runs.iter().all(|script| script.start_time >= at));
    sandbox
        .run(&["--start-at", "2020-01-01T00:00:00Z"])
        .exits(0)
        .says("--start-at had passed");
    sandbox
        .run(&["--start-at", "30"])
        .refuses("seconds since the epoch");
}

#[test]
fn a_task_of_a_slurm_list_asks_for_its_place() {
    let sandbox = suite();
    sandbox.executable(
        "bin/squeue",
        "#!/bin/sh\nfor id in $LEFT; do echo 70_$id; done\n",
    );
    let task = |id: &str, left: &str| {
        let mut command = sandbox.command(&["--list", "--shard", "auto"]);
        for (name, value) in [
            ("ID", id),
            ("MIN", "1"),
            ("MAX", "7"),
            ("STEP", "1"),
            ("COUNT", "4"),
        ] {
            command.env(format!("SLURM_ARRAY_TASK_{name}"), value);
        }
        command.env("SLURM_ARRAY_JOB_ID", "70").env("LEFT", left);
        Ended::of(command.env("PATH", sandbox.path("bin")))
    };
    for (id, part) in [("1", "1/4"), ("5", "2/4"), ("6", "3/4"), ("7", "4/4")] {
        let expected = sandbox.run(&["--list", "--shard", part]).stdout;
        assert_eq!(task(id, "7 6 5 1").exits(0).stdout, expected);
    }
    task("6", "6 7").refuses("use --array=1-4");
}
