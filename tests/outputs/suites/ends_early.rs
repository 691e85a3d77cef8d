use cleartest::*;

fn main() {
    plan(3);
    ok!(true);
    match &*std::env::args().nth(1).unwrap() {
        "panics" => panic!("boom"),
        "bails" => _ = subtest("inner", || bail_out("the database is down")),
        _ => must(fail!("stops here")),
    }
}
