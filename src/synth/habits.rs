//! People, and the journeys that they make on a day. They have homes and errands, not stop pulls.

use super::town::{Place, Route, STATION, normal};
use crate::model::{
    random::{Stream, stream},
    time::{DayKind, HOUR_S},
};
use rand::RngExt;

/// The usual share of people with a card.
/// Cash riders bring companions as they do, and companions never tap.
pub const USUAL_CARDHOLDERS: f64 = 0.87;
/// The usual share of those bound for the station who change buses there.
/// It makes about one ride in ten a transfer.
pub const USUAL_TRANSFER_SHARE: f64 = 0.25;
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
    /// Where they go on to from the station.
    onward: Option<Spot>,
}

/// A place on one route.
#[derive(Clone, Copy)]
pub struct Spot {
    pub route: u32,
    pub place: usize,
}

/// One ride that a person sets out on.
#[derive(Clone, Copy)]
pub struct Journey {
    pub card: Option<u64>,
    pub elderly: bool,
    pub route: u32,
    pub from: usize,
    pub to: usize,
    pub at_stop_s: f64,
    /// The end of the ride that follows this one.
    pub onward: Option<Spot>,
    pub has_changed: bool,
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
            let commutes = rng.random_bool(0.35);
            let home = pick(rng, places.iter().map(|place| place.homes));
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
                onward: None,
                commutes,
                home,
            }
        };
        (0..(taps_a_day / TAPS_A_PERSON).ceil() as u64)
            .map(person)
            .collect()
    }
}

/// Gives some of those whose errand is at the station an errand on another of its routes instead.
pub fn send_some_onward(seed: u64, routes: &mut [Route], share: f64) {
    if routes.len() < 2 {
        return;
    }
    for own in 0..routes.len() {
        let rng = &mut stream(seed, &[3, routes[own].number.into()]);
        let mut people = std::mem::take(&mut routes[own].people);
        for person in &mut people {
            if person.usual == STATION && rng.random_bool(share) {
                let other = &routes[(own + rng.random_range(1..routes.len())) % routes.len()];
                person.onward = Some(Spot {
                    route: other.number,
                    place: errand(rng, &other.places, STATION),
                });
            }
        }
        routes[own].people = people;
    }
}

/// The first rides of the day's journeys by the route's people, in order of time.
pub fn journeys(rng: &mut Stream, route: &Route, kind: DayKind) -> Vec<Journey> {
    let mut all = Vec::new();
    for person in &route.people {
        let works = person.commutes && kind == DayKind::Weekday;
        if rng.random_bool(if works { 0.85 } else { 0.22 }) {
            person.add_outing(rng, route, works, &mut all);
        }
    }
    all.sort_by(|a, b| a.at_stop_s.total_cmp(&b.at_stop_s));
    all
}

impl Person {
    fn add_outing(&self, rng: &mut Stream, route: &Route, works: bool, all: &mut Vec<Journey>) {
        let places = &route.places;
        let to = if rng.random_bool(if works { 0.95 } else { 0.5 }) {
            self.usual
        } else {
            errand(rng, places, self.home)
        };
        let out_h = if works {
            normal(rng, self.leaves_h, 0.12)
        } else {
            normal(rng, self.leaves_h.max(10.0), 1.2)
        };
        let usual_stay_h = if works {
            self.stays_h
        } else {
            self.stays_h.min(4.0)
        };
        let back_h = out_h + normal(rng, usual_stay_h, 0.6).max(1.2);
        // Some walk on before they ride back.
        let back_from = match rng.random::<f64>() {
            r if r < 0.12 => (to + rng.random_range(0..3))
                .saturating_sub(1)
                .min(places.len() - 1),
            r if r < 0.2 => errand(rng, places, self.home),
            _ => to,
        };
        let companions = if !works && rng.random_bool(0.1) {
            rng.random_range(1..=2)
        } else {
            0
        };
        let onward = self.onward.filter(|_| to == STATION);
        let out = Journey {
            card: self.card,
            elderly: self.elderly,
            route: route.number,
            from: self.home,
            to,
            at_stop_s: out_h * HOUR_S,
            onward,
            has_changed: false,
        };
        let mut back = Journey {
            from: back_from,
            to: self.home,
            at_stop_s: back_h * HOUR_S,
            ..out
        };
        if let Some(errand) = onward {
            back.route = errand.route;
            back.from = errand.place;
            back.to = STATION;
            back.onward = Some(Spot {
                route: route.number,
                place: self.home,
            });
        }
        for (journey, chance) in [(out, 0.95), (back, 0.8)] {
            if journey.from != journey.to && rng.random_bool(chance) {
                let companion = Journey {
                    card: None,
                    elderly: false,
                    ..journey
                };
                all.push(journey);
                all.extend(std::iter::repeat_n(companion, companions));
            }
        }
    }
}
