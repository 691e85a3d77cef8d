//! A customer who logs in once, and then buys again and again.

mod client;

use std::time::Duration;

use cleartest::*;
use client::send;

/// This user's name and password. Users share accounts only if there are more users than rows.
fn account() -> client::Result<(String, String)> {
    let mut file = csv::Reader::from_path("t/accounts.csv")?;
    let mut rows: Vec<_> = file.deserialize().collect::<Result<_, _>>()?;
    Ok(rows.swap_remove((load::user() - 1) % rows.len()))
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> client::Result {
    let (http, shop) = client::connect()?;
    let (name, password) = account()?;
    mask_secret(&password);
    let request = http.post(format!("{shop}/login/{name}")).body(password);
    let token = send("login", request).await;
    mask_secret(&token);

    each_iteration_async(async |n| -> client::Result {
        send("search", http.get(format!("{shop}/search/{n}"))).await;
        load::think_async(Duration::from_millis(500)).await;

        let request = http.post(format!("{shop}/buy/{n}")).bearer_auth(&token);
        let price: u32 = send("buy", request).await.parse()?;
        ok!(price > 0, "pays for the item");
        load::count("revenue", price);
        load::think_async(Duration::from_millis(500)).await;
        Ok(())
    })
    .await;
    Ok(())
}
