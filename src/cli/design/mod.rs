mod comparison;
mod coverage;
mod folder;
mod moves;
mod routes;
mod service;

use super::{options::Outputs, output};
use crate::{
    design::{
        self, ANY_DETOUR, Options,
        graph::Graph,
        lines::Line,
        route::{Route, Ways},
        search::{self, Budget, Request},
        service::Rules,
        today::Today,
    },
    error::{Error, Result},
    export::{geojson, plan_feed},
    model::{
        network::Network,
        time::{Hours, ServiceDate},
    },
    store::files,
};
use clap::Parser;
use comparison::Comparison;
use routes::Scored;
use serde_json::{Value, json};
use std::{path::PathBuf, time::Instant};

/// Improve today's lines and frequencies, or design a route network afresh
#[derive(clap::Args)]
#[command(after_help = "Examples:
  alight design network --objective service --seconds 60 --gtfs plan.zip
  alight design network --max-transfers 0.15 --report design.html
  alight design network --objective travel-time --routes 2 --min-stops 5 --max-stops 30 --seconds 5")]
pub struct Args {
    /// A folder with nodes.csv, links.csv and demand.csv, as `alight network` writes it
    #[arg(value_name = "NETWORK_DIR")]
    folder: PathBuf,
    /// What the plan should be good at
    #[arg(long, default_value = "coverage")]
    objective: Objective,
    /// The number of routes [default for coverage: the one with the least running]
    #[arg(long, value_name = "N", required_if_eq("objective", "travel-time"), value_parser = clap::value_parser!(u16).range(1..=2_000))]
    routes: Option<u16>,
    /// The fewest stops of a route [default: 2]
    #[arg(long, value_name = "N")]
    min_stops: Option<u16>,
    /// The most stops of a route [default: no limit]
    #[arg(long, value_name = "N")]
    max_stops: Option<u16>,
    /// Also write the routes as GeoJSON
    #[arg(long, value_name = "FILE")]
    geojson: Option<PathBuf>,
    /// Also write the plan as a GTFS feed with frequencies.txt
    #[arg(long, value_name = "FEED.zip")]
    gtfs: Option<PathBuf>,
    /// The hours in which that feed's buses run
    #[arg(long, default_value = "7-19")]
    hours: Hours,
    /// That feed's time zone
    #[arg(long, default_value = "Asia/Tokyo", value_name = "ZONE", value_parser = |name: &str| name.parse::<chrono_tz::Tz>().map_err(|_| "give an IANA name such as Asia/Tokyo"))]
    timezone: chrono_tz::Tz,
    #[command(flatten)]
    outputs: Outputs,
    #[command(flatten)]
    service: ServiceLimits,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    coverage: Options,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Objective {
    /// Change today's lines to shorten journeys, with no more bus-minutes than today
    Service,
    /// Few routes that keep most riders direct, by the method of Amano, Zenitani and Konto
    Coverage,
    /// The least mean ride, at 5 minutes a transfer and with no waiting
    TravelTime,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Options of --objective service")]
struct ServiceLimits {
    /// Bus-minutes an hour that the plan may use [default: today's]
    #[arg(long, value_name = "MINUTES", value_parser = amount)]
    budget: Option<f64>,
    /// The fewest buses an hour at a stop, in all directions together, if it has that many today
    #[arg(long, value_name = "BUSES", default_value_t = 2.0, value_parser = amount)]
    min_frequency: f64,
}

fn amount(text: &str) -> Result<f64, &'static str> {
    let value = text
        .parse()
        .ok()
        .filter(|value| (0.0..=1e7).contains(value));
    value.ok_or("give a number from 0 to 10,000,000")
}

#[derive(clap::Args)]
#[command(next_help_heading = "Options of --objective service and travel-time")]
struct Search {
    /// Stop after this long, with the best found
    #[arg(long, default_value_t = 10.0, value_parser = |text: &str| text.parse().ok().filter(|seconds: &f64| (0.01..1e7).contains(seconds)).ok_or("give from 0.01 to 9,999,999 seconds"))]
    seconds: f64,
    /// Stop after this many steps instead, for a result that can be repeated
    #[arg(long, value_name = "N", conflicts_with = "seconds", value_parser = clap::value_parser!(u64).range(1..))]
    iterations: Option<u64>,
    /// Searches of travel-time that run side by side [default: one for each thread,
    /// or 2 with --iterations]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1_024))]
    chains: Option<u16>,
    /// Seeds the search
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

#[derive(Parser)]
struct Defaults {
    #[command(flatten)]
    coverage: Options,
}

/// What every objective works on.
struct Task<'a> {
    network: &'a Network,
    graph: &'a Graph,
    budget: Budget<'a>,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let started = Instant::now();
        let network = folder::read(&self.folder)?;
        let graph = Graph::new(&network).map_err(|cause| self.blame(cause))?;
        self.coverage.check().map_err(Error::Usage)?;
        self.warn_of_idle_options();
        if self.gtfs.is_some() && plan_feed::position(&graph, 0).is_none() {
            return Err(self.blame("`--gtfs` needs `lat` and `lon` in nodes.csv".to_owned()));
        }
        // A little is kept back for scoring and printing.
        let seconds = self.search.seconds - (0.02 * self.search.seconds).min(0.3);
        let spent = || started.elapsed().as_secs_f64() / seconds;
        let task = Task {
            network: &network,
            graph: &graph,
            budget: self
                .search
                .iterations
                .map_or(Budget::Clock(&spent), Budget::Steps),
        };
        let lines = match self.objective {
            Objective::Service => self.improve_service(&task)?,
            _ => self.design_routes(&task)?,
        };
        self.write_feed(&graph, &lines).map(|()| 0)
    }

    fn blame(&self, cause: String) -> Error {
        Error::usage(format!("{}: {cause}", self.folder.display()))
    }

    fn warn_of_idle_options(&self) {
        let usual = Options {
            capacity: self.coverage.capacity,
            ..Defaults::parse_from(["design"]).coverage
        };
        if self.objective != Objective::Coverage && self.coverage != usual {
            output::tell("warning: the options of `--objective coverage` do nothing here");
        }
        if self.objective == Objective::Service
            && self.routes.or(self.min_stops).or(self.max_stops).is_some()
        {
            output::tell("warning: `--routes`, `--min-stops` and `--max-stops` do nothing here");
        }
        if self.objective != Objective::Service && self.service.budget.is_some() {
            output::tell("warning: `--budget` does nothing without `--objective service`");
        }
    }

    /// Today's routes as they run, and their score by the paper's measures.
    fn today<'a>(&self, task: &Task<'a>, detour: f64) -> (Vec<Line>, Option<Scored<'a>>) {
        let Some(today) = Today::of(task.network, task.graph, detour, self.coverage.capacity)
        else {
            return (Vec::new(), None);
        };
        if !today.is_as_run {
            output::tell(
                "note: routes.csv has no `buses_per_hour`, so today's routes get as many buses as their riders fill",
            );
        }
        let scored = Scored::new(task.graph, &today.routes, today.ways, today.service);
        (today.lines, Some(scored))
    }

    fn improve_service(&self, task: &Task) -> Result<Vec<Line>> {
        let graph = task.graph;
        let (today, _) = self.today(task, ANY_DETOUR);
        if today.is_empty() {
            return Err(self.blame("`--objective service` starts from today's routes, and there is no routes.csv with any".to_owned()));
        }
        let rules = Rules {
            budget: self.service.budget,
            capacity: self.coverage.capacity,
            least_buses: self.service.min_frequency,
            seed: self.search.seed,
        };
        let improved = design::service::improve(graph, &today, &rules, &task.budget)
            .map_err(|cause| self.blame(cause))?;
        if improved.is_cut_short && self.search.iterations.is_none() {
            output::tell(
                "note: the search was still finding changes when its time ran out; try more `--seconds`",
            );
        }
        let comparison = Comparison::new(graph, &improved.lines, &today, rules.capacity);
        let results = service::Results::new(graph, &improved.changes, &comparison);
        self.outputs.print(&results, || {
            results.describe_changes(improved.is_cut_short) + &comparison.describe(graph)
        })?;
        let routes: Vec<Route> = improved
            .lines
            .iter()
            .map(|line| Route(line.nodes.clone()))
            .collect();
        let buses_per_hour: Vec<f64> = improved
            .lines
            .iter()
            .map(|line| line.buses_per_hour)
            .collect();
        self.write_geojson(graph, &routes, &buses_per_hour)?;
        self.write_report(task, "service", json!(results))?;
        Ok(improved.lines)
    }

    fn design_routes(&self, task: &Task) -> Result<Vec<Line>> {
        let graph = task.graph;
        let is_coverage = self.objective == Objective::Coverage;
        let design = if is_coverage {
            design::design(
                graph,
                &self.coverage.within_stops(self.min_stops, self.max_stops),
                self.routes.map(usize::from),
            )
        } else {
            self.search_routes(task)
        };
        let design = design.map_err(|cause| self.blame(cause))?;
        let chosen = &design.steps[design.chosen];
        if chosen.service.cycled {
            output::tell(
                "note: the frequencies do not settle, so each route has the highest that it reached",
            );
        }
        let plan = chosen.lines(graph);
        if chosen.uses_one_way_links(graph) {
            output::tell(
                "note: some routes use one-way links, so their other direction goes round. `lines` in the JSON has each direction as it is driven, and the last table judges those",
            );
        }
        let (today, scored_today) = self.today(
            task,
            if is_coverage {
                self.coverage.detour
            } else {
                ANY_DETOUR
            },
        );
        let comparison = Comparison::new(graph, &plan, &today, self.coverage.capacity);
        let score = |step: &design::Step| {
            Scored::new(graph, &step.routes, Ways::Both, step.service.clone())
        };
        let mut results = routes::Results {
            proposed: score(chosen),
            today: scored_today,
            steps: design
                .steps
                .iter()
                .filter(|_| is_coverage)
                .map(score)
                .collect(),
            candidates: is_coverage.then_some(design.candidates),
            effects: &comparison.effects,
            conclusion: comparison.conclusion(graph),
        };
        results.proposed.running = Some(comparison.plan.clone());
        if let Some(today) = &mut results.today {
            today.running = comparison.today.clone();
        }
        self.outputs.print(&results, || {
            routes::describe(&results, &chosen.routes, graph) + "\n" + &comparison.describe(graph)
        })?;
        self.write_geojson(graph, &chosen.routes, &chosen.service.buses_per_hour)?;
        self.write_report(task, "design", json!(results))?;
        Ok(plan)
    }

    fn search_routes(&self, task: &Task) -> Result<design::Design, String> {
        let graph = task.graph;
        // A result that can be repeated must not depend on the machine's threads.
        let usual_chains = if self.search.iterations.is_some() {
            2
        } else {
            rayon::current_num_threads()
        };
        let request = Request {
            routes: self.routes.unwrap_or(1).into(),
            stops: self.min_stops.map_or(2, usize::from)
                ..=self.max_stops.map_or(graph.size(), usize::from),
            chains: self.search.chains.map_or(usual_chains, usize::from),
            seed: self.search.seed,
        };
        let routes = search::search(graph, &request, &task.budget)?;
        if routes.windows(2).any(|pair| pair[0] == pair[1]) {
            output::tell("note: some routes are the same, so fewer would do as well");
        }
        Ok(design::Design::of_routes(
            graph,
            routes,
            self.coverage.capacity,
        ))
    }

    fn write_geojson(&self, graph: &Graph, routes: &[Route], buses_per_hour: &[f64]) -> Result<()> {
        let Some(path) = &self.geojson else {
            return Ok(());
        };
        let features = geojson::routes(&graph.nodes, routes, buses_per_hour)
            .map_err(|cause| self.blame(cause))?;
        files::write_text(path, &format!("{features}\n"))
    }

    fn write_feed(&self, graph: &Graph, lines: &[Line]) -> Result<()> {
        let Some(path) = &self.gtfs else {
            return Ok(());
        };
        for node in graph.nodes.iter().filter(|node| node.position.is_none()) {
            output::tell(format!(
                "warning: node {} has no position, so the feed gives it that of the nearest node",
                node.id
            ));
        }
        let hours = self.hours.count() as f64;
        let rare = lines
            .iter()
            .filter(|line| line.buses_per_hour * hours < 1.0)
            .count();
        if rare > 0 {
            output::tell(format!(
                "warning: {rare} of the {} lines have less than one trip in these hours. A tool that reads the feed will give each a whole trip, and so count more running than the plan has",
                lines.len()
            ));
        }
        let first_date = ServiceDate(
            chrono::Utc::now()
                .with_timezone(&self.timezone)
                .date_naive(),
        );
        plan_feed::Feed {
            graph,
            lines,
            hours: self.hours,
            zone: self.timezone,
            first_date,
        }
        .write(path)
    }

    fn write_report(&self, task: &Task, view: &str, mut page: Value) -> Result<()> {
        let nodes = &task.graph.nodes;
        for node in nodes {
            let at = node.position;
            page["nodes"][&node.id] = json!([
                node.name,
                at.map(|at| at.latitude),
                at.map(|at| at.longitude)
            ]);
        }
        page["links"] = task
            .network
            .links
            .iter()
            .map(|link| json!([nodes[link.from].id, nodes[link.to].id]))
            .collect();
        let title = self
            .folder
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        self.outputs.write_report(view, &title, || page)
    }
}
