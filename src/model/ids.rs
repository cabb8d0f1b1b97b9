//! Ids are text, interned so that they copy and compare like numbers.

use super::spelling::folded;
use rustc_hash::FxHashMap;
use std::sync::LazyLock;
use ustr::Ustr;

/// Text that names something.
pub trait Id: Copy + Eq + std::hash::Hash + Ord + std::fmt::Display {
    fn new(text: &str) -> Self;
    fn as_str(self) -> &'static str;
}

/// Every row asks for the empty id, and looking it up each time would take a lock.
static EMPTY: LazyLock<Ustr> = LazyLock::new(Ustr::default);

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident),* $(,)?) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[serde(transparent)]
        pub struct $name(#[schemars(with = "String")] Ustr);

        impl Default for $name {
            fn default() -> Self {
                Self(*EMPTY)
            }
        }

        impl Id for $name {
            fn new(text: &str) -> Self {
                Self(Ustr::from(text))
            }
            fn as_str(self) -> &'static str {
                self.0.as_str()
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }
    )*};
}

ids! {
    TripId,
    StopId,
    RouteId,
    VehicleId,
    DriverId,
    /// One bus's work for a day (仕業), which spans several trips.
    DutyId,
    /// The days on which a planned trip runs.
    ServiceId,
    ShapeId,
/// The trips that the feed plans for one bus.
BlockId,
    /// A fare zone of the feed.
    ZoneId,
    /// What riders know one or more routes by.
    LineName,
    /// A depot (営業所).
    OfficeName,
    /// A kind of ticket or rider (券種), in the operator's own words.
    Category,
    /// An input file, relative to the pipeline file.
    FileName,
}

impl Category {
    pub const NO_TAP: &str = "(no tap)";
    pub const NOT_GIVEN: &str = "(not given)";
}

/// The keyed hash of a card number. Never sorted on: results must not depend on the key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct CardHash(pub u64);

/// The secret that card numbers are hashed with.
#[derive(Clone, Copy)]
pub struct CardKey(pub [u8; 32]);

impl CardKey {
    pub fn hash(&self, text: &str) -> u64 {
        let digest = blake3::keyed_hash(&self.0, text.as_bytes());
        u64::from_le_bytes(std::array::from_fn(|i| digest.as_bytes()[i]))
    }
}

/// An id as it is after a spreadsheet has taken it for a number: `0101` and `101.0` become `101`.
pub fn as_number(id: &str) -> &str {
    let whole = id.strip_suffix(".0").unwrap_or(id);
    if whole.is_empty() || !whole.bytes().all(|b| b.is_ascii_digit()) {
        return id;
    }
    let digits = whole.trim_start_matches('0');
    if digits.is_empty() { "0" } else { digits }
}

/// Finds the known id that an id from another file stands for.
#[derive(Default)]
pub struct Joiner<I> {
    /// Each known id under its own spelling and, if it has full-width characters, under the folded one.
    exact: FxHashMap<I, I>,
    /// `None` where two known ids are the same number.
    by_number: FxHashMap<&'static str, Option<I>>,
}

impl<I: Id> Joiner<I> {
    pub fn new(known: impl IntoIterator<Item = I>) -> Self {
        let mut exact = FxHashMap::default();
        let mut by_number = FxHashMap::default();
        for id in known {
            if exact.insert(id, id) != Some(id) {
                exact.entry(folded(id)).or_insert(id);
                let entry = by_number.entry(as_number(folded(id).as_str()));
                entry.and_modify(|known| *known = None).or_insert(Some(id));
            }
        }
        Self { exact, by_number }
    }

    pub fn find(&self, id: I) -> Option<I> {
        let spelled = self.exact.get(&id).or_else(|| self.exact.get(&folded(id)));
        spelled
            .copied()
            .or_else(|| *self.by_number.get(as_number(folded(id).as_str()))?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lost_zeros_are_joined_only_when_one_id_fits() {
        let known = Joiner::new(["0101", "07", "007", "NA"].map(VehicleId::new));
        let find = |id| known.find(VehicleId::new(id)).map(Id::as_str);
        assert_eq!(find("101"), Some("0101"));
        assert_eq!(find("101.0"), Some("0101"));
        assert_eq!(find("07"), Some("07"));
        assert_eq!(find("7"), None);
        assert_eq!(find("NA"), Some("NA"));
    }
}
