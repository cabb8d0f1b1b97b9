//! Finds how far a card reader's clock is from the doors' clock.

use super::windows::{self, Window, WindowBasis};
use crate::model::time::Instant;

/// Seconds searched on either side: the usual range, and one that holds a wrong hour or two.
const USUAL_RANGE_S: i64 = 900;
const WIDE_RANGE_S: i64 = 7_500;
/// Fewer taps than this fit somewhere in the wide range by chance.
const FEWEST_FOR_WIDE: usize = 20;
/// A right offset puts at least this share of the taps inside windows.
const GOOD_SHARE: f64 = 0.85;
/// A larger offset must put this share of the taps more inside windows than a smaller one. Buses
/// repeat their rounds, so wrong offsets explain many taps too.
const BETTER_BY_SHARE: f64 = 0.15;
/// Offsets up to this need no such margin.
const SLIGHT_S: f64 = 30.0;
/// A tap this near to a window is inside it.
const SLACK_S: f64 = 2.0;
/// A clock has jumped only if that explains this many more taps, and this share of those after it.
const FEWEST_AFTER_STEP: usize = 8;
const STEP_GAIN_SHARE: f64 = 0.3;
/// Each part of a day is searched for a further jump this many times.
const STEP_SEARCHES: usize = 2;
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

/// Some of a bus's taps in a row, over which its reader's clock did not jump.
pub struct Stretch {
    pub taps: std::ops::Range<usize>,
    pub fit: Fit,
}

pub fn are_to_the_minute(taps: &[Instant]) -> bool {
    taps.len() > 1 && taps.iter().all(|time| time.is_on_the_minute())
}

/// One offset for all of a bus's taps, which are in order.
pub fn fit(taps: &[Instant], windows: &[Window]) -> Fit {
    Fitter::new(taps, windows).fit(taps)
}

/// As `fit`, but cut where the clock jumps.
pub fn fit_stretches(taps: &[Instant], windows: &[Window]) -> Vec<Stretch> {
    let fitter = Fitter::new(taps, windows);
    let whole = Stretch {
        taps: 0..taps.len(),
        fit: fitter.fit(taps),
    };
    let mut stretches = vec![whole];
    // Only a door's own times are sharp enough to show a jump.
    let doors = fitter
        .windows
        .iter()
        .filter(|window| window.kind == WindowBasis::Door)
        .count();
    if 2 * doors > fitter.windows.len() && fitter.spread_s == 0 {
        for _ in 0..STEP_SEARCHES {
            stretches = stretches
                .into_iter()
                .flat_map(|stretch| fitter.cut_at_step(taps, stretch))
                .collect();
        }
    }
    stretches
}

struct Fitter {
    windows: Vec<Window>,
    /// How much later than its stamp a tap may have been.
    spread_s: i64,
}

impl Fitter {
    fn new(taps: &[Instant], windows: &[Window]) -> Self {
        Self {
            windows: windows
                .iter()
                .filter(|window| window.kind != WindowBasis::Unlikely)
                .copied()
                .collect(),
            spread_s: if are_to_the_minute(taps) { 59 } else { 0 },
        }
    }

    /// Whether a tap is in a window itself, or only in the time that waits for one.
    fn is_inside(&self, tap: Instant, offset_s: f64) -> bool {
        let half_s = self.spread_s as f64 / 2.0;
        let time = tap.plus_seconds(half_s - offset_s);
        windows::nearest(&self.windows, time).is_some_and(|index| {
            let window = &self.windows[index];
            let from = if window.visit == 0 {
                window.waits_from
            } else {
                window.from
            };
            from.seconds_since(time)
                .max(time.seconds_since(window.waits_until))
                <= SLACK_S + half_s
        })
    }

    fn share_inside(&self, taps: &[Instant], offset_s: f64) -> f64 {
        taps.iter()
            .filter(|&&tap| self.is_inside(tap, offset_s))
            .count() as f64
            / taps.len().max(1) as f64
    }

    /// As `share_inside`, but without layovers,
    /// which are long enough to hold the taps of a wrong offset.
    fn share_at_stops(&self, taps: &[Instant], offset_s: f64) -> f64 {
        let is_at_stop = |&&tap: &&Instant| {
            let latest = tap.plus_seconds(self.spread_s as f64 + SLACK_S - offset_s);
            let nearest = windows::nearest(&self.windows, latest);
            self.is_inside(tap, offset_s)
                && nearest.is_some_and(|index| self.windows[index].from <= latest)
        };
        taps.iter().filter(is_at_stop).count() as f64 / taps.len().max(1) as f64
    }

    /// The smallest offset that explains the taps about as well as any.
    fn best_offset_s(&self, taps: &[Instant]) -> f64 {
        let search = |range_s| search(taps, self.spread_s, &self.windows, range_s);
        let share = |offset_s| self.share_at_stops(taps, offset_s);
        let mut best_s = search(USUAL_RANGE_S);
        if best_s.abs() > SLIGHT_S {
            let slight_s = search(SLIGHT_S as i64);
            if share(best_s) < share(slight_s) + BETTER_BY_SHARE {
                best_s = slight_s;
            }
        }
        if taps.len() >= FEWEST_FOR_WIDE && share(best_s) < GOOD_SHARE {
            let wide_s = search(WIDE_RANGE_S);
            let is_good =
                self.share_inside(taps, wide_s) >= self.share_inside(taps, best_s).min(GOOD_SHARE);
            if is_good && share(wide_s) >= share(best_s) + BETTER_BY_SHARE {
                best_s = wide_s;
            }
        }
        best_s
    }

    fn fit(&self, taps: &[Instant]) -> Fit {
        let coarse_s = self.best_offset_s(taps);
        if self.share_inside(taps, coarse_s) <= 0.5 {
            return Fit::default();
        }
        let mut firsts_s = Vec::new();
        let mut previous = None;
        for tap in taps.iter().filter(|_| self.spread_s == 0) {
            let nearest = windows::nearest(&self.windows, tap.plus_seconds(-coarse_s));
            let window = nearest
                .filter(|_| nearest != previous)
                .map(|index| &self.windows[index]);
            if let Some(window) = window.filter(|window| window.kind == WindowBasis::Door) {
                firsts_s.push(tap.seconds_since(window.from));
            }
            previous = nearest;
        }
        firsts_s.sort_by(f64::total_cmp);
        // Riders ahead who paid cash, and layovers, only ever add time,
        // so the upper part is left out.
        let lower = &firsts_s[firsts_s.len() / 10..firsts_s.len() * 7 / 10];
        let is_enough = firsts_s.len() >= FEWEST_FIRST_TAPS;
        Fit {
            coarse_s,
            first_tap_s: is_enough.then(|| lower.iter().sum::<f64>() / lower.len() as f64),
        }
    }

    /// Seeks a second offset for the taps that the first leaves out,
    /// and the cut that suits both best.
    fn cut_at_step(&self, all: &[Instant], stretch: Stretch) -> Vec<Stretch> {
        let taps = &all[stretch.taps.clone()];
        let outside = |offset_s: f64| -> Vec<Instant> {
            taps.iter()
                .copied()
                .filter(|&tap| !self.is_inside(tap, offset_s))
                .collect()
        };
        if outside(stretch.fit.coarse_s).len() < FEWEST_AFTER_STEP {
            return vec![stretch];
        }
        let main_s = self.best_offset_s(taps);
        let other_s = self.best_offset_s(&outside(main_s));
        // What the other offset gains over the main one, summed up to each tap.
        let mut gains = vec![0];
        for &tap in taps {
            let gain =
                i64::from(self.is_inside(tap, other_s)) - i64::from(self.is_inside(tap, main_s));
            gains.push(gains[gains.len() - 1] + gain);
        }
        let total = gains[taps.len()];
        let gain_at = |cut: usize| gains[cut].max(total - gains[cut]);
        let Some(cut) =
            (1..taps.len()).max_by_key(|&cut| (gain_at(cut), taps[cut].0 - taps[cut - 1].0))
        else {
            return vec![stretch];
        };
        let moved = if gain_at(cut) == gains[cut] {
            &taps[..cut]
        } else {
            &taps[cut..]
        };
        let gain = gain_at(cut) - total.max(0);
        let is_step =
            gain >= FEWEST_AFTER_STEP as i64 && gain as f64 >= STEP_GAIN_SHARE * moved.len() as f64;
        if !is_step || self.share_inside(moved, other_s) <= 0.5 {
            return vec![stretch];
        }
        let cut = stretch.taps.start + cut;
        let parts = [stretch.taps.start..cut, cut..stretch.taps.end];
        parts
            .map(|taps| Stretch {
                fit: self.fit(&all[taps.clone()]),
                taps,
            })
            .into()
    }
}

/// The most probable whole-second offset.
/// Each pair of a tap and a window votes for a range of offsets.
fn search(taps: &[Instant], spread_s: i64, windows: &[Window], range_s: i64) -> f64 {
    let mut steps = vec![0.0f64; 2 * range_s as usize + 3];
    let offset_index =
        |offset_ms: i64| (offset_ms.div_euclid(1_000) + range_s).clamp(0, 2 * range_s + 1) as usize;
    // A short opening is the stronger coincidence. A short guess at a halt is more likely a pass.
    let weight = |window: &Window| {
        let least_s = if window.kind == WindowBasis::Door {
            0.0
        } else {
            windows::USUAL_STAY_S
        };
        let length_s = window.to.seconds_since(window.from).max(least_s);
        (300.0 / (length_s + spread_s as f64 + SLACK_S)).ln_1p()
    };
    let weights: Vec<f64> = windows.iter().map(weight).collect();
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
            let low = offset_index(tap.0 - window.to.0);
            let high =
                offset_index(tap.0 + (spread_s + 1) * 1_000 - window.from.0).min(covered_from);
            if low < high {
                steps[low] += weight;
                steps[high] -= weight;
                covered_from = low;
            }
        }
    }
    let mut votes = 0.0;
    let mut best = (f64::MIN, 0.0);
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
        let windows = windows.map(|(from, to)| Window::new(0, 0, from, to, WindowBasis::Door));
        assert_eq!(fit(&[Instant(1_000); 10], &windows).coarse_s, 0.0);
    }
}
