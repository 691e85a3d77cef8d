//! Which scripts run, and in what order.

use crate::sandbox::{Ended, Sandbox};
use crate::{PASS, statuses};

fn tree(names: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    for name in names {
        sandbox.write(name, PASS);
    }
    sandbox
}

#[track_caller]
pub fn list(sandbox: &Sandbox, args: &[&str]) -> Vec<String> {
    Ended::of(sandbox.command(&["--list"]).args(args))
        .exits(0)
        .stdout
        .lines()
        .map(String::from)
        .collect()
}

#[test]
fn a_directory_gives_its_scripts_and_nothing_else() {
    let sandbox = tree(&[
        "test_b.sh",
        "test_a.py",
        "x.t",
        "y.bats",
        "test_r.tap",
        "helper.sh",
        "test_notes",
        "test_b.sh~",
        "sub/test_c.sh",
    ]);
    sandbox
        .executable("test_data.json", "{}")
        .executable("test_plain", PASS)
        .write("test_bang.x", "#!/bin/sh\n");
    assert_eq!(
        list(&sandbox, &[]),
        [
            "test_a.py",
            "test_b.sh",
            "test_bang.x",
            "test_plain",
            "test_r.tap",
            "x.t",
            "y.bats"
        ]
    );
    sandbox.run(&["helper.sh", "test_plain"]).exits(0);
    sandbox.run(&["test_notes"]).exits(3).says("--exec");
    sandbox.run(&["test_notes", "--exec", "sh -e"]).exits(0);
}

#[test]
fn recursion_passes_by_hidden_built_and_ignored_folders() {
    let sandbox = tree(&[
        "test_a.sh",
        "b/c/test_d.sh",
        ".hidden/test_x.sh",
        "target/test_x.sh",
        "b/node_modules/test_x.sh",
        "out/test_x.sh",
    ]);
    sandbox.write(".gitignore", "out/\n").write(".git/HEAD", "");
    assert_eq!(list(&sandbox, &["-r"]), ["b/c/test_d.sh", "test_a.sh"]);
    assert_eq!(
        list(&sandbox, &["**/test_*"]),
        ["b/c/test_d.sh", "test_a.sh"]
    );
    assert_eq!(
        list(&sandbox, &["-r", "out", "target"]),
        ["out/test_x.sh", "target/test_x.sh"]
    );
}

#[test]
fn arguments_keep_their_order_and_a_script_runs_once() {
    let sandbox = tree(&["a/test_1.sh", "a/test_2.sh", "b/test_3.sh", "c/any.sh"]);
    sandbox.write("suites/s.txt", "# first\n\n../c/*.sh\n../a\n");
    let expected = ["b/test_3.sh", "a/test_2.sh", "c/any.sh", "a/test_1.sh"];
    assert_eq!(
        list(
            &sandbox,
            &[
                "b",
                "-p",
                "a/test_2.sh",
                "-f",
                "suites/s.txt",
                "./a/../b/",
                "[ab]"
            ]
        ),
        expected
    );
}

#[test]
fn p_takes_a_number_or_leaves_a_path() {
    let sandbox = tree(&["dir/test_a.sh", "test_top.sh"]);
    for (args, parallel, runs) in [
        (&["-p", "dir/"][..], Some(1), 1),
        (&["-qp3", "dir"], Some(3), 3),
        (&["dir", "-p"], Some(1), 1),
        (&["-p", "0", "dir"], None, 1),
    ] {
        let run = sandbox.json(args, 0);
        assert_eq!(
            (
                run.parallel,
                statuses(&run).len(),
                &*run.script_runs[0].path
            ),
            (parallel, runs, "dir/test_a.sh")
        );
    }
}

#[test]
fn a_bad_suite_line_is_named_with_its_file_and_number() {
    let sandbox = tree(&["test_a.sh"]);
    sandbox.write("s.txt", "test_a.sh\r\n\r\ngone.sh # why\r\n");
    sandbox
        .run(&["-f", "s.txt"])
        .refuses("s.txt:3: gone.sh: No such file");
    sandbox.write("s.txt", "# nothing yet\n");
    sandbox.run(&["-f", "s.txt"]).exits(5);
}

#[test]
fn other_rust_code_is_passed_over_with_a_line_saying_so() {
    let sandbox = tree(&["test_a.sh"]);
    sandbox.write("test_utils.rs", "pub fn domain() {}\n");
    sandbox.run(&[]).exits(0).says("did not run test_utils.rs");
    sandbox.run(&["test_utils.rs"]).exits(3);
}

#[test]
fn excludes_match_names_anywhere_and_paths_from_here() {
    let sandbox = tree(&[
        "test_a.sh",
        "slow/test_b.sh",
        "x/slow/test_c.sh",
        "x/test_slow.sh",
    ]);
    assert_eq!(
        list(&sandbox, &["-r", "--exclude", "slow"]),
        ["test_a.sh", "x/test_slow.sh"]
    );
    assert_eq!(
        list(
            &sandbox,
            &["-r", "--exclude", "./slow/", "--exclude", "*_slow.*"]
        ),
        ["test_a.sh", "x/slow/test_c.sh"]
    );
    assert_eq!(
        list(&sandbox, &["-r", "--exclude", "x/**"]),
        ["slow/test_b.sh", "test_a.sh"]
    );
    sandbox
        .run(&["--exclude", "a[b"])
        .refuses("not a valid wildcard");
}

#[test]
fn k_picks_scripts_by_path_and_a_seed_repeats_an_order() {
    let sandbox = tree(&[
        "test_login.sh",
        "test_b.sh",
        "test_c.sh",
        "test_d.sh",
        "test_e.sh",
        "test_f.sh",
    ]);
    assert_eq!(statuses(&sandbox.json(&["-k", "LOGIN"], 0)).len(), 1);
    sandbox
        .run(&["-k", "absent"])
        .exits(5)
        .says("No test matches");
    let order = |seed| list(&sandbox, &["--shuffle", "--seed", seed]);
    assert_eq!(order("1"), order("1"));
    assert_ne!(order("1"), order("2"));
    sandbox.run(&["--shuffle", "--seed", "7"]).says("--seed 7");
    assert!(sandbox.json(&["--shuffle"], 0).seed.is_some());
}

#[test]
fn scripts_get_the_arguments_after_two_dashes_as_they_are() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", "echo 1..1; echo \"ok - $# [$1] [$2]\"");
    sandbox
        .run(&["--", "-q", "a $b; c"])
        .exits(0)
        .says("ok 1 - 2 [-q] [a $b; c]");
}

#[test]
fn a_dash_reads_standard_input() {
    let sandbox = Sandbox::new();
    Ended::of(
        sandbox
            .program("sh")
            .args(["-c", "printf '1..2\\nok\\nnot ok\\n' | runtests -"]),
    )
    .exits(1)
    .says("# 1 passed, 1 failed.");
    sandbox.run(&["-"]).exits(1).says("No tests were run");
}
