//! A day's files, in each shape of log.

use super::day::{DATE, Day, Halt, Planned};
use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

const FIX_EVERY_S: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    PassingTimes,
    Dwells,
    DoorSeconds,
    DoorEvents,
    Counts,
    Positions,
}

pub type Row = BTreeMap<&'static str, String>;

fn row<const CELLS: usize>(cells: [(&'static str, &dyn ToString); CELLS]) -> Row {
    cells
        .into_iter()
        .map(|(name, cell)| (name, cell.to_string()))
        .collect()
}

pub fn clock(time_s: i64) -> String {
    let time_s = time_s.rem_euclid(86_400);
    format!(
        "{:02}:{:02}:{:02}",
        time_s / 3_600,
        time_s / 60 % 60,
        time_s % 60
    )
}

/// Times before midnight fall on the day before.
pub fn stamp(time_s: i64) -> String {
    let date: chrono::NaiveDate = DATE.parse().unwrap();
    let time = date.and_hms_opt(0, 0, 0).unwrap() + chrono::TimeDelta::seconds(time_s);
    time.to_string()
}

pub struct Files {
    pub shape: Shape,
    pub log: Vec<Row>,
    pub taps: Vec<Row>,
    /// Further files of the same two sources.
    pub second_log: Vec<Row>,
    pub second_taps: Vec<Row>,
    pub stops: Vec<Row>,
    pub stop_times: Vec<Row>,
    pub trips: Vec<Row>,
    pub last_date: &'static str,
}

impl Files {
    pub fn of(day: &Day, shape: Shape) -> Self {
        let mut files = Self {
            shape,
            log: log(day, shape),
            taps: Vec::new(),
            second_log: Vec::new(),
            second_taps: Vec::new(),
            stops: Vec::new(),
            stop_times: day.plan.iter().zip(1..).map(stop_time).collect(),
            trips: Vec::new(),
            last_date: "20251231",
        };
        for tap in &day.taps {
            let mut cells = row([
                ("card_id", &tap.card),
                ("vehicle_id", &tap.bus),
                ("time", &stamp(tap.time_s)),
            ]);
            if day.taps_name_stops {
                cells.insert("stop_id", tap.stop.clone());
            }
            files.taps.push(cells);
        }
        for (stop, [latitude, longitude]) in &day.positions {
            files.stops.push(row([
                ("stop_id", stop),
                ("stop_name", &&stop[..3]),
                ("stop_lat", latitude),
                ("stop_lon", longitude),
            ]));
        }
        for trip in day.plan.chunk_by(|a, b| a.trip == b.trip) {
            let direction = u8::from(trip[0].stop.ends_with('b'));
            files.trips.push(row([
                ("route_id", &trip[0].route),
                ("service_id", &"daily"),
                ("trip_id", &trip[0].trip),
                ("direction_id", &direction),
            ]));
        }
        files
    }

    pub fn write(&self, folder: &Path) {
        let write = |name: &str, text: &str| {
            fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
            fs::write(folder.join(name), text).unwrap();
        };
        for (name, rows) in [
            ("log/first.csv", &self.log),
            ("log/second.csv", &self.second_log),
            ("taps/first.csv", &self.taps),
            ("taps/second.csv", &self.second_taps),
            ("gtfs/stops.txt", &self.stops),
            ("gtfs/stop_times.txt", &self.stop_times),
            ("gtfs/trips.txt", &self.trips),
        ] {
            write(name, &as_csv(rows));
        }
        write(
            "gtfs/agency.txt",
            "agency_name,agency_url,agency_timezone\nExample,https://example.com,Asia/Tokyo\n",
        );
        write(
            "gtfs/routes.txt",
            "route_id,route_short_name,route_type\n0,A,3\n1,B,3\n2,C,3\n",
        );
        let week = "monday,tuesday,wednesday,thursday,friday,saturday,sunday";
        write(
            "gtfs/calendar.txt",
            &format!(
                "service_id,{week},start_date,end_date\ndaily,1,1,1,1,1,1,1,20250101,{}\n",
                self.last_date
            ),
        );
        let format = match self.shape {
            Shape::Positions => "positions",
            Shape::DoorEvents => "door-log",
            _ => "stop-log",
        };
        let keys = "timezone = 'Asia/Tokyo'\ngtfs = 'gtfs'\ntapped_share = 1.0\n";
        let source =
            |format, folder| format!("[[source]]\nformat = '{format}'\npath = '{folder}/*'\n");
        write(
            "pipeline.toml",
            &format!(
                "{keys}{}{}",
                source(format, "log"),
                source("tap-log", "taps")
            ),
        );
    }
}

fn as_csv(rows: &[Row]) -> String {
    let header: BTreeSet<&str> = rows.iter().flat_map(|row| row.keys().copied()).collect();
    let mut lines = vec![Vec::from_iter(header.iter().copied()).join(",")];
    for row in rows {
        let cells = header
            .iter()
            .map(|name| row.get(name).map_or("", String::as_str));
        lines.push(cells.collect::<Vec<_>>().join(","));
    }
    lines.join("\n") + "\n"
}

fn stop_time((planned, sequence): (&Planned, usize)) -> Row {
    row([
        ("trip_id", &planned.trip),
        ("stop_id", &planned.stop),
        ("stop_sequence", &sequence),
        ("arrival_time", &clock(planned.time_s)),
        ("departure_time", &clock(planned.time_s)),
        ("timepoint", &u8::from(planned.is_timepoint)),
        ("pickup_type", &u8::from(!planned.has_pickup)),
        ("drop_off_type", &u8::from(!planned.has_drop_off)),
    ])
}

fn log(day: &Day, shape: Shape) -> Vec<Row> {
    let mut rows = Vec::new();
    for (number, halt) in day.halts.iter().enumerate() {
        match shape {
            Shape::Positions => {
                let next = day
                    .halts
                    .get(number + 1)
                    .filter(|next| next.trip == halt.trip && next.unit == halt.unit);
                rows.extend(fixes(halt, next));
            }
            Shape::DoorEvents => rows.extend(events(halt)),
            _ => rows.push(stop_row(halt, shape)),
        }
    }
    for planned in &day.cancelled {
        rows.push(row([
            ("service_date", &DATE),
            ("trip_id", &planned.trip),
            ("stop_id", &planned.stop),
            ("scheduled_time", &clock(planned.time_s)),
            ("cancelled", &1),
        ]));
    }
    rows
}

fn visit(halt: &Halt) -> Row {
    row([
        ("service_date", &DATE),
        ("vehicle_id", &halt.bus),
        ("trip_id", &halt.trip),
        ("stop_id", &halt.stop),
    ])
}

/// The entry door's seconds, and the exit door's.
fn door_seconds(halt: &Halt) -> [i64; 2] {
    // Drivers differ a little from stop to stop.
    let closing_s = 3 + halt.left_s % 3;
    [(halt.on, 3), (halt.off, 2)].map(|(riders, each_s)| {
        if riders == 0 {
            0
        } else {
            closing_s + each_s * riders as i64
        }
    })
}

fn stop_row(halt: &Halt, shape: Shape) -> Row {
    let mut cells = visit(halt);
    if shape == Shape::PassingTimes {
        cells.insert("passing_time", clock(halt.left_s));
        return cells;
    }
    cells.insert("arrival_time", clock(halt.arrived_s));
    cells.insert("departure_time", clock(halt.left_s));
    if shape == Shape::DoorSeconds {
        let [entry_s, exit_s] = door_seconds(halt);
        cells.extend(row([("entry_door_s", &entry_s), ("exit_door_s", &exit_s)]));
    } else if shape == Shape::Counts {
        cells.extend(row([("boardings", &halt.on), ("alightings", &halt.off)]));
    }
    cells
}

fn events(halt: &Halt) -> Vec<Row> {
    let mut events = vec![(halt.arrived_s, "arrive", ""), (halt.left_s, "depart", "")];
    for (door, open_s) in ["front", "rear"].into_iter().zip(door_seconds(halt)) {
        if open_s > 0 {
            events.push((halt.arrived_s + 1, "open", door));
            events.push((halt.arrived_s + 1 + open_s, "close", door));
        }
    }
    events.sort_unstable();
    let as_row = |(time_s, event, door): (i64, &str, &str)| {
        let mut cells = visit(halt);
        cells.extend(row([
            ("time", &clock(time_s)),
            ("event", &event),
            ("door", &door),
        ]));
        cells
    };
    events.into_iter().map(as_row).collect()
}

/// From the arrival at one stop to the arrival at the next.
fn fixes(halt: &Halt, next: Option<&Halt>) -> Vec<Row> {
    let until_s = next.map_or(halt.left_s, |next| next.arrived_s);
    let fix = |time_s: i64| {
        let mut latitude = halt.position[0];
        if let Some(next) = next.filter(|_| time_s > halt.left_s) {
            let share = (time_s - halt.left_s) as f64 / (until_s - halt.left_s) as f64;
            latitude += share * (next.position[0] - latitude);
        }
        row([
            ("vehicle_id", &halt.bus),
            ("time", &stamp(time_s)),
            ("latitude", &format!("{latitude:.6}")),
            ("longitude", &halt.position[1]),
        ])
    };
    (halt.arrived_s..until_s)
        .step_by(FIX_EVERY_S)
        .map(fix)
        .collect()
}
