---
[dependencies]
tokio = { version = "1", features = ["macros", "rt-multi-thread", "sync", "time"] }
---
//! Async tests on tokio. The runtime is a fixture that the group shares.

use std::time::Duration;

use cleartest::*;
use tokio::runtime::Runtime;
use tokio::sync::oneshot;
use tokio::time::timeout;

fn main() {
    group("channels", |g| {
        let runtime = g.shared_fixture(|| Runtime::new().expect("a runtime starts"));

        g.test_with("carry a value to a task", &runtime, |runtime| {
            runtime.block_on(async {
                let (sender, receiver) = oneshot::channel();
                ok!(sender.send(7));
                // A check inside a task counts towards this test.
                tokio::spawn(async { equals!(receiver.await, Ok(7)) }).await
            })
        });

        g.test_with("time out in silence", &runtime, |runtime| {
            runtime.block_on(async {
                let (_sender, receiver) = oneshot::channel::<u8>();
                expect(timeout(Duration::from_millis(5), receiver).await).to_be_err();
            })
        });
    });
}
