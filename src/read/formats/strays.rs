//! A mistyped year in a log would otherwise become a service day of its own.

use super::Dated;
use crate::{
    model::notice::{Code, Notice},
    read::scan::Scanned,
};

/// A stray date has at most this many rows, and is this far from every date that has many.
const MOST_ROWS: usize = 5;
const MANY_ROWS: usize = 20;
const FAR_DAYS: i64 = 300;

pub fn leave_out(mut scanned: Scanned<Dated>) -> Scanned<Dated> {
    let full: Vec<_> = scanned
        .value
        .0
        .iter()
        .filter(|day| day.1.rows() >= MANY_ROWS)
        .map(|day| *day.0)
        .collect();
    scanned.value.0.retain(|date, day| {
        let nearest = full
            .iter()
            .min_by_key(|other| date.days_since(**other).abs());
        let Some(usual) = nearest
            .filter(|other| day.rows() <= MOST_ROWS && date.days_since(**other).abs() > FAR_DAYS)
        else {
            return true;
        };
        let places = day.places().into_iter();
        let cause = format!("its date is {date}, far from the file's others, such as {usual}");
        scanned
            .notices
            .extend(places.map(|place| Notice::new(Code::BadRow, &cause).at(place).leaving_out(1)));
        false
    });
    scanned
}
