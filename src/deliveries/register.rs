//! Every file that has arrived, in order, and how a file on disk is known again.

use crate::{
    error::listing,
    model::{
        digest::digest,
        overhang::Overhang,
        records::{Ping, StopEvent, StopRow, VisitRecord},
        table::Table,
        time::ServiceDate,
    },
    read::file_name,
};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// Deliveries are numbered from 1, in order of arrival.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize,
)]
pub struct DeliveryId(pub u32);

/// A file's size, and its time of change in nanoseconds. They spare hashing an untouched file.
pub type Stat = (u64, u64);

/// A delivery is never struck from the list, so that its number stays its own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Register(pub Vec<Delivery>);

/// Some bytes that came under some name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Delivery {
    pub id: DeliveryId,
    /// Relative to the pipeline file. Each move adds one.
    pub names: Vec<String>,
    /// The name that gives its rows their date, where they have none.
    pub read_as: String,
    /// What `name_fields` took from that name when the rows were read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fields_in_name: Vec<(String, String)>,
    /// `None` if it came before the store had format version 3.
    pub arrived: Option<ServiceDate>,
    /// The hash of its bytes. Older stores did not keep it.
    pub bytes: String,
    /// The same for a delivery and its copies.
    pub content: String,
    /// Its file's, if the last run found it on disk.
    pub stat: Option<Stat>,
    pub standing: Standing,

    /// The `path` of the source that last had it.
    pub source: String,
    /// The digests of the settings that its parts were read with, and of those tried last.
    pub settings: String,
    pub tried: String,
    /// Why some or all of it could not be read.
    pub fault: Option<String>,
    /// The store has less of it than its file holds, so the file is read again if it is there.
    pub is_incomplete: bool,
    pub rows: u64,
    pub unreadable_rows: u64,
    /// Settings that read other columns add another. The latest is last.
    pub transcripts: Vec<KeptRows>,
    pub parts: Vec<Part>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    #[default]
    Counts,
    /// Its file is on disk, and no source names it.
    Withdrawn,
    /// `forget` has deleted its rows.
    TakenBack,
}

/// A transcript in the store.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeptRows {
    pub id: String,
    pub has_hashes: bool,
    /// A run has found it damaged, and said so.
    pub is_damaged: bool,
}

/// One delivery's staged rows for one day.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub date: ServiceDate,
    /// Follows from its rows, so a reading that changes nothing makes no day due.
    pub id: String,
    /// The staged tables that it has rows in.
    pub tables: Vec<String>,
    pub rows: u64,
    /// It holds taps filed by calendar date, which may belong to a neighbouring service day.
    pub undated_taps: bool,
    /// It holds positions that were filed by the clock.
    #[serde(default)]
    pub undated_pings: bool,
    pub has_cards: bool,
    pub overhang: Overhang,
    /// No transcript has these rows, so they are all that the store knows of them.
    pub is_original: bool,
}

/// A file that a source names tonight.
pub struct Sighting<'a> {
    pub name: &'a str,
    pub stat: Stat,
    /// The hash of its bytes, unless it is untouched.
    pub bytes: Option<String>,
}

impl std::fmt::Display for DeliveryId {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

impl Part {
    pub fn has<T: Table>(&self) -> bool {
        self.tables.iter().any(|table| table == T::NAME)
    }

    /// Whether it says what some bus did.
    pub fn logs_vehicles(&self) -> bool {
        self.has::<StopEvent>()
            || self.has::<StopRow>()
            || self.has::<VisitRecord>()
            || self.has::<Ping>()
    }
}

impl Delivery {
    /// The name that it last had.
    pub fn name(&self) -> &str {
        self.names.last().map_or("", String::as_str)
    }

    /// Those that could be read, and gave no record.
    pub fn ignored_rows(&self) -> u64 {
        let staged: u64 = self.parts.iter().map(|part| part.rows).sum();
        self.rows.saturating_sub(staged + self.unreadable_rows)
    }

    pub fn shares_a_name_with(&self, other: &Self) -> bool {
        self.names.iter().any(|name| other.names.contains(name))
    }

    /// Whether the same bytes under that name would say the same. A name may give the rows their
    /// date, and folders such as `route_id=7` give them columns.
    fn says_the_same_as(&self, name: &str) -> bool {
        let dates = file_name::date_in(&self.read_as).zip(file_name::date_in(name));
        dates.is_none_or(|(own, other)| own == other)
            && file_name::partitions_in(&self.read_as).eq(file_name::partitions_in(name))
    }

    /// A name without a date does not take away the one that the rows have.
    fn name_to_read_as(&self, name: &str) -> String {
        let loses_date =
            file_name::date_in(name).is_none() && file_name::date_in(&self.read_as).is_some();
        if loses_date { &self.read_as } else { name }.to_owned()
    }
}

impl Register {
    pub fn get(&self, id: DeliveryId) -> &Delivery {
        &self.0[id.0 as usize - 1]
    }

    pub fn get_mut(&mut self, id: DeliveryId) -> &mut Delivery {
        &mut self.0[id.0 as usize - 1]
    }

    /// Whether each delivery stands at its number, as it must in a register that was read.
    pub fn is_whole(&self) -> bool {
        self.0
            .iter()
            .zip(1..)
            .all(|(delivery, number)| delivery.id.0 == number)
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.0.iter().flat_map(|delivery| &delivery.parts)
    }

    /// By its number, or the latest to have had that name. A name may lack its folders.
    pub fn find(&self, wanted: &str) -> Result<DeliveryId, String> {
        let wanted = wanted.replace('\\', "/");
        let wanted = wanted.trim_start_matches("./");
        let numbered = self.0.iter().find(|own| own.id.to_string() == wanted);
        let has_name = |own: &&Delivery| own.names.iter().any(|name| name == wanted);
        let ends_so = |own: &&Delivery| own.name().ends_with(&format!("/{wanted}"));
        let mut fitting: Vec<&Delivery> = self.0.iter().filter(has_name).collect();
        if fitting.is_empty() && numbered.is_none() {
            fitting = self.0.iter().filter(ends_so).collect();
            let names: BTreeSet<&str> = fitting.iter().map(|own| own.name()).collect();
            if names.len() > 1 {
                return Err(format!(
                    "`{wanted}` may be any of {}; give the whole name",
                    listing(names)
                ));
            }
        }
        match numbered.or(fitting.last().copied()) {
            None => Err(format!(
                "no delivery has the number or name `{wanted}`; `alight deliveries` lists them"
            )),
            Some(own) if own.standing == Standing::TakenBack => Err(format!(
                "delivery {} of {} has been taken back already; an earlier one goes by its number in `alight deliveries`",
                own.id,
                own.name()
            )),
            Some(own) => Ok(own.id),
        }
    }

    /// Gives it the next number.
    pub fn add(&mut self, delivery: Delivery) -> DeliveryId {
        let id = DeliveryId(self.0.len() as u32 + 1);
        self.0.push(Delivery { id, ..delivery });
        id
    }

    /// What each name stands for: the delivery last found there, or else the latest to have had it.
    pub fn by_name(&self) -> FxHashMap<String, DeliveryId> {
        let on_disk = self.0.iter().filter(|delivery| delivery.stat.is_some());
        let in_rising_order = self.0.iter().chain(on_disk);
        in_rising_order
            .map(|delivery| (delivery.name().to_owned(), delivery.id))
            .collect()
    }

    /// Says which delivery each of tonight's files is, and adds those that are new.
    /// `is_unlisted` tells a name that is on disk and has no sighting.
    pub fn receive(
        &mut self,
        sightings: &[Sighting],
        is_unlisted: impl Fn(&str) -> bool,
        today: ServiceDate,
    ) -> Vec<DeliveryId> {
        let by_name = self.by_name();
        let mut ids = Vec::new();
        for sighting in sightings {
            let is_same = |id: &DeliveryId| {
                let bytes = sighting.bytes.as_ref();
                bytes.is_none_or(|bytes| *bytes == self.get(*id).bytes)
            };
            ids.push(by_name.get(sighting.name).copied().filter(is_same));
        }

        let in_place: FxHashSet<DeliveryId> = ids.iter().flatten().copied().collect();
        let mut just_gone = FxHashSet::default();
        let mut by_bytes: FxHashMap<String, Vec<DeliveryId>> = FxHashMap::default();
        for delivery in &mut self.0 {
            by_bytes
                .entry(delivery.bytes.clone())
                .or_default()
                .push(delivery.id);
            if delivery.stat.is_some()
                && !in_place.contains(&delivery.id)
                && !is_unlisted(delivery.name())
            {
                delivery.stat = None;
                just_gone.insert(delivery.id);
            }
        }

        let mut found = Vec::new();
        for (sighting, id) in sightings.iter().zip(ids) {
            let id = id.unwrap_or_else(|| {
                let bytes = sighting.bytes.clone().unwrap_or_default();
                let twins = by_bytes.entry(bytes).or_default();
                let id = self.take_in(sighting, twins, &mut just_gone, today);
                twins.push(id);
                id
            });
            self.get_mut(id).stat = Some(sighting.stat);
            found.push(id);
        }
        found
    }

    /// For bytes that are new under their name. `twins` are the deliveries with the same bytes.
    fn take_in(
        &mut self,
        sighting: &Sighting,
        twins: &[DeliveryId],
        just_gone: &mut FxHashSet<DeliveryId>,
        today: ServiceDate,
    ) -> DeliveryId {
        let name = sighting.name;
        let mut twins = twins.to_vec();
        twins.retain(|&id| self.get(id).says_the_same_as(name));
        if let Some(&id) = twins.iter().find(|id| just_gone.contains(id)) {
            just_gone.remove(&id);
            let moved = self.get_mut(id);
            tracing::info!("{name}: it was moved here from {}", moved.name());
            moved.read_as = moved.name_to_read_as(name);
            moved.names.push(name.to_owned());
            // The new name may tell the date or the table that the old one did not.
            moved.is_incomplete |= moved.parts.is_empty();
            return id;
        }
        let bytes = sighting.bytes.clone().unwrap_or_default();
        let mut delivery = Delivery {
            names: vec![name.to_owned()],
            read_as: name.to_owned(),
            arrived: Some(today),
            content: digest(&(&bytes, name)),
            bytes,
            ..Delivery::default()
        };
        if let Some(original) = twins.last().map(|&id| self.get(id)) {
            delivery.content = original.content.clone();
            delivery.read_as = original.name_to_read_as(name);
            // A file that was taken back does not return by way of an archive or a backup.
            let is_refused = |&id: &DeliveryId| {
                let twin = self.get(id);
                twin.standing == Standing::TakenBack && twin.name() != name
            };
            if twins.iter().all(is_refused) {
                delivery.standing = Standing::TakenBack;
            }
        }
        self.add(delivery)
    }
}
