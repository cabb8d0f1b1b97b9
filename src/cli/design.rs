use super::{
    options::{Outputs, inputs},
    output::{self, Table, or_dash, percent},
};
use crate::{
    design::{
        self, Options,
        frequencies::{self, Service},
        graph::Graph,
        route::Route,
        search::{self, Budget, Request},
        travel_time::{self, TravelTime},
    },
    error::{Error, Result, what_is_near},
    export::geojson,
    model::network::Network,
    read::{formats::network, input::Input},
    store::files,
};
use clap::Parser;
use serde::Serialize;
use std::{collections::BTreeMap, path::PathBuf, time::Instant};

/// Routes that were not made for shortest paths are scored with riders who take any way that they offer.
const ANY_DETOUR: f64 = 2.0;

/// Design a route network and its frequencies
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  alight design network --max-transfers 0.15 --report design.html\n  alight design network --objective travel-time --routes 2 --min-stops 5 --max-stops 30 --seconds 5"
)]
pub struct Args {
    /// A folder with nodes.csv, links.csv and demand.csv
    #[arg(value_name = "NETWORK_DIR")]
    folder: PathBuf,
    #[arg(long, default_value = "coverage")]
    objective: Objective,
    /// The number of routes [default for coverage: the one with the least running]
    #[arg(long, value_name = "N", required_if_eq("objective", "travel-time"), value_parser = clap::value_parser!(u16).range(1..=2_000))]
    routes: Option<u16>,
    /// Also write the routes as GeoJSON
    #[arg(long, value_name = "FILE")]
    geojson: Option<PathBuf>,
    #[command(flatten)]
    outputs: Outputs,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    coverage: Options,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Objective {
    /// Few routes that keep most riders direct, by the method of Amano, Zenitani and Konto
    Coverage,
    /// The least mean travel time, at 5 minutes a transfer
    TravelTime,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Options of --objective travel-time")]
struct Search {
    /// The fewest stops of a route, with either objective [default: 2]
    #[arg(long, value_name = "N")]
    min_stops: Option<u16>,
    /// The most stops of a route, with either objective [default: no limit]
    #[arg(long, value_name = "N")]
    max_stops: Option<u16>,
    /// Stop after this long, with the best found
    #[arg(long, default_value_t = 10.0, value_parser = |text: &str| text.parse().ok().filter(|seconds: &f64| (0.01..1e7).contains(seconds)).ok_or("give from 0.01 to 9,999,999 seconds"))]
    seconds: f64,
    /// Stop after this many steps instead, for a result that can be repeated
    #[arg(long, value_name = "N", conflicts_with = "seconds", value_parser = clap::value_parser!(u64).range(1..))]
    iterations: Option<u64>,
    /// Chains that search side by side [default: one for each thread, or 2 with --iterations]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1_024))]
    chains: Option<u16>,
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

#[derive(Parser)]
struct Defaults {
    #[command(flatten)]
    coverage: Options,
}

#[derive(Clone, Serialize)]
struct Scored<'a> {
    routes: Vec<Vec<&'a str>>,
    route_count: usize,
    service: Service,
    travel_time: TravelTime,
}

#[derive(Serialize)]
struct Results<'a> {
    #[serde(flatten)]
    proposed: Scored<'a>,
    today: Option<Scored<'a>>,
    /// The last steps of pruning, the fewest routes first.
    steps: Vec<Scored<'a>>,
    candidates: Option<usize>,
}

impl Args {
    pub fn execute(mut self) -> Result<u8> {
        let (started, network, folder) = (Instant::now(), self.read()?, self.folder.clone());
        let blame = |cause: String| Error::usage(format!("{}: {cause}", folder.display()));
        let (graph, capacity) = (Graph::new(&network).map_err(blame)?, self.coverage.capacity);
        self.coverage.check().map_err(Error::Usage)?;
        let score = |routes: &[Route], service: Option<Service>| Scored {
            routes: routes
                .iter()
                .map(|route| {
                    route
                        .0
                        .iter()
                        .map(|&node| graph.nodes[node].id.as_str())
                        .collect()
                })
                .collect(),
            route_count: routes.len(),
            service: service
                .unwrap_or_else(|| frequencies::set(&graph, routes, ANY_DETOUR, capacity)),
            travel_time: travel_time::measure(&graph, routes),
        };
        let today: Vec<Route> = network
            .routes
            .iter()
            .filter(|route| route.1.len() > 1)
            .map(|route| Route(route.1.clone()))
            .collect();
        let today = (!today.is_empty()).then(|| score(&today, None));
        let (routes, results) = if self.objective == Objective::TravelTime {
            if self.coverage
                != (Options {
                    capacity,
                    ..Defaults::parse_from(["design"]).coverage
                })
            {
                output::tell(
                    "warning: the options of `--objective coverage` do nothing here; use `--min-stops` and `--max-stops`",
                );
            }
            let routes = self
                .search
                .run(&graph, self.routes.unwrap_or(1).into(), started)
                .map_err(blame)?;
            if routes.windows(2).any(|pair| pair[0] == pair[1]) {
                output::tell("note: some routes are the same, so fewer would do as well");
            }
            let results = Results {
                proposed: score(&routes, None),
                today,
                steps: Vec::new(),
                candidates: None,
            };
            (routes, results)
        } else {
            let limits = &mut self.coverage.limits;
            let usual_links = self.search.max_stops.map_or(limits.min_links, |stops| {
                limits.min_links.min(usize::from(stops).max(2) - 1)
            });
            limits.min_links = self
                .search
                .min_stops
                .map_or(usual_links, |stops| usize::from(stops).saturating_sub(1));
            if let Some(links) = self
                .search
                .max_stops
                .map(|stops| usize::from(stops).saturating_sub(1))
            {
                (limits.max_links, limits.max_circle_links) =
                    (Some(links), limits.max_circle_links.min(links));
            }
            let mut design = design::design(&graph, &self.coverage, self.routes.map(usize::from))
                .map_err(blame)?;
            let steps: Vec<_> = design
                .steps
                .iter()
                .map(|step| score(&step.routes, Some(step.service.clone())))
                .collect();
            let results = Results {
                proposed: steps[design.chosen].clone(),
                today,
                steps,
                candidates: Some(design.candidates),
            };
            (design.steps.swap_remove(design.chosen).routes, results)
        };
        if results.proposed.service.cycled {
            output::tell("note: the frequencies cycle, so each route has its highest of the cycle");
        }
        self.outputs
            .print(&results, || describe(&results, &routes, &graph))?;
        if let Some(path) = &self.geojson {
            files::write_text(
                path,
                &format!(
                    "{}\n",
                    geojson::routes(
                        &graph.nodes,
                        &routes,
                        &results.proposed.service.buses_per_hour
                    )
                    .map_err(blame)?
                ),
            )?;
        }
        let page = || {
            let mut page = serde_json::json!(results);
            let nodes = graph.nodes.iter().map(|node| {
                (
                    &node.id,
                    (
                        &node.name,
                        node.position.map(|at| at.latitude),
                        node.position.map(|at| at.longitude),
                    ),
                )
            });
            page["nodes"] = serde_json::json!(nodes.collect::<BTreeMap<_, _>>());
            page["links"] = network
                .links
                .iter()
                .map(|link| serde_json::json!([graph.nodes[link.from].id, graph.nodes[link.to].id]))
                .collect();
            page
        };
        self.outputs
            .write_report(
                "design",
                &self
                    .folder
                    .file_name()
                    .unwrap_or_default()
                    .to_string_lossy(),
                page,
            )
            .map(|()| 0)
    }

    fn read(&self) -> Result<Network> {
        let find = |table: &str| -> Result<Option<Input>> {
            let is_named = |path: &PathBuf| {
                let name = path
                    .file_name()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .to_lowercase();
                ["csv", "csv.gz", "tsv", "txt", "xlsx", "parquet"]
                    .iter()
                    .any(|extension| name == format!("{table}.{extension}"))
            };
            let path = self
                .folder
                .read_dir()
                .into_iter()
                .flatten()
                .flatten()
                .map(|entry| entry.path())
                .filter(is_named)
                .min();
            Ok(path
                .map(|path| inputs(&path))
                .transpose()?
                .and_then(|inputs| inputs.into_iter().next()))
        };
        let need = |table: &str| {
            find(table)?.ok_or_else(|| {
                Error::usage(format!(
                    "{} has no {table}.csv. {}",
                    self.folder.display(),
                    what_is_near(&self.folder)
                ))
            })
        };
        network::read(
            [&need("nodes")?, &need("links")?, &need("demand")?],
            find("routes")?.as_ref(),
        )
        .map_err(Error::usage)
    }
}

impl Search {
    fn run(&self, graph: &Graph, routes: usize, started: Instant) -> Result<Vec<Route>, String> {
        let chains = self.chains.map_or(
            if self.iterations.is_some() {
                2
            } else {
                rayon::current_num_threads()
            },
            usize::from,
        );
        let stops = self.min_stops.map_or(2, usize::from)
            ..=self.max_stops.map_or(graph.size(), usize::from);
        // A little is kept back for scoring and printing.
        let spent =
            || started.elapsed().as_secs_f64() / (self.seconds - (0.02 * self.seconds).min(0.3));
        search::search(
            graph,
            &Request {
                routes,
                stops,
                chains,
                seed: self.seed,
            },
            &self.iterations.map_or(Budget::Clock(&spent), Budget::Steps),
        )
    }
}

fn describe(results: &Results, routes: &[Route], graph: &Graph) -> String {
    let mut networks = Table::new([
        "",
        ">routes",
        ">bus-km",
        ">bus-min",
        ">wait min",
        ">combined wait",
        ">one transfer",
        ">more",
        ">load factor",
        ">travel min",
        "",
    ]);
    let rows = results
        .steps
        .iter()
        .map(|step| ("", step))
        .chain([("proposed", &results.proposed)])
        .chain(results.today.iter().map(|today| ("today", today)));
    for (
        label,
        Scored {
            route_count,
            service,
            travel_time,
            ..
        },
    ) in rows
    {
        networks.row([
            label.to_owned(),
            route_count.to_string(),
            or_dash(service.bus_km, 0),
            format!("{:.0}", service.bus_minutes),
            format!("{:.1}", service.wait_minutes),
            format!("{:.1}", service.combined_wait_minutes),
            percent(Some(service.transfer_share)),
            percent(Some(service.unserved_share)),
            percent(Some(service.load_factor)),
            format!("{:.4}", travel_time.mean_minutes),
            if service.cycled { "cycled" } else { "" }.to_owned(),
        ]);
    }
    let mut list = Table::new([">route", ">buses an hour", "nodes"]);
    let name = |&node: &usize| {
        Some(graph.nodes[node].name.as_str())
            .filter(|name| !name.is_empty())
            .unwrap_or(&graph.nodes[node].id)
    };
    for (number, (route, buses)) in
        (1..).zip(routes.iter().zip(&results.proposed.service.buses_per_hour))
    {
        list.row([
            format!("{number}"),
            buses.to_string(),
            route.0.iter().map(name).collect::<Vec<_>>().join(" - "),
        ]);
    }
    format!(
        "{list}\n{}{networks}",
        results.candidates.map_or(String::new(), |count| format!(
            "Pruned from {count} candidates:\n"
        ))
    )
}
