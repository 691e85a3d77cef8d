//! What both scripts need to talk to the shop.

use std::time::Duration;

use cleartest::*;
use reqwest::{Client, RequestBuilder};

pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// One user's connection to the shop, and the shop's address.
pub fn connect() -> Result<(Client, String)> {
    let client = Client::builder()
        .no_proxy()
        .timeout(Duration::from_secs(10));
    Ok((client.build()?, std::env::var("SHOP_URL")?))
}

/// Times a request as a step, counts its status, and returns the body.
///
/// Any status but 200 is a failed check, and ends the iteration.
pub async fn send(step: &str, request: RequestBuilder) -> String {
    let reply = timed_async(step, async {
        let response = request.send().await?;
        reqwest::Result::Ok((response.status().as_u16(), response.text().await?))
    })
    .await;
    must(ok!(&reply, "the shop answers"));
    let (status, body) = reply.unwrap_or_default();
    load::count(format!("status {status}"), 1);
    must(equals!(status, 200, "the status"));
    body
}
