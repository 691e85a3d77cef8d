//! A table of calls and results for one function.

use std::fmt::Debug;

use crate::vocabulary::expect::{brief, difference::explain};
use crate::{flow::catch, outcome::Outcome};

/// What the function of a table may return.
#[diagnostic::on_unimplemented(
    message = "can't compare `{Self}` with `{E}`",
    note = "the function's result needs `PartialEq` and `Debug`",
    note = "for an async function, call `block_on` in the closure, or await it in a loop of checks"
)]
pub trait Answer<E>: PartialEq<E> + Debug {}

#[diagnostic::do_not_recommend]
impl<R: PartialEq<E> + Debug, E> Answer<E> for R {}

/// Calls `function` on the first half of each row, and checks that it returns the second half.
///
/// Each row is one check. A panic fails that row alone, and a table with no rows fails. Several
/// arguments go in a tuple. Returns whether every row passed.
///
/// ```
/// # use cleartest::*;
/// table("len", [("", 0), ("abc", 3)], str::len);
/// table("pow", [((2, 3), 8), ((5, 0), 1)], |(base, power)| u32::pow(base, power));
/// ```
#[track_caller]
pub fn table<A: Debug, R: Answer<E>, E: Debug>(
    name: &str,
    rows: impl IntoIterator<Item = (A, E)>,
    mut function: impl FnMut(A) -> R,
) -> bool {
    let mut all_passed = None;
    for (arguments, expected) in rows {
        let call = brief(format_args!("{arguments:?}"));
        let call = if call.starts_with('(') {
            call
        } else {
            format!("({call})")
        };
        let row = || format!("{name}{call} gives {}", brief(format_args!("{expected:?}")));
        let outcome = match catch(|| function(arguments)) {
            // The result may be a secret, so the name of a pass does not have it.
            Some(got) if got == expected => Outcome::new(true, format_args!("{name}{call}")),
            Some(got) => explain(Outcome::new(false, row()), &got, &expected),
            None => Outcome {
                follows_error: true,
                ..Outcome::new(false, row()).message("The call panicked.")
            },
        };
        all_passed = Some(outcome.report() & all_passed.unwrap_or(true));
    }
    match all_passed {
        Some(passed) => passed,
        None => Outcome::new(false, name)
            .message("The table has no rows.")
            .report(),
    }
}
