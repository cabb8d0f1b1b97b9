//! Finds the unit and the coordinate system that put a log's positions on the feed's stops.

use super::{groups::Group, known::Known, quoted};
use crate::{
    model::timetable::Position,
    read::{
        text,
        vendor::coordinates::{Angles, Crs},
    },
};
use rstar::RTree;
use std::collections::BTreeMap;

const POSITIONS_TRIED: usize = 1_000;
/// Buses spend much of their time within this distance of a stop.
const AT_STOP_M: f64 = 40.0;
/// Another reading must put this many times as many positions at stops, and at least this share.
const CLEARLY_BETTER: f64 = 1.5;
const LEAST_SHARE_AT_STOPS: f64 = 0.1;
/// No datum in use lies further from WGS 84.
const FARTHEST_SHIFT_M: f64 = 1_000.0;
const TOKYO_DATUM: u16 = 4301;
/// The grids of Britain, France, Switzerland, the Netherlands, Belgium, Sweden, Finland, Israel, Singapore,
/// Korea, Taiwan and New Zealand, and that of web maps.
const NATIONAL_GRIDS: [u16; 15] = [
    27700, 2154, 2056, 21781, 28992, 31370, 3006, 3067, 2039, 3414, 5179, 5186, 3826, 2193, 3857,
];

#[derive(Clone, Copy, Default)]
struct Reading {
    angles: Angles,
    crs: Option<u16>,
    /// The column that was taken for the north holds the east.
    is_swapped: bool,
}

impl Reading {
    fn all_for(centre: Position) -> Vec<Self> {
        let mut all = Vec::new();
        for crs in [None, Some(TOKYO_DATUM)] {
            all.extend(Angles::ALL.map(|angles| Self {
                angles,
                crs,
                is_swapped: false,
            }));
        }
        let utm_zone = ((centre.longitude + 180.0) / 6.0) as u16 + 1;
        let utm = utm_zone + if centre.latitude >= 0.0 { 32600 } else { 32700 };
        let japans_zones = (6669..=6687).chain(30161..=30179);
        for crs in japans_zones.chain(NATIONAL_GRIDS).chain([utm]) {
            all.extend([false, true].map(|is_swapped| Self {
                crs: Some(crs),
                is_swapped,
                ..Self::default()
            }));
        }
        all
    }

    /// In metres from `centre`.
    fn points(self, cells: &[[&str; 2]], centre: Position) -> Vec<[f64; 2]> {
        let crs = self.crs.and_then(|code| Crs::named(&code.to_string()).ok());
        let value = |cell: &str| match &crs {
            Some(crs) if !crs.has_angles() => text::number(cell, true),
            _ => self
                .angles
                .read(cell, true)
                .filter(|degrees| degrees.abs() <= 180.0),
        };
        let point = |&[north, east]: &[&str; 2]| {
            let (north, east) = if self.is_swapped {
                (value(east)?, value(north)?)
            } else {
                (value(north)?, value(east)?)
            };
            let position = match &crs {
                Some(crs) => crs.position(north, east)?,
                None => Position {
                    latitude: north,
                    longitude: east,
                },
            };
            Some(position.metres_from(centre))
        };
        cells.iter().filter_map(point).collect()
    }
}

/// `columns` are those of the latitude and the longitude.
pub fn check(group: &mut Group, columns: [usize; 2], known: &Known) {
    let Some(centre) = known.centre() else {
        return;
    };
    let stops = RTree::bulk_load(
        known
            .positions
            .iter()
            .map(|stop| stop.metres_from(centre))
            .collect(),
    );
    let rows = &group.sample.rows;
    let spread = rows
        .iter()
        .step_by(rows.len().div_ceil(POSITIONS_TRIED).max(1));
    let cells =
        Vec::from_iter(spread.filter_map(|row| {
            Some([row.get(columns[0])?.as_str(), row.get(columns[1])?.as_str()])
        }));
    let share_at_stops = |reading: Reading| {
        let is_at_stop = |point: &&[f64; 2]| {
            stops
                .locate_within_distance(**point, AT_STOP_M.powi(2))
                .next()
                .is_some()
        };
        reading
            .points(&cells, centre)
            .iter()
            .filter(is_at_stop)
            .count() as f64
            / cells.len().max(1) as f64
    };
    let mut best = Reading::default();
    let mut best_share = share_at_stops(best);
    for reading in Reading::all_for(centre) {
        let share = share_at_stops(reading);
        if share > LEAST_SHARE_AT_STOPS.max(CLEARLY_BETTER * best_share) {
            best = reading;
            best_share = share;
        }
    }
    let on_wgs_84 = Reading {
        angles: best.angles,
        ..Reading::default()
    };
    let shift_m = steady_shift_m(&on_wgs_84.points(&cells, centre), &stops);

    let mut doubts = Vec::new();
    if best.angles != Angles::Degrees {
        group
            .keys
            .push(format!("angles = {}", quoted(best.angles.name())));
        doubts.push(format!(
            "the positions fit the feed's stops in {}, and not in degrees",
            best.angles.name()
        ));
    }
    let lie_off =
        shift_m.map(|metres| format!("the positions lie a steady {metres:.0} m off the streets"));
    match (best.crs, lie_off) {
        (Some(code), lie_off) => {
            group.keys.push(format!("crs = \"EPSG:{code}\""));
            let name = if code == TOKYO_DATUM {
                ", the Tokyo datum"
            } else {
                ""
            };
            let seen = lie_off.unwrap_or_else(|| "the positions are not in WGS 84".to_owned());
            doubts.push(format!(
                "{seen}, and they fit under EPSG:{code}{name}; confirm `crs` with the vendor"
            ));
        }
        (None, Some(lie_off)) => doubts.push(format!(
            "{lie_off}; ask the vendor for their datum, and give it as `crs`"
        )),
        (None, None) if best_share == 0.0 && !cells.is_empty() => {
            doubts.push("no position is at a stop of the feed; ask the vendor for their unit and datum, and give `angles` and `crs`".to_owned());
        }
        (None, None) => {}
    }
    group.doubts.extend(doubts);
    if best.is_swapped {
        group.sample.keys.swap(columns[0], columns[1]);
    }
}

/// How far the positions must move to lie at stops, if that is clearly not where they are.
fn steady_shift_m(points: &[[f64; 2]], stops: &RTree<[f64; 2]>) -> Option<f64> {
    let mut votes: BTreeMap<[i32; 2], Vec<usize>> = BTreeMap::new();
    for (index, &point) in points.iter().enumerate() {
        for stop in stops.locate_within_distance(point, FARTHEST_SHIFT_M.powi(2)) {
            let cell = [0, 1].map(|axis| ((stop[axis] - point[axis]) / AT_STOP_M).round() as i32);
            let voters = votes.entry(cell).or_default();
            if voters.last() != Some(&index) {
                voters.push(index);
            }
        }
    }
    let unmoved = votes.get(&[0, 0]).map_or(0, Vec::len) as f64;
    let ([east, north], voters) = votes.into_iter().max_by_key(|(_, voters)| voters.len())?;
    let shift_m = f64::from(east).hypot(north.into()) * AT_STOP_M;
    let voters = voters.len() as f64;
    let is_clear =
        voters > CLEARLY_BETTER * unmoved && voters > LEAST_SHARE_AT_STOPS * points.len() as f64;
    (is_clear && shift_m > 2.0 * AT_STOP_M).then_some((shift_m / 10.0).round() * 10.0)
}
