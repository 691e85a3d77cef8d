//! The `runtests` command.

fn main() -> std::process::ExitCode {
    runtests::__main()
}
