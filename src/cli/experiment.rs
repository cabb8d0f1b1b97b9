use super::{
    options::ScenarioChoice,
    output::{self, Table, or_dash, percent},
};
use crate::{error::Result, simulate::experiment};

/// Find how much of the waiting comes from traffic, from chance riders, and from bunching
#[derive(clap::Args)]
#[command(after_help = "Example:\n  alight experiment scenarios/kyoto.toml --runs 10")]
pub struct Args {
    /// Runs for each of the eight cells
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u32).range(2..=100_000))]
    runs: u32,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    scenario: ScenarioChoice,
}

const LEVELS: &str = "A1: run times scatter; A2: they are constant.\n\
    B1: riders are Poisson; B2: they are an even flow.\n\
    C1: riders gather with the actual headway; C2: with the planned one.\n";

impl Args {
    pub fn execute(self) -> Result<u8> {
        let found = experiment::run(
            &self.scenario.plan()?.scenario,
            self.runs,
            self.scenario.seed,
        )
        .map_err(|cause| self.scenario.blame(cause))?;
        let mut cells = Table::new([
            "cell",
            ">wait by eq. 21, s",
            ">sd over runs",
            ">headway variance, s²",
        ]);
        for cell in &found.cells {
            cells.row([
                cell.levels.clone(),
                format!("{:.1}", cell.formula_wait_s),
                format!("{:.1}", cell.formula_wait_sd_s),
                format!("{:.0}", cell.headway_variance_s2),
            ]);
        }
        let mut anova = Table::new([
            "source",
            ">df",
            ">sum of squares",
            ">F",
            ">p",
            ">contribution",
        ]);
        for row in &found.anova {
            let squares = format!("{:.2}", row.sum_of_squares);
            anova.row([
                row.source.to_owned(),
                row.degrees_of_freedom.to_string(),
                squares,
                or_dash(row.f_ratio, 1),
                or_dash(row.p, 4),
                percent(Some(row.contribution)),
            ]);
        }
        output::print_either(self.json, &found, || format!("{LEVELS}\n{cells}\n{anova}"))
            .map(|()| 0)
    }
}
