---
[dependencies]
tokio = { version = "1", features = ["macros", "rt-multi-thread", "sync", "time"] }
---
//! A group of async tests on tokio, each in a process of its own.

use std::time::Duration;

use cleartest::*;
use tokio::sync::mpsc;
use tokio::time::timeout;

#[tokio::main]
async fn main() {
    group_async("channels", |g| {
        g.isolated();
        let channel = g.fixture(async || mpsc::channel::<u8>(1));

        g.test_with("carry a value from a task", &channel, async |ends| {
            let sender = ends.0.clone();
            tokio::spawn(async move { sender.send(7).await });
            equals!(ends.1.recv().await, Some(7))
        });

        // This one is as it was under `#[tokio::test]`.
        g.test_with("time out in silence", &channel, async |ends| {
            let waited = timeout(Duration::from_millis(5), ends.1.recv()).await;
            assert!(waited.is_err());
        })
        .uses_assert();
    })
    .await;
}
