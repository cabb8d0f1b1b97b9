//! Pairs one visit's open and close events.

use crate::model::{
    day::{DoorLog, Opening, Visit},
    ids::{StopId, TripId},
    notice::Code,
    time::Instant,
};

/// `events` are (device, is an opening, time), in any order. A fault comes with its notice code.
pub fn pair(events: &mut [(u32, bool, Instant)]) -> (DoorLog, Option<Code>) {
    events.sort_unstable();
    let mut log = DoorLog::Shut;
    for device in events.chunk_by(|a, b| a.0 == b.0) {
        let (closes, opens) = device.split_at(device.partition_point(|event| !event.1));
        if opens.len() != closes.len() {
            return (DoorLog::Untimed, Some(Code::UnpairedDoorEvent));
        }
        let mut shut_since = None;
        for (&(.., open), &(.., close)) in opens.iter().zip(closes) {
            if close < open || Some(open) < shut_since {
                return (DoorLog::Untimed, Some(Code::BackwardsClock));
            }
            shut_since = Some(close);
            log = with_opening(log, open, close);
        }
    }
    (log, None)
}

/// Adds an opening to what is known of a door.
pub fn with_opening(log: DoorLog, open: Instant, close: Instant) -> DoorLog {
    let length_s = close.seconds_since(open) as f32;
    DoorLog::Opened(match log {
        DoorLog::Untimed => return log,
        DoorLog::Silent | DoorLog::Shut => Opening {
            open,
            close,
            longest_s: length_s,
            times: 1,
            length_only: false,
        },
        DoorLog::Opened(known) => Opening {
            length_only: known.length_only,
            open: known.open.min(open),
            close: known.close.max(close),
            longest_s: known.longest_s.max(length_s),
            times: known
                .times
                .saturating_add(u8::from(open >= known.close || close <= known.open)),
        },
    })
}

/// Makes one visit of two halts at one stop.
pub fn join_halts(visit: &mut Visit, later: &Visit) {
    let sum = |a: Option<u32>, b: Option<u32>| a.zip(b).map(|(a, b)| a + b).or(a).or(b);
    visit.departure = later.departure.or(visit.departure);
    visit.passed &= later.passed;
    visit.entry = together(visit.entry, later.entry);
    visit.exit = together(visit.exit, later.exit);
    visit.doors = together(visit.doors, later.doors);
    visit.counted_on = sum(visit.counted_on, later.counted_on);
    visit.counted_off = sum(visit.counted_off, later.counted_off);
    visit.rows += later.rows;
}

/// What two halts that are taken as one visit say of a door.
fn together(first: DoorLog, second: DoorLog) -> DoorLog {
    match (first, second) {
        (DoorLog::Opened(first), DoorLog::Opened(second)) => DoorLog::Opened(Opening {
            open: first.open.min(second.open),
            close: first.close.max(second.close),
            longest_s: first.longest_s.max(second.longest_s),
            times: first.times.saturating_add(second.times),
            length_only: first.length_only || second.length_only,
        }),
        (DoorLog::Untimed, _) | (_, DoorLog::Untimed) => DoorLog::Untimed,
        (DoorLog::Shut, other)
        | (other @ DoorLog::Opened(_), _)
        | (_, other @ DoorLog::Opened(_)) => other,
        (DoorLog::Silent, _) => DoorLog::Silent,
    }
}

/// Where a fault is, for a message.
pub fn at_stop(trip: TripId, stop: StopId) -> String {
    if trip == TripId::default() {
        format!("at stop {stop}")
    } else {
        format!("on trip {trip}, stop {stop}")
    }
}

/// Which of the entry door, the exit door and a signal for all doors have been seen to open.
#[derive(Clone, Copy, Default)]
pub struct Switches(pub [bool; 3]);

impl Switches {
    /// The switches whose silence on a bus means a shut door. A bus is fitted like the fleet, but
    /// has either a switch for each door or one for all.
    pub fn fitted(self, fleet: Self) -> [bool; 3] {
        let [entry, exit, all] = self.0;
        let [fleet_entry, fleet_exit, fleet_all] = fleet.0;
        let apart = entry || exit || (!all && (fleet_entry || fleet_exit));
        [
            apart && fleet_entry,
            apart && fleet_exit,
            !apart && fleet_all,
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn at(seconds: i64) -> Instant {
        Instant(seconds * 1_000)
    }

    #[test]
    fn faults_give_no_time_but_keep_that_the_door_opened() {
        assert_eq!(
            pair(&mut [(0, true, at(5))]),
            (DoorLog::Untimed, Some(Code::UnpairedDoorEvent))
        );
        assert_eq!(
            pair(&mut [(0, true, at(5)), (0, false, at(2))]),
            (DoorLog::Untimed, Some(Code::BackwardsClock))
        );
    }

    #[test]
    fn two_exit_doors_open_together_are_one_opening() {
        let (log, _) = pair(&mut [
            (1, true, at(0)),
            (2, true, at(1)),
            (1, false, at(9)),
            (2, false, at(12)),
        ]);
        assert_eq!(
            log,
            DoorLog::Opened(Opening {
                open: at(0),
                close: at(12),
                longest_s: 11.0,
                times: 1,
                length_only: false
            })
        );
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn openings_are_kept_in_any_row_order(spans in prop::collection::vec((0i64..9, 1i64..40), 1..5), turn in 0usize..8) {
            let mut events = Vec::new();
            let mut now = 0;
            for &(pause, length) in &spans {
                events.extend([(0, true, at(now + pause)), (0, false, at(now + pause + length))]);
                now += pause + length;
            }
            let turn = turn % events.len();
            events.rotate_left(turn);
            let longest_s = spans.iter().map(|s| s.1).max().unwrap() as f32;
            let expected = Opening { open: at(spans[0].0), close: at(now), longest_s, times: spans.len() as u8, length_only: false };
            prop_assert_eq!(pair(&mut events), (DoorLog::Opened(expected), None));
        }

        #[test]
        fn no_events_give_a_negative_time(events in prop::collection::vec((0u32..2, any::<bool>(), 0i64..20), 0..8)) {
            let mut events: Vec<_> = events.into_iter().map(|(device, open, time)| (device, open, at(time))).collect();
            prop_assert!(pair(&mut events).0.opening().is_none_or(|o| o.longest_s >= 0.0 && o.close >= o.open));
        }
    }
}
