//! Hands the stored days to the analyses, which open no file themselves.

use crate::{
    analysis::log::{self, Line},
    error::Result,
    model::{ids::RouteId, results::Alighting, time::ServiceDate},
    store::Store,
};
use rayon::prelude::*;

/// The visits of some days, for each wanted route and direction.
pub fn lines(
    store: &Store,
    dates: &[ServiceDate],
    wanted: impl Fn((RouteId, u8)) -> bool + Sync,
) -> Result<Vec<Line>> {
    let manifest = store.manifest()?;
    let trips_of_day = |&date: &ServiceDate| {
        let visits = store.read::<Alighting>(date)?;
        let mut trips = log::trips_of(date, manifest.kind_of(date), store.zone, &visits);
        trips.retain(|trip| wanted(trip.0));
        Ok(trips)
    };
    let days: Vec<_> = dates.par_iter().map(trips_of_day).collect::<Result<_>>()?;
    Ok(log::lines_of(days.into_iter().flatten()))
}
