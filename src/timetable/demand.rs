//! Who rode each trip on some days, and a sample of riders that stands for them.

use super::{MINUTE_S, direct::Direct, schedule::Trip};
use crate::model::{ids::Category, random::stream};
use rand::RngExt;
use std::collections::BTreeMap;

/// Nobody is taken to have wished for a time further than this from the bus that they took.
const WIDEST_WISH_S: i32 = 30 * MINUTE_S;
/// An even sample of this size adds less noise than a week of real riders has.
const SAMPLED_FOR_A_TRIP: usize = 100;
const FEWEST_SAMPLED: usize = 2_000;
const MOST_SAMPLED: usize = 500_000;
/// Multiples of these spread more evenly between 0 and 1 than random numbers do.
const GOLDEN_STEP: f64 = 0.618_033_988_749_895;
const SILVER_STEP: f64 = 0.414_213_562_373_095;

/// Sums over the days on which the trip was logged, so that a missing log is no empty bus.
#[derive(Clone, Default)]
pub struct TripDemand {
    pub days: u32,
    /// By the calls at which they boarded and alighted.
    pub riders: BTreeMap<(usize, usize), f64>,
    /// By the call at which they boarded.
    pub categories: BTreeMap<usize, BTreeMap<Category, f64>>,
    pub summed_peak_loads: f64,
    /// At its last stop, on each day.
    pub lateness_s: Vec<f64>,
}

impl TripDemand {
    fn a_day(&self, sum: f64) -> f64 {
        sum / f64::from(self.days.max(1))
    }

    pub fn mean_riders(&self) -> f64 {
        self.a_day(self.riders.values().sum()) + 0.0
    }

    pub fn mean_peak_load(&self) -> f64 {
        self.a_day(self.summed_peak_loads)
    }

    /// `place` is between 0 and 1.
    fn category_at(&self, call: usize, place: f64) -> Option<Category> {
        let categories = self.categories.get(&call)?;
        let mut left = place * categories.values().sum::<f64>();
        for (&category, riders) in categories {
            left -= riders;
            if left <= 0.0 {
                return Some(category);
            }
        }
        None
    }
}

#[derive(Clone, Copy)]
pub struct Rider {
    pub origin: usize,
    pub destination: usize,
    /// When they would like to leave.
    pub wish_s: i32,
    /// The trip that they take today, and what that costs them.
    pub trip: usize,
    pub own_cost_s: i32,
    pub category: Option<Category>,
}

pub struct Demand {
    /// By today's trips.
    pub trips: Vec<TripDemand>,
    pub sample: Vec<Rider>,
    /// The riders a day that each of the sample stands for.
    pub weight: f64,
    pub days: u32,
}

impl Demand {
    /// A rider wishes to leave at a time that is nearer to their bus than to any other direct one.
    pub fn new(today: &[Trip], trips: Vec<TripDemand>, seed: u64) -> Self {
        let size = (SAMPLED_FOR_A_TRIP * today.len()).clamp(FEWEST_SAMPLED, MOST_SAMPLED);
        let riders: f64 = trips.iter().map(TripDemand::mean_riders).sum();
        let weight = (riders / size as f64).max(f64::MIN_POSITIVE);
        let direct = Direct::new(today);
        let mut due: f64 = stream(seed, &[]).random();
        let mut sample = Vec::new();
        for (number, (trip, own)) in today.iter().zip(&trips).enumerate() {
            for (&(from, to), &riders) in &own.riders {
                let [origin, end] = [trip.calls[from], trip.calls[to]];
                due += own.a_day(riders) / weight;
                while due >= 1.0 {
                    due -= 1.0;
                    let [earliest_s, latest_s] =
                        wishes_s(&direct, origin.station, end.station, origin.leaves_s);
                    let [time_place, category_place] =
                        [GOLDEN_STEP, SILVER_STEP].map(|step| (sample.len() as f64 * step).fract());
                    let wish_s =
                        earliest_s + (time_place * f64::from(latest_s - earliest_s)).round() as i32;
                    sample.push(Rider {
                        origin: origin.station,
                        destination: end.station,
                        wish_s,
                        trip: number,
                        own_cost_s: (origin.leaves_s - wish_s).abs() + end.arrives_s
                            - origin.leaves_s,
                        category: own.category_at(from, category_place),
                    });
                }
            }
        }
        let days = trips.iter().map(|own| own.days).max().unwrap_or(0);
        Self {
            trips,
            sample,
            weight,
            days,
        }
    }
}

/// The earliest and the latest wish of those who take the bus that leaves at `leaves_s`.
fn wishes_s(direct: &Direct, origin: usize, destination: usize, leaves_s: i32) -> [i32; 2] {
    let mut earliest_s = leaves_s - WIDEST_WISH_S;
    let mut latest_s = leaves_s + WIDEST_WISH_S;
    for other in direct.near(origin, destination, leaves_s, 2 * WIDEST_WISH_S) {
        let midway_s = other.leaves_s.midpoint(leaves_s);
        if other.leaves_s < leaves_s {
            earliest_s = earliest_s.max(midway_s);
        } else if other.leaves_s > leaves_s {
            latest_s = latest_s.min(midway_s);
        }
    }
    [earliest_s, latest_s]
}
