//! A Slack incoming webhook on loopback, which refuses what Slack documents that it refuses.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use serde_json::Value;

pub const SECRET: &str = "s3cretT0kenOfTheHook";

/// A status, extra header lines and a body.
pub type Answer = (u16, &'static str, &'static str);

pub struct Webhook {
    pub url: String,
    address: SocketAddr,
    received: Arc<Mutex<Vec<Value>>>,
    server: Option<JoinHandle<()>>,
}

impl Webhook {
    pub fn start() -> Self {
        Self::answering(&[])
    }

    /// Gives these answers first, and then behaves.
    pub fn answering(answers: &[Answer]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let received = Arc::new(Mutex::new(Vec::new()));
        let (log, mut answers) = (Arc::clone(&received), Vec::from(answers).into_iter());
        let server = std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let Some(message) = request(&stream) else {
                    return;
                };
                let verdict =
                    judge(&message).map_or_else(|why| (400, "", why), |()| (200, "", "ok"));
                log.lock().unwrap().push(message);
                let (status, headers, body) = answers.next().unwrap_or(verdict);
                let length = body.len();
                write!(stream, "HTTP/1.1 {status} X\r\n{headers}Content-Length: {length}\r\nConnection: close\r\n\r\n{body}").unwrap();
            }
        });
        Self {
            url: format!("http://{address}/services/T000/B000/{SECRET}"),
            address,
            received,
            server: Some(server),
        }
    }

    /// Every message so far, refused ones included.
    pub fn received(&self) -> Vec<Value> {
        self.received.lock().unwrap().clone()
    }

    /// All the text of the last message.
    pub fn last_text(&self) -> String {
        texts(self.received().last().unwrap()).join("\n")
    }
}

impl Drop for Webhook {
    fn drop(&mut self) {
        // A connection with no request stops the server.
        drop(TcpStream::connect(self.address));
        let _ = self.server.take().unwrap().join();
    }
}

fn request(stream: &TcpStream) -> Option<Value> {
    let mut reader = BufReader::new(stream);
    let head: Vec<_> = reader
        .by_ref()
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty())
        .collect();
    assert_eq!(
        *head.first()?,
        format!("POST /services/T000/B000/{SECRET} HTTP/1.1")
    );
    let header = |name| {
        head.iter()
            .find_map(|line| Some(line.to_lowercase().strip_prefix(name)?.to_owned()))
            .unwrap()
    };
    assert_eq!(header("content-type: "), "application/json");
    let mut body = vec![0; header("content-length: ").parse().unwrap()];
    reader.read_exact(&mut body).unwrap();
    Some(serde_json::from_slice(&body).unwrap())
}

fn texts(value: &Value) -> Vec<&str> {
    match value {
        Value::Array(items) => items.iter().flat_map(texts).collect(),
        Value::Object(object) => object
            .values()
            .flat_map(texts)
            .chain(value["text"].as_str())
            .collect(),
        _ => Vec::new(),
    }
}

fn judge(message: &Value) -> Result<(), &'static str> {
    let demand = |holds: bool, why| if holds { Ok(()) } else { Err(why) };
    let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let fits = |object: &Value, limit| {
        object["text"]
            .as_str()
            .is_some_and(|text| (1..=limit).contains(&text.len()))
    };
    // Slack would take a text without `verbatim`, and ping whoever it names.
    let safe = |object: &Value, limit| {
        fits(object, limit) && (object["type"] == "plain_text" || object["verbatim"] == true)
    };
    let all_safe = |objects: Vec<Value>, limit| {
        (1..=10).contains(&objects.len()) && objects.iter().all(|object| safe(object, limit))
    };

    demand(fits(message, 40_000), "no_text")?;
    demand(
        message["link_names"].is_null() && message["parse"].is_null(),
        "would_ping",
    )?;
    let blocks = list(&message["blocks"]);
    demand(blocks.len() <= 50, "invalid_blocks")?;
    let size: usize = blocks.iter().map(|block| block.to_string().len()).sum();
    demand(size <= 12_000, "msg_blocks_too_long")?;
    blocks.iter().try_for_each(|block| {
        let valid = match block["type"].as_str() {
            Some("header") => block["text"]["type"] == "plain_text" && fits(&block["text"], 150),
            Some("section") if block["text"].is_null() => all_safe(list(&block["fields"]), 2000),
            Some("section") => safe(&block["text"], 3000),
            Some("context") => all_safe(list(&block["elements"]), 3000),
            _ => false,
        };
        demand(valid, "invalid_blocks")
    })
}
