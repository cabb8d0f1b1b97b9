use super::{
    options::{LineChoice, Outputs, StoreDays},
    output::{Table, or_dash, percent},
};
use crate::{
    analysis::{
        headways::{self, Headways},
        log::{self, Line},
    },
    calibrate::service::{self, Fitted},
    error::{Error, Result, listing},
    model::{
        ids::{Id, RouteId},
        time::{Hours, ServiceDate},
        timetable::Places,
    },
    pipeline::stored,
    report,
    store::Store,
};
use std::collections::BTreeSet;

/// Show how regular a route's buses were, and where regularity is lost
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  alight headways --store store --route R01 --direction 0 --hours 7-19"
)]
pub struct Args {
    #[command(flatten)]
    days: StoreDays,
    /// The line's name. Every bus of it counts, whatever its pattern
    #[arg(long, required_unless_present = "route", conflicts_with = "route")]
    line: Option<String>,
    /// The id of one route, in place of a whole line
    #[arg(long)]
    route: Option<String>,
    /// 0 or 1; needed where it has both
    #[arg(long)]
    direction: Option<u8>,
    /// From the first hour up to the second
    #[arg(long, default_value = "7-19")]
    hours: Hours,
    #[command(flatten)]
    outputs: Outputs,
}

impl Args {
    fn load(&self, store: &Store, dates: &[ServiceDate], places: &Places) -> Result<Line> {
        let Some(name) = &self.line else {
            let route = self.route.clone().unwrap_or_default();
            return LineChoice {
                route,
                direction: self.direction,
            }
            .load(store, dates);
        };
        let mut keys = store.line_keys(dates)?;
        let routes = log::of_lines(
            log::choose_routes(&keys, &[])?,
            std::slice::from_ref(name),
            places,
        )?;
        keys.retain(|(route, _)| routes.contains(route));
        let directions: BTreeSet<_> = keys
            .iter()
            .map(|&(_, direction)| (RouteId::new(name), direction))
            .collect();
        let (_, direction) = log::choose(&Vec::from_iter(directions), name, self.direction)?;
        let patterns = stored::lines(store, dates, |(route, own)| {
            own == direction && routes.contains(&route)
        })?;
        Ok(log::joined(name, direction, patterns))
    }

    pub fn execute(self) -> Result<u8> {
        let (store, dates) = self.days.alike()?;
        let places = store.places()?;
        let line = self.load(&store, &dates, &places)?;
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
        ">n",
        ">mean s",
        ">sd s",
        ">cv",
        ">bunched",
        ">overtakings",
        ">excess wait s",
        ">1/(1-aλ)",
        ">product",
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
        "{table}\na is {:.2} s a boarder. Most regularity is lost on the way to (<): {worst}",
        found.boarder_s
    )
}
