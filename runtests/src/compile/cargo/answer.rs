//! Cargo's answer when it is asked for a test, kept so that an edit to a source starts cargo once.
//!
//! That request follows the build of the package. It builds what only tests use, and shows how a
//! test is compiled. Both stay as they were if the manifests and the downloads are unchanged, the
//! package's build made the same things, and nothing that only tests use can depend on those.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use cargo_metadata::{Artifact, BuildScript};
use serde::{Deserialize, Serialize};

use super::invoke::{BuildMessages, Cargo, Probe};
use super::{is_local, manifests, products, proof};
use crate::compile::inputs::{BuildInputs, Digest, FileStamp, Freshness};
use crate::compile::manifest::read_toml;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Answer {
    /// Of the request, the variables, and what the package's build made.
    question: Digest,
    inputs: BuildInputs,
    /// The artifacts and the runs of build scripts, as JSON.
    built: String,
    /// With only the variables that cargo set, since others may be secrets.
    probe: Probe,
}

/// Asks for a test, and adds the reply to the `messages` of the package's build. Returns it too, if
/// it can be used again. `earlier` is the answer of a build whose [`proof`] still holds.
pub(super) fn ask(
    cargo: &Cargo<'_>,
    args: &[&str],
    workspace: &Path,
    earlier: Option<&Answer>,
    messages: &mut BuildMessages,
) -> Result<Option<Answer>, String> {
    let question = question(args, messages);
    if let Some(mut answer) = earlier.filter(|it| it.question == question).cloned()
        && answer.inputs.check() != Freshness::Stale
        && answer.add_to(messages).is_some()
    {
        return Ok(Some(answer));
    }

    let stamp = |artifact: &Artifact| FileStamp::of(artifact.filenames.first()?.as_ref());
    let stamps = Vec::from_iter(messages.artifacts.iter().filter_map(stamp));
    let counts = (messages.artifacts.len(), messages.build_scripts.len());
    cargo.build("rustc", args, messages)?;
    let artifacts = &messages.artifacts[counts.0..];
    let (known_runs, runs) = messages.build_scripts.split_at(counts.1);

    let (local, downloads): (Vec<_>, Vec<_>) =
        artifacts.iter().partition(|it| is_local(&it.package_id));
    let was_built = |it: &&Artifact| it.fresh && stamp(it).is_some_and(|it| stamps.contains(&it));
    // Only cargo knows what a build script watches.
    let was_run = |it: &BuildScript| known_runs.contains(it);
    let adds_only_downloads = local.iter().all(was_built) && runs.iter().all(was_run);
    let may_keep = adds_only_downloads && !is_patched(cargo, workspace);
    let Some(mut probe) = messages.probe.clone().filter(|_| may_keep) else {
        return Ok(None);
    };
    let mut inputs = BuildInputs::default();
    let files = downloads.iter().flat_map(|it| &it.filenames);
    files.for_each(|it| inputs.add_product(it.as_ref(), None));
    let local = (messages.artifacts.iter()).filter(|it| is_local(&it.package_id));
    let roots = local.filter_map(|it| it.manifest_path.as_std_path().parent());
    let files = roots.chain([cargo.root]).flat_map(manifests);
    let included = (downloads.iter()).flat_map(|it| products::sources(it, false, runs, workspace));
    let files = files.chain(included).chain([workspace.join("Cargo.lock")]);
    for file in BTreeSet::from_iter(files) {
        inputs.add_source(&file);
    }
    let inherited = BTreeSet::from_iter(proof::variables());
    probe.variables.retain(|it| !inherited.contains(it));
    let built = serde_json::to_string(&(artifacts, runs)).ok();
    Ok(built.map(|built| Answer {
        question,
        inputs,
        built,
        probe,
    }))
}

impl Answer {
    fn add_to(&self, messages: &mut BuildMessages) -> Option<()> {
        let (artifacts, runs): (Vec<Artifact>, Vec<BuildScript>) =
            serde_json::from_str(&self.built).ok()?;
        messages.artifacts.extend(artifacts);
        messages.build_scripts.extend(runs);
        let mut variables = BTreeMap::from_iter(proof::variables());
        variables.extend(self.probe.variables.iter().cloned());
        messages.probe = Some(Probe {
            args: self.probe.args.clone(),
            variables: variables.into_iter().collect(),
        });
        Some(())
    }
}

/// Cargo reports in the order in which things end, and that is no part of this.
fn question(args: &[&str], messages: &BuildMessages) -> Digest {
    let artifacts = messages.artifacts.iter().cloned().map(|mut artifact| {
        artifact.fresh = true;
        format!("{artifact:?}")
    });
    let runs = messages.build_scripts.iter().map(|it| format!("{it:?}"));
    let made = BTreeSet::from_iter(artifacts.chain(runs));
    Digest::of(&(args, BTreeMap::from_iter(proof::variables()), made))
}

/// Whether a download may depend on the user's own code.
fn is_patched(cargo: &Cargo<'_>, workspace: &Path) -> bool {
    let manifest = read_toml(&workspace.join("Cargo.toml"));
    let configs = cargo.config.files.iter().map(|(_, table)| table);
    let mut keys = configs.chain(&manifest).flat_map(toml::Table::keys);
    keys.any(|key| ["patch", "replace", "paths"].contains(&key.as_str()))
}
