//! Going on after a panic that should not happen, and checking one that should.

use cleartest::*;

fn average(values: &[u32]) -> u32 {
    assert!(!values.is_empty(), "there are no values");
    values.iter().sum::<u32>() / values.len() as u32
}

fn main() {
    // Empty the slice and run this again: the panic is an error with a trace, `catch` gives `None`,
    // and the script goes on.
    let result = catch(|| average(&[2, 4]));
    equals!(result, Some(3));

    // A panic that is expected is a pass, and prints no trace.
    expect(|| average(&[])).to_panic_with("no values");
    expect(|| average(&[1])).not().to_panic();
    expect(|| average(&[]))
        .its_panic::<String>()
        .to_start_with("there");
}
