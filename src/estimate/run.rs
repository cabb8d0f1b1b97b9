//! The unit of inference: one trip, or several that riders stay on through, as dense evidence.

use super::{
    boarding::{self, Entry, Segment},
    index::{Index, PERIODS, Role, Site},
    timing::{self, Exit},
};
use crate::model::{
    day::*,
    time::{HOUR_S, Period},
};
use rayon::prelude::*;
use std::ops::Range;

/// Between stops that have no times.
const USUAL_LINK_S: f32 = 75.0;

pub struct Run {
    /// Index into the days being estimated, and into that day's trips.
    pub day: usize,
    pub trips: Range<usize>,
    pub crew: u32,
    /// The first rounds, and the entry door's times, need only a sample of the runs.
    pub is_sampled: bool,
    /// It has neither fares nor an entry door to show who boarded.
    pub guesses_boardings: bool,
    pub stops: Vec<Stop>,
    /// The taps, by origin.
    pub taps: Vec<Tapper>,
    pub segments: Vec<Segment>,
    /// For each tap with a card and each later stop, what the card's other taps say of it.
    pub hints: Vec<Hint>,
    /// Inference so far, kept so that the next round starts from it.
    pub messages: Vec<f32>,
    pub absences: Vec<f64>,
}

pub struct Stop {
    pub place: u32,
    pub site: u32,
    /// The site in this period of the week.
    pub cell: u32,
    /// Seconds of riding since the start.
    pub ridden_s: f32,
    pub no_drop_off: bool,
    pub exit: Exit,
    pub entry: Entry,
    pub counted_off: Option<u32>,
    /// The whole run was counted and balances, which miscounts seldom do.
    pub count_is_exact: bool,
    /// Whether anyone can leave here.
    pub open: bool,
    pub tapped: u32,
    /// Riders who were counted but did not tap.
    pub counted_extra: u32,
    /// Untapped riders who may exist.
    pub slots: u32,
    pub seen: Seen,
}

/// What the last sweep found at a stop.
#[derive(Clone, Copy, Default)]
pub struct Seen {
    pub untapped: f32,
    pub untapped_variance: f32,
    pub alightings: f32,
    pub alightings_variance: f32,
    /// Alightings before any door evidence, and their variance were riders independent.
    pub expected: f32,
    pub expected_variance: f32,
    pub door: timing::Finding,
    /// What the entry door's closing shows of the driver.
    pub closing: super::tally::Tally,
}

pub struct Tapper {
    pub origin: u16,
    pub destination: Option<u16>,
    pub riders: u16,
    pub elderly: bool,
    /// Where its hints start, if it has any.
    pub hints: Option<u32>,
    /// The likeliest stops and their probabilities, leaving the card's habits aside.
    pub likely: [(u16, f32); 3],
}

/// Classes of evidence, as indices into the learned weights. Class 0 says nothing.
#[derive(Clone, Copy, Default)]
pub struct Hint {
    pub chain: u8,
    pub habit: u8,
}

impl Stop {
    pub fn known_boardings(&self) -> u32 {
        self.tapped + self.counted_extra
    }

    pub fn boardings(&self) -> f64 {
        f64::from(self.known_boardings()) + f64::from(self.seen.untapped)
    }
}

/// A run's entries in the index.
struct Numbers {
    crew: u32,
    /// Each stop's place and site.
    stops: Vec<(u32, u32)>,
}

impl Numbers {
    fn of(trips: &[Trip], index: &mut Index) -> Self {
        let mut stops = Vec::new();
        for trip in trips {
            let line = index.line(trip);
            stops.extend(trip.visits.iter().enumerate().map(|(v, visit)| {
                let place = index.stop(visit);
                (
                    place,
                    index.sites.number(Site {
                        line,
                        stop: place,
                        role: role(trip, v),
                    }),
                )
            }));
        }
        Self {
            crew: index.crew(&trips[0]),
            stops,
        }
    }
}

fn role(trip: &Trip, visit: usize) -> Role {
    match visit {
        _ if visit + 1 == trip.visits.len() && !trip.continues => Role::Last,
        0 => Role::First,
        _ => Role::Middle,
    }
}

impl Run {
    /// The runs of one day. `all_tap` says that no rider boards untapped, on a bus whose taps have arrived.
    pub fn of_day(day_index: usize, day: &Day, all_tap: bool, index: &mut Index) -> Vec<Self> {
        // Where doors are logged, a bus that neither opens them nor takes a fare shows no sign of a rider.
        let opens = |trip: &Trip| {
            trip.visits
                .iter()
                .any(|v| v.entry.opened() || v.exit.opened() || v.doors.opened())
        };
        let doors_decide = all_tap && day.trips.iter().any(opens);
        let is_complete = |trips: &[Trip]| {
            if trips[0].fares_missing {
                doors_decide && !trips.iter().any(opens)
            } else {
                all_tap
            }
        };
        let mut start = 0;
        let joined = day.trips.chunk_by(|trip, _| trip.continues);
        // Numbers are given in order, so that they do not depend on the threads.
        let numbered: Vec<_> = joined
            .map(|trips| {
                start += trips.len();
                (start - trips.len()..start, Numbers::of(trips, index))
            })
            .collect();
        numbered
            .into_par_iter()
            .map(|(trips, numbers)| {
                Self::new(
                    day_index,
                    trips.clone(),
                    day,
                    is_complete(&day.trips[trips]),
                    &numbers,
                )
            })
            .collect()
    }

    /// `is_complete` says that nobody boarded this run unrecorded.
    fn new(
        day_index: usize,
        trips: Range<usize>,
        day: &Day,
        is_complete: bool,
        numbers: &Numbers,
    ) -> Self {
        let own = &day.trips[trips.clone()];
        let (mut stops, mut taps, mut segments) = (
            Vec::<Stop>::with_capacity(numbers.stops.len()),
            Vec::new(),
            Vec::new(),
        );
        let mut previous: Option<&Visit> = None;
        for trip in own {
            let offset = stops.len();
            let period = Period::of(day.kind, trip.start().seconds_since(day.start) / HOUR_S);
            let untimed = trip.visits.iter().all(|visit| {
                visit
                    .arrival
                    .or(visit.departure)
                    .or(visit.scheduled)
                    .is_none()
                    && !visit.doors.opened()
                    && !visit.exit.opened()
            });
            let mut rest = &trip.rides[..];
            for (v, visit) in trip.visits.iter().enumerate() {
                let rides;
                (rides, rest) = rest.split_at(rest.partition_point(|ride| ride.origin == v));
                let ((place, site), role) = (numbers.stops[stops.len()], role(trip, v));
                let (is_end, tapped) = (
                    role == Role::Last,
                    rides.iter().map(|ride| ride.riders).sum::<u32>(),
                );
                let link_s = match previous {
                    None => 0.0,
                    Some(_) if untimed => USUAL_LINK_S,
                    // The layover is no part of the ride.
                    Some(from) if v <= 1 => visit.time.seconds_since(from.leaves()) as f32,
                    Some(from) => visit.time.seconds_since(from.time) as f32,
                };
                let counted_extra = visit
                    .counted_on
                    .map_or(0, |counted| counted.saturating_sub(tapped));
                let exit = Exit::of(visit, role, tapped + counted_extra > 0);
                let all_known =
                    is_end || visit.counted_on.is_some() || (is_complete && !visit.fares_missing);
                stops.push(Stop {
                    cell: site * PERIODS as u32 + period as u32,
                    ridden_s: stops
                        .last()
                        .map_or(0.0, |stop| stop.ridden_s + link_s.clamp(5.0, 1_800.0)),
                    no_drop_off: visit.no_drop_off && !is_end,
                    entry: if all_known {
                        Entry::Known
                    } else {
                        boarding::evidence(trip, visit, role, rides, &mut segments)
                    },
                    counted_off: visit.counted_off,
                    count_is_exact: false,
                    open: previous.is_some()
                        && (is_end || exit.allows_alighting() || visit.counted_off > Some(0)),
                    slots: 0,
                    seen: Seen::default(),
                    place,
                    site,
                    exit,
                    tapped,
                    counted_extra,
                });
                previous = Some(visit);
            }
            taps.extend(trip.rides.iter().map(|ride| Tapper {
                origin: (offset + ride.origin) as u16,
                destination: ride.destination.map(|v| (offset + v) as u16),
                riders: ride.riders as u16,
                elderly: ride.elderly,
                hints: None,
                likely: Default::default(),
            }));
        }
        for destination in taps.iter().filter_map(|tap| tap.destination) {
            let stop = &mut stops[usize::from(destination)];
            if !std::mem::replace(&mut stop.open, true) {
                stop.exit = Exit::Unknown;
            }
        }
        let load_after = |load: u32, stop: &Stop| {
            Some(
                load.checked_sub(stop.counted_off.filter(|_| stop.entry == Entry::Known)?)?
                    + stop.known_boardings(),
            )
        };
        if stops.iter().try_fold(0, load_after) == stops.last().map(Stop::known_boardings)
            && taps.iter().all(|tap| tap.destination.is_none())
        {
            stops.iter_mut().for_each(|stop| stop.count_is_exact = true);
        }
        Self {
            day: day_index,
            trips,
            crew: numbers.crew,
            is_sampled: true,
            guesses_boardings: own.iter().any(|trip| {
                let lacks_fares =
                    trip.fares_missing || trip.visits.iter().any(|visit| visit.fares_missing);
                lacks_fares && !trip.visits.iter().any(|visit| visit.entry.opened())
            }),
            stops,
            taps,
            segments,
            hints: Vec::new(),
            messages: Vec::new(),
            absences: Vec::new(),
        }
    }

    /// The visit behind each stop.
    pub fn visits<'a>(
        &self,
        day: &'a Day,
    ) -> impl Iterator<Item = (&'a Trip, &'a Visit)> + use<'a> {
        day.trips[self.trips.clone()]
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
