//! `scratch_dir()` under the runner.

use crate::sandbox::{Ended, Sandbox};

#[test]
fn the_folder_of_a_script_that_is_killed_goes_before_the_run_ends() {
    let sandbox = Sandbox::new();
    let body = r#"let folder = scratch_dir();
        std::fs::write(folder.join("file"), "").unwrap();
        std::fs::write("path", folder.to_str().unwrap()).unwrap();
        std::process::abort();"#;
    let waits = "while test -e \"$(cat path)\"; do sleep 0.01; done; echo 1..1; echo ok";
    sandbox
        .rust("test_a.rs", body)
        .write("test_b.sh", waits)
        .write("tmp/other", "");
    let mut command = sandbox.command(&["--timeout", "2m"]);
    Ended::of(command.env("TMPDIR", sandbox.path("tmp")))
        .exits(3)
        .says("1 ok, 1 in error");
    assert!(sandbox.read("path").contains("/tmp/runtests-"));
    assert_eq!(sandbox.path("tmp").read_dir().unwrap().count(), 1);
}
