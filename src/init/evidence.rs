//! Says in plain words what the logs hold, what that is good for, and what more to ask for.

use super::{groups::Group, recognise, source::distinct_codes};
use crate::model::records::EventKind;
use crate::read::{
    codes::Codes,
    formats::{
        Format,
        actions::{ACTIONS, Action},
        door_log, tides,
    },
    sample::Sample,
};
use std::collections::BTreeMap;

#[derive(Default)]
pub struct Advice {
    pub found: Vec<String>,
    pub good_for: Vec<String>,
    pub ask_for: Vec<String>,
    /// There are taps, and nothing that shows the riders who do not tap.
    pub needs_tapped_share: bool,
}

/// What a vehicle log says about alightings, from the least to the most.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    #[default]
    NoLog,
    OneTime,
    Stay,
    OneDoor,
    EachDoor,
}

/// The fields that one table has.
struct Table<'a> {
    sample: &'a Sample,
    columns: BTreeMap<&'static str, usize>,
}

impl<'a> Table<'a> {
    fn of(format: Format, sample: &'a Sample) -> Self {
        let tides_layout = tides::table_of(sample)
            .filter(|_| format == Format::Tides)
            .map(tides::layout_of);
        let layout = tides_layout.or(format.layouts().first().copied());
        let columns = layout
            .map(|layout| recognise::columns(layout, sample))
            .unwrap_or_default();
        // A column that is empty throughout says nothing.
        let is_filled =
            |&(_, column): &(_, usize)| sample.cells(column).any(|cell| !cell.is_empty());
        Self {
            sample,
            columns: columns.into_iter().filter(is_filled).collect(),
        }
    }

    fn has(&self, fields: &[&str]) -> bool {
        fields.iter().any(|field| self.columns.contains_key(field))
    }

    fn codes(&self, field: &str) -> Vec<&'a str> {
        self.columns.get(field).map_or(Vec::new(), |&column| {
            Vec::from_iter(distinct_codes(self.sample, column))
        })
    }

    fn of_events(&self) -> Evidence {
        let meanings = Codes::new(&door_log::EVENTS, &Default::default());
        let events: Vec<_> = self
            .codes("event")
            .iter()
            .filter_map(|code| meanings.get(code))
            .collect();
        // Codes that the user has yet to explain are most likely those of doors.
        if events.contains(&EventKind::Open) || events.is_empty() {
            if self.codes("door").len() > 1 {
                Evidence::EachDoor
            } else {
                Evidence::OneDoor
            }
        } else if events.contains(&EventKind::Arrive) && events.contains(&EventKind::Depart) {
            Evidence::Stay
        } else {
            Evidence::OneTime
        }
    }

    fn of_columns(&self) -> Evidence {
        let entry = self.has(&["entry_door", "entry_door_open", "entry_door_s"]);
        let exit = self.has(&["exit_door", "exit_door_open", "exit_door_s"]);
        let stays = self.has(&["arrival_time", "actual_arrival_time"])
            && self.has(&["departure_time", "actual_departure_time", "dwell"]);
        if (entry && exit) || self.has(&["device_id"]) {
            Evidence::EachDoor
        } else if entry || exit || self.has(&["door", "door_open", "door_s", "event_type"]) {
            Evidence::OneDoor
        } else if stays {
            Evidence::Stay
        } else {
            Evidence::OneTime
        }
    }
}

/// What the tables have between them.
#[derive(Default)]
struct Holdings {
    evidence: Evidence,
    /// Positions are too far apart for their door flags to time the doors.
    flags_are_sparse: bool,
    lacks_bus: bool,
    has_taps: bool,
    has_cards: bool,
    taps_name_stop: bool,
    has_tap_offs: bool,
    has_counts: bool,
}

pub fn advise(groups: &[Group], has_timetable: bool, flags_are_sparse: bool) -> Advice {
    let mut advice = Advice::default();
    let mut held = Holdings {
        flags_are_sparse,
        ..Holdings::default()
    };
    for group in groups {
        let Some(format) = group.format() else {
            continue;
        };
        let table = Table::of(format, &group.sample);
        let tides_table = tides::table_of(&group.sample).filter(|_| format == Format::Tides);
        held.has_counts |= table.has(&["boardings", "boarding_1"]);
        let sentence = match (format, tides_table) {
            (Format::TapLog | Format::Mlit, _) | (_, Some("fare_transactions")) => {
                held.add_taps(&table)
            }
            (Format::FareTotals, _) => {
                held.has_counts = true;
                continue;
            }
            (Format::Counts | Format::Survey, _) | (_, Some("trips_performed")) => continue,
            _ => held.add_vehicle_log(format, &table, has_timetable),
        };
        if !advice.found.contains(&sentence) {
            advice.found.push(sentence);
        }
    }
    advice.good_for = held.good_for();
    advice.ask_for = held.ask_for(has_timetable);
    advice.needs_tapped_share =
        held.has_taps && !held.has_counts && held.evidence < Evidence::EachDoor;
    advice
}

impl Holdings {
    fn add_vehicle_log(&mut self, format: Format, table: &Table, has_timetable: bool) -> String {
        let mut evidence = if format == Format::DoorLog {
            table.of_events()
        } else {
            table.of_columns()
        };
        let is_positions = format == Format::GtfsRealtime || table.has(&["latitude"]);
        if is_positions && self.flags_are_sparse {
            evidence = Evidence::OneTime;
        }
        self.evidence = self.evidence.max(evidence);
        let rows = match format {
            Format::GtfsRealtime => "GTFS Realtime snapshots of the buses' positions",
            _ if is_positions => "The buses' positions",
            Format::DoorLog => "A vehicle log with a row for each event",
            _ => "A vehicle log with rows for each stop",
        };
        let times = match evidence {
            Evidence::EachDoor => "the entry and the exit door apart",
            Evidence::OneDoor => "one door signal",
            Evidence::Stay => "arrivals and departures, but no doors",
            _ if is_positions && self.flags_are_sparse => {
                "door flags that come too seldom to time the doors"
            }
            _ if is_positions => "no doors",
            _ => "one time a stop, and no doors",
        };
        let mut sentence = format!("{rows}, with {times}.");
        if is_positions {
            return sentence + " Trips and stops will be found by following the timetable.";
        }
        if !table.has(&["trip_id", "trip_id_performed", "trip_id_scheduled"]) {
            sentence += if has_timetable {
                " It names no trips, so they will be found in the timetable by stops and times."
            } else {
                " It names no trips, so they will be cut at terminals and changes of route."
            };
        }
        if table.has(&["stop_name"]) && !table.has(&["stop_id"]) {
            sentence += " Stops are given by name.";
        }
        if format != Format::Tides && !table.has(&["vehicle_id"]) {
            self.lacks_bus = true;
            sentence += " It names no bus, so a tap must name its trip or stop.";
        }
        sentence
    }

    fn add_taps(&mut self, table: &Table) -> String {
        let meanings = Codes::new(&ACTIONS, &Default::default());
        let mut actions = ["action", "on_or_off", "fare_action"]
            .into_iter()
            .flat_map(|field| table.codes(field));
        let has_tap_offs = actions.any(|code| meanings.get(code) == Some(Action::TapOff))
            || table.has(&[
                "alighting_time",
                "alighting_stop_id",
                "alighting_stop_name",
                "alighting_at",
                "alighting_station_name",
            ]);
        let has_cards = table.has(&["card_id", "token_id", "ic_card_agency_identification_code"]);
        let names_stop = table.has(&[
            "stop_id",
            "stop_name",
            "boarding_station_code",
            "boarding_station_name",
        ]);
        self.has_taps = true;
        self.has_cards |= has_cards;
        self.taps_name_stop |= names_stop;
        self.has_tap_offs |= has_tap_offs;
        let cards = if has_cards { "with" } else { "without" };
        let stop = if names_stop {
            "They name their stop."
        } else {
            "Their stop will be found from the time."
        };
        let offs = if has_tap_offs {
            " Some riders also tap on leaving."
        } else {
            ""
        };
        format!("Taps, {cards} card numbers. {stop}{offs}")
    }

    fn good_for(&self) -> Vec<String> {
        let riders = match self.evidence {
            _ if !self.has_taps && !self.has_counts => {
                "Not for riders: with no taps and no counts, their number is a rough guess."
            }
            Evidence::EachDoor => "Alightings and loads of single trips, and the totals of stops.",
            Evidence::OneDoor | Evidence::Stay => {
                "Totals of stops and loads over many trips. A single trip is uncertain."
            }
            Evidence::OneTime | Evidence::NoLog => {
                "Boardings, and rough loads. Where riders get off is uncertain, even in a stop's total."
            }
        };
        let running = match self.evidence {
            Evidence::NoLog => {
                "Not for run times or headways: every planned trip is taken to have run."
            }
            _ => "Run times and headways.",
        };
        let mut uses = vec![riders, running];
        uses.extend(
            self.has_tap_offs
                .then_some("The exact rides of those who tap on leaving."),
        );
        uses.into_iter().map(str::to_owned).collect()
    }

    fn ask_for(&self, has_timetable: bool) -> Vec<String> {
        let wishes = [
            (
                self.evidence == Evidence::NoLog,
                "The bus-location system's log, in any form.",
            ),
            (
                self.evidence < Evidence::EachDoor,
                "The times at which each door opened and closed, to the second.",
            ),
            (
                self.flags_are_sparse,
                "A position whenever a door moves, or every 3 s.",
            ),
            (
                self.lacks_bus,
                "The bus's number on each row of the vehicle log.",
            ),
            (
                !self.has_taps && !self.has_counts,
                "The fare box's taps, each with its bus, card number and time to the second.",
            ),
            (
                self.has_taps && !self.has_cards,
                "The card number on each tap; a hashed one will do.",
            ),
            (
                self.has_taps && !self.taps_name_stop && self.evidence <= Evidence::OneTime,
                "The boarding stop on each tap.",
            ),
            (!has_timetable, "The GTFS feed for these dates."),
        ];
        wishes
            .into_iter()
            .filter(|(wanted, _)| *wanted)
            .map(|(_, wish)| wish.to_owned())
            .collect()
    }
}
