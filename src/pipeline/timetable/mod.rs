//! Takes the pipeline's feeds into the store, and gives each day its timetable.

pub mod files;
mod version_1;

use super::config::Pipeline;
use crate::{
    error::{Error, Result, unknown_name},
    matching::Reference,
    model::{
        digest::digest,
        feed_profile::FeedProfile,
        ids::{FileName, Id},
        joint_feeds,
        notice::Notice,
        spelling::folded,
        table::Table,
        text::fold,
        time::ServiceDate,
        timetable::{Route, Stop, Timetable},
    },
    read::{
        decode,
        formats::{
            gtfs::{self, Shapes},
            stops,
        },
        input::Input,
        scan::Options,
    },
    store::{
        Store, Writer, feeds::Feed, files::Pending, inventory::undated_path, manifest::Manifest,
    },
};
use files::{Hashed, TimetableFiles, digest_of};
use std::{collections::BTreeMap, sync::Arc};

/// Raise this when the tables of stops or routes gain a column,
/// so that the next run writes them again.
const PLACES_VERSION: u32 = 3;

/// Where a day's timetable comes from.
pub enum Choice<'a> {
    /// One feed for each timetable that is in force.
    Covering(Vec<&'a Feed>),
    /// No feed covers the day.
    Nearest(Vec<&'a Feed>),
    /// The day's feed was not kept, and had this digest.
    Rebuilt(&'a str),
    NoFeed,
}

pub struct Timetables<'a> {
    pipeline: &'a Pipeline,
    files: &'a TimetableFiles,
    /// The timetables in memory, by the ids of their feeds.
    loaded: BTreeMap<Vec<String>, Arc<Reference>>,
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
            let known = manifest.feeds.get(&id);
            if let Some(known) = known.filter(|known| self.is_profiled(known)) {
                feeds.push(known.clone());
                continue;
            }
            let inputs = inputs_on_disk(own)?;
            let timetable = self.read(vec![(&own.name, inputs.clone())])?;
            feeds.push(Feed {
                id: id.clone(),
                name: own.name.clone(),
                files: own.kept.clone(),
                dates: timetable.dates,
                holidays: timetable.calendar.holidays(),
                on_disk: true,
                profile: self.profile(&timetable, &inputs),
            });
            // An archive of many years' feeds is not held in memory at once.
            self.loaded.clear();
            self.loaded
                .insert(vec![id], Arc::new(Reference::new(timetable)));
        }
        Ok(feeds)
    }

    fn is_profiled(&self, feed: &Feed) -> bool {
        feed.profile.read_with == digest(&self.pipeline.feed_scope)
    }

    fn profile(&self, timetable: &Timetable, tables: &[Input]) -> FeedProfile {
        let scope = &self.pipeline.feed_scope;
        let mut profile = FeedProfile::of(timetable, digest(scope));
        profile.is_interpreted |= gtfs::encoding_of(tables, scope.encoding.as_deref()).is_some();
        profile
    }

    /// Profiles the feeds that only the store still has. A damaged copy is reported when a day needs it.
    fn profile_kept_feeds(&mut self, store: &Store, manifest: &mut Manifest) {
        for feed in &mut manifest.feeds.0 {
            if !self.is_profiled(feed)
                && let Ok(tables) = store.feed_tables(feed)
                && let Ok(reference) = self.load(&[feed], store)
            {
                feed.dates = reference.timetable.dates;
                feed.profile = self.profile(&reference.timetable, &tables);
            }
        }
    }

    /// A misspelt agency would make every trip another operator's.
    fn check_agencies(&self, manifest: &Manifest) -> Result<()> {
        let mut known = Vec::new();
        for feed in &manifest.feeds.0 {
            let words = feed
                .profile
                .agency_names
                .iter()
                .chain(&feed.profile.agency_ids);
            known.extend(words.map(String::as_str));
        }
        known.sort_unstable();
        known.dedup();
        for agency in &self.pipeline.feed_scope.agencies {
            if !known.iter().any(|own| fold(own) == fold(agency)) {
                let cause = unknown_name("agency", agency, &known);
                return Err(Error::usage(format!("`agencies`: {cause}")));
            }
        }
        Ok(())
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
        self.profile_kept_feeds(&writer.store, manifest);
        self.check_agencies(manifest)?;
        let scope = &self.pipeline.feed_scope;
        manifest.timetable.scope = scope.clone();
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
        let content = digest(&(ids, self.files.stops.id(), scope, PLACES_VERSION));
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
        let places = store.latest_places()?;
        let mut stops: BTreeMap<_, Stop> = places.stops.into_iter().collect();
        let mut routes: BTreeMap<_, Route> = places.routes.into_iter().collect();
        let mut editions = Vec::new();
        for feed in manifest.feeds.by_start() {
            editions.push(vec![feed]);
            editions.extend(
                feed.start()
                    .map(|date| manifest.feeds.covering(date))
                    .filter(|feeds| feeds.len() > 1),
            );
        }
        manifest.timetable.stops_given.clear();
        if editions.is_empty() {
            editions.push(Vec::new());
        } else {
            let given = self.read(Vec::new()).map_err(Error::failed)?;
            manifest
                .timetable
                .stops_given
                .extend(given.spelled_stops().map(|stop| stop.stop_id));
        }
        for feeds in editions {
            let reference = self.load(&feeds, store)?;
            let timetable = &reference.timetable;
            for stop in timetable.spelled_stops() {
                stops.remove(&folded(stop.stop_id));
                stops.insert(stop.stop_id, stop);
            }
            for route in timetable.spelled_routes() {
                routes.remove(&folded(route.route_id));
                routes.insert(route.route_id, route);
            }
            for (&date, day) in manifest
                .days
                .iter_mut()
                .filter(|(_, day)| !day.timetable_kept)
            {
                if day.inputs.is_empty() {
                    continue;
                }
                let is_own_feed = !feeds.is_empty() && manifest.feeds.covering(date) == feeds;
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
        let covering = manifest.feeds.covering(date);
        if !covering.is_empty() {
            return Choice::Covering(covering);
        }
        let nearest = match manifest.feeds.nearest(date) {
            feeds if !feeds.is_empty() => Choice::Nearest(feeds),
            _ if self.pipeline.gtfs.is_empty() => return Choice::NoFeed,
            _ => Choice::NoFeed,
        };
        match manifest.days.get(&date) {
            Some(day) if !day.timetable_kept && day.timetable != self.digest(&nearest) => {
                Choice::Rebuilt(&day.timetable)
            }
            _ => nearest,
        }
    }

    /// A day is computed again when this changes.
    pub fn digest(&self, choice: &Choice) -> String {
        let stops = self.files.stops.kept.iter();
        match choice {
            Choice::Covering(feeds) | Choice::Nearest(feeds) => {
                let files = digest_of(feeds.iter().flat_map(|feed| &feed.files).chain(stops));
                let is_plain = |feed: &&Feed| {
                    !feed.profile.is_interpreted
                        && feed
                            .profile
                            .zone
                            .is_none_or(|zone| zone == self.pipeline.zone)
                };
                if feeds.iter().all(is_plain) {
                    files
                } else {
                    digest(&(files, &self.pipeline.feed_scope))
                }
            }
            Choice::Rebuilt(digest) => (*digest).to_owned(),
            Choice::NoFeed => digest_of(stops),
        }
    }

    pub fn reference(
        &mut self,
        choice: &Choice,
        store: &Store,
        date: ServiceDate,
    ) -> Result<Arc<Reference>> {
        match choice {
            Choice::Covering(feeds) | Choice::Nearest(feeds) => self.load(feeds, store),
            Choice::NoFeed => self.load(&[], store),
            Choice::Rebuilt(_) => Ok(Arc::new(Reference::new(version_1::rebuild(store, date)?))),
        }
    }

    /// From the store's own copies.
    fn load(&mut self, feeds: &[&Feed], store: &Store) -> Result<Arc<Reference>> {
        let ids = Vec::from_iter(feeds.iter().map(|feed| feed.id.clone()));
        if let Some(reference) = self.loaded.get(&ids) {
            return Ok(Arc::clone(reference));
        }
        let mut tables = Vec::new();
        for feed in feeds {
            tables.push((feed.name.as_str(), store.feed_tables(feed)?));
        }
        let reference = Arc::new(Reference::new(self.read(tables).map_err(Error::failed)?));
        // Days are taken in order, so beside this feed only the last one is likely to be needed
        // again.
        while self.loaded.len() > 1 {
            self.loaded.pop_first();
        }
        self.loaded.insert(ids, Arc::clone(&reference));
        Ok(reference)
    }

    /// Some feeds, each given by its name and files, with the stops table laid over them.
    fn read(&mut self, feeds: Vec<(&str, Vec<Input>)>) -> Result<Timetable, Notice> {
        let scope = &self.pipeline.feed_scope;
        let mut sources = self.pipeline.sources.iter();
        let shapes = if sources.any(|source| source.settings.format.has_positions()) {
            Shapes::Read
        } else {
            Shapes::Skip
        };
        let mut timetables = Vec::new();
        let mut notices = Vec::new();
        for (name, inputs) in feeds {
            let (timetable, own_notices) = gtfs::read(
                FileName::new(name),
                &inputs,
                scope.encoding.as_deref(),
                shapes,
            )?;
            timetables.push(timetable);
            notices.extend(own_notices);
        }
        scope.apply(&mut timetables);
        let mut timetable = joint_feeds::join(timetables);
        for input in inputs_on_disk(&self.files.stops)? {
            let options = Options {
                encoding: decode::unless_unicode(&input, scope.encoding.as_deref()),
                ..Options::new(self.pipeline.zone)
            };
            let scanned = stops::read(&input, &options)?;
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
