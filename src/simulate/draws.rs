//! A run's randomness, drawn before it starts so that no decision can disturb it.

use super::plan::Plan;
use crate::model::{random::stream, time::HOUR_S};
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
    Congestion,
}

pub struct BusDraws {
    pub missed: bool,
    pub late_s: f64,
    /// Seconds from each link's mean.
    pub links_s: Vec<f64>,
    /// The share by which the hour's congestion lengthens its run times.
    pub congestion: f64,
}

/// Scores follow a first-order autoregression along each trip, and another from bus to bus.
pub fn buses(plan: &Plan, factors: Factors, seed: u64, run: u32) -> Vec<BusDraws> {
    let dispatch = &plan.scenario.dispatch;
    let traffic = &plan.scenario.traffic;
    let scale = f64::from(factors.run_times_vary);
    let mut of_bus_before = vec![None; plan.run_times.len()];
    let mut all = Vec::with_capacity(plan.trips.len());
    for (bus, trip) in plan.trips.iter().enumerate() {
        let rng = &mut stream(seed, &[run.into(), Purpose::Bus as u64, bus as u64]);
        let mut draws = BusDraws {
            missed: rng.random::<f64>() < dispatch.missed_share,
            late_s: dispatch.sd_s * rng.sample::<f64, _>(StandardNormal),
            links_s: Vec::with_capacity(trip.calls.len()),
            congestion: scale * traffic.congestion_sd * congestion_score(trip.start_s(), seed, run),
        };
        let mut of_link_before = None;
        for &link in &plan.path(bus).links {
            let own = follow(
                of_link_before,
                traffic.along_trip,
                rng.sample(StandardNormal),
            );
            let score = follow(of_bus_before[link], traffic.between_buses, own);
            of_link_before = Some(own);
            of_bus_before[link] = Some(score);
            draws
                .links_s
                .push(scale * plan.run_times[link].off_mean_s(score));
        }
        all.push(draws);
    }
    all
}

/// A normal score with the given correlation to the one before.
fn follow(before: Option<f64>, correlation: f64, fresh: f64) -> f64 {
    before.map_or(fresh, |before| {
        correlation * before + (1.0 - correlation * correlation).sqrt() * fresh
    })
}

/// Each full hour has a normal score of its own.
/// Between two, a quarter turn keeps the variance at 1.
fn congestion_score(time_s: f64, seed: u64, run: u32) -> f64 {
    let hours = (time_s / HOUR_S).max(0.0);
    let score = |hour: u64| {
        stream(seed, &[run.into(), Purpose::Congestion as u64, hour])
            .sample::<f64, _>(StandardNormal)
    };
    let angle = hours.fract() * std::f64::consts::FRAC_PI_2;
    angle.cos() * score(hours as u64) + angle.sin() * score(hours as u64 + 1)
}
