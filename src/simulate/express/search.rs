//! The paper's two patterns, and a free search for the express stops.

use super::model::{Corridor, Service};
use crate::model::random::stream;
use rand::RngExt;
use rayon::prelude::*;

const RANDOM_STARTS: u64 = 6;
const MOST_SHARES: f64 = 12.0;

/// Every third stop.
pub fn leapfrog(stops: usize) -> Vec<bool> {
    (0..stops)
        .map(|stop| stop % 3 == 0 || stop + 1 == stops)
        .collect()
}

/// As many stops as the leapfrog pattern has, half at each end.
pub fn both_ends(stops: usize) -> Vec<bool> {
    let count = leapfrog(stops).iter().filter(|halts| **halts).count();
    (0..stops)
        .map(|stop| stop < count.div_ceil(2) || stop + count / 2 >= stops)
        .collect()
}

/// One more express bus an hour at a time, up to half of all.
pub fn shares(corridor: &Corridor) -> Vec<f64> {
    let buses = corridor
        .buses_per_hour
        .round()
        .clamp(2.0, 2.0 * MOST_SHARES);
    (1..=buses as u32 / 2)
        .map(|express| f64::from(express) / buses)
        .collect()
}

/// The best stops at one share: descents by adding, dropping or swapping a stop,
/// from several starts.
pub fn best_stops(corridor: &Corridor, share: f64) -> (Service, f64) {
    let stops = corridor.stops.len();
    let random = |number| {
        let rng = &mut stream(1, &[number]);
        (0..stops)
            .map(|stop| {
                stop == 0
                    || stop + 1 == stops
                    || rng.random_bool((number + 1) as f64 / (RANDOM_STARTS + 1) as f64)
            })
            .collect()
    };
    let starts: Vec<Vec<bool>> = [vec![true; stops], leapfrog(stops), both_ends(stops)]
        .into_iter()
        .chain((0..RANDOM_STARTS).map(random))
        .collect();
    let ends: Vec<_> = starts
        .into_par_iter()
        .map(|halts| descend(corridor, Service { halts, share }))
        .collect();
    ends.into_iter()
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap_or((
            Service {
                halts: vec![true; stops],
                share,
            },
            f64::MAX,
        ))
}

fn descend(corridor: &Corridor, mut service: Service) -> (Service, f64) {
    let last = service.halts.len() - 1;
    let mut best_s = corridor.journey_s(&service);
    loop {
        let before_s = best_s;
        for (stop, width) in (1..last)
            .flat_map(|stop| (1..=3).map(move |width| (stop, width)))
            .filter(|(stop, width)| stop + width <= last)
        {
            let flip = |halts: &mut [bool]| {
                halts[stop..stop + width]
                    .iter_mut()
                    .for_each(|halts| *halts = !*halts)
            };
            flip(&mut service.halts);
            match corridor.journey_s(&service) {
                journey_s if journey_s < best_s - 1e-9 => best_s = journey_s,
                _ => flip(&mut service.halts),
            }
        }
        if best_s == before_s {
            return (service, best_s);
        }
    }
}
