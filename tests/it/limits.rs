//! Input past each limit is refused, within 1 GB of address space and 20 s of processor time.
#![cfg(unix)]

use crate::{logs::*, saving::gzip, support::*};

fn refused(site: &Site, texts: &[&str]) {
    site.alight_limited(
        "ulimit -v 1000000; ulimit -t 20",
        "run pipeline.toml --store store",
    )
    .ends(1, texts);
    assert_eq!(
        site.table("store/alightings")
            .iter()
            .filter(|row| row.text("trip_id_performed") == "T1")
            .count(),
        4
    );
}

#[test]
fn files_past_the_limits() {
    let blank_megabytes = |count| gzip(&b"\n".repeat(1 << 20)).repeat(count);
    let dates: String = (0..4_000)
        .map(|day| {
            format!(
                "{},1,R,T,1,A,arrive,,08:00:00\n",
                chrono::NaiveDate::from_ymd_opt(2001, 1, 1).unwrap() + chrono::Days::new(day)
            )
        })
        .collect();
    for (bytes, cause) in [
        (
            [
                gzip(DOOR_HEADER.as_bytes()),
                gzip(&b"x".repeat(1 << 20)).repeat(3_000),
            ]
            .concat(),
            "limit",
        ),
        (
            [gzip(DOOR_HEADER.as_bytes()), blank_megabytes(150)].concat(),
            "unpacks to more than",
        ),
        (
            [
                gzip(DOOR_HEADER.as_bytes()),
                gzip(trip("T2", EIGHT, "ABCD").repeat(1_000).as_bytes()).repeat(3_000),
            ]
            .concat(),
            "repeats the same 20 rows",
        ),
        (
            DOOR_HEADER.replace('\n', &",x".repeat(2_000)).into_bytes(),
            "columns, the limit",
        ),
        (
            format!("{DOOR_HEADER}{dates}").into_bytes(),
            "service dates, the limit",
        ),
    ] {
        let site = usual();
        site.write("doors/2.csv", bytes);
        refused(&site, &["doors/2.csv", cause]);
    }
}

#[test]
fn trips_past_the_limits() {
    let site = usual();
    let stops: String = (1..=600)
        .map(|n| format!("2025-04-15,7,R,T2,{n},S{n},pass,,{}\n", clock(EIGHT + n)))
        .collect();
    site.write("doors/2.csv", format!("{DOOR_HEADER}{stops}"));
    refused(&site, &["trip_too_large", "the limit"]);
    let site = usual();
    site.write(
        "taps/1.csv",
        "time,vehicle_id,card_id,riders\n".to_owned()
            + &(0..500)
                .map(|n| tap(EIGHT + 4, &format!("{},400", n + 1)))
                .collect::<String>(),
    );
    refused(&site, &["trip_too_large", "the limit"]);
    assert_eq!(
        site.table("store/alightings")[0].number("boardings"),
        2_800.0
    );
}
