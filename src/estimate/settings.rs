//! Every fixed number that shapes an estimate, with its unit, its reason and its source.
//!
//! Sources are named in brackets:
//! - [Suzuki] and [Takagishi]: a table of those papers; see the README.
//! - [real sets]: chosen on the real data sets. `docs/accuracy.md` has the scores with each one left out.
//! - [judged]: our own judgement, not fitted to anything.
//! - [start]: a judged value that only starts the learning, and that a day's logs outweigh.
//!
//! Numbers that only guard the arithmetic, or save time, stand beside the code that uses them.

use super::{
    evidence::{
        door_time::{DoorPrior, NOISES, TERMS},
        entry_door::WAITINGS,
        entry_times::PARTS,
        exit_door::CHANNELS,
        hold::WAITS,
        next_tap::COMPONENTS,
    },
    learning::attraction::COVARIATES,
    sums::Guess,
};
use std::ops::{Range, RangeInclusive};

// ---- Where riders go (eq. 1–4) ----

/// Seconds between two stops that have no times: a usual link in town. [judged]
pub const UNTIMED_LINK_S: f32 = 75.0;
/// Seconds. A shorter or longer link is a fault of the clock, or a rest. [judged]
pub const LINK_LIMITS_S: Range<f32> = 5.0..1_800.0;
/// A factor on the attraction where the timetable lets nobody off, since drivers still do. [judged]
pub const NO_DROP_OFF_ATTRACTION: f32 = 0.02;
/// Variances of a log-attraction's effects: the stop's, the route stop's and the period's.
/// [real sets]
pub const STOP_VARIANCE: f64 = 0.4;
pub const ROUTE_STOP_VARIANCE: f64 = 0.3;
pub const PERIOD_VARIANCE: f64 = 0.07;
/// The route stop's variance at a last stop, which may be a main station or an empty yard.
/// [real sets]
pub const LAST_STOP_VARIANCE: f64 = 0.6;
/// Degrees of freedom, wherever Student's t allows for a few cases that are far out.
/// The usual choice. [judged]
pub const TAIL_DEGREES: f64 = 4.0;
/// Priors of β, in the order of `Covariate`. A last stop draws little more than another, unless
/// many board there. [real sets]
pub const COVARIATE_PRIORS: [Guess; COVARIATES] = [
    Guess { mean: 0.3, sd: 0.3 },
    Guess { mean: 0.5, sd: 0.3 },
    Guess { mean: 0.0, sd: 0.2 },
];
/// The sd of a route's common level. It cancels in eq. 1, so it only has to be wide. [judged]
pub const ROUTE_LEVEL_SD: f64 = 1.0;
/// The sd of a route's trend, in log-attraction for each stop:
/// how much routes' rides differ in length. [real sets]
pub const ROUTE_TREND_SD: f64 = 0.02;
/// A log-attraction beyond this changes nothing, and would overflow single precision. [judged]
pub const LARGEST_LOG_ATTRACTION: f64 = 12.0;
/// Metres within which stops count as one station: a walk of four minutes. [judged]
pub const STATION_M: f32 = 300.0;
/// Seconds. A ride's class is the square root of its length over this,
/// so 32 classes reach 100 minutes. [judged]
pub const LENGTH_CLASS_SCALE_S: f32 = 6.0;
/// The usual weight of a ride of m minutes is m to this power, times exp(−m over these minutes).
/// [real sets]
pub const USUAL_RIDE_POWER: f64 = 0.6;
pub const USUAL_RIDE_MINUTES: f64 = 12.0;
/// The variance of the learned curve's step from one class to the next, on the log scale.
/// [real sets]
pub const LENGTH_STEP_VARIANCE: f64 = 0.02;
/// The variance of each class's own departure. It is wide, and only fixes the curve's level.
/// [judged]
pub const LENGTH_VARIANCE: f64 = 20.0;
/// The two terms of eq. 4, in variance over the mean and over its square. [start]
pub const USUAL_PARTIES: f64 = 0.2;
pub const USUAL_SCATTER: f64 = 0.1;
/// The first term's limit, at which riders come in threes. [judged]
pub const MOST_PARTIES: f64 = 2.0;

// ---- Who boards (eq. 5, 6) ----

/// The share of riders who tap, where nothing shows it. [start]
pub const USUAL_TAPPED_SHARE: f64 = 0.85;
/// Under the first, taps tell too little. The second leaves room for an untapped rider. [judged]
pub const TAPPED_SHARE_LIMITS: Range<f64> = 0.05..0.999;
/// Untapped companions for each tap. [start]
pub const USUAL_COMPANIONS: f64 = 0.03;
/// The relative variance of a visit's demand around its stop's rate. [start]
pub const USUAL_DISPERSION: f64 = 0.3;
/// From nearly constant demand to demand that is mostly nothing. [judged]
pub const DISPERSION_LIMITS: Range<f64> = 0.02..2.0;
/// Riders a visit, in a network that has no boardings yet. [start]
pub const USUAL_BOARDINGS_A_VISIT: f64 = 1.0;
/// Riders a visit. A stop where nobody has tapped can still have a cash rider. [judged]
pub const LEAST_BOARDINGS_A_VISIT: f64 = 0.02;
/// Visits that a route stop's rate is worth in one of its periods: about one day's. [judged]
pub const STOP_RATE_VISITS: f64 = 4.0;
/// Untapped riders at one visit are fewer than this, which is more than a bus holds. [judged]
pub const MOST_UNTAPPED: usize = 120;
/// A possible rider gets a place in eq. 18 from this probability of existing.
/// Later rounds add places only from the second, since that makes a trip start again. [judged]
pub const WORTH_A_PLACE: f64 = 0.01;
pub const MISSES_A_PLACE: f64 = 0.05;

// ---- The share who tap, and fare-box totals (eq. 27, 39) ----

/// Variances of the log of the untapped riders for each tap. The level's only has to be wide.
/// Where a fifth do not tap, nine lines in ten lie between a tenth and over a third. [judged]
pub const SHARE_LEVEL_VARIANCE: f64 = 4.0;
pub const LINE_SHARE_VARIANCE: f64 = 0.25;
pub const PERIOD_SHARE_VARIANCE: f64 = 0.05;
pub const STOP_SHARE_VARIANCE: f64 = 0.02;
/// The same from day to day, which a share that was measured on other days does not follow. [judged]
pub const DAY_SHARE_VARIANCE: f64 = 0.0025;
/// The effects that those three variances are worth against the ones that are seen, and their
/// least value. [judged]
pub const SHARE_VARIANCE_WEIGHT: f64 = 0.5;
pub const LEAST_SHARE_VARIANCE: f64 = 0.001;
/// The variance of what entry doors get wrong about one such effect. [simulated days only]
pub const DOOR_SHARE_MISFIT_VARIANCE: f64 = 0.01;
/// What one rider tells in eq. 39, since untapped riders come in parties. [judged]
pub const UNTAPPED_RIDER_WORTH: f64 = 0.7;
/// Counted riders from which their share's sampling error is under `UNTAPPED_ERROR` by half,
/// so that they overrule the entry doors. [judged]
pub const FEWEST_COUNTED_RIDERS: f64 = 1_000.0;
/// Factors between a total and the estimate without it, beyond `CHANCE_SDS`. A doubtful total is
/// followed and reported, and an absurd one only reported. Doors are seldom off by a fifth, and a
/// line's share may well be half the network's. [judged]
pub const DOUBTFUL_BY_DOORS: f64 = 1.25;
pub const ABSURD_BY_DOORS: f64 = 1.6;
pub const DOUBTFUL_BY_SHARE: f64 = 1.7;
pub const ABSURD_BY_SHARE: f64 = 3.0;
pub const CHANCE_SDS: f64 = 4.0;
/// The share of a total's riders that one kind of evidence must have, to judge it. [judged]
pub const MOSTLY_WITNESSED: f64 = 0.8;
/// Absurd totals are still followed while their gaps are under this share of the day's riders.
/// The books flag a day from half as much, so none is dropped in silence. [judged]
pub const MOST_ABSURD_SHARE: f64 = 0.02;
/// The weight in eq. 26 of a total's shortfall, which the last step closes anyway. [judged]
pub const UNMET_TOTAL_WEIGHT: f64 = 0.05;

// ---- The door that riders leave by (eq. 7–9) ----

/// Seconds, for riders who are not elderly. [Suzuki, table 6]
pub const TABLE_6: DoorPrior = DoorPrior {
    first_s: 2.189,
    later_s: 1.622,
    elderly_extra_s: 0.65,
    margin_s: 6.002,
    later_sd_s: 0.6,
    from_survey: false,
};
/// Seconds for each boarder. [Takagishi, table 5]
pub const BOARDER_S: f64 = 2.118;
/// Seconds by which a dwell is longer than its doors' time. [start]
pub const HALT_BEYOND_DOORS_S: f64 = 2.0;
/// Seconds: the prior sd of each `Term`. Those that no table measures are held near zero. [judged]
pub const DOOR_TERM_SDS_S: [f64; TERMS] =
    [3.0, 2.0, 1.0, 0.6, 0.1, 0.3, 0.2, 0.1, 1.5, 1.0, 0.5, 0.7];
/// Seconds: the prior sd of a term that the logs cannot tell from another. [judged]
pub const HELD_STILL_SD_S: f64 = 0.01;
/// Riders from which a group stands ready at the door. [Suzuki, table 3]
pub const READY_GROUP: usize = 3;
/// Riders beyond which a queue may move at another pace. [judged]
pub const LONG_QUEUE: usize = 5;
/// Loads between which a bus goes from having seats to being full. [judged, after Suzuki, table 4]
pub const CROWDED_LOADS: Range<f64> = 20.0..45.0;
/// The variance of each `Noise`, in its own unit. [start]
pub const USUAL_DOOR_VARIANCES: [f64; NOISES] = [0.03, 3.0, 0.7, 1.5, 0.1];
/// The sd of the log of a time. Whole seconds allow no less, and with more the time says nothing.
/// [judged]
pub const LOG_SD_LIMITS: Range<f64> = 0.08..0.8;
/// Seconds. With less for each later alighter, a door's time would say nothing. [judged]
pub const LEAST_LATER_ALIGHTER_S: f64 = 0.1;
/// Seconds. Nobody leaves more quickly through one door, whatever else is known. [judged]
pub const QUICKEST_ALIGHTER_S: f64 = 0.5;
/// Seconds. A shorter opening is read as this long, since it was rounded down. [judged]
pub const SHORTEST_TIME_S: f64 = 0.5;
/// Seconds. A dwell this short is a stop passed, give or take the clock. [judged]
pub const PASSING_S: f64 = 2.0;
/// The share of times that mean nothing, and the seconds that they spread over. [judged]
pub const JUNK_TIME_SHARE: f64 = 0.003;
pub const JUNK_TIME_SCALE_S: f64 = 15.0;
/// The chance of an opening for nobody, by `Channel`.
/// Buses halt for nobody more often than doors open. [start]
pub const USUAL_IDLE_CHANCES: [f64; CHANNELS] = [0.03, 0.03, 0.15];
/// The chance that riders leave no trace in the log.
/// It is never less, so that one fault cannot force a trip. [judged]
pub const LEAST_MISSED_CHANCE: f64 = 0.01;
/// With more, a log of halts says nothing. [judged]
pub const MOST_MISSED_CHANCE: f64 = 0.5;
/// The same two chances at a last stop, where doors mostly open anyway. [start]
pub const USUAL_IDLE_AT_END: f64 = 0.85;
pub const USUAL_MISSED_AT_END: f64 = 0.1;

/// The share of riders who leave by the entry door is taken as none under this, or within this many
/// standard errors of none. It is never more than a half, or the doors are listed wrongly. [judged]
pub const LEAST_FRONT_SHARE: f64 = 0.04;
pub const FRONT_SHARE_SDS: f64 = 4.0;
pub const MOST_FRONT_SHARE: f64 = 0.5;

// ---- Held doors (eq. 9, 10) ----

/// Seconds from the timetable's departure within which a door may have been closed for it. [judged]
pub const CLOSES_FOR_TIMETABLE_S: RangeInclusive<f64> = -10.0..=45.0;
/// Seconds. A bus that leaves, and closes its door, this near its time has most likely waited.
/// [judged]
pub const LEAVES_ON_THE_SECOND_S: f64 = 1.0;
pub const CLOSES_ON_THE_SECOND_S: f64 = 5.0;
/// The chance of a hold, by `Wait`. [start]
pub const USUAL_HOLD_CHANCES: [f64; WAITS] = [0.03, 0.2, 0.6, 0.5];
/// The mean seconds of a hold. [start]
pub const USUAL_HOLD_S: f64 = 25.0;
/// Its least value. Shorter holds would explain riders away. [judged]
pub const SHORTEST_HOLD_S: f64 = 12.0;
/// The median seconds of an opening at a layover, and the sd of their log. [start]
pub const USUAL_LAYOVER_S: f64 = 60.0;
pub const USUAL_LAYOVER_LOG_SD: f64 = 1.0;

// ---- The door that riders board by (eq. 10, 11) ----

#[derive(Clone, Copy)]
pub struct EntryPart {
    pub mean_s: Guess,
    pub least_s: f64,
    pub variance: f64,
}

/// In the order of `Part`. [A later rider's mean: Takagishi, table 5. The rest: start]
pub const ENTRY_PARTS: [EntryPart; PARTS] = [
    EntryPart {
        mean_s: Guess { mean: 3.0, sd: 2.0 },
        least_s: 0.5,
        variance: 2.0,
    },
    EntryPart {
        mean_s: Guess { mean: 4.0, sd: 3.0 },
        least_s: 0.5,
        variance: 2.5,
    },
    EntryPart {
        mean_s: Guess {
            mean: BOARDER_S,
            sd: 1.0,
        },
        least_s: 0.5,
        variance: 1.5,
    },
    EntryPart {
        mean_s: Guess { mean: 0.4, sd: 0.5 },
        least_s: 0.0,
        variance: 0.5,
    },
    EntryPart {
        mean_s: Guess { mean: 1.0, sd: 1.0 },
        least_s: 0.0,
        variance: 2.0,
    },
    EntryPart {
        mean_s: Guess { mean: 5.0, sd: 2.0 },
        least_s: 0.5,
        variance: 3.0,
    },
];
/// Square seconds: about what rounding both ends to whole seconds adds. [judged]
pub const LEAST_PART_VARIANCE: f64 = 0.2;
/// The segments' skewness as a share of a gamma distribution's, and its least value. [start]
pub const USUAL_SKEW: f64 = 0.8;
pub const LEAST_SKEW: f64 = 0.1;
/// By `Waiting`: the chance of a hold before the closing, and before a tap. [start]
pub const USUAL_CLOSING_HOLDS: [f64; WAITINGS] = [0.02, 0.7, 0.9];
pub const USUAL_EARLIER_HOLDS: [f64; WAITINGS] = [0.005, 0.1, 0.3];
/// By `Waiting`: the chance that this door opens for nobody.
/// [start; the second cannot be learned, and is judged]
pub const USUAL_ENTRY_IDLE_CHANCES: [f64; WAITINGS] = [0.03, 0.1, 0.7];
/// The density of segments that mean nothing, for each second,
/// and the seconds that they spread over. [judged]
pub const JUNK_SEGMENT_DENSITY: f64 = 1e-4;
pub const JUNK_SEGMENT_SCALE_S: f64 = 10.0;
/// Seconds before the opening and after the closing within which a tap still cuts the door's time.
/// [judged]
pub const TAP_OUTSIDE_OPENING_S: Range<f64> = -3.0..2.0;
/// Riders in one segment beyond which its length no longer counts them. [judged]
pub const MOST_TIMED_BOARDERS: usize = 48;

// ---- Cards (eq. 12, 13) ----

/// Days on either side whose rides count. A week has each kind of day. [judged]
pub const MEMORY_DAYS: i64 = 7;
/// A card with more taps than this in a day is a driver's button, not a rider. [judged]
pub const MOST_TAPS_A_DAY: usize = 24;
/// Seconds between two taps within which the second is a transfer. [judged]
pub const TRANSFER_S: f64 = 3_600.0;
/// Seconds by which a tap may seem to come before the bus that brought the rider. [judged]
pub const CLOCK_SLACK_S: f64 = 90.0;
/// How likely a still earlier tap is, against an unrelated one. Only a wrong clock makes it.
/// [judged]
pub const TOO_LATE_LIKELIHOOD: f32 = 0.05;
/// Metres: the same station, the next stop, and a long and a very long walk. [judged]
pub const WALKS_M: [f32; 4] = [100.0, 300.0, 600.0, 1_200.0];
/// Metres that a stop's catchment reaches, and within which two stops are equally near. [judged]
pub const CATCHMENT_M: f32 = 600.0;
pub const AS_NEAR_M: f32 = 30.0;
/// The weights of eq. 12: the walks; the nearest stop; near the origin; along the trip; anywhere.
/// [start]
pub const USUAL_NEXT_TAP_SHARES: [f64; COMPONENTS] = [0.2, 0.05, 0.05, 0.05, 0.35, 0.1, 0.1, 0.1];
/// Metres within which two rides start, or end, at one place. [judged]
pub const SAME_ORIGIN_M: f32 = 300.0;
pub const SAME_DESTINATION_M: f32 = 150.0;
/// The chance that another ride of a card went to its usual destination. [judged]
pub const HABIT_STRENGTH: f32 = 0.8;
/// n such rides count as n to the power of 1 less this, since they share their errors.
/// [simulated days only]
pub const HABIT_DISCOUNT: f32 = 0.3;
/// A ride's less likely ends are not stored for its card's other days. [judged]
pub const LEAST_KEPT_PROBABILITY: f32 = 0.03;
/// `HABIT_STRENGTH` for the ride in hand, which is learned. [start]
pub const USUAL_HABIT_SHARE: f64 = 0.7;

// ---- Counters (eq. 14) ----

/// The chance that a count is exact. [judged]
pub const COUNTER_EXACT: f64 = 0.95;
/// The scale of its error otherwise, in riders, and what each counted rider adds to that. [judged]
pub const COUNTER_ERROR: f64 = 0.7;
pub const COUNTER_ERROR_A_RIDER: f64 = 0.03;
/// The weight of counts that mean nothing. [judged]
pub const COUNTER_JUNK: f64 = 1e-5;
/// The power on eq. 14 where a whole trip balances, which makes its counts all but certain.
/// [judged]
pub const BALANCED_COUNT_POWER: i32 = 6;

// ---- Learning (eq. 19–27) ----

/// The share of what has been learned that is kept for each further day: a half-life of five weeks.
/// [judged]
pub const KEPT_EACH_DAY: f64 = 0.98;
/// Observations that each [start] value is worth. [judged]
pub const PRIOR_WEIGHT: f64 = 30.0;
/// No learned chance goes higher, so that nothing is ever ruled out. [judged]
pub const SUREST_CHANCE: f64 = 0.99;
/// The weight of a visit in eq. 23, since its count is nearly always inferred, and so tells less.
/// [judged]
pub const INFERRED_COUNT_WORTH: f64 = 0.3;
/// The variance of what eq. 12 gets wrong about one stop's log-attraction. [simulated days only]
pub const CARD_MISFIT_VARIANCE: f64 = 0.5;
/// The same, for what the doors say about a last stop. [real sets]
pub const LAST_STOP_MISFIT_VARIANCE: f64 = 0.015;
/// Metres within which a stop of the way back is across the street. [real sets]
pub const ACROSS_THE_STREET_M: f32 = 400.0;
/// Metres. Of two such stops, one that is this much nearer gets e times the share. [real sets]
pub const NEARER_STOP_M: f32 = 50.0;
/// The variance of the boardings on the way back, over a Poisson count's. [real sets]
pub const RETURN_COUNT_NOISE: f64 = 3.0;
/// The variance of the log of a stop's alightings over those boardings,
/// and the stops that this is worth. [start]
pub const USUAL_ASYMMETRY: f64 = 0.005;
pub const ASYMMETRY_WEIGHT: f64 = 10.0;
/// Its least value: no two directions are alike to within 5%. [judged]
pub const LEAST_ASYMMETRY: f64 = 0.003;
/// The share of card rides that are part of a day's round trip, from which riders count as coming back. [judged]
pub const USUAL_RETURNING_SHARE: f64 = 0.5;
/// The asymmetry where nobody comes back: about as much as stops' attractions differ. [real sets]
pub const ONE_WAY_ASYMMETRY: f64 = 1.0;
/// The chance that a stop has changed since the stored days, the variance of the log of such a
/// change, and that of any stop from day to day (eq. 40). [judged]
pub const CHANGE_CHANCE: f64 = 0.03;
pub const CHANGE_VARIANCE: f64 = 0.5;
pub const DAILY_STOP_VARIANCE: f64 = 0.005;
/// Trips of a day on which its door times are checked before they are trusted (eq. 33). [judged]
pub const TRIPS_TO_CHECK: usize = 200;
/// A stop that takes most riders hardly answers its attraction.
/// Assuming less would make its steps wild. [judged]
pub const LEAST_ELASTICITY: f64 = 0.5;
/// Square seconds: the variance of crews' and stops' effects. [start]
pub const USUAL_EFFECT_VARIANCE: f64 = 1.0;
/// Its limits. A stop's is tighter, since its seconds could stand in for its riders. [judged]
pub const MOST_CREW_VARIANCE: f64 = 25.0;
pub const MOST_STOP_VARIANCE: f64 = 4.0;
/// Holds, and idle openings, that the fleet's rate is worth at one stop. An idle opening looks like
/// one alighter, so a stop needs many to be believed. [real sets]
pub const FLEET_HOLDS: f64 = 1.0;
pub const FLEET_IDLE_OPENINGS: f64 = 30.0;
/// The log of the largest factor on an untapped rider. More means that the share is wrong. [judged]
pub const LARGEST_TILT: f64 = 2.0;

// ---- The rounds (eq. 26). These set the path, and not where it ends. [judged] ----

/// Rounds stop when less than this share of the riders has moved to another stop.
pub const TOLERANCE: f64 = 0.0015;
pub const MOST_ROUNDS: usize = 50;
/// Rounds on eq. 21 alone, before any trip is inferred.
pub const WAY_BACK_ROUNDS: usize = 4;
/// Sweeps along a trip that has no messages yet. Later rounds need one.
pub const FIRST_SWEEPS: usize = 2;
/// The share of a Newton step that is taken, and the longest step, on the log scale.
pub const STEP_SHARE: f64 = 0.6;
pub const LARGEST_STEP: f64 = 0.8;
/// A step back of over this share of the last one is a swing. The share taken then falls by the
/// first factor, but not under its least value, and otherwise grows by the second.
pub const SWING: f64 = 0.6;
pub const SLOWER_AFTER_SWING: f64 = 0.5;
pub const FASTER_OTHERWISE: f64 = 1.2;
pub const LEAST_STEP_SHARE: f64 = 0.05;
/// The shares of the complete information that further hold back a step with little evidence.
pub const ATTRACTION_DAMPING: f64 = 0.05;
pub const LENGTH_DAMPING: f64 = 0.15;

// ---- Intervals (eq. 29–32) ----

/// In eq. 28 no count gets more than this many times the variance that propagation or independent
/// riders give it. Widening factors feed each other where the model does not fit. [judged]
pub const MOST_WIDENING: f64 = 4.0;
/// What the model's misfit adds to a count's variance, as a share of it, for each expected rider.
/// [real sets]
pub const CROWD_MISFIT: f64 = 0.017;
/// The same at a last stop, which collects the errors of the whole trip,
/// and the limit of that share. [real sets]
pub const LAST_STOP_MISFIT: f64 = 0.6;
pub const MOST_LAST_STOP_MISFIT: f64 = 3.0;
/// The variance of a log-attraction that no amount of data removes. [real sets]
pub const LASTING_VARIANCE: f64 = 0.08;
/// The relative error of the untapped riders. One who boards last looks like a slow driver.
/// [simulated days only]
pub const UNTAPPED_ERROR: f64 = 0.2;
/// The same where nothing shows their number at all. [judged]
pub const GUESSED_UNTAPPED_ERROR: f64 = 1.0;
/// For eq. 41. Of the variance of a route's lasting error in where riders go: the share that all routes have in
/// common, and the further share that those of one line have. [real sets]
pub const NETWORK_ERROR_SHARE: f64 = 0.03;
pub const LINE_ERROR_SHARE: f64 = 0.1;
/// The lasting relative error of a route's loads, where no time is of the exit door alone. Waits that
/// recur at some stops are then read as riders. [real sets]
pub const SHARED_DOOR_ERROR: f64 = 0.13;
/// Timed openings from which their parameters are reported as measured. [judged]
pub const FEWEST_OPENINGS: f64 = 30.0;
/// Openings, or riders, from which a parameter at its limit is reported. [judged]
pub const FEWEST_TO_JUDGE: f64 = 200.0;
/// The share of counted visits from which a day's doors and cards are not checked. [judged]
pub const MOSTLY_COUNTED: f64 = 0.9;

// ---- Flows and the baselines (eq. 35, 36) ----

/// Riders. Smaller flows are gathered into lumps of this size, which keeps the table small.
/// [judged]
pub const SMALLEST_FLOW: f64 = 0.03;
/// Metres: the longest walk to the next boarding that chaining accepts. The usual choice. [judged]
pub const CHAINING_WALK_M: f32 = 400.0;
/// Seconds. Inversion takes a door that is open for longer as held. [judged]
pub const LONGEST_FREE_DOOR_S: f32 = 45.0;

// ---- Journeys (eq. 37) ----

/// Metres between two stops that a rider walks to change buses: about five minutes. [judged]
pub const TRANSFER_WALK_M: f32 = 400.0;
/// Seconds between two buses that leave little time for an errand. [judged]
pub const SHORT_TRANSFER_S: f64 = 1_200.0;
/// Seconds that a rider waits for a rare bus, having let none of its route go by. [judged]
pub const LONGEST_TRANSFER_S: f64 = 3_600.0;
/// Seconds to find the next pole,
/// in which a bus may leave without the rider having chosen to miss it. [judged]
pub const TIME_TO_CHANGE_S: f64 = 300.0;
/// The rides' straight lengths over the journey's.
/// Beyond it the rider is on the way back, and not on the way. [judged]
pub const MOST_CIRCUITY: f32 = 3.0;
/// Riders. A route's share of known cards is drawn towards the fleet's as if by this many more.
/// [judged]
pub const CARD_SHARE_RIDERS: f64 = 200.0;
