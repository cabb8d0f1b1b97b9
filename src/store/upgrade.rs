//! Reads the manifests of format versions 1 and 2, which listed files and staged parts apart.
//!
//! Those stores kept no transcripts. So each of their parts becomes the original of its rows.

use super::{
    Store,
    inventory::{FIRST_DAY_TABLES, Seal, day_paths, places_paths, table_path},
    manifest::Manifest,
};
use crate::{
    deliveries::{Delivery, DeliveryId, Part, Register, Standing, Stat},
    model::{digest::digest, overhang::Overhang, time::ServiceDate},
    read::file_name,
};
use rustc_hash::FxHashMap;
use serde::Deserialize;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

#[derive(Deserialize)]
pub struct OldManifest {
    files: BTreeMap<String, OldFile>,
    parts: BTreeMap<ServiceDate, Vec<OldPart>>,
    #[serde(default)]
    withdrawn: BTreeMap<ServiceDate, Vec<OldPart>>,
}

#[derive(Default, Deserialize)]
struct OldFile {
    stat: Stat,
    settings: String,
    /// See `old_content`.
    content: String,
    rows: u64,
    #[serde(default)]
    withdrawn: bool,
}

#[derive(Deserialize)]
struct OldPart {
    /// The same on every day of one reading of one file.
    id: String,
    file: String,
    /// The file that it was read from, if `file` is a copy of that one.
    #[serde(default)]
    read_from: Option<String>,
    tables: Vec<String>,
    rows: u64,
    undated_taps: bool,
    has_cards: bool,
    overhang: Overhang,
}

impl Store {
    /// Fills in what `manifest` lacks, having been read from the same file as `old`.
    pub(super) fn upgrade(&self, manifest: &mut Manifest, old: &OldManifest) {
        manifest.deliveries = old.register();
        let mut paths: Vec<String> = places_paths().into();
        paths.extend(manifest.days.keys().flat_map(|&date| day_paths(date)));
        paths.retain(|path| self.current(path).is_some_and(|path| path.exists()));
        for (&date, day) in &manifest.days {
            if day.counts.trips > 0 {
                paths.extend(FIRST_DAY_TABLES.map(|table| table_path(table, date)));
            }
        }
        manifest.seals = paths
            .into_iter()
            .map(|path| (path, Seal::default()))
            .collect();
    }
}

impl OldManifest {
    fn register(&self) -> Register {
        let mut parts_by_id: FxHashMap<&str, Vec<(ServiceDate, &OldPart)>> = FxHashMap::default();
        for (&date, parts) in self.parts.iter().chain(&self.withdrawn) {
            for part in parts {
                parts_by_id.entry(&part.id).or_default().push((date, part));
            }
        }
        let mut register = Register::default();
        for id in self.order_of_arrival() {
            register.add(self.delivery_of(&parts_by_id[id]));
        }

        // A copy of a file had an entry, and no parts of its own.
        let listed = register.0.iter().filter(|delivery| delivery.stat.is_some());
        let names: BTreeSet<String> = listed.clone().map(|own| own.name().to_owned()).collect();
        let originals: FxHashMap<String, DeliveryId> =
            listed.map(|own| (own.content.clone(), own.id)).collect();
        for (name, file) in self.files.iter().filter(|(name, _)| !names.contains(*name)) {
            let original = originals.get(&file.content).map(|&id| register.get(id));
            let parts = original.map(|original| original.parts.clone());
            register.add(Delivery {
                parts: parts.unwrap_or_default(),
                ..file.delivery(name)
            });
        }
        register
    }

    /// Each day lists its parts in order of arrival. This keeps every day's order where it can,
    /// so that no day falls due.
    fn order_of_arrival(&self) -> Vec<&str> {
        let mut queues: Vec<VecDeque<&str>> = Vec::new();
        let mut waiting_behind: FxHashMap<&str, usize> = FxHashMap::default();
        for parts in self.parts.values().chain(self.withdrawn.values()) {
            for part in parts.iter().skip(1) {
                *waiting_behind.entry(&part.id).or_default() += 1;
            }
            queues.push(parts.iter().map(|part| part.id.as_str()).collect());
        }
        let mut order = Vec::new();
        let mut is_placed = BTreeSet::new();
        loop {
            queues.retain(|queue| !queue.is_empty());
            let mut heads = queues.iter().map(|queue| queue[0]);
            let is_free = |id: &&str| waiting_behind.get(id).is_none_or(|&days| days == 0);
            let Some(next) = heads.clone().find(is_free).or(heads.next()) else {
                return order;
            };
            if is_placed.insert(next) {
                order.push(next);
            }
            for queue in queues.iter_mut().filter(|queue| queue[0] == next) {
                queue.pop_front();
                if let Some(days) = queue.front().and_then(|head| waiting_behind.get_mut(head)) {
                    *days -= 1;
                }
            }
        }
    }

    fn delivery_of(&self, parts: &[(ServiceDate, &OldPart)]) -> Delivery {
        let (_, first) = parts[0];
        let read_from = first.read_from.as_ref().unwrap_or(&first.file);
        let unknown = OldFile::default();
        let file = self.files.get(&first.file).unwrap_or(&unknown);
        let mut delivery = file.delivery(&first.file);
        let is_latest_under_its_name = first.id == digest(&(read_from, &file.content));
        if !is_latest_under_its_name {
            delivery.stat = None;
            delivery.content = first.id.clone();
            delivery.rows = parts.iter().map(|(_, part)| part.rows).sum();
        }
        for &(date, part) in parts {
            delivery.parts.push(Part {
                date,
                id: part.id.clone(),
                tables: part.tables.clone(),
                rows: part.rows,
                undated_taps: part.undated_taps,
                undated_pings: false,
                has_cards: part.has_cards,
                overhang: part.overhang.clone(),
                is_original: true,
            });
        }
        delivery
    }
}

impl OldFile {
    fn delivery(&self, name: &str) -> Delivery {
        Delivery {
            names: vec![name.to_owned()],
            read_as: name.to_owned(),
            content: self.content.clone(),
            stat: Some(self.stat),
            standing: if self.withdrawn {
                Standing::Withdrawn
            } else {
                Standing::Counts
            },
            settings: self.settings.clone(),
            tried: self.settings.clone(),
            rows: self.rows,
            ..Delivery::default()
        }
    }
}

/// Tells the older deliveries their bytes, from files on disk with their names and hashes.
/// Returns those that were recognised.
pub fn recognise_older(register: &mut Register, files: &[(&str, &str)]) -> BTreeSet<DeliveryId> {
    let mut older: Vec<&mut Delivery> = register.0.iter_mut().collect();
    older.retain(|delivery| delivery.bytes.is_empty());
    let all_settings: BTreeSet<String> = older.iter().map(|own| own.settings.clone()).collect();
    let mut bytes_by_content = FxHashMap::default();
    for settings in &all_settings {
        for &(name, bytes) in files {
            // Only a stop log had the date in its name counted.
            for date in [None, file_name::date_in(name)] {
                bytes_by_content.insert(old_content(settings, name, date, bytes), bytes);
            }
        }
    }
    let mut recognised = BTreeSet::new();
    for delivery in older {
        if let Some(&bytes) = bytes_by_content.get(&delivery.content) {
            delivery.bytes = bytes.to_owned();
            recognised.insert(delivery.id);
        }
    }
    recognised
}

/// Those versions knew a file by one digest of its settings, what its name says, and its bytes.
fn old_content(settings: &str, name: &str, date: Option<ServiceDate>, bytes: &str) -> String {
    let mut context = settings.to_owned();
    context.extend(file_name::partitions_in(name));
    context.extend(date.map(|date| date.to_string()));
    digest(&(context, bytes))
}
