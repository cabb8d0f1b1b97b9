//! A ride survey: one row for each rider who stepped off. What belongs to the stop may be written
//! on every row or, as in merged cells, on only one.

use crate::{
    model::{
        notice::{Code, Notice},
        survey::{SurveyedRider, SurveyedStop},
        time::{DAY_MS, HOUR_S},
    },
    read::{
        codes::{Codes, ELDERLY, Meaning, Values, meaning},
        input::Input,
        layout::{Field, Layout, fields},
        row::{Row, RowError},
        scan::{Options, Scanned, scan},
        text,
    },
};

fields! {
    DRIVER: optional "driver_id" ["乗務員番号", "乗務員コード", "乗務員", "運転士", "driver"];
    TRIP: optional "trip_id" ["便コード", "便番号", "便", "trip"];
    STOP: optional "stop_id" ["停留所コード", "停留所", "停留所名", "バス停", "stop"];
    OPEN: required "door_open" ["開扉時刻", "扉開時刻", "開扉", "扉開", "open"];
    OFF: required "step_off" ["降車時刻", "alighting_time", "step_off_time"];
    AGE: optional "age_group" ["年齢層", "age"];
    STANDEES: optional "standees" ["混雑度", "立席人数", "立客数", "standing"];
    CLOSE: optional "door_close" ["閉扉時刻", "扉閉時刻", "閉扉", "扉閉", "close"];
}

pub const LAYOUT: Layout = Layout::of(FIELDS);

const OTHER: Meaning = meaning(
    "other",
    &[
        "non-elderly",
        "not elderly",
        "adult",
        "young",
        "child",
        "非高齢者",
        "非高齢",
        "一般",
        "大人",
    ],
);
pub const MEANINGS: [Meaning; 2] = [ELDERLY, OTHER];
const LONGEST_OPENING_S: f64 = 900.0;

pub fn read(
    input: &Input,
    options: &Options,
    values: &Values,
) -> Result<Scanned<Vec<SurveyedStop>>, Notice> {
    let ages = Codes::new(&[(ELDERLY, true), (OTHER, false)], values);
    let mut above: (Option<f64>, [String; 3]) = Default::default();
    let mut scanned = scan(
        input,
        &LAYOUT,
        options,
        |row, stops: &mut Vec<SurveyedStop>| {
            let written_s = seconds(row, OPEN)?;
            let labels = [DRIVER, TRIP, STOP].map(|field| row.text(field).to_owned());
            let open_s = row.need(OPEN, written_s.or(above.0.filter(|_| !stops.is_empty())))?;
            let since_open = |row: &mut Row, field| {
                let cycle_s = if minutes_and_seconds(row.text(field)).is_some() {
                    HOUR_S
                } else {
                    DAY_MS as f64 / 1e3
                };
                let since_s =
                    seconds(row, field)?.map(|time_s| (time_s - open_s).rem_euclid(cycle_s));
                match since_s {
                    Some(since_s) if since_s > LONGEST_OPENING_S => {
                        Err(row.is_not(field, "in the 15 minutes after the door opened"))
                    }
                    _ => Ok(since_s),
                }
            };
            let off_s = since_open(row, OFF)?;
            let close_s = since_open(row, CLOSE)?;
            let off_s = off_s.ok_or_else(|| RowError::ignored("nobody stepped off"))?;
            if close_s.is_some_and(|close_s| close_s < off_s) {
                return Err(row.is_not(CLOSE, "after the rider stepped off"));
            }
            let elderly = row.meaning(AGE, &ages);
            if elderly.is_none() && !text::is_missing(row.text(AGE)) {
                row.or_noted::<()>(Err(row.is_not(AGE, "an age group listed in `values`")));
            }
            // Where every stop's stopwatch starts at zero,
            // only the labels or the closing tell stops apart.
            let relabelled = labels
                .iter()
                .zip(&above.1)
                .any(|(own, above)| !own.is_empty() && own != above);
            let closes_again = stops
                .last()
                .and_then(|stop| stop.close_s)
                .zip(close_s)
                .is_some_and(|(a, b)| a != b);
            if stops.is_empty() || above.0 != Some(open_s) || relabelled || closes_again {
                stops.push(SurveyedStop {
                    driver: row.id(DRIVER),
                    standees: None,
                    riders: Vec::new(),
                    close_s: None,
                });
                above = (Some(open_s), labels);
            }
            let standees = row.or_noted(row.whole(STANDEES));
            let last = stops.len() - 1;
            let stop = &mut stops[last];
            stop.standees = stop.standees.or(standees);
            stop.close_s = stop.close_s.or(close_s);
            stop.riders.push(SurveyedRider { off_s, elderly });
            Ok(())
        },
    )?;
    let riders = || scanned.value.iter().flat_map(|stop| &stop.riders);
    if riders().filter(|rider| rider.off_s == 0.0).count() * 2 > riders().count() {
        let cause = "most riders step off at the very time that the door opens; have the times lost their seconds?";
        return Err(Notice::new(Code::UnreadableFile, cause).in_file(input.name));
    }
    for stop in &mut scanned.value {
        stop.riders.sort_by(|a, b| a.off_s.total_cmp(&b.off_s));
        if stop
            .close_s
            .take_if(|close_s| stop.riders.iter().any(|rider| rider.off_s > *close_s))
            .is_some()
        {
            scanned.notices.push(
                Notice::new(
                    Code::BadValue,
                    "a rider steps off after the door has closed",
                )
                .in_file(input.name),
            );
        }
    }
    Ok(scanned)
}

/// Hours and minutes would be of no use for timing riders.
fn minutes_and_seconds(text: &str) -> Option<f64> {
    let (minutes, seconds) = text.split_once(':')?;
    let seconds = text::number(seconds, false).filter(|seconds| (0.0..60.0).contains(seconds))?;
    Some(f64::from(minutes.parse::<u8>().ok()?) * 60.0 + seconds)
}

/// A time of day, or a stopwatch's seconds.
fn seconds(row: &mut Row, field: Field) -> Result<Option<f64>, RowError> {
    if let Some(seconds) = minutes_and_seconds(row.text(field)) {
        return Ok(Some(seconds));
    }
    let whole_digits = row
        .text(field)
        .bytes()
        .take_while(u8::is_ascii_digit)
        .count();
    if let Some(seconds) = row
        .number(field)
        .ok()
        .flatten()
        .filter(|_| whole_digits < 6)
    {
        return Ok(Some(seconds));
    }
    let Some(stamp) = row.stamp(field)? else {
        return Ok(None);
    };
    stamp
        .ms
        .map(|ms| Some(ms as f64 / 1e3))
        .ok_or_else(|| row.is_not(field, "a time"))
}
