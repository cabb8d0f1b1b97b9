//! Typed access to the fields of one row.

use super::{
    clock::{Clock, Previous},
    codes::Codes,
    file_name,
    grid::Cells,
    layout::{Field, Header, Layout},
    scan::Options,
    stamp::{self, DateOrder, Stamp, StampParser},
    text,
    vendor::{
        coordinates::{Angles, Crs},
        lookup::Translator,
    },
};
use crate::model::{
    ids::*,
    limits,
    notice::{Code, Notice, Notices},
    time::{Instant, ServiceDate},
    timetable::Position,
};

#[derive(Debug)]
pub enum RowError {
    LeftOut(Code, String),
    /// The whole file is refused.
    PastLimit(String),
}

impl RowError {
    pub fn bad(cause: impl Into<String>) -> Self {
        Self::LeftOut(Code::BadRow, cause.into())
    }

    /// A sound row that holds nothing we use.
    pub fn ignored(cause: impl Into<String>) -> Self {
        Self::LeftOut(Code::IgnoredRow, cause.into())
    }
}

/// What is carried from row to row of a file.
pub struct RowState {
    pub file: FileName,
    pub stamps: StampParser,
    pub first_doubtful_date_line: Option<u32>,
    date_in_name: Option<ServiceDate>,
    clock: Clock,
    personal: bool,
    /// How long the last card number was.
    card_length: usize,
    /// Each field's text after NFKC and its master table, where those changed it.
    folded: Vec<Option<String>>,
    /// Which fields have bytes that are no text. Those cells read as empty.
    spoiled: Vec<bool>,
    /// Whether bare numbers in time columns are seconds since midnight.
    pub counts_seconds: bool,
    /// Bare numbers of five or six digits in time columns,
    /// and those of them that are no clock time.
    pub bare_times: u64,
    pub not_clock_times: u64,
    /// The last date of each field: most rows repeat the row above.
    last_dates: Vec<Option<(String, ServiceDate)>>,
    /// For the fields that have a master table, by their index.
    translators: Vec<(usize, Translator)>,
    crs: Option<Crs>,
    angles: Angles,
}

impl RowState {
    pub fn new(
        file: FileName,
        layout: &Layout,
        options: &Options,
        order: Option<DateOrder>,
    ) -> Result<Self, String> {
        let vendor = &options.vendor;
        let mut translators = Vec::new();
        for field in layout.fields {
            let lookup = vendor.lookups.get(field.name).cloned();
            translators.extend(lookup.map(|lookup| (field.index, Translator::new(lookup))));
        }
        Ok(Self {
            file,
            translators,
            crs: vendor.crs.as_deref().map(Crs::named).transpose()?,
            angles: vendor.angles,
            stamps: StampParser {
                order,
                ..StampParser::default()
            },
            first_doubtful_date_line: None,
            date_in_name: file_name::date_in(file.as_str()),
            clock: Clock::new(options.zone),
            personal: layout.personal.is_some(),
            card_length: 0,
            folded: vec![None; layout.fields.len()],
            spoiled: vec![false; layout.fields.len()],
            counts_seconds: false,
            bare_times: 0,
            not_clock_times: 0,
            last_dates: vec![None; layout.fields.len()],
        })
    }

    pub fn codes_not_in_masters(&self) -> impl Iterator<Item = Notice> {
        self.translators
            .iter()
            .flat_map(|(_, translator)| translator.notices(self.file))
    }
}

pub struct Row<'a> {
    cells: &'a Cells,
    header: &'a Header,
    state: &'a mut RowState,
    notices: &'a mut Notices,
    folded: bool,
}

impl<'a> Row<'a> {
    pub fn new(
        cells: &'a Cells,
        header: &'a Header,
        state: &'a mut RowState,
        notices: &'a mut Notices,
    ) -> Self {
        let folded = cells.may_need_folding() || !state.translators.is_empty();
        if folded {
            for (field, column) in header.columns.iter().enumerate() {
                let cell = column.map_or("", |column| cells.get(column));
                state.spoiled[field] = cell.contains('\u{fffd}');
                state.folded[field] = if state.spoiled[field] {
                    Some(String::new())
                } else {
                    text::may_need_folding(cell).then(|| text::fold(cell).into_owned())
                };
            }
        }
        for (field, translator) in &mut state.translators {
            let code = state.folded[*field]
                .as_deref()
                .unwrap_or(header.cell(*field, cells));
            state.folded[*field] = Some(translator.translate(code, cells.line));
        }
        Self {
            cells,
            header,
            state,
            notices,
            folded,
        }
    }

    /// For a row that was used without its spoiled cells.
    pub fn note_spoiled(&mut self) {
        for field in 0..self.header.columns.len() {
            if let Some(cause) = self.why_spoiled(field) {
                self.note(Code::BadValue, cause);
            }
        }
    }

    fn why_spoiled(&self, field: usize) -> Option<String> {
        let column =
            self.header.columns[field].filter(|_| self.folded && self.state.spoiled[field])?;
        let name = &self.header.names[column];
        Some(format!(
            "`{name}` has bytes that are not text in the file's encoding; `encoding` can name the right one"
        ))
    }

    pub fn file(&self) -> FileName {
        self.state.file
    }

    pub fn line(&self) -> u32 {
        self.cells.line
    }

    pub fn has(&self, field: Field) -> bool {
        self.header.columns[field.index].is_some() || self.header.from_name[field.index].is_some()
    }

    /// The cell as it was written, for names.
    #[inline]
    pub fn verbatim(&self, field: Field) -> &'a str {
        self.header.cell(field.index, self.cells)
    }

    #[inline]
    pub fn text(&self, field: Field) -> &str {
        match &self.state.folded[field.index] {
            Some(folded) if self.folded => folded,
            _ => self.verbatim(field),
        }
    }

    /// What the field's code means. `values` may name the code, or what a master table makes of it.
    #[inline]
    pub fn meaning<T: Copy>(&self, field: Field, codes: &Codes<T>) -> Option<T> {
        let mut translators = self.state.translators.iter();
        let looked_up = translators.find(|(index, _)| *index == field.index);
        let by_code = looked_up.and_then(|(_, translator)| codes.get(&translator.code));
        by_code.or_else(|| codes.get(self.text(field)))
    }

    /// Whether the row has the field, and its cell is not empty or a word for that, such as `NULL`.
    pub fn is_filled(&self, field: Field) -> bool {
        !text::is_missing(self.text(field))
    }

    pub fn id<I: Id>(&self, field: Field) -> Option<I> {
        Some(self.text(field))
            .filter(|text| !text.is_empty())
            .map(I::new)
    }

    /// As `id`, but not folded.
    pub fn spelled_id<I: Id>(&self, field: Field) -> Option<I> {
        (!self.text(field).is_empty()).then(|| I::new(self.verbatim(field)))
    }

    /// As `id`, but quicker when the id is that of the row above.
    #[inline]
    pub fn id_like<I: Id>(&self, field: Field, above: Option<I>) -> Option<I> {
        above
            .filter(|id| id.as_str() == self.text(field))
            .or_else(|| self.id(field))
    }

    pub fn need<T>(&self, field: Field, value: Option<T>) -> Result<T, RowError> {
        let is_empty = || format!("`{}` is empty", self.header_of(field));
        value.ok_or_else(|| RowError::bad(self.why_spoiled(field.index).unwrap_or_else(is_empty)))
    }

    pub fn number(&self, field: Field) -> Result<Option<f64>, RowError> {
        match self.text(field) {
            missing if text::is_missing(missing) => Ok(None),
            cell => text::number(cell, self.header.comma_separated)
                .map(Some)
                .ok_or_else(|| self.is_not(field, "a number")),
        }
    }

    pub fn whole(&self, field: Field) -> Result<Option<u32>, RowError> {
        if let Ok(value) = self.text(field).parse::<u16>() {
            return Ok(Some(value.into()));
        }
        match self.number(field)? {
            Some(value) if !(0.0..=1e9).contains(&value) || value.fract() != 0.0 => {
                Err(self.is_not(field, "a whole number from 0"))
            }
            value => Ok(value.map(|value| value as u32)),
        }
    }

    /// `None` also for 0, 0, which systems write where they have no position.
    pub fn position(
        &self,
        latitude: Field,
        longitude: Field,
    ) -> Result<Option<Position>, RowError> {
        let north = self.coordinate(latitude, 90.0)?;
        let east = self.coordinate(longitude, 180.0)?;
        let Some((north, east)) = north.zip(east).filter(|&pair| pair != (0.0, 0.0)) else {
            return Ok(None);
        };
        let Some(crs) = &self.state.crs else {
            return Ok(Some(Position {
                latitude: north,
                longitude: east,
            }));
        };
        let position = crs.position(north, east);
        position
            .map(Some)
            .ok_or_else(|| self.is_not(latitude, "a position in the source's `crs`"))
    }

    /// Degrees, or a length on the map of the source's `crs`.
    fn coordinate(&self, field: Field, largest_degrees: f64) -> Result<Option<f64>, RowError> {
        if self.state.crs.as_ref().is_some_and(|crs| !crs.has_angles()) || !self.is_filled(field) {
            return self.number(field);
        }
        let angles = self.state.angles;
        let degrees = angles.read(self.text(field), self.header.comma_separated);
        match degrees.filter(|degrees| degrees.abs() <= largest_degrees) {
            None if angles == Angles::Degrees => Err(self.is_not(
                field,
                &format!(
                    "degrees within ±{largest_degrees}; `crs` and `angles` read other coordinates"
                ),
            )),
            None => Err(self.is_not(
                field,
                &format!("an angle in {}, within ±{largest_degrees}°", angles.name()),
            )),
            known => Ok(known),
        }
    }

    /// Counted riders, summed over doors.
    /// What cannot be a count is noticed, and the row goes on without it.
    pub fn count(&mut self, doors: &[Field]) -> Option<u32> {
        let mut total = None;
        for &door in doors {
            match self.whole(door) {
                Ok(None) => {}
                Ok(Some(count)) if count <= limits::RIDERS_AT_ONCE => {
                    *total.get_or_insert(0) += count
                }
                _ => {
                    let expected = format!(
                        "a count from 0 to {} (counters write 65535 for a negative number)",
                        limits::RIDERS_AT_ONCE
                    );
                    self.note(Code::BadCount, self.describe(door, &expected));
                    return None;
                }
            }
        }
        total
    }

    pub fn direction(&mut self, field: Field) -> Option<u8> {
        match self.text(field) {
            // Systems that count from 1 write 1 for 上り and 2 for 下り.
            "0" | "0.0" | "2" | "2.0" | "往路" | "往" | "下り" | "下" => Some(0),
            "1" | "1.0" | "復路" | "復" | "上り" | "上" => Some(1),
            missing if text::is_missing(missing) => None,
            _ => self.or_noted(Err(self.is_not(field, "0 or 1"))),
        }
    }

    /// For a value that the row can do without.
    pub fn or_noted<T>(&mut self, value: Result<Option<T>, RowError>) -> Option<T> {
        value.unwrap_or_else(|error| {
            if let RowError::LeftOut(_, cause) = error {
                self.note(Code::BadValue, cause);
            }
            None
        })
    }

    pub fn stamp(&mut self, field: Field) -> Result<Option<Stamp>, RowError> {
        let verbatim = self.verbatim(field);
        let state = &mut *self.state;
        let cell = state.folded[field.index]
            .as_deref()
            .filter(|_| self.folded)
            .unwrap_or(verbatim);
        if text::is_missing(cell) {
            return Ok(None);
        }
        let stamp = state.stamps.parse(cell);
        if state.stamps.saw_ambiguous || state.stamps.saw_month_first {
            state
                .first_doubtful_date_line
                .get_or_insert(self.cells.line);
        }
        stamp
            .map(Some)
            .ok_or_else(|| self.is_not(field, "a date or time"))
    }

    pub fn date(&mut self, field: Field) -> Result<Option<ServiceDate>, RowError> {
        let verbatim = self.verbatim(field);
        if let Some((_, date)) = self.state.last_dates[field.index]
            .as_ref()
            .filter(|last| last.0 == verbatim)
        {
            return Ok(Some(*date));
        }
        let Some(stamp) = self.stamp(field)? else {
            return Ok(None);
        };
        let instant = stamp
            .utc_offset_s
            .filter(|_| stamp.ms != Some(0))
            .and_then(|_| self.state.clock.resolve(stamp, None));
        let date = instant
            .map(|instant| self.state.clock.date_of(stamp, instant))
            .or(stamp.date.map(ServiceDate));
        let date = date.ok_or_else(|| self.is_not(field, "a date"))?;
        self.state.last_dates[field.index] = Some((verbatim.to_owned(), date));
        Ok(Some(date))
    }

    pub fn date_in_name(&self) -> Option<ServiceDate> {
        self.state.date_in_name
    }

    /// The date in the file's name, if the row's time needs one.
    pub fn date_from_name(&mut self, time: Field) -> Option<ServiceDate> {
        let date = self.state.date_in_name?;
        let has_own = self.time_stamp(time).ok()??.date.is_some();
        (!has_own).then_some(date)
    }

    /// Whether the time before this one was within minutes of midnight.
    pub fn follows_late_evening(&self) -> bool {
        self.state
            .clock
            .previous
            .is_some_and(Previous::is_near_midnight)
    }

    pub fn last_card_length(&self) -> usize {
        self.state.card_length
    }

    pub fn note_card_length(&mut self, length: usize) {
        self.state.card_length = length;
    }

    /// Says whose times come next, so that their order can settle midnight and clock changes.
    pub fn follow(&mut self, vehicle: Option<VehicleId>) {
        self.state.clock.follow(vehicle);
    }

    /// Reads a time that is no event of the vehicle, such as the timetable's,
    /// without disturbing their order.
    pub fn aside<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let previous = self.state.clock.previous;
        let value = read(self);
        self.state.clock.previous = previous;
        value
    }

    /// In a column of times, bare and dotted numbers are times of day, and never dates.
    fn time_stamp(&mut self, field: Field) -> Result<Option<Stamp>, RowError> {
        let text = self.text(field);
        if text.len() > 12 || text.as_bytes().get(2) == Some(&b':') {
            return self.stamp(field);
        }
        let is_bare = matches!(text.len(), 5 | 6) && text.bytes().all(|b| b.is_ascii_digit());
        let ms = if self.state.counts_seconds {
            stamp::seconds_of_day(text)
        } else {
            stamp::unmarked_clock(text)
        };
        self.state.bare_times += u64::from(is_bare);
        self.state.not_clock_times += u64::from(is_bare && ms.is_none());
        match ms {
            Some(ms) => Ok(Some(Stamp {
                ms: Some(ms),
                ..Stamp::default()
            })),
            None => self.stamp(field),
        }
    }

    /// An instant and its calendar date. A time of day is placed on `date`.
    pub fn dated_instant(
        &mut self,
        field: Field,
        date: Option<ServiceDate>,
    ) -> Result<Option<(Instant, ServiceDate)>, RowError> {
        let Some(stamp) = self.time_stamp(field)? else {
            return Ok(None);
        };
        let expected = if stamp.ms.is_none() {
            "a time"
        } else {
            "a date and time, and neither the row nor the file's name has a date"
        };
        let instant = self
            .state
            .clock
            .resolve(stamp, date)
            .ok_or_else(|| self.is_not(field, expected))?;
        Ok(Some((instant, self.state.clock.date_of(stamp, instant))))
    }

    /// As `dated_instant`, where a column gives the calendar date and so midnight needs no
    /// guessing.
    pub fn calendar_instant(
        &mut self,
        field: Field,
        date: ServiceDate,
    ) -> Result<Option<(Instant, ServiceDate)>, RowError> {
        let Some(stamp) = self.time_stamp(field)? else {
            return Ok(None);
        };
        let stamp = Stamp {
            date: stamp.date.or(Some(date.0)),
            ..stamp
        };
        let instant = self
            .state
            .clock
            .resolve(stamp, None)
            .ok_or_else(|| self.is_not(field, "a time"))?;
        Ok(Some((instant, self.state.clock.date_of(stamp, instant))))
    }

    /// An instant on or next to a service date.
    pub fn instant(
        &mut self,
        field: Field,
        date: ServiceDate,
    ) -> Result<Option<Instant>, RowError> {
        let Some(stamp) = self.time_stamp(field)? else {
            return Ok(None);
        };
        if stamp
            .date
            .is_some_and(|written| !(-1..=2).contains(&ServiceDate(written).days_since(date)))
        {
            return Err(self.is_not(field, &format!("near its service date, {date}")));
        }
        self.state
            .clock
            .resolve(stamp, Some(date))
            .map(Some)
            .ok_or_else(|| self.is_not(field, "a time"))
    }

    pub fn note(&mut self, code: Code, message: String) {
        self.notices
            .push(Notice::new(code, message).at((self.state.file, self.cells.line)));
    }

    pub fn is_not(&self, field: Field, expected: &str) -> RowError {
        RowError::bad(self.describe(field, expected))
    }

    fn describe(&self, field: Field, expected: &str) -> String {
        if let Some(cause) = self.why_spoiled(field.index) {
            return cause;
        }
        let name = self.header_of(field);
        let cell = self.verbatim(field);
        if self.state.personal {
            format!(
                "`{name}` has the form `{}`, which is not {expected}",
                text::excerpt(&text::shape(cell))
            )
        } else {
            format!(
                "`{name}` is `{}`, which is not {expected}",
                text::excerpt(cell)
            )
        }
    }

    /// The cells that no field reads, each with its column's number and header.
    pub fn unread_cells(&self) -> impl Iterator<Item = (usize, &str, &str)> {
        let names = self.header.names.iter().enumerate();
        names
            .filter(|(column, _)| !self.header.columns.contains(&Some(*column)))
            .map(|(column, name)| (column, name.as_str(), self.cells.get(column)))
    }

    pub fn header_of(&self, field: Field) -> &str {
        self.header.columns[field.index].map_or(field.name, |column| &self.header.names[column])
    }
}
