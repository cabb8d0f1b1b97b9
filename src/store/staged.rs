//! What the store keeps of deliveries: their transcripts, and their typed rows by day.

use super::{
    Store, Writer,
    files::{self, Pending},
    inventory::{Seal, staged_path, transcript_path},
    manifest::Manifest,
    packed::TRANSCRIPT,
};
use crate::{
    deliveries::{Delivered, Holdings, KeptRows, Part, Step, newly_in},
    error::{AtPath, Error, Result},
    model::{
        digest::{DIGITS, digest},
        overhang::Overhang,
        records::Records,
        table::Table,
        time::ServiceDate,
    },
    read::transcript::Transcript,
};
use rayon::prelude::*;
use std::io::Write;

impl Store {
    pub fn read_staged<T: Table>(&self, manifest: &Manifest, part: &Part) -> Result<Vec<T>> {
        let mut rows = Vec::new();
        if !part.has::<T>() {
            return Ok(rows);
        }
        let name = staged_path(part, T::NAME);
        let seal = manifest.seals.get(&name).cloned().unwrap_or_default();
        let Some(path) = self.current(&name).filter(|path| seal.fits(path)) else {
            return Err(Error::failed(format!(
                "{} is missing or damaged; `alight run --force --date {}` makes it again, or says what else to do",
                self.path(&name).display(),
                part.date
            )));
        };
        files::read_parquet(&path, &mut rows)?;
        Ok(rows)
    }

    pub fn read_part(&self, manifest: &Manifest, part: &Part) -> Result<Records> {
        Ok(Records {
            events: self.read_staged(manifest, part)?,
            stop_rows: self.read_staged(manifest, part)?,
            pings: self.read_staged(manifest, part)?,
            visits: self.read_staged(manifest, part)?,
            trips: self.read_staged(manifest, part)?,
            taps: self.read_staged(manifest, part)?,
            counts: self.read_staged(manifest, part)?,
            totals: self.read_staged(manifest, part)?,
            notices: self.read_staged(manifest, part)?,
        })
    }

    /// The rows of a day's `steps`, ready to be reconciled.
    /// Of a part that is filed under another date, only the taps and the undated positions are read.
    /// `keep_wanted` is given each part's rows and date.
    pub fn delivered(
        &self,
        manifest: &Manifest,
        holdings: &Holdings,
        steps: &[Step],
        date: ServiceDate,
        keep_wanted: impl Fn(&mut Records, ServiceDate) + Sync,
    ) -> Result<Vec<Delivered>> {
        let read = |step: &Step| {
            let mut delivered = Delivered {
                follows: step.follows.clone(),
                unreadable_rows: step.delivery.unreadable_rows,
                file_rows: step.delivery.rows,
                ignored_rows: step.delivery.ignored_rows(),
                ..Delivered::default()
            };
            for part in &step.parts {
                let mut records = Records::default();
                if part.date == date {
                    records = self.read_part(manifest, part)?;
                } else {
                    records.taps = self.read_staged(manifest, part)?;
                    if part.undated_pings {
                        records.pings = self.read_staged(manifest, part)?;
                    }
                }
                keep_wanted(&mut records, part.date);
                delivered.records.append(records);
            }
            if let Some(redating) = holdings.redating(step.delivery, date) {
                delivered.shortfall = redating.shortfall;
                for (before, after) in redating.grown {
                    delivered.is_redated_whole = before.is_none();
                    let before = match before {
                        Some(part) => self.read_part(manifest, part)?,
                        None => Records::default(),
                    };
                    let after = self.read_part(manifest, after)?;
                    delivered.redated.append(newly_in(after, before));
                }
            }
            Ok(delivered)
        };
        steps.par_iter().map(read).collect()
    }

    /// `None` if it is missing or damaged.
    pub fn read_transcript(&self, kept: &KeptRows) -> Option<Transcript> {
        let file = std::fs::read(self.path(&transcript_path(&kept.id))).ok()?;
        rmp_serde::from_slice(&TRANSCRIPT.unpack(&file)?).ok()
    }
}

impl Writer {
    /// Writes one day's rows of a delivery aside. Their files are added to `written`.
    pub fn stage(
        &self,
        date: ServiceDate,
        records: &Records,
        written: &mut Vec<Pending>,
    ) -> Result<Part> {
        let Records {
            events,
            stop_rows,
            pings,
            visits,
            trips,
            taps,
            counts,
            totals,
            notices,
        } = records;
        let tables = [
            self.staged_table(events)?,
            self.staged_table(stop_rows)?,
            self.staged_table(pings)?,
            self.staged_table(visits)?,
            self.staged_table(trips)?,
            self.staged_table(taps)?,
            self.staged_table(counts)?,
            self.staged_table(totals)?,
            self.staged_table(notices)?,
        ];
        let tables: Vec<(&str, Pending)> = tables.into_iter().flatten().collect();
        let mut seals = Vec::new();
        for (_, file) in &tables {
            let (path, _) = file.paths();
            seals.push(Seal::of(path).at(path)?);
        }
        let part = Part {
            date,
            id: digest(&seals),
            tables: tables.iter().map(|&(table, _)| table.to_owned()).collect(),
            rows: records.rows() as u64,
            undated_taps: taps.iter().any(|tap| !tap.dated),
            undated_pings: pings.iter().any(|ping| ping.dated == Some(false)),
            has_cards: taps.iter().any(|tap| tap.card_hash.is_some()),
            overhang: Overhang::of(records, date.start(self.store.zone)),
            is_original: false,
        };
        for (table, file) in tables {
            written.push(file.bound_for(self.store.path(&staged_path(&part, table))));
        }
        Ok(part)
    }

    fn staged_table<T: Table>(&self, rows: &[T]) -> Result<Option<(&'static str, Pending)>> {
        if rows.is_empty() {
            return Ok(None);
        }
        let file = Pending::table(
            &self.scratch,
            self.store.state("staged"),
            rows,
            self.store.zone,
        )?;
        Ok(Some((T::NAME, file)))
    }

    /// Writes a transcript aside, unless it is empty. Its id follows from its content,
    /// so the same rows are stored once.
    pub fn keep_transcript(
        &self,
        transcript: &Transcript,
        written: &mut Vec<Pending>,
    ) -> Result<Option<KeptRows>> {
        if transcript.tables.is_empty() {
            return Ok(None);
        }
        let folder = self.store.state("deliveries");
        let plain = rmp_serde::to_vec_named(transcript).at(&folder)?;
        let packed = TRANSCRIPT.pack(&plain).at(&folder)?;
        let id = blake3::hash(&packed).to_hex()[..DIGITS].to_owned();
        let target = self.store.path(&transcript_path(&id));
        written.push(Pending::write(&self.scratch, target, |file| {
            file.write_all(&packed)
        })?);
        Ok(Some(KeptRows {
            id,
            has_hashes: transcript.has_hashes(),
            is_damaged: false,
        }))
    }
}
