//! Observed regularity at each stop, and where it is lost.

use super::log::{LineLog, Passage};
use crate::{
    fit::moments::Moments,
    model::{
        ids::*,
        parameters::{BUNCHED_WITHIN, tidy},
        time::*,
    },
};
use rustc_hash::FxHashMap;
use serde::Serialize;

/// A stop with fewer buses than this share of the busiest is on a depot run,
/// and has no headway to speak of.
const RARE: f64 = 0.1;

#[derive(Serialize)]
pub struct Headways {
    pub route_id: RouteId,
    pub direction_id: u8,
    /// The a of the amplification.
    pub boarder_s: f64,
    pub stops: Vec<StopHeadways>,
    /// The stops before which the variance grows most, the worst first.
    pub regularity_lost_at: Vec<StopId>,
}

#[derive(Serialize)]
pub struct StopHeadways {
    pub stop_id: StopId,
    pub headways: u64,
    pub headway_mean_s: f64,
    pub headway_sd_s: f64,
    pub cv: f64,
    pub bunched_share: f64,
    /// Buses that have passed the one ahead since the stop before.
    pub overtakings: u32,
    /// The mean wait of riders who come at random, less that of an even service.
    pub excess_wait_s: f64,
    /// Since the stop before, over the pairs of buses that served both.
    pub variance_growth_s2: Option<f64>,
    pub arrivals_per_hour: f64,
    /// Absent where riders come faster than they can board.
    pub amplification: Option<f64>,
    pub amplification_product: Option<f64>,
}

/// 1/(1 - aλ): what a stop multiplies a delay by (Takagishi and Tomatsu, eqs. 4 and 16).
pub fn amplification(boarder_s: f64, arrivals_per_s: f64) -> Option<f64> {
    Some(1.0 - boarder_s * arrivals_per_s)
        .filter(|spare| *spare > 0.0)
        .map(f64::recip)
}

pub fn measure(line: &LineLog, hours: Hours, boarder_s: f64) -> Headways {
    let mut stops = Vec::new();
    // By stop, since a branch goes on from its own stop before.
    let mut products = vec![Some(1.0); line.stops.len()];
    // When each trip was last seen, and at which stop.
    let mut before: FxHashMap<(ServiceDate, TripId), (u32, f32)> = FxHashMap::default();
    let by_stop = line.passages();
    let fewest = by_stop.iter().map(Vec::len).max().unwrap_or(0) as f64 * RARE;
    for (&stop_id, passages) in line
        .stops
        .iter()
        .zip(by_stop)
        .filter(|(_, passages)| passages.len() as f64 >= fewest)
    {
        let pairs = passages
            .windows(2)
            .filter(|pair| hours.contains(pair[1].time_s.into()));
        let pairs: Vec<_> = pairs
            .filter_map(|pair| Some((pair, f64::from(pair[1].headway_s?))))
            .collect();
        let gaps: Moments = pairs.iter().map(|pair| pair.1).collect();
        let earlier = |passage: &Passage| before.get(&(passage.trip.date, passage.trip.id));
        let changes = pairs.iter().filter_map(|(pair, gap_s)| {
            let (ahead, behind) = earlier(&pair[0])
                .zip(earlier(&pair[1]))
                .filter(|(a, b)| a.0 == b.0)?;
            Some((f64::from(behind.1 - ahead.1), *gap_s))
        });
        let (then, now): (Vec<f64>, Vec<f64>) = changes.unzip();
        let variance = |gaps_s: &[f64]| {
            gaps_s
                .iter()
                .map(|gap_s| gap_s.abs())
                .collect::<Moments>()
                .variance()
        };
        if gaps.count >= 2.0 && gaps.mean > 0.0 {
            let rate = pairs
                .iter()
                .map(|(pair, _)| f64::from(pair[1].call.on.mean))
                .sum::<f64>()
                / (gaps.mean * gaps.count);
            let factor = amplification(boarder_s, rate);
            let mut origins: Vec<u32> = passages
                .iter()
                .filter_map(|passage| Some(earlier(passage)?.0))
                .collect();
            origins.sort_unstable();
            let usual = origins
                .chunk_by(|a, b| a == b)
                .max_by_key(|same| same.len());
            let so_far = usual.map_or(Some(1.0), |same| products[same[0] as usize]);
            let product = so_far.zip(factor).map(|(so_far, factor)| so_far * factor);
            products[passages[0].call.stop_index as usize] = product;
            stops.push(StopHeadways {
                stop_id,
                headways: gaps.count as u64,
                headway_mean_s: tidy(gaps.mean),
                headway_sd_s: tidy(gaps.sd()),
                cv: tidy(gaps.sd() / gaps.mean),
                bunched_share: tidy(
                    pairs
                        .iter()
                        .filter(|pair| pair.1 < BUNCHED_WITHIN * gaps.mean)
                        .count() as f64
                        / gaps.count,
                ),
                overtakings: then.iter().filter(|&&gap_s| gap_s < 0.0).count() as u32,
                excess_wait_s: tidy(gaps.population_variance() / (2.0 * gaps.mean)),
                variance_growth_s2: (then.len() >= 5)
                    .then(|| tidy(variance(&now) - variance(&then))),
                arrivals_per_hour: tidy(rate * HOUR_S),
                amplification: factor.map(tidy),
                amplification_product: product.map(tidy),
            });
        }
        before.extend(passages.iter().map(|passage| {
            (
                (passage.trip.date, passage.trip.id),
                (passage.call.stop_index, passage.time_s),
            )
        }));
    }
    let mut growths: Vec<_> = stops
        .iter()
        .filter_map(|stop| {
            Some((
                stop.variance_growth_s2.filter(|growth| *growth > 0.0)?,
                stop.stop_id,
            ))
        })
        .collect();
    growths.sort_by(|a, b| b.0.total_cmp(&a.0));
    let regularity_lost_at = growths.iter().take(3).map(|growth| growth.1).collect();
    Headways {
        route_id: line.route,
        direction_id: line.direction,
        boarder_s,
        stops,
        regularity_lost_at,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Stop 27 is misprinted as 1.0449.
    #[test]
    fn table_6_of_takagishi_and_tomatsu_follows_from_its_rates() {
        let rates = [
            4320, 2320, 2937, 4545, 4350, 4945, 1628, 2130, 1092, 0, 269, 963, 694, 577, 587, 1226,
            984, 328, 260, 244, 198, 0, 0, 4188, 67, 0, 203,
        ];
        let printed = [
            1007, 516, 663, 1066, 1014, 1169, 357, 472, 236, 0, 57, 208, 149, 124, 126, 267, 212,
            69, 55, 52, 42, 0, 0, 973, 14, 0, 43,
        ];
        for (rate, excess) in rates.into_iter().zip(printed) {
            let found = amplification(2.118, f64::from(rate) / 1e5).unwrap();
            assert!(
                (found - 1.0 - f64::from(excess) / 1e4).abs() < 1.5e-4,
                "{rate}: {found}"
            );
        }
        assert_eq!(amplification(2.0, 0.5), None);
    }
}
