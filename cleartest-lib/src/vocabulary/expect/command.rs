//! Matchers for what a command did.

use std::io;
use std::process::Output;

use super::Expect;
use crate::checks::command::{self, Ended};

/// A command's `Output`, a reference to one, or the `io::Result` that contains one.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not the `Output` of a command",
    note = "call `.output()` on the `Command`"
)]
pub trait Ran {
    fn output(&self) -> Result<&Output, &io::Error>;
}

impl Ran for Output {
    fn output(&self) -> Result<&Output, &io::Error> {
        Ok(self)
    }
}

impl<T: Ran> Ran for io::Result<T> {
    fn output(&self) -> Result<&Output, &io::Error> {
        self.as_ref()?.output()
    }
}

impl<T: Ran> Ran for &T {
    fn output(&self) -> Result<&Output, &io::Error> {
        T::output(self)
    }
}

impl<T: Ran> Ran for &mut T {
    fn output(&self) -> Result<&Output, &io::Error> {
        T::output(self)
    }
}

/// If the command did not start, each of these fails, even after `not`.
impl<T: Ran> Expect<T> {
    /// The command exited with 0. A failure shows how it ended, and both streams.
    ///
    /// ```
    /// # use cleartest::*;
    /// # #[cfg(unix)] {
    /// let output = std::process::Command::new("echo").arg("hi").output();
    /// expect(&output).to_succeed();
    /// expect(&output).its_stdout().to_equal("hi\n");
    /// # }
    /// ```
    pub fn to_succeed(self) -> bool {
        self.wording.judge_exit(output_of(&self.subject), None)
    }

    /// The command exited with this code. One that a signal killed has none.
    pub fn to_exit_with(self, code: i32) -> bool {
        self.wording
            .judge_exit(output_of(&self.subject), Some(code))
    }

    /// Turns to its standard output, as text. A byte that is not UTF-8 reads as `\xNN`.
    pub fn its_stdout(self) -> Expect<String> {
        self.wording
            .turn_to(output_of(&self.subject), Stream::Stdout)
    }

    /// Turns to its standard error, in the same way.
    pub fn its_stderr(self) -> Expect<String> {
        self.wording
            .turn_to(output_of(&self.subject), Stream::Stderr)
    }
}

enum Stream {
    Stdout,
    Stderr,
}

fn output_of(subject: &Result<impl Ran, String>) -> Result<&Output, String> {
    let output = subject.as_ref()?.output();
    output.map_err(|error| format!("the command to start, but it did not: {error}"))
}

impl super::Wording {
    /// No `code` is success.
    fn judge_exit(&self, output: Result<&Output, String>, code: Option<i32>) -> bool {
        let output = match output {
            Ok(output) => output,
            Err(problem) => return self.refuse(&problem),
        };
        let not = if self.negated { "not " } else { "" };
        let claim = match code {
            Some(code) => format!("{not}to exit with {code}"),
            None => format!("{not}to succeed"),
        };
        let holds = output.status.code() == Some(code.unwrap_or(0));
        let outcome = self.outcome(holds != self.negated, &format!("the command {claim}"));
        Ended::Output(output).explain(outcome, &claim).report()
    }

    fn turn_to(mut self, output: Result<&Output, String>, stream: Stream) -> Expect<String> {
        let subject = output.map(|output| {
            let (own, other, name) = match stream {
                Stream::Stdout => (&output.stdout, &output.stderr, "stderr"),
                Stream::Stderr => (&output.stderr, &output.stdout, "stdout"),
            };
            let (exit, other) = (command::exit(output.status), command::stream(name, other));
            self.context = Some(format!("how the command ended: {exit}\n{other}"));
            command::text_of(own)
        });
        Expect {
            subject,
            wording: self,
        }
    }
}
