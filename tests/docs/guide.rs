//! Each page of the guide works as it is written. `reader.rs` says how a page is followed.

use crate::page::Page;
use crate::reader::Reader;
use crate::sandbox::Ended;

const OTHER_LANGUAGES: &str = "Tests in other languages";

fn follow(name: &str) -> Reader {
    follow_sections(Reader::new(), name, |_| true)
}

fn follow_sections(mut reader: Reader, name: &str, is_wanted: impl Fn(&str) -> bool) -> Reader {
    let mut blocks = Page::read(name).blocks;
    blocks.retain(|block| is_wanted(&block.heading));
    assert!(!blocks.is_empty(), "{name} has no such section");
    blocks.iter().for_each(|block| reader.follow(block));
    reader
}

#[test]
fn a_reader_runs_the_readmes_script() {
    follow_sections(Reader::new(), "README.md", |heading| heading == "Scripts");
}

#[test]
fn a_reader_runs_the_tests_of_a_package() {
    let reader = follow_sections(Reader::new(), "docs/guide/existing-tests.md", |heading| {
        heading != OTHER_LANGUAGES
    });
    assert!((reader.home.read("shop/report.html")).contains("adds_two_prices"));
}

#[test]
#[ignore = "needs perl, bats, node and pytest"]
fn a_reader_runs_tests_in_other_languages() {
    let reader = Reader::new();
    (reader.home)
        .write("lib/Shop.pm", "1;")
        .write("t/a.t", "use Test::More tests => 1; use Shop; ok 1;")
        .write("test/a.bats", "@test \"a\" {\n  true\n}\n")
        .write("test/a.test.js", "require('node:test')('a', () => {});")
        .write("tests/test_a.py", "def test_a(): pass");
    follow_sections(reader, "docs/guide/existing-tests.md", |it| {
        it == OTHER_LANGUAGES
    });
}

#[test]
#[ignore = "needs crates from the registry"]
fn a_reader_writes_scripts() {
    follow("docs/guide/scripts.md");
}

#[test]
#[ignore = "needs python3 and curl"]
fn a_reader_starts_services() {
    let reader = follow("docs/guide/services.md");
    assert!(!reader.home.path("menu.txt").exists());
}

#[test]
fn a_reader_runs_in_ci() {
    let reader = follow("docs/guide/ci.md");
    assert!(reader.home.read("shop/junit.xml").contains("it_works"));
    assert!(reader.home.read("shop/report.html").contains("it_works"));
}

#[test]
fn a_reader_reports_every_night() {
    let reader = follow("docs/guide/nightly.md");
    assert_eq!(reader.slack.received().len(), 1);
    assert!(reader.slack.last_text().contains("Fixed"));
    assert!(reader.home.read("nightly.log").contains("1 passed"));

    reader.home.write("shop/src/lib.rs", "broken");
    Ended::of(&mut reader.cron_job()).exits(3);
    assert_eq!(reader.slack.received().len(), 2);
    assert!(reader.slack.last_text().contains("Nightly"));
}

#[test]
#[ignore = "needs python3, and crates from the registry"]
fn a_reader_tests_under_load() {
    let reader = follow("docs/guide/load.md");
    assert!(reader.home.read("load.html").contains("Latency of"));
}

#[test]
fn the_ci_jobs_save_their_caches_after_a_failed_run() {
    let blocks = Page::all().into_iter().flat_map(|page| page.blocks);
    let jobs = Vec::from_iter(blocks.filter(|block| block.language == "yaml"));
    assert!(!jobs.is_empty());
    for job in jobs {
        let words = Vec::from_iter(job.code.split_whitespace()).join(" ");
        // GitHub's combined action saves only after a job that passed.
        assert!(!words.contains("actions/cache@"), "{}", job.code);
        let saves_always = match words.split_once("actions/cache/save@") {
            Some((_, rest)) => rest
                .split(" with:")
                .next()
                .unwrap()
                .contains("if: always()"),
            None => (words.split(" script:").next().unwrap()).ends_with("when: always"),
        };
        assert!(saves_always, "{}", job.code);
    }
}
