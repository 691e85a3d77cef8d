//! What a script's source says of how it behaves under load, before any of its users has shown it.

use super::groups::any_file;
use crate::model::{Habits, Kind, Script};
use crate::text::tokens::Token;

pub(crate) fn habits(script: &Script) -> Habits {
    match script.kind {
        Kind::Rust | Kind::Target(_) => {
            let names = |names: [&str; 2]| {
                let is_one = |token: &Token| token.word().is_some_and(|it| names.contains(&it));
                any_file(&script.identity, |tokens| tokens.iter().any(is_one))
            };
            Habits {
                may_loop: names(["each_iteration", "each_iteration_async"]),
                may_pause: names(["think", "think_async"]),
            }
        }
        Kind::Interpreted(_) => {
            let source = std::fs::read(&script.identity).unwrap_or_default();
            let has = |text: &str| memchr::memmem::find(&source, text.as_bytes()).is_some();
            Habits {
                may_loop: has("RUNTESTS_LOOP"),
                may_pause: has("#@ think"),
            }
        }
        _ => Habits::default(),
    }
}
