//! A trip's expected riders between each pair of calls: sums of eq. 16,
//! lumped as described under eq. 35.

use crate::estimate::{inference::Inference, settings::SMALLEST_FLOW};

#[derive(Clone, Copy)]
pub struct TripFlow {
    pub origin: usize,
    pub destination: usize,
    pub riders: f64,
}

/// For a trip that has just been inferred, in order of origin.
pub fn of_trip(inference: &Inference) -> Vec<TripFlow> {
    let mut flows = Vec::new();
    let mut from_origin = Vec::new();
    for (origin, boarders) in inference.riders.boarders.iter().enumerate() {
        if boarders.all.is_empty() {
            continue;
        }
        from_origin.clear();
        for at in inference.riders.exits_after(origin) {
            let riders = inference.leaving(origin, at.exit);
            from_origin.push(TripFlow {
                origin,
                destination: at.call,
                riders,
            });
        }
        lump_small_flows(&mut from_origin);
        flows.extend(from_origin.iter().filter(|flow| flow.riders > 0.0));
    }
    flows
}

/// Systematic sampling of the small flows.
pub fn lump_small_flows(flows: &mut [TripFlow]) {
    let is_small = |riders: f64| riders > 0.0 && riders < SMALLEST_FLOW;
    let small: f64 = flows
        .iter()
        .map(|flow| flow.riders)
        .filter(|&riders| is_small(riders))
        .sum();
    let lump = small / (small / SMALLEST_FLOW).round().max(1.0);
    // The low digits of the sum are as good as a random start, and the same at every run.
    let start = (small * 997.0).fract().clamp(0.001, 0.999);
    let mut until_next_lump = lump * start;
    for flow in flows.iter_mut().filter(|flow| is_small(flow.riders)) {
        until_next_lump -= flow.riders;
        flow.riders = 0.0;
        while until_next_lump < 0.0 {
            flow.riders += lump;
            until_next_lump += lump;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lumping_keeps_the_total_and_the_large_flows() {
        let mut flows: Vec<_> = (0..40)
            .map(|destination| TripFlow {
                origin: 0,
                destination,
                riders: 0.004,
            })
            .collect();
        flows[7].riders = 0.5;
        lump_small_flows(&mut flows);
        assert!((flows.iter().map(|flow| flow.riders).sum::<f64>() - 0.656).abs() < 1e-12);
        assert_eq!(flows[7].riders, 0.5);
        assert_eq!(flows.iter().filter(|flow| flow.riders > 0.0).count(), 6);
    }
}
