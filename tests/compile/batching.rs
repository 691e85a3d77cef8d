//! Batching happens, and a script behaves the same in any company.

use std::collections::HashSet;

use runtests::Run;

use crate::rig::{SHOW_PROGRAM, inode, programs};
use crate::sandbox::{Ended, Sandbox, checkout};

/// All of a script's result that does not depend on the clock.
fn gist(run: &Run) -> Vec<String> {
    let of = |it: &runtests::ScriptRun| {
        let mut steady: Vec<_> = it
            .output
            .lines()
            .filter(|line| !line.contains("#@ timed:") && !line.contains("#@ done:"))
            .collect();
        // `main`'s error goes to standard error, and two pipes have no order between them.
        steady.sort_by_key(|line| line.starts_with("Error: "));
        let build = it.complete_failure.as_deref().unwrap_or_default();
        format!(
            "{} {:?} {:?}\n{build}\n{}\n{:?}",
            it.path,
            it.status,
            it.exit_code,
            steady.join("\n"),
            it.stack_traces
        )
    };
    run.script_runs.iter().map(of).collect()
}

#[track_caller]
pub fn same_both_ways(sandbox: &Sandbox, args: &[&str], status: i32) -> Run {
    let batched = sandbox.json(args, status);
    let alone = sandbox.json(&[args, &["--no-batch"]].concat(), status);
    assert_eq!(batched.script_runs.len(), alone.script_runs.len());
    for (batched, alone) in gist(&batched).iter().zip(gist(&alone)) {
        assert!(*batched == alone, "in a batch:\n{batched}\nalone:\n{alone}");
    }
    batched
}

pub fn distinct_binaries(ended: &Ended) -> usize {
    programs(ended)
        .iter()
        .map(|program| inode(program))
        .collect::<HashSet<_>>()
        .len()
}

#[test]
fn scripts_share_a_binary_and_an_edit_rebuilds_only_one() {
    let sandbox = Sandbox::new();
    sandbox
        .write("shared/mod.rs", "pub const N: u8 = 1;")
        .write("own.rs", "pub const N: u8 = 1;");
    for (name, module) in [
        ("a", "shared"),
        ("b", "shared"),
        ("c", "own"),
        ("d", "shared"),
    ] {
        let script = format!(
            "//! Docs.\nmod {module};\nfn main() {{ {SHOW_PROGRAM} cleartest::ok!({module}::N); }}"
        );
        sandbox.write(format!("test_{name}.rs"), script);
    }
    let first = sandbox.run(&[]);
    assert_eq!(distinct_binaries(first.exits(0)), 1);
    assert_eq!(distinct_binaries(sandbox.run(&["--no-batch"]).exits(0)), 4);

    let kept = |ended: Ended| {
        programs(&ended)
            .iter()
            .zip(programs(&first))
            .map(|(new, old)| *new == old)
            .collect::<Vec<_>>()
    };
    assert_eq!(
        kept(sandbox.edit("test_a.rs", "Docs", "More docs").run(&[])),
        [false, true, true, true]
    );
    // Only rustc knows which scripts read a module, and it says so for a whole batch.
    assert_eq!(kept(sandbox.edit("own.rs", "1", "2").run(&[])), [false; 4]);
}

#[test]
fn broken_scripts_cost_the_others_only_a_retry() {
    let sandbox = Sandbox::new();
    for name in ["a", "m", "z"] {
        sandbox.rust(
            format!("test_{name}.rs"),
            &format!("{SHOW_PROGRAM} succeed!();"),
        );
    }
    sandbox
        .rust("test_syntax.rs", "let = ;")
        .rust("test_name.rs", "nothing();")
        .rust("test_type.rs", "ok!(1 + true);");
    sandbox.rust("test_borrow.rs", "let a = String::new(); drop(a); ok!(a);");
    let ended = sandbox.run(&[]);
    assert_eq!(
        distinct_binaries(
            ended
                .exits(3)
                .says("# 3 passed")
                .says("# 4 errors")
                .never_says("runtests_script")
        ),
        1
    );
}

#[test]
fn a_batched_script_ends_as_it_would_alone() {
    let sandbox = Sandbox::new();
    let mains = [
        "fn main() -> Result<(), String> { succeed!(); Err(\"no\".into()) }",
        "fn main() -> std::process::ExitCode { succeed!(); 7.into() }",
        "fn main() { fail!(); std::process::exit(0) }",
        "fn main() { plan(1); }",
        "fn deep() { None::<u8>.unwrap(); } fn main() { catch(|| deep()); deep() }",
        "#[derive(PartialEq)] struct Opaque(u8); fn main() { equals!(Opaque(1), Opaque(2)); is_type!(1, Opaque); }",
        "fn main() { diag!(\"{} {} {} {:?}\", file!(), line!(), column!(), std::env::args().len()); succeed!(); }",
        "fn main() { diag!(\"{:?}\", std::env::vars().map(|it| it.0).collect::<Vec<_>>()); succeed!(); }",
        "#[derive(Debug)] struct T; fn main() { succeed!(\"{:?}\", std::marker::PhantomData::<T>); }",
    ];
    for (number, main) in mains.iter().enumerate() {
        sandbox.write(
            format!("test_{number}.rs"),
            format!("use cleartest::*;\n{main}"),
        );
    }
    let run = same_both_ways(&sandbox, &[], 3);
    assert!(
        run.complete_failures.is_empty()
            && run.script_runs[8]
                .output
                .contains("PhantomData<runtests_script::test_8::T>")
    );
}

#[test]
fn a_script_is_a_module_named_after_its_file_and_acts_on_no_other() {
    let sandbox = Sandbox::new();
    let scripts = [
        ("path", r#"fn main() { equals!(module_path!(), "runtests_script::test_path"); equals!(env!("CARGO_CRATE_NAME"), "runtests_script"); }"#),
        ("type", r#"struct T; fn main() { equals!(std::any::type_name::<T>(), "runtests_script::test_type::T"); }"#),
        ("crate", "const N: u8 = 1; mod inner { pub const N: u8 = crate::N + super::N; } fn main() { equals!(inner::N, 2); }"),
        ("export_1", "#[macro_export] macro_rules! m { () => { 1 } } fn main() { equals!(m!(), 1); }"),
        ("export_2", "#[macro_export] macro_rules! m { () => { 2 } } fn main() { equals!(m!(), 2); }"),
        ("macro_use", "#[macro_use] extern crate alloc; fn main() { ok!(alloc::vec![1]); }"),
        ("source", r#"fn main() { let _ = crate::main; is_in!(concat!("crate", "::main"), include_str!("test_source.rs")); }"#),
        ("symbol", "#[unsafe(no_mangle)] extern \"C\" fn getppid() -> u32 { 1 } fn main() { succeed!(); }"),
        ("no_symbol", "fn main() { not_equals!(std::os::unix::process::parent_id(), 1); }"),
        ("allocator", "use std::alloc::*; struct Small; #[global_allocator] static A: Small = Small;
            unsafe impl GlobalAlloc for Small {
                unsafe fn alloc(&self, l: Layout) -> *mut u8 { if l.size() > 1 << 20 { 0 as _ } else { unsafe { System.alloc(l) } } }
                unsafe fn dealloc(&self, _: *mut u8, _: Layout) {}
            }
            fn main() { not_ok!(Vec::<u8>::new().try_reserve(2 << 20)); }"),
        ("no_allocator", "fn main() { ok!(Vec::<u8>::new().try_reserve(2 << 20)); }"),
    ];
    for (name, text) in scripts {
        sandbox.write(
            format!("test_{name}.rs"),
            format!("use cleartest::*;\n{text}"),
        );
    }
    sandbox.write("test_own_tap.rs", "fn main() { println!(\"1..1\\nok\"); }");
    assert_eq!(sandbox.json(&[], 0).passed, 13);
}

#[test]
fn a_script_can_run_itself_again() {
    let sandbox = Sandbox::new();
    for (name, program) in [
        ("exe", "current_exe()"),
        ("arg_1", "args().next()"),
        ("arg_2", "args().next()"),
    ] {
        let body = format!(
            r#"if std::env::args().len() > 1 {{ return print!("{name}"); }}
            let child = std::process::Command::new(std::env::{program}.unwrap()).arg("child").env_clear().output().unwrap();
            equals!(child.stdout, b"{name}"); ok!(child.status.success());"#
        );
        sandbox.rust(format!("test_{name}.rs"), &body);
    }
    assert_eq!(same_both_ways(&sandbox, &[], 0).passed, 6);
}

#[test]
fn a_script_can_start_the_runner_on_another() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_inner.rs", r#"succeed!("inner");"#);
    let body = r#"let child = std::process::Command::new("runtests").arg("test_inner.rs").output().unwrap();
        is_in!("ok 1 - inner", String::from_utf8(child.stdout).unwrap());"#;
    assert_eq!(sandbox.rust("test_outer.rs", body).json(&[], 0).passed, 2);
}

#[test]
fn what_only_a_batch_would_compile_does_not_compile() {
    let sandbox = Sandbox::new();
    let scripts = [
        "use super::*; fn main() { succeed!(); }",
        "fn main() { ok!(crate::SCRIPTS.len()); }",
        "pub const N: u8 = 1; fn main() { ok!(super::test_2::N); }",
        "#[track_caller] fn main() { succeed!(); }",
        "fn main<'a>() { succeed!(); }",
        "fn main() where u8: Copy { succeed!(); }",
        "fn main() { succeed!(); } /// Nothing follows.",
        "fn main() { ok!(lent!()); }",
    ];
    for (number, text) in scripts.iter().enumerate() {
        sandbox.write(
            format!("test_{number}.rs"),
            format!("use cleartest::*;\n{text}"),
        );
    }
    sandbox.write(
        "test_.rs",
        "#![macro_use]\nmacro_rules! lent { () => { 1 } }\nfn main() { cleartest::ok!(lent!()); }",
    );
    let run = sandbox.rust("test_company.rs", "succeed!();").json(&[], 3);
    assert_eq!(
        (run.complete_failures.len(), run.passed),
        (scripts.len(), 2)
    );
}

#[test]
fn a_dependency_sees_the_same_root() {
    let sandbox = Sandbox::new();
    let library = "pub fn name<T>(_: T) -> &'static str { std::any::type_name::<T>() }
        #[macro_export] macro_rules! info { () => { module_path!() } }
        pub trait Pick<T> { fn pick() -> Option<T> { None } }";
    sandbox.package(".", "host", "", library);
    sandbox.rust(
        "t/test_type.rs",
        r#"struct T; equals!(host::name(T), "runtests_script::test_type::main::T");"#,
    );
    sandbox.rust(
        "t/test_closure.rs",
        r#"equals!(host::name(|| 1), "runtests_script::test_closure::main::{{closure}}");"#,
    );
    sandbox.rust(
        "t/test_macro.rs",
        r#"equals!(host::info!(), "runtests_script::test_macro");"#,
    );
    // The only `impl` would decide the other script's type.
    sandbox.write(
        "t/test_impl.rs",
        "struct T; impl host::Pick<T> for u8 {} fn main() { cleartest::succeed!(); }",
    );
    sandbox.rust("t/test_infer.rs", "not_ok!(<u8 as host::Pick<_>>::pick());");
    let run = sandbox.json(&["t"], 3);
    assert_eq!(
        (run.passed, &run.complete_failures[..]),
        (4, &["t/test_infer.rs".to_owned()][..])
    );
}

/// This compares the order of lines too, so no example may leave that order to a timer or a thread.
fn examples_agree(folders: &[&str]) {
    let folders: Vec<_> = folders
        .iter()
        .map(|folder| checkout().join(folder))
        .collect();
    let mut args = vec!["--seed", "1", "-j", "4"];
    args.extend(folders.iter().map(|folder| folder.to_str().unwrap()));
    assert!(same_both_ways(&Sandbox::new(), &args, 0).script_runs.len() > folders.len());
}

#[test]
fn every_example_gives_the_same_output_both_ways() {
    examples_agree(&["examples", "examples/package/t"]);
}

#[test]
#[ignore = "needs the crate registry"]
fn every_example_with_dependencies_gives_the_same_output_both_ways() {
    examples_agree(&["examples/crates", "examples/http"]);
}

#[test]
fn lints_judge_a_script_the_same_in_a_batch() {
    let sandbox = Sandbox::new();
    let public = format!(
        "pub fn _spare() {{}} pub struct Spare;\nfn main() {{ {SHOW_PROGRAM} cleartest::succeed!(); }}"
    );
    sandbox.write("test_Public.rs", public).rust(
        "test_case.rs",
        &format!("{SHOW_PROGRAM}\nlet Odd = 1; ok!(Odd == 1);"),
    );
    for (args, binaries) in [(&[][..], 1), (&["--no-batch"], 2)] {
        let ended = sandbox.run(args);
        assert_eq!(distinct_binaries(ended.exits(0)), binaries);
        assert!(
            ended
                .stdout
                .contains("variable `Odd` should have a snake case name")
        );
        assert_eq!(
            ended.stdout.matches("warning: ").count(),
            1,
            "{}",
            ended.stdout
        );
    }
}
