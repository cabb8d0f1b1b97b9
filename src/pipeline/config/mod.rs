//! The pipeline file.

mod source;

pub use source::Source;

use crate::{
    error::{Error, Result, unknown_name},
    estimate::Method,
    matching::{GivenLines, RearEntry},
    model::{
        feed_scope::FeedScope,
        ids::{Id, RouteId},
        text,
        time::ServiceDate,
    },
    read::{config::read_toml, decode::encoding_named, formats::Format, scan::Options},
    store::WINDOW_DAYS,
};
use chrono_tz::Tz;
use serde::Deserialize;
use source::SourceTable;
use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    timezone: Option<String>,
    gtfs: Option<Texts>,
    stops: Option<String>,
    #[serde(default)]
    holidays: Vec<toml::Value>,
    agencies: Option<Texts>,
    #[serde(default)]
    route_types: Vec<u32>,
    rear_entry_routes: Option<Texts>,
    #[serde(default)]
    lines: BTreeMap<String, Texts>,
    tapped_share: Option<Shares>,
    #[serde(default)]
    partial_log: bool,
    #[serde(default)]
    method: Method,
    card_retention_days: Option<u16>,
    window_days: Option<std::num::NonZeroU16>,
    encoding: Option<String>,
    #[serde(default)]
    source: Vec<SourceTable>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected text or a list of texts")]
enum Texts {
    Text(String),
    Number(i64),
    List(Vec<Texts>),
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "expected a share, or a table of lines and their shares"
)]
enum Shares {
    OfNetwork(f64),
    ByLine(BTreeMap<String, f64>),
}

/// In a table of shares, it stands for the lines that are not named.
const OTHER_LINES: &str = "*";

/// A pipeline file that has been checked.
#[derive(Debug)]
pub struct Pipeline {
    /// What its paths are relative to.
    pub folder: PathBuf,
    pub zone: Tz,
    /// Feeds, patterns or folders of feeds.
    pub gtfs: Vec<String>,
    pub stops: Option<String>,
    pub feed_scope: FeedScope,
    /// Beside those of the timetable.
    pub holidays: Vec<ServiceDate>,
    pub rear_entry: RearEntry,
    pub lines: GivenLines,
    /// For the lines that have none of their own.
    pub tapped_share: Option<f64>,
    /// The logs cover only part of the timetable.
    pub partial_log: bool,
    pub method: Method,
    pub card_retention_days: Option<u16>,

    /// The latest days that the fits and the report cover.
    pub window_days: u16,
    pub sources: Vec<Source>,
    pub surveys: Vec<Source>,
}

impl Pipeline {
    pub fn load(path: &Path) -> Result<Self> {
        let file: File = read_toml(path)?;
        let folder = path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        Self::check(file, folder)
            .map_err(|cause| Error::usage(format!("{}: {cause}", path.display())))
    }

    /// For a pipeline file that is not on disk yet.
    pub fn from_text(text: &str, folder: &Path) -> Result<Self, String> {
        Self::check(
            toml::from_str(text).map_err(|error| error.message().to_owned())?,
            folder,
        )
    }

    pub fn is_master_table(&self, path: &Path) -> bool {
        let mut lookups = self
            .sources
            .iter()
            .flat_map(|source| source.settings.vendor.lookups.values());
        lookups.any(|lookup| {
            let own = self.folder.join(&lookup.path);
            own.file_name() == path.file_name()
                && own.canonicalize().ok() == path.canonicalize().ok()
        })
    }

    fn check(file: File, folder: &Path) -> Result<Self, String> {
        let name = file
            .timezone
            .ok_or("`timezone` is missing; give an IANA name such as \"Asia/Tokyo\"")?;
        let zone = name.parse().map_err(|_| {
            let nearest = chrono_tz::TZ_VARIANTS
                .iter()
                .map(|zone| zone.name())
                .min_by_key(|known| {
                    strsim::levenshtein(&known.to_lowercase(), &name.to_lowercase())
                });
            format!(
                "`{name}` is not an IANA time zone, such as `Asia/Tokyo`; the nearest is `{}`",
                nearest.unwrap_or_default()
            )
        })?;
        let mut tapped_shares = file
            .tapped_share
            .map(Shares::check)
            .transpose()?
            .unwrap_or_default();
        let tapped_share = tapped_shares.remove(OTHER_LINES);
        let gtfs = file.gtfs.map(Texts::flatten).unwrap_or_default();
        check_formats(&file.source, !gtfs.is_empty())?;
        let route = |id: &String| RouteId::new(&text::fold(id));
        let rear_entry = match file.rear_entry_routes {
            Some(routes) => RearEntry::Routes(routes.flatten().iter().map(route).collect()),
            None => RearEntry::FromTaps,
        };
        let mut lines = BTreeMap::new();
        for (line, routes) in file.lines {
            if line.trim().is_empty() {
                return Err("`lines`: a line needs a name".to_owned());
            }
            for route in routes.flatten() {
                if let Some(other) = lines.insert(text::fold(&route).to_string(), line.clone()) {
                    return Err(format!(
                        "`lines`: route `{route}` is in both `{other}` and `{line}`"
                    ));
                }
            }
        }
        let date = |value: &toml::Value| {
            value
                .as_str()
                .map_or_else(|| value.to_string().parse(), str::parse)
        };
        let holidays = file
            .holidays
            .iter()
            .map(date)
            .collect::<Result<_, _>>()
            .map_err(|cause| format!("`holidays`: {cause}"))?;
        let options = Options {
            encoding: encoding(file.encoding.as_deref())?,
            ..Options::new(zone)
        };
        let sources: Vec<_> = file
            .source
            .into_iter()
            .map(|table| Source::check(table, &options, folder))
            .collect::<Result<_, _>>()?;
        let (surveys, sources) = sources
            .into_iter()
            .partition(|source| source.settings.format == Format::Survey);
        let File {
            stops,
            method,
            card_retention_days,
            ..
        } = file;
        Ok(Self {
            folder: folder.to_owned(),
            feed_scope: FeedScope {
                encoding: options.encoding.map(|encoding| encoding.name().to_owned()),
                agencies: file.agencies.map(Texts::flatten).unwrap_or_default(),
                route_types: file.route_types,
            },
            zone,
            gtfs,
            stops,
            holidays,
            rear_entry,
            lines: GivenLines {
                of_routes: lines,
                tapped_shares,
            },
            tapped_share,
            method,
            card_retention_days,
            sources,
            surveys,
            partial_log: file.partial_log,
            window_days: file.window_days.map_or(WINDOW_DAYS, Into::into),
        })
    }
}

/// Whether the sources can give trips.
fn check_formats(sources: &[SourceTable], has_timetable: bool) -> Result<(), String> {
    let has = |formats: &[Format]| {
        sources
            .iter()
            .any(|source| formats.contains(&source.format))
    };
    let has_visits = has(&[Format::DoorLog, Format::StopLog, Format::Tides]);
    if has(&[Format::Positions, Format::GtfsRealtime]) {
        return if has_timetable {
            Ok(())
        } else {
            Err("positions become trips only with a timetable; give one as `gtfs`".to_owned())
        };
    }
    if has_visits || (has_timetable && has(&[Format::TapLog, Format::Mlit])) {
        return Ok(());
    }
    Err(
        "there are no trips to estimate; give a `[[source]]` with format `door-log`, `stop-log`, \
         `positions`, `gtfs-realtime` or `tides`, or else taps and a timetable as `gtfs`"
            .to_owned(),
    )
}

fn encoding(label: Option<&str>) -> Result<Option<&'static encoding_rs::Encoding>, String> {
    let known = |label| {
        encoding_named(label).ok_or_else(|| {
            unknown_name(
                "encoding",
                label,
                &[
                    "utf-8",
                    "cp932",
                    "euc-jp",
                    "utf-16le",
                    "utf-16be",
                    "windows-1252",
                ],
            )
        })
    };
    label.map(known).transpose()
}

impl Shares {
    /// By folded name.
    fn check(self) -> Result<BTreeMap<String, f64>, String> {
        let shares = match self {
            Self::OfNetwork(share) => BTreeMap::from([(OTHER_LINES.to_owned(), share)]),
            Self::ByLine(shares) => shares,
        };
        if let Some(share) = shares.values().find(|share| !(0.01..=1.0).contains(*share)) {
            return Err(format!(
                "`tapped_share` is {share}, and must be from 0.01 to 1"
            ));
        }
        let folded = |(line, share): (String, f64)| (text::fold(&line).into_owned(), share);
        Ok(shares.into_iter().map(folded).collect())
    }
}

impl Texts {
    fn flatten(self) -> Vec<String> {
        match self {
            Self::Text(code) => vec![code],
            Self::Number(code) => vec![code.to_string()],
            Self::List(codes) => codes.into_iter().flat_map(Self::flatten).collect(),
        }
    }
}

/// The keys of the file and of a source, as the message about an unknown one lists them.
#[cfg(test)]
pub fn keys() -> Vec<String> {
    let message = |text| {
        toml::from_str::<File>(text)
            .err()
            .map(|error| error.message().to_owned())
            .unwrap_or_default()
    };
    (message("x = 1") + &message("[[source]]\nx = 1"))
        .split('`')
        .skip(1)
        .step_by(2)
        .filter(|key| *key != "x")
        .map(str::to_owned)
        .collect()
}
