//! A feed with new stop times, and the table of what changed.

use super::sheet::{Sheet, as_text};
use crate::{
    calibrate::retime::Proposal,
    error::{AtPath, Error, Result},
    model::{
        ids::{Id, TripId},
        spelling::folded,
        time::feed_clock,
        timetable::Timetable,
    },
    read::{decode::decode_all, formats::gtfs, input::Input, stamp::StampParser, text},
    store::files::Pending,
};
use std::{io::Write, path::Path};

/// Copies the feed's tables into one archive, in UTF-8. Only the times in `stop_times.txt` change.
pub fn write_feed(
    path: &Path,
    tables: &[Input],
    feed: &Timetable,
    proposal: &Proposal,
) -> Result<()> {
    let (pending, file) = Pending::beside(path)?;
    let mut archive = zip::ZipWriter::new(file);
    for table in tables {
        let mut bytes = Vec::new();
        table
            .with_bytes(|stream| stream.read_to_end(&mut bytes))
            .and_then(|read| read)
            .at(path)?;
        let mut name = table.base_name();
        if let Some(stem) = [".txt", ".csv"]
            .iter()
            .find_map(|ending| name.split_once(ending))
        {
            name = format!("{}.txt", stem.0);
            bytes = decode_all(&bytes).into_bytes();
        }
        if gtfs::is_table(table, "stop_times") {
            let refused = |cause| Error::failed(format!("{}: {cause}", table.name));
            bytes = retimed_stop_times(&bytes, feed, proposal).map_err(refused)?;
        }
        archive
            .start_file(name, zip::write::SimpleFileOptions::default())
            .at(path)?;
        archive.write_all(&bytes).at(path)?;
    }
    drop(archive.finish().at(path)?);
    pending.commit()
}

fn retimed_stop_times(
    bytes: &[u8],
    feed: &Timetable,
    proposal: &Proposal,
) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    let mut reader = csv::ReaderBuilder::new().flexible(true).from_reader(bytes);
    let mut writer = csv::WriterBuilder::new()
        .flexible(true)
        .from_writer(Vec::new());
    let header = reader.headers()?.clone();
    let column = |name: &str| {
        header
            .iter()
            .position(|own| text::key(own) == text::key(name))
    };
    let (Some(trip), Some(sequence)) = (column("trip_id"), column("stop_sequence")) else {
        return Err(
            "only a comma-separated table with `trip_id` and `stop_sequence` can be retimed".into(),
        );
    };
    let time_columns: Vec<usize> = ["arrival_time", "departure_time"]
        .into_iter()
        .filter_map(column)
        .collect();
    writer.write_record(&header)?;
    for record in reader.records() {
        let record = record?;
        let mut cells: Vec<String> = record.iter().map(str::to_owned).collect();
        let cell = |column: usize| text::trim(record.get(column).unwrap_or_default());
        if let Some(times) = new_times(
            folded(TripId::new(cell(trip))),
            cell(sequence),
            feed,
            proposal,
        ) {
            for &column in time_columns
                .iter()
                .filter(|&&column| !cell(column).is_empty())
            {
                let lead_s =
                    clock_seconds(cell(column)).and_then(|old_s| times.old_s.checked_sub(old_s));
                cells[column] = feed_clock(
                    times.moved(
                        lead_s
                            .filter(|&lead_s| lead_s < LONGEST_DWELL_S)
                            .unwrap_or(0),
                    ),
                );
            }
        }
        writer.write_record(&cells)?;
    }
    Ok(writer.into_inner()?)
}

/// A longer lead is a time that was written from zero again after midnight, or a zero for a blank.
const LONGEST_DWELL_S: u32 = 3 * 3_600;

/// Departures, in seconds from the start of the service day.
struct Times {
    old_s: u32,
    new_s: u32,
    /// From the stop before: the new one, and the old seconds between the two.
    stop_before_s: u32,
    old_gap_s: u32,
}

impl Times {
    /// The new value of a time that was `lead_s` before the departure.
    /// Where time is cut, it comes out of the planned wait before it comes out of the run.
    fn moved(&self, lead_s: u32) -> u32 {
        let by_old_run_s = self.stop_before_s + self.old_gap_s.saturating_sub(lead_s);
        self.new_s
            .saturating_sub(lead_s)
            .max(by_old_run_s)
            .min(self.new_s)
    }
}

fn new_times(trip: TripId, sequence: &str, feed: &Timetable, proposal: &Proposal) -> Option<Times> {
    let shifts_s = proposal.0.get(&trip)?;
    let stops = &feed.trips.get(&trip)?.stops;
    let sequence: u32 = sequence.parse().ok()?;
    let stop = stops.iter().position(|stop| stop.sequence == sequence)?;
    let new_s = |stop: usize| stops[stop].departure_s?.checked_add_signed(shifts_s[stop]);
    let old_s = stops[stop].departure_s?;
    let before = (0..stop)
        .rev()
        .find(|&before| stops[before].departure_s.is_some());
    Some(Times {
        old_s,
        new_s: new_s(stop)?,
        stop_before_s: before.and_then(new_s).unwrap_or(0),
        old_gap_s: before
            .and_then(|before| old_s.checked_sub(stops[before].departure_s?))
            .unwrap_or(0),
    })
}

/// Reads the cell as the feed's reader does.
fn clock_seconds(text: &str) -> Option<u32> {
    let stamp = StampParser::default().parse(text)?;
    u32::try_from(stamp.ms? / 1_000).ok()
}

/// Returns the number of stop times that change.
pub fn write_changes(path: &Path, feed: &Timetable, proposal: &Proposal) -> Result<usize> {
    let header = [
        "route_id",
        "trip_id",
        "stop_sequence",
        "stop_id",
        "stop_name",
        "old_time",
        "new_time",
        "change_s",
    ];
    let mut sheet = Sheet::for_excel(path, &header)?;
    let mut changes = 0;
    for (&id, shifts_s) in &proposal.0 {
        let trip = &feed.trips[&id];
        for (stop, &shift_s) in trip.stops.iter().zip(shifts_s) {
            let Some(old_s) = stop.departure_s.filter(|_| shift_s != 0) else {
                continue;
            };
            let name = feed
                .stops
                .get(&stop.stop)
                .and_then(|stop| stop.stop_name.as_deref());
            sheet.row([
                as_text(feed.spellings.routes.of(trip.route).as_str()).into_owned(),
                as_text(feed.spellings.trips.of(id).as_str()).into_owned(),
                stop.sequence.to_string(),
                as_text(feed.spellings.stops.of(stop.stop).as_str()).into_owned(),
                as_text(name.unwrap_or_default()).into_owned(),
                feed_clock(old_s),
                feed_clock(old_s.saturating_add_signed(shift_s)),
                shift_s.to_string(),
            ])?;
            changes += 1;
        }
    }
    sheet.finish().map(|_| changes)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The plan was three minutes of running and five of waiting, and is now four minutes in all.
    #[test]
    fn a_cut_shortens_the_wait_and_not_the_run() {
        let times = Times {
            old_s: 660,
            new_s: 540,
            stop_before_s: 300,
            old_gap_s: 480,
        };
        assert_eq!([times.moved(300), times.moved(0)], [480, 540]);
    }
}
