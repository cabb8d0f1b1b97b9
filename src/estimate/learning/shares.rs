//! Learns how the share of riders who tap differs by line, period and stop (eq. 39).

use super::statistics::RouteStopStatistics;
use crate::{
    estimate::{
        network::Network,
        parameters::Fleet,
        prior::PERIODS,
        settings::*,
        sums::{Mean, Normal, additive},
        trip::{BoardingSource, Call, ThroughTrip},
    },
    model::results::TotalScope,
};

/// Passes over the effects, each solved with the others held still.
const PASSES: usize = 6;
/// Newton steps on the level alone, once the other effects have been shrunk.
const LEVEL_PASSES: usize = 2;

additive! {
    /// One route stop's untapped riders out of all, by what showed them.
    pub struct ShareStatistics {
        pub by_doors: [Mean; PERIODS],
        /// By counts, or by the totals of trips, routes or lines.
        pub counted: [Mean; PERIODS],
        /// By totals that span lines, and so tell only the fleet's level.
        pub in_wide_totals: [Mean; PERIODS],
    }
}

#[derive(Clone, Debug)]
pub struct Shares {
    /// By route stop: the factor on the fleet's untapped riders for each tap.
    pub factors: Vec<[f64; PERIODS]>,
    /// By route stop: the relative error of its line's untapped riders, beside the fleet's.
    pub line_errors: Vec<f64>,
    /// The relative error of the fleet's untapped riders, if counts or totals have measured them.
    pub measured_error: f64,
    /// Counts or totals have shown enough riders to overrule the entry doors.
    pub is_measured: bool,
}

/// What shows how many boarded at a call without tapping.
#[derive(Clone, Copy, PartialEq)]
pub enum Witness {
    Doors,
    Count,
    WideTotal,
}

/// `None` where the untapped riders are only a prediction, which must not teach itself.
pub fn witness(trip: &ThroughTrip, call: &Call) -> Option<Witness> {
    if trip.line_share.is_some() {
        return None;
    }
    if call.boardings_are_counted {
        return (!trip.taps.is_empty()).then_some(Witness::Count);
    }
    if !call.has_uncertain_share() || !trip.has_been_inferred() {
        return None;
    }
    match call.total {
        Some(TotalScope::Network) => Some(Witness::WideTotal),
        Some(_) => Some(Witness::Count),
        None => (trip.boardings_from == BoardingSource::EntryDoor).then_some(Witness::Doors),
    }
}

impl ShareStatistics {
    pub fn add_call(&mut self, trip: &ThroughTrip, call: &Call) {
        let Some(witness) = witness(trip, call) else {
            return;
        };
        let add_to = |by_period: &mut [Mean; PERIODS], boardings: f64| {
            by_period[call.period as usize].weight += boardings;
            by_period[call.period as usize].total += boardings - f64::from(call.tapped);
        };
        match witness {
            Witness::Doors => add_to(&mut self.by_doors, call.boardings()),
            Witness::Count => add_to(&mut self.counted, call.settled_boardings()),
            Witness::WideTotal => {
                add_to(&mut self.in_wide_totals, call.settled_boardings());
                if trip.boardings_from == BoardingSource::EntryDoor {
                    add_to(&mut self.by_doors, call.boardings());
                }
            }
        }
    }
}

/// The terms of eq. 39.
#[derive(Clone, Copy, PartialEq)]
enum Term {
    /// Doors and counts have one each, once counts overrule the doors.
    Level,
    Line,
    Period,
    Stop,
}

const TERMS: [(Term, f64); 4] = [
    (Term::Level, SHARE_LEVEL_VARIANCE),
    (Term::Line, LINE_SHARE_VARIANCE),
    (Term::Period, PERIOD_SHARE_VARIANCE),
    (Term::Stop, STOP_SHARE_VARIANCE),
];
const FLEET_LEVEL: usize = 0;
const DOORS_LEVEL: usize = 1;

/// Riders of one route stop and period, by one witness.
struct Cell {
    untapped: Mean,
    witness: Witness,
    /// By term: which of its effects applies.
    effects: [usize; TERMS.len()],
    log_odds: f64,
}

impl Cell {
    fn share(&self) -> f64 {
        1.0 / (1.0 + (-self.log_odds).exp())
    }

    /// The precision that seeing every rider would give, less what parties take away.
    fn information(&self, share: f64) -> f64 {
        UNTAPPED_RIDER_WORTH * self.untapped.weight * share * (1.0 - share)
    }
}

/// The posterior mode of eq. 39, by backfitting.
pub fn solve(route_stops: &[RouteStopStatistics], network: &Network, fleet: &Fleet) -> Shares {
    let line_of_route = network.line_numbers();
    let line_of = |route_stop: usize| line_of_route[network.route_stops[route_stop].route];
    let fleet_odds = 1.0 / fleet.untapped.overall_tapped_share() - 1.0;
    let mut cells = Vec::new();
    // Where all riders tap there are no odds to vary.
    for (number, of_stop) in route_stops.iter().enumerate().filter(|_| fleet_odds > 0.0) {
        let own = &of_stop.untapped;
        let witnesses = [
            (Witness::Doors, own.by_doors),
            (Witness::Count, own.counted),
            (Witness::WideTotal, own.in_wide_totals),
        ];
        for (witness, by_period) in witnesses {
            for (period, untapped) in by_period
                .into_iter()
                .enumerate()
                .filter(|(_, own)| own.weight > 0.0)
            {
                let effects = [
                    FLEET_LEVEL,
                    line_of(number),
                    period,
                    network.route_stops[number].stop,
                ];
                cells.push(Cell {
                    untapped,
                    witness,
                    effects,
                    log_odds: fleet_odds.ln(),
                });
            }
        }
    }
    let is_exact = |cell: &&Cell| cell.witness != Witness::Doors;
    let exact_riders: f64 = cells
        .iter()
        .filter(is_exact)
        .map(|cell| cell.untapped.weight)
        .sum();
    let is_measured = exact_riders >= FEWEST_COUNTED_RIDERS;
    for cell in cells
        .iter_mut()
        .filter(|cell| is_measured && cell.witness == Witness::Doors)
    {
        cell.effects[Term::Level as usize] = DOORS_LEVEL;
    }

    let mut effects =
        [2, line_of_route.len(), PERIODS, network.stops.len()].map(|count| vec![0.0; count]);
    for _ in 0..PASSES {
        for (term, variance) in TERMS {
            fit_term(term, variance, &mut cells, &mut effects[term as usize]);
        }
    }
    let errors = shrink(
        Term::Line,
        LINE_SHARE_VARIANCE,
        &mut cells,
        &mut effects[Term::Line as usize],
    );
    for (term, variance) in [
        (Term::Period, PERIOD_SHARE_VARIANCE),
        (Term::Stop, STOP_SHARE_VARIANCE),
    ] {
        shrink(term, variance, &mut cells, &mut effects[term as usize]);
    }
    for _ in 0..LEVEL_PASSES {
        fit_term(
            Term::Level,
            SHARE_LEVEL_VARIANCE,
            &mut cells,
            &mut effects[Term::Level as usize],
        );
    }
    let [levels, lines, periods, stops] = &effects;
    let level = if fleet.share_is_given {
        0.0
    } else {
        levels[FLEET_LEVEL]
    };
    let mut factors = Vec::with_capacity(route_stops.len());
    for (number, route_stop) in network.route_stops.iter().enumerate() {
        let of_stop = level + lines[line_of(number)] + stops[route_stop.stop];
        factors.push(std::array::from_fn(|period| {
            (of_stop + periods[period]).exp()
        }));
    }
    let exact_information: f64 = cells
        .iter()
        .filter(is_exact)
        .map(|cell| cell.information(cell.share()))
        .sum();
    Shares {
        factors,
        line_errors: (0..route_stops.len())
            .map(|number| errors[line_of(number)])
            .collect(),
        measured_error: (1.0 / exact_information.max(1.0) + DAY_SHARE_VARIANCE).sqrt(),
        is_measured,
    }
}

/// One Newton step on each of a term's effects.
fn fit_term(term: Term, variance: f64, cells: &mut [Cell], effects: &mut [f64]) {
    let mut gradients: Vec<f64> = effects.iter().map(|effect| -effect / variance).collect();
    let mut precisions = vec![1.0 / variance; effects.len()];
    for cell in cells
        .iter()
        .filter(|cell| term == Term::Level || cell.witness != Witness::WideTotal)
    {
        let effect = cell.effects[term as usize];
        let share = cell.share();
        gradients[effect] +=
            UNTAPPED_RIDER_WORTH * (cell.untapped.total - cell.untapped.weight * share);
        precisions[effect] += cell.information(share);
    }
    let step =
        |effect: usize| (gradients[effect] / precisions[effect]).clamp(-LARGEST_STEP, LARGEST_STEP);
    for cell in cells {
        cell.log_odds += step(cell.effects[term as usize]);
    }
    for (effect, value) in effects.iter_mut().enumerate() {
        *value += step(effect);
    }
}

/// The effects were fitted as if every rider had been seen, and as if they varied by `usual_variance`.
/// This draws them toward zero by what doors really tell, and by how much they are seen to vary.
/// Returns each one's posterior standard deviation.
fn shrink(term: Term, usual_variance: f64, cells: &mut [Cell], effects: &mut [f64]) -> Vec<f64> {
    let mut by_doors = vec![0.0; effects.len()];
    let mut by_counts = vec![0.0; effects.len()];
    for cell in &*cells {
        let effect = cell.effects[term as usize];
        match cell.witness {
            Witness::Doors => by_doors[effect] += cell.information(cell.share()),
            Witness::Count => by_counts[effect] += cell.information(cell.share()),
            Witness::WideTotal => {}
        }
    }
    let mut likelihoods = vec![Normal::default(); effects.len()];
    let mut variance = Mean::default();
    for (number, likelihood) in likelihoods.iter_mut().enumerate() {
        let complete = by_doors[number] + by_counts[number];
        if complete <= 0.0 {
            continue;
        }
        let unshrunk = effects[number] * (1.0 + 1.0 / (usual_variance * complete));
        let of_doors = Normal::new(unshrunk, by_doors[number]).blurred(DOOR_SHARE_MISFIT_VARIANCE);
        *likelihood = of_doors.and(Normal::new(unshrunk, by_counts[number]));
        let noise = 1.0 / likelihood.precision;
        variance.add(
            unshrunk.powi(2) - noise,
            (usual_variance / (usual_variance + noise)).powi(2),
        );
    }
    let variance = variance
        .shrunk(usual_variance, SHARE_VARIANCE_WEIGHT)
        .max(LEAST_SHARE_VARIANCE);
    let posteriors: Vec<Normal> = likelihoods
        .iter()
        .map(|own| own.with_prior(0.0, variance))
        .collect();
    for cell in cells {
        let effect = cell.effects[term as usize];
        cell.log_odds += posteriors[effect].mean() - effects[effect];
    }
    for (effect, posterior) in effects.iter_mut().zip(&posteriors) {
        *effect = posterior.mean();
    }
    posteriors
        .iter()
        .map(|posterior| posterior.precision.powf(-0.5))
        .collect()
}
