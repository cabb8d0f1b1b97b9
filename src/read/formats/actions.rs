//! The codes that say whether a fare row is a rider.
//! One that nobody has explained is never counted in silence.

use crate::{
    model::{
        ids::FileName,
        notice::{Code, Notice},
    },
    read::{
        codes::{Codes, IGNORE, Meaning, Values, meaning},
        layout::Field,
        row::Row,
        text,
    },
};
use std::collections::BTreeMap;

/// A column with more unknown codes than this is not listed further.
const MOST_CODES: usize = 24;

/// Where a row's columns disagree, the later of these wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Action {
    Boarding,
    TapOff,
    /// It cancels the card's last tap.
    Void,
    NoRide,
}

pub const ACTIONS: [(Meaning, Action); 4] = [
    (
        meaning(
            "boarding",
            &[
                "乗車",
                "乗",
                "入場",
                "利用",
                "運賃",
                "精算",
                "乗継",
                "乗り継ぎ",
                "正常",
                "通常",
                "成功",
                "有効",
                "on",
                "in",
                "enter",
                "entry",
                "board",
                "tap",
                "tap-on",
                "tap-in",
                "check-in",
                "transfer",
                "Transfer entrance",
                "ride",
                "fare",
                "allow",
                "allowed",
                "accepted",
                "approved",
                "ok",
                "success",
                "valid",
            ],
        ),
        Action::Boarding,
    ),
    (
        meaning(
            "tap_off",
            &[
                "降車",
                "降",
                "出場",
                "exit",
                "Transfer exit",
                "off",
                "out",
                "tap-out",
                "check-out",
                "alight",
                "alighting",
            ],
        ),
        Action::TapOff,
    ),
    (
        meaning(
            "void",
            &[
                "取消",
                "取消し",
                "取り消し",
                "乗車取消",
                "キャンセル",
                "voided",
                "cancel",
                "cancelled",
                "canceled",
                "reversal",
            ],
        ),
        Action::Void,
    ),
    (
        meaning(
            IGNORE.name,
            &[
                "チャージ",
                "積増",
                "積み増し",
                "入金",
                "発売",
                "払戻",
                "払い戻し",
                "エラー",
                "異常",
                "失敗",
                "拒否",
                "無効",
                "残高不足",
                "top-up",
                "reload",
                "add",
                "purchase",
                "refund",
                "deny",
                "denied",
                "declined",
                "rejected",
                "error",
                "failed",
                "NG",
                "invalid",
            ],
        ),
        Action::NoRide,
    ),
];

/// In a column that asks whether the row is a cancellation.
const YES: [&str; 7] = ["1", "true", "y", "yes", "有", "あり", "○"];
const NO: [&str; 7] = ["0", "false", "n", "no", "無", "なし", "×"];

/// Reads one file's codes, and keeps count of those that it does not know.
pub struct Actions {
    codes: Codes<Action>,
    columns: BTreeMap<usize, Column>,
}

#[derive(Default)]
struct Column {
    header: String,
    /// Some row has a known code there, or none.
    has_others: bool,
    unknown: BTreeMap<String, Unknown>,
    last_line: u32,
    boardings: u32,
    empty: Option<Unknown>,
}

struct Unknown {
    first_line: u32,
    rows: u32,
}

impl Actions {
    pub fn new(meanings: &[(Meaning, Action)], values: &Values) -> Self {
        Self {
            codes: Codes::new(meanings, values),
            columns: BTreeMap::new(),
        }
    }

    /// `None` for an empty cell or an unknown code.
    pub fn read(&mut self, row: &Row, field: Field) -> Option<Action> {
        let action = row.meaning(field, &self.codes);
        if row.has(field) {
            let column = self.count(row, field, action.is_some() || !row.is_filled(field));
            column.boardings += u32::from(action == Some(Action::Boarding));
            if action.is_none() && !row.is_filled(field) {
                column
                    .empty
                    .get_or_insert(Unknown {
                        first_line: row.line(),
                        rows: 0,
                    })
                    .rows += 1;
            }
        }
        action
    }

    /// As `read`, for a column whose yes means a cancellation.
    pub fn read_cancellation(&mut self, row: &Row, field: Field) -> Option<Action> {
        let is_among = |answers: &[&str]| {
            answers
                .iter()
                .any(|answer| row.text(field).eq_ignore_ascii_case(answer))
        };
        if !is_among(&YES) && !is_among(&NO) {
            return self.read(row, field);
        }
        self.count(row, field, true);
        is_among(&YES).then_some(Action::Void)
    }

    fn count(&mut self, row: &Row, field: Field, is_known: bool) -> &mut Column {
        let column = self.columns.entry(field.index).or_default();
        // A file is read twice if its first reading shows how its dates are written.
        if column.header.is_empty() || row.line() < column.last_line {
            *column = Column {
                header: row.header_of(field).to_owned(),
                ..Column::default()
            };
        }
        column.last_line = row.line();
        column.has_others |= is_known;
        if !is_known {
            let code = if column.unknown.len() < MOST_CODES {
                shown(row.text(field))
            } else {
                "…".to_owned()
            };
            column
                .unknown
                .entry(code)
                .or_insert(Unknown {
                    first_line: row.line(),
                    rows: 0,
                })
                .rows += 1;
        }
        column
    }

    pub fn notices(self, file: FileName) -> Vec<Notice> {
        let mut notices = Vec::new();
        for mut column in self.columns.into_values() {
            // One code throughout is a doubt only beside files that lack it, which its day will show.
            let is_lone = !column.has_others && column.unknown.len() == 1;
            // Where most rows say that they are boardings, saying nothing is a code of its own.
            if let Some(empty) = column.empty.filter(|empty| empty.rows < column.boardings) {
                column.unknown.insert(String::new(), empty);
            }
            for (code, unknown) in column.unknown {
                let (kind, rows) = if is_lone {
                    (Code::LoneCode, "all of the file's".to_owned())
                } else {
                    (Code::UnknownAction, unknown.rows.to_string())
                };
                let cause = format!(
                    "`{}` is `{code}` in {rows} rows; list it under `values` as `boarding`, `tap_off`, `void` or `ignore`",
                    column.header
                );
                let notice = Notice::new(kind, cause).at((file, unknown.first_line));
                notices.push(Notice {
                    count: unknown.rows,
                    ..notice
                });
            }
        }
        notices
    }
}

/// A cell with many digits may be a card number that has slipped.
fn shown(code: &str) -> String {
    let may_be_card = code.matches(char::is_numeric).count() > 4;
    text::excerpt(&if may_be_card {
        text::shape(code)
    } else {
        code.to_owned()
    })
}
