//! Gives bats the runner's formatter, and the runner's filters in its own words.

use std::ffi::OsString;
use std::io;
use std::os::unix::fs::PermissionsExt;

use super::support::folder_with;
use crate::model::Filter;
use crate::text;

const PASSING_OUTPUT: &str = "--show-output-of-passing-tests";

/// The options that follow the `given` ones.
pub(super) fn options(
    given: &[OsString],
    filter: &Filter,
    path: &str,
) -> io::Result<Vec<OsString>> {
    let formatter = formatter(given.iter().any(|it| it == PASSING_OUTPUT))?;
    let options = ["--timing", PASSING_OUTPUT, "--formatter", &formatter];
    let mut options = Vec::from(options.map(str::to_owned));
    if !filter.matches_path(path) {
        let names: Vec<_> = filter.names.iter().map(|name| in_any_case(name)).collect();
        options.extend(["--filter".into(), format!("({})", names.join("|"))]);
    }
    for list in tag_lists(filter) {
        // bats would take a leading dash for an option, and ignores a leading space.
        options.extend(["--filter-tags".into(), format!(" {list}")]);
    }
    Ok(options.into_iter().map(OsString::from).collect())
}

fn formatter(shows_passing_output: bool) -> io::Result<String> {
    let mut source = include_str!("bats_formatter.bash").to_owned();
    if shows_passing_output {
        source = source.replace("shows_passing_output=no", "shows_passing_output=yes");
    }
    let file = folder_with("formatter", &source)?.join("formatter");
    std::fs::set_permissions(&file, PermissionsExt::from_mode(0o755))?;
    Ok(text::path(file))
}

/// A regular expression that matches this very text, in any letter case.
fn in_any_case(text: &str) -> String {
    let pattern = |letter: char| {
        let (lower, upper) = (
            letter.to_lowercase().to_string(),
            letter.to_uppercase().to_string(),
        );
        match letter {
            _ if lower != upper => format!("({lower}|{upper}|{letter})"),
            _ if r"\.^$*+?()[{|".contains(letter) => format!("\\{letter}"),
            _ => letter.to_string(),
        }
    };
    text.chars().map(pattern).collect()
}

/// A test runs if it fits all of any one list.
fn tag_lists(filter: &Filter) -> Vec<String> {
    // No bats test can have any other tag, and a comma or `!` in one would change the list.
    let is_valid = |tag: &&String| {
        tag.chars()
            .all(|c| c.is_alphanumeric() || "-_:".contains(c))
    };
    let excluded = filter.excluded_tags.iter().filter(is_valid);
    let excluded: Vec<_> = excluded.map(|tag| format!("!{tag}")).collect();
    let with_tag = |tag: &String| [std::slice::from_ref(tag), &excluded].concat().join(",");
    let lists: Vec<_> = filter.tags.iter().filter(is_valid).map(with_tag).collect();
    match (filter.tags.is_empty(), lists.is_empty()) {
        (true, _) => Vec::from_iter((!excluded.is_empty()).then(|| excluded.join(","))),
        (false, true) => vec!["none,!none".to_owned()],
        (false, false) => lists,
    }
}
