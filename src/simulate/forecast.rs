//! What a measure would do to riders' total time, predicted from the dispatcher's board.
//!
//! The bus and its followers are run ahead with mean run times and an even flow of riders. The bus
//! before them and the last of them keep their predicted times, which closes the sum at both ends.

use super::{
    board::Board,
    plan::{Plan, since_first_hour_s},
};

/// The bus itself and its followers.
const BUSES: usize = 5;
/// How far in the planned order a neighbour is looked for.
const NEAR: usize = 8;
/// Riders on board weigh this much more than their number,
/// since a later stop may offer a cheaper hold.
const PATIENCE: f64 = 1.25;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// For the bus and each follower, at this stop.
    Hold([f64; BUSES]),
    CutOff,
    Detour(usize),
}

impl Action {
    pub const NOTHING: Self = Self::Hold([0.0; BUSES]);

    pub fn hold(seconds: f64) -> Self {
        Self::Hold(std::array::from_fn(|i| if i == 0 { seconds } else { 0.0 }))
    }
}

pub struct Forecast<'a> {
    plan: &'a Plan,
    board: &'a Board,
    stop: usize,
    /// The bus has served its stop already.
    is_ready: bool,
    leader: Option<usize>,
    /// In order, each with its lateness.
    buses: Vec<(usize, f64)>,
}

#[derive(Default)]
pub struct Prediction {
    /// Rider-seconds of waiting and riding.
    pub total_s: f64,
    /// The part of that which riders spend after a bus has left them.
    left_waiting_s: f64,
    /// The bus's departures, and their stops.
    pub path: Vec<(f64, usize)>,
    /// For each bus: Σ weight × headway over the stops ahead, and Σ weight,
    /// the growth of the total with a headway's square.
    headways: [(f64, f64); BUSES],
    loads: [f64; BUSES],
}

impl<'a> Forecast<'a> {
    /// For a bus at, or on its way to, a position of its path.
    pub fn new(
        plan: &'a Plan,
        board: &'a Board,
        bus: usize,
        position: usize,
        is_ready: bool,
    ) -> Self {
        let path = plan.path(bus);
        let near = bus.saturating_sub(NEAR)..(bus + NEAR + 1).min(plan.trips.len());
        let stop = path.stops[position];
        // Buses are put in order where the branches have joined.
        let joins = plan.paths.iter().filter_map(|other| {
            path.stops[position..]
                .iter()
                .find(|&&s| other.serves[s] && other.stops[0] < s)
        });
        let meeting = joins.copied().max().filter(|&s| {
            plan.paths.iter().any(|other| {
                other.positions[s].is_some()
                    && other.positions[stop].is_none()
                    && other.stops[0] < s
                    && !path.serves[other.stops[0]]
            })
        });
        let meeting = meeting.unwrap_or(stop);
        let own_late_s = if is_ready {
            board.now_s - plan.trips[bus].calls[position].departure_s
        } else {
            board.lateness_s(plan, bus)
        };
        let own_s = plan.trips[bus].calls[path.positions[meeting].unwrap_or(position)].departure_s
            + own_late_s;
        let mut others: Vec<(f64, usize)> = near
            .filter(|&other| other != bus)
            .filter_map(|other| Some((board.departure_s(plan, other, meeting)?, other)))
            .collect();
        others.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (ahead, behind) = others.split_at(others.partition_point(|other| other.0 <= own_s));
        let followers = behind
            .iter()
            .take(BUSES - 1)
            .map(|other| (other.1, board.lateness_s(plan, other.1)));
        Self {
            plan,
            board,
            stop,
            is_ready,
            leader: ahead.last().map(|other| other.1),
            buses: [(bus, own_late_s)].into_iter().chain(followers).collect(),
        }
    }

    /// Until the next bus leaves this stop.
    pub fn behind_s(&self) -> Option<f64> {
        self.buses[1..]
            .iter()
            .find_map(|&(bus, _)| self.board.departure_s(self.plan, bus, self.stop))
            .map(|time_s| time_s - self.board.now_s)
    }

    pub fn gain_s(&self, action: Action) -> f64 {
        if self.buses.len() < 2 {
            0.0
        } else {
            self.predict(Action::NOTHING).total_s - self.predict(action).total_s
        }
    }

    /// The total is nearly quadratic in the holds. They are solved together, since a gap further
    /// back is best shared by all the buses before it; only the first is carried out.
    fn best_holds(&self) -> ([f64; BUSES], f64) {
        let plain = self.predict(Action::NOTHING);
        let mut holds_s = [0.0; BUSES];
        let most_s = self.plan.scenario.control.max_hold_s;
        let headways = &plain.headways;
        for _ in 0..12 {
            for i in 0..self.buses.len() - 1 {
                let before_s = if i == 0 { 0.0 } else { holds_s[i - 1] };
                let pull = headways[i + 1].0 + headways[i + 1].1 * holds_s[i + 1] - headways[i].0
                    + headways[i].1 * before_s;
                holds_s[i] = ((pull - PATIENCE * plain.loads[i])
                    / (headways[i].1 + headways[i + 1].1).max(1e-9))
                .clamp(0.0, most_s);
            }
        }
        let total_s = if holds_s == [0.0; BUSES] {
            plain.total_s
        } else {
            self.predict(Action::Hold(holds_s)).total_s
        };
        if total_s < plain.total_s {
            (holds_s, total_s)
        } else {
            ([0.0; BUSES], plain.total_s)
        }
    }

    pub fn best_hold_s(&self) -> f64 {
        self.best_holds().0[0]
    }

    /// What leaving riders behind gains over the best holds, with their waiting counted twice,
    /// since they resent it.
    pub fn gain_over_holding_s(&self, action: Action) -> f64 {
        let prediction = self.predict(action);
        if self.buses.len() < 3 {
            0.0
        } else {
            self.best_holds().1 - prediction.total_s - prediction.left_waiting_s
        }
    }

    pub fn predict(&self, action: Action) -> Prediction {
        let plan = self.plan;
        let scenario = &self.plan.scenario;
        let mut prediction = Prediction::default();
        let dwell = &scenario.dwell;
        // For each bus, once it is on the stretch ahead: its next arrival, and its load.
        let mut states = [None::<(f64, f64)>; BUSES];
        // What a second of delay here has grown to (Takagishi and Tomatsu, eq. 17).
        let mut growth = 1.0;
        let bypassed = if let Action::Detour(detour) = action {
            plan.detours[detour].0 + 1..plan.detours[detour].1
        } else {
            0..0
        };
        let direction = plan.path(self.buses[0].0).direction;
        let own_paths = plan.paths.iter().filter(|path| path.direction == direction);
        let last_stop = own_paths.map(|path| path.stops[path.stops.len() - 1]).max();
        for stop in self.stop..=last_stop.unwrap_or(self.stop) {
            let rate = plan.demand.rate(scenario, stop, self.board.now_s);
            growth /= if stop > self.stop {
                1.0 - dwell.boarder_s * rate
            } else {
                1.0
            };
            let leader_s = self
                .leader
                .and_then(|leader| self.board.departure_s(plan, leader, stop));
            let mut before_s = leader_s
                .unwrap_or(f64::MIN)
                .max(self.board.last_departures_s[stop]);
            let mut left = 0.0;
            for (i, &(bus, late_s)) in self.buses.iter().enumerate() {
                let path = plan.path(bus);
                let calls = &plan.trips[bus].calls;
                let Some(position) =
                    path.positions[stop].filter(|_| !(i == 0 && bypassed.contains(&stop)))
                else {
                    continue;
                };
                let call = &calls[position];
                let is_here = i == 0 && stop == self.stop;
                let usual_load = if i == 0 {
                    self.board.buses[bus].load
                } else {
                    position
                        .checked_sub(1)
                        .map_or(0.0, |before| calls[before].load)
                };
                let (arrival_s, mut load) =
                    states[i].unwrap_or((call.arrival_s + late_s, usual_load));
                // A branch's own stop, or one whose last bus is long gone.
                before_s = if leader_s.is_none() && i == 0 && !is_here {
                    before_s.max(arrival_s - call.headway_s)
                } else {
                    before_s
                };
                let mut departure_s = call.departure_s + late_s;
                if path.serves[stop] && !(is_here && self.is_ready) {
                    let off = load * call.alighting_share;
                    let cut_off = is_here && action == Action::CutOff;
                    let waiting = left
                        + rate * (arrival_s - before_s).max(0.0) / (1.0 - dwell.boarder_s * rate);
                    let on = if cut_off {
                        0.0
                    } else {
                        waiting.min(scenario.bus.capacity - load + off).max(0.0)
                    };
                    if i == 0 || i + 1 < self.buses.len() {
                        departure_s = (arrival_s + dwell.expected_s(on, off)).max(
                            if scenario.stops[stop].waits_for_timetable {
                                call.timetable_s
                            } else {
                                f64::MIN
                            },
                        );
                    }
                    prediction.total_s += (load - off) * (departure_s - arrival_s)
                        + left * (departure_s - before_s).max(0.0);
                    prediction.left_waiting_s += left * (departure_s - before_s).max(0.0);
                    load = load - off + on;
                    left = waiting - on;
                } else if !path.serves[stop] {
                    departure_s = arrival_s;
                }
                if let (Action::Hold(holds_s), None) = (action, states[i]) {
                    prediction.total_s += load * holds_s[i];
                    prediction.loads[i] = load;
                    departure_s += holds_s[i];
                    load += if is_here { rate * holds_s[i] } else { 0.0 };
                }
                if path.serves[stop] {
                    let headway_s = departure_s - before_s;
                    // Those who board a bus that is already ready have done their waiting.
                    let waited_s = if is_here && self.is_ready {
                        departure_s - self.board.now_s
                    } else {
                        headway_s
                    };
                    prediction.total_s += rate * waited_s * waited_s / 2.0;
                    // A longer headway also means a fuller bus standing longer.
                    let weight =
                        rate * (1.0 + 2.0 * dwell.boarder_s * call.load / call.headway_s.max(60.0));
                    prediction.headways[i] = (
                        prediction.headways[i].0 + weight * growth * waited_s,
                        prediction.headways[i].1 + weight * growth * growth,
                    );
                    before_s = before_s.max(departure_s);
                }
                let mut run_s = path.links.get(position).map_or(0.0, |&link| {
                    scenario.links[link]
                        .mean_s
                        .smooth(since_first_hour_s(scenario, self.board.now_s))
                        - call.saved_s
                });
                if let (Action::Detour(detour), true) =
                    (action, i == 0 && stop + 1 == bypassed.start)
                {
                    let staying: f64 = calls
                        [position + 1..path.positions[bypassed.end].unwrap_or(position + 1)]
                        .iter()
                        .map(|call| 1.0 - call.alighting_share)
                        .product();
                    left += load * (1.0 - staying);
                    load *= staying;
                    run_s = plan.detours[detour].2;
                }
                prediction.total_s += load * run_s;
                states[i] = Some((departure_s + run_s, load));
                prediction
                    .path
                    .extend((i == 0).then_some((departure_s, stop)));
            }
            // Whoever the last bus leaves waits one more headway.
            prediction.total_s += left * plan.trips[self.buses[0].0].calls[0].headway_s;
        }
        prediction
    }
}
