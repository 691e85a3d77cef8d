//! What `runtests.toml` asks of the build: `[dependencies]`, and binaries for `[[setup]]`.

use crate::sandbox::{Ended, Sandbox};

fn library(sandbox: &Sandbox, folder: &str, number: u8) {
    let manifest =
        "[package]\nname = 'answer'\nedition = '2024'\n[features]\nmore = []\n[workspace]";
    let code = format!("pub const N: u8 = {number} + cfg!(feature = \"more\") as u8;");
    sandbox
        .write(format!("{folder}/Cargo.toml"), manifest)
        .write(format!("{folder}/src/lib.rs"), code);
}

#[test]
fn dependencies_reach_every_script_outside_a_package_and_its_own_win() {
    let sandbox = Sandbox::new();
    library(&sandbox, "one", 10);
    library(&sandbox, "two", 20);
    let script = |own: &str, number: u8| {
        format!(
            "---\n[dependencies]\n{own}\n---\nfn main() {{ cleartest::equals!(answer::N, {number}); }}"
        )
    };
    sandbox
        .write("runtests.toml", "[dependencies]\nanswer = { path = 'one' }")
        .rust("t/deep/test_plain.rs", "equals!(answer::N, 10);")
        .write("t/test_more.rs", script("answer.features = ['more']", 11))
        .write("t/test_own.rs", script("answer.path = '../two'", 20))
        .rust("two/t/test_in_package.rs", "equals!(answer::N, 20);");
    let mut command = sandbox.command(&["-r", ".", "../two/t"]);
    let ended = Ended::of(command.current_dir(sandbox.path("t")));
    ended.exits(0).says("# 4 passed, 0 failed.");

    sandbox.write("runtests.toml", "[dependencies]\nanswer = { path = 'two' }");
    sandbox.run(&["t/deep"]).exits(1).says("got: 20");
    sandbox.write("runtests.toml", "[dependencies]\nanswer = 1");
    sandbox
        .run(&["t/deep"])
        .refuses("`answer` must be a version in quotes");
}

#[test]
fn a_set_up_gets_the_package_s_binaries_freshly_built() {
    let config = "[[setup]]\nname = 'greet'\ncommand = '$CARGO_BIN_EXE_my_tool >> $RUNTESTS_ENV'";
    let sandbox = Sandbox::new();
    sandbox
        .write(
            "Cargo.toml",
            "[package]\nname = 'my-tool'\nedition = '2024'\n[workspace]",
        )
        .write("src/main.rs", r#"fn main() { println!("WORD=old"); }"#)
        .write("t/runtests.toml", config)
        .write("t/test_a.sh", "echo 1..1; echo ok - it says $WORD");
    let run = |args| Ended::of(sandbox.command(args).current_dir(sandbox.path("t")));
    run(&[]).exits(0).says("it says old");
    sandbox.sneak("src/main.rs", "old", "new");
    run(&[]).exits(0).says("it says new");

    sandbox.edit("src/main.rs", "println", "printline");
    run(&[])
        .exits(3)
        .says("Set-up `greet` failed: the package did not build.")
        .says("printline")
        .never_says("it says");
    run(&["--no-run"]).exits(3).says("printline");
}
