//! Service times from whatever the log has: two doors, one door time, a stay, or only arrivals.

use crate::{
    analysis::log::{Call, TripLog},
    fit::{
        linear::NormalEquations,
        moments::median,
        service::{self, Count, Service, ServiceFit},
    },
    model::parameters::*,
};
use rustc_hash::FxHashMap;

/// a and b for boarding and alighting where riders pay on entry (Takagishi and Tomatsu, table 5).
pub const TABLE_5_S: [[f64; 2]; 2] = [[2.118, 3.595], [1.105, 4.809]];
/// More visits than this add nothing to three parameters.
const ENOUGH_VISITS: usize = 10_000;

/// How long a bus stands for its riders.
#[derive(Clone, Copy, Debug)]
pub struct Dwell {
    /// Seconds for each boarder, for each alighter, and fixed.
    pub terms_s: [f64; 3],
    pub rule: Rule,
    /// A log with one time a visit may take it as the bus leaves, whatever it calls it.
    pub timed_on_leaving: bool,
}

impl Dwell {
    pub fn arrival_s(&self, call: &Call) -> Option<f64> {
        Some(
            f64::from(call.arrival_s?)
                - if self.timed_on_leaving {
                    self.seconds(call)
                } else {
                    0.0
                },
        )
    }

    /// When everyone would have been on and off.
    pub fn ready_s(&self, call: &Call) -> Option<f64> {
        Some(self.arrival_s(call)? + self.seconds(call))
    }

    fn seconds(&self, call: &Call) -> f64 {
        let on = f64::from(call.on.mean);
        let off = f64::from(call.off.mean);
        let on_s = on * self.terms_s[0];
        let off_s = off * self.terms_s[1];
        (on + off).min(1.0) * self.terms_s[2]
            + if self.rule == Rule::Sum {
                on_s + off_s
            } else {
                on_s.max(off_s)
            }
    }
}

pub struct Fitted {
    pub times: ServiceTimes,
    pub dwell: Dwell,
}

impl Fitted {
    pub fn table_5() -> Self {
        let [boarding, alighting] = TABLE_5_S.map(|terms_s| {
            let [a_s, b_s] = terms_s.map(|seconds| Estimate::assumed(seconds, Source::Prior));
            ServiceLine {
                a_s,
                b_s,
                residual_sd_s: None,
                r_squared: None,
            }
        });
        let dwell = Dwell {
            terms_s: [TABLE_5_S[0][0], TABLE_5_S[1][0], TABLE_5_S[1][1]],
            rule: Rule::Longer,
            timed_on_leaving: false,
        };
        Self {
            times: ServiceTimes {
                boarding,
                alighting,
                dwell: None,
            },
            dwell,
        }
    }

    pub fn is_measured(&self) -> bool {
        [&self.times.boarding, &self.times.alighting]
            .iter()
            .any(|line| line.a_s.source == Source::Logs)
    }
}

/// What the trips cannot tell is taken from `wider`, and says so.
pub fn fit(trips: &[&TripLog], wider: &Fitted) -> Fitted {
    let calls: usize = trips.iter().map(|trip| trip.calls.len()).sum();
    let trips: Vec<_> = trips
        .iter()
        .copied()
        .step_by(calls / (4 * ENOUGH_VISITS) + 1)
        .collect();
    let timed = |time_s: fn(&Call) -> Option<f32>, sides: [bool; 2]| -> Vec<Service> {
        let visits = trips
            .iter()
            .flat_map(|trip| trip.middle())
            .filter(|call| !call.is_early())
            .filter_map(|call| {
                let riders = [0, 1].map(|side| {
                    if sides[side] {
                        [call.on, call.off][side]
                    } else {
                        Count::default()
                    }
                });
                let seconds = time_s(call)
                    .filter(|&seconds| seconds > 0.0 && riders[0].mean + riders[1].mean >= 0.5)?;
                Some(Service { seconds, riders })
            });
        visits.collect()
    };
    let start_s = [
        wider.times.boarding.a_s.value,
        wider.times.alighting.a_s.value,
    ];
    let whole = timed(
        |call| {
            call.doors_s
                .or_else(|| Some(call.departure_s? - call.arrival_s?))
        },
        [true; 2],
    );
    let compared = service::compare(&whole, start_s)
        .filter(|(rule, fits)| is_plausible(&fits[*rule as usize].0));
    let dwell = match &compared {
        Some((rule, fits)) => Some((*rule, fits[*rule as usize].0.clone(), false)),
        None if whole.is_empty() => {
            let fits = [false, true].into_iter().filter_map(|on_leaving| {
                Some((
                    Rule::Sum,
                    from_arrival_gaps(&trips, on_leaving)?,
                    on_leaving,
                ))
            });
            fits.max_by(|a, b| a.1.r_squared.total_cmp(&b.1.r_squared))
        }
        None => None,
    };
    let doors = [
        timed(|call| call.entry_door_s, [true, false]),
        timed(|call| call.exit_door_s, [false, true]),
    ];
    let [boarding, alighting] = [0, 1].map(|side| {
        let own = service::fit(&doors[side], Rule::Sum, start_s).filter(is_plausible);
        let shared = dwell
            .as_ref()
            .map(|dwell| &dwell.1)
            .filter(|_| doors[side].is_empty());
        own.as_ref().or(shared).map_or_else(
            || borrowed([&wider.times.boarding, &wider.times.alighting][side]),
            |fitted| line(fitted, side),
        )
    });
    let rule = compared.map(|(rule, [longer, sum])| DwellRule {
        rule,
        longer_error_s: tidy(longer.1),
        sum_error_s: tidy(sum.1),
        samples: longer.0.visits as u64,
    });
    Fitted {
        times: ServiceTimes {
            boarding,
            alighting,
            dwell: rule,
        },
        dwell: dwell.map_or(wider.dwell, |(rule, fitted, timed_on_leaving)| Dwell {
            terms_s: fitted.terms_s,
            rule,
            timed_on_leaving,
        }),
    }
}

/// Where nearly every visit has one rider, the slope is noise.
fn is_plausible(fitted: &ServiceFit) -> bool {
    fitted.terms_s.iter().all(|&term_s| term_s > 0.0)
        && fitted.errors_s[0].min(fitted.errors_s[1]) < 0.4
}

fn line(fitted: &ServiceFit, side: usize) -> ServiceLine {
    let [a_s, b_s] = [side, 2].map(|term| {
        Estimate::new(
            fitted.terms_s[term],
            fitted.errors_s[term],
            fitted.visits as f64,
            Source::Logs,
        )
    });
    ServiceLine {
        a_s,
        b_s,
        residual_sd_s: Some(tidy(fitted.residual_sd_s)),
        r_squared: Some(tidy(fitted.r_squared)),
    }
}

fn borrowed(line: &ServiceLine) -> ServiceLine {
    let relabel = |own: &Estimate| Estimate {
        source: if own.source == Source::Logs {
            Source::Fleet
        } else {
            own.source
        },
        ..own.clone()
    };
    ServiceLine {
        a_s: relabel(&line.a_s),
        b_s: relabel(&line.b_s),
        ..line.clone()
    }
}

/// With arrivals only, the dwell shows in how the time to the next stop varies with the riders,
/// within a link and a period.
fn from_arrival_gaps(trips: &[&TripLog], timed_on_leaving: bool) -> Option<ServiceFit> {
    let mut cells: FxHashMap<_, usize> = FxHashMap::default();
    let mut groups: Vec<Vec<[f64; 4]>> = Vec::new();
    for trip in trips {
        for pair in trip.middle().windows(2) {
            let Some((from_s, to_s)) = pair[0].arrival_s.zip(pair[1].arrival_s) else {
                continue;
            };
            let Call {
                on: Count { mean: on, .. },
                off: Count { mean: off, .. },
                ..
            } = pair[usize::from(timed_on_leaving)];
            let cell = *cells
                .entry((pair[0].stop, pair[1].stop, trip.period))
                .or_insert(groups.len());
            groups.resize(groups.len().max(cell + 1), Vec::new());
            groups[cell].push([on, off, (on + off).min(1.0), to_s - from_s].map(f64::from));
        }
    }
    let mut centred = Vec::new();
    for mut group in groups.into_iter().filter(|group| group.len() >= 5) {
        let middle_s = median(&mut group.iter().map(|row| row[3]).collect::<Vec<_>>())?;
        group.retain(|row| (row[3] - middle_s).abs() <= 90.0);
        let means: [f64; 4] = std::array::from_fn(|i| {
            group.iter().map(|row| row[i]).sum::<f64>() / group.len() as f64
        });
        centred.extend(
            group
                .iter()
                .map(|row| std::array::from_fn::<_, 4, _>(|i| row[i] - means[i])),
        );
    }
    let mut equations = NormalEquations::new(3);
    for &[on, off, any, seconds] in centred.iter() {
        equations.add(&[on, off, any], seconds, 1.0);
    }
    let solution = equations
        .solve(&[])
        .filter(|_| centred.len() >= 10 * service::FEWEST_VISITS)?;
    let mean_square = |terms_s: &[f64]| {
        let residual_s = |row: &[f64; 4]| {
            row[3]
                - terms_s
                    .iter()
                    .zip(row)
                    .map(|(term_s, amount)| term_s * amount)
                    .sum::<f64>()
        };
        centred
            .iter()
            .map(|row| residual_s(row).powi(2))
            .sum::<f64>()
            / centred.len() as f64
    };
    let variance = mean_square(&solution.values);
    Some(ServiceFit {
        terms_s: std::array::from_fn(|i| solution.values[i].max(0.05)),
        errors_s: std::array::from_fn(|i| (solution.covariance[i * 4] * variance).sqrt()),
        visits: centred.len(),
        residual_sd_s: variance.sqrt(),
        r_squared: 1.0 - variance / mean_square(&[]).max(1e-9),
    })
}
