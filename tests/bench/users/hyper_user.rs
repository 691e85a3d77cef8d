---
[dependencies]
http-body-util = "0.1"
hyper = { version = "1", features = ["client", "http1"] }
hyper-util = { version = "0.1", features = ["tokio"] }
tokio = { version = "1", features = ["net", "rt"] }
---
//! One user with hyper, on a kept connection.

use cleartest::*;
use http_body_util::{BodyExt, Empty};
use hyper::body::Bytes;
use hyper::header::{HOST, HeaderValue};
use hyper::{Request, client::conn::http1};
use hyper_util::rt::TokioIo;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn main() -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    // As a task it takes turns with its connection, with no system call in between.
    runtime.block_on(runtime.spawn(user()))?
}

async fn user() -> Result<()> {
    let address = std::env::var("ADDRESS")?;
    let stream = tokio::net::TcpStream::connect(&address).await?;
    let (mut sender, connection) = http1::handshake(TokioIo::new(stream)).await?;
    tokio::spawn(connection);
    let host = HeaderValue::from_str(&address)?;

    each_iteration_async(async move |_| -> Result<()> {
        let get = async {
            let request = Request::builder().header(HOST, &host).body(Empty::<Bytes>::new())?;
            sender.ready().await?;
            let reply = sender.send_request(request).await?;
            Result::Ok((reply.status(), reply.collect().await?.to_bytes()))
        };
        let (status, body) = timed_async("get", get).await?;
        equals!(status, 200);
        equals!(body, "hello");
        Ok(())
    })
    .await;
    Ok(())
}
