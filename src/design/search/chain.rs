//! One chain of simulated annealing.
//!
//! A step takes two routes out and works out the travel times without them, once. Against those,
//! each variant of either route is cheap to score.

use super::{
    moves::Mover,
    times::{Problem, Times, Workspace},
};
use crate::model::random::Stream;
use rand::RngExt;

/// Variants tried in a step: of the two routes together, and of each alone.
const CROSSINGS: usize = 8;
const CHANGES: usize = 56;
/// Of those, routes borrowed from other good solutions.
const BORROWED: usize = 4;
/// Each starting route is the best of this many random ones.
const START_OPTIONS: usize = 30;
/// The limits on stops may allow no route at all, so drawing gives up after this many tries.
const START_TRIES: usize = 5_000;
/// Exact times are dear, so the quick cost must first beat the best by this,
/// over the number of routes.
const LEAST_GAIN_MINUTES: f64 = 1e-4;

#[derive(Clone)]
pub struct Solution {
    pub routes: Vec<Vec<usize>>,
    pub cost: f64,
}

struct ScoredRoute {
    route: Vec<usize>,
    gain: f64,
}

pub struct Chain<'a> {
    problem: &'a Problem<'a>,
    mover: &'a Mover<'a>,
    rng: Stream,
    space: Workspace,
    /// The times with all routes but the one that is being scored.
    with: Times,
    pub current: Solution,
    /// Among those that connect all nodes.
    pub best: Option<Solution>,
}

impl<'a> Chain<'a> {
    /// Each route is the best of some random ones, given those before it.
    pub fn new(
        problem: &'a Problem<'a>,
        mover: &'a Mover<'a>,
        count: usize,
        mut rng: Stream,
    ) -> Option<Self> {
        let mut space = problem.workspace();
        let mut times = problem.empty();
        let mut with = problem.empty();
        let mut routes = Vec::new();
        for _ in 0..count {
            let options: Vec<_> = (0..START_TRIES)
                .filter_map(|_| mover.start(&mut rng))
                .take(START_OPTIONS)
                .collect();
            let scored = options.into_iter().map(|route| ScoredRoute {
                gain: problem.gain(&times, &route, &mut space),
                route,
            });
            let route = scored.max_by(|a, b| a.gain.total_cmp(&b.gain))?.route;
            problem.add(&times, &route, &mut with, &mut space);
            std::mem::swap(&mut times, &mut with);
            routes.push(route);
        }
        let mut chain = Self {
            current: Solution { routes, cost: 0.0 },
            best: None,
            problem,
            mover,
            rng,
            space,
            with,
        };
        chain.note_best();
        Some(chain)
    }

    /// Works out the exact cost, and keeps the solution if it is the best so far.
    #[inline(always)]
    fn note_best(&mut self) {
        let times = self
            .problem
            .times(self.current.routes.iter(), &mut self.space);
        self.current.cost = self.problem.cost(&times);
        if self.problem.connects_all(&times) && self.beats_best_by(0.0) {
            self.best = Some(self.current.clone());
        }
    }

    #[inline(always)]
    fn beats_best_by(&self, margin: f64) -> bool {
        match &self.best {
            Some(best) => self.current.cost < best.cost - margin,
            None => true,
        }
    }

    pub fn run(&mut self, steps: u64, temperature: f64, pool: &[Vec<usize>]) {
        crate::wide::widest(
            #[inline(always)]
            || {
                for _ in 0..steps {
                    self.step(temperature, pool);
                }
            },
        );
    }

    /// The most that a change may add to the cost and still be taken.
    #[inline(always)]
    fn allowance(&mut self, temperature: f64) -> f64 {
        temperature * self.rng.sample::<f64, _>(rand_distr::Exp1)
    }

    #[inline(always)]
    fn step(&mut self, temperature: f64, pool: &[Vec<usize>]) {
        let problem = self.problem;
        let count = self.current.routes.len();
        let first = self.rng.random_range(0..count);
        let mut second = None;
        if count > 1 {
            let offset = self.rng.random_range(1..count);
            second = Some((first + offset) % count);
        }
        let routes = self.current.routes.iter().enumerate();
        let others = routes
            .filter(|&(number, _)| number != first && Some(number) != second)
            .map(|(_, route)| route);
        let without = problem.times(others, &mut self.space);
        if let Some(second) = second {
            self.cross([first, second], &without, temperature);
        }
        // Each of the two is varied in turn, with the other put back.
        for (own, other) in [(Some(first), second), (second, Some(first))] {
            let Some(own) = own else { continue };
            if let Some(other) = other {
                let other_route = &self.current.routes[other];
                problem.add(&without, other_route, &mut self.with, &mut self.space);
            } else {
                self.with.clone_from(&without);
            }
            self.vary(own, temperature, pool);
        }
        let margin = LEAST_GAIN_MINUTES * problem.minute / count as f64;
        if self.beats_best_by(margin) {
            self.note_best();
        }
    }

    /// The cost once two routes are added to the times without them.
    #[inline(always)]
    fn pair_cost(&mut self, without: &Times, [first, second]: &[Vec<usize>; 2]) -> f64 {
        let problem = self.problem;
        problem.add(without, first, &mut self.with, &mut self.space);
        problem.cost(&self.with) - problem.gain(&self.with, second, &mut self.space)
    }

    #[inline(always)]
    fn cross(&mut self, pair: [usize; 2], without: &Times, temperature: f64) {
        let mut routes = pair.map(|k| std::mem::take(&mut self.current.routes[k]));
        // The cost is worked out only once a crossing proves possible.
        let mut cost = None;
        for _ in 0..CROSSINGS {
            let Some(children) = self.mover.cross(&mut self.rng, &routes[0], &routes[1]) else {
                continue;
            };
            let before = match cost {
                Some(cost) => cost,
                None => self.pair_cost(without, &routes),
            };
            let after = self.pair_cost(without, &children);
            cost = Some(before);
            if after < before + self.allowance(temperature) {
                routes = children;
                cost = Some(after);
            }
        }
        for (k, route) in pair.into_iter().zip(routes) {
            self.current.routes[k] = route;
        }
    }

    /// `with` holds the times of all the other routes.
    #[inline(always)]
    fn vary(&mut self, own: usize, temperature: f64, pool: &[Vec<usize>]) {
        let mut gain = self
            .problem
            .gain(&self.with, &self.current.routes[own], &mut self.space);
        let mut variant = Vec::new();
        for change in 0..CHANGES {
            let route = &self.current.routes[own];
            if change < BORROWED {
                let borrowed = self.rng.random_range(0..pool.len());
                variant.clone_from(&pool[borrowed]);
            } else {
                variant.clone_from(route);
                if self.mover.change(&mut self.rng, &mut variant).is_none() {
                    continue;
                }
            }
            let is_same_route = variant == *route || variant.iter().rev().eq(route);
            if is_same_route {
                continue;
            }
            let variant_gain = self.problem.gain(&self.with, &variant, &mut self.space);
            if variant_gain > gain - self.allowance(temperature) {
                gain = variant_gain;
                std::mem::swap(&mut self.current.routes[own], &mut variant);
            }
        }
        self.current.cost = self.problem.cost(&self.with) - gain;
    }
}
