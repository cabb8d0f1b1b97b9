//! Adds up the errors that more days do not remove (eq. 41 of `docs/model.md`). One route's error
//! is the same every day. Two routes' errors partly cancel.

use super::groups::Label;
use crate::estimate::settings::{LINE_ERROR_SHARE, NETWORK_ERROR_SHARE};
use std::collections::BTreeMap;

/// The error of a sum, from not knowing how many riders did not tap.
#[derive(Clone, Copy, Default)]
pub struct ByUntapped {
    pub of_fleet: f64,
    pub of_line: f64,
}

/// What one route and direction adds to the errors of a group.
#[derive(Clone, Copy, Default)]
pub struct RouteErrors {
    pub boardings: ByUntapped,
    pub km: ByUntapped,
    pub km_by_destinations: f64,
}

/// One group's, by the labels of each route. Those start with its line.
#[derive(Default)]
pub struct LastingErrors(BTreeMap<Vec<Label>, RouteErrors>);

impl LastingErrors {
    pub fn add(&mut self, route: &[Label], more: RouteErrors) {
        let known = self.0.entry(route.to_vec()).or_default();
        for (sum, more) in [
            (&mut known.boardings, more.boardings),
            (&mut known.km, more.km),
        ] {
            sum.of_fleet += more.of_fleet;
            sum.of_line += more.of_line;
        }
        known.km_by_destinations += more.km_by_destinations;
    }

    pub fn boardings_sd(&self) -> f64 {
        self.untapped_variance(|route| route.boardings).sqrt()
    }

    pub fn km_sd(&self) -> f64 {
        let error = |route: &RouteErrors| route.km_by_destinations;
        let of_routes: f64 = self.0.values().map(|route| error(route).powi(2)).sum();
        let by_destinations = NETWORK_ERROR_SHARE * self.square_of_sum(error)
            + LINE_ERROR_SHARE * self.squares_of_lines(error)
            + (1.0 - NETWORK_ERROR_SHARE - LINE_ERROR_SHARE) * of_routes;
        (by_destinations + self.untapped_variance(|route| route.km)).sqrt()
    }

    fn untapped_variance(&self, errors: fn(&RouteErrors) -> ByUntapped) -> f64 {
        self.square_of_sum(|route| errors(route).of_fleet)
            + self.squares_of_lines(|route| errors(route).of_line)
    }

    fn square_of_sum(&self, error: impl Fn(&RouteErrors) -> f64) -> f64 {
        self.0.values().map(error).sum::<f64>().powi(2)
    }

    fn squares_of_lines(&self, error: impl Fn(&RouteErrors) -> f64) -> f64 {
        let mut by_line: BTreeMap<&Label, f64> = BTreeMap::new();
        for (labels, route) in &self.0 {
            *by_line.entry(&labels[0]).or_default() += error(route);
        }
        by_line.values().map(|error| error * error).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_route_adds_its_days_and_lines_add_their_squares() {
        let own = RouteErrors {
            boardings: ByUntapped {
                of_fleet: 0.0,
                of_line: 1.5,
            },
            km_by_destinations: 2.0,
            ..RouteErrors::default()
        };
        let mut errors = LastingErrors::default();
        for _day in 0..2 {
            errors.add(&[Label::Number(1)], own);
        }
        assert!((errors.km_sd() - 4.0).abs() < 1e-12);
        errors.add(
            &[Label::Number(2)],
            RouteErrors {
                boardings: ByUntapped {
                    of_fleet: 12.0,
                    of_line: 4.0,
                },
                ..own
            },
        );
        assert!((errors.boardings_sd() - 13.0).abs() < 1e-12);
    }
}
