//! Takes the pipeline's feeds into the store, and gives each day its timetable.

pub mod files;
mod version_1;

use super::config::Pipeline;
use crate::{
    error::{Error, Result},
    matching::Reference,
    model::{
        digest::digest,
        ids::{FileName, Id},
        notice::Notice,
        table::Table,
        time::ServiceDate,
        timetable::{Route, Stop, Timetable},
    },
    read::{
        formats::{
            gtfs::{self, Shapes},
            stops,
        },
        input::Input,
    },
    store::{
        Store, Writer, feeds::Feed, files::Pending, inventory::undated_path, manifest::Manifest,
    },
};
use files::{Hashed, TimetableFiles, digest_of};
use std::{collections::BTreeMap, sync::Arc};

/// Raise this when the tables of stops or routes gain a column,
/// so that the next run writes them again.
const PLACES_VERSION: u32 = 2;

/// Where a day's timetable comes from.
#[derive(Clone, Copy)]
pub enum Choice<'a> {
    Covering(&'a Feed),
    /// No feed covers the day.
    Nearest(&'a Feed),
    /// The day's feed was not kept, and had this digest.
    Rebuilt(&'a str),
    NoFeed,
}

pub struct Timetables<'a> {
    pipeline: &'a Pipeline,
    files: &'a TimetableFiles,
    /// The feeds in memory, by id.
    loaded: BTreeMap<String, Arc<Reference>>,
    /// About the files that this run has read.
    pub notices: Vec<Notice>,
}

impl<'a> Timetables<'a> {
    pub fn new(pipeline: &'a Pipeline, files: &'a TimetableFiles) -> Self {
        Self {
            pipeline,
            files,
            loaded: BTreeMap::new(),
            notices: Vec::new(),
        }
    }

    /// Describes the feeds on disk, and reads those that are new to the store.
    pub fn survey(&mut self, manifest: &Manifest) -> Result<Vec<Feed>, Notice> {
        let mut feeds = Vec::new();
        for own in &self.files.feeds {
            let id = own.id();
            if let Some(known) = manifest.feeds.get(&id) {
                feeds.push(known.clone());
                continue;
            }
            let timetable = self.read(Some((&own.name, inputs_on_disk(own)?)))?;
            feeds.push(Feed {
                id: id.clone(),
                name: own.name.clone(),
                files: own.kept.clone(),
                dates: timetable.dates,
                holidays: timetable.calendar.holidays(),
                on_disk: true,
            });
            // An archive of many years' feeds is not held in memory at once.
            self.loaded.clear();
            self.loaded.insert(id, Arc::new(Reference::new(timetable)));
        }
        Ok(feeds)
    }

    /// Keeps copies of the new feeds, and brings the store's stops and routes up to date.
    pub fn take_in(
        &mut self,
        on_disk: &[Feed],
        writer: &Writer,
        manifest: &mut Manifest,
        written: &mut Vec<Pending>,
    ) -> Result<()> {
        for own in self
            .files
            .feeds
            .iter()
            .filter(|own| manifest.feeds.get(&own.id()).is_none())
        {
            for (file, kept) in own.files.iter().zip(&own.kept) {
                writer.keep_file(&file.path, kept)?;
            }
        }
        manifest.feeds.take_in(on_disk);
        for pattern in &self.files.patterns_found {
            if !manifest.timetable.patterns.contains(pattern) {
                manifest.timetable.patterns.push(pattern.clone());
            }
        }
        let ids: Vec<_> = manifest
            .feeds
            .by_start()
            .iter()
            .map(|feed| &feed.id)
            .collect();
        let content = digest(&(ids, self.files.stops.id(), PLACES_VERSION));
        if content != manifest.timetable.content {
            written.extend(self.publish_places(writer, manifest)?);
            manifest.timetable.content = content;
        }
        Ok(())
    }

    /// Names and positions are those of the latest feed that has them.
    /// Earlier ones stay, for their days.
    fn publish_places(&mut self, writer: &Writer, manifest: &mut Manifest) -> Result<[Pending; 2]> {
        let store = &writer.store;
        let places = store.places()?;
        let mut stops: BTreeMap<_, Stop> = places.stops.into_iter().collect();
        let mut routes: BTreeMap<_, Route> = places.routes.into_iter().collect();
        let feeds = manifest.feeds.by_start();
        let without_feed = feeds.is_empty().then_some(None);
        for feed in feeds.into_iter().map(Some).chain(without_feed) {
            let reference = self.load(feed, store)?;
            let timetable = &reference.timetable;
            let spellings = &timetable.spellings;
            for stop in timetable.stops.values() {
                let stop_id = spellings.stops.of(stop.stop_id);
                let parent_station = stop.parent_station.map(|parent| spellings.stops.of(parent));
                stops.remove(&stop.stop_id);
                stops.insert(
                    stop_id,
                    Stop {
                        stop_id,
                        parent_station,
                        ..stop.clone()
                    },
                );
            }
            for route in &timetable.routes {
                let route_id = spellings.routes.of(route.route_id);
                routes.remove(&route.route_id);
                routes.insert(
                    route_id,
                    Route {
                        route_id,
                        ..route.clone()
                    },
                );
            }
            for (&date, day) in manifest
                .days
                .iter_mut()
                .filter(|(_, day)| !day.timetable_kept)
            {
                if day.inputs.is_empty() {
                    continue;
                }
                let is_own_feed = feed.is_some() && manifest.feeds.covering(date) == feed;
                if version_1::has_other_ids(store, date, timetable, is_own_feed)? {
                    // That makes the day due.
                    day.inputs.clear();
                }
            }
        }
        Ok([
            writer.prepare_table(
                &undated_path(Stop::NAME),
                &Vec::from_iter(stops.into_values()),
            )?,
            writer.prepare_table(
                &undated_path(Route::NAME),
                &Vec::from_iter(routes.into_values()),
            )?,
        ])
    }

    pub fn choice<'m>(&self, manifest: &'m Manifest, date: ServiceDate) -> Choice<'m> {
        if let Some(feed) = manifest.feeds.covering(date) {
            return Choice::Covering(feed);
        }
        let nearest = match manifest.feeds.nearest(date) {
            Some(feed) => Choice::Nearest(feed),
            None if self.pipeline.gtfs.is_empty() => return Choice::NoFeed,
            None => Choice::NoFeed,
        };
        match manifest.days.get(&date) {
            Some(day) if !day.timetable_kept && day.timetable != self.digest(nearest) => {
                Choice::Rebuilt(&day.timetable)
            }
            _ => nearest,
        }
    }

    /// A day is computed again when this changes.
    pub fn digest(&self, choice: Choice) -> String {
        let stops = self.files.stops.kept.iter();
        match choice {
            Choice::Covering(feed) | Choice::Nearest(feed) => {
                digest_of(feed.files.iter().chain(stops))
            }
            Choice::Rebuilt(digest) => digest.to_owned(),
            Choice::NoFeed => digest_of(stops),
        }
    }

    pub fn reference(
        &mut self,
        choice: Choice,
        store: &Store,
        date: ServiceDate,
    ) -> Result<Arc<Reference>> {
        match choice {
            Choice::Covering(feed) | Choice::Nearest(feed) => self.load(Some(feed), store),
            Choice::NoFeed => self.load(None, store),
            Choice::Rebuilt(_) => Ok(Arc::new(Reference::new(version_1::rebuild(store, date)?))),
        }
    }

    /// From the store's own copy.
    fn load(&mut self, feed: Option<&Feed>, store: &Store) -> Result<Arc<Reference>> {
        let id = feed.map_or("", |feed| &feed.id);
        if let Some(reference) = self.loaded.get(id) {
            return Ok(Arc::clone(reference));
        }
        let inputs = feed
            .map(|feed| store.feed_tables(feed))
            .transpose()?
            .unwrap_or_default();
        let timetable = self
            .read(feed.map(|feed| (feed.name.as_str(), inputs)))
            .map_err(Error::failed)?;
        let reference = Arc::new(Reference::new(timetable));
        // Days are taken in order, so beside this feed only the last one is likely to be needed
        // again.
        while self.loaded.len() > 1 {
            self.loaded.pop_first();
        }
        self.loaded.insert(id.to_owned(), Arc::clone(&reference));
        Ok(reference)
    }

    /// A feed, given by its name and files, with the stops table laid over it.
    fn read(&mut self, feed: Option<(&str, Vec<Input>)>) -> Result<Timetable, Notice> {
        let options = &self.pipeline.options;
        let has_positions = self
            .pipeline
            .sources
            .iter()
            .any(|source| source.settings.format.has_positions());
        let shapes = if has_positions {
            Shapes::Read
        } else {
            Shapes::Skip
        };
        let (mut timetable, mut notices) = match feed {
            Some((name, inputs)) => gtfs::read(FileName::new(name), &inputs, options, shapes)?,
            None => Default::default(),
        };
        for input in inputs_on_disk(&self.files.stops)? {
            let scanned = stops::read(&input, options)?;
            for stop in scanned.value {
                timetable.add_stop(stop);
            }
            notices.extend(scanned.notices);
        }
        // A timetable's rows are not among those that a run accounts for.
        let mut notices: Vec<Notice> = notices
            .into_iter()
            .map(|notice| notice.leaving_out(0))
            .collect();
        notices.retain(|notice| !self.notices.contains(notice));
        self.notices.extend(notices);
        Ok(timetable)
    }
}

fn inputs_on_disk(files: &Hashed) -> Result<Vec<Input>, Notice> {
    let mut inputs = Vec::new();
    for file in &files.files {
        inputs.extend(file.inputs()?);
    }
    Ok(inputs)
}
