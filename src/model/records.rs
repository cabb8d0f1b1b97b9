//! Input rows after reading: typed, but not yet matched with each other.

use super::{
    calendar::DateSpan,
    ids::*,
    notice::{Notice, Place},
    results::Relationship,
    table::{choices, table},
    time::{Instant, ServiceDate},
};

choices! {
    #[derive(Default)]
    Door {
        Entry = "entry",
        Exit = "exit",
        /// One signal for all doors.
        #[default]
        All = "all",
    }
}

choices! {
    #[derive(Default)]
    EventKind {
        #[default]
        Arrive = "arrive",
        Open = "open",
        Close = "close",
        Depart = "depart",
        Pass = "pass",
        Boarded = "boarded",
        Alighted = "alighted",
    }
}

table! {
    /// One event of a bus at a stop, from a door log or TIDES passenger_events.
    #[derive(Default)]
    StopEvent in "stop_events" {
        /// The input file.
        file: FileName,
        /// The line in that file.
        line: u32,
        /// The source's trip id; empty text if it names none.
        trip_id: TripId,
        /// The bus's duty.
        duty_id: Option<DutyId>,
        /// The bus.
        vehicle_id: Option<VehicleId>,
        /// The driver.
        driver_id: Option<DriverId>,
        /// The route.
        route_id: Option<RouteId>,
        /// 0 or 1.
        direction_id: Option<u8>,
        /// The source's number for the stop along the trip.
        stop_sequence: Option<u32>,
        /// The stop.
        stop_id: Option<StopId>,
        /// The stop's name.
        stop_name: Option<StopId>,
        /// What happened.
        event: EventKind,
        /// The door that opened or closed.
        door: Door,
        /// A hash of the source's door code, which tells two exit doors apart.
        device: u32,
        /// When it happened.
        time: Instant,
        /// Riders counted, for boarded and alighted.
        riders: Option<u32>,
        /// The timetable's trip id, where the source gives both.
        trip_id_scheduled: Option<TripId>,
        /// The timetable's stop_sequence.
        scheduled_sequence: Option<u32>,
    }
}

table! {
    /// One visit of a bus to a stop, from a stop log.
    #[derive(Default)]
    StopRow in "stop_rows" {
        /// The input file.
        file: FileName,
        /// The line in that file.
        line: u32,
        /// The source's trip id; empty text if it names none.
        trip_id: TripId,
        /// The bus's duty.
        duty_id: Option<DutyId>,
        /// The bus.
        vehicle_id: Option<VehicleId>,
        /// The driver.
        driver_id: Option<DriverId>,
        /// The route.
        route_id: Option<RouteId>,
        /// 0 or 1.
        direction_id: Option<u8>,
        /// The source's number for the stop along the trip.
        stop_sequence: Option<u32>,
        /// The stop.
        stop_id: Option<StopId>,
        /// The stop's name.
        stop_name: Option<StopId>,
        /// The planned departure, as the log gives it.
        scheduled: Option<Instant>,
        /// Arrival at the stop.
        arrival: Option<Instant>,
        /// Departure from the stop, or the time of passing it.
        departure: Option<Instant>,
        /// When the entry door opened.
        entry_open: Option<Instant>,
        /// When the entry door closed.
        entry_close: Option<Instant>,
        /// Seconds for which the entry door was open.
        entry_s: Option<f64>,
        /// When the exit door opened.
        exit_open: Option<Instant>,
        /// When the exit door closed.
        exit_close: Option<Instant>,
        /// Seconds for which the exit door was open.
        exit_s: Option<f64>,
        /// When the doors opened, where one signal covers all.
        doors_open: Option<Instant>,
        /// When they closed.
        doors_close: Option<Instant>,
        /// Seconds for which they were open.
        doors_s: Option<f64>,
        /// Counted boardings.
        boardings: Option<u32>,
        /// Counted alightings.
        alightings: Option<u32>,
        /// When its trip was to leave the first stop, which tells the runs of a repeated trip apart.
        run_starts: Option<Instant>,
    }
}

impl StopRow {
    /// The first time that the bus itself logged.
    pub fn logged_time(&self) -> Option<Instant> {
        let openings = [self.entry_open, self.exit_open, self.doors_open];
        let first_opening = openings.into_iter().flatten().min();
        self.arrival.or(first_opening).or(self.departure)
    }
}

table! {
    /// One position of a bus, from a table of positions, TIDES vehicle_locations or GTFS Realtime.
    #[derive(Default)]
    Ping in "positions" {
        /// The input file.
        file: FileName,
        /// The line in that file, or the snapshot's number in its archive.
        line: u32,
        /// The bus.
        vehicle_id: VehicleId,
        /// When it was there.
        time: Instant,
        /// Degrees north.
        latitude: f64,
        /// Degrees east.
        longitude: f64,
        /// The trip that the bus was signed in to.
        trip_id: Option<TripId>,
        /// The route that it was signed in to.
        route_id: Option<RouteId>,
        /// Whether the entry door was open.
        entry_open: Option<bool>,
        /// Whether the exit door was open.
        exit_open: Option<bool>,
        /// Whether any door was open, where one signal covers all.
        doors_open: Option<bool>,
        /// Whether the source gave the service date. If not, the position is filed by a day that ends at 03:00.
        dated: Option<bool>,
        /// When its trip was planned to start, in seconds of the service day.
        trip_start_s: Option<u32>,
        /// Whether the source says that its trip is not in the timetable.
        is_added: Option<bool>,
        /// Whether the bus could take riders, unlike one on its way to the depot.
        in_service: Option<bool>,
        /// The operator's own id for the trip, where trip_id is the timetable's.
        trip_id_performed: Option<TripId>,
    }
}

table! {
    /// One visit of a bus to a stop, from TIDES stop_visits.
    #[derive(Default)]
    VisitRecord in "visit_records" {
        /// The input file.
        file: FileName,
        /// The line in that file.
        line: u32,
        /// The source's trip id.
        trip_id: TripId,
        /// The source's number for the stop along the trip.
        stop_sequence: u32,
        /// The bus.
        vehicle_id: Option<VehicleId>,
        /// The stop.
        stop_id: Option<StopId>,
        /// The timetable's departure, or else its arrival.
        scheduled: Option<Instant>,
        /// Arrival at the stop.
        arrival: Option<Instant>,
        /// Departure from the stop.
        departure: Option<Instant>,
        /// When the doors opened.
        door_open: Option<Instant>,
        /// When the doors closed.
        door_close: Option<Instant>,
        /// Whether any door opened.
        doors_opened: Option<bool>,
        /// Whether a back door opened, where the source says.
        back_opened: Option<bool>,
        /// The timetable's stop_sequence.
        scheduled_sequence: Option<u32>,
        /// Its schedule_relationship.
        relationship: Option<Relationship>,
        /// Whether the bus left the stop out.
        skipped: bool,
        /// Counted boardings, all doors.
        boardings: Option<u32>,
        /// Counted alightings, all doors.
        alightings: Option<u32>,
        /// Whether the stop counts for punctuality.
        timepoint: Option<bool>,
    }
}

table! {
    /// One trip, from TIDES trips_performed.
    #[derive(Default)]
    TripRecord in "trip_records" {
        /// The input file.
        file: FileName,
        /// The line in that file.
        line: u32,
        /// The source's trip id.
        trip_id: TripId,
        /// The timetable's trip id.
        trip_id_scheduled: Option<TripId>,
        /// The bus.
        vehicle_id: Option<VehicleId>,
        /// The driver.
        driver_id: Option<DriverId>,
        /// The route.
        route_id: Option<RouteId>,
        /// 0 or 1.
        direction_id: Option<u8>,
        /// Whether it was cancelled.
        cancelled: Option<bool>,
        /// Whether it took riders, unlike a run to or from the depot.
        in_service: Option<bool>,
        /// Its schedule_relationship.
        relationship: Option<Relationship>,
        /// Which run of a repeated trip: its start, in seconds of the service day.
        start_s: Option<u32>,
    }
}

table! {
    /// One fare payment, from a tap log, TIDES fare_transactions or an MLIT ridership record.
    #[derive(Default)]
    Tap in "taps" {
        /// The input file.
        file: FileName,
        /// The line in that file.
        line: u32,
        /// Keyed hash of the record's own id.
        record_hash: Option<u64>,
        /// Keyed hash of the card number.
        card_hash: Option<CardHash>,
        /// Whether the card's hash was dropped at the end of its retention.
        card_dropped: bool,
        /// The time by the reader's clock.
        time: Instant,
        /// Whether the source gave the service date. If not, the tap is filed under its calendar date.
        dated: bool,
        /// The bus.
        vehicle_id: Option<VehicleId>,
        /// The source's trip id.
        trip_id: Option<TripId>,
        /// The source's number for the stop along the trip.
        stop_sequence: Option<u32>,
        /// The boarding stop's id, or else its name.
        stop_id: Option<StopId>,
        /// Riders that the tap paid for.
        riders: u32,
        /// Whether the card is an elderly rider's.
        elderly: bool,
        /// The alighting stop's id or name, where the rider tapped off.
        alighting_stop_id: Option<StopId>,
        /// When the rider tapped off.
        alighting_time: Option<Instant>,
        /// The route.
        route_id: Option<RouteId>,
        /// The boarding stop's name.
        stop_name: Option<StopId>,
        /// The alighting stop's name.
        alighting_stop_name: Option<StopId>,
        /// Whether the row is a tap on leaving, whose time and stop are those of the alighting.
        is_tap_off: Option<bool>,
        /// Whether the row cancels an earlier tap.
        is_void: Option<bool>,
        /// The kind of ticket or rider.
        rider_category: Option<Category>,
        /// What the tap paid, for all its riders.
        fare: Option<f64>,
        /// The timetable's trip id, where the source gives it apart from its own.
        trip_id_scheduled: Option<TripId>,
        /// The timetable's stop_sequence.
        scheduled_sequence: Option<u32>,
        /// Whether stop_sequence counts the stops as they were driven, from 1.
        is_driven_sequence: Option<bool>,
        /// The feed's jp_pattern_id, or a route's id.
        pattern_id: Option<RouteId>,
        /// Whether a tap on leaving has the boarding stop in stop_id, and so is a whole ride.
        names_boarding: Option<bool>,
    }
}

table! {
    /// Riders counted at one visit, by a counter or a ride check.
    #[derive(Default)]
    CountRecord in "counts" {
        /// The input file.
        file: FileName,
        /// The line in that file.
        line: u32,
        /// The source's trip id.
        trip_id: TripId,
        /// The stop's number along the trip.
        stop_sequence: Option<u32>,
        /// The stop.
        stop_id: Option<StopId>,
        /// Counted boardings.
        boardings: Option<u32>,
        /// Counted alightings.
        alightings: Option<u32>,
    }
}

table! {
    /// A fare box's own count of riders, with or without a tap. An empty column narrows nothing.
    #[derive(Default)]
    FareTotal in "fare_totals" {
        /// The input file.
        file: FileName,
        /// The line in that file.
        line: u32,
        /// Riders who boarded.
        riders: u32,
        /// The source's trip id.
        trip_id: Option<TripId>,
        /// The route.
        route_id: Option<RouteId>,
        /// The line.
        line_name: Option<LineName>,
        /// The bus.
        vehicle_id: Option<VehicleId>,
        /// Hour of the service day at boarding.
        hour: Option<u32>,
        /// The kind of ticket or rider.
        rider_category: Option<Category>,
    }
}

/// The rows of one day.
#[derive(Debug, Default, PartialEq)]
pub struct Records {
    pub events: Vec<StopEvent>,
    pub stop_rows: Vec<StopRow>,
    pub pings: Vec<Ping>,
    pub visits: Vec<VisitRecord>,
    pub trips: Vec<TripRecord>,
    pub taps: Vec<Tap>,
    pub counts: Vec<CountRecord>,
    pub totals: Vec<FareTotal>,
    /// What was wrong with the rows that are not here.
    pub notices: Vec<Notice>,
}

impl Records {
    pub fn append(&mut self, other: Self) {
        if self.rows() + self.notices.len() == 0 {
            *self = other;
            return;
        }
        self.events.extend(other.events);
        self.stop_rows.extend(other.stop_rows);
        self.pings.extend(other.pings);
        self.visits.extend(other.visits);
        self.trips.extend(other.trips);
        self.taps.extend(other.taps);
        self.counts.extend(other.counts);
        self.totals.extend(other.totals);
        self.notices.extend(other.notices);
    }

    /// Where each row came from.
    pub fn places(&self) -> Vec<Place> {
        let mut places = Vec::new();
        places.extend(self.events.iter().map(|row| (row.file, row.line)));
        places.extend(self.stop_rows.iter().map(|row| (row.file, row.line)));
        places.extend(self.pings.iter().map(|row| (row.file, row.line)));
        places.extend(self.visits.iter().map(|row| (row.file, row.line)));
        places.extend(self.trips.iter().map(|row| (row.file, row.line)));
        places.extend(self.taps.iter().map(|row| (row.file, row.line)));
        places.extend(self.counts.iter().map(|row| (row.file, row.line)));
        places.extend(self.totals.iter().map(|row| (row.file, row.line)));
        places
    }

    pub fn rows(&self) -> usize {
        self.events.len()
            + self.stop_rows.len()
            + self.pings.len()
            + self.visits.len()
            + self.trips.len()
            + self.taps.len()
            + self.counts.len()
            + self.totals.len()
    }
}

impl Tap {
    /// The id that is likeliest to be the timetable's.
    pub fn planned_trip(&self) -> Option<TripId> {
        self.trip_id_scheduled.or(self.trip_id)
    }
    /// The bus without its leading zeros, which some files have lost.
    pub fn bus(&self) -> Option<&'static str> {
        self.vehicle_id.map(|id| as_number(id.as_str()))
    }
}

/// Trips that were drawn at random to be checked, and what they were drawn from.
#[derive(Default)]
pub struct CheckPlan {
    pub trips: Vec<DrawnTrip>,
    /// Empty where the plan does not say. Its trips' own days are then taken.
    pub days: Vec<DateSpan>,
    /// Empty for all lines.
    pub lines: Vec<String>,
}

pub struct DrawnTrip {
    pub date: ServiceDate,
    pub trip_id: TripId,
    pub stratum: Option<PlanStratum>,
}

#[derive(Clone, Copy)]
pub struct PlanStratum {
    pub number: u32,
    /// How many trips it had to draw from.
    pub trips: u32,
}

impl CheckPlan {
    /// Stands between the names of its lines in one cell.
    pub const BETWEEN_LINES: &str = " | ";
}
