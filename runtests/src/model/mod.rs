//! Plain data: what the stages hand to each other, and the [`Run`] that comes out.

mod check;
mod command;
mod comparison;
mod event;
mod harness;
mod history;
mod limit;
mod load;
mod message;
mod metric;
mod migrate;
mod named;
mod orders;
mod pace;
mod progress;
mod rule;
mod run;
mod script;
mod script_run;
mod setup_entry;
mod setup_run;
mod target;
mod test_event;
mod written;

pub use check::{Checks, Failure, Level, Outcome, Test, TestStatus};
pub(crate) use command::{Binary, Command, Dialect, Habits, Input, ScriptLock};
pub use comparison::{Change, Changes, Comparison, CounterChanges, LoadSettings};
pub use event::Event;
pub(crate) use harness::Harness;
pub use history::{History, PastResult, TestHistory, TrendLine, TrendMetric, TrendPoint};
pub use limit::{Limit, Probe};
pub use load::{Counter, FailureGroup, Interval, Load, ScriptLoad, Stats, StepLoad, Threshold};
pub(crate) use message::{
    BuildProgress, BuildWarning, Detail, Entry, Facts, Finished, Looping, Message, Phase, Sample,
    Slot, TextKind,
};
pub(crate) use metric::{Metric, NAMED_METRICS, Percentile};
pub use named::FailedTest;
pub(crate) use orders::{Orders, PROTOCOL};
pub(crate) use pace::{Pace, Pacing, Shortfall, Stage, Until};
pub use progress::{Progress, ScriptProgress, StepProgress};
pub(crate) use rule::{Bound, Rule};
pub(crate) use run::FORMAT;
pub use run::{Part, Run, Statuses};
pub(crate) use script::{Filter, Kind, Script, ShardTurn, file_in_label, has_test_name, is_perl};
pub use script_run::{Problem, ProblemKind, ScriptRun, Status};
pub(crate) use setup_entry::{Ready, SetupEntry};
pub use setup_run::SetupRun;
pub(crate) use target::{
    CargoTarget, DOCTESTS, ListedTest, Packages, TestForm, TestList, is_library, kind_of,
};
pub(crate) use test_event::{
    Conclusion, Declaration, PassingTodos, Points, TestEvent, TestId, TestKind, TestUnit, UnitName,
};
pub(crate) use written::{LIST_OF_VALUES, is_written};
