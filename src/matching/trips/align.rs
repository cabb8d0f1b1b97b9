//! Lines a trip's logged visits up with its planned stops.

use crate::{
    matching::stop_names::StopNames,
    model::{day::Visit, ids::StopId, timetable::PlannedStop},
};

/// Points for a visit at a planned stop, and on top of them for the same stop number.
const SAME_STOP: u32 = 4;
const SAME_NUMBER: u32 = 1;

/// A logged visit, and the planned stop that it was.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pair {
    pub visit: usize,
    pub stop: usize,
}

/// The most pairs that keep both orders. That picks the pole where a name or a station has several.
pub fn align(visits: &[Visit], planned: &[PlannedStop], names: &StopNames) -> Vec<Pair> {
    let in_step = || {
        (0..visits.len())
            .map(|index| Pair {
                visit: index,
                stop: index,
            })
            .collect()
    };
    if visits.len() == planned.len()
        && visits
            .iter()
            .zip(planned)
            .all(|(visit, stop)| visit.stop == stop.stop)
    {
        return in_step();
    }
    let points = |visit: &Visit, stop: &PlannedStop| {
        let same_number = visit.planned_sequence.or(visit.source_sequence) == Some(stop.sequence);
        let is_unnamed = visit.stop == StopId::default();
        let agrees = if is_unnamed {
            same_number
        } else {
            names.poles(visit.stop).contains(&stop.stop)
        };
        if agrees {
            SAME_STOP + SAME_NUMBER * u32::from(same_number)
        } else {
            0
        }
    };
    // The most points from each visit and each stop on.
    let width = planned.len() + 1;
    let mut most = vec![0; (visits.len() + 1) * width];
    for (visit, logged) in visits.iter().enumerate().rev() {
        for (stop, call) in planned.iter().enumerate().rev() {
            let at = visit * width + stop;
            most[at] = (points(logged, call) + most[at + width + 1])
                .max(most[at + 1])
                .max(most[at + width]);
        }
    }
    let mut pairs = Vec::new();
    let mut visit = 0;
    let mut stop = 0;
    while visit < visits.len() && stop < planned.len() {
        let at = visit * width + stop;
        let own = points(&visits[visit], &planned[stop]);
        if own > 0 && most[at] == own + most[at + width + 1] {
            pairs.push(Pair { visit, stop });
            visit += 1;
            stop += 1;
        } else if most[at] == most[at + 1] {
            stop += 1;
        } else {
            visit += 1;
        }
    }
    let all_foreign = visits
        .iter()
        .all(|visit| names.poles(visit.stop).is_empty());
    // The vendor's own codes, one for each planned stop, can only be those stops.
    if pairs.is_empty() && all_foreign && visits.len() == planned.len() {
        return in_step();
    }
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{
        ids::Id,
        timetable::{Stop, Timetable},
    };

    #[test]
    fn the_order_of_stops_picks_the_pole_on_a_way_out_and_back() {
        let poles = ["A_1", "B_1", "C_1", "D_1", "C_2", "B_2", "A_2"].map(StopId::new);
        let mut timetable = Timetable::default();
        timetable.stops.extend(poles.map(|stop_id| {
            (
                stop_id,
                Stop {
                    stop_id,
                    ..Stop::default()
                },
            )
        }));
        let planned = poles.map(|stop| PlannedStop {
            stop,
            ..PlannedStop::default()
        });
        let visits = ["A", "C", "D", "B", "A"].map(|word| Visit {
            stop: StopId::new(word),
            ..Visit::default()
        });
        let pairs = align(&visits, &planned, &StopNames::new(&timetable));
        let found: Vec<_> = pairs.iter().map(|pair| poles[pair.stop].as_str()).collect();
        assert_eq!(found, ["A_1", "C_1", "D_1", "B_2", "A_2"]);
    }
}
