//! A visitor who searches, reads the results, and searches again. Run once, it is a plain test.

mod service;

use std::time::Duration;

use cleartest::*;

fn main() -> std::io::Result<()> {
    let mut shop = service::connect()?;
    plan(1);

    each_iteration(|n| -> std::io::Result<()> {
        let reply = timed("search", || shop.ask(&format!("search {n}")))?;
        equals!(reply, format!("found {n}"), "the search finds the item");
        load::think(Duration::from_millis(200)..Duration::from_millis(600));
        Ok(())
    });
    Ok(())
}
