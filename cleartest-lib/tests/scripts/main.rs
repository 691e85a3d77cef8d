//! Compiles small scripts with plain `rustc`, runs them with no runner, and reads what they print.

mod rig;

mod checks;
mod doubles;
mod expect;
mod flow;
mod groups;
mod harnesses;
mod manual;
mod polling;
mod process;
mod selection;
