//! Finds what cargo took for fresh although another checkout built it.
//!
//! Cargo names a member of a workspace by its path from the root. Two checkouts that share a target
//! folder therefore share each artifact, and whichever has the older files gets the other's code.

use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::time::SystemTime;

use super::units::{CargoUnit, UnitKind};
use crate::compile::inputs::{BuildInputs, FileStamp};

/// The units that neither the last record nor their own content ties to this workspace.
pub(super) fn strangers<'a>(
    units: &'a [CargoUnit],
    before: Option<&BuildInputs>,
    workspace: &Path,
    started: SystemTime,
) -> Vec<&'a CargoUnit> {
    let stamps: HashMap<_, _> = before.iter().flat_map(|it| it.products()).collect();
    let is_stranger = |unit: &&CargoUnit| {
        let is_member = (unit.root.as_ref()).is_some_and(|root| root.starts_with(workspace));
        let known = || stamps.get(&*unit.witness) == Some(&FileStamp::of(&unit.witness));
        let modified = || fs::metadata(&unit.witness).and_then(|it| it.modified());
        // A library names its sources. The rest may not, and are trusted in the workspace's own folder.
        let in_doubt = || {
            unit.kind == UnitKind::Library
                || !(unit.witness.canonicalize()).is_ok_and(|it| it.starts_with(workspace))
        };
        is_member
            && !known()
            && modified().is_ok_and(|time| time < started)
            && in_doubt()
            && !names_its_place(unit, workspace)
    };
    units.iter().filter(is_stranger).collect()
}

/// Whether an output holds the path of its first source, or that of the folder in which rustc ran,
/// as debug information has it.
fn names_its_place(unit: &CargoUnit, workspace: &Path) -> bool {
    let bytes = |path: &Path| path.as_os_str().as_encoded_bytes().to_vec();
    let folder = [bytes(workspace), vec![0]].concat();
    let source = unit.used.files.first().map(|file| bytes(file));
    let mut outputs = unit.outputs.iter().filter_map(|it| fs::read(it).ok());
    outputs.any(|output| {
        let mut signs = source.iter().chain([&folder]);
        signs.any(|sign| memchr::memmem::find(&output, sign).is_some())
    })
}
