//! Service time S = aN + b (Takagishi and Tomatsu, eq. 13), where N is only known by its posterior.
//!
//! Regressing on expected counts would inflate a. So the normal equations take each count's second
//! moment, as the maximisation step of EM does. Doors that were held are trimmed away.

use super::{
    linear::NormalEquations,
    moments::{Moments, median_of},
};
use crate::model::parameters::Rule;

/// Fewer visits than this do not settle three terms.
pub const FEWEST_VISITS: usize = 30;
/// A time this many standard deviations from the line was held, or mislogged.
const TRIMMED_SDS: f64 = 3.5;
/// A normal distribution's standard deviation is this many median absolute deviations.
const MEDIAN_DEVIATIONS_PER_SD: f64 = 1.483;
/// Times in whole seconds may lie exactly on the line, so their deviation has a floor.
const LEAST_MEDIAN_DEVIATION_S: f64 = 0.5;
/// Each rider adds scatter as well as time: this share of the variance with no riders.
const VARIANCE_SHARE_PER_RIDER: f64 = 0.25;
/// Medians are taken over at most this many visits, to save time.
const MOST_VISITS_FOR_MEDIAN: usize = 1_000;
/// The trimming depends on the line and the line on the trimming, so they take turns.
const PASSES: usize = 4;
/// The priors are wide, so they only decide a term about which the visits say nothing.
const RIDER_PRIOR_SD_S: f64 = 10.0;
const FIXED_PRIOR_SD_S: f64 = 100.0;
/// An expected count that rounds to one or more is taken to mean that there were riders.
pub const LEAST_RIDERS: f32 = 0.5;
/// A residual counts for no more than this, so that held doors do not choose the rule.
const LARGEST_SCORED_RESIDUAL_S: f64 = 15.0;
/// This is a guard against dividing by zero where all times are equal.
pub const LEAST_VARIANCE: f64 = 1e-9;

/// A count's posterior.
#[derive(Clone, Copy, Debug, Default)]
pub struct Count {
    pub mean: f32,
    pub variance: f32,
}

#[derive(Clone, Copy, Debug)]
pub struct Service {
    pub seconds: f32,
    pub on: Count,
    pub off: Count,
}

impl Service {
    /// The standard deviation of this visit's time, relative to that of a visit with no riders.
    fn relative_sd(&self) -> f64 {
        let riders = f64::from(self.on.mean + self.off.mean);
        (1.0 + VARIANCE_SHARE_PER_RIDER * riders).sqrt()
    }
}

/// The seconds that each boarder takes, that each alighter takes, and that any halt takes.
#[derive(Clone, Copy, Debug)]
pub struct Terms {
    pub boarder_s: f64,
    pub alighter_s: f64,
    pub fixed_s: f64,
}

impl Terms {
    /// Normal equations hold the terms in the order of the fields.
    pub const COUNT: usize = 3;

    pub fn from_fn(term_s: impl Fn(usize) -> f64) -> Self {
        Self {
            boarder_s: term_s(0),
            alighter_s: term_s(1),
            fixed_s: term_s(2),
        }
    }

    /// `covariance` is the inverse of the normal equations' matrix, row by row.
    pub fn standard_errors(covariance: &[f64], residual_variance: f64) -> Self {
        Self::from_fn(|i| (covariance[i * Self::COUNT + i] * residual_variance).sqrt())
    }
}

/// The seconds for each rider that a fit starts from.
#[derive(Clone, Copy, Debug)]
pub struct Start {
    pub boarder_s: f64,
    pub alighter_s: f64,
}

#[derive(Clone, Debug)]
pub struct ServiceFit {
    pub terms: Terms,
    pub standard_errors: Terms,
    pub visits: usize,
    pub residual_sd_s: f64,
    pub r_squared: f64,
}

/// The riders of a visit who add to its time.
struct Regressors {
    boarders: f64,
    alighters: f64,
    boarders_variance: f64,
    alighters_variance: f64,
}

struct Residual {
    /// The visit's time less the line's.
    seconds: f64,
    /// The variance that uncertain counts add.
    variance: f64,
}

impl Residual {
    fn expected_square(&self) -> f64 {
        self.seconds * self.seconds + self.variance
    }
}

impl Rule {
    fn regressors(self, visit: &Service, terms: &Terms) -> Regressors {
        let on = f64::from(visit.on.mean);
        let off = f64::from(visit.off.mean);
        let boarding_is_longer = on * terms.boarder_s >= off * terms.alighter_s;
        let boarding_weight = f64::from(self == Self::Sum || boarding_is_longer);
        let alighting_weight = f64::from(self == Self::Sum || !boarding_is_longer);
        Regressors {
            boarders: boarding_weight * on,
            alighters: alighting_weight * off,
            boarders_variance: boarding_weight * f64::from(visit.on.variance),
            alighters_variance: alighting_weight * f64::from(visit.off.variance),
        }
    }

    fn residual(self, visit: &Service, terms: &Terms) -> Residual {
        let riders = self.regressors(visit, terms);
        let line_s =
            riders.boarders * terms.boarder_s + riders.alighters * terms.alighter_s + terms.fixed_s;
        Residual {
            seconds: f64::from(visit.seconds) - line_s,
            variance: riders.boarders_variance * terms.boarder_s.powi(2)
                + riders.alighters_variance * terms.alighter_s.powi(2),
        }
    }
}

/// A side with no riders in any visit keeps its start value.
pub fn fit(visits: &[Service], rule: Rule, start: Start) -> Option<ServiceFit> {
    let mut terms = Terms {
        boarder_s: start.boarder_s,
        alighter_s: start.alighter_s,
        fixed_s: 0.0,
    };
    terms.fixed_s = median_over(visits, |visit| rule.residual(visit, &terms).seconds)?;
    let mut last = None;
    for _ in 0..PASSES {
        let fitted = trim_and_refit(visits, rule, &terms, start)?;
        terms = fitted.terms;
        last = Some(fitted);
    }
    last.filter(|fitted| fitted.visits >= FEWEST_VISITS)
}

fn median_over(visits: &[Service], measure: impl Fn(&Service) -> f64) -> Option<f64> {
    let stride = visits.len() / MOST_VISITS_FOR_MEDIAN + 1;
    median_of(visits.iter().step_by(stride).map(measure))
}

/// Fits a new line to the visits that lie near the line of `terms`.
fn trim_and_refit(
    visits: &[Service],
    rule: Rule,
    terms: &Terms,
    start: Start,
) -> Option<ServiceFit> {
    let deviation_s = median_over(visits, |visit| {
        rule.residual(visit, terms).expected_square().sqrt() / visit.relative_sd()
    })?;
    let reach_s =
        TRIMMED_SDS * MEDIAN_DEVIATIONS_PER_SD * deviation_s.max(LEAST_MEDIAN_DEVIATION_S);
    let mut from_means = NormalEquations::new(Terms::COUNT);
    let mut with_variances = NormalEquations::new(Terms::COUNT);
    let mut times_s = Moments::default();
    let mut squares = 0.0;
    for visit in visits {
        let residual = rule.residual(visit, terms);
        if residual.seconds.abs() <= reach_s * visit.relative_sd() {
            let riders = rule.regressors(visit, terms);
            let seconds = f64::from(visit.seconds);
            from_means.add(&[riders.boarders, riders.alighters, 1.0], seconds, 1.0);
            // These rows add each count's variance to its own place on the diagonal.
            with_variances.add(&[1.0, 0.0, 0.0], 0.0, riders.boarders_variance);
            with_variances.add(&[0.0, 1.0, 0.0], 0.0, riders.alighters_variance);
            times_s.add(seconds);
            squares += residual.expected_square();
        }
    }
    with_variances.absorb(&from_means, 1.0);
    let priors = [
        (start.boarder_s, RIDER_PRIOR_SD_S),
        (start.alighter_s, RIDER_PRIOR_SD_S),
        (terms.fixed_s, FIXED_PRIOR_SD_S),
    ];
    let solution = with_variances.solve(&priors)?;
    // Doubt about the counts is no information, so the errors come from the means alone.
    let covariance = from_means.solve(&priors)?.covariance;
    let residual_variance = squares / times_s.count.max(1.0);
    let total_variance = times_s.population_variance().max(LEAST_VARIANCE);
    Some(ServiceFit {
        terms: Terms::from_fn(|i| solution.values[i]),
        standard_errors: Terms::standard_errors(&covariance, residual_variance),
        visits: times_s.count as usize,
        residual_sd_s: residual_variance.sqrt(),
        r_squared: (1.0 - residual_variance / total_variance).max(0.0),
    })
}

pub struct ScoredFit {
    pub fit: ServiceFit,
    /// The typical residual where riders both board and alight, as only there do the rules differ.
    pub error_s: f64,
}

impl ScoredFit {
    fn of(visits: &[Service], rule: Rule, start: Start) -> Option<Self> {
        let fit = fit(visits, rule, start)?;
        let mut errors_s = Moments::default();
        for visit in visits {
            if visit.on.mean >= LEAST_RIDERS && visit.off.mean >= LEAST_RIDERS {
                let residual_s = rule.residual(visit, &fit.terms).seconds;
                errors_s.add(residual_s.abs().min(LARGEST_SCORED_RESIDUAL_S));
            }
        }
        Some(Self {
            fit,
            error_s: errors_s.mean,
        })
    }
}

/// The fits of both rules to the same visits.
pub struct RuleFits {
    pub longer: ScoredFit,
    pub sum: ScoredFit,
}

impl RuleFits {
    pub fn better_rule(&self) -> Rule {
        if self.longer.error_s <= self.sum.error_s {
            Rule::Longer
        } else {
            Rule::Sum
        }
    }

    pub fn better_fit(&self) -> &ServiceFit {
        match self.better_rule() {
            Rule::Longer => &self.longer.fit,
            Rule::Sum => &self.sum.fit,
        }
    }
}

pub fn compare(visits: &[Service], start: Start) -> Option<RuleFits> {
    Some(RuleFits {
        longer: ScoredFit::of(visits, Rule::Longer, start)?,
        sum: ScoredFit::of(visits, Rule::Sum, start)?,
    })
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
                let [on, off] = [on, off].map(|mean| Count {
                    mean,
                    variance: 0.0,
                });
                Service { seconds, on, off }
            };
            let visits: Vec<_> = (0..3_000).map(visit).collect();
            let start = Start {
                boarder_s: 1.5,
                alighter_s: 1.5,
            };
            let fits = compare(&visits, start).unwrap();
            assert_eq!(fits.better_rule(), rule);
            let terms = fits.better_fit().terms;
            let terms_s = [terms.boarder_s, terms.alighter_s, terms.fixed_s];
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
                on: Count::default(),
                off: Count {
                    mean: 10.0 + excess_s / 4.0,
                    variance: 2.0,
                },
            }
        };
        let visits: Vec<_> = (0..20_000).map(visit).collect();
        let start = Start {
            boarder_s: 2.0,
            alighter_s: 1.5,
        };
        let fitted = fit(&visits, Rule::Sum, start).unwrap();
        assert!((fitted.terms.alighter_s - 2.0).abs() < 0.05, "{fitted:?}");
    }
}
