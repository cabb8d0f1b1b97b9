//! People, and the journeys that they make on a day. They have homes and errands, not stop pulls.

use super::town::{Place, Route, normal};
use crate::model::{
    random::Stream,
    time::{DayKind, HOUR_S},
};
use rand::RngExt;

/// The usual share of people with a card. Cash riders bring companions as they do, and companions never tap.
pub const USUAL_CARDHOLDERS: f64 = 0.87;
/// Taps that one person makes on a weekday, on average.
const TAPS_A_PERSON: f64 = 0.67;

pub struct Person {
    pub card: Option<u64>,
    pub elderly: bool,
    commutes: bool,
    home: usize,
    usual: usize,
    leaves_h: f64,
    stays_h: f64,
}

#[derive(Clone, Copy)]
pub struct Journey {
    pub card: Option<u64>,
    pub elderly: bool,
    pub from: usize,
    pub to: usize,
    pub at_stop_s: f64,
}

fn pick(rng: &mut Stream, weights: impl Iterator<Item = f64> + Clone) -> usize {
    let mut left = rng.random::<f64>() * weights.clone().sum::<f64>();
    let last = weights.clone().count() - 1;
    weights
        .map(|weight| {
            left -= weight;
            left
        })
        .position(|left| left < 0.0)
        .unwrap_or(last)
}

/// Somewhere to go: people walk to the next stop, and mind the distance little beyond that.
fn errand(rng: &mut Stream, places: &[Place], home: usize) -> usize {
    pick(
        rng,
        places.iter().enumerate().map(|(p, place)| {
            place.jobs
                * [0.0, 0.15, 0.6]
                    .get(p.abs_diff(home))
                    .copied()
                    .unwrap_or(4.0 / (4.0 + p.abs_diff(home) as f64) + 0.4)
        }),
    )
}

impl Person {
    pub fn population(
        rng: &mut Stream,
        places: &[Place],
        route: u32,
        taps_a_day: f64,
        cardholders: f64,
    ) -> Vec<Self> {
        let person = |serial: u64| {
            let (commutes, home) = (
                rng.random_bool(0.35),
                pick(rng, places.iter().map(|place| place.homes)),
            );
            Self {
                card: rng
                    .random_bool(cardholders)
                    .then_some(7_300_000_000_000_000 + u64::from(route) * 1_000_003 + serial * 7),
                elderly: rng.random_bool(if commutes { 0.06 } else { 0.45 }),
                usual: errand(rng, places, home),
                leaves_h: if commutes {
                    normal(rng, 7.9, 0.7)
                } else {
                    rng.random_range(8.5..16.5)
                },
                stays_h: if commutes {
                    normal(rng, 9.8, 1.4)
                } else {
                    rng.random_range(1.5..4.5)
                },
                commutes,
                home,
            }
        };
        (0..(taps_a_day / TAPS_A_PERSON).ceil() as u64)
            .map(person)
            .collect()
    }
}

pub fn journeys(rng: &mut Stream, route: &Route, kind: DayKind) -> Vec<Journey> {
    let (places, mut all) = (&route.places, Vec::new());
    for person in &route.people {
        let works = person.commutes && kind == DayKind::Weekday;
        if !rng.random_bool(if works { 0.85 } else { 0.22 }) {
            continue;
        }
        let to = if rng.random_bool(if works { 0.95 } else { 0.5 }) {
            person.usual
        } else {
            errand(rng, places, person.home)
        };
        let out_h = if works {
            normal(rng, person.leaves_h, 0.12)
        } else {
            normal(rng, person.leaves_h.max(10.0), 1.2)
        };
        let back_h = out_h
            + normal(
                rng,
                if works {
                    person.stays_h
                } else {
                    person.stays_h.min(4.0)
                },
                0.6,
            )
            .max(1.2);
        // Some walk on before they ride back.
        let back_from = match rng.random::<f64>() {
            r if r < 0.12 => (to + rng.random_range(0..3))
                .saturating_sub(1)
                .min(places.len() - 1),
            r if r < 0.2 => errand(rng, places, person.home),
            _ => to,
        };
        let companions = if !works && rng.random_bool(0.1) {
            rng.random_range(1..=2)
        } else {
            0
        };
        for (from, to, hour, chance) in [
            (person.home, to, out_h, 0.95),
            (back_from, person.home, back_h, 0.8),
        ] {
            if from != to && rng.random_bool(chance) {
                let journey = Journey {
                    card: person.card,
                    elderly: person.elderly,
                    from,
                    to,
                    at_stop_s: hour * HOUR_S,
                };
                all.push(journey);
                all.extend(std::iter::repeat_n(
                    Journey {
                        card: None,
                        elderly: false,
                        ..journey
                    },
                    companions,
                ));
            }
        }
    }
    all.sort_by(|a, b| a.at_stop_s.total_cmp(&b.at_stop_s));
    all
}
