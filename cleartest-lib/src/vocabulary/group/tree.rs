//! A group as it has been declared: its tests, hooks and marks, with the user's types left behind.

use std::cell::{Cell, RefCell};
use std::panic::Location;
use std::rc::Rc;

use super::action::{Action, Body};
use super::marks::{Marks, Settings};
use super::recipe::Recipe;
use crate::outcome::Place;

/// Joins the parts of a full name.
pub(super) const SEPARATOR: &str = " > ";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum When {
    BeforeAll,
    BeforeEach,
    AfterEach,
    AfterAll,
}

pub(super) enum Hook<'a> {
    Own(When, Place, RefCell<Action<'a>>),
    /// Ends a shared fixture, after all tests.
    Shared(Rc<Recipe<'a>>),
}

pub(super) struct Test<'a> {
    /// It is taken when it runs.
    pub(super) body: Cell<Option<Body<'a>>>,
    pub(super) fixture: Option<Rc<Recipe<'a>>>,
}

/// A test or a group.
pub(super) struct Node<'a> {
    pub(super) name: String,
    pub(super) place: Place,
    pub(super) parent: Option<usize>,
    pub(super) children: Vec<usize>,
    pub(super) marks: Settings<'a>,
    /// `None` for a group.
    pub(super) test: Option<Test<'a>>,
    pub(super) hooks: Vec<Hook<'a>>,
    pub(super) shuffled: bool,
}

/// `index`, then each outer group, innermost first.
pub(super) fn lineage(nodes: &[Node], index: usize) -> Vec<usize> {
    let mut lineage = vec![index];
    while let Some(parent) = nodes[lineage[lineage.len() - 1]].parent {
        lineage.push(parent);
    }
    lineage
}

pub(super) fn full_name(nodes: &[Node], index: usize) -> String {
    match nodes[index].parent {
        Some(parent) => full_name(nodes, parent) + SEPARATOR + &nodes[index].name,
        None => nodes[index].name.clone(),
    }
}

/// A top-level group while it is being declared. `G` is the kind of group.
pub(super) struct Tree<'a, G> {
    /// The top-level group, then everything in it. A node comes after its parent.
    nodes: Vec<Node<'a>>,
    /// Those of each node.
    marks: Vec<Marks<'a, G>>,
    /// The group that is being declared.
    pub(super) current: usize,
    /// The full name of the one test that this process is for.
    only: Option<&'static str>,
    /// The other tests. A script with a thousand tests declares them in each of a thousand processes,
    /// so they get no node. What they own lives as long as it would in place.
    others: Vec<Body<'a>>,
    unused_marks: Marks<'a, G>,
}

impl<'a, G> Tree<'a, G> {
    pub(super) fn new(name: &str, place: Place, only: Option<&'static str>) -> Self {
        let mut tree = Self {
            nodes: Vec::new(),
            marks: Vec::new(),
            current: 0,
            only,
            others: Vec::new(),
            unused_marks: Marks::new(),
        };
        tree.add(name, place, None);
        tree
    }

    fn add(&mut self, name: &str, place: Place, test: Option<Test<'a>>) -> usize {
        let index = self.nodes.len();
        self.marks.push(Marks::new());
        self.nodes.push(Node {
            name: name.to_owned(),
            place,
            parent: (index > 0).then_some(self.current),
            children: Vec::new(),
            marks: Settings::default(),
            test,
            hooks: Vec::new(),
            shuffled: false,
        });
        if index > 0 {
            self.nodes[self.current].children.push(index);
        }
        index
    }

    /// Begins a group inside the current one, and returns the one to go back to.
    #[track_caller]
    pub(super) fn enter(&mut self, name: &str) -> usize {
        let inner = self.add(name, Location::caller(), None);
        std::mem::replace(&mut self.current, inner)
    }

    #[track_caller]
    pub(super) fn add_test(
        &mut self,
        name: &str,
        fixture: Option<&Rc<Recipe<'a>>>,
        body: Body<'a>,
    ) -> &mut Marks<'a, G> {
        if matches!(self.only, Some(only) if !only.ends_with(name)) {
            self.others.push(body);
            return &mut self.unused_marks;
        }
        let (body, fixture) = (Cell::new(Some(body)), fixture.cloned());
        let index = self.add(name, Location::caller(), Some(Test { body, fixture }));
        &mut self.marks[index]
    }

    pub(super) fn add_hook(&mut self, hook: Hook<'a>) {
        self.nodes[self.current].hooks.push(hook);
    }

    pub(super) fn shuffle(&mut self) {
        self.nodes[self.current].shuffled = true;
    }

    pub(super) fn marks(&self) -> &Marks<'a, G> {
        &self.marks[self.current]
    }

    pub(super) fn marks_mut(&mut self) -> &mut Marks<'a, G> {
        &mut self.marks[self.current]
    }

    /// Ends the declaring.
    pub(super) fn finish(&mut self) -> &[Node<'a>] {
        for index in 0..self.nodes.len() {
            std::mem::swap(&mut self.nodes[index].marks, &mut self.marks[index].0);
        }
        &self.nodes
    }
}
