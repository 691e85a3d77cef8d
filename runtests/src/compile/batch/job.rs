//! A script that has to be compiled, and the ways in which that can be done.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::alone::WhyAlone;
use crate::compile::error::BuildFailure;
use crate::compile::rustc::ErrorPlace;
use crate::compile::source::{self, Module};
use crate::compile::unit::Unit;
use crate::os::{Digest, in_real_folder};
use crate::text::tokens::Token::{Punct, Word};

/// With whom a script can share a program, as far as its text and the compiler have shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Sharing {
    #[default]
    Anyone,
    /// Scripts of its folder that name the same crates.
    Twins,
    Nobody(WhyAlone),
}

/// What a script's last build leaves for the next.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct LastBuild {
    /// Of the text of all its files. `sharing` holds until that changes.
    pub(super) text: Digest,
    pub(super) sharing: Sharing,
    /// The key of the workshop that has its incremental state, and how many scripts that was for.
    pub(crate) workshop: Option<(Digest, usize)>,
}

pub(crate) struct BuildJob<'a> {
    /// Its index among all the units.
    pub(crate) index: usize,
    pub(crate) unit: &'a Unit,
    /// The name of its module.
    pub(super) name: String,
    /// Tells its messages from those of other scripts. It stays when other scripts come and go.
    pub(super) id: String,
    pub(crate) history: LastBuild,
    pub(super) modules: Vec<Module>,
    /// The dependencies that it seems to name. This only decides which scripts go together.
    pub(super) crates: BTreeSet<&'a str>,
}

pub(crate) enum Task<'a> {
    /// One script or more, as modules of one program.
    Modules(Vec<BuildJob<'a>>),
    /// A script that cannot be a module.
    OwnCrate(BuildJob<'a>),
    /// A script that had errors in a batch. As a crate of its own, it shows whether they are real.
    Suspect(BuildJob<'a>),
    /// In a batch, each of these had errors at the same places, so one can speak for all.
    Alike(Vec<BuildJob<'a>>, BTreeSet<ErrorPlace>),
    Failed(Vec<BuildJob<'a>>, BuildFailure),
}

impl<'a> BuildJob<'a> {
    pub(crate) fn new(
        index: usize,
        unit: &'a Unit,
        mut history: LastBuild,
    ) -> Result<Self, BuildFailure> {
        let modules = source::modules(&unit.script, unit.package())?;
        let text = Digest::of(&Vec::from_iter(modules.iter().map(|it| &it.text)));
        if history.text != text {
            (history.text, history.sharing) = (text, Sharing::Anyone);
        }
        if let Some(why) = WhyAlone::of(unit.edition(), &modules) {
            // The compiler may have found that it is not even a module.
            if history.sharing.is_a_module() {
                history.sharing = Sharing::Nobody(why);
            }
        }
        let pairs = modules.iter().flat_map(|it| it.tokens.windows(3));
        let words = BTreeSet::from_iter(pairs.filter_map(|tokens| match tokens {
            [Word(name), Punct(':'), Punct(':')] => Some(&**name),
            [Word(lead), Word(name), _] if lead == "use" || lead == "crate" => Some(name),
            _ => None,
        }));
        Ok(Self {
            index,
            unit,
            name: module_name(unit.script.crate_name()),
            id: format!(
                "s{:.12}",
                Digest::of(&unit.script.path.as_os_str()).to_string()
            ),
            history,
            crates: unit
                .build_env
                .crate_names()
                .filter(|it| words.contains(it))
                .collect(),
            modules,
        })
    }

    /// Its own file, then its modules.
    pub(crate) fn files(&self) -> impl Iterator<Item = PathBuf> {
        self.modules.iter().map(|it| in_real_folder(&it.file.path))
    }

    /// Only then does its program start the library. Other scripts print their own TAP.
    pub(super) fn uses_library(&self) -> bool {
        self.crates.contains(self.unit.build_env.library_name())
    }

    /// Gives it a program to itself, until it is edited.
    pub(crate) fn alone(mut self, why: WhyAlone) -> Task<'a> {
        self.history.sharing = Sharing::Nobody(why);
        match why.is_still_a_module() {
            true => Task::Modules(vec![self]),
            false => Task::OwnCrate(self),
        }
    }

    /// What to tell the user, now that it has been built without company.
    pub(crate) fn why_alone(&self) -> Option<&'static str> {
        match self.history.sharing {
            Sharing::Anyone => None,
            Sharing::Twins => Some(
                "it can share a program only with scripts that have the same crates and folder, and there are none",
            ),
            Sharing::Nobody(why) => Some(why.text()),
        }
    }
}

impl Sharing {
    fn is_a_module(self) -> bool {
        !matches!(self, Self::Nobody(why) if !why.is_still_a_module())
    }
}

/// The name, with `_` before it if a module could not have it.
fn module_name(name: String) -> String {
    let is_reserved = ["_", "self", "Self", "super", "crate"].contains(&&*name);
    match is_reserved || name.starts_with(char::is_numeric) {
        true => format!("_{name}"),
        false => name,
    }
}

impl<'a> Task<'a> {
    pub(super) fn of(jobs: Vec<BuildJob<'a>>) -> Option<Self> {
        (!jobs.is_empty()).then_some(Self::Modules(jobs))
    }
}
