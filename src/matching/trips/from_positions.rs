//! Finds the trips in raw positions.

use super::{
    chains::{self, Chain, Costs, Sighting},
    choice::{self, Candidate, Earliness, Found},
    patterns::DayPlan,
};

use crate::{
    matching::{
        Setting,
        checks::unplanned,
        draft::Draft,
        ledger::Ledger,
        taps::TapTimes,
        visits::{
            along::{Anchor, TrackedTrip},
            openings::Doors,
            streets::Approach,
            track::Track,
        },
    },
    model::{
        books::Entry,
        day::Trip,
        ids::*,
        limits,
        notice::Code,
        records::{Ping, TripRecord},
        results::Relationship,
        time::Instant,
    },
};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

const COSTS: Costs = Costs {
    missed_stop: 0.7,
    missed_end_stop: 1.5,
    // Most approaches are to poles across the street, or to those of other routes.
    stray_sighting: 0.0,
    other_route: 0.5,
    seconds_a_point: 120.0,
    long_pause: 5.0,
    boardings_only: false,
    streets: None,
};
/// What an approach gains if a door opened during it, and what it loses at the edge of being near.
const OPENING_GAIN: f64 = 1.0;
const MISS_COST: f64 = 1.0;
/// A trip comes near at least this share of the stops between its first and its last.
const LEAST_STOPS_SHARE: f64 = 0.4;
/// A run over less of its pattern than this is on its way to or from the depot, unless it shows
/// riders, the log names its trip, or the log breaks off within `BREAK_WITHIN_S` of it.
const LEAST_LENGTH_SHARE: f64 = 0.7;
const BREAK_WITHIN_S: f64 = 180.0;
/// A shorter part of a pattern may be no more than a turn round a terminal.
const SHORTEST_PART_M: f64 = 600.0;
/// Riders leave within this time of reaching the last stop, and have begun to within the second.
const ALIGHTING_BEGINS_S: f64 = 180.0;
const PROMPT_OPENING_S: f64 = 45.0;
/// Doors that open longer than this before a trip leaves are not for its riders.
const LONGEST_BOARDING_S: f64 = 1_200.0;

/// One bus's day.
struct Bus<'a> {
    vehicle: VehicleId,
    track: Track<'a>,
    doors: Doors,
    approaches: Vec<Approach>,
    /// One for each approach.
    sightings: Vec<Sighting>,
}

/// `logged` are the trips of the day's other logs, whose buses need no positions.
pub fn find(
    pings: &[Ping],
    logged: &[Draft],
    records: &[TripRecord],
    taps: &TapTimes,
    setting: &Setting,
    ledger: &mut Ledger,
) -> Vec<Draft> {
    let by_bus = usable_by_bus(pings, logged, records, setting, ledger);
    if by_bus.is_empty() {
        return Vec::new();
    }
    let reference = setting.reference;
    let plan = DayPlan::new(setting);
    let records: FxHashMap<TripId, &TripRecord> = records
        .iter()
        .map(|record| (record.trip_id, record))
        .collect();
    reference.streets();
    let follow = |index: usize| {
        let bus = Bus::new(&by_bus[index], &records, &plan, setting);
        let candidates = bus.candidates(&plan, taps, setting);
        (bus, candidates)
    };
    let (buses, candidates): (Vec<_>, Vec<_>) =
        (0..by_bus.len()).into_par_iter().map(follow).unzip();
    let named = logged.iter().filter_map(|draft| {
        let id = draft.trip.logged_id?;
        reference.trips.find(
            records
                .get(&id)
                .and_then(|record| record.trip_id_scheduled)
                .unwrap_or(id),
        )
    });
    let named: FxHashSet<TripId> = named.collect();
    let taken = plan
        .departures
        .iter()
        .map(|departure| departure.run)
        .filter(|run| named.contains(&run.trip));
    let found = choice::choose(&candidates, &plan, &taken.collect());
    let trips: Vec<Vec<Draft>> = buses
        .par_iter()
        .zip(&found)
        .map(|(bus, found)| bus.drafts(found, &plan, setting))
        .collect();
    let mut driving = unplanned::Driving::default();
    for (index, bus) in buses.iter().enumerate() {
        let place = (by_bus[index][0].file, by_bus[index][0].line);
        let idle = by_bus[index].len() - trips[index].iter().map(|draft| draft.rows).sum::<usize>();
        if idle > 0 {
            ledger.leave_out(
                Code::OutOfService,
                place,
                idle,
                format!("{idle} positions of bus {} are on no trip", bus.vehicle),
            );
        }
        let impossible = by_bus[index].len() - bus.track.pings.len();
        ledger.enter(Entry::PositionsImpossible, impossible, by_bus[index].len());
        if bus.track.frozen > 0 {
            let cause = format!(
                "{} positions of bus {} stand still until it leaps ahead",
                bus.track.frozen, bus.vehicle
            );
            ledger.note(Code::ImpossiblePositions, place, cause);
        }
        driving.all_m += bus.track.driven_m();
        driving.on_trips_m += found[index]
            .iter()
            .map(|found| bus.driven_m(found.chain))
            .sum::<f64>();
    }
    driving.check((pings[0].file, pings[0].line), ledger);
    trips.into_iter().flatten().collect()
}

/// The id by which a trip's record knows it.
fn performed_id(ping: &Ping) -> Option<TripId> {
    ping.trip_id_performed.or(ping.trip_id)
}

/// Each bus's positions in order of time.
fn usable_by_bus<'a>(
    pings: &'a [Ping],
    logged: &[Draft],
    records: &[TripRecord],
    setting: &Setting,
    ledger: &mut Ledger,
) -> Vec<Vec<&'a Ping>> {
    // Overlapping files may spell an id with and without its leading zeros.
    let number = |id: VehicleId| as_number(id.as_str());
    let mut by_id: FxHashMap<VehicleId, Vec<&Ping>> = FxHashMap::default();
    let idle_records = records
        .iter()
        .filter(|record| record.in_service == Some(false));
    let idle_trips: FxHashSet<TripId> = idle_records.map(|record| record.trip_id).collect();
    let mut idle = Vec::new();
    for ping in pings {
        if ping.in_service == Some(false)
            || performed_id(ping).is_some_and(|id| idle_trips.contains(&id))
        {
            idle.push((ping.file, ping.line));
        } else {
            by_id.entry(ping.vehicle_id).or_default().push(ping);
        }
    }
    if let Some(&place) = idle.first() {
        let cause = format!("{} positions are marked as out of service", idle.len());
        ledger.leave_out(Code::OutOfService, place, idle.len(), cause);
    }
    let mut by_bus: BTreeMap<&str, Vec<&Ping>> = BTreeMap::new();
    for (id, own) in BTreeMap::from_iter(by_id) {
        by_bus.entry(number(id)).or_default().extend(own);
    }
    let logged_buses: FxHashSet<_> = logged
        .iter()
        .map(|draft| draft.trip.vehicle.map(number))
        .collect();
    let mut usable = Vec::new();
    for (bus, mut own) in by_bus {
        let place = (own[0].file, own[0].line);
        own.sort_by_key(|ping| ping.time);
        let (code, cause) = if logged_buses.contains(&Some(bus)) || logged_buses.contains(&None) {
            (
                Code::IgnoredRow,
                format!("the positions of bus {bus} are not needed beside the log of stops"),
            )
        } else if !setting.reference.has_trips() {
            ledger.enter(Entry::PositionsWithoutFeed, own.len(), own.len());
            (
                Code::UnplannedRunning,
                format!("the positions of bus {bus} need a timetable, and `gtfs` gives none"),
            )
        } else if own.len() > limits::POSITIONS_OF_BUS {
            (
                Code::TripTooLarge,
                format!(
                    "bus {bus} has more than {} positions in a day, the limit",
                    limits::POSITIONS_OF_BUS
                ),
            )
        } else {
            usable.push(own);
            continue;
        };
        ledger.leave_out(code, place, own.len(), cause);
    }
    usable
}

impl<'a> Bus<'a> {
    fn new(
        pings: &[&'a Ping],
        records: &FxHashMap<TripId, &TripRecord>,
        plan: &DayPlan,
        setting: &Setting,
    ) -> Self {
        let reference = setting.reference;
        let track = Track::new(pings, reference.streets());
        let doors = Doors::of(&track);
        let approaches = reference.streets().approaches(&track);
        let mut sightings = Vec::with_capacity(approaches.len());
        let mut runs = FxHashMap::default();
        for (source, approach) in approaches.iter().enumerate() {
            let ping = track.ping_at(approach.nearest);
            let opened = doors.opened_at(approach);
            let record = performed_id(ping).and_then(|id| records.get(&id));
            let trip = record
                .and_then(|record| record.trip_id_scheduled)
                .or(ping.trip_id);
            let is_recorded_as_added =
                record.is_some_and(|record| record.relationship == Some(Relationship::Added));
            let trip = trip.and_then(|trip| reference.trips.find(trip));
            let route = ping.route_id.and_then(|route| reference.routes.find(route));
            let run = ping.trip_start_s.and_then(|start_s| {
                let find = || plan.run_starting(start_s, trip, route, &reference.timetable);
                *runs.entry((start_s, trip, route)).or_insert_with(find)
            });
            sightings.push(Sighting {
                pole: approach.stop,
                source,
                came: approach.came,
                left: approach.left,
                due: approach.left,
                route,
                trip: trip.or(run.map(|run| run.trip)),
                shift_s: run.map(|run| run.shift_s),
                is_added: ping.is_added == Some(true) || is_recorded_as_added,
                odometer_m: approach.odometer_m,
                gain: if opened { OPENING_GAIN } else { 0.0 } - MISS_COST * approach.miss.powi(2),
            });
        }
        Self {
            vehicle: pings[0].vehicle_id,
            track,
            doors,
            approaches,
            sightings,
        }
    }

    fn first(&self, chain: &Chain) -> &Approach {
        &self.approaches[chain.first().sighting]
    }

    fn last(&self, chain: &Chain) -> &Approach {
        &self.approaches[chain.last().sighting]
    }

    fn driven_m(&self, chain: &Chain) -> f64 {
        self.last(chain).odometer_m - self.first(chain).odometer_m
    }

    /// Whether the doors opened at two places on the way. One opening may be the driver's.
    fn serves_stops(&self, chain: &Chain) -> bool {
        let inner = &chain.matches[1..chain.matches.len() - 1];
        let mut served = inner
            .iter()
            .map(|own| &self.approaches[own.sighting])
            .filter(|approach| self.doors.opened_at(approach));
        served
            .next()
            .zip(served.next_back())
            .is_some_and(|(first, last)| last.came > first.left)
    }

    fn candidates(&self, plan: &DayPlan, taps: &TapTimes, setting: &Setting) -> Vec<Candidate> {
        let streets = setting.reference.streets();
        let costs = Costs {
            streets: Some(streets),
            ..COSTS
        };
        let mut candidates = Vec::new();
        for chain in chains::find(&self.sightings, setting.reference.patterns(), &costs) {
            let stops = chain.last().stop - chain.first().stop + 1;
            if stops < 2 || (chain.matches.len() as f64) < LEAST_STOPS_SHARE * stops as f64 {
                continue;
            }
            let set_out = self.first(&chain).left;
            let arrived = self.last(&chain).came;
            // Riders at a terminal may be those of the trip before or after.
            let second = &self.approaches[chain.matches[1].sighting];
            let last_but_one = &self.approaches[chain.matches[chain.matches.len() - 2].sighting];
            let shows_riders = self.serves_stops(&chain)
                || taps.during(Some(self.vehicle), second.came, last_but_one.left);
            let stops_m = &streets.paths[chain.pattern].stops_m;
            let mut unseen_m = 0.0;
            if !self.track.breaks_between(
                self.first(&chain).came.plus_seconds(-BREAK_WITHIN_S),
                set_out,
            ) {
                unseen_m += stops_m[chain.first().stop] - stops_m[0];
            }
            if !self
                .track
                .breaks_between(arrived, self.last(&chain).left.plus_seconds(BREAK_WITHIN_S))
            {
                unseen_m += stops_m[stops_m.len() - 1] - stops_m[chain.last().stop];
            }
            let seen_m = stops_m[chain.last().stop] - stops_m[chain.first().stop];
            let is_whole = seen_m >= LEAST_LENGTH_SHARE * (seen_m + unseen_m);
            let named = choice::named_trip(&chain, &self.sightings);
            let is_named = plan
                .of_pattern(chain.pattern)
                .any(|trip| Some(plan.departures[trip].run.trip) == named);
            let is_part = seen_m >= SHORTEST_PART_M && (shows_riders || is_named);
            let is_long_enough = seen_m >= SHORTEST_PART_M || stops == stops_m.len();
            if (is_whole && is_long_enough) || is_part {
                candidates.push(Candidate::new(
                    chain,
                    &self.sightings,
                    shows_riders,
                    plan,
                    Earliness::BY_BUS_CLOCK,
                ));
            }
        }
        candidates
    }

    fn drafts(&self, found: &[Found], plan: &DayPlan, setting: &Setting) -> Vec<Draft> {
        let reference = setting.reference;
        let mut drafts = Vec::new();
        let mut doors_free_from = Instant::default();
        let mut pings_used = 0;
        for (index, own) in found.iter().enumerate() {
            let chain = own.chain;
            let pattern = &reference.patterns().list[chain.pattern];
            let next_leaves = found.get(index + 1).map(|next| self.first(next.chain).left);
            let from =
                doors_free_from.max(self.first(chain).left.plus_seconds(-LONGEST_BOARDING_S));
            doors_free_from = self.alighting_ends(self.last(chain), next_leaves);
            let anchor = |own: &chains::Match| Anchor {
                stop: own.stop,
                approach: self.approaches[own.sighting],
            };
            let run = TrackedTrip {
                track: &self.track,
                doors: &self.doors,
                path: &reference.streets().paths[chain.pattern],
                stops: &pattern.stops,
                anchors: chain.matches.iter().map(anchor).collect(),
                openings: self.doors.between(from, doors_free_from),
            };
            let middle = self
                .track
                .ping_at(self.first(chain).left.midway_to(self.last(chain).came));
            let planned = own
                .departure
                .map(|departure| plan.departures[departure].run);
            // A bus that was signed in to some other planned trip does not lend this one that id.
            let is_own = |id: &TripId| {
                reference
                    .trips
                    .find(*id)
                    .is_none_or(|id| planned.is_some_and(|run| run.trip == id))
            };
            let mut draft = Draft::logged(Trip {
                id: middle
                    .trip_id_performed
                    .or(middle.trip_id.filter(is_own))
                    .unwrap_or_default(),
                route: pattern.route,
                direction: pattern.direction,
                vehicle: Some(self.vehicle),
                source: (middle.file, middle.line),
                visits: run.visits(),
                ..Trip::default()
            });
            let pings = self.track.between(draft.trip.start(), draft.trip.end());
            draft.rows = pings.end.saturating_sub(pings.start.max(pings_used));
            pings_used = pings_used.max(pings.end);
            draft.trip.planned_id = None;
            drafts.push(Draft {
                run: planned,
                tracked: true,
                ..draft
            });
        }
        drafts
    }

    /// The time from which the openings at a terminal are the next trip's. The first opening, with
    /// any that overlap it, lets riders off, unless it is only the entry door's and none follows.
    fn alighting_ends(&self, last: &Approach, next_leaves: Option<Instant>) -> Instant {
        let layover_ends = next_leaves.unwrap_or(last.left.plus_seconds(ALIGHTING_BEGINS_S));
        let openings = self.doors.between(last.came, layover_ends);
        let Some(first) = openings
            .first()
            .filter(|first| first.open.seconds_since(last.came) <= ALIGHTING_BEGINS_S)
        else {
            return last.came;
        };
        let end = first
            .close
            .max(last.came.plus_seconds(PROMPT_OPENING_S))
            .min(layover_ends);
        let is_boarding = openings
            .iter()
            .all(|opening| opening.door == 0 && opening.open <= end);
        if is_boarding
            && next_leaves.is_some()
            && end.seconds_since(layover_ends) > -PROMPT_OPENING_S
        {
            last.came
        } else {
            end.plus_seconds(0.001)
        }
    }
}
