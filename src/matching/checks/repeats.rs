//! Whether the day holds the same taps or trips twice, in forms that differ too much to be merged.

use crate::{
    matching::ledger::Ledger,
    model::{books::Entry, day::Trip, notice::Code, records::Tap, results::TimeSource},
};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// So many repeats on one bus, and this share of its taps, are no chance. A full copy gives a half.
const FEWEST_REPEATS: usize = 20;
const LEAST_REPEATED_SHARE: f64 = 0.3;
/// One card pays for a companion within this time.
const COMPANION_S: i64 = 1;
/// A card that taps on the same bus again any later may be on another ride.
const LONGEST_ECHO_S: f64 = 600.0;
/// Two buses are not at so many stops in the very same seconds.
const FEWEST_SHARED_VISITS: usize = 4;
const LEAST_SHARED_VISITS: f64 = 0.8;

/// `taps` are in order of time, and their exact repeats are gone.
pub fn check_taps(taps: &[Tap], ledger: &mut Ledger) {
    let mut by_bus: FxHashMap<_, Vec<&Tap>> = FxHashMap::default();
    for tap in taps {
        by_bus.entry(tap.bus()).or_default().push(tap);
    }
    let mut buses: Vec<Vec<&Tap>> = by_bus.into_values().collect();
    buses.sort_by_key(|own| (own[0].time, own[0].vehicle_id));
    let mut repeated = 0;
    for own in buses {
        let repeats = shifted_repeats(&own).max(repeats_across_files(&own));
        if repeats >= FEWEST_REPEATS && repeats as f64 >= LEAST_REPEATED_SHARE * own.len() as f64 {
            repeated += repeats;
            let cause = format!(
                "{repeats} of the {} taps of this tap's bus look like copies of its others",
                own.len()
            );
            ledger.note(Code::RepeatedRows, (own[0].file, own[0].line), cause);
        }
    }
    let mut echoed = 0;
    for (echoes, first) in files_that_echo(taps) {
        echoed += echoes;
        let cause = format!("{echoes} of this file's taps look like copies of another file's");
        ledger.note(Code::RepeatedRows, (first.file, first.line), cause);
    }
    ledger.enter(Entry::TapsLikeCopies, repeated.max(echoed), taps.len());
}

/// Files whose cards also tap in another file: on the same bus within minutes, or on another bus in
/// the very same second. Gives how many taps of each do, and the first of them.
fn files_that_echo(taps: &[Tap]) -> Vec<(usize, &Tap)> {
    let mut sizes: FxHashMap<_, usize> = FxHashMap::default();
    let mut last_of_card = FxHashMap::default();
    let mut by_files = BTreeMap::new();
    for tap in taps {
        *sizes.entry(tap.file).or_default() += 1;
        let before = tap
            .card_hash
            .and_then(|card| last_of_card.insert(card, tap));
        let Some(before) = before.filter(|before| before.file != tap.file) else {
            continue;
        };
        let is_echo = if before.bus() == tap.bus() {
            tap.time.seconds_since(before.time) <= LONGEST_ECHO_S
        } else {
            before.time == tap.time && !tap.time.is_on_the_minute()
        };
        if is_echo && before.is_tap_off == tap.is_tap_off {
            let files = (before.file.min(tap.file), before.file.max(tap.file));
            by_files.entry(files).or_insert((0, tap)).0 += 1;
        }
    }
    by_files.retain(|(one, other), (echoes, _)| {
        let shorter = sizes[one].min(sizes[other]);
        *echoes >= FEWEST_REPEATS && *echoes as f64 >= LEAST_REPEATED_SHARE * shorter as f64
    });
    by_files.into_values().collect()
}

/// The most taps that follow an earlier one of their card by one and the same number of seconds.
fn shifted_repeats(taps: &[&Tap]) -> usize {
    /// A card rides one bus only a few times a day, so its copy is among these.
    const LOOK_BACK: usize = 8;
    let mut by_card: FxHashMap<_, Vec<&Tap>> = FxHashMap::default();
    let mut by_shift: FxHashMap<i64, usize> = FxHashMap::default();
    for &tap in taps {
        let Some(card) = tap.card_hash else { continue };
        let earlier = by_card.entry(card).or_default();
        for before in earlier.iter().rev().take(LOOK_BACK) {
            let shift_s = tap.time.seconds_since(before.time).round() as i64;
            if shift_s > COMPANION_S || before.file != tap.file {
                *by_shift.entry(shift_s).or_default() += 1;
            }
        }
        earlier.push(tap);
    }
    by_shift.into_values().max().unwrap_or(0)
}

/// Taps in the same second as one from another file, as when a copy has its cards masked.
fn repeats_across_files(taps: &[&Tap]) -> usize {
    let is_repeat = |pair: &&[&Tap]| {
        let is_other_delivery =
            pair[0].file != pair[1].file || pair[0].vehicle_id != pair[1].vehicle_id;
        pair[0].time == pair[1].time && is_other_delivery && !pair[0].time.is_on_the_minute()
    };
    taps.windows(2).filter(is_repeat).count()
}

/// Nothing says which of two bus numbers is right,
/// so a trip that is logged under both is kept twice.
pub fn check_trips(trips: &[Trip], ledger: &mut Ledger) {
    let mut seen = FxHashMap::default();
    let mut repeated = 0;
    for (index, trip) in trips.iter().enumerate() {
        let mut shared = 0;
        let mut logged = 0;
        for visit in &trip.visits {
            if visit.time_source == TimeSource::Logged && !visit.time.is_on_the_minute() {
                logged += 1;
                shared +=
                    usize::from(*seen.entry((visit.stop, visit.time)).or_insert(index) != index);
            }
        }
        if shared >= FEWEST_SHARED_VISITS
            && shared as f64 >= LEAST_SHARED_VISITS * f64::from(logged)
        {
            repeated += 1;
            let cause = format!(
                "trip {} of {} has the stops and seconds of another bus's trip",
                trip.id,
                trip.bus_name()
            );
            ledger.note(Code::RepeatedRows, trip.source, cause);
        }
    }
    ledger.enter(Entry::TripsLikeCopies, repeated, trips.len());
}
