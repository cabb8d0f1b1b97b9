//! The openings of a bus's doors, from the flags on its positions.

use super::{
    path::{Point, distance_m},
    streets::Approach,
    track::Track,
};
use crate::{
    fit::moments::median_of,
    model::{records::Ping, time::Instant},
};

/// Positions this close together time a door, or a halt, about as well as a log of events does.
pub const DENSE_GAP_S: f64 = 3.0;
/// A position that comes sooner than this share of the usual gap was sent for some reason.
const EARLY_SHARE: f64 = 0.85;
/// If this share of a door's moves come with such a position, each move sends one.
const SENT_AT_MOVES_SHARE: f64 = 0.6;
/// A bus that went further than this with a door open has lost the closing.
const FARTHEST_OPEN_M: f64 = 50.0;

/// The entry door, the exit door, and the signal for all doors.
pub fn flags(ping: &Ping) -> [Option<bool>; 3] {
    [ping.entry_open, ping.exit_open, ping.doors_open]
}

#[derive(Clone, Copy)]
pub struct FlaggedOpening {
    /// Index into `flags`.
    pub door: usize,
    /// The first position with the door open.
    pub ping: usize,
    pub point: Point,
    pub open: Instant,
    pub close: Instant,
    /// Whether the two times are those of the door, and not merely of positions around them.
    pub is_timed: bool,
}

pub struct Doors {
    /// In order of opening.
    pub openings: Vec<FlaggedOpening>,
    /// The gap between positions while nothing happens.
    pub usual_gap_s: f64,
    /// No opening can fall between two positions, so a flag that stays 0 is a shut door.
    pub sees_every_opening: bool,
}

impl Doors {
    pub fn of(track: &Track) -> Self {
        let usual_gap_s = median_of(gaps_s(&track.pings, false)).unwrap_or(f64::MAX);
        let sees_every_opening = times_doors(&track.pings);
        let mut openings = Vec::new();
        for door in 0..3 {
            add_openings(track, door, sees_every_opening, &mut openings);
        }
        openings.sort_by_key(|opening| (opening.open, opening.door));
        Self {
            openings,
            usual_gap_s,
            sees_every_opening,
        }
    }

    pub fn opened_at(&self, approach: &Approach) -> bool {
        !self
            .between(approach.came, approach.left.plus_seconds(1.0))
            .is_empty()
    }

    /// Those that begin from one time up to just before another.
    pub fn between(&self, from: Instant, to: Instant) -> &[FlaggedOpening] {
        let first = self.openings.partition_point(|opening| opening.open < from);
        let end = self.openings.partition_point(|opening| opening.open < to);
        &self.openings[first..end.max(first)]
    }
}

/// The seconds before each position at which some door has, or has not, moved.
fn gaps_s(pings: &[&Ping], at_moves: bool) -> Vec<f64> {
    let mut gaps_s = Vec::new();
    for pair in pings.windows(2) {
        let mut doors = flags(pair[0]).into_iter().zip(flags(pair[1]));
        let has_moved = doors.any(|(before, own)| before.zip(own).is_some_and(|(a, b)| a != b));
        if has_moved == at_moves {
            gaps_s.push(pair[1].time.seconds_since(pair[0].time));
        }
    }
    gaps_s
}

/// Whether one bus's positions, in order of time,
/// are frequent enough or are sent when a door moves.
pub fn times_doors(pings: &[&Ping]) -> bool {
    let usual_gap_s = median_of(gaps_s(pings, false)).unwrap_or(f64::MAX);
    let move_gaps_s = gaps_s(pings, true);
    let early = move_gaps_s
        .iter()
        .filter(|&&gap_s| gap_s < EARLY_SHARE * usual_gap_s)
        .count();
    usual_gap_s <= DENSE_GAP_S || early as f64 > SENT_AT_MOVES_SHARE * move_gaps_s.len() as f64
}

fn add_openings(track: &Track, door: usize, are_timed: bool, openings: &mut Vec<FlaggedOpening>) {
    let mut current: Option<FlaggedOpening> = None;
    for (index, ping) in track.pings.iter().enumerate() {
        let Some(is_open) = flags(ping)[door] else {
            continue;
        };
        let point = track.points[index];
        if let Some(opening) = &mut current {
            let has_moved = distance_m(opening.point, point) > FARTHEST_OPEN_M;
            if has_moved {
                opening.is_timed = false;
            } else {
                opening.close = ping.time;
            }
            if !is_open {
                openings.extend(current.take());
            }
        } else if is_open {
            let is_timed = are_timed && index > 0;
            current = Some(FlaggedOpening {
                door,
                ping: index,
                point,
                open: ping.time,
                close: ping.time,
                is_timed,
            });
        }
    }
    openings.extend(current.map(|opening| FlaggedOpening {
        is_timed: false,
        ..opening
    }));
}
