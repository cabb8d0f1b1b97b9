//! What some trips show about the parameters, as sums that add up over days (eq. 19).

use super::{
    cards::CardStatistics, demand::DemandStatistics, doors::DoorStatistics, entry::EntryStatistics,
    shares::ShareStatistics,
};
use crate::estimate::{
    evidence::exit_door::CHANNELS,
    network::Network,
    parameters::Parameters,
    prior::{PERIODS, ride_length::LENGTH_CLASSES},
    sums::{Additive, Mean, Normal, Score, additive},
    trip::{Call, ThroughTrip},
};
use serde::{Deserialize, Serialize};

additive! {
    /// What one thread gathers during inference.
    pub struct FleetStatistics {
        pub doors: [DoorStatistics; CHANNELS],
        pub entry: EntryStatistics,
        pub demand: DemandStatistics,
        pub cards: CardStatistics,
    }

    /// What one call shows about its crew and its stop (eq. 24).
    pub struct CallFindings {
        /// How much longer each door took than the parameters say, in seconds.
        pub exit_excess: Normal,
        pub entry_excess: Normal,
        /// What was found, out of what the fleet's rates expect.
        pub holds: Mean,
        pub idle_openings: Mean,
    }

    pub struct RouteStopStatistics {
        /// The likelihood of the log-attraction (eq. 20): by doors, counts and tap-offs,
        /// and by the cards.
        pub attraction_by_doors: [Normal; PERIODS],
        pub attraction_by_cards: [Normal; PERIODS],
        /// The precision that it would have if every destination were seen.
        pub complete_information: f64,
        pub expected: ExpectedRiders,
        /// Riders, over visits.
        pub boardings: [Mean; PERIODS],
        pub extra_s: Normal,
        pub holds: Mean,
        pub idle_openings: Mean,
        #[serde(default)]
        pub untapped: ShareStatistics,
    }

    /// The alightings that the prior expects at a route stop, for eq. 21.
    pub struct ExpectedRiders {
        /// The log-attraction that they were worked out with, weighted by them.
        pub log_attraction: Mean,
        /// How their number changes with that.
        pub slope: f64,
    }

    pub struct CrewStatistics {
        pub exit_s: Normal,
        pub entry_s: Normal,
        pub timed_openings: f64,
    }
}

/// Its lists follow a network's numbers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Statistics {
    pub fleet: FleetStatistics,
    pub ride_lengths: [Normal; LENGTH_CLASSES],
    pub route_stops: Vec<RouteStopStatistics>,
    pub crews: Vec<CrewStatistics>,
}

additive! {
    /// What a round of inference returns, beside what it leaves in the trips.
    pub struct RoundFindings {
        pub fleet: FleetStatistics,
        pub ride_lengths: [Score; LENGTH_CLASSES],
    }
}

impl Additive for Statistics {
    /// `other` may be the shorter.
    fn add_scaled(&mut self, other: &Self, scale: f64) {
        self.fleet.add_scaled(&other.fleet, scale);
        self.ride_lengths.add_scaled(&other.ride_lengths, scale);
        for (own, other) in self.route_stops.iter_mut().zip(&other.route_stops) {
            own.add_scaled(other, scale);
        }
        for (own, other) in self.crews.iter_mut().zip(&other.crews) {
            own.add_scaled(other, scale);
        }
    }
}

impl Statistics {
    pub fn empty(network: &Network) -> Self {
        let mut statistics = Self::default();
        statistics.extend_to(network);
        statistics
    }

    pub fn extend_to(&mut self, network: &Network) {
        self.route_stops
            .resize_with(network.route_stops.len(), Default::default);
        self.crews
            .resize_with(network.crews.len(), Default::default);
    }

    /// The statistics of `trips`, which were last inferred with `parameters`.
    pub fn gather(
        trips: &[ThroughTrip],
        findings: &RoundFindings,
        parameters: &Parameters,
        network: &Network,
    ) -> Self {
        let mut statistics = Self::empty(network);
        statistics.fleet = findings.fleet.clone();
        for (class, score) in findings.ride_lengths.iter().enumerate() {
            statistics.ride_lengths[class] = score.likelihood(parameters.ride_lengths.logs[class]);
        }
        let mut scores = vec![[AttractionScores::default(); PERIODS]; network.route_stops.len()];
        for trip in trips {
            let anchored_share = trip.anchored_share();
            for call in &trip.calls {
                let of_stop = &mut statistics.route_stops[call.route_stop];
                of_stop.add_call(trip, call, parameters);
                if trip.has_been_inferred() {
                    scores[call.route_stop][call.period as usize].add_call(
                        call,
                        anchored_share,
                        parameters,
                    );
                }
                statistics.crews[trip.crew].add_call(trip, call, parameters);
            }
        }
        for (number, of_stop) in statistics.route_stops.iter_mut().enumerate() {
            let logs = parameters.attractions[number].logs;
            for (period, scores) in scores[number].iter().enumerate() {
                of_stop.attraction_by_doors[period] = scores.doors.likelihood(logs[period]);
                of_stop.attraction_by_cards[period] = scores
                    .cards
                    .likelihood_of_at_least(logs[period], scores.least_by_cards);
                of_stop.complete_information += scores.cards.complete_information;
            }
        }
        statistics
    }
}

impl RouteStopStatistics {
    pub fn total_boardings(&self) -> Mean {
        let mut total = Mean::default();
        for of_period in &self.boardings {
            total.add_all(of_period);
        }
        total
    }

    fn add_call(&mut self, trip: &ThroughTrip, call: &Call, parameters: &Parameters) {
        let period = call.period as usize;
        if let Some(riders) = super::demand::measured_boardings(trip, call, parameters) {
            self.boardings[period].add(riders, 1.0);
        }
        self.untapped.add_call(trip, call);
        let log_attraction = parameters.attractions[call.route_stop].logs[period];
        self.expected
            .log_attraction
            .add(log_attraction, call.expected.mean);
        self.expected.slope += call.expected.variance;
        if call.exit.includes_boarders() {
            let effect_s = parameters.stop_effects[call.route_stop].extra_s;
            self.extra_s
                .add_all(&call.findings.exit_excess.shifted(effect_s));
        }
        self.holds.add_all(&call.findings.holds);
        self.idle_openings.add_all(&call.findings.idle_openings);
    }
}

#[derive(Clone, Copy, Default)]
struct AttractionScores {
    doors: Score,
    cards: Score,
    /// Where no anchor lands, the scores are small and all alike. That is much evidence, not little.
    least_by_cards: f64,
}

impl AttractionScores {
    /// Eq. 20, for one call.
    fn add_call(&mut self, call: &Call, anchored_share: f64, parameters: &Parameters) {
        // Clustering makes a busy visit tell less than its riders would one by one.
        let discount = 1.0 / parameters.fleet.clustering.inflation(call.expected);
        let by_cards = call.expected_by_cards;
        self.cards.add(
            discount * (by_cards.mean - call.expected.mean),
            discount * call.expected.variance,
        );
        self.least_by_cards += discount * anchored_share * call.expected.variance;
        self.doors.add(
            discount * (call.alightings.mean - by_cards.mean),
            discount * by_cards.variance,
        );
    }
}

impl CrewStatistics {
    fn add_call(&mut self, trip: &ThroughTrip, call: &Call, parameters: &Parameters) {
        let effects = &parameters.crew_effects[trip.crew];
        self.exit_s
            .add_all(&call.findings.exit_excess.shifted(effects.exit_s));
        self.entry_s
            .add_all(&call.findings.entry_excess.shifted(effects.entry_s));
        self.timed_openings += f64::from(call.findings.exit_excess.precision > 0.0);
    }
}
