//! The two usual methods, for comparison. They keep the joint model's boardings, and give no intervals.

use super::{
    cards::Cards,
    index::Index,
    outcome::Outcome,
    run::Run,
    spread::Spread,
    timing::{Channel, Exit, Prior},
    whole,
};

/// The longest walk to the next boarding that chaining accepts.
const WALK_M: f32 = 400.0;

/// Reads each door time by itself: the margin, the first alighter, and so many later ones.
pub fn invert_door_times(run: &Run, prior: &Prior, outcome: &mut Outcome) {
    let (mut load, last) = (0.0, run.stops.len() - 1);
    for (s, stop) in run.stops.iter().enumerate() {
        outcome.alightings[s] = match stop.exit {
            _ if s == last => f64::max(load, 0.0),
            Exit::Opened {
                channel,
                seconds: Some(seconds),
                ..
            } => {
                let later = (f64::from(seconds) - prior.margin_s - prior.first_s) / prior.later_s;
                let boarders = if channel == Channel::ExitDoor {
                    0.0
                } else {
                    outcome.boardings[s]
                };
                (1.0 + later.max(0.0) - boarders).max(0.0)
            }
            Exit::Opened { .. } => 1.0,
            _ => 0.0,
        };
        load += outcome.boardings[s] - outcome.alightings[s];
    }
    outcome.destinations.fill(None);
    outcome.flows.clear();
    finish(outcome);
}

/// Sends each card to the stop nearest its next tap, and everyone else where the chained riders on board go.
pub fn chain_cards(
    run: &Run,
    run_index: usize,
    cards: &Cards,
    index: &Index,
    outcome: &mut Outcome,
) {
    let stops = run.stops.len();
    let mut chained = vec![0.0; stops];
    let mut unchained = outcome.boardings.clone();
    outcome.flows.clear();
    for (t, tap) in run.taps.iter().enumerate() {
        let origin = usize::from(tap.origin);
        let nearest = cards.same_day_anchor(run_index, t).and_then(|anchor| {
            let walks =
                (origin + 1..stops).map(|s| (s, index.distance_m(run.stops[s].place, anchor)));
            walks
                .filter(|walk| walk.1 <= WALK_M)
                .min_by(|a, b| a.1.total_cmp(&b.1))
        });
        outcome.destinations[t] = nearest.map(|(s, _)| (s, 1.0));
        if let Some((s, _)) = nearest {
            chained[s] += f64::from(tap.riders);
            unchained[origin] -= f64::from(tap.riders);
            outcome
                .flows
                .push((tap.origin, s as u16, tap.riders.into()));
        }
    }
    outcome.alightings.clone_from(&chained);
    for origin in (0..stops - 1).filter(|&origin| unchained[origin] > 1e-9) {
        let total: f64 = chained[origin + 1..].iter().sum();
        for (s, chained) in chained.iter().enumerate().skip(origin + 1) {
            let riders = unchained[origin]
                * if total > 0.0 {
                    chained / total
                } else {
                    1.0 / (stops - origin - 1) as f64
                };
            outcome.alightings[s] += riders;
            outcome
                .flows
                .extend((riders > 0.0).then_some((origin as u16, s as u16, riders)));
        }
    }
    finish(outcome);
}

fn finish(outcome: &mut Outcome) {
    let (mut load, mut owed, last) = (0, 0, outcome.alightings.len() - 1);
    for (s, due) in whole::round_keeping_total(outcome.alightings.iter().copied())
        .into_iter()
        .enumerate()
    {
        let count = if s == last {
            load
        } else {
            (due + owed).min(load)
        };
        (owed, load) = (
            (due + owed).saturating_sub(count),
            load - count + outcome.whole_boardings[s],
        );
        outcome.whole_alightings[s] = count;
    }
    outcome.intervals = outcome
        .alightings
        .iter()
        .map(|mean| (mean.round() as u32, mean.round() as u32))
        .collect();
    outcome.spread = Spread::certain(outcome.alightings.len());
    outcome.tapped_off.fill(0.0);
}
