//! The plan that `ride-checks --sample` writes.

use crate::{
    model::{
        calendar::DateSpan,
        notice::Notice,
        records::{CheckPlan, DrawnTrip, PlanStratum},
    },
    read::{
        input::Input,
        layout::{Layout, fields},
        scan::{Options, Scanned, scan},
    },
};

fields! {
    SERVICE_DATE: required "service_date";
    TRIP: required "trip_id";
    STRATUM: optional "stratum";
    STRATUM_TRIPS: optional "stratum_trips";
    DAYS: optional "plan_days";
    LINES: optional "plan_lines";
}

pub fn read(input: &Input, options: &Options) -> Result<Scanned<CheckPlan>, Notice> {
    scan(
        input,
        &Layout::of(FIELDS),
        options,
        |row, plan: &mut CheckPlan| {
            let date = row.date(SERVICE_DATE)?;
            let stratum = row.whole(STRATUM)?.zip(row.whole(STRATUM_TRIPS)?);
            let drawn = DrawnTrip {
                date: row.need(SERVICE_DATE, date)?,
                trip_id: row.need(TRIP, row.id(TRIP))?,
                stratum: stratum.map(|(number, trips)| PlanStratum { number, trips }),
            };
            if plan.days.is_empty() && row.is_filled(DAYS) {
                let spans: Option<Vec<_>> = row.text(DAYS).split_whitespace().map(span).collect();
                plan.days = spans
                    .ok_or_else(|| row.is_not(DAYS, "periods such as 2025-04-01..2025-04-30"))?;
            }
            if plan.lines.is_empty() && row.is_filled(LINES) {
                plan.lines = row
                    .verbatim(LINES)
                    .split(CheckPlan::BETWEEN_LINES)
                    .map(str::to_owned)
                    .collect();
            }
            plan.trips.push(drawn);
            Ok(())
        },
    )
}

fn span(text: &str) -> Option<DateSpan> {
    let (first, last) = text.split_once("..")?;
    Some(DateSpan {
        first: first.parse().ok()?,
        last: last.parse().ok()?,
    })
}
