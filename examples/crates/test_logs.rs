---
[dependencies]
cleartest = { features = ["log"] }
log = "0.4"
---
//! Checking `log` records and warnings, with the feature `log`.

use cleartest::*;

/// The code under test.
fn port(setting: &str) -> u16 {
    log::debug!("reading the port");
    setting.parse().unwrap_or_else(|_| {
        log::warn!("{setting} is not a port");
        80
    })
}

fn main() {
    let logged = capture_logs(|| port("http"));

    equals!(logged.value, 80);
    equals!(logged.warnings(), ["http is not a port"]);
    equals!(logged.records[0].level, log::Level::Debug);
}
