//! The posterior of one through trip, given the parameters (eq. 15–18).

pub mod boarders;
pub mod exit;
pub mod messages;
pub mod riders;

use super::{
    distribution::moments,
    parameters::Round,
    prior::destinations::Destinations,
    settings::FIRST_SWEEPS,
    trip::{Call, LikelyEnd, ThroughTrip},
};
use boarders::BoardingFactors;
use exit::{Arrival, ExitFactor, ExitPosterior};
use messages::Messages;
use riders::{CardEvidence, RiderList};

/// One thread's working space. After `infer` it holds that trip's posterior.
#[derive(Default)]
pub struct Inference {
    pub riders: RiderList,
    pub messages: Messages,
    pub boarding: BoardingFactors,
    /// By exit: the distribution of its count.
    pub counts: Vec<Vec<f64>>,
    /// By call: the factor that brings its untapped riders to the fare-box totals.
    untapped_scales: Vec<f64>,
    prior: Destinations,
    exit: ExitFactor,
}

impl Inference {
    /// Sweeps along the trip from where the last round left it.
    /// `at_exit` sees each exit of the last sweep.
    pub fn infer(
        &mut self,
        trip: &mut ThroughTrip,
        round: &Round,
        mut at_exit: impl FnMut(&mut Call, &ExitPosterior),
    ) {
        self.boarding.weigh(trip, round);
        let elderly_share = round.parameters.fleet.elderly_share as f32;
        self.riders
            .number(trip, elderly_share, &mut self.messages.starts);
        let is_resumed = self.resume_messages(trip);
        self.riders
            .weigh(trip, round, &mut self.prior, &mut self.messages);
        if self.counts.len() < self.riders.exits.len() {
            self.counts.resize(self.riders.exits.len(), Vec::new());
        }
        if !is_resumed {
            for _ in 1..FIRST_SWEEPS {
                self.sweep(trip, round, &mut |_, _| {});
            }
        }
        self.sweep(trip, round, &mut at_exit);
        self.messages.conclude();
        self.take_totals_from_riders(trip);
        self.note_likely_ends(trip, round);
        trip.messages.clone_from(&self.messages.from_exits);
        trip.absences.clone_from(&self.messages.absences);
    }

    /// After the last `infer`, scales the untapped riders to their settled numbers (eq. 27).
    pub fn settle(&mut self, trip: &mut ThroughTrip) {
        self.untapped_scales.clear();
        self.untapped_scales.resize(trip.calls.len(), 1.0);
        for origin in 0..trip.calls.len() {
            let call = &mut trip.calls[origin];
            let Some(settled) = call.settled_untapped.filter(|_| call.untapped.mean > 0.0) else {
                continue;
            };
            let scale = settled / call.untapped.mean;
            call.untapped.mean = settled;
            self.untapped_scales[origin] = scale;
            let possible = &self.riders.boarders[origin].possible;
            for at in self.riders.exits_after(origin) {
                let alightings = &mut trip.calls[at.call].alightings.mean;
                let more = (scale - 1.0) * self.messages.leaving(at.exit, possible.clone());
                *alightings = (*alightings + more).max(0.0);
            }
        }
    }

    /// After `settle`: how many of those who boarded at `origin` leave at the exit.
    pub fn leaving(&self, origin: usize, exit: usize) -> f64 {
        let boarders = &self.riders.boarders[origin];
        let known = self
            .messages
            .leaving(exit, boarders.all.start..boarders.possible.start);
        known
            + self.untapped_scales[origin] * self.messages.leaving(exit, boarders.possible.clone())
    }

    /// The same for those of them who did not tap.
    pub fn leaving_untapped(&self, origin: usize, exit: usize) -> f64 {
        let boarders = &self.riders.boarders[origin];
        let counted = self.messages.leaving(exit, boarders.counted.clone());
        counted
            + self.untapped_scales[origin] * self.messages.leaving(exit, boarders.possible.clone())
    }

    /// Returns false if the trip has no messages yet, or has gained riders since.
    fn resume_messages(&mut self, trip: &ThroughTrip) -> bool {
        let pairs = self.messages.starts[self.riders.exits.len()];
        let riders = self.riders.elderly.len();
        let fits = trip.messages.len() == pairs && trip.absences.len() == riders;
        self.messages.from_exits.clear();
        self.messages.absences.clear();
        if fits {
            self.messages.from_exits.extend(&trip.messages);
            self.messages.absences.extend(&trip.absences);
        } else {
            self.messages.from_exits.resize(pairs, 1.0);
            self.messages.absences.resize(riders, 0.0);
        }
        fits
    }

    /// At each call in turn: the exit's messages (eq. 17),
    /// and then its boarders' existence (eq. 18).
    fn sweep(
        &mut self,
        trip: &mut ThroughTrip,
        round: &Round,
        at_exit: &mut impl FnMut(&mut Call, &ExitPosterior),
    ) {
        let mut load = 0.0;
        let mut exit = 0;
        for (number, call) in trip.calls.iter_mut().enumerate() {
            let possible = self.riders.boarders[number].possible.clone();
            let untapped = &mut self.boarding.start_posterior(number)[..=possible.len()];
            if call.can_alight {
                let arrival = Arrival {
                    parameters: round.parameters,
                    exit,
                    crew: trip.crew,
                    front_share: trip.front_share,
                    load,
                    possible_boarders: possible.clone(),
                    elderly: &self.riders.elderly,
                };
                let posterior = self.exit.update(
                    call,
                    &arrival,
                    &mut self.messages,
                    untapped,
                    &mut self.counts[exit],
                );
                at_exit(call, &posterior);
                exit += 1;
            }
            self.messages.settle_existence(possible, untapped);
            call.untapped = moments(untapped);
            load += call.boardings() - call.alightings.mean;
        }
    }

    /// Sums of the riders' own posteriors make alightings balance boardings exactly.
    fn take_totals_from_riders(&self, trip: &mut ThroughTrip) {
        for (exit, &call) in self.riders.exits.iter().enumerate() {
            let on_board = 0..self.messages.pairs(exit).len();
            trip.calls[call].alightings.mean = self.messages.leaving(exit, on_board);
        }
        for (call, boarders) in trip.calls.iter_mut().zip(&self.riders.boarders) {
            call.untapped.mean = boarders
                .possible
                .clone()
                .map(|rider| self.messages.existence(rider))
                .sum();
        }
    }

    /// Keeps q of eq. 13 for each card's ride.
    /// Its own habit is divided out, so that rides do not echo each other.
    fn note_likely_ends(&self, trip: &mut ThroughTrip, round: &Round) {
        let mut all_ends = Vec::with_capacity(trip.taps.len());
        for (tap, &rider) in trip.taps.iter().zip(&self.riders.first_riders) {
            let mut ends = [LikelyEnd::default(); 3];
            if tap.card.is_some() {
                let card = CardEvidence::of(tap, trip, round);
                let mut total = 0.0;
                for at in self.riders.exits_after(tap.origin) {
                    let probability = self.messages.posterior(at.exit, rider) as f32
                        / card.habit_likelihood(at.skipped);
                    total += probability;
                    keep_likeliest(
                        &mut ends,
                        LikelyEnd {
                            call: at.call as u32,
                            probability,
                        },
                    );
                }
                for end in &mut ends {
                    end.probability /= f32::max(total, f32::MIN_POSITIVE);
                }
            }
            all_ends.push(ends);
        }
        for (tap, ends) in trip.taps.iter_mut().zip(all_ends) {
            tap.likely_ends = ends;
        }
    }
}

#[inline]
fn keep_likeliest(ends: &mut [LikelyEnd], mut candidate: LikelyEnd) {
    for kept in ends {
        if candidate.probability > kept.probability {
            std::mem::swap(kept, &mut candidate);
        }
    }
}
