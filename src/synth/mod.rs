//! A simulated operator with known truth. Nothing here draws from the estimator's model.

mod buses;
mod dumps;
mod feed;
mod habits;
mod positions;
mod shapes;
mod town;
mod truth;

use crate::{
    error::{AtPath, Error, Result},
    model::time::ServiceDate,
};
use encoding_rs::SHIFT_JIS;
use flate2::{Compression, write::GzEncoder};
pub use habits::{USUAL_CARDHOLDERS, USUAL_TRANSFER_SHARE};
use rayon::prelude::*;
pub use shapes::Shape;
use std::{fs, io::Write, path::Path};
use town::{ROUTES_A_STATION, Route};
use truth::Truth;

const TAPS_A_ROUTE: u32 = 2_000;
/// Routes in memory at once: those of eight stations.
const ROUTES_A_BLOCK: usize = 32;

pub struct Request {
    pub days: u16,
    pub taps_a_day: u32,
    pub start: ServiceDate,
    /// The share of people who have a card.
    pub cardholders: f64,
    /// The share of those bound for the station who change buses there.
    pub transfer_share: f64,
    pub seed: u64,
    pub shape: Shape,
}

const TRUE_VISITS: &str = "truth/visits.csv.gz";
const TRUE_RIDES: &str = "truth/rides.csv.gz";

/// Bytes to add to the end of a file.
struct Piece {
    name: String,
    bytes: Vec<u8>,
}

impl Piece {
    fn plain(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            bytes: text.into().into_bytes(),
        }
    }

    fn packed(name: impl Into<String>, text: &str) -> Result<Self> {
        Ok(Self {
            name: name.into(),
            bytes: pack(text)?,
        })
    }

    fn append(&self, folder: &Path) -> Result<()> {
        let path = folder.join(&self.name);
        path.parent().map_or(Ok(()), fs::create_dir_all).at(&path)?;
        let mut file = fs::File::options()
            .create(true)
            .append(true)
            .open(&path)
            .at(&path)?;
        file.write_all(&self.bytes).at(&path)
    }
}

fn day_file(folder: &str, date: ServiceDate) -> String {
    format!("{folder}/{}.csv.gz", date.0.format("%Y%m%d"))
}

pub fn generate(folder: &Path, request: &Request) -> Result<Truth> {
    if folder
        .read_dir()
        .is_ok_and(|mut entries| entries.next().is_some())
    {
        return Err(Error::usage(format!(
            "{} is not empty; give a new folder",
            folder.display()
        )));
    }
    let write = |pieces: &[Piece]| pieces.iter().try_for_each(|piece| piece.append(folder));
    write(&headers(request)?)?;
    let numbers: Vec<u32> = (0..request.taps_a_day.div_ceil(TAPS_A_ROUTE)).collect();
    let taps_a_route = f64::from(request.taps_a_day) / numbers.len() as f64;
    let mut truth = Truth::new(numbers.len() as u32);
    for block in numbers.chunks(ROUTES_A_BLOCK) {
        let mut routes: Vec<_> = block
            .par_iter()
            .map(|&number| Route::new(request.seed, number, taps_a_route, request.cardholders))
            .collect();
        for of_station in routes.chunks_mut(ROUTES_A_STATION as usize) {
            habits::send_some_onward(request.seed, of_station, request.transfer_share);
        }
        for rows in routes.par_iter().map(feed::rows).collect::<Vec<_>>() {
            for ((table, _), rows) in feed::ROUTE_TABLES.iter().zip(rows) {
                Piece::plain(format!("gtfs/{table}.txt"), rows).append(folder)?;
            }
        }
        for day in 0..request.days {
            let kind = request.start.plus_days(day.into()).kind(false);
            let days: Vec<_> = routes
                .par_chunks(ROUTES_A_STATION as usize)
                .flat_map(|of_station| buses::operate(of_station, request.seed, kind, day))
                .map(|route_day| write_down(route_day, day, request))
                .collect::<Result<_>>()?;
            for (route, (trips, pieces)) in routes.iter().zip(days) {
                truth.add(route, &trips);
                write(&pieces)?;
            }
        }
    }
    write(&[
        Piece::plain("truth/parameters.json", format!("{:#}\n", truth.to_json())),
        Piece::plain("pipeline.toml", pipeline(request.shape, &truth)),
    ])?;
    Ok(truth)
}

/// The start of every file that routes add their rows to.
fn headers(request: &Request) -> Result<Vec<Piece>> {
    let shape = request.shape;
    let mut pieces = vec![
        Piece::packed(TRUE_VISITS, dumps::VISITS_HEADER)?,
        Piece::packed(TRUE_RIDES, dumps::RIDES_HEADER)?,
    ];
    for day in 0..request.days {
        let date = request.start.plus_days(day.into());
        pieces.push(Piece::packed(day_file("taps", date), &shape.tap_header())?);
        if let Some(((_, folder), header)) = shape.source().zip(shape.log_header()) {
            pieces.push(Piece::packed(day_file(folder, date), &header)?);
        }
    }
    let fixed = feed::fixed_tables(request.start, request.start.plus_days(3_650));
    let by_route = feed::ROUTE_TABLES.map(|(table, header)| (table, header.to_owned()));
    for (table, text) in fixed.into_iter().chain(by_route) {
        pieces.push(Piece::plain(format!("gtfs/{table}.txt"), text));
    }
    Ok(pieces)
}

/// One route's day: what happened, and what it adds to the files.
fn write_down(
    mut route_day: buses::RouteDay,
    day: u16,
    request: &Request,
) -> Result<(Vec<buses::Trip>, Vec<Piece>)> {
    let shape = request.shape;
    let date = request.start.plus_days(day.into());
    let route = route_day.route;
    let rng = &mut route_day.rng;
    let trips = route_day.trips;
    let calls = dumps::record(rng, &trips);
    let mut pieces = vec![
        Piece::packed(day_file("taps", date), &shape.tap_rows(route, date, &calls))?,
        Piece::packed(TRUE_VISITS, &dumps::true_visits(route, date, &calls))?,
        Piece::packed(TRUE_RIDES, &dumps::true_rides(route, date, &calls))?,
    ];
    if let Some((_, folder)) = shape.source() {
        pieces.push(match shape {
            Shape::GtfsRealtime => Piece {
                name: format!("{folder}/{}_{}.zip", date.0.format("%Y%m%d"), route.id()),
                bytes: positions::snapshots(rng, route, date, &calls).map_err(Error::failed)?,
            },
            Shape::Pings => Piece::packed(
                day_file(folder, date),
                &positions::pings(rng, route, date, &calls),
            )?,
            _ => Piece::packed(
                day_file(folder, date),
                &shape.visit_rows(route, date, &calls),
            )?,
        });
    }
    if day == 0 && route.number == 0 {
        let rows = dumps::survey(route, trips.iter().filter(|trip| trip.number % 3 != 2));
        pieces.push(Piece::plain(
            "survey.csv",
            dumps::SURVEY_HEADER.to_owned() + &rows,
        ));
    }
    Ok((trips, pieces))
}

/// The usual shape spells out its columns, as an example.
/// The others have headers that need no entry.
fn pipeline(shape: Shape, truth: &Truth) -> String {
    if shape == Shape::Events {
        return include_str!("pipeline.toml").to_owned();
    }
    let mut text =
        "# A simulated operator. The answers are in truth/, which a run never reads.\n".to_owned();
    text += "timezone = \"Asia/Tokyo\"\ngtfs = \"gtfs\"\n";
    if !shape.has_entry_door() {
        let share = (truth.taps as f64 / truth.riders.max(1) as f64).max(0.01);
        text += "# These logs cannot show the riders who do not tap, so the operator has to know their share.\n";
        text += &format!("tapped_share = {share:.3}\n");
    }
    for (format, folder) in shape.source().into_iter().chain([("tap-log", "taps")]) {
        text += &format!("\n[[source]]\nformat = \"{format}\"\npath = \"{folder}\"\n");
    }
    text
}

/// CP932 in one gzip member. Members that follow each other read as one file.
fn pack(text: &str) -> Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder
        .write_all(&SHIFT_JIS.encode(text).0)
        .and_then(|()| encoder.finish())
        .map_err(Error::failed)
}
