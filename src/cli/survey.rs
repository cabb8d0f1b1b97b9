use super::{
    options::{Mapping, Outputs, TableOptions, pair},
    output::{self, Table},
};
use crate::{
    error::{Error, Result, unknown_name},
    fit::{Bootstrap, survey::analyse},
    model::parameters::{Comparison, Survey},
    read::{codes::Values, formats::survey},
    report,
};
use std::path::PathBuf;

/// Analyse a ride survey of alighting times
#[derive(clap::Args)]
#[command(after_help = "Example:\n  alight survey sample-data/survey.csv --report survey.html")]
pub struct Args {
    /// One row for each rider: door_open, step_off, age_group, standees, door_close, driver_id
    file: PathBuf,
    #[command(flatten)]
    table: TableOptions,
    #[command(flatten)]
    mapping: Mapping,
    /// Codes of the age groups, such as elderly=高,other=般
    #[arg(long, value_name = "MEANING=CODE", value_delimiter = ',', value_parser = pair)]
    values: Vec<(String, String)>,
    #[command(flatten)]
    outputs: Outputs,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let mapped = self.mapping.for_layout(&survey::LAYOUT)?;
        let known = survey::MEANINGS.map(|meaning| meaning.name);
        let mut stops = Vec::new();
        let mut values = Values::new();
        for (meaning, code) in &self.values {
            if !known.contains(&meaning.as_str()) {
                return Err(Error::usage(format!(
                    "--values: {}",
                    unknown_name("meaning", meaning, &known)
                )));
            }
            values
                .entry(meaning.clone())
                .or_default()
                .push(code.clone());
        }
        let whole = self.table.read(
            &self.file,
            |input, options| survey::read(input, &mapped(options), &values),
            |more| stops.extend(more),
        )?;
        if stops.is_empty() {
            return Err(Error::failed(format!(
                "{}: it has no riders",
                self.file.display()
            )));
        }
        let survey = analyse(&stops, Bootstrap::default());
        let groups = || survey.fits.iter().chain([&survey.closing_margin]);
        for group in groups() {
            group
                .problems
                .iter()
                .for_each(|problem| output::tell(format!("warning: {}: {problem}", group.group)))
        }
        let fits = || {
            groups()
                .filter(|group| !group.fits.is_empty())
                .map(|group| super::fit::describe(group) + "\n")
        };
        self.outputs.print(&survey, || {
            [describe(&survey)]
                .into_iter()
                .chain(fits())
                .chain([predictions(&survey)])
                .collect()
        })?;
        self.outputs.write_report(
            "fit",
            &self.file.file_name().unwrap_or_default().to_string_lossy(),
            || groups().map(report::fits::view).collect::<Vec<_>>(),
        )?;
        Ok(u8::from(!whole))
    }
}

fn describe(survey: &Survey) -> String {
    let compared = |title: &str, comparisons: &[Comparison]| {
        let mut table = Table::new([
            title,
            "group",
            ">median s",
            ">mean s",
            ">sd s",
            ">n",
            ">Welch p",
        ]);
        for Comparison {
            what,
            groups,
            welch_p,
        } in comparisons
        {
            for (i, group) in groups.iter().enumerate() {
                let [median, mean, sd] = [group.median_s, group.mean_s, group.sd_s]
                    .map(|seconds| format!("{seconds:.2}"));
                table.row([
                    what.clone(),
                    group.group.clone(),
                    median,
                    mean,
                    sd,
                    group.samples.to_string(),
                    output::or_dash(welch_p.filter(|_| i == 1), 4),
                ]);
            }
        }
        format!("{table}\n")
    };
    let tables = [
        compared("By age", &survey.by_age),
        compared("By group size", &survey.by_group_size),
        compared("By crowding", &survey.by_crowding),
    ];
    format!(
        "{} riders at {} openings\n\n{}",
        survey.riders,
        survey.openings,
        tables.concat()
    )
}

fn predictions(survey: &Survey) -> String {
    let mut drivers = Table::new(["driver", ">closing margin s", ">against the fleet s", ">n"]);
    for driver in &survey.drivers {
        let margin = &driver.closing_margin_s;
        drivers.row([
            driver.driver_id.to_string(),
            format!("{:.2}", margin.value),
            format!("{:+.2}", driver.effect_s),
            margin.samples.to_string(),
        ]);
    }
    let mut times = Table::new([">alighters", ">mean door s", "90% within"]);
    let mut counts = Table::new([">door s", ">mean alighters", "90% within"]);
    if let Some(table) = &survey.door_times {
        for row in &table.for_alighters {
            times.row([
                row.alighters.to_string(),
                format!("{:.1}", row.mean_s),
                format!("{}–{}", row.low_s, row.high_s),
            ])
        }
        for row in table.for_door_time.iter().step_by(3) {
            counts.row([
                row.door_s.to_string(),
                format!("{:.1}", row.mean),
                format!("{}–{}", row.low, row.high),
            ])
        }
    }
    format!("{drivers}\n{times}\n{counts}")
}
