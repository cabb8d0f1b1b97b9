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
        let mut last = (0.0, None);
        let riders = stop
            .riders
            .iter()
            .enumerate()
            .map(|(i, rider)| (PHASES[i.min(1)], rider.off_s, Some(rider.elderly)));
        for (phase, time_s, age) in riders.chain(
            stop.close_s
                .map(|close_s| (Phase::ClosingMargin, close_s, None)),
        ) {
            let elderly = age.unwrap_or(last.1);
            let seconds = ((time_s - last.0) * 1e3).round() / 1e3;
            all.push(Timed {
                phase,
                seconds,
                elderly,
                group_size: stop.riders.len(),
                standees: stop.standees,
                driver: stop.driver,
            });
            last = (time_s, elderly);
        }
    }
    all
}

fn pick(times: &[Timed], wanted: impl Fn(&Timed) -> bool) -> Vec<f64> {
    times
        .iter()
        .filter(|timed| wanted(timed))
        .map(|timed| timed.seconds)
        .collect()
}

fn compare(what: &str, labels: [&str; 2], sides: [Vec<f64>; 2]) -> Comparison {
    let moments = sides
        .each_ref()
        .map(|side| side.iter().copied().collect::<Moments>());
    let groups = sides
        .into_iter()
        .zip(labels)
        .zip(&moments)
        .filter(|(_, moments)| moments.count > 0.0);
    let groups = groups.map(|((side, label), moments)| TimeSummary {
        group: label.to_owned(),
        samples: side.len() as u64,
        median_s: tidy(Sample::new(side, None).quantile(0.5)),
        mean_s: tidy(moments.mean),
        sd_s: tidy(moments.sd()),
    });
    Comparison {
        what: what.to_owned(),
        groups: groups.collect(),
        welch_p: moments[0].welch_p(&moments[1]).map(tidy),
    }
}

pub fn analyse(stops: &[SurveyedStop], bootstrap: Bootstrap) -> Survey {
    let times = &intervals(stops)[..];
    let resolution = Sample::new(pick(times, |_| true), None).apparent_resolution();
    let ages = [(true, "elderly"), (false, "other")];
    let per_rider = |labels, side: fn(&Timed) -> Option<bool>| {
        let row = |(elderly, name)| {
            let wanted = |t: &Timed, which| {
                t.phase != Phase::ClosingMargin
                    && t.elderly == Some(elderly)
                    && side(t) == Some(which)
            };
            compare(
                name,
                labels,
                [false, true].map(|which| pick(times, |t| wanted(t, which))),
            )
        };
        ages.map(row).to_vec()
    };
    let by_age = PHASES.map(|phase| {
        let sides = ages
            .map(|(elderly, _)| pick(times, |t| t.phase == phase && t.elderly == Some(elderly)));
        compare(phase.name(), ages.map(|age| age.1), sides)
    });
    let cases: Vec<_> = PHASES
        .iter()
        .flat_map(|&phase| ages.map(|age| (phase, age)))
        .collect();
    let fits = cases.into_par_iter().map(|(phase, (elderly, name))| {
        let values = pick(times, |t| t.phase == phase && t.elderly == Some(elderly));
        rank(
            format!("{}, {name}", phase.name()),
            Sample::checked(values, resolution),
            &Family::FIVE,
            bootstrap,
        )
    });
    let (drivers, margins_s) = drivers(times);
    let margins_s = margins_s
        .into_iter()
        .map(|margin_s| margin_s.max(0.0))
        .collect();
    let few = Bootstrap {
        replicates: bootstrap.replicates.min(99),
        ..bootstrap
    };
    let margin = rank(
        "closing_margin, less the driver's effect".to_owned(),
        Sample::checked(margins_s, resolution),
        &MARGIN_FAMILIES,
        few,
    );
    Survey {
        openings: stops.len() as u64,
        riders: stops.iter().map(|stop| stop.riders.len() as u64).sum(),
        resolution_s: resolution,
        by_age: by_age.to_vec(),
        by_group_size: per_rider(["1-2 alighters", "3 or more"], |t| Some(t.group_size > 2)),
        by_crowding: per_rider(["0-4 standees", "5 or more"], |t| Some(t.standees? > 4)),
        fits: fits.collect(),
        door_times: door_times(times, resolution, &margin, &drivers),
        closing_margin: margin,
        drivers,
    }
}

/// Each driver's margin, shrunk toward the fleet's,
/// and all margins with the driver's effect taken off.
fn drivers(times: &[Timed]) -> (Vec<DriverMargin>, Vec<f64>) {
    let margins = || {
        times
            .iter()
            .filter(|timed| timed.phase == Phase::ClosingMargin)
    };
    let all = Sample::new(margins().map(|timed| timed.seconds).collect(), None);
    // A door held at a red light says nothing about its driver.
    let cap_s = all.quantile(0.75) + 2.0 * (all.quantile(0.75) - all.quantile(0.25)).max(0.5);
    let mut by_driver: BTreeMap<DriverId, Moments> = BTreeMap::new();
    for timed in margins().filter(|timed| timed.seconds <= cap_s) {
        if let Some(driver) = timed.driver {
            by_driver.entry(driver).or_default().add(timed.seconds);
        }
    }
    let mut fleet = Moments::default();
    for own in by_driver.values() {
        fleet.merge(own);
    }
    // The one-way analysis of variance gives the variance within drivers, and between them.
    let count = by_driver.len() as f64;
    let sum_of = |term: &dyn Fn(&Moments) -> f64| by_driver.values().map(term).sum::<f64>();
    let within = (sum_of(&|own| own.population_variance() * own.count)
        / (fleet.count - count).max(1.0))
    .max(1e-6);
    let spread =
        sum_of(&|own| own.count * (own.mean - fleet.mean).powi(2)) - (count - 1.0) * within;
    let between = (spread
        / (fleet.count - sum_of(&|own| own.count * own.count) / fleet.count).max(1.0))
    .max(1e-9);
    let trust = |own: &Moments| between / (between + within / own.count);
    let effect_s = |own: &Moments| trust(own) * (own.mean - fleet.mean);
    let rows = by_driver.iter().map(|(&driver_id, own)| DriverMargin {
        driver_id,
        closing_margin_s: Estimate::new(
            fleet.mean + effect_s(own),
            (trust(own) * within / own.count + within / fleet.count).sqrt(),
            own.count,
            Source::Survey,
        ),
        effect_s: tidy(effect_s(own)),
    });
    let adjusted = margins().map(|timed| {
        timed.seconds
            - timed
                .driver
                .and_then(|id| by_driver.get(&id))
                .map_or(0.0, effect_s)
    });
    (rows.collect(), adjusted.collect())
}

/// First alighter + each later one + the margin of a driver picked at random.
fn door_times(
    times: &[Timed],
    resolution: Option<f64>,
    margin: &GroupFits,
    drivers: &[DriverMargin],
) -> Option<DoorTimes> {
    let rider = |phase| {
        let sample = Sample::checked(pick(times, |t| t.phase == phase), resolution).ok()?;
        Some((
            likelihood::fit(Family::Gamma, &sample).ok()?.distribution,
            sample.size() as f64,
        ))
    };
    let (first, firsts) = rider(Phase::FirstAlighter)?;
    let (later, laters) = rider(Phase::LaterAlighter)?;
    let best = margin.fits.iter().find(|fit| fit.converged)?;
    let margin = Distribution::from_named(&best.family, &best.parameters)?;
    // The drivers' scatter is folded into the first alighter's time,
    // since a duration cannot be centred on zero.
    let between = drivers
        .iter()
        .map(|driver| driver.effect_s)
        .collect::<Moments>()
        .population_variance();
    let shape = first.parameters()[0];
    let scale = first.parameters()[1];
    let one = Ticks::of(&Distribution::gamma(
        shape * scale,
        (shape * scale * scale + between).sqrt(),
    ))
    .then(&Ticks::of(&margin));
    let later = Ticks::of(&later);
    let sums: Vec<_> = std::iter::successors(Some(one), |sum| Some(sum.then(&later)))
        .take(MOST_ALIGHTERS)
        .collect();
    Some(door_time::tabulate(
        &sums,
        1.0 + laters / firsts,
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
