//! The review's tables. A column that says "checked" is on the days that the search did not see.

use crate::{
    report::bilingual::{Cell, Table, number, said, text},
    timetable::{
        changes::{Change, Ridden, Run, TripChange},
        effects::{Effects, Tally},
        review::{Review, Supply},
    },
};
use std::collections::BTreeMap;

type Words = [&'static str; 2];

const LINE: Words = ["Line", "路線"];
const TRIP: Words = ["Trip", "便"];
const CHANGE: Words = ["Change", "変更"];
const LEAVES: Words = ["Leaves", "発時刻"];
const RIDERS: Words = ["Riders", "利用者数"];
const OLD_PEAK: Words = ["Peak load today", "最大車内人数（現行）"];
const NEW_PEAK: Words = ["New peak load", "最大車内人数（改正後）"];
const NET_MINUTES: Words = ["Minutes added in all", "増える時間の合計（分）"];
const CHECKED: Words = ["The same, checked", "同（検証日）"];
const WORSE: Words = ["Riders who lose 5 minutes or more", "5 分以上延びる人"];
const BETTER: Words = ["Riders who gain 5 minutes or more", "5 分以上縮まる人"];
const STRANDED: Words = ["Riders stranded", "利用できる便がなくなる人"];
const ADDED: Words = ["Minutes added to a rider", "1 人あたりの増加（分）"];

pub fn of(review: &Review) -> Vec<Table> {
    let mut tables = vec![
        supply(review),
        riders(review),
        curve(review),
        cuts(review),
        substitutes(review),
        by_group(review, "stations", ["Stations", "停留所別"], |effects| {
            &effects.by_station
        }),
        by_group(review, "hours", ["Hours", "時間帯別"], |effects| {
            &effects.by_hour
        }),
        by_group(review, "categories", ["Tickets", "券種別"], |effects| {
            &effects.by_category
        }),
        timetable(review),
        blocks(review),
    ];
    tables.retain(|table| !table.rows.is_empty());
    tables
}

fn supply(review: &Review) -> Table {
    type Figure = fn(&Supply) -> f64;
    let figures: [(Words, u8, Figure); 6] = [
        (["Trips", "便数"], 0, |own| own.trips as f64),
        (["Hours in service", "実車時間"], 1, |own| {
            own.service_hours
        }),
        (["Hours of empty running", "回送時間"], 1, |own| {
            own.empty_hours
        }),
        (["Hours of both", "実車＋回送"], 1, |own| {
            own.service_hours + own.empty_hours
        }),
        (
            [
                "Buses, with the least layover",
                "必要台数（最小の折り返し時間）",
            ],
            0,
            |own| own.buses as f64,
        ),
        (
            [
                "Buses, with layovers for the recorded delays",
                "必要台数（遅れの実績を見込んだ折り返し時間）",
            ],
            0,
            |own| own.buses_with_layovers as f64,
        ),
    ];
    let note = [
        "For one day. Runs to and from the depot are not counted.",
        "1 日あたり。出入庫の回送は含みません。",
    ];
    let mut table = Table::new(
        "supply",
        ["Summary", "概要"],
        note,
        &[["", ""], ["Today", "現行"], ["New", "改正後"]],
    );
    for (label, decimals, figure) in figures {
        table.rows.push(vec![
            said(label),
            number(figure(&review.today), decimals),
            number(figure(&review.plan), decimals),
        ]);
    }
    table
}

fn riders(review: &Review) -> Table {
    type Figure = fn(&Effects) -> f64;
    let figures: [(Words, u8, Figure); 9] = [
        (RIDERS, 0, |own| own.total.riders),
        (ADDED, 2, |own| own.added_minutes),
        (
            ["Minutes that standing adds to that", "立席による加算（分）"],
            2,
            |own| own.crowding_minutes,
        ),
        (WORSE, 0, |own| own.total.riders_worse_off),
        (BETTER, 0, |own| own.total.riders_better_off),
        (
            ["Riders who now change buses", "乗り継ぎが必要になる人"],
            0,
            |own| own.total.riders_transferring,
        ),
        (
            ["Riders who walk to another station", "別の停留所まで歩く人"],
            0,
            |own| own.total.riders_walking,
        ),
        (
            ["Minutes that they walk in all", "その徒歩時間の合計（分）"],
            0,
            |own| own.total.minutes_walked,
        ),
        (STRANDED, 0, |own| own.total.riders_stranded),
    ];
    let note = [
        "For one day. A rider's time is the ride, and how much earlier or later than wished it starts. One who would lose an hour is stranded.",
        "1 日あたり。所要時間は、乗車時間と、希望する時刻からのずれの合計です。1 時間以上延びる人は、利用できる便がなくなるものとします。",
    ];
    let mut table = Table::new(
        "riders",
        ["Riders", "利用者への影響"],
        note,
        &[
            ["", ""],
            ["On the days used", "使用した日"],
            ["Checked", "検証日"],
        ],
    );
    for (label, decimals, figure) in figures {
        table.rows.push(vec![
            said(label),
            number(figure(&review.riders), decimals),
            number(review.checked.as_ref().map(figure), decimals),
        ]);
    }
    table
}

fn curve(review: &Review) -> Table {
    let note = [
        "One point is this plan. The others come from a shorter search, so a plan for their hours would do a little better.",
        "1 点がこの計画です。ほかの点は簡易な探索によるため、その時間を指定して計画すればやや良くなります。",
    ];
    let mut table = Table::new(
        "curve",
        ["Cost of saving", "削減時間と影響"],
        note,
        &[["Hours saved", "削減する時間"], ADDED, CHECKED],
    );
    for point in &review.curve {
        table.rows.push(vec![
            number(point.hours_saved, 1),
            number(point.added_minutes, 2),
            number(point.checked_minutes, 2),
        ]);
    }
    table
}

fn change(trip: &TripChange) -> Cell {
    said(match trip.change {
        Change::Cut => ["Cut", "減便"],
        Change::TurnedShort => ["Turned short", "区間短縮"],
        Change::OtherStops => ["Other stops", "停留所変更"],
        Change::Moved => ["Moved", "時刻変更"],
        Change::Added => ["Added", "増便"],
        Change::Kept => ["", ""],
    })
}

fn clock(time: &str) -> &str {
    time.strip_suffix(":00").unwrap_or(time)
}

fn leaves(run: &Option<Run>) -> Cell {
    text(run.as_ref().map_or("", |run| clock(&run.leaves)))
}

fn ends(run: &Option<Run>) -> Cell {
    text(
        run.as_ref()
            .map_or(String::new(), |run| format!("{} → {}", run.from, run.to)),
    )
}

/// A figure, and the same on the days of the check.
fn twice(trip: &TripChange, figure: impl Fn(&Ridden) -> Option<f64>) -> [Cell; 2] {
    [
        number(figure(&trip.ridden), 1),
        number(trip.checked.as_ref().and_then(figure), 1),
    ]
}

fn reduced(review: &Review) -> impl Iterator<Item = &TripChange> {
    review
        .trips
        .iter()
        .filter(|trip| trip.change < Change::Moved)
}

fn cuts(review: &Review) -> Table {
    let headers = [
        LINE,
        TRIP,
        LEAVES,
        CHANGE,
        ["Today", "現行"],
        ["New", "改正後"],
        RIDERS,
        CHECKED,
        NET_MINUTES,
        CHECKED,
        STRANDED,
        CHECKED,
    ];
    let note = [
        "Each trip that no longer serves all its stations, with its riders on a mean day.",
        "運行をやめる、または一部の停留所を通らなくなる便と、その 1 日平均の利用者です。",
    ];
    let mut table = Table::new("cuts", ["Cuts", "減便・短縮"], note, &headers);
    for trip in reduced(review) {
        let mut row = vec![
            text(&trip.line),
            text(trip.trip_id),
            leaves(&trip.before),
            change(trip),
            ends(&trip.before),
            ends(&trip.after),
        ];
        row.extend(twice(trip, |own| own.old_peak_load.map(|_| own.riders)));
        row.extend(twice(trip, |own| {
            own.old_peak_load.map(|_| own.minutes_lost)
        }));
        row.extend(twice(trip, |own| {
            own.old_peak_load.map(|_| own.riders_stranded)
        }));
        table.rows.push(row);
    }
    table
}

fn substitutes(review: &Review) -> Table {
    let headers = [
        LINE,
        TRIP,
        LEAVES,
        ["Line taken", "代わりの路線"],
        ["Trip taken", "代わりの便"],
        LEAVES,
        RIDERS,
        CHECKED,
        OLD_PEAK,
        NEW_PEAK,
        CHECKED,
    ];
    let note = [
        "The buses that most of those riders would take, and how full they become.",
        "その利用者の多くが代わりに乗る便と、その便の車内人数です。",
    ];
    let mut table = Table::new("substitutes", ["Buses taken", "代わりの便"], note, &headers);
    let by_id = BTreeMap::from_iter(review.trips.iter().map(|trip| (trip.trip_id, trip)));
    for trip in reduced(review) {
        for other in &trip.ridden.taken_instead {
            let mut checked = trip.checked.iter().flat_map(|own| &own.taken_instead);
            let checked_peak = by_id
                .get(&other.trip_id)
                .and_then(|own| own.checked.as_ref()?.new_peak_load);
            table.rows.push(vec![
                text(&trip.line),
                text(trip.trip_id),
                leaves(&trip.before),
                text(&other.line),
                text(other.trip_id),
                text(clock(&other.leaves)),
                number(other.riders, 1),
                number(
                    checked
                        .find(|own| own.trip_id == other.trip_id)
                        .map(|own| own.riders),
                    1,
                ),
                number(other.old_peak_load, 1),
                number(other.new_peak_load, 1),
                number(checked_peak, 1),
            ]);
        }
    }
    table
}

fn by_group<Key: Ord + ToString>(
    review: &Review,
    key: &'static str,
    title: Words,
    groups: fn(&Effects) -> &BTreeMap<Key, Tally>,
) -> Table {
    type Figure = fn(&Tally) -> f64;
    let figures: [(Words, u8, Figure); 5] = [
        (NET_MINUTES, 0, Tally::net_minutes),
        (ADDED, 2, |own| own.for_each_rider(own.net_minutes())),
        (WORSE, 1, |own| own.riders_worse_off),
        (BETTER, 1, |own| own.riders_better_off),
        (STRANDED, 1, |own| own.riders_stranded),
    ];
    let mut headers = vec![["", ""], RIDERS];
    headers.extend(figures.iter().flat_map(|&(header, ..)| [header, CHECKED]));
    let note = [
        "Who loses and who gains in a day, as they board. A minus is a gain.",
        "乗車時の区分による 1 日あたりの影響です。負の値は改善です。",
    ];
    let mut table = Table::new(key, title, note, &headers);
    let mut all = Vec::from_iter(groups(&review.riders));
    if key != "hours" {
        all.sort_by(|a, b| b.1.net_minutes().total_cmp(&a.1.net_minutes()));
    }
    for (group, tally) in all {
        let checked = review
            .checked
            .as_ref()
            .and_then(|effects| groups(effects).get(group));
        let mut row = vec![text(group.to_string()), number(tally.riders, 1)];
        for (_, decimals, figure) in figures {
            row.extend([
                number(figure(tally), decimals),
                number(checked.map(figure), decimals),
            ]);
        }
        table.rows.push(row);
    }
    table
}

fn timetable(review: &Review) -> Table {
    let headers = [
        LINE,
        ["Direction", "方向"],
        ["Leaves today", "発時刻（現行）"],
        ["Will leave", "発時刻（改正後）"],
        CHANGE,
        ["Runs", "区間"],
        TRIP,
        ["Block", "仕業"],
        RIDERS,
        OLD_PEAK,
        NEW_PEAK,
        CHECKED,
    ];
    let note = [
        "Every trip before and after, by its first stop.",
        "全便の改正前後の始発時刻です。",
    ];
    let mut table = Table::new("timetable", ["Timetable", "新旧時刻表"], note, &headers);
    for trip in &review.trips {
        let block = trip.after.as_ref().and_then(|run| run.block_id);
        let mut row = vec![
            text(&trip.line),
            text(trip.direction_id),
            leaves(&trip.before),
            leaves(&trip.after),
            change(trip),
            ends(if trip.after.is_some() {
                &trip.after
            } else {
                &trip.before
            }),
            text(trip.trip_id),
            text(block.unwrap_or_default()),
            number(trip.ridden.old_peak_load.map(|_| trip.ridden.riders), 1),
            number(trip.ridden.old_peak_load, 1),
        ];
        row.extend(twice(trip, |own| own.new_peak_load));
        table.rows.push(row);
    }
    table
}

fn blocks(review: &Review) -> Table {
    let headers = [
        ["Block", "仕業"],
        ["Starts", "開始"],
        ["Ends", "終了"],
        ["Trips", "便数"],
        ["Hours in service", "実車時間"],
        ["Hours empty", "回送時間"],
        ["Spread (hours)", "拘束時間"],
        ["Longest driving (hours)", "最長の連続運転時間"],
        ["Tight turns", "余裕の少ない折り返し"],
        ["Over a limit", "上限超過"],
    ];
    let note = [
        "A block is one bus's day, and may take several drivers. A tight turn absorbs under nine in ten of the recorded delays.",
        "仕業は車両 1 台の 1 日の運用で、複数の乗務員が担当することがあります。余裕の少ない折り返しとは、遅れの実績の 9 割を吸収できないものです。",
    ];
    let mut table = Table::new("blocks", ["Blocks", "仕業"], note, &headers);
    for block in &review.blocks {
        let over = match (block.is_over_spread, block.is_over_driving) {
            (true, true) => ["Spread, driving", "拘束・連続運転"],
            (true, false) => ["Spread", "拘束"],
            (false, true) => ["Driving", "連続運転"],
            (false, false) => ["", ""],
        };
        table.rows.push(vec![
            text(block.block_id),
            text(clock(&block.starts)),
            text(clock(&block.ends)),
            number(block.trips.len() as f64, 0),
            number(block.service_hours, 1),
            number(block.empty_hours, 1),
            number(block.spread_hours, 1),
            number(block.longest_driving_hours, 1),
            number(block.tight_turns as f64, 0),
            said(over),
        ]);
    }
    table
}
