//! The benchmark: generates the work, runs `runtests` and its peers side by side, and prints ratios.
//!
//! `cargo bench` runs every row, `cargo bench -- warm tap` those two, and `--large` adds each at ten
//! times the size. docs/performance.md has the method.

mod contest;
mod counts;
mod history;
mod load_peers;
mod load_rows;
mod nginx;
mod own_tests;
mod package;
mod peers;
mod race;
mod rows;
mod service;
mod watch;
mod work;

use std::process::ExitCode;

use load_rows::LOAD_ROWS;
use rows::ROWS;
use work::Work;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> ExitCode {
    let (flags, names): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|it| it.starts_with('-'));
    // `cargo test --all-targets` starts this too, without the flag.
    if !flags.iter().any(|flag| flag == "--bench") {
        return ExitCode::SUCCESS;
    }
    let mut unknown = flags
        .iter()
        .filter(|flag| !["--bench", "--large"].contains(&flag.as_str()));
    let rows = ROWS.iter().map(|row| row.name);
    let rows: Vec<_> = rows.chain(LOAD_ROWS.iter().map(|row| row.name)).collect();
    if let Some(word) = unknown
        .next()
        .or(names.iter().find(|name| !rows.contains(&name.as_str())))
    {
        eprintln!(
            "unknown: {word}\nusage: cargo bench -- [--large] [{}]...",
            rows.join(" | ")
        );
        return ExitCode::from(2);
    }
    match run(&names, flags.iter().any(|flag| flag == "--large")) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("the benchmark failed: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(names: &[String], large: bool) -> Result<()> {
    let cores = std::thread::available_parallelism()?;
    let load = std::fs::read_to_string("/proc/loadavg").unwrap_or_default();
    println!(
        "{cores} cores, load {}",
        load.split(' ').next().unwrap_or_default()
    );
    let work = Work::new()?;
    let is_chosen = |row: &str| names.is_empty() || names.iter().any(|name| name == row);
    for row in ROWS.iter().filter(|row| is_chosen(row.name)) {
        let measure = |size, with_peers| -> Result<f64> {
            println!(
                "\n{}: {}",
                row.name,
                row.title.replace("{}", &format!("{size}"))
            );
            (row.contest)(&work, size)?.run(with_peers)
        };
        let usual = measure(row.size, true)?;
        if large {
            let base = if row.scaled_from == row.size {
                usual
            } else {
                measure(row.scaled_from, false)?
            };
            let growth = measure(10 * row.scaled_from, false)? / base;
            println!(
                "  ten times the work took {growth:.1}x the time{}",
                contest::verdict("at most 10x", growth <= 10.0)
            );
        }
    }
    for row in LOAD_ROWS.iter().filter(|row| is_chosen(row.name)) {
        println!("\n{}: {}", row.name, row.title);
        (row.measure)(&work)?;
    }
    Ok(())
}
