//! The MLIT ridership record (乗降実績データ標準仕様, 一件明細).

use super::{Dated, Reading, payment};
use crate::{
    model::{notice::Notice, records::Tap},
    read::{
        codes::{Codes, ELDERLY},
        input::Input,
        layout::{Layout, fields},
        scan::Scanned,
        transcript::Personal,
    },
};

fields! {
    RECORD: optional "ridership_record_id" ["乗降実績ID"];
    CARD: optional "ic_card_agency_identification_code" ["ICカード識別コード"];
    TICKET: optional "ticket_type" ["券種区分"];
    CLASS: optional "passenger_classification_type" ["利用者分類区分"];
    PATTERN: optional "route_pattern_id" ["系統ID"];
    ROUTE: optional "route_id" ["boarding_route_id", "経路ID"];
    TRIP: optional "trip_code" ["便コード"];
    VEHICLE: optional "vehicle_number" ["車両番号"];
    ON_STOP: optional "boarding_station_code" ["乗車駅(停留所)コード", "乗車停留所コード"];
    ON_NAME: optional "boarding_station_name" ["乗車駅(停留所)名", "乗車停留所名"];
    ON_TIME: required "boarding_at" ["乗車日時"];
    OFF_STOP: optional "alighting_station_code" ["降車駅(停留所)コード", "降車停留所コード"];
    OFF_NAME: optional "alighting_station_name" ["降車駅(停留所)名", "降車停留所名"];
    OFF_TIME: optional "alighting_at" ["降車日時"];
    PAID_TIME: optional "payment_at" ["精算日時"];
    ADULTS: optional "adult_passenger_count" ["大人利用者数"];
    CHILDREN: optional "child_passenger_count" ["小児利用者数"];
    DISABLED_ADULTS: optional "adult_challenged_passenger_count" ["大人障がい者利用者数"];
    DISABLED_CHILDREN: optional "child_challenged_passenger_count" ["小児障がい者利用者数"];
    FARE: optional "fare" ["運賃"];
}

pub const LAYOUT: Layout = Layout {
    personal: Some(Personal {
        hashed: &[CARD, RECORD],
        times: &[ON_TIME, OFF_TIME, PAID_TIME],
        ids: &[
            VEHICLE, PATTERN, ROUTE, TRIP, ON_STOP, ON_NAME, OFF_STOP, OFF_NAME,
        ],
    }),
    ..Layout::of(FIELDS)
};

pub fn read(input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    let elderly = Codes::new(&[(ELDERLY, ())], reading.values);
    reading.scan(input, &LAYOUT, |row, days: &mut Dated| {
        let vehicle_id = row.id(VEHICLE);
        payment::refuse_slipped(row, VEHICLE, CARD)?;
        row.follow(vehicle_id);
        let alighting_stop_id = row.id(OFF_STOP).or(row.id(OFF_NAME));
        let mut time = row.dated_instant(ON_TIME, None)?;
        let alighting_time = row.dated_instant(OFF_TIME, time.map(|t| t.1));
        let alighting_time = row.or_noted(alighting_time).map(|t| t.0);
        // Only where riders pay on entry is the payment the boarding.
        if time.is_none() && alighting_stop_id.is_none() && alighting_time.is_none() {
            time = row.dated_instant(PAID_TIME, None)?;
        }
        let (time, date) = row.need(ON_TIME, time)?;
        let tap = Tap {
            fare: payment::fare(row, FARE),
            rider_category: payment::category(row, &[TICKET, CLASS]),
            file: row.file(),
            line: row.line(),
            riders: payment::riders(row, &[ADULTS, CHILDREN, DISABLED_ADULTS, DISABLED_CHILDREN])?,
            record_hash: payment::record_id(row, RECORD, &reading.key),
            card_hash: payment::card(row, CARD, &reading.key),
            trip_id: row.id(TRIP),
            route_id: row.id(PATTERN).or(row.id(ROUTE)),
            stop_id: row.id(ON_STOP).or(row.id(ON_NAME)),
            stop_name: row.id(ON_NAME),
            alighting_stop_name: row.id(OFF_NAME),
            elderly: [CLASS, TICKET]
                .iter()
                .any(|&field| elderly.get(row.text(field)).is_some()),
            time,
            vehicle_id,
            alighting_stop_id,
            alighting_time,
            ..Tap::default()
        };
        days.on(date)?.taps.push(tap);
        Ok(())
    })
}
