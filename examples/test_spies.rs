//! A `Spy` stands in for a closure or a method, and records its calls.

use cleartest::*;

trait Mailer {
    fn send(&self, to: &str) -> Result<(), String>;
}

/// The code under test.
fn send_with_retries(mailer: &dyn Mailer, to: &str, on_error: impl Fn(String)) -> bool {
    (0..3).any(|_| mailer.send(to).map_err(&on_error).is_ok())
}

struct FakeMailer(Spy<String, Result<(), String>>);

impl Mailer for FakeMailer {
    fn send(&self, to: &str) -> Result<(), String> {
        self.0.call(to.to_owned())
    }
}

fn main() {
    let send = Spy::returning_each([Err("busy".to_owned()), Ok(())]);
    let on_error = Spy::new();

    ok!(send_with_retries(
        &FakeMailer(send.clone()),
        "ada",
        on_error.as_fn()
    ));

    expect(&send).to_be_called(2);
    expect(&send).to_be_nth_called_with(2, "ada");
    expect(&on_error).to_be_called(..=1);
    expect(&on_error).to_be_called_with("busy");
}
