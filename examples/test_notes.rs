//! Saying things that are not checks.

use cleartest::*;

fn main() {
    // These reach the Run and the reports.
    meta("title", "Notes and timings");
    meta("version", 2);

    diag!("A diagnostic is a TAP comment.");
    info!("This shows in full output only, not under -m or -q.");

    // Under `-p`, the summary gives percentiles for each named step.
    let total: u64 = timed("sum", || (1..=1000).sum());
    equals!(total, 500_500);
}
