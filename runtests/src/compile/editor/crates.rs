//! Describes scripts, and the libraries that they can name, as crates of a [`Project`].

use std::collections::{BTreeMap, HashMap};
use std::env::consts::DLL_EXTENSION;
use std::path::{Path, PathBuf};

use super::project::{BuildInfo, Dependency, Project, ProjectCrate, SourceFolders};
use crate::compile::builder::Builder;
use crate::compile::cargo::{self, Node};
use crate::compile::error::Result;
use crate::compile::toolchain::library;
use crate::compile::unit::{BuildEnv, Libraries, Unit};
use crate::os::Digest;

/// Adds scripts to the project that is kept in `file`.
pub(super) struct Describer<'a> {
    project: &'a mut Project,
    file: &'a Path,
    /// What the scripts of each build environment can name.
    dependencies: HashMap<Digest, Vec<Dependency>>,
}

impl<'a> Describer<'a> {
    pub(super) fn new(project: &'a mut Project, file: &'a Path) -> Self {
        Self {
            project,
            file,
            dependencies: HashMap::new(),
        }
    }

    pub(super) fn knows(&self, script: &Path) -> bool {
        self.project.has_script(script)
    }

    pub(super) fn script(&mut self, unit: &Unit, builder: &Builder<'_>) -> Result<()> {
        let (script, build_env) = (&unit.script, &unit.build_env);
        if !self.dependencies.contains_key(&build_env.id) {
            let dependencies = self.libraries(build_env, builder)?;
            self.dependencies.insert(build_env.id, dependencies);
        }
        // The others are from cargo's configuration, and may be secrets or differ from run to run.
        let mut env = BTreeMap::from_iter(build_env.compiler.env.iter().cloned());
        let own = (build_env.libraries.all.values()).find(|it| {
            (build_env.host.as_ref()).is_some_and(|host| host.root == it.package_folder)
        });
        env.retain(|name, _| {
            [
                "CARGO_PKG_",
                "CARGO_MANIFEST_",
                "CARGO_BIN_EXE_",
                "CARGO_TARGET_TMPDIR",
                "OUT_DIR",
            ]
            .iter()
            .any(|start| name.starts_with(start))
                || own.is_some_and(|it| it.env.contains_key(name))
        });
        env.insert(
            "CARGO_MANIFEST_DIR".into(),
            unit.home().display().to_string(),
        );
        self.project.crates.push(ProjectCrate {
            display_name: script.crate_name(),
            root_module: script.path.clone(),
            edition: unit.edition().to_owned(),
            deps: self.dependencies[&build_env.id].clone(),
            is_workspace_member: true,
            source: SourceFolders::of(unit.home(), &env),
            cfg: cfgs(&build_env.args),
            env,
            build: Some(BuildInfo::of(&script.path, self.file)),
            ..ProjectCrate::default()
        });
        Ok(())
    }

    /// A script whose dependencies cannot be built yet gets what every script has.
    pub(super) fn bare_script(&mut self, path: &Path) -> Result<()> {
        let folder = path.parent().unwrap_or(path);
        let package = cargo::package_of(folder);
        let deps = vec![self.bundled()?];
        self.project.crates.push(ProjectCrate {
            display_name: "script".to_owned(),
            root_module: path.to_owned(),
            edition: library::EDITION.to_owned(),
            deps,
            is_workspace_member: true,
            source: SourceFolders::of(package.as_deref().unwrap_or(folder), &BTreeMap::new()),
            build: Some(BuildInfo::of(path, self.file)),
            ..ProjectCrate::default()
        });
        Ok(())
    }

    fn bundled(&mut self) -> Result<Dependency> {
        let (folder, name) = (library::lasting_copy()?, library::NAME.to_owned());
        let index = self.project.add(ProjectCrate {
            display_name: name.clone(),
            root_module: folder.join("src/lib.rs"),
            edition: library::EDITION.to_owned(),
            source: SourceFolders::of(&folder, &BTreeMap::new()),
            ..ProjectCrate::default()
        });
        Ok(Dependency { index, name })
    }

    fn libraries(
        &mut self,
        build_env: &BuildEnv,
        builder: &Builder<'_>,
    ) -> Result<Vec<Dependency>> {
        let libraries = &build_env.libraries;
        let mut graph = Graph {
            libraries,
            nodes: &cargo::nodes(build_env, builder)?,
            added: HashMap::new(),
        };
        let mut dependencies = Vec::<Dependency>::new();
        for named in &build_env.externs {
            let mut all = libraries.all.iter();
            let id = all.find(|(_, it)| it.files.contains(&named.file));
            let index = id.and_then(|(id, _)| graph.add(id, self.project));
            let name = named.name.clone();
            if dependencies.iter().all(|known| known.name != name) {
                dependencies.extend(index.map(|index| Dependency { index, name }));
            }
        }
        if build_env.bundled.is_some() {
            dependencies.push(self.bundled()?);
        }
        Ok(dependencies)
    }
}

struct Graph<'a> {
    libraries: &'a Libraries,
    nodes: &'a BTreeMap<String, Node>,
    /// By package id. `None` while a library's own dependencies are being added.
    added: HashMap<&'a str, Option<usize>>,
}

impl<'a> Graph<'a> {
    /// Adds a library after those that it uses. `None` for one that cargo did not build.
    fn add(&mut self, id: &'a str, project: &mut Project) -> Option<usize> {
        if let Some(&index) = self.added.get(id) {
            return index;
        }
        self.added.insert(id, None);
        let (library, node) = (self.libraries.all.get(id)?, self.nodes.get(id)?);
        let dependency = |(name, id): &'a (String, String)| {
            let (index, name) = (self.add(id, project)?, name.clone());
            Some(Dependency { index, name })
        };
        let deps = node.uses.iter().filter_map(dependency).collect();
        let folder = &library.package_folder;
        let mut env = library.env.clone();
        env.insert("CARGO_MANIFEST_DIR".into(), folder.display().to_string());
        env.insert("CARGO_PKG_NAME".into(), node.package.clone());
        env.insert("CARGO_PKG_VERSION".into(), node.version.clone());
        let is_shared = |file: &&PathBuf| file.extension() == Some(DLL_EXTENSION.as_ref());
        let shared = library.files.iter().find(is_shared);
        let index = project.add(ProjectCrate {
            display_name: library.name.clone(),
            root_module: library.root_module.clone(),
            edition: library.edition.clone(),
            deps,
            is_workspace_member: library.is_local,
            source: SourceFolders::of(folder, &env),
            cfg: library.cfgs.iter().cloned().collect(),
            env,
            is_proc_macro: library.is_proc_macro,
            proc_macro_dylib_path: shared.filter(|_| library.is_proc_macro).cloned(),
            build: None,
        });
        self.added.insert(id, Some(index));
        Some(index)
    }
}

/// The values of `--cfg` among a compiler's arguments.
fn cfgs(args: &[String]) -> Vec<String> {
    let apart = args.windows(2).filter(|pair| pair[0] == "--cfg");
    let joined = args.iter().filter_map(|arg| arg.strip_prefix("--cfg="));
    let all = apart.map(|pair| pair[1].as_str()).chain(joined);
    all.map(str::to_owned).collect()
}
