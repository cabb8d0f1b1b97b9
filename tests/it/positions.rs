//! Raw positions on the street of `town`.

use crate::{
    logs::{EIGHT, clock},
    support::*,
    town::*,
};

/// Trip N0 leaves each stop on time, drives for 80 s at 5 m/s, and stands for 20 s.
fn metres_at(time_s: u32) -> f64 {
    let since_s = time_s.saturating_sub(EIGHT).min(4 * LINK_S);
    f64::from(since_s / LINK_S * 400 + (since_s % LINK_S).min(80) * 5)
}

/// The doors are open for 12 s at B and D.
fn is_open(time_s: u32) -> bool {
    [83, 283]
        .iter()
        .any(|open_s| (EIGHT + open_s..EIGHT + open_s + 12).contains(&time_s))
}

fn tracked(every_s: usize, has_doors: bool) -> Site {
    let site = town(&["positions"]);
    let mut rows = "vehicle_id,time,lat,lon,door\n".to_owned();
    for time_s in (EIGHT - 60..EIGHT + 460).step_by(every_s) {
        let door = if has_doors {
            u8::from(is_open(time_s)).to_string()
        } else {
            String::new()
        };
        // The track is nearer to the poles of the way back.
        rows += &format!(
            "1,2025-04-15 {},{},138.00005,{door}\n",
            clock(time_s),
            latitude(metres_at(time_s))
        );
    }
    site.write("positions/1.csv", rows);
    site
}

#[test]
fn close_positions_give_the_doors_times_at_the_poles_of_the_way_driven() {
    let site = tracked(1, true);
    assert_eq!(site.trips(&["trip_id_performed"]), "N0");
    let visits = site.table("store/alightings");
    assert_eq!(
        cells(&visits[1..4], &["stop_id", "all_doors_s"]),
        "B_1 12.0, C_1 0.0, D_1 12.0"
    );
    assert!(visits[1].text("door_open").contains("08:01:23"));
}

#[test]
fn sparse_positions_are_no_evidence_of_a_dwell_or_of_a_shut_door() {
    for has_doors in [false, true] {
        let visits = tracked(30, has_doors).visits();
        assert_eq!(
            cells(
                &visits[2..3],
                &[
                    "time_source",
                    "evidence",
                    "actual_arrival_time",
                    "all_doors_s"
                ]
            ),
            "positions prior  "
        );
        assert!(visits[2].text("actual_departure_time").contains("08:03:20"));
    }
    assert_eq!(tracked(1, false).visits()[2].text("evidence"), "dwell");
}

#[test]
fn a_jump_and_repeated_rows_change_nothing() {
    let clean = tracked(10, false);
    let rough = tracked(10, false);
    rough.write(
        "positions/again.csv",
        rough.read("positions/1.csv") + "1,2025-04-15 08:02:25,36.5,138,\n",
    );
    assert_same_estimates(&rough.visits(), &clean.visits());
    assert_eq!(rough.flags(), clean.flags());
}

#[test]
fn vehicle_locations_are_positions() {
    let site = tracked(10, false);
    let rows: Vec<String> = site
        .read("positions/1.csv")
        .lines()
        .skip(1)
        .map(|row| format!("2025-04-15,{row}"))
        .collect();
    let header = "service_date,vehicle_id,event_timestamp,latitude,longitude,location_ping_id";
    site.write(
        "tides/vehicle_locations.csv",
        format!("{header}\n{}", rows.join("\n")),
    );
    site.edit("pipeline.toml", "positions", "tides");
    assert_eq!(site.trips(&["trip_id_performed", "vehicle_id"]), "N0 1");
}

/// A field of a Protocol Buffers message that holds bytes.
fn field(number: u8, bytes: &[u8]) -> Vec<u8> {
    [&[number << 3 | 2, bytes.len() as u8], bytes].concat()
}

/// Written from the field numbers of the standard, with none of the product's code.
fn snapshot(time_s: u32) -> Vec<u8> {
    let timestamp = 1_744_642_800 + u64::from(time_s);
    let varint = (0..5)
        .map(|group| (timestamp >> (7 * group)) as u8 & 0x7f | if group < 4 { 0x80 } else { 0 });
    let header = [field(1, b"2.0"), vec![3 << 3], varint.collect()].concat();
    let latitude = (latitude(metres_at(time_s)) as f32).to_le_bytes();
    let position = [
        &[1 << 3 | 5][..],
        &latitude,
        &[2 << 3 | 5],
        &138f32.to_le_bytes(),
    ]
    .concat();
    let report = [field(2, &position), field(8, &field(1, b"bus7"))].concat();
    [
        field(1, &header),
        field(2, &[field(1, b"e1"), field(4, &report)].concat()),
    ]
    .concat()
}

#[test]
fn loose_snapshots_are_read_and_a_damaged_one_spoils_only_itself() {
    let site = town(&["gtfs-realtime"]);
    for time_s in (EIGHT - 60..EIGHT + 460).step_by(20) {
        site.write(&format!("gtfs-realtime/{time_s}.pb"), snapshot(time_s));
    }
    site.write("gtfs-realtime/cut.pb", &snapshot(EIGHT)[..20]);
    assert_eq!(
        site.trips(&["service_date", "trip_id_performed", "vehicle_id"]),
        "2025-04-15 N0 bus7"
    );
    assert!(
        site.notices("bad_row")[0]
            .text("message")
            .contains("cut.pb")
    );
}

#[test]
fn a_snapshot_past_the_limit_is_refused() {
    let site = town(&["gtfs-realtime"]);
    site.write("gtfs-realtime/1.pb", vec![0; 17 << 20]);
    site.run().ends(1, &["larger than 16 MiB"]);
}

#[test]
fn positions_that_follow_no_route_are_flagged() {
    let site = tracked(10, false);
    site.edit("positions/1.csv", "138.00005", "138.01");
    site.run().ok();
    assert!(site.flags().contains(&"unplanned_running".to_owned()));
}
