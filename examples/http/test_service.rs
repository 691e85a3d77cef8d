#!/usr/bin/env runtests
---
[dependencies]
reqwest = { version = "0.12", default-features = false, features = ["blocking"] }
---
//! Tests an HTTP service with reqwest, from a table of cases.
//!
//! The frontmatter above is all the set-up: the first run has cargo fetch and build reqwest.

mod service;

use cleartest::*;
use reqwest::Method;
use reqwest::blocking::Client;

/// The method, path and body to send, then the status and body to expect.
const CASES: [(Method, &str, &str, u16, &str); 6] = [
    (Method::GET, "/notes/milk", "", 404, "no such note"),
    (Method::PUT, "/notes/milk", "2 litres", 201, "saved"),
    (Method::GET, "/notes/milk", "", 200, "2 litres"),
    (Method::POST, "/notes/milk", "", 405, "not allowed"),
    (Method::DELETE, "/notes/milk", "", 200, "2 litres"),
    (Method::GET, "/notes/milk", "", 404, "no such note"),
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let address = service::start()?;
    let client = Client::builder().no_proxy().build()?;

    plan(2 * CASES.len());
    for (method, path, body, status, answer) in CASES {
        let name = format!("{method} {path}");
        let url = format!("http://{address}{path}");
        let response = client.request(method, url).body(body).send()?;
        equals!(response.status().as_u16(), status, "{name} gives {status}");
        equals!(response.text()?, answer, "{name} says {answer:?}");
    }
    Ok(())
}
