//! What goes wrong with real buses' logs, and the flags that name each cause.

use super::{
    day::{Day, Dice, Halt, MIDDAY_S, STOPS_A_TRIP, Tap},
    files::{Files, Row, Shape, Shape::*, clock, stamp},
};

pub enum Change {
    /// In what the equipment records.
    Day(fn(&mut Day)),
    /// In how that is written and delivered.
    Files(fn(&mut Files)),
}

pub struct Trouble {
    pub name: &'static str,
    pub shapes: &'static [Shape],
    /// With none, the evidence settles it: the answer has to be right, and unflagged.
    pub flags: &'static [&'static str],
    pub change: Change,
}

pub const ANY: &[Shape] = &[
    PassingTimes,
    Dwells,
    DoorSeconds,
    DoorEvents,
    Counts,
    Positions,
];
const BY_STOP: &[Shape] = &[PassingTimes, Dwells, DoorSeconds, DoorEvents, Counts];
const STOP_LOGS: &[Shape] = &[PassingTimes, Dwells, DoorSeconds, Counts];
const TWO_TIMES: &[Shape] = &[Dwells, DoorSeconds, Counts];

const UNLOGGED: &[&str] = &["trips_unlogged", "taps_without_trips"];
const MISFIT: &[&str] = &["taps_fit_badly", "taps_without_trips"];
const NO_FARES: &[&str] = &["fares_missing", "no_boardings"];
const OFF_PLAN: &[&str] = &["unplanned_running", "trips_unlogged", "taps_fit_badly"];
const WRONG_ZONE: &[&str] = &[
    "far_from_timetable",
    "taps_without_trips",
    "trips_unlogged",
    "unplanned_running",
];
const MISCOUNTED: &[&str] = &["counts_do_not_balance", "counts_unlike_taps"];
const REPEATED: &[&str] = &["repeated_rows"];

const fn of_day(
    name: &'static str,
    shapes: &'static [Shape],
    flags: &'static [&'static str],
    change: fn(&mut Day),
) -> Trouble {
    Trouble {
        name,
        shapes,
        flags,
        change: Change::Day(change),
    }
}

const fn of_files(
    name: &'static str,
    shapes: &'static [Shape],
    flags: &'static [&'static str],
    change: fn(&mut Files),
) -> Trouble {
    Trouble {
        name,
        shapes,
        flags,
        change: Change::Files(change),
    }
}

/// Most faults of equipment are given to a third of the fleet.
fn is_faulty(unit: usize) -> bool {
    unit % 3 == 1
}

fn faulty_taps(day: &mut Day) -> impl Iterator<Item = &mut Tap> {
    day.taps.iter_mut().filter(|tap| is_faulty(tap.unit))
}

fn faulty_halts(day: &mut Day) -> impl Iterator<Item = &mut Halt> {
    day.halts.iter_mut().filter(|halt| is_faulty(halt.unit))
}

fn lose_buses(day: &mut Day, is_lost: fn(usize) -> bool) {
    day.halts.retain(|halt| !is_lost(halt.unit));
    day.taps.retain(|tap| !is_lost(tap.unit));
}

/// Changes a column's cells, in every `step`th row that has it.
fn edit(rows: &mut [Row], column: &str, step: usize, mut change: impl FnMut(&str) -> String) {
    for cell in rows
        .iter_mut()
        .step_by(step)
        .filter_map(|row| row.get_mut(column))
    {
        *cell = change(cell);
    }
}

fn swap(rows: &mut [Row], one: &'static str, other: &'static str) {
    for row in rows {
        if let Some((first, second)) = row.remove(one).zip(row.remove(other)) {
            row.extend([(one, second), (other, first)]);
        }
    }
}

/// Writes a placeholder into one column of the rows of one place along each trip.
fn placeholder(files: &mut Files, column: &'static str, place: usize) {
    for trip in files
        .log
        .chunk_by_mut(|a, b| a.get("trip_id") == b.get("trip_id"))
    {
        if let Some(row) = trip.get_mut(place) {
            row.insert(column, clock(0));
        }
    }
}

fn without_seconds(time: &str) -> String {
    time.rsplit_once(':')
        .map_or(time, |(minutes, _)| minutes)
        .to_owned()
}

pub const TROUBLES: &[Trouble] = &[
    // The vehicle log.
    of_day("a depot is missing from both logs", ANY, UNLOGGED, |day| {
        lose_buses(day, is_faulty)
    }),
    of_day(
        "one bus in twelve is missing from both logs",
        ANY,
        UNLOGGED,
        |day| lose_buses(day, |unit| unit == 5),
    ),
    of_day("some buses have no tracker", ANY, UNLOGGED, |day| {
        day.halts.retain(|halt| !is_faulty(halt.unit))
    }),
    of_day("the log ends at midday", ANY, UNLOGGED, |day| {
        day.halts.retain(|halt| halt.left_s < MIDDAY_S)
    }),
    of_day("the server is down for an hour", ANY, UNLOGGED, |day| {
        day.halts
            .retain(|halt| !(MIDDAY_S..MIDDAY_S + 3_600).contains(&halt.left_s));
    }),
    of_day(
        "trackers start two stops into each trip",
        BY_STOP,
        &["taps_fit_badly", "taps_without_trips"],
        |day| {
            day.halts
                .retain(|halt| !is_faulty(halt.unit) || halt.place >= 2);
        },
    ),
    of_day("single stops go unlogged", BY_STOP, MISFIT, |day| {
        day.halts.retain(|halt| halt.left_s % 13 != 0)
    }),
    of_day(
        "only timepoints are logged",
        &[PassingTimes, Dwells],
        MISFIT,
        |day| {
            day.halts.retain(|halt| halt.place % 4 == 0);
            for row in &mut day.plan {
                row.is_timepoint = row.place % 4 == 0;
            }
        },
    ),
    of_day(
        "trips are cancelled, and the log says so",
        STOP_LOGS,
        &[],
        |day| day.cancel(|trip| trip.ends_with('6') || trip.ends_with('7')),
    ),
    of_day("the vendor has its own trip numbers", BY_STOP, &[], |day| {
        for halt in &mut day.halts {
            halt.trip = format!("9{}", halt.trip.chars().rev().collect::<String>());
        }
    }),
    of_day(
        "drivers stay signed in to their first trip",
        BY_STOP,
        &["far_from_timetable", "unplanned_running", "trips_unlogged"],
        |day| {
            for halt in faulty_halts(day) {
                halt.trip = format!("{}0", &halt.trip[..3]);
            }
        },
    ),
    of_day("the log is in UTC", ANY, WRONG_ZONE, |day| {
        for halt in &mut day.halts {
            halt.arrived_s -= 9 * 3_600;
            halt.left_s -= 9 * 3_600;
        }
    }),
    of_day(
        "two trackers report one bus number",
        ANY,
        &[
            "two_trips_at_once",
            "trips_unlogged",
            "impossible_positions",
            "taps_without_trips",
        ],
        |day| {
            for halt in faulty_halts(day) {
                halt.bus = (100 + halt.unit).to_string();
            }
        },
    ),
    of_day(
        "trips are logged under two buses",
        BY_STOP,
        REPEATED,
        |day| {
            let mut copies = day.halts.clone();
            copies.retain(|halt| is_faulty(halt.unit));
            for halt in &mut copies {
                halt.bus.insert(0, '9');
            }
            day.halts.extend(copies);
        },
    ),
    of_day(
        "the log names the stop before",
        BY_STOP,
        &["stops_shifted"],
        |day| {
            for trip in day.halts.chunk_by_mut(|a, b| a.trip == b.trip) {
                for place in (1..trip.len()).rev() {
                    trip[place].stop = trip[place - 1].stop.clone();
                }
            }
        },
    ),
    of_files("every row of the log comes twice", ANY, &[], |files| {
        files.log.extend(files.log.clone())
    }),
    of_files(
        "the log comes again under another name",
        ANY,
        &[],
        |files| files.second_log = files.log[files.log.len() / 3..].to_vec(),
    ),
    of_files("the rows are in no order", ANY, &[], |files| {
        let mut dice = Dice(7);
        files.log.sort_by_cached_key(|_| dice.below(usize::MAX));
        files.taps.reverse();
    }),
    of_files("arrival is departure", &[Dwells, Counts], &[], |files| {
        for row in &mut files.log {
            row.insert(
                "arrival_time",
                row.get("departure_time").cloned().unwrap_or_default(),
            );
        }
    }),
    of_files(
        "a first stop's arrival is 00:00:00",
        TWO_TIMES,
        &[],
        |files| placeholder(files, "arrival_time", 0),
    ),
    of_files(
        "a last stop's departure is 00:00:00",
        TWO_TIMES,
        &[],
        |files| placeholder(files, "departure_time", STOPS_A_TRIP - 1),
    ),
    of_files(
        "a departure on the way is 00:00:00",
        TWO_TIMES,
        &[],
        |files| placeholder(files, "departure_time", 3),
    ),
    of_files(
        "arrival and departure are swapped",
        TWO_TIMES,
        &["taps_fit_badly", "many_rows_left_out"],
        |files| swap(&mut files.log, "arrival_time", "departure_time"),
    ),
    of_files(
        "the log has lost its seconds",
        ANY,
        &["minute_doors", "taps_fit_badly"],
        |files| {
            for column in ["time", "passing_time", "arrival_time", "departure_time"] {
                edit(&mut files.log, column, 1, without_seconds);
            }
        },
    ),
    // Doors.
    of_day(
        "exit switches are dead",
        &[DoorSeconds, DoorEvents],
        &["door_times_misfit"],
        |day| faulty_halts(day).for_each(|halt| halt.off = 0),
    ),
    of_day(
        "entry switches are dead",
        &[DoorSeconds, DoorEvents],
        &["taps_fit_badly"],
        |day| faulty_halts(day).for_each(|halt| halt.on = 0),
    ),
    of_day(
        "the doors are wired the wrong way round",
        &[DoorSeconds, DoorEvents],
        &["swapped_doors"],
        |day| {
            for halt in &mut day.halts {
                std::mem::swap(&mut halt.on, &mut halt.off);
            }
        },
    ),
    of_files(
        "door times are in tenths of a second",
        &[DoorSeconds],
        &["door_times_misfit", "parameter_at_bound"],
        |files| {
            for column in ["entry_door_s", "exit_door_s"] {
                edit(&mut files.log, column, 1, |seconds| format!("{seconds}0"));
            }
        },
    ),
    of_files(
        "closings are lost",
        &[DoorEvents],
        &["door_times_misfit"],
        |files| {
            files
                .log
                .retain(|row| row["event"] != "close" || !row["time"].ends_with('7'));
        },
    ),
    // Card readers.
    of_day(
        "card readers are renumbered",
        ANY,
        &["unknown_buses"],
        |day| faulty_taps(day).for_each(|tap| tap.bus.insert(0, '7')),
    ),
    of_day("card readers pad their bus numbers", ANY, &[], |day| {
        day.taps
            .iter_mut()
            .for_each(|tap| tap.bus.insert_str(0, "00"))
    }),
    of_day(
        "card readers have changed buses",
        ANY,
        &["taps_fit_badly", "taps_without_trips", "fares_missing"],
        |day| {
            for tap in faulty_taps(day) {
                tap.bus = (101 + (tap.unit + 3) % 12).to_string();
            }
        },
    ),
    of_day("readers' clocks are 100 s fast", ANY, MISFIT, |day| {
        faulty_taps(day).for_each(|tap| tap.time_s += 100)
    }),
    of_day("readers' clocks jump at midday", ANY, MISFIT, |day| {
        faulty_taps(day)
            .filter(|tap| tap.time_s > MIDDAY_S)
            .for_each(|tap| tap.time_s += 170);
    }),
    of_day("readers' clocks jump, and jump back", ANY, MISFIT, |day| {
        let wrong_s = MIDDAY_S - 3_600..MIDDAY_S + 3_600;
        faulty_taps(day)
            .filter(|tap| wrong_s.contains(&tap.time_s))
            .for_each(|tap| tap.time_s += 170);
    }),
    of_day(
        "readers are a day ahead",
        ANY,
        &["fares_missing", "taps_without_trips", "trips_unlogged"],
        |day| faulty_taps(day).for_each(|tap| tap.time_s += 86_400),
    ),
    of_day(
        "the taps are in UTC",
        ANY,
        &[
            "taps_without_trips",
            "no_boardings",
            "fares_missing",
            "taps_fit_badly",
        ],
        |day| day.taps.iter_mut().for_each(|tap| tap.time_s -= 9 * 3_600),
    ),
    of_day("readers are stuck on a stop", ANY, MISFIT, |day| {
        day.taps_name_stops = true;
        faulty_taps(day).for_each(|tap| tap.stop = "S10a".to_owned());
    }),
    of_day("taps name their stop, and no bus", ANY, &[], |day| {
        day.taps_name_stops = true;
        day.taps.iter_mut().for_each(|tap| tap.bus.clear());
    }),
    of_day("riders board during the layover", ANY, MISFIT, |day| {
        day.taps
            .iter_mut()
            .filter(|tap| tap.place == 0)
            .for_each(|tap| tap.time_s -= 300);
    }),
    of_day("fare boxes are dead all day", ANY, NO_FARES, |day| {
        day.taps.retain(|tap| !is_faulty(tap.unit))
    }),
    of_day("fare boxes stop at midday", ANY, NO_FARES, |day| {
        day.taps
            .retain(|tap| !is_faulty(tap.unit) || tap.time_s < MIDDAY_S)
    }),
    of_day("the file of taps is cut at midday", ANY, NO_FARES, |day| {
        day.taps.retain(|tap| tap.time_s < MIDDAY_S)
    }),
    of_day("the file of taps starts at midday", ANY, NO_FARES, |day| {
        day.taps.retain(|tap| tap.time_s >= MIDDAY_S)
    }),
    of_files("no taps arrive", ANY, NO_FARES, |files| files.taps.clear()),
    of_files("the taps come twice", ANY, &[], |files| {
        files.second_taps = files.taps[files.taps.len() / 4..].to_vec()
    }),
    of_files(
        "a copy of the taps has lost its seconds",
        ANY,
        &[],
        |files| {
            files.second_taps = files.taps.clone();
            edit(&mut files.second_taps, "time", 1, without_seconds);
        },
    ),
    of_files(
        "some taps come again with another time",
        ANY,
        REPEATED,
        |files| {
            files.second_taps = files.taps.iter().step_by(12).cloned().collect();
            edit(&mut files.second_taps, "time", 1, |time| {
                format!("{}:59", without_seconds(time))
            });
        },
    ),
    of_files("taps have no seconds", ANY, MISFIT, |files| {
        edit(&mut files.taps, "time", 1, without_seconds)
    }),
    of_files("a spreadsheet has mangled the cards", ANY, &[], |files| {
        edit(&mut files.taps, "card_id", 1, |_| "4.8151E+11".to_owned())
    }),
    of_files(
        "a tenth of the taps are garbled",
        ANY,
        &["many_rows_left_out"],
        |files| edit(&mut files.taps, "time", 10, |_| "####".to_owned()),
    ),
    of_files(
        "taps are stamped at the start of 1970",
        ANY,
        &["many_rows_left_out", "taps_without_trips", "trips_unlogged"],
        |files| {
            edit(&mut files.taps, "time", 8, |_| {
                "1970-01-01 09:00:00".to_owned()
            });
        },
    ),
    of_files(
        "refused cards have an unknown code",
        ANY,
        &["unknown_code"],
        |files| {
            for (number, tap) in files.taps.clone().into_iter().enumerate() {
                files.taps[number].insert("result", "OK".to_owned());
                if number % 8 == 0 {
                    let mut refused = tap;
                    refused.extend([
                        ("card_id", format!("900{number:09}")),
                        ("result", "E51".to_owned()),
                    ]);
                    files.taps.push(refused);
                }
            }
        },
    ),
    // Counters.
    of_day(
        "buses with no counter log zeros",
        &[Counts],
        &["counts_unlike_taps"],
        |day| faulty_halts(day).for_each(|halt| (halt.on, halt.off) = (0, 0)),
    ),
    of_day("a door has no counter", &[Counts], MISCOUNTED, |day| {
        faulty_halts(day).for_each(|halt| halt.on /= 3)
    }),
    of_day(
        "counters count everyone twice",
        &[Counts],
        &["counts_unlike_taps"],
        |day| {
            faulty_halts(day).for_each(|halt| (halt.on, halt.off) = (2 * halt.on, 2 * halt.off));
        },
    ),
    of_day("counts are running totals", &[Counts], &[], |day| {
        for trip in day.halts.chunk_by_mut(|a, b| a.trip == b.trip) {
            for place in 1..trip.len() {
                trip[place].on += trip[place - 1].on;
                trip[place].off += trip[place - 1].off;
            }
        }
    }),
    of_files(
        "counters write 255 for minus one",
        &[Counts],
        MISCOUNTED,
        |files| edit(&mut files.log, "boardings", 97, |_| "255".to_owned()),
    ),
    of_files(
        "boardings and alightings are swapped",
        &[Counts],
        MISCOUNTED,
        |files| swap(&mut files.log, "boardings", "alightings"),
    ),
    // Positions.
    of_files(
        "positions freeze",
        &[Positions],
        &["impossible_positions"],
        |files| {
            for fixes in files.log.chunks_mut(300).filter(|fixes| fixes.len() > 60) {
                let latitude = fixes[5]["latitude"].clone();
                edit(&mut fixes[5..60], "latitude", 1, |_| latitude.clone());
            }
        },
    ),
    of_files(
        "trackers with no fix report zeros",
        &[Positions],
        &["impossible_positions", "many_rows_left_out"],
        |files| {
            for column in ["latitude", "longitude"] {
                edit(&mut files.log, column, 9, |_| "0".to_owned());
            }
        },
    ),
    of_files(
        "positions leap far away and back",
        &[Positions],
        &["impossible_positions"],
        |files| edit(&mut files.log, "latitude", 23, |_| "36.4".to_owned()),
    ),
    of_files(
        "positions come once a minute",
        &[Positions],
        MISFIT,
        |files| files.log = files.log.iter().step_by(6).cloned().collect(),
    ),
    of_files(
        "latitude and longitude are swapped",
        &[Positions],
        &["error"],
        |files| swap(&mut files.log, "latitude", "longitude"),
    ),
    of_files(
        "positions are in the Tokyo datum",
        &[Positions],
        OFF_PLAN,
        |files| {
            for (column, shift) in [("latitude", -0.0032), ("longitude", 0.0031)] {
                edit(&mut files.log, column, 1, |degrees| {
                    (degrees.parse::<f64>().unwrap() + shift).to_string()
                });
            }
        },
    ),
    of_files(
        "positions reach the server in bursts",
        &[Positions],
        &["impossible_positions", "taps_fit_badly"],
        |files| {
            for burst in files.log.chunks_mut(3) {
                let received = burst[burst.len() - 1]["time"].clone();
                edit(burst, "time", 1, |_| received.clone());
            }
        },
    ),
    of_files(
        "trackers' dates have rolled over",
        &[Positions],
        &["trips_unlogged", "outside_timetable"],
        |files| {
            // GPS counts its weeks up to 1,024, and old receivers then start again.
            let rolled = stamp(-1_024 * 7 * 86_400);
            let third = files.log.len() / 3;
            edit(&mut files.log[..third], "time", 1, |time| {
                format!("{}{}", &rolled[..10], &time[10..])
            });
        },
    ),
    // The timetable.
    of_files(
        "the feed has expired",
        ANY,
        &["outside_timetable"],
        |files| files.last_date = "20250228",
    ),
    of_files(
        "the feed's stops have no positions",
        ANY,
        &[
            "stops_without_positions",
            "unplanned_running",
            "trips_unlogged",
        ],
        |files| {
            for column in ["stop_lat", "stop_lon"] {
                edit(&mut files.stops, column, 1, |_| String::new());
            }
        },
    ),
    of_files("a stop is 30 km from its street", BY_STOP, &[], |files| {
        edit(&mut files.stops[4..5], "stop_lat", 1, |_| "36.3".to_owned())
    }),
    of_day(
        "the feed lacks a route",
        ANY,
        &["unplanned_running", "taps_without_trips"],
        |day| day.plan.retain(|row| row.route != 1),
    ),
    of_day("the feed lacks some stops", ANY, OFF_PLAN, |day| {
        day.plan.retain(|row| row.place != 3)
    }),
    of_day("the feed lists only terminals", ANY, OFF_PLAN, |day| {
        day.plan
            .retain(|row| row.route != 1 || row.place % (STOPS_A_TRIP - 1) == 0)
    }),
    of_day("the feed is ten minutes out of date", BY_STOP, &[], |day| {
        day.plan.iter_mut().for_each(|row| row.time_s -= 600)
    }),
    of_day(
        "the feed forbids boarding where riders tap",
        ANY,
        MISFIT,
        |day| {
            day.plan
                .iter_mut()
                .for_each(|row| row.has_pickup = row.place != 3)
        },
    ),
    of_day(
        "the feed forbids leaving where riders leave",
        ANY,
        &[],
        |day| {
            day.plan
                .iter_mut()
                .for_each(|row| row.has_drop_off = row.place != 4)
        },
    ),
    of_day("the feed lists a stop twice", ANY, &[], |day| {
        for row in std::mem::take(&mut day.plan) {
            if row.place == 3 {
                let mut setting_down = row.clone();
                setting_down.has_pickup = false;
                day.plan.push(setting_down);
            }
            day.plan.push(row);
        }
    }),
];
