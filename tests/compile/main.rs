//! The compile stage, through the real binary: scripts, packages, the cache and batching.

#[path = "../sandbox/mod.rs"]
mod sandbox;

mod batching;
mod cache;
mod config_file;
mod flags;
mod frontmatter;
mod like_cargo;
mod linking;
mod lost_checks;
mod packages;
mod registry;
mod rig;
mod scripts;
mod skipping_cargo;
mod stale;
mod stale_packages;
