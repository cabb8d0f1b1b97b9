//! `stop_times.txt` and `frequencies.txt`: where and when each trip is planned to call.

use super::Trips;
use crate::{
    model::{ids::TripId, limits, notice::Notice, timetable::PlannedStop},
    read::{
        input::Input,
        layout::{Field, Layout, fields},
        row::{Row, RowError},
        scan::{Options, scan},
    },
};

const DAY_S: u32 = 86_400;
/// A trip that really leaves at midnight reaches its next timed stop sooner than this.
const LONGEST_FIRST_LINK_S: u32 = 3 * 3_600;

struct Call {
    trip: TripId,
    stop: PlannedStop,
}

/// Gives the trips their stops, and returns the notices.
pub fn read(input: &Input, options: &Options, trips: &mut Trips) -> Result<Vec<Notice>, Notice> {
    fields! {
        TRIP: required "trip_id";
        STOP: required "stop_id";
        ZONE: optional "location_id";
        GROUP: optional "location_group_id";
        ALONG_SHAPE: optional "shape_dist_traveled";
        SEQUENCE: required "stop_sequence";
        ARRIVAL: optional "arrival_time";
        DEPARTURE: optional "departure_time";
        TIMEPOINT: optional "timepoint";
        PICKUP: optional "pickup_type";
        DROP_OFF: optional "drop_off_type";
    }
    let scanned = scan(
        input,
        &Layout::of(FIELDS),
        options,
        |row, calls: &mut Vec<Call>| {
            let trip = row.need(TRIP, row.id_like(TRIP, calls.last().map(|call| call.trip)))?;
            // An area that is served on demand is no stop.
            if !row.is_filled(STOP) && (row.is_filled(ZONE) || row.is_filled(GROUP)) {
                return Ok(());
            }
            let [arrival_s, mut departure_s] = [ARRIVAL, DEPARTURE].map(|field| {
                let time_s = seconds(row, field);
                row.or_noted(time_s)
            });
            if departure_s.is_none_or(|seconds| seconds == 0) {
                departure_s = arrival_s.or(departure_s);
            }
            let stop = PlannedStop {
                departure_s,
                wait_s: wait_s(arrival_s, departure_s),
                along_shape: row
                    .or_noted(row.number(ALONG_SHAPE))
                    .map(|distance| distance as f32),
                is_on_request: row.text(PICKUP) == "2",
                sequence: row.need(SEQUENCE, row.whole(SEQUENCE)?)?,
                stop: row.need(STOP, row.id(STOP))?,
                is_approximate: departure_s.is_none() || row.text(TIMEPOINT) == "0",
                no_pickup: row.text(PICKUP) == "1",
                no_drop_off: row.text(DROP_OFF) == "1",
            };
            calls.push(Call { trip, stop });
            Ok(())
        },
    )?;
    for calls in scanned.value.chunk_by(|a, b| a.trip == b.trip) {
        if let Some(trip) = trips.get_mut(&calls[0].trip) {
            trip.stops.extend(calls.iter().map(|call| call.stop));
        }
    }
    for trip in trips.values_mut() {
        trip.stops.sort_by_key(|stop| stop.sequence);
        mend_times(&mut trip.stops);
    }
    Ok(scanned.notices)
}

/// A longer wait comes from an arrival that is a zero for a blank.
const LONGEST_WAIT_S: u32 = 3 * 3_600;

fn wait_s(arrival_s: Option<u32>, departure_s: Option<u32>) -> u32 {
    let Some((arrival_s, departure_s)) = arrival_s.zip(departure_s) else {
        return 0;
    };
    let wait_s = (departure_s % DAY_S + DAY_S - arrival_s % DAY_S) % DAY_S;
    if wait_s < LONGEST_WAIT_S { wait_s } else { 0 }
}

/// Some feeds write `00:00:00` for a blank, and some start again from zero after midnight.
fn mend_times(stops: &mut [PlannedStop]) {
    let first_real_s = stops
        .iter()
        .filter_map(|stop| stop.departure_s)
        .find(|&seconds| seconds > 0);
    let leaves_at_midnight = first_real_s.is_some_and(|seconds| seconds < LONGEST_FIRST_LINK_S);
    let mut latest_s = 0;
    for (index, stop) in stops.iter_mut().enumerate() {
        let Some(mut seconds) = stop.departure_s else {
            continue;
        };
        if seconds == 0 && !(index == 0 && leaves_at_midnight) {
            stop.departure_s = None;
            continue;
        }
        if seconds + DAY_S / 2 < latest_s {
            seconds += DAY_S;
        }
        stop.departure_s = Some(seconds);
        latest_s = seconds;
    }
}

/// Gives the repeated trips their runs, and returns the notices.
pub fn read_frequencies(
    input: &Input,
    options: &Options,
    trips: &mut Trips,
) -> Result<Vec<Notice>, Notice> {
    fields! {
        TRIP: required "trip_id";
        START: required "start_time";
        END: required "end_time";
        HEADWAY: required "headway_secs";
        EXACT: optional "exact_times";
    }
    let scanned = scan(input, &Layout::of(FIELDS), options, |row, (): &mut ()| {
        let start_s = seconds(row, START)?;
        let start_s = row.need(START, start_s)?;
        let end_s = seconds(row, END)?;
        let end_s = row.need(END, end_s)?;
        let headway_s = row.need(HEADWAY, row.whole(HEADWAY)?)?;
        let Some(trip) = trips.get_mut(&row.need(TRIP, row.id(TRIP))?) else {
            return Err(row.is_not(TRIP, "in trips.txt"));
        };
        let runs = end_s.saturating_sub(start_s).checked_div(headway_s);
        if runs.is_none_or(|runs| runs + trip.repeats_s.len() as u32 > limits::RUNS_OF_TRIP) {
            let expected = format!("a headway that gives at most {} runs", limits::RUNS_OF_TRIP);
            return Err(row.is_not(HEADWAY, &expected));
        }
        trip.repeats_s
            .extend((start_s..end_s).step_by(headway_s as usize));
        if row.text(EXACT) != "1" {
            trip.by_headway_s.push(start_s..end_s);
        }
        trip.repeats_s.sort_unstable();
        trip.repeats_s.dedup();
        Ok(())
    })?;
    Ok(scanned.notices)
}

fn seconds(row: &mut Row, field: Field) -> Result<Option<u32>, RowError> {
    let ms = row.stamp(field)?.and_then(|stamp| stamp.ms);
    Ok(ms.map(|ms| (ms / 1_000) as u32))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mended(times_s: &[u32]) -> Vec<Option<u32>> {
        let stop = |&seconds: &u32| PlannedStop {
            departure_s: Some(seconds),
            ..PlannedStop::default()
        };
        let mut stops: Vec<_> = times_s.iter().map(stop).collect();
        mend_times(&mut stops);
        stops.iter().map(|stop| stop.departure_s).collect()
    }

    #[test]
    fn zero_is_a_blank_unless_the_trip_leaves_at_midnight() {
        assert_eq!(
            mended(&[21_600, 0, 21_900]),
            [Some(21_600), None, Some(21_900)]
        );
        assert_eq!(mended(&[0, 21_600]), [None, Some(21_600)]);
        assert_eq!(mended(&[0, 0, 300]), [Some(0), None, Some(300)]);
    }

    #[test]
    fn times_go_on_past_midnight() {
        assert_eq!(mended(&[86_340, 120]), [Some(86_340), Some(86_520)]);
    }
}
