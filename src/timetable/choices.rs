//! Each sampled rider's best direct bus, kept up to date as trips change. Sums are whole seconds,
//! so a change that is taken back leaves no trace.

use super::{
    MINUTE_S, Rules, SEATED_SHARE, STANDING_WEIGHT, STRANDED_S,
    demand::Demand,
    direct::{Direct, Leg},
    minutes,
    schedule::{Edit, Trip},
};
use std::{collections::BTreeMap, ops::Range};

/// A rider with more buses than this loses little, whichever are changed.
const MOST_WAYS: usize = 15;
/// The rank of giving up.
const NO_WAY: i32 = MOST_WAYS as i32;

/// A cost in seconds and the rank of its way, in one number. Ties go to the lower rank.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Offer(i32);

impl Offer {
    const NONE: Self = Self(i32::MAX);
    const RANKS: i32 = NO_WAY + 1;

    fn new(cost_s: i32, rank: i32) -> Self {
        Self(cost_s * Self::RANKS + rank)
    }

    fn cost_s(self) -> i32 {
        self.0 / Self::RANKS
    }

    fn rank(self) -> i32 {
        self.0 % Self::RANKS
    }
}

/// A bus that one rider might take.
#[derive(Clone, Copy)]
struct Way {
    /// Its `leaves_s` counts from the rider's wish.
    leg: Leg,
    rider: u32,
    rank: i32,
}

impl Way {
    fn is_served(&self, edit: Edit) -> bool {
        edit.runs && edit.first <= self.leg.from.into() && usize::from(self.leg.to) <= edit.last
    }

    fn offer(&self, edit: Edit) -> Offer {
        if self.is_served(edit) {
            Offer::new(self.leg.cost_s(-edit.shift_s), self.rank)
        } else {
            Offer::NONE
        }
    }
}

#[derive(Clone, Copy)]
struct Standing {
    best: Offer,
    second: Offer,
}

impl Standing {
    fn without(self, way: &Way) -> Offer {
        if self.best.rank() == way.rank {
            self.second
        } else {
            self.best
        }
    }
}

#[derive(Clone)]
struct Loads {
    /// Sampled riders, by link.
    aboard: Vec<i32>,
    links_s: Vec<i32>,
    allowed: i32,
}

/// What a shift saves riders against leaving on today's time, in rider-minutes a day.
#[derive(Clone, Copy)]
pub struct Gain {
    pub shift_s: i32,
    pub minutes: f64,
    /// From the chance in who rode on the recorded days.
    pub standard_error: f64,
}

#[derive(Clone)]
pub struct Choices {
    ways: Vec<Way>,
    /// By rider.
    own_ways: Vec<Range<usize>>,
    giving_up: Vec<Offer>,
    standings: Vec<Standing>,
    /// By trip.
    ways_on: Vec<Vec<Way>>,
    loads: Vec<Loads>,
    weight: f64,
    days: f64,
    seats: i32,
    cost_s: i64,
    standing_s: i64,
    /// Sampled riders, summed over the links.
    over_capacity: i64,
}

impl Choices {
    /// Starts from today's timetable.
    pub fn new(trips: &[Trip], demand: &Demand, rules: &Rules) -> Self {
        let no_loads = |trip: &Trip| Loads {
            aboard: vec![0; trip.calls.len() - 1],
            links_s: trip
                .calls
                .windows(2)
                .map(|link| link[1].arrives_s - link[0].arrives_s)
                .collect(),
            allowed: i32::MAX,
        };
        let mut choices = Self {
            ways: Vec::new(),
            own_ways: Vec::new(),
            giving_up: Vec::new(),
            standings: Vec::new(),
            ways_on: vec![Vec::new(); trips.len()],
            loads: trips.iter().map(no_loads).collect(),
            weight: demand.weight,
            days: demand.days.max(1).into(),
            seats: (SEATED_SHARE * rules.capacity / demand.weight) as i32,
            cost_s: 0,
            standing_s: 0,
            over_capacity: 0,
        };
        choices.add_riders(trips, demand, rules);
        // The choices differ a little from the recorded ones, so the room that is left comes from the record.
        for (number, loads) in choices.loads.iter_mut().enumerate() {
            let recorded = demand
                .trips
                .get(number)
                .map_or(0.0, |own| own.mean_peak_load());
            let room = ((rules.capacity - recorded).max(0.0) / demand.weight) as i32;
            loads.allowed = room.saturating_add(loads.aboard.iter().copied().max().unwrap_or(0));
        }
        choices
    }

    fn add_riders(&mut self, trips: &[Trip], demand: &Demand, rules: &Rules) {
        let direct = Direct::new(trips);
        let today = Vec::from_iter(trips.iter().map(Trip::as_today));
        for (number, rider) in demand.sample.iter().enumerate() {
            let reach_s = rider.own_cost_s + STRANDED_S + rules.most_shift_s;
            let mut legs = direct
                .near(rider.origin, rider.destination, rider.wish_s, reach_s)
                .to_vec();
            legs.sort_by_key(|leg| (leg.cost_s(rider.wish_s), leg.trip as usize != rider.trip));
            let start = self.ways.len();
            let mut today_s = rider.own_cost_s;
            for mut leg in legs {
                let known = &self.ways[start..];
                if known.len() == MOST_WAYS || known.iter().any(|way| way.leg.trip == leg.trip) {
                    continue;
                }
                if !trips[leg.trip as usize].is_new {
                    today_s = today_s.min(leg.cost_s(rider.wish_s));
                }
                leg.leaves_s -= rider.wish_s;
                let way = Way {
                    leg,
                    rider: number as u32,
                    rank: known.len() as i32,
                };
                self.ways.push(way);
                self.ways_on[leg.trip as usize].push(way);
            }
            self.own_ways.push(start..self.ways.len());
            self.giving_up
                .push(Offer::new(today_s + STRANDED_S, NO_WAY));
            let standing = self.standing_of(number, &today);
            self.standings.push(standing);
            self.count(number, standing.best, 1);
        }
    }

    fn standing_of(&self, rider: usize, edits: &[Edit]) -> Standing {
        let mut best = self.giving_up[rider];
        let mut second = best;
        for way in &self.ways[self.own_ways[rider].clone()] {
            let offer = way.offer(edits[way.leg.trip as usize]);
            second = second.min(offer.max(best));
            best = best.min(offer);
        }
        Standing { best, second }
    }

    fn leg_of(&self, rider: usize, offer: Offer) -> Option<Leg> {
        (offer.rank() != NO_WAY)
            .then(|| self.ways[self.own_ways[rider].start + offer.rank() as usize].leg)
    }

    /// Puts a rider on the bus of an offer with `riders` = 1, and takes them off with −1.
    fn count(&mut self, rider: usize, offer: Offer, riders: i32) {
        self.cost_s += i64::from(riders * offer.cost_s());
        let Some(leg) = self.leg_of(rider, offer) else {
            return;
        };
        let loads = &mut self.loads[leg.trip as usize];
        for link in leg.links() {
            let with_rider = loads.aboard[link] + riders.max(0);
            loads.aboard[link] += riders;
            if with_rider > self.seats {
                self.standing_s += i64::from(riders * loads.links_s[link]);
            }
            if with_rider > loads.allowed {
                self.over_capacity += i64::from(riders);
            }
        }
    }

    /// Call it after each change of `edits[trip]`.
    pub fn follow(&mut self, trip: usize, edits: &[Edit]) {
        for place in 0..self.ways_on[trip].len() {
            let way = self.ways_on[trip][place];
            let rider = way.rider as usize;
            let old = self.standings[rider];
            let was_in_front = old.best.rank() == way.rank || old.second.rank() == way.rank;
            if !was_in_front && way.offer(edits[trip]) >= old.second {
                continue;
            }
            let new = self.standing_of(rider, edits);
            self.standings[rider] = new;
            if new.best.rank() == old.best.rank() {
                self.cost_s += i64::from(new.best.cost_s() - old.best.cost_s());
            } else {
                self.count(rider, old.best, -1);
                self.count(rider, new.best, 1);
            }
        }
    }

    fn in_minutes(&self, sampled_s: f64) -> f64 {
        self.weight * minutes(sampled_s)
    }

    /// A day's rider-minutes, with the extra for standing.
    pub fn rider_minutes(&self) -> f64 {
        self.in_minutes(self.cost_s as f64 + STANDING_WEIGHT * self.standing_s as f64)
    }

    pub fn is_over_capacity(&self) -> bool {
        self.over_capacity > 0
    }

    /// The rider-minutes that one edit would add, apart from crowding.
    pub fn loss(&self, trip: usize, edit: Edit) -> f64 {
        let mut loss_s = 0;
        for way in &self.ways_on[trip] {
            let standing = self.standings[way.rider as usize];
            let best = standing.without(way).min(way.offer(edit));
            loss_s += i64::from(best.cost_s() - standing.best.cost_s());
        }
        self.in_minutes(loss_s as f64)
    }

    /// For each whole minute up to `most_shift_s` either way.
    pub fn gains(&self, trip: usize, edit: Edit, most_shift_s: i32) -> Vec<Gain> {
        let most = most_shift_s / MINUTE_S;
        let shifts_s = Vec::from_iter((-most..=most).map(|shift| shift * MINUTE_S));
        let mut sums_s = vec![0.0f32; shifts_s.len()];
        let mut squares = sums_s.clone();
        for way in self.ways_on[trip].iter().filter(|way| way.is_served(edit)) {
            let other_s = self.standings[way.rider as usize].without(way).cost_s();
            if way.leg.cost_s(0) - most_shift_s >= other_s {
                continue;
            }
            let unmoved_s = way.leg.cost_s(0).min(other_s);
            for ((shift_s, sum_s), square) in shifts_s.iter().zip(&mut sums_s).zip(&mut squares) {
                let gain_s = (unmoved_s - way.leg.cost_s(-shift_s).min(other_s)) as f32;
                *sum_s += gain_s;
                *square += gain_s * gain_s;
            }
        }
        // Riders come by chance, so the variance of a sum over them is the sum of its squares.
        let gain = |place: usize| Gain {
            shift_s: shifts_s[place],
            minutes: self.in_minutes(sums_s[place].into()),
            standard_error: minutes((self.weight * f64::from(squares[place]) / self.days).sqrt()),
        };
        (0..shifts_s.len()).map(gain).collect()
    }

    /// The trips that its riders would take without it, from the most needed on.
    pub fn rivals(&self, trip: usize, edit: Edit) -> Vec<usize> {
        let mut losses_s: BTreeMap<usize, i32> = BTreeMap::new();
        for way in &self.ways_on[trip] {
            let other = self.standings[way.rider as usize].without(way);
            let own = way.offer(edit);
            if own < other
                && let Some(leg) = self.leg_of(way.rider as usize, other)
            {
                *losses_s.entry(leg.trip as usize).or_default() += other.cost_s() - own.cost_s();
            }
        }
        let mut rivals = Vec::from_iter(losses_s);
        rivals.sort_by_key(|&(_, loss_s)| -loss_s);
        rivals.into_iter().map(|(rival, _)| rival).collect()
    }
}
