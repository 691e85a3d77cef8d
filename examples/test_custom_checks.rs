//! Checks and outcomes of your own.

use cleartest::*;

/// `#[track_caller]` makes a failure point at the line that called this.
#[track_caller]
fn is_sorted(values: &[u32]) -> bool {
    Outcome::new(values.is_sorted(), "the values are sorted")
        .got(&values)
        .report()
}

/// A label shows in the reports. Its level says how the point counts.
#[track_caller]
fn fits_on_a_line(text: &str) -> bool {
    let name = format!("{} characters fit on a line", text.len());
    match text.len() {
        0..=72 => Outcome::new(true, name),
        73..=100 => Outcome::labelled(Level::Warn, "tight", name),
        _ => Outcome::labelled(Level::Fail, "too long", name),
    }
    .report()
}

fn main() {
    is_sorted(&[1, 2, 3]);
    fits_on_a_line("short");
    fits_on_a_line(&"long ".repeat(16));
}
