//! Which isolated tests share a process.

use super::tree::{Node, lineage};

/// The tests of one process.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Unit {
    /// The first that was declared. The runner asks for them all by its name.
    pub(super) first: usize,
    pub(super) size: usize,
}

/// For each node, the process that it has to run in, if that is not the script's main one.
///
/// A dependency joins its two ends, and all that is inside them. If any of those is isolated, all are.
pub(super) fn units(nodes: &[Node], needs: &[Vec<usize>]) -> Vec<Option<Unit>> {
    let mut sets = Sets(Vec::from_iter(0..nodes.len()));
    let mut is_joined = vec![false; nodes.len()];
    for (index, needed) in needs.iter().enumerate() {
        for &other in needed {
            sets.join(index, other);
            (is_joined[index], is_joined[other]) = (true, true);
        }
    }
    for (index, node) in nodes.iter().enumerate() {
        if let Some(parent) = node.parent.filter(|&parent| is_joined[parent]) {
            sets.join(index, parent);
            is_joined[index] = true;
        }
    }
    let mut by_set = vec![(None::<Unit>, false); nodes.len()];
    for index in (0..nodes.len()).filter(|&index| nodes[index].test.is_some()) {
        let (unit, is_isolated) = &mut by_set[sets.find(index)];
        let first = Unit {
            first: index,
            size: 0,
        };
        unit.get_or_insert(first).size += 1;
        for level in lineage(nodes, index) {
            *is_isolated |= nodes[level].marks.isolated;
        }
    }
    let mut units = Vec::new();
    for index in 0..nodes.len() {
        let (unit, is_isolated) = by_set[sets.find(index)];
        units.push(unit.filter(|_| is_isolated));
    }
    units
}

/// Each node points at another of its set, and one of each set at itself.
struct Sets(Vec<usize>);

impl Sets {
    fn find(&mut self, mut index: usize) -> usize {
        while self.0[index] != index {
            self.0[index] = self.0[self.0[index]];
            index = self.0[index];
        }
        index
    }

    fn join(&mut self, one: usize, other: usize) {
        let (one, other) = (self.find(one), self.find(other));
        self.0[one] = other;
    }
}
