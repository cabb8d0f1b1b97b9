//! A simulated operator with known truth. Nothing here draws from the estimator's model.

mod buses;
mod dumps;
mod feed;
mod habits;
mod town;
mod truth;

use crate::{
    error::{AtPath, Error, Result},
    model::{random::stream, time::ServiceDate},
};
use encoding_rs::SHIFT_JIS;
use flate2::{Compression, write::GzEncoder};
use rayon::prelude::*;
use std::{fs, io::Write, path::Path};
use town::Route;
use truth::Truth;

const TAPS_A_ROUTE: u32 = 2_000;
/// Routes in memory at once.
const ROUTES_A_BLOCK: usize = 32;

pub struct Request {
    pub days: u16,
    pub taps_a_day: u32,
    pub start: ServiceDate,
    pub seed: u64,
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
    let append = |name: &str, bytes: &[u8]| {
        let path = folder.join(name);
        path.parent().map_or(Ok(()), fs::create_dir_all).at(&path)?;
        fs::File::options()
            .create(true)
            .append(true)
            .open(&path)
            .and_then(|mut file| file.write_all(bytes))
            .at(&path)
    };
    let dates: Vec<_> = (0..request.days)
        .map(|day| request.start.plus_days(day.into()))
        .collect();
    let names = |date: ServiceDate| {
        let day = date.0.format("%Y%m%d");
        [
            format!("doors/{day}.csv.gz"),
            format!("taps/{day}.csv.gz"),
            "truth/visits.csv.gz".to_owned(),
            "truth/rides.csv.gz".to_owned(),
        ]
    };
    for (day, &date) in dates.iter().enumerate() {
        let headers = [
            dumps::DOOR_HEADER,
            dumps::TAP_HEADER,
            dumps::VISITS_HEADER,
            dumps::RIDES_HEADER,
        ];
        names(date)
            .iter()
            .zip(headers)
            .take(if day == 0 { 4 } else { 2 })
            .try_for_each(|(name, header)| append(name, &pack(header)?))?;
    }
    let tables = feed::fixed_tables(request.start, request.start.plus_days(3_650))
        .into_iter()
        .chain(feed::ROUTE_TABLES.map(|(table, header)| (table, header.to_owned())));
    tables
        .into_iter()
        .try_for_each(|(table, text)| append(&format!("gtfs/{table}.txt"), text.as_bytes()))?;

    let numbers: Vec<u32> = (0..request.taps_a_day.div_ceil(TAPS_A_ROUTE)).collect();
    let mut truth = Truth::new(numbers.len() as u32);
    for block in numbers.chunks(ROUTES_A_BLOCK) {
        let routes: Vec<_> = block
            .par_iter()
            .map(|&number| {
                Route::new(
                    request.seed,
                    number,
                    f64::from(request.taps_a_day) / numbers.len() as f64,
                )
            })
            .collect();
        for rows in routes.par_iter().map(feed::rows).collect::<Vec<_>>() {
            feed::ROUTE_TABLES
                .iter()
                .zip(rows)
                .try_for_each(|((table, _), rows)| {
                    append(&format!("gtfs/{table}.txt"), rows.as_bytes())
                })?;
        }
        for (day, &date) in dates.iter().enumerate() {
            let simulate = |route: &Route| {
                let rng = &mut stream(request.seed, &[2, route.number.into(), day as u64]);
                let trips = buses::operate(rng, route, date.kind(false), day);
                let logged = dumps::log(rng, route, date, &trips).map_err(Error::failed)?;
                Ok((
                    trips,
                    [
                        pack(&logged.doors)?,
                        pack(&logged.taps)?,
                        pack(&logged.visits)?,
                        pack(&logged.rides)?,
                    ],
                ))
            };
            for (route, (trips, packed)) in routes.iter().zip(
                routes
                    .par_iter()
                    .map(simulate)
                    .collect::<Result<Vec<_>>>()?,
            ) {
                truth.add(route, &trips);
                names(date)
                    .iter()
                    .zip(&packed)
                    .try_for_each(|(name, bytes)| append(name, bytes))?;
                if day == 0 && route.number == 0 {
                    append(
                        "survey.csv",
                        (dumps::SURVEY_HEADER.to_owned()
                            + &dumps::survey(
                                route,
                                trips.iter().filter(|trip| trip.number % 3 != 2),
                            ))
                            .as_bytes(),
                    )?;
                }
            }
        }
    }
    append(
        "truth/parameters.json",
        format!("{:#}\n", truth.to_json()).as_bytes(),
    )?;
    append("pipeline.toml", include_bytes!("pipeline.toml"))?;
    Ok(truth)
}

/// CP932 in one gzip member. Members that follow each other read as one file.
fn pack(text: &str) -> Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder
        .write_all(&SHIFT_JIS.encode(text).0)
        .and_then(|()| encoder.finish())
        .map_err(Error::failed)
}
