//! What the charts of a fit need: bars, densities and quantiles.

use crate::{
    fit::{
        distribution::Distribution,
        sample::{Bin, Sample},
    },
    model::parameters::{DistributionFit, GroupFits, tidy},
};
use serde::Serialize;

const MOST_BARS: f64 = 40.0;
const POINTS: u32 = 60;

#[derive(Serialize)]
pub struct FitView<'a> {
    group: &'a str,
    problems: &'a [String],
    bar_width: f64,
    /// Middle and density.
    bars: Vec<[f64; 2]>,
    xs: Vec<f64>,
    quantiles: Vec<f64>,
    curves: Vec<Curve<'a>>,
}

#[derive(Serialize)]
struct Curve<'a> {
    fit: &'a DistributionFit,
    /// At `xs`.
    densities: Vec<f64>,
    /// At the probabilities of the sample's `quantiles`.
    quantiles: Vec<f64>,
}

pub fn view(group: &GroupFits) -> FitView<'_> {
    let sample = Sample {
        bins: group
            .histogram
            .iter()
            .map(|&(value, count)| Bin {
                value,
                count: count as f64,
            })
            .collect(),
        resolution: None,
    };
    let low = sample.quantile(0.0);
    let high = sample.quantile(0.99).max(sample.quantile(0.0) + 1e-3);
    // Bars hold whole numbers of rounding steps, or they would alternate in height.
    let step = sample
        .apparent_resolution()
        .unwrap_or((high - low) / MOST_BARS.min((sample.size() as f64).sqrt() + 2.0));
    let bar_width = step * ((high - low) / step / MOST_BARS).ceil().max(1.0);
    let bar_of = |value: f64| ((value - low + step / 2.0) / bar_width).floor();
    let shown: Vec<_> = sample
        .bins
        .iter()
        .filter(|bin| bar_of(bin.value) <= bar_of(high))
        .collect();
    let bars = shown
        .chunk_by(|a, b| bar_of(a.value) == bar_of(b.value))
        .map(|bins| {
            let middle = low - step / 2.0 + (bar_of(bins[0].value) + 0.5) * bar_width;
            [
                middle,
                bins.iter().map(|bin| bin.count).sum::<f64>() / sample.size() as f64 / bar_width,
            ]
            .map(tidy)
        });
    let probabilities = || (0..POINTS).map(|i| (f64::from(i) + 0.5) / f64::from(POINTS));
    let from = (low - bar_width).max(0.0);
    let xs: Vec<f64> = probabilities()
        .map(|part| tidy(from + part * (high + bar_width - from)))
        .collect();
    let curves = group.fits.iter().filter_map(|fit| {
        let distribution = Distribution::from_named(&fit.family, &fit.parameters)?;
        let densities = xs
            .iter()
            .map(|&x| tidy(distribution.ln_density(x).exp()))
            .collect();
        Some(Curve {
            fit,
            densities,
            quantiles: probabilities()
                .map(|p| tidy(distribution.quantile(p)))
                .collect(),
        })
    });
    FitView {
        group: &group.group,
        problems: &group.problems,
        bars: bars.collect(),
        quantiles: probabilities().map(|p| tidy(sample.quantile(p))).collect(),
        curves: curves.collect(),
        bar_width,
        xs,
    }
}
