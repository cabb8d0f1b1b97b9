//! When two rows are the same. Each kind of row has one answer, and it is given here.

use crate::model::{
    ids::{Id, as_number},
    notice::Place,
    records::*,
    time::Instant,
};
use std::hash::{DefaultHasher, Hash, Hasher};

/// A corrected time is within this of the wrong one. The same card on the same bus later is
/// another ride.
const CORRECTED_WITHIN_MS: i64 = 600_000;

/// Stands for some of a row's values. With 64 bits, a day of ten million rows has two that share a
/// key by chance once in a thousand years.
pub type Key = u64;

pub fn key(values: impl Hash) -> Key {
    let mut hasher = DefaultHasher::new();
    values.hash(&mut hasher);
    hasher.finish()
}

/// Overlapping files may spell an id with and without its leading zeros.
fn plain(id: Option<impl Id>) -> Option<&'static str> {
    id.map(|id| as_number(id.as_str()))
}

pub trait Identity: Clone + Send + Sync {
    fn place(&self) -> Place;
    fn bus(&self) -> Option<&'static str>;
    /// What the row is about, leaving aside its bus and its time.
    fn topic(&self) -> Key;
    /// `None` for a kind of row that a day has once, whenever it happened.
    fn time(&self) -> Option<Instant>;

    /// What tells it, at its time, from the rows of other buses.
    fn apart_from_bus(&self) -> Key {
        self.topic()
    }

    /// What the row is about, whatever its time.
    fn subject(&self) -> Key {
        key((self.bus(), self.topic()))
    }

    /// Rows with one identity are one row, unless they `may_recur`.
    fn identity(&self) -> Key {
        key((self.bus(), self.topic(), self.time()))
    }

    /// Nothing tells it from another like it, so within one file each counts.
    fn may_recur(&self) -> bool {
        false
    }

    /// How far a correction may move its time, and still be known for the same row.
    fn corrected_within_ms() -> i64 {
        CORRECTED_WITHIN_MS
    }

    /// Whether its subject alone tells it from its neighbours in time.
    fn is_named(&self) -> bool {
        true
    }

    /// Whether it names a rider, or once did.
    fn has_card(&self) -> bool {
        false
    }

    /// Takes what a later delivery of the same row adds.
    fn update(&mut self, _later: &Self) {}
}

impl Identity for Tap {
    fn place(&self) -> Place {
        (self.file, self.line)
    }

    fn bus(&self) -> Option<&'static str> {
        plain(self.vehicle_id)
    }

    /// The card, or else the record's id, or else all that the row says.
    fn topic(&self) -> Key {
        let action = (self.is_tap_off == Some(true), self.is_void == Some(true));
        let visit = (self.trip_id, self.stop_sequence, self.stop_id);
        match (self.card_hash, self.record_hash) {
            (Some(card), _) => key((action, "card", card)),
            (None, Some(rank)) if self.card_dropped => key((action, "dropped card", rank)),
            (None, Some(id)) => key((action, "record", id, visit)),
            (None, None) => key((action, "cash", self.riders, visit)),
        }
    }

    /// Exports of one fare box differ in whether they show parts of a second.
    fn time(&self) -> Option<Instant> {
        Some(Instant(self.time.0 - self.time.0.rem_euclid(1_000)))
    }

    fn may_recur(&self) -> bool {
        self.card_hash.is_none() && self.record_hash.is_none()
    }

    fn is_named(&self) -> bool {
        !self.may_recur()
    }

    fn has_card(&self) -> bool {
        self.card_hash.is_some() || self.card_dropped
    }

    /// A ride's second row repeats its boarding, and adds its end.
    fn update(&mut self, later: &Self) {
        self.alighting_time = self.alighting_time.or(later.alighting_time);
        self.alighting_stop_id = self.alighting_stop_id.or(later.alighting_stop_id);
        self.alighting_stop_name = self.alighting_stop_name.or(later.alighting_stop_name);
        if later.alighting_stop_id.is_some() && self.fare.is_none_or(|fare| fare == 0.0) {
            self.fare = later.fare.or(self.fare);
        }
    }
}

impl Identity for StopEvent {
    fn place(&self) -> Place {
        (self.file, self.line)
    }

    fn bus(&self) -> Option<&'static str> {
        plain(self.vehicle_id).or(plain(self.duty_id))
    }

    fn topic(&self) -> Key {
        let stop = plain(self.stop_id.or(self.stop_name));
        let unnumbered = self
            .stop_sequence
            .is_none()
            .then_some((stop, self.direction_id));
        let trip = as_number(self.trip_id.as_str());
        key((
            trip,
            self.stop_sequence,
            unnumbered,
            self.event,
            self.door,
            self.device,
        ))
    }

    fn time(&self) -> Option<Instant> {
        Some(self.time)
    }

    /// A counter may log two riders in one second.
    fn may_recur(&self) -> bool {
        matches!(self.event, EventKind::Boarded | EventKind::Alighted)
    }
}

impl Identity for StopRow {
    fn place(&self) -> Place {
        (self.file, self.line)
    }

    fn bus(&self) -> Option<&'static str> {
        plain(self.vehicle_id).or(plain(self.duty_id))
    }

    fn topic(&self) -> Key {
        let trip = as_number(self.trip_id.as_str());
        let stop = plain(self.stop_id.or(self.stop_name));
        // Files differ in whether a planned time has seconds.
        let planned_minute = self.scheduled.map(Instant::minute);
        key((
            trip,
            self.stop_sequence,
            stop,
            plain(self.route_id),
            planned_minute,
        ))
    }

    fn time(&self) -> Option<Instant> {
        self.logged_time().or(self.scheduled)
    }

    /// A row that was exported while the bus stood at the stop lacks its departure.
    fn update(&mut self, later: &Self) {
        *self = Self {
            file: self.file,
            line: self.line,
            trip_id: self.trip_id,
            vehicle_id: self.vehicle_id,
            ..later.clone()
        };
    }
}

impl Identity for Ping {
    fn place(&self) -> Place {
        (self.file, self.line)
    }

    fn bus(&self) -> Option<&'static str> {
        plain(Some(self.vehicle_id))
    }

    fn is_named(&self) -> bool {
        false
    }

    fn apart_from_bus(&self) -> Key {
        key((
            self.topic(),
            self.latitude.to_bits(),
            self.longitude.to_bits(),
        ))
    }

    /// Two rows of one second that differ in a door are both needed.
    fn topic(&self) -> Key {
        key((self.entry_open, self.exit_open, self.doors_open))
    }

    fn time(&self) -> Option<Instant> {
        Some(self.time)
    }
}

impl Identity for VisitRecord {
    fn place(&self) -> Place {
        (self.file, self.line)
    }

    /// TIDES gives each performed trip an id of its own, so the bus adds nothing.
    fn bus(&self) -> Option<&'static str> {
        None
    }

    fn topic(&self) -> Key {
        key((self.trip_id, self.stop_sequence))
    }

    fn time(&self) -> Option<Instant> {
        self.arrival.or(self.door_open).or(self.departure)
    }

    fn corrected_within_ms() -> i64 {
        i64::MAX
    }

    /// A bus that halts twice at a stop has a row for each halt.
    fn identity(&self) -> Key {
        key((
            self.topic(),
            self.arrival,
            self.departure,
            self.door_open,
            self.door_close,
        ))
    }

    fn update(&mut self, later: &Self) {
        *self = Self {
            boardings: later.boardings.or(self.boardings),
            alightings: later.alightings.or(self.alightings),
            ..later.clone()
        };
    }
}

impl Identity for TripRecord {
    fn place(&self) -> Place {
        (self.file, self.line)
    }

    fn bus(&self) -> Option<&'static str> {
        None
    }

    fn topic(&self) -> Key {
        key((self.trip_id, self.start_s))
    }

    fn time(&self) -> Option<Instant> {
        None
    }

    fn update(&mut self, later: &Self) {
        self.trip_id_scheduled = later.trip_id_scheduled.or(self.trip_id_scheduled);
        self.vehicle_id = self.vehicle_id.or(later.vehicle_id);
        self.driver_id = self.driver_id.or(later.driver_id);
        self.route_id = later.route_id.or(self.route_id);
        self.direction_id = later.direction_id.or(self.direction_id);
        self.cancelled = later.cancelled.or(self.cancelled);
        self.in_service = later.in_service.or(self.in_service);
        self.relationship = later.relationship.or(self.relationship);
    }
}

impl Identity for CountRecord {
    fn place(&self) -> Place {
        (self.file, self.line)
    }

    fn bus(&self) -> Option<&'static str> {
        None
    }

    fn topic(&self) -> Key {
        key((
            plain(Some(self.trip_id)),
            self.stop_sequence,
            plain(self.stop_id),
        ))
    }

    fn time(&self) -> Option<Instant> {
        None
    }

    /// A loop passes a stop twice.
    fn may_recur(&self) -> bool {
        self.stop_sequence.is_none()
    }

    fn update(&mut self, later: &Self) {
        self.boardings = later.boardings.or(self.boardings);
        self.alightings = later.alightings.or(self.alightings);
    }
}

impl Identity for FareTotal {
    fn place(&self) -> Place {
        (self.file, self.line)
    }

    fn bus(&self) -> Option<&'static str> {
        None
    }

    fn topic(&self) -> Key {
        let ids = (
            plain(self.trip_id),
            plain(self.route_id),
            plain(self.vehicle_id),
        );
        key((ids, self.line_name, self.hour, self.rider_category))
    }

    fn time(&self) -> Option<Instant> {
        None
    }

    /// A file may split its totals by something that is not read, such as the way of paying.
    fn may_recur(&self) -> bool {
        true
    }

    fn update(&mut self, later: &Self) {
        *self = later.clone();
    }
}
