//! Compiles many scripts as modules of one program, which is many times faster than one by one.
//!
//! A batch must be invisible, so there are three gates: [`scan`] keeps out any script whose text
//! could tell, [`leaks`] finds those whose module path reached the program's data anyway, and a
//! script that does not compile in a batch is judged only by compiling it alone.

mod leaks;
mod scan;
mod tokens;
mod words;

use std::cell::LazyCell;
use std::collections::{BTreeMap, HashSet};
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cargo_metadata::diagnostic::Diagnostic;

use super::Session;
use super::cache::trouble;
use super::dep_info::DepInfo;
use super::messages::files_of;
use super::mirror::Mirror;
use super::program::{Job, Made, Program};
use super::rustc::{Compiled, Crate};
use scan::Scan;

const CRATE: &str = "runtests_batch";
/// Below this, another compiler's start and link cost more than another core gains.
const WORTH_A_CORE: usize = 12;
/// Above this, a program's size slows the start of each of its scripts.
const LARGEST: usize = 64;

pub(super) struct Member<'a> {
    /// Its place among all the jobs.
    index: usize,
    pub(super) job: &'a Job,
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

pub(super) enum Verdict<'a> {
    Built(usize, Program),
    Again(Task<'a>),
}

/// Whether a script is linked statically, which is the same in a batch and alone.
pub(super) fn is_static(job: &Job) -> bool {
    job.kit.can_be_static && scan::scan(job).is_some_and(|scan| !scan.needs_loader)
}

/// Sorts jobs into batches and scripts to build alone.
pub(super) fn plan<'a>(
    jobs: impl Iterator<Item = (usize, &'a Job)>,
    cores: usize,
) -> Vec<Task<'a>> {
    let (mut tasks, mut groups) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    let scanned = SystemTime::now();
    for (index, job) in jobs {
        let Some(scan) = scan::scan(job) else {
            tasks.push(Task::Alone(index));
            continue;
        };
        // Merely linking a crate can change a program, say by its allocator, so only scripts that
        // name the same crates go together.
        let key = (
            *job.kit.id.bytes(),
            job.edition(),
            scan.crates.clone(),
            scan.needs_loader,
        );
        groups.entry(key).or_default().push(Member {
            index,
            job,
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
            file == self.job.source.path || self.scan.used.files.iter().any(|it| it == file)
        };
        files_of(diagnostic).any(own)
    }
}

pub(super) fn build<'a>(members: Vec<Member<'a>>, session: &Session<'_>) -> Vec<Verdict<'a>> {
    let attempt = session
        .cache
        .work()
        .and_then(|work| Ok((compile(&members, work.path(), session)?, work)));
    match attempt {
        Ok((compiled, _work)) if compiled.status.success() => install(&members, &compiled, session),
        Ok((compiled, _work)) => regroup(members, &compiled).map(Verdict::Again).collect(),
        Err(_) => members
            .iter()
            .map(|member| Verdict::Again(Task::Alone(member.index)))
            .collect(),
    }
}

fn compile(members: &[Member<'_>], work: &Path, session: &Session<'_>) -> Result<Compiled, String> {
    let first = members.first().ok_or("an empty batch")?;
    let (job, is_static) = (first.job, !first.scan.needs_loader);
    let mut mirror = Mirror::new(work);
    let (mut modules, mut table) = (String::new(), String::new());
    // Place 0 is for a program that is no batch.
    for (place, member) in (1..).zip(members) {
        let (source, name) = (&member.job.source, member.job.source.crate_name());
        // `main` is private, so the way to it has to be inside the script's module.
        let entry = "pub(crate) const __MAIN: &dyn crate::Main = &(main as fn() -> _);";
        let copy = mirror
            .stage(&source.path, &format!("{}\n{entry}\n", source.text))
            .map_err(trouble(work))?;
        // Lints must judge it as they would a crate: its `pub` items are reachable, and nothing is
        // allowed for it. A warning about the module's name points here, so no script is shown it.
        let _ = writeln!(
            modules,
            "pub mod s{place} {{ #[path = {copy:?}] pub mod r#{name}; }}"
        );
        let _ = write!(table, "({name:?}, s{place}::r#{name}::__MAIN),");
    }
    let reach = members.iter().map(|member| member.scan.reach).max();
    mirror
        .link(reach.unwrap_or_default())
        .map_err(trouble(work))?;

    let root = work.join("main.rs");
    let text = format!(
        "{}\nuse ::{} as library;\nconst SCRIPTS: &[(&str, &dyn Main)] = &[{table}];\n{modules}",
        include_str!("main.rs.in"),
        job.kit.library_name(),
    );
    std::fs::write(&root, text).map_err(trouble(work))?;
    // Traces leave out frames from `/rustc/`, where the standard library's start-up code is too.
    let extra_args = &[format!(
        "--remap-path-prefix={}=/rustc/runtests",
        work.display()
    )];
    let (edition, kit) = (job.edition(), &*job.kit);
    Crate {
        name: CRATE,
        root: &root,
        edition,
        kit,
        mirror: &mirror,
        work,
        extra_args,
        is_static,
    }
    .compile(session)
}

fn install<'a>(
    members: &[Member<'a>],
    compiled: &Compiled,
    session: &Session<'_>,
) -> Vec<Verdict<'a>> {
    let leaked = LazyCell::new(|| leaks::places(&compiled.binary, CRATE));
    let unclaimed = compiled.used.as_ref().map(|used| unclaimed(used, members));
    let install = |place: usize, member: &Member<'_>| {
        if member.scan.may_name_types && leaked.as_ref()?.contains(&place) {
            return None;
        }
        let (mut used, unclaimed) = (member.scan.used.clone(), unclaimed.clone()?);
        used.files.extend(unclaimed.files);
        used.variables.extend(unclaimed.variables);
        let warnings = compiled
            .messages
            .warnings(|warning| member.is_concerned(warning));
        let own_path = format!("s{place}::{}::", member.job.source.crate_name());
        let warnings = warnings.map(|text| text.replace(&own_path, ""));
        let made = Made {
            binary: &compiled.binary,
            index: place,
            used,
            started: member.scanned,
            warnings,
        };
        member.job.install(made, session).ok()
    };
    let verdict = |(place, member): (usize, &Member<'_>)| match install(place, member) {
        Some(program) => Verdict::Built(member.index, program),
        None => Verdict::Again(Task::Alone(member.index)),
    };
    (1..).zip(members).map(verdict).collect()
}

/// What the compiler read that no scan foresaw. It counts as an input of every member.
fn unclaimed(used: &DepInfo, members: &[Member<'_>]) -> DepInfo {
    let scans = || members.iter().map(|member| &member.scan.used);
    let scripts = members.iter().map(|member| &member.job.source.path);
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

/// After a failure, the scripts that the errors point into go alone and the rest try again. If the
/// errors point nowhere, as a linker's do, each half tries.
fn regroup<'a>(
    members: Vec<Member<'a>>,
    compiled: &Compiled,
) -> impl Iterator<Item = Task<'a>> + use<'a> {
    let blamed = |member: &Member<'_>| {
        compiled
            .messages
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
