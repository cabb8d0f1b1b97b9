//! Learns how many board, how many of them tap, and how they cluster (eq. 4–6).
//!
//! Only what was recorded or timed at the entry door teaches these. Boardings that were predicted
//! from a rate would otherwise raise that rate, night after night.

use super::{shares, statistics::RouteStopStatistics};
use crate::estimate::{
    evidence::entry_door::Entry,
    inference::boarders::demand_at,
    network::Role,
    parameters::{Parameters, Round},
    prior::{PERIODS, clustering::Clustering, untapped::Untapped},
    settings::*,
    sums::{Additive, Guess, Mean, Regression, additive},
    trip::{BoardingSource, Call, ThroughTrip},
};

additive! {
    pub struct DemandStatistics {
        /// Elderly taps, over taps.
        pub elderly: Mean,
        /// Taps, over riders who are no companions.
        pub tapped_share: Mean,
        /// Companions, over taps.
        pub companions: Mean,
        pub clumping: Mean,
        /// One over the shape in eq. 5.
        pub dispersion: Mean,
        /// On the two terms of eq. 4's variance.
        pub clustering: Regression<2>,
    }
}

/// The boardings that eq. 6 counts for a call.
pub fn measured_boardings(trip: &ThroughTrip, call: &Call, parameters: &Parameters) -> Option<f64> {
    let Entry::Uncertain(entry) = call.entry else {
        // Such a bus shows only where nobody boarded, which would drag the rates down.
        let is_usable =
            call.boardings_are_counted || trip.boardings_from != BoardingSource::Nothing;
        return is_usable.then(|| call.known_boardings().into());
    };
    if call.total.is_some()
        && trip.boardings_from != BoardingSource::Nothing
        && !entry.fares_missing
    {
        return Some(call.boardings());
    }
    let follows_taps = parameters.given_share(trip).is_some() && !entry.fares_missing;
    match trip.boardings_from {
        BoardingSource::EntryDoor if trip.has_been_inferred() && !follows_taps => {
            Some(call.boardings())
        }
        BoardingSource::Nothing => None,
        _ if entry.fares_missing => None,
        _ => {
            Some(f64::from(call.tapped) / parameters.untapped_at(trip, call).overall_tapped_share())
        }
    }
}

/// A call's taps or counted boarders, and how many of those its rate expects.
struct Recorded {
    riders: f64,
    expected: f64,
}

impl Recorded {
    fn at(trip: &ThroughTrip, call: &Call, round: &Round) -> Option<Self> {
        let lacks_fares = matches!(call.entry, Entry::Uncertain(entry) if entry.fares_missing);
        if lacks_fares || call.role == Role::Last {
            return None;
        }
        let parameters = round.parameters;
        let mut expected = parameters.boardings_a_visit[call.route_stop][call.period as usize];
        if !call.boardings_are_counted {
            expected *= parameters.untapped_at(trip, call).overall_tapped_share();
        }
        Some(Self {
            riders: call.known_boardings().into(),
            expected,
        })
    }
}

impl DemandStatistics {
    /// Adds a trip that has just been inferred.
    pub fn observe_trip(&mut self, trip: &ThroughTrip, round: &Round) {
        for tap in &trip.taps {
            self.elderly.add(f64::from(tap.elderly), 1.0);
        }
        if trip.boardings_from != BoardingSource::Nothing {
            self.observe_dispersion(trip, round);
        }
        for call in trip
            .calls
            .iter()
            .filter(|call| shares::witness(trip, call).is_some())
        {
            let Entry::Uncertain(entry) = call.entry else {
                self.observe_share(call, 0.0);
                continue;
            };
            let prior = round.parameters.untapped_at(trip, call);
            let expected = prior.moments(demand_at(call, entry, round));
            let companion_share =
                prior.companions * f64::from(call.tapped) / expected.mean.max(1e-9);
            self.observe_share(call, companion_share * call.untapped.mean);
            // A visit with no tap is seen only if its door opens, which would bias the variance.
            if call.tapped > 0 && trip.boardings_from == BoardingSource::EntryDoor {
                let square = (call.untapped.mean - expected.mean).powi(2) + call.untapped.variance;
                self.clumping.add_all(&Mean {
                    weight: expected.variance,
                    total: square,
                });
            }
        }
    }

    fn observe_share(&mut self, call: &Call, companions: f64) {
        let taps = f64::from(call.tapped);
        self.companions.add_all(&Mean {
            weight: taps,
            total: companions,
        });
        self.tapped_share.add_all(&Mean {
            weight: call.boardings() - companions,
            total: taps,
        });
    }

    /// The method of moments for eq. 4 and 5, on recorded boardings (eq. 6).
    fn observe_dispersion(&mut self, trip: &ThroughTrip, round: &Round) {
        let recorded = || {
            trip.calls
                .iter()
                .filter_map(|call| Recorded::at(trip, call, round))
        };
        let riders: f64 = recorded().map(|call| call.riders).sum();
        let expected: f64 = recorded().map(|call| call.expected).sum();
        for call in recorded() {
            let beyond_poisson = (call.riders - call.expected).powi(2) - call.expected;
            let weight = (1.0 + call.expected).powi(-2);
            self.dispersion.add_all(&Mean {
                weight: weight * call.expected.powi(2),
                total: weight * beyond_poisson,
            });

            // Given the trip's total, boardings spread over stops as alightings do on the way back.
            let share = call.expected / expected;
            let mean = riders * share;
            let independent = mean * (1.0 - share);
            let beyond_independent = (call.riders - mean).powi(2) - independent;
            let others = (1.0 - 1.0 / riders.max(1.0)) * independent;
            let precision = 1.0 / (independent + 2.0 * independent.powi(2) + 1.0);
            self.clustering.add(
                &[others, others * independent],
                beyond_independent,
                precision,
            );
        }
    }

    /// Eq. 22.
    pub fn solve_untapped(&self, given_share: Option<f64>) -> Untapped {
        let learned_share = self.tapped_share.shrunk(USUAL_TAPPED_SHARE, PRIOR_WEIGHT);
        let dispersion = self.dispersion.shrunk(USUAL_DISPERSION, PRIOR_WEIGHT);
        Untapped {
            tapped_share: given_share
                .unwrap_or(learned_share.clamp(TAPPED_SHARE_LIMITS.start, TAPPED_SHARE_LIMITS.end)),
            companions: match given_share {
                Some(_) => 0.0,
                None => self.companions.shrunk(USUAL_COMPANIONS, PRIOR_WEIGHT),
            },
            shape: 1.0 / dispersion.clamp(DISPERSION_LIMITS.start, DISPERSION_LIMITS.end),
            clumping: self
                .clumping
                .shrunk(1.0 + USUAL_PARTIES, PRIOR_WEIGHT)
                .clamp(1.0, 1.0 + MOST_PARTIES),
        }
    }

    /// Eq. 23.
    pub fn solve_clustering(&self) -> Clustering {
        let priors = [USUAL_PARTIES, USUAL_SCATTER].map(|mean| Guess { mean, sd: mean });
        let [parties, scatter] = self.clustering.solve(&priors).values;
        Clustering {
            parties: parties.clamp(0.0, MOST_PARTIES),
            scatter: scatter.clamp(DISPERSION_LIMITS.start, DISPERSION_LIMITS.end),
        }
    }
}

/// Eq. 6: each period's rate is drawn toward its route stop's, and that toward the network's.
pub fn solve_boarding_rates(route_stops: &[RouteStopStatistics]) -> Vec<[f64; PERIODS]> {
    let mut all = Mean::default();
    for of_stop in route_stops {
        all.add_all(&of_stop.total_boardings());
    }
    let network_rate = all.shrunk(USUAL_BOARDINGS_A_VISIT, PRIOR_WEIGHT);
    let mut rates = Vec::with_capacity(route_stops.len());
    for of_stop in route_stops {
        let stop_rate = of_stop.total_boardings().shrunk(network_rate, 1.0);
        // A busy stop's own visits tell more.
        let prior_visits = STOP_RATE_VISITS / stop_rate.max(1.0).sqrt();
        rates.push(of_stop.boardings.map(|period| {
            period
                .shrunk(stop_rate, prior_visits)
                .max(LEAST_BOARDINGS_A_VISIT)
        }));
    }
    rates
}
