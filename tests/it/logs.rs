//! Small logs, written by hand.

use crate::support::{Row, Site};

pub const DOOR_HEADER: &str =
    "service_date,vehicle_id,route_id,trip_id,stop_sequence,stop_id,event,door,time\n";
pub const TAP_HEADER: &str = "time,vehicle_id,card_id\n";
pub const SOURCES: &str = "[[source]]\nformat = 'door-log'\npath = 'doors'\n[[source]]\nformat = 'tap-log'\npath = 'taps'\n";
pub const EIGHT: u32 = 8 * 3_600;

pub fn clock(seconds: u32) -> String {
    format!(
        "{:02}:{:02}:{:02}",
        seconds / 3_600,
        seconds / 60 % 60,
        seconds % 60
    )
}

/// A trip of bus 0101 on 2025-04-15. Each letter is a stop, reached every 100 s. The entry door is
/// open from 1 to 11 s after the arrival, but for the last stop; the exit door is open for 9 s, but
/// for the first.
pub fn trip(id: &str, start_s: u32, stops: &str) -> String {
    let mut rows = String::new();
    for (i, stop) in stops.chars().enumerate() {
        let boards = i + 1 < stops.len();
        let alights = i > 0;
        let events = [
            (0, "arrive,", true),
            (1, "open,front", boards),
            (1, "open,rear", alights),
            (10, "close,rear", alights),
            (11, "close,front", boards),
            (13, "depart,", true),
        ];
        for (after_s, event, _) in events.into_iter().filter(|event| event.2) {
            rows += &format!(
                "2025-04-15,0101,R,{id},{},{stop},{event},{}\n",
                i + 1,
                clock(start_s + 100 * i as u32 + after_s)
            );
        }
    }
    rows
}

pub fn tap(time_s: u32, card: &str) -> String {
    format!(
        "2025-04-{} {},0101,{card}\n",
        15 + time_s / 86_400,
        clock(time_s % 86_400)
    )
}

/// Two riders board at A and one at B.
pub fn usual_taps(start_s: u32) -> String {
    [(4, "9001"), (7, "9002"), (105, "9003")]
        .map(|(after_s, card)| tap(start_s + after_s, card))
        .concat()
}

/// Every rider taps.
pub fn site(doors: &str, taps: &str) -> Site {
    let site = Site::new();
    site.write(
        "pipeline.toml",
        format!("timezone = 'Asia/Tokyo'\ntapped_share = 1.0\n{SOURCES}"),
    );
    site.write("doors/1.csv", format!("{DOOR_HEADER}{doors}"));
    site.write("taps/1.csv", format!("{TAP_HEADER}{taps}"));
    site
}

/// One trip, ABCD, at eight.
pub fn usual() -> Site {
    site(&trip("T1", EIGHT, "ABCD"), &usual_taps(EIGHT))
}

impl Site {
    pub fn edit(&self, name: &str, from: &str, to: &str) {
        assert!(self.read(name).contains(from), "{name} has no {from}");
        self.write(name, self.read(name).replace(from, to));
    }

    /// Runs, and returns the visits.
    #[track_caller]
    pub fn visits(&self) -> Vec<Row> {
        self.run().ok();
        self.table("store/alightings")
    }
}

pub fn column(rows: &[Row], name: &str) -> Vec<f64> {
    rows.iter()
        .map(|row| (row.number(name) * 1e3).round() / 1e3)
        .collect()
}
