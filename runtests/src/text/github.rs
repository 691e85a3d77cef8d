//! Keeps a script's text from acting as a command in a GitHub Actions log.

use std::borrow::Cow;

/// The same as [`defuse`] for one line of JSON, which starts with a brace. This escape loses nothing.
pub(crate) fn defuse_json(line: &str) -> String {
    line.replace("##[", "##\\u005b")
}

/// Makes text unable to act as a GitHub workflow command.
///
/// GitHub obeys `::` at the start of a line, even after blanks, and `##[` anywhere in one. A lone
/// carriage return starts a line too. Each gets a space inside it, which shows what was there.
pub(crate) fn defuse(line: &str) -> Cow<'_, str> {
    if !line.contains("::") && !line.contains("##[") {
        return line.into();
    }
    let mut safe = String::with_capacity(line.len() + 2);
    for piece in line.split_inclusive(['\r', '\n']) {
        // GitHub's comparison passes over characters that do not show, so anything but ASCII that
        // does show is taken for a blank.
        let (blanks, rest) =
            piece.split_at(piece.find(|c: char| c.is_ascii_graphic()).unwrap_or(0));
        match rest.strip_prefix("::") {
            Some(rest) => safe.extend([blanks, ": :", rest]),
            None => safe.push_str(piece),
        }
    }
    safe.replace("##[", "## [").into()
}

#[cfg(test)]
mod tests {
    use super::defuse;

    #[test]
    fn every_form_of_command_is_broken_and_other_text_is_kept() {
        for (line, safe) in [
            ("::error::x", ": :error::x"),
            (
                " \t\u{a0}\u{3000}::add-mask::x",
                " \t\u{a0}\u{3000}: :add-mask::x",
            ),
            (":::error::x", ": ::error::x"),
            ("50%\r::stop-commands::x\n", "50%\r: :stop-commands::x\n"),
            (
                "# got: ###[error]x ##[group]",
                "# got: ### [error]x ## [group]",
            ),
            (
                "at std::rt::lang_start #[test]",
                "at std::rt::lang_start #[test]",
            ),
        ] {
            assert_eq!(defuse(line), safe);
            assert_eq!(defuse(safe), safe);
        }
    }
}
