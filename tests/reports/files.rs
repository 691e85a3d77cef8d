//! Where reports go: files replaced in one step, streams, refusals, and `--save-values`.

use std::fs::{self, Permissions};
use std::io::ErrorKind;
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};

use runtests::{Run, report};

use crate::runs::{FAILS, PASSES, holds};
use crate::sandbox::{Ended, Sandbox};

fn with_script(script: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", format!("touch ran\n{script}\n"));
    sandbox
}

fn shell(sandbox: &Sandbox, command: &str) -> Ended {
    Ended::of(sandbox.program("sh").args(["-c", command]))
}

fn listing(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(sandbox.path(folder)).unwrap();
    let mut names: Vec<_> = entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

fn passed(json: &str) -> u64 {
    serde_json::from_str::<Run>(json).unwrap().passed
}

#[test]
fn every_report_is_written_after_a_failure_a_bail_out_or_an_interrupt() {
    for (script, status) in [
        (FAILS, 1),
        ("echo 'Bail out!'", 3),
        ("kill -INT $RUNTESTS_PID; exec sleep 60", 2),
    ] {
        let sandbox = with_script(script);
        sandbox
            .run(&[
                "--json", "r.json", "--junit", "r.xml", "--tap", "r.tap", "--html", "r.html",
            ])
            .exits(status);
        assert_eq!(
            listing(&sandbox, "."),
            ["r.html", "r.json", "r.tap", "r.xml", "ran", "test_a.sh"]
        );
        assert_eq!(
            i32::from(report::read(sandbox.path("r.json")).unwrap().exit_code()),
            status
        );
        holds(&sandbox.read("r.xml"), &["</testsuites>"]);
        holds(&sandbox.read("r.tap"), &["\nnot ok 1 - test_a.sh"]);
        holds(&sandbox.read("r.html"), &["</html>"]);
    }
}

#[test]
fn a_path_that_cannot_be_written_is_refused_before_the_run() {
    let sandbox = with_script(PASSES);
    sandbox.write("folder/file", "");
    symlink("loop", sandbox.path("loop")).unwrap();
    sandbox.run(&["--json", "folder"]).refuses("it is a folder");
    sandbox.run(&["--json", "new/"]).refuses("it is a folder");
    sandbox
        .run(&["--json", "folder/file/r"])
        .refuses("Not a directory");
    sandbox.run(&["--json", "loop"]).refuses("loop");
    sandbox.run(&["--json", "/dev/fd/99"]).refuses("/dev/fd/99");
    sandbox
        .run(&["--save-values", "folder/file"])
        .refuses("it is a file");
    assert!(!sandbox.path("ran").exists());
}

#[test]
fn a_flag_that_lost_its_file_name_does_not_overwrite_a_script() {
    let sandbox = with_script(PASSES);
    for flag in ["--html", "--tap", "--log", "--events"] {
        sandbox
            .run(&[flag, "test_a.sh"])
            .refuses("would overwrite a script");
    }
    holds(&sandbox.read("test_a.sh"), &[PASSES]);
}

#[test]
fn two_reports_to_one_place_are_refused_however_it_is_spelt() {
    let sandbox = with_script(PASSES);
    symlink("r", sandbox.path("link")).unwrap();
    for (first, second) in [
        ("r", "r"),
        ("r", "../work/r"),
        ("link", "r"),
        ("-", "-"),
        ("-", "/dev/stdout"),
    ] {
        sandbox
            .run(&["--json", first, "--tap", second])
            .refuses("same place");
    }
    assert_eq!(listing(&sandbox, "."), ["link", "test_a.sh"]);
    sandbox
        .run(&["--json", "/dev/null", "--tap", "/dev/null"])
        .exits(0)
        .says("2 passed");
}

#[test]
fn standard_output_holds_nothing_but_the_report() {
    let sandbox = with_script(PASSES);
    for path in ["-", "/dev/stdout", "/dev/fd/1"] {
        assert_eq!(passed(&sandbox.run(&["--json", path]).exits(0).stdout), 2);
        shell(&sandbox, &format!("runtests --json {path} > out")).exits(0);
        assert_eq!(passed(&sandbox.read("out")), 2);
    }
}

#[test]
fn pipes_and_inherited_descriptors_are_written_and_not_replaced() {
    let sandbox = with_script(PASSES);
    shell(
        &sandbox,
        "mkfifo pipe; cat pipe > copy & runtests --json pipe; s=$?; wait; exit $s",
    )
    .exits(0);
    assert_eq!(passed(&sandbox.read("copy")), 2);
    assert!(
        fs::metadata(sandbox.path("pipe"))
            .unwrap()
            .file_type()
            .is_fifo()
    );

    shell(
        &sandbox,
        "{ echo before >&2; runtests --tap /dev/stderr; echo after >&2; } 2>> log",
    )
    .exits(0);
    holds(
        &sandbox.read("log"),
        &["before\nTAP version 13\n", "ok 1 - test_a.sh\nafter\n"],
    );
}

#[test]
fn a_link_stays_a_link_even_if_it_dangles() {
    let sandbox = with_script(PASSES);
    sandbox.write("kept/old.json", "old");
    for target in ["old.json", "new.json"] {
        symlink(format!("kept/{target}"), sandbox.path(target)).unwrap();
        sandbox.run(&["--json", target]).exits(0);
        assert!(sandbox.path(target).is_symlink());
        assert_eq!(passed(&sandbox.read(format!("kept/{target}"))), 2);
    }
}

#[test]
fn a_new_file_follows_the_umask_and_an_old_one_keeps_its_mode() {
    let sandbox = with_script(PASSES);
    sandbox.write("old", "");
    fs::set_permissions(sandbox.path("old"), Permissions::from_mode(0o604)).unwrap();
    shell(&sandbox, "umask 027; runtests --json new --tap old").exits(0);
    let mode = |name| {
        fs::metadata(sandbox.path(name))
            .unwrap()
            .permissions()
            .mode()
            & 0o777
    };
    assert_eq!((mode("new"), mode("old")), (0o640, 0o604));
}

#[test]
fn a_write_that_fails_midway_leaves_the_old_file_whole() {
    let sandbox = Sandbox::new();
    sandbox.write("r.json", "old");
    let error = report::save(sandbox.path("r.json"), &Run::default(), |_, out| {
        out.write_all(b"half")?;
        Err(ErrorKind::StorageFull.into())
    });
    holds(
        &error.unwrap_err().to_string(),
        &["r.json", "no storage space"],
    );
    assert_eq!(
        (sandbox.read("r.json"), listing(&sandbox, ".")),
        ("old".into(), vec!["r.json".into()])
    );

    // The page is larger than this limit on the size of files.
    sandbox.write("test_a.sh", PASSES).write("r.html", "old");
    shell(
        &sandbox,
        "trap '' XFSZ; ulimit -f 8; runtests --html r.html 2>&1",
    )
    .exits(4)
    .says("r.html: File too large");
    assert_eq!(sandbox.read("r.html"), "old");
    assert_eq!(listing(&sandbox, "."), ["r.html", "r.json", "test_a.sh"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_named_and_hides_neither_a_failure_nor_other_reports() {
    for (script, status) in [(PASSES, 4), (FAILS, 1)] {
        let sandbox = with_script(script);
        shell(&sandbox, "runtests --json /dev/full --tap r.tap 2>&1")
            .exits(status)
            .says("--json /dev/full: No space left");
        holds(&sandbox.read("r.tap"), &["ok 1 - test_a.sh"]);
    }
}

#[test]
fn saved_values_are_whole_and_none_is_left_from_an_earlier_run() {
    let long = "x".repeat(300_000);
    let tap = format!(
        "1..1\nnot ok 1 - ../the page\n  ---\n  got: \"{long}A\\n{long}\"\n  expected: \"B\"\n  ...\n"
    );
    let sandbox = Sandbox::new();
    sandbox
        .write("big.tap", tap)
        .write(
            "old.tap",
            "1..1\nnot ok\n  ---\n  got: a\n  expected: b\n  ...\n",
        )
        .write("values/002-mine.got", "mine")
        .write("values/notes.got", "mine");
    sandbox
        .run(&["old.tap", "--save-values", "values"])
        .exits(1);
    sandbox
        .write("values/001-old-test-1.expected", "edited")
        .run(&["-q", "big.tap", "--save-values", "values"])
        .exits(1);
    assert_eq!(
        listing(&sandbox, "values"),
        [
            ".runtests-values",
            "001-big-the-page.expected",
            "001-big-the-page.got",
            "001-old-test-1.expected",
            "002-mine.got",
            "notes.got"
        ]
    );
    assert!(sandbox.read("values/001-big-the-page.got") == format!("{long}A\n{long}"));
    assert_eq!(sandbox.read("values/001-big-the-page.expected"), "B");
}

#[test]
fn a_missing_folder_is_made_even_if_a_script_removes_it() {
    let sandbox = with_script(PASSES);
    for flag in ["--json", "--junit", "--tap", "--html", "--log", "--events"] {
        let file = format!("out/{flag}/report");
        sandbox.run(&[flag, &file]).exits(0);
        assert!(sandbox.read(&file).contains("test_a.sh"), "{flag}");
    }
    sandbox.write("test_clean.sh", format!("rm -r out; {PASSES}"));
    sandbox.run(&["--junit", "out/junit.xml"]).exits(0);
    assert!(sandbox.read("out/junit.xml").contains("test_clean.sh"));
}
