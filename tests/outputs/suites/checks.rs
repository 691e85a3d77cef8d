use cleartest::*;

fn main() {
    ok!(true, "passes");
    equals!(1, 2, "fails");
    diag!("a remark");
    skip(1, "not here");
    todo("not written", || fail!("later"));
    subtest("outer", || {
        println!("printed in outer");
        subtest("inner", || fail!("deep"));
        ok!(true, "after inner");
    });
    subtest("empty", || {});
}
