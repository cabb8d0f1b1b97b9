//! A street with five stops and its timetable, small enough to work out by hand.

use crate::{
    logs::{DOOR_HEADER, EIGHT, TAP_HEADER, clock},
    support::{Row, Site},
};

/// From south to north, 400 m apart.
/// Pole `A_1` is for buses going north, and `A_2` for the way back.
pub const STATIONS: [char; 5] = ['A', 'B', 'C', 'D', 'E'];
pub const LINK_S: u32 = 100;
pub const HEADWAY_S: u32 = 600;
/// The way back leaves this long after the way out.
pub const BACK_S: u32 = 700;

pub fn latitude(metres: f64) -> f64 {
    36.0 + metres / 111_195.0
}

/// Trips `N0` to `N3` go north from 08:00, and `S0` to `S3` come back.
/// They run daily between two dates.
pub fn write_feed(site: &Site, folder: &str, dates: &str, later_s: u32) {
    let mut stops = "stop_id,stop_name,stop_lat,stop_lon,parent_station\n".to_owned();
    for (station, index) in STATIONS.into_iter().zip(0..) {
        let latitude = latitude(400.0 * f64::from(index));
        stops += &format!("st{station},{station}町,{latitude},138,\n");
        stops += &format!("{station}_1,{station}町,{latitude},137.9999,st{station}\n");
        stops += &format!("{station}_2,{station}町,{latitude},138.0001,st{station}\n");
    }
    let mut trips = "route_id,service_id,trip_id,direction_id\n".to_owned();
    let mut times = "trip_id,departure_time,stop_id,stop_sequence\n".to_owned();
    for number in 0..4 {
        for (name, direction, order) in [('N', 0, "ABCDE"), ('S', 1, "EDCBA")] {
            trips += &format!("R,daily,{name}{number},{direction}\n");
            let start_s = EIGHT + later_s + number * HEADWAY_S + direction * BACK_S;
            for (station, index) in order.chars().zip(0..) {
                let time = clock(start_s + index * LINK_S);
                times += &format!(
                    "{name}{number},{time},{station}_{},{index}\n",
                    direction + 1
                );
            }
        }
    }
    let week = "monday,tuesday,wednesday,thursday,friday,saturday,sunday";
    for (table, text) in [
        (
            "agency",
            "agency_id,agency_timezone\n1,Asia/Tokyo\n".to_owned(),
        ),
        (
            "routes",
            "route_id,agency_id,route_short_name\nR,1,Main\n".to_owned(),
        ),
        (
            "calendar",
            format!("service_id,{week},start_date,end_date\ndaily,1,1,1,1,1,1,1,{dates}\n"),
        ),
        ("stops", stops),
        ("trips", trips),
        ("stop_times", times),
    ] {
        site.write(&format!("{folder}/{table}.txt"), text);
    }
}

/// The street in April 2025,
/// with a source for each format whose files are in the folder of its name.
pub fn town(formats: &[&str]) -> Site {
    let site = Site::new();
    write_feed(&site, "gtfs", "20250401,20250430", 0);
    let mut pipeline = "timezone = 'Asia/Tokyo'\ngtfs = 'gtfs'\ntapped_share = 1.0\n".to_owned();
    for format in formats {
        pipeline += &format!("[[source]]\nformat = '{format}'\npath = '{format}'\n");
    }
    site.write("pipeline.toml", pipeline);
    site
}

/// The street with a door log, whose stops A to E become the northbound poles, and its taps.
pub fn street(doors: &str, taps: &str) -> Site {
    let site = crate::logs::site("", "");
    write_feed(&site, "gtfs", "20250401,20250430", 0);
    site.edit(
        "pipeline.toml",
        "tapped_share",
        "gtfs = 'gtfs'\ntapped_share",
    );
    let mut doors = doors.to_owned();
    for station in STATIONS {
        doors = doors.replace(&format!(",{station},"), &format!(",{station}_1,"));
    }
    site.write("doors/1.csv", format!("{DOOR_HEADER}{doors}"));
    site.write("taps/1.csv", format!("{TAP_HEADER}{taps}"));
    site
}

/// One row for each stop of a run that keeps to the planned pace. `row` gets the stop and its time.
pub fn run(start_s: u32, stations: &str, row: impl Fn(char, u32) -> String) -> String {
    let rows = stations
        .chars()
        .zip(0..)
        .map(|(station, index)| row(station, start_s + index * LINK_S));
    rows.map(|row| row + "\n").collect()
}

/// The cells of some columns, with a space between columns and a comma between rows.
pub fn cells(rows: &[Row], columns: &[&str]) -> String {
    let of_row = |row: &Row| {
        columns
            .iter()
            .map(|column| row.text(column))
            .collect::<Vec<_>>()
            .join(" ")
    };
    rows.iter().map(of_row).collect::<Vec<_>>().join(", ")
}

impl Site {
    /// Runs, and gives some columns of the `trips` table.
    #[track_caller]
    pub fn trips(&self, columns: &[&str]) -> String {
        self.run().ok();
        cells(&self.table("store/trips"), columns)
    }

    /// The codes of the last run's flags.
    pub fn flags(&self) -> Vec<String> {
        let summary = self.json("store/summary.json");
        let flags = summary["flags"].as_array().unwrap().iter();
        flags
            .map(|flag| flag["code"].as_str().unwrap().to_owned())
            .collect()
    }
}
