//! Totals from a random sample of ride checks: the model's total, times the ratio of counted to
//! estimated in the sample. The interval rests on the drawing alone, so it holds if the model is wrong.

use super::{
    distance::Distances,
    sampling::{Amounts, Candidate, FEWEST_CHECKS},
    validation::locate_counts,
};
use crate::model::{
    ids::{Joiner, TripId},
    parameters::tidy,
    records::{CheckPlan, CountRecord},
    results::DayRows,
    time::ServiceDate,
    timetable::Places,
};
use rustc_hash::FxHashMap;
use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};
use std::{collections::BTreeMap, sync::Arc};

/// With fewer checks, trips' errors are too skewed for an interval to hold as stated.
pub const FEWEST_FOR_A_LINE: usize = 15;
/// A check that has gaps, and whose boardings and alightings differ by more than this share and this
/// many riders, was broken off. In any other, a gap is a stop where nobody got on or off.
const MOST_IMBALANCE: f64 = 0.2;
const MISCOUNTED_RIDERS: f64 = 2.0;
/// The sample has taught the model if its trips had counts this many times as often as the others.
const TAUGHT_RATIO: f64 = 1.5;

#[derive(Serialize)]
pub struct Certified {
    #[serde(flatten)]
    pub network: Totals,
    /// Those with enough checks.
    pub lines: Vec<LineTotals>,
    pub days: usize,
    pub trips_drawn: usize,
    /// Drawn, and not run or not counted whole.
    pub trips_missed: usize,
    /// `model`, or `taps` where the run has used the checks.
    pub ratio_to: &'static str,
}

#[derive(Serialize)]
pub struct LineTotals {
    pub line: String,
    #[serde(flatten)]
    pub totals: Totals,
}

#[derive(Serialize)]
pub struct Totals {
    pub trips: usize,
    pub trips_checked: usize,
    pub boardings: Total,
    /// Absent where some stop has no position.
    pub passenger_km: Option<Total>,
}

/// With its 95% interval.
#[derive(Serialize)]
pub struct Total {
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
    /// What the store has.
    pub model: f64,
}

/// Sets `counted` on each of the day's trips that was counted whole.
pub fn enter_counts(
    trips: &mut [Candidate],
    day: &DayRows,
    distances: &[Arc<Distances>],
    counts: Vec<CountRecord>,
) {
    let located = locate_counts(&day.visits, &day.trips, counts);
    for (number, trip) in day.trips().enumerate() {
        let Some(counts) = located
            .by_trip
            .get(&number)
            .filter(|_| !located.with_strays.contains(&number))
        else {
            continue;
        };
        let sum = |count: fn(&CountRecord) -> Option<u32>| {
            counts
                .values()
                .filter_map(count)
                .map(f64::from)
                .sum::<f64>()
        };
        let (on, off) = (sum(|count| count.boardings), sum(|count| count.alightings));
        let has_gaps = counts.len() < trip.visits.len()
            || counts
                .values()
                .any(|count| count.boardings.and(count.alightings).is_none());
        let first = &trip.visits[0];
        let starts_loaded = first.departure_load - first.boardings + first.alightings > 0.5;
        let goes_on = trip.visits[trip.visits.len() - 1].departure_load > 0.5;
        if has_gaps
            && !starts_loaded
            && !goes_on
            && (on - off).abs() > MISCOUNTED_RIDERS.max(MOST_IMBALANCE * on)
        {
            continue;
        }
        // Riders who stayed on from the trip before show only as they leave.
        let mut load = if starts_loaded {
            (off - on).max(0.0)
        } else {
            0.0
        };
        let mut lowest_load = 0.0;
        let mut passenger_km = 0.0;
        for (visit, link_km) in distances[number].links_km.iter().enumerate() {
            if let Some(count) = counts.get(&visit) {
                load += f64::from(count.boardings.unwrap_or(0))
                    - f64::from(count.alightings.unwrap_or(0));
            }
            passenger_km += load.max(0.0) * link_km;
            lowest_load = load.min(lowest_load);
        }
        trips[number].miscounted = f64::max(-lowest_load, if goes_on { 0.0 } else { load });
        trips[number].counted = Some(Amounts {
            boardings: on,
            passenger_km,
        });
    }
}

/// The share of the counted riders who never leave, or leave before they board, if it is too large
/// for counting errors. Then a column is missing or swapped.
pub fn impossible_share(trips: &[Candidate]) -> Option<f64> {
    let miscounted: f64 = trips.iter().map(|trip| trip.miscounted).sum();
    let riders: f64 = trips
        .iter()
        .filter_map(|trip| trip.counted)
        .map(|counted| counted.boardings)
        .sum();
    (miscounted > MISCOUNTED_RIDERS.max(MOST_IMBALANCE * riders))
        .then(|| (miscounted / riders).min(1.0))
}

/// The checks that were made in one stratum.
#[derive(Default)]
struct Stratum<'a> {
    trips: f64,
    checked: Vec<&'a Candidate>,
}

/// `trips` are all those of the plan's days and lines. `None` if too few of the drawn ones were counted.
pub fn certify(plan: &CheckPlan, trips: &[Candidate], places: &Places) -> Option<Certified> {
    let strata = strata(plan, trips)?;
    let checked = || strata.iter().flat_map(|stratum| &stratum.checked);
    let checks = checked().count();
    let taught_in_sample = checked().filter(|trip| trip.has_taught).count();
    let taught_elsewhere = trips.iter().filter(|trip| trip.has_taught).count() - taught_in_sample;
    let share_elsewhere = taught_elsewhere as f64 / (trips.len() - checks).max(1) as f64;
    let has_taught = taught_in_sample as f64 > TAUGHT_RATIO * share_elsewhere * checks as f64;
    let sample = Sample {
        strata: &strata,
        trips,
        has_taught,
    };

    let mut checks_by_line: BTreeMap<&str, usize> = BTreeMap::new();
    for trip in checked() {
        *checks_by_line
            .entry(places.line(trip.route_id))
            .or_default() += 1;
    }
    let mut lines = Vec::new();
    for (line, _) in checks_by_line
        .into_iter()
        .filter(|&(_, checks)| checks >= FEWEST_FOR_A_LINE)
    {
        let totals = sample.totals(&|trip| places.line(trip.route_id) == line);
        lines.push(LineTotals {
            line: line.to_owned(),
            totals,
        });
    }
    Some(Certified {
        network: sample.totals(&|_| true),
        lines,
        days: trips.chunk_by(|a, b| a.date == b.date).count(),
        trips_drawn: plan.trips.len(),
        trips_missed: plan.trips.len() - checks,
        ratio_to: if has_taught { "taps" } else { "model" },
    })
}

/// A stratum with too few checks joins its neighbour. A plan with no strata is one simple random sample.
fn strata<'a>(plan: &CheckPlan, trips: &'a [Candidate]) -> Option<Vec<Stratum<'a>>> {
    let mut counted: FxHashMap<(ServiceDate, TripId), usize> = FxHashMap::default();
    for (place, trip) in trips
        .iter()
        .enumerate()
        .filter(|(_, trip)| trip.counted.is_some())
    {
        counted.insert((trip.date, trip.trip_id), place);
        if let Some(planned_id) = trip.planned_id {
            counted.entry((trip.date, planned_id)).or_insert(place);
        }
    }
    let known = Joiner::new(counted.keys().map(|&(_, id)| id));
    let mut is_taken = vec![false; trips.len()];
    let mut planned: BTreeMap<u32, Stratum> = BTreeMap::new();
    for drawn in &plan.trips {
        let stratum = planned
            .entry(drawn.stratum.map_or(0, |stratum| stratum.number))
            .or_default();
        stratum.trips = drawn
            .stratum
            .map_or(trips.len() as f64, |stratum| stratum.trips.into());
        let place = known
            .find(drawn.trip_id)
            .and_then(|id| counted.get(&(drawn.date, id)));
        if let Some(&place) = place.filter(|&&place| !std::mem::replace(&mut is_taken[place], true))
        {
            stratum.checked.push(&trips[place]);
        }
    }
    // Days that were still to come may have run more trips than were planned.
    let growth = (trips.len() as f64 / planned.values().map(|own| own.trips).sum::<f64>()).max(1.0);
    let mut strata: Vec<Stratum> = Vec::new();
    for own in planned.into_values() {
        let is_thin = |stratum: &Stratum| stratum.checked.len() < FEWEST_CHECKS;
        if strata
            .last()
            .is_none_or(|last| !is_thin(last) && !is_thin(&own))
        {
            strata.push(Stratum::default());
        }
        let joined = strata.last_mut()?;
        joined.trips += growth * own.trips;
        joined.checked.extend(own.checked);
    }
    (strata.first()?.checked.len() >= FEWEST_CHECKS).then_some(strata)
}

struct Sample<'a> {
    strata: &'a [Stratum<'a>],
    trips: &'a [Candidate],
    has_taught: bool,
}

/// Picks the trips that a total is of.
type Domain<'a> = &'a dyn Fn(&Candidate) -> bool;

impl Sample<'_> {
    fn totals(&self, domain: Domain) -> Totals {
        let own = || self.trips.iter().filter(|trip| domain(trip));
        let is_measured = !own().any(|trip| trip.is_unmeasured);
        Totals {
            trips: own().count(),
            trips_checked: self.checked(domain).count(),
            boardings: self.total(domain, |amounts| amounts.boardings),
            passenger_km: is_measured.then(|| self.total(domain, |amounts| amounts.passenger_km)),
        }
    }

    /// Each with the number of trips that it stands for.
    fn checked(&self, domain: Domain) -> impl Iterator<Item = (f64, &Candidate)> {
        let weighted = self.strata.iter().flat_map(|stratum| {
            let weight = stratum.trips / stratum.checked.len() as f64;
            stratum.checked.iter().map(move |&trip| (weight, trip))
        });
        weighted.filter(move |(_, trip)| domain(trip))
    }

    /// The combined ratio estimator (Cochran, Sampling Techniques, section 6.11).
    fn total(&self, domain: Domain, amount: fn(Amounts) -> f64) -> Total {
        let counted = |trip: &Candidate| trip.counted.map_or(0.0, amount);
        // The model repeats a count that it was given, so it would seem better than it is.
        let predicted = |trip: &Candidate| {
            amount(if self.has_taught {
                trip.by_taps
            } else {
                trip.estimated
            })
        };
        let predicts_any = self.checked(domain).any(|(_, trip)| predicted(trip) > 0.0);
        let guide = |trip: &Candidate| if predicts_any { predicted(trip) } else { 1.0 };
        let expanded = |of_trip: &dyn Fn(&Candidate) -> f64| {
            self.checked(domain)
                .map(|(weight, trip)| weight * of_trip(trip))
                .sum::<f64>()
        };

        let own = || self.trips.iter().filter(|trip| domain(trip));
        let guide_total: f64 = own().map(guide).sum();
        let ratio = expanded(&counted) / expanded(&guide);
        let mut variance = 0.0;
        for stratum in self.strata {
            let residual = |trip: &&Candidate| {
                if domain(trip) {
                    counted(trip) - ratio * guide(trip)
                } else {
                    0.0
                }
            };
            let checks = stratum.checked.len() as f64;
            let mean = stratum.checked.iter().map(residual).sum::<f64>() / checks;
            let squares: f64 = stratum
                .checked
                .iter()
                .map(|trip| (residual(trip) - mean).powi(2))
                .sum();
            let unchecked = (stratum.trips - checks).max(0.0);
            variance += stratum.trips * unchecked / checks * squares / (checks - 1.0);
        }
        let degrees = self
            .checked(domain)
            .count()
            .saturating_sub(self.strata.len())
            .max(1) as f64;
        let t_95 = StudentsT::new(0.0, 1.0, degrees).map_or(f64::NAN, |t| t.inverse_cdf(0.975));
        let reach = t_95 * variance.sqrt() * guide_total / expanded(&guide);
        let estimate = ratio * guide_total;
        Total {
            estimate: tidy(estimate),
            low: tidy((estimate - reach).max(0.0)),
            high: tidy(estimate + reach),
            model: tidy(own().map(|trip| amount(trip.estimated)).sum()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        analysis::sampling::Frame,
        model::{
            ids::Id,
            random::stream,
            records::{DrawnTrip, PlanStratum},
        },
    };
    use rand::RngExt;

    /// The model is a fifth too low on small trips and a fifth too high on large ones, and does not know.
    fn misjudged_trips() -> Vec<Candidate> {
        let mut random = stream(1, &[]);
        let trip = |number: u32| {
            let size = 5.0 + 100.0 * random.random::<f64>().powi(2);
            let truth =
                size * (if size < 40.0 { 1.2 } else { 0.8 }) * random.random_range(0.6..1.4);
            Candidate {
                trip_id: TripId::new(&format!("T{number}")),
                estimated: Amounts {
                    boardings: size,
                    passenger_km: size,
                },
                counted: Some(Amounts {
                    boardings: truth,
                    passenger_km: truth,
                }),
                ..Candidate::default()
            }
        };
        (0..1_000).map(trip).collect()
    }

    fn certified(trips: &[Candidate], checks: usize, seed: u64) -> Total {
        let mut plan = CheckPlan::default();
        for drawn in Frame::new(trips).draw(checks, seed) {
            let stratum = PlanStratum {
                number: drawn.stratum as u32,
                trips: drawn.stratum_trips as u32,
            };
            plan.trips.push(DrawnTrip {
                date: drawn.trip.date,
                trip_id: drawn.trip.trip_id,
                stratum: Some(stratum),
            });
        }
        certify(&plan, trips, &Places::default())
            .unwrap()
            .network
            .boardings
    }

    #[test]
    fn nineteen_intervals_in_twenty_hold_although_the_model_is_wrong() {
        let trips = misjudged_trips();
        let truth: f64 = trips
            .iter()
            .map(|trip| trip.counted.unwrap().boardings)
            .sum();
        let holds = |&seed: &u64| {
            let total = certified(&trips, 90, seed);
            (total.low..=total.high).contains(&truth)
        };
        let held = (0..300).filter(holds).count();
        assert!((273..=296).contains(&held), "{held} of 300");

        let census = certified(&trips, 5_000, 0);
        assert!(census.low == census.high && (census.estimate / truth - 1.0).abs() < 1e-4);
    }
}
