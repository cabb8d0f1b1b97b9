//! The unit of inference: a trip, or several that riders stay on through, with its evidence.

use super::{
    distribution::Moments,
    evidence::{
        cards::CardLink,
        entry_door::{self, Entry, Segment},
        exit_door::{Channel, Exit},
        front_exit::FrontDoor,
        next_tap::Walk,
    },
    learning::statistics::CallFindings,
    network::{Network, Role},
    settings::{LINK_LIMITS_S, UNTIMED_LINK_S},
};
use crate::model::{
    day::{Day, DoorLog, Ride, Trip, Visit},
    results::TotalScope,
    time::{HOUR_S, Period},
};
use rayon::prelude::*;
use std::ops::Range;

pub struct ThroughTrip {
    /// Its place among the days in hand, and its trips' places in that day.
    pub day: usize,
    pub trips: Range<usize>,
    pub crew: usize,
    pub boardings_from: BoardingSource,
    /// The share of riders who tap, where the user gave one for its line.
    pub line_share: Option<f64>,
    /// The share of its riders who leave by the entry door (eq. 42).
    pub front_share: f64,
    pub calls: Vec<Call>,
    /// In order of boarding.
    pub taps: Vec<Tap>,
    pub segments: Vec<Segment>,
    /// For each tap that has a next tap, and each call from its own on: how near that is (eq. 12).
    pub walks: Vec<Walk>,
    /// One over the share of all taps that lie along the trip (eq. 12).
    pub rarity: f32,
    /// For each tap whose card has other rides, and each later call: what they say (eq. 13).
    pub habits: Vec<f32>,
    /// The last round's messages (eq. 17, 18), from which the next starts.
    pub messages: Vec<f32>,
    pub absences: Vec<f64>,
}

/// What shows how many boarded, where nobody counted them.
#[derive(Clone, Copy, PartialEq)]
pub enum BoardingSource {
    EntryDoor,
    Taps,
    /// There are neither fares nor an entry door, so they can only be predicted.
    Nothing,
}

/// A visit to a stop, as the model sees it.
pub struct Call {
    pub stop: usize,
    pub route_stop: usize,
    pub period: Period,
    pub role: Role,
    /// Since the start of the through trip.
    pub ridden_s: f32,
    /// One over the share of all taps that lie nearer to this stop than to the trip's others (eq.
    /// 12).
    pub catchment_rarity: f32,
    pub no_drop_off: bool,
    pub can_alight: bool,
    pub exit: Exit,
    pub entry: Entry,
    pub front: FrontDoor,
    /// The chance that the entry door opens though nobody leaves by it.
    pub entry_opens_anyway: f32,
    pub counted_off: Option<u32>,
    /// The whole trip was counted and balances, which miscounts seldom do.
    pub count_is_exact: bool,
    pub boardings_are_counted: bool,
    pub has_tap_offs: bool,
    pub tapped: u32,
    /// Riders who were counted on, and did not tap.
    pub counted_untapped: u32,
    /// How many further untapped riders inference makes room for.
    pub possible_riders: u32,
    /// The narrowest fare-box total that its boarders are held to (eq. 27).
    pub total: Option<TotalScope>,
    /// The log of the factor on each untapped rider (eq. 27), and its change since the last round.
    pub tilt: f32,
    pub tilt_step: f32,
    /// The untapped riders that meet the fare-box totals exactly, once the rounds have ended.
    pub settled_untapped: Option<f64>,
    /// Alightings by the destination prior alone, as if riders were independent (eq. 1).
    pub expected: Moments,
    /// The same by the prior and the cards (eq. 12, 13).
    pub expected_by_cards: Moments,
    /// The posteriors of the last round.
    pub untapped: Moments,
    pub alightings: Moments,
    pub findings: CallFindings,
}

pub struct Tap {
    /// Places among the calls.
    pub origin: usize,
    pub destination: Option<usize>,
    pub riders: u32,
    pub elderly: bool,
    pub card: Option<CardLink>,
    /// The likeliest ends by everything but the card's habits, likeliest first.
    pub likely_ends: [LikelyEnd; 3],
}

#[derive(Clone, Copy, Default)]
pub struct LikelyEnd {
    pub call: u32,
    pub probability: f32,
}

impl Call {
    pub fn known_boardings(&self) -> u32 {
        self.tapped + self.counted_untapped
    }

    /// Whether riders may have boarded beyond those who tapped, and the fare box worked.
    pub fn has_uncertain_share(&self) -> bool {
        matches!(self.entry, Entry::Uncertain(entry) if !entry.fares_missing)
    }

    /// With the untapped riders as the totals will leave them. A share that was learned from riders
    /// who still fall short of a total would swing against its tilt.
    pub fn settled_boardings(&self) -> f64 {
        let tilted = self.untapped.mean + self.untapped.variance * f64::from(self.tilt_step);
        f64::from(self.known_boardings()) + self.settled_untapped.unwrap_or(tilted.max(0.0))
    }

    pub fn boardings(&self) -> f64 {
        f64::from(self.known_boardings()) + self.untapped.mean
    }
}

/// What a whole day says about each of its trips.
struct DayFacts<'a> {
    number: usize,
    day: &'a Day,
    network: &'a Network,
    /// The user says that every rider taps.
    all_tap: bool,
    logs_doors: bool,
}

/// A through trip's entries in the network.
struct Numbers {
    trips: Range<usize>,
    crew: usize,
    route_stops: Vec<usize>,
}

impl ThroughTrip {
    /// Frees its lists, once its results have been tabulated.
    pub fn release(&mut self) {
        self.calls = Vec::new();
        self.taps = Vec::new();
        self.segments = Vec::new();
        self.walks = Vec::new();
        self.habits = Vec::new();
        self.messages = Vec::new();
        self.absences = Vec::new();
    }

    /// Adds a day's routes and crews to the network, and returns its through trips.
    pub fn of_day(number: usize, day: &Day, all_tap: bool, network: &mut Network) -> Vec<Self> {
        // Numbers are given in order, so that they do not depend on the threads.
        let mut numbered = Vec::new();
        let mut first = 0;
        for trips in day.trips.chunk_by(|trip, _| trip.continues) {
            numbered.push(Numbers {
                trips: first..first + trips.len(),
                crew: network.add_crew_of(&trips[0]),
                route_stops: trips
                    .iter()
                    .flat_map(|trip| network.add_trip(trip))
                    .collect(),
            });
            first += trips.len();
        }
        let facts = DayFacts {
            number,
            day,
            network,
            all_tap,
            logs_doors: day.trips.iter().any(opens_a_door),
        };
        numbered
            .into_par_iter()
            .map(|numbers| Self::new(&numbers, &facts))
            .collect()
    }

    fn new(numbers: &Numbers, facts: &DayFacts) -> Self {
        let trips = &facts.day.trips[numbers.trips.clone()];
        let mut through = Self {
            day: facts.number,
            trips: numbers.trips.clone(),
            crew: numbers.crew,
            boardings_from: BoardingSource::of(trips),
            line_share: trips[0].tapped_share,
            front_share: 0.0,
            calls: Vec::with_capacity(numbers.route_stops.len()),
            taps: Vec::new(),
            segments: Vec::new(),
            walks: Vec::new(),
            rarity: 1.0,
            habits: Vec::new(),
            messages: Vec::new(),
            absences: Vec::new(),
        };
        // Where doors are logged, a bus that neither opens them nor takes a fare has no rider.
        let is_empty = facts.logs_doors && !trips.iter().any(opens_a_door);

        let mut previous = None;
        for trip in trips {
            let route_stops = &numbers.route_stops[through.calls.len()..];
            let all_tap = trip
                .tapped_share
                .map_or(facts.all_tap, |share| share == 1.0);
            let has_no_untapped = all_tap && (!trip.fares_missing || is_empty);
            through.add_taps(trip);
            through.add_calls(trip, previous, route_stops, has_no_untapped, facts);
            previous = trip.visits.last();
        }
        through.open_where_riders_tapped_off();
        if through.counts_balance() {
            for call in &mut through.calls {
                call.count_is_exact = true;
            }
        }
        through
    }

    fn add_taps(&mut self, trip: &Trip) {
        let first_call = self.calls.len();
        for ride in &trip.rides {
            self.taps.push(Tap {
                origin: first_call + ride.origin,
                destination: ride
                    .destination
                    .filter(|&visit| visit > ride.origin)
                    .map(|visit| first_call + visit),
                riders: ride.riders,
                elderly: ride.elderly,
                card: None,
                likely_ends: Default::default(),
            });
        }
    }

    fn add_calls<'a>(
        &mut self,
        trip: &'a Trip,
        mut previous: Option<&'a Visit>,
        route_stops: &[usize],
        has_no_untapped: bool,
        facts: &DayFacts,
    ) {
        let start_hour = trip.start().seconds_since(facts.day.start) / HOUR_S;
        let period = Period::of(facts.day.kind, start_hour);
        let has_times = trip.visits.iter().any(has_a_time);
        let logs_passes = trip.visits.iter().any(|visit| visit.passed);
        let mut later_rides = &trip.rides[..];
        for (number, (visit, &route_stop)) in trip.visits.iter().zip(route_stops).enumerate() {
            let boarding_here = later_rides.partition_point(|ride| ride.origin == number);
            let rides = &later_rides[..boarding_here];
            later_rides = &later_rides[boarding_here..];

            let role = Role::of(trip, number);
            let tapped: u32 = rides.iter().map(|ride| ride.riders).sum();
            let counted_untapped = visit.counted_on.unwrap_or(0).saturating_sub(tapped);
            let exit = Exit::of(visit, role, tapped + counted_untapped > 0, logs_passes);
            let boardings_are_known = role == Role::Last
                || visit.counted_on.is_some()
                || (has_no_untapped && !visit.fares_missing);
            let entry = if boardings_are_known {
                Entry::Known
            } else {
                entry_door::read(trip, visit, role, rides, &mut self.segments)
            };
            let ridden_s = match previous.zip(self.calls.last()) {
                None => 0.0,
                Some((_, call)) if !has_times => call.ridden_s + UNTIMED_LINK_S,
                Some((from, call)) => call.ridden_s + link_s(from, visit, number <= 1),
            };
            let may_open =
                role == Role::Last || exit.allows_alighting() || visit.counted_off > Some(0);
            let front = match visit.entry {
                _ if role != Role::Middle || exit.channel() != Some(Channel::ExitDoor) => {
                    FrontDoor::NotUsed
                }
                DoorLog::Silent => FrontDoor::NotUsed,
                DoorLog::Shut => FrontDoor::Shut,
                DoorLog::Untimed | DoorLog::Opened(_) => FrontDoor::Opened,
            };
            self.calls.push(Call {
                front,
                entry_opens_anyway: 1.0,
                stop: facts.network.route_stops[route_stop].stop,
                route_stop,
                period,
                role,
                ridden_s,
                catchment_rarity: 1.0,
                no_drop_off: visit.no_drop_off && role != Role::Last,
                can_alight: previous.is_some() && may_open,
                exit,
                entry,
                counted_off: visit.counted_off,
                count_is_exact: false,
                has_tap_offs: false,
                boardings_are_counted: visit.counted_on.is_some(),
                tapped,
                counted_untapped,
                possible_riders: 0,
                total: None,
                tilt: 0.0,
                tilt_step: 0.0,
                settled_untapped: None,
                expected: Moments::default(),
                expected_by_cards: Moments::default(),
                untapped: Moments::default(),
                alightings: Moments::default(),
                findings: CallFindings::default(),
            });
            previous = Some(visit);
        }
    }

    /// A rider who tapped off shows that the log of a shut door is wrong.
    fn open_where_riders_tapped_off(&mut self) {
        for destination in self.taps.iter().filter_map(|tap| tap.destination) {
            let call = &mut self.calls[destination];
            call.has_tap_offs = true;
            if !call.can_alight {
                call.can_alight = true;
                call.exit = Exit::Unknown;
            }
        }
    }

    /// Whether everybody was counted on and off, with no negative load (eq. 14).
    fn counts_balance(&self) -> bool {
        let mut load: u32 = 0;
        let mut stayed_on = 0;
        for call in &self.calls {
            let counted_off = call.counted_off.filter(|_| call.entry == Entry::Known);
            let Some(left) = counted_off.and_then(|off| load.checked_sub(off)) else {
                return false;
            };
            stayed_on = left;
            load = left + call.known_boardings();
        }
        stayed_on == 0 && self.taps.iter().all(|tap| tap.destination.is_none())
    }

    /// The share of its riders whose cards have an anchor (eq. 12).
    pub fn anchored_share(&self) -> f64 {
        let has_anchor = |tap: &&Tap| tap.card.as_ref().is_some_and(|card| card.anchor.is_some());
        let anchored = self.taps.iter().filter(has_anchor).count() as f64;
        anchored / self.calls.iter().map(Call::boardings).sum::<f64>().max(1.0)
    }

    /// Keeps only whether the doors that riders leave by opened, and not for how long.
    pub fn forget_door_times(&mut self) {
        for call in &mut self.calls {
            if let Exit::Opened { seconds, .. } = &mut call.exit {
                *seconds = None;
            }
        }
    }

    pub fn has_been_inferred(&self) -> bool {
        !self.absences.is_empty()
    }

    /// The visit behind each call.
    pub fn visits<'a>(
        &self,
        day: &'a Day,
    ) -> impl Iterator<Item = (&'a Trip, &'a Visit)> + use<'a> {
        let trips = &day.trips[self.trips.clone()];
        trips
            .iter()
            .flat_map(|trip| trip.visits.iter().map(move |visit| (trip, visit)))
    }

    /// The ride behind each tap.
    pub fn rides<'a>(&self, day: &'a Day) -> impl Iterator<Item = &'a Ride> + use<'a> {
        day.trips[self.trips.clone()]
            .iter()
            .flat_map(|trip| &trip.rides)
    }
}

impl BoardingSource {
    fn of(trips: &[Trip]) -> Self {
        let has_entry_door = |trip: &Trip| trip.visits.iter().any(|visit| visit.entry.opened());
        let lacks_fares =
            |trip: &Trip| trip.fares_missing || trip.visits.iter().any(|visit| visit.fares_missing);
        if trips.iter().all(has_entry_door) {
            Self::EntryDoor
        } else if trips.iter().any(lacks_fares) {
            Self::Nothing
        } else {
            Self::Taps
        }
    }
}

fn opens_a_door(trip: &Trip) -> bool {
    trip.visits.iter().any(Visit::any_door_opened)
}

fn has_a_time(visit: &Visit) -> bool {
    visit
        .arrival
        .or(visit.departure)
        .or(visit.scheduled)
        .is_some()
        || visit.any_door_opened()
}

/// The layover at a terminal is no part of a ride.
fn link_s(from: &Visit, to: &Visit, from_terminal: bool) -> f32 {
    let start = if from_terminal {
        from.leaves()
    } else {
        from.time
    };
    (to.time.seconds_since(start) as f32).clamp(LINK_LIMITS_S.start, LINK_LIMITS_S.end)
}
