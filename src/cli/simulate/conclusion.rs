//! The sentences that `simulate` ends in.

use super::Alternative;
use crate::{cli::output::percent, simulate::runs::StopSummary};

/// A smaller share of riders left behind is chance, and no shortage of buses.
const NOTABLE_SHARE: f64 = 0.01;

/// With more trips than this waiting for their bus, delays build up all day.
const MOST_LATE_STARTS: f64 = 0.5;

pub fn conclude(alternatives: &[Alternative]) -> String {
    let first = &alternatives[0].summary;
    let changed = alternatives
        .iter()
        .filter_map(|own| Some((own, own.change?)));
    let mut text = match changed.min_by(|a, b| a.1.journey_s.total_cmp(&b.1.journey_s)) {
        None if alternatives.iter().any(|own| own.summary.riders == 0.0) => {
            "No riders come, so there are no waits to judge.".to_owned()
        }
        None if alternatives
            .iter()
            .any(|own| !own.summary.carries_its_riders()) =>
        {
            say_who_carries(alternatives)
        }
        None => format!(
            "A rider waits {:.1} minutes and rides {:.1}. The service takes {:.0} bus-hours and {} buses{}.",
            first.mean_wait_s / 60.0,
            first.mean_ride_s / 60.0,
            first.bus_hours,
            first.fleet.unwrap_or(first.buses_needed),
            if first.fleet.is_some() {
                ""
            } else {
                " in this direction"
            },
        ),
        Some((best, change)) => {
            let effect = match change.journey_s {
                seconds if seconds.abs() <= change.journey_ci_s => {
                    "makes no clear difference to riders".to_owned()
                }
                seconds if seconds < 0.0 => format!(
                    "saves a rider {:.0} s ({:.1}%)",
                    -seconds,
                    -100.0 * change.journey_share
                ),
                seconds => format!(
                    "costs a rider {seconds:.0} s ({:.1}%)",
                    100.0 * change.journey_share
                ),
            };
            let name = match &best.label {
                label
                    if best.summary.control == first.control && *label != alternatives[0].label =>
                {
                    "The change".to_owned()
                }
                label if alternatives.len() > 2 => format!("The best alternative, `{label}`,"),
                label => format!("`{label}`"),
            };
            format!(
                "{name} {effect}. Bus-hours change by {:+.1}, and it takes {} buses where the first takes {}.",
                best.summary.bus_hours - first.bus_hours,
                best.summary.fleet.unwrap_or(best.summary.buses_needed),
                first.fleet.unwrap_or(first.buses_needed)
            )
        }
    };
    for own in alternatives {
        text += &warn_of_riders_left(own).unwrap_or_default();
        text += &warn_of_late_starts(own).unwrap_or_default();
    }
    text
}

/// For alternatives that cannot be compared, since some leave many riders at the stop.
fn say_who_carries(alternatives: &[Alternative]) -> String {
    match alternatives
        .iter()
        .find(|own| own.summary.carries_its_riders())
    {
        Some(own) => format!(
            "With `{}` the buses carry the riders. Where they do not, the mean times are no guide.",
            own.label
        ),
        None => "The buses cannot carry all the riders, so the mean times are no guide.".to_owned(),
    }
}

/// The means leave out riders who never board, so they must not be read without this.
fn warn_of_riders_left(alternative: &Alternative) -> Option<String> {
    let own = &alternative.summary;
    if own.left_behind.max(own.unserved) <= NOTABLE_SHARE * own.riders {
        return None;
    }
    let left = |stop: &StopSummary| stop.left_behind.max(stop.unserved);
    let worst = own
        .stops
        .iter()
        .max_by(|a, b| left(a).total_cmp(&left(b)))?;
    Some(format!(
        "\nWith `{}`, buses leave {} of the riders behind, and {} never get a bus, so the means leave them out. The worst stop is {}.",
        alternative.label,
        percent(Some(own.left_behind / own.riders)),
        percent(Some(own.unserved / own.riders)),
        format!("{} {}", worst.stop_id, worst.stop_name).trim(),
    ))
}

fn warn_of_late_starts(alternative: &Alternative) -> Option<String> {
    let share = alternative.summary.late_start_share?;
    (share > MOST_LATE_STARTS).then(|| format!(
        "\nWith `{}`, the buses cannot keep the timetable: {} of the trips start late. Bus-hours count every planned trip, even if it runs after the end.",
        alternative.label, percent(Some(share))
    ))
}
