//! The web page: its markup, and how it behaves in Chromium.

use runtests::{Run, report};
use serde_json::json;

use crate::browser::Browser;
use crate::runs::{self, FAILS, PASSES, holds, render};

const MARKUP: &str = "<script>alert(1)</script><!--<script \"'><img src=x onerror=alert(2)>&amp;";

/// The page without its style, data and code.
fn markup(run: &Run) -> String {
    let page = render(run, report::html);
    page[page.find("<body>").unwrap()..page.find("<script").unwrap()].to_owned()
}

fn mixed() -> Run {
    let groups = "printf '1..2\n    1..2\n    ok 1 - adds an item\n    ok 2 - refunds # SKIP no bank\nok 1 - cart\nok 2 - pays\n'";
    runs::of(&[PASSES, groups, FAILS], &[], 1)
}

#[test]
fn the_page_opens_with_the_verdict_of_the_run() {
    for (name, run) in runs::endings() {
        let page = markup(run);
        let class = if run.ok { "passed" } else { "failed" };
        assert!(
            page.starts_with(&format!("<body><header class=\"{class}\">")),
            "{name}"
        );
        assert_eq!(page.contains("\"verdict\">Passed<"), run.ok, "{name}");
        assert!(
            run.ok || page.contains("class=\"reason\"") || page.contains("id=\"failures\""),
            "{name} says no reason"
        );
        assert!(
            !page.contains("NaN") && !page.contains("inf%"),
            "{name}:\n{page}"
        );
    }
}

#[test]
fn failures_and_notes_need_no_script() {
    holds(
        &markup(runs::ending("failed")),
        &[
            "totals match",
            "src/totals.rs:9",
            r#"<td class="got">41</td><td class="expected">42</td>"#,
        ],
    );
    let page = markup(runs::annotated());
    holds(
        &page,
        &[
            "Nightly",
            "4711",
            r#"href="https://ci.example/7""#,
            "slow × 1",
            "the machine was busy",
            "passed on attempt 2",
        ],
    );
}

#[test]
fn a_load_run_has_its_plots_tables_thresholds_and_failure_groups() {
    let page = markup(runs::ending("failures beyond the threshold"));
    for plot in [
        "Latency",
        "Throughput",
        "Failed iterations",
        "Users",
        "Latency of login",
        "Latency distribution (log scale)",
    ] {
        holds(
            &page,
            &[&format!("<svg role=\"img\" aria-label=\"{plot}\">")],
        );
    }
    holds(
        &page,
        &[
            ">test_a.sh</th><td",
            ">login</th><td",
            ">90%</td>",
            "pass_rate&gt;=95%",
            ">missed<",
            "4 times, in instances",
        ],
    );
    holds(&page, &["class=\"bar failed\"", "class=\"line p95\" d=\"M"]);
}

#[test]
fn a_search_has_its_limit_its_command_and_plots_against_rate() {
    let mut run = runs::ending("limit found").clone();
    holds(
        &markup(&run),
        &[
            "Limit: passed at 40/s; at 42/s count&lt;3 is missed: 3",
            "<pre>runtests --rate 42/s ",
            "aria-label=\"Latency against rate\"",
            "aria-label=\"Failed or dropped against rate\"",
        ],
    );
    let limit = run.limit.as_mut().unwrap();
    for text in [
        &mut limit.reason,
        &mut limit.command,
        &mut limit.bottleneck,
        &mut limit.probes[1].reason,
    ] {
        *text = Some("<img src=x>".into());
    }
    assert!(!markup(&run).contains("<img"));
}

#[test]
fn text_from_a_script_is_never_markup() {
    let mut run = runs::saying(MARKUP);
    run.meta.insert("link".into(), "javascript:alert(3)".into());
    let page = render(&run, report::html);
    assert_eq!(
        (
            page.matches("<script").count(),
            page.matches("</script").count()
        ),
        (2, 2)
    );
    assert!(
        !page.contains("<img") && !page.contains("<!--") && !page.contains("href=\"javascript")
    );
}

#[test]
#[ignore = "needs chromium"]
fn every_page_opens_whole_with_no_error_request_or_sideways_scroll() {
    let mut browser = Browser::start();
    browser.call(
        "Emulation.setDeviceMetricsOverride",
        json!({"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": false}),
    );
    let hostile = ("markup", runs::saying(MARKUP));
    for (name, run) in runs::endings().iter().chain([&hostile]) {
        browser.open(&render(run, report::html));
        browser.eval("for (let i = 0; i < 5; i++) document.querySelectorAll('#tree details').forEach(d => d.reveal())");
        assert_eq!(
            browser.texts("#tree > details").len(),
            run.script_runs.len(),
            "{name}"
        );
        assert_eq!(
            browser.eval("document.documentElement.scrollWidth <= innerWidth"),
            true,
            "{name}"
        );
        assert!(
            browser.complaints.is_empty(),
            "{name}: {:#?}",
            browser.complaints
        );
    }
    assert_eq!(browser.texts("#tree .name")[..2], [MARKUP; 2]);
    assert_eq!(browser.texts("#failures .name, .title"), [MARKUP; 2]);
    browser.search("<script>");
    assert_eq!(browser.texts("#tree .name mark")[..2], ["<script>"; 2]);
}

#[test]
#[ignore = "needs chromium"]
fn search_filters_the_timeline_and_the_theme_work_and_so_does_the_keyboard() {
    let mut browser = Browser::start();
    browser.open(&render(&mixed(), report::html));
    let names = |browser: &mut Browser| browser.texts("#tree .name");
    assert_eq!(names(&mut browser), ["test_c.sh", "test_a.sh", "test_b.sh"]);

    browser.search("AN ITEM");
    assert_eq!(names(&mut browser), ["test_b.sh", "cart", "adds an item"]);
    browser.search("42");
    assert_eq!(names(&mut browser), ["test_c.sh", "totals match"]);
    browser.search("no such thing");
    assert_eq!(browser.texts("#matches"), ["Nothing matches."]);

    browser.search("");
    assert_eq!(
        browser.texts("#filters button"),
        ["All", "Failed", "Skipped", "Passed"]
    );
    browser.press_all(&["Tab", "Tab", "Enter"]);
    assert_eq!(names(&mut browser), ["test_c.sh", "totals match"]);
    browser.press_all(&["Tab", "Enter"]);
    assert_eq!(names(&mut browser), ["test_b.sh", "cart", "refunds"]);

    browser.search("");
    browser.press_all(&["Enter", "j", "j", "k", "Enter"]);
    browser.until("document.querySelector('#script-0 .inside .name') != null");
    assert_eq!(
        names(&mut browser),
        ["test_c.sh", "test_a.sh", "first", "second", "test_b.sh"]
    );

    browser.eval("document.querySelectorAll('.lane a')[1].click()");
    browser.until("document.getElementById('script-1').open");
    assert_eq!(
        browser.texts("#script-1 .name"),
        ["test_b.sh", "cart", "pays"]
    );

    let background = "getComputedStyle(document.body).backgroundColor";
    let light = browser.eval(background);
    browser.eval("document.getElementById('theme').focus()");
    browser.press_all(&["Enter"]);
    let dark = browser.eval(background);
    assert_ne!(light, dark);

    browser.call(
        "Emulation.setEmulatedMedia",
        json!({"features": [{"name": "prefers-color-scheme", "value": "dark"}]}),
    );
    browser.open(&render(runs::annotated(), report::html));
    assert_eq!(browser.eval(background), dark);
    browser.search("test_");
    holds(
        &browser.texts("#tree").concat(),
        &["flaky", "Attempt 1", "author: QA team", "loadsslow"],
    );
    assert!(browser.complaints.is_empty(), "{:#?}", browser.complaints);
}

#[test]
#[ignore = "needs chromium"]
fn a_hundred_thousand_checks_make_few_elements_and_all_can_be_found() {
    let tap: String = (1..=100_000)
        .map(|n| format!("ok {n} - check {n}.\n"))
        .collect();
    let mut browser = Browser::start();
    browser.open(&render(&runs::of_tap(tap + "1..100000\n", 0), report::html));
    let elements = |browser: &mut Browser| {
        browser
            .eval("document.querySelectorAll('*').length")
            .as_u64()
            .unwrap()
    };
    assert!(elements(&mut browser) < 2000);
    assert_eq!(browser.texts(".more"), ["Show more (99,800 left)"]);
    browser.eval("document.querySelector('.more').click()");
    assert_eq!(
        browser.eval("document.activeElement.textContent"),
        "check 201."
    );

    browser.search("check");
    assert_eq!(browser.texts("#matches"), ["100,000 checks in 1 script"]);
    assert!(elements(&mut browser) < 2000);
    browser.search("k 99999.");
    assert_eq!(
        browser.texts("#tree .name"),
        ["recorded.tap", "check 99999."]
    );
}
