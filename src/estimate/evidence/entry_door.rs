//! What the log shows of the door that riders board by: the observation in eq. 10 and 11.
//!
//! Taps cut the door's time into segments: from its opening to the first tap, from tap to tap, and
//! from the last tap to its closing.

use super::hold::Wait;
use crate::{
    estimate::{
        network::Role,
        settings::{MOST_TIMED_BOARDERS, TAP_OUTSIDE_OPENING_S},
    },
    model::day::{DoorLog, Opening, Ride, Trip, Visit},
};

/// Beyond this many taps at a visit, their gaps are not worth the time that they take to weigh.
const MOST_SEGMENTS: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Entry {
    /// Nobody boarded beyond those who were counted or tapped.
    Known,
    Uncertain(UncertainEntry),
}

#[derive(Clone, Copy, PartialEq)]
pub struct UncertainEntry {
    /// Its part of the trip's segments.
    first_segment: u32,
    segment_count: u32,
    /// The entry door opened, or the bus halted and nobody left.
    pub opened: Option<Waiting>,
    pub fares_missing: bool,
}

/// Why the entry door may have been open for longer than its riders took.
#[derive(Clone, Copy, PartialEq)]
pub enum Waiting {
    No,
    ForTimetable,
    Layover,
}

pub const WAITINGS: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub enum Span {
    ToFirstTap,
    ToFirstElderlyTap,
    ToNextTap,
    ToNextElderlyTap,
    ToClosing,
    /// The whole opening, where no tap is timed.
    Whole,
    /// Before the first tap or after the last, where the door is not timed.
    Untimed,
}

pub const SPANS: usize = 7;

#[derive(Clone, Copy)]
pub struct Segment {
    pub span: Span,
    pub waiting: Waiting,
    pub seconds: f32,
    /// The riders who tapped within a whole opening.
    pub tapped: u8,
}

impl Span {
    pub const ALL: [Self; SPANS] = [
        Self::ToFirstTap,
        Self::ToFirstElderlyTap,
        Self::ToNextTap,
        Self::ToNextElderlyTap,
        Self::ToClosing,
        Self::Whole,
        Self::Untimed,
    ];

    pub fn ends_at_closing(self) -> bool {
        matches!(self, Self::ToClosing | Self::Whole)
    }
}

impl UncertainEntry {
    pub fn segments<'a>(&self, of_trip: &'a [Segment]) -> &'a [Segment] {
        &of_trip[self.first_segment as usize..][..self.segment_count as usize]
    }
}

/// Reads one visit, and adds its segments to the trip's.
pub fn read(
    trip: &Trip,
    visit: &Visit,
    role: Role,
    rides: &[Ride],
    segments: &mut Vec<Segment>,
) -> Entry {
    if rides.is_empty() && nobody_can_have_boarded(visit, role) {
        return Entry::Known;
    }
    let opening = visit.entry.opening();
    let waiting = waiting_at(visit, role);
    let first_segment = segments.len();
    let tapped: u32 = rides.iter().map(|ride| ride.riders).sum();
    let taps_cut_the_time = trip.taps_timed
        && (1..MOST_SEGMENTS).contains(&rides.len())
        && tapped as usize == rides.len()
        && opening.is_none_or(|opening| rides.iter().all(|ride| is_within(ride, opening)));
    if taps_cut_the_time {
        cut_at_taps(rides, opening, waiting, segments);
    } else if let Some(opening) = opening.filter(|_| (tapped as usize) < MOST_TIMED_BOARDERS / 2) {
        segments.push(Segment {
            span: Span::Whole,
            waiting,
            seconds: opening.longest_s,
            tapped: tapped as u8,
        });
    }
    let halted_for_boarders = role == Role::Middle
        && waiting == Waiting::No
        && visit.exit == DoorLog::Shut
        && visit.stay_s().is_some_and(|dwell_s| dwell_s > 0.0);
    Entry::Uncertain(UncertainEntry {
        first_segment: first_segment as u32,
        segment_count: (segments.len() - first_segment) as u32,
        opened: (visit.entry.opened() || halted_for_boarders).then_some(waiting),
        fares_missing: trip.fares_missing || visit.fares_missing,
    })
}

fn nobody_can_have_boarded(visit: &Visit, role: Role) -> bool {
    if visit.entry.opened() {
        return visit.passed;
    }
    let stayed_shut = visit.entry == DoorLog::Shut || visit.doors == DoorLog::Shut;
    let did_not_halt = role == Role::Middle && !visit.doors.opened() && visit.stay_s() == Some(0.0);
    stayed_shut || did_not_halt || visit.passed || visit.no_pickup
}

fn waiting_at(visit: &Visit, role: Role) -> Waiting {
    let opening = visit.entry.opening();
    let close = opening.map(|opening| opening.close).or(visit.departure);
    let reopened = opening.is_some_and(|opening| opening.times > 1);
    if role == Role::First {
        Waiting::Layover
    } else if reopened || Wait::for_timetable(visit, close) == Wait::Likely {
        Waiting::ForTimetable
    } else {
        Waiting::No
    }
}

fn is_within(ride: &Ride, opening: Opening) -> bool {
    ride.time >= opening.open.plus_seconds(TAP_OUTSIDE_OPENING_S.start)
        && ride.time <= opening.close.plus_seconds(TAP_OUTSIDE_OPENING_S.end)
}

fn cut_at_taps(
    rides: &[Ride],
    opening: Option<Opening>,
    waiting: Waiting,
    segments: &mut Vec<Segment>,
) {
    let mut push = |span, seconds: Option<f64>| {
        segments.push(Segment {
            span: if seconds.is_some() {
                span
            } else {
                Span::Untimed
            },
            waiting,
            seconds: seconds.unwrap_or(0.0) as f32,
            tapped: 0,
        });
    };
    let mut since = opening.map(|opening| opening.open);
    for (number, ride) in rides.iter().enumerate() {
        let span = match (number, ride.elderly) {
            (0, false) => Span::ToFirstTap,
            (0, true) => Span::ToFirstElderlyTap,
            (_, false) => Span::ToNextTap,
            (_, true) => Span::ToNextElderlyTap,
        };
        push(span, since.map(|since| ride.time.seconds_since(since)));
        since = Some(ride.time);
    }
    let closing_s = opening
        .zip(since)
        .map(|(opening, last_tap)| opening.close.seconds_since(last_tap));
    push(Span::ToClosing, closing_s);
}
