//! The MLIT ridership record (乗降実績データ標準仕様, 一件明細).

use super::{
    Dated, Reading,
    actions::{ACTIONS, Action, Actions},
    payment,
};
use crate::{
    model::{
        feed_scope::is_bus,
        notice::{Code, Notice},
        records::Tap,
        time::ServiceDate,
    },
    read::{
        codes::{Codes, ELDERLY, Meaning, meaning},
        input::Input,
        layout::{Layout, fields},
        row::{Row, RowError},
        scan::Scanned,
        text,
        transcript::Personal,
    },
};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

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
    ON_TIME: optional "boarding_at" ["乗車日時"];
    OFF_STOP: optional "alighting_station_code" ["降車駅(停留所)コード", "降車停留所コード"];
    OFF_NAME: optional "alighting_station_name" ["降車駅(停留所)名", "降車停留所名"];
    OFF_TIME: optional "alighting_at" ["降車日時"];
    PAID_TIME: optional "payment_at" ["精算日時"];
    ADULTS: optional "adult_passenger_count" ["大人利用者数"];
    CHILDREN: optional "child_passenger_count" ["小児利用者数"];
    DISABLED_ADULTS: optional "adult_challenged_passenger_count" ["大人障がい者利用者数"];
    DISABLED_CHILDREN: optional "child_challenged_passenger_count" ["小児障がい者利用者数"];
    FARE: optional "fare" ["運賃"];
    PAID: optional "payment_amount";
    MODE: optional "transportation_mode_code" ["交通モードコード"];
    OPERATOR: optional "operating_agency_code" ["利用事業者コード"];
    OPERATION: optional "operation_type" ["処理区分"];
}

pub const LAYOUT: Layout = Layout {
    personal: Some(Personal {
        hashed: &[CARD, RECORD],
        times: &[ON_TIME, OFF_TIME, PAID_TIME],
        ids: &[
            VEHICLE, PATTERN, ROUTE, TRIP, ON_STOP, ON_NAME, OFF_STOP, OFF_NAME, OPERATOR,
        ],
    }),
    alternatives: &[&[ON_TIME, OFF_TIME, PAID_TIME]],
    ..Layout::of(FIELDS)
};

/// The codes of the operators whose rides count. With none, all do.
const OWN_OPERATOR: Meaning = meaning("operator", &[]);
/// The codes of the modes that count, in place of those of buses.
const OWN_MODE: Meaning = meaning("mode", &[]);
const WORDS_FOR_BUS: [&str; 3] = ["bus", "バス", "路線バス"];

pub fn meanings() -> Vec<Meaning> {
    let actions = ACTIONS.map(|action| action.0);
    [&[ELDERLY, OWN_OPERATOR, OWN_MODE], &actions[..]].concat()
}

#[derive(Default)]
struct Rides {
    days: Dated,
    has_bus_rides: bool,
    /// The lines of the rides by another mode, in order.
    by_other_modes: Vec<u32>,
    has_entries: bool,
    /// Each operator's first line and rides.
    operators: BTreeMap<String, (u32, u32)>,
}

pub fn read(input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    let elderly = Codes::new(&[(ELDERLY, ())], reading.values);
    let own_codes = |meaning: Meaning| {
        let is_given = reading.values.contains_key(meaning.name);
        is_given.then(|| Codes::new(&[(meaning, ())], reading.values))
    };
    let own_codes = [
        (OPERATOR, own_codes(OWN_OPERATOR)),
        (MODE, own_codes(OWN_MODE)),
    ];
    let mut actions = Actions::new(&ACTIONS, reading.values);
    let scanned = reading.scan(input, &LAYOUT, |row, rides: &mut Rides| {
        payment::refuse_slipped(row, VEHICLE, CARD)?;
        for (field, codes) in &own_codes {
            if row.is_filled(*field)
                && codes
                    .as_ref()
                    .is_some_and(|codes| row.meaning(*field, codes).is_none())
            {
                return Err(RowError::ignored(
                    "its operator or mode is not listed under `values`",
                ));
            }
        }
        let is_by_bus = own_codes[1].1.is_some() || is_by_bus(row);
        // A railway's gates belong to no vehicle. With one, the code may be a vendor's own for a bus.
        if !is_by_bus && !row.is_filled(VEHICLE) {
            return Err(RowError::ignored("it is no ride on a bus"));
        }
        let action = actions.read(row, OPERATION);
        if action == Some(Action::NoRide) {
            return Err(RowError::ignored("its operation is no ride"));
        }
        let (tap, date) = read_ride(row, action, reading)?;
        let tap = Tap {
            elderly: [CLASS, TICKET]
                .iter()
                .any(|&field| row.meaning(field, &elderly).is_some()),
            ..tap
        };
        rides.days.on(date)?.taps.push(tap);
        rides.has_entries |= action == Some(Action::Boarding);
        if !is_by_bus {
            rides.by_other_modes.push(row.line());
        } else if row.is_filled(OPERATOR) && own_codes[0].1.is_none() {
            let operator = rides.operators.entry(row.text(OPERATOR).to_owned());
            operator.or_insert((row.line(), 0)).1 += 1;
        }
        rides.has_bus_rides |= is_by_bus && row.is_filled(MODE);
        Ok(())
    })?;
    let mut notices = scanned.notices;
    notices.extend(actions.notices(input.name));
    let days = scanned.value.finish(input, &mut notices);
    Ok(Scanned {
        value: days,
        rows: scanned.rows,
        notices,
    })
}

/// The mode is a GTFS `route_type`. A ride that gives none is by bus.
fn is_by_bus(row: &Row) -> bool {
    let mode = row.text(MODE);
    !row.is_filled(MODE)
        || mode.parse().is_ok_and(is_bus)
        || WORDS_FOR_BUS.contains(&text::key(mode).as_str())
}

fn read_ride(
    row: &mut Row,
    action: Option<Action>,
    reading: &Reading,
) -> Result<(Tap, ServiceDate), RowError> {
    let vehicle_id = row.id(VEHICLE);
    row.follow(vehicle_id);
    let stop_id = row.id(ON_STOP).or(row.id(ON_NAME));
    let alighting_stop_id = row.id(OFF_STOP).or(row.id(OFF_NAME));
    let boarded = row.dated_instant(ON_TIME, None)?;
    let alighted = row.dated_instant(OFF_TIME, boarded.map(|(_, date)| date));
    let alighted = row.or_noted(alighted);
    // A row with an end and no boarding time was made on leaving. Otherwise its payment is the boarding.
    let has_end =
        alighted.is_some() || alighting_stop_id.is_some() || action == Some(Action::TapOff);
    let is_on_leaving = boarded.is_none() && has_end && action != Some(Action::Void);
    let time = match boarded.or(alighted) {
        None => row.dated_instant(PAID_TIME, None)?,
        known => known,
    };
    let (time, date) = row.need(ON_TIME, time)?;
    let tap = Tap {
        fare: payment::fare(row, FARE).or_else(|| payment::fare(row, PAID)),
        rider_category: payment::category(row, &[TICKET, CLASS]),
        file: row.file(),
        line: row.line(),
        riders: payment::riders(row, &[ADULTS, CHILDREN, DISABLED_ADULTS, DISABLED_CHILDREN])?,
        record_hash: payment::record_id(row, RECORD, &reading.key),
        card_hash: payment::card(row, CARD, &reading.key),
        trip_id: row.id(TRIP),
        route_id: row.id(ROUTE),
        pattern_id: row.id(PATTERN),
        stop_name: row.id(ON_NAME),
        alighting_stop_name: row.id(OFF_NAME),
        alighting_time: alighted.map(|(time, _)| time),
        is_tap_off: Some(is_on_leaving),
        is_void: Some(action == Some(Action::Void)),
        names_boarding: Some(is_on_leaving && stop_id.is_some()),
        time,
        vehicle_id,
        stop_id,
        alighting_stop_id,
        ..Tap::default()
    };
    Ok((tap, date))
}

impl Rides {
    /// Settles what only the whole file shows.
    fn finish(mut self, input: &Input, notices: &mut Vec<Notice>) -> Dated {
        let mut leave_out = |taps: Vec<Tap>, cause: &str| {
            if let Some(first) = taps.first() {
                let notice = Notice::new(Code::IgnoredRow, cause).at((first.file, first.line));
                notices.push(Notice {
                    count: taps.len() as u32,
                    ..notice.leaving_out(taps.len())
                });
            }
        };
        for day in self.days.0.values_mut() {
            let is_by_other_mode = |tap: &mut Tap| {
                self.has_bus_rides && self.by_other_modes.binary_search(&tap.line).is_ok()
            };
            leave_out(
                day.taps.extract_if(.., is_by_other_mode).collect(),
                "it is no ride on a bus",
            );
            if self.has_entries {
                leave_out(
                    take_repeated_entries(&mut day.taps),
                    "its ride's row on leaving says the same",
                );
            }
        }
        if self.operators.len() > 1 {
            for (code, (line, rides)) in self.operators {
                let cause = format!(
                    "the file has several operators, and `{}` has {rides} rides; list those that count under `values` as `operator`",
                    text::excerpt(&code)
                );
                let notice = Notice::new(Code::UnknownAction, cause).at((input.name, line));
                notices.push(Notice {
                    count: rides,
                    ..notice
                });
            }
        }
        self.days
    }
}

/// A row on leaving may repeat the boarding. With a card, the two are one tap by their identity.
fn take_repeated_entries(taps: &mut Vec<Tap>) -> Vec<Tap> {
    let has_end = |tap: &Tap| tap.alighting_time.is_some() || tap.alighting_stop_id.is_some();
    let boarding = |tap: &Tap| (tap.vehicle_id, tap.time, tap.stop_id, tap.riders);
    let mut ended: FxHashMap<_, u32> = FxHashMap::default();
    for tap in taps
        .iter()
        .filter(|tap| tap.card_hash.is_none() && has_end(tap))
    {
        *ended.entry(boarding(tap)).or_default() += 1;
    }
    let is_repeated = |tap: &mut Tap| match ended.get_mut(&boarding(tap)) {
        Some(count) if *count > 0 && tap.card_hash.is_none() && !has_end(tap) => {
            *count -= 1;
            true
        }
        _ => false,
    };
    taps.extract_if(.., is_repeated).collect()
}
