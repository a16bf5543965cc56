//! Studies that are interrupted, extended, split and kept.

mod deciding;
mod folders;
pub mod formats;
mod rebuilding;
mod resuming;
mod shards;
mod submitting;

use std::path::PathBuf;

use crate::support::Sandbox;

/// The files that hold a folder's runs, in a fixed order.
fn parts(sandbox: &Sandbox, out: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(sandbox.path(out).join("parts")).into_iter().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

/// Flips one bit in the middle of a file.
fn damage(path: &std::path::Path) {
    let mut bytes = std::fs::read(path).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    std::fs::write(path, bytes).unwrap();
}
