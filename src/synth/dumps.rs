//! What the equipment writes down of a route's day, faults included, and what really happened.

use super::{
    buses::Trip,
    town::{BUSES, Route, normal},
};
use crate::model::{random::Stream, time::ServiceDate};
use rand::RngExt;
use std::fmt::Write;

pub const DOOR_HEADER: &str =
    "営業日,車番,乗務員コード,系統番号,便番号,通過順,標柱コード,動作,扉区分,発生時刻\r\n";
pub const TAP_HEADER: &str = "取引日時,車番,カード番号,券種区分\r\n";
pub const VISITS_HEADER: &str =
    "service_date,trip_id_performed,trip_stop_sequence,stop_id,route_id,boardings,alightings\n";
pub const RIDES_HEADER: &str =
    "service_date,tap_time,trip_id_performed,origin_sequence,destination_sequence\n";
pub const SURVEY_HEADER: &str = "driver_id,door_open,step_off,age_group,standees,door_close\n";

#[derive(Default)]
pub struct Dumps {
    pub doors: String,
    pub taps: String,
    pub visits: String,
    pub rides: String,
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

pub fn log(
    rng: &mut Stream,
    route: &Route,
    date: ServiceDate,
    trips: &[Trip],
) -> Result<Dumps, std::fmt::Error> {
    let offsets_s: [f64; BUSES] = std::array::from_fn(|_| {
        if rng.random_bool(0.2) {
            rng.random_range(-180.0..180.0)
        } else {
            normal(rng, 0.0, 1.5)
        }
    });
    let dead: [bool; BUSES] = std::array::from_fn(|_| rng.random_bool(0.02));
    let (mut dumps, day, route_id) = (
        Dumps::default(),
        date.0.format("%Y/%m/%d").to_string(),
        route.id(),
    );
    let mut by_bus: Vec<&Trip> = trips.iter().collect();
    by_bus.sort_by_key(|trip| trip.bus);
    for trip in by_bus {
        let (vehicle, driver, trip_id) = (
            route.vehicle_id(trip.bus),
            route.driver_id(trip.driver),
            route.trip_id(trip.direction, trip.number),
        );
        for (call, sequence) in trip.calls.iter().zip(1..) {
            let stop = route.stop_id(call.place, trip.direction);
            let mut events = vec![(
                call.arrival_s,
                if call.departure_s.is_some() {
                    "到着,"
                } else {
                    "通過,"
                },
            )];
            events.extend(call.departure_s.map(|time_s| (time_s, "出発,")));
            events.extend(
                call.entry
                    .iter()
                    .flat_map(|door| [(door.open_s, "開扉,前扉"), (door.close_s, "閉扉,前扉")]),
            );
            for (open_s, close_s) in call
                .exit
                .iter()
                .map(|door| (door.open_s, door.close_s))
                .chain(call.reopening_s)
                .filter(|_| !dead[trip.bus])
            {
                events.push((open_s, "開扉,中扉"));
                events.extend((!rng.random_bool(0.004)).then_some((close_s, "閉扉,中扉")));
            }
            events.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (time_s, event) in events {
                write!(
                    dumps.doors,
                    "{day},{vehicle},{driver},{route_id},{trip_id},{sequence},{stop},{event},{}\r\n",
                    Clock(time_s)
                )?;
            }
            let [on, off] = [&call.entry, &call.exit]
                .map(|door| door.as_ref().map_or(&[][..], |door| &door.riders));
            writeln!(
                dumps.visits,
                "{date},{trip_id},{sequence},{stop},{route_id},{},{}",
                on.len(),
                off.len()
            )?;
            for (journey, card, time_s) in on
                .iter()
                .filter_map(|(journey, time_s)| Some((journey, journey.card?, time_s)))
            {
                let stamp = Clock(time_s + offsets_s[trip.bus]);
                for _ in 0..1 + u8::from(rng.random_bool(0.003)) {
                    write!(
                        dumps.taps,
                        "{day} {stamp},{vehicle},{card},{}\r\n",
                        if journey.elderly { "敬老" } else { "普通" }
                    )?;
                }
                writeln!(
                    dumps.rides,
                    "{date},{day} {stamp},{trip_id},{sequence},{}",
                    sequence + journey.to.abs_diff(journey.from)
                )?;
            }
        }
    }
    Ok(dumps)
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
