//! The load tools to compare with, each in the forms that may be its quickest.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Result;
use crate::nginx::Nginx;
use crate::peers::{self, Missing, unless_works};
use crate::race::{Form, SECONDS, Tool, USERS};

/// The programs that stand for one user.
pub fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../tests/bench/users/{name}"))
}

/// A folder for builds, which is kept from one run of the benchmark to the next.
pub fn kept(name: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(name)
}

pub fn build(command: &mut Command) -> Result<()> {
    let output = command.output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into());
    }
    Ok(())
}

fn command(program: impl AsRef<std::ffi::OsStr>, line: &str) -> Command {
    let mut command = peers::command(program);
    command.args(line.split_whitespace());
    command
}

/// A tool that is tried with one thread or process, and with one for each core.
fn tool<'a>(
    name: &'static str,
    missing: Option<Missing>,
    unit: &str,
    commands: impl Fn(usize) -> Vec<Command> + Clone + 'a,
    is_right: fn(&str) -> bool,
) -> Tool<'a> {
    let cores = std::thread::available_parallelism().map_or(1, |cores| cores.get());
    let mut counts = vec![1, cores.min(USERS)];
    counts.dedup();
    let form = |count| -> Form<'a> {
        let commands = commands.clone();
        (
            format!("{unit}: {count}"),
            Box::new(move || commands(count)),
        )
    };
    Tool {
        name,
        forms: missing.map_or_else(|| Ok(counts.into_iter().map(form).collect()), Err),
        check: Box::new(move |output, _| match is_right(output) {
            true => Ok(()),
            false => Err(format!("some requests failed:\n{output}").into()),
        }),
    }
}

/// For a tool whose exit status tells of failed requests.
fn any_output(_: &str) -> bool {
    true
}

/// For a tool that has no flag which exits with 0.
fn unless_installed(program: &str, advice: &'static str) -> Option<Missing> {
    let started = command(program, "-h").output();
    started.is_err().then_some(Missing(advice))
}

pub fn wrk(nginx: &Nginx) -> Tool<'_> {
    let commands = |threads| {
        let line = format!("-t {threads} -c {USERS} -d {SECONDS}s {}", nginx.url());
        vec![command("wrk", &line)]
    };
    let missing = unless_installed("wrk", "apt-get install wrk");
    tool("wrk", missing, "threads", commands, |output| {
        !output.contains("Non-2xx") && !output.contains("Socket errors")
    })
}

pub fn hey(nginx: &Nginx) -> Tool<'_> {
    let commands = |threads| {
        let load = format!("-cpus {threads} -c {USERS} -z {SECONDS}s");
        let line = format!("{load} -disable-compression {}", nginx.url());
        vec![command("hey", &line)]
    };
    let missing = unless_installed("hey", "apt-get install hey");
    tool("hey", missing, "threads", commands, |output| {
        output.contains("[200]") && !output.contains("Error distribution")
    })
}

/// Its processes share the users and nothing else. `--processes` would add a master and its port.
pub fn locust(nginx: &Nginx) -> Tool<'_> {
    let commands = |processes| {
        let one = |place| {
            let users = (USERS + place) / processes;
            let line = format!(
                "--headless --only-summary --loglevel ERROR -u {users} -r {users} -t {SECONDS}s -H http://{} -f",
                nginx.address
            );
            let mut command = command("locust", &line);
            command.arg(source("locustfile.py"));
            command.env("PYTHONDONTWRITEBYTECODE", "1");
            command
        };
        (0..processes).map(one).collect()
    };
    let advice = "pip install locust, in an active virtual environment";
    let missing = unless_works("locust", &["--version"], advice);
    tool("Locust", missing, "processes", commands, any_output)
}

pub fn goose(nginx: &Nginx) -> Result<Tool<'_>> {
    let folder = kept("bench-goose");
    fs::create_dir_all(folder.join("src"))?;
    for (from, to) in [("goose.toml", "Cargo.toml"), ("goose.rs", "src/main.rs")] {
        let text = fs::read(source(from))?;
        if fs::read(folder.join(to)).ok().as_ref() != Some(&text) {
            fs::write(folder.join(to), text)?;
        }
    }
    let program = folder.join("target/release/goose-users");
    if !program.exists() {
        println!("  building goose, which takes some minutes the first time");
    }
    build(command("cargo", "build --release --target-dir target").current_dir(&folder))?;
    let commands = move |threads: usize| {
        // Only its figures for requests stay on, since one step is to be timed.
        let line = format!(
            "--host {} --users {USERS} --increase-rate 1000 --run-time {SECONDS}s --quiet \
            --no-telnet --no-websocket --no-gzip --no-reset-metrics --no-print-metrics \
            --no-transaction-metrics --no-scenario-metrics --no-status-codes \
            --no-percentiles-over-time --co-mitigation disabled",
            nginx.url()
        );
        let mut command = command(&program, &line);
        command.env("TOKIO_WORKER_THREADS", threads.to_string());
        command.current_dir(&folder);
        vec![command]
    };
    Ok(tool("goose", None, "threads", commands, any_output))
}

/// Our own loop, in as many processes, with no library and no runner.
pub fn loop_alone(nginx: &Nginx, folder: PathBuf) -> Result<Tool<'_>> {
    let program = folder.join("alone");
    let mut rustc = command("rustc", "--edition 2024 -C opt-level=3 -o");
    build(rustc.arg(&program).arg(source("socket_alone.rs")))?;
    let one = move |_| {
        let mut command = command(&program, &SECONDS.to_string());
        command.env("ADDRESS", nginx.address.to_string());
        command
    };
    let commands = Box::new(move || (0..USERS).map(&one).collect());
    Ok(Tool {
        name: "the loop alone",
        forms: Ok(vec![(String::new(), commands)]),
        check: Box::new(|_, _| Ok(())),
    })
}
