//! What a script says besides its points: messages, facts about itself, and timings.

use std::fmt::{Arguments, Display};
use std::time::Instant;

use super::not_future::{Gives, NotAFuture, use_timed_async};
use crate::{hub, tap};

/// Prints a comment, with the arguments of `format!`. It never counts as a check.
#[macro_export]
macro_rules! diag {
    ($($message:tt)+) => { $crate::__private::diag($crate::__message!($($message)+)) };
}

/// Like [`diag!`], but `runtests` shows it in full output only.
#[macro_export]
macro_rules! info {
    ($($message:tt)+) => { $crate::__private::info($crate::__message!($($message)+)) };
}

/// The body of `diag!`.
pub fn diag(message: Arguments) {
    let mut text = String::new();
    tap::comment(&mut text, &message.to_string());
    hub::print(&text);
}

/// The body of `info!`.
pub fn info(message: Arguments) {
    let mut text = String::new();
    tap::lines(&mut text, "#@ info: ", "#@ info: ", &message.to_string());
    hub::print(&text);
}

/// Records a fact about the script, such as its title, author or version, for the reports.
pub fn meta(key: impl AsRef<str>, value: impl Display) {
    let mut text = String::from("#@ meta: ");
    tap::quoted(&mut text, key.as_ref());
    tap::quoted_line(&mut text, " ", &value.to_string());
    hub::print(&text);
}

/// Makes a text a secret from now on, such as a token from a log-in. `runtests` shows it as `***` in
/// all that it prints, writes or posts. Without `runtests` this does nothing.
///
/// ```
/// # use cleartest::*;
/// # fn log_in() -> String { "tk_7c1e55d0".into() }
/// let token = log_in();
/// mask_secret(&token);
/// ok!(token, "logs in with {token}");
/// ```
pub fn mask_secret(text: impl AsRef<str>) {
    send_secret(text.as_ref());
}

fn send_secret(secret: &str) {
    // The runner need not be the parent: it also reads what a wrapper's child prints.
    if std::env::var_os("RUNTESTS_PID").is_some() {
        let escaped = secret.replace('%', "%25");
        let escaped = escaped.replace('\r', "%0D").replace('\n', "%0A");
        hub::with(|hub| hub.write_to_runner(&format!("#@ ::add-mask::{escaped}\n")));
    }
}

/// Measures one step and returns its value. A load test gives percentiles for each name.
///
/// It fails if a check in it or just after it fails, or if `must` or a panic ends it. A closure that returns a future does not compile: use
/// [`timed_async`](crate::timed_async).
///
/// ```
/// # use cleartest::*;
/// let total: u64 = timed("sum", || (1..=1000).sum());
/// equals!(total, 500_500);
/// ```
pub fn timed<T>(
    name: impl AsRef<str>,
    step: impl FnOnce() -> T + Gives<Value<T, impl use_timed_async>: NotAFuture<dyn use_timed_async>>,
) -> T {
    let mut stopwatch = Stopwatch::start(name.as_ref());
    let _inside = stopwatch.scope.map(hub::Scope::enter);
    let value = step();
    stopwatch.is_cut_short = false;
    value
}

/// Ends a step when it is dropped, so that no way of ending loses it.
pub(super) struct Stopwatch<'a> {
    name: &'a str,
    began: Instant,
    pub(super) scope: Option<hub::Scope>,
    pub(super) is_cut_short: bool,
}

impl<'a> Stopwatch<'a> {
    pub(super) fn start(name: &'a str) -> Self {
        let (scope, began) = hub::with(|hub| hub.begin_step(name));
        Self {
            name,
            began,
            scope,
            is_cut_short: true,
        }
    }
}

impl Drop for Stopwatch<'_> {
    fn drop(&mut self) {
        let time = self.began.elapsed();
        hub::with(|hub| match self.scope {
            Some(scope) => hub.end_step(scope, time, self.is_cut_short),
            None => hub.print_step(self.name, time),
        });
    }
}
