//! Which texts of the results may hold a secret. Paths and names of scripts are left as they are.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::Path;

use super::Secrets;
use crate::error::Error;
use crate::model::{
    BuildWarning, Changes, Comparison, Counter, CounterChanges, Entry, FailedTest, Failure,
    FailureGroup, Finished, Limit, Load, Looping, Message, Outcome, Probe, Problem, Progress, Rule,
    Run, ScriptLoad, ScriptProgress, ScriptRun, SetupRun, StepLoad, StepProgress, Test, Threshold,
};

pub(crate) trait HasText {
    fn mask(&mut self, secrets: &Secrets);
}

impl Secrets {
    pub(crate) fn mask(&self, value: &mut impl HasText) {
        value.mask(self);
    }
}

/// Implements [`HasText`] for a struct, by the fields that have text.
macro_rules! has_text {
    ($($type:ty { $($field:ident),+ })+) => {$(
        impl HasText for $type {
            fn mask(&mut self, secrets: &Secrets) {
                $(self.$field.mask(secrets);)+
            }
        }
    )+};
}

has_text! {
    Run {
        failures, stack_traces, script_runs, bail_out, meta, warnings, load, thresholds,
        stopped_on_miss, baseline, limit, setup, report_errors
    }
    ScriptRun {
        failures, problems, stack_traces, complete_failure, reason, attempts, meta, warnings, tests,
        output, service_output, failed_tests, tests_not_run, test
    }
    Test { name, reason, outcome, failure, full_name, tests }
    Outcome { label }
    Problem { message, test }
    FailedTest { name, stdout, stderr, service_output }
    SetupRun { problem, output }
    Finished { run, bail_out, comments, stdout, stderr, looping }
    BuildWarning { brief, full }

    Load { scripts, failure_groups, counters }
    ScriptLoad { steps }
    StepLoad { name }
    FailureGroup { failure, examples }
    Counter { name }
    Progress { scripts, counters, thresholds }
    ScriptProgress { steps }
    StepProgress { name }
    Comparison { changes, counters }
    Changes { step }
    CounterChanges { name }
    Limit { reason, failure, probes }
    Probe { reason }
}

impl HasText for String {
    fn mask(&mut self, secrets: &Secrets) {
        if let Cow::Owned(masked) = secrets.masked(self) {
            *self = masked;
        }
    }
}

impl HasText for Error {
    fn mask(&mut self, secrets: &Secrets) {
        self.message_mut().mask(secrets);
    }
}

impl<T: HasText> HasText for Option<T> {
    fn mask(&mut self, secrets: &Secrets) {
        self.iter_mut().for_each(|it| it.mask(secrets));
    }
}

impl<T: HasText> HasText for Vec<T> {
    fn mask(&mut self, secrets: &Secrets) {
        self.iter_mut().for_each(|it| it.mask(secrets));
    }
}

impl<T: HasText> HasText for Box<T> {
    fn mask(&mut self, secrets: &Secrets) {
        T::mask(self, secrets);
    }
}

impl HasText for BTreeMap<String, String> {
    fn mask(&mut self, secrets: &Secrets) {
        for (mut key, mut value) in std::mem::take(self) {
            key.mask(secrets);
            value.mask(secrets);
            self.insert(key, value);
        }
    }
}

impl HasText for Failure {
    fn mask(&mut self, secrets: &Secrets) {
        self.message.mask(secrets);
        self.within.mask(secrets);
        for text in [
            &mut self.got,
            &mut self.expected,
            &mut self.detail,
            &mut self.test,
            &mut self.step,
        ] {
            text.mask(secrets);
        }
        // The reports need the real path of a source file. A script may give a URL here too.
        if let Some(file) = &mut self.file
            && let Cow::Owned(masked) = secrets.masked(file)
            && !Path::new(file).is_file()
        {
            *file = masked;
        }
    }
}

/// Only the name is masked, so that a stored threshold can still be parsed, and still names its step.
impl HasText for Rule {
    fn mask(&mut self, secrets: &Secrets) {
        if let Some(subject) = &mut self.subject
            && let Cow::Owned(masked) = secrets.masked(subject)
        {
            self.expression = self.expression.replacen(&*subject, &masked, 1);
            *subject = masked;
        }
    }
}

impl HasText for Threshold {
    fn mask(&mut self, secrets: &Secrets) {
        if let Ok(mut rule) = self.expression.parse::<Rule>() {
            rule.mask(secrets);
            self.expression = rule.expression;
        }
        self.actual_text.mask(secrets);
    }
}

impl HasText for Looping {
    fn mask(&mut self, secrets: &Secrets) {
        if let Self::Looped(outside) = self {
            outside.mask(secrets);
        }
    }
}

impl HasText for Entry {
    fn mask(&mut self, secrets: &Secrets) {
        match self {
            Self::Point { test, .. } => test.mask(secrets),
            Self::Details { failure, .. } => failure.mask(secrets),
            Self::Test => {}
            Self::Text { text, .. } | Self::Ask(text) => text.mask(secrets),
        }
    }
}

impl HasText for Message {
    fn mask(&mut self, secrets: &Secrets) {
        match self {
            Self::Output { entries, .. } => entries.mask(secrets),
            Self::Silent { test, .. } => test.mask(secrets),
            Self::Retrying(finished) | Self::Finished(finished) | Self::Iteration(finished) => {
                finished.mask(secrets)
            }
            // Thresholds go by the real names of steps and counters. The figures are masked instead.
            Self::Samples { .. } | Self::Counts { .. } => {}
            Self::Started { .. } | Self::TestFailed { .. } | Self::Tick => {}
        }
    }
}
