//! Checks of commands, of bytes and of expected files, and `scratch_dir`, with no runner.

use crate::rig::{run, script};

const SH: &str = r#"let sh = |line: &str| std::process::Command::new("sh").args(["-c", line]).output();
    let (good, bad) = (sh("echo hi"), sh("echo out; echo err >&2; exit 2").unwrap());"#;

#[test]
fn the_matchers_take_an_output_a_reference_or_a_result() {
    run(&format!(
        r#"{SH} expect(&good).to_succeed(); expect(&bad).not().to_succeed();
        expect(&bad).to_exit_with(2); expect(&good).not().to_exit_with(2);
        expect(&good).its_stdout().to_equal("hi\n"); expect(&good).its_stderr().to_be_empty();
        expect(bad).its_stderr().not().to_contain("out"); expect(good).to_exit_with(0);
        expect(sh("printf '\\377'")).its_stdout().to_equal("\\xff");"#
    ))
    .exits(0)
    .says(&["ok 1 - expect the command to succeed", "1..9"]);
}

#[test]
fn a_failure_shows_how_the_command_ended_and_what_it_printed() {
    let ran = run(&format!(
        r#"{SH} expect(&bad).to_succeed(); ok!(bad); ok!(sh("kill -9 $$")); not_ok!(good);
        ok!(bad.status); expect(&bad).its_stdout().to_equal("x"); expect(sh("kill -9 $$")).to_exit_with(137);
        expect(sh("seq 1000; exit 1")).to_succeed();
        let missing = std::process::Command::new("./missing").output();
        expect(&missing).not().to_succeed(); expect(&missing).its_stderr().not().to_contain("x");"#
    ));
    let streams = r"stdout:\n  out\nstderr:\n  err";
    let (exit, killed) = ("got: \"exit code 2\"", "killed by signal 9 (SIGKILL)");
    ran.fails_all(10).never_says("unix_wait_status").says(&[
        streams,
        exit,
        "not ok 2",
        streams,
        exit,
        "not ok 3",
        killed,
        r"stdout:\n  hi\nstderr is empty",
        "expected: \"not to succeed\"",
        exit,
        r"exit code 2\nstderr:\n  err",
        killed,
        r"  4\n  [... 988 lines left out ...]\n  993",
        "the command to start, but it did not: No such file",
    ]);
}

#[test]
fn bytes_are_shown_as_text_and_other_numbers_are_not() {
    run(
        r#"equals!(b"ho\n\xff".to_vec(), b"hi"); expect(Vec::<u8>::new()).to_equal(b"hi");
        not_equals!(&b"hi"[..], b"hi"); equals!(vec![104, 105], [104]); equals!(vec![1_u8], [2]);"#,
    )
    .fails_all(5)
    .says(&[
        r#"got: "\"ho\\n\\xff\"""#,
        r#"expected: "\"hi\"""#,
        r#"expect "" to equal "hi""#,
        r#"anything but \"hi\""#,
        "got: \"[104, 105]\"",
        "got: \"[1]\"",
    ]);
}

#[test]
fn an_expected_file_reads_the_same_however_it_is_saved_and_no_variable_writes_it() {
    let script = script(r#"expect("café\ntook 3s\n").to_match_file("want.txt");"#);
    let (folder, text) = (script.folder.path(), "café\ntook [..]s\n");
    let file = folder.join("want.txt");
    let env = [
        ("CARGO_MANIFEST_DIR", folder.to_str().unwrap()),
        (
            "CLEARTEST_RUNNER",
            &*format!("runner=1\nupdate={}\n", folder.display()),
        ),
    ];
    let missing = script.run(&env);
    missing
        .exits(1)
        .says(&["no such file", "runtests --update sample.rs"]);
    assert!(!file.exists());
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let wide = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.into(), windows.into_bytes(), wide] {
        std::fs::write::<_, Vec<u8>>(&file, bytes).unwrap();
        script.run(&env).exits(0);
    }
    std::fs::write(&file, b"caf\xE9\ntook [..]s\n").unwrap();
    script.run(&env).exits(1).says(&["not in UTF-8"]);
}

#[test]
fn scratch_folders_are_new_and_empty_and_go_when_the_script_ends() {
    let script = script(
        r#"let (a, b) = (scratch_dir(), scratch_dir());
        assert!(a != b && a.read_dir().unwrap().count() == 0);
        std::fs::write(b.join("file"), "").unwrap();
        eprint!("{}", b.display());
        match &*std::env::var("END").unwrap() {
            "must" => must(ok!(false)),
            "panic" => panic!(),
            _ => _ = ok!(true),
        }"#,
    );
    let temporary = crate::rig::scratch();
    let path = temporary.path().to_str().unwrap();
    for (end, status) in [("pass", 0), ("must", 1), ("panic", 101)] {
        let ran = script.run(&[("END", end), ("TMPDIR", path)]);
        assert!(ran.exits(status).stderr.starts_with(path));
        assert_eq!(temporary.path().read_dir().unwrap().count(), 0);
    }
}
