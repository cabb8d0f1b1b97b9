//! Refuses a scenario whose numbers are impossible, by the name of the key.

use super::scenario::{Hourly, Scenario};
use crate::model::{limits, time::HOUR_S};
use std::ops::RangeInclusive;

const SECONDS: RangeInclusive<f64> = 0.0..=4.0 * HOUR_S;
const SHARE: RangeInclusive<f64> = 0.0..=1.0;
const CORRELATION: RangeInclusive<f64> = -0.99..=0.99;

fn within(place: &str, key: &str, value: f64, range: RangeInclusive<f64>) -> Result<(), String> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(format!(
        "`{key}` of {place} is {value}, and must be from {} to {}",
        range.start(),
        range.end()
    ))
}

fn each_within(
    place: &str,
    key: &str,
    values: &Hourly,
    range: RangeInclusive<f64>,
) -> Result<(), String> {
    if values.values().is_empty() {
        return Err(format!("`{key}` of {place} is an empty list"));
    }
    values
        .values()
        .iter()
        .try_for_each(|&value| within(place, key, value, range.clone()))
}

macro_rules! keys {
    ($place:expr, $table:expr; $($key:ident in $range:expr),*) => {
        $(within($place, stringify!($key), $table.$key, $range)?;)*
    };
}

pub fn numbers(scenario: &Scenario) -> Result<(), String> {
    let Scenario {
        start,
        end,
        bus,
        dispatch,
        dwell,
        traffic,
        control,
        stops,
        ..
    } = scenario;
    if end.0 <= start.0 {
        return Err(format!(
            "`end` is {end}, and must be after `start`, {start}; after midnight write 24:30"
        ));
    }
    if !(2..=limits::STOPS_IN_TRIP).contains(&stops.len()) {
        return Err(format!(
            "there are {} `[[stop]]` tables, and a route has from 2 to {}",
            stops.len(),
            limits::STOPS_IN_TRIP
        ));
    }
    keys!("[bus]", bus; capacity in 1.0..=5_000.0);
    keys!("[dispatch]", dispatch; sd_s in 0.0..=HOUR_S, missed_share in 0.0..=0.9, load_factor in 0.01..=1.0);
    dispatch.headway_s.map_or(Ok(()), |headway_s| {
        within("[dispatch]", "headway_s", headway_s, 20.0..=4.0 * HOUR_S)
    })?;
    keys!("[dwell]", dwell; boarder_s in 0.0..=60.0, alighter_s in 0.0..=60.0, rider_cv in 0.0..=3.0);
    keys!("[dwell]", dwell; boarding_fixed_s in 0.0..=600.0, alighting_fixed_s in 0.0..=600.0, fixed_s in 0.0..=600.0);
    keys!("[traffic]", traffic; along_trip in CORRELATION, between_buses in CORRELATION, recovery in SHARE);
    keys!("[traffic]", traffic; spread in 0.0..=10.0, halt_loss_s in 0.0..=120.0);
    keys!("[traffic]", traffic; congestion_sd in 0.0..=0.5);
    keys!("[fleet]", scenario.fleet; layover_s in SECONDS, turn_s in SECONDS);
    keys!("[riders]", scenario.riders; timed_share in SHARE);
    if let Some(buses) = scenario.fleet.buses {
        within("[fleet]", "buses", buses.into(), 1.0..=10_000.0)?;
        if !scenario.has_round_trips() {
            return Err("a number of buses needs patterns of both directions; `alight calibrate --round-trip` writes them".to_owned());
        }
    }
    for pattern in &scenario.patterns {
        within(
            "a pattern",
            "direction",
            pattern.direction.into(),
            0.0..=1.0,
        )?;
    }
    keys!("[control]", control; max_hold_s in 0.0..=HOUR_S, headway_share in 0.0..=2.0);
    for (index, stop) in stops.iter().enumerate() {
        let place = &format!("stop `{}`", stop.id);
        if stop.id.is_empty() || stops[..index].iter().any(|other| other.id == stop.id) {
            return Err(format!(
                "stop number {} needs an `id` of its own, and has `{}`; give a loop's second call another, such as `A (2)`",
                index + 1,
                stop.id
            ));
        }
        each_within(
            place,
            "arrivals_per_hour",
            &stop.arrivals_per_hour,
            0.0..=50_000.0,
        )?;
        keys!(place, stop; alighting_share in SHARE);
        stop.destinations
            .values()
            .try_for_each(|&share| within(place, "destinations", share, 0.0..=1e9))?;
        let share = dwell.boarder_s
            * stop
                .arrivals_per_hour
                .values()
                .iter()
                .copied()
                .fold(0.0, f64::max)
            / HOUR_S;
        if share >= 1.0 {
            return Err(format!(
                "at {place} riders come faster than they board (aλ = {share:.2}), so no bus would leave; \
                 lower its `arrivals_per_hour`, or `boarder_s`"
            ));
        }
    }
    let mut linked = rustc_hash::FxHashSet::default();
    for link in &scenario.links {
        let place = &format!("the link from `{}` to `{}`", link.from, link.to);
        if !linked.insert((&link.from, &link.to)) {
            return Err(format!("{place} is given twice"));
        }
        each_within(place, "mean_s", &link.mean_s, SECONDS)?;
        link.timetable_s
            .iter()
            .try_for_each(|seconds| each_within(place, "timetable_s", seconds, SECONDS))?;
        link.distance_m.map_or(Ok(()), |distance_m| {
            within(place, "distance_m", distance_m, 0.0..=1e6)
        })?;
        keys!(place, link; sd_s in SECONDS);
        if let Some(peak) = link.second_peak {
            keys!(place, peak; share in SHARE, later_s in SECONDS);
        }
    }
    for detour in &scenario.detours {
        keys!(&format!("the detour from `{}`", detour.from), detour; run_s in SECONDS);
    }
    Ok(())
}
