//! One simulated day in each vendor's shape, run as a new operator would, against its truth.

use crate::support::*;
use std::collections::BTreeMap;

/// Returns the root mean square error of the alightings.
fn error_of(shape: &str, tapped_share: &str) -> f64 {
    let site = Site::simulated(&format!("--days 1 --taps 3000 --shape {shape}"));
    std::fs::remove_file(site.path("dumps/pipeline.toml")).unwrap();
    let drafted = site.alight("init dumps").ok();
    assert!(drafted.out.contains("Next: alight run"), "{}", drafted.out);
    assert_eq!(
        drafted.err.contains("give `tapped_share`"),
        !tapped_share.is_empty()
    );
    site.write(
        "dumps/pipeline.toml",
        format!("{tapped_share}\n{}", site.read("dumps/pipeline.toml")),
    );
    let ran = site
        .alight("run dumps/pipeline.toml --store store --strict --json")
        .ok();
    let [read, used, merged, noticed] = ran.rows();
    assert_eq!(read, used + merged + noticed);

    let trips = site.table("store/trips");
    let planned: BTreeMap<_, _> = trips
        .iter()
        .map(|trip| {
            (
                trip.text("trip_id_performed"),
                trip.text("trip_id_scheduled"),
            )
        })
        .collect();
    let visits = site.table("store/alightings");
    let found: BTreeMap<_, _> = visits
        .iter()
        .map(|visit| {
            (
                (
                    planned[visit.text("trip_id_performed")],
                    visit.text("trip_stop_sequence"),
                ),
                visit,
            )
        })
        .collect();
    let truth = site.csv("dumps/truth/visits.csv.gz");
    assert_eq!(visits.len(), truth.len());
    let mut squares = 0.0;
    for visit in &truth {
        let found = found[&(
            visit.text("trip_id_performed"),
            visit.text("trip_stop_sequence"),
        )];
        assert_eq!(found.text("stop_id"), visit.text("stop_id"));
        squares += (found.number("alightings") - visit.number("alightings")).powi(2);
    }

    let ride =
        |row: &Row| [row.text("trip_id_performed"), row.text("origin_sequence")].map(str::to_owned);
    let mut misplaced: BTreeMap<_, i32> = BTreeMap::new();
    let true_rides = site.csv("dumps/truth/rides.csv.gz");
    for row in &true_rides {
        *misplaced.entry(ride(row)).or_default() += 1;
    }
    for [trip, origin] in site.table("store/rides").iter().map(ride) {
        *misplaced
            .entry([planned[trip.as_str()].to_owned(), origin])
            .or_default() -= 1;
    }
    let misplaced: i32 = misplaced.values().map(|count| count.max(&0)).sum();
    assert!(
        f64::from(misplaced) < 0.03 * true_rides.len() as f64,
        "{misplaced} taps are at another stop"
    );
    (squares / truth.len() as f64).sqrt()
}

#[test]
fn every_shape_with_doors_is_about_as_good_as_the_event_log() {
    let of_events = error_of("events", "");
    assert!(of_events < 0.7, "{of_events}");
    for shape in [
        "stop-rows",
        "door-seconds",
        "duties",
        "own-names",
        "mixed-fleet",
        "pings",
    ] {
        let error = error_of(shape, "");
        assert!(
            error < 1.1 * of_events,
            "{shape}: {error} against {of_events}"
        );
    }
}

#[test]
fn shapes_without_doors_find_every_trip_and_each_taps_stop() {
    for shape in ["passing-times", "gtfs-realtime", "taps-only"] {
        let error = error_of(shape, "tapped_share = 0.82");
        assert!(error < 2.0, "{shape}: {error}");
    }
}

#[test]
fn riders_who_tap_off_have_their_true_destinations() {
    let site = Site::simulated("--days 1 --taps 3000 --shape mixed-fleet");
    site.alight("run dumps/pipeline.toml --store store").ok();
    let ends = |rides: Vec<Row>| {
        let of_route = rides
            .iter()
            .filter(|ride| ride.text("trip_id_performed").starts_with("R02"));
        let columns = [
            "trip_id_performed",
            "origin_sequence",
            "destination_sequence",
        ];
        let mut ends: Vec<_> = of_route
            .map(|ride| columns.map(|column| ride.text(column).to_owned()))
            .collect();
        ends.sort();
        ends
    };
    assert_eq!(
        ends(site.table("store/rides")),
        ends(site.csv("dumps/truth/rides.csv.gz"))
    );
    assert!(
        site.notices("rear_entry")[0]
            .text("message")
            .contains("R02")
    );
}

#[test]
fn the_pipeline_file_can_name_the_rear_entry_routes_and_a_wrong_list_is_flagged() {
    let site = Site::simulated("--days 1 --taps 3000 --shape mixed-fleet");
    site.alight("run dumps/pipeline.toml --store found").ok();
    site.edit(
        "dumps/pipeline.toml",
        "gtfs =",
        "rear_entry_routes = ['R02']\ngtfs =",
    );
    site.alight("run dumps/pipeline.toml --store given --strict")
        .ok();
    assert_same_estimates(
        &site.table("given/alightings"),
        &site.table("found/alightings"),
    );
    site.edit("dumps/pipeline.toml", "['R02']", "[]");
    site.alight("run dumps/pipeline.toml --store given --strict")
        .ends(1, &["tap at the exit door"]);
}
