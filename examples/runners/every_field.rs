//! Runs what the command line asks for, then prints every field of the Run.
//!
//!     cargo run --example every_field -- -q examples

use std::process::ExitCode;

use runtests::{ErrorKind, Run, ScriptRun, Test};

fn main() -> ExitCode {
    match runtests::go() {
        Ok(run) => {
            print_run(&run);
            run.exit_code().into()
        }
        Err(error) => {
            // `--help` and `--list` have already said what they had to.
            if !matches!(error.kind(), ErrorKind::NotARun(_)) {
                eprintln!("{error}");
            }
            error.exit_code().into()
        }
    }
}

/// Prints `name: value` for each of the named fields.
macro_rules! print_fields {
    ($indent:literal, $of:ident: $($field:ident)*) => {
        $(println!("{}{}: {:?}", $indent, stringify!($field), $of.$field);)*
    };
}

fn print_run(run: &Run) {
    println!();
    print_fields!("", run: format name ok plan ran passed failed skipped todo checks errors);
    print_fields!("", run: underrun overrun failures failures_dropped stack_traces);
    print_fields!("", run: start_time end_time time_elapsed parallel statuses complete_failures);
    print_fields!("", run: interrupted bail_out nothing_found filter_matches seed meta warnings);
    print_fields!("", run: load thresholds shard node setup report_errors script_runs_dropped);
    print_fields!("", run: stopped_on_miss failed_parts baseline limit history project_paths);
    println!("script_runs:");
    run.script_runs.iter().for_each(print_script);
}

fn print_script(script: &ScriptRun) {
    print_fields!("  ", script: path);
    print_fields!("    ", script: name instance iteration ok status reason plan ran passed failed);
    print_fields!("    ", script: skipped todo checks errors underrun overrun);
    print_fields!("    ", script: failures failures_dropped);
    print_fields!("    ", script: problems stack_traces complete_failure exit_code signal);
    print_fields!("    ", script: start_time end_time time_elapsed flaky attempts meta warnings);
    print_fields!("    ", script: output output_dropped tests_dropped service_output);
    println!("    tests:");
    print_tests(&script.tests, 6);
}

fn print_tests(tests: &[Test], indent: usize) {
    for test in tests {
        println!(
            "{:indent$}{} {:?}: {} (time_elapsed: {:?})",
            "", test.number, test.status, test.name, test.time_elapsed
        );
        print_tests(&test.tests, indent + 2);
    }
}
