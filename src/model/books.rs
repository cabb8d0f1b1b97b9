//! A day's books: every trip, tap and count, under what became of it. `docs/books.md` explains them.

use super::{
    flag::{Extent, FlagCode},
    ids::{OfficeName, RouteId, StopId, TripId, VehicleId},
    table::{choices, table},
    time::{Instant, ServiceDate},
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

choices! {
    /// A line of the books. Each is a count, out of some total.
    Entry {
        TripsLogged = "trips_logged",
        TripsCancelled = "trips_cancelled",
        TripsFromTaps = "trips_from_taps",
        TripsUnlogged = "trips_unlogged",
        TripsUnplanned = "trips_unplanned",
        TripsOfIdleAgencies = "trips_of_idle_agencies",

        TapsPlaced = "taps_placed",
        TapsRepeated = "taps_repeated",
        TapsVoid = "taps_void",
        TapsOnLeaving = "taps_on_leaving",
        TapsOfOtherServices = "taps_of_other_services",
        TapsOfUnknownBuses = "taps_of_unknown_buses",
        TapsOffTrips = "taps_off_trips",
        TapsWithoutClues = "taps_without_clues",

        TapsUnreadable = "taps_unreadable",
        RowsRemoved = "rows_removed",
        RowsDisputed = "rows_disputed",
        TapsWithUnknownCodes = "taps_with_unknown_codes",
        TapsLikeCopies = "taps_like_copies",
        TapsFittingBadly = "taps_fitting_badly",
        TapsOnBadReaders = "taps_on_bad_readers",
        TapsWithoutEntryTimes = "taps_without_entry_times",
        BusesUnknown = "buses_unknown",
        BusesWithoutTaps = "buses_without_taps",
        FareBoxesStopped = "fare_boxes_stopped",
        TripsLackingTaps = "trips_lacking_taps",
        TripsLikeCopies = "trips_like_copies",
        TripsOverlapping = "trips_overlapping",
        TripsFarFromPlan = "trips_far_from_plan",
        TripsOnWrongDate = "trips_on_wrong_date",
        TripsOverloaded = "trips_overloaded",
        CountsUnbalanced = "counts_unbalanced",
        CountsUnlikeTaps = "counts_unlike_taps",
        CountsAtShutDoors = "counts_at_shut_doors",
        TotalsUnmatched = "totals_unmatched",
        TotalsDisputed = "totals_disputed",
        VisitsUnplanned = "visits_unplanned",
        VisitsWithoutPosition = "visits_without_position",
        VisitsAtMisplacedStops = "visits_at_misplaced_stops",
        LinksShifted = "links_shifted",
        MetresOffTrips = "metres_off_trips",
        PositionsImpossible = "positions_impossible",
        PositionsWithoutFeed = "positions_without_feed",
    }
}

impl Entry {
    /// What can become of a planned trip. These add up to the timetable's trips.
    pub const OF_PLANNED_TRIPS: [Self; 4] = [
        Self::TripsLogged,
        Self::TripsCancelled,
        Self::TripsFromTaps,
        Self::TripsUnlogged,
    ];
    /// What can become of a tap. These add up to the taps that were read.
    pub const OF_TAPS: [Self; 8] = [
        Self::TapsOfOtherServices,
        Self::TapsPlaced,
        Self::TapsRepeated,
        Self::TapsVoid,
        Self::TapsOnLeaving,
        Self::TapsOfUnknownBuses,
        Self::TapsOffTrips,
        Self::TapsWithoutClues,
    ];
    /// The taps that are riders, and are on no trip.
    pub const UNPLACED_TAPS: [Self; 3] = [
        Self::TapsOfUnknownBuses,
        Self::TapsOffTrips,
        Self::TapsWithoutClues,
    ];
}

table! {
    /// One line of a day's books, for the day or for one bus.
    BookLine in "books" {
        /// What is counted; see docs/books.md.
        entry: Entry,
        /// The bus, for the lines that say what became of taps.
        vehicle_id: Option<VehicleId>,
        /// How many there are.
        count: u64,
        /// The day's total that the count is a part of.
        out_of: u64,
    }
}

choices! {
    Outcome {
        Logged = "logged",
        Cancelled = "cancelled",
        /// The vehicle log lacks it, so it was made from the timetable and the taps.
        FromTaps = "from_taps",
        Unlogged = "unlogged",
    }
}

table! {
    /// One trip of the day's timetable, and what became of it.
    PlannedTripOutcome in "planned_trips" {
        /// The timetable's trip id.
        trip_id_scheduled: TripId,
        /// The route.
        route_id: RouteId,
        /// 0 or 1.
        direction_id: u8,
        /// When it was to leave its first stop.
        schedule_departure_time: Instant,
        /// Hour of the service day at that time.
        hour: i32,
        /// Its last stop.
        destination_stop_id: StopId,
        /// Whether it was logged, cancelled, made from taps, or none of those.
        outcome: Outcome,
        /// The depot that runs it: the name of the feed's jp_office_id.
        office: Option<OfficeName>,
    }
}

/// The lines of the books, each summed over the buses.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Books(pub BTreeMap<Entry, Extent>);

impl Books {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, entry: Entry) -> Extent {
        self.0.get(&entry).copied().unwrap_or_default()
    }

    pub fn sum(&self, entries: &[Entry]) -> u64 {
        entries.iter().map(|&entry| self.get(entry).part).sum()
    }

    /// Adds to the count and to its total.
    pub fn enter(&mut self, entry: Entry, extent: Extent) {
        let known = self.0.entry(entry).or_default();
        known.part += extent.part;
        known.whole += extent.whole;
    }

    pub fn add(&mut self, other: &Self) {
        for (&entry, &extent) in &other.0 {
            self.enter(entry, extent);
        }
    }
}

/// How complete some days are, and which of them are in doubt.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Verdict {
    pub days: usize,
    /// Days from before alight kept books, or from a store without its `_state`. They are not in the counts of trips.
    pub days_without_books: usize,
    pub trips_planned: u64,
    pub trips_logged: u64,
    pub trips_cancelled: u64,
    /// Taps on boarding, each counted once.
    pub taps: u64,
    pub taps_placed: u64,
    /// The flags of each day that has any.
    pub flagged_days: BTreeMap<ServiceDate, Vec<FlagCode>>,
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let percent = |part: u64, whole: u64| 100.0 * part as f64 / whole as f64;
        write!(f, "Days: {}.", self.days)?;
        if self.trips_planned > 0 {
            let share = percent(self.trips_logged, self.trips_planned);
            write!(
                f,
                " Planned trips logged: {share:.1}% of {}",
                self.trips_planned
            )?;
            match self.trips_cancelled {
                0 => write!(f, ".")?,
                cancelled => write!(f, ", with {cancelled} cancelled.")?,
            }
        } else if self.days_without_books < self.days {
            write!(f, " No timetable says how many trips were planned.")?;
        }
        if self.taps > 0 {
            write!(
                f,
                " Taps placed: {:.1}% of {}.",
                percent(self.taps_placed, self.taps),
                self.taps
            )?;
        }
        if self.days_without_books > 0 {
            write!(
                f,
                " Days whose completeness is not known: {}.",
                self.days_without_books
            )?;
        }
        if self.flagged_days.is_empty() {
            return write!(f, " No day has a flag.");
        }
        let of_day = |(date, codes): (&ServiceDate, &Vec<FlagCode>)| {
            let names: Vec<String> = codes.iter().map(|code| code.name()).collect();
            format!("{date} ({})", names.join(", "))
        };
        let days = crate::error::listing(self.flagged_days.iter().map(of_day));
        write!(
            f,
            " These days are flagged, so the figures may be wrong: {days}."
        )
    }
}
