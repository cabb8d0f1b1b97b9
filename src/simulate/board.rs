//! All that a dispatcher can see: where the buses have been, and how full they were.
//! Policies are handed this and the plan, and so cannot know the future.

use super::plan::Plan;

#[derive(Clone)]
pub struct Board {
    pub now_s: f64,
    pub buses: Vec<KnownBus>,
    /// By stop.
    pub last_departures_s: Vec<f64>,
}

#[derive(Clone, Default)]
pub struct KnownBus {
    /// The trip will not run.
    pub missed: bool,
    /// One for each stop reached so far.
    pub visits: Vec<Visit>,
    pub load: f64,
    pub finished: bool,
}

#[derive(Clone, Copy)]
pub struct Visit {
    /// Along the bus's path.
    pub position: usize,
    pub arrival_s: f64,
    pub departure_s: Option<f64>,
}

impl Board {
    /// A bus's times and stops so far, for a time–distance chart.
    pub fn trace(&self, plan: &Plan, bus: usize) -> impl Iterator<Item = (f64, usize)> {
        self.buses[bus].visits.iter().flat_map(move |visit| {
            [visit.arrival_s, visit.departure_s.unwrap_or(self.now_s)]
                .map(|time_s| (time_s, plan.path(bus).stops[visit.position]))
        })
    }

    /// When a bus left a stop, or will by its lateness so far;
    /// `None` if it does not serve the stop.
    #[inline]
    pub fn departure_s(&self, plan: &Plan, bus: usize, stop: usize) -> Option<f64> {
        let seen = &self.buses[bus];
        let path = plan.path(bus);
        let position = path.positions[stop].filter(|_| path.serves[stop] && !seen.missed)?;
        match seen.visits.last() {
            Some(last)
                if last.position > position
                    || (last.position == position && last.departure_s.is_some()) =>
            {
                seen.visits[seen
                    .visits
                    .binary_search_by_key(&position, |visit| visit.position)
                    .ok()?]
                .departure_s
            }
            _ => Some(plan.trips[bus].calls[position].departure_s + self.lateness_s(plan, bus)),
        }
    }

    /// When a trip's bus will be free of its trip before, if that is under way or over.
    fn free_s(&self, plan: &Plan, trip: usize) -> f64 {
        let Some(turn) = plan.blocks.before[trip] else {
            return f64::MIN;
        };
        let before = &self.buses[turn.trip];
        let end_s = match before.visits.last() {
            None => return f64::MIN,
            Some(last) if before.finished => last.departure_s.unwrap_or(self.now_s),
            Some(_) => plan.trips[turn.trip].end_s() + self.lateness_s(plan, turn.trip),
        };
        end_s + turn.least_s
    }

    /// Against the plan. A bus that is overdue somewhere is at least that late.
    #[inline]
    pub fn lateness_s(&self, plan: &Plan, bus: usize) -> f64 {
        let calls = &plan.trips[bus].calls;
        match self.buses[bus].visits.last() {
            None => (self.now_s.max(self.free_s(plan, bus)) - calls[0].arrival_s).max(0.0),
            Some(&Visit {
                position,
                departure_s: Some(left_s),
                ..
            }) => {
                let overdue_s = calls
                    .get(position + 1)
                    .map_or(f64::MIN, |next| self.now_s - next.arrival_s);
                (left_s - calls[position].departure_s).max(overdue_s)
            }
            Some(visit) => (visit.arrival_s - calls[visit.position].arrival_s)
                .max(self.now_s - calls[visit.position].departure_s),
        }
    }
}
