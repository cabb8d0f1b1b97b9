//! A service day after matching: trips, their visits, and the taps at each.

use super::{
    fares::Fares,
    ids::*,
    notice::Place,
    results::{Relationship, TimeSource, TotalScope},
    time::*,
    timetable::{PlannedRun, Position},
};
use std::{ops::Range, sync::Arc};

#[derive(Debug)]
pub struct Day {
    pub date: ServiceDate,
    pub kind: DayKind,
    pub start: Instant,
    /// By vehicle, then by time.
    pub trips: Vec<Trip>,
    pub totals: Vec<RiderTotal>,
    pub fares: Arc<Fares>,
}

impl Day {
    /// The hour of the service day in which riders boarded at a visit.
    pub fn hour_of(&self, visit: &Visit) -> i32 {
        let since_start_s = visit.leaves().seconds_since(self.start);
        (since_start_s / HOUR_S).floor().max(0.0) as i32
    }
}

/// A fare-box total that has found its visits.
#[derive(Clone, Debug)]
pub struct RiderTotal {
    pub riders: u32,
    pub scope: TotalScope,
    pub parts: Vec<CoveredVisits>,
    pub source: Place,
}

#[derive(Clone, Debug)]
pub struct CoveredVisits {
    /// Index into the day's trips.
    pub trip: usize,
    pub visits: Range<usize>,
}

#[derive(Debug, Default)]
pub struct Trip {
    pub id: TripId,
    /// What the log called it, which may be a duty or a number that comes again.
    pub logged_id: Option<TripId>,
    /// The timetable's id, where the timetable has the trip.
    pub planned_id: Option<TripId>,
    /// The run of that trip that it was.
    pub run: Option<PlannedRun>,
    /// The log named that planned trip. Otherwise it was found by its stops and times.
    pub plan_is_named: bool,
    pub route: RouteId,
    pub line: LineName,
    pub office: Option<OfficeName>,
    pub block: Option<BlockId>,
    /// The share of riders who tap, where the pipeline file gives one for this line.
    pub tapped_share: Option<f64>,
    pub direction: Option<u8>,
    /// For a trip that has none, from the order of its stops.
    pub inferred_direction: Option<u8>,
    pub vehicle: Option<VehicleId>,
    /// The bus that took over on the way.
    pub relief: Option<Relief>,
    pub driver: Option<DriverId>,
    pub relationship: Option<Relationship>,
    pub visits: Vec<Visit>,
    /// By visit, then by time.
    pub rides: Vec<Ride>,
    /// Riders could not leave at the end, and stay on for the next trip in the day's list.
    pub continues: bool,
    /// The bus delivered no taps that day, so having none says nothing about boardings.
    pub fares_missing: bool,
    /// Taps are timed to the second, on the doors' clock.
    pub taps_timed: bool,
    /// No vehicle log has it, so only the timetable and the taps say that it ran.
    pub unobserved: bool,
    pub source: Place,
}

#[derive(Clone, Copy, Debug)]
pub struct Relief {
    pub vehicle: VehicleId,
    pub from: Instant,
}

impl Trip {
    pub fn direction_id(&self) -> u8 {
        self.direction.or(self.inferred_direction).unwrap_or(0)
    }

    /// Its bus, for a message.
    pub fn bus_name(&self) -> String {
        self.vehicle.map_or_else(
            || format!("the bus of trip {}", self.id),
            |id| format!("bus {id}"),
        )
    }

    pub fn start(&self) -> Instant {
        self.visits
            .first()
            .map_or_else(Instant::default, |v| v.time)
    }

    pub fn end(&self) -> Instant {
        self.visits
            .last()
            .map_or_else(Instant::default, Visit::leaves)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Visit {
    /// Counts from 1 along the trip.
    pub sequence: u32,
    /// The number that the source gave it.
    pub source_sequence: Option<u32>,
    /// The timetable's `stop_sequence`.
    pub planned_sequence: Option<u32>,
    pub stop: StopId,
    /// The route and the driver that the log showed here, which change along a duty.
    pub logged_route: Option<RouteId>,
    pub logged_driver: Option<DriverId>,
    pub position: Option<Position>,
    pub scheduled: Option<Instant>,
    pub scheduled_arrival: Option<Instant>,
    /// Whether riders are promised that time.
    pub timepoint: Option<bool>,
    pub arrival: Option<Instant>,
    pub departure: Option<Instant>,
    /// The arrival, or else the best guess at it.
    pub time: Instant,
    pub time_source: TimeSource,
    /// The bus did not halt.
    pub passed: bool,
    pub relationship: Option<Relationship>,
    /// The fare box was not working, so having no taps says nothing about boardings.
    pub fares_missing: bool,
    /// Whether a back door opened, where one signal times all doors and a status tells them apart.
    pub back_opened: Option<bool>,
    pub no_pickup: bool,
    pub no_drop_off: bool,
    pub entry: DoorLog,
    pub exit: DoorLog,
    /// Where one signal covers all doors.
    pub doors: DoorLog,
    pub counted_on: Option<u32>,
    pub counted_off: Option<u32>,
    pub source: Option<Place>,
    /// The input rows in it.
    pub rows: u32,
}

impl Visit {
    /// The departure, or else the best guess at it.
    pub fn leaves(&self) -> Instant {
        let closes = self.openings().map(|opening| opening.close);
        self.departure
            .or_else(|| closes.max())
            .unwrap_or(self.time)
            .max(self.time)
    }

    pub fn any_door_opened(&self) -> bool {
        self.entry.opened() || self.exit.opened() || self.doors.opened()
    }

    /// The openings of its doors that have a length.
    pub fn openings(&self) -> impl Iterator<Item = Opening> + use<> {
        [self.entry, self.exit, self.doors]
            .into_iter()
            .filter_map(DoorLog::opening)
    }

    /// Seconds from arrival to departure.
    pub fn stay_s(&self) -> Option<f64> {
        Some(self.departure?.seconds_since(self.arrival?))
    }
}

/// What a door's switch says about one visit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum DoorLog {
    /// Nothing: there is no such switch, or it is dead.
    #[default]
    Silent,
    Shut,
    /// It opened, but an event was lost.
    Untimed,
    Opened(Opening),
}

impl DoorLog {
    pub fn opening(self) -> Option<Opening> {
        if let Self::Opened(opening) = self {
            Some(opening)
        } else {
            None
        }
    }

    pub fn opened(self) -> bool {
        matches!(self, Self::Untimed | Self::Opened(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Opening {
    /// When the door first opened.
    pub open: Instant,
    /// When it last closed.
    pub close: Instant,
    /// The longest single opening: the others are a latecomer or a caught bag.
    pub longest_s: f32,
    pub times: u8,
    /// The log gave only the length, so `open` and `close` were placed within the halt.
    pub length_only: bool,
}

/// A tap that has found its visit.
#[derive(Clone, Debug)]
pub struct Ride {
    /// Index into the trip's visits.
    pub origin: usize,
    /// Known where the rider tapped off.
    pub destination: Option<usize>,
    pub card: Option<CardHash>,
    /// By the reader's clock.
    pub tap_time: Instant,
    /// By the doors' clock.
    pub time: Instant,
    pub riders: u32,
    pub elderly: bool,
    pub category: Option<Category>,
    pub fare: Option<f64>,
}
