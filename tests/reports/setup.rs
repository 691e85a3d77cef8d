//! Set-ups, and what services logged, in the reports.

use runtests::report;

use crate::runs::{self, holds, render};

#[test]
fn every_report_names_a_failed_set_up_with_the_end_of_its_log() {
    let run = runs::ending("failed set-up");
    for reporter in [
        report::html,
        report::junit,
        report::tap,
        report::github_annotations,
        report::github_summary,
    ] {
        let text = render(run, reporter)
            .replace("\\`", "`")
            .replace("<code>api</code>", "`api`");
        holds(&text, &["`api` failed: it exited with status 1", "no disk"]);
    }
}

#[test]
fn a_service_s_log_stays_text_in_the_html_and_in_junit() {
    let line = "<img src=x> ]]> & \u{1}";
    let run = runs::beside_a_service(line);
    let page = render(&run, report::html);
    holds(
        &page,
        &[
            "logged during this time",
            "<pre>&lt;img src=x&gt; ]]&gt; &amp;",
        ],
    );
    assert!(!page.contains("<img src=x>"));

    let xml = render(&run, report::junit);
    let xml = roxmltree::Document::parse(&xml).unwrap();
    let output = xml.descendants().find(|it| it.has_tag_name("system-out"));
    let wanted = "What `api` logged during this time:\n<img src=x> ]]> & \\u{1}";
    holds(output.unwrap().text().unwrap(), &[wanted]);
}
