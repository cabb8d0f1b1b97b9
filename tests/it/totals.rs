//! Fare-box totals, shares by line, doors' habits, categories and fares, against known truth.

use crate::{logs::*, support::*, town::*};
use serde_json::Value;
use std::collections::BTreeMap;

const TOTALS: &str = "\n[[source]]\nformat = 'fare-totals'\npath = 'totals'\n";
const RUN: &str = "run dumps/pipeline.toml --store store --stage ingest,estimate";

/// One simulated day, whose pipeline file gives no share.
fn day(shape: &str) -> Site {
    let site = Site::simulated(&format!("--days 1 --taps 3000 --shape {shape}"));
    let pipeline = site.read("dumps/pipeline.toml");
    let kept = pipeline
        .lines()
        .filter(|line| !line.starts_with("tapped_share"));
    site.write("dumps/pipeline.toml", kept.collect::<Vec<_>>().join("\n"));
    site
}

fn sums_by(rows: &[Row], key: &str, column: &str) -> BTreeMap<String, f64> {
    let mut sums = BTreeMap::new();
    for row in rows {
        *sums.entry(row.text(key).to_owned()).or_default() += row.number(column);
    }
    sums
}

impl Site {
    fn true_riders(&self, key: &str) -> BTreeMap<String, f64> {
        sums_by(&self.csv("dumps/truth/visits.csv.gz"), key, "boardings")
    }

    fn riders(&self, key: &str) -> BTreeMap<String, f64> {
        sums_by(&self.table("store/alightings"), key, "boardings")
    }

    fn deliver_totals(&self, name: &str, header: &str, riders: &BTreeMap<String, f64>) {
        let rows = riders
            .iter()
            .map(|(key, riders)| format!("2025-04-07,{key},{}\n", riders.round()));
        self.write(
            &format!("dumps/totals/{name}.csv"),
            format!("service_date,{header},riders\n{}", rows.collect::<String>()),
        );
        let pipeline = self.read("dumps/pipeline.toml");
        if !pipeline.contains("fare-totals") {
            self.write("dumps/pipeline.toml", pipeline + TOTALS);
        }
    }

    fn summary(&self, options: &str) -> Value {
        self.alight(&format!("summary --store store --json {options}"))
            .ok()
            .json()
    }
}

#[track_caller]
fn assert_near(found: &BTreeMap<String, f64>, expected: &BTreeMap<String, f64>, tolerance: f64) {
    for (key, expected) in expected {
        assert!(
            (found[key] - expected).abs() <= tolerance,
            "{key}: {} is not {expected}",
            found[key]
        );
    }
}

#[test]
fn late_totals_by_trip_and_by_route_are_met_and_end_the_guessing() {
    let site = day("dwell");
    site.alight(RUN).ok();
    assert_eq!(site.flags(), ["guessed_tapped_share"]);

    let by_route = site.true_riders("route_id");
    site.deliver_totals("routes", "route_id", &by_route);
    site.alight(&format!("{RUN} --strict")).ok();
    assert_near(&site.riders("route_id"), &by_route, 0.01);
    let by_routes = site.summary("--by route");
    assert_eq!(
        by_routes["rows"][0]["boardings_low"],
        by_routes["rows"][0]["boardings_high"]
    );
    let by_hours = site.summary("--by hour");
    assert!(
        by_hours["rows"][3]["boardings_low"].as_f64()
            < by_hours["rows"][3]["boardings_high"].as_f64()
    );

    let by_trip = site.true_riders("trip_id_performed");
    site.deliver_totals("trips", "trip_id", &by_trip);
    site.alight(&format!("{RUN} --strict")).ok();
    assert_near(&site.riders("route_id"), &by_route, 1.5);
    assert_near(&site.riders("trip_id_performed"), &by_trip, 1.5);
    let visits = site.table("store/alightings");
    assert!((total(&visits, "boardings") - total(&visits, "alightings")).abs() < 0.1);
}

#[test]
fn totals_that_the_taps_or_the_doors_contradict_are_flagged_and_not_followed() {
    let site = day("events");
    let truth = site.true_riders("route_id");
    for (factor, words) in [
        (0.5, "taps and counts already show"),
        (3.0, "the doors show"),
    ] {
        let wrong = truth
            .iter()
            .map(|(route, riders)| (route.clone(), factor * riders));
        site.deliver_totals("routes", "route_id", &wrong.collect());
        site.alight(RUN).ok();
        assert_eq!(site.flags(), ["fare_totals_disagree"]);
        let notices = site.notices("disputed_total");
        assert!(notices[0].text("message").contains(words) && notices[0].text("line") == "2");
        let riders: f64 = site.riders("route_id").values().sum();
        assert!(
            (riders / truth.values().sum::<f64>() - 1.0).abs() < 0.08,
            "{riders}"
        );
    }
}

/// The usual trip with three taps, and no given share.
fn trip_with_totals(totals: &str) -> Site {
    let site = usual();
    site.write(
        "pipeline.toml",
        format!("timezone = 'Asia/Tokyo'\n{SOURCES}{TOTALS}"),
    );
    site.write("totals/1.csv", totals);
    site
}

#[test]
fn a_total_may_be_of_a_day_a_bus_an_hour_or_a_line_and_be_split_by_category() {
    for totals in [
        "service_date,riders\n2025-04-15,5\n",
        "運行日,車両番号,輸送人員\n2025/4/15,101,5\n",
        "運行日,時間帯,輸送人員\n2025/4/15,8時台,5\n2025/4/15,9時台,0\n2025/4/15,合計,5\n",
        "service_date,line,riders\n2025-04-15,R,5\n",
        "service_date,rider_category,riders\n2025-04-15,card,3\n2025-04-15,cash,2\n",
        "service_date,rider_category,riders\n2025-04-15,cash,2\n2025-04-15,,5\n",
        "service_date,payment,riders\n2025-04-15,card,3\n2025-04-15,cash,2\n",
    ] {
        let site = trip_with_totals(totals);
        assert!(
            (total(&site.visits(), "boardings") - 5.0).abs() < 1e-3,
            "{totals}"
        );
        assert!(site.flags().is_empty(), "{totals}");
    }
}

#[test]
fn a_total_of_an_unknown_route_or_of_one_category_is_flagged() {
    for totals in [
        "service_date,route_id,riders\n2025-04-15,Q,9\n",
        "service_date,rider_category,riders\n2025-04-15,cash,9\n",
    ] {
        let site = trip_with_totals(totals);
        site.run().ok();
        assert!(
            site.flags().contains(&"fare_totals_unmatched".to_owned()),
            "{totals}"
        );
    }
}

#[test]
fn a_share_may_be_given_by_line() {
    let site = day("dwell");
    site.write("dumps/pipeline.toml", format!("lines = {{ Harbour = ['R01'] }}\ntapped_share = {{ Harbour = 0.7, '*' = 0.9, Hrabour = 0.5 }}\n{}", site.read("dumps/pipeline.toml")));
    site.alight(RUN)
        .ends(0, &["`tapped_share` names lines", "Hrabour"]);
    let visits = site.table("store/alightings");
    for (is_harbour, share) in [(true, 0.7), (false, 0.9)] {
        let mut own = visits.clone();
        own.retain(|visit| (visit.text("route_id") == "R01") == is_harbour);
        assert!((total(&own, "tapped") / total(&own, "boardings") - share).abs() < 0.01);
    }
}

#[test]
fn counted_trips_teach_the_share_of_the_others() {
    let site = Site::simulated("--days 1 --taps 6000 --cardholders 0.4");
    let truth = site.csv("dumps/truth/visits.csv.gz");
    let is_counted = |visit: &Row| {
        visit
            .text("trip_id_performed")
            .bytes()
            .map(u32::from)
            .sum::<u32>()
            % 3
            == 0
    };
    let columns = [
        "service_date",
        "trip_id_performed",
        "trip_stop_sequence",
        "boardings",
        "alightings",
    ];
    let rows = truth
        .iter()
        .filter(|visit| is_counted(visit))
        .map(|visit| columns.map(|column| visit.text(column)).join(","));
    site.write(
        "dumps/counts.csv",
        columns.join(",") + "\n" + &rows.collect::<Vec<_>>().join("\n"),
    );
    site.write(
        "dumps/pipeline.toml",
        site.read("dumps/pipeline.toml") + "\n[[source]]\nformat = 'counts'\npath = 'counts.csv'\n",
    );
    site.alight(RUN).ok();
    let others = |visits: &[Row]| -> f64 {
        visits
            .iter()
            .filter(|visit| !is_counted(visit))
            .map(|visit| visit.number("boardings"))
            .sum()
    };
    // The doors alone miss companions who board last, and come out about a tenth low.
    let error = others(&site.table("store/alightings")) / others(&truth) - 1.0;
    assert!(error.abs() < 0.04, "{error}");
}

#[test]
fn doors_that_move_together_are_one_signal() {
    let trips: String = (0..12)
        .map(|number| trip(&format!("T{number}"), EIGHT + 600 * number, "ABCD"))
        .collect();
    let taps: String = (0..12)
        .map(|number| usual_taps(EIGHT + 600 * number))
        .collect();
    let together = trips
        .lines()
        .filter(|row| !row.contains(",rear,"))
        .map(|row| {
            let twin = row
                .contains(",front,")
                .then(|| row.replace(",front,", ",rear,") + "\n");
            format!("{row}\n{}", twin.unwrap_or_default())
        });
    let site = site(&together.collect::<String>(), &taps);
    let at_b = &site.visits()[1];
    assert_eq!(
        (at_b.text("all_doors_s"), at_b.text("exit_door_s")),
        ("10.0", "")
    );
    assert_eq!(site.notices("doors_together").len(), 1);
}

/// Everyone taps off, so every figure can be worked out by hand. Stops are 400 m apart.
fn street_with_fares() -> Site {
    let site = street(&trip("N0", EIGHT, "ABCDE"), "");
    let taps = [
        (4, "敬老", 0, 'E'),
        (7, "大人", 150, 'B'),
        (105, "敬老", 0, 'D'),
    ];
    let rows = taps.map(|(after_s, category, fare, end)| {
        format!(
            "2025-04-15 {},0101,90{after_s},{category},{fare},{end}_1\n",
            clock(EIGHT + after_s)
        )
    });
    site.write(
        "taps/1.csv",
        format!(
            "time,vehicle_id,card_id,券種,運賃,alighting_stop_id\n{}",
            rows.concat()
        ),
    );
    site.edit("pipeline.toml", "gtfs =", "partial_log = true\ngtfs =");

    let with_column = |table: &str, header: &str, cell: fn(&str) -> &str| {
        let text = site.read(table);
        let rows = text.lines().enumerate().map(|(number, row)| {
            format!("{row},{}\n", if number == 0 { header } else { cell(row) })
        });
        site.write(table, rows.collect::<String>());
    };
    with_column("gtfs/stops.txt", "zone_id", |row| &row[..1]);
    with_column("gtfs/trips.txt", "jp_office_id", |_| "7");
    site.write("gtfs/office_jp.txt", "office_id,office_name\n7,北営業所\n");
    site.write(
        "gtfs/fare_attributes.txt",
        "fare_id,price\n1,150\n2,200\n3,250\n4,300\n",
    );
    let mut rules = "fare_id,origin_id,destination_id\n".to_owned();
    for (place, origin) in STATIONS.iter().enumerate() {
        for (links, destination) in (1..).zip(&STATIONS[place + 1..]) {
            rules += &format!("{links},{origin},{destination}\n");
        }
    }
    site.write("gtfs/fare_rules.txt", rules);
    site.run().ok();
    site
}

#[test]
fn a_pass_has_its_rides_passenger_km_and_fare_equivalent() {
    let site = street_with_fares();
    let summary = site.summary("--by office,category");
    let figures = |row: &Value| {
        [
            "office",
            "category",
            "boardings",
            "passenger_km",
            "fares_paid",
            "fare_equivalent",
        ]
        .map(|name| row[name].to_string())
        .join(" ")
    };
    let rows: Vec<String> = summary["rows"]
        .as_array()
        .unwrap()
        .iter()
        .map(figures)
        .collect();
    assert_eq!(
        rows,
        [
            r#""北営業所" "大人" 1.0 0.4 150.0 150.0"#,
            r#""北営業所" "敬老" 2.0 2.4 0.0 500.0"#
        ]
    );
    assert_eq!(summary["total"]["passenger_km"], 2.8);
    assert_eq!(
        cells(&site.table("store/rides"), &["rider_category", "fare"]),
        "敬老 0.0, 大人 150.0, 敬老 0.0"
    );
    assert_near(
        &sums_by(&site.table("store/category_od"), "rider_category", "riders"),
        &BTreeMap::from([("敬老".to_owned(), 2.0)]),
        1e-3,
    );
}

#[test]
fn categories_add_up_to_all_riders() {
    let summary = Site::week().summary("--by category");
    for column in ["boardings", "alightings", "passenger_km"] {
        let sum: f64 = summary["rows"]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| row[column].as_f64().unwrap())
            .sum();
        assert!(
            (sum / summary["total"][column].as_f64().unwrap() - 1.0).abs() < 1e-3,
            "{column}"
        );
    }
    assert_eq!(summary["rows"][0]["category"], "(no tap)");
}

#[test]
fn the_subsidy_return_has_the_density_both_ways() {
    use calamine::{DataType, Reader};
    let site = street_with_fares();
    site.alight("summary --store store --subsidy return.xlsx --japanese")
        .ok();
    let mut workbook = calamine::open_workbook_auto(site.path("return.xlsx")).unwrap();
    let sheet = workbook.worksheet_range("系統別").unwrap();
    let rows: Vec<_> = sheet.rows().collect();
    // The ten pairs of stops cost 2,000 yen and are 8 km apart in all.
    let by_revenue = 150.0 / (1.6 * 250.0);
    for (header, expected) in [
        ("輸送人員", 3.0),
        ("人キロ", 2.8),
        ("実車走行キロ", 1.6),
        ("運行回数", 0.5),
        ("運送収入", 150.0),
        ("平均賃率", 250.0),
        ("平均乗車密度（収入による）", by_revenue),
        ("平均乗車密度（人キロによる）", 1.75),
        ("輸送量（収入による）", by_revenue * 0.5),
    ] {
        let column = rows[3].iter().position(|cell| cell == header).unwrap();
        for row in &rows[4..] {
            assert!(
                (row[column].as_f64().unwrap() / expected - 1.0).abs() < 1e-3,
                "{header}: {:?}",
                row[column]
            );
        }
    }
    assert_eq!(rows.len(), 6);
}
