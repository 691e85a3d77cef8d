//! Finds the user and the password of each URL in a text.

use std::ops::Range;

/// The search for an `@` goes no further than this.
const LONGEST_LOGIN: usize = 4096;

/// The two parts of `scheme://USER:PASSWORD@`.
pub(super) struct Login {
    pub(super) user: Range<usize>,
    pub(super) password: Range<usize>,
}

pub(super) fn logins(text: &str) -> impl Iterator<Item = Login> {
    memchr::memmem::find_iter(text.as_bytes(), "://").filter_map(|at| login(text, at + 3))
}

fn login(text: &str, start: usize) -> Option<Login> {
    let rest = &text[start..text.floor_char_boundary(start + LONGEST_LOGIN)];
    let ends_url = |letter: char| letter.is_whitespace() || "\"<>".contains(letter);
    let url = rest.split(ends_url).next()?;
    let (user, rest) = url.split_once(':')?;
    if user.contains(['/', '?', '#', '[', '\\']) {
        return None;
    }
    let authority = rest.split(['/', '?', '#', '\\', '\'', ',']).next()?;
    // The last `@` may have been cut off, when the text was shortened.
    let cut = ["[...", "...", "…"]
        .iter()
        .find_map(|it| authority.find(it));
    let is_port = |text: &str| text.bytes().all(|it| it.is_ascii_digit());
    let length = match authority.rfind('@') {
        Some(length) => length,
        None if is_port(&authority[..cut.unwrap_or(authority.len())]) => return None,
        // People leave a `/` or a `#` in a password as it is.
        None => cut.or(rest.find('@'))?,
    };
    let colon = start + user.len();
    (length > 0).then(|| Login {
        user: start..colon,
        password: colon + 1..colon + 1 + length,
    })
}
