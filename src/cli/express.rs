use super::{
    options::{Outputs, ScenarioChoice},
    output::Table,
};
use crate::{
    error::Result,
    simulate::express::{self, Candidate, RunTimes, Study},
};

/// Find out whether express buses would shorten riders' journeys
#[derive(clap::Args)]
#[command(after_help = "Example:\n  alight express route.toml --report express.html")]
pub struct Args {
    /// Where run times come from
    #[arg(long, default_value = "scenario", value_name = "MODEL")]
    run_times: RunTimes,
    /// Runs of the simulator's check
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(2..=100_000))]
    runs: u32,
    #[command(flatten)]
    outputs: Outputs,
    #[command(flatten)]
    scenario: ScenarioChoice,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let plan = self.scenario.plan()?;
        super::crowding::warn(&plan, self.scenario.seed);
        let scenario = plan.scenario;
        if scenario.has_round_trips() {
            super::output::tell(
                "note: only one direction is studied; calibrate each with `--direction` to see both",
            );
        }
        let study = express::study(&scenario, self.run_times, self.runs, self.scenario.seed)
            .map_err(|cause| self.scenario.blame(cause))?;
        self.outputs.print(&study, || {
            format!("{}: {}", scenario.name, describe(&study))
        })?;
        self.outputs
            .write_report("express", &scenario.name, || &study)
            .map(|()| 0)
    }
}

fn describe(study: &Study) -> String {
    let mut table = Table::new([
        ">express share",
        ">leapfrog s",
        ">both ends s",
        ">best stops s",
    ]);
    for (i, point) in study.curves[0].points.iter().enumerate() {
        let [leapfrog, ends, best] =
            [0, 1, 2].map(|curve| format!("{:.1}", study.curves[curve].points[i].mean_journey_s));
        table.row([
            format!("{:.0}%", 100.0 * point.express_share),
            leapfrog,
            ends,
            best,
        ]);
    }
    let verdict = match (&study.candidate, study.best.express_stops.is_empty()) {
        (None, _) => {
            "Keep every bus stopping everywhere: no express pattern shortens the mean journey."
                .to_owned()
        }
        (Some(candidate), true) => format!(
            "{}\nKeep every bus stopping everywhere: once buses run unevenly, as in the simulator, express buses bring no clear gain.",
            describe_candidate(candidate, study)
        ),
        (Some(candidate), false) => {
            format!(
                "{}\nRunning {:.0}% of the buses express would save the average rider {:.0} s, though {:.0}% of riders would take longer.",
                describe_candidate(candidate, study),
                100.0 * candidate.service.express_share,
                -candidate.simulated.journey_s,
                100.0 * candidate.losers.share_of_riders
            )
        }
    };
    format!(
        "{} stops, {:.1} buses and {:.0} riders an hour.\n\nMean journey (wait + ride):\n{table}\n{verdict}",
        study.stops.len(),
        study.buses_per_hour,
        study.riders_per_hour
    )
}

fn describe_candidate(
    Candidate {
        service,
        gainers,
        losers,
        simulated,
    }: &Candidate,
    study: &Study,
) -> String {
    let passed = study
        .stops
        .iter()
        .filter(|stop| !service.express_stops.contains(&stop.stop_id));
    let passed: Vec<_> = passed
        .map(|stop| {
            format!("{} {}", stop.stop_id, stop.stop_name)
                .trim()
                .to_owned()
        })
        .collect();
    format!(
        "The model's best: {:.0}% express, {:+.1} s a journey, passing {}.\n\
         {:.0}% of riders gain {:.0} s, and {:.0}% lose {:.0} s.\nIn the simulator: {:+.1} ± {:.1} s a journey.",
        100.0 * service.express_share,
        service.mean_journey_s - study.baseline.mean_journey_s,
        passed.join(", "),
        100.0 * gainers.share_of_riders,
        -gainers.mean_change_s,
        100.0 * losers.share_of_riders,
        losers.mean_change_s,
        simulated.journey_s,
        simulated.journey_ci_s,
    )
}
