//! Some drivers work both doors with one lever. Each door is then open for the slower of the two
//! queues, and says no more than one signal for all doors would.

use crate::{
    matching::ledger::Ledger,
    model::{
        day::{DoorLog, Trip, Visit},
        ids::{DriverId, VehicleId},
        notice::Code,
    },
};
use std::collections::{BTreeMap, BTreeSet};

/// Two switches that one lever works are logged within this of each other.
const SAME_MOMENT_S: f64 = 1.5;
/// Doors that are worked apart move together by chance at about one halt in ten. Above a half,
/// reading them apart does more harm than reading them as one.
const TOGETHER_SHARE: f64 = 0.5;
/// The fleet's habit counts as this many of a crew's halts, so a short duty follows the fleet.
const FLEET_HALTS: f64 = 4.0;
/// A day with fewer halts shows no habit.
const FEWEST_HALTS: f64 = 20.0;

/// The driver, or the bus where the log names none.
type Crew = (Option<DriverId>, Option<VehicleId>);

#[derive(Clone, Copy, Default)]
struct Halts {
    all: f64,
    together: f64,
}

fn crew_of(trip: &Trip) -> Crew {
    (trip.driver, trip.vehicle.filter(|_| trip.driver.is_none()))
}

pub fn merge_doors_worked_together(trips: &mut [Trip], ledger: &mut Ledger) {
    let mut fleet = Halts::default();
    let mut by_crew: BTreeMap<Crew, Halts> = BTreeMap::new();
    for trip in &*trips {
        let of_crew = by_crew.entry(crew_of(trip)).or_default();
        // At a terminal both doors may stand open for a layover, whatever the habit.
        let on_the_way = trip
            .visits
            .iter()
            .take(trip.visits.len().saturating_sub(1))
            .skip(1);
        for moved_together in on_the_way.filter_map(move_together) {
            for halts in [&mut fleet, &mut *of_crew] {
                halts.all += 1.0;
                halts.together += f64::from(moved_together);
            }
        }
    }
    if fleet.all < FEWEST_HALTS {
        return;
    }
    let mut noted = BTreeSet::new();
    for trip in trips {
        let own = by_crew[&crew_of(trip)];
        let share =
            (own.together + FLEET_HALTS * fleet.together / fleet.all) / (own.all + FLEET_HALTS);
        if share <= TOGETHER_SHARE {
            continue;
        }
        trip.visits.iter_mut().for_each(merge);
        if noted.insert(crew_of(trip)) {
            let cause = format!(
                "from trip {}, the doors of {} open and close together",
                trip.id,
                trip.bus_name()
            );
            ledger.note(Code::DoorsTogether, trip.source, cause);
        }
    }
}

/// `None` where no door opened, or one of the two is not timed.
fn move_together(visit: &Visit) -> Option<bool> {
    match (visit.entry, visit.exit) {
        (DoorLog::Opened(entry), DoorLog::Opened(exit)) => {
            let opening_gap_s = entry.open.seconds_since(exit.open).abs();
            let closing_gap_s = entry.close.seconds_since(exit.close).abs();
            Some(opening_gap_s.max(closing_gap_s) <= SAME_MOMENT_S)
        }
        (DoorLog::Opened(_), DoorLog::Shut) | (DoorLog::Shut, DoorLog::Opened(_)) => Some(false),
        _ => None,
    }
}

/// Keeps whichever switch says more.
fn merge(visit: &mut Visit) {
    let worth = |log: &DoorLog| match log {
        DoorLog::Silent => -3.0,
        DoorLog::Shut => -2.0,
        DoorLog::Untimed => -1.0,
        DoorLog::Opened(opening) => opening.longest_s,
    };
    let logs = [visit.entry, visit.exit, visit.doors];
    visit.doors = logs
        .into_iter()
        .max_by(|a, b| worth(a).total_cmp(&worth(b)))
        .unwrap_or_default();
    visit.entry = DoorLog::Silent;
    visit.exit = DoorLog::Silent;
}
