//! What `--watch` takes for an edit.

use crate::live::Live;
use crate::sandbox::{Sandbox, wait_for};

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
        .never_says("seem to write");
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
        "not rerun for src/value.js, because the tests seem to write this file",
        1,
    );
}

#[test]
fn a_file_that_a_rust_script_reads_counts_even_when_it_is_hidden_or_edited_during_a_round() {
    let sandbox = project("");
    sandbox.write(".config/app.yaml", "one").rust(
        "t/test_a.rs",
        r#"ok!(true, "saw {}", std::fs::read_to_string(".config/app.yaml").unwrap());
        while !std::fs::exists("data/go").unwrap() { std::thread::sleep(std::time::Duration::from_millis(20)) }"#,
    );
    let live = Live::start(&sandbox, &mut sandbox.command(&["t", "--watch"]));
    live.wait_to_say("saw one", 1);
    sandbox
        .write(".config/app.yaml", "two")
        .write("data/go", "");
    live.wait_to_say("Watching", 2);
    sandbox.write(".config/app.yaml", "six");
    live.wait_to_say("saw two", 1);
    live.wait_to_say("saw six", 1);
}

#[test]
fn a_missing_module_and_a_folder_that_comes_back_are_seen() {
    let sandbox = project("");
    sandbox.write(
        "t/test_a.rs",
        "use cleartest::*; mod helper; fn main() { ok!(true, \"saw {}\", helper::N); }",
    );
    let live = Live::start(&sandbox, &mut sandbox.command(&["t", "--watch"]));
    live.wait_to_say("Watching", 1);
    sandbox.write("t/helper.rs", "pub const N: u8 = 7;");
    live.wait_to_say("Watching", 2);
    std::fs::rename(sandbox.path("t"), sandbox.path("data/away")).unwrap();
    live.wait_to_say("Watching", 3);
    std::fs::rename(sandbox.path("data/away"), sandbox.path("t")).unwrap();
    live.wait_to_say("saw 7", 2);
}

#[test]
fn a_service_that_is_edited_while_it_starts_is_started_again() {
    let sandbox = project("echo 1..1; echo ok - saw $(cat data/v)");
    let server = |version| {
        format!(
            "echo {version} > data/v; until [ -e data/go ]; do sleep 0.02; done; echo up; exec sleep 600\n"
        )
    };
    let config = "[[setup]]\nname = 'api'\ncommand = 'sh server.sh'\nready.output = 'up'";
    sandbox
        .write("runtests.toml", config)
        .write("server.sh", server("old"));
    let live = Live::start(&sandbox, &mut sandbox.command(&["test", "--watch"]));
    wait_for("the service", || sandbox.path("data/v").exists());
    sandbox
        .write("server.sh", server("new"))
        .write("data/go", "");
    live.wait_to_say("saw new", 1);
}

#[test]
fn a_round_is_red_while_a_script_that_it_left_out_is_failing() {
    let sandbox = project(crate::PASS);
    sandbox.write("test/test_b.sh", crate::FAIL);
    let live = Live::start(
        &sandbox,
        &mut sandbox.command(&["test", "--watch", "--json", "run.json"]),
    );
    live.wait_to_say("Watching", 1);
    sandbox.write("test/test_a.sh", format!("{}# edited", crate::PASS));
    live.wait_to_say("Watching", 2);
    let run = runtests::report::read(sandbox.path("run.json")).unwrap();
    assert_eq!(
        (run.ok, run.failed, &*run.failed_parts[0]),
        (false, 0, "test/test_b.sh")
    );
}
