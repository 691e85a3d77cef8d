//! Giving code its standard input, and checking what it prints.

use cleartest::*;

/// The code under test: adds up the numbers on standard input.
fn add_up() -> i32 {
    let mut total = 0;
    for line in std::io::stdin().lines().map_while(Result::ok) {
        match line.parse::<i32>() {
            Ok(number) => total += number,
            Err(_) => eprintln!("not a number: {line}"),
        }
    }
    println!("total: {total}");
    total
}

fn main() {
    let run = capture("1\ntwo\n3\n", add_up);

    equals!(run.value, 4);
    equals!(run.stdout, "total: 4\n");
    is_in!("not a number: two", run.stderr);
}
