//! Just enough of an editor to ask a real rust-analyzer questions.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::sandbox::Sandbox;

/// Only keeps a broken test from hanging.
const LIMIT: Duration = Duration::from_secs(400);

pub struct Editor<'a> {
    sandbox: &'a Sandbox,
    server: Child,
    input: ChildStdin,
    messages: Receiver<Value>,
    started: Instant,
    requests: u64,
    is_idle: bool,
    /// By the file's address.
    diagnostics: HashMap<String, Value>,
}

/// The toolchain's source of the standard library, or else Debian's.
pub fn standard_source(sandbox: &Sandbox) -> PathBuf {
    let sysroot = sandbox
        .program("rustc")
        .arg("--print=sysroot")
        .output()
        .unwrap()
        .stdout;
    let roots = [
        String::from_utf8(sysroot).unwrap().trim().to_owned(),
        "/usr".to_owned(),
    ];
    let mut sources = roots
        .iter()
        .map(|it| Path::new(it).join("lib/rustlib/src/rust/library"));
    sources
        .find(|it| it.is_dir())
        .expect("the source of the standard library")
}

impl<'a> Editor<'a> {
    /// Opens the sandbox's folder. `linked` is the setting `linkedProjects`.
    pub fn open(sandbox: &'a Sandbox, linked: Value) -> Self {
        // Rustup has a `rust-analyzer` on the PATH even where the toolchain has none.
        let works = |program: &&str| {
            let version = sandbox.program(program).arg("--version").output();
            version.is_ok_and(|it| it.status.success())
        };
        let program = ["rust-analyzer", "/usr/bin/rust-analyzer"]
            .into_iter()
            .find(works);
        let mut command = sandbox.program(program.expect("rust-analyzer"));
        command
            .env("RUST_SRC_PATH", standard_source(sandbox))
            .env("CARGO_NET_OFFLINE", "true");
        let mut server = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let (sender, messages) = channel();
        let mut output = BufReader::new(server.stdout.take().unwrap());
        std::thread::spawn(move || {
            std::iter::from_fn(|| read(&mut output)).try_for_each(|it| sender.send(it).ok())
        });
        let mut editor = Self {
            sandbox,
            input: server.stdin.take().unwrap(),
            server,
            messages,
            started: Instant::now(),
            requests: 0,
            is_idle: false,
            diagnostics: HashMap::new(),
        };
        let start = json!({
            "rootUri": format!("file://{}", sandbox.dir.display()),
            "capabilities": { "experimental": { "serverStatusNotification": true } },
            "initializationOptions": { "linkedProjects": linked, "cachePriming": { "enable": false } },
        });
        editor.request("initialize", start);
        editor.notify("initialized", json!({}));
        while !editor.is_idle {
            editor.receive("the project to load");
        }
        editor
    }

    fn send(&mut self, mut message: Value) {
        message["jsonrpc"] = "2.0".into();
        let text = message.to_string();
        write!(self.input, "Content-Length: {}\r\n\r\n{text}", text.len()).unwrap();
    }

    fn notify(&mut self, method: &str, params: Value) {
        self.send(json!({ "method": method, "params": params }));
    }

    fn receive(&mut self, awaited: &str) -> Value {
        let left = LIMIT.saturating_sub(self.started.elapsed());
        let message = self
            .messages
            .recv_timeout(left)
            .ok()
            .filter(|_| !left.is_zero());
        let message =
            message.unwrap_or_else(|| panic!("gave up on {awaited}: {:#?}", self.diagnostics));
        let params = &message["params"];
        match message["method"].as_str() {
            Some("experimental/serverStatus") => self.is_idle = params["quiescent"] == true,
            Some("textDocument/publishDiagnostics") => {
                let file = params["uri"].as_str().unwrap().to_owned();
                self.diagnostics.insert(file, params["diagnostics"].clone());
            }
            Some(_) if !message["id"].is_null() => {
                self.send(json!({ "id": message["id"], "result": null }))
            }
            _ => {}
        }
        message
    }

    /// Asks again if the server drops the question, as it does when the project changes under it.
    fn request(&mut self, method: &str, params: Value) -> Value {
        loop {
            self.requests += 1;
            self.send(json!({ "id": self.requests, "method": method, "params": params }));
            let mut reply = self.receive(method);
            while reply["id"] != self.requests || !reply["method"].is_null() {
                reply = self.receive(method);
            }
            match reply["error"]["code"].as_i64() {
                None => return reply["result"].take(),
                Some(-32802..=-32800) => {}
                Some(_) => panic!("{method}: {reply}"),
            }
        }
    }

    fn address(&self, file: &str) -> String {
        format!("file://{}", self.sandbox.path(file).display())
    }

    /// Asks about the start of the last `word` in a file.
    fn ask(&mut self, method: &str, file: &str, word: &str) -> String {
        let text = self.sandbox.read(file);
        let before = &text[..text.rfind(word).unwrap()];
        let column = before.rsplit('\n').next().unwrap().len() + 1;
        let position = json!({ "line": before.matches('\n').count(), "character": column });
        let place = json!({ "textDocument": { "uri": self.address(file) }, "position": position });
        self.request(method, place).to_string()
    }

    #[track_caller]
    pub fn goes_to(&mut self, file: &str, word: &str, target: &str) -> &mut Self {
        let found = self.ask("textDocument/definition", file, word);
        assert!(
            found.contains(target),
            "`{word}` in {file} leads to {found}"
        );
        self
    }

    #[track_caller]
    pub fn offers(&mut self, file: &str, word: &str, completion: &str) -> &mut Self {
        let found = self.ask("textDocument/completion", file, word);
        assert!(found.contains(completion), "at `{word}` in {file}: {found}");
        self
    }

    fn saves(&mut self, file: &str) -> &mut Self {
        let document = json!({ "textDocument": { "uri": self.address(file) } });
        self.notify("textDocument/didSave", document);
        self
    }

    /// Saves a file, and waits until the compiler's error of this code is shown in it.
    pub fn shows_error(&mut self, file: &str, code: &str) -> &mut Self {
        let address = self.saves(file).address(file);
        let is_it = |error: &Value| error["code"] == code && error["source"] == "rustc";
        let has_it = |all: &Value| all.as_array().unwrap().iter().any(is_it);
        while !self.diagnostics.get(&address).is_some_and(has_it) {
            self.receive(&format!("{code} in {file}"));
        }
        self
    }

    /// Waits until the server has seen a change to the project, after which the word leads there.
    pub fn comes_to(&mut self, file: &str, word: &str, target: &str) {
        while !self
            .ask("textDocument/definition", file, word)
            .contains(target)
        {
            self.receive(&format!("`{word}` in {file}"));
        }
    }
}

fn read(output: &mut BufReader<impl Read>) -> Option<Value> {
    let mut length = 0;
    for line in output
        .by_ref()
        .lines()
        .map_while(Result::ok)
        .take_while(|it| !it.is_empty())
    {
        length = line
            .strip_prefix("Content-Length: ")
            .map_or(Some(length), |it| it.parse().ok())?;
    }
    let mut body = vec![0; length];
    output.read_exact(&mut body).ok()?;
    serde_json::from_slice(&body).ok()
}

impl Drop for Editor<'_> {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}
