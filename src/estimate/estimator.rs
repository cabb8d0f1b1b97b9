//! The rounds of a night: infer every trip, solve for the parameters,
//! and repeat until nothing moves (eq. 26).

use super::{
    evidence::{
        cards::{Cards, StoredRides},
        entry_door::Entry,
        front_exit, habit,
        next_tap::Surroundings,
    },
    inference::Inference,
    learning::{
        Learner,
        attraction::Geography,
        changes,
        constraints::{self, Constraint},
        diagnostics::Checks,
        fare_totals,
        memory::Memory,
        statistics::{RoundFindings, Statistics},
        steps::Steps,
    },
    network::{Network, StopMap},
    parameters::{Given, Parameters, Round},
    prior::destinations::Destinations,
    settings::{MOST_ROUNDS, TOLERANCE, TRIPS_TO_CHECK, WAY_BACK_ROUNDS},
    sums::Additive,
    trip::ThroughTrip,
};
use crate::model::{
    day::Day,
    diagnostics::{Convergence, DisputedTotal, DoorTimeCheck},
    parameters::tidy,
};
use rayon::prelude::*;
use std::ops::Range;

/// Trips to a task. It is fixed, so that sums are taken in one order at any thread count.
pub const TRIPS_A_TASK: usize = 64;

/// Some days, estimated together.
pub struct Estimator<'a> {
    pub(super) days: &'a [Day],
    pub(super) given: Given,
    pub(super) network: Network,
    pub(super) map: StopMap,
    pub(super) surroundings: Surroundings,
    pub(super) trips: Vec<ThroughTrip>,
    /// By day: its part of `trips`.
    pub(super) trips_of_day: Vec<Range<usize>>,
    pub(super) constraints: Vec<Constraint>,
    pub(super) parameters: Parameters,
    /// What the stored days have shown.
    pub(super) past: Statistics,
    has_past: bool,
    geography: Geography,
    cards: Cards,
    steps: Steps,
}

/// Where the rounds have ended.
pub struct Settled<'a> {
    pub(super) estimator: Estimator<'a>,
    pub(super) convergence: Convergence,
    /// By day: what the last round found.
    pub(super) findings: Vec<RoundFindings>,
    /// By day: the check that its door times failed, so that they were not used.
    pub(super) failed_checks: Vec<Option<DoorTimeCheck>>,
    pub(super) disputes: Vec<Vec<DisputedTotal>>,
}

/// Where one series of rounds has ended.
struct Ended {
    convergence: Convergence,
    findings: Vec<RoundFindings>,
}

impl<'a> Estimator<'a> {
    /// `past` and `stored_rides` are of other days.
    pub fn new(
        days: &'a [Day],
        mut past: Memory,
        stored_rides: &[StoredRides],
        given: Given,
    ) -> Self {
        past.fade(days.len());
        let Memory {
            mut network,
            statistics: mut past,
        } = past;
        let has_past = !past.route_stops.is_empty();
        let mut trips = Vec::new();
        let mut trips_of_day = Vec::new();
        for (number, day) in days.iter().enumerate() {
            let first = trips.len();
            trips.extend(ThroughTrip::of_day(
                number,
                day,
                given.tapped_share == Some(1.0),
                &mut network,
            ));
            trips_of_day.push(first..trips.len());
        }
        past.extend_to(&network);
        let map = StopMap::of(&network);
        let cards = Cards::link(&mut trips, days, stored_rides, &network);
        let surroundings = Surroundings::new(&trips, network.stops.len(), &map);
        trips
            .par_iter_mut()
            .for_each(|trip| surroundings.measure(trip, &days[trip.day], &map));
        let front_share = front_exit::share(&trips, network.route_stops.len());
        if front_share > 0.0 {
            front_exit::allow(&mut trips, front_share);
        }
        let geography = Geography::new(&network, &map);
        let mut estimator = Self {
            surroundings,
            parameters: Parameters::solve(&past, &network, &geography, &given),
            constraints: Vec::new(),
            has_past,
            steps: Steps::new(network.route_stops.len()),
            days,
            given,
            network,
            map,
            trips,
            trips_of_day,
            past,
            geography,
            cards,
        };
        estimator.start_from_taps();
        estimator
    }

    /// Sets the boarding rates (eq. 6), and each call's untapped riders, from the taps alone.
    fn start_from_taps(&mut self) {
        for trip in &mut self.trips {
            for number in 0..trip.calls.len() {
                let call = &trip.calls[number];
                if call.entry != Entry::Known {
                    let share = self
                        .parameters
                        .untapped_at(trip, call)
                        .overall_tapped_share();
                    trip.calls[number].untapped.mean = (1.0 / share - 1.0) * f64::from(call.tapped);
                }
            }
        }
        let mut all = self.gather(&RoundFindings::default());
        all.add_all(&self.past);
        self.parameters = Parameters::solve(&all, &self.network, &self.geography, &self.given);
    }

    /// Learns from the days by expectation–maximisation. `on_round` is told each round's number.
    pub fn learn(mut self, on_round: impl Fn(usize)) -> Settled<'a> {
        // These cost little, and spare the door times a start from wrong totals.
        for _ in 0..WAY_BACK_ROUNDS {
            let round = Round::new(&self.parameters, &self.surroundings);
            self.trips
                .par_iter_mut()
                .for_each_init(Destinations::default, |prior, trip| {
                    prior.expect(trip, &round)
                });
            self.maximise(&RoundFindings::default());
        }
        self.settle(|estimator, findings, round| {
            estimator.maximise(findings);
            on_round(round);
        })
    }

    /// Infers without learning from doors or cards.
    /// Only the boarding rates have seen the days in hand.
    pub fn apply(self) -> Settled<'a> {
        self.settle(|_, _, _| {})
    }

    /// The logs are first read by themselves, so that they can judge the door times and the fare-box
    /// totals. The rounds then go on without the times that failed, and with the totals that passed.
    fn settle(mut self, between: impl Fn(&mut Self, &RoundFindings, usize)) -> Settled<'a> {
        self.constraints = Constraint::of_shares(&self.trips, &self.parameters);
        let mut ended = self.iterate(&between);
        let failed_checks = self.drop_failed_door_times();
        if failed_checks.iter().any(Option::is_some) {
            ended = self.iterate(&between);
        }
        let totals =
            fare_totals::weigh(self.days, &self.trips, &self.trips_of_day, &self.parameters);
        if !totals.is_empty() {
            constraints::release(&mut self.trips);
            self.constraints = fare_totals::impose(&totals, &mut self.trips);
            // The totals may be what makes the share a measured one.
            between(&mut self, &sum_of(&ended.findings), 1);
            self.constraints
                .extend(Constraint::of_shares(&self.trips, &self.parameters));
            ended = self.iterate(&between);
        }
        constraints::meet_shares(&self.constraints, &mut self.trips, &self.parameters);
        Settled {
            disputes: fare_totals::settle(&totals, &mut self.trips, self.days.len()),
            estimator: self,
            convergence: ended.convergence,
            findings: ended.findings,
            failed_checks,
        }
    }

    /// Checks a sample of each day's door times (eq. 33). Returns the checks that failed.
    fn drop_failed_door_times(&mut self) -> Vec<Option<DoorTimeCheck>> {
        let round = Round::new(&self.parameters, &self.surroundings);
        let check_trip = |inference: &mut Inference, trip: &mut ThroughTrip| {
            let mut checks = Checks::default();
            inference.infer(trip, &round, |call, posterior| {
                checks.check_door_time(call, posterior, &round.parameters.fleet);
            });
            checks
        };
        let mut failed_checks = Vec::new();
        for range in &self.trips_of_day {
            let trips = &mut self.trips[range.clone()];
            let step = (trips.len() / TRIPS_TO_CHECK).max(1);
            let sample = trips.par_iter_mut().step_by(step);
            let of_trips: Vec<Checks> = sample.map_init(Inference::default, check_trip).collect();
            let failed = sum_of(&of_trips)
                .door_times()
                .filter(|check| check.failure().is_some());
            if failed.is_some() {
                trips.iter_mut().for_each(ThroughTrip::forget_door_times);
            }
            failed_checks.push(failed);
        }
        failed_checks
    }

    /// Runs rounds until eq. 26 holds, calling `between` after each but the last.
    fn iterate(&mut self, between: impl Fn(&mut Self, &RoundFindings, usize)) -> Ended {
        let mut before = vec![0.0; self.network.route_stops.len()];
        let mut rounds = 0;
        loop {
            let findings = self.infer_all();
            rounds += 1;
            let now = self.alightings_by_route_stop();
            let change = self.share_moved(&before, &now);
            let converged = change < TOLERANCE;
            tracing::info!(
                "round {rounds}: {:.2}% of alightings moved; learning stops below {:.2}%",
                100.0 * change,
                100.0 * TOLERANCE
            );
            if converged || rounds == MOST_ROUNDS {
                let convergence = Convergence {
                    converged,
                    rounds: rounds as u32,
                    last_change: tidy(change),
                };
                return Ended {
                    convergence,
                    findings,
                };
            }
            before = now;
            constraints::move_tilts(&mut self.constraints, &mut self.trips, &self.parameters);
            between(self, &sum_of(&findings), rounds);
            constraints::forget_steps(&self.constraints, &mut self.trips);
            let round = Round::new(&self.parameters, &self.surroundings);
            habit::update(
                &mut self.trips,
                self.days,
                &mut self.cards,
                &self.map,
                &round,
            );
        }
    }

    /// The expectation step. Returns each day's findings.
    fn infer_all(&mut self) -> Vec<RoundFindings> {
        let round = Round::new(&self.parameters, &self.surroundings);
        let of_days = self.trips.chunk_by_mut(|a, b| a.day == b.day);
        let tasks: Vec<&mut [ThroughTrip]> = of_days
            .flat_map(|trips| trips.chunks_mut(TRIPS_A_TASK))
            .collect();
        let observe = |learner: &mut Learner, trips: &mut [ThroughTrip]| {
            (trips[0].day, learner.observe(trips, &round))
        };
        let of_tasks: Vec<(usize, RoundFindings)> = tasks
            .into_par_iter()
            .map_init(Learner::default, observe)
            .collect();
        let mut findings = vec![RoundFindings::default(); self.days.len()];
        for (day, of_task) in &of_tasks {
            findings[*day].add_all(of_task);
        }
        findings
    }

    fn gather(&self, findings: &RoundFindings) -> Statistics {
        Statistics::gather(&self.trips, findings, &self.parameters, &self.network)
    }

    /// The maximisation step, on the days in hand and the past together (eq. 19).
    fn maximise(&mut self, findings: &RoundFindings) {
        let in_hand = self.gather(findings);
        let mut all = in_hand.clone();
        all.add_all(&self.past);
        let mut parameters = Parameters::solve(&all, &self.network, &self.geography, &self.given);
        if self.has_past {
            changes::follow(&mut parameters.attractions, &in_hand, &self.network);
        }
        self.steps
            .damp_attractions(&mut parameters, &self.parameters, &in_hand);
        self.steps.damp_ride_lengths(
            &mut parameters,
            &self.parameters,
            &findings.ride_lengths,
            &all.ride_lengths,
        );
        self.parameters = parameters;
    }

    fn alightings_by_route_stop(&self) -> Vec<f64> {
        let mut totals = vec![0.0; self.network.route_stops.len()];
        for call in self.trips.iter().flat_map(|trip| &trip.calls) {
            totals[call.route_stop] += call.alightings.mean;
        }
        totals
    }

    /// The left side of eq. 26.
    fn share_moved(&self, before: &[f64], now: &[f64]) -> f64 {
        let mut moved: f64 = before
            .iter()
            .zip(now)
            .map(|(before, now)| (now - before).abs() / 2.0)
            .sum();
        for constraint in &self.constraints {
            moved += constraint.shortfall(&self.trips, &self.parameters);
        }
        moved / now.iter().sum::<f64>().max(1.0)
    }
}

fn sum_of<T: Additive + Default>(parts: &[T]) -> T {
    let mut sum = T::default();
    for part in parts {
        sum.add_all(part);
    }
    sum
}
