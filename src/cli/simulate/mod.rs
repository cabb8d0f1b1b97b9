mod conclusion;

use super::{
    options::{Outputs, ScenarioChoice},
    output::{self, Table, percent},
};
use crate::{
    error::Result,
    export::sumo,
    model::time::HOUR_S,
    simulate::{
        control::Policy,
        engine::Engine,
        plan::{Plan, standard_headway_s},
        replicate,
        runs::{Difference, Summary},
    },
};
use clap::builder::PossibleValuesParser;
use conclusion::conclude;
use serde::Serialize;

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
    /// Also write the scenario, with its changes, as input for SUMO
    #[arg(long, value_name = "DIR")]
    sumo: Option<std::path::PathBuf>,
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
    /// Against the first alternative, if both carry their riders.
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
        if let Some(folder) = &self.sumo {
            sumo::write(folder, &plan, seed)?;
            output::tell(format!(
                "note: in {}, run `netconvert -c route.netccfg`, and then `sumo -c route.sumocfg`",
                folder.display()
            ));
        }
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
        let mut alternatives: Vec<Alternative> = Vec::new();
        for ((plan, policy, suffix), own) in &runs {
            let summary = own.summary(plan, *policy);
            let is_comparable = alternatives.first().is_some_and(|first| {
                first.summary.carries_its_riders() && summary.carries_its_riders()
            });
            let (_, first_runs) = &runs[0];
            alternatives.push(Alternative {
                label: format!("{}{suffix}", policy.name()),
                change: is_comparable.then(|| own.against(first_runs)),
                summary,
            });
        }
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
        let if_known = |text: String| {
            if summary.mean_journey_s.is_nan() {
                "-".to_owned()
            } else {
                text
            }
        };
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
            if_known(format!(
                "{:.1} ± {:.1}",
                summary.mean_wait_s, summary.mean_wait_ci_s
            )),
            if_known(format!(
                "{:.1} ± {:.1}",
                summary.mean_ride_s, summary.mean_ride_ci_s
            )),
            if_known(format!("{:.1}", summary.mean_journey_s)),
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
