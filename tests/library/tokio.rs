//! Scripts that run on tokio.

use crate::sandbox::{Ended, Sandbox};

#[test]
#[ignore = "needs the crate registry"]
fn a_task_that_panics_on_the_main_thread_is_an_error_however_the_script_is_built() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.rs",
        r#"---
[dependencies]
tokio = { version = "1", features = ["rt"] }
---
fn main() {
    let own = || cleartest::ok!(std::panic::catch_unwind(|| panic!("mine")).is_err());
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
        if std::env::var("CASE").unwrap() == "own" {
            own();
            tokio::spawn(async move { own() }).await.unwrap();
        } else {
            _ = tokio::spawn(async { panic!("ignored") }).await;
            cleartest::ok!(true);
        }
    });
}"#,
    );
    let run = |case, flags| {
        let mut command = sandbox.command(&[]);
        Ended::of(command.env("CASE", case).env("RUSTFLAGS", flags))
    };
    for flags in ["", "-Cstrip=debuginfo"] {
        run("own", flags).exits(0);
        run("task", flags).exits(3).says("ignored");
    }
    let stripped = run("task", "-Copt-level=1 -Cstrip=symbols");
    stripped.exits(3).says("ignored").says("test_a.rs:12");
}
