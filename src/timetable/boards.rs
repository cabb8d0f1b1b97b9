//! The times on each stop's board, and the rules for them: the first bus, the last, and the longest gap.
//! Departures go by the pole, so that each direction has its own, and arrivals by the station.

use super::{
    Obstacle, Rules,
    schedule::{Edit, Trip},
};
use crate::model::ids::StopId;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Departures(StopId),
    Arrivals(usize),
}

#[derive(Clone, Copy)]
struct Entry {
    trip: usize,
    /// The trip must run the link that starts at this call.
    link: usize,
    time_s: i32,
}

impl Entry {
    fn time_under(&self, edit: Edit) -> Option<i32> {
        let is_run = edit.runs && (edit.first..edit.last).contains(&self.link);
        is_run.then_some(self.time_s + edit.shift_s)
    }
}

struct Board {
    entries: Vec<Entry>,
    /// In order.
    today_s: Vec<i32>,
    is_of_departures: bool,
}

pub struct Boards {
    boards: Vec<Board>,
    /// By trip: its entries, with their boards.
    of_trips: Vec<Vec<(usize, Entry)>>,
    keeps_ends: bool,
    longest_gap_s: i32,
}

impl Boards {
    pub fn new(trips: &[Trip], rules: &Rules) -> Self {
        let mut numbers = FxHashMap::default();
        let mut boards = Vec::new();
        let mut of_trips = vec![Vec::new(); trips.len()];
        for (number, trip) in trips.iter().enumerate() {
            for (link, calls) in trip.calls.windows(2).enumerate() {
                let (from, to) = (calls[0], calls[1]);
                let departure = from
                    .can_board
                    .then_some((Kind::Departures(from.stop), from.leaves_s));
                let arrival = to
                    .can_alight
                    .then_some((Kind::Arrivals(to.station), to.arrives_s));
                for (kind, time_s) in departure.into_iter().chain(arrival) {
                    let board = *numbers.entry(kind).or_insert(boards.len());
                    if board == boards.len() {
                        let is_of_departures = matches!(kind, Kind::Departures(_));
                        boards.push(Board {
                            entries: Vec::new(),
                            today_s: Vec::new(),
                            is_of_departures,
                        });
                    }
                    let entry = Entry {
                        trip: number,
                        link,
                        time_s,
                    };
                    boards[board].entries.push(entry);
                    boards[board]
                        .today_s
                        .extend(entry.time_under(trip.as_today()));
                    of_trips[number].push((board, entry));
                }
            }
        }
        for board in &mut boards {
            board.today_s.sort_unstable();
        }
        Self {
            boards,
            of_trips,
            keeps_ends: rules.keeps_first_and_last,
            longest_gap_s: rules.longest_gap_s,
        }
    }

    /// The rule that `edits` break, if they kept every rule while this trip had the edit `was`.
    pub fn obstacle(&self, trip: usize, was: Edit, edits: &[Edit]) -> Option<Obstacle> {
        for (board, entry) in &self.of_trips[trip] {
            let now_s = entry.time_under(edits[trip]);
            if let Some(was_s) = entry.time_under(was)
                && now_s != Some(was_s)
            {
                let obstacle = self.around(&self.boards[*board], was_s, edits);
                if obstacle.is_some() {
                    return obstacle;
                }
            }
        }
        None
    }

    /// Looks at the hole that a bus has left at `time_s`.
    fn around(&self, board: &Board, time_s: i32, edits: &[Edit]) -> Option<Obstacle> {
        let mut before_s = None;
        let mut after_s: Option<i32> = None;
        for own_s in board
            .entries
            .iter()
            .filter_map(|entry| entry.time_under(edits[entry.trip]))
        {
            if own_s <= time_s {
                before_s = before_s.max(Some(own_s));
            }
            if own_s >= time_s {
                after_s = Some(after_s.map_or(own_s, |known_s| known_s.min(own_s)));
            }
        }
        let (&first_s, &last_s) = board.today_s.first().zip(board.today_s.last())?;
        let shortens_day = match (before_s, after_s) {
            (None, None) => true,
            (None, Some(new_first_s)) => {
                self.keeps_ends && board.is_of_departures && new_first_s > first_s
            }
            (Some(new_last_s), None) => self.keeps_ends && new_last_s < last_s,
            (Some(before_s), Some(after_s)) => {
                let is_too_long =
                    board.is_of_departures && self.is_too_long(board, before_s, after_s);
                return is_too_long.then_some(Obstacle::LongestGap);
            }
        };
        shortens_day.then_some(Obstacle::FirstOrLastBus)
    }

    /// A gap may stay as long as today's at that time of day.
    fn is_too_long(&self, board: &Board, from_s: i32, to_s: i32) -> bool {
        let is_as_long = |gap_s: &[i32]| {
            gap_s[0] < to_s && gap_s[1] > from_s && gap_s[1] - gap_s[0] >= to_s - from_s
        };
        to_s - from_s > self.longest_gap_s && !board.today_s.windows(2).any(is_as_long)
    }
}
