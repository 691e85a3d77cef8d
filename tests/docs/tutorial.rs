//! Follows `docs/tutorial.md` in an empty folder, taking each file and command from the page.
//!
//! - A `rust` or `toml` block is the file that the line above it names last. It is added to the
//!   file if that line says "the end of".
//! - A `diff` block changes one line of such a file.
//! - In a `console` block, `$` starts a command. It must print the lines below it, in order, where
//!   `...` stands for any lines. It must exit with 0, unless `echo $?` follows and shows otherwise.

use crate::page::{Block, Page};
use crate::sandbox::{Ended, Sandbox};
use crate::webhook::Webhook;

fn file_name(block: &Block) -> &str {
    let before = block.introduction.strip_suffix("`:");
    let name = before.and_then(|before| before.rsplit('`').next());
    name.unwrap_or_else(|| panic!("the block on line {} has no file's name", block.line))
}

fn save(sandbox: &Sandbox, block: &Block) {
    let name = file_name(block);
    match block.introduction.contains("the end of") {
        true => sandbox.write(name, sandbox.read(name) + "\n" + &block.code),
        false => sandbox.write(name, &block.code),
    };
}

fn edit(sandbox: &Sandbox, block: &Block) {
    let marked = |sign| block.code.lines().find_map(|line| line.strip_prefix(sign));
    let (old, new) = (marked('-').unwrap(), marked('+').unwrap());
    let text = sandbox.read(file_name(block));
    assert!(text.contains(old), "no {old:?} in:\n{text}");
    sandbox.write(file_name(block), text.replace(old, new));
}

/// The words of a line, without the times and rates, which differ on every run.
fn steady_words(line: &str) -> Vec<&str> {
    let is_unit = |word: &str| ["ns", "us", "µs", "ms", "s", "/s"].contains(&word);
    let is_measured = |word: &str| {
        let unit = word.trim_start_matches(|c: char| c.is_ascii_digit() || "(.,".contains(c));
        is_unit(unit.trim_end_matches([',', '.', ')']))
    };
    let words = line.split_whitespace();
    words.filter(|word| !is_measured(word)).collect()
}

fn type_in(sandbox: &Sandbox, webhook: &Webhook, block: &Block) {
    let session = format!("\n{}", block.code);
    let mut steps = session.split("\n$ ").skip(1).peekable();
    while let Some(step) = steps.next() {
        let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
        let status = steps.next_if(|next| next.starts_with("echo $?\n"));
        let status = status.map_or(0, |echo| echo.lines().nth(1).unwrap().parse().unwrap());

        let mut shell = sandbox.program("sh");
        shell.env("SLACK_WEBHOOK_URL", &webhook.url);
        let ended = Ended::of(shell.args(["-c", command]));
        let output = &ended.exits(status).stdout;
        let mut printed = output.lines().map(steady_words);
        for line in shown.lines().filter(|line| !["", "..."].contains(line)) {
            let is_printed = printed.any(|words| words == steady_words(line));
            assert!(is_printed, "`{command}` did not print {line:?}:\n{output}");
        }
    }
}

#[test]
#[ignore = "needs crates from the registry"]
fn the_tutorial_works_as_written() {
    let (sandbox, webhook) = (Sandbox::new(), Webhook::start());
    for block in Page::read("docs/tutorial.md").blocks {
        match block.language.as_str() {
            "rust" | "toml" => save(&sandbox, &block),
            "diff" => edit(&sandbox, &block),
            "console" => type_in(&sandbox, &webhook, &block),
            other => panic!("a {other:?} block, on line {}, is not followed", block.line),
        }
    }
    assert!(sandbox.read("junit.xml").contains("test_service.rs"));
    assert!(sandbox.read("report.html").contains("test_service.rs"));
    assert_eq!(webhook.received().len(), 1);
    assert!(
        webhook
            .last_text()
            .contains("the server &gt; knows the price")
    );
}
