//! `expect` and `table`.

use crate::rig::run;

/// For each matcher: a subject and a call that holds, then a subject for which that call does not.
const MATCHERS: &[(&str, &str, &str)] = &[
    ("String::from(\"a\")", "to_equal(\"a\")", "\"b\""),
    ("1", "to_be_less_than(2)", "2"),
    ("2", "to_be_at_most(2)", "3"),
    ("3", "to_be_greater_than(2)", "2"),
    ("2.0", "to_be_at_least(2.0)", "f64::NAN"),
    (
        "1.5_f32",
        "to_be_close_to(1.0, Tolerance::Absolute(0.5))",
        "1.51",
    ),
    (
        "-101",
        "to_be_close_to(-100.0, Tolerance::Relative(0.01))",
        "-102",
    ),
    (
        "1.004",
        "to_be_close_to(1.0, Tolerance::Places(2))",
        "1.006",
    ),
    (
        "f64::INFINITY",
        "to_be_close_to(f64::INFINITY, Tolerance::Relative(0.5))",
        "f64::MAX",
    ),
    (
        "0.0",
        "to_be_close_to(0.0, Tolerance::Absolute(f64::MAX))",
        "f64::NAN",
    ),
    ("0.1 + 0.2", "to_be_close_to(0.3, 1e-9)", "0.31"),
    ("105", "to_be_close_to(100.0, 5)", "106"),
    ("shared.clone()", "to_be_same_as(&*shared)", "Arc::new(1)"),
    ("4", "to_satisfy(\"be even\", |n| n % 2 == 0)", "5"),
    ("Some(false)", "to_be_some()", "&None::<u8>"),
    ("None::<u8>", "to_be_none()", "Some(1)"),
    ("&parse(\"1\")", "to_be_ok()", "parse(\"x\")"),
    ("parse(\"x\")", "to_be_err()", "parse(\"1\")"),
    (
        "parse(\"x\")",
        "to_be_err_with(\"invalid digit\")",
        "parse(\"\")",
    ),
    (
        "parse(\"x\").map_err(Box::<dyn std::error::Error>::from)",
        "to_be_err_of::<std::num::ParseIntError>()",
        "\"x\".parse::<bool>()",
    ),
    ("\"ab\"", "to_have_length(2)", "[1]"),
    ("HashSet::<u8>::new()", "to_be_empty()", "\" \""),
    ("\"abc\"", "to_contain(\"bc\")", "[\"abc\"]"),
    ("&vec![1, 2]", "to_contain(2)", "0..2"),
    ("&String::from(\"abc\")", "to_start_with('a')", "\"ba\""),
    ("\"abc\"", "to_end_with(\"bc\")", "\"bca\""),
    ("[1, 1]", "to_be_subset_of([1, 2])", "[1, 3]"),
    (
        "BTreeSet::from([1, 2, 3])",
        "to_be_superset_of([3, 1])",
        "[1]",
    ),
    (
        "[2, 1, 1]",
        "to_have_same_elements_as([1, 1, 2])",
        "[1, 2, 2]",
    ),
    ("1..=2", "to_have_same_elements_as([2, 1])", "[2]"),
    (
        "HashMap::from([(String::from(\"k\"), 1)])",
        "to_have_key(\"k\")",
        "BTreeMap::from([(\"v\", \"k\")])",
    ),
    (
        "&BTreeMap::from([(1, 2)])",
        "to_have_value(2)",
        "HashMap::from([(2, 1)])",
    ),
    ("|| panic!()", "to_panic()", "|| ()"),
    (
        "|| panic!(\"disk {}\", parse(\"1\").unwrap())",
        "to_panic_with(\"disk 1\")",
        "|| \"disk 1\"",
    ),
    (
        "|| panic!(\"text\")",
        "to_panic_with_type::<String>()",
        "|| ()",
    ),
    (
        "|| std::panic::panic_any(4_u8)",
        "to_panic_with_type::<u8>()",
        "|| 4_u8",
    ),
];

fn with_every_matcher(write: impl Fn(&str, &str, &str) -> String) -> String {
    let checks: String = MATCHERS
        .iter()
        .map(|(good, call, bad)| write(good, call, bad))
        .collect();
    format!("let (shared, parse) = (Arc::new(1), str::parse::<u8>); {checks}")
}

#[test]
fn every_matcher_passes_when_it_should() {
    let body = with_every_matcher(|good, call, bad| {
        format!("assert!(expect({good}).{call}); assert!(expect({bad}).not().{call});\n")
    });
    run(&body)
        .exits(0)
        .says(&[&format!("1..{}", 2 * MATCHERS.len())])
        .never_says("#@")
        .traces("");
}

#[test]
fn every_matcher_fails_when_it_should() {
    let body = with_every_matcher(|good, call, bad| {
        format!("assert!(!expect({bad}).{call}); assert!(!expect({good}).not().{call});\n")
    });
    run(&body).exits(1).fails_all(2 * MATCHERS.len());
}

#[test]
fn a_failure_reads_as_a_sentence() {
    run("\nexpect(1).named(\"totals match\").to_equal(0); expect(\"a\").not().to_be_empty(); expect([1, 3]).to_be_subset_of([1]);
         expect(|| panic!(\"boom\")).not().to_panic();")
    .says(&[
        "not ok 1 - totals match\n  ---\n  message: \"expected 1 to equal 0\"\n  file: \"sample.rs\"\n  line: 2\n  got: \"1\"\n  expected: \"0\"\n",
        "\nok 2 - expect .. not to be empty (line 2)",
        "expected [1, 3] to be a subset of [1], but 3 is extra",
        "expected the closure not to panic, but it panicked: boom (at sample.rs:3",
    ]);
}

#[test]
fn the_first_difference_is_named() {
    run(r#"
        #[derive(Debug, PartialEq)] struct User { name: &'static str, ids: Vec<u8> }
        expect(vec![1, 2, 3]).to_equal([1, 5, 3]);
        expect(vec!["a, ]", "\"b"]).to_equal(["a, ]"]);
        expect([0.0, f64::NAN]).to_equal([0.0, f64::NAN]);
        let map = |odd| HashMap::<_, _>::from_iter((0..500).map(|n| (n, n == odd)));
        expect(map(77)).to_equal(map(-1));
        expect(BTreeMap::from([("a: b", 1)])).to_equal(BTreeMap::from([("a: b", 1), ("c", 2)]));
        expect([Some(User { name: "é", ids: vec![1] })]).to_equal([Some(User { name: "é", ids: vec![2] })]);
    "#)
    .fails_all(6)
    .says(&[
        "at index 1: got 2, expected 5",
        r#"at index 1: got \"\\\"b\", expected nothing"#,
        "at index 1: got NaN",
        "at key 77: got true, expected false",
        r#"at key \"c\": got nothing, expected 2"#,
        "at index 0, field ids, index 0: got 1, expected 2",
    ]);
}

#[test]
fn a_long_value_is_cut_in_the_name_and_whole_in_the_details() {
    let ran = run(r#"expect("é".repeat(5000)).to_equal("");"#);
    assert!(ran.points(0)[0].len() < 200);
    ran.says(&[&"é".repeat(5000)]);
}

#[test]
fn a_caught_value_can_be_checked_further() {
    run(r#"
        expect(|| panic!("disk full")).its_panic::<String>().to_end_with("full");
        expect(|| std::panic::panic_any(404)).its_panic::<i32>().to_be_at_least(400);
        expect(Err::<(), _>(7)).its_error().to_equal(7);
    "#)
    .exits(0);
}

#[test]
fn a_threads_panic_is_expected_only_if_the_closure_passes_it_on() {
    run(r#"
        let joined = || thread::spawn(|| panic!("worker")).join();
        expect(|| joined().unwrap()).to_panic();
        expect(|| std::panic::resume_unwind(joined().unwrap_err())).to_panic_with("worker");
        expect(|| thread::scope(|s| { s.spawn(|| panic!("worker")); })).to_panic();
    "#)
    .exits(0)
    .never_says("#@");
    run(r#"expect(|| { _ = thread::spawn(|| panic!("worker")).join(); panic!("own") }).to_panic();"#).exits(101).says(&["#@ panic: worker"]);
    run(r#"ok!(true); expect(|| { _ = thread::spawn(|| panic!("worker")).join(); std::process::exit(0) }).to_panic();"#).exits(101);
}

#[test]
fn a_check_that_cannot_be_made_fails_even_after_not() {
    run(r#"
        expect(|| ()).its_panic::<String>().not().to_be_empty();
        expect(|| panic!("text")).its_panic::<u8>().not().to_equal(1);
        expect(Ok::<_, u8>(1)).not().its_error().to_equal(7);
        expect(1.0).not().to_be_close_to(9.0, Tolerance::Absolute(-1.0));
        expect(1.0).to_be_close_to(9.0, Tolerance::Relative(f64::INFINITY));
        expect(|| panic!("other")).not().to_panic_with("this");
        expect(|| panic!("other")).to_panic_with("this");
        expect(|| std::panic::panic_any(1)).to_panic_with("payload");
    "#)
    .exits(1)
    .fails_all(8);
}

#[test]
fn a_table_has_a_point_for_each_row() {
    run(r#"assert!(!table("div", [((6, 3), 2), ((1, 0), 0), ((4, 2), 3), ((1, 1), 1)], |(a, b)| a / b)); table("none", [(0, 0); 0], |n| n);"#)
        .exits(101)
        .has_points(0, &["ok 1 - div(6, 3)", "not ok 2 - div(1, 0) gives 0", "not ok 3 - div(4, 2) gives 3", "ok 4 - div(1, 1)", "not ok 5 - none"])
        .counts("#@ panic", 1);
}

#[test]
fn a_borrowed_value_compares_with_a_plain_one() {
    let checks = |not: &str| {
        run(&format!(
            r#"#[derive(Debug, PartialEq)] struct Point(u8);
            let (mut ids, name) = (vec![1_u8, 2], "a".to_owned());
            expect(&Point(1)){not}.to_equal(Point(1));
            expect(&ids){not}.to_equal([1, 2]);
            expect(&ids){not}.to_equal(&[1, 2]);
            expect(&ids){not}.to_equal(vec![1, 2]);
            expect(&mut ids){not}.to_equal([1, 2]);
            expect(&name){not}.to_equal("a");
            expect(&name){not}.to_equal(name.clone());
            expect(&Some(1)){not}.to_equal(Some(1));
            expect(ids[0]){not}.to_equal("1".parse::<u8>().unwrap());
            expect(ids.iter().max().unwrap()){not}.to_be_greater_than(1);
            expect(&mut ids[0]){not}.to_be_at_most(1);
            expect(&ids){not}.to_have_same_elements_as([2, 1]);
            expect(&ids){not}.to_be_subset_of(0..3);
            expect(&ids){not}.to_be_superset_of(&[2]);
            expect(&mut Some(1)){not}.to_be_some();
            expect(&mut "1".parse::<u8>()){not}.to_be_ok();
            expect(&mut BTreeMap::from([(1, 2)])){not}.to_have_key(1);"#
        ))
    };
    checks("").exits(0);
    checks(".not()").fails_all(17);
    run("expect(&vec![1]).to_equal([2]); expect(&1).to_equal(2); expect(&f64::NAN).to_be_at_most(1.0);")
        .fails_all(3);
}

#[test]
fn a_needle_may_be_borrowed() {
    let checks = |not: &str| {
        run(&format!(
            r#"let name = "a".to_owned();
            let (names, ages) = (vec![name.clone()], HashMap::from([(name.clone(), 7_u8)]));
            expect(&names){not}.to_contain(&name);
            expect(&names){not}.to_contain("a");
            expect(&name){not}.to_contain(&name);
            expect([1, 2]){not}.to_contain(&1);
            expect([&1, &2]){not}.to_contain(&1);
            expect(HashSet::from(["a"])){not}.to_contain(&"a");
            expect(vec![b"ab".to_vec()]){not}.to_contain(b"ab");
            expect(1..3){not}.to_contain(&2);
            expect(&ages){not}.to_have_key(&name);
            expect(&ages){not}.to_have_key("a");
            expect(&ages){not}.to_have_value(&7);
            expect(&ages){not}.to_have_value(7);"#
        ))
    };
    checks("").exits(0);
    checks(".not()").fails_all(12);
    run("expect([1]).to_contain(&2); expect(BTreeMap::from([(1, 2)])).to_have_key(&2);")
        .fails_all(2);
}

#[test]
fn an_expect_with_no_matcher_is_an_error() {
    run(r#"ok!(true);
        _ = expect(1 == 2);
        _ = expect(1).not().named("x"); _ = expect(Err::<(), _>(1)).its_error();
        todo("later", || _ = expect(|| ()));"#)
    .exits(101)
    .counts("#@ error: expect(..) checked nothing", 4)
    .says(&["at sample.rs:2:"]);
    run("eventually(Duration::ZERO, || { _ = expect(1); true });").fails_all(1);
}

#[test]
fn a_matcher_whose_argument_leaves_early_adds_no_error() {
    run(r#"let mut texts = ["x", "1"].into_iter();
        eventually(Duration::MAX, || Some(expect(1).to_equal(texts.next()?.parse::<u8>().ok()?)));
        expect(|| expect(1).to_equal("x".parse::<u8>().unwrap())).to_panic();"#)
    .exits(0);
}
