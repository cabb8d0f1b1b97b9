use super::{
    options::ScenarioChoice,
    output::{self, Table, or_dash, percent},
};
use crate::{
    error::Result,
    simulate::experiment::{self, Experiment},
};

/// Find how much of the waiting comes from traffic, from random rider numbers, and from bunching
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

/// The factors by their sums of squares in table 13.
const PAPERS_ORDER: [&str; 3] = ["B", "C", "A"];

/// The level at which the analysis of variance keeps an effect.
const SIGNIFICANCE: f64 = 0.05;

impl Args {
    pub fn execute(self) -> Result<u8> {
        let plan = self.scenario.plan()?;
        super::crowding::warn(&plan, self.scenario.seed);
        let found = experiment::run(&plan.scenario, self.runs, self.scenario.seed)
            .map_err(|cause| self.scenario.blame(cause))?;
        let mut cells = Table::new([
            "cell",
            ">mean wait s",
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
        let conclusion = conclude(&found);
        output::print_either(self.json, &found, || {
            format!("{LEVELS}\n{cells}\n{anova}\n{conclusion}")
        })
        .map(|()| 0)
    }
}

fn conclude(found: &Experiment) -> String {
    let cause = |source: &str| match source {
        "A" => Some("uneven traffic"),
        "B" => Some("chance in the number of riders"),
        "C" => Some("late buses finding more riders"),
        _ => None,
    };
    let mut factors: Vec<_> = found
        .anova
        .iter()
        .filter(|row| row.p.is_some_and(|p| p < SIGNIFICANCE))
        .filter_map(|row| Some((row, cause(row.source)?)))
        .collect();
    factors.sort_by(|a, b| b.0.sum_of_squares.total_cmp(&a.0.sum_of_squares));
    let added_s = found.cells[0].formula_wait_s - found.cells[found.cells.len() - 1].formula_wait_s;
    if factors.is_empty() || added_s.is_nan() || added_s <= 0.0 {
        return "None of the three causes clearly lengthens the wait here.".to_owned();
    }
    let order: Vec<&str> = factors.iter().map(|(row, _)| row.source).collect();
    let causes: Vec<&str> = factors.iter().map(|&(_, cause)| cause).collect();
    let against_paper = if order == PAPERS_ORDER {
        "Takagishi and Tomatsu found the same order."
    } else {
        "Takagishi and Tomatsu's table 13 has the order B, C, A. The order depends on a route's riders and run times, \
         and they did not publish their run times."
    };
    format!(
        "Uneven running adds {added_s:.0} s to a rider's wait. Its clear causes, the largest first, are {} ({}).\n{against_paper}",
        causes.join(", then "),
        order.join(", ")
    )
}
