//! Random nights, after which the store must have the rows of one clean run over the same input.
//! `ALIGHT_SEQUENCES=1000` plays more of them.

use crate::{logs::*, support::*, town::cells};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;
use std::{collections::BTreeMap, fs, process::Stdio, time::Duration};

const SEQUENCES_BY_DEFAULT: u64 = 6;
const NIGHTS: usize = 7;
const RUN: &str = "run pipeline.toml --store store --stage ingest,estimate --threads 1";
/// About as long as such a run takes, so that a kill can fall anywhere in it.
const LATEST_KILL_US: u64 = 60_000;
const STARTS_S: [u32; 2] = [EIGHT, EIGHT + 5 * 3_600];

/// An operator's share, and everything that has truly been delivered to it.
struct Operator {
    site: Site,
    random: Pcg64,
    last_day: u32,
    doors: String,
    /// The taps last delivered under each name.
    taps_on_disk: BTreeMap<String, Vec<String>>,
    taps: Vec<String>,
    names_used: u32,
    story: Vec<&'static str>,
}

fn on_day(rows: &str, day: u32) -> String {
    rows.replace("04-15", &format!("04-{day:02}"))
}

impl Operator {
    fn new(seed: u64) -> Self {
        let site = site("", "");
        site.edit("pipeline.toml", "'doors'", "'doors/*.csv'");
        site.edit("pipeline.toml", "'taps'", "'taps/*.csv'");
        Self {
            site,
            random: Pcg64::seed_from_u64(seed),
            last_day: 0,
            doors: String::new(),
            taps_on_disk: BTreeMap::new(),
            taps: Vec::new(),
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

    fn any_taps_on_disk(&mut self) -> Option<(String, Vec<String>)> {
        let index = self.random.random_range(0..self.taps_on_disk.len().max(1));
        self.taps_on_disk.clone().into_iter().nth(index)
    }

    fn write_taps(&mut self, name: &str, taps: Vec<String>) {
        let text = format!("{TAP_HEADER}{}", taps.concat());
        self.site.write(&format!("taps/{name}"), text);
        self.taps_on_disk.insert(name.to_owned(), taps);
    }

    /// The same three cards ride every trip. Taps that have come before are resends.
    fn deliver_taps(&mut self, day: u32, start_s: u32) {
        let rows = on_day(&usual_taps(start_s), day);
        let mut taps = Vec::new();
        for row in rows.split_inclusive('\n') {
            // A tap that was revised since is sent as it now stands.
            let hour = &row[..13];
            let card = &row[19..];
            let mut known = self.taps.iter();
            let known = known.find(|tap| tap.starts_with(hour) && tap.ends_with(card));
            taps.push(known.cloned().unwrap_or(row.to_owned()));
        }
        self.taps.extend(taps.clone());
        let name = self.any_name();
        self.write_taps(&name, taps);
    }

    fn deliver_day(&mut self) {
        self.last_day += 1;
        let trips = trip("T1", STARTS_S[0], "ABCD") + &trip("T2", STARTS_S[1], "ABCD");
        let doors = on_day(&trips, self.last_day);
        let name = self.any_name();
        self.site
            .write(&format!("doors/{name}"), format!("{DOOR_HEADER}{doors}"));
        self.doors += &doors;
        self.deliver_taps(self.last_day, STARTS_S[0]);
    }

    fn deliver_late_taps(&mut self) {
        let day = self.random.random_range(1..=self.last_day);
        let start_s = STARTS_S[self.random.random_range(0..2)];
        self.deliver_taps(day, start_s);
    }

    fn resend(&mut self) {
        if let Some((_, taps)) = self.any_taps_on_disk() {
            self.taps.extend(taps.clone());
            let name = self.fresh_name();
            self.write_taps(&name, taps);
        }
    }

    fn rotate(&mut self) {
        let Some((name, taps)) = self.any_taps_on_disk() else {
            return;
        };
        fs::remove_file(self.site.path(&format!("taps/{name}"))).unwrap();
        self.taps_on_disk.remove(&name);
        if self.random.random_bool(0.5) {
            self.taps.extend(taps.clone());
            let name = self.fresh_name();
            self.write_taps(&name, taps);
        }
    }

    /// Moves a rider from B to C, unless some other file has told of that rider too.
    fn revise(&mut self) {
        let Some((name, mut taps)) = self.any_taps_on_disk() else {
            return;
        };
        let wrong = taps[2].clone();
        if self.taps.iter().filter(|tap| **tap == wrong).count() > 1 {
            return;
        }
        taps[2] = wrong.replace(":01:45", ":03:25");
        self.taps.retain(|tap| *tap != wrong);
        self.taps.push(taps[2].clone());
        self.write_taps(&name, taps);
    }

    /// One run with a wrong pattern, which is then mended.
    fn slip(&mut self, right: &str, wrong: &str) {
        let pipeline = self.site.read("pipeline.toml");
        self.site.edit("pipeline.toml", right, wrong);
        self.site.alight(RUN);
        self.site.write("pipeline.toml", pipeline);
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
        let deliveries: [Event; 5] = [
            ("delivery", Self::deliver_day),
            ("late taps", Self::deliver_late_taps),
            ("resend", Self::resend),
            ("rotation", Self::rotate),
            ("revision", Self::revise),
        ];
        let mishaps: [Event; 5] = [
            ("no mishap", |_| ()),
            ("kill", Self::kill_a_run),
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
}

/// What was given, and not what was estimated from it:
/// the model depends on the order of the nights.
fn given_rows(site: &Site) -> [String; 2] {
    let visit = [
        "trip_id_performed",
        "stop_id",
        "actual_arrival_time",
        "tapped",
    ];
    [
        cells(&site.table("store/alightings"), &visit),
        cells(
            &site.table("store/rides"),
            &["service_date", "trip_id_performed", "origin_stop_id"],
        ),
    ]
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
        operator.taps.sort();
        operator.taps.dedup();
        let clean = site(&operator.doors, &operator.taps.concat());
        clean.alight(RUN).ok();
        assert_eq!(clean.table("store/rides").len(), operator.taps.len());
        assert_eq!(
            given_rows(&operator.site),
            given_rows(&clean),
            "seed {seed}: {:?}",
            operator.story
        );
    });
}
