//! The service. A connection carries one request, and gets `ok ANSWER` or `error WHY`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::net::TcpListener;

pub fn serve(address: &str) -> io::Result<()> {
    let mut notes = BTreeMap::new();
    for mut stream in TcpListener::bind(address)?.incoming().flatten() {
        let request = io::read_to_string(&stream).unwrap_or_default();
        let (status, text) = match answer(&request, &mut notes) {
            Ok(answer) => ("ok", answer),
            Err(why) => ("error", why.to_owned()),
        };
        println!("{request}: {status}");
        // A client that has gone needs no answer.
        let _ = write!(stream, "{status} {text}");
    }
    Ok(())
}

fn answer(request: &str, notes: &mut BTreeMap<String, String>) -> Result<String, &'static str> {
    let (verb, rest) = request.split_once(' ').ok_or("bad request")?;
    let chosen = notes.iter().filter(|(name, _)| name.starts_with(rest));
    match verb {
        "get" => notes.get(rest).cloned().ok_or("no such note"),
        "list" => {
            let lines = chosen.map(|(name, text)| format!("{name}: {text}"));
            Ok(Vec::from_iter(lines).join("\n"))
        }
        "mean" => {
            let lengths = Vec::from_iter(chosen.map(|(_, text)| text.len() as f64));
            Ok((lengths.iter().sum::<f64>() / lengths.len() as f64).to_string())
        }
        "put" => {
            let (name, text) = rest.split_once(' ').ok_or("bad request")?;
            notes.insert(name.to_owned(), text.to_owned());
            Ok(String::new())
        }
        "remove" => {
            notes.retain(|name, _| !name.starts_with(rest));
            Ok(String::new())
        }
        _ => Err("bad request"),
    }
}
