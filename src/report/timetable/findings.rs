//! What a planner reads first.

use crate::{
    calibrate::rescheduling::Reviewed,
    error::listing,
    model::books::Verdict,
    report::bilingual::{Finding, Words},
    timetable::{changes::Change, effects::Effects, review::Review},
};

/// With fewer of the stored riders on the feed's trips, the figures miss too many.
const MOST_RIDERS: f64 = 0.95;

pub fn of(reviewed: &Reviewed, verdict: &Verdict) -> Vec<Finding> {
    let review = &reviewed.review;
    let mut facts = vec![supply(review), changes(review)];
    let days = reviewed.service_dates.len();
    facts.push(riders(
        [
            format!("On the days used ({days})"),
            format!("使用した {days} 日"),
        ],
        &review.riders,
    ));
    let mut warnings = Vec::new();
    let days = reviewed.checked_on.len();
    match &review.checked {
        Some(checked) => facts.push(riders(
            [
                format!("Checked on other days ({days})"),
                format!("別の {days} 日による検証"),
            ],
            checked,
        )),
        None => warnings.push([
            "The store has no other day of this timetable, so the figures are not checked."
                .to_owned(),
            "同じダイヤの別の日がないため、数値は検証されていません。".to_owned(),
        ]),
    }
    let mut dates = reviewed.service_dates.clone();
    dates.extend(&reviewed.checked_on);
    dates.retain(|date| verdict.flagged_days.contains_key(date));
    if !dates.is_empty() {
        let dates = listing(dates);
        warnings.push([
            format!("The riders of these days are in doubt, since they are flagged: {dates}."),
            format!("次の日には警告があり、利用者数が誤っている可能性があります: {dates}。"),
        ]);
    }
    if reviewed.riders_share < MOST_RIDERS {
        let percent = 100.0 * (1.0 - reviewed.riders_share);
        warnings.push([
            format!("{percent:.0}% of the stored riders rode no trip of this feed, and are in no figure."),
            format!("記録された利用者の {percent:.0}% はこの GTFS の便に乗っておらず、数値に含まれません。"),
        ]);
    }
    warnings.extend(cautions(review));
    let facts = facts.into_iter().map(|words| Finding {
        words,
        is_warning: false,
    });
    facts
        .chain(warnings.into_iter().map(|words| Finding {
            words,
            is_warning: true,
        }))
        .collect()
}

fn supply(review: &Review) -> Words {
    let (today, plan) = (review.today.service_hours, review.plan.service_hours);
    let percent = -100.0 * review.saved_share + 0.0;
    let (buses, blocks) = (review.today.buses, review.blocks.len());
    [
        format!(
            "Hours in service go from {today:.1} to {plan:.1} ({percent:+.1}% on the chosen lines). Blocks: {blocks}; today's trips need {buses} buses."
        ),
        format!(
            "実車時間は {today:.1} 時間から {plan:.1} 時間になります（対象路線で {percent:+.1}%）。仕業数は {blocks}（現行の必要台数は {buses} 台）です。"
        ),
    ]
}

fn changes(review: &Review) -> Words {
    let kinds = [
        Change::Cut,
        Change::TurnedShort,
        Change::OtherStops,
        Change::Moved,
        Change::Added,
    ];
    let [cut, short, other, moved, added] =
        kinds.map(|kind| review.changes.get(&kind).copied().unwrap_or(0));
    [
        format!(
            "Trips cut: {cut}; turned short: {short}; with other stops: {other}; moved: {moved}; added: {added}."
        ),
        format!(
            "減便 {cut} 便、区間短縮 {short} 便、停留所変更 {other} 便、時刻変更 {moved} 便、増便 {added} 便。"
        ),
    ]
}

fn riders([english, japanese]: Words, effects: &Effects) -> Words {
    let minutes = effects.added_minutes;
    let total = &effects.total;
    let (all, worse, better, stranded) = (
        total.riders,
        total.riders_worse_off,
        total.riders_better_off,
        total.riders_stranded,
    );
    [
        format!(
            "{english}: a mean rider's time changes by {minutes:+.2} minutes. Of {all:.0} riders a day, {worse:.0} lose five minutes or more, {better:.0} gain as much, and {stranded:.0} are stranded."
        ),
        format!(
            "{japanese}: 1 人あたりの所要時間の変化は {minutes:+.2} 分です。1 日 {all:.0} 人のうち、5 分以上延びる人は {worse:.0} 人、5 分以上縮まる人は {better:.0} 人、利用できる便がなくなる人は {stranded:.0} 人です。"
        ),
    ]
}

fn cautions(review: &Review) -> Vec<Words> {
    let own = &review.cautions;
    let blocks = || review.blocks.iter();
    let counted = [
        (
            own.trips_never_logged,
            [
                "Trips that were never logged, so that their riders are unknown",
                "記録がなく利用者が分からない便",
            ],
        ),
        (
            own.trips_over_capacity,
            [
                "Trips whose load grows past the capacity",
                "車内人数が増えて定員を超える便",
            ],
        ),
        (
            own.trips_made_faster,
            [
                "Trips with less run time than today, which is taken on trust",
                "所要時間を現行より短くした便（走行できるものとして計算）",
            ],
        ),
        (
            review.blocks.len().saturating_sub(review.today.buses),
            [
                "Blocks beyond the buses that today's trips need with the least layover",
                "現行の必要台数（最小の折り返し時間による）を超える仕業",
            ],
        ),
        (
            blocks().map(|block| block.short_turns).sum(),
            [
                "Turns that are shorter than the layover",
                "折り返し時間が足りない箇所",
            ],
        ),
        (
            blocks().filter(|block| block.is_over_spread).count(),
            [
                "Blocks over the limit on spread, which need a second driver",
                "拘束時間の上限を超え、乗務員の交代が必要な仕業",
            ],
        ),
        (
            blocks().filter(|block| block.is_over_driving).count(),
            [
                "Blocks over the limit on driving without a break",
                "連続運転時間の上限を超える仕業",
            ],
        ),
    ];
    let named = [
        (
            &own.stations_unserved,
            ["Stations that lose every bus", "運行がなくなる停留所"],
        ),
        (
            &own.stations_with_shorter_days,
            [
                "Stations with a later first bus or an earlier last one",
                "始発が遅くなる、または最終が早くなる停留所",
            ],
        ),
    ];
    let mut all = Vec::new();
    for (stations, [english, japanese]) in named
        .into_iter()
        .filter(|(stations, _)| !stations.is_empty())
    {
        let names = listing(stations);
        all.push([
            format!("{english}: {names}."),
            format!("{japanese}: {names}。"),
        ]);
    }
    for (count, [english, japanese]) in counted.into_iter().filter(|&(count, _)| count > 0) {
        all.push([
            format!("{english}: {count}."),
            format!("{japanese}: {count}。"),
        ]);
    }
    all
}
