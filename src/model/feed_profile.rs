//! What the store remembers of a feed, so that it can choose among feeds without reading them.

use super::{
    text::fold,
    time::{NIGHT_ENDS_S, ServiceDate},
    timetable::{Running, Timetable},
};
use chrono::Datelike;
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

const DAY_S: f64 = 86_400.0;
/// A day's rows begin up to this long before its first departure, and end this long after its last arrival.
const MARGIN_S: f64 = 1_800.0;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FeedProfile {
    /// A digest of the scope that the feed was read with. It is empty until the feed has been profiled.
    pub read_with: String,
    pub agency_ids: BTreeSet<String>,
    pub agency_names: BTreeSet<String>,
    /// The stations at which its trips start.
    pub terminals: BTreeSet<String>,
    pub zone: Option<Tz>,
    /// For each day of the week, from Monday.
    pub hours: [Option<ServiceHours>; 7],
    /// Some of its trips need not run, keep approximate times, or have an inferred direction.
    /// Its days are then computed again whenever it is profiled anew.
    pub is_interpreted: bool,
}

/// The first departure and the last arrival, in seconds of the service day.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ServiceHours {
    pub first_s: u32,
    pub last_s: u32,
}

impl ServiceHours {
    pub fn widened_by(self, other: Self) -> Self {
        Self {
            first_s: self.first_s.min(other.first_s),
            last_s: self.last_s.max(other.last_s),
        }
    }
}

impl FeedProfile {
    pub fn of(timetable: &Timetable, read_with: String) -> Self {
        let mut profile = Self {
            read_with,
            ..Self::default()
        };
        for agency in &timetable.agencies {
            profile.agency_ids.insert(agency.id.clone());
            profile.agency_names.insert(fold(&agency.name).into_owned());
            profile.zone = profile.zone.or(agency.zone);
        }
        let weekdays = timetable.calendar.weekdays_by_service();
        for (&id, trip) in &timetable.trips {
            let mut timed = trip.stops.iter().filter(|stop| stop.departure_s.is_some());
            profile.is_interpreted |= trip.running != Running::Regular
                || trip.inferred_direction == Some(1)
                || !trip.by_headway_s.is_empty()
                || timed.any(|stop| stop.is_approximate);
            let (Some(start_s), Some(end_s)) = (trip.start_s(), trip.end_s()) else {
                continue;
            };
            profile
                .terminals
                .insert(timetable.station(trip.stops[0].stop).to_owned());
            if trip.running == Running::Foreign {
                continue;
            }
            for run in trip.runs(id) {
                let own = ServiceHours {
                    first_s: start_s.saturating_add_signed(run.shift_s),
                    last_s: end_s.saturating_add_signed(run.shift_s),
                };
                for (day, hours) in profile.hours.iter_mut().enumerate() {
                    if weekdays.get(&trip.service).is_none_or(|runs| runs[day]) {
                        *hours = Some(hours.map_or(own, |hours| hours.widened_by(own)));
                    }
                }
            }
        }
        profile
    }

    /// Whether two feeds are editions of one timetable, and not two timetables that run side by side.
    /// Ids such as `1` are shared by chance, and one agency may publish a feed for each district.
    pub fn is_edition_of(&self, other: &Self) -> bool {
        if self.terminals.is_empty() || other.terminals.is_empty() {
            return true;
        }
        let shared = self.terminals.intersection(&other.terminals).count();
        let are_mostly_shared = 2 * shared > self.terminals.len().max(other.terminals.len());
        let is_nameless = |own: &Self| own.agency_names.iter().all(String::is_empty);
        let share_a_name = is_nameless(self)
            || is_nameless(other)
            || !self.agency_names.is_disjoint(&other.agency_names);
        let share_an_id = !self.agency_ids.is_disjoint(&other.agency_ids);
        (share_a_name && shared > 0) || (share_an_id && are_mostly_shared)
    }

    pub fn hours_on(&self, date: ServiceDate) -> Option<ServiceHours> {
        self.hours[date.0.weekday().num_days_from_monday() as usize]
    }
}

/// Seconds after midnight at which one service day gives way to the next: 03:00, unless buses run then.
pub fn night_ends_s(day_before: Option<ServiceHours>, day: Option<ServiceHours>) -> f64 {
    let earliest_s = day_before.map_or(0.0, |hours| f64::from(hours.last_s) - DAY_S + MARGIN_S);
    let latest_s = day.map_or(DAY_S, |hours| f64::from(hours.first_s) - MARGIN_S);
    let cut_s = if earliest_s <= latest_s {
        NIGHT_ENDS_S.clamp(earliest_s, latest_s)
    } else {
        earliest_s.midpoint(latest_s)
    };
    cut_s.clamp(0.0, DAY_S / 2.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_night_ends_at_three_unless_buses_run_then() {
        let ends_h = |first_h: f64, last_h: f64| {
            let hours = Some(ServiceHours {
                first_s: (first_h * 3_600.0) as u32,
                last_s: (last_h * 3_600.0) as u32,
            });
            night_ends_s(hours, hours) / 3_600.0
        };
        assert_eq!(ends_h(5.0, 25.0), 3.0);
        assert_eq!(ends_h(2.5, 23.0), 2.0);
        assert_eq!(ends_h(6.0, 28.0), 4.5);
        assert_eq!(ends_h(4.5, 28.0), 4.25);
    }
}
