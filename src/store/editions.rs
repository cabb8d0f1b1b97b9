//! Stored days are read with their own feeds, since a later one may give an id to another stop.

use super::{Store, feeds::Feed, manifest::Manifest};
use crate::{
    error::Result,
    model::{
        time::ServiceDate,
        timetable::{Places, Timetable},
    },
    read::formats::gtfs::Shapes,
};

/// Gives each day its own names and positions. It is quickest when days are asked for in order.
pub struct Editions<'a> {
    store: &'a Store,
    manifest: Manifest,
    /// From the latest feed that has each id.
    latest: Places,
    /// The ids of the feeds that were last asked for, and their places.
    in_hand: Option<(Vec<String>, Places)>,
}

impl<'a> Editions<'a> {
    pub fn new(store: &'a Store) -> Result<Self> {
        Ok(Self {
            store,
            manifest: store.manifest()?,
            latest: store.latest_places()?,
            in_hand: None,
        })
    }

    pub fn places_on(&mut self, date: ServiceDate) -> Result<&Places> {
        if self.manifest.feeds.0.len() <= 1 {
            return Ok(&self.latest);
        }
        let feeds = self.manifest.feeds.of_day(date);
        let ids = Vec::from_iter(feeds.iter().map(|feed| feed.id.clone()));
        if self.in_hand.as_ref().is_none_or(|(known, _)| *known != ids) {
            let mut places = self.latest.clone();
            lay_over(&mut places, &feeds, self.store, &self.manifest)?;
            self.in_hand = Some((ids, places));
        }
        Ok(self
            .in_hand
            .as_ref()
            .map_or(&self.latest, |(_, places)| places))
    }
}

impl Store {
    /// For figures that span some days: each id as the last of those days' feeds has it.
    pub fn places(&self, dates: &[ServiceDate]) -> Result<Places> {
        let manifest = self.manifest()?;
        let mut places = self.latest_places()?;
        if manifest.feeds.0.len() > 1 {
            let mut dates = dates.to_vec();
            dates.sort_unstable();
            let mut editions =
                Vec::from_iter(dates.iter().map(|&date| manifest.feeds.of_day(date)));
            editions.dedup();
            for feeds in editions {
                lay_over(&mut places, &feeds, self, &manifest)?;
            }
        }
        Ok(places)
    }
}

fn lay_over(
    places: &mut Places,
    feeds: &[&Feed],
    store: &Store,
    manifest: &Manifest,
) -> Result<()> {
    let timetable: Timetable = store.read_feeds(feeds, &manifest.timetable.scope, Shapes::Skip)?;
    for stop in timetable.spelled_stops() {
        if !manifest.timetable.stops_given.contains(&stop.stop_id) {
            places.stops.insert(stop.stop_id, stop);
        }
    }
    for route in timetable.spelled_routes() {
        places.routes.insert(route.route_id, route);
    }
    Ok(())
}
