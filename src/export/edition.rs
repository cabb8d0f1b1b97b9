//! A revised feed: a copy of the old one in UTF-8, with a version and a first date of its own.

use crate::{
    error::{AtPath, Error, Result},
    model::{
        ids::{Id, ServiceId},
        spelling::folded,
        time::ServiceDate,
    },
    read::{formats::gtfs, input::Input, text, text_table},
    store::{files::Pending, revising::OldFeed},
};
use std::{fs::File, io::Write, path::Path};
use zip::{ZipWriter, write::SimpleFileOptions};

const FEED_INFO_COLUMNS: [&str; 6] = [
    "feed_publisher_name",
    "feed_publisher_url",
    "feed_lang",
    "feed_start_date",
    "feed_end_date",
    "feed_version",
];
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];
const DATE_COLUMNS: [&str; 3] = ["service_id", "date", "exception_type"];
/// The tag for a language that is not known.
const UNDETERMINED_LANGUAGE: &str = "und";

/// One row of a table of the feed.
#[derive(Clone)]
pub struct Record<'a> {
    /// The header, in the form that it is compared in.
    keys: &'a [String],
    cells: Vec<String>,
}

impl Record<'_> {
    fn place_of(&self, column: &str) -> Option<usize> {
        let is_named = |key: &String| key.bytes().eq(column.bytes().filter(|&byte| byte != b'_'));
        self.keys.iter().position(is_named)
    }

    /// Empty if the table has no such column.
    pub fn get(&self, column: &str) -> &str {
        self.place_of(column).map_or("", |place| &self.cells[place])
    }

    /// In the form that ids are matched in.
    pub fn id<I: Id>(&self, column: &str) -> I {
        folded(I::new(self.get(column)))
    }

    /// Does nothing if the table has no such column.
    pub fn set(&mut self, column: &str, value: impl ToString) {
        if let Some(place) = self.place_of(column) {
            self.cells[place] = value.to_string();
        }
    }
}

/// What a command changes in a feed.
pub trait Revision {
    /// It ends the edition's version.
    fn name(&self) -> String;

    /// The columns that a table must have.
    fn columns(&self, _table: &str) -> &[&'static str] {
        &[]
    }

    /// The rows that take a row's place.
    fn revise<'a>(&self, table: &str, row: Record<'a>) -> Vec<Record<'a>>;

    /// The dates of the services that it adds.
    fn new_services(&self) -> Vec<(String, Vec<ServiceDate>)> {
        Vec::new()
    }
}

pub fn write(path: &Path, old: &OldFeed, revision: &dyn Revision) -> Result<()> {
    let (pending, file) = Pending::beside(path)?;
    let mut edition = Edition {
        archive: ZipWriter::new(file),
        old,
        revision,
        publisher: Default::default(),
    };
    let (infos, tables): (Vec<_>, Vec<_>) = old
        .tables
        .iter()
        .partition(|table| gtfs::is_table(table, "feed_info"));
    let fail = |cause: String| Error::failed(format!("{}: {cause}", path.display()));
    for table in &tables {
        edition.copy(table).map_err(fail)?;
    }
    for name in ["calendar", "calendar_dates"] {
        if !tables.iter().any(|table| gtfs::is_table(table, name)) {
            edition.write_new(name).map_err(fail)?;
        }
    }
    edition.write_info(infos.first().copied()).map_err(fail)?;
    drop(edition.archive.finish().at(path)?);
    pending.commit()
}

struct Edition<'a> {
    archive: ZipWriter<File>,
    old: &'a OldFeed,
    revision: &'a dyn Revision,
    /// The first agency's name, address and language, for a feed that has no `feed_info.txt`.
    publisher: Option<[String; 3]>,
}

fn compact(date: ServiceDate) -> String {
    date.0.format("%Y%m%d").to_string()
}

impl Edition<'_> {
    fn start_file(&mut self, name: &str) -> Result<(), String> {
        let started = self.archive.start_file(name, SimpleFileOptions::default());
        started.map_err(|cause| cause.to_string())
    }

    fn copy(&mut self, input: &Input) -> Result<(), String> {
        let name = input.base_name();
        let stem = name.split('.').next().unwrap_or_default();
        if !name.contains(".txt") && !name.contains(".csv") {
            self.start_file(&name)?;
            let copied = input.with_bytes(|bytes| std::io::copy(bytes, &mut self.archive));
            return copied
                .flatten()
                .map(drop)
                .map_err(|cause| cause.to_string());
        }
        self.start_file(&format!("{stem}.txt"))?;
        let added = self.added_rows(stem);
        let mut columns = self.revision.columns(stem).to_vec();
        columns.extend(
            added
                .first()
                .into_iter()
                .flatten()
                .map(|(column, _)| *column),
        );
        let mut writer = csv::Writer::from_writer(&mut self.archive);
        let mut keys: Vec<String> = Vec::new();
        text_table::each_row(input, self.old.encoding, |mut cells| {
            if keys.is_empty() {
                let header = header_with(cells, &columns);
                keys = header.iter().map(|name| text::key(name)).collect();
                return writer
                    .write_record(header)
                    .map_err(|cause| cause.to_string());
            }
            cells.resize(keys.len(), String::new());
            let row = Record { keys: &keys, cells };
            if stem == "agency" && self.publisher.is_none() {
                self.publisher = Some(
                    ["agency_name", "agency_url", "agency_lang"]
                        .map(|column| row.get(column).to_owned()),
                );
            }
            let rows =
                from_first_date(stem, row, self.old).map(|row| self.revision.revise(stem, row));
            for row in rows.unwrap_or_default() {
                writer
                    .write_record(row.cells)
                    .map_err(|cause| cause.to_string())?;
            }
            Ok(())
        })?;
        for cells in added {
            let mut row = Record {
                keys: &keys,
                cells: vec![String::new(); keys.len()],
            };
            for (column, value) in cells {
                row.set(column, value);
            }
            writer
                .write_record(row.cells)
                .map_err(|cause| cause.to_string())?;
        }
        writer.flush().map_err(|cause| cause.to_string())
    }

    /// The calendar's rows for the services that are extended or new.
    fn added_rows(&self, table: &str) -> Vec<Vec<(&'static str, String)>> {
        let mut rows = Vec::new();
        let dates = self.old.new_dates;
        for id in self.old.extended.iter().filter(|_| table == "calendar") {
            let runs = self.old.new_calendar.services[id]
                .weekdays
                .map(|runs| u8::from(runs).to_string());
            let mut row = vec![(
                "service_id",
                self.old.timetable.spellings.services.of(*id).to_string(),
            )];
            row.extend(WEEKDAYS.into_iter().zip(runs));
            row.extend([
                ("start_date", compact(dates.first)),
                ("end_date", compact(dates.last)),
            ]);
            rows.push(row);
        }
        if table == "calendar_dates" {
            for (id, dates) in self.revision.new_services() {
                let row = |date| {
                    DATE_COLUMNS
                        .into_iter()
                        .zip([id.clone(), compact(date), "1".to_owned()])
                        .collect()
                };
                rows.extend(dates.into_iter().map(row));
            }
        }
        rows
    }

    /// A table that the old feed lacks.
    fn write_new(&mut self, table: &str) -> Result<(), String> {
        let rows = self.added_rows(table);
        let Some(first) = rows.first() else {
            return Ok(());
        };
        self.start_file(&format!("{table}.txt"))?;
        let mut writer = csv::Writer::from_writer(&mut self.archive);
        writer
            .write_record(first.iter().map(|(column, _)| column))
            .map_err(|cause| cause.to_string())?;
        for row in &rows {
            writer
                .write_record(row.iter().map(|(_, value)| value))
                .map_err(|cause| cause.to_string())?;
        }
        writer.flush().map_err(|cause| cause.to_string())
    }

    fn write_info(&mut self, old_info: Option<&Input>) -> Result<(), String> {
        let mut rows = Vec::new();
        if let Some(input) = old_info {
            text_table::each_row(input, self.old.encoding, |cells| {
                rows.push(cells);
                Ok(())
            })?;
        }
        let mut rows = rows.into_iter();
        let header = header_with(rows.next().unwrap_or_default(), &FEED_INFO_COLUMNS);
        let keys = Vec::from_iter(header.iter().map(|name| text::key(name)));
        let mut cells = rows.next().unwrap_or_default();
        cells.resize(keys.len(), String::new());
        let mut info = Record { keys: &keys, cells };
        for (column, value) in FEED_INFO_COLUMNS
            .into_iter()
            .zip(self.publisher.take().unwrap_or_default())
        {
            if info.get(column).is_empty() {
                info.set(column, value);
            }
        }
        if info.get("feed_lang").is_empty() {
            info.set("feed_lang", UNDETERMINED_LANGUAGE);
        }
        let dates = self.old.new_dates;
        info.set("feed_start_date", compact(dates.first));
        info.set("feed_end_date", compact(dates.last));
        info.set(
            "feed_version",
            format!("{}-{}", compact(dates.first), self.revision.name()),
        );

        self.start_file("feed_info.txt")?;
        let mut writer = csv::Writer::from_writer(&mut self.archive);
        let written = writer
            .write_record(&header)
            .and_then(|()| writer.write_record(&info.cells));
        written.map_err(|cause| cause.to_string())?;
        writer
            .into_inner()
            .map_err(|cause| cause.to_string())?
            .flush()
            .map_err(|cause| cause.to_string())
    }
}

fn header_with(mut header: Vec<String>, columns: &[&str]) -> Vec<String> {
    while header.pop_if(|name| name.is_empty()).is_some() {}
    for &column in columns {
        if header
            .iter()
            .all(|name| text::key(name) != text::key(column))
        {
            header.push(column.to_owned());
        }
    }
    header
}

/// Cuts the calendar to the edition's dates. A service that has ended keeps its rows, since trips name it.
fn from_first_date<'a>(table: &str, mut row: Record<'a>, old: &OldFeed) -> Option<Record<'a>> {
    if !matches!(table, "calendar" | "calendar_dates") {
        return Some(row);
    }
    let dates = old.new_dates;
    let services = &old.timetable.calendar.services;
    let id: ServiceId = row.id("service_id");
    if old.extended.contains(&id) {
        return None;
    }
    let Some(service) = services.get(&id) else {
        return Some(row);
    };
    if table == "calendar_dates" {
        let is_past = row
            .get("date")
            .parse()
            .is_ok_and(|date: ServiceDate| date < dates.first);
        let goes_on =
            service.span.is_some() || service.exceptions.keys().any(|&date| date >= dates.first);
        return (!is_past || !goes_on).then_some(row);
    }
    if service.span.is_some_and(|span| span.contains(dates.first)) {
        row.set("start_date", compact(dates.first));
    }
    Some(row)
}
