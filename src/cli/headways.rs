use super::{
    options::{LineChoice, Outputs, StoreDays},
    output::{Table, or_dash, percent},
};
use crate::{
    analysis::headways::{self, Headways},
    calibrate::service::{self, Fitted},
    error::{Error, Result, listing},
    model::{time::Hours, timetable::Places},
    report,
};

/// Show how regular a route's buses were, and where regularity is lost
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  alight headways --store store --route R01 --direction 0 --hours 7-19"
)]
pub struct Args {
    #[command(flatten)]
    days: StoreDays,
    #[command(flatten)]
    line: LineChoice,
    /// The hours of the day to use; 7-19 means from 07:00 until 19:00
    #[arg(long, default_value = "7-19")]
    hours: Hours,
    #[command(flatten)]
    outputs: Outputs,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let (store, dates) = self.days.alike()?;
        let places = store.places(&dates)?;
        let line = self
            .line
            .routes(&store, &dates)?
            .load(&store, &dates, self.line.direction)?;
        let boarder_s = service::fit(&line.trips.iter().collect::<Vec<_>>(), &Fitted::table_5())
            .times
            .boarding
            .a_s
            .value;
        let found = headways::measure(&line, self.hours, boarder_s);
        if found.stops.is_empty() {
            return Err(Error::usage(format!(
                "too few buses of route {} follow each other in the hours {}",
                line.route, self.hours
            )));
        }
        let title = format!(
            "Route {}, direction {}, {} h",
            line.route, line.direction, self.hours
        );
        self.outputs.print(&found, || {
            format!(
                "{title}, on {}\n{}",
                listing(&dates),
                describe(&found, &places)
            )
        })?;
        let page = || {
            let names: std::collections::BTreeMap<_, _> = line
                .stops
                .iter()
                .filter_map(|&stop| Some((stop, places.name(stop)?)))
                .collect();
            serde_json::json!({"stops": found.stops, "names": names, "slots": line.stops, "days": report::chart_days(&line), "hours": [self.hours.from, self.hours.to]})
        };
        self.outputs
            .write_report("headways", &title, page)
            .map(|()| 0)
    }
}

fn describe(found: &Headways, places: &Places) -> String {
    let mut table = Table::new([
        "stop",
        ">gaps",
        ">mean gap s",
        ">spread s",
        ">spread/mean",
        ">bunched",
        ">overtakings",
        ">added wait s",
        ">delay grows by",
        ">since the start",
        "",
    ]);
    for stop in &found.stops {
        table.row([
            places.label(stop.stop_id),
            stop.headways.to_string(),
            format!("{:.0}", stop.headway_mean_s),
            format!("{:.0}", stop.headway_sd_s),
            format!("{:.2}", stop.cv),
            percent(Some(stop.bunched_share)),
            stop.overtakings.to_string(),
            format!("{:.0}", stop.excess_wait_s),
            or_dash(stop.amplification, 3),
            or_dash(stop.amplification_product, 2),
            if found.regularity_lost_at.contains(&stop.stop_id) {
                "<"
            } else {
                ""
            }
            .to_owned(),
        ]);
    }
    let worst = listing(
        found
            .regularity_lost_at
            .iter()
            .map(|&stop| places.label(stop)),
    );
    format!(
        "{table}\nSpread is the standard deviation of the gaps, and added wait is what it costs an average rider.\n\
         A late bus finds more boarders, at {:.2} s each, so each stop multiplies its delay.\n\
         Most regularity is lost on the way to (<): {worst}",
        found.boarder_s
    )
}
