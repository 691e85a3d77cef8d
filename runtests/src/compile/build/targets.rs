//! Gives each Cargo target its program, with one call of cargo for each set of packages.

use std::collections::HashSet;
use std::sync::Arc;

use super::outcome::{Build, Built};
use crate::compile::builder::{Builder, Context};
use crate::compile::cargo::{self, TargetBuild};
use crate::compile::error::{Error, Result};
use crate::compile::paths::shown;
use crate::compile::toolchain::Chooser;
use crate::model::{CargoTarget, Packages};

/// An outcome for each target, in order. A target with only doctests has none, and neither has one that
/// needs a feature which is off.
pub(crate) fn build_targets(targets: &[&CargoTarget], context: &Context<'_>) -> Vec<Option<Build>> {
    let mut builds = vec![None; targets.len()];
    let mut left = Vec::from_iter(0..targets.len());
    while let Some(&first) = left.first() {
        let packages = &*targets[first].packages;
        let is_with_it = |place: &mut usize| {
            let other = &targets[*place].packages;
            (&other.folder, &other.ids) == (&packages.folder, &packages.ids)
        };
        let places = Vec::from_iter(left.extract_if(.., is_with_it));
        let together = Vec::from_iter(places.iter().map(|&place| targets[place]));
        let outcomes = match build_together(&together, packages, context) {
            Ok(built) => built.into_iter().map(outcome).collect(),
            Err(error) => {
                let failure = Build {
                    result: Err(error),
                    inputs: vec![packages.folder.join("Cargo.toml")],
                    shared_inputs: Arc::default(),
                };
                vec![Some(failure); places.len()]
            }
        };
        for (place, outcome) in places.into_iter().zip(outcomes) {
            builds[place] = outcome;
        }
    }
    // Two checkouts that share a target folder give a program the same name, and the later build wins.
    let mut programs = HashSet::new();
    for build in builds.iter_mut().rev().flatten() {
        let mut built = build.result.iter();
        if built.any(|it| !programs.insert(it.binary.program.clone())) {
            build.result = Err(Error::Overwritten);
        }
    }
    builds
}

fn build_together(
    targets: &[&CargoTarget],
    packages: &Packages,
    context: &Context<'_>,
) -> Result<Vec<TargetBuild>> {
    let builder = Builder::open(context, targets.len())?;
    let manifest = shown(&packages.folder.join("Cargo.toml"));
    builder.preparing(&format!("the tests of {manifest}"));
    let toolchain = Chooser::new()?.toolchain(&packages.folder, &builder).0?;
    let built = cargo::build_targets(targets, packages, &toolchain, &builder);
    builder.cache.finish(std::iter::empty())?;
    built
}

fn outcome(built: TargetBuild) -> Option<Build> {
    let result = built.binary.transpose()?.map(|binary| Built {
        binary,
        warnings: built.warnings,
        errors: built.errors,
        lease: None,
    });
    Some(Build {
        result,
        inputs: built.sources,
        shared_inputs: built.shared_sources,
    })
}
