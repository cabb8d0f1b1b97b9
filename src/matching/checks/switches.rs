//! A door that never opens over many halts has a dead switch. Its silence is not "nobody alighted".

use crate::matching::ledger::Ledger;
use crate::model::{day::*, notice::Code};

/// Halts without an opening that show a dead switch: where they span a whole trip,
/// and where they do not.
const HALTS_OVER_A_TRIP: usize = 8;
const HALTS_ANYWHERE: usize = 40;

type Switch = fn(&mut Visit) -> &mut DoorLog;

/// Returns the number of the bus's trips that had a dead switch.
pub fn silence_dead(duty: &mut [Trip], ledger: &mut Ledger) -> u32 {
    let switches: [(&str, Switch); 3] = [
        ("entry door", |v| &mut v.entry),
        ("exit door", |v| &mut v.exit),
        ("door", |v| &mut v.doors),
    ];
    let mut dead = vec![false; duty.len()];
    for (name, switch) in switches {
        let mut silent = Vec::new();
        let mut silences = Vec::new();
        for (t, trip) in duty.iter_mut().enumerate() {
            for (v, visit) in trip.visits.iter_mut().enumerate() {
                match *switch(visit) {
                    DoorLog::Shut => silent.push((t, v)),
                    DoorLog::Silent => {}
                    _ if silent.is_empty() => {}
                    _ => silences.push(std::mem::take(&mut silent)),
                }
            }
        }
        silences.push(silent);
        for silence in silences.into_iter().filter(|silence| silence.len() > 1) {
            let halts = silence
                .iter()
                .filter(|&&(t, v)| carries_riders(&duty[t].visits[v]))
                .count();
            let whole_trips = silence
                .chunk_by(|a, b| a.0 == b.0)
                .filter(|run| run.len() == duty[run[0].0].visits.len())
                .count();
            if halts
                < if whole_trips > 0 {
                    HALTS_OVER_A_TRIP
                } else {
                    HALTS_ANYWHERE
                }
                && !(whole_trips == duty.len() && halts > 1)
            {
                continue;
            }
            let trip = &duty[silence[0].0];
            let visit = silence[0].1;
            let bus = trip
                .vehicle
                .map_or("the bus".to_owned(), |id| format!("bus {id}"));
            let cause = format!(
                "the {name} of {bus} never opens over {halts} halts, from trip {}",
                trip.id
            );
            ledger.note(
                Code::DeadDoorSwitch,
                trip.visits[visit].source.unwrap_or(trip.source),
                cause,
            );
            for (t, v) in silence {
                *switch(&mut duty[t].visits[v]) = DoorLog::Silent;
                dead[t] = true;
            }
        }
    }
    dead.into_iter().map(u32::from).sum()
}

/// Where a status says that the back doors stayed shut, nobody left by them. A bus whose back doors
/// never open may have none.
pub fn use_back_door_status(duty: &mut [Trip]) {
    if !duty
        .iter()
        .flat_map(|trip| &trip.visits)
        .any(|visit| visit.back_opened == Some(true))
    {
        return;
    }
    for visit in duty.iter_mut().flat_map(|trip| &mut trip.visits) {
        if visit.back_opened == Some(false) && visit.exit == DoorLog::Silent {
            visit.exit = DoorLog::Shut;
        }
    }
}

/// With one signal for all doors, only the length of the stay can tell.
fn carries_riders(visit: &Visit) -> bool {
    let counted = visit.counted_on.max(visit.counted_off) > Some(0);
    let apart = visit.entry != DoorLog::Silent || visit.exit != DoorLog::Silent;
    let stays = visit
        .stay_s()
        .is_some_and(|stay_s| stay_s >= if apart { 6.0 } else { 15.0 });
    counted || stays || visit.entry.opened() || visit.exit.opened()
}
