//! A scenario from a line's stored days.

use super::{
    dispatch, run_times,
    service::{self, Fitted},
};
use crate::{
    analysis::{
        headways,
        log::{Line, Passage, TripLog},
    },
    fit::moments::Moments,
    model::{ids::*, parameters::tidy, results::Flow, time::*, timetable::Places},
    simulate::{control::Policy, plan::Plan, replicate, scenario::*},
};
use std::collections::{BTreeMap, BTreeSet};

/// Trips this near the hours fill the route at the start, and serve the last riders.
const MARGIN_S: f64 = HOUR_S;
const SMALLEST_DESTINATION: f64 = 0.002;
const TUNING_RUNS: u32 = 24;

pub struct Calibrated {
    pub scenario: Scenario,
    /// What it rests on, and what was left out.
    pub notes: Vec<String>,
}

pub fn calibrate(
    line: &Line,
    flows: &[Flow],
    places: &Places,
    asked: Hours,
) -> Result<Calibrated, String> {
    let hours = longest_service(line, asked);
    let is_near = |trip: &&TripLog| {
        let end_s = (0..trip.calls.len())
            .rev()
            .find_map(|call| trip.time_s(call));
        trip.start_s().zip(end_s).is_some_and(|(start_s, end_s)| {
            f64::from(end_s) >= hours.start_s() - MARGIN_S / 2.0
                && f64::from(start_s) <= hours.end_s() + MARGIN_S
        })
    };
    let trips: Vec<&TripLog> = line.trips.iter().filter(is_near).collect();
    let timetable = dispatch::read(line, &trips, hours).ok_or(format!(
        "no trip of route {} has times in the hours {hours}",
        line.route
    ))?;
    let fitted = service::fit(&line.trips.iter().collect::<Vec<_>>(), &Fitted::table_5());
    let pairs: BTreeSet<_> = timetable
        .patterns
        .keys()
        .flat_map(|slots| slots.windows(2))
        .map(|pair| (pair[0], pair[1]))
        .collect();
    let slots: BTreeSet<u32> = timetable.patterns.keys().flatten().copied().collect();
    let runs = run_times::fit(&trips, &pairs, &fitted.dwell, hours);
    // A loop's second call at a stop needs an id of its own.
    let id = |slot: u32| match slots
        .range(..slot)
        .filter(|&&other| line.stops[other as usize] == line.stops[slot as usize])
        .count()
    {
        0 => line.stops[slot as usize].to_string(),
        earlier => format!("{} ({})", line.stops[slot as usize], earlier + 1),
    };
    let (rates, mut riders) = (arrival_rates(line, hours), [0.0; 2]);
    let stops = slots.iter().map(|&slot| {
        let later: BTreeSet<u32> = timetable
            .patterns
            .keys()
            .filter(|slots| slots.contains(&slot))
            .flatten()
            .copied()
            .filter(|&to| to > slot)
            .collect();
        let shares = destinations(line, slot, &later, flows, hours);
        riders[usize::from(later.is_empty())] += rates[slot as usize].iter().sum::<f64>();
        Stop {
            id: id(slot),
            name: places
                .name(line.stops[slot as usize])
                .unwrap_or_default()
                .to_owned(),
            arrivals_per_hour: if later.is_empty() {
                Hourly::default()
            } else {
                Hourly::ByHour(rates[slot as usize].clone())
            },
            destinations: shares
                .into_iter()
                .map(|(to, share)| (id(to), share))
                .collect(),
            waits_for_timetable: runs.timing_points.contains(&slot),
            ..Stop::default()
        }
    });
    let stops = stops.collect();
    let link = |(&(from, to), link): (&(u32, u32), &Link)| {
        let [a, b] = [from, to].map(|slot| places.position(line.stops[slot as usize]));
        Link {
            from: id(from),
            to: id(to),
            distance_m: a.zip(b).map(|(a, b)| a.distance_m(b)),
            ..link.clone()
        }
    };
    let pattern = |(slots, departures_s): (&Vec<u32>, &Vec<f64>)| Pattern {
        stops: slots.iter().map(|&slot| id(slot)).collect(),
        departures: departures_s
            .iter()
            .map(|&time_s| Clock(time_s.min(48.0 * HOUR_S - 1.0)))
            .collect(),
        skips: Vec::new(),
    };
    let fullest = trips
        .iter()
        .flat_map(|trip| &trip.calls)
        .map(|call| f64::from(call.load.mean))
        .fold(0.0, f64::max);
    let has_departures = trips
        .iter()
        .flat_map(|trip| trip.middle())
        .any(|call| call.departure_s > call.arrival_s);
    let [boarder_s, alighter_s, fixed_s] = fitted.dwell.terms_s.map(tidy);
    let mut scenario = Scenario {
        name: format!("Route {}, direction {}", line.route, line.direction),
        start: Clock(hours.start_s()),
        end: Clock(hours.end_s()),
        bus: Bus {
            capacity: ((fullest / 10.0).ceil() * 10.0).clamp(80.0, 5_000.0),
            overtaking: true,
        },
        dispatch: Dispatch {
            sd_s: timetable.sd_s.round(),
            missed_share: tidy(timetable.missed_share),
            ..Dispatch::default()
        },
        dwell: Dwell {
            rule: fitted.dwell.rule,
            boarder_s,
            alighter_s,
            fixed_s,
            boarding_fixed_s: 0.0,
            alighting_fixed_s: 0.0,
            ..Dwell::default()
        },
        // With arrivals only, braking and starting are already in the dwell's fixed part.
        traffic: Traffic {
            along_trip: runs.along_trip,
            between_buses: runs.between_buses,
            halt_loss_s: if has_departures { 12.5 } else { 0.0 },
            ..Traffic::default()
        },
        control: Control::default(),
        links: runs.links.iter().map(link).collect(),
        patterns: timetable.patterns.iter().map(pattern).collect(),
        detours: Vec::new(),
        stops,
    };
    scenario
        .patterns
        .sort_by_key(|pattern| std::cmp::Reverse(pattern.departures.len()));
    let observed = headways::measure(line, hours, boarder_s).stops;
    let observed_sd_s = |stop: &Stop| {
        observed
            .iter()
            .find(|own| own.stop_id.as_str() == stop.id && own.headways >= 20)
            .map(|own| own.headway_sd_s)
    };
    let misfit = match_headways(
        &scenario.stops.iter().map(observed_sd_s).collect::<Vec<_>>(),
        &mut scenario,
    )?;
    let dates: BTreeSet<_> = trips.iter().map(|trip| trip.date).collect();
    let lost = rates.iter().flatten().sum::<f64>() - riders[0];
    let notes = [
        Some(format!("Fitted to {} trips in the hours {hours} on {}.", trips.len(), crate::error::listing(&dates))),
        (hours != asked).then(|| format!("Left out: the rest of the hours {asked}, where the service stops or has a long break.")),
        Some(format!("Departures follow {}, the day with the most buses.", timetable.day)),
        misfit.map(|misfit| format!("sd_s, recovery and spread were set to match those days' headway spread; it is off by {:.0}% at a stop.", 100.0 * misfit)),
        (timetable.missed_share > 0.005).then(|| "missed_share counts trips that are absent from the log; set it to 0 if they ran unlogged.".to_owned()),
        (!has_departures).then(|| "The log has arrivals only: dwells come from how run times vary with riders, and waits for the timetable are unseen.".to_owned()),
        fitted.dwell.timed_on_leaving.then(|| "Its times follow the riders of the same stop, so they were taken for departures.".to_owned()),
        (!fitted.is_measured()).then(|| "Too few visits were timed, so the dwell is that of Takagishi and Tomatsu.".to_owned()),
        (timetable.mended > 0).then(|| format!("{} trips with unusual or unlogged stops were fitted to a usual pattern.", timetable.mended)),
        (timetable.dropped > 0).then(|| format!("Left out: {} trips that fit no pattern.", timetable.dropped)),
        (slots.len() < line.stops.len()).then(|| format!("Left out: {} stops that only rare trips serve.", line.stops.len() - slots.len())),
        (lost > 0.5).then(|| format!("Left out: {lost:.0} of {:.0} riders, who boarded at those stops or at the last.", lost + riders[0])),
        (runs.outliers > 0).then(|| format!("Left out: {} run times far beyond their link's usual one.", runs.outliers)),
        Some(format!("The capacity, {}, is a guess from the fullest bus seen.", scenario.bus.capacity)),
    ];
    Ok(Calibrated {
        scenario,
        notes: notes.into_iter().flatten().collect(),
    })
}

/// The part of the hours with most departures and no two idle hours in a row. A break would count as a headway.
fn longest_service(line: &Line, hours: Hours) -> Hours {
    let starts_s = line
        .trips
        .iter()
        .filter_map(TripLog::start_s)
        .map(f64::from)
        .filter(|&start_s| hours.contains(start_s));
    let mut starts: Vec<u8> = starts_s.map(|start_s| (start_s / HOUR_S) as u8).collect();
    starts.sort_unstable();
    let spans = starts.chunk_by(|a, b| b - a <= 2).rev();
    spans
        .max_by_key(|span| span.len())
        .map_or(hours, |span| Hours {
            from: span[0],
            to: span[span.len() - 1] + 1,
        })
}

/// By slot and hour. A bus's boarders are taken to have come evenly since the bus before.
fn arrival_rates(line: &Line, hours: Hours) -> Vec<Vec<f64>> {
    let days = line
        .trips
        .iter()
        .map(|trip| trip.date)
        .collect::<BTreeSet<_>>()
        .len() as f64;
    let of_stop = |passages: &Vec<Passage>| {
        let in_hour = |hour: usize| {
            let from_s = hours.start_s() + hour as f64 * HOUR_S;
            let riders = passages.iter().map(|passage| {
                let (time_s, headway_s) = (
                    f64::from(passage.time_s),
                    f64::from(passage.headway_s.unwrap_or(600.0).max(1.0)),
                );
                f64::from(passage.call.on.mean)
                    * (time_s.min(from_s + HOUR_S) - (time_s - headway_s).max(from_s)).max(0.0)
                    / headway_s
            });
            (riders.sum::<f64>() / days * 10.0).round() / 10.0
        };
        (0..hours.count()).map(in_hour).collect()
    };
    line.passages().iter().map(of_stop).collect()
}

/// Shares of the `later` slots: by the hours' flows, or else by the whole day's.
fn destinations(
    line: &Line,
    slot: u32,
    later: &BTreeSet<u32>,
    flows: &[Flow],
    hours: Hours,
) -> BTreeMap<u32, f64> {
    let mut shares: BTreeMap<u32, f64> = BTreeMap::new();
    for flow in flows
        .iter()
        .filter(|flow| flow.origin_stop_id == line.stops[slot as usize])
    {
        let weight = if hours.contains(f64::from(flow.hour) * HOUR_S) {
            1.0
        } else {
            1e-3
        };
        later
            .iter()
            .find(|&&to| line.stops[to as usize] == flow.destination_stop_id)
            .inspect(|&&to| *shares.entry(to).or_default() += weight * flow.riders);
    }
    let total: f64 = shares.values().sum();
    shares
        .into_iter()
        .map(|(to, riders)| (to, (riders / total * 1e3).round() / 1e3))
        .filter(|share| share.1 >= SMALLEST_DESTINATION)
        .collect()
}

/// Sets what no log shows directly, the scatter of dispatch and how drivers regulate, so that the
/// simulated spread of headways matches the observed one. Returns the mean relative misfit.
fn match_headways(
    observed_s: &[Option<f64>],
    scenario: &mut Scenario,
) -> Result<Option<f64>, String> {
    let misfit = |scenario: &Scenario| -> Result<Moments, String> {
        let simulated_s =
            replicate(&Plan::new(scenario)?, Policy::None, TUNING_RUNS, 1).headway_sds_s();
        Ok(simulated_s
            .iter()
            .zip(observed_s)
            .filter_map(|(simulated_s, observed_s)| {
                Some((simulated_s / observed_s.filter(|sd_s| *sd_s > 1.0)? - 1.0).abs())
            })
            .collect())
    };
    let score = |errors: Moments| errors.mean.powi(2) + errors.population_variance();
    let first = misfit(scenario)?;
    if first.count < 3.0 {
        return Ok(None);
    }
    // The second variable runs from much recovery, through none, to wider run times.
    let (mut at, mut steps, mut best) = ([scenario.dispatch.sd_s, 0.0], [16.0, 0.08], first);
    while steps[0] >= 2.0 {
        let before = at;
        for (variable, sign) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
            let (mut next, mut trial) = (at, scenario.clone());
            next[variable] += sign * steps[variable];
            if !(0.0..=600.0).contains(&next[0]) || next[1].abs() > 0.3 {
                continue;
            }
            (
                trial.dispatch.sd_s,
                trial.traffic.recovery,
                trial.traffic.spread,
            ) = (
                next[0],
                tidy((-next[1]).max(0.0)),
                tidy(1.0 + 3.0 * next[1].max(0.0)),
            );
            let errors = misfit(&trial)?;
            // A change must earn its place, or the scenario drifts from what was measured.
            if score(errors) < 0.97 * score(best) - 1e-5 {
                (at, best, *scenario) = (next, errors, trial);
            }
        }
        steps = if at == before {
            steps.map(|step| step / 2.0)
        } else {
            steps
        };
    }
    Ok(Some(best.mean))
}
