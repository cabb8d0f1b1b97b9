use super::{
    options::{Outputs, ScenarioChoice},
    output::{self, Table, percent},
};
use crate::{
    error::Result,
    model::time::HOUR_S,
    simulate::{
        control::Policy,
        engine::Engine,
        plan::{Plan, standard_headway_s},
        replicate,
        runs::{Difference, StopSummary, Summary},
    },
};
use clap::builder::PossibleValuesParser;
use serde::Serialize;

/// A smaller share of riders left behind is chance, and no shortage of buses.
const NOTABLE_SHARE: f64 = 0.01;

/// Simulate a route's buses and riders, and compare controls or changes
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  alight simulate route.toml --control all\n  alight simulate route.toml --control none,auto --at 104_1,111_1\n  alight simulate route.toml --boarder-s 1.5 --bus-lane 104_1..111_1"
)]
pub struct Args {
    /// One policy, or several to compare with the first
    #[arg(long, value_name = "NAME", value_delimiter = ',', default_value = "none", value_parser = PossibleValuesParser::new(Policy::ALL.iter().map(|policy| policy.name()).chain(["all"])))]
    control: Vec<String>,
    /// Days to simulate
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    runs: u32,
    #[command(flatten)]
    outputs: Outputs,
    #[command(flatten)]
    scenario: ScenarioChoice,
}

#[derive(Serialize)]
struct Alternative {
    label: String,
    #[serde(flatten)]
    summary: Summary,
    /// Against the first alternative.
    change: Option<Difference>,
}

/// The last alternative, and all of them where there are several.
#[derive(Serialize)]
struct Results<'a> {
    #[serde(flatten)]
    last: &'a Alternative,
    standard_headway_s: f64,
    conclusion: String,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    alternatives: &'a [Alternative],
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let plan = self.scenario.plan()?;
        let seed = self.scenario.seed;
        let named = |name: &String| {
            Policy::ALL
                .iter()
                .copied()
                .filter(|policy| name == "all" || policy.name() == name)
                .collect::<Vec<_>>()
        };
        let policies: Vec<Policy> = self.control.iter().flat_map(named).collect();
        // The change may be what makes the scenario possible,
        // and then there is nothing to compare with.
        let unchanged = if self.scenario.changes.alter_service() {
            Plan::new(&self.scenario.original()?).ok()
        } else {
            None
        };
        if !self.scenario.changes.control_stops.is_empty() && policies == [Policy::None] {
            output::tell(
                "warning: `--at` does nothing without a `--control`; try `--control none,auto`",
            );
        }
        let cases = unchanged
            .iter()
            .map(|plan| (plan, policies[0], ", unchanged"))
            .chain(policies.iter().map(|&policy| (&plan, policy, "")));
        let runs: Vec<_> = cases
            .map(|case| (case, replicate(case.0, case.1, self.runs, seed)))
            .collect();
        let alternatives = runs
            .iter()
            .enumerate()
            .map(|(i, ((plan, policy, suffix), own))| Alternative {
                label: format!("{}{suffix}", policy.name()),
                summary: own.summary(plan, *policy),
                change: (i > 0).then(|| own.against(&runs[0].1)),
            });
        let alternatives: Vec<_> = alternatives.collect();
        let results = Results {
            last: &alternatives[alternatives.len() - 1],
            conclusion: conclude(&alternatives),
            standard_headway_s: standard_headway_s(&plan.scenario)
                .map_err(|cause| self.scenario.blame(cause))?
                .round(),
            alternatives: if alternatives.len() > 1 {
                &alternatives
            } else {
                &[]
            },
        };
        self.outputs
            .print(&results, || describe(&plan, &results, &alternatives))?;
        let page = || {
            let mut engine = Engine::new(&plan, results.last.summary.control, seed, 0);
            engine.run_until(f64::MAX);
            let points = |bus| {
                engine
                    .board
                    .trace(&plan, bus)
                    .flat_map(|(time_s, stop)| [stop as f64, time_s.round()])
                    .collect::<Vec<_>>()
            };
            let hours = [plan.scenario.start.0, plan.scenario.end.0].map(|time_s| time_s / HOUR_S);
            serde_json::json!({"alternatives": alternatives, "hours": hours, "trips": (0..plan.trips.len()).map(points).collect::<Vec<_>>()})
        };
        self.outputs
            .write_report("simulate", &plan.scenario.name, page)
            .map(|()| 0)
    }
}

fn describe(plan: &Plan, results: &Results, alternatives: &[Alternative]) -> String {
    let scenario = &plan.scenario;
    let last = &results.last.summary;
    let mut stops = Table::new([
        "stop",
        ">headway s",
        ">sd s",
        ">bunched",
        ">boardings",
        ">wait s",
        ">load",
        ">left behind",
        ">unserved",
    ]);
    for stop in &last.stops {
        stops.row([
            format!("{} {}", stop.stop_id, stop.stop_name),
            format!("{:.0}", stop.headway_mean_s),
            format!("{:.0} ± {:.0}", stop.headway_sd_s, stop.headway_sd_ci_s),
            percent(Some(stop.bunched_share)),
            format!("{:.0}", stop.boardings),
            if stop.boardings > 0.0 {
                format!("{:.0} ± {:.0}", stop.mean_wait_s, stop.mean_wait_ci_s)
            } else {
                "-".to_owned()
            },
            format!("{:.1} ± {:.1}", stop.mean_load, stop.mean_load_ci),
            format!("{:.1}", stop.left_behind),
            format!("{:.1}", stop.unserved),
        ]);
    }
    format!(
        "{}, {} to {}: {} runs of {:.0} riders; ± is the 95% confidence interval. A bus every {} s would just carry the busiest hour's riders.\n\n\
         With control {}:\n{stops}\n{}\n{}\n{}",
        scenario.name,
        scenario.start,
        scenario.end,
        last.runs,
        last.riders,
        results.standard_headway_s,
        results.last.label,
        for_riders(alternatives),
        for_the_operator(alternatives),
        results.conclusion,
    )
}

fn for_riders(alternatives: &[Alternative]) -> Table {
    let mut table = Table::new([
        "control",
        ">wait s",
        ">ride s",
        ">wait + ride s",
        ">wait change",
        ">wait + ride change",
        ">left behind",
        ">unserved",
    ]);
    for Alternative {
        label,
        summary,
        change,
    } in alternatives
    {
        let journey_change = |change: Difference| {
            format!(
                "{:+.1} ± {:.1} s ({:+.1}%)",
                change.journey_s,
                change.journey_ci_s,
                100.0 * change.journey_share
            )
        };
        table.row([
            label.clone(),
            format!("{:.1} ± {:.1}", summary.mean_wait_s, summary.mean_wait_ci_s),
            format!("{:.1} ± {:.1}", summary.mean_ride_s, summary.mean_ride_ci_s),
            format!("{:.1}", summary.mean_journey_s),
            percent(change.map(|change| change.wait_share)),
            change.map_or("-".to_owned(), journey_change),
            format!("{:.1}", summary.left_behind),
            format!("{:.1}", summary.unserved),
        ]);
    }
    table
}

fn for_the_operator(alternatives: &[Alternative]) -> Table {
    let mut table = Table::new([
        "control",
        ">trip min (sd)",
        ">way back",
        ">buses needed",
        ">buses run",
        ">late starts",
        ">bus-hours",
        ">holds",
        ">cut-offs",
        ">detours",
    ]);
    let minutes = |(mean_s, sd_s): (f64, f64)| format!("{:.1} ({:.1})", mean_s / 60.0, sd_s / 60.0);
    for Alternative { label, summary, .. } in alternatives {
        let way_back = summary
            .return_trip_time_mean_s
            .zip(summary.return_trip_time_sd_s);
        table.row([
            label.clone(),
            minutes((summary.trip_time_mean_s, summary.trip_time_sd_s)),
            way_back.map_or("-".to_owned(), minutes),
            summary.buses_needed.to_string(),
            summary
                .fleet
                .map_or("-".to_owned(), |buses| buses.to_string()),
            percent(summary.late_start_share),
            format!("{:.1}", summary.bus_hours),
            format!("{:.1}", summary.holds),
            format!("{:.1}", summary.cut_offs),
            format!("{:.1}", summary.detours),
        ]);
    }
    table
}

fn conclude(alternatives: &[Alternative]) -> String {
    let first = &alternatives[0].summary;
    let changed = alternatives
        .iter()
        .filter_map(|own| Some((own, own.change?)));
    let mut text = match changed.min_by(|a, b| a.1.journey_s.total_cmp(&b.1.journey_s)) {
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
    }
    text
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
