//! A plan's lines as a GTFS feed with `frequencies.txt`.

use crate::{
    design::{graph::Graph, lines::Line},
    error::{AtPath, Error, Result},
    model::{
        time::{HOUR_S, Hours, ServiceDate},
        timetable::Position,
    },
    store::files::Pending,
};
use chrono_tz::Tz;
use std::{io::Write, path::Path};

/// A feed must have dates. A year is enough for any tool that studies the plan.
const DAYS_VALID: i64 = 365;
/// GTFS requires an address, and this one is reserved for examples.
const AGENCY_URL: &str = "https://example.com/";

pub struct Feed<'a> {
    pub graph: &'a Graph,
    pub lines: &'a [Line],
    pub hours: Hours,
    pub zone: Tz,
    pub first_date: ServiceDate,
}

struct Table {
    name: &'static str,
    rows: Vec<Vec<String>>,
}

impl Table {
    fn new(name: &'static str, header: &str) -> Self {
        Self {
            name,
            rows: vec![header.split(',').map(str::to_owned).collect()],
        }
    }

    fn row(&mut self, cells: &[&dyn ToString]) {
        self.rows
            .push(cells.iter().map(|cell| cell.to_string()).collect());
    }
}

fn clock(seconds: f64) -> String {
    crate::model::time::feed_clock(seconds.round() as u32)
}

/// GTFS needs a position, so a node with none is put at the nearest node that has one.
pub fn position(graph: &Graph, node: usize) -> Option<Position> {
    let placed = (0..graph.size()).filter(|&other| graph.nodes[other].position.is_some());
    let minutes = |other: usize| graph.shortest.minutes[(node, other)];
    graph.nodes[placed.min_by(|&a, &b| minutes(a).total_cmp(&minutes(b)))?].position
}

impl Feed<'_> {
    pub fn write(&self, path: &Path) -> Result<()> {
        let mut tables = vec![self.agency(), self.calendar(), self.stops()?];
        tables.extend(self.trips());
        let (pending, file) = Pending::beside(path)?;
        let mut archive = zip::ZipWriter::new(file);
        for table in tables {
            let mut writer = csv::Writer::from_writer(Vec::new());
            for row in table.rows {
                writer.write_record(row).at(path)?;
            }
            writer.flush().at(path)?;
            archive
                .start_file(table.name, zip::write::SimpleFileOptions::default())
                .at(path)?;
            archive.write_all(writer.get_ref()).at(path)?;
        }
        drop(archive.finish().at(path)?);
        pending.commit()
    }

    fn agency(&self) -> Table {
        let mut table = Table::new(
            "agency.txt",
            "agency_id,agency_name,agency_url,agency_timezone",
        );
        table.row(&[&"plan", &"Proposed service", &AGENCY_URL, &self.zone]);
        table
    }

    fn calendar(&self) -> Table {
        let mut table = Table::new(
            "calendar.txt",
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
        );
        let [first, last] =
            [0, DAYS_VALID].map(|days| self.first_date.plus_days(days).0.format("%Y%m%d"));
        table.row(&[&"daily", &1, &1, &1, &1, &1, &1, &1, &first, &last]);
        table
    }

    fn stops(&self) -> Result<Table> {
        let mut table = Table::new("stops.txt", "stop_id,stop_name,stop_lat,stop_lon");
        for (number, node) in self.graph.nodes.iter().enumerate() {
            if self.lines.iter().any(|line| line.nodes.contains(&number)) {
                let at = position(self.graph, number)
                    .ok_or_else(|| Error::usage("`--gtfs` needs `lat` and `lon` in nodes.csv"))?;
                table.row(&[
                    &node.id,
                    &self.graph.name(number),
                    &at.latitude,
                    &at.longitude,
                ]);
            }
        }
        Ok(table)
    }

    /// Each line is a route with one repeated trip.
    fn trips(&self) -> [Table; 4] {
        let graph = self.graph;
        let mut routes = Table::new(
            "routes.txt",
            "route_id,agency_id,route_short_name,route_long_name,route_type",
        );
        let mut trips = Table::new("trips.txt", "route_id,service_id,trip_id,trip_headsign");
        let mut times = Table::new(
            "stop_times.txt",
            "trip_id,arrival_time,departure_time,stop_id,stop_sequence",
        );
        let mut frequencies = Table::new(
            "frequencies.txt",
            "trip_id,start_time,end_time,headway_secs,exact_times",
        );
        for (line, id) in self.lines.iter().zip(1..) {
            let last = graph.name(line.nodes[line.nodes.len() - 1]);
            let bus = 3;
            routes.row(&[
                &id,
                &"plan",
                &id,
                &format!("{} - {last}", graph.name(line.nodes[0])),
                &bus,
            ]);
            trips.row(&[&id, &"daily", &id, &last]);
            for (call, &node) in line.nodes.iter().enumerate() {
                let time =
                    clock(self.hours.start_s() + 60.0 * graph.minutes_along(&line.nodes[..=call]));
                times.row(&[&id, &time, &time, &graph.nodes[node].id, &(call + 1)]);
            }
            let headway_s = (HOUR_S / line.buses_per_hour).round();
            frequencies.row(&[
                &id,
                &clock(self.hours.start_s()),
                &clock(self.hours.end_s()),
                &headway_s,
                &0,
            ]);
        }
        [routes, trips, times, frequencies]
    }
}
