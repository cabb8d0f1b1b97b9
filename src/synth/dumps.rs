//! What the equipment writes down of a route's day, faults included, and what really happened.

use super::{
    buses::{Call, Trip},
    habits::Journey,
    town::{BUSES, Route, normal},
};
use crate::model::{random::Stream, time::ServiceDate};
use rand::RngExt;

pub const VISITS_HEADER: &str =
    "service_date,trip_id_performed,trip_stop_sequence,stop_id,route_id,boardings,alightings\n";
pub const RIDES_HEADER: &str =
    "service_date,tap_time,trip_id_performed,origin_sequence,destination_sequence\n";
pub const SURVEY_HEADER: &str = "driver_id,door_open,step_off,age_group,standees,door_close\n";

#[derive(Clone, Copy, PartialEq)]
pub enum Door {
    Entry,
    Exit,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Event {
    Arrive,
    Pass,
    Depart,
    Open(Door),
    Close(Door),
}

/// A call as the equipment saw it. Times are seconds of the day.
pub struct Recorded<'a> {
    pub trip: &'a Trip,
    pub call: &'a Call,
    pub sequence: usize,
    /// In order of time.
    pub events: Vec<(f64, Event)>,
    /// How far the bus's card reader is ahead.
    pub reader_offset_s: f64,
    pub taps: Vec<RecordedTap>,
}

pub struct RecordedTap {
    pub journey: Journey,
    pub card: u64,
    /// By the reader's clock.
    pub time_s: f64,
    /// Now and then a row is written twice.
    pub copies: u8,
}

impl Recorded<'_> {
    pub fn first(&self, wanted: Event) -> Option<f64> {
        self.events
            .iter()
            .find(|(_, event)| *event == wanted)
            .map(|&(time_s, _)| time_s)
    }
}

struct Clock(f64);

impl std::fmt::Display for Clock {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let tenths = (self.0 * 10.0) as u64;
        write!(
            f,
            "{:02}:{:02}:{:02}",
            tenths / 36_000,
            tenths / 600 % 60,
            tenths / 10 % 60
        )?;
        if f.alternate() {
            write!(f, ".{}", tenths % 10)
        } else {
            Ok(())
        }
    }
}

pub fn clock(seconds: f64) -> impl std::fmt::Display {
    Clock(seconds)
}

/// By bus, then by time.
pub fn record<'a>(rng: &mut Stream, trips: &'a [Trip]) -> Vec<Recorded<'a>> {
    let offsets_s: [f64; BUSES] = std::array::from_fn(|_| {
        if rng.random_bool(0.2) {
            rng.random_range(-180.0..180.0)
        } else {
            normal(rng, 0.0, 1.5)
        }
    });
    let has_dead_switch: [bool; BUSES] = std::array::from_fn(|_| rng.random_bool(0.02));
    let mut by_bus: Vec<&Trip> = trips.iter().collect();
    by_bus.sort_by_key(|trip| trip.bus);
    let mut recorded = Vec::new();
    for trip in by_bus {
        for (call, sequence) in trip.calls.iter().zip(1..) {
            let events = events_of(rng, call, has_dead_switch[trip.bus]);
            let reader_offset_s = offsets_s[trip.bus];
            let mut taps = Vec::new();
            for &(journey, time_s) in call.entry.iter().flat_map(|door| &door.riders) {
                let Some(card) = journey.card else { continue };
                let copies = 1 + u8::from(rng.random_bool(0.003));
                taps.push(RecordedTap {
                    journey,
                    card,
                    time_s: time_s + reader_offset_s,
                    copies,
                });
            }
            recorded.push(Recorded {
                trip,
                call,
                sequence,
                events,
                reader_offset_s,
                taps,
            });
        }
    }
    recorded
}

fn events_of(rng: &mut Stream, call: &Call, has_dead_switch: bool) -> Vec<(f64, Event)> {
    let mut events = match call.departure_s {
        Some(departure_s) => vec![
            (call.arrival_s, Event::Arrive),
            (departure_s, Event::Depart),
        ],
        None => vec![(call.arrival_s, Event::Pass)],
    };
    if let Some(door) = &call.entry {
        events.push((door.open_s, Event::Open(Door::Entry)));
        events.push((door.close_s, Event::Close(Door::Entry)));
    }
    let exits = call
        .exit
        .iter()
        .map(|door| (door.open_s, door.close_s))
        .chain(call.reopening_s);
    for (open_s, close_s) in exits.filter(|_| !has_dead_switch) {
        events.push((open_s, Event::Open(Door::Exit)));
        let is_lost = rng.random_bool(0.004);
        if !is_lost {
            events.push((close_s, Event::Close(Door::Exit)));
        }
    }
    events.sort_by(|a, b| a.0.total_cmp(&b.0));
    events
}

/// Rows of `truth/visits.csv.gz`.
pub fn true_visits(route: &Route, date: ServiceDate, calls: &[Recorded]) -> String {
    let mut rows = String::new();
    for Recorded {
        trip,
        call,
        sequence,
        ..
    } in calls
    {
        let trip_id = route.trip_id(trip.direction, trip.number);
        let stop = route.stop_id(call.place, trip.direction);
        let [on, off] =
            [&call.entry, &call.exit].map(|door| door.as_ref().map_or(0, |door| door.riders.len()));
        rows += &format!(
            "{date},{trip_id},{sequence},{stop},{},{on},{off}\n",
            route.id()
        );
    }
    rows
}

/// Rows of `truth/rides.csv.gz`.
pub fn true_rides(route: &Route, date: ServiceDate, calls: &[Recorded]) -> String {
    let day = date.0.format("%Y/%m/%d").to_string();
    let mut rows = String::new();
    for Recorded {
        trip,
        sequence,
        taps,
        ..
    } in calls
    {
        let trip_id = route.trip_id(trip.direction, trip.number);
        for tap in taps {
            let destination = sequence + tap.journey.to.abs_diff(tap.journey.from);
            rows += &format!(
                "{date},{day} {},{trip_id},{sequence},{destination}\n",
                Clock(tap.time_s)
            );
        }
    }
    rows
}

/// What a surveyor on these trips would record, to a tenth of a second.
pub fn survey<'a>(route: &Route, trips: impl Iterator<Item = &'a Trip>) -> String {
    let mut rows = String::new();
    for trip in trips {
        for (call, door) in trip
            .calls
            .iter()
            .rev()
            .skip(1)
            .rev()
            .filter_map(|call| Some((call, call.exit.as_ref()?)))
        {
            for (journey, time_s) in &door.riders {
                let age = if journey.elderly { "elderly" } else { "other" };
                rows += &format!(
                    "{},{:#},{:#},{age},{},{:#}\n",
                    route.driver_id(trip.driver),
                    Clock(door.open_s),
                    Clock(*time_s),
                    call.standees,
                    Clock(door.close_s)
                );
            }
        }
    }
    rows
}
