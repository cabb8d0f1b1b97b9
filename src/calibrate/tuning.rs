//! Sets what no log shows directly,
//! so that simulated headways and trip times scatter as the observed ones do.

use crate::{
    fit::moments::Moments,
    model::parameters::tidy,
    simulate::{control::Policy, plan::Plan, replicate, scenario::Scenario},
};

const RUNS: u32 = 32;
/// With fewer stops or trips, a standard deviation is too rough to match.
const FEWEST_STOPS: f64 = 3.0;
const FEWEST_TRIPS: f64 = 15.0;
/// Trip times give one standard deviation, which a single breakdown can move,
/// and headways give one for each stop.
const TRIP_TIME_WEIGHT: f64 = 0.2;
/// A step must cut the misfit to this share, or the scenario would drift from what was measured.
const WORTHWHILE: f64 = 0.98;
/// A larger standard deviation would make some hours' run times negative.
const MOST_CONGESTION: f64 = 0.3;
/// The steps are halved this often before the search ends.
const HALVINGS: usize = 4;

#[derive(Default)]
pub struct Observed {
    /// For each of the scenario's stops.
    pub headway_sds_s: Vec<Option<f64>>,
    /// For each direction, on its commonest pattern.
    pub trip_times_s: Vec<Moments>,
}

/// One step of the search. A size of 1 is about a quarter of the range that real routes need.
#[derive(Clone, Copy)]
struct Step {
    dispatch_scatter: f64,
    /// From much recovery, through none, to run times that scatter more than measured.
    disorder: f64,
}

impl Step {
    /// More scatter and more recovery nearly cancel,
    /// so the search must be able to move along both at once.
    const DIRECTIONS: [Self; 3] = [
        Self {
            dispatch_scatter: 1.0,
            disorder: 0.0,
        },
        Self {
            dispatch_scatter: 0.0,
            disorder: 1.0,
        },
        Self {
            dispatch_scatter: 1.0,
            disorder: -1.0,
        },
    ];
    const SCATTER_S: f64 = 24.0;
    const MOST_SCATTER_S: f64 = 600.0;
    const DISORDER: f64 = 0.04;
    const MOST_DISORDER: f64 = 0.3;
    /// This much more spread does about as much as one of recovery undoes.
    const SPREAD_A_RECOVERY: f64 = 3.0;

    fn take(self, size: f64, scenario: &mut Scenario) {
        let sd_s = scenario.dispatch.sd_s + size * self.dispatch_scatter * Self::SCATTER_S;
        scenario.dispatch.sd_s = sd_s.clamp(0.0, Self::MOST_SCATTER_S);
        let traffic = &mut scenario.traffic;
        let before = (traffic.spread - 1.0) / Self::SPREAD_A_RECOVERY - traffic.recovery;
        let disorder = (before + size * self.disorder * Self::DISORDER)
            .clamp(-Self::MOST_DISORDER, Self::MOST_DISORDER);
        traffic.recovery = ((-disorder).max(0.0) * 1e4).round() / 1e4;
        traffic.spread = tidy(1.0 + Self::SPREAD_A_RECOVERY * disorder.max(0.0));
    }
}

/// Errors are relative.
struct Misfit {
    headway_sds: Moments,
    trip_time_sds: Moments,
    simulated_s: Vec<Moments>,
}

impl Misfit {
    fn of(scenario: &Scenario, observed: &Observed) -> Result<Self, String> {
        let plan = Plan::new(scenario)?;
        let runs = replicate(&plan, Policy::None, RUNS, 1);
        let mut misfit = Self {
            headway_sds: Moments::default(),
            trip_time_sds: Moments::default(),
            simulated_s: Vec::new(),
        };
        for (simulated_s, observed_s) in runs.headway_sds_s().iter().zip(&observed.headway_sds_s) {
            if let Some(observed_s) = observed_s.filter(|&sd_s| sd_s > 1.0) {
                misfit
                    .headway_sds
                    .add((simulated_s / observed_s - 1.0).abs());
            }
        }
        for (observed_s, direction) in observed.trip_times_s.iter().zip(0..) {
            let simulated_s = runs.trip_times_s(&plan, plan.commonest_path(direction));
            if observed_s.count >= FEWEST_TRIPS && observed_s.sd() > 1.0 {
                misfit
                    .trip_time_sds
                    .add(simulated_s.sd() / observed_s.sd() - 1.0);
            }
            misfit.simulated_s.push(simulated_s);
        }
        Ok(misfit)
    }

    /// First sets the congestion that gives trip times their observed variance.
    /// The two add up, nearly.
    fn with_congestion(scenario: &mut Scenario, observed: &Observed) -> Result<Self, String> {
        let before = Self::of(scenario, observed)?;
        let mut lacking = Moments::default();
        for (simulated_s, observed_s) in before.simulated_s.iter().zip(&observed.trip_times_s) {
            if observed_s.count >= FEWEST_TRIPS {
                lacking.add(
                    (observed_s.variance() - simulated_s.variance())
                        / simulated_s.mean.max(1.0).powi(2),
                );
            }
        }
        let congestion_before = scenario.traffic.congestion_sd;
        let variance = congestion_before.powi(2) + lacking.mean;
        scenario.traffic.congestion_sd =
            (variance.max(0.0).sqrt().min(MOST_CONGESTION) * 1e3).round() / 1e3;
        if scenario.traffic.congestion_sd == congestion_before {
            return Ok(before);
        }
        Self::of(scenario, observed)
    }

    fn score(&self) -> f64 {
        let mean_square = |errors: &Moments| errors.mean.powi(2) + errors.population_variance();
        mean_square(&self.headway_sds) + TRIP_TIME_WEIGHT * mean_square(&self.trip_time_sds)
    }
}

/// A compass search. Returns notes on how well the scenario fits.
pub fn tune(scenario: &mut Scenario, observed: &Observed) -> Result<Vec<String>, String> {
    let mut best = Misfit::of(scenario, observed)?;
    if best.headway_sds.count < FEWEST_STOPS {
        return Ok(vec![
            "Too few buses were seen to check the scenario against their headways and trip times."
                .to_owned(),
        ]);
    }
    best = Misfit::with_congestion(scenario, observed)?;
    let mut size = 2.0;
    for _ in 0..HALVINGS {
        let mut has_moved = true;
        while std::mem::take(&mut has_moved) {
            for step in Step::DIRECTIONS {
                for size in [size, -size] {
                    let mut trial = scenario.clone();
                    step.take(size, &mut trial);
                    let misfit = Misfit::with_congestion(&mut trial, observed)?;
                    if misfit.score() < WORTHWHILE * best.score() - 1e-5 {
                        *scenario = trial;
                        best = misfit;
                        has_moved = true;
                    }
                }
            }
        }
        size /= 2.0;
    }
    let mut notes = vec![format!(
        "sd_s, recovery, spread and congestion_sd were tuned to those days. A stop's spread of headways is still off by {:.0}%.",
        100.0 * best.headway_sds.mean
    )];
    for (simulated_s, observed_s) in best.simulated_s.iter().zip(&observed.trip_times_s) {
        if observed_s.count > 1.0 {
            notes.push(format!(
                "A trip took {:.0} s with a standard deviation of {:.0} s. In the simulator it takes {:.0} s and {:.0} s.",
                observed_s.mean, observed_s.sd(), simulated_s.mean, simulated_s.sd()
            ));
        }
    }
    Ok(notes)
}
