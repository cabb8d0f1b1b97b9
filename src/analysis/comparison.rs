//! One period against another. Missing logs are never reported as lost riders.

use super::{
    groups::Label,
    rows::{Figure, Row},
    summary::{Request, Ridership, Sum, Summed, Z_90},
};
use crate::model::{books::Verdict, time::ServiceDate};
use statrs::distribution::{ContinuousCDF, StudentsT};
use std::collections::BTreeSet;

/// Where the shares of trips that were logged differ by more, so would the riders.
const MOST_COMPLETENESS_GAP: f64 = 0.1;

/// The days of one side of a comparison.
pub struct Days {
    pub used: Vec<ServiceDate>,
    /// A flag says that their totals are wrong.
    pub left_out: Vec<ServiceDate>,
    /// Every day has such a flag, so none could be left out.
    pub is_spoiled: bool,
}

impl Days {
    pub fn sound_ones(dates: &[ServiceDate], verdict: &Verdict) -> Self {
        let is_sound = |date: &ServiceDate| {
            let mut flags = verdict.flagged_days.get(date).into_iter().flatten();
            !flags.any(|code| code.spoils_totals())
        };
        let (used, left_out): (Vec<_>, Vec<_>) = dates.iter().copied().partition(is_sound);
        if used.is_empty() {
            return Self {
                used: left_out,
                left_out: Vec::new(),
                is_spoiled: true,
            };
        }
        Self {
            used,
            left_out,
            is_spoiled: false,
        }
    }
}

pub struct Period {
    pub days: Days,
    pub summed: Summed,
}

pub struct Comparison {
    pub now: Period,
    pub before: Period,
}

/// The mean of a daily total, and what is unsure about it.
#[derive(Default)]
struct DailyMean {
    value: f64,
    /// From day-to-day scatter.
    variance: f64,
    lasting_error: f64,
}

/// A total that is compared, and the names of its columns.
struct Compared {
    total: fn(&Ridership) -> f64,
    squares: Sum,
    lasting_error: Sum,
    names: [&'static str; 4],
}

const COMPARED: [Compared; 2] = [
    Compared {
        total: |group| group.sum(Sum::Boardings),
        squares: Sum::SquaredBoardings,
        lasting_error: Sum::BoardingsError,
        names: [
            "boardings_a_day",
            "boardings_against",
            "boardings_change",
            "boardings_margin",
        ],
    },
    Compared {
        total: |group| group.km(Sum::PassengerKm),
        squares: Sum::SquaredKm,
        lasting_error: Sum::KmError,
        names: [
            "passenger_km_a_day",
            "passenger_km_against",
            "passenger_km_change",
            "passenger_km_margin",
        ],
    },
];

impl Period {
    /// Days on which the group did not run count too.
    fn daily(&self, labels: &[Label], compared: &Compared) -> DailyMean {
        let Some(group) = self.summed.group(labels) else {
            return DailyMean::default();
        };
        let days = self.days.used.len() as f64;
        let value = (compared.total)(group) / days;
        DailyMean {
            value,
            variance: (group.sum(compared.squares) / days - value * value).max(0.0) / (days - 1.0),
            lasting_error: group.sum(compared.lasting_error) / days,
        }
    }

    /// Of the trips that were planned and not cancelled, the share that was logged.
    /// A stop has no trips of its own, and takes the total's.
    fn logged_share(&self, labels: &[Label], request: &Request) -> Option<f64> {
        let share_in = |group: &Ridership| {
            let [planned, logged, cancelled] =
                [Sum::TripsPlanned, Sum::TripsLogged, Sum::TripsCancelled]
                    .map(|sum| group.trips(sum, request));
            Some(logged / (planned - cancelled)).filter(|share| share.is_finite())
        };
        let own = self.summed.group(labels).and_then(share_in);
        own.or_else(|| self.summed.group(&[]).and_then(share_in))
    }
}

impl Comparison {
    /// A group that was planned in only one period had nothing in the other.
    pub fn rows(&self, request: &Request) -> Vec<Row> {
        let groups = self
            .now
            .summed
            .groups(request)
            .chain(self.before.summed.groups(request));
        let all_labels: BTreeSet<_> = groups.map(|group| &group.labels).collect();
        let row = |labels: &Vec<Label>| Row {
            labels: labels.clone(),
            figures: self.figures(labels, request),
        };
        all_labels.into_iter().map(row).collect()
    }

    pub fn total(&self, request: &Request) -> Vec<Figure> {
        self.figures(&[], request)
    }

    /// Faulty days can be set against faulty days, but not against sound ones.
    pub fn is_fair(&self) -> bool {
        self.now.days.is_spoiled == self.before.days.is_spoiled
    }

    pub fn days_left_out(&self) -> Vec<ServiceDate> {
        let mut dates = [&self.before.days.left_out[..], &self.now.days.left_out].concat();
        dates.sort_unstable();
        dates
    }

    /// Each change comes with its margin: the largest that scatter and the estimate's error would
    /// make nine times in ten, and on top of that what missing logs could explain.
    fn figures(&self, labels: &[Label], request: &Request) -> Vec<Figure> {
        // The shorter period's degrees of freedom are the cautious choice for Welch's test.
        let degrees = self.now.days.used.len().min(self.before.days.used.len()) as f64 - 1.0;
        let t_90 = StudentsT::new(0.0, 1.0, degrees).map_or(f64::NAN, |t| t.inverse_cdf(0.95));
        let shares = [&self.now, &self.before].map(|period| period.logged_share(labels, request));
        let gap = match shares {
            [Some(now), Some(before)] if now != before => (now - before).abs() / now.max(before),
            _ => 0.0,
        };
        let mut figures = Vec::new();
        for compared in &COMPARED {
            let now = self.now.daily(labels, compared);
            let before = self.before.daily(labels, compared);
            let by_scatter = t_90 * (now.variance + before.variance).sqrt();
            // Both periods were estimated with much the same parameters, so most of their error cancels.
            let by_estimate = Z_90 * (now.lasting_error - before.lasting_error);
            let mut margin = by_scatter.hypot(by_estimate) + gap * now.value.max(before.value);
            let mut change = now.value - before.value;
            if !self.is_fair() || gap > MOST_COMPLETENESS_GAP {
                change = f64::NAN;
                margin = f64::NAN;
            }
            for (name, value) in
                compared
                    .names
                    .into_iter()
                    .zip([now.value, before.value, change, margin])
            {
                figures.push(Figure::new(name, value, 1));
            }
        }
        let nothing = Ridership::labelled(labels.to_vec());
        figures.extend(
            self.now
                .summed
                .group(labels)
                .unwrap_or(&nothing)
                .completeness(request),
        );
        let names = [
            "trips_planned_against",
            "trips_logged_against",
            "trips_cancelled_against",
            "flagged_days_against",
        ];
        let before = self
            .before
            .summed
            .group(labels)
            .unwrap_or(&nothing)
            .completeness(request);
        for (name, figure) in names.into_iter().zip(before) {
            figures.push(Figure { name, ..figure });
        }
        figures
    }
}
