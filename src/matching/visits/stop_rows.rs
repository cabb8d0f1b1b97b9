//! The rows of a stop log become trips of visits.

use super::{
    doors::{self, Switches},
    runs::{self, Numbered},
};
use crate::{
    matching::{draft::Draft, ledger::Ledger},
    model::{day::*, ids::*, notice::Code, records::StopRow, results::TimeSource, time::Instant},
};
use rustc_hash::FxHashMap;

/// Where only a door's open seconds are logged, it is taken to open this long after the arrival,
/// or to close this long before the departure. Card readers' clocks are fitted to whatever is off.
const DOOR_LAG_S: f64 = 1.0;
/// A log in which fewer visits than this show a bus that did not halt has no rows for passes.
const LEAST_PASSES_SHARE: f64 = 0.05;

/// What one row says of one door.
#[derive(Clone, Copy)]
struct DoorCells {
    open: Option<Instant>,
    close: Option<Instant>,
    seconds: Option<f64>,
}

/// The entry door, the exit door, and the signal for all doors.
fn door_cells(row: &StopRow) -> [DoorCells; 3] {
    [
        DoorCells {
            open: row.entry_open,
            close: row.entry_close,
            seconds: row.entry_s,
        },
        DoorCells {
            open: row.exit_open,
            close: row.exit_close,
            seconds: row.exit_s,
        },
        DoorCells {
            open: row.doors_open,
            close: row.doors_close,
            seconds: row.doors_s,
        },
    ]
}

/// How the day's log writes its doors.
#[derive(Default)]
struct Habits {
    fleet: Switches,
    by_bus: FxHashMap<Option<VehicleId>, Switches>,
    /// A shut door is 0 seconds, so an empty cell is a lost record.
    writes_zeros: bool,
}

impl Habits {
    fn of(rows: &[StopRow]) -> Self {
        let mut habits = Self::default();
        for row in rows {
            let own = habits.by_bus.entry(row.vehicle_id).or_default();
            for (door, cells) in door_cells(row).into_iter().enumerate() {
                if cells.open.is_some() || cells.seconds > Some(0.0) {
                    own.0[door] = true;
                    habits.fleet.0[door] = true;
                }
                habits.writes_zeros |= cells.seconds == Some(0.0);
            }
        }
        habits
    }
}

/// One draft for each trip id and bus, or for each run of it that the rows show.
pub fn into_drafts(rows: Vec<StopRow>, ledger: &mut Ledger) -> Vec<Draft> {
    let habits = Habits::of(&rows);
    let mut groups: FxHashMap<_, Vec<&StopRow>> = FxHashMap::default();
    for row in &rows {
        // Overlapping files may spell an id with and without its leading zeros.
        let bus = row.vehicle_id.map(|id| as_number(id.as_str()));
        let duty = row.duty_id.filter(|_| bus.is_none());
        groups
            .entry((as_number(row.trip_id.as_str()), bus, duty, row.run_starts))
            .or_default()
            .push(row);
    }
    let mut runs: Vec<Vec<&StopRow>> = groups.into_values().flat_map(split_runs).collect();
    runs.sort_by_key(|run| (time_of(run[0]), run[0].trip_id, run[0].file, run[0].line));
    let mut drafts = Vec::new();
    for run in runs {
        if run
            .iter()
            .all(|row| row.logged_time().is_none() && row.boardings.max(row.alightings) <= Some(0))
        {
            let cause = "the trip has planned times only, so it did not run or was not logged";
            ledger.leave_out(
                Code::IgnoredRow,
                (run[0].file, run[0].line),
                run.len(),
                cause.to_owned(),
            );
            continue;
        }
        drafts.push(Draft {
            run_starts: run[0].run_starts,
            ..Draft::logged(build_trip(&run, &habits, ledger))
        });
    }
    let omits_passes = omits_passes(&drafts);
    for draft in &mut drafts {
        draft.omits_passes = omits_passes;
    }
    drafts
}

fn time_of(row: &StopRow) -> Instant {
    row.logged_time().or(row.scheduled).unwrap_or_default()
}

/// Cuts the rows of one trip id and bus where a trip starts over.
fn split_runs(mut rows: Vec<&StopRow>) -> Vec<Vec<&StopRow>> {
    rows.sort_by_key(|row| (row.file, row.line));
    let first = rows[0];
    let names_trip = first.trip_id != TripId::default();
    let is_one_bus = first.vehicle_id.is_some() || first.duty_id.is_some();
    let Some(mut visits) = rows
        .iter()
        .map(|row| numbered(row))
        .collect::<Option<Vec<_>>>()
    else {
        return split_unnumbered(rows, is_one_bus);
    };
    // A row with only a planned time keeps its place behind the row above it, however late the bus.
    for index in 1..rows.len() {
        if rows[index].logged_time().is_none()
            && visits[index].sequence > visits[index - 1].sequence
        {
            visits[index].time = visits[index - 1].time;
        }
    }
    let mut order: Vec<usize> = (0..rows.len()).collect();
    order.sort_by_key(|&index| visits[index].time);
    let visits: Vec<Numbered> = order.iter().map(|&index| visits[index]).collect();
    let mut rows: Vec<&StopRow> = order.iter().map(|&index| rows[index]).collect();
    if names_trip && !runs::reuses_a_number(&visits) {
        rows.sort_by_key(|row| row.stop_sequence);
        return vec![rows];
    }
    let numbers = if first.vehicle_id.is_some() {
        runs::of_one_bus(&visits)
    } else {
        runs::of_unknown_buses(&visits)
    };
    runs::gather(rows, &numbers)
}

fn numbered(row: &StopRow) -> Option<Numbered> {
    Some(Numbered {
        sequence: row.stop_sequence?,
        stop: row.stop_id,
        route: row.route_id,
        direction: row.direction_id,
        time: time_of(row),
        place: (row.file, row.line),
    })
}

/// With no stop numbers, a run ends where the direction changes. If the rows may be those of
/// several buses, it also ends where the file goes back in time.
fn split_unnumbered(mut rows: Vec<&StopRow>, is_one_bus: bool) -> Vec<Vec<&StopRow>> {
    let goes_back = |pair: &[&StopRow]| time_of(pair[1]) < time_of(pair[0]);
    let is_shuffled = 4 * rows.windows(2).filter(|pair| goes_back(pair)).count() > rows.len();
    if is_one_bus || is_shuffled {
        rows.sort_by_key(|row| time_of(row));
    }
    let goes_on = |a: &&StopRow, b: &&StopRow| {
        let times = a.logged_time().zip(b.logged_time());
        let directions = a.direction_id.zip(b.direction_id);
        times.is_none_or(|(a, b)| a <= b) && directions.is_none_or(|(a, b)| a == b)
    };
    rows.chunk_by(goes_on).map(<[_]>::to_vec).collect()
}

fn build_trip(rows: &[&StopRow], habits: &Habits, ledger: &mut Ledger) -> Trip {
    let first = rows[0];
    let fitted = habits.by_bus[&first.vehicle_id].fitted(habits.fleet);
    let mut visits = Vec::new();
    for row in rows {
        let mut logs = [DoorLog::Silent; 3];
        for (door, cells) in door_cells(row).into_iter().enumerate() {
            if fitted[door] && row.logged_time().is_some() {
                logs[door] = door_log(cells, row, habits.writes_zeros, ledger);
            }
        }
        let [entry, exit, doors] = logs;
        let mut visit = Visit {
            source: Some((row.file, row.line)),
            source_sequence: row.stop_sequence,
            stop: row.stop_id.unwrap_or_default(),
            logged_route: row.route_id,
            logged_driver: row.driver_id,
            scheduled: row.scheduled,
            arrival: row.arrival,
            departure: row.departure,
            counted_on: row.boardings,
            counted_off: row.alightings,
            rows: 1,
            entry,
            exit,
            doors,
            ..Visit::default()
        };
        if let Some(time) = row.logged_time() {
            visit.time = time;
            visit.time_source = TimeSource::Logged;
        }
        visit.passed = visit.stay_s() == Some(0.0)
            && !visit.any_door_opened()
            && logs.contains(&DoorLog::Shut);
        visits.push(visit);
    }
    Trip {
        id: first.trip_id,
        route: rows.iter().find_map(|row| row.route_id).unwrap_or_default(),
        direction: rows.iter().find_map(|row| row.direction_id),
        vehicle: first.vehicle_id,
        driver: rows.iter().find_map(|row| row.driver_id),
        source: (first.file, first.line),
        visits,
        ..Trip::default()
    }
}

fn door_log(cells: DoorCells, row: &StopRow, writes_zeros: bool, ledger: &mut Ledger) -> DoorLog {
    let mut fault = |code, what: &str| {
        let cause = format!(
            "{}, {what}",
            doors::at_stop(row.trip_id, row.stop_id.unwrap_or_default())
        );
        ledger.note(code, (row.file, row.line), cause);
        DoorLog::Untimed
    };
    let opened = |open, close| doors::with_opening(DoorLog::Shut, open, close);
    match (cells.open, cells.close, cells.seconds) {
        (Some(open), Some(close), _) if close >= open => opened(open, close),
        (Some(_), Some(_), _) => fault(Code::BackwardsClock, "a door closes before it opens"),
        (None, None, Some(0.0)) => DoorLog::Shut,
        (Some(open), None, Some(seconds)) => opened(open, open.plus_seconds(seconds)),
        (None, Some(close), Some(seconds)) => opened(close.plus_seconds(-seconds), close),
        (None, None, Some(seconds)) => place_in_halt(row, seconds),
        (None, None, None) if writes_zeros => DoorLog::Silent,
        (None, None, None) => DoorLog::Shut,
        _ => fault(
            Code::UnpairedDoorEvent,
            "a door has an opening or a closing without the other",
        ),
    }
}

fn place_in_halt(row: &StopRow, seconds: f64) -> DoorLog {
    let after_arrival = row.arrival.map(|arrival| arrival.plus_seconds(DOOR_LAG_S));
    let before_departure = row
        .departure
        .map(|departure| departure.plus_seconds(-DOOR_LAG_S - seconds));
    let Some(open) = after_arrival.or(before_departure) else {
        return DoorLog::Untimed;
    };
    DoorLog::Opened(Opening {
        open,
        close: open.plus_seconds(seconds),
        longest_s: seconds as f32,
        times: 1,
        length_only: true,
    })
}

/// Only a log that tells halts from passes, and has next to none of the latter, omits them.
fn omits_passes(drafts: &[Draft]) -> bool {
    let mut halts = 0.0;
    let mut passes = 0.0;
    for visit in drafts.iter().flat_map(|draft| &draft.trip.visits) {
        if visit.any_door_opened() || visit.stay_s() > Some(0.0) {
            halts += 1.0;
        } else if visit.stay_s().is_some() || [visit.exit, visit.doors].contains(&DoorLog::Shut) {
            passes += 1.0;
        }
    }
    passes < LEAST_PASSES_SHARE * halts
}
