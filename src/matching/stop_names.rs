//! The poles that a log's word for a stop can mean: an id, a station, a code or a name.

use super::ledger::Ledger;
use crate::model::{
    ids::*,
    notice::Place,
    text,
    timetable::{Stop, Timetable},
};
use rustc_hash::FxHashMap;

type Poles = FxHashMap<StopId, Vec<StopId>>;

pub struct StopNames {
    poles: Poles,
    ids: Joiner<StopId>,
    /// From a name's plain form to its spelling in `poles`.
    names: FxHashMap<String, StopId>,
}

impl StopNames {
    pub fn new(timetable: &Timetable) -> Self {
        let mut stops: Vec<&Stop> = timetable.stops.values().collect();
        stops.sort_by_key(|stop| stop.stop_id);
        let mut poles = Poles::default();
        for stop in &stops {
            for id in [Some(stop.stop_id), stop.parent_station]
                .into_iter()
                .flatten()
            {
                poles.entry(id).or_default().push(stop.stop_id);
            }
        }
        add_words(&mut poles, &stops, |stop| stop.stop_code);
        add_words(&mut poles, &stops, |stop| station_number(stop.stop_id));
        let ids = Joiner::new(poles.keys().copied());
        let mut names = FxHashMap::default();
        add_words(&mut poles, &stops, |stop| {
            let name = text::fold(stop.stop_name.as_deref()?);
            Some(
                *names
                    .entry(plain_name(&name))
                    .or_insert_with(|| StopId::new(&name)),
            )
        });
        // A feed may call at a stop that its stops.txt lacks.
        for call in timetable.trips.values().flat_map(|trip| &trip.stops) {
            poles.entry(call.stop).or_insert_with(|| vec![call.stop]);
        }
        Self { poles, ids, names }
    }

    /// The timetable's word for what a row names by id, by name or both.
    /// If it has none, the row's own.
    pub fn word_for(
        &self,
        id: Option<StopId>,
        name: Option<StopId>,
        place: Place,
        ledger: &mut Ledger,
    ) -> Option<StopId> {
        let known = |word: &StopId| self.poles.contains_key(word);
        let by_plain_name = |word: StopId| self.names.get(&plain_name(word.as_str())).copied();
        id.filter(known)
            .or_else(|| ledger.join("stop", id?, &self.ids, place))
            .or_else(|| name.filter(known))
            .or_else(|| by_plain_name(name.or(id).filter(|_| !self.names.is_empty())?))
            .or(id)
            .or(name)
    }

    /// Empty for a word that the timetable does not know.
    pub fn poles(&self, word: StopId) -> &[StopId] {
        self.poles.get(&word).map_or(&[], Vec::as_slice)
    }

    /// Whether two words can mean one pole.
    pub fn agree(&self, a: StopId, b: StopId) -> bool {
        if a == b {
            return true;
        }
        match (self.poles(a), self.poles(b)) {
            ([], _) | (_, []) => as_number(a.as_str()) == as_number(b.as_str()),
            (own, other) => own.iter().any(|pole| other.contains(pole)),
        }
    }
}

/// Adds another kind of word for the stops. A word that is already known keeps its meaning.
fn add_words(poles: &mut Poles, stops: &[&Stop], mut word_of: impl FnMut(&Stop) -> Option<StopId>) {
    let mut added = Poles::default();
    for stop in stops {
        if let Some(word) = word_of(stop).filter(|word| !poles.contains_key(word)) {
            // A station's poles may have names of their own, such as "Bay 2".
            added.entry(word).or_default().extend(&poles[&stop.stop_id]);
        }
    }
    for (word, mut own) in added {
        own.sort();
        own.dedup();
        poles.insert(word, own);
    }
}

/// GTFS-JP numbers the poles of station `18` as `18_1`, `18_2`, with or without a parent station.
fn station_number(pole: StopId) -> Option<StopId> {
    let (station, _) = pole.as_str().rsplit_once(['_', '-', ' '])?;
    (!station.is_empty()).then(|| StopId::new(station))
}

/// A name without the differences that two systems commonly have: spaces, case, dots, ヶ and ケ.
fn plain_name(name: &str) -> String {
    let mut plain = String::new();
    for letter in name.chars() {
        match letter {
            'ヶ' | 'ヵ' => plain.push('ケ'),
            '・' | '.' | '-' => {}
            _ if letter.is_whitespace() => {}
            _ => plain.extend(letter.to_lowercase()),
        }
    }
    plain
}

#[cfg(test)]
mod tests {
    use super::*;

    fn poles_of(id: &str, name: &str) -> Vec<&'static str> {
        let mut timetable = Timetable::default();
        for (id, name, parent) in [
            ("18_1", "緑ヶ丘", None),
            ("18_2", "緑ヶ丘", None),
            ("A1", "Bay 1", Some("A")),
            ("A", "Central", None),
        ] {
            let stop = Stop {
                stop_id: StopId::new(id),
                stop_name: Some(name.to_owned()),
                parent_station: parent.map(StopId::new),
                ..Stop::default()
            };
            timetable.stops.insert(stop.stop_id, stop);
        }
        let names = StopNames::new(&timetable);
        let [id, name] = [id, name].map(|text| (!text.is_empty()).then(|| StopId::new(text)));
        let word = names.word_for(id, name, Place::default(), &mut Ledger::default());
        names
            .poles(word.unwrap())
            .iter()
            .map(|pole| pole.as_str())
            .collect()
    }

    #[test]
    fn a_pole_means_itself_and_a_station_or_name_all_its_poles() {
        assert_eq!(poles_of("18_2", "緑ヶ丘"), ["18_2"]);
        assert_eq!(poles_of("0018", ""), ["18_1", "18_2"]);
        assert_eq!(poles_of("9001", "緑ケ丘"), ["18_1", "18_2"]);
        assert_eq!(poles_of("", "CENTRAL"), ["A", "A1"]);
        assert!(poles_of("9001", "Elsewhere").is_empty());
    }
}
