use cleartest::*;

fn main() {
    group("jobs", |g| {
        if std::env::args().any(|it| it == "isolated") {
            g.isolated();
        }
        g.test("first", || ok!(true));
        g.test("second", || {
            println!("waiting");
            fail!("before the end");
            while std::env::args().any(|it| it == "hangs") {
                std::thread::park();
            }
            std::process::abort()
        });
        g.test("third", || ok!(true));
    });
}
