//! The last pass over a night's trips, which gives each day its tables, diagnostics and statistics.

use super::{
    Method,
    estimator::{Estimator, Settled, TRIPS_A_TASK},
    evidence::entry_door::Entry,
    inference::Inference,
    learning::{
        diagnostics::{Checks, parameters_at_bound},
        memory::Memory,
        statistics::{FleetStatistics, Statistics},
    },
    network::{Network, StopMap},
    parameters::{Given, Round},
    prior::destinations::Destinations,
    results::{baseline, categories, outcome::Outcome, tables::DayTables},
    settings::{FEWEST_TO_JUDGE, MOSTLY_COUNTED},
    sums::Additive,
    trip::{BoardingSource, ThroughTrip},
};
use crate::model::{
    day::Day,
    diagnostics::{Diagnostics, DisputedTotal},
    parameters::tidy,
    results::DayResults,
};
use rayon::prelude::*;

/// Outcomes are large, so only this many trips' are in memory at once.
const TRIPS_A_BLOCK: usize = 4 * TRIPS_A_TASK;

pub struct DayEstimate {
    pub results: DayResults,
    pub diagnostics: Diagnostics,
    pub disputes: Vec<DisputedTotal>,
    /// What this day alone shows (eq. 19).
    pub memory: Memory,
}

/// What the last pass needs for one day.
struct Pass<'a> {
    day: &'a Day,
    round: &'a Round<'a>,
    map: &'a StopMap,
    network: &'a Network,
    given: &'a Given,
    method: Method,
}

#[derive(Clone, Copy, Default)]
struct ShareTilt {
    tilt: f64,
    taps: f64,
}

#[derive(Default)]
struct Workspace {
    inference: Inference,
    prior: Destinations,
}

impl Settled<'_> {
    /// `None` while no tap has been seen.
    pub fn tapped_share(&self) -> Option<f64> {
        let fleet = &self.estimator.parameters.fleet;
        let has_taps = fleet.has_seen_taps
            || self
                .estimator
                .trips
                .iter()
                .any(|trip| !trip.taps.is_empty());
        let mut tapped = 0.0;
        let mut boardings = 0.0;
        if self.estimator.parameters.shares.is_measured && !fleet.share_is_given {
            let calls = self.estimator.trips.iter().flat_map(|trip| &trip.calls);
            for call in
                calls.filter(|call| call.entry == Entry::Known || call.has_uncertain_share())
            {
                tapped += f64::from(call.tapped);
                boardings += call.settled_boardings();
            }
        }
        has_taps.then(|| {
            if tapped > 0.0 {
                tapped / boardings
            } else {
                fleet.untapped.overall_tapped_share()
            }
        })
    }

    /// Each day's own statistics (eq. 19).
    pub fn memories(&self) -> Vec<Memory> {
        let Estimator {
            trips,
            trips_of_day,
            parameters,
            network,
            ..
        } = &self.estimator;
        let of_days = trips_of_day
            .par_iter()
            .zip(&self.findings)
            .map(|(range, findings)| {
                let trips = &trips[range.clone()];
                Memory::of_day(
                    trips,
                    &Statistics::gather(trips, findings, parameters, network),
                    network,
                )
            });
        of_days.collect()
    }

    /// Hands each day's number and estimate to `finish`, in parallel.
    pub fn conclude<T: Send>(
        mut self,
        method: Method,
        finish: impl Fn(usize, DayEstimate) -> T + Sync,
    ) -> Vec<T> {
        let memories = self.memories();
        let seen = self.all_fleet_statistics();
        let tilts = self.share_tilts();
        let mut trips = std::mem::take(&mut self.estimator.trips);
        let estimator = &self.estimator;
        let round = Round::new(&estimator.parameters, &estimator.surroundings);
        let mut later = &mut trips[..];
        let mut of_days = Vec::new();
        for range in &estimator.trips_of_day {
            of_days.push(later.split_off_mut(..range.len()).unwrap_or_default());
        }
        let conclude_day = |(number, (trips, memory)): (usize, (&mut [ThroughTrip], Memory))| {
            let pass = Pass {
                day: &estimator.days[number],
                round: &round,
                map: &estimator.map,
                network: &estimator.network,
                given: &estimator.given,
                method,
            };
            let (tables, checks) = pass.tabulate(trips);
            let fleet = &estimator.parameters.fleet;
            let ShareTilt { tilt, taps } = tilts[number];
            let with_entry_door = trips
                .iter()
                .filter(|trip| trip.boardings_from == BoardingSource::EntryDoor)
                .count();
            let doors_check_share = fleet.share_is_given
                && 2 * with_entry_door > trips.len()
                && taps >= FEWEST_TO_JUDGE;
            let mut diagnostics = Diagnostics {
                untapped_factor: doors_check_share.then(|| tidy(tilt.exp())),
                convergence: self.convergence,
                parameters_at_bound: parameters_at_bound(fleet, &seen, tilt, taps),
                share_is_measured: estimator.parameters.shares.is_measured,
                door_times: self.failed_checks[number].clone().or(checks.door_times()),
                doors_and_cards: checks.doors_and_cards(),
            };
            if is_mostly_counted(trips) {
                diagnostics = Diagnostics {
                    convergence: self.convergence,
                    share_is_measured: diagnostics.share_is_measured,
                    ..Diagnostics::default()
                };
            }
            // Linking journeys and writing the tables can then use the trips' memory.
            for trip in trips {
                trip.release();
            }
            let results = tables.finish(&estimator.map);
            finish(
                number,
                DayEstimate {
                    results,
                    diagnostics,
                    disputes: self.disputes[number].clone(),
                    memory,
                },
            )
        };
        of_days
            .into_par_iter()
            .zip(memories)
            .enumerate()
            .map(conclude_day)
            .collect()
    }

    /// By day: the tilt of the share that binds most taps (eq. 27).
    fn share_tilts(&self) -> Vec<ShareTilt> {
        let estimator = &self.estimator;
        let mut tilts = vec![ShareTilt::default(); estimator.days.len()];
        for constraint in estimator
            .constraints
            .iter()
            .filter(|own| own.untapped.is_none())
        {
            let taps = constraint.taps(&estimator.trips);
            if taps > tilts[constraint.day].taps {
                tilts[constraint.day] = ShareTilt {
                    tilt: constraint.tilt,
                    taps,
                };
            }
        }
        tilts
    }

    fn all_fleet_statistics(&self) -> FleetStatistics {
        let mut all = self.estimator.past.fleet.clone();
        for of_day in &self.findings {
            all.add_all(&of_day.fleet);
        }
        all
    }
}

/// Such a day's figures do not rest on its doors or cards,
/// so a misfit of those casts no doubt on them.
fn is_mostly_counted(trips: &[ThroughTrip]) -> bool {
    let calls = || trips.iter().flat_map(|trip| &trip.calls);
    let counted = calls().filter(|call| call.counted_off.is_some()).count();
    counted as f64 > MOSTLY_COUNTED * calls().count() as f64
}

impl<'a> Pass<'a> {
    /// One block is tabulated while the next is inferred.
    fn tabulate(&self, trips: &mut [ThroughTrip]) -> (DayTables<'a>, Checks) {
        let mut tables = DayTables::new(self.day, self.network, self.round.parameters, self.method);
        let mut checks = Checks::default();
        let mut add_block = |block: &[ThroughTrip], outcomes: &[(Outcome, Checks)]| {
            for (trip, (outcome, of_trip)) in block.iter().zip(outcomes) {
                tables.add(trip, outcome);
                checks.add_all(of_trip);
            }
        };
        let mut done: &[ThroughTrip] = &[];
        let mut outcomes = Vec::new();
        for block in trips.chunks_mut(TRIPS_A_BLOCK) {
            let infer = || {
                let tasks = block.par_iter_mut().with_min_len(TRIPS_A_TASK / 4);
                tasks
                    .map_init(Workspace::default, |workspace, trip| {
                        self.conclude_trip(trip, workspace)
                    })
                    .collect()
            };
            ((), outcomes) = rayon::join(|| add_block(done, &outcomes), infer);
            done = block;
        }
        add_block(done, &outcomes);
        (tables, checks)
    }

    fn conclude_trip(
        &self,
        trip: &mut ThroughTrip,
        workspace: &mut Workspace,
    ) -> (Outcome, Checks) {
        let mut checks = Checks::default();
        let inference = &mut workspace.inference;
        inference.infer(trip, self.round, |call, posterior| {
            checks.check_door_time(call, posterior, &self.round.parameters.fleet);
        });
        checks.check_cards(trip, inference, self.round, &mut workspace.prior);
        inference.settle(trip);
        if self.method == Method::Joint {
            return (Outcome::of(trip, self.day, inference, self.round), checks);
        }
        let mut outcome = Outcome::certain(trip, self.day);
        if self.method == Method::Inversion {
            baseline::invert_door_times(trip, &self.given.timing, &mut outcome);
        } else {
            baseline::chain_cards(trip, self.map, &mut outcome);
        }
        outcome.categories = categories::in_proportion(trip, self.day, &outcome.flows);
        (outcome, checks)
    }
}
