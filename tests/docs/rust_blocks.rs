//! Every Rust block of the manual compiles.
//!
//! A block is a script. One with no `fn main` is the body of a `main`, under `use cleartest::*`.
//! Some pages are compiled elsewhere: the guide by `guide.rs`, and the page of custom runners as
//! doc tests of the `runtests` crate.

use crate::page::Page;
use crate::sandbox::Sandbox;

const COMPILED_ELSEWHERE: [&str; 2] = ["docs/guide/", "docs/reference/custom-runners.md"];

/// Builds the blocks that have frontmatter, or those that have none.
fn build_blocks(with_frontmatter: bool) {
    let sandbox = Sandbox::new();
    let pages = Page::all().into_iter();
    for page in pages.filter(|page| {
        !COMPILED_ELSEWHERE
            .iter()
            .any(|it| page.name.starts_with(it))
    }) {
        for block in &page.blocks {
            let has_frontmatter = block.code.starts_with("---");
            if !block.language.starts_with("rust") || has_frontmatter != with_frontmatter {
                continue;
            }
            let page = page.name.replace(|c: char| !c.is_alphanumeric(), "_");
            let name = format!("test_{}_line_{}.rs", page.to_lowercase(), block.line);
            match block.code.contains("fn main") {
                true => sandbox.write(name, &block.code),
                false => sandbox.rust(name, &block.code),
            };
        }
    }
    // With no script at all, the status would be 5.
    sandbox.run(&["--no-run"]).exits(0).never_says("warning");
}

#[test]
fn the_blocks_that_need_only_cleartest_compile() {
    build_blocks(false);
}

#[test]
#[ignore = "needs crates from the network"]
fn the_blocks_that_name_other_crates_compile() {
    build_blocks(true);
}

#[test]
fn no_script_is_marked_as_another_language() {
    for page in Page::all() {
        for block in page.blocks {
            let is_marked = block.language.starts_with("rust");
            let is_script = block.code.contains("fn main(");
            assert!(is_marked || !is_script, "{}:{}", page.name, block.line);
        }
    }
}
