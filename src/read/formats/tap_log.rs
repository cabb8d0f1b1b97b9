//! A fare box's export: one row for each tap.

use super::{
    Dated, Reading,
    actions::{ACTIONS, Action, Actions},
    headers, payment,
    unread::Unread,
};
use crate::{
    model::{notice::Notice, records::Tap},
    read::{
        codes::{Codes, ELDERLY},
        input::Input,
        layout::{Layout, fields},
        row::RowError,
        scan::Scanned,
        transcript::Personal,
    },
};

fields! {
    CARD: wanted "card_id" [
        "カードID", "カード番号", "カードNo", "ICカード番号", "ICカードID", "IDi", "IDm", "card",
        "card_number", "card_no", "card_serial", "token_id",
    ];
    TIME: optional "time" [
        "利用日時", "乗車日時", "取引日時", "処理日時", "日時", "利用時刻", "乗車時刻", "時刻",
        "tap_time", "timestamp", "datetime", "transaction_time", "transaction_date_time",
        "event_timestamp", "boarding_time", "tap_on_time",
    ];
    DATE: optional "date" [
        "利用日", "利用日付", "利用年月日", "乗車日", "乗車日付", "取引日", "日付", "年月日",
        "tap_date",
    ];
    SERVICE_DATE: optional "service_date" ["運行日", "営業日"];
    VEHICLE: wanted "vehicle_id" headers::VEHICLE;
    ROUTE: optional "route_id" headers::ROUTE;
    TRIP: optional "trip_id" headers::TRIP;
    SEQUENCE: optional "stop_sequence" ["停留所順", "乗車停留所順", "trip_stop_sequence"];
    STOP: optional "stop_id" [
        "乗車停留所コード", "乗車停留所ID", "停留所コード", "停留所ID", "乗車停留所", "stop",
        "boarding_stop_id", "boarding_stop",
    ];
    STOP_NAME: optional "stop_name" [
        "乗車停留所名", "乗車バス停名", "乗車バス停", "停留所名", "バス停名",
        "boarding_stop_name",
    ];
    OFF_TIME: optional "alighting_time" [
        "降車日時", "降車時刻", "tap_off_time", "exit_time", "off_time",
    ];
    OFF_STOP: optional "alighting_stop_id" [
        "降車停留所コード", "降車停留所ID", "降車停留所", "alighting_stop", "tap_off_stop",
        "exit_stop_id", "off_stop",
    ];
    OFF_NAME: optional "alighting_stop_name" ["降車停留所名", "降車バス停名", "降車バス停"];
    CATEGORY: optional "rider_category" headers::CATEGORY;
    ACTION: optional "action" [
        "処理区分", "処理種別", "取引区分", "取引種別", "transaction_type", "txn_type", "fare_action", "*処理内容",
    ];
    WAY: optional "on_or_off" ["*乗降区分", "*乗降種別", "*乗降フラグ", "乗降", "入出場区分", "tap_type", "on_off"];
    RESULT: optional "result" ["*結果", "*判定", "*エラー", "*無効", "*result", "*status", "*error", "*denied", "valid", "有効フラグ"];
    CANCELLED: optional "cancelled" ["*取消", "*取り消", "*キャンセル", "*cancel", "*void", "*revers"];
    RIDERS: optional "riders" [
        "人数", "利用人数", "乗車人数", "num_riders", "rider_count", "passengers", "qty",
    ];
    RECORD: optional "transaction_id" [
        "取引ID", "取引番号", "明細ID", "明細番号", "連番", "tap_id", "record_id", "id",
    ];
    FARE: optional "fare" ["運賃", "運賃額", "利用金額", "収受額", "金額", "fare_amount", "amount"];
}

pub const LAYOUT: Layout = Layout {
    personal: Some(Personal {
        hashed: &[CARD, RECORD],
        times: &[TIME, DATE, SERVICE_DATE, OFF_TIME],
        ids: &[VEHICLE, ROUTE, TRIP, STOP, STOP_NAME, OFF_STOP, OFF_NAME],
    }),
    standard: false,
    alternatives: &[&[TIME, OFF_TIME]],
    ..Layout::of(FIELDS)
};

pub fn read(input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    let elderly = Codes::new(&[(ELDERLY, ())], reading.values);
    let mut actions = Actions::new(&ACTIONS, reading.values);
    let mut unread = Unread::default();
    let mut scanned = reading.scan(input, &LAYOUT, |row, days: &mut Dated| {
        payment::refuse_slipped(row, VEHICLE, CARD)?;
        let mut action = actions.read_cancellation(row, CANCELLED);
        for field in [ACTION, WAY, RESULT] {
            action = action.max(actions.read(row, field));
        }
        if action == Some(Action::NoRide) {
            return Err(RowError::ignored("its action is no boarding"));
        }
        if matches!(action, None | Some(Action::Boarding)) {
            unread.look_at(row, FARE);
        }
        let vehicle_id = row.id(VEHICLE);
        row.follow(vehicle_id);
        let service_date = row.date(SERVICE_DATE)?;
        let written_date = row.date(DATE)?;
        let is_untimed = !row.is_filled(TIME) && row.is_filled(OFF_TIME);
        let time_field = if is_untimed { OFF_TIME } else { TIME };
        let time = match written_date {
            Some(date) => row.calendar_instant(time_field, date)?,
            None => row.dated_instant(time_field, service_date.or(row.date_in_name()))?,
        };
        let (time, calendar_date) = row.need(TIME, time)?;
        let names_stop = row.is_filled(STOP) || row.is_filled(STOP_NAME);
        if is_untimed && !names_stop && action != Some(Action::TapOff) {
            return Err(RowError::bad(
                "it has neither a boarding time nor a boarding stop",
            ));
        }
        let alighting_time = payment::alighting_time(row, OFF_TIME, time, calendar_date);
        let tap = Tap {
            fare: payment::fare(row, FARE),
            rider_category: payment::category(row, &[CATEGORY]),
            file: row.file(),
            line: row.line(),
            riders: payment::riders(row, &[RIDERS])?,
            stop_sequence: row.whole(SEQUENCE)?,
            record_hash: payment::record_id(row, RECORD, &reading.key),
            card_hash: payment::card(row, CARD, &reading.key),
            dated: service_date.is_some(),
            trip_id: row.id(TRIP),
            route_id: row.id(ROUTE),
            stop_id: row.id(STOP),
            stop_name: row.id(STOP_NAME),
            alighting_stop_id: row.id(OFF_STOP),
            alighting_stop_name: row.id(OFF_NAME),
            is_tap_off: Some(
                action == Some(Action::TapOff) || (is_untimed && action != Some(Action::Void)),
            ),
            names_boarding: Some(is_untimed && names_stop),
            is_void: Some(action == Some(Action::Void)),
            alighting_time,
            elderly: row.meaning(CATEGORY, &elderly).is_some(),
            time,
            vehicle_id,
            ..Tap::default()
        };
        days.on(service_date.unwrap_or(calendar_date))?
            .taps
            .push(tap);
        Ok(())
    })?;
    scanned.notices.extend(actions.notices(input.name));
    scanned.notices.extend(unread.notices(input.name));
    Ok(scanned)
}
