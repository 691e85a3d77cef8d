//! What `--watch` takes for an edit, for scripts that are not in Rust.

use crate::live::Live;
use crate::sandbox::Sandbox;

const SCRIPT: &str =
    "echo >> rounds.log; echo 1..1; echo \"ok - saw $(cat src/value.js)$(cat data/n)\"";

fn project(script: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write("test/test_a.sh", script)
        .write("src/value.js", "a");
    sandbox.write("data/n", "1").write(".gitignore", "data/\n");
    sandbox
}

#[test]
fn any_file_of_the_project_counts_unless_git_ignores_it_or_the_run_wrote_it() {
    let sandbox = project(SCRIPT);
    let live = Live::start(
        &sandbox,
        &mut sandbox.command(&["test", "--watch", "--json", "run.json"]),
    );
    live.wait_to_say("Watching", 1);
    sandbox.write("data/n", "2").write("src/value.js", "b");
    live.wait_to_say("saw b2", 1);
    live.wait_to_say("Watching", 2);
    sandbox.write("new/folder/settings.ini", "");
    live.wait_to_say("Watching", 3);
    live.signal("INT");
    live.end()
        .exits(2)
        .never_says("saw a2")
        .never_says("seems to write");
    assert_eq!(sandbox.read("rounds.log").lines().count(), 3);
}

#[test]
fn a_path_that_is_asked_for_counts_even_if_git_ignores_it() {
    let sandbox = project(SCRIPT);
    sandbox
        .run(&["test", "--watch=missing"])
        .refuses("--watch=missing: No such file");
    let live = Live::start(
        &sandbox,
        &mut sandbox.command(&["--watch=src", "--watch=data/n", "test"]),
    );
    live.wait_to_say("Watching", 1);
    sandbox.write("data/n", "22");
    live.wait_to_say("saw a22", 1);
}

#[test]
fn an_edit_to_code_during_a_round_is_not_lost() {
    let sandbox = project(&format!(
        "{SCRIPT}; until [ -e data/go ]; do sleep 0.02; done"
    ));
    let live = Live::start(&sandbox, &mut sandbox.command(&["test", "--watch"]));
    live.wait_to_say("saw a1", 1);
    sandbox.write("src/value.js", "bb").write("data/go", "");
    live.wait_to_say("saw bb1", 1);
}

#[test]
fn code_that_changes_in_every_round_is_the_runs_own() {
    let sandbox = project(&format!("printf x >> src/value.js; {SCRIPT}"));
    let live = Live::start(&sandbox, &mut sandbox.command(&["test", "--watch"]));
    live.wait_to_say(
        "not rerun for src/value.js, which the run seems to write",
        1,
    );
}
