//! Finds what cargo takes for fresh although it is not.
//!
//! Cargo rebuilds when a source is newer than its last build. So it misses a file that was put back
//! with `mv` or `cp -p`. It also mixes up two checkouts that share a target folder: it names a
//! member of a workspace by its path from the root, so the one with older files gets the other's code.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::products::{Product, contains};
use super::project::Prepared;
use crate::compile::dep_info::other_module_file;
use crate::compile::inputs::{BuildInputs, FileStamp, change_time};

/// The packages to clean. `before` is the last build, which ties its outputs to the content of
/// their sources, and `now` is this one.
pub(super) fn packages<'a>(
    products: &[Product<'a>],
    before: Option<&Prepared>,
    now: &BuildInputs,
    workspace: &Path,
    started: SystemTime,
) -> Vec<&'a str> {
    let old: HashMap<_, _> = before.iter().flat_map(|it| it.inputs.contents()).collect();
    let new: HashMap<_, _> = now.contents().collect();
    let recorded = |output: &Path| before?.inputs.product(output);
    let is_missed = |product: &&Product<'_>| {
        let output = product.outputs[0];
        let built = modified(output).map_or(started, |time| time.min(started));
        let is_reused = built < started;
        let is_known =
            is_reused && recorded(output).is_some_and(|it| it.is_same(now.product(output)));
        let is_unseen = |file: &PathBuf| {
            let has_changed =
                |file: &Path| old.get(file).is_some_and(|it| Some(it) != new.get(file));
            let is_put_back = has_changed(file)
                && before.is_some_and(|before| {
                    // Unless that was between the last build and the one that made this output.
                    let finished = before.value.proof.finished;
                    let placed = fs::metadata(file).map(|it| change_time(&it));
                    modified(file).is_some_and(|time| time < finished)
                        && (is_known || !placed.is_ok_and(|it| (finished..built).contains(&it)))
                });
            let is_ambiguous =
                other_module_file(file).is_some_and(|it| has_changed(&it) && it.is_file());
            (is_reused && (is_put_back || is_ambiguous))
                || (!(is_known && old.contains_key(&**file))
                    && modified(file).is_some_and(|time| time <= built)
                    && is_replaced_since(file, product.root, built))
        };
        // rustc writes all outputs of a crate together.
        let stamps = product
            .outputs
            .iter()
            .filter_map(|it| recorded(it)?.stamp.zip(FileStamp::of(it)));
        let is_damaged = stamps.clone().any(|(was, is)| was == is)
            && stamps.clone().any(|(was, is)| was.size != is.size);
        is_damaged
            || product.sources.iter().any(is_unseen)
            || (is_reused && !is_known && may_be_anothers(product, workspace))
    };
    let ids = products
        .iter()
        .filter(is_missed)
        .map(|it| it.artifact.package_id.repr.as_str());
    Vec::from_iter(BTreeSet::from_iter(ids))
}

pub(super) fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|it| it.modified()).ok()
}

/// Whether the file, or a folder above it, was moved into place or given an old time since then.
fn is_replaced_since(file: &Path, root: Option<&Path>, moment: SystemTime) -> bool {
    let inside = |path: &&Path| *path == file || root.is_some_and(|root| path.starts_with(root));
    let paths = file.ancestors().take_while(inside);
    let mut steps = paths
        .flat_map(|it| [fs::metadata(it), fs::symlink_metadata(it)])
        .flatten();
    steps.any(|step| {
        // A new entry changes both of a folder's times, and a move only one.
        let only_gained = step.is_dir() && step.modified().ok() == Some(change_time(&step));
        change_time(&step) > moment && !only_gained
    })
}

/// Whether nothing ties the output of a member to this checkout.
///
/// A library holds the path of its source, and debug information that of the folder in which rustc
/// ran. A program may hold neither, and is trusted if it is inside the workspace's own folder.
fn may_be_anothers(product: &Product<'_>, workspace: &Path) -> bool {
    let target = &product.artifact.target;
    let is_program = product.artifact.executable.is_some() || target.is_custom_build();
    let is_inside =
        || (product.outputs[0].canonicalize()).is_ok_and(|it| it.starts_with(workspace));
    let folder = [workspace.as_os_str().as_encoded_bytes(), b"\0"].concat();
    let signs = [target.src_path.as_str().as_bytes(), &folder];
    let has_sign = |file: &&Path| signs.iter().any(|sign| contains(file, sign));
    product.root.is_some_and(|root| root.starts_with(workspace))
        && !(is_program && is_inside())
        && !product.outputs.iter().any(has_sign)
}
