//! A visitor who searches, reads the results, and searches again.

mod client;

use std::time::Duration;

use cleartest::*;
use client::send;

#[tokio::main(flavor = "current_thread")]
async fn main() -> client::Result {
    let (http, shop) = client::connect()?;

    each_iteration_async(async |n| {
        let page = send("search", http.get(format!("{shop}/search/{n}"))).await;
        equals!(page, format!("found {n}"), "the search finds the item");
        load::think_async(Duration::from_millis(200)..Duration::from_millis(600)).await;
    })
    .await;
    Ok(())
}
