//! The only ways in which delivered rows leave the store: `forget`, and the retention of cards.

use super::{
    Writer,
    feeds::Feed,
    files::Pending,
    inventory::{card_rides_path, staged_path},
    manifest::Manifest,
};
use crate::{
    deliveries::{Delivery, DeliveryId, Part, Standing, drop_cards},
    error::{AtPath, Error, Result, listing},
    model::{
        ids::{FileName, Id},
        records::Tap,
        table::Table,
        time::ServiceDate,
    },
};
use std::collections::{BTreeMap, BTreeSet};

/// The day of each line that gave a row, for each table of a delivery.
struct DatesOfLines(BTreeMap<FileName, BTreeMap<u32, ServiceDate>>);

impl DatesOfLines {
    /// A row that was left out has no date of its own, and goes with the row above it.
    fn date_of(&self, member: &str, line: u32) -> Option<ServiceDate> {
        let tables = self
            .0
            .iter()
            .filter(|(name, _)| name.as_str().ends_with(member));
        let (_, dates) = tables.min_by_key(|(name, _)| name.as_str().len())?;
        let nearest = dates.range(..=line).next_back().or(dates.first_key_value());
        nearest.map(|(_, &date)| date)
    }
}

impl Writer {
    /// Deletes the days' results, and their rows from every delivery.
    pub fn forget_days(&self, dates: &[ServiceDate]) -> Result<()> {
        self.commit(|manifest, written| {
            let mut known: BTreeSet<ServiceDate> = manifest.days.keys().copied().collect();
            known.extend(manifest.deliveries.parts().map(|part| part.date));
            if let Some(date) = dates.iter().find(|date| !known.contains(date)) {
                return Err(Error::usage(format!(
                    "the store has nothing for {date}; its days, latest first: {}",
                    listing(known.iter().rev())
                )));
            }
            let is_doomed = |date| dates.contains(&date);
            let mut register = manifest.deliveries.clone();
            for delivery in &mut register.0 {
                if !delivery.parts.iter().any(|part| is_doomed(part.date)) {
                    continue;
                }
                self.cut_transcripts(manifest, delivery, is_doomed, written)?;
                delivery.parts.retain(|part| !is_doomed(part.date));
                delivery.rows = delivery.parts.iter().map(|part| part.rows).sum();
                delivery.is_incomplete = true;
            }
            manifest.deliveries = register;
            manifest.days.retain(|&date, _| !is_doomed(date));
            manifest.fit_due = true;
            manifest.report_due = true;
            Ok(())
        })?;
        Ok(())
    }

    /// Deletes the rows of the delivery with that number or name. Returns it as it was,
    /// and the other deliveries that have the same bytes.
    pub fn take_back(&self, wanted: &str) -> Result<(Delivery, Vec<DeliveryId>)> {
        let (manifest, taken) = self.update(|manifest| {
            let id = manifest.deliveries.find(wanted).map_err(Error::usage)?;
            let delivery = manifest.deliveries.get_mut(id);
            let before = delivery.clone();
            delivery.standing = Standing::TakenBack;
            delivery.parts.clear();
            delivery.transcripts.clear();
            delivery.fault = None;
            Ok(before)
        })?;
        let is_copy = |other: &&Delivery| {
            other.content == taken.content && other.standing == Standing::Counts
        };
        let copies = manifest.deliveries.0.iter().filter(is_copy);
        let copies = copies.map(|copy| copy.id).collect();
        Ok((taken, copies))
    }

    /// By its id, its name, or its name without the folder.
    pub fn forget_feed(&self, wanted: &str) -> Result<Feed> {
        let (_, feed) = self.update(|manifest| {
            let feeds = &mut manifest.feeds.0;
            let is_wanted = |&index: &usize| {
                let feed = &feeds[index];
                feed.id == wanted
                    || feed.name == wanted
                    || feed.name.rsplit('/').next() == Some(wanted)
            };
            let fitting: Vec<usize> = (0..feeds.len()).filter(is_wanted).collect();
            let [index] = fitting[..] else {
                let all = listing(feeds.iter().map(|feed| format!("{} for {feed}", feed.id)));
                return Err(Error::usage(format!(
                    "`{wanted}` names {} feeds; give one of these ids: {all}",
                    fitting.len()
                )));
            };
            Ok(feeds.remove(index))
        })?;
        Ok(feed)
    }

    /// Deletes the card hashes of the days before `first_kept`, superseded and withdrawn rows too.
    /// A damaged file is passed over, since the run reports it.
    pub fn expire_cards(&self, first_kept: ServiceDate) -> Result<Manifest> {
        let (manifest, ()) = self.commit(|manifest, written| {
            let mut register = manifest.deliveries.clone();
            for delivery in &mut register.0 {
                let is_expired = |date| date < first_kept;
                if !delivery.transcripts.iter().any(|kept| kept.has_hashes) {
                    continue;
                }
                if delivery.parts.is_empty() && delivery.arrived.is_none_or(is_expired) {
                    delivery.transcripts.clear();
                } else if delivery
                    .parts
                    .iter()
                    .any(|part| !part.is_original && is_expired(part.date))
                    && let Err(error) =
                        self.cut_transcripts(manifest, delivery, is_expired, written)
                {
                    tracing::warn!("{error}");
                }
            }
            let mut parts: Vec<&mut Part> = register
                .0
                .iter_mut()
                .flat_map(|own| &mut own.parts)
                .collect();
            parts.retain(|part| part.has::<Tap>() && part.date < first_kept);
            parts.sort_by_key(|part| part.date);
            for of_day in parts.chunk_by_mut(|a, b| a.date == b.date) {
                if of_day.iter().any(|part| part.has_cards) {
                    self.drop_staged_cards(manifest, of_day, written)?;
                }
            }
            manifest.deliveries = register;
            for (&date, _) in manifest.days.range(..first_kept) {
                manifest.seals.remove(&card_rides_path(date));
            }
            Ok(())
        })?;
        Ok(manifest)
    }

    /// The parts keep their ids, so that their day does not fall due.
    fn drop_staged_cards(
        &self,
        manifest: &Manifest,
        parts: &mut [&mut Part],
        written: &mut Vec<Pending>,
    ) -> Result<()> {
        let mut taps_by_path: Vec<(String, Vec<Tap>)> = Vec::new();
        for part in parts {
            if let Ok(taps) = self.store.read_staged(manifest, part) {
                taps_by_path.push((staged_path(part, Tap::NAME), taps));
                part.has_cards = false;
            }
        }
        let mut files: Vec<_> = taps_by_path.iter_mut().map(|(_, taps)| taps).collect();
        drop_cards(&mut files);
        for (path, taps) in taps_by_path {
            written.push(self.prepare_table(&path, &taps)?);
        }
        Ok(())
    }

    /// Takes some days' rows out of a delivery's transcripts. Its parts of those days are then all
    /// that is left of them.
    fn cut_transcripts(
        &self,
        manifest: &Manifest,
        delivery: &mut Delivery,
        is_doomed: impl Fn(ServiceDate) -> bool,
        written: &mut Vec<Pending>,
    ) -> Result<()> {
        let mut transcripts = Vec::new();
        if delivery
            .parts
            .iter()
            .any(|part| !part.is_original && !is_doomed(part.date))
        {
            let dates = self.dates_of_lines(manifest, delivery)?;
            for kept in &delivery.transcripts {
                let Some(mut transcript) = self.store.read_transcript(kept) else {
                    continue;
                };
                let is_kept =
                    |member: &str, line| !dates.date_of(member, line).is_some_and(&is_doomed);
                transcript
                    .retain(is_kept)
                    .at(&self.store.state("deliveries"))?;
                transcripts.extend(self.keep_transcript(&transcript, written)?);
            }
        }
        for part in &mut delivery.parts {
            part.is_original |= transcripts.is_empty() || is_doomed(part.date);
        }
        delivery.transcripts = transcripts;
        Ok(())
    }

    fn dates_of_lines(&self, manifest: &Manifest, delivery: &Delivery) -> Result<DatesOfLines> {
        let mut dates = DatesOfLines(BTreeMap::new());
        for part in delivery.parts.iter().filter(|part| !part.is_original) {
            for (file, line) in self.store.read_part(manifest, part)?.places() {
                dates.0.entry(file).or_default().insert(line, part.date);
            }
        }
        Ok(dates)
    }
}
