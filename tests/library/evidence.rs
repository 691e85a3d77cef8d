//! A failure comes with its own evidence, and no other test's.

use crate::sandbox::Sandbox;

/// The name of each case, and the text of its whole element.
fn cases(xml: &str) -> Vec<(String, &str)> {
    let document = roxmltree::Document::parse(xml).unwrap();
    let cases = document
        .descendants()
        .filter(|it| it.has_tag_name("testcase"));
    cases
        .map(|it| (it.attribute("name").unwrap().to_owned(), &xml[it.range()]))
        .collect()
}

#[test]
fn a_failed_test_has_what_it_printed_and_what_was_logged_meanwhile() {
    let sandbox = Sandbox::new();
    // The service answers once it has logged a line, as one that is asked over a socket would.
    let service = "mkfifo ask answer; echo up; while read -r n text < ask; do yes \"$text\" | head -n $n; echo > answer; done";
    sandbox.write("runtests.toml", format!("[[setup]]\nname = 'api'\ncommand = '''{service}'''\nready = {{ output = 'up' }}\nteardown = 'rm ask answer'"));
    let helper = r#"let act = |word: &str, lines: usize| {
        for _ in 0..lines { println!("{word}-out"); eprintln!("{word}-err"); }
        std::fs::write("ask", format!("{} {word}-log\n", lines * lines)).unwrap();
        std::fs::read("answer").unwrap();
        print!("{word}-half");
    };"#;
    for (open, close) in [
        (
            r#"group("g", |g| { let mut t = |name, body: Box<dyn Fn() -> bool>| _ = g.test(name, body);"#,
            "});",
        ),
        (
            r#"group("g", |g| { g.isolated(); let mut t = |name, body: Box<dyn Fn() -> bool>| _ = g.test(name, body);"#,
            "});",
        ),
        (
            r#"let t = |name, body: Box<dyn Fn() -> bool>| subtest(name, body);"#,
            "",
        ),
        (
            r#"let t = |name, body: Box<dyn Fn() -> bool>| block_on(subtest_async(name, async { body() }));"#,
            "",
        ),
    ] {
        let tests = r#"t("fails", Box::new(move || { act("cause", 1); ok!(false) }));
            t("passes", Box::new(move || { act("noise", 500); println!(); ok!(true) }));"#;
        sandbox.rust("test_a.rs", &format!("{helper}\n{open}\n{tests}\n{close}"));
        let ended = sandbox.run(&["-q", "--junit", "xml", "--html", "html"]);
        let (xml, html) = (sandbox.read("xml"), sandbox.read("html"));
        let page = html
            .split("id=\"failures\"")
            .nth(1)
            .unwrap()
            .split("</section>")
            .next()
            .unwrap();
        for text in [&*ended.exits(1).stdout, cases(&xml)[0].1, page] {
            for part in ["out", "err", "log", "half"] {
                assert!(
                    text.contains(&format!("cause-{part}")),
                    "{open}: no {part} in {text}"
                );
            }
            assert!(
                !text.contains("noise-") && !text.contains("#@"),
                "{open}: {text}"
            );
        }
    }
}

#[test]
fn one_test_is_one_case_with_its_panic_or_as_not_run() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"subtest("plain", || -> bool { panic!("plain {}", std::process::id()) });
        group("g", |g| {
            g.test("passes", || { expect(std::process::id()).to_be_at_least(1); ok!(true) });
            g.test("fails", || { equals!(1, 2); equals!(3, 4) });
            g.test("panics", || -> bool { ok!(true); panic!("refused {}", std::process::id()) });
            g.test("asserts", || assert_eq!(5, 6)).uses_assert();
            g.test("crashes", || -> bool { std::process::abort() });
            g.group("inner", |g| { g.test("later", || ok!(true)); });
        });"#,
    );
    (sandbox
        .run(&["-q", "--junit", "xml", "--html", "html"])
        .exits(3))
    .says("# Not run: g > inner > later")
    .says("test_a.rs:7: g > panics > Panic: refused");
    assert!(sandbox.read("html").contains("g &gt; inner &gt; later"));
    let xml = sandbox.read("xml");
    let wanted = [
        ("plain", "<error type=\"panic\" message=\"Panic: plain"),
        ("g > passes", "/>"),
        ("g > fails", "expected: 4"),
        (
            "g > panics",
            "<error type=\"panic\" message=\"Panic: refused",
        ),
        (
            "g > asserts",
            "<failure type=\"check\" message=\"assertion `left == right` failed",
        ),
        ("g > crashes", "<error type=\"crash\""),
        ("g > inner > later", "<skipped message=\"SKIP: not run"),
    ];
    let found = cases(&xml);
    assert_eq!(
        Vec::from_iter(found.iter().map(|it| &*it.0)),
        wanted.map(|it| it.0)
    );
    for ((_, case), (_, text)) in found.iter().zip(wanted) {
        assert!(case.contains(text), "{case}");
    }
}

#[test]
fn two_failed_tests_with_one_name_each_have_their_own_output() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"group("g", |g| for n in 0..3 { g.test("same", move || { println!("{n}"); ok!(n == 0) }); });"#,
    );
    let run = sandbox.json(&[], 1);
    let failed = run.script_runs[0].failed_tests.iter();
    let failed = Vec::from_iter(failed.map(|it| (&*it.name, &*it.stdout)));
    assert_eq!(failed, [("g > same", "1\n"), ("g > same (2)", "2\n")]);
}

#[test]
fn text_that_lacks_a_needle_is_shown_whole_and_what_cannot_be_seen_is_marked() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"let pad = "<input name=field>\n".repeat(40);
        is_in!("Welcome", format!("{pad}<p>{} credentials</p>\n{pad}", "Invalid"));
        equals!("a \nb\n\n", "a\nb\n");"#,
    );
    sandbox.write(
        "test_b.tap",
        "1..1\nnot ok\n  ---\n  got: \"1\u{a0}kg\"\n  expected: \"1 kg\"\n  ...\n",
    );
    (sandbox
        .run(&["-q", "--html", "html", "test_a.rs", "test_b.tap"])
        .exits(1))
    .says("#     <p>Invalid credentials</p>\n")
    .says("expected: to contain \"Welcome\"")
    .says("+ a␣\n")
    .says("+ (an empty line)")
    .says("+ 1\\u{a0}kg")
    .never_says("- to contain");
    assert!(
        sandbox
            .read("html")
            .contains("\n&lt;p&gt;Invalid credentials")
    );
}

#[test]
fn an_expected_file_forgives_crlf_and_one_bom_and_no_hint_is_false() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"expect(std::fs::read_to_string("text").unwrap()).to_match_file("file");"#,
    );
    let run = |text: &str, file: &str| sandbox.write("text", text).write("file", file).run(&["-q"]);
    run("\u{feff}a\r\nb\r\n", "a\nb\n").exits(0);
    for (text, said) in [
        ("a\r\r\nb\n", "+ a\\r\n"),
        ("\u{feff}\u{feff}a\nb\n", "+ \\u{feff}a\n"),
        ("a\u{a0}\nb\n", "+ a\\u{a0}\n"),
        ("a  \nb\n", "(it ends in 2 spaces)"),
        ("a\nb\n\n\n", "+ (an empty line)"),
        ("a\nb\n\r", "+ \\r\n"),
    ] {
        run(text, "a\nb\n")
            .exits(1)
            .says(said)
            .never_says("and the file does not");
        sandbox.run(&["--update"]).exits(0);
        sandbox.run(&[]).exits(0);
    }
    run("a\nb", "a\nb\n").says("the file ends with a line break, and the text does not");
    run("a\nb\n", "a\nb").says("the text ends with a line break, and the file does not");
    run("a\nb\n", "a\nb\n\n")
        .says("- (an empty line)")
        .never_says("line break");
}

#[test]
fn a_listed_line_chooses_just_its_test_and_scripts_left_empty_print_nothing() {
    let sandbox = Sandbox::new();
    let tests = r#"ok!(true); diag!("outside"); group("g", |g| for name in ["t1", "T1", "t10", "a\nb"] { g.test(name, || ok!(true)); });"#;
    sandbox.rust("test_a.rs", tests).rust("test_b.rs", tests);
    let listed = sandbox.run(&["--list-tests"]);
    assert_eq!(listed.stdout.lines().count(), 8);
    for line in listed.stdout.lines() {
        assert_eq!(
            sandbox.json(&["-k", line], 0).filter_matches,
            Some(1),
            "{line}"
        );
    }
    for mode in [&[][..], &["-m"], &["-q"], &["-j", "2"]] {
        let ended = sandbox.run(&[&["-k", "test_b.rs: g > t1"], mode].concat());
        ended.exits(0).says("# test_b.rs").never_says("test_a.rs");
        assert_eq!(ended.stdout.matches("outside").count(), 1);
    }
}
