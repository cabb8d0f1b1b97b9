//! Each stop's arrival rate and alighting share.

use crate::{
    analysis::log::Passage,
    fit::moments::chi_squared_p,
    model::{ids::StopId, parameters::*, time::*},
};

const FEWEST_IN_PERIOD: usize = 10;
/// Successive buses are pooled until they expect this many riders, as the χ² approximation needs.
const EXPECTED_IN_CELL: f64 = 5.0;

#[derive(Clone, Copy, Default)]
struct Exposure {
    buses: usize,
    seconds: f64,
    riders: f64,
    recorded: f64,
}

impl Exposure {
    fn add(&mut self, passage: &Passage, headway_s: f32) {
        self.buses += 1;
        self.seconds += f64::from(headway_s);
        self.riders += f64::from(passage.call.on.mean);
        self.recorded += f64::from(passage.call.recorded_on);
    }

    fn per_hour(&self) -> Option<Estimate> {
        let hours = Some(self.seconds / HOUR_S).filter(|hours| *hours > 0.0)?;
        Some(Estimate::new(
            self.riders / hours,
            self.riders.max(1.0).sqrt() / hours,
            self.buses as f64,
            Source::Logs,
        ))
    }
}

pub fn describe(stop_id: StopId, passages: &[Passage]) -> StopParameters {
    let followers = || {
        passages
            .iter()
            .filter_map(|passage| Some((passage, passage.headway_s?)))
    };
    let mut all = Exposure::default();
    let mut periods = [Exposure::default(); Period::ALL.len()];
    for (passage, headway_s) in followers() {
        all.add(passage, headway_s);
        periods[passage.trip.period as usize].add(passage, headway_s);
    }
    let counts = followers().map(|(passage, headway_s)| {
        (
            passage.trip.period as usize,
            f64::from(headway_s),
            f64::from(passage.call.recorded_on),
        )
    });
    let sum = |riders: fn(&Passage) -> f32| {
        passages
            .iter()
            .map(|passage| f64::from(riders(passage)))
            .sum::<f64>()
    };
    let aboard = sum(|passage| passage.call.arrival_load());
    let off = sum(|passage| passage.call.off.mean);
    let share = Some((off / aboard).min(1.0)).filter(|_| aboard > 0.5);
    let error = |share: f64| {
        (aboard * share * (1.0 - share) + sum(|passage| passage.call.off.variance)).sqrt() / aboard
    };
    let filled = Period::ALL
        .into_iter()
        .zip(&periods)
        .filter(|(_, own)| own.buses >= FEWEST_IN_PERIOD);
    StopParameters {
        stop_id,
        arrivals_per_hour: all.per_hour(),
        arrivals_per_hour_by_period: filled
            .filter_map(|(period, own)| Some((period, own.per_hour()?)))
            .collect(),
        poisson_test: poisson_test(
            counts,
            &periods.map(|own| own.recorded / own.seconds.max(1.0)),
        ),
        alighting_share: share
            .map(|share| Estimate::new(share, error(share), passages.len() as f64, Source::Logs)),
    }
}

/// Pearson's test that boardings are Poisson with mean rate × headway (Takagishi and Tomatsu, eq.
/// 18 and table 7). Each count comes with its period and headway. Taps are a thinning of the
/// riders, so they serve.
fn poisson_test(
    counts: impl Iterator<Item = (usize, f64, f64)>,
    rates: &[f64],
) -> Option<ChiSquared> {
    let mut statistic = 0.0;
    let mut pools = vec![(0.0, 0.0); rates.len()];
    let mut cells = vec![0u32; rates.len()];
    for (period, headway_s, riders) in counts {
        let expected = pools[period].0 + rates[period] * headway_s;
        let seen = pools[period].1 + riders;
        pools[period] = (expected, seen);
        if expected >= EXPECTED_IN_CELL {
            statistic += (seen - expected).powi(2) / expected;
            pools[period] = (0.0, 0.0);
            cells[period] += 1;
        }
    }
    let degrees_of_freedom = Some(cells.iter().map(|cells| cells.saturating_sub(1)).sum())
        .filter(|&freedom: &u32| freedom >= 2)?;
    Some(ChiSquared {
        statistic: tidy(statistic),
        degrees_of_freedom,
        p: tidy(chi_squared_p(statistic, degrees_of_freedom.into())?),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::random::stream;
    use rand::RngExt;

    /// How many of 200 stops are rejected at 5%, where riders come in parties of this size.
    fn rejections(party: f64) -> usize {
        let rejected = |stop: &u64| {
            let rng = &mut stream(1, &[*stop]);
            let bus = |_| {
                let headway_s = rng.random_range(60.0..600.0);
                (
                    0,
                    headway_s,
                    party
                        * rng.sample::<f64, _>(rand_distr::Poisson::new(0.01 * headway_s).unwrap()),
                )
            };
            let counts: Vec<_> = (0..100).map(bus).collect();
            let rate = counts.iter().map(|count| count.2).sum::<f64>()
                / counts.iter().map(|count| count.1).sum::<f64>();
            poisson_test(counts.into_iter(), &[rate]).unwrap().p < 0.05
        };
        (0..200).filter(rejected).count()
    }

    #[test]
    fn poisson_riders_pass_and_parties_do_not() {
        assert!((3..=19).contains(&rejections(1.0)), "{}", rejections(1.0));
        assert!(rejections(2.0) > 190);
    }
}
