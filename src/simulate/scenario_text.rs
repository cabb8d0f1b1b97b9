//! Writes a scenario as a file that is easy to read and to edit.

use super::scenario::*;
use crate::model::parameters::tidy;
use std::fmt::{Result, Write};

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    let items: Vec<_> = items.into_iter().collect();
    if items.len() <= 14 {
        return format!("[{}]", items.join(", "));
    }
    format!(
        "[\n{}]",
        items
            .chunks(9)
            .map(|row| format!("  {},\n", row.join(", ")))
            .collect::<String>()
    )
}

fn hourly(values: &Hourly) -> String {
    match values.values() {
        [only] => tidy(*only).to_string(),
        all => list(all.iter().map(|&value| tidy(value).to_string())),
    }
}

fn section(text: &mut String, name: &str, comment: &str, values: &impl serde::Serialize) -> Result {
    write!(
        text,
        "\n# {comment}\n[{name}]\n{}",
        toml::to_string(values).map_err(|_| std::fmt::Error)?
    )
}

pub fn write(text: &mut String, scenario: &Scenario, notes: &[String]) -> Result {
    let Scenario {
        name,
        start,
        end,
        bus,
        dispatch,
        dwell,
        traffic,
        control,
        ..
    } = scenario;
    notes
        .iter()
        .try_for_each(|note| writeln!(text, "# {}", note.replace(char::is_control, " ")))?;
    writeln!(
        text,
        "# A list of numbers has one for each hour from the start."
    )?;
    writeln!(
        text,
        "name = {}\nstart = \"{start}\"\nend = \"{end}\"",
        quoted(name)
    )?;
    section(
        text,
        "bus",
        "Riders that a bus holds, standing included.",
        bus,
    )?;
    section(
        text,
        "dispatch",
        "Scatter around the planned departures. `headway_s = 300` here would replace them.",
        dispatch,
    )?;
    if scenario.has_round_trips() {
        section(
            text,
            "fleet",
            "The planned layover, and the least time to turn round. `buses = 12` here would fix the fleet.",
            &scenario.fleet,
        )?;
    }
    section(
        text,
        "riders",
        "The share who come for the timetable where buses are rarest.",
        &scenario.riders,
    )?;
    section(
        text,
        "dwell",
        "The \"longer\" or the \"sum\" of boarding and alighting, plus fixed_s at each halt.",
        dwell,
    )?;
    section(
        text,
        "traffic",
        "Correlations of run times, and the share of its lateness that a bus makes up on a link.",
        traffic,
    )?;
    section(
        text,
        "control",
        "Where buses may be held; an empty list means everywhere.",
        control,
    )?;
    for pattern in &scenario.patterns {
        let departures = list(
            pattern
                .departures
                .iter()
                .map(|clock| format!("\"{clock}\"")),
        );
        writeln!(
            text,
            "\n[[pattern]]\nstops = {}\ndepartures = {departures}",
            list(pattern.stops.iter().map(|id| quoted(id)))
        )?;
        if scenario.has_round_trips() {
            writeln!(text, "direction = {}", pattern.direction)?;
        }
    }
    for stop in &scenario.stops {
        writeln!(text, "\n[[stop]]\nid = {}", quoted(&stop.id))?;
        if !stop.name.is_empty() {
            writeln!(text, "name = {}", quoted(&stop.name))?;
        }
        writeln!(
            text,
            "arrivals_per_hour = {}",
            hourly(&stop.arrivals_per_hour)
        )?;
        let shares = scenario.stops.iter().filter_map(|to| {
            Some(format!(
                "{} = {}",
                quoted(&to.id),
                tidy(*stop.destinations.get(&to.id)?)
            ))
        });
        if !stop.destinations.is_empty() {
            writeln!(
                text,
                "destinations = {{ {} }}",
                shares.collect::<Vec<_>>().join(", ")
            )?;
        }
        if stop.waits_for_timetable {
            writeln!(text, "waits_for_timetable = true")?;
        }
    }
    for link in &scenario.links {
        let from = quoted(&link.from);
        let to = quoted(&link.to);
        writeln!(
            text,
            "\n[[link]]\nfrom = {from}\nto = {to}\nmean_s = {}\nsd_s = {}",
            hourly(&link.mean_s),
            tidy(link.sd_s)
        )?;
        if link.shape == Shape::Gamma {
            writeln!(text, "shape = \"gamma\"")?;
        }
        let extras = [
            link.second_peak.map(|peak| {
                format!(
                    "second_peak = {{ share = {}, later_s = {} }}",
                    tidy(peak.share),
                    tidy(peak.later_s)
                )
            }),
            link.timetable_s
                .as_ref()
                .map(|seconds| format!("timetable_s = {}", hourly(seconds))),
            link.distance_m
                .map(|distance_m| format!("distance_m = {distance_m:.0}")),
        ];
        extras
            .iter()
            .flatten()
            .try_for_each(|line| writeln!(text, "{line}"))?;
    }
    Ok(())
}
