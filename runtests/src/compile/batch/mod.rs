//! Compiles many scripts as modules of one program, which is many times faster than one by one.
//!
//! A script must behave in a batch as it does alone. Three checks see to that:
//!
//! - [`scan`] keeps out a script whose code could behave differently as a module;
//! - [`leaks`] finds a script whose module path is in the compiled program all the same;
//! - a script that does not compile in a batch is compiled alone, and only that result counts.

mod leaks;
mod scan;
mod words;
mod workshop;

use std::cell::LazyCell;
use std::collections::{BTreeMap, HashSet};
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cargo_metadata::diagnostic::Diagnostic;

use super::Builder;
use super::cache::{cache_error, write_if_changed};
use super::dep_info::DepInfo;
use super::diagnostics::files_of;
use super::linking::Linking;
use super::mirror::{Mirror, Reach};
use super::rustc::{Compiled, Crate};
use super::unit::{CompilerOutput, Executable, Unit};
use scan::Scan;
use workshop::Workshop;

const CRATE: &str = "runtests_batch";
/// With fewer scripts than this, a second compiler costs more to start than it saves.
const WORTH_A_CORE: usize = 12;
/// With more scripts than this, a program's size slows the start of each of its scripts.
const LARGEST: usize = 64;

pub(super) struct Member<'a> {
    /// Its index among all the units.
    index: usize,
    pub(super) unit: &'a Unit,
    scan: Scan,
    scanned: SystemTime,
}

pub(super) enum Task<'a> {
    Alone(usize),
    Together(Vec<Member<'a>>),
}

impl<'a> Task<'a> {
    fn of(members: Vec<Member<'a>>) -> Option<Self> {
        match &members[..] {
            [] => None,
            [only] => Some(Self::Alone(only.index)),
            _ => Some(Self::Together(members)),
        }
    }
}

pub(super) enum BatchResult<'a> {
    Built(usize, Executable),
    Again(Task<'a>),
}

/// How a script that is in no batch is linked. In a Cargo project it is never static: mostly it has
/// just been edited, and the slower link would pay only after about fifty starts.
pub(super) fn linking_alone(unit: &Unit) -> Linking {
    let build_env = &unit.build_env;
    let scan = build_env.cargo_builds.is_empty().then(|| scan::scan(unit));
    let otherwise = build_env.linking.min(Linking::Lean);
    scan.flatten().map_or(otherwise, |it| it.linking(build_env))
}

/// Sorts units into batches and scripts to build alone.
pub(super) fn plan<'a>(
    units: impl Iterator<Item = (usize, &'a Unit)>,
    cores: usize,
) -> Vec<Task<'a>> {
    let (mut tasks, mut groups) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    let scanned = SystemTime::now();
    for (index, unit) in units {
        let Some(scan) = scan::scan(unit) else {
            tasks.push(Task::Alone(index));
            continue;
        };
        // Merely linking a crate can change a program, say by its allocator, so only scripts that
        // name the same crates go together.
        let key = (
            *unit.build_env.id.bytes(),
            unit.edition(),
            scan.crates.clone(),
            scan.linking(&unit.build_env),
        );
        groups.entry(key).or_default().push(Member {
            index,
            unit,
            scan,
            scanned,
        });
    }
    for mut members in groups.into_values() {
        let wanted = (members.len() / WORTH_A_CORE)
            .clamp(1, cores)
            .max(members.len().div_ceil(LARGEST));
        for left in (1..=wanted).rev() {
            let batch = members.split_off(members.len() - members.len() / left);
            tasks.extend(Task::of(batch));
        }
    }
    tasks
}

impl Member<'_> {
    fn is_concerned(&self, diagnostic: &Diagnostic) -> bool {
        let own = |file: &Path| {
            file == self.unit.script.path || self.scan.used.files.iter().any(|it| it == file)
        };
        files_of(diagnostic).any(own)
    }
}

pub(super) fn build<'a>(members: Vec<Member<'a>>, builder: &Builder<'_>) -> Vec<BatchResult<'a>> {
    let units = Vec::from_iter(members.iter().map(|member| member.unit));
    let attempt = Workshop::open(&units, reach(&members), builder)
        .and_then(|work| Ok((compile(&members, &work, builder)?, work)));
    match attempt {
        Ok((compiled, _work)) if compiled.is_success() => install(&members, &compiled, builder),
        Ok((compiled, _work)) => regroup(members, &compiled)
            .map(BatchResult::Again)
            .collect(),
        Err(_) => members
            .iter()
            .map(|member| BatchResult::Again(Task::Alone(member.index)))
            .collect(),
    }
}

fn reach(members: &[Member<'_>]) -> Reach {
    let each = members.iter().map(|member| member.scan.reach);
    each.max().unwrap_or_default()
}

fn compile(
    members: &[Member<'_>],
    workshop: &Workshop,
    builder: &Builder<'_>,
) -> Result<Compiled, String> {
    let work = workshop.path();
    let first = members.first().ok_or("an empty batch")?;
    let unit = first.unit;
    let mut mirror = Mirror::new(work);
    let (mut modules, mut table) = (String::new(), String::new());
    // Place 0 is for a program that is no batch.
    for (place, member) in (1..).zip(members) {
        let (source, name) = (&member.unit.script, member.unit.script.crate_name());
        // `main` is private, so the way to it has to be inside the script's module.
        let entry = "pub(crate) const __MAIN: &dyn crate::Main = &(main as fn() -> _);";
        let copy = mirror
            .stage(&source.path, &format!("{}\n{entry}\n", source.text))
            .map_err(cache_error(work))?;
        // The modules are `pub`, so that a script gets the same warnings as it does alone. A warning
        // about the module's own name points at this line, and so is shown for no script.
        let _ = writeln!(
            modules,
            "pub mod s{place} {{ #[path = {copy:?}] pub mod r#{name}; }}"
        );
        let _ = write!(table, "({name:?}, s{place}::r#{name}::__MAIN),");
    }
    mirror.link(reach(members)).map_err(cache_error(work))?;

    let root = work.join("main.rs");
    let text = format!(
        "{}\nuse ::{} as library;\nconst SCRIPTS: &[(&str, &dyn Main)] = &[{table}];\n{modules}",
        include_str!("main.rs.in"),
        unit.build_env.library_name(),
    );
    write_if_changed(&root, text.as_bytes())?;
    // Traces leave out frames from `/rustc/`, where the standard library's start-up code is too.
    let extra_args = &[format!(
        "--remap-path-prefix={}=/rustc/runtests",
        work.display()
    )];
    let (edition, build_env) = (unit.edition(), &*unit.build_env);
    Crate {
        name: CRATE,
        root: &root,
        edition,
        build_env,
        mirror: &mirror,
        work,
        extra_args,
        linking: first.scan.linking(build_env),
        incremental: workshop.state(),
    }
    .compile(builder)
}

fn install<'a>(
    members: &[Member<'a>],
    compiled: &Compiled,
    builder: &Builder<'_>,
) -> Vec<BatchResult<'a>> {
    let leaked = LazyCell::new(|| leaks::places(&compiled.binary, CRATE));
    let unclaimed = compiled.used.as_ref().map(|used| unclaimed(used, members));
    let install = |place: usize, member: &Member<'_>| {
        if member.scan.may_name_types && leaked.as_ref()?.contains(&place) {
            return None;
        }
        let (mut used, unclaimed) = (member.scan.used.clone(), unclaimed.clone()?);
        used.files.extend(unclaimed.files);
        used.variables.extend(unclaimed.variables);
        let own_path = format!("s{place}::{}::", member.unit.script.crate_name());
        let warnings = compiled.diagnostics.warnings(
            |warning| member.is_concerned(warning),
            |text| text.replace(&own_path, ""),
        );
        let made = CompilerOutput {
            compiled,
            index: place,
            used,
            started: member.scanned,
            warnings,
        };
        member.unit.install(made, builder).ok()
    };
    let result = |(place, member): (usize, &Member<'_>)| match install(place, member) {
        Some(program) => BatchResult::Built(member.index, program),
        None => BatchResult::Again(Task::Alone(member.index)),
    };
    (1..).zip(members).map(result).collect()
}

/// The files and variables that the compiler read and no scan listed. It counts as an input of every member.
fn unclaimed(used: &DepInfo, members: &[Member<'_>]) -> DepInfo {
    let scans = || members.iter().map(|member| &member.scan.used);
    let scripts = members.iter().map(|member| &member.unit.script.path);
    let files: HashSet<&PathBuf> = scans()
        .flat_map(|scan| &scan.files)
        .chain(scripts)
        .collect();
    let variables: HashSet<&String> = scans().flat_map(|scan| &scan.variables).collect();
    DepInfo {
        files: used
            .files
            .iter()
            .filter(|it| !files.contains(it))
            .cloned()
            .collect(),
        variables: used
            .variables
            .iter()
            .filter(|it| !variables.contains(it))
            .cloned()
            .collect(),
    }
}

/// Splits a batch that failed. Scripts with an error are built alone, and the rest as a new batch.
/// If no error names a script, as with a linker's error, the batch is cut in two.
fn regroup<'a>(
    members: Vec<Member<'a>>,
    compiled: &Compiled,
) -> impl Iterator<Item = Task<'a>> + use<'a> {
    let blamed = |member: &Member<'_>| {
        compiled
            .diagnostics
            .errors()
            .any(|error| member.is_concerned(error))
    };
    let (broken, mut rest): (Vec<_>, Vec<_>) = members.into_iter().partition(blamed);
    let half = if broken.is_empty() {
        rest.split_off(rest.len() / 2)
    } else {
        Vec::new()
    };
    let alone = broken.into_iter().map(|member| Task::Alone(member.index));
    alone.chain(Task::of(rest)).chain(Task::of(half))
}
