//! Which deliveries bear on a day, and which of them may correct which.

use super::{
    corrections::FEWEST_IN_OVERLAP,
    register::{Delivery, DeliveryId, Part, Register, Standing},
};
use crate::model::{overhang::Overhang, time::ServiceDate};
use std::collections::BTreeMap;

/// The parts of the deliveries that count, by the date that they are filed under.
pub struct Holdings<'a> {
    by_date: BTreeMap<ServiceDate, Vec<Held<'a>>>,
    /// The next delivery under each one's name.
    successors: BTreeMap<DeliveryId, &'a Delivery>,
}

#[derive(Clone, Copy)]
pub struct Held<'a> {
    pub delivery: &'a Delivery,
    pub part: &'a Part,
}

/// A delivery whose rows have to be looked at.
pub struct Step<'a> {
    pub delivery: &'a Delivery,
    pub parts: Vec<&'a Part>,
    /// Later deliveries with the very same rows.
    pub copies: Vec<&'a Delivery>,
    /// The places of the earlier steps that came under one of its names.
    pub follows: Vec<usize>,
}

/// A correction has fewer rows on one day and more on others, so it may have mended their date.
pub struct Redating<'a> {
    pub shortfall: u64,
    /// For each of those other days: the part before the correction if there was one, and after it.
    pub grown: Vec<(Option<&'a Part>, &'a Part)>,
}

impl Step<'_> {
    fn shares_a_name_with(&self, delivery: &Delivery) -> bool {
        let mut all = [&self.delivery].into_iter().chain(&self.copies);
        all.any(|own| own.shares_a_name_with(delivery))
    }

    fn has_the_rows_of(&self, other: &Step) -> bool {
        let [own, theirs] = [self, other].map(|step| step.parts.iter().map(|part| &part.id));
        let is_same_reading = self.delivery.content == other.delivery.content
            && self.delivery.settings == other.delivery.settings
            && self.delivery.fields_in_name == other.delivery.fields_in_name;
        is_same_reading || own.eq(theirs)
    }
}

impl<'a> Holdings<'a> {
    pub fn of(register: &'a Register) -> Self {
        let mut by_date: BTreeMap<ServiceDate, Vec<Held>> = BTreeMap::new();
        let mut successors = BTreeMap::new();
        let mut latest_by_name = BTreeMap::new();
        for delivery in &register.0 {
            if delivery.standing != Standing::Counts {
                continue;
            }
            for name in &delivery.names {
                let before = latest_by_name.insert(name, delivery.id);
                successors.extend(before.map(|id| (id, delivery)));
            }
            for part in &delivery.parts {
                by_date
                    .entry(part.date)
                    .or_default()
                    .push(Held { delivery, part });
            }
        }
        Self {
            by_date,
            successors,
        }
    }

    pub fn dates(&self) -> impl Iterator<Item = ServiceDate> {
        self.by_date.keys().copied()
    }

    /// In order of arrival.
    pub fn on(&self, date: ServiceDate) -> &[Held<'a>] {
        self.by_date.get(&date).map_or(&[], Vec::as_slice)
    }

    pub fn overhang_on(&self, date: ServiceDate) -> Overhang {
        let mut all = Overhang::default();
        for held in self.on(date) {
            all.absorb(&held.part.overhang);
        }
        all
    }

    /// Puts some parts in order of arrival, each delivery's together. A copy is no step of its own,
    /// unless it brings back under their name rows that a correction had replaced.
    pub fn steps(parts: &[Held<'a>]) -> Vec<Step<'a>> {
        let mut by_delivery: BTreeMap<DeliveryId, Step> = BTreeMap::new();
        for held in parts {
            let step = by_delivery.entry(held.delivery.id).or_insert(Step {
                delivery: held.delivery,
                parts: Vec::new(),
                copies: Vec::new(),
                follows: Vec::new(),
            });
            step.parts.push(held.part);
        }
        let mut steps: Vec<Step> = Vec::new();
        for mut step in by_delivery.into_values() {
            step.follows = (0..steps.len()).collect();
            step.follows
                .retain(|&earlier| steps[earlier].shares_a_name_with(step.delivery));
            let original = steps
                .iter()
                .rposition(|earlier| earlier.has_the_rows_of(&step));
            let Some(original) = original.filter(|own| step.follows.last() <= Some(own)) else {
                steps.push(step);
                continue;
            };
            step.follows.retain(|&earlier| earlier != original);
            let original = &mut steps[original];
            original.copies.push(step.delivery);
            original.follows.extend(step.follows);
            original.follows.sort_unstable();
            original.follows.dedup();
        }
        steps
    }

    /// Looks for a later delivery under the same name that may have moved rows off this date.
    pub fn redating(&self, delivery: &'a Delivery, date: ServiceDate) -> Option<Redating<'a>> {
        let rows_here = |delivery: &Delivery| -> u64 {
            let parts = delivery.parts.iter().filter(|part| part.date == date);
            parts.map(|part| part.rows).sum()
        };
        let mut redating = Redating {
            shortfall: 0,
            grown: Vec::new(),
        };
        for before in delivery.parts.iter().filter(|part| part.date != date) {
            let is_later = |held: &&Held| {
                held.delivery.id > delivery.id && held.delivery.shares_a_name_with(delivery)
            };
            for after in self.on(before.date).iter().filter(is_later) {
                let shortfall = rows_here(delivery).saturating_sub(rows_here(after.delivery));
                if shortfall > 0 && after.part.rows > before.rows {
                    redating.shortfall = shortfall;
                    redating.grown.push((Some(before), after.part));
                    break;
                }
            }
        }
        // The whole file may have come again with another date.
        if let Some(next) = self.successors.get(&delivery.id)
            && let ([before], [after]) = (&delivery.parts[..], &next.parts[..])
            && before.date == date
            && after.date != date
            && before.rows == after.rows
            && before.rows >= FEWEST_IN_OVERLAP as u64
        {
            redating.shortfall = before.rows;
            redating.grown.push((None, after));
        }
        (!redating.grown.is_empty()).then_some(redating)
    }
}
