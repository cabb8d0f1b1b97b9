//! A run's randomness, drawn before it starts so that no decision can disturb it.

use super::plan::Plan;
use crate::model::random::stream;
use rand::RngExt;
use rand_distr::StandardNormal;

/// The three factors of Takagishi and Tomatsu's table 9, each at its first level or not.
#[derive(Clone, Copy, Debug)]
pub struct Factors {
    /// A: run times scatter.
    pub run_times_vary: bool,
    /// B: riders are Poisson, and not an even flow.
    pub riders_vary: bool,
    /// C: riders gather with the actual headway, and not with the planned one.
    pub riders_follow_headway: bool,
}

impl Factors {
    pub const REAL: Self = Self {
        run_times_vary: true,
        riders_vary: true,
        riders_follow_headway: true,
    };
}

/// The first number of each stream's path, after the run's.
pub enum Purpose {
    Bus,
    Stop,
}

pub struct BusDraws {
    pub missed: bool,
    pub late_s: f64,
    /// Seconds from each link's mean.
    pub links_s: Vec<f64>,
}

/// Scores follow a first-order autoregression along each trip, and another from bus to bus.
pub fn buses(plan: &Plan, factors: Factors, seed: u64, run: u32) -> Vec<BusDraws> {
    let (dispatch, traffic) = (&plan.scenario.dispatch, &plan.scenario.traffic);
    let follow = |before: Option<f64>, correlation: f64, fresh: f64| {
        before.map_or(fresh, |before| {
            correlation * before + (1.0 - correlation * correlation).sqrt() * fresh
        })
    };
    let mut of_bus_before = vec![None; plan.run_times.len()];
    let draw = |bus: usize| {
        let rng = &mut stream(seed, &[run.into(), Purpose::Bus as u64, bus as u64]);
        let missed = rng.random::<f64>() < dispatch.missed_share;
        let (late_s, mut along) = (dispatch.sd_s * rng.sample::<f64, _>(StandardNormal), None);
        let links_s = plan.path(bus).links.iter().map(|&link| {
            let own = *along.insert(follow(
                along,
                traffic.along_trip,
                rng.sample(StandardNormal),
            ));
            let score = follow(of_bus_before[link], traffic.between_buses, own);
            of_bus_before[link] = Some(score);
            if factors.run_times_vary {
                plan.run_times[link].off_mean_s(score)
            } else {
                0.0
            }
        });
        BusDraws {
            missed,
            late_s,
            links_s: links_s.collect(),
        }
    };
    (0..plan.trips.len()).map(draw).collect()
}
