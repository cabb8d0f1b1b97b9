//! Tells apart the runs in a log by their stop numbers,
//! which rise along a trip and then start over.

use crate::model::{ids::*, notice::Place, time::Instant};
use rustc_hash::FxHashMap;

/// A stop number that comes again after this long belongs to another run.
const REPEAT_AFTER_S: f64 = 300.0;
/// With no bus to follow, a run that has been silent for this long is over.
const LONGEST_SILENCE_S: f64 = 1_800.0;

/// A visit, as far as telling runs apart needs it.
#[derive(Clone, Copy)]
pub struct Numbered {
    pub sequence: u32,
    pub stop: Option<StopId>,
    pub route: Option<RouteId>,
    pub direction: Option<u8>,
    pub time: Instant,
    pub place: Place,
}

/// Whether some number is used twice, which one trip cannot do.
pub fn reuses_a_number(visits: &[Numbered]) -> bool {
    if visits.is_sorted_by(|a, b| a.sequence < b.sequence) {
        return false;
    }
    let mut latest: FxHashMap<u32, usize> = FxHashMap::default();
    let mut reused = 0;
    for (index, visit) in visits.iter().enumerate() {
        let Some(earlier) = latest.insert(visit.sequence, index) else {
            continue;
        };
        let is_later =
            index > earlier + 1 && visit.time.seconds_since(visits[earlier].time) > REPEAT_AFTER_S;
        let is_elsewhere = visit
            .stop
            .zip(visits[earlier].stop)
            .is_some_and(|(a, b)| a != b);
        reused += usize::from(is_later || is_elsewhere);
    }
    // A single one is more likely an event with a wrong time.
    reused > 1
}

/// For each of one bus's visits, in order of time, the number of its run.
pub fn of_one_bus(visits: &[Numbered]) -> Vec<usize> {
    let mut runs = vec![0; visits.len()];
    for index in 1..visits.len() {
        let before = &visits[index - 1];
        let visit = &visits[index];
        let starts_over = visit.sequence < before.sequence
            || (visit.sequence == before.sequence && visit.stop != before.stop);
        runs[index] = runs[index - 1] + usize::from(starts_over);
    }
    runs
}

/// As `of_one_bus`, for visits that may be those of several buses at once. A visit follows the row
/// above it in its file if it can, and otherwise the run whose last stop is nearest before it.
pub fn of_unknown_buses(visits: &[Numbered]) -> Vec<usize> {
    let mut runs: Vec<usize> = Vec::new();
    let mut run_count = 0;
    // The last visit of each run that may go on.
    let mut ends: Vec<usize> = Vec::new();
    for (index, visit) in visits.iter().enumerate() {
        ends.retain(|&end| visit.time.seconds_since(visits[end].time) <= LONGEST_SILENCE_S);
        let can_precede = |&at: &usize| {
            let end = &visits[ends[at]];
            end.sequence < visit.sequence
                && end.route == visit.route
                && end.direction == visit.direction
        };
        let closeness = |&at: &usize| {
            let end = &visits[ends[at]];
            let is_above = end.place.0 == visit.place.0 && end.place.1 + 1 == visit.place.1;
            (is_above, end.sequence, end.time)
        };
        match (0..ends.len()).filter(can_precede).max_by_key(closeness) {
            Some(at) => {
                runs.push(runs[ends[at]]);
                ends[at] = index;
            }
            None => {
                runs.push(run_count);
                run_count += 1;
                ends.push(index);
            }
        }
    }
    runs
}

/// Sorts items into their runs.
pub fn gather<T>(items: impl IntoIterator<Item = T>, runs: &[usize]) -> Vec<Vec<T>> {
    let mut gathered: Vec<Vec<T>> = Vec::new();
    for (item, &run) in items.into_iter().zip(runs) {
        if run >= gathered.len() {
            gathered.resize_with(run + 1, Vec::new);
        }
        gathered[run].push(item);
    }
    gathered
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Stop numbers with their lines, four minutes apart.
    fn visits(rows: &[(u32, u32)]) -> Vec<Numbered> {
        let visit = |(&(sequence, line), index): (&(u32, u32), i64)| Numbered {
            sequence,
            stop: None,
            route: None,
            direction: None,
            time: Instant(index * 240_000),
            place: (FileName::default(), line),
        };
        rows.iter().zip(0..).map(visit).collect()
    }

    #[test]
    fn one_visit_out_of_order_is_not_a_second_run() {
        assert!(!reuses_a_number(&visits(&[(3, 4), (1, 2), (2, 3), (4, 5)])));
        assert!(reuses_a_number(&visits(&[(1, 2), (2, 3), (1, 4), (2, 5)])));
    }

    #[test]
    fn a_bus_that_overtakes_another_keeps_its_own_rows() {
        let rows = [
            (1, 2),
            (2, 3),
            (1, 6),
            (2, 7),
            (3, 4),
            (3, 8),
            (4, 9),
            (4, 5),
        ];
        assert_eq!(of_unknown_buses(&visits(&rows)), [0, 0, 1, 1, 0, 1, 1, 0]);
    }
}
