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

#[derive(Clone)]
pub struct Solution {
    pub routes: Vec<Vec<usize>>,
    pub cost: f64,
}

pub struct Chain<'a> {
    problem: &'a Problem<'a>,
    mover: &'a Mover<'a>,
    rng: Stream,
    space: Workspace,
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
            let options: Vec<_> = (0..5_000)
                .filter_map(|_| mover.start(&mut rng))
                .take(30)
                .collect();
            let scored = options
                .into_iter()
                .map(|route| (problem.gain(&times, &route, &mut space), route));
            let (_, route) = scored.max_by(|a, b| a.0.total_cmp(&b.0))?;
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

    #[inline(always)]
    fn note_best(&mut self) {
        let times = self
            .problem
            .times(self.current.routes.iter(), &mut self.space);
        self.current.cost = self.problem.cost(&times);
        if self.problem.connects_all(&times)
            && self
                .best
                .as_ref()
                .is_none_or(|best| self.current.cost < best.cost)
        {
            self.best = Some(self.current.clone());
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
        let second = (count > 1).then(|| (first + self.rng.random_range(1..count)) % count);
        let others = self
            .current
            .routes
            .iter()
            .enumerate()
            .filter(|(k, _)| *k != first && Some(*k) != second);
        let without = problem.times(others.map(|(_, route)| route), &mut self.space);
        if let Some(second) = second {
            self.cross([first, second], &without, temperature);
        }
        for (own, other) in [(Some(first), second), (second, Some(first))] {
            let Some(own) = own else { continue };
            match other {
                Some(other) => problem.add(
                    &without,
                    &self.current.routes[other],
                    &mut self.with,
                    &mut self.space,
                ),
                None => self.with.clone_from(&without),
            }
            self.vary(own, temperature, pool);
        }
        if self
            .best
            .as_ref()
            .is_none_or(|best| self.current.cost < best.cost - 1e-4 * problem.minute / count as f64)
        {
            self.note_best();
        }
    }

    #[inline(always)]
    fn pair_cost(&mut self, without: &Times, routes: [&[usize]; 2]) -> f64 {
        self.problem
            .add(without, routes[0], &mut self.with, &mut self.space);
        self.problem.cost(&self.with) - self.problem.gain(&self.with, routes[1], &mut self.space)
    }

    #[inline(always)]
    fn cross(&mut self, pair: [usize; 2], without: &Times, temperature: f64) {
        let mut routes = pair.map(|k| std::mem::take(&mut self.current.routes[k]));
        let mut cost = None;
        for _ in 0..CROSSINGS {
            let Some(children) = self.mover.cross(&mut self.rng, &routes[0], &routes[1]) else {
                continue;
            };
            let before = match cost {
                Some(cost) => cost,
                None => self.pair_cost(without, [&routes[0], &routes[1]]),
            };
            let after = self.pair_cost(without, [&children[0], &children[1]]);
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
            let borrows = change < BORROWED;
            variant.clone_from(if borrows {
                &pool[self.rng.random_range(0..pool.len())]
            } else {
                route
            });
            if (!borrows && self.mover.change(&mut self.rng, &mut variant).is_none())
                || variant == *route
                || variant.iter().rev().eq(route)
            {
                continue;
            }
            let fresh = self.problem.gain(&self.with, &variant, &mut self.space);
            if fresh > gain - self.allowance(temperature) {
                gain = fresh;
                std::mem::swap(&mut self.current.routes[own], &mut variant);
            }
        }
        self.current.cost = self.problem.cost(&self.with) - gain;
    }
}
