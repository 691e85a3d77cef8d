//! The life of one process, as a state machine. It is told the time and what has happened, and
//! says what is due. It touches no process and reads no clock.

use std::time::{Duration, Instant};

use crate::os::Signal;
use crate::results::Stop;

/// How long to wait for a process to die after KILL.
const KILL_WAIT: Duration = Duration::from_secs(10);

/// What a script leaves behind gets this long to end by itself, and this long again after TERM.
const LINGER: Duration = Duration::from_millis(250);

/// The library ends a script that is still unwinding a minute after its bail-out. This is longer.
const UNWINDING: Duration = Duration::from_secs(65);

/// With no time-out, work may go on for this long after the end of a load.
pub(super) const OVERTIME: Duration = Duration::from_secs(30);

/// A script with no time-out is named when it has printed nothing for this long.
pub(super) const SILENCE: Duration = Duration::from_secs(60);

/// Each time is when the stage runs out.
#[derive(Clone, Copy, Debug, PartialEq)]
enum LifeStage {
    /// Waiting at the start gate. No clock runs.
    Held,
    Running,
    /// It has been told to stop.
    Stopping(Instant),
    Killed(Instant),
    /// It has exited, but its pipes are open or its children live.
    Draining(Instant),
    /// Those children have had TERM.
    Sweeping(Instant),
    Over,
}

/// Work that is due, other than a signal to the process itself.
#[derive(Debug, PartialEq)]
pub(super) enum Chore {
    ReportSilence,
    /// It has outlived KILL.
    GiveUp,
    /// Name the children that it left running, and send them TERM.
    StopStrays,
    KillStrays,
}

pub(super) struct Life {
    stage: LifeStage,
    timeout: Option<Duration>,
    /// From TERM to KILL.
    grace: Duration,
    pub(super) began: Instant,
    /// From when the time-out counts. It moves on with each iteration, and with time that is excused.
    timed_from: Instant,
    /// When it was first known to have exited.
    pub(super) exited: Option<Instant>,
    pub(super) stop: Option<Stop>,
    /// If it has bailed out: until when it may exit by itself.
    bailed_out: Option<Instant>,
    /// When it has timed out if it has no time-out of its own, for being so long past the end of the load.
    pub(super) load_deadline: Option<Instant>,
    /// When it last printed, unless its silence has been reported since.
    heard: Option<Instant>,
}

impl Life {
    pub(super) fn new(spawned: Instant, timeout: Option<Duration>, grace: Duration) -> Self {
        Self {
            stage: LifeStage::Held,
            timeout,
            began: spawned,
            exited: None,
            stop: None,
            timed_from: spawned,
            grace,
            bailed_out: None,
            load_deadline: None,
            heard: None,
        }
    }

    /// Starts its clock. False if that has been done already.
    pub(super) fn start(&mut self, at: Instant) -> bool {
        let was_held = self.stage == LifeStage::Held;
        if was_held {
            (self.stage, self.began, self.heard) = (LifeStage::Running, at, Some(at));
            self.timed_from = at;
        }
        was_held
    }

    pub(super) fn printed(&mut self, now: Instant) {
        self.heard = Some(now);
    }

    /// A script that `unwinds` runs its teardowns now. Any other gets the grace time to exit.
    pub(super) fn bail_out(&mut self, now: Instant, unwinds: bool) {
        let time = if unwinds { UNWINDING } else { self.grace };
        self.bailed_out.get_or_insert(now + time.max(self.grace));
    }

    /// It has spent this long waiting for the runner to read, or is about to think for this long.
    pub(super) fn excuse(&mut self, time: Duration) {
        self.timed_from += time;
    }

    /// Time that was excused ahead, for a pause that has now ended.
    pub(super) fn take_back(&mut self, time: Duration) {
        self.timed_from =
            (self.timed_from.checked_sub(time)).map_or(self.began, |it| it.max(self.began));
    }

    /// The load has ended in its pause. True if the process is to be told so now.
    pub(super) fn stop_in_pause(&mut self, now: Instant) -> bool {
        let is_due = self.exited.is_none() && self.cancel(now);
        if is_due {
            self.stop = Some(Stop::InPause);
        }
        is_due
    }

    /// It is in a loop, and has come to another part of it. The time-out begins again.
    pub(super) fn restart(&mut self, at: Instant) {
        self.timed_from = self.timed_from.max(at);
    }

    /// Whether its time is up, unless it has come further than is known.
    pub(super) fn is_overdue(&self, now: Instant) -> bool {
        self.stage == LifeStage::Running && self.deadline().is_some_and(|(at, _)| at <= now)
    }

    /// The run is ending. True if the process is to be told so now.
    pub(super) fn cancel(&mut self, now: Instant) -> bool {
        let is_due =
            matches!(self.stage, LifeStage::Held | LifeStage::Running) && self.bailed_out.is_none();
        if is_due {
            (self.stop, self.stage) =
                (Some(Stop::Cancelled), LifeStage::Stopping(now + self.grace));
        }
        is_due
    }

    /// The process has been reaped.
    pub(super) fn drain(&mut self, now: Instant) {
        self.exited.get_or_insert(now);
        self.stage = LifeStage::Draining(match self.stage {
            // The rest of a group that has had TERM keeps what is left of its grace.
            LifeStage::Stopping(until) => until,
            _ => now + LINGER,
        });
    }

    /// Its children have had TERM.
    pub(super) fn sweep(&mut self, now: Instant) {
        self.stage = LifeStage::Sweeping(now + LINGER);
    }

    /// Nothing of it is left.
    pub(super) fn end(&mut self) {
        self.stage = LifeStage::Over;
    }

    pub(super) fn is_draining(&self) -> bool {
        matches!(self.stage, LifeStage::Draining(_) | LifeStage::Sweeping(_))
    }

    pub(super) fn is_over(&self) -> bool {
        self.stage == LifeStage::Over
    }

    /// When a signal or a chore will next be due. Silence is not urgent, and sets no timer.
    pub(super) fn next_timer(&self) -> Option<Instant> {
        match self.stage {
            LifeStage::Running => self.deadline().map(|(at, _)| at),
            LifeStage::Stopping(at)
            | LifeStage::Killed(at)
            | LifeStage::Draining(at)
            | LifeStage::Sweeping(at) => Some(at),
            LifeStage::Held | LifeStage::Over => None,
        }
    }

    fn deadline(&self) -> Option<(Instant, Stop)> {
        let timeout = self
            .timeout
            .map(|limit| (self.timed_from + limit, Stop::TimedOut(limit)))
            .or(self.load_deadline.map(|at| (at, Stop::AfterLoad(OVERTIME))));
        let after_bail_out = self.bailed_out.map(|at| (at, Stop::Cancelled));
        let first = timeout
            .into_iter()
            .chain(after_bail_out)
            .min_by_key(|(at, _)| *at);
        first.filter(|_| self.exited.is_none())
    }

    /// `has_exited` is asked at a deadline, since a runner that is late must not time out a
    /// script that was not.
    pub(super) fn signal_due(
        &mut self,
        now: Instant,
        has_exited: impl FnOnce() -> bool,
    ) -> Option<Signal> {
        match (self.stage, self.deadline()) {
            (LifeStage::Running, Some((at, stop))) if at <= now => {
                if has_exited() {
                    self.exited = Some(at);
                    return None;
                }
                (self.stop, self.stage) = (Some(stop), LifeStage::Stopping(now + self.grace));
                Some(Signal::Terminate)
            }
            (LifeStage::Stopping(at), _) if at <= now => {
                self.stage = LifeStage::Killed(now + KILL_WAIT);
                Some(Signal::Kill)
            }
            _ => None,
        }
    }

    pub(super) fn chore_due(&mut self, now: Instant) -> Option<Chore> {
        match self.stage {
            LifeStage::Running
                if self.timeout.is_none() && self.bailed_out.is_none() && self.exited.is_none() =>
            {
                let silent = self.heard.take_if(|at| now >= *at + SILENCE);
                silent.map(|_| Chore::ReportSilence)
            }
            LifeStage::Killed(at) if at <= now => Some(Chore::GiveUp),
            LifeStage::Draining(at) if at <= now => Some(Chore::StopStrays),
            LifeStage::Sweeping(at) if at <= now => Some(Chore::KillStrays),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);
    const GRACE: Duration = Duration::from_secs(2);

    fn running(timeout: Option<Duration>) -> (Life, Instant) {
        let start = Instant::now();
        let mut life = Life::new(start, timeout, GRACE);
        life.start(start);
        (life, start)
    }

    #[test]
    fn a_time_out_sends_term_then_kill_then_gives_up() {
        let (mut life, start) = running(Some(SECOND));
        assert_eq!(life.signal_due(start + SECOND / 2, || false), None);
        assert_eq!(
            life.signal_due(start + SECOND, || false),
            Some(Signal::Terminate)
        );
        assert_eq!(life.stop, Some(Stop::TimedOut(SECOND)));
        assert_eq!(life.next_timer(), Some(start + 3 * SECOND));
        assert_eq!(
            life.signal_due(start + 3 * SECOND, || false),
            Some(Signal::Kill)
        );
        assert_eq!(life.chore_due(start + 12 * SECOND), None);
        assert_eq!(life.chore_due(start + 13 * SECOND), Some(Chore::GiveUp));
    }

    #[test]
    fn neither_the_gate_nor_a_slow_reader_uses_up_the_time_out() {
        let spawned = Instant::now();
        let mut life = Life::new(spawned, Some(SECOND), GRACE);
        assert_eq!(life.signal_due(spawned + 9 * SECOND, || false), None);
        life.start(spawned + 10 * SECOND);
        life.excuse(5 * SECOND);
        assert_eq!(life.next_timer(), Some(spawned + 16 * SECOND));
    }

    #[test]
    fn only_the_part_of_a_pause_that_was_made_moves_the_time_out() {
        let (mut life, start) = running(Some(SECOND));
        life.excuse(60 * SECOND);
        life.excuse(2 * SECOND);
        life.take_back(60 * SECOND);
        assert_eq!(life.next_timer(), Some(start + 3 * SECOND));
    }

    #[test]
    fn the_end_of_a_load_is_a_time_out_only_for_a_script_that_has_none() {
        for (timeout, seconds) in [(None, 31), (Some(100 * SECOND), 100)] {
            let (mut life, start) = running(timeout);
            life.load_deadline = Some(start + SECOND + OVERTIME);
            assert_eq!(life.next_timer(), Some(start + seconds * SECOND));
        }
    }

    #[test]
    fn a_script_that_has_exited_is_not_timed_out_by_a_late_runner() {
        let (mut life, start) = running(Some(SECOND));
        assert_eq!(life.signal_due(start + 9 * SECOND, || true), None);
        life.drain(start + 9 * SECOND);
        assert_eq!((life.stop, life.exited), (None, Some(start + SECOND)));
    }

    #[test]
    fn a_script_that_bailed_out_may_exit_by_itself_for_a_while() {
        let (mut life, start) = running(None);
        life.bail_out(start, false);
        assert!(!life.cancel(start));
        assert_eq!(
            life.signal_due(start + GRACE, || false),
            Some(Signal::Terminate)
        );
    }

    #[test]
    fn a_cancelled_script_is_told_once_and_its_children_share_its_grace() {
        let (mut life, start) = running(None);
        assert!(life.cancel(start) && !life.cancel(start));
        life.drain(start + SECOND);
        assert_eq!(
            (life.stop, life.next_timer()),
            (Some(Stop::Cancelled), Some(start + GRACE))
        );
    }

    #[test]
    fn children_that_are_left_get_time_then_term_then_kill() {
        let (mut life, start) = running(Some(SECOND));
        life.drain(start);
        assert_eq!(life.chore_due(start), None);
        assert_eq!(life.chore_due(start + LINGER), Some(Chore::StopStrays));
        life.sweep(start + LINGER);
        assert_eq!(life.chore_due(start + 2 * LINGER), Some(Chore::KillStrays));
        assert_eq!(life.signal_due(start + 9 * SECOND, || false), None);
    }

    #[test]
    fn each_silence_is_reported_once() {
        let (mut life, start) = running(None);
        life.printed(start + SECOND);
        assert_eq!(life.chore_due(start + SILENCE), None);
        assert_eq!(
            life.chore_due(start + SECOND + SILENCE),
            Some(Chore::ReportSilence)
        );
        assert_eq!(life.chore_due(start + 9 * SILENCE), None);
    }
}
