//! Distributions, tests of fit, and regressions. Knows nothing of files.

pub mod anova;
pub mod distribution;
pub mod door_time;
mod ks;
mod likelihood;
pub mod linear;
pub mod moments;
mod optimise;
pub mod run_time;
pub mod sample;
pub mod service;
pub mod survey;

use crate::model::{
    parameters::{DistributionFit, Figures, GroupFits},
    random::stream,
};
use distribution::Family;
use rayon::prelude::*;
use sample::Sample;

#[derive(Clone, Copy)]
pub struct Bootstrap {
    /// The most samples that one test draws.
    pub replicates: u32,
    pub seed: u64,
}

impl Default for Bootstrap {
    fn default() -> Self {
        Self {
            replicates: 999,
            seed: 1,
        }
    }
}

/// Fits and tests each family (Suzuki, Yanagihara and Oneyama, section 4).
pub fn rank(
    group: String,
    sample: Result<Sample, String>,
    families: &[Family],
    bootstrap: Bootstrap,
) -> GroupFits {
    let mut ranking = GroupFits {
        group,
        fits: Vec::new(),
        problems: Vec::new(),
        histogram: Vec::new(),
    };
    let sample = match &sample {
        Ok(sample) => sample,
        Err(cause) => {
            return GroupFits {
                problems: vec![cause.clone()],
                ..ranking
            };
        }
    };
    ranking.histogram = sample.histogram();
    let fit_one = |&family: &Family| {
        let fitted = likelihood::fit(family, sample)
            .map_err(|cause| format!("{}: {cause}", family.name()))?;
        let rng = &mut stream(bootstrap.seed, &[family as u64, sample.fingerprint()]);
        let errors = likelihood::standard_errors(&fitted.distribution, sample);
        Ok(DistributionFit {
            family: family.name().to_owned(),
            parameters: fitted.distribution.named(),
            converged: fitted.converged && errors.is_some(),
            standard_errors: errors.map(|errors| Figures::of(family.parameter_names(), &errors)),
            samples: sample.size(),
            log_likelihood: fitted.log_likelihood,
            aic: 2.0 * (family.parameter_names().len() as f64 - fitted.log_likelihood),
            ks_statistic: ks::statistic(&fitted.distribution, sample),
            ks_p: ks::bootstrap_p(&fitted.distribution, sample, bootstrap.replicates, rng),
            ks_p_textbook: ks::textbook_p(&fitted.distribution, sample),
        })
    };

    for outcome in families.par_iter().map(fit_one).collect::<Vec<_>>() {
        match outcome {
            Ok(fit) => ranking.fits.push(fit),
            Err(cause) => ranking.problems.push(cause),
        }
    }
    ranking.fits.sort_by(|a, b| a.aic.total_cmp(&b.aic));
    ranking
}
