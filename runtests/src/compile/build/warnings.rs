//! The warnings that only a look at all the scripts of a run can give, or take away.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::slot::Executable;
use crate::compile::config::Config;
use crate::compile::paths::shown;
use crate::compile::prepare::Prepared;
use crate::compile::rustc::CompilerWarning;

/// A warning about the features that reach no script. Cargo refuses one that no member of a
/// workspace has. It is no error, since a rerun or a watch may pick just the scripts that have no
/// use for one.
pub(super) fn unused_features(units: &[Prepared], flags: &Config) -> Option<String> {
    let may_take = |unit: &Prepared, name: &str| {
        unit.as_ref().ok().is_none_or(|unit| {
            let frontmatter = unit.script.frontmatter.as_ref();
            let host = unit.build_env.host.as_ref();
            host.is_some_and(|host| !host.unused_features.iter().any(|it| it == name))
                || frontmatter.is_some_and(|it| it.has_feature(name))
        })
    };
    let is_unused = |name: &&str| !units.iter().any(|unit| may_take(unit, name));
    let unused: Vec<_> = flags.each_feature().filter(is_unused).collect();
    (!unused.is_empty()).then(|| {
        format!(
            "`--features {}` does nothing: no script is in a Cargo package that has it, or has it under [features] in its frontmatter",
            unused.join(",")
        )
    })
}

/// One warning for each reason that kept scripts from sharing a program in this run.
pub(super) fn built_alone(
    programs: &[(&Path, &mut Executable)],
) -> impl Iterator<Item = String> + use<> {
    let mut reasons = BTreeMap::<_, Vec<_>>::new();
    for (script, program) in programs {
        if let Some(why) = program.why_alone {
            reasons.entry(why).or_default().push(shown(script));
        }
    }
    reasons
        .into_iter()
        .map(|(why, scripts)| match &scripts[..] {
            [script] => format!("{script} is built alone, because {why}"),
            all => format!(
                "each of these scripts is built alone, because {why}: {}",
                all.join(", ")
            ),
        })
}

/// Drops each warning about an unused item of a module, if another script uses the item or might.
/// A script might if it is in the same folder, and is not among these.
pub(super) fn spare_helpers(programs: &mut [(&Path, &mut Executable)]) {
    let real = |file: &Path| file.canonicalize().unwrap_or_default();
    let helper = |script: &Path, warning: &CompilerWarning| {
        let (file, _) = warning.place.as_ref()?;
        (file != script && !warning.unused.is_empty()).then(|| real(file))
    };
    // How many scripts have each item unused, and how many have each file.
    let (mut unused, mut users) = (HashMap::<_, usize>::new(), HashMap::<PathBuf, usize>::new());
    for (script, program) in &*programs {
        let warnings = program
            .warnings
            .iter()
            .filter_map(|it| Some((helper(script, it)?, it)));
        let items =
            warnings.flat_map(|(file, it)| it.unused.iter().map(move |at| (file.clone(), *at)));
        (HashSet::<_>::from_iter(items).into_iter())
            .for_each(|it| *unused.entry(it).or_default() += 1);
    }
    if unused.is_empty() {
        return;
    }
    for (_, program) in &*programs {
        let files = HashSet::<_>::from_iter(program.sources.iter().map(|it| real(it)));
        files
            .into_iter()
            .for_each(|it| *users.entry(it).or_default() += 1);
    }
    let is_whole = |folder: &Path| {
        let mut files = crate::os::entries(folder);
        files.all(|it| it.extension() != Some("rs".as_ref()) || users.contains_key(&real(&it)))
    };
    let mut folders = HashMap::new();
    for (script, program) in programs {
        let folder = script.with_file_name("");
        let is_whole = *folders.entry(folder).or_insert_with_key(|it| is_whole(it));
        program.warnings.retain(|warning| {
            helper(script, warning).is_none_or(|file| {
                let is_dead = |at: &_| unused.get(&(file.clone(), *at)) >= users.get(&file);
                is_whole && warning.unused.iter().all(is_dead)
            })
        });
    }
}
