//! Which trips may change, and the changes that the search draws. A bus that goes out has to come
//! back, so most changes come with the like change of a trip that meets it.

use super::{
    MINUTE_S, Obstacle, Rules,
    demand::TripDemand,
    schedule::{Call, Edit, Trip, patterns},
};
use crate::model::random::Stream;
use rand::{RngExt, seq::IndexedRandom};
use std::collections::BTreeSet;

/// So many equal gaps in a row are an interval that riders remember.
const EVEN_GAPS: usize = 3;
/// Turning short is not worth a new terminal for less.
const LEAST_SAVED_S: i32 = 3 * MINUTE_S;
/// What is left of a trip must still be worth running.
const LEAST_KEPT_SHARE: f64 = 1.0 / 3.0;
/// A trip's partners are the nearest so many in time, and as many again of its own line.
const PARTNERS: usize = 2;
/// The share of changes that are tried with a partner.
const PAIRED_SHARE: f64 = 0.7;

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Start,
    End,
}

#[derive(Default)]
struct AtSide {
    /// The other calls at which the trip may start, or end.
    turns: Vec<usize>,
    /// The trips that end where it starts, or start where it ends.
    partners: Vec<usize>,
}

pub struct Moves {
    /// By trip: why it may not change.
    pub fixed: Vec<Option<Obstacle>>,
    pub free: Vec<usize>,
    /// The stations at which buses turn today.
    terminals: BTreeSet<usize>,
    sides: Vec<[AtSide; 2]>,
}

impl Moves {
    pub fn new(trips: &[Trip], recorded: &[TripDemand], rules: &Rules) -> Self {
        let fixed = fixed_trips(trips, recorded, rules);
        let ends = trips
            .iter()
            .flat_map(|trip| [trip.first().station, trip.last().station]);
        let mut moves = Self {
            free: (0..trips.len())
                .filter(|&number| fixed[number].is_none())
                .collect(),
            fixed,
            terminals: ends.filter(|_| rules.may_turn_short).collect(),
            sides: Vec::new(),
        };
        let at_sides =
            |number| [Side::Start, Side::End].map(|side| moves.at_side(trips, number, side));
        moves.sides = (0..trips.len()).map(at_sides).collect();
        moves
    }

    pub fn can_turn(&self, call: &Call) -> bool {
        call.is_timed && self.terminals.contains(&call.station)
    }

    fn at_side(&self, trips: &[Trip], number: usize, side: Side) -> AtSide {
        let trip = &trips[number];
        let mut own = AtSide::default();
        for (place, call) in trip
            .calls
            .iter()
            .enumerate()
            .take(trip.calls.len() - 1)
            .skip(1)
        {
            let (saved_s, is_usable) = match side {
                Side::Start => (call.leaves_s - trip.start_s(), call.can_board),
                Side::End => (trip.end_s() - call.arrives_s, call.can_alight),
            };
            if self.can_turn(call) && is_usable && saved_s >= LEAST_SAVED_S {
                own.turns.push(place);
            }
        }
        let mut meeting = Vec::new();
        for &other in self.free.iter().filter(|&&other| other != number) {
            let (before, after) = match side {
                Side::Start => (&trips[other], trip),
                Side::End => (trip, &trips[other]),
            };
            if before.last().station == after.first().station && before.end_s() <= after.start_s() {
                meeting.push((after.start_s() - before.end_s(), other));
            }
        }
        meeting.sort_unstable();
        let nearest = meeting.iter().map(|&(_, other)| other);
        own.partners.extend(nearest.clone().take(PARTNERS));
        own.partners.extend(
            nearest
                .filter(|&other| trips[other].line == trip.line)
                .take(PARTNERS),
        );
        own
    }

    /// Cuts a trip that runs, or runs one that is cut.
    pub fn switch(
        &self,
        number: usize,
        trips: &[Trip],
        edits: &[Edit],
        rng: &mut Stream,
    ) -> Vec<(usize, Edit)> {
        let runs = !edits[number].runs;
        let mut changes = vec![(
            number,
            Edit {
                runs,
                ..trips[number].whole()
            },
        )];
        let side = &self.sides[number][rng.random_range(0..2)];
        if let Some(&partner) = side.partners.choose(rng)
            && rng.random_bool(PAIRED_SHARE)
            && edits[partner].runs != runs
        {
            changes.push((
                partner,
                Edit {
                    runs,
                    ..trips[partner].whole()
                },
            ));
        }
        changes
    }

    /// Gives a trip another first or last stop.
    pub fn turn(
        &self,
        number: usize,
        trips: &[Trip],
        edits: &[Edit],
        rng: &mut Stream,
    ) -> Vec<(usize, Edit)> {
        let (side, other_side) = if rng.random() {
            (Side::Start, Side::End)
        } else {
            (Side::End, Side::Start)
        };
        let own = &self.sides[number][side as usize];
        // One place beyond the list stands for the trip's own terminal.
        let call = own
            .turns
            .get(rng.random_range(0..=own.turns.len()))
            .copied();
        let Some(edit) = turned(&trips[number], edits[number], side, call) else {
            return Vec::new();
        };
        let mut changes = vec![(number, edit)];
        if let Some(&partner) = own.partners.choose(rng)
            && rng.random_bool(PAIRED_SHARE)
        {
            let station = call.map(|call| trips[number].calls[call].station);
            let mut turns = self.sides[partner][other_side as usize]
                .turns
                .iter()
                .copied();
            let meets = turns.find(|&turn| Some(trips[partner].calls[turn].station) == station);
            let edit = turned(&trips[partner], edits[partner], other_side, meets);
            changes.extend(edit.map(|edit| (partner, edit)));
        }
        changes
    }
}

/// With no `call`, the trip gets its own terminal back.
fn turned(trip: &Trip, now: Edit, side: Side, call: Option<usize>) -> Option<Edit> {
    let edit = match side {
        Side::Start => Edit {
            runs: true,
            first: call.unwrap_or(0),
            ..now
        },
        Side::End => Edit {
            runs: true,
            last: call.unwrap_or(trip.calls.len() - 1),
            ..now
        },
    };
    let least_s = LEAST_KEPT_SHARE * trip.service_s(trip.whole()) as f64;
    (edit.first < edit.last && trip.service_s(edit) as f64 >= least_s).then_some(edit)
}

fn fixed_trips(trips: &[Trip], recorded: &[TripDemand], rules: &Rules) -> Vec<Option<Obstacle>> {
    let mut fixed = vec![None; trips.len()];
    for pattern in patterns(trips)
        .iter()
        .filter(|_| rules.keeps_even_intervals)
    {
        for run in pattern.windows(EVEN_GAPS + 1) {
            let gap_s = |pair: &[usize]| trips[pair[1]].start_s() - trips[pair[0]].start_s();
            if run.windows(2).any(|pair| gap_s(pair) != gap_s(run)) {
                continue;
            }
            let times_s = trips[run[0]].start_s()..=trips[run[EVEN_GAPS]].start_s();
            for (number, trip) in trips.iter().enumerate() {
                let is_between = trip.is_new
                    && run.iter().any(|&own| trips[own].run.trip == trip.run.trip)
                    && times_s.contains(&trip.start_s());
                if is_between || run.contains(&number) {
                    fixed[number] = Some(Obstacle::EvenIntervals);
                }
            }
        }
    }
    for (number, (trip, own)) in trips.iter().zip(recorded).enumerate() {
        let is_named = [trip.id, trip.run.trip]
            .iter()
            .any(|id| rules.pinned_trips.contains(id));
        if is_named || !rules.covers(&trip.line) || rules.pinned_lines.contains(&trip.line) {
            fixed[number] = Some(Obstacle::Pinned);
        } else if own.days == 0 {
            fixed[number] = Some(Obstacle::NeverLogged);
        }
    }
    fixed
}
