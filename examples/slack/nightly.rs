---
[dependencies]
serde_json = "1"
---
//! A Slack message of your own: `runtests -r --history history --slack-script nightly.rs`

use serde_json::Value;

fn main() -> serde_json::Result<()> {
    let run: Value = serde_json::from_reader(std::io::stdin().lock())?;
    let (passed, failed) = (&run["checks"]["passed"], &run["checks"]["failed"]);
    println!("*Nightly:* {passed} passed, {failed} failed");
    for (list, word) in [("newly_failing", "Broke"), ("fixed", "Fixed")] {
        for entry in run["history"][list].as_array().into_iter().flatten() {
            let names = ["script", "test", "check"].map(|key| entry[key].as_str());
            let names: Vec<&str> = names.into_iter().flatten().collect();
            println!("{word}: {}", names.join(": "));
        }
    }
    Ok(())
}
