//! Starts one process of a command.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::time::Duration;

use super::Shared;
use super::schedule::Job;
use crate::model::{Command, Input, Orders, Problem, ProblemKind, TestForm, TestUnit};
use crate::os::{self, Child, Environment, Pipe, Program, Spawner, Stdin};
use crate::{tap, text};

pub(super) enum StartError {
    Script(Problem),
    /// The machine has run out of something, which is no test's fault.
    Machine(io::Error),
}

impl From<io::Error> for StartError {
    fn from(error: io::Error) -> Self {
        if os::is_out_of_resources(&error) {
            Self::Machine(error)
        } else {
            Self::Script(Problem::new(ProblemKind::Start, text::cause(&error)))
        }
    }
}

fn orders(shared: &Shared<'_>, job: &Job, unit: Option<&TestUnit>) -> Orders {
    let command = &shared.work.commands[job.slot.script];
    let (mut orders, listed) = (command.orders.clone(), command.listed_test(unit));
    if listed.is_some_and(|it| matches!(it.form, TestForm::Doctests | TestForm::WholeProgram)) {
        // Its exit status says all, so any copy of the library in it works as it does under cargo.
        return Orders::default();
    }
    orders.set("runner", std::process::id().to_string());
    listed.inspect(|it| orders.set("function", &it.name));
    if let Some(unit) = unit.filter(|_| listed.is_none()) {
        orders.set("isolated", &unit.name.first);
        orders.set("size", unit.name.size.to_string());
    } else if shared.work.config.pace.is_load() {
        orders.set("load", "");
    }
    if let Some(channels) = shared.channels {
        orders.set("steps", channels.steps(job));
    }
    if let Some(pipe) = shared
        .ending
        .as_ref()
        .and_then(|it| it.for_library.as_ref())
    {
        orders.set("end", &pipe.path);
    }
    if job.gated {
        orders.set("gate", "");
    }
    orders
}

fn program<'a>(
    command: &'a Command,
    unit: Option<&TestUnit>,
) -> Result<Cow<'a, Program>, StartError> {
    let test = command.listed_test(unit);
    let program = match (&command.list, test) {
        (Some(list), Some(test)) if test.form == TestForm::Doctests => &list.doctests,
        _ => &command.program,
    };
    let program = program
        .as_ref()
        .map_err(|it| StartError::Script(it.clone()))?;
    Ok(match test {
        Some(test) => Cow::Owned(program.with_args(tap::libtest_arguments(test))?),
        None => Cow::Borrowed(program),
    })
}

pub(super) fn start(
    shared: &Shared<'_>,
    job: &Job,
    unit: Option<&TestUnit>,
    attempt: usize,
    spawner: &mut Spawner,
) -> Result<(Child, [Pipe; 2]), StartError> {
    let (command, gate) = (&shared.work.commands[job.slot.script], &shared.gate);
    let program = program(command, unit)?;
    let mut env = Environment::default();
    env.set("RUNTESTS_INSTANCE", job.slot.instance.to_string())?;
    env.set("RUNTESTS_ITERATION", job.iteration.to_string())?;
    env.set("RUNTESTS_SLOT", job.place.to_string())?;
    let user = shared
        .work
        .users
        .of(job.slot, &shared.paces[job.slot.script]);
    env.set("RUNTESTS_USER", user.to_string())?;
    if let Some(pipe) = shared.ending.as_ref().and_then(|it| it.public.as_ref()) {
        env.set("RUNTESTS_END", &pipe.path)?;
    }
    env.set("RUNTESTS_ATTEMPT", attempt.to_string())?;
    env.set(Orders::VARIABLE, orders(shared, job, unit).into_value())?;
    if let Some(channels) = shared.offer(command) {
        env.set(
            "RUNTESTS_LOOP",
            channels.offer(job.slot).map_err(StartError::Machine)?,
        )?;
    }
    let mut spawn = |stdin: Stdin<'_>| spawner.spawn(&program, &env, stdin);
    let mut attempt = || match &command.input {
        Input::Nothing if job.gated => spawn(Stdin::Fd(gate.stdin())),
        Input::Nothing | Input::File => spawn(Stdin::Null),
        Input::Terminal => spawn(Stdin::Terminal(os::terminal()?.as_fd())),
        Input::Descriptor(path) => {
            spawn(Stdin::Fd(os::blocking(File::open(path)?.as_fd())?.as_fd()))
        }
        Input::Stdin => spawn(Stdin::Terminal(os::blocking(io::stdin().as_fd())?.as_fd())),
    };
    // A file that was just written is busy until every process that inherited it has let go.
    for pause in (0..11).map(|round| Duration::from_millis(1 << round)) {
        match attempt() {
            Err(error) if error.kind() == io::ErrorKind::ExecutableFileBusy => {
                std::thread::sleep(pause)
            }
            result => return Ok(result?),
        }
    }
    Ok(attempt()?)
}
