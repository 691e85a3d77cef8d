//! Files as people save them, and paths as people name them.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::CommandExt;
use std::path::Path;

use crate::PASS;
use crate::sandbox::{Ended, RUNTESTS, Sandbox};
use crate::selection::list;

/// The same text in every way that it may be saved. Its only letter beyond ASCII is `é`.
pub fn savings(text: &str) -> Vec<Vec<u8>> {
    let windows = text.replace('\n', "\r\n");
    let wide =
        |order: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(order).collect();
    vec![
        text.into(),
        format!("\u{feff}{windows}").into(),
        text.replace('\n', " \t\n").into(),
        text.trim_end().into(),
        wide(u16::to_le_bytes, &format!("\u{feff}{windows}")),
        wide(u16::to_be_bytes, &format!("\u{feff}{text}")),
    ]
}

#[test]
fn suite_files_and_recorded_tap_read_the_same_however_saved() {
    let sandbox = Sandbox::new();
    sandbox.write("café/test_a.sh", PASS).write("b.sh", PASS);
    for suite in savings("café\n# note\nb.sh\n")
        .into_iter()
        .chain(["café\rb.sh\r".into()])
    {
        sandbox.write("suite.txt", suite);
        assert_eq!(
            list(&sandbox, &["-f", "suite.txt"]),
            ["café/test_a.sh", "b.sh"]
        );
    }
    for tap in savings("1..2\nok 1\nnot ok 2 - café\n  ---\n  got: é\n  ...\n") {
        let run = sandbox.write("saved.tap", &tap).json(&["saved.tap"], 1);
        assert_eq!(
            (
                run.plan,
                run.passed,
                &*run.failures[0].message,
                run.failures[0].got.as_deref()
            ),
            (Some(2), 1, "café", Some("é")),
            "{tap:?}"
        );
    }
}

#[test]
fn suite_lines_may_be_quoted_commented_or_written_for_windows() {
    let sandbox = Sandbox::new();
    sandbox
        .write("my dir/a #1.sh", PASS)
        .write("my dir/b.sh", PASS);
    for (line, script) in [
        ("\"my dir/b.sh\"", "b.sh"),
        ("  'my dir/b.sh'  # why", "b.sh"),
        ("my dir\\b.sh\t# why # not", "b.sh"),
        (".\\my dir\\b*.sh", "b.sh"),
        ("my\\ dir/b.sh", "b.sh"),
        ("“my dir/b.sh”\u{a0}", "b.sh"),
        ("~/my dir/b.sh", "b.sh"),
        ("my dir/a #1.sh", "a #1.sh"),
        ("my dir/a #1.sh # why", "a #1.sh"),
    ] {
        sandbox.write("suite.txt", line);
        Ended::of(
            sandbox
                .command(&["--list", "-f", "suite.txt"])
                .env("HOME", &sandbox.dir),
        )
        .exits(0)
        .says(&format!("my dir/{script}\n"));
    }
}

#[test]
fn any_path_works_as_a_script_and_as_a_suites_folder() {
    let sandbox = Sandbox::new();
    let names = [
        &b"a b"[..],
        b"it's \"x\"",
        b"[x]*",
        b"#1",
        b"-r",
        "日本".as_bytes(),
        b"\xff",
        b"\xfe",
        b"$(touch ran)",
    ]
    .map(OsStr::from_bytes);
    for name in names {
        let script = Path::new(name)
            .join([OsStr::new("test_"), name, OsStr::new(".sh")].join(OsStr::new("")));
        sandbox
            .write(&script, PASS)
            .write(Path::new(name).join("suite.txt"), "*.sh\n");
        let here = Path::new(".");
        Ended::of(sandbox.command(&[]).arg(here.join(&script))).exits(0);
        Ended::of(
            sandbox
                .command(&["-f"])
                .arg(here.join(name).join("suite.txt")),
        )
        .exits(0)
        .says("# 1 passed");
    }
    let run = sandbox.json(&["*/test_*"], 0);
    assert_eq!(
        run.script_runs
            .iter()
            .map(|script| &script.path)
            .collect::<std::collections::HashSet<_>>()
            .len(),
        names.len()
    );
    assert!(!sandbox.path("ran").exists());
}

#[test]
fn a_shell_script_saved_on_windows_is_told_why_it_cannot_run() {
    let sandbox = Sandbox::new();
    let utf16: Vec<u8> = "\u{feff}echo 1..0\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for (content, why) in [
        (&b"#!/bin/sh\r\necho 1..0\r\n"[..], "CRLF"),
        (b"\xEF\xBB\xBF#!/usr/bin/env sh\necho 1..0\n", "BOM"),
        (&utf16, "UTF-16"),
    ] {
        sandbox
            .executable("test_a.sh", content)
            .run(&[])
            .exits(3)
            .says(why);
    }
    sandbox
        .executable("test_a.sh", "#!/no/such/shell\n")
        .run(&[])
        .exits(3)
        .says("/no/such/shell, was not found");
    sandbox
        .executable("test_a.sh", format!("#!/usr/bin/env -S sh -e\n{PASS}"))
        .run(&[])
        .exits(0);
}

#[test]
fn link_loops_and_dangling_links_are_named() {
    let sandbox = Sandbox::new();
    sandbox.write("a/test_a.sh", PASS);
    symlink("..", sandbox.path("a/up")).unwrap();
    symlink("gone", sandbox.path("shared")).unwrap();
    for args in [["-r", "."], ["-q", "**/test_*.sh"]] {
        sandbox
            .run(&args)
            .exits(0)
            .says("did not run a/up")
            .says("did not run shared")
            .says("# 1 passed");
    }
    symlink("test_self.sh", sandbox.path("test_self.sh")).unwrap();
    symlink("gone", sandbox.path("test_gone.sh")).unwrap();
    for args in [&["-r"][..], &[]] {
        assert_eq!(
            sandbox.json(args, 3).complete_failures,
            ["test_gone.sh", "test_self.sh"]
        );
    }
    sandbox
        .run(&["test_gone.sh"])
        .refuses("it is a link to gone");
}

#[test]
fn links_that_fan_out_do_not_blow_the_walk_up() {
    let sandbox = Sandbox::new();
    for level in 0..30 {
        sandbox.write(format!("d{level}/test_a.sh"), PASS);
        for name in ["x", "y"] {
            symlink(
                format!("../d{}", level + 1),
                sandbox.path(format!("d{level}/{name}")),
            )
            .unwrap();
        }
    }
    assert_eq!(list(&sandbox, &["-r", "d0"]).len(), 30);
}

/// `runtests` as a user whom permissions and limits bind. The checkout may be closed to that user.
pub fn unprivileged(sandbox: &Sandbox, program: &str) -> std::process::Command {
    let root = sandbox.dir.parent().unwrap();
    let mut command = sandbox.program(program);
    if std::os::unix::fs::MetadataExt::uid(&root.metadata().unwrap()) == 0 {
        std::fs::set_permissions(root, std::fs::Permissions::from_mode(0o777)).unwrap();
        // Another process does the copying, so that no thread of this one holds the file open.
        assert!(
            sandbox
                .program("cp")
                .arg(RUNTESTS)
                .arg(root)
                .status()
                .unwrap()
                .success()
        );
        command
            .uid(54321)
            .gid(54321)
            .env("PATH", format!("{}:/usr/bin:/bin", root.display()))
            .env("HOME", root);
    }
    command.env("RUNTESTS_CACHE_DIR", root.join("own-cache"));
    command
}

#[test]
fn an_unreadable_folder_is_an_error_and_the_rest_still_run() {
    let sandbox = Sandbox::new();
    sandbox
        .write("test_a.sh", PASS)
        .write("locked/test_b.sh", PASS);
    let set_mode = |mode| {
        std::fs::set_permissions(
            sandbox.path("locked"),
            std::fs::Permissions::from_mode(mode),
        )
        .unwrap()
    };
    set_mode(0o000);
    let run = |line: &str| Ended::of(unprivileged(&sandbox, "sh").args(["-c", line]));
    let ended = [
        run("runtests -r"),
        run("runtests '**/test_*'"),
        run("runtests -r --exclude locked"),
    ];
    set_mode(0o444);
    let listed_only = run("runtests -r");
    set_mode(0o755);
    listed_only.exits(3).says("locked/test_b.sh");
    for ended in &ended[..2] {
        ended
            .exits(3)
            .says("# locked")
            .says("permission denied")
            .says("# 1 passed");
    }
    ended[2].exits(0);
}

#[test]
fn links_to_a_shared_program_are_scripts_apart_but_an_alias_is_not() {
    let sandbox = Sandbox::new();
    sandbox.write("shared.sh", PASS).write("test_a.sh", PASS);
    for (target, link) in [
        ("shared.sh", "test_mysql.sh"),
        ("shared.sh", "test_pg.sh"),
        ("test_a.sh", "test_alias.sh"),
    ] {
        symlink(target, sandbox.path(link)).unwrap();
    }
    assert_eq!(
        list(&sandbox, &[]),
        ["test_a.sh", "test_mysql.sh", "test_pg.sh"]
    );
}
