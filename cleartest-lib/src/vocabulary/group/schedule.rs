//! Decides which tests of a group run, and in what order. It runs nothing.

use std::collections::BTreeMap;

use super::isolation::{self, Unit};
use super::selection::{self, Selection};
use super::tree::{Node, SEPARATOR, full_name, lineage};
use crate::outcome::Place;
use crate::runner::Share;

/// Each list has one entry for each node.
pub(super) struct Schedule {
    /// A group's chosen children, in the order to run them.
    pub(super) order: Vec<Vec<usize>>,
    /// What a node itself depends on.
    pub(super) needs: Vec<Vec<usize>>,
    /// The process that a node runs in, if it is not this one.
    pub(super) elsewhere: Vec<Option<Unit>>,
    /// How many tests were chosen.
    pub(super) tests: usize,
    /// The seed, if anything was shuffled.
    pub(super) seed: Option<u64>,
}

/// Why a group cannot run.
pub(super) struct ScheduleError {
    pub(super) place: Place,
    pub(super) problem: String,
}

impl Schedule {
    pub(super) fn new(nodes: &[Node], selection: &Selection) -> Result<Self, ScheduleError> {
        let needs = match selection.share {
            // The main process has seen that it depends on nothing, and the other tests have no nodes here.
            Some(Share::Isolated { size: 1, .. }) => vec![Vec::new(); nodes.len()],
            _ => resolve(nodes)?,
        };
        let (mut chosen, mut elsewhere) =
            (choose(nodes, &needs, selection), vec![None; nodes.len()]);
        match selection.share {
            Some(Share::Main) => {
                elsewhere = isolation::units(nodes, &needs);
                if let Some(shard) = selection.shard {
                    keep_share(nodes, &elsewhere, shard, &mut chosen);
                }
            }
            Some(Share::Isolated { name, .. }) => keep_unit(nodes, &needs, name, &mut chosen),
            Some(Share::Load | Share::InFunction) | None => {}
        }
        let mut sorter = Sorter {
            nodes,
            after: lift(nodes, &needs)?,
            placed: vec![false; nodes.len()],
            path: Vec::new(),
        };
        let mut schedule = Self {
            order: Vec::new(),
            needs,
            elsewhere,
            tests: 0,
            seed: None,
        };
        for index in 0..nodes.len() {
            schedule.tests += usize::from(chosen[index] && nodes[index].test.is_some());
            // All are shuffled and sorted, so that a filter leaves the rest in the same order.
            let mut children = nodes[index].children.clone();
            if selection.shuffle
                || lineage(nodes, index)
                    .iter()
                    .any(|&group| nodes[group].shuffled)
            {
                let seed = selection::seed().map_err(|problem| ScheduleError {
                    place: nodes[0].place,
                    problem,
                })?;
                shuffle(&mut children, seed, &nodes[index].name);
                schedule.seed = Some(seed);
            }
            let mut order = Vec::new();
            for &child in &children {
                sorter.place(child, &mut |node| {
                    if chosen[node] {
                        order.push(node)
                    }
                })?;
            }
            schedule.order.push(order);
        }
        Ok(schedule)
    }
}

/// Turns the names given to `depends_on` into nodes. A name that several share means them all.
fn resolve(nodes: &[Node]) -> Result<Vec<Vec<usize>>, ScheduleError> {
    let mut needs = vec![Vec::new(); nodes.len()];
    for (index, node) in nodes.iter().enumerate() {
        for (name, place) in &node.marks.dependencies {
            let mut found = Vec::new();
            let mut scope = node.parent;
            while let Some(group) = scope.filter(|_| found.is_empty()) {
                find(nodes, &nodes[group].children, name, &mut found);
                scope = nodes[group].parent;
            }
            if found.is_empty() {
                find(nodes, &[0], name, &mut found);
            }
            if found.is_empty() {
                let (test, top) = (full_name(nodes, index), &nodes[0].name);
                let problem = format!(
                    "{test:?} depends on {name:?}, but the group {top:?} has nothing of that name"
                );
                return Err(ScheduleError { place, problem });
            }
            needs[index].append(&mut found);
        }
    }
    Ok(needs)
}

fn find(nodes: &[Node], among: &[usize], path: &str, found: &mut Vec<usize>) {
    for &index in among {
        match path.strip_prefix(nodes[index].name.as_str()) {
            Some("") => found.push(index),
            Some(rest) if rest.starts_with(SEPARATOR) => find(
                nodes,
                &nodes[index].children,
                &rest[SEPARATOR.len()..],
                found,
            ),
            _ => {}
        }
    }
}

/// The tests that are asked for, those that they depend on, and the groups round them all.
fn choose(nodes: &[Node], needs: &[Vec<usize>], selection: &Selection) -> Vec<bool> {
    let mut chosen = vec![!selection.filters(); nodes.len()];
    if !selection.filters() {
        return chosen;
    }
    let tags = |index| {
        let mut tags = Vec::new();
        for &node in &lineage(nodes, index) {
            tags.extend_from_slice(&nodes[node].marks.tags);
        }
        tags
    };
    let mut wanted = Vec::new();
    for (index, node) in nodes.iter().enumerate() {
        if node.test.is_some() && selection.wants(&full_name(nodes, index), &tags(index)) {
            wanted.push(index);
        }
    }
    while let Some(index) = wanted.pop() {
        wanted.extend_from_slice(&nodes[index].children);
        if nodes[index].test.is_some() && !selection.excludes(&tags(index)) {
            for &node in &lineage(nodes, index) {
                if !std::mem::replace(&mut chosen[node], true) {
                    wanted.extend_from_slice(&needs[node]);
                }
            }
        }
    }
    chosen
}

/// Leaves chosen only the tests that share a process with the one of this name, and their groups.
fn keep_unit(nodes: &[Node], needs: &[Vec<usize>], name: &str, chosen: &mut [bool]) {
    let units = isolation::units(nodes, needs);
    let mut is_first = vec![false; nodes.len()];
    for (index, unit) in units.iter().enumerate() {
        is_first[index] =
            unit.is_some_and(|it| it.first == index) && full_name(nodes, index) == name;
    }
    keep_tests(nodes, chosen, &|index| {
        units[index].is_some_and(|unit| is_first[unit.first])
    });
}

/// Leaves chosen only this shard's tests. The shard of turn 0 has those that are not isolated.
///
/// Each shard has to decide alike, so this goes by names and not by the order of declaration.
fn keep_share(
    nodes: &[Node],
    units: &[Option<Unit>],
    (turn, count): (usize, usize),
    chosen: &mut [bool],
) {
    let mut names = BTreeMap::<usize, String>::new();
    for (index, node) in nodes.iter().enumerate() {
        if let Some(unit) = units[index].filter(|_| chosen[index] && node.test.is_some()) {
            let name = full_name(nodes, index);
            if names.get(&unit.first).is_none_or(|least| name < *least) {
                names.insert(unit.first, name);
            }
        }
    }
    let mut sorted = Vec::from_iter(names.values());
    sorted.sort();
    // Many groups of one test would otherwise all go to one shard.
    let start = nodes[0].name.bytes().map(usize::from).sum::<usize>();
    keep_tests(
        nodes,
        chosen,
        &|index| match units[index].and_then(|it| names.get(&it.first)) {
            Some(name) => (start + sorted.partition_point(|it| *it < name)) % count == turn,
            None => turn == 0,
        },
    );
}

/// Leaves chosen only the tests that are wanted, and their groups.
fn keep_tests(nodes: &[Node], chosen: &mut [bool], is_wanted: &dyn Fn(usize) -> bool) {
    // A node comes after its parent, so each group is decided after all that is in it.
    for (index, node) in nodes.iter().enumerate().rev() {
        chosen[index] &= match node.test {
            Some(_) => is_wanted(index),
            None => node.children.iter().any(|&child| chosen[child]),
        };
    }
}

/// A group runs in one piece, so a dependency across groups orders the two siblings that hold its
/// ends. Returns, for each node, the siblings that it must come after.
fn lift(nodes: &[Node], needs: &[Vec<usize>]) -> Result<Vec<Vec<usize>>, ScheduleError> {
    let mut after = vec![Vec::new(); nodes.len()];
    for (index, needed) in needs.iter().enumerate() {
        for &target in needed {
            let (mut ours, mut theirs) = (lineage(nodes, index), lineage(nodes, target));
            loop {
                match (ours.pop(), theirs.pop()) {
                    (Some(later), Some(earlier)) if later == earlier => {}
                    (Some(later), Some(earlier)) => break after[later].push(earlier),
                    _ if index == target => return Err(cycle(nodes, &[index])),
                    _ => return Err(cycle(nodes, &[index, target])),
                }
            }
        }
    }
    Ok(after)
}

fn cycle(nodes: &[Node], members: &[usize]) -> ScheduleError {
    let mut problem = String::from("the dependencies form a cycle: ");
    for &member in members {
        problem.push_str(&format!("{:?} needs ", full_name(nodes, member)));
    }
    problem.push_str(&format!("{:?}", full_name(nodes, members[0])));
    ScheduleError {
        place: nodes[members[0]].place,
        problem,
    }
}

struct Sorter<'s, 'a> {
    nodes: &'s [Node<'a>],
    after: Vec<Vec<usize>>,
    placed: Vec<bool>,
    /// The chain of nodes that are waiting to be placed. It can be too long for recursion.
    path: Vec<usize>,
}

impl Sorter<'_, '_> {
    /// Places a node after whatever it must follow.
    fn place(&mut self, index: usize, emit: &mut dyn FnMut(usize)) -> Result<(), ScheduleError> {
        self.path.push(index);
        while let Some(&node) = self.path.last() {
            match self.after[node]
                .iter()
                .find(|&&earlier| !self.placed[earlier])
            {
                Some(&earlier) => match self.path.iter().position(|&waiting| waiting == earlier) {
                    Some(start) => return Err(cycle(self.nodes, &self.path[start..])),
                    None => self.path.push(earlier),
                },
                None => {
                    self.path.pop();
                    if !std::mem::replace(&mut self.placed[node], true) {
                        emit(node);
                    }
                }
            }
        }
        Ok(())
    }
}

/// Fisher-Yates, drawing from SplitMix64. The name keeps groups of one size from moving in step.
fn shuffle(items: &mut [usize], seed: u64, name: &str) {
    let mut state = seed;
    for &byte in name.as_bytes() {
        state = state.wrapping_mul(31).wrapping_add(byte.into());
    }
    for size in 2..items.len() + 1 {
        state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut mixed = (state ^ (state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        items.swap(size - 1, ((mixed ^ (mixed >> 31)) % size as u64) as usize);
    }
}
