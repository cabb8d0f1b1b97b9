//! Which service day a tap near midnight belongs to, judged by when its bus was running.

use super::{
    ids::{Id, VehicleId, as_number},
    records::{Records, Tap},
    time::{DAY_MS, Instant, NIGHT_ENDS_S},
};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Room for a card reader's clock, and for taps during a layover.
const SLACK_MS: i64 = 600_000;
/// A day is this much shorter when the clocks go forward.
const CLOCK_CHANGE_MS: i64 = 3_600_000;
/// A tap this little before a day's first trip is that trip's, as stamps may be to the minute.
const BOARDING_LEAD_MS: i64 = 60_000;
const ANY_BUS: &str = "";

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
        let night_ends = start.plus_seconds(NIGHT_ENDS_S);
        let day_closes = Instant(start.0 + DAY_MS - CLOCK_CHANGE_MS - SLACK_MS);
        for (vehicle, time) in events.chain(visits).chain(stop_rows).chain(pings) {
            if time < night_ends {
                overhang.add_early(key(vehicle), time);
                overhang.add_early(ANY_BUS, time);
            } else if time >= day_closes {
                overhang.add_late(key(vehicle), time);
                overhang.add_late(ANY_BUS, time);
            }
        }
        overhang
    }

    pub fn absorb(&mut self, other: &Self) {
        for (bus, &time) in &other.first {
            self.add_early(bus, time);
        }
        for (bus, &time) in &other.last {
            self.add_late(bus, time);
        }
    }

    /// Whether any bus could have carried a tap stamped at or after `midnight`.
    pub fn reaches(&self, midnight: Instant) -> bool {
        self.last
            .get(ANY_BUS)
            .is_some_and(|last| last.0 + SLACK_MS >= midnight.0)
    }

    fn add_early(&mut self, bus: &str, time: Instant) {
        let first = self.first.entry(bus.to_owned()).or_insert(time);
        *first = time.min(*first);
    }

    fn add_late(&mut self, bus: &str, time: Instant) {
        let last = self.last.entry(bus.to_owned()).or_insert(time);
        *last = time.max(*last);
    }
}

fn key(vehicle: Option<VehicleId>) -> &'static str {
    vehicle.map_or(ANY_BUS, |id| as_number(id.as_str()))
}

/// Days from the date that a tap is filed under to its service date: -1, 0 or 1.
pub fn shift_days(tap: &Tap, [before, same, after]: [&Overhang; 3]) -> i64 {
    if tap.dated {
        0
    } else if belongs_to_day_before(tap, before, same) {
        -1
    } else if belongs_to_day_after(tap, same, after) {
        1
    } else {
        0
    }
}

fn belongs_to_day_before(tap: &Tap, before: &Overhang, same: &Overhang) -> bool {
    let bus = key(tap.vehicle_id);
    let Some(last) = before.last.get(bus) else {
        return false;
    };
    let since_last_ms = tap.time.0 - last.0;
    if since_last_ms > SLACK_MS {
        return false;
    }
    let Some(first) = same.first.get(bus) else {
        return true;
    };
    // Between the two days' trips, a tap goes to the nearer.
    let until_first_ms = first.0 - tap.time.0;
    until_first_ms > since_last_ms.max(BOARDING_LEAD_MS)
}

fn belongs_to_day_after(tap: &Tap, same: &Overhang, after: &Overhang) -> bool {
    let bus = key(tap.vehicle_id);
    let Some(first) = after.first.get(bus) else {
        return false;
    };
    let next_day_has_begun = tap.time.0 >= first.0 - SLACK_MS;
    let own_day_has_ended = same.last.get(bus).is_none_or(|&last| tap.time > last);
    next_day_has_begun && own_day_has_ended
}
