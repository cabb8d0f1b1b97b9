//! Finds what the store has lost, and has it made again from what the store has kept.

use super::job::Job;
use crate::{
    deliveries::{Delivery, DeliveryId, Standing},
    error::Result,
    model::{
        notice::{Code, Notice},
        time::ServiceDate,
    },
    report,
    store::{PARAMETERS, feeds::KeptFile, files, inventory::Role, manifest::Manifest},
};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
pub struct Damage {
    pub notices: Vec<Notice>,
    /// The files that each delivery has lost. Reading it again may bring them back.
    staged: BTreeMap<DeliveryId, Vec<String>>,
    transcripts: BTreeMap<DeliveryId, String>,
}

fn mended(name: &str, how: &str) -> Notice {
    Notice::new(
        Code::MendedStore,
        format!("the store's {name} was missing or damaged; {how}"),
    )
}

fn lost(name: &str, advice: &str) -> Notice {
    Notice::new(
        Code::DamagedStore,
        format!("the store's {name} is missing or damaged{advice}"),
    )
}

pub fn inspect(job: &Job, manifest: &mut Manifest) -> Result<Damage> {
    let store = &job.writer.store;
    let mut damage = Damage::default();
    for name in &job.writer.mended {
        damage.notices.push(mended(name, "it was written again"));
    }

    // The report is drawn from the latest days, so those are read through every night.
    let latest = manifest
        .days
        .keys()
        .rev()
        .take(job.pipeline.window_days.into());
    let latest: BTreeSet<ServiceDate> = latest.copied().collect();
    let is_forced = |date| job.request.force && job.request.dates.admits(date);
    let is_suspect = |role: &Role| match *role {
        Role::Result(date) => latest.contains(&date) || is_forced(date),
        Role::Staged(_, date) => is_forced(date),
        Role::Transcript(..) => job.request.force,
        Role::Places | Role::FeedCopy(..) => true,
    };
    let mut damaged_transcripts = BTreeMap::new();
    for (name, role) in store.damaged_files(manifest, is_suspect) {
        match role {
            Role::Result(date) => {
                // That makes the day due.
                manifest
                    .days
                    .entry(date)
                    .and_modify(|day| day.inputs.clear());
                damage
                    .notices
                    .push(mended(&name, &format!("{date} is computed again")));
            }
            Role::Places => {
                files::remove(&store.path(&name))?;
                manifest.timetable.content.clear();
                damage
                    .notices
                    .push(mended(&name, "it is written again from the feeds"));
            }
            Role::Staged(id, _) => damage.staged.entry(id).or_default().push(name),
            Role::Transcript(id) => {
                damaged_transcripts.insert(id, name);
            }
            Role::FeedCopy(feed, file) => damage
                .notices
                .push(mend_feed_copy(job, &name, &feed, &file)?),
        }
    }
    for delivery in &mut manifest.deliveries.0 {
        for kept in &mut delivery.transcripts {
            let name = damaged_transcripts.get(&kept.id);
            if let Some(name) = name.filter(|_| !kept.is_damaged) {
                damage.transcripts.insert(delivery.id, name.clone());
            }
            kept.is_damaged = name.is_some();
        }
    }
    inspect_publications(job, manifest, &mut damage)?;
    Ok(damage)
}

fn mend_feed_copy(job: &Job, name: &str, feed: &str, file: &KeptFile) -> Result<Notice> {
    let feeds = job.timetable_files.feeds.iter();
    let mut on_disk = feeds.flat_map(|own| own.files.iter().zip(&own.kept));
    let Some((found, _)) = on_disk.find(|(_, own)| own.hash == file.hash) else {
        let advice = format!(
            ". It is the copy of {}. Put that feed back under `gtfs`, or remove it with `alight forget --feed {feed}`",
            file.name
        );
        return Ok(lost(name, &advice));
    };
    job.writer.keep_file(&found.path, file)?;
    Ok(mended(
        name,
        &format!("it was copied again from {}", found.name),
    ))
}

/// The last stages write whichever of their files is missing.
fn inspect_publications(job: &Job, manifest: &mut Manifest, damage: &mut Damage) -> Result<()> {
    let store = &job.writer.store;
    let page = std::fs::read(store.path(report::FILE)).ok();
    for (name, is_damaged) in [
        (PARAMETERS, store.parameters().is_err()),
        (
            report::FILE,
            page.is_some_and(|page| !report::is_whole(&page)),
        ),
    ] {
        if is_damaged {
            files::remove(&store.path(name))?;
            damage.notices.push(mended(name, "it is written again"));
        }
    }
    if let Some(name) = job.writer.drop_damaged_input_notices(manifest)? {
        damage.notices.push(mended(
            &name,
            "it is written again if its notices still hold",
        ));
    }
    Ok(())
}

impl Damage {
    pub fn deliveries(&self) -> BTreeSet<DeliveryId> {
        self.staged.keys().copied().collect()
    }

    /// Says what came of the damage to deliveries, once they have had the chance to be read again.
    pub fn into_notices(mut self, job: &Job, manifest: &Manifest) -> Vec<Notice> {
        let seals = &manifest.seals;
        let is_lost = |name: &&String| {
            seals
                .get(*name)
                .is_some_and(|seal| !seal.fits(&job.writer.store.path(name)))
        };
        let counts = |id: &DeliveryId| manifest.deliveries.get(*id).standing == Standing::Counts;
        for (id, names) in self.staged.iter().filter(|(id, _)| counts(id)) {
            let delivery = manifest.deliveries.get(*id);
            self.notices.push(match names.iter().find(is_lost) {
                None => mended(&names[0], &format!("{} was read again", delivery.name())),
                Some(name) if job.wants(super::Stage::Ingest) => {
                    lost(name, &ways_to_regain(delivery))
                }
                Some(name) => lost(name, "; run again without `--stage`"),
            });
        }
        for (id, name) in &self.transcripts {
            let delivery = manifest.deliveries.get(*id);
            self.notices.push(if is_lost(&name) {
                let advice = format!(
                    ". It is the text of {0}, whose days stay as they are, and can no longer follow a change of settings. \
                     Restore it from a backup, or deliver {0} again",
                    delivery.name()
                );
                lost(name, &advice)
            } else {
                mended(name, &format!("{} was read again", delivery.name()))
            });
        }
        self.notices.dedup();
        self.notices
    }
}

fn ways_to_regain(delivery: &Delivery) -> String {
    format!(
        ", and nothing else has those rows of {0}. Restore it from a backup, deliver {0} again, \
         or give up its rows with `alight forget --delivery {1}`",
        delivery.name(),
        delivery.id
    )
}
