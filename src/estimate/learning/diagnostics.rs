//! Checks of the model that need no true counts (eq. 33, 34).

use super::statistics::FleetStatistics;
use crate::{
    estimate::{
        distribution::normalise,
        evidence::{
            door_time::{Noise, Term},
            exit_door::{Channel, Exit},
            hold::Wait,
        },
        inference::{Inference, exit::ExitPosterior, riders::CardEvidence},
        parameters::{Fleet, Round},
        prior::destinations::Destinations,
        settings::*,
        sums::{Mean, additive},
        trip::{Call, ThroughTrip},
    },
    model::{
        diagnostics::{Agreement, Bound, DoorTimeBand, DoorTimeCheck, DoorsAndCards},
        parameters::tidy,
    },
};

/// Openings are grouped by their predicted time, with these upper limits.
const BAND_LIMITS_S: [f64; 4] = [10.0, 15.0, 25.0, f64::INFINITY];
const BANDS: usize = BAND_LIMITS_S.len();
/// Each side of a 90% interval leaves out this much.
const TAIL: f64 = 0.05;

additive! {
    pub struct Checks {
        pub too_short: Mean,
        pub too_long: Mean,
        pub held: Mean,
        pub predicted_log_s: [Mean; BANDS],
        pub observed_log_s: [Mean; BANDS],
        /// The chance that the doors alone give to the stops near the next tap,
        /// and that the prior does.
        pub doors_on_cards: Mean,
        pub prior_on_cards: Mean,
        /// The chance that the card alone gives to the doors' likeliest stop,
        /// and that the prior does.
        pub cards_on_doors: Mean,
        pub prior_on_doors: Mean,
    }
}

impl Checks {
    /// Compares a time with what everything else predicts for it (eq. 33).
    pub fn check_door_time(&mut self, call: &Call, posterior: &ExitPosterior, fleet: &Fleet) {
        let (Some(opening), Some(channel)) = (&posterior.opening, call.exit.channel()) else {
            return;
        };
        if opening.wait != Wait::Unlikely {
            return;
        }
        let times = &fleet.door_times[channel as usize];
        let mut shorter = Mean::default();
        let mut log_s = Mean::default();
        let mut free = 0.0;
        for case in posterior.cases() {
            let Some(fit) = case.fit else {
                return;
            };
            let chance =
                times.chance_of_shorter(opening, fit, case.riders, &posterior.circumstances);
            shorter.add(chance, case.weight_before_time);

            log_s.add(
                opening.seconds.ln() - fit.z * fit.log_sd,
                case.weight_before_time,
            );
            free += case.posterior * fit.free_density / fit.density;
        }
        if !shorter.weight.is_normal() {
            return;
        }
        self.too_short.add(f64::from(shorter.value() < TAIL), 1.0);
        self.too_long
            .add(f64::from(shorter.value() > 1.0 - TAIL), 1.0);
        self.held.add(1.0 - free, 1.0);
        let band = BAND_LIMITS_S
            .iter()
            .take_while(|&&limit_s| limit_s < log_s.value().exp())
            .count();
        self.predicted_log_s[band].add(log_s.value(), free);
        self.observed_log_s[band].add(opening.seconds.ln(), free);
    }

    /// Compares doors and cards on each ride of a trip that has just been inferred (eq. 34).
    pub fn check_cards(
        &mut self,
        trip: &ThroughTrip,
        inference: &Inference,
        round: &Round,
        prior: &mut Destinations,
    ) {
        if !trip
            .calls
            .iter()
            .any(|call| matches!(call.exit, Exit::Opened { .. }))
        {
            return;
        }

        prior.start_trip(&trip.calls, round);
        let mut by_doors = Vec::new();
        for (tap, &rider) in trip.taps.iter().zip(&inference.riders.first_riders) {
            let card = CardEvidence::of(tap, trip, round);
            let later = &trip.calls[tap.origin + 1..];
            let Some(next_tap) = card.next_tap.as_ref().filter(|_| tap.destination.is_none())
            else {
                continue;
            };
            let near_next_tap =
                || (0..later.len()).filter(|&skipped| next_tap.is_a_short_walk(skipped));
            if near_next_tap().next().is_none() {
                continue;
            }
            by_doors.clear();
            by_doors.resize(later.len(), 0.0);
            for at in inference.riders.exits_after(tap.origin) {
                let by_card = card.likelihood(at.skipped);
                by_doors[at.skipped] =
                    inference.messages.posterior(at.exit, rider) / f64::from(by_card);
            }
            normalise(&mut by_doors);
            prior.board_at(tap.origin, &trip.calls, round);
            let by_prior = |skipped: usize| f64::from(prior.probabilities[skipped]);
            self.doors_on_cards
                .add(near_next_tap().map(|skipped| by_doors[skipped]).sum(), 1.0);
            self.prior_on_cards
                .add(near_next_tap().map(by_prior).sum(), 1.0);

            let by_card =
                |skipped: usize| by_prior(skipped) * f64::from(next_tap.likelihood(skipped));
            let likeliest = (0..later.len())
                .max_by(|&a, &b| by_doors[a].total_cmp(&by_doors[b]))
                .unwrap_or(0);
            self.cards_on_doors.add(
                by_card(likeliest) / (0..later.len()).map(by_card).sum::<f64>(),
                1.0,
            );
            self.prior_on_doors.add(by_prior(likeliest), 1.0);
        }
    }

    pub fn door_times(&self) -> Option<DoorTimeCheck> {
        let mut bands = Vec::new();
        for (predicted, observed) in self.predicted_log_s.iter().zip(&self.observed_log_s) {
            if predicted.weight >= 1.0 {
                bands.push(DoorTimeBand {
                    openings: predicted.weight.round() as u64,
                    predicted_s: tidy(predicted.value().exp()),
                    observed_s: tidy(observed.value().exp()),
                });
            }
        }
        (self.too_short.weight > 0.0).then(|| DoorTimeCheck {
            openings: self.too_short.weight as u64,
            too_short_share: tidy(self.too_short.value()),
            too_long_share: tidy(self.too_long.value()),
            held_share: tidy(self.held.value()),
            bands,
        })
    }

    pub fn doors_and_cards(&self) -> Option<DoorsAndCards> {
        let agreement = |found: Mean, by_chance: Mean| Agreement {
            found: tidy(found.value()),
            by_chance: tidy(by_chance.value()),
        };
        (self.doors_on_cards.weight > 0.0).then(|| DoorsAndCards {
            rides: self.doors_on_cards.weight as u64,
            doors_predict_cards: agreement(self.doors_on_cards, self.prior_on_cards),
            cards_predict_doors: agreement(self.cards_on_doors, self.prior_on_doors),
        })
    }
}

/// The parameters that the logs have pushed to a limit in `settings.rs` which no real fleet
/// reaches.
pub fn parameters_at_bound(
    fleet: &Fleet,
    statistics: &FleetStatistics,
    tilt: f64,
    taps_under_tilt: f64,
) -> Vec<Bound> {
    let mut bounds = Vec::new();
    for channel in Channel::ALL {
        if statistics.doors[channel as usize].openings() < FEWEST_TO_JUDGE {
            continue;
        }
        let times = &fleet.door_times[channel as usize];
        if times.terms_s.values[Term::LaterAlighter as usize] <= LEAST_LATER_ALIGHTER_S {
            bounds.push(Bound::LaterAlighterS);
        }
        if times.variances[Noise::Shared as usize].sqrt() >= LOG_SD_LIMITS.end {
            bounds.push(Bound::DoorTimeScatter);
        }
        if times.on_the_way.missed >= MOST_MISSED_CHANCE {
            bounds.push(Bound::MissedOpenings);
        }
    }
    if !fleet.share_is_given && fleet.untapped.tapped_share <= TAPPED_SHARE_LIMITS.start {
        bounds.push(Bound::TappedShare);
    }
    if tilt.abs() >= LARGEST_TILT && taps_under_tilt >= FEWEST_TO_JUDGE {
        bounds.push(Bound::UntappedRiders);
    }
    bounds.sort();
    bounds.dedup();
    bounds
}
