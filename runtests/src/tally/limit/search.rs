//! Which rate to try next. It is told how each probe went, and runs nothing.
//!
//! The rate doubles until one breaks, and the gap is then halved until it is small. Each side of
//! the boundary has to give the same answer twice. A rate that gives both answers is tried a third
//! time, and the search goes on from what two of the three said.

use std::time::Duration;

/// The search is done when the rate that broke is no more than this many times the one that held.
const CLOSE_ENOUGH: f64 = 1.05;
/// How long the service is left alone before each look at whether it has recovered.
const RESTS: [Duration; 6] = [
    Duration::from_millis(500),
    Duration::from_secs(1),
    Duration::from_secs(2),
    Duration::from_secs(4),
    Duration::from_secs(8),
    Duration::from_secs(16),
];
/// A service that keeps changing its answers has no limit to find.
const MOST_PROBES: u32 = 60;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Step {
    Probe(f64),
    /// Rest, then see whether the service takes the first rate as well as it did.
    Recover {
        rest: Duration,
    },
}

/// How a probe went.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Answer {
    Held,
    /// The run was green, but the service or this machine did not keep up.
    FellBehind,
    /// The run was red.
    Failed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum SearchEnd {
    Confirmed,
    NoRecovery,
    Unsteady,
}

struct Tried {
    rate: f64,
    held: u32,
    broke: u32,
}

pub(super) struct Search {
    pub(super) first: f64,
    max: f64,
    /// By rate, ascending.
    tried: Vec<Tried>,
    probes: u32,
    /// After a probe that broke: how many looks have found that the service is not yet well.
    unwell: Option<usize>,
    /// The very first probe was red. As in any run, that is not given a second chance.
    is_red: bool,
}

impl Search {
    pub(super) fn new(first: f64, max: f64) -> Self {
        Self {
            first: first.min(max),
            max,
            tried: Vec::new(),
            probes: 0,
            unwell: None,
            is_red: false,
        }
    }

    pub(super) fn next(&self) -> Result<Step, SearchEnd> {
        let rate = self.next_rate().ok_or(SearchEnd::Confirmed)?;
        match self.unwell.map(|looks| RESTS.get(looks)) {
            _ if self.probes >= MOST_PROBES => Err(SearchEnd::Unsteady),
            None => Ok(Step::Probe(rate)),
            Some(Some(&rest)) => Ok(Step::Recover { rest }),
            Some(None) => Err(SearchEnd::NoRecovery),
        }
    }

    pub(super) fn probed(&mut self, rate: f64, answer: Answer) {
        let place = self.tried.partition_point(|tried| tried.rate < rate);
        if self.tried.get(place).is_none_or(|tried| tried.rate != rate) {
            self.tried.insert(
                place,
                Tried {
                    rate,
                    held: 0,
                    broke: 0,
                },
            );
        }
        let held = answer == Answer::Held;
        self.tried[place].held += u32::from(held);
        self.tried[place].broke += u32::from(!held);
        self.is_red |= self.probes == 0 && answer == Answer::Failed;
        self.probes += 1;
        self.unwell = (!held).then_some(0);
    }

    pub(super) fn looked(&mut self, has_recovered: bool) {
        self.unwell = self
            .unwell
            .filter(|_| !has_recovered)
            .map(|looks| looks + 1);
    }

    /// The highest rate that held, and the lowest that broke.
    pub(super) fn boundary(&self) -> (Option<f64>, Option<f64>) {
        let (held, broke) = self.sides();
        (held.map(|tried| tried.rate), broke.map(|tried| tried.rate))
    }

    /// A rate that has held as often as it broke is not known to hold.
    fn sides(&self) -> (Option<&Tried>, Option<&Tried>) {
        let holding = self
            .tried
            .iter()
            .take_while(|tried| tried.held > tried.broke);
        let (held, broke) = self.tried.split_at(holding.count());
        (held.last(), broke.first())
    }

    fn next_rate(&self) -> Option<f64> {
        let held_once = |held: &Tried| (held.held < 2).then_some(held.rate);
        let broke_once = |broke: &Tried| (broke.broke < 2).then_some(broke.rate);
        match self.sides() {
            _ if self.is_red => None,
            (None, None) => Some(self.first),
            (_, Some(broke)) if broke.held == broke.broke => Some(broke.rate),
            (None, Some(broke)) => broke_once(broke),
            (Some(held), None) if held.rate < self.max => Some(self.max.min(2.0 * held.rate)),
            (Some(held), None) => held_once(held),
            (Some(held), Some(broke)) if broke.rate > held.rate * CLOSE_ENOUGH => {
                Some(between(held.rate, broke.rate))
            }
            (Some(held), Some(broke)) => broke_once(broke).or(held_once(held)),
        }
    }
}

/// A rate near the middle that is easy to read and to type.
fn between(low: f64, high: f64) -> f64 {
    let middle = low.midpoint(high);
    let rounded = |digits: usize| {
        format!("{middle:.0$e}", digits - 1)
            .parse()
            .unwrap_or(middle)
    };
    let is_near = |rate: &f64| (rate - middle).abs() <= (high - low) / 8.0;
    [2, 3]
        .map(rounded)
        .into_iter()
        .find(is_near)
        .unwrap_or(middle)
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Searched {
        boundary: (Option<f64>, Option<f64>),
        end: SearchEnd,
        steps: Vec<Step>,
    }

    impl Searched {
        fn rates(&self) -> Vec<f64> {
            let rate = |step: &Step| match step {
                Step::Probe(rate) => Some(*rate),
                Step::Recover { .. } => None,
            };
            self.steps.iter().filter_map(rate).collect()
        }
    }

    /// `answer` is given the rate and the number of the probe, from 0. The service is well at the
    /// look after `unwell` bad ones.
    fn find(first: f64, max: f64, unwell: usize, answer: impl Fn(f64, u32) -> Answer) -> Searched {
        let (mut search, mut steps) = (Search::new(first, max), Vec::new());
        loop {
            assert!(steps.len() < 1000, "it never ends");
            match search.next() {
                Ok(step @ Step::Probe(rate)) => {
                    steps.push(step);
                    search.probed(rate, answer(rate, search.probes));
                }
                Ok(step @ Step::Recover { .. }) => {
                    steps.push(step);
                    search.looked(search.unwell == Some(unwell));
                }
                Err(end) => {
                    return Searched {
                        boundary: search.boundary(),
                        end,
                        steps,
                    };
                }
            }
        }
    }

    fn holds(it_does: bool) -> Answer {
        if it_does {
            Answer::Held
        } else {
            Answer::Failed
        }
    }

    #[test]
    fn any_capacity_is_found_within_a_twentieth_and_both_sides_are_tried_twice() {
        for capacity in (0..200).map(|step| 0.5 * 1.06f64.powi(step)) {
            let found = find(0.5, 100_000.0, 0, |rate, _| holds(rate <= capacity));
            let (Some(held), Some(broke)) = found.boundary else {
                panic!("{capacity}: {:?}", found.boundary);
            };
            assert!(held <= capacity && capacity < broke && broke <= held * 1.05);
            let times = |rate| found.rates().iter().filter(|&&own| own == rate).count();
            assert_eq!(
                (times(held), times(broke), found.end),
                (2, 2, SearchEnd::Confirmed)
            );
        }
    }

    #[test]
    fn the_rates_are_round_and_each_break_is_followed_by_a_rest() {
        let found = find(100.0, 5000.0, 0, |rate, _| holds(rate <= 860.0));
        let rates = [
            100, 200, 400, 800, 1600, 1200, 1000, 900, 850, 880, 880, 850,
        ];
        assert_eq!(found.rates(), rates.map(f64::from));
        for pair in found.steps.windows(2) {
            let broke = matches!(pair[0], Step::Probe(rate) if rate > 860.0);
            assert_eq!(matches!(pair[1], Step::Recover { .. }), broke, "{pair:?}");
        }
    }

    #[test]
    fn it_never_goes_past_the_most_that_was_allowed() {
        let found = find(100.0, 300.0, 0, |_, _| Answer::Held);
        assert_eq!(found.rates(), [100.0, 200.0, 300.0, 300.0]);
        assert_eq!(found.boundary, (Some(300.0), None));
    }

    #[test]
    fn one_wrong_answer_at_any_point_does_not_move_the_limit() {
        for wrong in 1..12 {
            let found = find(100.0, 5000.0, 0, |rate, probe| {
                holds((rate <= 860.0) != (probe == wrong))
            });
            let (held, broke) = found.boundary;
            assert!(
                (Some(819.0)..=Some(860.0)).contains(&held),
                "{:?}",
                found.rates()
            );
            assert!(broke > Some(860.0) && found.end == SearchEnd::Confirmed);
        }
    }

    #[test]
    fn a_red_first_probe_is_the_end_and_a_slow_one_is_tried_again() {
        let red = find(10.0, 100.0, 0, |_, _| Answer::Failed);
        assert_eq!(
            (red.rates(), red.boundary),
            (vec![10.0], (None, Some(10.0)))
        );
        let slow = find(10.0, 100.0, 0, |_, _| Answer::FellBehind);
        assert_eq!(
            (slow.rates(), slow.boundary),
            (vec![10.0; 2], (None, Some(10.0)))
        );
        let cold = |_, probe| {
            if probe == 0 {
                Answer::FellBehind
            } else {
                Answer::Held
            }
        };
        assert_eq!(find(10.0, 100.0, 0, cold).boundary, (Some(100.0), None));
    }

    #[test]
    fn a_service_is_given_longer_and_longer_to_recover_but_not_for_ever() {
        let slow = find(10.0, 100.0, 5, |rate, _| holds(rate <= 30.0));
        assert_eq!(
            (slow.boundary.0, slow.end),
            (Some(30.0), SearchEnd::Confirmed)
        );
        let dead = find(10.0, 100.0, usize::MAX, |rate, _| holds(rate <= 30.0));
        assert_eq!(
            (dead.boundary, dead.end),
            ((Some(20.0), Some(40.0)), SearchEnd::NoRecovery)
        );
        assert_eq!(dead.steps[3..], RESTS.map(|rest| Step::Recover { rest }));
    }

    #[test]
    fn answers_by_chance_still_come_to_an_end() {
        for seed in 0..200 {
            let chance = |_, probe: u32| {
                holds(fastrand::Rng::with_seed(seed * 100 + u64::from(probe)).bool())
            };
            let rates = find(1.0, 1e6, 0, chance).rates();
            assert!(rates.len() <= 60 && rates.iter().all(|rate| (1.0..=1e6).contains(rate)));
        }
    }
}
