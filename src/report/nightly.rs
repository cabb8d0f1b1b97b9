//! The figures of the store's own report.

use super::{
    fits,
    line::{Detail, Flows},
    network::{self, NetworkLine, Tables},
};
use crate::{
    analysis::{
        log::LineLog,
        ride_checks::{self, RideCheck},
    },
    audit,
    error::Result,
    fit::moments::Moments,
    model::{
        diagnostics::Diagnostics,
        flag::{Flag, Status},
        ids::*,
        notice::*,
        parameters::*,
        results::*,
        time::*,
    },
    store::{Store, manifest::Manifest},
};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

/// The busiest lines get their charts, up to about this many stop-hours in all,
/// which keeps the page near 10 MB.
const MOST_CELLS: usize = 70_000;
const HISTORY_DAYS: usize = 92;
const LISTED: usize = 10;

#[derive(Serialize)]
pub struct Nightly {
    dates: Vec<ServiceDate>,
    /// Weekdays, Saturdays and Sundays among them.
    kinds: [usize; 3],
    history: Vec<DayView>,
    stops: BTreeMap<StopId, (String, Option<f64>, Option<f64>)>,
    network: Vec<NetworkLine>,
    tables: Tables,
    /// On the lines shown.
    last_day_riders: f64,
    lines: Vec<LineView>,
    fullest: Vec<Section>,
    /// Of every day shown, whichever run computed it.
    flags: Vec<Flag>,
    notices: Vec<NoticeView>,
    vehicles: Vec<VehicleView>,
    ride_checks: Vec<RideCheck>,
    evidence: Vec<&'static str>,
    /// Of the last day shown.
    diagnostics: Option<Diagnostics>,
}

#[derive(Serialize)]
struct DayView {
    date: ServiceDate,
    riders: f64,
    taps: u64,
    taps_matched: u64,
}

#[derive(Serialize)]
struct LineView {
    route: RouteId,
    name: String,
    direction: u8,
    riders_a_day: f64,
    stops: Vec<StopId>,
    detail: Option<Detail>,
}

/// A line's fullest link and hour.
#[derive(Serialize)]
struct Section {
    route: RouteId,
    direction: u8,
    from: StopId,
    to: StopId,
    hour: u8,
    load: f64,
    buses: f64,
}

#[derive(Serialize)]
struct NoticeView {
    code: Code,
    severity: Severity,
    count: u64,
    last_day: u64,
    example: String,
}

#[derive(Default, Serialize)]
struct VehicleView {
    id: VehicleId,
    trips: u32,
    taps: u32,
    /// The largest on any day.
    offset_s: Option<f64>,
    dead_switch_trips: u32,
}

#[derive(Serialize)]
struct Page<'a> {
    #[serde(flatten)]
    nightly: &'a Nightly,
    fits: Vec<fits::FitView<'a>>,
    drivers: Vec<(Option<DriverId>, &'a Estimate)>,
    headline: Vec<(&'static str, &'a Estimate)>,
}

impl Nightly {
    pub fn gather(
        store: &Store,
        manifest: &Manifest,
        dates: &[ServiceDate],
        lines: &[LineLog],
        tables: Tables,
    ) -> Result<Self> {
        let kinds = [DayKind::Weekday, DayKind::Saturday, DayKind::Sunday].map(|kind| {
            dates
                .iter()
                .filter(|&&date| manifest.kind_of(date) == kind)
                .count()
        });
        let shown: BTreeSet<_> = lines
            .iter()
            .map(|line| (line.route, line.direction))
            .collect();
        let places = store.places(dates)?;
        let totals = store.read_days::<StopTotal>(dates, |total| {
            shown.contains(&(total.route_id, total.direction_id))
        })?;
        let riders = |line: &LineLog| {
            line.trips
                .iter()
                .flat_map(|trip| &trip.calls)
                .map(|call| f64::from(call.on.mean))
                .sum::<f64>()
                / dates.len() as f64
        };
        let mut lines: Vec<(f64, &LineLog)> =
            lines.iter().map(|line| (riders(line), line)).collect();
        lines.sort_by(|a, b| b.0.total_cmp(&a.0));
        let patterns: Vec<&LineLog> = lines.iter().map(|line| line.1).collect();
        let mut cells = 0;
        let fits = |(_, line): &&(f64, &LineLog)| {
            let hours: BTreeSet<_> = line
                .trips
                .iter()
                .map(|trip| (trip.kind, trip.calls[0].hour))
                .collect();
            let before = cells;
            cells += hours.len() * line.stops.len();
            before < MOST_CELLS
        };
        let detailed: Vec<&LineLog> = lines.iter().take_while(fits).map(|line| line.1).collect();
        let (details, flows) = rayon::join(
            || details(&detailed, &totals),
            || flows(store, manifest, dates, kinds, &detailed),
        );
        let mut details = details
            .into_iter()
            .zip(flows?)
            .map(|(detail, flows)| detail.with_flows(flows));
        let mut fullest: Vec<Section> = lines
            .par_iter()
            .filter_map(|line| fullest_section(line.1, dates.len()))
            .collect();
        fullest.sort_by(|a, b| b.load.total_cmp(&a.load));
        fullest.truncate(LISTED);
        let stop = |&id: &StopId| {
            let (latitude, longitude) = places
                .position(id)
                .map(|at| (at.latitude, at.longitude))
                .unzip();
            (
                id,
                (
                    places.name(id).unwrap_or_default().to_owned(),
                    latitude,
                    longitude,
                ),
            )
        };
        let view = |&(riders, line): &(f64, &LineLog)| LineView {
            route: line.route,
            name: places.route_name(line.route).unwrap_or_default().to_owned(),
            direction: line.direction,
            riders_a_day: tidy(riders),
            stops: line.stops.clone(),
            detail: details.next(),
        };
        let stored_days = manifest.history();
        let history = manifest
            .days
            .iter()
            .filter(|(date, day)| Some(*date) <= dates.last() && day.counts.trips > 0)
            .rev()
            .take(HISTORY_DAYS);
        Ok(Self {
            dates: dates.to_vec(),
            tables,
            last_day_riders: {
                let trips = patterns.iter().flat_map(|line| &line.trips);
                trips
                    .filter(|trip| Some(&trip.date) == dates.last())
                    .map(network::riders)
                    .sum::<f64>()
                    .round()
            },
            history: history
                .map(|(&date, day)| DayView {
                    date,
                    riders: day.counts.riders,
                    taps: day.counts.taps,
                    taps_matched: day.counts.taps_matched,
                })
                .collect(),
            stops: lines
                .iter()
                .flat_map(|line| &line.1.stops)
                .map(stop)
                .collect(),
            network: network::lines(&patterns, &places, dates.len()),
            lines: lines.iter().map(view).collect(),
            flags: dates
                .iter()
                .rev()
                .flat_map(|&date| audit::flags_of_day(&stored_days, date))
                .collect(),
            notices: notices(store, dates)?,
            vehicles: vehicles(&store.read_days(dates, |_| true)?),
            ride_checks: ride_checks::rank(&totals, dates.len())
                .into_iter()
                .take(LISTED)
                .collect(),
            evidence: Evidence::ALL
                .iter()
                .map(|evidence| evidence.name())
                .collect(),
            diagnostics: dates
                .last()
                .and_then(|date| manifest.days.get(date)?.counts.diagnostics.clone()),
            kinds,
            fullest,
        })
    }

    /// A page may be forwarded, so drivers are named only on request.
    pub fn render(
        &self,
        parameters: Option<&Parameters>,
        driver_ids: bool,
        status: &Status,
    ) -> Result<String> {
        let mut page = Page {
            nightly: self,
            fits: Vec::new(),
            drivers: Vec::new(),
            headline: Vec::new(),
        };
        if let Some(all) = parameters {
            let surveyed = all
                .survey
                .iter()
                .flat_map(|survey| survey.fits.iter().chain([&survey.closing_margin]));
            page.fits = surveyed
                .chain(&all.log_fits)
                .filter(|group| !group.fits.is_empty())
                .collect::<Vec<_>>()
                .into_par_iter()
                .map(fits::view)
                .collect();
            page.drivers = all
                .drivers
                .iter()
                .map(|driver| {
                    (
                        driver_ids.then_some(driver.driver_id),
                        &driver.closing_margin_s,
                    )
                })
                .collect();
            page.drivers.sort_by(|a, b| a.1.value.total_cmp(&b.1.value));
            page.headline = vec![
                ("tapped_share", &all.tapped_share),
                ("boarder_s", &all.service.boarding.a_s),
                ("first_alighter_s", &all.first_alighter_s),
                ("later_alighter_s", &all.later_alighter_s),
                ("closing_margin_s", &all.closing_margin_s),
            ];
        }
        super::render(
            "nightly",
            &self
                .dates
                .last()
                .map(ToString::to_string)
                .unwrap_or_default(),
            &page,
            status,
        )
    }
}

fn details(lines: &[&LineLog], totals: &[StopTotal]) -> Vec<Detail> {
    let mut sums: FxHashMap<_, (f64, f64)> = FxHashMap::default();
    for total in totals {
        let own = sums
            .entry((total.route_id, total.direction_id, total.stop_id))
            .or_default();
        *own = (own.0 + total.systematic_sd, own.1 + total.alightings);
    }
    let detail = |line: &&LineLog| {
        Detail::of(line, |stop| {
            sums.get(&(line.route, line.direction, stop))
                .map_or(0.0, |sums| sums.0 / sums.1.max(1e-3))
        })
    };
    lines.par_iter().map(detail).collect()
}

fn flows(
    store: &Store,
    manifest: &Manifest,
    dates: &[ServiceDate],
    kinds: [usize; 3],
    lines: &[&LineLog],
) -> Result<Vec<Vec<[u32; 5]>>> {
    let numbers: FxHashMap<_, usize> = lines
        .iter()
        .map(|line| (line.route, line.direction))
        .zip(0..)
        .collect();
    let mut sums: Vec<Flows> = lines.iter().map(|_| Flows::default()).collect();
    for &date in dates {
        let kind = manifest.kind_of(date);
        store.scan::<Flow>(date, |flows| {
            for same in
                flows.chunk_by(|a, b| (a.route_id, a.direction_id) == (b.route_id, b.direction_id))
            {
                if let Some(&line) = numbers.get(&(same[0].route_id, same[0].direction_id)) {
                    for flow in same.iter() {
                        sums[line].add(kind, flow, kinds[kind as usize]);
                    }
                }
            }
        })?;
    }
    Ok(sums
        .par_iter()
        .zip(lines)
        .map(|(sums, line)| sums.rows(&line.stops))
        .collect())
}

fn fullest_section(line: &LineLog, days: usize) -> Option<Section> {
    let mut loads: FxHashMap<(u8, u32, u32), Moments> = FxHashMap::default();
    for pair in line.trips.iter().flat_map(|trip| trip.calls.windows(2)) {
        loads
            .entry((pair[0].hour, pair[0].stop_index, pair[1].stop_index))
            .or_default()
            .add(pair[0].load.mean.into())
    }
    // One odd trip is not a section's usual load.
    let usual = loads
        .into_iter()
        .filter(|(_, load)| load.count * 2.0 >= days as f64);
    let ((hour, from, to), load) =
        usual.max_by(|a, b| a.1.mean.total_cmp(&b.1.mean).then(b.0.cmp(&a.0)))?;
    let [from, to] = [from, to].map(|stop_index| line.stops[stop_index as usize]);
    Some(Section {
        route: line.route,
        direction: line.direction,
        from,
        to,
        hour,
        load: tidy(load.mean),
        buses: load.count,
    })
}

fn notices(store: &Store, dates: &[ServiceDate]) -> Result<Vec<NoticeView>> {
    let mut views: BTreeMap<Code, NoticeView> = BTreeMap::new();
    for (age, &date) in dates.iter().rev().enumerate() {
        for notice in store.read::<Notice>(date)? {
            let view = views.entry(notice.code).or_insert_with(|| NoticeView {
                code: notice.code,
                severity: notice.severity,
                count: 0,
                last_day: 0,
                example: notice.to_string(),
            });
            view.count += u64::from(notice.count);
            view.last_day += u64::from(notice.count) * u64::from(age == 0);
        }
    }
    let mut views: Vec<_> = views.into_values().collect();
    views.sort_by_key(|view| std::cmp::Reverse((view.severity, view.count)));
    Ok(views)
}

/// Only the buses that have something to show.
fn vehicles(days: &[VehicleDay]) -> Vec<VehicleView> {
    let mut views: BTreeMap<VehicleId, VehicleView> = BTreeMap::new();
    for day in days {
        let view = views.entry(day.vehicle_id).or_insert(VehicleView {
            id: day.vehicle_id,
            ..VehicleView::default()
        });
        view.trips += day.trips;
        view.taps += day.taps;
        view.dead_switch_trips += day.dead_switch_trips;
        view.offset_s = view
            .offset_s
            .into_iter()
            .chain(day.clock_offset_s)
            .max_by(|a, b| a.abs().total_cmp(&b.abs()));
    }
    views
        .into_values()
        .filter(|view| view.offset_s.is_some() || view.dead_switch_trips > 0)
        .collect()
}
