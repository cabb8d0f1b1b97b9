//! What only earlier days can show: that a day which balances is still far from the usual.

use crate::model::{
    flag::{Extent, FlagCode},
    tally::DayCounts,
    time::{DayKind, ServiceDate},
};
use std::collections::BTreeMap;

/// A day is flagged under this share of the median of its kind over the last five weeks.
const FAR_FEWER: f64 = 0.6;
/// Or where its taps for each trip are this many times the usual.
const FAR_MORE: f64 = 1.6;
/// Or where this share of its taps fit no trip, and usually under half as many do.
const MOST_TAPS_WITHOUT_TRIPS: f64 = 0.06;
/// Shares and rates of fewer taps than this are mostly chance.
const FEWEST_TAPS: u64 = 100;
const USUAL_WITHIN_DAYS: i64 = 35;

/// The stored days, each with the kind that it was computed as.
#[derive(Default)]
pub struct History<'a>(pub BTreeMap<ServiceDate, (DayKind, &'a DayCounts)>);

impl<'a> History<'a> {
    pub fn day(&self, date: ServiceDate) -> Option<&'a DayCounts> {
        self.0.get(&date).map(|&(_, counts)| counts)
    }

    pub(super) fn doubts(&self, date: ServiceDate) -> Vec<(FlagCode, Extent)> {
        let Some(&(kind, day)) = self.0.get(&date) else {
            return Vec::new();
        };
        let mut alike = Vec::new();
        for (_, &(own_kind, counts)) in self.0.range(date.plus_days(-USUAL_WITHIN_DAYS)..date) {
            if own_kind == kind && counts.trips > 0 {
                alike.push(counts);
            }
        }
        let usual = |measure: fn(&DayCounts) -> u64| {
            median(&alike, |day| measure(day) as f64).unwrap_or(0.0) as u64
        };
        let usual_trips = usual(|day| day.trips);
        let mut doubts = Vec::new();
        for (code, part, whole) in [
            (FlagCode::FewTrips, day.trips, usual_trips),
            (
                FlagCode::FewTaps,
                day.taps_matched,
                usual(|day| day.taps_matched),
            ),
        ] {
            if (part as f64) < FAR_FEWER * whole as f64 {
                doubts.push((code, Extent { part, whole }));
            }
        }

        alike.retain(|day| day.taps >= FEWEST_TAPS);
        if let Some(for_a_trip) = median(&alike, |day| day.taps_matched as f64 / day.trips as f64) {
            // A day with only its busiest trips has many taps for each, and no more in all.
            let expected = for_a_trip * day.trips.max(usual_trips) as f64;
            if day.taps_matched as f64 > FAR_MORE * expected {
                doubts.push((
                    FlagCode::ManyTaps,
                    Extent {
                        part: day.taps_matched,
                        whole: expected as u64,
                    },
                ));
            }
        }
        let usual_share = median(&alike, |day| day.unplaced_taps().share());
        let is_usually_whole =
            usual_share.is_some_and(|share| share < MOST_TAPS_WITHOUT_TRIPS / 2.0);
        if is_usually_whole && day.unplaced_taps().share() > MOST_TAPS_WITHOUT_TRIPS {
            doubts.push((FlagCode::TapsWithoutTrips, day.unplaced_taps()));
        }
        doubts
    }
}

fn median(days: &[&DayCounts], measure: impl Fn(&DayCounts) -> f64) -> Option<f64> {
    let mut values: Vec<f64> = days.iter().map(|day| measure(day)).collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}
