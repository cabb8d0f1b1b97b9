//! Valid feeds and records that use the less common parts of their standards.

use crate::{
    logs::{EIGHT, clock},
    support::*,
    town::*,
};

/// One bus runs N0 and S0 on a day of April.
fn log_round_trip(site: &Site, date: &str) {
    let leg = |start_s, order, side| {
        run(start_s, order, |stop, time_s| {
            format!("1,{stop}_{side},{date} {},1", clock(time_s))
        })
    };
    let rows = leg(EIGHT, "ABCDE", 1) + &leg(EIGHT + BACK_S, "EDCBA", 2);
    site.write(
        &format!("stop-log/{date}.csv"),
        format!("vehicle_id,stop_id,departure_time,boardings\n{rows}"),
    );
}

fn logged() -> Site {
    let site = town(&["stop-log"]);
    log_round_trip(&site, "2025-04-15");
    site
}

fn append(site: &Site, name: &str, text: &str) {
    site.write(name, site.read(name) + text);
}

fn bus_km(site: &Site, date: &str) -> f64 {
    let summary = site
        .alight(&format!("summary --store store --json --date {date}"))
        .ok()
        .json();
    summary["total"]["bus_km"].as_f64().unwrap()
}

#[test]
fn a_bus_rider_is_not_put_on_a_subway() {
    let site = town(&["tap-log"]);
    site.write(
        "gtfs/routes.txt",
        "route_id,route_short_name,route_type\nR,Main,3\nU,Under,1\n",
    );
    append(&site, "gtfs/trips.txt", "U,daily,U0,0\n");
    append(
        &site,
        "gtfs/stop_times.txt",
        "U0,08:00:40,A_1,1\nU0,08:02:00,E_1,2\n",
    );
    site.write("tap-log/1.csv", "time,stop_id\n2025-04-15 08:00:35,A_1\n");
    assert!(!site.trips(&["route_id"]).contains('U'));
    assert_eq!(
        cells(&site.table("store/rides"), &["trip_id_performed"]),
        "N0"
    );
}

#[test]
fn a_later_feed_that_moves_a_stop_leaves_an_earlier_days_distances() {
    let site = logged();
    site.run().ok();
    assert!((bus_km(&site, "2025-04-15") - 3.2).abs() < 0.06);

    write_feed(&site, "may", "20250501,20250531", 0);
    site.edit(
        "may/stops.txt",
        &latitude(1_600.0).to_string(),
        &latitude(2_100.0).to_string(),
    );
    site.edit("pipeline.toml", "gtfs = 'gtfs'", "gtfs = ['gtfs', 'may']");
    log_round_trip(&site, "2025-05-15");
    site.run().ok();
    assert!((bus_km(&site, "2025-04-15") - 3.2).abs() < 0.06);
    assert!((bus_km(&site, "2025-05-15") - 4.2).abs() < 0.06);
}

#[test]
fn a_feed_in_another_zone_is_flagged_and_named() {
    let site = logged();
    site.edit("gtfs/agency.txt", "Asia/Tokyo", "Asia/Taipei");
    site.alight("run pipeline.toml --store store")
        .ends(0, &["Asia/Taipei"]);
    assert!(site.flags().contains(&"other_timezone".to_owned()));
}

#[test]
fn a_feed_with_no_directions_gets_one_each_way() {
    let site = logged();
    site.edit("gtfs/trips.txt", "direction_id", "spare");
    assert_eq!(
        site.trips(&["trip_id_scheduled", "direction_id"]),
        "N0 0, S0 1"
    );
}

#[test]
fn a_revised_feed_has_its_own_version_and_cannot_start_on_a_stored_day() {
    let site = Site::week();
    site.alight("retime --store store --to new.zip --starts 2025-04-10")
        .ends(2, &["2025-04-12 or later"]);
    site.alight("retime --store store --to dumps/new.zip --starts 2025-04-14")
        .ok();
    assert!(
        site.unzipped("dumps/new.zip", "feed_info.txt")[0]
            .text("feed_version")
            .starts_with("20250414")
    );
}

#[test]
fn a_ride_with_no_boarding_time_joins_the_bus_that_it_was_paid_on() {
    let site = town(&["stop-log", "mlit"]);
    log_round_trip(&site, "2025-04-15");
    let header =
        "vehicle_number,boarding_station_code,boarding_at,alighting_station_code,payment_at";
    site.write(
        "mlit/1.csv",
        format!("{header}\n1,B_1,,D_1,2025-04-15 08:04:55\n"),
    );
    site.run().ok();
    assert_eq!(
        cells(
            &site.table("store/rides"),
            &["trip_id_performed", "origin_stop_id"]
        ),
        "N0 B_1"
    );
}

#[test]
fn a_day_on_which_no_trip_was_logged_stays_in_the_verdict() {
    let site = town(&["stop-log", "tap-log"]);
    log_round_trip(&site, "2025-04-15");
    site.write(
        "tap-log/1.csv",
        "vehicle_id,time\n1,2025-04-15 07:59:55\n1,2025-04-16 07:59:55\n",
    );
    site.run().ok();
    let summary = site.alight("summary --store store --json").ok().json();
    assert_eq!(summary["total"]["trips_planned"], 16);
}

#[test]
fn an_ended_feed_goes_on_with_its_usual_week() {
    let site = logged();
    std::fs::remove_file(site.path("gtfs/calendar.txt")).unwrap();
    let dates = [1, 8, 15, 22, 26, 29].map(|day| format!("daily,202504{day:02},1\n"));
    site.write(
        "gtfs/calendar_dates.txt",
        format!("service_id,date,exception_type\n{}", dates.concat()),
    );
    site.run().ok();
    site.alight("retime --store store --starts 2025-05-01 --to new.zip")
        .ok();
    assert_eq!(
        cells(
            &site.unzipped("new.zip", "calendar.txt"),
            &["tuesday", "saturday", "start_date"]
        ),
        "1 0 20250501"
    );
}

#[test]
fn another_agencys_fare_prices_no_ride() {
    let site = town(&["tap-log"]);
    site.write("gtfs/agency.txt", "agency_id\n1\n2\n");
    site.write("gtfs/routes.txt", "route_id,agency_id\nR,1\nT,2\n");
    site.write(
        "gtfs/fare_attributes.txt",
        "fare_id,price,agency_id\nbus,300,1\ntram,100,2\n",
    );
    site.write("tap-log/1.csv", "time,stop_id\n2025-04-15 08:00:00,A_1\n");
    site.run().ok();
    let summary = site.alight("summary --store store --json").ok().json();
    assert_eq!(summary["total"]["fare_equivalent"].as_f64(), Some(300.0));
}
