//! Points as JUnit has them: flat, and each with a name that no other has.

use std::collections::HashMap;
use std::hash::BuildHasher;

use crate::report::points::{Mark, Point};
use crate::report::{plain, wording};
use crate::{Run, ScriptRun};

const NAME_LIMIT: usize = 1000;

/// GitLab keeps only the first case of a name, so a pass could hide a failure.
#[derive(Default)]
pub(super) struct Names {
    /// How often each name has been asked for, by its hash. A collision costs only a suffix.
    uses: HashMap<u64, u32>,
}

impl Names {
    fn unique(&mut self, class: &str, name: String) -> String {
        let uses = self
            .uses
            .entry(self.uses.hasher().hash_one((class, &name)))
            .or_insert(0);
        *uses += 1;
        match *uses {
            1 => name,
            nth => self.unique(class, format!("{name} ({nth})")),
        }
    }
}

pub(super) struct Suite<'a> {
    pub(super) name: String,
    pub(super) class: String,
    pub(super) script: Option<&'a ScriptRun>,
    /// Flat, and with full names.
    pub(super) cases: Vec<Point<'a>>,
}

impl<'a> Suite<'a> {
    pub(super) fn of_script(run: &Run, script: &'a ScriptRun, names: &mut Names) -> Self {
        let whole = Point::of_script(run, script);
        Self::new(
            &whole.name,
            Some(script),
            whole.points,
            &wording::which(run, script),
            names,
        )
    }

    pub(super) fn new(
        name: &str,
        script: Option<&'a ScriptRun>,
        points: Vec<Point<'a>>,
        suffix: &str,
        names: &mut Names,
    ) -> Self {
        let class = script.map_or_else(|| name.to_owned(), |script| class_of(&script.path));
        let mut cases = Vec::new();
        flatten(points, "", &mut cases);
        for case in &mut cases {
            let name = format!(
                "{}{suffix}",
                plain::head(&plain::line(&case.name), NAME_LIMIT)
            );
            case.name = names.unique(&class, name).into();
        }
        Self {
            name: names.unique("", name.to_owned()),
            class,
            script,
            cases,
        }
    }

    /// The case that shows an earlier attempt: the one that failed then, if it can be found.
    pub(super) fn case_for(&self, attempt: &ScriptRun) -> usize {
        let cause = wording::cause(attempt);
        let red = self.cases.iter().position(|case| case.mark.is_red());
        let named = |case: &Point| {
            case.name
                .strip_prefix(&cause)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with(" ["))
        };
        red.or_else(|| self.cases.iter().position(named))
            .unwrap_or(0)
    }
}

/// Jenkins splits a class name into package and class at its last dot.
fn class_of(path: &str) -> String {
    let path = plain::line(path);
    let stem = path
        .rsplit_once('.')
        .filter(|(stem, end)| !stem.is_empty() && !end.contains('/'));
    let parts = stem
        .map_or(&*path, |(stem, _)| stem)
        .split('/')
        .filter(|part| !matches!(*part, "" | "." | ".."));
    parts
        .map(|part| part.replace('.', "_"))
        .collect::<Vec<_>>()
        .join(".")
}

fn flatten<'a>(points: Vec<Point<'a>>, prefix: &str, cases: &mut Vec<Point<'a>>) {
    for (mut point, number) in points.into_iter().zip(1..) {
        point.name = match point.name.trim() {
            "" => format!("{prefix}test {number}").into(),
            name => format!("{prefix}{name}").into(),
        };
        let inner = std::mem::take(&mut point.points);
        // A group is a case only if it says something that the checks in it do not.
        let said = point.mark == Mark::Passed || inner.iter().any(|inner| inner.mark == point.mark);
        let is_case =
            inner.is_empty() || !said || point.outcome.is_some() || point.failure.is_some();
        if !inner.is_empty() {
            flatten(inner, &format!("{} > ", point.name), cases);
        }
        if is_case {
            cases.push(point);
        }
    }
}
