//! Groups of named tests. A group is declared whole, then scheduled, then run as subtests.
//!
//! One engine runs both kinds of group. It is async, and a plain group polls it once. Only `plain`,
//! `awaited` and `fixture` are generic over the user's types, so a script compiles little of this.

mod action;
mod awaited;
mod fixture;
mod isolation;
mod marks;
mod plain;
mod recipe;
mod run;
mod schedule;
mod selection;
mod start;
mod test;
mod tree;

pub use awaited::{AsyncGroup, group_async};
pub use fixture::Fixture;
pub use marks::Marks;
pub use plain::{Group, group};
