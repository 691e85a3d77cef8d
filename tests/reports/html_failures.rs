//! A red run's page in Chromium: source lines, rerun commands, links, the search and the plots.

use serde_json::json;

use crate::browser::Browser;
use crate::runs::{self, holds, render};
use crate::sandbox::Sandbox;

const CART: &str = r#"group("cart", |g| { g.isolated();
    g.test("adds", || ok!(true));
    g.test("pays", || { println!("card 4242 is declined\nother line"); equals!(41, 42, "the total"); });
    g.test("ships", || ok!(std::env::var("RUNTESTS_ATTEMPT").unwrap() == "2", "the carrier answers"));
    for n in 1..=20 { g.test(format!("refunds {n}"), move || equals!(n, 0)); }
});"#;

/// The page of a second run, in which 21 tests fail and one is flaky.
fn page_of_cart() -> Browser {
    let sandbox = Sandbox::new();
    sandbox.rust("test_cart.rs", CART);
    let args = [
        "--retries",
        "1",
        "--history",
        "past",
        "--html",
        "report.html",
    ];
    sandbox.run(&args).exits(1);
    sandbox.run(&args).exits(1);
    let mut browser = Browser::start();
    browser.open(&sandbox.read("report.html"));
    browser
}

fn page_of(ending: &str) -> Browser {
    let mut browser = Browser::start();
    browser.open(&render(runs::ending(ending), runtests::report::html));
    browser
}

fn reload(browser: &mut Browser) {
    browser.eval("window.isOld = true");
    browser.call("Page.reload", json!({}));
    browser.until("!window.isOld && document.readyState == 'complete'");
}

#[test]
#[ignore = "needs chromium"]
fn a_failure_has_its_source_its_rerun_command_and_a_link_that_survives_a_reload() {
    let mut browser = page_of_cart();
    holds(
        &browser.texts("#failure-1 .source .at").concat(),
        &["equals!(41, 42"],
    );
    assert_eq!(
        browser.texts("#failure-1 .rerun"),
        ["runtests -k 'test_cart.rs: cart > pays' test_cart.rs"]
    );
    browser.eval("document.querySelector('#failure-1 .copy').click()");
    assert_eq!(
        browser.eval("String(getSelection()).startsWith('runtests ')"),
        true
    );

    let link = "[...document.querySelectorAll('#changes a')].find(a => a.textContent.includes('refunds 20'))";
    browser.eval(&format!("{link}.click()"));
    browser.until("document.querySelector('#failure-21').open");
    browser.search("refunds 2");
    reload(&mut browser);
    assert_eq!(
        browser.eval("document.getElementById('search').value"),
        "refunds 2"
    );
    assert_eq!(browser.texts("#failures .name").len(), 2);
    holds(
        &browser.texts("#failures .linked[open] .name").concat(),
        &["cart > refunds 20"],
    );
    assert!(browser.complaints.is_empty(), "{:#?}", browser.complaints);
}

#[test]
#[ignore = "needs chromium"]
fn a_search_finds_whole_names_and_output_and_shows_nothing_else() {
    let mut browser = page_of_cart();
    browser.search("cart > adds");
    assert_eq!(
        browser.texts("#tree summary .name"),
        ["test_cart.rs", "cart", "adds"]
    );
    assert_eq!(browser.texts("main h2"), ["Scripts"]);
    browser.search("4242");
    assert_eq!(browser.texts("#tree pre"), ["card 4242 is declined\n"]);
    assert_eq!(
        browser.texts("#failures .name"),
        ["cart > pays > the total"]
    );

    browser.search("");
    browser.eval("[...document.querySelectorAll('#filters button')].find(b => b.textContent == 'Flaky').click()");
    assert_eq!(
        browser.texts("#tree summary .name"),
        ["test_cart.rs", "cart", "ships"]
    );

    browser.search("");
    browser.eval("for (let i = 0; i < 5; i++) document.querySelectorAll('#tree details').forEach(d => d.reveal())");
    let text = browser.eval("document.body.innerText").to_string();
    assert!(
        !text.contains("SKIP isolated") && !text.contains('`'),
        "{text}"
    );
    holds(&text, &["failed on the first try 2 of the last 2 times"]);
}

#[test]
#[ignore = "needs chromium"]
fn the_title_and_the_top_bar_give_the_verdict_and_its_reason() {
    for (ending, words) in [
        ("passed", "Passed 4 passed, 0 failed"),
        ("missed threshold", "Failed p95<1us is missed"),
        ("failed set-up", "Failed a set-up failed"),
        ("no rate passed", "Failed no rate passed"),
    ] {
        let mut browser = page_of(ending);
        assert_eq!(browser.texts("#top"), [words]);
        let title = words.replacen(' ', " (", 1) + ")";
        assert_eq!(browser.eval("document.title"), title);
        let is_red = "document.querySelector('.shares :is(.failed, .error)') != null";
        assert_eq!(browser.eval(is_red), ending != "passed", "{ending}");
    }
}

#[test]
#[ignore = "needs chromium"]
fn a_threshold_is_labelled_and_drawn_and_a_plot_is_read_by_key_and_by_touch() {
    let mut browser = page_of("missed threshold");
    assert_eq!(browser.texts("#thresholds dt"), ["bound", "measured"]);
    assert_eq!(browser.texts("#thresholds dd")[0], "under 1us");
    assert_eq!(browser.texts(".plot .bound"), ["p95<1us"]);

    for (ending, value) in [
        ("missed threshold", " to "),
        ("compared with a history", " UTC"),
        ("limit found", "/s "),
    ] {
        let mut browser = page_of(ending);
        browser.eval("document.querySelector('.plot').focus()");
        browser.press_all(&["End"]);
        holds(&browser.texts(".readout")[0], &[value]);
        reload(&mut browser);
        browser
            .eval("document.querySelector('.plot').dispatchEvent(new PointerEvent('pointerdown'))");
        holds(&browser.texts(".readout")[0], &[value]);
    }
}

#[test]
#[ignore = "needs chromium"]
fn on_a_phone_a_table_keeps_its_row_names_and_the_navigation_is_whole() {
    let mut browser = page_of("failures beyond the threshold");
    let phone = json!({"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": false});
    browser.call("Emulation.setDeviceMetricsOverride", phone);
    browser.eval("document.querySelectorAll('.scroll').forEach(it => it.scrollLeft = 9999)");
    let is_inside = "it => { const box = it.getBoundingClientRect(); return box.left >= 0 && box.right <= innerWidth }";
    for selector in ["nav a", "#load .scroll tbody th"] {
        let all = format!("[...document.querySelectorAll('{selector}')]");
        assert_eq!(
            browser.eval(&format!("{all}.length > 1 && {all}.every({is_inside})")),
            true,
            "{selector}"
        );
    }
}

#[test]
#[ignore = "needs chromium"]
fn a_worse_baseline_opens_with_a_sentence_and_hides_what_has_not_changed() {
    let sandbox = Sandbox::new();
    let script = "echo '#@ timed: 5ms home'; echo \"#@ timed: ${1}ms pay\"; echo 1..1; echo ok";
    let run = |more: &[&str]| {
        let load = ["--rate", "50/s", "--duration", "12s", "-q"];
        sandbox
            .write("test_a.sh", script)
            .run(&[&load, more].concat())
    };
    run(&["--json", "old.json", "--", "10"]).exits(0);
    let worse = run(&[
        "--baseline",
        "old.json",
        "--html",
        "report.html",
        "--",
        "20",
    ]);
    let sentence = "Worse than the baseline: test_a.sh: pay (mean +100%";
    worse.exits(0).says(sentence).never_says("within noise");
    let mut browser = Browser::start();
    browser.open(&sandbox.read("report.html"));
    holds(&browser.texts("#baseline .reason").concat(), &[sentence]);
    assert!(
        !browser
            .texts("#baseline td")
            .concat()
            .contains("within noise")
    );
}
