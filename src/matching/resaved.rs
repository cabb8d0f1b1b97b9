//! Copies of a log that went through a spreadsheet. They have lost their seconds or their card
//! numbers, so their rows no longer equal the original's.

use super::{ledger::Ledger, taps::repeats};
use crate::model::{
    ids::{Id, as_number},
    notice::Code,
    records::{StopEvent, Tap, VisitRecord},
};
use rustc_hash::FxHashMap;

/// A copy has the original's number of taps in this share of its minutes.
/// Another fare box's file agrees in far fewer.
const AGREEING_SHARE: f64 = 0.8;
const FEWEST_MINUTES: usize = 20;
/// This many events of one trip do not all fall on whole minutes by chance.
const FEWEST_EVENTS: usize = 6;

/// A file's name may have been used twice, and then its lines start over.
fn same_delivery(a: &Tap, b: &Tap) -> bool {
    a.file == b.file && a.line < b.line
}

/// Whether a delivery has seconds, and whether it has cards.
fn detail(taps: &[Tap]) -> (bool, bool) {
    let cards = taps
        .iter()
        .filter(|tap| tap.card_hash.is_some() || tap.card_dropped)
        .count();
    (
        taps.iter().any(|tap| !tap.time.is_on_the_minute()),
        cards * 2 > taps.len(),
    )
}

/// The bus, or else the trip, and the minute.
fn bus_minute(tap: &Tap) -> (&'static str, i64) {
    let owner = tap
        .vehicle_id
        .map(|id| id.as_str())
        .or(tap.trip_id.map(|id| id.as_str()));
    (
        as_number(owner.unwrap_or_default()),
        tap.time.0.div_euclid(60_000),
    )
}

fn count_by_slot(taps: &[Tap]) -> FxHashMap<(&'static str, i64), u32> {
    let mut counts = FxHashMap::default();
    for tap in taps.iter() {
        *counts.entry(bus_minute(tap)).or_default() += 1;
    }
    counts
}

/// Drops the taps of a poorer delivery that repeat a better one.
/// `taps` are in the order that they were read.
pub fn drop_copied_taps(taps: &mut Vec<Tap>, ledger: &mut Ledger) {
    let deliveries: Vec<_> = taps
        .chunk_by(same_delivery)
        .map(|taps| (taps, detail(taps)))
        .collect();
    let best = deliveries.iter().map(|own| own.1).max();
    let is_poor = |own: &(&[Tap], _)| Some(own.1) < best && own.0.len() >= FEWEST_MINUTES;
    if !deliveries.iter().any(is_poor) {
        return;
    }
    let good = deliveries
        .iter()
        .filter(|own| Some(own.1) == best)
        .flat_map(|own| own.0)
        .cloned()
        .collect();
    let good = repeats::distinct_taps(good, &mut Ledger::default());
    let known = count_by_slot(&good);
    let mut spans = FxHashMap::default();
    for (bus, minute) in good.iter().map(bus_minute) {
        spans.entry(bus).or_insert((minute, minute)).1 = minute;
    }
    let is_copy = |taps| {
        let mut own = count_by_slot(taps);
        own.retain(|(bus, minute), _| {
            spans
                .get(bus)
                .is_some_and(|span| (span.0..=span.1).contains(minute))
        });
        let agreeing = own
            .iter()
            .filter(|(bus_minute, count)| known.get(bus_minute) == Some(count))
            .count();
        own.len() >= FEWEST_MINUTES && agreeing as f64 >= AGREEING_SHARE * own.len() as f64
    };
    let mut repeated = Vec::new();
    for own @ (delivery, _) in &deliveries {
        let is_copy = is_poor(own) && is_copy(delivery);
        let first = repeated.len();
        // The original's own repeats are in the copy too,
        // so a minute that the original has is dropped whole.
        repeated.extend(
            delivery
                .iter()
                .map(|tap| is_copy && known.contains_key(&bus_minute(tap))),
        );
        if is_copy {
            let count = repeated[first..]
                .iter()
                .filter(|&&repeated| repeated)
                .count();
            ledger.rows.merged += count as u64;
            let cause = format!(
                "{count} taps repeat another delivery, without its seconds or card numbers"
            );
            ledger.note(
                Code::ResavedCopy,
                (delivery[0].file, delivery[0].line),
                cause,
            );
        }
    }
    let mut repeated = repeated.into_iter();
    taps.retain(|_| repeated.next() != Some(true));
}

/// Of one trip's events, drops those of a file without seconds where another file has them.
pub fn drop_copied_events(events: &mut Vec<&StopEvent>) {
    if events.windows(2).all(|pair| pair[0].file == pair[1].file) {
        return;
    }
    let mut coarse = Vec::new();
    let mut fine_span = None;
    for own in events.chunk_by(|a, b| a.file == b.file) {
        if own.len() >= FEWEST_EVENTS && own.iter().all(|event| event.time.is_on_the_minute()) {
            coarse.push(own[0].file);
            continue;
        }
        for event in own {
            let (first, last) = fine_span.unwrap_or((event.time, event.time));
            fine_span = Some((event.time.min(first), event.time.max(last)));
        }
    }
    if let Some((first, last)) = fine_span {
        let span = first.plus_seconds(-60.0)..=last;
        events.retain(|event| !(coarse.contains(&event.file) && span.contains(&event.time)));
    }
}

/// Whether `copy` has the times of `original`, without their seconds.
pub fn is_coarse_copy(copy: &VisitRecord, original: &VisitRecord) -> bool {
    let [own, theirs] = [copy, original]
        .map(|r| [r.arrival, r.door_open, r.door_close].map(|time| time.map(|time| time.0)));
    own != theirs && own == theirs.map(|ms| ms.map(|ms| ms - ms.rem_euclid(60_000)))
}
