//! The rounds of a night: infer every trip, solve for the parameters,
//! and repeat until nothing moves (eq. 26).

use super::{
    evidence::{
        cards::{Cards, StoredRides},
        entry_door::Entry,
        habit,
        next_tap::Surroundings,
    },
    learning::{
        Learner,
        attraction::Geography,
        memory::Memory,
        statistics::{RoundFindings, Statistics},
        steps::Steps,
        total::Total,
    },
    network::{Network, StopMap},
    parameters::{Given, Parameters, Round},
    prior::destinations::Destinations,
    settings::{LARGEST_TILT, MOST_ROUNDS, TOLERANCE, WAY_BACK_ROUNDS},
    sums::Additive,
    trip::ThroughTrip,
};
use crate::model::{day::Day, diagnostics::Convergence, parameters::tidy};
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
    /// By day: its part of `trips`, and its tilt in eq. 27.
    pub(super) trips_of_day: Vec<Range<usize>>,
    pub(super) tilts: Vec<f64>,
    pub(super) parameters: Parameters,
    /// What the stored days have shown.
    pub(super) past: Statistics,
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
        let geography = Geography::new(&network, &map);
        let mut estimator = Self {
            surroundings,
            parameters: Parameters::solve(&past, &network, &geography, &given),
            tilts: vec![0.0; days.len()],
            steps: Steps::new(network.route_stops.len(), days.len()),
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
        let untapped_a_tap = 1.0 / self.parameters.fleet.untapped.overall_tapped_share() - 1.0;
        for call in self.trips.iter_mut().flat_map(|trip| &mut trip.calls) {
            if call.entry != Entry::Known {
                call.untapped.mean = untapped_a_tap * f64::from(call.tapped);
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
            let round = Round::new(&self.parameters, &self.surroundings, &self.tilts);
            self.trips
                .par_iter_mut()
                .for_each_init(Destinations::default, |prior, trip| {
                    prior.expect(trip, &round)
                });
            self.maximise(&RoundFindings::default());
        }
        self.iterate(|estimator, findings, round| {
            estimator.maximise(findings);
            on_round(round);
        })
    }

    /// Infers without learning from doors or cards.
    /// Only the boarding rates have seen the days in hand.
    pub fn apply(self) -> Settled<'a> {
        self.iterate(|_, _, _| {})
    }

    /// Runs rounds until eq. 26 holds, calling `between` after each but the last.
    fn iterate(mut self, between: impl Fn(&mut Self, &RoundFindings, usize)) -> Settled<'a> {
        let mut before = vec![0.0; self.network.route_stops.len()];
        let mut rounds = 0;
        loop {
            let findings = self.infer_all();
            rounds += 1;
            let totals: Vec<Total> = self
                .trips_of_day
                .iter()
                .map(|trips| Total::of(&self.trips[trips.clone()], &self.parameters.fleet))
                .collect();
            let now = self.alightings_by_route_stop();
            let change = self.share_moved(&before, &now, &totals);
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
                return Settled {
                    estimator: self,
                    convergence,
                    findings,
                };
            }
            before = now;
            self.steps.move_tilts(&mut self.tilts, &totals);
            let mut together = RoundFindings::default();
            for of_day in &findings {
                together.add_all(of_day);
            }
            between(&mut self, &together, rounds);
            let round = Round::new(&self.parameters, &self.surroundings, &self.tilts);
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
        let round = Round::new(&self.parameters, &self.surroundings, &self.tilts);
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
    fn share_moved(&self, before: &[f64], now: &[f64], totals: &[Total]) -> f64 {
        let mut moved: f64 = before
            .iter()
            .zip(now)
            .map(|(before, now)| (now - before).abs() / 2.0)
            .sum();
        for (total, tilt) in totals.iter().zip(&self.tilts) {
            // At its limit the tilt can do no more, and the diagnostics say so.
            if tilt.abs() < LARGEST_TILT {
                moved += (total.required - total.found).abs();
            }
        }
        moved / now.iter().sum::<f64>().max(1.0)
    }
}
