//! Finds how far a card reader's clock is from the doors' clock.

use super::windows::{self, Window, WindowBasis};
use crate::model::time::Instant;
use std::ops::Range;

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
/// Fewer first taps than this give no typical time.
const FEWEST_FIRST_TAPS: usize = 8;
/// Only the first taps between these deciles are averaged. Riders ahead who paid cash, and
/// layovers, only ever add time, so more is left out above than below.
const LOWEST_FIRST_TAP_DECILE: usize = 1;
const HIGHEST_FIRST_TAP_DECILE: usize = 7;
/// An offset that explains no more than this share of the taps is not believed.
const DOUBTFUL_SHARE: f64 = 0.5;
/// A tap that is stamped to the minute may have been this much later.
const MINUTE_SPREAD_S: i64 = 59;
/// A window's vote compares its length with this, which stands for the time between two halts.
const BETWEEN_WINDOWS_S: f64 = 300.0;
/// The search looks back this far for a window that is still open, to save time.
const LONGEST_WINDOW_S: i64 = 1_800;
/// Most clocks are right, so a few taps that fit elsewhere by chance must not move one.
/// An offset loses this many votes a second, up to a limit.
const PENALTY_PER_SECOND: f64 = 0.5;
const LARGEST_LINEAR_PENALTY: f64 = 5.0;
/// A further penalty grows with the logarithm, so that the smaller of two large offsets wins.
const LOG_PENALTY: f64 = 0.8;
const LOG_PENALTY_SCALE_S: f64 = 10.0;
/// A clock this near to the doors' counts as right, as coarse offsets are no sharper.
const RIGHT_CLOCK_S: f64 = 2.0;
/// First taps move an offset by no more than this, since the coarse one is good to a few seconds.
const LARGEST_REFINEMENT_S: f64 = 8.0;
const MS_A_SECOND: i64 = 1_000;

#[derive(Clone, Copy, Debug, Default)]
pub struct Fit {
    /// The offset that puts most taps inside the boarding windows; good to a few seconds.
    pub coarse_s: f64,
    /// The typical time from door open to first tap, across the two clocks.
    pub first_tap_s: Option<f64>,
}

/// Some of a bus's taps in a row, over which its reader's clock did not jump.
pub struct Stretch {
    pub taps: Range<usize>,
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
    if fitter.spread_s == 0 {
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
        let spread_s = if are_to_the_minute(taps) {
            MINUTE_SPREAD_S
        } else {
            0
        };
        Self {
            windows: windows
                .iter()
                .filter(|window| window.kind != WindowBasis::Unlikely)
                .copied()
                .collect(),
            spread_s,
        }
    }

    /// Whether a tap is in a window itself, or only in the time that waits for one.
    fn is_inside(&self, tap: Instant, offset_s: f64) -> bool {
        let half_s = self.spread_s as f64 / 2.0;
        let time = tap.plus_seconds(half_s - offset_s);
        let Some(index) = windows::nearest(&self.windows, time) else {
            return false;
        };
        let window = &self.windows[index];
        let from = if window.visit == 0 {
            window.waits_from
        } else {
            window.from
        };
        let early_s = from.seconds_since(time);
        let late_s = time.seconds_since(window.waits_until);
        early_s.max(late_s) <= SLACK_S + half_s
    }

    fn share_inside(&self, taps: &[Instant], offset_s: f64) -> f64 {
        share_of(taps, |tap| self.is_inside(tap, offset_s))
    }

    /// As `share_inside`, but without layovers,
    /// which are long enough to hold the taps of a wrong offset.
    fn share_at_stops(&self, taps: &[Instant], offset_s: f64) -> f64 {
        let is_at_stop = |tap: Instant| {
            let latest = tap.plus_seconds(self.spread_s as f64 + SLACK_S - offset_s);
            let nearest = windows::nearest(&self.windows, latest);
            self.is_inside(tap, offset_s)
                && nearest.is_some_and(|index| self.windows[index].from <= latest)
        };
        share_of(taps, is_at_stop)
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
        if self.share_inside(taps, coarse_s) <= DOUBTFUL_SHARE {
            return Fit::default();
        }
        Fit {
            coarse_s,
            first_tap_s: self.first_tap_s(taps, coarse_s),
        }
    }

    /// The trimmed mean of the times from a door's opening to its first tap.
    fn first_tap_s(&self, taps: &[Instant], coarse_s: f64) -> Option<f64> {
        if self.spread_s != 0 {
            return None;
        }
        let mut firsts_s = Vec::new();
        let mut previous = None;
        for tap in taps {
            let nearest = windows::nearest(&self.windows, tap.plus_seconds(-coarse_s));
            if let Some(index) = nearest
                && nearest != previous
            {
                let window = &self.windows[index];
                if window.kind == WindowBasis::Door {
                    firsts_s.push(tap.seconds_since(window.from));
                }
            }
            previous = nearest;
        }
        if firsts_s.len() < FEWEST_FIRST_TAPS {
            return None;
        }
        firsts_s.sort_by(f64::total_cmp);
        let start = firsts_s.len() * LOWEST_FIRST_TAP_DECILE / 10;
        let end = firsts_s.len() * HIGHEST_FIRST_TAP_DECILE / 10;
        let kept_s = &firsts_s[start..end];
        Some(kept_s.iter().sum::<f64>() / kept_s.len() as f64)
    }

    fn taps_outside(&self, taps: &[Instant], offset_s: f64) -> Vec<Instant> {
        taps.iter()
            .copied()
            .filter(|&tap| !self.is_inside(tap, offset_s))
            .collect()
    }

    /// Cuts a stretch where the clock jumped in it, and where it jumped back.
    fn cut_at_step(&self, all: &[Instant], stretch: Stretch) -> Vec<Stretch> {
        let Some(moved) = self.find_step(&all[stretch.taps.clone()], stretch.fit.coarse_s) else {
            return vec![stretch];
        };
        let Range { start, end } = stretch.taps;
        let mut parts = Vec::new();
        for taps in [
            start..start + moved.start,
            start + moved.start..start + moved.end,
            start + moved.end..end,
        ] {
            if !taps.is_empty() {
                let fit = self.fit(&all[taps.clone()]);
                parts.push(Stretch { taps, fit });
            }
        }
        parts
    }

    /// Seeks a second offset for the taps that the first leaves out,
    /// and returns the taps in a row that it suits best.
    fn find_step(&self, taps: &[Instant], coarse_s: f64) -> Option<Range<usize>> {
        if self.taps_outside(taps, coarse_s).len() < FEWEST_AFTER_STEP {
            return None;
        }
        let main_s = self.best_offset_s(taps);
        let other_s = self.best_offset_s(&self.taps_outside(taps, main_s));
        // What the other offset gains over the main one, summed up to each tap.
        let mut gains_before = vec![0];
        let mut total_gain = 0;
        for &tap in taps {
            total_gain += i64::from(self.is_inside(tap, other_s));
            total_gain -= i64::from(self.is_inside(tap, main_s));
            gains_before.push(total_gain);
        }
        // Of cuts that gain alike, the one in the longest pause is taken. The day's ends are longest of all.
        let pause_ms = |cut: usize| match taps.get(cut.wrapping_sub(1)).zip(taps.get(cut)) {
            Some((before, after)) => after.0 - before.0,
            None => i64::MAX,
        };
        let mut lowest = 0;
        let mut best = None;
        for end in 1..=taps.len() {
            let score = (gains_before[end] - gains_before[lowest], pause_ms(end));
            if best.as_ref().is_none_or(|(known, _)| score > *known) {
                best = Some((score, lowest..end));
            }
            if (-gains_before[end], pause_ms(end)) > (-gains_before[lowest], pause_ms(lowest)) {
                lowest = end;
            }
        }
        let ((gain, _), moved) = best?;
        // A cut must do better than either offset alone.
        let gain = gain - total_gain.max(0);
        // Only a door's own times are sharp enough for a fit that is merely fair.
        let doors = self
            .windows
            .iter()
            .filter(|window| window.kind == WindowBasis::Door)
            .count();
        let least_share = if 2 * doors > self.windows.len() {
            DOUBTFUL_SHARE
        } else {
            GOOD_SHARE
        };
        let is_step = gain >= FEWEST_AFTER_STEP as i64
            && gain as f64 >= STEP_GAIN_SHARE * moved.len() as f64
            && self.share_inside(&taps[moved.clone()], other_s) > least_share;
        is_step.then_some(moved)
    }
}

fn share_of(taps: &[Instant], counts: impl Fn(Instant) -> bool) -> f64 {
    let counted = taps.iter().filter(|&&tap| counts(tap)).count();
    counted as f64 / taps.len().max(1) as f64
}

/// The most probable whole-second offset.
fn search(taps: &[Instant], spread_s: i64, windows: &[Window], range_s: i64) -> f64 {
    let changes = vote_changes(taps, spread_s, windows, range_s);
    let mut votes = 0.0;
    let mut best_score = f64::MIN;
    let mut best_offset_s = 0.0;
    for (offset_s, change) in (-range_s..=range_s).zip(changes) {
        votes += change;
        let size_s = offset_s.abs() as f64;
        let linear_penalty = (size_s * PENALTY_PER_SECOND).min(LARGEST_LINEAR_PENALTY);
        let log_penalty = LOG_PENALTY * (size_s / LOG_PENALTY_SCALE_S).ln_1p();
        let score = votes - linear_penalty - log_penalty;
        if score > best_score {
            best_score = score;
            best_offset_s = offset_s as f64;
        }
    }
    best_offset_s
}

/// Each pair of a tap and a window votes for a range of offsets.
/// Returns how the votes change from each offset to the next, beginning at `-range_s`.
fn vote_changes(taps: &[Instant], spread_s: i64, windows: &[Window], range_s: i64) -> Vec<f64> {
    let mut changes = vec![0.0f64; 2 * range_s as usize + 3];
    let offset_index = |offset_ms: i64| {
        let offset_s = offset_ms.div_euclid(MS_A_SECOND);
        (offset_s + range_s).clamp(0, 2 * range_s + 1) as usize
    };
    let weights: Vec<f64> = windows
        .iter()
        .map(|window| vote_weight(window, spread_s))
        .collect();
    // Riders who are booked to one second are one coincidence, not many.
    for together in taps.chunk_by(|a, b| spread_s == 0 && a == b) {
        let Instant(tap_ms) = together[0];
        let tap_end_ms = tap_ms + (spread_s + 1) * MS_A_SECOND;
        let earliest = Instant(tap_ms - (range_s + LONGEST_WINDOW_S) * MS_A_SECOND);
        let latest = Instant(tap_ms + range_s * MS_A_SECOND);
        let first = windows.partition_point(|window| window.from < earliest);
        let mut covered_from = usize::MAX;
        for (window, weight) in windows[first..].iter().zip(&weights[first..]) {
            if window.from > latest {
                break;
            }
            // A tap votes once for an offset, though windows overlap.
            let low = offset_index(tap_ms - window.to.0);
            let high = offset_index(tap_end_ms - window.from.0).min(covered_from);
            if low < high {
                changes[low] += weight;
                changes[high] -= weight;
                covered_from = low;
            }
        }
    }
    changes
}

/// A short opening is the stronger coincidence. A short guess at a halt is more likely a pass.
fn vote_weight(window: &Window, spread_s: i64) -> f64 {
    let least_s = if window.kind == WindowBasis::Door {
        0.0
    } else {
        windows::USUAL_STAY_S
    };
    let length_s = window.to.seconds_since(window.from).max(least_s);
    (BETWEEN_WINDOWS_S / (length_s + spread_s as f64 + SLACK_S)).ln_1p()
}

/// Each bus's offset. First taps come equally soon on every bus, which refines it to a second.
pub fn refine(fits: &[Fit]) -> Vec<f64> {
    let on_right_clocks_s = fits
        .iter()
        .filter(|fit| fit.coarse_s.abs() <= RIGHT_CLOCK_S)
        .filter_map(|fit| fit.first_tap_s);
    let mut firsts_s: Vec<f64> = on_right_clocks_s.collect();
    firsts_s.sort_by(f64::total_cmp);
    let median_s = firsts_s.get(firsts_s.len() / 2).copied();
    let usual_s = median_s.unwrap_or(USUAL_FIRST_TAP_S);
    let mut offsets_s = Vec::with_capacity(fits.len());
    for fit in fits {
        let mut offset_s = fit.coarse_s;
        if let Some(first_tap_s) = fit.first_tap_s {
            let refined_s = ((first_tap_s - usual_s) * 10.0).round() / 10.0;
            offset_s = refined_s.clamp(
                fit.coarse_s - LARGEST_REFINEMENT_S,
                fit.coarse_s + LARGEST_REFINEMENT_S,
            );
        }
        // Adding zero turns a negative zero into one that prints without a sign.
        offsets_s.push(offset_s + 0.0);
    }
    offsets_s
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
