//! The store's secret, under which card numbers are hashed.

use super::{Writer, files::Pending, manifest::Manifest};
use crate::{
    error::{AtPath, Error, Result},
    model::ids::CardKey,
};
use std::{
    fs::{self, File},
    io::{BufWriter, Write},
    path::Path,
    process::Command,
};

/// Full control for the file's owner, the system and administrators.
/// These ids hold in every language of Windows.
const WINDOWS_GRANTS: [&str; 3] = ["*S-1-3-4:F", "*S-1-5-18:F", "*S-1-5-32-544:F"];

/// The manifest has the hash of this, which shows whether a key is still the right one.
const CHECKED_TEXT: &str = "not a card";

impl Writer {
    /// The key is made on first use. Call this within `update`.
    pub fn card_key(&self, manifest: &mut Manifest) -> Result<CardKey> {
        let path = self.store.state("card.key");
        let read = || Some(CardKey(fs::read(&path).ok()?.try_into().ok()?));
        let is_own = |key: &CardKey| {
            manifest
                .key_check
                .is_none_or(|check| check == key.hash(CHECKED_TEXT))
        };
        if let Some(key) = read().filter(is_own) {
            manifest.key_check = Some(key.hash(CHECKED_TEXT));
            return Ok(key);
        }
        let mut transcripts = manifest
            .deliveries
            .0
            .iter()
            .flat_map(|own| &own.transcripts);
        if manifest.deliveries.parts().any(|part| part.has_cards)
            || transcripts.any(|kept| kept.has_hashes)
        {
            return Err(Error::failed(format!(
                "{} is missing or damaged, or may not be read, so new taps cannot be told from stored ones; \
                 restore it from a backup, or start a new store",
                path.display()
            )));
        }
        self.make_card_key(&path)?;
        let key = read().ok_or("the key cannot be read").at(&path)?;
        manifest.key_check = Some(key.hash(CHECKED_TEXT));
        Ok(key)
    }

    fn make_card_key(&self, path: &Path) -> Result<()> {
        let mut key = [0; 32];
        getrandom::fill(&mut key).at(path)?;
        let write = |file: &mut BufWriter<File>| {
            #[cfg(unix)]
            file.get_ref()
                .set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
            file.write_all(&key)
        };
        let pending = Pending::write(&self.scratch, path.to_owned(), write)?;
        if cfg!(windows) {
            let (written, _) = pending.paths();
            keep_from_other_users(written);
        }
        pending.commit()?;
        super::files::sync_folder(&self.store.state(""))
    }
}

/// On Windows a new file can be read by whoever can read its folder.
fn keep_from_other_users(path: &Path) {
    let outcome = Command::new("icacls")
        .arg(path)
        .args(["/inheritance:r", "/grant:r"])
        .args(WINDOWS_GRANTS)
        .output();
    // Some drives and shares have no access lists, and a store must still work there.
    if !outcome.is_ok_and(|outcome| outcome.status.success()) {
        tracing::warn!(
            "the card key has its folder's permissions, since `icacls` could not narrow them"
        );
    }
}
