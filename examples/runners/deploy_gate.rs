//! A deploy gate: runs a suite serially, then with 10 instances of every script at once, and
//! passes only if load changes nothing.
//!
//!     cargo run --example deploy_gate -- suites/smoke.txt

use std::process::ExitCode;

use runtests::{Error, Options};

const INSTANCES: u32 = 10;

fn main() -> ExitCode {
    let Some(suite) = std::env::args_os().nth(1) else {
        eprintln!("usage: deploy_gate SUITE_FILE");
        return ExitCode::from(4);
    };
    let options = || Options::new().suite_file(&suite).quiet(true);
    ExitCode::from(gate(options).unwrap_or_else(|error| {
        eprintln!("{error}");
        error.exit_code()
    }))
}

fn gate(options: impl Fn() -> Options) -> Result<u8, Error> {
    let serial = options().run()?;
    if !serial.ok {
        println!("\nDo not deploy: the suite fails even when run serially.");
        return Ok(serial.exit_code());
    }
    let parallel = options().parallel(INSTANCES).run()?;
    println!();
    for (name, run) in [("serial", &serial), ("parallel", &parallel)] {
        let (passed, ran, seconds) = (run.checks.passed, run.checks.ran, run.time_elapsed);
        println!("{name:>8}: {passed} of {ran} passed in {seconds:.2} s");
    }
    if !parallel.ok {
        println!("Do not deploy: the suite fails under load.");
        return Ok(parallel.exit_code());
    }
    // A check that skips itself under load leaves a run green, so the counts are compared too.
    let expected = serial.checks.passed * u64::from(INSTANCES);
    if parallel.checks.passed != expected {
        println!("Do not deploy: {expected} checks should have passed under load.");
        return Ok(1);
    }
    println!("Ready to deploy.");
    Ok(0)
}
