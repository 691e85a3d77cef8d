//! An `Err` inside `Ok` or `Some` is false.

use crate::rig::run;

const TOOLS: &str = r#"
    #[allow(unused)] struct Plain;
    #[allow(unused)] #[derive(Debug)] enum Reply { Err(u8) }
    fn fine<T>(value: T) -> Result<T, &'static str> { Ok(value) }
    #[allow(unused)] fn hidden<T>(value: T) -> Result<T, Plain> { Ok(value) }
    #[allow(unused)] fn bad<T>(_: T) -> Result<T, &'static str> { Err("why") }"#;

/// `@` is `fine` or `bad`.
const WITH_DEBUG: [&str; 7] = [
    "thread::spawn(|| @(1)).join()",
    "Some(@(()))",
    "fine(Some(@(true)))",
    "fine(@(fine(1)))",
    "fine(Box::new(@(1)))",
    "Some(Arc::new(Some(@(1))))",
    "Some(fine(Some(fine(Some(fine(Some(fine(Some(fine(Some(fine(Some(fine(Some(@(1))))))))))))))))",
];

const WITHOUT_DEBUG: [&str; 6] = [
    "fine(@(Plain))",
    "hidden(@(1))",
    "&Some(&@(Plain))",
    "Some(hidden(@(Plain)))",
    "fine(@(fine(Plain)))",
    "fine(Some(fine(@(Plain))))",
];

/// Makes each check of each value, with `inner` for `@`.
fn checks(checks: &[&str], values: &[&str], inner: &str) -> String {
    let each = |check: &&str| String::from_iter(values.iter().map(|it| check.replace('$', it)));
    format!(
        "{TOOLS} {}",
        String::from_iter(checks.iter().map(each)).replace('@', inner)
    )
}

#[test]
fn ok_and_not_ok_look_inside() {
    let values = [&WITH_DEBUG[..], &WITHOUT_DEBUG].concat();
    let both = |ok, not_ok| {
        checks(&["ok!($);"], &values, ok)
            + &checks(&["not_ok!($);"], &values, not_ok)[TOOLS.len()..]
    };
    run(&both("fine", "bad")).exits(0);
    run(&both("bad", "fine"))
        .fails_all(2 * values.len())
        .says(&["not ok 8 ", r#"got: "Ok(Err(\"why\"))""#, "not ok 9 "]);
}

#[test]
fn polling_expect_and_generic_code_look_inside() {
    let judges = [
        "eventually(Duration::ZERO, || $);",
        "consistently(Duration::ZERO, || $);",
        "expect(fine($)).to_be_ok();",
        "expect(&Some($)).to_be_some();",
        "{ fn check<T: std::fmt::Debug>(it: Option<T>) { ok!(it); } check(Some($)); }",
    ];
    run(&checks(&judges, &WITH_DEBUG, "fine")).exits(0);
    run(&checks(&judges, &WITH_DEBUG, "bad")).fails_all(judges.len() * WITH_DEBUG.len());
}

#[test]
fn only_a_real_err_counts() {
    let values = [
        "Some(Reply::Err(1))",
        r#"fine("Err(1)")"#,
        "fine(vec![bad(1)])",
        "fine(None::<Result<u8, u8>>)",
    ];
    run(&checks(&["ok!($);"], &values, "")).exits(0);
}

#[test]
fn a_value_too_deep_to_see_into_fails_either_way() {
    let values = ["fine(fine(fine(fine(bad(Plain)))))"];
    run(&checks(&["ok!($);", "not_ok!($);"], &values, ""))
        .fails_all(2)
        .says(&["nested too deeply"]);
}
