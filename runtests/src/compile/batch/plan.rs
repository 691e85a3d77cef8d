//! Sorts scripts into batches, and finds each batch the incremental state that suits it.

use std::collections::BTreeMap;

use super::job::{BuildJob, Sharing, Task};
use crate::compile::config::Config;
use crate::compile::rustc::WorkshopKey;
use crate::os::Digest;

/// With fewer scripts than this, a second compiler costs more to start than it saves.
const WORTH_A_CORE: usize = 12;
/// With more scripts than this, a program's size slows the start of each of its scripts.
const LARGEST: usize = 64;

pub(crate) fn plan<'a>(jobs: Vec<BuildJob<'a>>, cores: usize, flags: &Config) -> Vec<Task<'a>> {
    let (mut tasks, mut groups) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    let mut namesakes = BTreeMap::<_, usize>::new();
    for job in jobs {
        let (unit, sharing) = (job.unit, job.history.sharing);
        let host = unit.build_env.host.as_ref();
        let key = (
            unit.build_env.id,
            unit.edition(),
            job.uses_library(),
            // An edit to the package's library must not rebuild the scripts that do not use it.
            host.and_then(|it| it.library.as_deref())
                .is_some_and(|it| job.crates.contains(it)),
            (sharing == Sharing::Twins).then(|| (job.crates.clone(), unit.home())),
        );
        // Two modules cannot have one name, so the second `test_api.rs` goes to a second batch.
        let turn = namesakes
            .entry((key.clone(), job.name.clone()))
            .or_default();
        *turn += 1;
        match sharing {
            Sharing::Nobody(why) => tasks.push(job.alone(why)),
            _ if flags.no_batch => tasks.push(Task::Modules(vec![job])),
            _ => groups.entry((key, *turn)).or_default().push(job),
        }
    }
    for mut jobs in groups.into_values() {
        for left in (1..=batches(jobs.len(), cores)).rev() {
            tasks.extend(Task::of(jobs.split_off(jobs.len() - jobs.len() / left)));
        }
    }
    // The longest tasks start first.
    tasks.reverse();
    tasks
}

fn batches(scripts: usize, cores: usize) -> usize {
    (scripts / WORTH_A_CORE)
        .clamp(1, cores)
        .max(scripts.div_ceil(LARGEST))
}

/// Chooses the workshop for scripts that are about to be compiled, and notes it in their history.
pub(crate) fn workshop(jobs: &mut [BuildJob<'_>], flags: &Config) -> Option<WorkshopKey> {
    if !jobs.first()?.unit.build_env.is_incremental {
        return None;
    }
    let paths = Vec::from_iter(jobs.iter().map(|it| it.unit.script.path.as_os_str()));
    let own = Digest::of(&(paths, flags.release, flags.inspector));
    let earlier = Vec::from_iter(jobs.iter().map(|it| it.history.workshop));
    let usual = usual(&earlier);
    // Scripts that cannot share are built while their old batch may be using its workshop.
    let could_share = jobs.iter().all(|it| it.history.sharing == Sharing::Anyone);
    let common = earlier[0].filter(|first| earlier.iter().all(|it| *it == Some(*first)));
    if let Some((home, _)) = common.filter(|_| usual.is_none() && could_share) {
        let part = Some(own);
        return Some(WorkshopKey { home, part });
    }
    let home = usual.unwrap_or(own);
    (jobs.iter_mut()).for_each(|it| it.history.workshop = Some((home, earlier.len())));
    Some(WorkshopKey { home, part: None })
}

/// The workshop in which most of these scripts were last built, if they were most of its scripts.
/// So a new script keeps the suite's state, and a run of a few scripts does not spoil it.
fn usual(earlier: &[Option<(Digest, usize)>]) -> Option<Digest> {
    let votes = |key| earlier.iter().flatten().filter(|it| it.0 == key).count();
    let is_usual = |(key, size): &&(Digest, usize)| 2 * votes(*key) > earlier.len().max(*size);
    earlier.iter().flatten().find(is_usual).map(|it| it.0)
}

#[test]
fn a_suite_is_split_only_when_it_is_large() {
    let sizes = [(2, 8), (23, 8), (24, 8), (100, 1), (100, 2), (100, 64)];
    assert_eq!(sizes.map(|it| batches(it.0, it.1)), [1, 1, 2, 2, 2, 8]);
}

#[test]
fn a_suite_keeps_its_workshop_and_a_part_of_it_gets_another() {
    let (suite, own) = (Digest::of(&1), Digest::of(&2));
    let (member, edited) = (Some((suite, 4)), Some((own, 1)));
    assert_eq!(usual(&[None, edited, member, member, member]), Some(suite));
    assert_eq!(usual(&[member, member]), None);
    assert_eq!(usual(&[edited]), Some(own));
}
