//! The ids and places of the folder's feeds, by which other files' columns can be told.

use crate::{
    model::{
        ids::{FileName, Id, as_number},
        text::fold,
        timetable::Position,
    },
    read::{
        feed_files::FeedFiles,
        formats::gtfs::{self, Shapes},
    },
};
use std::collections::BTreeSet;

/// Older editions add little, and each takes time to read.
const FEEDS_READ: usize = 4;

/// Ids without their leading zeros.
#[derive(Default)]
pub struct Ids(BTreeSet<String>);

impl Ids {
    pub fn add(&mut self, id: &str) {
        if !id.is_empty() {
            self.0.insert(as_number(&fold(id)).to_owned());
        }
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The share of these that `other` has too.
    pub fn share_in(&self, other: &Self) -> f64 {
        self.0.intersection(&other.0).count() as f64 / self.0.len().max(1) as f64
    }

    pub fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
    }
}

impl<'a> FromIterator<&'a str> for Ids {
    fn from_iter<T: IntoIterator<Item = &'a str>>(cells: T) -> Self {
        let mut ids = Self::default();
        for cell in BTreeSet::from_iter(cells) {
            ids.add(cell);
        }
        ids
    }
}

#[derive(Default)]
pub struct Known {
    /// Every kind of id by which a log may name a stop.
    pub stops: Ids,
    pub stop_names: Ids,
    pub routes: Ids,
    pub trips: Ids,
    pub positions: Vec<Position>,
    pub agencies: BTreeSet<String>,
}

impl Known {
    /// A feed that cannot be read is reported when the draft is tried.
    pub fn from_feeds(feeds: &[FeedFiles]) -> Self {
        let mut known = Self::default();
        for feed in feeds.iter().rev().take(FEEDS_READ) {
            let inputs = Vec::from_iter(
                feed.files
                    .iter()
                    .flat_map(|file| file.inputs().unwrap_or_default()),
            );
            let Ok((timetable, _)) =
                gtfs::read(FileName::new(&feed.name), &inputs, None, Shapes::Skip)
            else {
                continue;
            };
            for stop in timetable.stops.values() {
                let station = stop
                    .stop_id
                    .as_str()
                    .rsplit_once(['_', '-', ' '])
                    .map(|(station, _)| station);
                for word in [
                    Some(stop.stop_id.as_str()),
                    stop.stop_code.map(Id::as_str),
                    station,
                ] {
                    known.stops.add(word.unwrap_or_default());
                }
                known
                    .stop_names
                    .add(stop.stop_name.as_deref().unwrap_or_default());
                known.positions.extend(stop.position());
            }
            for (id, trip) in &timetable.trips {
                known.trips.add(id.as_str());
                known.routes.add(trip.route.as_str());
            }
            known
                .agencies
                .extend(timetable.agencies.into_iter().map(|agency| agency.name));
        }
        known.positions.sort_by(|a, b| {
            a.latitude
                .total_cmp(&b.latitude)
                .then(a.longitude.total_cmp(&b.longitude))
        });
        known
    }

    /// A stop in the middle of the network.
    pub fn centre(&self) -> Option<Position> {
        self.positions.get(self.positions.len() / 2).copied()
    }
}
