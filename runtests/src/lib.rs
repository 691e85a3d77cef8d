//! Finds, builds and runs test scripts.
