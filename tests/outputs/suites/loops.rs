use cleartest::*;

fn main() {
    ok!(true, "logs in");
    each_iteration(|number| not_equals!(number, 2, "is not the second"));
}
