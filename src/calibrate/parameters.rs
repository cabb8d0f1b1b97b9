//! Puts `parameters.json` together from the estimator's model, the stored days and the survey.

use super::{
    arrivals, links,
    service::{self, Fitted},
};
use crate::{
    analysis::log::{Call, LineLog, TripLog},
    estimate::{Given, Learned},
    fit::{
        Bootstrap,
        distribution::{Distribution, Family},
        door_time::{self, MOST_ALIGHTERS, Ticks},
        rank,
        sample::Sample,
    },
    model::{books::Verdict, parameters::*, time::*},
};
use rayon::prelude::*;

/// A door that is open longer is being held.
const LONGEST_DOOR_S: f64 = 60.0;

fn fleet_service(lines: &[LineLog]) -> Fitted {
    service::fit(
        &lines
            .iter()
            .flat_map(|line| &line.trips)
            .collect::<Vec<_>>(),
        &Fitted::table_5(),
    )
}

pub fn assemble(
    dates: &[ServiceDate],
    verdict: Verdict,
    lines: &[LineLog],
    learned: &Learned,
    given: &Given,
    survey: Option<Survey>,
) -> Parameters {
    let fleet = fleet_service(lines);
    let prior = &given.timing;
    let assumed = |value| {
        Estimate::assumed(
            value,
            if prior.from_survey {
                Source::Survey
            } else {
                Source::Prior
            },
        )
    };
    let ServiceLine { a_s, b_s, .. } = &fleet.times.alighting;
    let is_measured = a_s.source == Source::Logs;
    let later_alighter_s = if is_measured {
        a_s.clone()
    } else {
        assumed(prior.later_s)
    };
    // A log shows only the sum of the first alighter and the margin, so their split is the prior's.
    let first_alighter_s = assumed(prior.first_s / prior.later_s * later_alighter_s.value);
    let closing_margin_s = match a_s
        .standard_error
        .zip(b_s.standard_error)
        .filter(|_| is_measured)
    {
        Some((a_error, b_error)) => {
            let margin_s = (a_s.value + b_s.value - first_alighter_s.value).max(0.0);
            Estimate::new(
                margin_s,
                a_error.hypot(b_error),
                a_s.samples as f64,
                Source::Logs,
            )
        }
        None => assumed(prior.margin_s),
    };
    Parameters {
        version: VERSION,
        service_dates: dates.to_vec(),
        verdict: Some(verdict),
        tapped_share: learned.tapped_share(),
        elderly_extra_s: learned
            .elderly_extra_s()
            .unwrap_or_else(|| assumed(prior.elderly_extra_s)),
        drivers: learned.drivers(closing_margin_s.value),
        door_times: door_times(lines, &fleet.times.alighting, learned),
        routes: lines.par_iter().map(|line| route(line, &fleet)).collect(),
        log_fits: log_fits(lines, &fleet),
        service: fleet.times,
        first_alighter_s,
        later_alighter_s,
        closing_margin_s,
        survey,
    }
}

/// Lognormal around the fleet's line, for a door that is not held and that nobody boards through.
fn door_times(lines: &[LineLog], line: &ServiceLine, learned: &Learned) -> Option<DoorTimes> {
    let for_alighters = |alighters: usize| {
        let mean_s = line.a_s.value * alighters as f64 + line.b_s.value;
        let spread = learned.log_sd(alighters, mean_s)?;
        Some(Ticks::of(&Distribution::new(
            Family::Lognormal,
            &[mean_s.ln() - spread * spread / 2.0, spread],
        )))
    };
    let times: Vec<Ticks> = (1..=MOST_ALIGHTERS)
        .map(for_alighters)
        .collect::<Option<_>>()?;
    let calls = lines
        .iter()
        .flat_map(|line| &line.trips)
        .flat_map(TripLog::middle);
    let (riders, openings) = calls.fold((0.0, 0.0), |sums, call| {
        (
            sums.0 + f64::from(call.off.mean),
            sums.1 + f64::from(call.off.mean.min(1.0)),
        )
    });
    Some(door_time::tabulate(
        &times,
        riders / f64::max(openings, 1.0),
        line.a_s.source,
    ))
}

fn log_fits(lines: &[LineLog], fleet: &Fitted) -> Vec<GroupFits> {
    let exit_door_s: fn(&Call) -> Option<f32> = |call| call.exit_door_s;
    let kinds = [
        ("exit_door", exit_door_s),
        ("doors", |call| call.doors_s),
        ("stay", |call| Some(call.departure_s? - call.arrival_s?)),
    ];
    let mut door = kinds.into_iter().map(|(name, time_s)| {
        let calls = lines
            .iter()
            .flat_map(|line| &line.trips)
            .flat_map(TripLog::middle)
            .filter(|call| !call.is_early());
        (
            name.to_owned(),
            calls
                .filter_map(time_s)
                .map(f64::from)
                .filter(|seconds| (0.5..LONGEST_DOOR_S).contains(seconds))
                .collect::<Vec<_>>(),
        )
    });
    let link = lines
        .iter()
        .max_by_key(|line| line.trips.len())
        .and_then(|line| {
            let ((from, to), runs) = links::runs(line, &fleet.dwell)
                .into_iter()
                .max_by_key(|(_, runs)| runs.iter().map(|run| run.1 as u64).sum::<u64>())?;
            Some((
                format!(
                    "run_time, {}, {} → {}",
                    line.route, line.stops[from as usize], line.stops[to as usize]
                ),
                runs.iter().map(|run| run.1).collect(),
            ))
        });
    let groups: Vec<_> = door
        .find(|(_, times_s)| times_s.len() >= 100)
        .into_iter()
        .chain(link)
        .collect();
    let fit = |(name, times_s)| {
        rank(
            name,
            Sample::checked(times_s, Some(1.0)),
            &Family::FIVE,
            Bootstrap {
                replicates: 39,
                seed: 1,
            },
        )
    };
    groups.into_par_iter().map(fit).collect()
}

fn route(line: &LineLog, fleet: &Fitted) -> RouteParameters {
    let trips: Vec<&TripLog> = line.trips.iter().collect();
    let own = service::fit(&trips, fleet);
    let by_period = Period::ALL
        .into_iter()
        .filter(|_| own.is_measured())
        .filter_map(|period| {
            let fitted = service::fit(
                &trips
                    .iter()
                    .copied()
                    .filter(|trip| trip.period == period)
                    .collect::<Vec<_>>(),
                fleet,
            );
            fitted.is_measured().then_some((period, fitted.times))
        });
    RouteParameters {
        route_id: line.route,
        direction_id: line.direction,
        trips: trips.len() as u64,
        service_by_period: by_period.collect(),
        stops: line
            .stops
            .iter()
            .zip(line.passages())
            .map(|(&stop, passages)| arrivals::describe(stop, &passages))
            .collect(),
        links: links::describe(line, &own.dwell),
        service: own.times,
    }
}
