//! A card reader that was moved to another bus still gives the old bus's number. Where halts are
//! only roughly timed, some clock offset fits its taps to the wrong bus well enough to hide that.

use super::windows::{self, Window};
use crate::model::time::Instant;

/// Taps that are tried, spread over the day. Another bus fits nearly all of so many only if it is theirs.
const SAMPLE: usize = 40;
const MOST_MISSES: usize = 6;
/// A tap this near to a halt fits it.
const NEAR_S: f64 = 5.0;

/// The bus whose halts fit the taps as they are stamped, if their own bus's do not.
pub fn true_bus<'a>(
    times: &[Instant],
    own: &[Window],
    mut buses: impl Iterator<Item = &'a [Window]>,
) -> Option<usize> {
    if times.len() < SAMPLE {
        return None;
    }
    let misses_more_than = |most: usize, windows: &[Window]| {
        // A layover is no sign of anything, since a bus that stands all day would fit every tap.
        let fits = |window: &Window, time: Instant| {
            window
                .from
                .seconds_since(time)
                .max(time.seconds_since(window.to))
                <= NEAR_S
        };
        let misses = |&time: &Instant| {
            windows::nearest(windows, time).is_none_or(|index| !fits(&windows[index], time))
        };
        let sample = (0..SAMPLE).map(|place| times[place * times.len() / SAMPLE]);
        sample.filter(misses).nth(most).is_some()
    };
    if !misses_more_than(2 * MOST_MISSES, own) {
        return None;
    }
    buses.position(|windows| !misses_more_than(MOST_MISSES, windows))
}
