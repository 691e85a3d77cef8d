//! Plain futures need no runtime. For tokio, see `crates/test_tokio.rs`.

use cleartest::*;

async fn double(n: u32) -> u32 {
    n * 2
}

fn main() {
    group("futures", |g| {
        g.test("are awaited in a test", || {
            block_on(async {
                let four = double(2).await;
                equals!(double(four).await, 8);
            })
        });
    });
}
