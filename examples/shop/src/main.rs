//! A shop with three pages. It listens on the port in `SHOP_PORT`, and prints a line for each request.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;
use std::time::Duration;

use axum::Router;
use axum::extract::{Path, Request};
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::routing::{get, post};
use tokio::time::sleep;

/// Tokens are good only for this process.
static SIGNER: LazyLock<RandomState> = LazyLock::new(RandomState::new);

fn token_of(name: &str) -> String {
    format!("{name}.{:016x}", SIGNER.hash_one(name))
}

async fn log_in(Path(name): Path<String>, password: String) -> Result<String, StatusCode> {
    sleep(Duration::from_millis(20)).await;
    match password == format!("{name}-opens-the-door") {
        true => Ok(token_of(&name)),
        false => Err(StatusCode::UNAUTHORIZED),
    }
}

async fn search(Path(item): Path<String>) -> String {
    sleep(Duration::from_millis(5)).await;
    format!("found {item}")
}

/// Answers with the price.
async fn buy(Path(item): Path<String>, headers: HeaderMap) -> Result<String, StatusCode> {
    let header = headers.get("authorization").and_then(|it| it.to_str().ok());
    let token = header.and_then(|it| it.strip_prefix("Bearer "));
    let is_valid = |token: &&str| {
        token
            .split_once('.')
            .is_some_and(|it| token_of(it.0) == *token)
    };
    token.filter(is_valid).ok_or(StatusCode::UNAUTHORIZED)?;
    sleep(Duration::from_millis(10)).await;
    Ok((5 + item.len()).to_string())
}

async fn log(request: Request, next: Next) -> Response {
    let line = format!("{} {}", request.method(), request.uri());
    let response = next.run(request).await;
    println!("{line} {}", response.status().as_u16());
    response
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let pages = Router::new()
        .route("/login/{name}", post(log_in))
        .route("/search/{item}", get(search))
        .route("/buy/{item}", post(buy))
        .layer(middleware::from_fn(log));
    let port: u16 = std::env::var("SHOP_PORT")?.parse()?;
    let socket = tokio::net::TcpListener::bind(("127.0.0.1", port)).await?;
    Ok(axum::serve(socket, pages).await?)
}
