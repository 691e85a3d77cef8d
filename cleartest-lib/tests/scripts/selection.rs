//! Filters, shuffling and listing, as the environment asks for them.

use std::collections::HashSet;

use crate::rig::script;

const SHOP: &str = r#"
    let test = |name: &'static str| move || { eprintln!("{name}"); ok!(true) };
    plan(3);
    ok!(true, "plain");
    group("Shop", |g| {
        g.before_all(|| eprintln!("hook"));
        g.test("logs in", test("login")).tag("net");
        g.group("cart", |g| {
            g.tag("cart");
            g.test("adds", test("add"));
            g.test("pays", test("pay")).tag("slow").depends_on("logs in");
        });
    });
    group("Docs", |g| { g.test("build", test("docs")); });"#;

#[test]
fn filters_choose_tests_and_keep_the_plan() {
    let shop = script(SHOP);
    shop.run(&[])
        .exits(0)
        .traces("hook login add pay docs")
        .never_says("#@");
    shop.run(&[("CLEARTEST_FILTER", "shop > CART > a\nbuild")])
        .exits(0)
        .traces("hook add docs");
    shop.run(&[("CLEARTEST_FILTER", "pays")])
        .exits(0)
        .traces("hook login pay")
        .says(&["ok 3 - Docs # SKIP filtered out"]);
    shop.run(&[
        ("CLEARTEST_TAGS", "cart"),
        ("CLEARTEST_EXCLUDE_TAGS", "slow"),
    ])
    .exits(0)
    .traces("hook add");
    shop.run(&[("CLEARTEST_EXCLUDE_TAGS", "net")])
        .exits(0)
        .traces("hook add docs")
        .says(&["pays # SKIP depends on"]);
    shop.run(&[("CLEARTEST_FILTER", "nothing")])
        .exits(0)
        .traces("")
        .counts("# SKIP filtered out", 2);
}

#[test]
fn listing_names_the_tests_and_runs_no_body_or_hook() {
    script(SHOP).run(&[("CLEARTEST_LIST", "1")]).exits(0).traces("").says(&[
        "# Test: \"Shop > logs in\"\n# Test: \"Shop > cart > adds\"\n# Test: \"Shop > cart > pays\"\n",
        "# Test: \"Docs > build\"\n",
    ]);
}

#[test]
fn a_shuffle_repeats_by_seed_and_keeps_dependencies() {
    let script = script(
        r#"group("g", |g| {
            if std::env::var("ALWAYS").is_ok() { g.shuffle() }
            for n in 0..6 { g.test(n.to_string(), move || { eprint!("{n}"); ok!(true) }); }
            g.group("inner", |g| { g.test("z", || { eprint!("z"); ok!(true) }).depends_on("3"); });
        });"#,
    );
    let mut orders = HashSet::new();
    for seed in (0..20).map(|seed| seed.to_string()) {
        let ran = script.run(&[("CLEARTEST_SHUFFLE", "1"), ("CLEARTEST_SEED", &seed)]);
        let order = &ran
            .exits(0)
            .says(&[&format!("CLEARTEST_SEED={seed}\n")])
            .stderr;
        assert!(
            order.len() == 7 && order.find('3') < order.find('z'),
            "{order}"
        );
        script
            .run(&[("ALWAYS", "1"), ("CLEARTEST_SEED", &seed)])
            .traces(order);
        let listed = script
            .run(&[
                ("ALWAYS", "1"),
                ("CLEARTEST_SEED", &seed),
                ("CLEARTEST_LIST", "1"),
            ])
            .stdout;
        let names = listed
            .lines()
            .filter(|line| line.starts_with("# Test"))
            .map(|line| &line[line.len() - 2..][..1]);
        assert_eq!(&names.collect::<String>(), order);
        orders.insert(order.clone());
    }
    assert!(orders.len() > 15);
    script
        .run(&[("CLEARTEST_SEED", "1")])
        .traces("012345z")
        .never_says("Shuffled");
    script
        .run(&[("ALWAYS", "1")])
        .exits(0)
        .says(&["# Shuffled with "]);
    script
        .run(&[("ALWAYS", "1"), ("CLEARTEST_SEED", "x")])
        .exits(101)
        .says(&["CLEARTEST_SEED must be a whole number"]);
}

#[test]
fn a_script_with_no_group_says_that_nothing_was_chosen() {
    let script = script(r#"must(ok!(std::env::var("DOWN").is_err()));"#);
    let runner = ("CLEARTEST_RUNNER", &*crate::rig::orders(""));
    for filter in ["CLEARTEST_FILTER", "CLEARTEST_TAGS"] {
        script
            .run(&[runner, (filter, "x")])
            .exits(0)
            .counts(r#"{"selected":0}"#, 1);
        script
            .run(&[runner, (filter, "x"), ("DOWN", "1")])
            .exits(1)
            .never_says("selected");
    }
    script
        .run(&[runner, ("CLEARTEST_EXCLUDE_TAGS", "x")])
        .exits(0)
        .never_says("selected");
}
