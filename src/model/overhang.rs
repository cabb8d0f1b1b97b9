//! Which service day a tap near midnight belongs to, judged by when its bus was running.

use super::{
    ids::{Id, VehicleId, as_number},
    records::{Records, Tap},
    time::{DAY_MS, Instant},
};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Room for a card reader's clock, and for taps during a layover.
const SLACK_MS: i64 = 600_000;
/// Until when a day's first trips may follow hard on the last of the day before.
const NIGHT_MS: i64 = 3 * 3_600_000;

/// The buses of one service day that ran near or beyond its ends. The empty id stands for any bus.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Overhang {
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub first: BTreeMap<String, Instant>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub last: BTreeMap<String, Instant>,
}

impl Overhang {
    pub fn of(records: &Records, start: Instant) -> Self {
        let events = records
            .events
            .iter()
            .map(|event| (event.vehicle_id, event.time));
        let visits = records
            .visits
            .iter()
            .filter_map(|v| Some((v.vehicle_id, v.arrival.or(v.door_open).or(v.departure)?)));
        let stop_rows = records
            .stop_rows
            .iter()
            .filter_map(|row| Some((row.vehicle_id, row.logged_time()?)));
        let pings = records
            .pings
            .iter()
            .map(|ping| (Some(ping.vehicle_id), ping.time));
        let mut overhang = Self::default();
        // An hour short, for the day on which the clocks go forward.
        let middle = start.0 + NIGHT_MS..start.0 + DAY_MS - 3_600_000 - SLACK_MS;
        for (vehicle, time) in events
            .chain(visits)
            .chain(stop_rows)
            .chain(pings)
            .filter(|(_, time)| !middle.contains(&time.0))
        {
            for bus in [key(vehicle), ""] {
                overhang.add(bus, time, time.0 < middle.start);
            }
        }
        overhang
    }

    pub fn absorb(&mut self, other: &Self) {
        for (bus, &time) in &other.first {
            self.add(bus, time, true);
        }
        for (bus, &time) in &other.last {
            self.add(bus, time, false);
        }
    }

    /// Whether any bus could have carried a tap stamped at or after `midnight`.
    pub fn reaches(&self, midnight: Instant) -> bool {
        self.last
            .get("")
            .is_some_and(|last| last.0 + SLACK_MS >= midnight.0)
    }

    fn add(&mut self, bus: &str, time: Instant, early: bool) {
        let known = if early {
            &mut self.first
        } else {
            &mut self.last
        }
        .entry(bus.to_owned())
        .or_insert(time);
        *known = if early {
            time.min(*known)
        } else {
            time.max(*known)
        };
    }
}

fn key(vehicle: Option<VehicleId>) -> &'static str {
    vehicle.map_or("", |id| as_number(id.as_str()))
}

/// Days from the date that a tap is filed under to its service date: -1, 0 or 1.
pub fn shift_days(tap: &Tap, [before, same, after]: [&Overhang; 3]) -> i64 {
    let bus = key(tap.vehicle_id);
    // Between the two days' trips, it goes to the nearer.
    let is_late = |last: &Instant| {
        let precedes = |first: &Instant| first.0 - tap.time.0 > (tap.time.0 - last.0).max(60_000);
        tap.time.0 <= last.0 + SLACK_MS && same.first.get(bus).is_none_or(precedes)
    };
    if tap.dated {
        0
    } else if before.last.get(bus).is_some_and(is_late) {
        -1
    } else {
        let starts = after
            .first
            .get(bus)
            .is_some_and(|first| tap.time.0 >= first.0 - SLACK_MS);
        i64::from(starts && same.last.get(bus).is_none_or(|last| tap.time > *last))
    }
}
