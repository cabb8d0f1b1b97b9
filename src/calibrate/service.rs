//! Service times from whatever the log has: two doors, one door time, a stay, or only arrivals.

use crate::{
    analysis::log::{Call, TripLog},
    fit::{
        linear::NormalEquations,
        moments::median_of,
        service::{self, Count, RuleFits, Service, ServiceFit, Start, Terms},
    },
    model::parameters::*,
};
use rustc_hash::FxHashMap;

/// These are a and b where riders pay on entry (Takagishi and Tomatsu, table 5).
const TABLE_5_BOARDER_S: f64 = 2.118;
const TABLE_5_BOARDING_FIXED_S: f64 = 3.595;
const TABLE_5_ALIGHTER_S: f64 = 1.105;
const TABLE_5_ALIGHTING_FIXED_S: f64 = 4.809;
/// More visits than this add nothing to three parameters.
const ENOUGH_VISITS: usize = 10_000;
/// Many calls have no riders or no time, so this many are kept for each visit that is wanted.
const CALLS_PER_VISIT: usize = 4;
/// Where nearly every visit has one rider, the slope is noise, and its error is above this.
const LARGEST_SLOPE_ERROR_S: f64 = 0.4;
/// A link and period with fewer gaps than this has no usual time to compare them with.
const FEWEST_GAPS_IN_GROUP: usize = 5;
/// A gap further than this from its group's median is put down to traffic or a hold.
const LARGEST_GAP_DEVIATION_S: f64 = 90.0;
/// Gaps carry the scatter of the run time too, so a fit needs many more of them than of dwells.
const FEWEST_GAPS: usize = 10 * service::FEWEST_VISITS;
/// Noise can make a term negative, but no rider or halt saves time.
const LEAST_TERM_S: f64 = 0.05;

/// How long a bus stands for its riders.
#[derive(Clone, Copy, Debug)]
pub struct Dwell {
    pub terms: Terms,
    pub rule: Rule,
    /// A log with one time a visit may take it as the bus leaves, whatever it calls it.
    pub timed_on_leaving: bool,
}

impl Dwell {
    pub fn arrival_s(&self, call: &Call) -> Option<f64> {
        let logged_s = f64::from(call.arrival_s?);
        if self.timed_on_leaving {
            Some(logged_s - self.seconds(call))
        } else {
            Some(logged_s)
        }
    }

    /// When everyone would have been on and off.
    pub fn ready_s(&self, call: &Call) -> Option<f64> {
        Some(self.arrival_s(call)? + self.seconds(call))
    }

    fn seconds(&self, call: &Call) -> f64 {
        let on = f64::from(call.on.mean);
        let off = f64::from(call.off.mean);
        let on_s = on * self.terms.boarder_s;
        let off_s = off * self.terms.alighter_s;
        let riders_s = match self.rule {
            Rule::Sum => on_s + off_s,
            Rule::Longer => on_s.max(off_s),
        };
        // Less than one expected rider stands for the chance that the bus halts at all.
        let halts = (on + off).min(1.0);
        halts * self.terms.fixed_s + riders_s
    }
}

pub struct Fitted {
    pub times: ServiceTimes,
    pub dwell: Dwell,
}

impl Fitted {
    pub fn table_5() -> Self {
        let assumed = |a_s: f64, b_s: f64| ServiceLine {
            a_s: Estimate::assumed(a_s, Source::Prior),
            b_s: Estimate::assumed(b_s, Source::Prior),
            residual_sd_s: None,
            r_squared: None,
        };
        let boarding = assumed(TABLE_5_BOARDER_S, TABLE_5_BOARDING_FIXED_S);
        let alighting = assumed(TABLE_5_ALIGHTER_S, TABLE_5_ALIGHTING_FIXED_S);
        let dwell = Dwell {
            terms: Terms {
                boarder_s: TABLE_5_BOARDER_S,
                alighter_s: TABLE_5_ALIGHTER_S,
                fixed_s: TABLE_5_ALIGHTING_FIXED_S,
            },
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

#[derive(Clone, Copy)]
enum Side {
    Boarding,
    Alighting,
}

impl Side {
    fn rider_s(self, terms: &Terms) -> f64 {
        match self {
            Self::Boarding => terms.boarder_s,
            Self::Alighting => terms.alighter_s,
        }
    }

    /// The time of this side's door, with only the riders who use it.
    fn door_service(self, call: &Call) -> Option<Service> {
        let nobody = Count::default();
        Some(match self {
            Self::Boarding => Service {
                seconds: call.entry_door_s?,
                on: call.on,
                off: nobody,
            },
            Self::Alighting => Service {
                seconds: call.exit_door_s?,
                on: nobody,
                off: call.off,
            },
        })
    }
}

/// The time of all doors together, or else of the stay, with all the riders.
fn whole_service(call: &Call) -> Option<Service> {
    let seconds = match call.doors_s {
        Some(doors_s) => doors_s,
        None => call.departure_s? - call.arrival_s?,
    };
    Some(Service {
        seconds,
        on: call.on,
        off: call.off,
    })
}

/// The visits that were timed and had riders. An early bus may be waiting, so it is left out.
fn timed_visits(trips: &[&TripLog], service_of: impl Fn(&Call) -> Option<Service>) -> Vec<Service> {
    let mut visits = Vec::new();
    for call in trips.iter().flat_map(|trip| trip.middle()) {
        if !call.is_early()
            && let Some(visit) = service_of(call)
            && visit.seconds > 0.0
            && visit.on.mean + visit.off.mean >= service::LEAST_RIDERS
        {
            visits.push(visit);
        }
    }
    visits
}

/// A fit to the whole dwell, as opposed to one door's time.
struct DwellFit {
    fit: ServiceFit,
    rule: Rule,
    timed_on_leaving: bool,
}

impl DwellFit {
    fn from_timed_visits(fits: &RuleFits) -> Self {
        Self {
            fit: fits.better_fit().clone(),
            rule: fits.better_rule(),
            timed_on_leaving: false,
        }
    }

    /// Tries both meanings of the logged time, and keeps the one that explains more.
    fn from_arrivals(trips: &[&TripLog]) -> Option<Self> {
        let fits = [false, true].into_iter().filter_map(|timed_on_leaving| {
            let fit = fit_arrival_gaps(trips, timed_on_leaving)?;
            Some(Self {
                fit,
                rule: Rule::Sum,
                timed_on_leaving,
            })
        });
        fits.max_by(|a, b| a.fit.r_squared.total_cmp(&b.fit.r_squared))
    }

    fn dwell(&self) -> Dwell {
        Dwell {
            terms: self.fit.terms,
            rule: self.rule,
            timed_on_leaving: self.timed_on_leaving,
        }
    }
}

/// What the trips cannot tell is taken from `wider`, and says so.
pub fn fit(trips: &[&TripLog], wider: &Fitted) -> Fitted {
    let calls: usize = trips.iter().map(|trip| trip.calls.len()).sum();
    let stride = calls / (CALLS_PER_VISIT * ENOUGH_VISITS) + 1;
    let trips: Vec<_> = trips.iter().copied().step_by(stride).collect();
    let start = Start {
        boarder_s: wider.times.boarding.a_s.value,
        alighter_s: wider.times.alighting.a_s.value,
    };

    let whole_visits = timed_visits(&trips, whole_service);
    let rule_fits =
        service::compare(&whole_visits, start).filter(|fits| is_plausible(fits.better_fit()));
    let dwell_fit = match &rule_fits {
        Some(fits) => Some(DwellFit::from_timed_visits(fits)),
        None if whole_visits.is_empty() => DwellFit::from_arrivals(&trips),
        None => None,
    };

    let line_of = |side: Side, wider_line: &ServiceLine| {
        let door_visits = timed_visits(&trips, |call| side.door_service(call));
        let fitted = if door_visits.is_empty() {
            dwell_fit.as_ref().map(|whole| whole.fit.clone())
        } else {
            service::fit(&door_visits, Rule::Sum, start).filter(is_plausible)
        };
        match fitted {
            Some(fitted) => measured_line(&fitted, side),
            None => borrowed_line(wider_line),
        }
    };
    let times = ServiceTimes {
        boarding: line_of(Side::Boarding, &wider.times.boarding),
        alighting: line_of(Side::Alighting, &wider.times.alighting),
        dwell: rule_fits.map(|fits| DwellRule {
            rule: fits.better_rule(),
            longer_error_s: tidy(fits.longer.error_s),
            sum_error_s: tidy(fits.sum.error_s),
            boarder_s: Some(tidy(fits.better_fit().terms.boarder_s)),
            alighter_s: Some(tidy(fits.better_fit().terms.alighter_s)),
            fixed_s: Some(tidy(fits.better_fit().terms.fixed_s)),
            samples: fits.longer.fit.visits as u64,
        }),
    };
    let dwell = dwell_fit.as_ref().map_or(wider.dwell, DwellFit::dwell);
    Fitted { times, dwell }
}

fn is_plausible(fitted: &ServiceFit) -> bool {
    let terms = &fitted.terms;
    let errors = &fitted.standard_errors;
    let is_positive = terms.boarder_s > 0.0 && terms.alighter_s > 0.0 && terms.fixed_s > 0.0;
    is_positive && errors.boarder_s.min(errors.alighter_s) < LARGEST_SLOPE_ERROR_S
}

fn measured_line(fitted: &ServiceFit, side: Side) -> ServiceLine {
    let terms = &fitted.terms;
    let errors = &fitted.standard_errors;
    let estimate =
        |value_s, error_s| Estimate::new(value_s, error_s, fitted.visits as f64, Source::Logs);
    ServiceLine {
        a_s: estimate(side.rider_s(terms), side.rider_s(errors)),
        b_s: estimate(terms.fixed_s, errors.fixed_s),
        residual_sd_s: Some(tidy(fitted.residual_sd_s)),
        r_squared: Some(tidy(fitted.r_squared)),
    }
}

fn borrowed_line(wider: &ServiceLine) -> ServiceLine {
    let mut line = wider.clone();
    for estimate in [&mut line.a_s, &mut line.b_s] {
        if estimate.source == Source::Logs {
            estimate.source = Source::Fleet;
        }
    }
    line
}

/// The time from one logged arrival to the next, with the riders whose dwell it includes.
#[derive(Clone, Copy)]
struct Gap {
    boarders: f64,
    alighters: f64,
    /// The chance that the bus halted.
    halts: f64,
    seconds: f64,
}

impl Gap {
    fn residual_s(&self, terms: &Terms) -> f64 {
        let dwell_s = terms.boarder_s * self.boarders
            + terms.alighter_s * self.alighters
            + terms.fixed_s * self.halts;
        self.seconds - dwell_s
    }
}

fn mean_over(gaps: &[Gap], measure: impl Fn(&Gap) -> f64) -> f64 {
    gaps.iter().map(measure).sum::<f64>() / gaps.len() as f64
}

/// The gaps of each link and period, in the order in which the trips first reach them.
fn group_gaps(trips: &[&TripLog], timed_on_leaving: bool) -> Vec<Vec<Gap>> {
    let mut group_indices: FxHashMap<_, usize> = FxHashMap::default();
    let mut groups: Vec<Vec<Gap>> = Vec::new();
    for trip in trips {
        for pair in trip.middle().windows(2) {
            let from = &pair[0];
            let to = &pair[1];
            let (Some(from_s), Some(to_s)) = (from.arrival_s, to.arrival_s) else {
                continue;
            };
            let served = if timed_on_leaving { to } else { from };
            let key = (from.stop, to.stop, trip.period);
            let index = *group_indices.entry(key).or_insert(groups.len());
            if index == groups.len() {
                groups.push(Vec::new());
            }
            groups[index].push(Gap {
                boarders: f64::from(served.on.mean),
                alighters: f64::from(served.off.mean),
                halts: f64::from((served.on.mean + served.off.mean).min(1.0)),
                seconds: f64::from(to_s - from_s),
            });
        }
    }
    groups
}

/// Takes each group's means off its gaps, which removes the link's run time.
fn centre_gaps(groups: Vec<Vec<Gap>>) -> Option<Vec<Gap>> {
    let mut centred = Vec::new();
    for mut group in groups {
        if group.len() < FEWEST_GAPS_IN_GROUP {
            continue;
        }
        let median_s = median_of(group.iter().map(|gap| gap.seconds))?;
        group.retain(|gap| (gap.seconds - median_s).abs() <= LARGEST_GAP_DEVIATION_S);
        let mean = Gap {
            boarders: mean_over(&group, |gap| gap.boarders),
            alighters: mean_over(&group, |gap| gap.alighters),
            halts: mean_over(&group, |gap| gap.halts),
            seconds: mean_over(&group, |gap| gap.seconds),
        };
        for gap in group {
            centred.push(Gap {
                boarders: gap.boarders - mean.boarders,
                alighters: gap.alighters - mean.alighters,
                halts: gap.halts - mean.halts,
                seconds: gap.seconds - mean.seconds,
            });
        }
    }
    Some(centred)
}

/// With arrivals only, the dwell shows in how the time to the next stop varies with the riders,
/// within a link and a period.
fn fit_arrival_gaps(trips: &[&TripLog], timed_on_leaving: bool) -> Option<ServiceFit> {
    let gaps = centre_gaps(group_gaps(trips, timed_on_leaving))?;
    if gaps.len() < FEWEST_GAPS {
        return None;
    }
    let mut equations = NormalEquations::new(Terms::COUNT);
    for gap in &gaps {
        equations.add(&[gap.boarders, gap.alighters, gap.halts], gap.seconds, 1.0);
    }
    let solution = equations.solve(&[])?;
    let unbounded = Terms::from_fn(|i| solution.values[i]);
    let residual_variance = mean_over(&gaps, |gap| gap.residual_s(&unbounded).powi(2));
    let total_variance = mean_over(&gaps, |gap| gap.seconds.powi(2));
    Some(ServiceFit {
        terms: Terms::from_fn(|i| solution.values[i].max(LEAST_TERM_S)),
        standard_errors: Terms::standard_errors(&solution.covariance, residual_variance),
        visits: gaps.len(),
        residual_sd_s: residual_variance.sqrt(),
        r_squared: 1.0 - residual_variance / total_variance.max(service::LEAST_VARIANCE),
    })
}
