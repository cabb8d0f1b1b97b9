//! Which days are due, and loading their staged rows.

use crate::{
    error::Result,
    model::{
        overhang::{Overhang, shift_days},
        records::{Ping, Records, Tap},
        time::{NIGHT_ENDS_S, ServiceDate},
    },
    store::{
        Writer,
        manifest::{Manifest, Part, digest},
    },
};
use chrono_tz::Tz;

/// Small days are estimated together, so that a first run learns from all of them. Memory follows this many rows, or one day.
const BATCH_ROWS: u64 = 1_500_000;
const BATCH_DAYS: usize = 14;

/// Matching turns about this many positions into what one row of another log gives.
const POSITIONS_A_ROW: u64 = 6;

/// What every day of a run is computed under.
pub struct Rules {
    pub zone: Tz,
    /// A digest of the pipeline's settings.
    pub settings: String,
    /// With no vehicle log, only the hour can tell which service day a tap belongs to.
    pub taps_alone: bool,
}

/// The neighbouring dates that may hold taps of this service day.
fn spills(manifest: &Manifest, date: ServiceDate, rules: &Rules) -> Vec<(i64, Vec<Part>)> {
    let overhang = manifest.overhang_on(date);
    let sides = [
        (-1, !overhang.first.is_empty()),
        (
            1,
            rules.taps_alone
                || overhang.reaches(date.plus_days(1).start(rules.zone).plus_seconds(-3_600.0)),
        ),
    ];
    let undated = |side| {
        manifest
            .parts_on(date.plus_days(side))
            .iter()
            .filter(|part| part.undated_taps)
            .cloned()
            .collect()
    };
    sides
        .into_iter()
        .filter(|side| side.1)
        .map(|(side, _)| (side, undated(side)))
        .collect()
}

fn overhangs_around(manifest: &Manifest, date: ServiceDate) -> [Overhang; 3] {
    [-1, 0, 1].map(|side| manifest.overhang_on(date.plus_days(side)))
}

/// A digest of everything that the day is computed from, but for the timetable.
pub fn inputs_digest(manifest: &Manifest, date: ServiceDate, rules: &Rules) -> String {
    let ids = |parts: &[Part]| parts.iter().map(|part| part.id.clone()).collect::<Vec<_>>();
    let spilled: Vec<_> = spills(manifest, date, rules)
        .iter()
        .flat_map(|(_, parts)| ids(parts))
        .collect();
    let [before, _, after] = overhangs_around(manifest, date);
    let claims = manifest
        .parts_on(date)
        .iter()
        .any(|part| part.undated_taps)
        .then_some((before.last, after.first));
    digest(&(
        &rules.settings,
        ids(manifest.parts_on(date)),
        spilled,
        claims,
    ))
}

pub fn batches(manifest: &Manifest, dates: &[ServiceDate]) -> Vec<Vec<ServiceDate>> {
    let (mut batches, mut rows) = (Vec::<Vec<_>>::new(), 0);
    for &date in dates {
        let weight = |part: &Part| {
            if part.has::<Ping>() {
                part.rows / POSITIONS_A_ROW
            } else {
                part.rows
            }
        };
        let own: u64 = manifest.parts_on(date).iter().map(weight).sum();
        rows += own;
        match batches.last_mut() {
            Some(batch) if rows <= BATCH_ROWS && batch.len() < BATCH_DAYS => batch.push(date),
            _ => {
                batches.push(vec![date]);
                rows = own;
            }
        }
    }
    batches
}

pub fn load(
    writer: &Writer,
    manifest: &Manifest,
    date: ServiceDate,
    rules: &Rules,
) -> Result<Records> {
    let parts = manifest.parts_on(date);
    let (events, taps) = rayon::join(
        || writer.read_staged(date, parts),
        || load_taps(writer, manifest, date, rules),
    );
    Ok(Records {
        events: events?,
        taps: taps?,
        stop_rows: writer.read_staged(date, parts)?,
        pings: writer.read_staged(date, parts)?,
        visits: writer.read_staged(date, parts)?,
        trips: writer.read_staged(date, parts)?,
        counts: writer.read_staged(date, parts)?,
        notices: writer.read_staged(date, parts)?,
    })
}

fn load_taps(
    writer: &Writer,
    manifest: &Manifest,
    date: ServiceDate,
    rules: &Rules,
) -> Result<Vec<Tap>> {
    let mut taps = Vec::new();
    for (side, parts) in [(0, manifest.parts_on(date).to_vec())]
        .into_iter()
        .chain(spills(manifest, date, rules))
    {
        let filed = date.plus_days(side);
        let [before, same, after] = &overhangs_around(manifest, filed);
        let night_ends = filed.start(rules.zone).plus_seconds(NIGHT_ENDS_S);
        for tap in writer.read_staged::<Tap>(filed, &parts)? {
            let shift = if rules.taps_alone {
                -i64::from(!tap.dated && tap.time < night_ends)
            } else {
                shift_days(&tap, [before, same, after])
            };
            if shift == -side {
                taps.push(tap);
            }
        }
    }
    Ok(taps)
}
