//! What a measure would do to riders' total time, predicted from the dispatcher's board.
//!
//! The bus and its followers are run ahead with mean run times and an even flow of riders. The bus
//! before them and the last of them keep their predicted times, which closes the sum at both ends.

use super::{
    board::Board,
    plan::{Call, Path, Plan, since_first_hour_s},
};
use std::ops::Range;

/// A forecast runs this many buses: the bus itself and its followers.
const BUSES: usize = 5;
/// The bus itself has this rank, and its followers have the ranks after it.
const OWN: usize = 0;
/// Buses seldom stray far from their planned order, so neighbours are sought this many trips away.
const NEAR_TRIPS: usize = 8;
/// Riders on board weigh this much more than their number,
/// since a later stop may offer a cheaper hold.
const ON_BOARD_WEIGHT: f64 = 1.25;
/// Each hold depends on those of its neighbours, so all are solved in turn this many times.
const HOLD_SWEEPS: usize = 12;
/// This guards against dividing by zero where no riders come.
const LEAST_CURVATURE: f64 = 1e-9;
/// A load is divided by at least this headway, so that buses planned together get a finite weight.
const SHORTEST_HEADWAY_S: f64 = 60.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Seconds for the bus and each follower, at this stop.
    Hold([f64; BUSES]),
    CutOff,
    Detour(usize),
}

impl Action {
    pub const NOTHING: Self = Self::Hold([0.0; BUSES]);

    /// Holds the bus itself, and none of its followers.
    pub fn hold(seconds: f64) -> Self {
        let mut holds_s = [0.0; BUSES];
        holds_s[OWN] = seconds;
        Self::Hold(holds_s)
    }
}

pub struct Forecast<'a> {
    plan: &'a Plan,
    board: &'a Board,
    stop: usize,
    /// The bus has served its stop already.
    is_ready: bool,
    /// The trip just ahead of the bus.
    leader: Option<usize>,
    /// The bus and its followers, by rank.
    buses: Vec<RunningBus>,
}

#[derive(Clone, Copy)]
struct RunningBus {
    trip: usize,
    late_s: f64,
}

/// Another trip, and when it leaves the stop at which buses are put in order.
struct Neighbour {
    trip: usize,
    departure_s: f64,
}

#[derive(Default)]
pub struct Prediction {
    /// Rider-seconds of waiting and riding.
    pub total_s: f64,
    /// The part of that which riders spend after a bus has left them.
    left_waiting_s: f64,
    /// The bus's departures, and their stops.
    pub path: Vec<(f64, usize)>,
    /// By rank.
    headway_costs: [HeadwayCost; BUSES],
    /// By rank: the riders who would sit through a hold.
    held_loads: [f64; BUSES],
}

/// How the total grows with the headway in front of one bus: its first and second derivatives.
#[derive(Clone, Copy, Default)]
struct HeadwayCost {
    /// Σ weight × growth × headway, over the stops ahead.
    slope: f64,
    /// Σ weight × growth², over the stops ahead.
    curvature: f64,
}

/// Holds by rank, and the total that they lead to.
struct Holds {
    seconds: [f64; BUSES],
    total_s: f64,
}

/// A bus on the way to its next stop.
#[derive(Clone, Copy)]
struct Approach {
    arrival_s: f64,
    load: f64,
}

/// One stop, as the buses pass it in turn.
struct StopState {
    stop: usize,
    riders_per_s: f64,
    /// What a second of delay at the forecast's first stop has grown to by here
    /// (Takagishi and Tomatsu, eq. 17).
    growth: f64,
    leader_serves: bool,
    last_departure_s: f64,
    /// The riders whom the buses so far have left here.
    left_behind: f64,
}

/// One bus at one stop.
struct PredictedVisit<'a> {
    rank: usize,
    path: &'a Path,
    /// The planned calls of the whole trip.
    calls: &'a [Call],
    position: usize,
    /// This is the bus itself, at the stop where the forecast starts.
    is_here: bool,
    arrival_s: f64,
    departure_s: f64,
    load: f64,
}

impl<'a> PredictedVisit<'a> {
    fn planned(&self) -> &'a Call {
        &self.calls[self.position]
    }
}

/// The stop at which buses are put in order: where the branches ahead have joined,
/// or else the stop at `position`.
fn ordering_stop(plan: &Plan, path: &Path, position: usize) -> usize {
    let stop = path.stops[position];
    let first_shared_stop = |other: &Path| {
        let mut ahead = path.stops[position..].iter().copied();
        ahead.find(|&shared| other.serves[shared] && other.stops[0] < shared)
    };
    let Some(junction) = plan.paths.iter().filter_map(first_shared_stop).max() else {
        return stop;
    };
    let comes_from_another_branch = |other: &Path| {
        other.positions[junction].is_some()
            && other.positions[stop].is_none()
            && other.stops[0] < junction
            && !path.serves[other.stops[0]]
    };
    if plan.paths.iter().any(comes_from_another_branch) {
        junction
    } else {
        stop
    }
}

/// The other trips near a bus that serve a stop, in the order in which they leave it.
fn neighbours(plan: &Plan, board: &Board, bus: usize, stop: usize) -> Vec<Neighbour> {
    let first = bus.saturating_sub(NEAR_TRIPS);
    let end = (bus + NEAR_TRIPS + 1).min(plan.trips.len());
    let mut neighbours = Vec::new();
    for trip in (first..end).filter(|&trip| trip != bus) {
        if let Some(departure_s) = board.departure_s(plan, trip, stop) {
            neighbours.push(Neighbour { trip, departure_s });
        }
    }
    neighbours.sort_by(|a, b| a.departure_s.total_cmp(&b.departure_s));
    neighbours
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
        let calls = &plan.trips[bus].calls;
        let late_s = if is_ready {
            board.now_s - calls[position].departure_s
        } else {
            board.lateness_s(plan, bus)
        };

        let ordering_stop = ordering_stop(plan, path, position);
        let ordering_position = path.positions[ordering_stop].unwrap_or(position);
        let own_departure_s = calls[ordering_position].departure_s + late_s;
        let neighbours = neighbours(plan, board, bus, ordering_stop);
        let count_ahead = neighbours.partition_point(|other| other.departure_s <= own_departure_s);
        let (ahead, behind) = neighbours.split_at(count_ahead);

        let mut buses = Vec::with_capacity(BUSES);
        buses.push(RunningBus { trip: bus, late_s });
        for follower in behind.iter().take(BUSES - 1) {
            buses.push(RunningBus {
                trip: follower.trip,
                late_s: board.lateness_s(plan, follower.trip),
            });
        }
        Self {
            plan,
            board,
            stop: path.stops[position],
            is_ready,
            leader: ahead.last().map(|other| other.trip),
            buses,
        }
    }

    fn followers(&self) -> &[RunningBus] {
        &self.buses[OWN + 1..]
    }

    /// Until the next bus leaves this stop.
    pub fn behind_s(&self) -> Option<f64> {
        let departure_s = self
            .followers()
            .iter()
            .find_map(|bus| self.board.departure_s(self.plan, bus.trip, self.stop))?;
        Some(departure_s - self.board.now_s)
    }

    pub fn gain_s(&self, action: Action) -> f64 {
        if self.followers().is_empty() {
            return 0.0;
        }
        self.predict(Action::NOTHING).total_s - self.predict(action).total_s
    }

    pub fn best_hold_s(&self) -> f64 {
        self.best_holds().seconds[OWN]
    }

    /// What leaving riders behind gains over the best holds, with their waiting counted twice,
    /// since they resent it.
    pub fn gain_over_holding_s(&self, action: Action) -> f64 {
        let prediction = self.predict(action);
        // The last follower keeps its times, so a lone one would take on the riders at no cost.
        if self.followers().len() < 2 {
            return 0.0;
        }
        self.best_holds().total_s - prediction.total_s - prediction.left_waiting_s
    }

    /// The solved holds if a full prediction confirms that they gain, and otherwise none.
    fn best_holds(&self) -> Holds {
        let unheld = self.predict(Action::NOTHING);
        let seconds = self.solve_holds_s(&unheld);
        if seconds != [0.0; BUSES] {
            let total_s = self.predict(Action::Hold(seconds)).total_s;
            if total_s < unheld.total_s {
                return Holds { seconds, total_s };
            }
        }
        Holds {
            seconds: [0.0; BUSES],
            total_s: unheld.total_s,
        }
    }

    /// The total is nearly quadratic in the holds. They are solved together, since a gap further
    /// back is best shared by all the buses before it; only the first is carried out.
    fn solve_holds_s(&self, unheld: &Prediction) -> [f64; BUSES] {
        let max_hold_s = self.plan.scenario.control.max_hold_s;
        let mut holds_s = [0.0; BUSES];
        for _ in 0..HOLD_SWEEPS {
            for rank in 0..self.buses.len() - 1 {
                // A hold lengthens the headway in front of the bus, and shortens the one behind.
                let front = unheld.headway_costs[rank];
                let behind = unheld.headway_costs[rank + 1];
                let front_hold_s = if rank == OWN { 0.0 } else { holds_s[rank - 1] };
                let behind_hold_s = holds_s[rank + 1];
                let saving = behind.slope + behind.curvature * behind_hold_s - front.slope
                    + front.curvature * front_hold_s;
                let on_board_cost = ON_BOARD_WEIGHT * unheld.held_loads[rank];
                let curvature = (front.curvature + behind.curvature).max(LEAST_CURVATURE);
                let best_s = (saving - on_board_cost) / curvature;
                holds_s[rank] = best_s.clamp(0.0, max_hold_s);
            }
        }
        holds_s
    }

    pub fn predict(&self, action: Action) -> Prediction {
        let plan = self.plan;
        let scenario = &plan.scenario;
        let bypassed = self.bypassed_stops(action);
        let headway_s = plan.trips[self.buses[OWN].trip].calls[0].headway_s;
        let mut prediction = Prediction::default();
        // A bus has an approach once it has passed a stop of the stretch ahead.
        let mut approaches = [None; BUSES];
        let mut growth = 1.0;
        for stop in self.stop..=self.last_stop() {
            let riders_per_s = plan.demand.rate(scenario, stop, self.board.now_s);
            if stop > self.stop {
                growth /= 1.0 - scenario.dwell.boarder_s * riders_per_s;
            }
            let mut state = self.stop_after_leader(stop, riders_per_s, growth);
            for (rank, approach) in approaches[..self.buses.len()].iter_mut().enumerate() {
                if rank == OWN && bypassed.contains(&stop) {
                    continue;
                }
                let Some(mut visit) = self.arrive(rank, stop, *approach) else {
                    continue;
                };
                let is_first_visit = approach.is_none();
                self.pass_stop(
                    action,
                    is_first_visit,
                    &mut visit,
                    &mut state,
                    &mut prediction,
                );
                *approach = Some(self.drive_on(action, &visit, &mut state, &mut prediction));
            }
            // Whoever the last bus leaves waits one more headway.
            prediction.total_s += state.left_behind * headway_s;
        }
        prediction
    }

    fn bypassed_stops(&self, action: Action) -> Range<usize> {
        let Action::Detour(detour) = action else {
            return 0..0;
        };
        let (from, to, _) = self.plan.detours[detour];
        from + 1..to
    }

    /// The furthest stop of any path in the bus's direction.
    fn last_stop(&self) -> usize {
        let direction = self.plan.path(self.buses[OWN].trip).direction;
        let paths = self.plan.paths.iter();
        paths
            .filter(|path| path.direction == direction)
            .map(|path| path.stops[path.stops.len() - 1])
            .max()
            .unwrap_or(self.stop)
    }

    fn stop_after_leader(&self, stop: usize, riders_per_s: f64, growth: f64) -> StopState {
        let leader_s = self
            .leader
            .and_then(|leader| self.board.departure_s(self.plan, leader, stop));
        let last_seen_s = self.board.last_departures_s[stop];
        StopState {
            stop,
            riders_per_s,
            growth,
            leader_serves: leader_s.is_some(),
            last_departure_s: leader_s.unwrap_or(f64::MIN).max(last_seen_s),
            left_behind: 0.0,
        }
    }

    /// Brings a bus to a stop, if its path goes there.
    /// Its departure starts as the planned one, put back by its lateness.
    fn arrive(
        &self,
        rank: usize,
        stop: usize,
        approach: Option<Approach>,
    ) -> Option<PredictedVisit<'a>> {
        let RunningBus { trip, late_s } = self.buses[rank];
        let path = self.plan.path(trip);
        let position = path.positions[stop]?;
        let calls = &self.plan.trips[trip].calls;
        let approach = approach.unwrap_or_else(|| Approach {
            arrival_s: calls[position].arrival_s + late_s,
            load: self.first_load(rank, position),
        });
        Some(PredictedVisit {
            rank,
            path,
            calls,
            position,
            is_here: rank == OWN && stop == self.stop,
            arrival_s: approach.arrival_s,
            departure_s: calls[position].departure_s + late_s,
            load: approach.load,
        })
    }

    /// The bus itself brings the load that it has now, and a follower brings its planned load.
    fn first_load(&self, rank: usize, position: usize) -> f64 {
        let trip = self.buses[rank].trip;
        if rank == OWN {
            self.board.buses[trip].load
        } else if position == 0 {
            0.0
        } else {
            self.plan.trips[trip].calls[position - 1].load
        }
    }

    /// Takes a bus from its arrival to its departure.
    /// It is held, if at all, on its first visit of the forecast.
    fn pass_stop(
        &self,
        action: Action,
        is_first_visit: bool,
        visit: &mut PredictedVisit,
        state: &mut StopState,
        prediction: &mut Prediction,
    ) {
        // This is a branch's own stop, or one whose last bus is long gone.
        // So the bus is taken to find the riders of one planned headway at most.
        if !state.leader_serves && visit.rank == OWN && !visit.is_here {
            let one_headway_before_s = visit.arrival_s - visit.planned().headway_s;
            state.last_departure_s = state.last_departure_s.max(one_headway_before_s);
        }

        let serves = visit.path.serves[state.stop];
        let has_served = visit.is_here && self.is_ready;
        if !serves {
            visit.departure_s = visit.arrival_s;
        } else if !has_served {
            self.alight_and_board(action, visit, state, prediction);
        }

        if is_first_visit && let Action::Hold(holds_s) = action {
            let hold_s = holds_s[visit.rank];
            prediction.total_s += visit.load * hold_s;
            prediction.held_loads[visit.rank] = visit.load;
            visit.departure_s += hold_s;
            if visit.is_here {
                visit.load += state.riders_per_s * hold_s;
            }
        }

        if serves {
            self.add_waiting(visit, state, prediction);
            state.last_departure_s = state.last_departure_s.max(visit.departure_s);
        }
        if visit.rank == OWN {
            prediction.path.push((visit.departure_s, state.stop));
        }
    }

    /// Adds the time of those who sit through the dwell, and of those whom earlier buses left.
    fn alight_and_board(
        &self,
        action: Action,
        visit: &mut PredictedVisit,
        state: &mut StopState,
        prediction: &mut Prediction,
    ) {
        let scenario = &self.plan.scenario;
        let alighting = visit.load * visit.planned().alighting_share;
        let gap_s = (visit.arrival_s - state.last_departure_s).max(0.0);
        // More riders come while the others board.
        let busy_share = scenario.dwell.boarder_s * state.riders_per_s;
        let newcomers = state.riders_per_s * gap_s / (1.0 - busy_share);
        let waiting = state.left_behind + newcomers;
        let room = scenario.bus.capacity - visit.load + alighting;
        let boarding = if visit.is_here && action == Action::CutOff {
            0.0
        } else {
            waiting.min(room).max(0.0)
        };

        let is_last_follower = visit.rank != OWN && visit.rank + 1 == self.buses.len();
        if !is_last_follower {
            let ready_s = visit.arrival_s + scenario.dwell.expected_s(boarding, alighting);
            let earliest_s = if scenario.stops[state.stop].waits_for_timetable {
                visit.planned().timetable_s
            } else {
                f64::MIN
            };
            visit.departure_s = ready_s.max(earliest_s);
        }

        let staying = visit.load - alighting;
        let sitting_s = staying * (visit.departure_s - visit.arrival_s);
        let headway_s = (visit.departure_s - state.last_departure_s).max(0.0);
        let left_waiting_s = state.left_behind * headway_s;
        prediction.total_s += sitting_s + left_waiting_s;
        prediction.left_waiting_s += left_waiting_s;
        visit.load = staying + boarding;
        state.left_behind = waiting - boarding;
    }

    /// Adds the waiting of those who came since the bus before, and how it grows with the headway.
    fn add_waiting(&self, visit: &PredictedVisit, state: &StopState, prediction: &mut Prediction) {
        // Those who board a bus that is already ready have done their waiting.
        let since_s = if visit.is_here && self.is_ready {
            self.board.now_s
        } else {
            state.last_departure_s
        };
        let headway_s = visit.departure_s - since_s;
        prediction.total_s += state.riders_per_s * headway_s * headway_s / 2.0;

        // A longer headway also means a fuller bus standing longer.
        let planned = visit.planned();
        let boarder_s = self.plan.scenario.dwell.boarder_s;
        let planned_headway_s = planned.headway_s.max(SHORTEST_HEADWAY_S);
        let sitting_weight = 2.0 * boarder_s * planned.load / planned_headway_s;
        let weight = state.riders_per_s * (1.0 + sitting_weight);
        let cost = &mut prediction.headway_costs[visit.rank];
        cost.slope += weight * state.growth * headway_s;
        cost.curvature += weight * state.growth * state.growth;
    }

    /// Takes a bus along its next link, or the detour, and adds its riders' time on the way.
    fn drive_on(
        &self,
        action: Action,
        visit: &PredictedVisit,
        state: &mut StopState,
        prediction: &mut Prediction,
    ) -> Approach {
        let mut run_s = self.link_run_s(visit);
        let mut load = visit.load;
        if let Action::Detour(detour) = action {
            let (from, to, detour_s) = self.plan.detours[detour];
            if visit.rank == OWN && state.stop == from {
                // Riders for the stops that are left out get off, and wait for the next bus.
                let next = visit.position + 1;
                let rejoins = visit.path.positions[to].unwrap_or(next);
                let staying_share: f64 = visit.calls[next..rejoins]
                    .iter()
                    .map(|call| 1.0 - call.alighting_share)
                    .product();
                state.left_behind += load * (1.0 - staying_share);
                load *= staying_share;
                run_s = detour_s;
            }
        }
        prediction.total_s += load * run_s;
        Approach {
            arrival_s: visit.departure_s + run_s,
            load,
        }
    }

    /// The mean time to the next stop, or zero at the last.
    fn link_run_s(&self, visit: &PredictedVisit) -> f64 {
        let Some(&link) = visit.path.links.get(visit.position) else {
            return 0.0;
        };
        let scenario = &self.plan.scenario;
        let time_s = since_first_hour_s(scenario, self.board.now_s);
        scenario.links[link].mean_s.smooth(time_s) - visit.planned().saved_s
    }
}
