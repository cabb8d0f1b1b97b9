//! Files that do not describe themselves, on the street of `town`.

use crate::{
    logs::{EIGHT, clock},
    support::*,
    town::*,
};

const FOUND: [&str; 3] = ["service_date", "trip_id_scheduled", "vehicle_id"];

fn with_keys(format: &str, keys: &str) -> Site {
    let site = town(&[format]);
    site.write("pipeline.toml", site.read("pipeline.toml") + keys + "\n");
    site
}

#[test]
fn a_file_with_no_header_takes_its_bus_and_date_from_its_name() {
    let site = with_keys(
        "stop-log",
        "header = ['spare', 'stop_id', 'departure_time']\nname_fields = 'DR_{vehicle_id}_{service_date}'",
    );
    let rows = run(EIGHT, "ABCDE", |stop, time_s| {
        format!("x,{stop}_1,{}", clock(time_s))
    });
    site.write("stop-log/DR_0101_20250415.csv", rows);
    assert_eq!(site.trips(&FOUND), "2025-04-15 N0 0101");
}

#[test]
fn widths_count_the_bytes_of_cp932_however_the_file_is_saved() {
    let rows = run(EIGHT, "ABCDE", |stop, time_s| {
        format!("7   {stop}町   20250415{}", clock(time_s).replace(':', ""))
    });
    let saved = |text: &str| {
        [
            encoding_rs::SHIFT_JIS.encode(text).0.to_vec(),
            text.as_bytes().to_vec(),
        ]
    };
    for bytes in [saved(&rows), saved(&rows.replace('\n', ""))].concat() {
        let site = with_keys(
            "stop-log",
            "header = ['vehicle_id', 'stop_name', 'departure_time']\nwidths = [4, 6, 14]",
        );
        site.write("stop-log/1.dat", bytes);
        assert_eq!(site.trips(&FOUND), "2025-04-15 N0 7");
    }
}

#[test]
fn a_master_table_replaces_codes_and_names_those_that_it_lacks() {
    let site = with_keys(
        "stop-log",
        "lookup.vehicle_id = { path = 'buses.csv', from = 'box', to = 'bus' }",
    );
    site.write("buses.csv", "box,bus\n901,7\n");
    let of_box = |code: &str, start_s| {
        run(start_s, "ABCDE", |stop, time_s| {
            format!("{code},{stop}_1,2025-04-15 {}", clock(time_s))
        })
    };
    site.write(
        "stop-log/1.csv",
        format!(
            "vehicle_id,stop_id,departure_time\n{}{}",
            of_box("901", EIGHT),
            of_box("902", EIGHT + HEADWAY_S)
        ),
    );
    assert_eq!(site.trips(&["vehicle_id"]), "7, 902");
    assert!(
        site.notices("code_not_in_master")[0]
            .text("message")
            .contains("902")
    );

    site.write("buses.csv", "box,bus\n901,7\n902,8\n");
    assert_eq!(site.trips(&["vehicle_id"]), "7, 8");
}

/// The shift is by the survey office's approximate formula, which is good to a few metres.
fn on_the_tokyo_datum(site: &Site, header: &str) {
    let mut rows = header.to_owned();
    for since_s in (0..=400).step_by(5) {
        let (north, east) = (latitude(4.0 * f64::from(since_s)), 138.0);
        let old_north = north + 0.000_106_96 * north - 0.000_017_467 * east - 0.004_602_0;
        let old_east = east + 0.000_046_047 * north + 0.000_083_049 * east - 0.010_041;
        rows += &format!(
            "1,2025-04-15 {},{:.0},{:.0}\n",
            clock(EIGHT + since_s),
            old_north * 3.6e6,
            old_east * 3.6e6
        );
    }
    site.write("positions/1.csv", rows);
}

#[test]
fn positions_on_the_tokyo_datum_fall_on_the_street() {
    let site = with_keys(
        "positions",
        "crs = 'EPSG:4301'\nangles = 'arc-milliseconds'",
    );
    on_the_tokyo_datum(&site, "vehicle_id,time,lat,lon\n");
    assert_eq!(site.trips(&FOUND), "2025-04-15 N0 1");
}
