//! What one try of a condition may return, and what that means.

use std::any::type_name;
use std::fmt::Debug;
use std::process::ExitStatus;

use crate::checks::nested::{Innermost, innermost};
use crate::checks::truth::Truthy;
use crate::flow::ending::Never;

/// What a polled closure may return.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a condition",
    note = "return a bool, a check, an Option or a Result whose contents have Debug",
    note = "in async code, use `eventually_async`, `consistently_async` or `wait_until_async`; in plain code, call `block_on` in the closure"
)]
pub trait Condition {
    fn read(self) -> Reading;
}

/// What one try returned.
pub enum Reading {
    True,
    /// With the text of the value.
    False(String),
    /// `()`, which leaves it to the checks inside.
    Nothing,
}

impl<T: Truthy + Debug> Condition for T {
    fn read(self) -> Reading {
        let holds = self.is_true() && !innermost(type_name::<T>(), &self, is_false);
        let text = (!holds).then(|| format!("{self:?}"));
        text.map_or(Reading::True, Reading::False)
    }
}

/// Whether it is `Err`, `None`, `false` or a failed command.
fn is_false(inner: Innermost) -> bool {
    let type_name = inner
        .type_name
        .trim_start_matches('&')
        .trim_start_matches("mut ");
    if type_name.starts_with("std::process::ExitStatus")
        || type_name.starts_with("std::process::Output")
    {
        let status = inner.text.trim_start_matches("Output { status: ");
        return !status.starts_with(&format!("{:?}", ExitStatus::default()));
    }
    inner.is_err() || inner.is_none() || inner.text.trim_end_matches(')') == "false"
}

impl Condition for () {
    fn read(self) -> Reading {
        Reading::Nothing
    }
}

impl Condition for Never {
    fn read(self) -> Reading {
        Reading::Nothing
    }
}
