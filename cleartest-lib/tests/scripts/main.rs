//! Compiles small scripts with plain `rustc`, runs them with no runner, and reads what they print.

mod rig;

mod async_groups;
mod checks;
#[cfg(unix)]
mod commands;
mod doubles;
mod early_ends;
mod expect;
mod flow;
mod futures;
mod groups;
mod harnesses;
mod manual;
mod nested;
mod polling;
mod process;
mod selection;
