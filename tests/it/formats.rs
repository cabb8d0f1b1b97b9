//! The standard formats give what the same events give as a vendor's log.

use crate::{logs::*, saving::xlsx, support::*};

fn only_source(site: &Site, format: &str, path: &str, keep: &str) {
    site.write(
        "pipeline.toml",
        format!(
            "timezone = 'Asia/Tokyo'\ntapped_share = 1.0\n{keep}[[source]]\nformat = '{format}'\npath = '{path}'\n"
        ),
    );
}

#[test]
fn tides_passenger_events_time_each_door() {
    let site = usual();
    let kinds = [
        ("arrive", "Vehicle arrived at stop"),
        ("depart", "Vehicle departed stop"),
        ("open", "Door opened"),
        ("close", "door_closed"),
    ];
    let events = site.csv("doors/1.csv").into_iter().map(|row| {
        let kind = kinds
            .iter()
            .find(|kind| kind.0 == row.text("event"))
            .unwrap()
            .1;
        format!(
            "2025-04-15,2025-04-15T{}+09:00,T1,{},{},0101,0101-{},{kind}\n",
            row.text("time"),
            row.text("stop_sequence"),
            row.text("stop_id"),
            row.text("door")
        )
    });
    let header = "service_date,event_timestamp,trip_id_performed,trip_stop_sequence,stop_id,vehicle_id,device_id,event_type\n";
    site.write(
        "tides/passenger_events.csv",
        header.to_owned() + &events.collect::<String>(),
    );
    let fares = [
        ("00:04", "Enter", "a"),
        ("00:07", "Enter", "b"),
        ("01:45", "Transfer entrance", "c"),
        ("01:46", "Add", "c"),
    ];
    let fares = fares.map(|(time, action, card)| {
        format!("{time},2025-04-15,2025-04-15T08:{time},{action},0101,{card},NA\n")
    });
    site.write(
        "tides/fare_transactions.csv",
        "transaction_id,service_date,event_timestamp,fare_action,vehicle_id,token_id,num_riders\n"
            .to_owned()
            + &fares.concat(),
    );
    only_source(&site, "tides", "tides", "");
    assert_same_estimates(&site.visits(), &usual().visits());
}

#[test]
fn tides_visits_with_counted_boardings_need_no_cards() {
    let site = Site::new();
    let rows = [(0, 0, 4), (100, 100, 0), (200, 225, 0), (300, 300, 0)]
        .into_iter()
        .zip(1..);
    let rows = rows.map(|((from_s, to_s, on), n)| {
        format!(
            "2025-04-15,T1,{n},S{n},2025-04-15T{},2025-04-15T{},{on}\n",
            clock(EIGHT + from_s),
            clock(EIGHT + to_s)
        )
    });
    site.write("stop_visits.csv", "service_date,trip_id_performed,trip_stop_sequence,stop_id,actual_arrival_time,actual_departure_time,boarding_1\n".to_owned() + &rows.collect::<String>());
    only_source(&site, "tides", "stop_visits.csv", "");
    let visits = site.visits();
    assert!(
        (total(&visits, "alightings") - 4.0).abs() < 1e-6
            && visits[1].number("alightings") < 0.1
            && visits[2].number("alightings") > 1.0
    );
    assert_eq!(visits[2].text("evidence"), "dwell");
}

#[test]
fn mlit_records_bring_parties_and_alighting_taps() {
    let site = usual();
    let header = "ridership_record_id,ic_card_agency_identification_code,vehicle_number,boarding_station_code,boarding_at,alighting_station_code,adult_passenger_count,child_passenger_count\n";
    site.write(
        "mlit.csv",
        format!("{header}1,X1,0101,A,2025/4/15 8:00,C,1,2\n2,X2,0101,B,2025/4/15 8:01,,1,0\n"),
    );
    only_source(
        &site,
        "mlit",
        "mlit.csv",
        "[[source]]\nformat = 'door-log'\npath = 'doors'\n",
    );
    let visits = site.visits();
    let rides = site.table("store/rides");
    assert_eq!(
        (column(&visits, "boardings"), visits[2].text("evidence")),
        (vec![3.0, 1.0, 0.0, 0.0], "alighting_taps")
    );
    assert_eq!(
        (
            rides[0].number("destination_sequence"),
            rides[0].number("destination_probability").round()
        ),
        (3.0, 1.0)
    );
}

#[test]
fn counts_in_a_workbook_overrule_the_doors() {
    let site = usual();
    site.write("counts.xlsx", xlsx("調査日,便コード,停留所コード,乗車人数,降車人数\n2025/4/15,T1,B,1,2\n2025/4/15,T1,C,0,0\n2025/4/15,T1,D,0,1"));
    only_source(&site, "counts", "counts.xlsx", SOURCES);
    assert_eq!(
        column(&site.visits(), "alightings_count"),
        [0.0, 2.0, 0.0, 1.0]
    );
}

#[test]
fn a_survey_may_use_a_stopwatch_and_merged_cells() {
    let site = Site::new();
    site.write("survey.xlsx", xlsx("停留所,開扉時刻,降車時刻,年齢層,混雑度,閉扉時刻\nA,0,2.5,高齢者,1,\n,,4,非高齢者,,10\nB,0,3.5,高齢者,6,8.5"));
    let survey = site.alight("survey survey.xlsx --json").ok().json();
    let mean_s =
        |phase: usize, group: usize| survey["by_age"][phase]["groups"][group]["mean_s"].as_f64();
    assert_eq!(
        (
            survey["openings"].as_u64(),
            [mean_s(0, 0), mean_s(1, 0), mean_s(2, 0), mean_s(2, 1)]
        ),
        (Some(2), [3.0, 1.5, 5.0, 6.0].map(Some))
    );
}

#[test]
fn mistakes_in_the_pipeline_file_are_named_with_what_there_is() {
    for (from, to, code, texts) in [
        (
            "tapped_share",
            "taped_share",
            2,
            ["pipeline.toml:2", "did you mean `tapped_share`"],
        ),
        (
            "'doors'",
            "'dors/*.csv'",
            2,
            ["dors/*.csv", "doors, pipeline.toml, taps"],
        ),
        ("Asia/Tokyo", "Tokyo/Asia", 2, ["Tokyo/Asia", "IANA"]),
        (
            "'taps'",
            "'taps'\ncolumns = { time = 'Zeit' }",
            1,
            ["no column `Zeit`", "time, vehicle_id, card_id"],
        ),
    ] {
        let site = usual();
        site.edit("pipeline.toml", from, to);
        site.run().ends(code, &texts);
    }
}

/// The examples name files that do not exist, which is only found after all keys have been checked.
#[test]
fn every_example_pipeline_is_valid() {
    let site = Site::new();
    for path in files(&repository("pipelines")).iter().filter(|path| {
        path.extension().is_some_and(|end| end == "toml") && !path.ends_with("sample.toml")
    }) {
        site.write("pipeline.toml", std::fs::read(path).unwrap());
        site.run().ends(2, &["no file matches"]);
    }
}

#[test]
fn tides_events_find_their_performed_trip_and_a_cancelled_trip_has_no_riders() {
    let site = Site::new();
    let events = (1..4)
        .map(|n| format!("2025-04-15,2025-04-15T08:0{n}:00,,S1,{n},Vehicle arrived at stop\n"));
    site.write(
        "t/passenger_events.csv",
        "service_date,event_timestamp,trip_id_performed,trip_id_scheduled,trip_stop_sequence,event_type\n".to_owned()
            + &events.collect::<String>(),
    );
    site.write("t/trips_performed.csv", "service_date,trip_id_performed,trip_id_scheduled,schedule_relationship\n2025-04-15,P1,S1,Scheduled\n2025-04-15,P2,S2,Canceled\n");
    site.write(
        "t/stop_visits.csv",
        "service_date,trip_id_performed,trip_stop_sequence\n2025-04-15,P2,1\n2025-04-15,P2,2\n",
    );
    only_source(&site, "tides", "t", "");
    assert!(
        site.visits()
            .iter()
            .map(|visit| visit.text("trip_id_performed"))
            .eq(["P1"; 3])
    );
}

#[test]
fn directions_follow_the_operators_codes() {
    let site = usual();
    site.edit("doors/1.csv", "route_id", "direction_id");
    site.edit(
        "pipeline.toml",
        "'doors'",
        "'doors'\nvalues = { direction_1 = 'R' }",
    );
    assert_eq!(column(&site.visits(), "direction_id"), [1.0; 4]);
}
