//! The totals, the verdict and the merge, on made-up results.

use super::*;
use crate::model::{Part, ScriptRun, Slot, Status};

/// One check that takes so many milliseconds.
fn result(status: Status, millis: u32) -> Finished {
    let run = ScriptRun {
        name: "test_a".into(),
        path: "test_a.sh".into(),
        ok: matches!(status, Status::Passed | Status::Skipped),
        status,
        ran: u64::from(status != Status::NotRun),
        passed: u64::from(status == Status::Passed),
        failed: u64::from(status == Status::Failed),
        errors: u64::from(matches!(status, Status::Error | Status::TimedOut)),
        time_elapsed: f64::from(millis) / 1e3,
        ..ScriptRun::default()
    };
    Finished::new(
        Slot {
            script: 0,
            instance: 1,
        },
        run,
    )
}

fn config(rules: &[&str]) -> Config {
    let mut config = Config {
        ..Config::default()
    };
    config.rules = rules.iter().map(|rule| rule.parse().unwrap()).collect();
    config.pace.until.repeats = Some(2);
    config
}

fn add_up(config: &Config, results: &[(Status, u32)]) -> Run {
    let mut tally = Tally::new(
        config,
        Run::default(),
        [("test_a", "test_a.sh")].into_iter(),
    );
    for &(status, millis) in results {
        tally.add(result(status, millis));
    }
    tally.finish(&RunEnd {
        seconds: 1.0,
        ..RunEnd::default()
    })
}

fn node(index: u32, rules: &[&str], results: &[(Status, u32)]) -> (String, Run) {
    let node = Some(Part {
        index,
        count: 2,
        fingerprint: "same".into(),
    });
    (
        format!("{index}.json"),
        Run {
            node,
            ..add_up(&config(rules), results)
        },
    )
}

#[test]
fn the_worst_result_decides_the_exit_status() {
    for (status, code) in [
        (Status::Passed, 0),
        (Status::Skipped, 0),
        (Status::Failed, 1),
        (Status::NotRun, 1),
        (Status::Error, 3),
        (Status::TimedOut, 3),
    ] {
        let mut run = add_up(&config(&[]), &[(Status::Passed, 1), (status, 1)]);
        assert_eq!(run.exit_code(), code, "{status:?}");
        mark_interrupted(&mut run);
        assert_eq!(run.exit_code(), 2);
    }
}

#[test]
fn a_pass_rate_excuses_failed_checks_but_no_errors() {
    let code =
        |rule, status| add_up(&config(&[rule]), &[(Status::Passed, 1), (status, 1)]).exit_code();
    assert_eq!(code("pass_rate>=50%", Status::Failed), 0);
    assert_eq!(code("pass_rate>50%", Status::Failed), 1);
    assert_eq!(code("p50<1s", Status::Failed), 1);
    assert_eq!(code("pass_rate>=50%", Status::Error), 3);
}

#[test]
fn a_long_run_counts_every_result_and_keeps_the_failed_ones() {
    let mut results = vec![(Status::Passed, 1); 2 * KEPT_ITERATIONS];
    results.push((Status::Failed, 1));
    let run = add_up(&config(&[]), &results);
    assert_eq!(
        (run.passed, run.failed, run.script_runs_dropped),
        (2000, 1, 1001)
    );
    assert_eq!(run.script_runs.iter().filter(|kept| !kept.ok).count(), 1);
}

#[test]
fn a_filter_that_matches_nothing_is_not_green() {
    let mut config = config(&[]);
    config.filter.tags.push("smoke".into());
    assert_eq!(add_up(&config, &[(Status::Passed, 1)]).exit_code(), 5);
}

#[test]
fn the_thresholds_of_nodes_are_judged_on_all_their_samples() {
    let rules = ["p50<5ms"];
    let slow = node(1, &rules, &[(Status::Passed, 9)]);
    assert!(!slow.1.ok);
    let whole = merge(
        vec![slow, node(2, &rules, &[(Status::Passed, 1); 2])],
        &[],
        None,
    )
    .unwrap();
    assert_eq!(
        (whole.ok, whole.passed, whole.thresholds[0].actual),
        (true, 3, Some(0.001))
    );
}

#[test]
fn an_ordinary_run_keeps_its_own_verdict_in_a_merge() {
    let slow = add_up(&config(&["p50<5ms"]), &[(Status::Passed, 9)]);
    let quick = add_up(&config(&["p50<5ms"]), &[(Status::Passed, 1); 2]);
    assert!(
        !merge(vec![("a".into(), slow), ("b".into(), quick)], &[], None)
            .unwrap()
            .ok
    );
}

#[test]
fn a_merge_names_a_node_that_is_missing_or_there_twice() {
    let refusal = |indexes: &[u32]| {
        let nodes = indexes.iter().map(|&index| node(index, &[], &[]));
        merge(nodes.collect(), &[], None).unwrap_err().to_string()
    };
    assert_eq!(refusal(&[1]), "cannot merge: missing node 2/2");
    assert!(refusal(&[1, 2, 2]).contains("node 2/2 is there twice"));
}
