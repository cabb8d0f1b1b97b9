//! The options that several commands share.

use super::output;
use crate::{
    analysis::log::{self, LineLog},
    analysis::stored,
    error::{AtPath, Error, Result, unknown_name, what_is_near},
    model::{
        ids::{Id, RouteId},
        notice::Notice,
        time::ServiceDate,
    },
    read::{
        config::read_toml,
        decode::encoding_named,
        input::Input,
        layout::Layout,
        scan::{self, Scanned},
    },
    simulate::{changes::Changes, plan::Plan, scenario::Scenario},
    store::{DateChoice, Store, files, revising::EditionChoice},
};
use serde::Serialize;
use std::{
    collections::BTreeSet,
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

/// Planning commands use this many days unless told which.
pub const USUAL_DAYS: usize = 20;

#[derive(clap::Args)]
pub struct StoreDays {
    /// The folder that `alight run` filled
    #[arg(long, value_name = "DIR")]
    store: PathBuf,
    #[command(flatten)]
    pub dates: DateChoice,
}

impl StoreDays {
    pub fn all(&self) -> Result<(Store, Vec<ServiceDate>)> {
        self.choose(|store| store.choose_dates(&self.dates))
    }

    pub fn alike(&self) -> Result<(Store, Vec<ServiceDate>)> {
        self.choose(|store| store.alike_dates(&self.dates, USUAL_DAYS))
    }

    /// Whatever is made of the days, the user is first told how far they can be trusted.
    fn choose(
        &self,
        choose: impl Fn(&Store) -> Result<Vec<ServiceDate>>,
    ) -> Result<(Store, Vec<ServiceDate>)> {
        let store = Store::open(&self.store)?;
        let dates = choose(&store)?;
        let verdict = store.verdict(&dates)?;
        let tone = if verdict.flagged_days.is_empty() {
            "note"
        } else {
            "warning"
        };
        output::tell(format!("{tone}: {verdict}"));
        Ok((store, dates))
    }
}

#[derive(clap::Args)]
pub struct NewEdition {
    /// The new feed's first day [default: the day after the last stored one, or tomorrow]
    #[arg(long, value_name = "DATE")]
    pub starts: Option<ServiceDate>,
    /// The feed to revise, by its name, where several agencies' are in force
    #[arg(long, value_name = "NAME")]
    feed: Option<String>,
}

impl NewEdition {
    pub fn choice(&self, store: &Store) -> EditionChoice<'_> {
        EditionChoice {
            feed: self.feed.as_deref(),
            starts: self.starts,
            today: ServiceDate(chrono::Utc::now().with_timezone(&store.zone).date_naive()),
        }
    }
}

#[derive(clap::Args)]
pub struct OnlyLines {
    /// Only this line, by its name; may be repeated
    #[arg(long = "line", value_name = "LINE")]
    pub lines: Vec<String>,
}

impl OnlyLines {
    /// The routes of the named lines, or `None` if no line is named.
    pub fn routes(
        &self,
        store: &Store,
        dates: &[ServiceDate],
    ) -> Result<Option<BTreeSet<RouteId>>> {
        if self.lines.is_empty() {
            return Ok(None);
        }
        stored::chosen_routes(store, dates, &[], &self.lines, &store.places(dates)?).map(Some)
    }
}

#[derive(clap::Args)]
pub struct LineChoice {
    /// The line's name. Every bus of it counts, whatever its pattern
    #[arg(long, required_unless_present = "route", conflicts_with = "route")]
    line: Option<String>,
    /// The id of one route, in place of a whole line
    #[arg(long)]
    route: Option<String>,
    /// 0 or 1; needed where it has both
    #[arg(long)]
    pub direction: Option<u8>,
}

/// The routes that the user means, under one name.
pub struct ChosenRoutes {
    pub name: RouteId,
    pub routes: BTreeSet<RouteId>,
    /// Each direction that ran, with that name.
    pub directions: Vec<(RouteId, u8)>,
    /// The feed gives these routes no direction.
    directions_are_inferred: bool,
}

impl LineChoice {
    pub fn routes(&self, store: &Store, dates: &[ServiceDate]) -> Result<ChosenRoutes> {
        let known = store.line_keys(dates)?;
        let routes = log::choose_routes(&known, self.route.as_slice())?;
        let places = store.places(dates)?;
        let routes = log::of_lines(routes, self.line.as_slice(), &places)?;
        let mut name = routes.first().copied().unwrap_or_default();
        if self.line.is_some() {
            name = RouteId::new(places.line(name));
        }
        let own = known.iter().filter(|(route, _)| routes.contains(route));
        let directions: BTreeSet<_> = own.map(|&(_, direction)| (name, direction)).collect();
        let is_inferred = |route| {
            places
                .routes
                .get(route)
                .is_some_and(|own| own.directions_inferred == Some(true))
        };
        Ok(ChosenRoutes {
            directions_are_inferred: routes.iter().all(is_inferred),
            name,
            routes,
            directions: Vec::from_iter(directions),
        })
    }
}

impl ChosenRoutes {
    /// Where the feed has no directions, a script may give 0 or none, and mean the route as a whole.
    fn meant_by(&self, given: Option<u8>) -> Option<u8> {
        match (given, &self.directions[..]) {
            _ if !self.directions_are_inferred => given,
            (Some(0), [_]) => None,
            (None, [_, _]) => {
                output::tell(
                    "note: this is direction 0, as inferred from the order of the stops; `--direction 1` gives the way back",
                );
                Some(0)
            }
            _ => given,
        }
    }

    pub fn load(
        &self,
        store: &Store,
        dates: &[ServiceDate],
        direction: Option<u8>,
    ) -> Result<LineLog> {
        let direction = self.meant_by(direction);
        let (_, direction) = log::choose(&self.directions, self.name.as_str(), direction)?;
        let patterns = stored::lines(store, dates, |(route, own)| {
            own == direction && self.routes.contains(&route)
        })?;
        if patterns.is_empty() {
            return Err(Error::failed("the store changed while it was read"));
        }
        Ok(log::joined(self.name.as_str(), direction, patterns))
    }
}

#[derive(clap::Args)]
pub struct Outputs {
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also write an HTML page with charts
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

impl Outputs {
    pub fn print(&self, value: &impl Serialize, text: impl FnOnce() -> String) -> Result<()> {
        output::print_either(self.json, value, text)
    }

    pub fn write_report<T: Serialize>(
        &self,
        view: &str,
        title: &str,
        data: impl FnOnce() -> T,
    ) -> Result<()> {
        self.report.as_ref().map_or(Ok(()), |path| {
            write_page(path, &crate::report::page(view, title, &data())?)
        })
    }
}

/// A slip of the hand must not put a page in the place of the data that it is about.
pub fn write_page(path: &Path, page: &str) -> Result<()> {
    let is_named_a_page = path
        .extension()
        .is_some_and(|end| end.to_string_lossy().to_lowercase().starts_with("htm"));
    let mut first = [b'<'];
    if !is_named_a_page
        && path.is_file()
        && File::open(path)
            .and_then(|mut file| file.read(&mut first))
            .is_ok()
        && first != *b"<"
    {
        return Err(Error::usage(format!(
            "{} exists and is no HTML page; give another name",
            path.display()
        )));
    }
    files::write_text(path, page)
}

/// How a single table was saved.
#[derive(clap::Args)]
pub struct TableOptions {
    /// Such as utf-8, cp932 or utf-16le [default: detected]
    #[arg(long, value_parser = |label: &str| encoding_named(label).ok_or("not a known encoding"))]
    encoding: Option<&'static encoding_rs::Encoding>,
    /// For dates such as 01/02/2025 [default: settled over the file]
    #[arg(long, value_name = "ORDER")]
    date_order: Option<crate::read::stamp::DateOrder>,
}

impl TableOptions {
    /// Reads every table in a file, and tells of the rows that were left out.
    /// Returns whether the file was whole.
    pub fn read<T>(
        &self,
        path: &Path,
        read: impl Fn(&Input, &scan::Options) -> Result<Scanned<T>, Notice>,
        mut take: impl FnMut(T),
    ) -> Result<bool> {
        let options = scan::Options {
            encoding: self.encoding,
            date_order: self.date_order,
            ..scan::Options::new(chrono_tz::UTC)
        };
        let mut notices = Vec::new();
        for input in inputs(path)? {
            let scanned = read(&input, &options).map_err(Error::usage)?;
            notices.extend(scanned.notices);
            take(scanned.value);
        }
        for notice in notices.iter().take(10) {
            output::tell(format!("notice: {notice}. {}", notice.action));
        }
        if notices.len() > 10 {
            output::tell(format!(
                "notice: and {} more",
                notices[10..].iter().map(|notice| notice.count).sum::<u32>()
            ));
        }
        Ok(notices
            .iter()
            .all(|notice| notice.severity < crate::model::notice::Severity::Error))
    }
}

/// The pipeline file's `columns`, for a command that reads a table without one.
#[derive(clap::Args)]
pub struct Mapping {
    /// Headers that are not the usual ones, such as trip_id=ダイヤ
    #[arg(long, value_name = "FIELD=HEADER", value_delimiter = ',', value_parser = pair)]
    columns: Vec<(String, String)>,
}

pub fn pair(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(ours, theirs)| (ours.to_owned(), theirs.to_owned()))
        .ok_or("give ours=theirs")
}

impl Mapping {
    /// Adds the headers to a reader's options.
    pub fn for_layout(&self, layout: &Layout) -> Result<impl Fn(&scan::Options) -> scan::Options> {
        let known: Vec<_> = layout.fields.iter().map(|field| field.name).collect();
        if let Some((field, _)) = self
            .columns
            .iter()
            .find(|pair| !known.contains(&pair.0.as_str()))
        {
            return Err(Error::usage(format!(
                "--columns: {}",
                unknown_name("field", field, &known)
            )));
        }
        Ok(|options: &scan::Options| scan::Options {
            columns: self.columns.iter().cloned().collect(),
            ..options.clone()
        })
    }
}

pub fn inputs(path: &Path) -> Result<Vec<Input>> {
    Input::expand(path, &path.display().to_string()).map_err(|cause| {
        Error::usage(format!(
            "{}: {cause}. {}",
            path.display(),
            what_is_near(path)
        ))
    })
}

#[derive(clap::Args)]
pub struct ScenarioChoice {
    /// The scenario file, as `alight calibrate` writes it
    #[arg(value_name = "SCENARIO")]
    path: PathBuf,
    /// The same seed gives the same riders and traffic
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    #[command(flatten)]
    pub changes: Changes,
}

impl ScenarioChoice {
    pub fn blame(&self, cause: String) -> Error {
        let changed = if self.changes.alter_service() {
            ", with the changes given"
        } else {
            ""
        };
        Error::usage(format!("{}{changed}: {cause}", self.path.display()))
    }

    pub fn original(&self) -> Result<Scenario> {
        let mut scenario: Scenario = read_toml(&self.path)?;
        if scenario.name.is_empty() {
            scenario.name = self
                .path
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned();
        }
        Ok(scenario)
    }

    /// With the changes.
    pub fn plan(&self) -> Result<Plan> {
        self.changes
            .apply(&self.original()?)
            .and_then(|scenario| Plan::new(&scenario))
            .map_err(|cause| self.blame(cause))
    }
}

/// Users edit these files, so one that is about to be replaced is kept beside the new one.
pub fn keep_copy(path: &Path) -> Result<()> {
    let copy = PathBuf::from([path.as_os_str(), ".bak".as_ref()].join("".as_ref()));
    if path.is_file() {
        std::fs::copy(path, &copy).at(&copy)?;
        output::tell(format!("note: the earlier file is now {}", copy.display()));
    }
    Ok(())
}
