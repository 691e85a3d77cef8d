---
[dependencies]
tokio = { version = "1", features = ["macros", "rt-multi-thread", "sync", "time"] }
---
//! Subtests that run at the same time under `#[tokio::main]`. For a group, see `test_tokio.rs`.

use std::time::Duration;

use cleartest::*;
use tokio::sync::oneshot;

async fn log_in(user: &str) -> Result<u16, String> {
    tokio::time::sleep(Duration::from_millis(5)).await;
    match user {
        "" => Err("no name".into()),
        _ => Ok(200),
    }
}

#[tokio::main]
async fn main() {
    // The first waits for the second, so it is the last to end and to be printed.
    let (announce, announced) = oneshot::channel();
    tokio::join!(
        subtest_async("a friend is told", async {
            equals!(announced.await, Ok("ada is here"));
        }),
        subtest_async("a user logs in", async {
            expect(log_in("").await).to_be_err_with("no name");
            equals!(timed_async("login", log_in("ada")).await, Ok(200));
            ok!(announce.send("ada is here"));
        }),
    );

    // This fails if the task panics, and also if it returns `Err`.
    ok!(tokio::spawn(log_in("grace")).await, "a task logs in");
}
