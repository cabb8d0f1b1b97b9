//! Ride checks or counter exports: one row for each counted visit.

use super::Dated;
use crate::{
    model::{notice::Notice, records::CountRecord},
    read::{
        input::Input,
        layout::{Layout, fields},
        row::RowError,
        scan::{Options, Scanned, scan_log},
        transcript::Recorder,
    },
};

fields! {
    SERVICE_DATE: required "service_date" ["運行日", "調査日", "日付", "date"];
    TRIP: required "trip_id" ["trip_id_performed", "便コード", "便ID", "便番号", "便", "trip"];
    SEQUENCE: optional "stop_sequence" [
        "trip_stop_sequence", "停留所順", "順序", "sequence", "seq",
    ];
    STOP: optional "stop_id" ["停留所コード", "停留所ID", "停留所", "stop"];
    ON: optional "boardings" [
        "boarding_1", "count_geton", "乗車人数", "乗車数", "乗車", "ons", "on",
    ];
    OFF: required "alightings" [
        "alighting_1", "count_getoff", "降車人数", "降車数", "降車", "offs", "off",
    ];
    ON_REAR: optional "boarding_2";
    OFF_REAR: optional "alighting_2";
}

pub const LAYOUT: Layout = Layout::of(FIELDS);

pub fn read(
    input: &Input,
    options: &Options,
    recorder: Option<&Recorder>,
) -> Result<Scanned<Dated>, Notice> {
    // A ride check often writes the date and the trip once, as merged cells do.
    let mut above = (None, None);
    scan_log(
        input,
        &LAYOUT,
        options,
        recorder,
        |row, days: &mut Dated| {
            let date = row.date(SERVICE_DATE);
            let trip_id = row.id(TRIP);
            above = (
                date.as_ref().ok().and_then(|date| date.or(above.0)),
                trip_id.or(above.1),
            );
            let date = row.need(SERVICE_DATE, date?.or(above.0))?;
            let count = CountRecord {
                file: row.file(),
                line: row.line(),
                trip_id: row.need(TRIP, above.1)?,
                stop_sequence: row.whole(SEQUENCE)?,
                stop_id: row.id(STOP),
                boardings: row.count(&[ON, ON_REAR]),
                alightings: row.count(&[OFF, OFF_REAR]),
            };
            if count.stop_sequence.is_none() && count.stop_id.is_none() {
                return Err(RowError::bad(
                    "it has neither a `stop_sequence` nor a `stop_id`",
                ));
            }
            days.on(date)?.counts.push(count);
            Ok(())
        },
    )
}
