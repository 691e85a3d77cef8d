//! Gives a package its share of the features that were asked for across its workspace.

use cargo_metadata::{Metadata, Package};

use crate::compile::config::Config;

/// Cargo's flags for the package, and the features that only concern other members.
///
/// As under `cargo test --workspace`, it is enough that one member has a feature. One that no
/// member has is passed on, for cargo to refuse.
pub(super) fn for_package(
    flags: &Config,
    package: &Package,
    metadata: &Metadata,
) -> (Vec<String>, Vec<String>) {
    let (mut args, mut unused) = (Vec::new(), Vec::new());
    for wanted in flags.each_feature() {
        let (owner, feature) = wanted.split_once('/').unzip();
        let feature = feature.unwrap_or(wanted);
        let members = metadata.packages.iter().filter(|member| {
            member.features.contains_key(feature) && owner.is_none_or(|it| *member.name == it)
        });
        let mut names = Vec::new();
        for member in members.clone() {
            names.extend((member.id == package.id).then(|| feature.to_owned()));
            let folder = member.manifest_path.parent();
            let uses = package.dependencies.iter();
            for dependency in uses.filter(|it| it.path.as_deref() == folder) {
                let name = dependency.rename.as_ref().unwrap_or(&dependency.name);
                // With `?`, the feature does not turn an optional dependency on.
                let is_weak = dependency.optional && owner.is_none();
                names.push(format!(
                    "{name}{}/{feature}",
                    if is_weak { "?" } else { "" }
                ));
            }
        }
        if members.count() == 0 {
            names.push(wanted.to_owned());
        }
        unused.extend(names.is_empty().then(|| wanted.to_owned()));
        args.extend(names.iter().map(|name| format!("--features={name}")));
    }
    args.extend(switches(flags));
    (args, unused)
}

/// Cargo's flags for several members at once.
pub(super) fn as_given(flags: &Config) -> Vec<String> {
    let features = flags
        .each_feature()
        .map(|name| format!("--features={name}"));
    features.chain(switches(flags)).collect()
}

fn switches(flags: &Config) -> impl Iterator<Item = String> {
    let all = flags.all_features.then(|| "--all-features".into());
    let no_default = (flags.no_default_features).then(|| "--no-default-features".into());
    all.into_iter().chain(no_default)
}
