//! A plan in the making. It keeps every rule, and a change that is tried can be taken back.

use super::{
    MINUTE_S, Obstacle, Rules,
    boards::Boards,
    choices::Choices,
    demand::Demand,
    fleet::{Fleet, Turning},
    minutes,
    moves::Moves,
    schedule::{Edit, Trip},
};

/// Riders have to learn a new time or a new terminal, which is taken to cost this many rider-minutes a day.
pub const CHANGE_MINUTES: f64 = 2.0;
/// An added trip must gain this many more. Otherwise a cut and an added trip would stand in for a move on thin evidence.
const ADDED_MINUTES: f64 = 40.0;
/// A trip moves only for a gain of this many standard errors, which chance gives one time in twenty.
const SURE_SDS: f64 = 1.645;
/// The shifts that are tried against the rules, from the best on.
const SHIFTS_TRIED: usize = 6;
/// The trips that close up, or make room, around one that changes.
const RESPACED: usize = 3;
/// Closing up wins back at most this share of what riders lose by a cut.
const WON_BACK_SHARE: f64 = 0.5;
/// A bus that is freed makes up for this much empty running.
const BUS_WORTH_MINUTES: f64 = 60.0;

/// What the search pays, in rider-minutes.
#[derive(Clone, Copy)]
pub struct Prices {
    pub service_minute: f64,
    /// In service or empty. It comes on top of the other.
    pub running_minute: f64,
    /// On top of `CHANGE_MINUTES`.
    pub moved_trip: f64,
}

impl Prices {
    fn of_service(&self, seconds: i64) -> f64 {
        (self.service_minute + self.running_minute) * minutes(seconds as f64)
    }
}

pub struct Draft<'a> {
    pub trips: &'a [Trip],
    rules: &'a Rules,
    moves: &'a Moves,
    boards: Boards,
    choices: Choices,
    pub edits: Vec<Edit>,
    pub fleet: Fleet,
    pub most_buses: usize,
    pub service_s: i64,
    pub moved: usize,
    shortened: usize,
    added: usize,
    /// The trips that the attempt in hand has changed, with their edits before it.
    journal: Vec<(usize, Edit)>,
}

impl<'a> Draft<'a> {
    pub fn new(
        trips: &'a [Trip],
        demand: &Demand,
        rules: &'a Rules,
        moves: &'a Moves,
        turning: &Turning,
    ) -> Self {
        let fleet = Fleet::new(trips, turning, |call| moves.can_turn(call));
        Self {
            boards: Boards::new(trips, rules),
            choices: Choices::new(trips, demand, rules),
            edits: trips.iter().map(Trip::as_today).collect(),
            most_buses: fleet.buses,
            service_s: trips
                .iter()
                .map(|trip| trip.service_s(trip.as_today()))
                .sum(),
            moved: 0,
            shortened: 0,
            added: 0,
            journal: Vec::new(),
            fleet,
            trips,
            rules,
            moves,
        }
    }

    /// What the search makes least.
    pub fn rider_minutes(&self) -> f64 {
        self.choices.rider_minutes()
            + CHANGE_MINUTES * (self.moved + self.shortened) as f64
            + ADDED_MINUTES * self.added as f64
    }

    fn value(&self, prices: &Prices) -> f64 {
        let fleet_minutes =
            minutes(self.fleet.empty_s as f64) + BUS_WORTH_MINUTES * self.fleet.buses as f64;
        self.rider_minutes()
            + prices.of_service(self.service_s)
            + prices.running_minute * fleet_minutes
            + prices.moved_trip * self.moved as f64
    }

    fn put(&mut self, number: usize, edit: Edit) {
        let trip = &self.trips[number];
        let old = std::mem::replace(&mut self.edits[number], edit);
        let is_moved = |edit: Edit| usize::from(edit.shift_s != 0 && !trip.is_new);
        let is_short = |edit: Edit| usize::from(edit.last - edit.first + 1 < trip.calls.len());
        self.moved = self.moved + is_moved(edit) - is_moved(old);
        self.shortened = self.shortened + is_short(edit) - is_short(old);
        if trip.is_new {
            self.added = self.added + usize::from(edit.runs) - usize::from(old.runs);
        }
        self.service_s += trip.service_s(edit) - trip.service_s(old);
        self.choices.follow(number, &self.edits);
    }

    fn change(&mut self, number: usize, edit: Edit) {
        if self.edits[number] == edit {
            return;
        }
        if self.journal.iter().all(|&(known, _)| known != number) {
            self.journal.push((number, self.edits[number]));
        }
        self.put(number, edit);
    }

    fn take_back(&mut self) {
        while let Some((number, edit)) = self.journal.pop() {
            self.put(number, edit);
        }
    }

    /// Leaves the journal as it is, and returns the fleet from before.
    fn relink(&mut self) -> Fleet {
        let before = self.fleet.clone();
        let changed = Vec::from_iter(self.journal.iter().map(|&(number, _)| number));
        self.fleet.follow(&changed, self.trips, &self.edits);
        before
    }

    fn obstacle(&self) -> Option<Obstacle> {
        let mut changed = self.journal.iter();
        let on_boards =
            changed.find_map(|&(number, was)| self.boards.obstacle(number, was, &self.edits));
        on_boards.or(self
            .choices
            .is_over_capacity()
            .then_some(Obstacle::Capacity))
    }

    /// Goes to a plan that is known to keep the rules.
    pub fn go_to(&mut self, edits: &[Edit]) {
        for (number, &edit) in edits.iter().enumerate() {
            self.change(number, edit);
        }
        self.relink();
        self.journal.clear();
    }

    /// The rider-minutes that cutting a trip would add, or else what forbids it.
    pub fn cost_of_cutting(&mut self, number: usize) -> Result<f64, Obstacle> {
        if let Some(obstacle) = self.moves.fixed[number] {
            return Err(obstacle);
        }
        let before = self.rider_minutes();
        self.change(number, self.trips[number].cut());
        let outcome = self
            .obstacle()
            .map_or(Ok(self.rider_minutes() - before), Err);
        self.take_back();
        outcome
    }

    pub fn rivals(&self, number: usize) -> Vec<usize> {
        let mut rivals = self.choices.rivals(
            number,
            Edit {
                runs: true,
                ..self.edits[number]
            },
        );
        rivals.retain(|&rival| self.moves.fixed[rival].is_none());
        rivals
    }

    /// Its best time, among today's and those that are surely better and that the boards allow.
    pub fn best_timed(&mut self, number: usize, prices: &Prices) -> Edit {
        let trip = &self.trips[number];
        let now = self.edits[number];
        if !now.runs {
            return now;
        }
        let mut gains = self.choices.gains(number, now, self.rules.most_shift_s);
        let least_gain = CHANGE_MINUTES + prices.moved_trip;
        gains.retain(|gain| {
            let is_sure =
                trip.is_new || gain.minutes > least_gain.max(SURE_SDS * gain.standard_error);
            gain.shift_s == 0 || (is_sure && trip.first().arrives_s + gain.shift_s >= MINUTE_S)
        });
        gains.sort_by(|a, b| b.minutes.total_cmp(&a.minutes));
        let mut best = now;
        let shifts_s = gains.iter().take(SHIFTS_TRIED).map(|gain| gain.shift_s);
        for shift_s in shifts_s.chain([0]) {
            self.edits[number].shift_s = shift_s;
            if self.boards.obstacle(number, now, &self.edits).is_none() {
                best = self.edits[number];
                break;
            }
        }
        self.edits[number] = now;
        best
    }

    /// A quick look, which spares most attempts the work.
    fn is_hopeless(&self, changes: &[(usize, Edit)], prices: &Prices, tolerance: f64) -> bool {
        let mut at_best = 0.0;
        for &(number, edit) in changes {
            let trip = &self.trips[number];
            let loss = self.choices.loss(number, edit);
            let added_s = trip.service_s(edit) - trip.service_s(self.edits[number]);
            at_best += loss - WON_BACK_SHARE * loss.abs() + prices.of_service(added_s);
            if trip.is_new {
                at_best +=
                    ADDED_MINUTES * (f64::from(edit.runs) - f64::from(self.edits[number].runs));
            }
            at_best -= prices.running_minute * minutes(self.fleet.empty_around_s(number) as f64);
        }
        at_best > tolerance + 2.0 * (CHANGE_MINUTES + prices.moved_trip)
    }

    /// Makes the changes if they keep the rules, and add less than `tolerance` at these prices.
    pub fn attempt(
        &mut self,
        changes: &[(usize, Edit)],
        respaces: bool,
        prices: &Prices,
        tolerance: f64,
    ) -> bool {
        let is_made = |&(number, edit): &(usize, Edit)| self.edits[number] == edit;
        if changes.iter().all(is_made) || self.is_hopeless(changes, prices, tolerance) {
            return false;
        }
        let limit = self.value(prices) + tolerance;
        let mut neighbours = Vec::new();
        let mut hoped_for = 0.0;
        for &(number, edit) in changes {
            if respaces {
                neighbours.extend(self.rivals(number).into_iter().take(RESPACED));
                neighbours.push(number);
            }
            hoped_for += prices.running_minute * minutes(self.fleet.empty_around_s(number) as f64);
            self.change(number, edit);
        }
        if self.obstacle() != Some(Obstacle::FirstOrLastBus) {
            for number in neighbours {
                let edit = self.best_timed(number, prices);
                self.change(number, edit);
            }
        }
        if self.value(prices) - hoped_for >= limit || self.obstacle().is_some() {
            self.take_back();
            return false;
        }
        let old_fleet = self.relink();
        if self.value(prices) >= limit || self.fleet.buses > self.most_buses.max(old_fleet.buses) {
            self.fleet = old_fleet;
            self.take_back();
            return false;
        }
        self.journal.clear();
        true
    }
}
