//! `--watch`: runs the rounds that the watch asks for.

use super::services::needed_by;
use super::{Session, choose};
use crate::error::Error;
use crate::model::{Run, Script};
use crate::select::Selection;
use crate::tally;
use crate::watch::Watch;

impl Session<'_> {
    pub(super) fn watch(&mut self, first: Selection) -> Result<Run, Error> {
        let mut watch = Watch::new(&self.config.watch, self.reports.written())?;
        let mut run = self.run_affected(&mut watch, first)?.unwrap_or_default();
        while watch.wait(|| {
            self.output.look_for_reader();
            !self.is_interrupted()
        }) {
            match choose(self.config) {
                Ok(selection) => run = self.run_affected(&mut watch, selection)?.unwrap_or(run),
                Err(mut error) => {
                    self.config.secrets.mask(&mut error);
                    watch.look(false)?;
                    self.console.watching(Some(&error));
                }
            }
        }
        // The last summary has shown what went wrong before the teardown.
        self.setup.forget_problems();
        let mut teardown = Run::default();
        self.tear_down(&mut teardown);
        self.config.secrets.mask(&mut teardown);
        self.console.torn_down(&teardown);
        run.warnings.append(&mut teardown.warnings);
        teardown.setup.retain(|setup| setup.problem.is_some());
        let all = [run.setup.clone(), teardown.setup].concat();
        tally::set_setup(&mut run, all);
        tally::mark_interrupted(&mut run);
        Ok(run)
    }

    fn run_affected(
        &mut self,
        watch: &mut Watch<'_>,
        mut selection: Selection,
    ) -> Result<Option<Run>, Error> {
        let stale = self.setup.first_stale().unwrap_or(usize::MAX);
        let is_stale = |it: &Script| needed_by(self.config, it).any(|place| place >= stale);
        if !watch.begin_round(&mut selection.scripts, &selection.folders, is_stale)? {
            return Ok(None);
        }
        let mut builds = self.build(&selection.scripts);
        for (script, build) in selection.scripts.iter().zip(&builds) {
            if let Some(target) = script.target().filter(|it| !it.target.is_test()) {
                // Any script may start a package's binary, or use its library.
                let inputs = build
                    .iter()
                    .flat_map(|it| &it.inputs)
                    .chain([&script.identity]);
                watch.add_inputs(
                    None,
                    &Vec::from_iter(inputs.cloned()),
                    Some(target.folder()),
                );
            }
            if let Some(build) = build {
                let built = build.result.as_ref().ok();
                watch.add_inputs(built.map(|_| script), &build.inputs, None);
                watch.add_inputs(
                    None,
                    &build.shared_inputs,
                    built.and_then(|it| it.binary.cwd.as_deref()),
                );
            }
        }
        (self.binaries.iter()).for_each(|it| watch.add_inputs(None, &it.inputs, None));
        self.list_targets(&mut selection, &mut builds)?;
        let mut run = self.round(&selection, &builds)?;
        watch.accept(std::mem::take(&mut self.updated));
        let is_stale = self.setup.first_stale().is_some();
        watch.end_round(
            &mut run,
            &selection.scripts,
            self.setup.programs(),
            is_stale,
        )?;
        self.conclude(&mut run);
        self.console.watching(None);
        Ok(Some(run))
    }
}
