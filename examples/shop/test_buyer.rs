//! A customer who logs in to an account of their own, and then buys again and again.

mod service;

use std::error::Error;
use std::time::Duration;

use cleartest::*;

fn main() -> Result<(), Box<dyn Error>> {
    let mut shop = service::connect()?;
    let account = format!("customer-{}", load::user());
    plan(2);

    let reply = timed("login", || shop.ask(&format!("login {account}")))?;
    must(equals!(reply, format!("welcome {account}"), "logs in"));

    each_iteration(|n| -> Result<(), Box<dyn Error>> {
        let reply = timed("search", || shop.ask(&format!("search {n}")))?;
        must(equals!(reply, format!("found {n}"), "finds the item"));
        load::think(Duration::from_millis(500));

        let price: u32 = timed("buy", || shop.ask(&format!("buy {n}")))?.parse()?;
        ok!(price > 0, "pays for it");
        load::count("revenue", price);
        Ok(())
    });
    Ok(())
}
