//! A fare box's own totals: all riders, by day and by whatever else the rows name.

use super::{Dated, Reading, headers};
use crate::{
    model::{notice::Notice, records::FareTotal},
    read::{
        input::Input,
        layout::{Field, Layout, fields},
        row::{Row, RowError},
        scan::Scanned,
        text,
    },
};

fields! {
    SERVICE_DATE: required "service_date" ["運行日", "営業日", "日付", "年月日", "date"];
    RIDERS: required "riders" [
        "輸送人員", "利用者数", "利用人数", "乗車人員", "乗車人数", "人員", "人数", "passengers", "ridership", "boardings",
        "合計人数", "総人数", "合計人員", "total_riders", "total_passengers",
    ];
    TRIP: optional "trip_id" headers::TRIP;
    ROUTE: optional "route_id" ["系統コード", "系統ID", "系統番号", "系統", "運行系統", "経路ID", "経路コード", "route"];
    LINE: optional "line" ["路線名", "路線", "路線コード", "路線ID", "line_name", "line_id"];
    VEHICLE: optional "vehicle_id" headers::VEHICLE;
    HOUR: optional "hour" ["時間帯", "時台"];
    CATEGORY: optional "rider_category" headers::CATEGORY;
}

pub const LAYOUT: Layout = Layout {
    standard: false,
    ..Layout::of(FIELDS)
};

/// A service day ends well before this hour.
const HOURS_IN_SERVICE_DAY: u32 = 48;
/// What a sheet writes in a row that sums the rows above it.
const WORDS_FOR_A_SUM: [&str; 7] = ["合計", "小計", "総計", "計", "total", "subtotal", "all"];

pub fn read(input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    reading.scan(input, &LAYOUT, |row, days: &mut Dated| {
        let is_sum =
            |&field: &Field| WORDS_FOR_A_SUM.contains(&text::key(row.text(field)).as_str());
        if FIELDS.iter().any(is_sum) {
            return Err(RowError::ignored("it is the sum of other rows"));
        }
        let date = row.date(SERVICE_DATE)?;
        let date = row.need(SERVICE_DATE, date)?;
        let total = FareTotal {
            file: row.file(),
            line: row.line(),
            riders: row.need(RIDERS, row.whole(RIDERS)?)?,
            trip_id: row.id(TRIP),
            route_id: row.id(ROUTE),
            line_name: row.id(LINE),
            vehicle_id: row.id(VEHICLE),
            hour: hour(row)?,
            rider_category: row.id(CATEGORY),
        };
        days.on(date)?.totals.push(total);
        Ok(())
    })
}

/// Written as `7`, `07:00` or `7時台`.
fn hour(row: &Row) -> Result<Option<u32>, RowError> {
    if !row.is_filled(HOUR) {
        return Ok(None);
    }
    let mut cell = row.text(HOUR);
    for ending in [":00:00", ":00", "時台", "時", ".0"] {
        cell = cell.strip_suffix(ending).unwrap_or(cell);
    }
    match cell.parse() {
        Ok(hour) if hour < HOURS_IN_SERVICE_DAY => Ok(Some(hour)),
        _ => Err(row.is_not(HOUR, "one hour of the service day, from 0 to 47")),
    }
}
