use cleartest::*;

fn is_warm(name: &str) -> bool {
    let scratch = std::env::var("RUNTESTS_SCRATCH").unwrap();
    std::fs::create_dir(format!("{scratch}/{name}")).is_err()
}

fn main() {
    group("cache", |g| {
        g.test("starts", || ok!(true));
        g.test("reads", || ok!(is_warm("reads")));
        g.test("writes", || ok!(is_warm("writes")));
        g.test("expires", || ok!(is_warm("expires"))).isolated();
    });
}
