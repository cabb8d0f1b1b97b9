//! The simulated operator's GTFS feed.

use super::{
    dumps::clock,
    town::{Route, TRIPS_EACH_WAY},
};
use crate::model::{time::ServiceDate, timetable::Position};

/// The tables that have no rows for routes.
pub fn fixed_tables(first: ServiceDate, last: ServiceDate) -> [(&'static str, String); 2] {
    let [first, last] = [first, last].map(|date| date.0.format("%Y%m%d"));
    [
        (
            "agency",
            "agency_id,agency_name,agency_url,agency_timezone\n1,Simulated Bus,https://example.com,Asia/Tokyo\n"
                .to_owned(),
        ),
        (
            "calendar",
            format!(
                "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\ndaily,1,1,1,1,1,1,1,{first},{last}\n"
            ),
        ),
    ]
}

pub const ROUTE_TABLES: [(&str, &str); 4] = [
    (
        "routes",
        "route_id,agency_id,route_short_name,route_long_name,route_type\n",
    ),
    ("stops", "stop_id,stop_name,stop_lat,stop_lon\n"),
    ("trips", "route_id,service_id,trip_id,direction_id\n"),
    (
        "stop_times",
        "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n",
    ),
];

/// One route's rows of `ROUTE_TABLES`.
pub fn rows(route: &Route) -> [String; 4] {
    let routes = format!(
        "{},1,{},{}線,3\n",
        route.id(),
        route.number + 1,
        route.stop_name(route.places.len() - 1)
    );
    let mut stops = String::new();
    let mut trips = String::new();
    let mut stop_times = String::new();
    for direction in 0..2 {
        for p in direction..route.places.len() {
            let Position {
                latitude,
                longitude,
            } = route.position(p, direction);
            stops += &format!(
                "{},{},{latitude:.6},{longitude:.6}\n",
                route.stop_id(p, direction),
                route.stop_name(p)
            );
        }
        for trip in 0..TRIPS_EACH_WAY {
            let id = route.trip_id(direction, trip);
            trips += &format!("{},daily,{id},{direction}\n", route.id());
            for ((place, time_s), sequence) in route
                .order(direction)
                .into_iter()
                .zip(route.schedule_s(direction, trip))
                .zip(1..)
            {
                stop_times += &format!(
                    "{id},{0},{0},{1},{sequence}\n",
                    clock(time_s),
                    route.stop_id(place, direction)
                );
            }
        }
    }
    [routes, stops, trips, stop_times]
}
