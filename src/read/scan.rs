//! The layer that every reader goes through: finds the header, skips what is not data, and turns
//! each failure into a notice with file and line.

use super::{
    grid::{self, Cells, Damage, Grid},
    input::Input,
    layout::{self, Header, Layout},
    row::{Row, RowError, RowState},
    runaway::RunawayGuard,
    stamp::DateOrder,
    text,
    transcript::{Recorder, TableRecorder},
    vendor::VendorKeys,
};
use crate::model::{
    ids::Id,
    notice::{Code, Notice, Notices},
};
use chrono_tz::Tz;
use std::collections::BTreeMap;

/// How one source's files were saved.
#[derive(Clone, Debug)]
pub struct Options {
    pub zone: Tz,
    pub encoding: Option<&'static encoding_rs::Encoding>,
    pub date_order: Option<DateOrder>,
    /// Our field to their header.
    pub columns: BTreeMap<String, String>,
    pub vendor: VendorKeys,
}

impl Options {
    pub fn new(zone: Tz) -> Self {
        Self {
            zone,
            encoding: None,
            date_order: None,
            columns: BTreeMap::new(),
            vendor: VendorKeys::default(),
        }
    }
}

#[derive(Debug)]
pub struct Scanned<T> {
    pub value: T,
    /// Data rows, good and bad.
    pub rows: u64,
    pub notices: Vec<Notice>,
}

/// Folds the rows of one table into a value. An error means that none of the file can be used.
pub fn scan<T: Default>(
    input: &Input,
    layout: &Layout,
    options: &Options,
    read_row: impl FnMut(&mut Row, &mut T) -> Result<(), RowError>,
) -> Result<Scanned<T>, Notice> {
    scan_log(input, layout, options, None, read_row)
}

/// As `scan`. The `recorder` gets the rows even if they cannot be read under these options.
pub fn scan_log<T: Default>(
    input: &Input,
    layout: &Layout,
    options: &Options,
    recorder: Option<&Recorder>,
    mut read_row: impl FnMut(&mut Row, &mut T) -> Result<(), RowError>,
) -> Result<Scanned<T>, Notice> {
    let table = Table {
        input,
        layout,
        options,
        recorder,
    };
    let refusal = |line, cause| Notice {
        line,
        ..Notice::new(Code::UnreadableFile, cause).in_file(input.name)
    };
    let mut pass = |order, counts_seconds| {
        let mut state = RowState::new(input.name, layout, options, order)
            .map_err(|cause| refusal(None, cause))?;
        state.counts_seconds = counts_seconds;
        let outcome = grid::with_grid(input, options.encoding, &options.vendor.widths, |grid| {
            read_rows(grid, &table, &mut state, &mut read_row)
        });
        match outcome {
            Ok(scanned) => Ok((scanned, state)),
            Err(Damage::Refused(line, cause)) => Err(refusal(line, cause)),
            Err(Damage::Truncated(line, cause)) => Err(refusal(Some(line), cause)),
        }
    };
    let (mut scanned, mut state) = pass(options.date_order, false)?;
    // Of seconds since midnight,
    // two in three have 60 or more where a clock has its minutes or seconds.
    if 5 * state.not_clock_times > state.bare_times {
        (scanned, state) = pass(options.date_order, true)?;
    }
    let dates = &state.stamps;
    let scanned = match (dates.saw_day_first, dates.saw_month_first) {
        _ if options.date_order.is_some() => scanned,
        (false, true) => pass(Some(DateOrder::Mdy), state.counts_seconds)?.0,
        (day_first, month_first)
            if day_first == month_first && (day_first || dates.saw_ambiguous) =>
        {
            let cause = "the dates do not show which comes first, the day, the month or the year; \
                         set `date_order` to \"dmy\", \"mdy\" or \"ymd\" for this source";
            return Err(refusal(state.first_doubtful_date_line, cause.to_owned()));
        }
        _ => scanned,
    };
    let bad = || scanned.notices.iter().filter(|n| n.code == Code::BadRow);
    match bad().next() {
        Some(first) if bad().map(|n| u64::from(n.count)).sum::<u64>() == scanned.rows => {
            Err(refusal(
                first.line,
                format!("no row could be read; in the first, {}", first.message),
            ))
        }
        _ => Ok(scanned),
    }
}

/// What every pass over one table is given.
struct Table<'a> {
    input: &'a Input,
    layout: &'a Layout,
    options: &'a Options,
    recorder: Option<&'a Recorder>,
}

fn read_rows<T: Default>(
    grid: &mut dyn Grid,
    table: &Table,
    state: &mut RowState,
    read_row: &mut impl FnMut(&mut Row, &mut T) -> Result<(), RowError>,
) -> Result<Scanned<T>, Damage> {
    let Table {
        input,
        layout,
        options,
        recorder,
    } = *table;
    let mut scanned = Scanned {
        value: T::default(),
        rows: 0,
        notices: Vec::new(),
    };
    let mut cells = Cells::default();
    let Some(header) = layout::find_header(grid, layout, options, input.name.as_str(), &mut cells)?
    else {
        return Ok(scanned);
    };
    let kept = input.kept_table();
    if let Some(column) = kept.and_then(|kept| kept.lacks(layout, &header)) {
        return Err(Damage::refused(format!(
            "its column `{column}` was not kept"
        )));
    }
    let mut recording = recorder
        .map(|recorder| TableRecorder::new(input.name, layout, &header, cells.line, recorder));
    let mut guard = RunawayGuard::default();
    let mut notices = Notices::default();
    // Whoever has written the header has named every column that there is.
    if options.vendor.header.is_empty()
        && let Some(cause) = layout.overlooked(&header.names, &header.columns, &options.columns)
    {
        notices.push(Notice::new(Code::MissingColumn, cause).at((state.file, cells.line)));
    }
    loop {
        match grid.next(&mut cells) {
            Ok(true) => {}
            Ok(false) => break,
            Err(Damage::Truncated(line, cause)) => {
                if let Some(recording) = &mut recording {
                    recording.note_cut(line, &cause);
                }
                notices.push(Notice::new(Code::TruncatedFile, cause).at((state.file, line)));
                break;
            }
            Err(refused) => return Err(refused),
        }
        if kept.is_none() && is_not_data(&cells, &header) {
            continue;
        }
        scanned.rows += 1;
        let wrong_shape = wrong_shape(&cells, &header);
        let outcome = match &wrong_shape {
            Some(cause) => Err(RowError::bad(cause)),
            None => {
                let mut row = Row::new(&cells, &header, state, &mut notices);
                read_row(&mut row, &mut scanned.value).map(|()| row.note_spoiled())
            }
        };
        if let Some(recording) = &mut recording {
            guard.count(&cells)?;
            let is_faulty = matches!(outcome, Err(RowError::LeftOut(Code::BadRow, _)));
            let added = recording.add(&cells, wrong_shape.as_deref(), is_faulty);
            added.map_err(Damage::refused)?;
        }
        match outcome {
            Ok(()) => {}
            Err(RowError::PastLimit(cause)) => {
                return Err(Damage::Refused(Some(cells.line), cause));
            }
            Err(RowError::LeftOut(code, cause)) => notices.push(
                Notice::new(code, cause)
                    .at((state.file, cells.line))
                    .leaving_out(1),
            ),
        }
    }
    if let Some((recorder, recording)) = recorder.zip(recording) {
        recorder.add(recording.finish().map_err(Damage::refused)?);
    }
    scanned.notices = notices.into_vec();
    scanned.notices.extend(state.codes_not_in_masters());
    Ok(scanned)
}

/// Blank rows, totals and averages, comments, and headers or titles that come again.
fn is_not_data(cells: &Cells, header: &Header) -> bool {
    const TOTALS: [&str; 18] = [
        "平均",
        "平均値",
        "中央値",
        "最大",
        "最大値",
        "最小",
        "最小値",
        "標準偏差",
        "合計",
        "総計",
        "小計",
        "計",
        "総合計",
        "total",
        "totals",
        "grandtotal",
        "subtotal",
        "sum",
    ];
    let Some(first) = cells.iter().find(|cell| !cell.is_empty()) else {
        return true;
    };
    if first.starts_with(|c: char| c.is_ascii_digit()) && header.titles.is_empty() {
        return false;
    }
    let filled = || cells.iter().filter(|cell| !cell.is_empty());
    if header
        .titles
        .iter()
        .chain([&header.names])
        .any(|row| filled().eq(row.iter().filter(|cell| !cell.is_empty())))
    {
        return true;
    }
    let may_be_label = first.len() < 16 && !first.ends_with(|c: char| c.is_ascii_digit());
    let is_total = may_be_label && TOTALS.contains(&text::key(first).trim_end_matches(':'));
    is_total
        && filled().skip(1).all(|cell| {
            text::number(&text::fold(cell), true).is_some() || cell.ends_with(['件', '人', '円'])
        })
}

/// Why the row's cells do not fit the header, if they do not.
fn wrong_shape(cells: &Cells, header: &Header) -> Option<String> {
    let width = header.names.len();
    if cells.stray_quote {
        Some("a quote is opened and not closed".to_owned())
    } else if (width..cells.len()).any(|index| !cells.get(index).is_empty()) {
        Some(format!(
            "it has {} cells, and the header has {width}",
            cells.len()
        ))
    } else if cells.unfinished && cells.len() < header.named_width {
        Some("the file ends in the middle of this row".to_owned())
    } else {
        cells.wrong_shape.clone()
    }
}
