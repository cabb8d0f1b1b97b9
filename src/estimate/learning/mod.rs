//! From statistics to parameters, by expectation–maximisation (eq. 19–27).

pub mod attraction;
pub mod cards;
pub mod changes;
pub mod constraints;
pub mod demand;
pub mod describe;
pub mod diagnostics;
pub mod doors;
pub mod effects;
pub mod entry;
pub mod fare_totals;
pub mod memory;
pub mod ride_length;
pub mod shares;
pub mod statistics;
pub mod steps;
pub mod way_back;

use super::{
    evidence::{entry_times::Placements, exit_door::Channel},
    inference::Inference,
    network::Network,
    parameters::{Fleet, Given, Parameters, Round},
    prior::destinations::Destinations,
    settings::PRIOR_WEIGHT,
    trip::ThroughTrip,
};
use attraction::Geography;
use statistics::{FleetStatistics, RoundFindings, Statistics};
use way_back::Riders;

/// One thread's part in the expectation step.
#[derive(Default)]
pub struct Learner {
    inference: Inference,
    placements: Placements,
    prior: Destinations,
}

impl Learner {
    /// Infers some trips, and returns what they show.
    pub fn observe(&mut self, trips: &mut [ThroughTrip], round: &Round) -> RoundFindings {
        let mut findings = RoundFindings::default();
        let fleet = &mut findings.fleet;
        for trip in trips {
            self.inference.infer(trip, round, |call, posterior| {
                doors::observe_exit(call, posterior, round.parameters, &mut fleet.doors);
            });
            let usual_channel = trip.calls.iter().find_map(|call| call.exit.channel());
            for call in trip.calls.iter_mut().filter(|call| !call.can_alight) {
                doors::observe_no_opening(
                    call,
                    1.0,
                    usual_channel,
                    round.parameters,
                    &mut fleet.doors,
                );
            }
            fleet
                .entry
                .observe_trip(trip, &self.inference, round, &mut self.placements);
            fleet.demand.observe_trip(trip, round);
            fleet.cards.observe_trip(trip, &self.inference, round);
            ride_length::observe_trip(
                trip,
                &self.inference,
                round,
                &mut self.prior,
                &mut findings.ride_lengths,
            );
        }
        findings
    }
}

impl Fleet {
    /// Eq. 22, 23 and 25.
    pub fn solve(statistics: &FleetStatistics, given: &Given) -> Self {
        Self {
            door_times: Channel::ALL
                .map(|channel| statistics.doors[channel as usize].solve(channel, &given.timing)),
            entry_times: statistics.entry.solve(),
            untapped: statistics.demand.solve_untapped(given.tapped_share),
            clustering: statistics.demand.solve_clustering(),
            next_tap: statistics.cards.solve_next_tap(),
            habit: statistics.cards.solve_habit(),
            elderly_share: statistics.demand.elderly.shrunk(0.0, PRIOR_WEIGHT),
            has_seen_taps: statistics.demand.elderly.weight > 0.0,
            share_is_given: given.tapped_share.is_some(),
        }
    }
}

impl Parameters {
    /// The maximisation step. The parameters depend on nothing but its arguments.
    pub fn solve(
        statistics: &Statistics,
        network: &Network,
        geography: &Geography,
        given: &Given,
    ) -> Self {
        let fleet = Fleet::solve(&statistics.fleet, given);
        let riders = Riders {
            tapped_share: fleet.untapped.overall_tapped_share(),
            returning_share: statistics.fleet.cards.solve_returning(),
        };
        Self {
            attractions: geography.solve(&statistics.route_stops, network, riders),
            shares: shares::solve(&statistics.route_stops, network, &fleet),
            boardings_a_visit: demand::solve_boarding_rates(&statistics.route_stops),
            stop_effects: effects::solve_stops(&statistics.route_stops),
            crew_effects: effects::solve_crews(&statistics.crews),
            ride_lengths: ride_length::solve(&statistics.ride_lengths),
            fleet,
        }
    }
}
