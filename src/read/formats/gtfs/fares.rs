//! `fare_attributes.txt`, `fare_rules.txt` and the stops' zones.

use crate::{
    model::{
        fares::{FareRule, Fares},
        ids::{StopId, ZoneId},
        notice::Notice,
    },
    read::{
        input::Input,
        layout::{Layout, fields},
        scan::{Options, scan},
    },
};
use rustc_hash::FxHashMap;

/// By `fare_id`.
type Prices = FxHashMap<String, f64>;

/// A faulty row leaves its rides without a fare, and `summary` says how many those are.
pub fn read(
    attributes: &Input,
    rules: Option<&Input>,
    stops: &Input,
    options: &Options,
) -> Result<Fares, Notice> {
    let prices = prices(attributes, options)?;
    let mut fares = Fares::default();
    if let Some(rules) = rules {
        fares = priced_rules(rules, &prices, options)?;
        fares.zones = zones(stops, options)?;
    }
    // With no rule, several fares could each be any ride's.
    if fares.is_empty()
        && let [price] = Vec::from_iter(prices.into_values())[..]
    {
        fares.add(FareRule::default(), price);
    }
    Ok(fares)
}

fn prices(input: &Input, options: &Options) -> Result<Prices, Notice> {
    fields! {
        FARE: required "fare_id";
        PRICE: required "price";
    }
    let scanned = scan(
        input,
        &Layout::of(FIELDS),
        options,
        |row, prices: &mut Prices| {
            if let Some(price) = row.number(PRICE)?.filter(|&price| price >= 0.0) {
                prices.insert(row.text(FARE).to_owned(), price);
            }
            Ok(())
        },
    );
    Ok(scanned?.value)
}

fn priced_rules(input: &Input, prices: &Prices, options: &Options) -> Result<Fares, Notice> {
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
            // A fare by the zones passed through is not priced.
            if let Some(&price) = prices
                .get(row.text(FARE))
                .filter(|_| !row.is_filled(CONTAINS))
            {
                let rule = FareRule {
                    route: row.id(ROUTE),
                    origin: row.id(ORIGIN),
                    destination: row.id(DESTINATION),
                };
                fares.add(rule, price);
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
