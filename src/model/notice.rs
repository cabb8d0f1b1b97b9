//! Data problems. Each has a code with a fixed severity and remedy, listed in `docs/notices.md`.

use super::{
    ids::FileName,
    table::{choices, table},
};
use rustc_hash::FxHashMap;

choices! {
    Severity {
        Info = "info",
        Warning = "warning",
        Error = "error",
    }
}

macro_rules! codes {
    ($($code:ident = $name:literal, $severity:ident, $action:literal;)*) => {
        choices! { Code { $($code = $name,)* } }

        impl Code {
            pub fn severity(self) -> Severity {
                match self { $(Self::$code => Severity::$severity,)* }
            }

            pub fn action(self) -> &'static str {
                match self { $(Self::$code => $action,)* }
            }
        }
    };
}

codes! {
    UnreadableFile = "unreadable_file", Error, "The file was left out, and is tried again on the next run";
    TruncatedFile = "truncated_file", Error, "The rows before the damage were used";
    NoFiles = "no_files", Error, "The other sources were used";
    FailedDay = "failed_day", Error, "The day is tried again on the next run";
    TripTooLarge = "trip_too_large", Error, "The rows were left out";
    DamagedStore = "damaged_store", Error, "The rest of the store was used";
    MendedStore = "mended_store", Warning, "It was made again from what the store has kept";
    SettingsNotApplied = "settings_not_applied", Warning, "Its last reading stays in use";
    EmptyFile = "empty_file", Warning, "It is read again if it changes";
    KeptBoth = "kept_both", Info, "The earlier rows were kept beside the new ones";
    RowsRemoved = "rows_removed", Warning, "The file was taken for a correction, and those rows were set aside";
    RepeatedRows = "repeated_rows", Warning, "Both were kept";
    UnknownAction = "unknown_code", Warning, "The rows were counted as boardings, or left out if the file is TIDES";
    LoneCode = "lone_code", Warning, "The rows were counted as boardings, or left out if the file is TIDES";
    MissingColumn = "missing_column", Warning, "The file was read without it";
    BadRow = "bad_row", Warning, "The row was left out";
    BadValue = "bad_value", Warning, "The row was used without that value";
    IgnoredRow = "ignored_row", Info, "The row was left out";
    BadCount = "bad_count", Warning, "The value was not used as a count";
    DeadCounter = "dead_counter", Warning, "Those counts were not used";
    MangledCard = "mangled_card", Warning, "The tap counts as a rider, but is not chained";
    ResavedCopy = "resaved_copy", Info, "The rows were counted once";
    JoinedId = "joined_id", Info, "The two were taken for one id";
    UnknownStop = "unknown_stop", Warning, "The stop was estimated without a position";
    UnknownTrip = "unknown_trip", Info, "The trip was estimated without a timetable";
    DutyAsTrip = "duty_as_trip", Info, "The trips were told apart, and named as in the timetable";
    OutOfService = "out_of_service", Info, "The rows were left out";
    UnplannedRunning = "unplanned_running", Warning, "Trips were kept as logged and positions left out, so stops and riders may be missing";
    OutsideTimetable = "outside_timetable", Warning, "The nearest feed was used";
    OtherTimezone = "other_timezone", Warning, "The feed's times were read in the pipeline's zone";
    OtherService = "other_service", Info, "The taps were left out";
    CodeNotInMaster = "code_not_in_master", Warning, "The code was used as it is, or marked if the table gives it to something else";
    SharedTripId = "shared_trip_id", Warning, "The second bus became a trip of its own";
    RepeatedTrip = "repeated_trip", Info, "The trip was counted once";
    BusSwapped = "bus_swapped", Info, "The two parts became one trip, under the first bus";
    TwoTripsAtOnce = "two_trips_at_once", Warning, "Both trips were kept";
    FarFromTimetable = "far_from_timetable", Info, "The times were taken as logged";
    ClockChange = "clock_change", Info, "The times were moved by an hour, to fit the timetable";
    PartialTrip = "partial_trip", Warning, "The timetable's stops were added, with no door evidence";
    UntimedTrip = "untimed_trip", Info, "The trip is listed under hour 12";
    ShortTurn = "short_turn", Info, "The trip was taken as logged";
    LoadCarried = "load_carried", Info, "Riders may leave on the next trip";
    LoadLeftOpen = "load_left_open", Info, "The riders stay in the trip's last load";
    PlaceholderTime = "placeholder_time", Info, "The time was not used";
    PassingTimes = "passing_times", Info, "Each time was taken as that of leaving or passing the stop";
    TimepointsOnly = "timepoints_only", Info, "The other stops were taken as served, at times in between";
    RunningTotals = "running_totals", Info, "Each count was taken as the trip's total so far";
    WrongDropOff = "wrong_drop_off", Warning, "Riders may leave there";
    MisplacedStop = "misplaced_stop", Warning, "Its position was not used on that trip";
    ImpossiblePositions = "impossible_positions", Warning, "Those positions were not used";
    WrongStopCode = "wrong_stop_code", Warning, "The taps were placed by their time";
    TripFromTaps = "trip_from_taps", Info, "The trip was made from the timetable and its taps";
    UnpairedDoorEvent = "unpaired_door_event", Info, "The door's time was not used at that visit";
    BackwardsClock = "backwards_clock", Warning, "The times were not used at that visit";
    DeadDoorSwitch = "dead_door_switch", Warning, "That door gave no evidence on those trips";
    MinuteDoors = "minute_doors", Warning, "Those times were not used as evidence";
    SwappedDoors = "swapped_doors", Warning, "The doors were taken as given, so the estimates are not to be trusted";
    RearEntry = "rear_entry", Info, "The route's entry and exit doors were exchanged";
    DoorsTogether = "doors_together", Info, "The two doors were read as one signal for all doors";
    UnmatchedTotal = "unmatched_total", Warning, "The total was left out, and is matched again if more input for its day arrives";
    DisputedTotal = "disputed_total", Warning, "The estimates follow it as far as the message says";
    ClockOffset = "clock_offset", Info, "Taps were shifted by the offset before matching";
    ClockStep = "clock_step", Info, "Taps before and after it were shifted by their own offsets";
    TapsFitBadly = "taps_fit_badly", Warning, "Each tap was given to the nearest visit";
    VoidedTap = "voided_tap", Info, "The boarding and its cancellation were left out";
    FareBoxStopped = "fare_box_stopped", Warning, "Boardings in that time were estimated from the doors";
    MinuteTaps = "minute_taps", Info, "Taps were shared among the visits that fit";
    NoTaps = "no_taps", Warning, "Boardings were estimated from the doors until the taps arrive";
    NoBoardings = "no_boardings", Warning, "The day's riders rest on the doors and on earlier days, and may be far off";
    UnmatchedTap = "unmatched_tap", Warning, "The tap was left out, and is matched again if more input for its day arrives";
    UnmatchedTapOff = "unmatched_tap_off", Info, "The rider's destination was estimated, if the boarding is known";
    UnmatchedRow = "unmatched_row", Warning, "The row was left out, and is matched again if more input for its day arrives";
}

table! {
    /// One data problem.
    Notice in "notices" {
        /// The kind of problem; see docs/notices.md.
        code: Code,
        /// Fixed for each code.
        severity: Severity,
        /// The input file, relative to the pipeline file.
        file: Option<FileName>,
        /// The line in that file, from 1.
        line: Option<u32>,
        /// What was found.
        message: String,
        /// What was done about it.
        action: String,
        /// How many occurrences this row stands for: 1, or all those past the listed samples.
        count: u32,
        /// Input rows that were left out for it.
        rows_left_out: u32,
    }
}

impl Notice {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self {
            code,
            severity: code.severity(),
            file: None,
            line: None,
            message: message.into(),
            action: code.action().to_owned(),
            count: 1,
            rows_left_out: 0,
        }
    }

    pub fn in_file(self, file: FileName) -> Self {
        Self {
            file: Some(file),
            ..self
        }
    }

    pub fn at(self, (file, line): Place) -> Self {
        Self {
            line: Some(line),
            ..self.in_file(file)
        }
    }

    /// Says it under `-v`, with what was done about it.
    pub fn log(&self) {
        tracing::info!(
            "{self} [{}, {}] {}",
            self.code.name(),
            self.severity.name(),
            self.action
        );
    }

    pub fn leaving_out(self, rows: usize) -> Self {
        Self {
            rows_left_out: rows as u32,
            ..self
        }
    }
}

impl std::fmt::Display for Notice {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match (self.file, self.line) {
            (Some(file), Some(line)) => write!(f, "{file}:{line}: {}", self.message),
            (Some(file), None) => write!(f, "{file}: {}", self.message),
            _ => f.write_str(&self.message),
        }
    }
}

/// A file and a line in it.
pub type Place = (FileName, u32);

/// Collects notices. Samples are capped for each code and file, and counts stay exact.
#[derive(Debug, Default)]
pub struct Notices {
    list: Vec<Notice>,
    /// Samples so far, and the index of the row that sums up the rest.
    seen: FxHashMap<(Code, Option<FileName>), (usize, Option<usize>)>,
}

impl Notices {
    pub const SAMPLES: usize = 1_000;

    pub fn push(&mut self, notice: Notice) {
        let (samples, rest) = self.seen.entry((notice.code, notice.file)).or_default();
        if *samples < Self::SAMPLES {
            *samples += 1;
            self.list.push(notice);
        } else if let Some(rest) = *rest {
            self.list[rest].count += notice.count;
            self.list[rest].rows_left_out += notice.rows_left_out;
        } else {
            *rest = Some(self.list.len());
            self.list.push(Notice {
                message: "more of the same, from this line on".to_owned(),
                ..notice
            });
        }
    }

    pub fn into_vec(self) -> Vec<Notice> {
        self.list
    }
}

/// What became of the input rows: `read = used + merged + noticed`.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct RowCounts {
    pub read: u64,
    pub used: u64,
    /// Repeats of a row that was used.
    pub merged: u64,
    /// Left out, and listed in `notices`.
    pub noticed: u64,
}

impl std::ops::AddAssign for RowCounts {
    fn add_assign(&mut self, other: Self) {
        self.read += other.read;
        self.used += other.used;
        self.merged += other.merged;
        self.noticed += other.noticed;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_are_capped_and_counts_stay_exact() {
        let mut notices = Notices::default();
        for _ in 0..2_500 {
            notices.push(Notice::new(Code::BadRow, "x").leaving_out(1));
        }
        let list = notices.into_vec();
        assert_eq!(list.len(), Notices::SAMPLES + 1);
        assert_eq!(list.iter().map(|n| n.count).sum::<u32>(), 2_500);
        assert_eq!(list.iter().map(|n| n.rows_left_out).sum::<u32>(), 2_500);
    }
}
