//! `fare_attributes.txt`, `fare_rules.txt` and the stops' zones.

use crate::{
    model::{
        fares::{FareRule, Fares},
        ids::{StopId, ZoneId},
        notice::Notice,
        timetable::Route,
    },
    read::{
        input::Input,
        layout::{Layout, fields},
        scan::{Options, scan},
    },
};
use rustc_hash::FxHashMap;

struct Fare {
    price: f64,
    agency: Option<String>,
    has_rules: bool,
}

/// By `fare_id`.
type FaresById = FxHashMap<String, Fare>;

/// A faulty row leaves its rides without a fare, and `summary` says how many those are.
pub fn read(
    attributes: &Input,
    rules: Option<&Input>,
    stops: &Input,
    routes: &[Route],
    options: &Options,
) -> Result<Fares, Notice> {
    let mut by_id = fares_by_id(attributes, options)?;
    let mut fares = Fares::default();
    if let Some(rules) = rules {
        fares = priced_rules(rules, &mut by_id, routes, options)?;
        fares.zones = zones(stops, options)?;
    }
    // With no rule, several fares of one agency could each be any ride's.
    for fare in by_id.values().filter(|fare| !fare.has_rules) {
        if by_id
            .values()
            .filter(|other| other.agency == fare.agency)
            .count()
            == 1
        {
            fare.add_to(&mut fares, FareRule::default(), routes);
        }
    }
    Ok(fares)
}

impl Fare {
    /// A rule that names no route is for those of the fare's own agency.
    fn add_to(&self, fares: &mut Fares, rule: FareRule, routes: &[Route]) {
        let is_own = |route: &&Route| route.agency_id.is_none() || route.agency_id == self.agency;
        if rule.route.is_some()
            || self.agency.is_none()
            || routes.iter().all(|route| is_own(&route))
        {
            return fares.add(rule, self.price);
        }
        for route in routes.iter().filter(is_own) {
            fares.add(
                FareRule {
                    route: Some(route.route_id),
                    ..rule
                },
                self.price,
            );
        }
    }
}

fn fares_by_id(input: &Input, options: &Options) -> Result<FaresById, Notice> {
    fields! {
        FARE: required "fare_id";
        PRICE: required "price";
        AGENCY: optional "agency_id";
    }
    let scanned = scan(
        input,
        &Layout::of(FIELDS),
        options,
        |row, by_id: &mut FaresById| {
            if let Some(price) = row.number(PRICE)?.filter(|&price| price >= 0.0) {
                let agency = row
                    .is_filled(AGENCY)
                    .then(|| row.verbatim(AGENCY).to_owned());
                by_id.insert(
                    row.text(FARE).to_owned(),
                    Fare {
                        price,
                        agency,
                        has_rules: false,
                    },
                );
            }
            Ok(())
        },
    );
    Ok(scanned?.value)
}

fn priced_rules(
    input: &Input,
    by_id: &mut FaresById,
    routes: &[Route],
    options: &Options,
) -> Result<Fares, Notice> {
    fields! {
        FARE: required "fare_id";
        ROUTE: optional "route_id";
        ORIGIN: optional "origin_id";
        DESTINATION: optional "destination_id";
        CONTAINS: optional "contains_id";
    }
    let scanned = scan(
        input,
        &Layout::of(FIELDS),
        options,
        |row, fares: &mut Fares| {
            let Some(fare) = by_id.get_mut(row.text(FARE)) else {
                return Ok(());
            };
            fare.has_rules = true;
            // A fare by the zones passed through is not priced.
            if !row.is_filled(CONTAINS) {
                let rule = FareRule {
                    route: row.id(ROUTE),
                    origin: row.id(ORIGIN),
                    destination: row.id(DESTINATION),
                };
                fare.add_to(fares, rule, routes);
            }
            Ok(())
        },
    );
    Ok(scanned?.value)
}

fn zones(input: &Input, options: &Options) -> Result<FxHashMap<StopId, ZoneId>, Notice> {
    fields! {
        STOP: required "stop_id";
        ZONE: optional "zone_id";
    }
    let scanned = scan(
        input,
        &Layout::of(FIELDS),
        options,
        |row, zones: &mut FxHashMap<StopId, ZoneId>| {
            zones.extend(row.id::<StopId>(STOP).zip(row.id::<ZoneId>(ZONE)));
            Ok(())
        },
    );
    Ok(scanned?.value)
}
