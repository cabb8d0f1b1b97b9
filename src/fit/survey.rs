//! The analysis of a ride survey (Suzuki, Yanagihara and Oneyama, tables 2 to 7),
//! and a model of the closing margin.

use super::{
    Bootstrap,
    distribution::{Distribution, Family},
    door_time::{self, MOST_ALIGHTERS, Ticks},
    likelihood,
    moments::Moments,
    rank,
    sample::Sample,
};
use crate::model::{ids::DriverId, parameters::*, survey::SurveyedStop};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// Fewer times than this say too little to replace the paper's.
pub const FEWEST_TIMES: usize = 20;
const MARGIN_FAMILIES: [Family; 4] = [
    Family::Gamma,
    Family::ShiftedLognormal,
    Family::LognormalMixture,
    Family::ShiftedMixture,
];
const PHASES: [Phase; 3] = [
    Phase::FirstAlighter,
    Phase::LaterAlighter,
    Phase::ClosingMargin,
];
/// Intervals are rounded to milliseconds, so that equal ones stay equal after a subtraction.
const MS_A_SECOND: f64 = 1e3;
/// These limits split the stops as the labels of the two comparisons say.
const LARGEST_SMALL_GROUP: usize = 2;
const MOST_UNCROWDED_STANDEES: u32 = 4;
/// Mixtures are slow to refit, so the margin's bootstrap is cut short.
const MOST_MARGIN_REPLICATES: u32 = 99;
/// A margin this many interquartile ranges above the upper quartile is a held door.
const HELD_DOOR_RANGES: f64 = 2.0;
/// Rounded margins may have equal quartiles, so the range has a floor.
const LEAST_INTERQUARTILE_RANGE_S: f64 = 0.5;
/// These floors are guards against dividing by zero, and against a negative estimate.
const LEAST_VARIANCE_WITHIN: f64 = 1e-6;
const LEAST_VARIANCE_BETWEEN: f64 = 1e-9;

#[derive(Clone, Copy)]
struct AgeGroup {
    name: &'static str,
    elderly: bool,
}

const AGE_GROUPS: [AgeGroup; 2] = [
    AgeGroup {
        name: "elderly",
        elderly: true,
    },
    AgeGroup {
        name: "other",
        elderly: false,
    },
];

/// One timed interval. The margin goes with the last rider's age.
#[derive(Clone, Copy)]
pub struct Timed {
    pub phase: Phase,
    pub seconds: f64,
    pub elderly: Option<bool>,
    group_size: usize,
    standees: Option<u32>,
    driver: Option<DriverId>,
}

pub fn intervals(stops: &[SurveyedStop]) -> Vec<Timed> {
    let mut all = Vec::new();
    for stop in stops {
        let timed = |phase: Phase, seconds: f64, elderly: Option<bool>| Timed {
            phase,
            seconds: (seconds * MS_A_SECOND).round() / MS_A_SECOND,
            elderly,
            group_size: stop.riders.len(),
            standees: stop.standees,
            driver: stop.driver,
        };
        let mut phase = Phase::FirstAlighter;
        let mut previous_off_s = 0.0;
        for rider in &stop.riders {
            all.push(timed(phase, rider.off_s - previous_off_s, rider.elderly));
            phase = Phase::LaterAlighter;
            previous_off_s = rider.off_s;
        }
        if let Some(close_s) = stop.close_s {
            let elderly = stop.riders.last().and_then(|rider| rider.elderly);
            all.push(timed(
                Phase::ClosingMargin,
                close_s - previous_off_s,
                elderly,
            ));
        }
    }
    all
}

fn seconds_where(times: &[Timed], wanted: impl Fn(&Timed) -> bool) -> Vec<f64> {
    times
        .iter()
        .filter(|timed| wanted(timed))
        .map(|timed| timed.seconds)
        .collect()
}

fn seconds_of(times: &[Timed], phase: Phase, age: AgeGroup) -> Vec<f64> {
    seconds_where(times, |timed| {
        timed.phase == phase && timed.elderly == Some(age.elderly)
    })
}

/// Summarises two groups of times, and tests whether their means differ.
fn compare(what: &str, labels: [&str; 2], groups_s: [Vec<f64>; 2]) -> Comparison {
    let [first, second] = groups_s
        .each_ref()
        .map(|times_s| times_s.iter().copied().collect::<Moments>());
    let mut groups = Vec::new();
    for (i, times_s) in groups_s.into_iter().enumerate() {
        if times_s.is_empty() {
            continue;
        }
        let moments = [first, second][i];
        groups.push(TimeSummary {
            group: labels[i].to_owned(),
            samples: times_s.len() as u64,
            median_s: tidy(Sample::new(times_s, None).quantile(0.5)),
            mean_s: tidy(moments.mean),
            sd_s: tidy(moments.sd()),
        });
    }
    Comparison {
        what: what.to_owned(),
        groups,
        welch_p: first.welch_p(&second).map(tidy),
    }
}

fn compare_ages(times: &[Timed]) -> Vec<Comparison> {
    let labels = AGE_GROUPS.map(|age| age.name);
    let mut comparisons = Vec::new();
    for phase in PHASES {
        let groups_s = AGE_GROUPS.map(|age| seconds_of(times, phase, age));
        comparisons.push(compare(phase.name(), labels, groups_s));
    }
    comparisons
}

/// Compares the riders' times in two circumstances, within each age group.
/// `is_second` gives `None` where the circumstance was not recorded.
fn compare_within_ages(
    times: &[Timed],
    labels: [&str; 2],
    is_second: fn(&Timed) -> Option<bool>,
) -> Vec<Comparison> {
    let mut comparisons = Vec::new();
    for age in AGE_GROUPS {
        let mut first_s = Vec::new();
        let mut second_s = Vec::new();
        for timed in times {
            if timed.phase == Phase::ClosingMargin || timed.elderly != Some(age.elderly) {
                continue;
            }
            match is_second(timed) {
                Some(false) => first_s.push(timed.seconds),
                Some(true) => second_s.push(timed.seconds),
                None => {}
            }
        }
        comparisons.push(compare(age.name, labels, [first_s, second_s]));
    }
    comparisons
}

/// Ranks the five families for each phase and age group.
fn rank_families(
    times: &[Timed],
    resolution_s: Option<f64>,
    bootstrap: Bootstrap,
) -> Vec<GroupFits> {
    let mut cases = Vec::new();
    for phase in PHASES {
        for age in AGE_GROUPS {
            cases.push((phase, age));
        }
    }
    let fits = cases.into_par_iter().map(|(phase, age)| {
        let name = format!("{}, {}", phase.name(), age.name);
        let sample = Sample::checked(seconds_of(times, phase, age), resolution_s);
        rank(name, sample, &Family::FIVE, bootstrap)
    });
    fits.collect()
}

pub fn analyse(stops: &[SurveyedStop], bootstrap: Bootstrap) -> Survey {
    let times = intervals(stops);
    let all_s = times.iter().map(|timed| timed.seconds).collect();
    let resolution_s = Sample::new(all_s, None).apparent_resolution();
    let margins = Margins::of(&times);
    let short_bootstrap = Bootstrap {
        replicates: bootstrap.replicates.min(MOST_MARGIN_REPLICATES),
        ..bootstrap
    };
    let closing_margin = rank(
        "closing_margin, less the driver's effect".to_owned(),
        Sample::checked(margins.adjusted_s, resolution_s),
        &MARGIN_FAMILIES,
        short_bootstrap,
    );
    let is_large_group = |timed: &Timed| Some(timed.group_size > LARGEST_SMALL_GROUP);
    let is_crowded = |timed: &Timed| Some(timed.standees? > MOST_UNCROWDED_STANDEES);
    Survey {
        openings: stops.len() as u64,
        riders: stops.iter().map(|stop| stop.riders.len() as u64).sum(),
        resolution_s,
        by_age: compare_ages(&times),
        by_group_size: compare_within_ages(&times, ["1-2 alighters", "3 or more"], is_large_group),
        by_crowding: compare_within_ages(&times, ["0-4 standees", "5 or more"], is_crowded),
        fits: rank_families(&times, resolution_s, bootstrap),
        door_times: door_times(&times, resolution_s, &closing_margin, &margins.drivers),
        closing_margin,
        drivers: margins.drivers,
    }
}

/// The closing margins, split into what is the driver's and what is left.
struct Margins {
    /// Each driver's margin, shrunk toward the fleet's.
    drivers: Vec<DriverMargin>,
    /// Every margin, with its driver's effect taken off.
    adjusted_s: Vec<f64>,
}

impl Margins {
    fn of(times: &[Timed]) -> Self {
        let margins: Vec<&Timed> = times
            .iter()
            .filter(|timed| timed.phase == Phase::ClosingMargin)
            .collect();
        let by_driver = margins_by_driver(&margins);
        let variances = DriverVariances::of(&by_driver);
        let mut drivers = Vec::new();
        for (&driver_id, own) in &by_driver {
            let effect_s = variances.effect_s(own);
            let margin_s = variances.fleet.mean + effect_s;
            let error_s = variances.standard_error_s(own);
            drivers.push(DriverMargin {
                driver_id,
                closing_margin_s: Estimate::new(margin_s, error_s, own.count, Source::Survey),
                effect_s: tidy(effect_s),
            });
        }
        let mut adjusted_s = Vec::new();
        for margin in margins {
            let own = margin.driver.and_then(|driver| by_driver.get(&driver));
            let effect_s = own.map_or(0.0, |own| variances.effect_s(own));
            adjusted_s.push((margin.seconds - effect_s).max(0.0));
        }
        Self {
            drivers,
            adjusted_s,
        }
    }
}

/// A door held at a red light says nothing about its driver, so long margins are left out.
fn margins_by_driver(margins: &[&Timed]) -> BTreeMap<DriverId, Moments> {
    let all = Sample::new(margins.iter().map(|margin| margin.seconds).collect(), None);
    let upper_quartile_s = all.quantile(0.75);
    let range_s = (upper_quartile_s - all.quantile(0.25)).max(LEAST_INTERQUARTILE_RANGE_S);
    let longest_s = upper_quartile_s + HELD_DOOR_RANGES * range_s;
    let mut by_driver: BTreeMap<DriverId, Moments> = BTreeMap::new();
    for margin in margins {
        if let Some(driver) = margin.driver
            && margin.seconds <= longest_s
        {
            by_driver.entry(driver).or_default().add(margin.seconds);
        }
    }
    by_driver
}

/// The one-way analysis of variance of the margins, with drivers as random effects.
struct DriverVariances {
    fleet: Moments,
    within: f64,
    between: f64,
}

impl DriverVariances {
    fn of(by_driver: &BTreeMap<DriverId, Moments>) -> Self {
        let mut fleet = Moments::default();
        for own in by_driver.values() {
            fleet.merge(own);
        }
        let mut squares_within = 0.0;
        let mut squares_between = 0.0;
        let mut squared_counts = 0.0;
        for own in by_driver.values() {
            squares_within += own.population_variance() * own.count;
            squares_between += own.count * (own.mean - fleet.mean).powi(2);
            squared_counts += own.count * own.count;
        }
        let drivers = by_driver.len() as f64;
        let freedom_within = (fleet.count - drivers).max(1.0);
        let within = (squares_within / freedom_within).max(LEAST_VARIANCE_WITHIN);
        let excess_squares = squares_between - (drivers - 1.0) * within;
        let effective_count = (fleet.count - squared_counts / fleet.count).max(1.0);
        let between = (excess_squares / effective_count).max(LEAST_VARIANCE_BETWEEN);
        Self {
            fleet,
            within,
            between,
        }
    }

    /// The weight of a driver's own mean against the fleet's.
    fn reliability(&self, own: &Moments) -> f64 {
        self.between / (self.between + self.within / own.count)
    }

    fn effect_s(&self, own: &Moments) -> f64 {
        self.reliability(own) * (own.mean - self.fleet.mean)
    }

    fn standard_error_s(&self, own: &Moments) -> f64 {
        let effect_variance = self.reliability(own) * self.within / own.count;
        let fleet_variance = self.within / self.fleet.count;
        (effect_variance + fleet_variance).sqrt()
    }
}

/// The time that one alighter takes, and how many were timed.
struct AlighterTime {
    gamma: Distribution,
    riders: f64,
}

impl AlighterTime {
    fn fit(times: &[Timed], phase: Phase, resolution_s: Option<f64>) -> Option<Self> {
        let times_s = seconds_where(times, |timed| timed.phase == phase);
        let sample = Sample::checked(times_s, resolution_s).ok()?;
        let fitted = likelihood::fit(Family::Gamma, &sample).ok()?;
        Some(Self {
            gamma: fitted.distribution,
            riders: sample.size() as f64,
        })
    }
}

/// First alighter + each later one + the margin of a driver picked at random.
fn door_times(
    times: &[Timed],
    resolution_s: Option<f64>,
    margin: &GroupFits,
    drivers: &[DriverMargin],
) -> Option<DoorTimes> {
    let first = AlighterTime::fit(times, Phase::FirstAlighter, resolution_s)?;
    let later = AlighterTime::fit(times, Phase::LaterAlighter, resolution_s)?;
    let best = margin.fits.iter().find(|fit| fit.converged)?;
    let margin = Distribution::from_named(&best.family, &best.parameters)?;
    // The drivers' scatter is folded into the first alighter's time,
    // since a duration cannot be centred on zero.
    let effects_s: Moments = drivers.iter().map(|driver| driver.effect_s).collect();
    let shape = first.gamma.parameters()[0];
    let scale_s = first.gamma.parameters()[1];
    let variance = shape * scale_s * scale_s + effects_s.population_variance();
    let first_with_driver = Distribution::gamma(shape * scale_s, variance.sqrt());

    let one_alighter = Ticks::of(&first_with_driver).then(&Ticks::of(&margin));
    let each_later = Ticks::of(&later.gamma);
    let mut by_alighters = vec![one_alighter];
    for i in 1..MOST_ALIGHTERS {
        let one_more = by_alighters[i - 1].then(&each_later);
        by_alighters.push(one_more);
    }
    let usual_alighters = 1.0 + later.riders / first.riders;
    Some(door_time::tabulate(
        &by_alighters,
        usual_alighters,
        Source::Survey,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{ids::Id, random::stream, survey::SurveyedRider};
    use rand::RngExt;

    /// Riders follow the gamma rows of table 6.
    /// Margins have a floor, a long tail, and an effect for each of 8 drivers.
    fn survey() -> Vec<SurveyedStop> {
        let rng = &mut stream(5, &[]);
        let rows = [
            [[2.722, 0.804], [3.039, 0.996]],
            [[3.936, 0.412], [3.248, 0.673]],
        ];
        let margin = Distribution::new(Family::ShiftedMixture, &[0.9, 0.35, 2.0, 0.7, 0.12, 3.0]);
        let stop = |number: usize| {
            let mut now_s = 0.0;
            let rider = |i: usize| {
                let elderly = rng.random_bool(0.5);
                now_s += Distribution::new(Family::Gamma, &rows[i.min(1)][usize::from(elderly)])
                    .draw(rng);
                SurveyedRider {
                    off_s: (now_s * 10.0).round() / 10.0,
                    elderly: Some(elderly),
                }
            };
            let riders = (0..1 + number % 5).map(rider).collect();
            let close_s =
                ((now_s + margin.draw(rng) + 0.3 * (number % 8) as f64) * 10.0).round() / 10.0;
            SurveyedStop {
                driver: Some(DriverId::new(&(number % 8).to_string())),
                standees: Some(number as u32 % 9),
                close_s: Some(close_s),
                riders,
            }
        };
        (0..800).map(stop).collect()
    }

    #[test]
    fn the_papers_findings_come_back_and_a_mixture_fits_the_margin() {
        let found = analyse(
            &survey(),
            Bootstrap {
                replicates: 39,
                seed: 1,
            },
        );
        let later = &found.by_age[1];
        assert!(
            (later.groups[0].mean_s - 2.19).abs() < 0.1
                && (later.groups[1].mean_s - 1.62).abs() < 0.1
        );
        assert!(
            later.welch_p < Some(0.001)
                && found
                    .by_group_size
                    .iter()
                    .all(|row| row.groups[1].mean_s < row.groups[0].mean_s)
        );
        assert!(found.by_crowding.iter().all(|row| row.welch_p > Some(0.01)));
        assert_eq!(found.fits[3].fits[0].family, "gamma");
        assert!(
            found.fits[5].fits.iter().all(|fit| fit.ks_p <= 0.05),
            "none of the five fits the margin"
        );
        let best = &found.closing_margin.fits[0];
        assert!(
            best.family.ends_with("mixture") && best.ks_p > 0.05,
            "{best:?}"
        );
        for (driver, truth) in found.drivers.iter().zip(0..) {
            assert!(
                (driver.effect_s - 0.3 * (f64::from(truth) - 3.5)).abs() < 0.4,
                "{driver:?}"
            );
        }
        let three = &found.door_times.unwrap().for_alighters[2];
        assert!(
            (three.mean_s - (2.6 + 2.0 * 1.9 + 7.5)).abs() < 0.5,
            "{three:?}"
        );
    }
}
