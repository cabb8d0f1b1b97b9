//! Each stop's arrival rate and alighting share.

use crate::{
    analysis::log::Passage,
    fit::moments::chi_squared_p,
    model::{ids::StopId, parameters::*, time::*},
};

/// A period with fewer buses than this gives too noisy a rate to report.
const FEWEST_IN_PERIOD: usize = 10;
/// Successive buses are pooled until they expect this many riders, as the χ² approximation needs.
const EXPECTED_IN_CELL: f64 = 5.0;
/// With fewer degrees of freedom the test has too little power to report.
const FEWEST_DEGREES_OF_FREEDOM: u32 = 2;
/// A share needs riders on board, and an expected load up to this rounds to nobody.
const LEAST_ABOARD: f64 = 0.5;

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
        let hours = self.seconds / HOUR_S;
        // The error is that of a Poisson count, which is not zero even if nobody came.
        let error = self.riders.max(1.0).sqrt() / hours;
        (hours > 0.0)
            .then(|| Estimate::new(self.riders / hours, error, self.buses as f64, Source::Logs))
    }

    fn recorded_per_second(&self) -> f64 {
        self.recorded / self.seconds.max(1.0)
    }
}

/// The recorded boardings of one bus, and the headway over which they gathered.
struct HeadwayCount {
    period_index: usize,
    headway_s: f64,
    riders: f64,
}

pub fn describe(stop_id: StopId, passages: &[Passage]) -> StopParameters {
    let mut all_day = Exposure::default();
    let mut periods = [Exposure::default(); Period::ALL.len()];
    let mut counts = Vec::with_capacity(passages.len());
    for passage in passages {
        let Some(headway_s) = passage.headway_s else {
            continue;
        };
        let period_index = passage.trip.period as usize;
        all_day.add(passage, headway_s);
        periods[period_index].add(passage, headway_s);
        counts.push(HeadwayCount {
            period_index,
            headway_s: f64::from(headway_s),
            riders: f64::from(passage.call.recorded_on),
        });
    }
    let arrivals_per_hour_by_period = Period::ALL
        .into_iter()
        .zip(&periods)
        .filter(|(_, exposure)| exposure.buses >= FEWEST_IN_PERIOD)
        .filter_map(|(period, exposure)| Some((period, exposure.per_hour()?)))
        .collect();
    let rates_per_second = periods.map(|exposure| exposure.recorded_per_second());
    StopParameters {
        stop_id,
        arrivals_per_hour: all_day.per_hour(),
        arrivals_per_hour_by_period,
        poisson_test: poisson_test(&counts, &rates_per_second),
        alighting_share: alighting_share(passages),
    }
}

/// The share of the riders on board who get off.
/// Its error is the binomial one, together with the doubt about the alightings themselves.
fn alighting_share(passages: &[Passage]) -> Option<Estimate> {
    let mut aboard = 0.0;
    let mut alightings = 0.0;
    let mut alightings_variance = 0.0;
    for passage in passages {
        aboard += f64::from(passage.call.arrival_load());
        alightings += f64::from(passage.call.off.mean);
        alightings_variance += f64::from(passage.call.off.variance);
    }
    let share = (alightings / aboard).min(1.0);
    let binomial_variance = aboard * share * (1.0 - share);
    let error = (binomial_variance + alightings_variance).sqrt() / aboard;
    (aboard > LEAST_ABOARD)
        .then(|| Estimate::new(share, error, passages.len() as f64, Source::Logs))
}

/// One period's part in the test: the cell that is being filled, and how many were filled before.
#[derive(Clone, Copy, Default)]
struct Pool {
    expected: f64,
    observed: f64,
    full_cells: u32,
}

/// Pearson's test that boardings are Poisson with mean rate × headway (Takagishi and Tomatsu, eq.
/// 18 and table 7). Taps are a thinning of the riders, so they serve.
fn poisson_test(counts: &[HeadwayCount], rates_per_second: &[f64]) -> Option<ChiSquared> {
    let mut statistic = 0.0;
    let mut pools = vec![Pool::default(); rates_per_second.len()];
    for count in counts {
        let pool = &mut pools[count.period_index];
        pool.expected += rates_per_second[count.period_index] * count.headway_s;
        pool.observed += count.riders;
        if pool.expected >= EXPECTED_IN_CELL {
            statistic += (pool.observed - pool.expected).powi(2) / pool.expected;
            pool.expected = 0.0;
            pool.observed = 0.0;
            pool.full_cells += 1;
        }
    }
    // Each period's rate was estimated, which costs it one degree of freedom.
    let degrees_of_freedom: u32 = pools
        .iter()
        .map(|pool| pool.full_cells.saturating_sub(1))
        .sum();
    if degrees_of_freedom < FEWEST_DEGREES_OF_FREEDOM {
        return None;
    }
    let p = chi_squared_p(statistic, degrees_of_freedom.into())?;
    Some(ChiSquared {
        statistic: tidy(statistic),
        degrees_of_freedom,
        p: tidy(p),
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
                let parties: f64 = rng.sample(rand_distr::Poisson::new(0.01 * headway_s).unwrap());
                HeadwayCount {
                    period_index: 0,
                    headway_s,
                    riders: party * parties,
                }
            };
            let counts: Vec<_> = (0..100).map(bus).collect();
            let rate = counts.iter().map(|count| count.riders).sum::<f64>()
                / counts.iter().map(|count| count.headway_s).sum::<f64>();
            poisson_test(&counts, &[rate]).unwrap().p < 0.05
        };
        (0..200).filter(rejected).count()
    }

    #[test]
    fn poisson_riders_pass_and_parties_do_not() {
        assert!((3..=19).contains(&rejections(1.0)), "{}", rejections(1.0));
        assert!(rejections(2.0) > 190);
    }
}
