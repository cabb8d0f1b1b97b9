//! A new timetable's review, in words and tables.

mod findings;
mod tables;

use super::bilingual::Chapter;
use crate::{
    calibrate::rescheduling::Reviewed,
    model::{books::Verdict, time::DayKind},
};

pub fn chapter(reviewed: &Reviewed, verdict: &Verdict) -> Chapter {
    let [english, japanese] = match reviewed.day_kind {
        DayKind::Weekday => ["Weekdays", "平日"],
        DayKind::Saturday => ["Saturdays", "土曜"],
        DayKind::Sunday => ["Sundays", "日祝"],
    };
    let number = reviewed.name.trim_start_matches(char::is_alphabetic);
    Chapter {
        title: [english, japanese].map(|name| format!("{name} {number}").trim_end().to_owned()),
        findings: findings::of(reviewed, verdict),
        tables: tables::of(&reviewed.review),
    }
}
