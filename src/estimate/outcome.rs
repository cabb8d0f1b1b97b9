//! What inference concludes about one run.

use super::{
    run::Run,
    spread::{self, Spread},
    sweep::Sweeper,
    whole,
};

/// Smaller flows are gathered into lumps of this size, at stops picked in proportion to them. That keeps the
/// table small, its totals exact, and its sums over many trips unbiased.
const SMALLEST_FLOW: f64 = 0.03;

/// Stops are indices into the run.
pub struct Outcome {
    pub boardings: Vec<f64>,
    pub alightings: Vec<f64>,
    pub intervals: Vec<(u32, u32)>,
    pub whole_boardings: Vec<u32>,
    pub whole_alightings: Vec<u32>,
    pub spread: Spread,
    /// Each tap's likeliest stop and its probability.
    pub destinations: Vec<Option<(usize, f64)>>,
    /// Expected alighters at each stop whose card hints at it, and who tapped off there.
    pub hinted: Vec<f64>,
    pub tapped_off: Vec<f64>,
    /// Origin, destination, riders.
    pub flows: Vec<(u16, u16, f64)>,
}

impl Outcome {
    pub fn of(run: &Run, sweeper: &mut Sweeper) -> Self {
        let (stops, spread) = (run.stops.len(), Spread::of(run, sweeper));
        let Sweeper {
            priors,
            belief,
            counts,
            ..
        } = sweeper;
        let mut boardings: Vec<f64> = run
            .stops
            .iter()
            .map(|stop| stop.known_boardings().into())
            .collect();
        let [mut alightings, mut hinted, mut tapped_off, mut row] =
            [(); 4].map(|()| vec![0.0; stops]);
        let (mut destinations, mut flows) = (vec![None; run.taps.len()], Vec::new());
        for (origin, group) in priors
            .groups
            .iter()
            .enumerate()
            .filter(|(_, group)| group.first < group.untapped.end)
        {
            let later = || {
                priors
                    .opens
                    .iter()
                    .copied()
                    .enumerate()
                    .skip(group.opens_passed)
            };
            boardings[origin] += group
                .slots
                .clone()
                .map(|rider| belief.existence(rider))
                .sum::<f64>();
            for (open, s) in later() {
                row[s] = belief.leaving(open, group.first..group.untapped.end);
                alightings[s] += row[s];
            }
            gather_flows(origin, later().map(|(_, s)| (s, row[s])), &mut flows);
            let mut rider = group.first;
            for (tap, destination) in run.taps[group.taps.clone()]
                .iter()
                .zip(&mut destinations[group.taps.clone()])
            {
                for (open, s) in later() {
                    let p = belief.posterior(open, rider);
                    if destination.is_none_or(|(_, best)| p > best) {
                        *destination = Some((s, p.min(1.0)));
                    }
                    let hint = tap
                        .hints
                        .map(|start| run.hints[start as usize + s - origin - 1])
                        .unwrap_or_default();
                    hinted[s] +=
                        p * f64::from(tap.riders) * f64::from(hint.chain > 1 || hint.habit > 0);
                    tapped_off[s] +=
                        p * f64::from(tap.riders) * f64::from(tap.destination.is_some());
                }
                rider += usize::from(tap.riders);
            }
        }
        for (expected, stop) in alightings
            .iter_mut()
            .zip(&run.stops)
            .filter(|(_, stop)| stop.count_is_exact)
        {
            *expected = stop.counted_off.unwrap_or(0).into();
        }
        let mut distributions: Vec<&[f64]> = vec![&[1.0]; stops];
        for (counts, &s) in counts.iter_mut().zip(&priors.opens) {
            spread::rescale(counts, spread.alighting_variances[s]);
            if run.stops[s].count_is_exact {
                *counts = (0..=alightings[s] as usize)
                    .map(|n| f64::from(n == alightings[s] as usize))
                    .collect();
            }
            distributions[s] = counts;
        }
        let whole_boardings = whole::round_keeping_total(boardings.iter().copied());
        Self {
            intervals: distributions
                .iter()
                .map(|distribution| spread::interval(distribution))
                .collect(),
            whole_alightings: whole::balanced(&whole_boardings, &alightings, &distributions),
            boardings,
            alightings,
            whole_boardings,
            spread,
            destinations,
            hinted,
            tapped_off,
            flows,
        }
    }
}

fn gather_flows(
    origin: usize,
    riders: impl Iterator<Item = (usize, f64)> + Clone,
    flows: &mut Vec<(u16, u16, f64)>,
) {
    let small: f64 = riders
        .clone()
        .map(|flow| flow.1)
        .filter(|&riders| riders < SMALLEST_FLOW)
        .sum();
    let lump = small / (small / SMALLEST_FLOW).round().max(1.0);
    // The low digits of the sum are as good as a random start, and the same at every run.
    let mut due = lump * (0.001 + 0.998 * (small * 997.0).fract());
    for (s, riders) in riders.filter(|flow| flow.1 > 0.0) {
        let mut kept = if riders < SMALLEST_FLOW { 0.0 } else { riders };
        due -= riders - kept;
        while due < 0.0 {
            (kept, due) = (kept + lump, due + lump);
        }
        flows.extend((kept > 0.0).then_some((origin as u16, s as u16, kept)));
    }
}
