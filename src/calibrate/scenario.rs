//! A scenario from a line's stored days, in one direction or both.

use super::{
    demand,
    dispatch::{self, Timetable},
    run_times::{self, RunTimes},
    service::{self, Fitted},
    tuning::{self, Observed},
};
use crate::{
    analysis::{
        headways,
        log::{LineLog, TripLog},
    },
    error::listing,
    fit::moments::Moments,
    model::{parameters::tidy, results::Flow, time::*, timetable::Places},
    simulate::scenario::*,
};
use std::collections::{BTreeMap, BTreeSet};

/// Trips this near the hours fill the route at the start, and serve the last riders.
const MARGIN_S: f64 = HOUR_S;
/// A stop's spread of headways is matched only if it rests on this many.
const FEWEST_HEADWAYS: u64 = 20;
/// The usual rule of thumb for a layover, as a share of the trip time.
const LAYOVER_SHARE: f64 = 0.15;
/// A smaller share of missed trips is not worth a note.
const NOTABLE_MISSED: f64 = 0.005;

pub struct Calibrated {
    pub scenario: Scenario,
    /// What it rests on, and what was left out.
    pub notes: Vec<String>,
}

/// What the days show of one direction.
struct Direction<'a> {
    line: &'a LineLog,
    hours: Hours,
    trips: Vec<&'a TripLog>,
    timetable: Timetable,
    runs: RunTimes,
    /// The scenario's id for each of the line's stops that a pattern has.
    ids: BTreeMap<u32, String>,
}

/// `lines` has one direction, or both for round trips.
pub fn calibrate(
    lines: &[LineLog],
    flows: &[Flow],
    places: &Places,
    asked: Hours,
) -> Result<Calibrated, String> {
    let hours = lines
        .iter()
        .fold(asked, |hours, line| longest_service(line, hours));
    let all_trips: Vec<&TripLog> = lines.iter().flat_map(|line| &line.trips).collect();
    let fitted = service::fit(&all_trips, &Fitted::table_5());
    let mut taken_ids = BTreeSet::new();
    let mut directions = Vec::new();
    for line in lines {
        directions.push(Direction::read(line, hours, &fitted, &mut taken_ids)?);
    }
    let mut scenario = outline(&directions, &fitted);
    let mut notes = general_notes(&directions, &fitted, asked);
    let mut observed = Observed::default();
    for (direction, number) in directions.iter().zip(0..) {
        let mut own_notes = direction.notes();
        own_notes.extend(direction.add_stops(&mut scenario, flows, places));
        direction.add_links(&mut scenario, places);
        direction.add_patterns(&mut scenario, number);
        direction.observe(&mut observed, scenario.dwell.boarder_s);
        for note in own_notes {
            notes.push(if lines.len() > 1 {
                format!("Direction {}: {note}", direction.line.direction)
            } else {
                note
            });
        }
    }
    if scenario.has_round_trips() {
        let trip_s = observed
            .trip_times_s
            .iter()
            .map(|times_s| times_s.mean)
            .fold(0.0, f64::max);
        scenario.fleet.layover_s = (LAYOVER_SHARE * trip_s / 60.0).ceil().max(2.0) * 60.0;
        notes.push(format!("The layover, {} s, is a guess from the trip time. Give yours, or the number of buses, under [fleet].", scenario.fleet.layover_s));
    }
    notes.extend(tuning::tune(&mut scenario, &observed)?);
    notes.push(format!(
        "The capacity, {}, is a guess from the fullest bus seen.",
        scenario.bus.capacity
    ));
    Ok(Calibrated { scenario, notes })
}

fn has_departures(directions: &[Direction]) -> bool {
    let trips = directions.iter().flat_map(|direction| &direction.trips);
    trips
        .flat_map(|trip| trip.middle())
        .any(|call| call.departure_s > call.arrival_s)
}

/// Everything but the stops, links and patterns.
fn outline(directions: &[Direction], fitted: &Fitted) -> Scenario {
    let mean =
        |value: fn(&Direction) -> f64| tidy(directions.iter().map(value).collect::<Moments>().mean);
    let calls = directions
        .iter()
        .flat_map(|direction| &direction.trips)
        .flat_map(|trip| &trip.calls);
    let fullest = calls
        .map(|call| f64::from(call.load.mean))
        .fold(0.0, f64::max);
    let boarder_s = tidy(fitted.dwell.terms.boarder_s);
    let alighter_s = tidy(fitted.dwell.terms.alighter_s);
    let fixed_s = tidy(fitted.dwell.terms.fixed_s);
    let first = &directions[0];
    let mut traffic = Traffic {
        along_trip: mean(|own| own.runs.along_trip),
        between_buses: mean(|own| own.runs.between_buses),
        ..Traffic::default()
    };
    // With arrivals only, braking and starting are already in the dwell's fixed part.
    if !has_departures(directions) {
        traffic.halt_loss_s = 0.0;
    }
    Scenario {
        name: match directions {
            [only] => format!(
                "Route {}, direction {}",
                only.line.route, only.line.direction
            ),
            _ => format!("Route {}, both directions", first.line.route),
        },
        start: Clock(first.hours.start_s()),
        end: Clock(first.hours.end_s()),
        bus: Bus {
            capacity: ((fullest / 10.0).ceil() * 10.0).clamp(Bus::default().capacity, 5_000.0),
            overtaking: true,
        },
        dispatch: Dispatch {
            sd_s: mean(|own| own.timetable.sd_s).round().min(HOUR_S),
            missed_share: mean(|own| own.timetable.missed_share),
            ..Dispatch::default()
        },
        fleet: Fleet::default(),
        riders: Riders::default(),
        dwell: Dwell {
            rule: fitted.dwell.rule,
            boarder_s,
            alighter_s,
            fixed_s,
            boarding_fixed_s: 0.0,
            alighting_fixed_s: 0.0,
            ..Dwell::default()
        },
        traffic,
        control: Control::default(),
        stops: Vec::new(),
        links: Vec::new(),
        patterns: Vec::new(),
        detours: Vec::new(),
    }
}

fn general_notes(directions: &[Direction], fitted: &Fitted, asked: Hours) -> Vec<String> {
    let hours = directions[0].hours;
    let trips = || directions.iter().flat_map(|direction| &direction.trips);
    let dates: BTreeSet<_> = trips().map(|trip| trip.date).collect();
    let mut notes = vec![format!(
        "Fitted to {} trips in the hours {hours} on {}.",
        trips().count(),
        listing(&dates)
    )];
    if hours != asked {
        notes.push(format!(
            "Left out: the rest of the hours {asked}, where the service stops or has a long break."
        ));
    }
    if directions
        .iter()
        .any(|direction| direction.timetable.missed_share > NOTABLE_MISSED)
    {
        notes.push("missed_share counts trips that are absent from the log; set it to 0 if they ran unlogged.".to_owned());
    }
    if !has_departures(directions) {
        notes.push("The log has one time for each stop. So dwells come from how run times vary with riders, and waits for the timetable are unseen.".to_owned());
    }
    let door_s = fitted.times.boarding.a_s.value;
    if fitted.times.dwell.is_some() && door_s != tidy(fitted.dwell.terms.boarder_s) {
        notes.push(format!(
        "boarder_s is what a boarder adds to the whole stay. At the entry door alone it is {door_s:.2} s, of which some passes while the exit door is open anyway."
    ));
    }
    if fitted.dwell.timed_on_leaving {
        notes.push(
            "That time grows with the stop's own riders, so it was taken for the departure."
                .to_owned(),
        );
    }
    if !fitted.is_measured() {
        notes.push(
            "Too few visits were timed, so the dwell is that of Takagishi and Tomatsu.".to_owned(),
        );
    }
    notes
}

impl<'a> Direction<'a> {
    fn read(
        line: &'a LineLog,
        hours: Hours,
        fitted: &Fitted,
        taken_ids: &mut BTreeSet<String>,
    ) -> Result<Self, String> {
        let is_near = |trip: &&TripLog| {
            let end_s = (0..trip.calls.len())
                .rev()
                .find_map(|call| trip.time_s(call));
            trip.start_s().zip(end_s).is_some_and(|(start_s, end_s)| {
                f64::from(end_s) >= hours.start_s() - MARGIN_S / 2.0
                    && f64::from(start_s) <= hours.end_s() + MARGIN_S
            })
        };
        let trips: Vec<&TripLog> = line.trips.iter().filter(is_near).collect();
        let timetable = dispatch::read(line, &trips, hours).ok_or(format!(
            "no trip of route {} has times in the hours {hours}",
            line.route
        ))?;
        let links = timetable.patterns.keys().flat_map(|stops| stops.windows(2));
        let pairs: BTreeSet<_> = links.map(|pair| (pair[0], pair[1])).collect();
        let mut ids = BTreeMap::new();
        for stop in timetable
            .patterns
            .keys()
            .flatten()
            .copied()
            .collect::<BTreeSet<u32>>()
        {
            // A second call at a stop, on a loop or on the way back, needs an id of its own.
            let stop_id = line.stops[stop as usize];
            let mut id = stop_id.to_string();
            let mut calls = 1;
            while !taken_ids.insert(id.clone()) {
                calls += 1;
                id = format!("{stop_id} ({calls})");
            }
            ids.insert(stop, id);
        }
        Ok(Self {
            runs: run_times::fit(&trips, &pairs, &fitted.dwell, hours),
            line,
            hours,
            trips,
            timetable,
            ids,
        })
    }

    fn notes(&self) -> Vec<String> {
        let timetable = &self.timetable;
        let mut notes = vec![if timetable.is_planned {
            "Departures are the timetable's.".to_owned()
        } else {
            "There is no timetable, so departures are evenly spaced, as often as buses ran at that time of day.".to_owned()
        }];
        if timetable.mended > 0 {
            notes.push(format!(
                "{} trips with unusual or unlogged stops were fitted to a usual pattern.",
                timetable.mended
            ));
        }
        for (count, what) in [
            (timetable.dropped, "trips that fit no pattern"),
            (
                self.line.stops.len() - self.ids.len(),
                "stops that only rare trips serve",
            ),
            (
                self.runs.outliers,
                "run times far beyond their link's usual one",
            ),
        ] {
            if count > 0 {
                notes.push(format!("Left out: {count} {what}."));
            }
        }
        notes
    }

    /// Returns a note if riders were left out.
    fn add_stops(
        &self,
        scenario: &mut Scenario,
        flows: &[Flow],
        places: &Places,
    ) -> Option<String> {
        let flows: Vec<Flow> = flows
            .iter()
            .filter(|flow| flow.direction_id == self.line.direction)
            .cloned()
            .collect();
        let rates = demand::arrival_rates(self.line, self.hours);
        let riders: f64 = rates.iter().flatten().sum();
        let mut lost = riders;
        for (&stop, id) in &self.ids {
            let serving = self
                .timetable
                .patterns
                .keys()
                .filter(|stops| stops.contains(&stop));
            let later: BTreeSet<u32> = serving.flatten().copied().filter(|&to| to > stop).collect();
            let shares = demand::destinations(self.line, stop, &later, &flows, self.hours);
            let mut arrivals_per_hour = Hourly::default();
            if !later.is_empty() {
                arrivals_per_hour = Hourly::ByHour(rates[stop as usize].clone());
                lost -= rates[stop as usize].iter().sum::<f64>();
            }
            scenario.stops.push(Stop {
                id: id.clone(),
                name: places
                    .name(self.line.stops[stop as usize])
                    .unwrap_or_default()
                    .to_owned(),
                arrivals_per_hour,
                destinations: shares
                    .into_iter()
                    .map(|(to, share)| (self.ids[&to].clone(), share))
                    .collect(),
                waits_for_timetable: self.runs.timing_points.contains(&stop),
                ..Stop::default()
            });
        }
        (lost.round() > 0.0).then(|| format!("Left out: {lost:.0} of {riders:.0} riders, who boarded at a rarely served stop or at the last."))
    }

    fn add_links(&self, scenario: &mut Scenario, places: &Places) {
        for (&(from, to), link) in &self.runs.links {
            let [start, end] =
                [from, to].map(|stop| places.position(self.line.stops[stop as usize]));
            scenario.links.push(Link {
                from: self.ids[&from].clone(),
                to: self.ids[&to].clone(),
                distance_m: start.zip(end).map(|(start, end)| start.distance_m(end)),
                ..link.clone()
            });
        }
    }

    /// The commonest first.
    fn patterns(&self) -> Vec<(&Vec<u32>, &Vec<f64>)> {
        let mut patterns: Vec<_> = self.timetable.patterns.iter().collect();
        patterns.sort_by_key(|(stops, departures_s)| {
            std::cmp::Reverse((self.trip_times_s(stops).count as usize, departures_s.len()))
        });
        patterns
    }

    fn add_patterns(&self, scenario: &mut Scenario, direction: u8) {
        let last_s = Hours::WHOLE_DAY.end_s() - 1.0;
        for (stops, departures_s) in self.patterns() {
            scenario.patterns.push(Pattern {
                direction,
                stops: stops.iter().map(|stop| self.ids[stop].clone()).collect(),
                departures: departures_s
                    .iter()
                    .map(|&time_s| Clock(time_s.min(last_s)))
                    .collect(),
                skips: Vec::new(),
            });
        }
    }

    /// Of the trips that ran just these stops, and started within the hours.
    fn trip_times_s(&self, stops: &[u32]) -> Moments {
        let mut times_s = Moments::default();
        for trip in &self.trips {
            let ends_s = trip.time_s(0).zip(trip.time_s(trip.calls.len() - 1));
            if let Some((start_s, end_s)) = ends_s
                && self.hours.contains(start_s.into())
                && trip.calls.iter().map(|call| &call.stop_index).eq(stops)
            {
                times_s.add((end_s - start_s).into());
            }
        }
        times_s
    }

    fn observe(&self, observed: &mut Observed, boarder_s: f64) {
        let measured = headways::measure(self.line, self.hours, boarder_s).stops;
        let mut seen = BTreeSet::new();
        for &stop in self.ids.keys() {
            let stop_id = self.line.stops[stop as usize];
            let own = measured
                .iter()
                .find(|own| own.stop_id == stop_id && own.headways >= FEWEST_HEADWAYS);
            let is_first_call = seen.insert(stop_id);
            observed
                .headway_sds_s
                .push(own.filter(|_| is_first_call).map(|own| own.headway_sd_s));
        }
        let commonest = self
            .patterns()
            .first()
            .map(|(stops, _)| self.trip_times_s(stops));
        observed.trip_times_s.push(commonest.unwrap_or_default());
    }
}

/// The part of the hours with most departures and no two idle hours in a row.
/// A break would count as a headway.
fn longest_service(line: &LineLog, hours: Hours) -> Hours {
    let starts_s = line
        .trips
        .iter()
        .filter_map(TripLog::start_s)
        .map(f64::from)
        .filter(|&start_s| hours.contains(start_s));
    let mut starts: Vec<u8> = starts_s.map(|start_s| (start_s / HOUR_S) as u8).collect();
    starts.sort_unstable();
    let spans = starts.chunk_by(|a, b| b - a <= 2).rev();
    spans
        .max_by_key(|span| span.len())
        .map_or(hours, |span| Hours {
            from: span[0],
            to: span[span.len() - 1] + 1,
        })
}
