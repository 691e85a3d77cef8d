//! Writes the crate that has scripts for its modules into a workshop, and has rustc compile it.

use std::collections::{BTreeSet, HashMap};
use std::fmt::Write;
use std::path::{Path, PathBuf};

use super::effects::side_effects;
use super::job::BuildJob;
use super::rewrite::{self, ENTRY};
use crate::compile::builder::Builder;
use crate::compile::cache::Cached;
use crate::compile::error::{Error, Result};
use crate::compile::rustc::{Compiled, Crate, Mirror, UNUSED_ITEMS, Workshop};
use crate::os::{Digest, in_real_folder};
use crate::text::tokens::Token;

/// The crate's name, which users see in `type_name` and in the targets of logs. The library knows it too.
pub(super) const CRATE: &str = "runtests_script";

/// The lint for an attribute that only a crate's root can have, among others.
pub(super) const MISPLACED: &str = "unused_attributes";

pub(super) struct Batch<'a> {
    pub(super) jobs: Vec<BuildJob<'a>>,
    workshop: Workshop,
    mirror: Mirror,
}

impl<'a> Batch<'a> {
    pub(super) fn new(workshop: Workshop) -> Self {
        let (jobs, mirror) = (Vec::new(), Mirror::new(&workshop.path));
        Self {
            jobs,
            workshop,
            mirror,
        }
    }

    /// Copies the scripts in. Returns those that need a file to be other than another script does.
    pub(super) fn add(&mut self, jobs: Vec<BuildJob<'a>>) -> Vec<BuildJob<'a>> {
        let (mut staged, mut refused) = (HashMap::<PathBuf, String>::new(), Vec::new());
        for job in jobs {
            let copy = |module| rewrite::copy(module, &job.modules, &job.name);
            let copies = (job.modules.iter())
                .filter_map(|it| Some((in_real_folder(&it.file.path), copy(it)?)));
            let copies = Vec::from_iter(copies);
            let fits = copies
                .first()
                .is_some_and(|it| it.0 == job.unit.script.path)
                && copies
                    .iter()
                    .all(|(path, text)| staged.get(path).is_none_or(|it| it == text));
            let stage = |(path, text): (PathBuf, String)| {
                staged.contains_key(&path)
                    || (self.mirror.stage(&path, &text).is_ok()
                        && staged.insert(path, text).is_none())
            };
            match fits && copies.into_iter().all(stage) {
                true => self.jobs.push(job),
                false => refused.push(job),
            }
        }
        refused
    }

    pub(super) fn compile(&self, builder: &Builder<'_>) -> Result<Compiled> {
        // Linking in every folder above takes time. If this guess is wrong, the script fails as a module.
        let climbs = |token: &Token| matches!(token, Token::Literal(text) if text.contains(".."));
        let mut modules = self.jobs.iter().flat_map(|it| &it.modules);
        self.mirror
            .link(modules.any(|it| it.tokens.iter().any(climbs)))?;
        // Traces leave out frames from `/rustc/`, where the standard library's start-up code is too.
        let own = self.workshop.path.display();
        let remap = format!("--remap-path-prefix={own}=/rustc/runtests");
        let extra_args = [remap];
        let text = self.root(|_| self.mirror.root.clone());
        self.run(&self.workshop, &text, &extra_args, |it| it.compile(builder))
    }

    /// rustc reports an error once for all scripts that share its file. This check reads each
    /// script through a folder that has the script's id for its name, and so reports it for each.
    pub(super) fn check_each(&self, builder: &Builder<'_>) -> Result<Compiled> {
        for folder in self.jobs.iter().map(|it| self.own_folder(it)) {
            std::os::unix::fs::symlink(&self.mirror.root, &folder)
                .map_err(Error::cache(&folder))?;
        }
        let compiler = self.jobs[0].unit.build_env.compiler.command();
        let text = self.root(|it| self.own_folder(it));
        self.run(&self.workshop, &text, &[], |it| it.check(compiler, builder))
    }

    pub(super) fn own_folder(&self, job: &BuildJob<'_>) -> PathBuf {
        self.workshop.path.join(&job.id)
    }

    /// The crates that every script names.
    fn common_crates(&self) -> BTreeSet<&str> {
        let is_common = |name: &&str| self.jobs.iter().all(|it| it.crates.contains(name));
        let first = self.jobs[0].crates.iter().copied();
        first.filter(is_common).collect()
    }

    /// Builds a program that links those crates, and has no script in it.
    pub(super) fn empty<T>(
        &self,
        builder: &Builder<'_>,
        read: impl FnOnce(Compiled) -> T,
    ) -> Result<T> {
        let crates = self.common_crates().into_iter();
        let imports = String::from_iter(crates.map(|it| format!("use ::{it} as _;\n")));
        let text = format!("#![allow(warnings)]\n{imports}fn main() {{}}");
        let workshop = Workshop::open(None, builder)?;
        (self.run(&workshop, &text, &[], |it| it.compile(builder))).map(read)
    }

    /// Whether a crate that only some of the scripts name may change what the others do.
    pub(super) fn has_side_effects(&self, program: &Path, builder: &Builder<'_>) -> Result<bool> {
        let common = self.common_crates();
        if self.jobs.iter().all(|it| it.crates.len() == common.len()) {
            return Ok(false);
        }
        let Some(found) = side_effects(program) else {
            return Ok(true);
        };
        let key = Digest::of(&(self.jobs[0].unit.build_env.id, common));
        let home = builder.cache.shared("effects", key);
        if Cached::load(&home).is_some_and(|it: Cached<_>| Some(found) == it.value) {
            return Ok(false);
        }
        let value = self.empty(builder, |it| side_effects(&it.binary))?;
        Cached::new(value).save(&home)?;
        Ok(value != Some(found))
    }

    /// The text of the crate's root. `mirror` gives the way into the mirror for each script.
    fn root(&self, mirror: impl Fn(&BuildJob<'_>) -> PathBuf) -> String {
        let build_env = &self.jobs[0].unit.build_env;
        let has_own_levels =
            (build_env.args.iter()).any(|it| it.contains("dead") || it.contains("unused"));
        let (mut modules, mut table) = (String::new(), String::new());
        for job @ BuildJob { name, id, unit, .. } in &self.jobs {
            let copy = mirror(job).join(PathBuf::from_iter(unit.script.path.iter().skip(1)));
            // The reason tells whose warning it is, in a file that several scripts have.
            let lints = format!("#[warn({}, reason = {id:?})]", UNUSED_ITEMS.join(", "));
            let lints = if has_own_levels { "" } else { &lints };
            // The modules are `pub`, so that a script gets the same warnings as a crate does.
            let _ = writeln!(modules, "{lints} #[path = {copy:?}] pub mod r#{name};");
            let program = unit.script.crate_name();
            let _ = writeln!(table, "({program:?}, self::r#{name}::{ENTRY}),");
        }
        let start = match self.jobs[0].uses_library() {
            true => format!("::{}::__start", build_env.library_name()),
            false => "|| ()".to_owned(),
        };
        format!(
            "{}\nconst START: fn() = {start};\nconst SCRIPTS: &[_runtests::Script] = &[\n{table}];\n{modules}",
            include_str!("main.rs.in"),
        )
    }

    fn run(
        &self,
        workshop: &Workshop,
        text: &str,
        extra_args: &[String],
        run: impl FnOnce(&Crate<'_>) -> Result<Compiled>,
    ) -> Result<Compiled> {
        let root = &workshop.path.join("main.rs");
        std::fs::write(root, text).map_err(Error::cache(root))?;
        run(&Crate {
            name: CRATE,
            root,
            unit: self.jobs[0].unit,
            mirror: &self.mirror,
            workshop,
            extra_args,
            forced_lints: &[MISPLACED],
        })
    }
}
