use cleartest::*;

fn main() {
    group("cart", |g| {
        if std::env::args().any(|it| it == "isolated") {
            g.isolated();
        }
        g.before_all(|| ok!(true, "set up"));
        g.test("passes", || ok!(true));
        g.test("fails", || {
            println!("the total is 1");
            equals!(1, 2)
        });
        g.test("is skipped", || fail!()).skip("not here");
        g.test("is known", || fail!()).expect_failure("not written");
        g.group("inner", |g| {
            g.test("panics", || panic!("boom"));
        });
    });
    ok!(true, "after the group");
}
