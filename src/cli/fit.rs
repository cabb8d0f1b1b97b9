use super::{
    options::{Outputs, TableOptions},
    output::{self, Table},
};
use crate::{
    error::{Error, Result},
    fit::{self, Bootstrap, distribution::Family, sample::Sample},
    model::parameters::{DistributionFit, GroupFits, tidy},
    read::formats::durations::{self, Group, Groups},
    report,
};
use rayon::prelude::*;
use serde::Serialize;
use std::{collections::BTreeMap, path::PathBuf};

/// Fit distributions to measured durations, and test them
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  alight fit times.csv --column seconds --by age_group --resolution 1"
)]
pub struct Args {
    /// A table: CSV, xlsx or Parquet
    file: PathBuf,
    /// The column of durations
    #[arg(long)]
    column: String,
    /// Fit each group of these columns apart
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    by: Vec<String>,
    /// The step that the values were rounded to, such as 1 for whole seconds
    #[arg(long, value_name = "STEP", value_parser = |text: &str| text.parse().ok().filter(|step: &f64| (1e-9..1e9).contains(step)).ok_or("give a number from 1e-9 to 1e9"))]
    resolution: Option<f64>,
    /// The families to fit [default: the first five]
    #[arg(long = "family", value_name = "NAME", value_delimiter = ',')]
    families: Vec<Family>,
    /// The most samples that a bootstrap test draws
    #[arg(long, default_value_t = 999, value_parser = clap::value_parser!(u32).range(19..=100_000))]
    replicates: u32,
    /// Seeds the bootstrap
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    table: TableOptions,
    #[command(flatten)]
    outputs: Outputs,
}

#[derive(Serialize)]
struct InGroup<'a, T> {
    group: BTreeMap<&'a str, &'a str>,
    #[serde(flatten)]
    value: T,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let (groups, whole) = self.read()?;
        let (keys, groups): (Vec<_>, Vec<_>) = groups.into_iter().unzip();
        let fitted: Vec<_> = keys
            .par_iter()
            .zip(groups)
            .map(|(key, group)| self.fit(key, group))
            .collect();
        if let Some((group, step)) = fitted
            .iter()
            .find_map(|(group, step)| Some((&group.group, (*step)?)))
        {
            output::tell(format!(
                "warning: {group}: the values look rounded to {step}, which fails every K-S test and biases the fits; give `--resolution {step}`"
            ));
        }
        let fitted: Vec<GroupFits> = fitted.into_iter().map(|(group, _)| group).collect();
        for group in &fitted {
            let level = if group.fits.is_empty() {
                "error"
            } else {
                "warning"
            };
            for problem in &group.problems {
                output::tell(format!("{level}: {}: {problem}", group.group));
            }
        }
        let groups = || {
            fitted.iter().zip(&keys).map(|(group, key)| {
                (
                    group,
                    self.by
                        .iter()
                        .map(String::as_str)
                        .zip(key.iter().map(String::as_str)),
                )
            })
        };
        let fits: Vec<_> = groups()
            .flat_map(|(group, key)| {
                group.fits.iter().map(move |value| InGroup {
                    group: key.clone().collect(),
                    value,
                })
            })
            .collect();
        let problem = |message| BTreeMap::from([("message", message)]);
        let problems: Vec<_> = groups()
            .flat_map(|(group, key)| {
                group.problems.iter().map(move |message| InGroup {
                    group: key.clone().collect(),
                    value: problem(message),
                })
            })
            .collect();
        let text = || {
            fitted
                .iter()
                .filter(|group| !group.fits.is_empty())
                .map(describe)
                .collect::<Vec<_>>()
                .join("\n")
        };
        self.outputs.print(
            &serde_json::json!({"fits": fits, "problems": problems}),
            text,
        )?;
        self.outputs.write_report("fit", &self.column, || {
            fitted.iter().map(report::fits::view).collect::<Vec<_>>()
        })?;
        Ok(u8::from(
            !whole || fitted.iter().any(|group| group.fits.is_empty()),
        ))
    }

    fn read(&self) -> Result<(Groups, bool)> {
        if self.by.len() > durations::MOST_GROUP_COLUMNS {
            return Err(Error::usage(format!(
                "`--by` takes at most {} columns",
                durations::MOST_GROUP_COLUMNS
            )));
        }
        let mut groups = Groups::new();
        let merge = |table: Groups| {
            for (key, more) in table {
                let group = groups.entry(key).or_default();
                group.values.extend(more.values);
                group.empty_cells += more.empty_cells;
                group.fault = group.fault.take().or(more.fault);
            }
        };
        let whole = self.table.read(
            &self.file,
            |input, options| durations::read(input, options, &self.column, &self.by),
            merge,
        )?;
        match groups.values().map(|group| group.empty_cells).sum() {
            _ if groups.is_empty() => {
                return Err(Error::failed(format!(
                    "{}: too few values: it has no rows",
                    self.file.display()
                )));
            }
            0u64 => {}
            empty => output::tell(format!(
                "notice: {empty} rows with no `{}` were left out",
                self.column
            )),
        }
        Ok((groups, whole))
    }

    /// Also returns the resolution that the values seem to have, if none was given.
    fn fit(&self, key: &[String], group: Group) -> (GroupFits, Option<f64>) {
        let labels: Vec<_> = self
            .by
            .iter()
            .zip(key)
            .map(|(column, label)| format!("{column}={label}"))
            .collect();
        let name = if labels.is_empty() {
            self.column.clone()
        } else {
            labels.join(", ")
        };
        let sample = group
            .fault
            .map_or_else(|| Sample::checked(group.values, self.resolution), Err);
        let step = sample
            .as_ref()
            .ok()
            .filter(|_| self.resolution.is_none())
            .and_then(Sample::apparent_resolution);
        let families = if self.families.is_empty() {
            &Family::FIVE[..]
        } else {
            &self.families
        };
        (
            fit::rank(
                name,
                sample,
                families,
                Bootstrap {
                    replicates: self.replicates,
                    seed: self.seed,
                },
            ),
            step,
        )
    }
}

/// The usual level of a test, and the one that the papers use.
const SIGNIFICANCE: f64 = 0.05;

/// A ranked table.
pub fn describe(group: &GroupFits) -> String {
    let mut table = Table::new([
        "family",
        "parameters ± standard error",
        ">misfit (AIC)",
        ">largest gap (K-S)",
        ">p",
        ">textbook p",
        "",
    ]);
    for fit in &group.fits {
        let parameter = |(name, value): (&String, &f64)| match fit
            .standard_errors
            .as_ref()
            .and_then(|errors| errors.get(name))
        {
            Some(error) => {
                format!(
                    "{name} {} ± {}",
                    tidy(*value),
                    tidy(error).to_string().chars().take(6).collect::<String>()
                )
            }
            None => format!("{name} {}", tidy(*value)),
        };
        let DistributionFit {
            aic,
            ks_statistic,
            ks_p,
            ks_p_textbook,
            ..
        } = fit;
        let verdict = if !fit.converged {
            "did not converge"
        } else if *ks_p <= SIGNIFICANCE {
            "rejected at 5%"
        } else {
            ""
        };
        let parameters = fit
            .parameters
            .0
            .iter()
            .map(parameter)
            .collect::<Vec<_>>()
            .join(", ");
        table.row([
            fit.family.clone(),
            parameters,
            format!("{aic:.1}"),
            format!("{ks_statistic:.4}"),
            format!("{ks_p:.3}"),
            format!("{ks_p_textbook:.3}"),
            verdict.to_owned(),
        ]);
    }
    let conclusion = match group.fits.first() {
        Some(best) if best.ks_p > SIGNIFICANCE => format!(
            "{} fits best, and the values do not contradict it.",
            best.family
        ),
        Some(best) => format!(
            "{} fits best, but the values differ from it by more than chance.",
            best.family
        ),
        None => "Nothing could be fitted.".to_owned(),
    };
    let values = group.fits.first().map_or(0, |fit| fit.samples);
    format!(
        "{} ({values} values; p is by bootstrap)\n{table}{conclusion}\n",
        group.group
    )
}
