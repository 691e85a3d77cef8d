//! The build stage, through the real binary: scripts, packages, the cache and batching.

#[path = "../sandbox/mod.rs"]
mod sandbox;

mod batching;
mod cache;
mod flags;
mod frontmatter;
mod packages;
mod registry;
mod rig;
mod scripts;
mod stale;
mod stale_packages;
