use super::{
    options::{OnlyLines, StoreDays},
    output::{self, Table},
};
use crate::{
    analysis::ride_checks,
    error::{Result, listing},
};

/// List the routes and stops where a ride check would help most
#[derive(clap::Args)]
#[command(after_help = "Example:\n  alight ride-checks --store store --top 5")]
pub struct Args {
    #[command(flatten)]
    days: StoreDays,
    #[command(flatten)]
    lines: OnlyLines,
    /// How many to list
    #[arg(long, default_value_t = 10)]
    top: usize,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let (store, dates) = self.days.alike()?;
        let places = store.places()?;
        let routes = self.lines.routes(&store, &dates)?;
        let mut checks = ride_checks::rank(&store.read_days(&dates, |_| true)?, dates.len());
        if let Some(routes) = routes {
            checks.retain(|check| routes.contains(&check.route_id));
        }
        checks.truncate(self.top);
        let mut table = Table::new([
            "route",
            "direction",
            ">riders a day",
            ">in doubt",
            "most at",
        ]);
        for check in &checks {
            let stops: Vec<_> = check.stops.iter().map(|&stop| places.label(stop)).collect();
            let [riders, doubtful] = [check.riders_a_day, check.doubtful_riders_a_day]
                .map(|riders| format!("{riders:.0}"));
            table.row([
                check.route_id.to_string(),
                check.direction_id.to_string(),
                riders,
                doubtful,
                stops.join(", "),
            ]);
        }
        let text = || {
            if checks.is_empty() {
                "No route's alightings are in doubt.\n".to_owned()
            } else {
                format!(
                    "{table}\nCounting riders on the first of these routes would remove the most doubt; more days of logs will not."
                )
            }
        };
        output::tell(format!(
            "note: the figures are means over these days: {}",
            listing(&dates)
        ));
        output::print_either(self.json, &checks, text).map(|()| 0)
    }
}
