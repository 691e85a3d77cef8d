//! Plain futures need no runtime. For tokio, see `crates/test_tokio_main.rs`.

use cleartest::*;

async fn double(n: u32) -> u32 {
    n * 2
}

fn main() {
    // A test of a group is a plain closure, so it blocks on its future.
    group("futures", |g| {
        g.test("are awaited in a test", || {
            block_on(async {
                let four = double(2).await;
                equals!(double(four).await, 8);
            })
        });
    });

    // Async code awaits its subtests and timings.
    block_on(async {
        subtest_async("a timed step", async {
            equals!(timed_async("double", double(21)).await, 42);
        })
        .await;
    });
}
