//! An operator's codes, such as 前 for the entry door, and what they mean to us.

use super::text;
use crate::model::{ids::as_number, records::Door};
use std::collections::BTreeMap;

/// Our meaning to their codes, from the pipeline file.
pub type Values = BTreeMap<String, Vec<String>>;

/// A key of `values`, and the codes that it has unless the pipeline file gives others.
#[derive(Clone, Copy, Debug)]
pub struct Meaning {
    pub name: &'static str,
    pub usual: &'static [&'static str],
}

pub const fn meaning(name: &'static str, usual: &'static [&'static str]) -> Meaning {
    Meaning { name, usual }
}

pub const ELDERLY: Meaning = meaning(
    "elderly",
    &["senior", "敬老", "高齢者", "高齢", "シニア", "シルバー"],
);

pub const IGNORE: Meaning = meaning("ignore", &[]);

/// Where riders pay on entry, they board at the front.
pub const DOORS: [(Meaning, Door); 3] = [
    (
        meaning(
            "entry_door",
            &["entry", "front", "front door", "前", "前扉", "乗車口"],
        ),
        Door::Entry,
    ),
    (
        meaning(
            "exit_door",
            &[
                "exit",
                "middle",
                "rear",
                "back",
                "rear door",
                "中",
                "後",
                "中扉",
                "後扉",
                "降車口",
            ],
        ),
        Door::Exit,
    ),
    (meaning("all_doors", &["all", "both", "全"]), Door::All),
];

pub const DIRECTIONS: [(Meaning, u8); 2] = [
    (meaning("direction_0", &[]), 0),
    (meaning("direction_1", &[]), 1),
];

/// A number that stands for a door's code (FNV-1a).
pub fn device(code: &str) -> u32 {
    code.bytes().fold(0x811c_9dc5, |hash: u32, b| {
        (hash ^ u32::from(b.to_ascii_lowercase())).wrapping_mul(0x0100_0193)
    })
}

pub struct Codes<T> {
    /// As written and as keys, the pipeline file's before the usual ones.
    known: Vec<(String, String, T)>,
    /// Cells already looked up: a file has few distinct codes.
    seen: std::cell::RefCell<Vec<(String, Option<T>)>>,
}

impl<T: Copy> Codes<T> {
    pub fn new(meanings: &[(Meaning, T)], values: &Values) -> Self {
        let given = meanings.iter().flat_map(|(m, t)| {
            values
                .get(m.name)
                .into_iter()
                .flatten()
                .map(|code| (code.as_str(), *t))
        });
        let unset = meanings
            .iter()
            .filter(|(m, _)| !values.contains_key(m.name));
        let usual =
            unset.flat_map(|(m, t)| [&m.name].into_iter().chain(m.usual).map(|code| (*code, *t)));
        Self {
            known: given
                .chain(usual)
                .map(|(code, t)| (code.to_owned(), key(code), t))
                .collect(),
            seen: Default::default(),
        }
    }

    pub fn get(&self, cell: &str) -> Option<T> {
        let mut seen = self.seen.borrow_mut();
        // Codes are a few bytes, or none, where a call to `memcmp` costs more than the comparison.
        if let Some((_, meaning)) = seen
            .iter()
            .find(|seen| seen.0.len() == cell.len() && seen.0.bytes().eq(cell.bytes()))
        {
            return *meaning;
        }
        let meaning = self.look_up(cell);
        if seen.len() < 32 {
            seen.push((cell.to_owned(), meaning));
        }
        meaning
    }

    fn look_up(&self, cell: &str) -> Option<T> {
        if let Some(exact) = self.known.iter().find(|known| known.0 == cell) {
            return Some(exact.2);
        }
        let find = |text: &str| {
            let key = key(text);
            self.known
                .iter()
                .find(|known| known.1 == key)
                .map(|known| known.2)
        };
        // Some exports write a code with its label: `03 敬老`.
        find(cell).or_else(|| {
            let (code, label) = cell
                .split_once([' ', ':'])
                .filter(|(code, _)| code.bytes().all(|b| b.is_ascii_digit()))?;
            find(code).or_else(|| find(label))
        })
    }
}

fn key(code: &str) -> String {
    as_number(&text::key(code)).to_owned()
}
