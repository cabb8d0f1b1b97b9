//! One exit's turn in a sweep: the factor ψ of each count there (eq. 15),
//! and its messages (eq. 17).

use super::messages::{LANES, Messages};
use crate::estimate::{
    distribution::{Moments, moments, normalise},
    evidence::{
        counter,
        door_time::{Circumstances, Riders, TimeFit, TimedOpening},
        exit_door::{Channel, Exit},
        front_exit::Thinning,
    },
    network::Role,
    parameters::Parameters,
    settings::{CROWDED_LOADS, LEAST_MISSED_CHANCE, QUICKEST_ALIGHTER_S, READY_GROUP},
    trip::Call,
};
use std::ops::Range;

/// No count is ever less likely than this, against the likeliest.
const LEAST_LIKELIHOOD: f64 = 1e-12;
/// Counts are considered up to this many standard deviations, and this many riders,
/// above the likeliest.
const REACH_SDS: f64 = 3.5;
const REACH_RIDERS: f64 = 3.0;

/// What an exit needs to know of its trip.
pub struct Arrival<'a> {
    pub parameters: &'a Parameters,
    pub exit: usize,
    pub crew: usize,
    pub front_share: f64,
    /// The expected riders on board.
    pub load: f64,
    /// The untapped riders who may board here.
    pub possible_boarders: Range<usize>,
    /// By rider: the chance of being elderly.
    pub elderly: &'a [f32],
}

/// One exit's factor, by untapped boarders and by alighters.
#[derive(Default)]
pub struct ExitFactor {
    /// Those whom the time covers: none for an exit door.
    known_boarders: usize,
    /// The chance of 0, 1, 2, ... untapped boarders whom the time covers, by all other evidence.
    untapped_boarders: Vec<f64>,
    /// By alighters: the clustering and the counter. After `update`, times the riders' own count,
    /// and by those alighters who use the exit door.
    beside_door: Vec<f64>,
    /// By untapped boarders, then by alighters: eq. 7, and eq. 9 if the door is timed.
    opening_chances: Vec<f64>,
    fits: Vec<TimeFit>,
    /// By alighters: the whole factor, eq. 4 alone, and the chance by all other evidence.
    likelihood: Vec<f32>,
    clustering: Vec<f32>,
    riders_count: Vec<f32>,
    /// The sum of all cases' weights.
    total: f64,
}

/// What an exit has found, for those who learn from it or check it.
pub struct ExitPosterior<'a> {
    factor: &'a ExitFactor,
    pub circumstances: Circumstances,
    pub opening: Option<TimedOpening>,
}

/// One explanation of what the log shows at an exit.
pub struct Case<'a> {
    pub riders: Riders,
    pub fit: Option<&'a TimeFit>,
    /// Its weight by everything but the length of the opening; not normalised.
    pub weight_before_time: f64,
    pub posterior: f64,
}

impl ExitFactor {
    /// Sends the exit's messages, and writes the posterior of its count to `counts`.
    /// Where boarders share the time, it also reweighs `untapped`.
    pub fn update(
        &mut self,
        call: &mut Call,
        arrival: &Arrival,
        messages: &mut Messages,
        untapped: &mut [f64],
        counts: &mut Vec<f64>,
    ) -> ExitPosterior<'_> {
        let by_riders = messages.take_exit(arrival.exit);
        let circumstances = circumstances(call, arrival, messages, by_riders);
        let most = most_alighters(call);
        // Many riders who each lean toward a stop would otherwise outvote its door.
        let tilt = (by_riders.mean > most).then(|| messages.tilt(most as f32 / 2.0));
        let reach = reach(call, by_riders, arrival.parameters).min(most + LANES as f64) as usize;
        let length = (reach.min(messages.chances.len()) + 1).next_multiple_of(LANES);

        self.weigh_boarders(call, arrival, messages, untapped);
        let opening = self.weigh_door(call, arrival.parameters, &circumstances, length);
        self.weigh_beside_door(call, by_riders, arrival.parameters, length);
        for (count, weight) in self.beside_door.iter_mut().enumerate() {
            if count as f64 > most {
                *weight = 0.0;
            } else if let Some(factor) = tilt {
                *weight *= f64::from(factor).powf(most - count as f64);
            }
        }
        let has_evidence = call.exit.channel().is_some() || call.counted_off.is_some();
        let thinning = Thinning::at(call, arrival.front_share);
        self.combine(messages, thinning, counts);
        if tilt.is_some() {
            messages.send(arrival.exit, &self.likelihood, &vec![1.0; length]);
        } else if has_evidence {
            messages.send(arrival.exit, &self.likelihood, &self.clustering);
        }
        if let Some(factor) = tilt {
            messages.untilt(arrival.exit, factor);
        }
        call.alightings = moments(counts);
        self.weigh_untapped(call.exit.includes_boarders().then_some(untapped));
        ExitPosterior {
            factor: self,
            circumstances,
            opening,
        }
    }

    fn weigh_boarders(
        &mut self,
        call: &Call,
        arrival: &Arrival,
        messages: &Messages,
        untapped: &[f64],
    ) {
        self.untapped_boarders.clear();
        if call.exit.includes_boarders() {
            self.known_boarders = call.known_boardings() as usize;
            self.untapped_boarders.extend(untapped);
            messages.weigh_by_support(
                arrival.possible_boarders.clone(),
                &mut self.untapped_boarders,
            );
        } else {
            self.known_boarders = 0;
            self.untapped_boarders.push(1.0);
        }
    }

    /// Eq. 7 and 9, for each case.
    fn weigh_door(
        &mut self,
        call: &Call,
        parameters: &Parameters,
        circumstances: &Circumstances,
        length: usize,
    ) -> Option<TimedOpening> {
        self.opening_chances.clear();
        self.fits.clear();
        let Some(channel) = call.exit.channel() else {
            self.opening_chances.resize(length, 1.0);
            return None;
        };
        let times = &parameters.fleet.door_times[channel as usize];
        let opening = match call.exit {
            Exit::Opened {
                seconds: Some(seconds),
                wait,
                ..
            } => Some(TimedOpening::new(seconds, wait)),
            _ => None,
        };
        for untapped in 0..self.untapped_boarders.len() {
            for off in 0..length {
                let riders = Riders {
                    off,
                    on: self.known_boarders + untapped,
                };
                let chance = times.opening_chance(riders, call.role == Role::Last, circumstances);
                self.opening_chances.push(match call.exit {
                    Exit::Shut(_) => (1.0 - chance).max(LEAST_MISSED_CHANCE),
                    _ => chance,
                });
                if let Some(opening) = &opening {
                    self.fits.push(times.fit(opening, riders, circumstances));
                }
            }
        }
        opening
    }

    /// Eq. 4 and 14, for each count.
    fn weigh_beside_door(
        &mut self,
        call: &Call,
        by_riders: Moments,
        parameters: &Parameters,
        length: usize,
    ) {
        self.beside_door.resize(length, 0.0);
        parameters
            .fleet
            .clustering
            .write_factors(by_riders, &mut self.beside_door);
        self.clustering.clear();
        self.clustering
            .extend(self.beside_door.iter().map(|&factor| factor as f32));
        if let Some(counted) = call.counted_off {
            for (count, weight) in self.beside_door.iter_mut().enumerate() {
                *weight *= counter::likelihood(counted, count, call.count_is_exact);
            }
        }
    }

    #[inline]
    fn door_likelihood(&self, case: usize) -> f64 {
        self.opening_chances[case] * self.fits.get(case).map_or(1.0, |fit| fit.density)
    }

    /// Works out the whole factor, and the posterior of the count.
    fn combine(
        &mut self,
        messages: &mut Messages,
        thinning: Option<Thinning>,
        counts: &mut Vec<f64>,
    ) {
        let length = self.beside_door.len();
        counts.clear();
        counts.resize(length, 0.0);
        for (untapped, chance) in self.untapped_boarders.iter().enumerate() {
            for (count, sum) in counts.iter_mut().enumerate() {
                let of_door = |by_exit: usize| self.door_likelihood(untapped * length + by_exit);
                let likelihood = match thinning {
                    None => of_door(count),
                    Some(thinning) => thinning
                        .by_exit_door(count)
                        .map(|(by_exit, weight)| weight * of_door(by_exit))
                        .sum(),
                };
                *sum += chance * likelihood * self.beside_door[count];
            }
        }
        let scale = 1.0 / counts.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        self.likelihood.clear();
        self.likelihood.extend(
            counts
                .iter()
                .map(|factor| (factor * scale).max(LEAST_LIKELIHOOD) as f32),
        );
        self.riders_count.resize(length, 0.0);
        messages.count(&mut self.riders_count);
        for (count, posterior) in counts.iter_mut().enumerate() {
            let by_riders = f64::from(self.riders_count[count]);
            *posterior = by_riders * f64::from(self.likelihood[count]);
            self.beside_door[count] *= by_riders;
        }
        normalise(counts);
        if let Some(thinning) = thinning {
            // Each count passes its weight only to those at or below it, so this can be done in place.
            for count in 0..length {
                let whole = std::mem::take(&mut self.beside_door[count]);
                for (by_exit, weight) in thinning.by_exit_door(count) {
                    self.beside_door[by_exit] += whole * weight;
                }
            }
        }
    }

    /// Sums over the alighters, which gives the door's likelihood of each number of untapped
    /// boarders (eq. 18).
    fn weigh_untapped(&mut self, mut untapped: Option<&mut [f64]>) {
        let length = self.beside_door.len();
        self.total = 0.0;
        for (boarders, chance) in self.untapped_boarders.iter().enumerate() {
            let mut likelihood = 0.0;
            for (count, weight) in self.beside_door.iter().enumerate() {
                likelihood += weight * self.door_likelihood(boarders * length + count);
            }
            self.total += chance * likelihood;
            if let Some(untapped) = &mut untapped {
                untapped[boarders] *= likelihood;
            }
        }
    }
}

impl ExitPosterior<'_> {
    /// The first case has the fewest riders.
    #[inline]
    pub fn cases(&self) -> impl Iterator<Item = Case<'_>> {
        let factor = self.factor;
        let length = factor.beside_door.len();
        let scale = 1.0 / factor.total.max(f64::MIN_POSITIVE);
        factor
            .untapped_boarders
            .iter()
            .enumerate()
            .flat_map(move |(untapped, chance)| {
                factor
                    .beside_door
                    .iter()
                    .enumerate()
                    .map(move |(off, beside_door)| {
                        let case = untapped * length + off;
                        let fit = factor.fits.get(case);
                        let weight_before_time =
                            chance * beside_door * factor.opening_chances[case];
                        Case {
                            riders: Riders {
                                off,
                                on: factor.known_boarders + untapped,
                            },
                            posterior: weight_before_time
                                * fit.map_or(1.0, |fit| fit.density)
                                * scale,
                            weight_before_time,
                            fit,
                        }
                    })
            })
    }

    pub fn chance_of_nobody(&self) -> f64 {
        let fewest = self.cases().next();
        fewest
            .filter(|case| case.riders.is_nobody())
            .map_or(0.0, |case| case.posterior)
    }
}

/// What a timed exit door rules out, whatever the prior says: the limit under eq. 17.
fn most_alighters(call: &Call) -> f64 {
    match call.exit {
        // At the last stop riders may also leave by the entry door.
        Exit::Opened {
            channel: Channel::ExitDoor,
            seconds: Some(seconds),
            ..
        } if call.counted_off.is_none() && !call.has_tap_offs && call.role != Role::Last => {
            READY_GROUP as f64 + f64::from(seconds) / QUICKEST_ALIGHTER_S
        }
        _ => f64::INFINITY,
    }
}

/// The largest count that is worth considering.
fn reach(call: &Call, by_riders: Moments, parameters: &Parameters) -> f64 {
    let counted = f64::from(call.counted_off.unwrap_or(0));
    let likeliest = by_riders.mean.max(call.alightings.mean).max(counted);
    let variance = by_riders.variance * parameters.fleet.clustering.inflation(by_riders);
    likeliest + REACH_SDS * variance.sqrt() + REACH_RIDERS
}

/// The effects and covariates of eq. 8,
/// with the riders' ages and the load at their expected values.
fn circumstances(
    call: &Call,
    arrival: &Arrival,
    messages: &Messages,
    by_riders: Moments,
) -> Circumstances {
    let parameters = arrival.parameters;
    let stop = &parameters.stop_effects[call.route_stop];
    let mut elderly = 0.0;
    if parameters.fleet.elderly_share > 0.0 {
        for (chance, is_elderly) in messages.chances.iter().zip(arrival.elderly) {
            elderly += chance * is_elderly;
        }
    }
    let mut extra_s = parameters.crew_effects[arrival.crew].exit_s;
    if call.exit.includes_boarders() {
        extra_s += stop.extra_s;
    }
    let crowding = (arrival.load - CROWDED_LOADS.start) / (CROWDED_LOADS.end - CROWDED_LOADS.start);
    Circumstances {
        extra_s,
        hold_factor: stop.hold_factor,
        idle_factor: stop.idle_factor,
        elderly_share: f64::from(elderly) / by_riders.mean.max(1e-9),
        crowding: crowding.clamp(0.0, 1.0),
    }
}
