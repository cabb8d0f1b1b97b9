//! Cuts a bus's visits into trips where no timetable can: at terminals and changes of route.

use crate::{
    matching::{Reference, draft::Draft},
    model::{day::*, ids::StopId},
};
use rustc_hash::FxHashMap;

/// No trip goes this long between two stops.
const LONGEST_LINK_S: f64 = 1_800.0;
/// A bus that takes this long to move on within one place has laid over there.
const SHORTEST_LAYOVER_S: f64 = 120.0;
/// Passes over a link before its doors can show that it is a turn.
const FEWEST_PASSES: u32 = 3;
/// A loop calls at its first stop twice. A trip id that calls at one stop this often is a duty.
const CALLS_OF_A_DUTY: usize = 3;
/// Riders board at the first stop for at most this long, however long the layover.
const LONGEST_BOARDING_S: f64 = 300.0;

/// How the buses behaved between two stops that they served in a row.
#[derive(Default)]
struct Link {
    passes: u32,
    /// Riders left at the first, nobody boarded there, and the reverse at the second.
    turns: u32,
}

pub struct Turns<'a> {
    reference: &'a Reference,
    links: FxHashMap<(StopId, StopId), Link>,
}

impl<'a> Turns<'a> {
    pub fn new(drafts: &[Draft], reference: &'a Reference) -> Self {
        let mut links: FxHashMap<_, Link> = FxHashMap::default();
        for pair in drafts.iter().flat_map(|draft| draft.trip.visits.windows(2)) {
            let end = &pair[0];
            let start = &pair[1];
            let only_opens = |open: DoorLog, shut: DoorLog| open.opened() && shut == DoorLog::Shut;
            let front_entry =
                only_opens(end.exit, end.entry) && only_opens(start.entry, start.exit);
            let rear_entry = only_opens(end.entry, end.exit) && only_opens(start.exit, start.entry);
            let lays_over = start.leaves().seconds_since(end.time) >= SHORTEST_LAYOVER_S;
            let link = links.entry((end.stop, start.stop)).or_default();
            link.passes += 1;
            link.turns += u32::from((front_entry || rear_entry) && lays_over);
        }
        Self { reference, links }
    }

    pub fn cut(&self, visits: Vec<Visit>) -> Vec<Vec<Visit>> {
        let mut trips = Vec::new();
        let mut current: Vec<Visit> = Vec::new();
        for visit in visits {
            let mut next = Vec::new();
            match &mut current[..] {
                [.., last] if self.is_turn(last, &visit) => {}
                [.., before, last] if self.turns_back(before, last, &visit) => {
                    next.push(split_off_start(last))
                }
                _ => {
                    current.push(visit);
                    continue;
                }
            }
            next.push(visit);
            trips.push(std::mem::replace(&mut current, next));
        }
        trips.extend((!current.is_empty()).then_some(current));
        trips
    }

    fn is_turn(&self, end: &Visit, start: &Visit) -> bool {
        let changes_route = end
            .logged_route
            .zip(start.logged_route)
            .is_some_and(|(a, b)| a != b);
        let is_silent = start.time.seconds_since(end.leaves()) > LONGEST_LINK_S;
        let lays_over = start.leaves().seconds_since(end.time) >= SHORTEST_LAYOVER_S;
        let link = self.links.get(&(end.stop, start.stop));
        // Three in four leaves room for dead switches, and for buses too late for a layover.
        let doors_say_so = link
            .is_some_and(|link| link.passes >= FEWEST_PASSES && 4 * link.turns >= 3 * link.passes);
        changes_route
            || is_silent
            || doors_say_so
            || (lays_over && self.same_station(end.stop, start.stop))
    }

    /// Whether the bus waits at `turn`, and then goes back the way that it came.
    fn turns_back(&self, before: &Visit, turn: &Visit, after: &Visit) -> bool {
        let waits = after.time.seconds_since(before.leaves()) >= SHORTEST_LAYOVER_S;
        waits
            && before.stop != turn.stop
            && turn.stop != after.stop
            && self.same_station(before.stop, after.stop)
    }

    fn same_station(&self, a: StopId, b: StopId) -> bool {
        let name = |stop| {
            self.reference
                .timetable
                .stops
                .get(&stop)?
                .stop_name
                .as_deref()
        };
        a == b || (name(a).is_some() && name(a) == name(b) && self.reference.together(a, b))
    }
}

/// Whether visits under one trip id are more than one trip can be.
pub fn is_a_duty(visits: &[Visit]) -> bool {
    let mut calls: FxHashMap<StopId, usize> = FxHashMap::default();
    for same in visits.chunk_by(|a, b| a.stop == b.stop) {
        *calls.entry(same[0].stop).or_default() += 1;
    }
    calls.remove(&StopId::default());
    // One stop may be passed often on a winding trip, but not several.
    calls
        .values()
        .filter(|&&calls| calls >= CALLS_OF_A_DUTY)
        .count()
        > 1
}

/// Splits the one visit at which a trip ends and the next begins, and returns the beginning.
pub fn split_off_start(end: &mut Visit) -> Visit {
    let mut start = Visit {
        arrival: None,
        counted_off: end.counted_off.map(|_| 0),
        rows: 0,
        ..end.clone()
    };
    // Riders leave before others board, whichever door each uses.
    let closes = |log: DoorLog| log.opening().map(|opening| opening.close);
    if closes(end.entry)
        .zip(closes(end.exit))
        .is_some_and(|(entry, exit)| entry < exit)
        && end.stay_s() > Some(SHORTEST_LAYOVER_S)
    {
        end.exit = DoorLog::Silent;
        start.entry = DoorLog::Silent;
    } else {
        end.entry = DoorLog::Silent;
        start.exit = DoorLog::Silent;
    }
    if end.doors.opened() {
        end.doors = DoorLog::Untimed;
        start.doors = DoorLog::Untimed;
    }
    // A length alone was placed at the arrival, and boarding is at the other end of the layover.
    let leaves = start.leaves();
    for log in [&mut start.entry, &mut start.exit] {
        if let DoorLog::Opened(opening) = log
            && opening.length_only
        {
            opening.open = leaves.plus_seconds(-f64::from(opening.longest_s));
            opening.close = leaves;
        }
    }
    let boarding_begins = start.openings().map(|opening| opening.open).min();
    start.time = boarding_begins.unwrap_or(
        end.time
            .max(start.leaves().plus_seconds(-LONGEST_BOARDING_S)),
    );
    end.counted_on = end.counted_on.map(|_| 0);
    end.scheduled = None;
    if end.arrival.is_some() {
        end.departure = None;
    }
    start
}
