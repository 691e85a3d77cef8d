//! Finds HTTP's Basic log-ins. Their Base64 only looks unreadable: it is `user:password`.

use std::ops::Range;

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;

pub(super) const SCHEME: &str = "Basic ";

pub(super) fn logins(text: &str) -> impl Iterator<Item = Range<usize>> {
    memchr::memmem::find_iter(text.as_bytes(), SCHEME).filter_map(|at| {
        let start = at + SCHEME.len();
        let is_of_code = |c: char| c.is_ascii_alphanumeric() || "+/=".contains(c);
        let code = text[start..].split(|c| !is_of_code(c)).next()?;
        let bytes = BASE64_STANDARD_NO_PAD.decode(code.trim_end_matches('='));
        let login = String::from_utf8(bytes.ok()?).ok()?;
        (login.contains(':') && !login.contains(char::is_control))
            .then(|| start..start + code.len())
    })
}
