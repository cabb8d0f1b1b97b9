//! A feed with new stop times, and the table of what changed.

use super::{
    edition::{Record, Revision},
    sheet::{Sheet, as_text},
};
use crate::{
    calibrate::retime::{Proposal, told_s},
    error::Result,
    model::{
        digest::digest,
        ids::Id,
        time::feed_clock,
        timetable::{PlannedTrip, Timetable},
    },
};
use std::path::Path;

/// Only the times in `stop_times.txt` change.
pub struct Retimed<'a> {
    pub feed: &'a Timetable,
    pub proposal: &'a Proposal,
}

impl Revision for Retimed<'_> {
    fn name(&self) -> String {
        format!("retimed-{}", &digest(&self.proposal.0)[..6])
    }

    fn revise<'a>(&self, table: &str, mut row: Record<'a>) -> Vec<Record<'a>> {
        if table == "stop_times"
            && let Some(times_s) = self.new_times_s(&row)
        {
            for (column, time_s) in ["arrival_time", "departure_time"].into_iter().zip(times_s) {
                if !row.get(column).is_empty() {
                    row.set(column, feed_clock(time_s));
                }
            }
        }
        vec![row]
    }
}

impl Retimed<'_> {
    /// The arrival and the departure.
    fn new_times_s(&self, row: &Record) -> Option<[u32; 2]> {
        let id = row.id("trip_id");
        let shifts_s = self.proposal.0.get(&id)?;
        let trip = self.feed.trips.get(&id)?;
        let sequence: u32 = row.get("stop_sequence").parse().ok()?;
        let stop = trip
            .stops
            .iter()
            .position(|stop| stop.sequence == sequence)?;
        let planned = &trip.stops[stop];
        let times = Times::at(stop, trip, shifts_s)?;
        if stop + 1 < trip.stops.len() {
            return Some([times.moved(planned.wait_s), times.new_s]);
        }
        // A wait at the end of a trip is its layover, which takes up a later arrival.
        let waits_until_s = planned.departure_s.filter(|_| planned.wait_s > 0);
        Some([times.new_s, times.new_s.max(waits_until_s.unwrap_or(0))])
    }
}

/// Departures, in seconds from the start of the service day.
struct Times {
    new_s: u32,
    /// From the stop before: the new one, and the old seconds between the two.
    stop_before_s: u32,
    old_gap_s: u32,
}

impl Times {
    fn at(stop: usize, trip: &PlannedTrip, shifts_s: &[i32]) -> Option<Self> {
        let new_s = |stop: usize| told_s(trip, stop)?.checked_add_signed(shifts_s[stop]);
        let old_s = told_s(trip, stop)?;
        let before = (0..stop).rfind(|&before| told_s(trip, before).is_some());
        Some(Self {
            new_s: new_s(stop)?,
            stop_before_s: before.and_then(new_s).unwrap_or(0),
            old_gap_s: before
                .and_then(|before| old_s.checked_sub(told_s(trip, before)?))
                .unwrap_or(0),
        })
    }
    /// The new value of a time that was `lead_s` before the departure.
    /// Where time is cut, it comes out of the planned wait before it comes out of the run.
    fn moved(&self, lead_s: u32) -> u32 {
        let by_old_run_s = self.stop_before_s + self.old_gap_s.saturating_sub(lead_s);
        self.new_s
            .saturating_sub(lead_s)
            .max(by_old_run_s)
            .min(self.new_s)
    }
}

/// Returns the number of stop times that change.
pub fn write_changes(path: &Path, feed: &Timetable, proposal: &Proposal) -> Result<usize> {
    let header = [
        "route_id",
        "trip_id",
        "stop_sequence",
        "stop_id",
        "stop_name",
        "old_time",
        "new_time",
        "change_s",
    ];
    let mut sheet = Sheet::for_excel(path, &header)?;
    let mut changes = 0;
    for (&id, shifts_s) in &proposal.0 {
        let trip = &feed.trips[&id];
        for (place, (stop, &shift_s)) in trip.stops.iter().zip(shifts_s).enumerate() {
            let Some(old_s) = told_s(trip, place).filter(|_| shift_s != 0) else {
                continue;
            };
            let name = feed
                .stops
                .get(&stop.stop)
                .and_then(|stop| stop.stop_name.as_deref());
            sheet.row([
                as_text(feed.spellings.routes.of(trip.route).as_str()).into_owned(),
                as_text(feed.spellings.trips.of(id).as_str()).into_owned(),
                stop.sequence.to_string(),
                as_text(feed.spellings.stops.of(stop.stop).as_str()).into_owned(),
                as_text(name.unwrap_or_default()).into_owned(),
                feed_clock(old_s),
                feed_clock(old_s.saturating_add_signed(shift_s)),
                shift_s.to_string(),
            ])?;
            changes += 1;
        }
    }
    sheet.finish().map(|_| changes)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The plan was three minutes of running and five of waiting, and is now four minutes in all.
    #[test]
    fn a_cut_shortens_the_wait_and_not_the_run() {
        let times = Times {
            new_s: 540,
            stop_before_s: 300,
            old_gap_s: 480,
        };
        assert_eq!([times.moved(300), times.moved(0)], [480, 540]);
    }
}
