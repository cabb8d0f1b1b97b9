//! Each link's run time.

use super::service::Dwell;
use crate::{
    analysis::log::LineLog,
    fit::{distribution::Family, moments::Moments, run_time},
    model::{parameters::*, time::Period},
};
use std::collections::BTreeMap;

const FEWEST_RUNS: usize = 10;

/// The seconds of each pair of successive stops, with their period.
/// Where no departure is logged, `dwell` gives it.
pub fn runs(line: &LineLog, dwell: &Dwell) -> BTreeMap<(u32, u32), Vec<(Period, f64)>> {
    let mut links: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for trip in &line.trips {
        for pair in trip.calls.windows(2) {
            let left_s = pair[0]
                .departure_s
                .map(f64::from)
                .or_else(|| dwell.ready_s(&pair[0]));
            if let Some((left_s, arrival_s)) = left_s.zip(dwell.arrival_s(&pair[1])) {
                links
                    .entry((pair[0].stop_index, pair[1].stop_index))
                    .or_default()
                    .push((trip.period, (arrival_s - left_s).max(0.0)));
            }
        }
    }
    for runs in links.values_mut() {
        let usual_s =
            run_time::usual_range_s(&mut runs.iter().map(|run| run.1).collect::<Vec<_>>());
        runs.retain(|run| usual_s.contains(&run.1));
    }
    links
}

pub fn describe(line: &LineLog, dwell: &Dwell) -> Vec<LinkParameters> {
    let mean = |moments: &Moments| {
        Estimate::new(
            moments.mean,
            moments.standard_error(),
            moments.count,
            Source::Logs,
        )
    };
    let describe_link = |((from, to), runs): ((u32, u32), Vec<(Period, f64)>)| {
        let mut all = Moments::default();
        let mut periods = [Moments::default(); Period::ALL.len()];
        for &(period, seconds) in runs.iter() {
            periods[period as usize].add(seconds);
        }
        for own in periods.iter() {
            all.merge(own);
        }
        let filled = Period::ALL
            .into_iter()
            .zip(&periods)
            .filter(|(_, own)| own.count >= FEWEST_RUNS as f64);
        let shape = Some(runs)
            .filter(|runs| runs.len() >= FEWEST_RUNS)
            .and_then(|runs| run_time::choose(runs.iter().map(|run| run.1).collect()));
        LinkParameters {
            from_stop_id: line.stops[from as usize],
            to_stop_id: line.stops[to as usize],
            mean_s: mean(&all),
            sd_s: tidy(all.sd()),
            mean_s_by_period: filled.map(|(period, own)| (period, mean(own))).collect(),
            run_time_s: shape.map(|shape| {
                let family = shape.distribution.family;
                let values = shape.distribution.parameters();
                RunTime {
                    family: family.name().to_owned(),
                    parameters: Figures::of(
                        family.parameter_names(),
                        &values.iter().map(|&value| tidy(value)).collect::<Vec<_>>(),
                    ),
                    erlang_k: (family == Family::Gamma).then(|| values[0].round().max(1.0) as u32),
                    ks_statistic: tidy(shape.ks_statistic),
                }
            }),
        }
    };
    runs(line, dwell).into_iter().map(describe_link).collect()
}
