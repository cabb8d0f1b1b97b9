//! The tables that a run leaves in the store.

use super::{
    ids::*,
    table::{choices, table},
    time::{DayKind, Instant, ServiceDate},
};

choices! {
    /// The strongest thing that a visit's estimate rests on.
    #[derive(Default)]
    Evidence {
        Count = "count",
        AlightingTaps = "alighting_taps",
        DoorShut = "door_shut",
        DoorTime = "door_time",
        Dwell = "dwell",
        Chaining = "chaining",
        Balance = "balance",
        #[default]
        Prior = "prior",
        /// There is no vehicle log, so nobody saw the trip run.
        Timetable = "timetable",
    }
}

choices! {
    /// Where the time of a visit comes from.
    #[derive(Default)]
    TimeSource {
        /// The vehicle log gives it, or positions are close enough together to measure it.
        Logged = "logged",
        /// It lies between two positions.
        Positions = "positions",
        /// Riders tapped there, by the card reader's clock.
        Taps = "taps",
        /// It is placed by the trip's timed stops.
        #[default]
        Interpolated = "interpolated",
        /// No stop of the trip is timed, so it is the timetable's.
        Planned = "planned",
    }
}

choices! {
    /// How a trip or a visit relates to the timetable, in the words of TIDES.
    Relationship {
        Scheduled = "Scheduled",
        Added = "Added",
        Unscheduled = "Unscheduled",
        Canceled = "Canceled",
        Duplicated = "Duplicated",
        Skipped = "Skipped",
        /// The stop is planned, and nothing was logged there.
        Missing = "Missing",
    }
}

choices! {
    /// What a fare-box total is of, from the narrowest to the widest.
    TotalScope {
        Trip = "trip",
        Route = "route",
        Line = "line",
        /// A bus, an hour or the whole day, any of which may span lines.
        Network = "network",
    }
}

table! {
    /// One visit of a trip to a stop, passed stops included.
    #[derive(Default)]
    Alighting in "alightings" {
        /// The log's trip id, or else the timetable's.
        trip_id_performed: TripId,
        /// Counts from 1 along the trip.
        trip_stop_sequence: u32,
        /// The stop.
        stop_id: StopId,
        /// The route; empty text if no source names it.
        route_id: RouteId,
        /// 0 or 1; inferred from the feed if no source gives it, and 0 with no feed.
        direction_id: u8,
        /// Expected boardings, untapped riders included.
        boardings: f64,
        /// Expected alightings.
        alightings: f64,
        /// Lower end of the 90% interval, inclusive.
        alightings_low: u32,
        /// Upper end of the 90% interval, inclusive.
        alightings_high: u32,
        /// Whole alightings that balance boardings_count over the trip, with no negative load.
        alightings_count: u32,
        /// Whole boardings.
        boardings_count: u32,
        /// Expected riders on board on leaving.
        departure_load: f64,
        /// What the estimate rests on; see docs/accuracy.md.
        evidence: Evidence,
        /// Standard deviation of the boardings.
        boardings_sd: f64,
        /// Standard deviation of the alightings.
        alightings_sd: f64,
        /// Standard deviation of the departure load.
        departure_load_sd: f64,
        /// Riders who tapped here.
        tapped: u32,
        /// Boardings that a counter or ride check gave the run.
        counted_boardings: Option<u32>,
        /// Alightings that a counter or ride check gave the run.
        counted_alightings: Option<u32>,
        /// Hour of the service day, above 23 after midnight.
        hour: i32,
        /// The timetable's stop_sequence.
        scheduled_stop_sequence: Option<u32>,
        /// The timetable's departure.
        schedule_departure_time: Option<Instant>,
        /// Logged arrival, or the time of passing.
        actual_arrival_time: Option<Instant>,
        /// Logged departure, or the time of passing, which may lie between two positions.
        actual_departure_time: Option<Instant>,
        /// When any door first opened.
        door_open: Option<Instant>,
        /// When any door last closed.
        door_close: Option<Instant>,
        /// The entry door's longest opening, in seconds; 0 if it stayed shut.
        entry_door_s: Option<f64>,
        /// The exit door's longest opening, in seconds; 0 if it stayed shut.
        exit_door_s: Option<f64>,
        /// The longest opening where one signal covers all doors, in seconds; 0 if they stayed shut.
        all_doors_s: Option<f64>,
        /// When the bus came to the stop, logged or not.
        visit_time: Option<Instant>,
        /// Where visit_time comes from; see docs/matching.md.
        time_source: Option<TimeSource>,
        /// Scheduled, Added, Skipped or Missing; empty with no planned trip.
        schedule_relationship: Option<Relationship>,
        /// The timetable's arrival.
        schedule_arrival_time: Option<Instant>,
        /// False where the planned time is approximate, or the trip runs by headway.
        timepoint: Option<bool>,
    }
}

table! {
    /// One tap, with where its rider probably got off.
    RideEstimate in "rides" {
        /// The log's trip id, or else the timetable's.
        trip_id_performed: TripId,
        /// As the reader logged it.
        tap_time: Instant,
        /// trip_stop_sequence of the boarding.
        origin_sequence: u32,
        /// trip_stop_sequence of the likeliest alighting; empty for a tap at a trip's last stop.
        destination_sequence: Option<u32>,
        /// The probability that it is right.
        destination_probability: Option<f64>,
        /// The trip of the alighting, where the rider stayed on through a terminal.
        destination_trip_id: Option<TripId>,
        /// The boarding stop.
        origin_stop_id: StopId,
        /// The likeliest alighting stop.
        destination_stop_id: Option<StopId>,
        /// Riders that the tap paid for.
        riders: u32,
        /// The kind of ticket or rider, in the operator's own words.
        rider_category: Option<Category>,
        /// What the tap paid.
        fare: Option<f64>,
    }
}

table! {
    /// One category's riders at one visit. A visit at which none of them got on or off has no row.
    #[derive(Default)]
    CategoryVisit in "categories" {
        /// The log's trip id, or else the timetable's.
        trip_id_performed: TripId,
        /// Counts from 1 along the trip.
        trip_stop_sequence: u32,
        /// The route.
        route_id: RouteId,
        /// The taps' rider_category, or "(not given)", or "(no tap)".
        rider_category: Category,
        /// Expected boardings.
        boardings: f64,
        /// Expected alightings.
        alightings: f64,
        /// What the taps of those boardings paid; empty if none of them has a fare.
        fares_paid: Option<f64>,
        /// What those boarders' rides cost by the feed's fares, over all their possible ends.
        fare_equivalent: f64,
        /// The boardings whose rides have a fare in the feed.
        priced_boardings: f64,
    }
}

table! {
    /// One category's expected riders between two stops of a route in one hour. Only days whose taps have categories have it.
    CategoryFlow in "category_od" {
        /// The route.
        route_id: RouteId,
        /// 0 or 1.
        direction_id: u8,
        /// Hour of the service day at boarding.
        hour: i32,
        /// The boarding stop.
        origin_stop_id: StopId,
        /// The alighting stop.
        destination_stop_id: StopId,
        /// The taps' rider_category, or "(not given)", or "(no tap)".
        rider_category: Category,
        /// Expected riders.
        riders: f64,
    }
}

table! {
    /// Expected riders between two stops of a route in one hour.
    Flow in "od" {
        /// The route.
        route_id: RouteId,
        /// 0 or 1.
        direction_id: u8,
        /// Hour of the service day at boarding.
        hour: i32,
        /// The boarding stop.
        origin_stop_id: StopId,
        /// The alighting stop.
        destination_stop_id: StopId,
        /// Expected riders, untapped ones included.
        riders: f64,
    }
}

table! {
    /// Expected riders from their first boarding to their last alighting, in one hour.
    Journey in "journeys" {
        /// Hour of the service day at the first boarding.
        hour: i32,
        /// The first boarding stop.
        origin_stop_id: StopId,
        /// The last alighting stop.
        destination_stop_id: StopId,
        /// How often they changed buses.
        transfers: u8,
        /// Expected riders, untapped ones included.
        riders: f64,
    }
}

table! {
    /// Riders who changed from one route to another at one place, in one hour.
    Transfer in "transfers" {
        /// Hour of the service day at which the second bus left.
        hour: i32,
        /// The route that they left.
        from_route_id: RouteId,
        /// Where they left it.
        from_stop_id: StopId,
        /// The route that they boarded.
        to_route_id: RouteId,
        /// Where they boarded it.
        to_stop_id: StopId,
        /// Expected riders, if those without a card change as often as those with one.
        riders: f64,
        /// The riders whose cards show the change.
        tapped: u32,
        /// Their mean seconds from the first bus's arrival to the second's departure.
        mean_wait_s: f64,
    }
}

table! {
    /// One trip.
    TripEstimate in "trips" {
        /// The log's trip id, or else the timetable's.
        trip_id_performed: TripId,
        /// The timetable's trip id.
        trip_id_scheduled: Option<TripId>,
        /// The route.
        route_id: RouteId,
        /// 0 or 1.
        direction_id: u8,
        /// The bus.
        vehicle_id: Option<VehicleId>,
        /// Expected riders who boarded.
        riders: f64,
        /// Expected highest load.
        peak_load: f64,
        /// Lower end of its 90% interval, inclusive.
        peak_load_low: u32,
        /// Upper end of its 90% interval, inclusive.
        peak_load_high: u32,
        /// trip_stop_sequence after which the expected load is highest.
        peak_sequence: u32,
        /// Scheduled, Added, or what the source said; empty with no timetable.
        schedule_relationship: Option<Relationship>,
        /// The depot that runs it: the name of the feed's jp_office_id.
        office: Option<OfficeName>,
        /// What the fare-box totals that hold its riders are of; empty if some visit is in none.
        fare_total: Option<TotalScope>,
        /// The feed's block_id.
        block_id: Option<BlockId>,
    }
}

table! {
    /// One stop of a route and direction, over the day.
    #[derive(Default)]
    StopTotal in "stop_totals" {
        /// The route.
        route_id: RouteId,
        /// 0 or 1.
        direction_id: u8,
        /// The stop.
        stop_id: StopId,
        /// Visits that day.
        visits: u32,
        /// Expected boardings.
        boardings: f64,
        /// Expected alightings.
        alightings: f64,
        /// Lower end of the 90% interval, inclusive.
        alightings_low: u32,
        /// Upper end of the 90% interval, inclusive.
        alightings_high: u32,
        /// Standard deviation that averages out over visits and days.
        random_sd: f64,
        /// Standard deviation from the learned parameters, which does not; ride checks reduce it.
        systematic_sd: f64,
    }
}

table! {
    /// One route and direction, over the day.
    #[derive(Default)]
    RouteTotal in "route_totals" {
        /// The route.
        route_id: RouteId,
        /// 0 or 1.
        direction_id: u8,
        /// Trips that day.
        trips: u32,
        /// Expected riders who boarded.
        riders: f64,
        /// Those of them whose card is known, so that their transfers can be seen.
        riders_with_card: u32,
        /// Expected loads on leaving, summed over all visits: riders times the stops that they rode.
        summed_load: f64,
        /// Lower end of its 90% interval.
        summed_load_low: f64,
        /// Upper end of its 90% interval.
        summed_load_high: f64,
        /// Its standard deviation that averages out over trips and days.
        random_sd: f64,
        /// Its standard deviation from the learned parameters, which does not.
        systematic_sd: f64,
        /// The part of that which comes from where riders go, and not from how many they are.
        destinations_sd: Option<f64>,
        /// The relative error of its riders with no tap, as far as all lines share it.
        untapped_fleet_error: Option<f64>,
        /// The same, as far as it is its line's own.
        untapped_line_error: Option<f64>,
    }
}

table! {
    /// One bus on one day, and the state of its equipment.
    VehicleDay in "vehicles" {
        /// The bus.
        vehicle_id: VehicleId,
        /// Trips logged.
        trips: u32,
        /// Taps matched to them.
        taps: u32,
        /// Seconds by which the card reader's clock is ahead of the doors' clock.
        clock_offset_s: Option<f64>,
        /// Trips on which a door's switch was dead.
        dead_switch_trips: u32,
        /// When the card reader's clock last jumped, by that clock. clock_offset_s holds until its first jump.
        clock_step_time: Option<Instant>,
        /// The offset from then on.
        later_clock_offset_s: Option<f64>,
    }
}

table! {
    /// Where one tap probably led, kept so that a card's other days can learn from it.
    CardRide in "card_rides" {
        /// Keyed hash of the card number.
        card_hash: CardHash,
        /// The boarding stop.
        origin_stop_id: StopId,
        /// Whether this was the card's first tap of the day.
        first_of_day: bool,
        /// A likely alighting stop. A tap has a row for each.
        destination_stop_id: StopId,
        /// Its probability, from that day's evidence alone.
        probability: f64,
        /// 0 for the tap's likeliest stop, then 1, 2.
        rank: u8,
        /// Where the card was tapped next, or first.
        anchor_stop_id: Option<StopId>,
    }
}

/// Everything estimated for one day.
#[derive(Debug, Default)]
pub struct DayResults {
    pub alightings: Vec<Alighting>,
    pub rides: Vec<RideEstimate>,
    pub flows: Vec<Flow>,
    pub categories: Vec<CategoryVisit>,
    pub category_flows: Vec<CategoryFlow>,
    pub journeys: Vec<Journey>,
    pub transfers: Vec<Transfer>,
    pub trips: Vec<TripEstimate>,
    pub stop_totals: Vec<StopTotal>,
    pub route_totals: Vec<RouteTotal>,
    pub card_rides: Vec<CardRide>,
}

/// One stored day.
pub struct DayRows {
    pub date: ServiceDate,
    pub kind: DayKind,
    pub start: Instant,
    pub visits: Vec<Alighting>,
    /// In the order of the visits.
    pub trips: Vec<TripEstimate>,
}
