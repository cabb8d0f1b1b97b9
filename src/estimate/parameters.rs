//! Everything that is learned, and the tables that a round of inference reads it from.

use super::{
    evidence::{
        door_time::{DoorPrior, DoorTimes},
        entry_times::{EntryTimes, SegmentTable},
        exit_door::CHANNELS,
        habit::HabitShares,
        next_tap::{NextTapShares, NextTapTable, Surroundings},
    },
    learning::shares::Shares,
    prior::{PERIODS, clustering::Clustering, ride_length::RideLengths, untapped::Untapped},
    trip::{BoardingSource, Call, ThroughTrip},
};

/// What the user has told us.
#[derive(Clone, Copy, Debug)]
pub struct Given {
    pub tapped_share: Option<f64>,
    pub timing: DoorPrior,
}

#[derive(Clone, Debug)]
pub struct Parameters {
    pub fleet: Fleet,
    /// By route stop.
    pub attractions: Vec<Attraction>,
    pub boardings_a_visit: Vec<[f64; PERIODS]>,
    pub stop_effects: Vec<StopEffects>,
    /// By crew.
    pub crew_effects: Vec<CrewEffects>,
    pub ride_lengths: RideLengths,
    pub shares: Shares,
}

impl Parameters {
    /// Eq. 5 at one call, with the odds of eq. 39.
    #[inline]
    pub fn untapped_at(&self, trip: &ThroughTrip, call: &Call) -> Untapped {
        match trip.line_share {
            Some(tapped_share) => Untapped {
                tapped_share,
                companions: 0.0,
                ..self.fleet.untapped
            },
            None => self
                .fleet
                .untapped
                .scaled(self.shares.factors[call.route_stop][call.period as usize]),
        }
    }

    /// The share that the user gave for the trip.
    pub fn given_share(&self, trip: &ThroughTrip) -> Option<f64> {
        let of_fleet = self
            .fleet
            .share_is_given
            .then_some(self.fleet.untapped.tapped_share);
        trip.line_share.or(of_fleet)
    }

    /// Whether the share binds the trip in eq. 27. Only an entry door may overrule it,
    /// and only if it was neither given nor measured.
    pub fn share_binds(&self, trip: &ThroughTrip) -> bool {
        self.given_share(trip).is_some()
            || self.shares.is_measured
            || trip.boardings_from != BoardingSource::EntryDoor
    }
}

/// The parameters that all routes share.
#[derive(Clone, Debug)]
pub struct Fleet {
    /// By channel.
    pub door_times: [DoorTimes; CHANNELS],
    pub entry_times: EntryTimes,
    pub untapped: Untapped,
    pub clustering: Clustering,
    pub next_tap: NextTapShares,
    pub habit: HabitShares,
    pub elderly_share: f64,
    pub has_seen_taps: bool,
    pub share_is_given: bool,
}

/// How strongly a route stop draws riders (eq. 2).
#[derive(Clone, Copy, Debug, Default)]
pub struct Attraction {
    pub logs: [f64; PERIODS],
    /// The posterior variance of what those have in common.
    pub variance: f64,
}

/// How doors behave at one route stop (eq. 24).
#[derive(Clone, Copy, Debug)]
pub struct StopEffects {
    /// Added to a time that covers all doors.
    pub extra_s: f64,
    /// Multipliers on the fleet's odds.
    pub hold_factor: f64,
    pub idle_factor: f64,
}

/// How much longer than the fleet a crew takes to close each door (eq. 24).
#[derive(Clone, Copy, Debug)]
pub struct CrewEffects {
    pub exit_s: f64,
    pub exit_error_s: f64,
    pub entry_s: f64,
}

/// The parameters of one round, with what is worth working out only once.
pub struct Round<'a> {
    pub parameters: &'a Parameters,
    pub attractions: Vec<[f32; PERIODS]>,
    pub length_weights: Vec<f32>,
    pub segments: SegmentTable,
    pub next_tap: NextTapTable<'a>,
}

impl<'a> Round<'a> {
    pub fn new(parameters: &'a Parameters, surroundings: &'a Surroundings) -> Self {
        let weight = |log: f64| log.exp() as f32;
        Self {
            attractions: parameters
                .attractions
                .iter()
                .map(|attraction| attraction.logs.map(weight))
                .collect(),
            length_weights: parameters.ride_lengths.logs.map(weight).to_vec(),
            segments: SegmentTable::new(&parameters.fleet.entry_times),
            next_tap: NextTapTable::new(&parameters.fleet.next_tap, surroundings),
            parameters,
        }
    }
}
