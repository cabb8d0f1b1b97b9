//! A rider's best way under a timetable: a direct bus, a walk to another station, or a transfer.

use super::{
    MINUTE_S, STRANDED_S,
    demand::Rider,
    direct::{Direct, Leg},
    schedule::{Stations, Trip},
};
use crate::model::ids::TripId;

/// What a transfer costs beside its wait, as in route design.
const TRANSFER_S: i32 = 5 * MINUTE_S;
/// The least time between the two buses.
const CONNECTION_S: i32 = 2 * MINUTE_S;
/// Few walk further to a bus, along the straight line.
const LONGEST_WALK_M: f64 = 800.0;
/// 80 m a minute, on streets that are a quarter longer than the straight line.
const WALK_M_A_SECOND: f64 = 64.0 / 60.0;
/// The nearest stations that a rider would think of.
const WALKS_TRIED: usize = 4;

#[derive(Clone, Copy, Default)]
pub struct Journey {
    pub cost_s: i32,
    /// None for a rider who gives up, or who walks all the way.
    pub first: Option<Leg>,
    pub second: Option<Leg>,
    pub walk_s: i32,
    pub is_stranded: bool,
}

#[derive(Clone, Copy)]
struct Walk {
    station: usize,
    seconds: i32,
}

pub struct Router<'a> {
    trips: &'a [Trip],
    direct: Direct,
    /// By station: the trips that leave it, with their calls.
    departures: Vec<Vec<(usize, usize)>>,
    /// By station: itself, and the nearest that have a bus.
    walks: Vec<Vec<Walk>>,
}

impl<'a> Router<'a> {
    pub fn new(trips: &'a [Trip], stations: &Stations) -> Self {
        let mut departures = vec![Vec::new(); stations.all.len()];
        let mut is_served = vec![false; stations.all.len()];
        for (number, trip) in trips.iter().enumerate() {
            for (place, call) in trip.calls.iter().enumerate() {
                is_served[call.station] |= call.can_board || call.can_alight;
                if call.can_board {
                    departures[call.station].push((number, place));
                }
            }
        }
        let walks = (0..stations.all.len())
            .map(|from| walks_from(from, stations, &is_served))
            .collect();
        Self {
            trips,
            direct: Direct::new(trips),
            departures,
            walks,
        }
    }

    /// Among equals, the rider keeps to `own`.
    fn best_leg(
        &self,
        origin: usize,
        destination: usize,
        wish_s: i32,
        most_s: i32,
        own: TripId,
    ) -> Option<Leg> {
        let legs = self.direct.near(origin, destination, wish_s, most_s).iter();
        let best =
            legs.min_by_key(|leg| (leg.cost_s(wish_s), self.trips[leg.trip as usize].id != own));
        best.copied().filter(|leg| leg.cost_s(wish_s) <= most_s)
    }

    /// Under today's timetable, in which the rider did go directly.
    pub fn today(&self, rider: &Rider) -> Journey {
        let own = self.trips[rider.trip].id;
        let first = self.best_leg(
            rider.origin,
            rider.destination,
            rider.wish_s,
            rider.own_cost_s,
            own,
        );
        Journey {
            cost_s: first.map_or(rider.own_cost_s, |leg| leg.cost_s(rider.wish_s)),
            first,
            ..Journey::default()
        }
    }

    /// The rider could have walked or changed buses today, and did not. So either costs at least its
    /// own trouble more than `today_s`.
    pub fn instead(&self, rider: &Rider, own: TripId, today_s: i32) -> Journey {
        let mut best = Journey {
            cost_s: today_s + STRANDED_S,
            is_stranded: true,
            ..Journey::default()
        };
        for to_bus in &self.walks[rider.origin] {
            for from_bus in &self.walks[rider.destination] {
                let walk_s = to_bus.seconds + from_bus.seconds;
                let stays = to_bus.station == rider.origin && from_bus.station == rider.destination;
                let least_s = if stays { 0 } else { today_s + walk_s };
                if least_s >= best.cost_s {
                    continue;
                }
                let first = self.best_leg(
                    to_bus.station,
                    from_bus.station,
                    rider.wish_s,
                    best.cost_s - walk_s - 1,
                    own,
                );
                if let Some(leg) = first {
                    let cost_s = least_s.max(leg.cost_s(rider.wish_s) + walk_s);
                    best = Journey {
                        cost_s,
                        first,
                        walk_s,
                        ..Journey::default()
                    };
                } else if !stays && to_bus.station == from_bus.station {
                    best = Journey {
                        cost_s: least_s,
                        walk_s,
                        ..Journey::default()
                    };
                }
            }
        }
        if best.cost_s > today_s + TRANSFER_S {
            self.try_transfers(rider, today_s + TRANSFER_S, &mut best);
        }
        best
    }

    fn try_transfers(&self, rider: &Rider, least_s: i32, best: &mut Journey) {
        for &(number, from) in &self.departures[rider.origin] {
            let trip = &self.trips[number];
            for to in from + 1..trip.calls.len() {
                let first = Leg::on(trip, number, from, to);
                let so_far_s = first.cost_s(rider.wish_s) + TRANSFER_S;
                if so_far_s >= best.cost_s {
                    break;
                }
                let change = &trip.calls[to];
                let onward = self.direct.between(change.station, rider.destination);
                let next =
                    onward.partition_point(|leg| leg.leaves_s < change.arrives_s + CONNECTION_S);
                let Some(&second) = onward.get(next).filter(|_| change.can_alight) else {
                    continue;
                };
                let cost_s = least_s.max(so_far_s + second.cost_s(change.arrives_s));
                if cost_s < best.cost_s {
                    *best = Journey {
                        cost_s,
                        first: Some(first),
                        second: Some(second),
                        ..Journey::default()
                    };
                }
            }
        }
    }
}

fn walks_from(from: usize, stations: &Stations, is_served: &[bool]) -> Vec<Walk> {
    let mut walks = Vec::new();
    for (station, other) in stations.all.iter().enumerate() {
        let ends = stations.all[from].position.zip(other.position);
        let distance_m = ends.map_or(f64::INFINITY, |(here, there)| here.distance_m(there));
        if station != from && is_served[station] && distance_m <= LONGEST_WALK_M {
            walks.push(Walk {
                station,
                seconds: (distance_m / WALK_M_A_SECOND) as i32,
            });
        }
    }
    walks.sort_by_key(|walk| walk.seconds);
    walks.truncate(WALKS_TRIED);
    walks.insert(
        0,
        Walk {
            station: from,
            seconds: 0,
        },
    );
    walks
}
