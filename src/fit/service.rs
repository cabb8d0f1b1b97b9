//! Service time S = aN + b (Takagishi and Tomatsu, eq. 13), where N is only known by its posterior.
//!
//! Regressing on expected counts would inflate a. So the normal equations take each count's second
//! moment, as the maximisation step of EM does. Doors that were held are trimmed away.

use super::{linear::NormalEquations, moments::median};
use crate::model::parameters::Rule;

pub const FEWEST_VISITS: usize = 30;
/// A time this many standard deviations from the line was held, or mislogged.
const TRIMMED_SDS: f64 = 3.5;

/// A count's posterior.
#[derive(Clone, Copy, Debug, Default)]
pub struct Count {
    pub mean: f32,
    pub variance: f32,
}

#[derive(Clone, Copy, Debug)]
pub struct Service {
    pub seconds: f32,
    /// Boarders, alighters.
    pub riders: [Count; 2],
}

#[derive(Clone, Debug)]
pub struct ServiceFit {
    /// Seconds for each boarder, for each alighter, and fixed.
    pub terms_s: [f64; 3],
    pub errors_s: [f64; 3],
    pub visits: usize,
    pub residual_sd_s: f64,
    pub r_squared: f64,
}

impl Rule {
    /// The share of each count that takes time.
    fn counted(self, visit: &Service, terms_s: &[f64; 3]) -> [f64; 2] {
        let boarding_is_longer = f64::from(visit.riders[0].mean) * terms_s[0]
            >= f64::from(visit.riders[1].mean) * terms_s[1];
        if self == Self::Sum {
            [1.0; 2]
        } else {
            [
                f64::from(boarding_is_longer),
                f64::from(!boarding_is_longer),
            ]
        }
    }

    /// The regressors, and the variance of each.
    fn amounts(self, visit: &Service, terms_s: &[f64; 3]) -> ([f64; 3], [f64; 2]) {
        let [on, off] = visit.riders;
        let [boards, alights] = self.counted(visit, terms_s);
        (
            [
                boards * f64::from(on.mean),
                alights * f64::from(off.mean),
                1.0,
            ],
            [
                boards * f64::from(on.variance),
                alights * f64::from(off.variance),
            ],
        )
    }

    /// The visit's time less the line's, and the variance that uncertain counts add to that.
    pub fn residual_s(self, visit: &Service, terms_s: &[f64; 3]) -> (f64, f64) {
        let (amounts, variances) = self.amounts(visit, terms_s);
        let line_s: f64 = amounts
            .iter()
            .zip(terms_s)
            .map(|(amount, term_s)| amount * term_s)
            .sum();
        (
            f64::from(visit.seconds) - line_s,
            variances[0] * terms_s[0].powi(2) + variances[1] * terms_s[1].powi(2),
        )
    }
}

/// A side with no riders in any visit keeps its start value.
pub fn fit(visits: &[Service], rule: Rule, start_s: [f64; 2]) -> Option<ServiceFit> {
    let mut terms_s = [start_s[0], start_s[1], 0.0];
    // Each rider adds scatter as well as time.
    let growth = |visit: &Service| {
        (1.0 + 0.25 * f64::from(visit.riders[0].mean + visit.riders[1].mean)).sqrt()
    };
    let some = || visits.iter().step_by(visits.len() / 1_000 + 1);
    terms_s[2] = median(
        &mut some()
            .map(|visit| rule.residual_s(visit, &terms_s).0)
            .collect::<Vec<_>>(),
    )?;
    let mut fitted = None;
    for _ in 0..4 {
        let deviation = |visit: &Service| {
            let (residual_s, variance) = rule.residual_s(visit, &terms_s);
            (residual_s * residual_s + variance).sqrt() / growth(visit)
        };
        let reach_s =
            TRIMMED_SDS * 1.483 * median(&mut some().map(deviation).collect::<Vec<_>>())?.max(0.5);
        let mut equations = NormalEquations::new(3);
        let mut known = NormalEquations::new(3);
        let mut times = super::moments::Moments::default();
        let mut squares = 0.0;
        for visit in visits {
            let (residual_s, variance) = rule.residual_s(visit, &terms_s);
            if residual_s.abs() <= reach_s * growth(visit) {
                let (amounts, [on, off]) = rule.amounts(visit, &terms_s);
                known.add(&amounts, visit.seconds.into(), 1.0);
                equations.add(&[1.0, 0.0, 0.0], 0.0, on);
                equations.add(&[0.0, 1.0, 0.0], 0.0, off);
                times.add(visit.seconds.into());
                squares += residual_s * residual_s + variance;
            }
        }
        equations.absorb(&known, 1.0);
        let priors = [(start_s[0], 10.0), (start_s[1], 10.0), (terms_s[2], 100.0)];
        let (solution, information) = equations.solve(&priors).zip(known.solve(&priors))?;
        let visits = times.count as usize;
        let residual_variance = squares / times.count.max(1.0);
        terms_s = std::array::from_fn(|i| solution.values[i]);
        fitted = (visits >= FEWEST_VISITS).then(|| ServiceFit {
            errors_s: std::array::from_fn(|i| {
                (information.covariance[i * 4] * residual_variance).sqrt()
            }),
            residual_sd_s: residual_variance.sqrt(),
            r_squared: (1.0 - residual_variance / times.population_variance().max(1e-9)).max(0.0),
            terms_s,
            visits,
        });
    }
    fitted
}

/// Both rules' fits, and the rule with the smaller typical residual where riders both board and
/// alight.
pub fn compare(visits: &[Service], start_s: [f64; 2]) -> Option<(Rule, [(ServiceFit, f64); 2])> {
    let scored = |rule: Rule| {
        let fitted = fit(visits, rule, start_s)?;
        let both = visits
            .iter()
            .filter(|visit| visit.riders.iter().all(|count| count.mean >= 0.5));
        let errors_s: super::moments::Moments = both
            .map(|visit| rule.residual_s(visit, &fitted.terms_s).0.abs().min(15.0))
            .collect();
        Some((fitted, errors_s.mean))
    };
    let longer = scored(Rule::Longer)?;
    let sum = scored(Rule::Sum)?;
    Some((
        if longer.1 <= sum.1 {
            Rule::Longer
        } else {
            Rule::Sum
        },
        [longer, sum],
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::random::stream;
    use rand::RngExt;

    #[test]
    fn the_rule_and_the_line_come_back_despite_held_doors() {
        for rule in [Rule::Longer, Rule::Sum] {
            let rng = &mut stream(2, &[]);
            let visit = |_| {
                let [on, off] = [(); 2].map(|()| rng.random_range(0..8) as f32);
                let busy_s = if rule == Rule::Sum {
                    2.118 * on + 1.105 * off
                } else {
                    (2.118 * on).max(1.105 * off)
                };
                let seconds = 3.6
                    + busy_s
                    + rng.random_range(-2.0..2.0)
                    + 40.0 * f32::from(rng.random_bool(0.1));
                Service {
                    seconds,
                    riders: [on, off].map(|mean| Count {
                        mean,
                        variance: 0.0,
                    }),
                }
            };
            let (found, fits) =
                compare(&(0..3_000).map(visit).collect::<Vec<_>>(), [1.5, 1.5]).unwrap();
            assert_eq!(found, rule);
            let terms_s = fits[rule as usize].0.terms_s;
            assert!(
                terms_s
                    .iter()
                    .zip([2.118, 1.105, 3.6])
                    .all(|(a, b)| (a / b - 1.0).abs() < 0.05),
                "{terms_s:?}"
            );
        }
    }

    /// Counts are normal with variance 4, times are 2N + 5 with noise of variance 16,
    /// and only the times are seen.
    #[test]
    fn a_posterior_gives_the_true_slope_where_its_means_would_give_twice_that() {
        let rng = &mut stream(3, &[]);
        let visit = |_| {
            let excess_s = 32f32.sqrt() * rng.sample::<f32, _>(rand_distr::StandardNormal);
            Service {
                seconds: 25.0 + excess_s,
                riders: [
                    Count::default(),
                    Count {
                        mean: 10.0 + excess_s / 4.0,
                        variance: 2.0,
                    },
                ],
            }
        };
        let fitted = fit(
            &(0..20_000).map(visit).collect::<Vec<_>>(),
            Rule::Sum,
            [2.0, 1.5],
        )
        .unwrap();
        assert!((fitted.terms_s[1] - 2.0).abs() < 0.05, "{fitted:?}");
    }
}
