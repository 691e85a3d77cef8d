//! Turns Rust scripts into programs, through a cache that is never stale.
//!
//! A module imports only from the rows below its own.
//!
//! | modules | job |
//! | --- | --- |
//! | [`mod@build`], [`mod@lint`], [`editor`] | the three things that are done with Rust scripts |
//! | [`batch`], [`prepare`] | which scripts share a program; what each compiles against |
//! | [`cargo`], [`rustc`] | the doors to those tools |
//! | [`mod@unit`], [`dep_info`], [`messages`] | what passes through those doors |
//! | [`toolchain`], [`builder`], [`source`], [`cache`] | the compiler in use; one build's state; a script as read; files by key |
//! | [`config`], [`error`], [`paths`] | the ground |

mod batch;
mod build;
mod builder;
mod cache;
mod cargo;
mod config;
mod dep_info;
pub(crate) mod editor;
mod error;
mod lint;
mod messages;
mod paths;
mod prepare;
mod rustc;
mod source;
mod toolchain;
mod uncalled;
mod unit;

use std::path::Path;

pub(crate) use build::{Binaries, Build, build_targets};
pub(crate) use builder::Context;
pub(crate) use cache::clean;
pub(crate) use cargo::{describe_workspace, doctest_command};
pub(crate) use config::{Config, Inspector};
pub(crate) use lint::{Lints, lint};
pub(crate) use source::Dependencies;

/// Builds the scripts, and keeps an editor's project for them up to date. See [`build::build`].
pub(crate) fn build(
    scripts: &[&Path],
    setups: Option<&Path>,
    context: &Context<'_>,
) -> (Vec<Build>, Option<Binaries>) {
    build::build(scripts, setups, context, editor::refresh)
}
