//! What to type in place of a flag of `cargo test` that `runtests` does not have.

pub(crate) fn advice(flag: &str) -> Option<&'static str> {
    Some(match flag {
        "--workspace" | "--all" => "To run all members of a workspace, use -r in its folder",
        "--package" => "To run one package, name its folder, as in: runtests crates/shop",
        "--manifest-path" => "Name the file as a path, as in: runtests shop/Cargo.toml",
        "--test" | "--bin" | "--example" | "--bench" => {
            "To run one target, name its file, as in: runtests tests/cart.rs"
        }
        "--doc" => "To run only the doctests, use --tag doc",
        "--ignored" => "To run the ignored tests, use --tag ignored",
        "--include-ignored" => "Run runtests twice: once as usual, and once with --tag ignored",
        "--nocapture" | "--no-capture" | "--show-output" => {
            "Without -q and -m, runtests shows what every test prints"
        }
        "--test-threads" => "To run N tests at a time, use -j N",
        "--no-fail-fast" => "runtests always continues after a failure, unless you give -x",
        _ => return None,
    })
}
