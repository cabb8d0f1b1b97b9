//! Pairs one visit's open and close events.

use crate::model::{
    day::{DoorLog, Opening},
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
        },
        DoorLog::Opened(known) => Opening {
            open: known.open.min(open),
            close: known.close.max(close),
            longest_s: known.longest_s.max(length_s),
            times: known
                .times
                .saturating_add(u8::from(open >= known.close || close <= known.open)),
        },
    })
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
                times: 1
            })
        );
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn openings_are_kept_in_any_row_order(spans in prop::collection::vec((0i64..9, 1i64..40), 1..5), turn in 0usize..8) {
            let (mut events, mut now) = (Vec::new(), 0);
            for &(pause, length) in &spans {
                events.extend([(0, true, at(now + pause)), (0, false, at(now + pause + length))]);
                now += pause + length;
            }
            let turn = turn % events.len();
            events.rotate_left(turn);
            let longest_s = spans.iter().map(|s| s.1).max().unwrap() as f32;
            let expected = Opening { open: at(spans[0].0), close: at(now), longest_s, times: spans.len() as u8 };
            prop_assert_eq!(pair(&mut events), (DoorLog::Opened(expected), None));
        }

        #[test]
        fn no_events_give_a_negative_time(events in prop::collection::vec((0u32..2, any::<bool>(), 0i64..20), 0..8)) {
            let mut events: Vec<_> = events.into_iter().map(|(device, open, time)| (device, open, at(time))).collect();
            prop_assert!(pair(&mut events).0.opening().is_none_or(|o| o.longest_s >= 0.0 && o.close >= o.open));
        }
    }
}
