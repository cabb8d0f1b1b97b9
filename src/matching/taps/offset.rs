//! Finds how far a card reader's clock is from the doors' clock.

use super::windows::{self, Kind, Window};
use crate::model::time::Instant;

/// Seconds searched on either side: first the usual range, then, if that fits badly, a wrong hour.
const RANGES_S: [i64; 2] = [900, 7_500];
/// From door open to first tap, where the fleet is too small to tell.
const USUAL_FIRST_TAP_S: f64 = 3.0;
const FEWEST_FIRST_TAPS: usize = 8;

#[derive(Clone, Copy, Debug, Default)]
pub struct Fit {
    /// The offset that puts most taps inside the boarding windows; good to a few seconds.
    pub coarse_s: f64,
    /// The typical time from door open to first tap, across the two clocks.
    pub first_tap_s: Option<f64>,
}

/// `taps` are in order. `spread_s` is how much later than its stamp a tap may have been.
pub fn fit(taps: &[Instant], spread_s: i64, windows: &[Window]) -> Fit {
    let likely: Vec<_> = windows
        .iter()
        .filter(|w| w.kind != Kind::Unlikely)
        .copied()
        .collect();
    let explains_half = |offset_s: f64| {
        let fits = |tap: &&Instant| {
            let time = tap.plus_seconds(spread_s as f64 / 2.0 - offset_s);
            windows::nearest(&likely, time)
                .is_some_and(|w| likely[w].misfit_s(time) <= 2.0 + spread_s as f64)
        };
        taps.iter().filter(fits).count() * 2 > taps.len()
    };
    let ranges_s = RANGES_S
        .into_iter()
        .take(if taps.len() < 20 { 1 } else { 2 });
    let Some(coarse_s) = ranges_s
        .map(|range_s| search(taps, spread_s, &likely, range_s))
        .find(|&o| explains_half(o))
    else {
        return Fit::default();
    };
    let mut firsts_s = Vec::new();
    let mut previous = None;
    for tap in taps.iter().filter(|_| spread_s == 0) {
        let window = windows::nearest(&likely, tap.plus_seconds(-coarse_s));
        if let Some(w) = window.filter(|&w| window != previous && likely[w].kind == Kind::Door) {
            firsts_s.push(tap.seconds_since(likely[w].from));
        }
        previous = window;
    }
    firsts_s.sort_by(f64::total_cmp);
    // Riders ahead who paid cash, and layovers, only ever add time, so the upper part is left out.
    let lower = &firsts_s[firsts_s.len() / 10..firsts_s.len() * 7 / 10];
    Fit {
        coarse_s,
        first_tap_s: (firsts_s.len() >= FEWEST_FIRST_TAPS)
            .then(|| lower.iter().sum::<f64>() / lower.len() as f64),
    }
}

/// The most probable whole-second offset. Each pair of a tap and a window votes for a range of offsets.
fn search(taps: &[Instant], spread_s: i64, windows: &[Window], range_s: i64) -> f64 {
    let mut steps = vec![0.0f64; 2 * range_s as usize + 3];
    let slot =
        |offset_ms: i64| (offset_ms.div_euclid(1_000) + range_s).clamp(0, 2 * range_s + 1) as usize;
    // A short window is the stronger coincidence.
    let weights: Vec<f64> = windows
        .iter()
        .map(|w| (300.0 / (w.to.seconds_since(w.from) + spread_s as f64 + 2.0)).ln_1p())
        .collect();
    // Riders who are booked to one second are one coincidence, not many.
    for tap in taps
        .chunk_by(|a, b| spread_s == 0 && a == b)
        .map(|together| together[0])
    {
        let near = windows.partition_point(|w| w.from.0 < tap.0 - (range_s + 1_800) * 1_000);
        let mut covered_from = usize::MAX;
        for (window, weight) in windows
            .iter()
            .zip(&weights)
            .skip(near)
            .take_while(|(w, _)| w.from.0 <= tap.0 + range_s * 1_000)
        {
            // A tap votes once for an offset, though windows overlap.
            let (low, high) = (
                slot(tap.0 - window.to.0),
                slot(tap.0 + (spread_s + 1) * 1_000 - window.from.0).min(covered_from),
            );
            if low < high {
                steps[low] += weight;
                steps[high] -= weight;
                covered_from = low;
            }
        }
    }
    let (mut votes, mut best) = (0.0, (f64::MIN, 0.0));
    for (offset_s, step) in (-range_s..=range_s).map(|o| o as f64).zip(steps) {
        votes += step;
        // Most clocks are right, so a few taps that fit elsewhere by chance must not move one.
        let score = votes - (offset_s.abs() * 0.5).min(5.0) - 0.8 * (offset_s.abs() / 10.0).ln_1p();
        if score > best.0 {
            best = (score, offset_s);
        }
    }
    best.1
}

/// Each bus's offset. First taps come equally soon on every bus, which refines it to a second.
pub fn refine(fits: &[Fit]) -> Vec<f64> {
    let mut right: Vec<f64> = fits
        .iter()
        .filter(|fit| fit.coarse_s.abs() <= 2.0)
        .filter_map(|fit| fit.first_tap_s)
        .collect();
    right.sort_by(f64::total_cmp);
    let usual_s = right
        .get(right.len() / 2)
        .copied()
        .unwrap_or(USUAL_FIRST_TAP_S);
    let offset_s = |fit: &Fit| {
        fit.first_tap_s.map_or(fit.coarse_s, |first_s| {
            (((first_s - usual_s) * 10.0).round() / 10.0)
                .clamp(fit.coarse_s - 8.0, fit.coarse_s + 8.0)
        })
    };
    fits.iter().map(|fit| offset_s(fit) + 0.0).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowd_booked_to_one_second_does_not_move_a_right_clock() {
        let windows =
            [(0, 45_000), (100_000, 105_000)].map(|(from, to)| (Instant(from), Instant(to)));
        let windows = windows.map(|(from, to)| Window {
            trip: 0,
            visit: 0,
            from,
            to,
            waits_from: from,
            kind: Kind::Door,
        });
        assert_eq!(fit(&[Instant(1_000); 10], 0, &windows).coarse_s, 0.0);
    }
}
