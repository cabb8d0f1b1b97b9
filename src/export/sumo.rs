//! A scenario as the input of SUMO: streets, stops, one day's buses, riders and traffic.
//! The streets are a diagram with the links' true lengths, and no map.

use crate::{
    error::Result,
    model::random::{Stream, stream},
    simulate::{
        plan::{Plan, since_first_hour_s},
        scenario::chance_of_any,
    },
    store::files,
};
use rand::{RngExt, seq::IndexedRandom};
use rand_distr::StandardNormal;
use std::path::Path;

/// Each stop has a street of its own, long enough for two buses.
const STOP_M: f64 = 30.0;
/// For a link with no length.
const USUAL_M_A_SECOND: f64 = 6.0;
/// In m/s², as a city bus with standing riders drives.
const ACCELERATION: f64 = 1.2;
const DECELERATION: f64 = 1.5;
/// Each link gets a new speed this often, so that nearly every bus meets its own.
const TRAFFIC_STEP_S: usize = 300;
/// No draw makes a link quicker than this share of its mean.
const QUICKEST_SHARE: f64 = 0.4;
/// The simulation goes on for this long after the last bus is due.
const SPARE_S: f64 = 1_800.0;

const NETCONVERT: &str = r#"<configuration>
  <node-files value="route.nod.xml"/>
  <edge-files value="route.edg.xml"/>
  <output-file value="route.net.xml"/>
  <no-internal-links value="true"/>
  <no-turnarounds value="true"/>
</configuration>
"#;

fn escaped(text: &str) -> String {
    let text = text.replace(char::is_control, " ");
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

struct Street {
    from: usize,
    to: usize,
    length_m: f64,
    /// The chance that a bus halts at its end.
    halting_share: f64,
}

impl Street {
    /// The speed at which the link takes `run_s`, with its braking and starting.
    fn speed(&self, run_s: f64) -> f64 {
        let loss_for_speed = self.halting_share * (0.5 / ACCELERATION + 0.5 / DECELERATION);
        let root = (run_s * run_s - 4.0 * loss_for_speed * self.length_m)
            .max(0.0)
            .sqrt();
        2.0 * self.length_m / (run_s + root).max(1.0)
    }
}

struct Model<'a> {
    plan: &'a Plan,
    /// By link. `None` for one that no bus runs.
    streets: Vec<Option<Street>>,
    begin_s: f64,
    end_s: f64,
}

pub fn write(folder: &Path, plan: &Plan, seed: u64) -> Result<()> {
    let model = Model::new(plan);
    let configuration = format!(
        r#"<configuration>
  <net-file value="route.net.xml"/>
  <additional-files value="route.add.xml"/>
  <route-files value="route.rou.xml"/>
  <begin value="{:.0}"/>
  <end value="{:.0}"/>
  <stop-output value="stops.out.xml"/>
  <tripinfo-output value="trips.out.xml"/>
  <time-to-teleport value="-1"/>
</configuration>
"#,
        model.begin_s, model.end_s
    );
    for (name, text) in [
        ("route.nod.xml", model.nodes()),
        ("route.edg.xml", model.edges()),
        (
            "route.add.xml",
            model.stops_and_traffic(&mut stream(seed, &[0])),
        ),
        (
            "route.rou.xml",
            model.buses_and_riders(&mut stream(seed, &[1])),
        ),
        ("route.netccfg", NETCONVERT.to_owned()),
        ("route.sumocfg", configuration),
    ] {
        files::write_text(&folder.join(name), &text)?;
    }
    Ok(())
}

impl<'a> Model<'a> {
    fn new(plan: &'a Plan) -> Self {
        let scenario = &plan.scenario;
        let mut streets = Vec::from_iter(scenario.links.iter().map(|_| None));
        for path in &plan.paths {
            for (ends, &link) in path.stops.windows(2).zip(&path.links) {
                let own = &scenario.links[link];
                let length_m = own
                    .distance_m
                    .unwrap_or(USUAL_M_A_SECOND * own.mean_s.smooth(0.0));
                streets[link] = Some(Street {
                    from: ends[0],
                    to: ends[1],
                    length_m: length_m.max(2.0 * STOP_M),
                    halting_share: halting_share(plan, ends[1]),
                });
            }
        }
        let first_s = plan
            .trips
            .iter()
            .map(|trip| trip.start_s())
            .fold(f64::INFINITY, f64::min);
        let last_s = plan
            .trips
            .iter()
            .map(|trip| trip.end_s())
            .fold(0.0, f64::max);
        Self {
            plan,
            streets,
            begin_s: (first_s - SPARE_S).max(0.0).floor(),
            end_s: last_s + SPARE_S,
        }
    }

    fn streets(&self) -> impl Iterator<Item = (usize, &Street)> {
        self.streets
            .iter()
            .enumerate()
            .filter_map(|(link, street)| Some((link, street.as_ref()?)))
    }

    fn nodes(&self) -> String {
        let mut text = "<nodes>\n".to_owned();
        for stop in 0..self.plan.stops() {
            let x = 10.0 * STOP_M * stop as f64;
            text += &format!("  <node id=\"in{stop}\" x=\"{x}\" y=\"0\" type=\"unregulated\"/>\n");
            text += &format!(
                "  <node id=\"out{stop}\" x=\"{}\" y=\"0\" type=\"unregulated\"/>\n",
                x + STOP_M
            );
        }
        text + "</nodes>\n"
    }

    fn edges(&self) -> String {
        let mut text = "<edges>\n".to_owned();
        for stop in 0..self.plan.stops() {
            text += &format!(
                "  <edge id=\"at{stop}\" from=\"in{stop}\" to=\"out{stop}\" length=\"{STOP_M}\" speed=\"{USUAL_M_A_SECOND}\"/>\n"
            );
        }
        for (link, street) in self.streets() {
            let Street { from, to, .. } = street;
            let length_m = street.length_m - STOP_M;
            // A link that passes other stops bends round them.
            let [x, y] = [
                5.0 * STOP_M * (from + to) as f64,
                STOP_M * (to - from - 1) as f64,
            ];
            text += &format!(
                "  <edge id=\"link{link}\" from=\"out{from}\" to=\"in{to}\" length=\"{length_m:.1}\" speed=\"{USUAL_M_A_SECOND}\" shape=\"{x},{y}\"/>\n"
            );
        }
        text + "</edges>\n"
    }

    fn stops_and_traffic(&self, rng: &mut Stream) -> String {
        let scenario = &self.plan.scenario;
        let mut text = "<additional>\n".to_owned();
        for (number, stop) in scenario.stops.iter().enumerate() {
            let name = escaped(format!("{} {}", stop.id, stop.name).trim_end());
            text += &format!(
                "  <busStop id=\"stop{number}\" name=\"{name}\" lane=\"at{number}_0\" personCapacity=\"1000\"/>\n"
            );
        }
        let mut has_speed = vec![false; scenario.stops.len()];
        for (link, street) in self.streets() {
            let own = &scenario.links[link];
            let mut lanes = format!("link{link}_0");
            if !std::mem::replace(&mut has_speed[street.to], true) {
                lanes += &format!(" at{}_0", street.to);
            }
            text += &format!("  <variableSpeedSign id=\"traffic{link}\" lanes=\"{lanes}\">\n");
            for time_s in (self.begin_s as usize..self.end_s as usize).step_by(TRAFFIC_STEP_S) {
                let mean_s = own
                    .mean_s
                    .smooth(since_first_hour_s(scenario, time_s as f64));
                let score: f64 = rng.sample(StandardNormal);
                let run_s = (mean_s + score * own.sd_s * scenario.traffic.spread)
                    .max(QUICKEST_SHARE * mean_s);
                text += &format!(
                    "    <step time=\"{time_s}\" speed=\"{:.2}\"/>\n",
                    street.speed(run_s).max(0.1)
                );
            }
            text += "  </variableSpeedSign>\n";
        }
        text + "</additional>\n"
    }

    /// SUMO wants them in order of departure.
    fn buses_and_riders(&self, rng: &mut Stream) -> String {
        let scenario = &self.plan.scenario;
        let mut entries = self.buses(rng);
        entries.extend(self.riders(rng));
        entries.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut text = format!(
            "<routes>\n  <vType id=\"bus\" vClass=\"bus\" length=\"11\" accel=\"{ACCELERATION}\" decel=\"{DECELERATION}\" sigma=\"0\" speedDev=\"0\" personCapacity=\"{:.0}\" boardingDuration=\"{:.2}\"/>\n",
            scenario.bus.capacity,
            scenario.dwell.boarder_s.midpoint(scenario.dwell.alighter_s)
        );
        text.extend(entries.into_iter().map(|(_, entry)| entry));
        text + "</routes>\n"
    }

    fn buses(&self, rng: &mut Stream) -> Vec<(f64, String)> {
        let scenario = &self.plan.scenario;
        let mut buses = Vec::new();
        for (number, trip) in self.plan.trips.iter().enumerate() {
            let path = self.plan.path(number);
            let score: f64 = rng.sample(StandardNormal);
            let leaves_s = trip.start_s() + score * scenario.dispatch.sd_s;
            // The bus is at its first stop in time to take on its riders.
            let depart_s =
                (leaves_s - scenario.dwell.expected_s(trip.calls[0].load, 0.0)).max(self.begin_s);
            let mut edges = format!("at{}", path.stops[0]);
            for (link, stop) in path.links.iter().zip(&path.stops[1..]) {
                edges += &format!(" link{link} at{stop}");
            }
            let mut text = format!(
                "  <vehicle id=\"bus{number}\" type=\"bus\" line=\"pattern{}\" depart=\"{depart_s:.0}\" departPos=\"stop\">\n    <route edges=\"{edges}\"/>\n",
                trip.path + 1
            );
            for (place, &stop) in path
                .stops
                .iter()
                .enumerate()
                .filter(|&(_, &stop)| path.serves[stop])
            {
                let halt = if place == 0 {
                    format!("until=\"{leaves_s:.0}\"")
                } else if scenario.stops[stop].waits_for_timetable {
                    format!(
                        "duration=\"{:.1}\" until=\"{:.0}\"",
                        self.least_dwell_s(),
                        trip.calls[place].timetable_s
                    )
                } else {
                    format!(
                        "duration=\"{:.1}\" onDemand=\"{}\"",
                        self.least_dwell_s(),
                        place + 1 < path.stops.len()
                    )
                };
                text += &format!("    <stop busStop=\"stop{stop}\" {halt}/>\n");
            }
            buses.push((depart_s, text + "  </vehicle>\n"));
        }
        buses
    }

    /// SUMO adds no fixed time to its riders' own, so a halt lasts at least as long as one boarder's would.
    fn least_dwell_s(&self) -> f64 {
        let dwell = &self.plan.scenario.dwell;
        dwell.seconds([1.0, 0.0], [dwell.boarder_s, 0.0])
    }

    /// They come at random, second by second.
    fn riders(&self, rng: &mut Stream) -> Vec<(f64, String)> {
        let plan = self.plan;
        let mut riders = Vec::new();
        for (stop, &(opens_s, closes_s)) in plan.open_s.iter().enumerate() {
            for second in opens_s.max(self.begin_s) as u32..closes_s as u32 {
                if rng.random::<f64>() >= plan.demand.rate(&plan.scenario, stop, second.into()) {
                    continue;
                }
                if let Ok((to, _)) =
                    plan.demand.destinations[stop].choose_weighted(rng, |&(_, share)| share)
                {
                    let number = riders.len();
                    let text = format!(
                        "  <person id=\"rider{number}\" depart=\"{second}\" departPos=\"{}\"><ride from=\"at{stop}\" busStop=\"stop{to}\" lines=\"ANY\"/></person>\n",
                        STOP_M / 2.0
                    );
                    riders.push((second.into(), text));
                }
            }
        }
        riders
    }
}

/// Of the planned buses that serve a stop.
fn halting_share(plan: &Plan, stop: usize) -> f64 {
    let mut halts = 0.0;
    for &trip in &plan.serving[stop] {
        let call = plan.call_at(trip, stop);
        let on = call.headway_s * plan.demand.rate(&plan.scenario, stop, call.departure_s);
        let place = plan.path(trip).positions[stop].unwrap_or(0);
        let aboard = place
            .checked_sub(1)
            .map_or(0.0, |before| plan.trips[trip].calls[before].load);
        halts += chance_of_any(on + aboard * call.alighting_share);
    }
    halts / plan.serving[stop].len().max(1) as f64
}
