//! `-h` is short, and `--help` and the man page are complete.

use std::collections::BTreeSet;

use crate::page::Page;
use crate::sandbox::Sandbox;

fn printed(args: &[&str]) -> String {
    Sandbox::new().run(args).exits(0).stdout.clone()
}

/// The long flags that a text names.
fn flags(text: &str) -> BTreeSet<&str> {
    let words = text.split(|c: char| !c.is_ascii_lowercase() && c != '-');
    let flags = words.filter(|word| word.starts_with("--") && word.len() > 2);
    flags.collect()
}

/// The start of each line that describes a flag, such as `-j, --jobs`.
fn entries(help: &str) -> BTreeSet<&str> {
    let lines = help.lines().map(str::trim_start);
    let entries = lines.filter(|line| line.starts_with('-'));
    let names = entries.filter_map(|line| line.split("  ").next()?.split(['<', '[']).next());
    names.map(str::trim_end).collect()
}

#[test]
fn the_short_help_fits_one_screen_and_points_to_the_long_one() {
    for args in [&["-h"][..], &["-rh"], &["-h", "--", "--help"]] {
        let short = printed(args);
        // The prompt takes the 24th line.
        assert!(short.lines().count() < 24, "{short}");
        assert!(short.lines().all(|line| line.len() <= 80), "{short}");
        assert!(short.contains("runtests --help"), "{short}");
    }
}

#[test]
fn the_commands_in_the_manual_use_only_real_flags() {
    let long = printed(&["--help"]);
    let mut known = flags(&long);
    known.insert("--editor-check");
    for page in Page::all() {
        let in_prose = page
            .prose
            .iter()
            .flat_map(|line| line.split('`').skip(1).step_by(2));
        let in_blocks = page.blocks.iter().flat_map(|block| block.code.lines());
        let lines = in_prose
            .chain(in_blocks)
            .map(|it| it.trim_start_matches("$ "));
        for command in lines.filter(|line| line.starts_with("runtests ")) {
            // Quoted text, and what follows a pipe, is for other programs.
            let own = command.split('|').next().unwrap().split('\'').step_by(2);
            let unknown = Vec::from_iter(own.flat_map(flags).filter(|it| !known.contains(it)));
            assert!(unknown.is_empty(), "{}: {unknown:?}", page.name);
        }
    }
}

#[test]
fn the_short_help_names_only_real_flags() {
    let (short, long) = (printed(&["-h"]), printed(&["--help"]));
    assert!(entries(&short).contains("-j, --jobs"), "{short}");
    assert!(entries(&short).is_subset(&entries(&long)), "{short}{long}");
    assert!(flags(&short).is_subset(&flags(&long)), "{short}{long}");
}

#[test]
fn the_long_help_and_the_man_page_have_every_flag() {
    // The completions list all that the parser accepts. Only an editor passes `--editor-check`.
    let completions = printed(&["--completions", "fish"]);
    let tails = completions.split(" -l ").skip(1);
    let mut all: Vec<_> = tails.filter_map(|tail| tail.split(' ').next()).collect();
    all.retain(|name| *name != "editor-check");
    assert!(all.contains(&"keep-children"), "{completions}");

    let (long, man) = (printed(&["--help"]), printed(&["--man"]));
    let described = Vec::from_iter(entries(&long)).join(" ");
    let man = man.replace("\\-", "-");
    for name in all {
        let flag = format!("--{name}");
        assert!(flags(&described).contains(&*flag), "--help lacks {flag}");
        assert!(flags(&man).contains(&*flag), "--man lacks {flag}");
    }
}
