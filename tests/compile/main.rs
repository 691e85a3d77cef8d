//! The compile stage, through the real binary: scripts, packages, the cache and batching.

#[path = "../sandbox/mod.rs"]
mod sandbox;

mod asking_cargo;
mod batching;
mod cache;
mod cargo_test;
mod config_file;
mod debugging;
mod editor;
mod flags;
mod frontmatter;
mod incremental;
mod like_cargo;
mod linking;
mod lint;
mod lost_checks;
mod lsp;
mod own_test_units;
mod own_tests;
mod packages;
mod registry;
mod rig;
mod scripts;
mod sharing;
mod stale;
mod stale_packages;
mod team_packages;
