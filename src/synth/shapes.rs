//! The same day, written in the shapes that vendors export.

use super::{
    dumps::{Door, Event, Recorded, clock},
    town::Route,
};
use crate::model::time::ServiceDate;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Events,
    StopRows,
    DoorSeconds,
    Duties,
    OwnNames,
    MixedFleet,
    Pings,
    ExitDoor,
    Dwell,
    Departures,
    PassingTimes,
    GtfsRealtime,
    TapsOnly,
}

/// Columns that say which visit a row is about.
const VISIT_COLUMNS: &str = "営業日,車番,乗務員コード,系統番号,便番号,通過順,標柱コード";
const EVENT_COLUMNS: &str = "動作,扉区分,発生時刻";

impl Shape {
    /// The format of its vehicle log in a pipeline file, and that log's folder.
    pub fn source(self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::Events
            | Self::Duties
            | Self::OwnNames
            | Self::MixedFleet
            | Self::ExitDoor
            | Self::Dwell
            | Self::Departures => Some(("door-log", "doors")),
            Self::StopRows | Self::DoorSeconds | Self::PassingTimes => Some(("stop-log", "stops")),
            Self::Pings => Some(("positions", "positions")),
            Self::GtfsRealtime => Some(("gtfs-realtime", "positions")),
            Self::TapsOnly => None,
        }
    }

    pub fn has_entry_door(self) -> bool {
        !matches!(
            self,
            Self::ExitDoor
                | Self::Dwell
                | Self::Departures
                | Self::PassingTimes
                | Self::GtfsRealtime
                | Self::TapsOnly
        )
    }

    /// `None` where the vehicle log is no table.
    pub fn log_header(self) -> Option<String> {
        let columns = match self {
            Self::Events | Self::MixedFleet | Self::ExitDoor | Self::Dwell | Self::Departures => {
                format!("{VISIT_COLUMNS},{EVENT_COLUMNS}")
            }
            Self::Duties => {
                format!("営業日,車番,乗務員コード,系統番号,仕業,標柱コード,{EVENT_COLUMNS}")
            }
            Self::OwnNames => format!("営業日,車番,乗務員コード,便番号,バス停名,{EVENT_COLUMNS}"),
            Self::StopRows => {
                format!("{VISIT_COLUMNS},到着時刻,出発時刻,前扉開,前扉閉,中扉開,中扉閉")
            }
            Self::DoorSeconds => format!("{VISIT_COLUMNS},到着時刻,出発時刻,前扉開秒数,中扉開秒数"),
            Self::PassingTimes => format!("{VISIT_COLUMNS},実績時刻"),
            Self::Pings => "車番,測位日時,緯度,経度,前扉状態,中扉状態".to_owned(),
            Self::GtfsRealtime | Self::TapsOnly => return None,
        };
        Some(columns + "\r\n")
    }

    pub fn tap_header(self) -> String {
        let more = match self {
            Self::MixedFleet => ",取引区分",
            Self::TapsOnly => ",系統番号,乗車停留所コード",
            _ => "",
        };
        format!("取引日時,車番,カード番号,券種区分{more}\r\n")
    }

    /// In a mixed fleet, every second route boards at the middle door, and its riders tap off.
    fn boards_at_rear(self, route: &Route) -> bool {
        self == Self::MixedFleet && route.number % 2 == 1
    }

    /// The rows of a log of events or of stops.
    pub fn visit_rows(self, route: &Route, date: ServiceDate, calls: &[Recorded]) -> String {
        let day = date.0.format("%Y/%m/%d").to_string();
        let mut rows = String::new();
        for recorded in calls {
            let visit = format!("{day},{}", self.visit_cells(route, recorded));
            match self.time_cells(recorded) {
                Some(times) => rows += &format!("{visit},{times}\r\n"),
                None => {
                    for &(time_s, event) in recorded
                        .events
                        .iter()
                        .filter(|(_, event)| self.logs(*event, recorded))
                    {
                        rows += &format!(
                            "{visit},{},{}\r\n",
                            self.event_cells(route, event),
                            clock(time_s)
                        );
                    }
                }
            }
        }
        rows
    }

    fn logs(self, event: Event, recorded: &Recorded) -> bool {
        match (self, event) {
            (Self::ExitDoor, Event::Open(door) | Event::Close(door)) => door == Door::Exit,
            (Self::Dwell | Self::Departures, Event::Open(_) | Event::Close(_)) => false,
            // A last stop has no departure, so its arrival stands for it.
            (Self::Departures, Event::Arrive) => recorded.first(Event::Depart).is_none(),
            _ => true,
        }
    }

    fn visit_cells(self, route: &Route, recorded: &Recorded) -> String {
        let Recorded {
            trip,
            call,
            sequence,
            ..
        } = recorded;
        let vehicle = route.vehicle_id(trip.bus);
        let crew = format!("{vehicle},{}", route.driver_id(trip.driver));
        let stop = route.stop_id(call.place, trip.direction);
        match self {
            Self::Duties => format!("{crew},{},W{vehicle},{stop}", route.id()),
            Self::OwnNames => {
                let number = 1_000 * (route.number as usize + 1) + 2 * trip.number + trip.direction;
                format!("{crew},{number},{}", route.stop_name(call.place))
            }
            _ => format!(
                "{crew},{},{},{sequence},{stop}",
                route.id(),
                route.trip_id(trip.direction, trip.number)
            ),
        }
    }

    fn event_cells(self, route: &Route, event: Event) -> String {
        let name = |door| {
            if (door == Door::Entry) == self.boards_at_rear(route) {
                "中扉"
            } else {
                "前扉"
            }
        };
        match event {
            Event::Arrive => "到着,".to_owned(),
            Event::Pass => "通過,".to_owned(),
            Event::Depart => "出発,".to_owned(),
            Event::Open(door) => format!("開扉,{}", name(door)),
            Event::Close(door) => format!("閉扉,{}", name(door)),
        }
    }

    /// `None` for a log of events.
    fn time_cells(self, recorded: &Recorded) -> Option<String> {
        let arrival = clock(recorded.call.arrival_s);
        let departure = clock(recorded.call.departure_s.unwrap_or(recorded.call.arrival_s));
        let time = |event| {
            recorded
                .first(event)
                .map_or(String::new(), |time_s| clock(time_s).to_string())
        };
        let times = |door| format!("{},{}", time(Event::Open(door)), time(Event::Close(door)));
        let seconds = |door| match (
            recorded.first(Event::Open(door)),
            recorded.first(Event::Close(door)),
        ) {
            (Some(open_s), Some(close_s)) => (close_s.floor() - open_s.floor()).to_string(),
            (Some(_), None) => String::new(),
            (None, _) => "0".to_owned(),
        };
        match self {
            Self::StopRows => Some(format!(
                "{arrival},{departure},{},{}",
                times(Door::Entry),
                times(Door::Exit)
            )),
            Self::DoorSeconds => Some(format!(
                "{arrival},{departure},{},{}",
                seconds(Door::Entry),
                seconds(Door::Exit)
            )),
            Self::PassingTimes => Some(departure.to_string()),
            _ => None,
        }
    }

    pub fn tap_rows(self, route: &Route, date: ServiceDate, calls: &[Recorded]) -> String {
        let day = date.0.format("%Y/%m/%d").to_string();
        let mut rows = String::new();
        for recorded in calls {
            let vehicle = route.vehicle_id(recorded.trip.bus);
            let row = |time_s: f64, card: u64, elderly: bool, more: &str| {
                let category = if elderly { "敬老" } else { "普通" };
                format!(
                    "{day} {},{vehicle},{card},{category}{more}\r\n",
                    clock(time_s)
                )
            };
            let leaving = recorded.call.exit.iter().flat_map(|door| &door.riders);
            for (journey, time_s) in leaving.filter(|_| self.boards_at_rear(route)) {
                if let Some(card) = journey.card {
                    rows += &row(
                        time_s + recorded.reader_offset_s,
                        card,
                        journey.elderly,
                        ",降車",
                    );
                }
            }
            let more = match self {
                Self::MixedFleet => ",乗車".to_owned(),
                Self::TapsOnly => format!(
                    ",{},{}",
                    route.id(),
                    route.stop_id(recorded.call.place, recorded.trip.direction)
                ),
                _ => String::new(),
            };
            for tap in &recorded.taps {
                rows += &row(tap.time_s, tap.card, tap.journey.elderly, &more)
                    .repeat(tap.copies.into());
            }
        }
        rows
    }
}
