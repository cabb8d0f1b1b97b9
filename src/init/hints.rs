//! Headers that no reader takes by itself, but whose words say which field they are.

use crate::read::{sample::Sample, text};

/// A field, and the words of headers that may give it.
const HINTS: [(&str, &[&str]); 3] = [
    ("stop_id", &["停留所", "標柱", "バス停", "stop"]),
    (
        "vehicle_id",
        &[
            "車両",
            "運賃箱",
            "車載",
            "vehicle",
            "bus",
            "farebox",
            "reader",
        ],
    ),
    ("rider_category", &["券種", "category", "ticket"]),
];
const ENDINGS: [&str; 6] = ["番号", "コード", "id", "no", "code", "number"];
const WORDS_FOR_LEAVING: [&str; 4] = ["降車", "alight", "off", "exit"];

/// Gives such a column its field's key. `has` says whether a field has a column already.
pub fn apply(sample: &mut Sample, has: impl Fn(&Sample, &str) -> bool) {
    for (field, words) in HINTS {
        let fits = |key: &String| {
            words.iter().any(|word| key.contains(word))
                && ENDINGS.iter().any(|ending| key.ends_with(ending))
                && !WORDS_FOR_LEAVING.iter().any(|word| key.contains(word))
        };
        if !has(sample, field)
            && let Some(column) = sample.keys.iter().position(fits)
        {
            sample.keys[column] = text::key(field);
        }
    }
    // Which of the two is north is settled by trying both.
    let axis = |letter: &str| {
        sample
            .keys
            .iter()
            .position(|key| key.trim_end_matches("座標") == letter)
    };
    if let Some((x, y)) = axis("x")
        .zip(axis("y"))
        .filter(|_| !has(sample, "latitude"))
    {
        sample.keys[x] = "longitude".to_owned();
        sample.keys[y] = "latitude".to_owned();
    }
}
