//! Random histories of deliveries and mishaps. After one, each day has the rows of one clean run,
//! or a flag says why not. `ALIGHT_SEQUENCES=1000` plays more of them.

use crate::{logs::*, support::*, town::cells};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;
use std::{collections::BTreeMap, fs, ops::Range, process::Stdio, time::Duration};

const SEQUENCES_BY_DEFAULT: u64 = 8;
const NIGHTS: usize = 8;
const RUN: &str = "run pipeline.toml --store store --stage ingest,estimate --threads 1";
/// About as long as such a run takes, so that a kill can fall anywhere in it.
const LATEST_KILL_US: u64 = 80_000;
const STARTS_S: [u32; 2] = [EIGHT, EIGHT + 5 * 3_600];
const TAPS_A_DAY: usize = 18;
const HEADER: &str = "time,vehicle_id,card_id,kind\n";
const RIGHT_SETTINGS: &str = "path = 'taps/*.csv'";

/// A day, and a rider of that day.
type TapId = (u32, usize);

/// An operator's share, and everything that has truly been delivered to it.
struct Operator {
    site: Site,
    random: Pcg64,
    last_day: u32,
    doors: String,
    /// Each tap's row as it now stands, and how many files have had it.
    taps: BTreeMap<TapId, (String, u32)>,
    /// The taps last delivered under each name, with their seconds.
    on_disk: BTreeMap<String, Vec<TapId>>,
    names_used: u32,
    story: Vec<&'static str>,
}

fn on_day(rows: &str, day: u32) -> String {
    rows.replace("04-15", &format!("04-{day:02}"))
}

/// Three riders board at each of A, B and C, on each trip.
fn true_row((day, rider): TapId) -> String {
    let (trip, stop, place) = (rider / 9, rider as u32 % 9 / 3, rider as u32 % 3);
    let time_s = STARTS_S[trip] + 100 * stop + 3 + 2 * place;
    on_day(&tap(time_s, &format!("c{rider},A")), day)
}

fn operators_site(doors: &str, taps: &str) -> Site {
    let site = site(doors, "");
    site.write("taps/1.csv", format!("{HEADER}{taps}"));
    site.edit("pipeline.toml", "'doors'", "'doors/*.csv'");
    site.edit("pipeline.toml", "path = 'taps'", RIGHT_SETTINGS);
    site.edit("pipeline.toml", "timezone", "window_days = 30\ntimezone");
    site
}

impl Operator {
    fn new(seed: u64) -> Self {
        Self {
            site: operators_site("", ""),
            random: Pcg64::seed_from_u64(seed),
            last_day: 0,
            doors: String::new(),
            taps: BTreeMap::new(),
            on_disk: BTreeMap::new(),
            names_used: 1,
            story: Vec::new(),
        }
    }

    fn fresh_name(&mut self) -> String {
        self.names_used += 1;
        format!("{}.csv", self.names_used)
    }

    /// Half of the deliveries use the one name again.
    fn any_name(&mut self) -> String {
        if self.random.random_bool(0.5) {
            return "1.csv".to_owned();
        }
        self.fresh_name()
    }

    fn any_on_disk(&mut self) -> Option<(String, Vec<TapId>)> {
        let index = self.random.random_range(0..self.on_disk.len().max(1));
        self.on_disk.clone().into_iter().nth(index)
    }

    fn rows(&self, ids: &[TapId]) -> Vec<String> {
        ids.iter().map(|id| self.taps[id].0.clone()).collect()
    }

    fn write_rows(&mut self, name: &str, rows: &[String]) {
        self.site.write(
            &format!("taps/{name}"),
            format!("{HEADER}{}", rows.concat()),
        );
        self.on_disk.remove(name);
    }

    fn deliver(&mut self, name: &str, ids: Vec<TapId>) {
        for &id in &ids {
            self.taps.entry(id).or_insert((true_row(id), 0)).1 += 1;
        }
        self.write_rows(name, &self.rows(&ids));
        self.on_disk.insert(name.to_owned(), ids);
    }

    fn deliver_span(&mut self, name: &str, day: u32, riders: Range<usize>) {
        self.deliver(name, riders.map(|rider| (day, rider)).collect());
    }

    /// The day's taps come split in two, with or without an overlap or a gap.
    fn deliver_day(&mut self) {
        self.last_day += 1;
        let trips = trip("T1", STARTS_S[0], "ABCD") + &trip("T2", STARTS_S[1], "ABCD");
        let doors = on_day(&trips, self.last_day);
        let name = self.any_name();
        self.site
            .write(&format!("doors/{name}"), format!("{DOOR_HEADER}{doors}"));
        self.doors += &doors;
        let [end, start] = [(); 2].map(|()| self.random.random_range(4..TAPS_A_DAY - 3));
        let names = [self.any_name(), self.fresh_name()];
        self.deliver_span(&names[0], self.last_day, 0..end);
        self.deliver_span(&names[1], self.last_day, start..TAPS_A_DAY);
    }

    fn deliver_late_taps(&mut self) {
        let day = self.random.random_range(1..=self.last_day);
        let start = self.random.random_range(0..TAPS_A_DAY - 3);
        let end = self.random.random_range(start + 3..=TAPS_A_DAY);
        let name = self.any_name();
        self.deliver_span(&name, day, start..end);
    }

    fn resend(&mut self) {
        if let Some((_, mut ids)) = self.any_on_disk() {
            if self.random.random_bool(0.5) {
                ids.reverse();
            }
            let name = self.fresh_name();
            self.deliver(&name, ids);
        }
    }

    /// Under its own name or another.
    fn stamp_to_the_minute(&mut self) {
        let Some((mut name, ids)) = self.any_on_disk() else {
            return;
        };
        if self.random.random_bool(0.5) {
            name = self.fresh_name();
        }
        let mut rows = self.rows(&ids);
        for (row, id) in rows.iter_mut().zip(&ids) {
            row.replace_range(17..19, "00");
            self.taps.get_mut(id).unwrap().1 += 1;
        }
        self.write_rows(&name, &rows);
    }

    fn rename(&mut self) {
        if let Some((name, ids)) = self.any_on_disk() {
            let new_name = self.fresh_name();
            let [from, to] = [&name, &new_name].map(|name| self.site.path(&format!("taps/{name}")));
            fs::rename(from, to).unwrap();
            self.on_disk.remove(&name);
            self.on_disk.insert(new_name, ids);
        }
    }

    fn delete_dumps(&mut self) {
        for path in [
            files(&self.site.path("taps")),
            files(&self.site.path("doors")),
        ]
        .concat()
        {
            fs::remove_file(path).unwrap();
        }
        self.on_disk.clear();
    }

    /// Moves a rider from B to C, unless some other file has told of that rider too.
    fn correct(&mut self) {
        let Some((name, ids)) = self.any_on_disk() else {
            return;
        };
        let is_alone_at_b = |id: &&TapId| self.taps[id].1 == 1 && self.taps[id].0.contains(":01:4");
        if let Some(id) = ids.iter().find(is_alone_at_b) {
            let (row, _) = self.taps.get_mut(id).unwrap();
            *row = row.replace(":01:4", ":03:2");
            self.write_rows(&name, &self.rows(&ids));
            self.on_disk.insert(name, ids);
        }
    }

    /// A file that lacks every sixth row and has a stranger is run, and then taken back.
    fn deliver_wrongly_and_take_back(&mut self) {
        let Some((mut name, ids)) = self.any_on_disk() else {
            return;
        };
        if self.random.random_bool(0.3) {
            name = self.fresh_name();
        }
        let before = given_rows(&self.site);
        let rows = self.rows(&ids).into_iter().enumerate();
        let mut rows: Vec<String> = rows.filter(|own| own.0 % 6 != 1).map(|own| own.1).collect();
        self.names_used += 1;
        rows.push(on_day(
            &tap(EIGHT + 9, &format!("x{},A", self.names_used)),
            ids[0].0,
        ));
        self.write_rows(&name, &rows);
        self.site.alight(RUN).ok();
        assert_ne!(given_rows(&self.site), before);
        self.site
            .alight(&format!("forget --store store --delivery taps/{name}"))
            .ok();
        self.site.alight(RUN).ok();
        assert_eq!(given_rows(&self.site), before, "{:?}", self.story);
    }

    /// One run with a slip in the pipeline file, which is then mended.
    fn slip(&mut self, right: &str, wrong: &str) {
        let pipeline = self.site.read("pipeline.toml");
        self.site.edit("pipeline.toml", right, wrong);
        self.site.alight(RUN);
        self.site.write("pipeline.toml", pipeline);
    }

    /// The dumps may be gone by the time that the settings are put right.
    fn slip_in_settings(&mut self) {
        let ignoring_all = "columns = { action = 'kind' }\nvalues = { ignore = ['A'] }";
        match self.random.random_range(0..2) {
            0 => self.slip(RIGHT_SETTINGS, &format!("{RIGHT_SETTINGS}\n{ignoring_all}")),
            _ => self.slip("Asia/Tokyo", "Europe/Paris"),
        }
        if self.random.random_bool(0.5) {
            self.delete_dumps();
        }
    }

    fn kill_a_run(&mut self) {
        let mut command = self.site.command(RUN);
        command.stdout(Stdio::null()).stderr(Stdio::null());
        let mut child = command.spawn().unwrap();
        let after_us = self.random.random_range(0..LATEST_KILL_US);
        std::thread::sleep(Duration::from_micros(after_us));
        child.kill().and_then(|()| child.wait()).unwrap();
    }

    fn play_night(&mut self) {
        type Event = (&'static str, fn(&mut Operator));
        let deliveries: &[Event] = &[
            ("delivery", Self::deliver_day),
            ("late taps", Self::deliver_late_taps),
            ("resend", Self::resend),
            ("minute stamps", Self::stamp_to_the_minute),
            ("rename", Self::rename),
            ("deletion", Self::delete_dumps),
            ("correction", Self::correct),
            ("taken back", Self::deliver_wrongly_and_take_back),
        ];
        let mishaps: &[Event] = &[
            ("no mishap", |_| ()),
            ("kill", Self::kill_a_run),
            ("settings", Self::slip_in_settings),
            ("typo", |own| own.slip("*.csv", "*.cvs")),
            ("typo in one source", |own| own.slip("taps/*", "tpas/*")),
            ("narrow pattern", |own| own.slip("*.csv", "1.csv")),
        ];
        for events in [deliveries, mishaps] {
            let (name, event) = events[self.random.random_range(0..events.len())];
            self.story.push(name);
            event(self);
        }
        self.site.alight(RUN).ok();
    }

    fn days_with_rows_removed(&self) -> Vec<String> {
        let summary = self.site.json("store/summary.json");
        let flags =
            ["flags", "earlier_flags"].map(|list| summary[list].as_array().unwrap().clone());
        let removals = flags
            .concat()
            .into_iter()
            .filter(|flag| flag["code"] == "rows_removed");
        removals
            .map(|flag| flag["service_date"].as_str().unwrap().to_owned())
            .collect()
    }
}

/// What was given on each day, and not what was estimated from it:
/// the model depends on the order of the nights.
fn given_rows(site: &Site) -> BTreeMap<String, String> {
    let mut days: BTreeMap<String, String> = BTreeMap::new();
    for (table, columns) in [
        (
            "store/alightings",
            ["trip_id_performed", "stop_id", "actual_arrival_time"],
        ),
        (
            "store/rides",
            ["trip_id_performed", "origin_stop_id", "tap_time"],
        ),
    ] {
        for row in site.table(table) {
            let day = days.entry(row.text("service_date").to_owned()).or_default();
            *day += &(cells(&[row], &columns) + "\n");
        }
    }
    days
}

#[test]
fn random_nights_leave_the_rows_of_a_clean_run() {
    let sequences = std::env::var("ALIGHT_SEQUENCES")
        .map_or(SEQUENCES_BY_DEFAULT, |number| number.parse().unwrap());
    (0..sequences).into_par_iter().for_each(|seed| {
        let mut operator = Operator::new(seed);
        operator.deliver_day();
        operator.site.alight(RUN).ok();
        for _ in 0..NIGHTS {
            operator.play_night();
        }
        let taps: String = operator
            .taps
            .values()
            .map(|(row, _)| row.as_str())
            .collect();
        let clean = operators_site(&operator.doors, &taps);
        clean.alight(RUN).ok();
        assert_eq!(clean.table("store/rides").len(), operator.taps.len());
        let mut both = [given_rows(&operator.site), given_rows(&clean)];
        for date in operator.days_with_rows_removed() {
            for days in &mut both {
                days.remove(&date);
            }
        }
        assert_eq!(both[0], both[1], "seed {seed}: {:?}", operator.story);
    });
}
