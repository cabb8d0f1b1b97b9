//! Drops card hashes when their time is up.

use crate::{
    error::Result,
    matching::drop_cards,
    model::{records::Tap, time::ServiceDate},
    store::{Writer, manifest::Manifest},
};

/// Drops those of the days before `first_kept`.
pub fn expire(writer: &Writer, manifest: &mut Manifest, first_kept: ServiceDate) -> Result<()> {
    for (&date, parts) in manifest.parts.range_mut(..first_kept) {
        writer.remove_card_rides(date)?;
        let parts = parts
            .iter_mut()
            .chain(manifest.withdrawn.get_mut(&date).into_iter().flatten());
        let mut held = Vec::new();
        for part in parts.filter(|part| part.has_cards) {
            held.push((
                writer.read_staged::<Tap>(date, std::slice::from_ref(part))?,
                part,
            ));
        }
        drop_cards(held.iter_mut().flat_map(|(taps, _)| taps));
        for (taps, part) in held {
            writer.stage_table(date, &part.id, &taps)?;
            part.has_cards = false;
        }
    }
    Ok(())
}
