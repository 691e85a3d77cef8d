//! End-to-end tests of selecting, running and judging scripts.

#[path = "../sandbox/mod.rs"]
mod sandbox;

mod api;
mod baseline;
mod config;
mod console;
mod daily;
mod details;
mod examples;
mod figures;
mod files;
mod find_limit;
mod forked;
mod harnesses;
mod hints;
mod layers;
mod left_out;
mod limits;
mod live;
mod load;
mod load_verdicts;
mod locks;
mod loop_edges;
mod loops;
mod merge;
mod mock_service;
mod own_harness;
mod pace;
mod processes;
mod producers;
mod progress;
mod reading;
mod real_services;
mod results;
mod safe_defaults;
mod samples_model;
mod saved;
mod selection;
mod server;
mod services;
mod setup;
mod signals;
mod slurm;
mod steps;
mod stop_on_miss;
mod teardown;
mod traffic;
mod trusted_services;
mod verdicts;
mod watch;

const PASS: &str = "echo 1..1; echo ok 1 - fine\n";
const FAIL: &str = "echo 1..1; echo not ok 1 - broken\n";

fn statuses(run: &runtests::Run) -> Vec<runtests::Status> {
    run.script_runs.iter().map(|script| script.status).collect()
}
