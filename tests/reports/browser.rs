//! Headless Chromium, driven through its DevTools protocol on a pipe.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, wait_for};

/// Chromium wants the pipe on descriptors 3 and 4, and will not start as root with its sandbox.
const START: &str = r#"[ "$(id -u)" = 0 ] && root=--no-sandbox
exec chromium $root --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
  --disable-component-update --disable-sync --user-data-dir="$PWD/profile" --remote-debugging-pipe 3<&0 4>&1 >/dev/null"#;

pub struct Browser {
    process: Child,
    messages: Receiver<Value>,
    session: Value,
    calls: u64,
    /// Exceptions, console errors, dialogs, and requests for anything but the page itself.
    pub complaints: Vec<Value>,
    sandbox: Sandbox,
}

impl Browser {
    pub fn start() -> Self {
        let sandbox = Sandbox::new();
        let mut command = sandbox.program("sh");
        command
            .args(["-c", START])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut process = command.spawn().unwrap();
        let output = BufReader::new(process.stdout.take().unwrap());
        let (sender, messages) = mpsc::channel();
        std::thread::spawn(move || {
            output
                .split(0)
                .map_while(Result::ok)
                .try_for_each(|message| sender.send(serde_json::from_slice(&message).unwrap()))
        });
        let mut browser = Self {
            process,
            messages,
            session: Value::Null,
            calls: 0,
            complaints: Vec::new(),
            sandbox,
        };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let attached = browser.call(
            "Target.attachToTarget",
            json!({"targetId": target["targetId"], "flatten": true}),
        );
        browser.session = attached["sessionId"].clone();
        for domain in ["Page", "Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser
    }

    pub fn call(&mut self, method: &str, params: Value) -> Value {
        self.calls += 1;
        let mut call = json!({"id": self.calls, "method": method, "params": params});
        if !self.session.is_null() {
            call["sessionId"] = self.session.clone();
        }
        self.process
            .stdin
            .as_mut()
            .unwrap()
            .write_all(format!("{call}\0").as_bytes())
            .unwrap();
        loop {
            let message = self
                .messages
                .recv_timeout(Duration::from_secs(120))
                .expect("an answer from chromium");
            if message["id"] == self.calls {
                assert!(message["error"].is_null(), "{method}: {message}");
                return message["result"].clone();
            }
            let url = message["params"]["request"]["url"]
                .as_str()
                .unwrap_or("data:");
            let is_fault = [
                "Runtime.exceptionThrown",
                "Log.entryAdded",
                "Page.javascriptDialogOpening",
            ]
            .map(Value::from)
            .contains(&message["method"]);
            if is_fault
                || !(url.starts_with("data:")
                    || url.starts_with("file:") && url.ends_with("-report.html"))
            {
                self.complaints.push(message);
            }
        }
    }

    pub fn open(&mut self, page: &str) {
        let name = format!("{}-report.html", self.calls);
        let url = format!(
            "file://{}",
            self.sandbox.write(&name, page).path(&name).display()
        );
        self.call("Page.navigate", json!({"url": url}));
        self.until(&format!(
            "location.href.endsWith('{name}') && document.readyState == 'complete'"
        ));
    }

    pub fn eval(&mut self, expression: &str) -> Value {
        let answer = self.call(
            "Runtime.evaluate",
            json!({"expression": expression, "returnByValue": true}),
        );
        assert!(
            answer["exceptionDetails"].is_null(),
            "{expression}: {answer}"
        );
        answer["result"]["value"].clone()
    }

    pub fn until(&mut self, condition: &str) {
        wait_for(condition, || self.eval(condition) == true);
    }

    /// The text of each visible element that a selector finds.
    pub fn texts(&mut self, selector: &str) -> Vec<String> {
        let all = format!("[...document.querySelectorAll({})]", json!(selector));
        serde_json::from_value(self.eval(&format!(
            "{all}.filter(e => e.checkVisibility()).map(e => e.textContent)"
        )))
        .unwrap()
    }

    /// Presses a key, as a keyboard does.
    fn press(&mut self, key: &str) {
        let (text, code) = match key {
            "Enter" => ("\r", 13),
            "Tab" => ("", 9),
            "Escape" => ("", 27),
            character => (character, 0),
        };
        for kind in ["keyDown", "keyUp"] {
            self.call(
                "Input.dispatchKeyEvent",
                json!({"type": kind, "key": key, "text": text, "windowsVirtualKeyCode": code}),
            );
        }
    }

    pub fn press_all(&mut self, keys: &[&str]) {
        keys.iter().for_each(|key| self.press(key));
    }

    /// Searches by keyboard.
    pub fn search(&mut self, text: &str) {
        self.press("Escape");
        self.eval("document.activeElement.blur()");
        self.press("/");
        text.split_inclusive(|_| true)
            .for_each(|key| self.press(key));
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // Chromium ends, with its helpers, when the pipe closes.
        drop(self.process.stdin.take());
        let _ = self.process.wait();
    }
}
