//! How strongly each stop draws riders, in each period of the week.
//!
//! A log-pull is the sum of three normal effects: the stop's, the site's and the period's. So a
//! quiet evening borrows from the day, and a rare route from the others that serve the stop.

use super::{
    index::{Index, PERIODS, Role},
    tally::{Tally, step_toward},
};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Pulls {
    /// By cell.
    pub logs: Vec<f64>,
    /// What is still unknown about each site's log-pull.
    pub site_variances: Vec<f64>,
    /// What the opposite direction's boardings say about each site's log-pull.
    pub mirrors: Vec<Tally>,
}

/// The variances of the stop's, the site's and the period's effect.
const VARIANCES: [f64; 3] = [0.3, 0.3, 0.07];

/// Terminals are stations and centres, and take the riders who would have gone further.
const USUAL_END: f64 = 1.3;

impl Pulls {
    pub fn extend_to(&mut self, index: &Index) {
        let [stop, site, _] = VARIANCES;
        for new in &index.sites.list[self.site_variances.len()..] {
            self.logs.extend(
                [if new.role == Role::Last {
                    USUAL_END
                } else {
                    0.0
                }; PERIODS],
            );
        }
        self.site_variances
            .resize(index.sites.list.len(), stop + site);
        self.mirrors
            .resize(index.sites.list.len(), Tally::default());
    }

    /// One step toward the posterior. `cells` holds each cell's evidence, and `damping` what holds it back.
    pub fn learn(&mut self, cells: &[Tally], damping: &[Tally], index: &Index) {
        let [stop_variance, site_variance, cell_variance] = VARIANCES;
        let gather = |cells: &[Tally]| {
            cells.iter().fold(Tally::default(), |sum, cell| {
                sum + cell.blurred(cell_variance)
            })
        };
        let damped: Vec<Tally> = cells
            .iter()
            .zip(damping)
            .map(|(&cell, &damping)| cell + damping)
            .collect();
        let sites: Vec<Tally> = damped
            .chunks(PERIODS)
            .zip(&self.mirrors)
            .map(|(cells, &mirror)| gather(cells) + mirror)
            .collect();
        let own_variance = |role| {
            if role == Role::Last {
                2.0 * site_variance + 0.3
            } else {
                site_variance
            }
        };
        let ends = index
            .sites
            .list
            .iter()
            .zip(&sites)
            .filter(|(site, _)| site.role == Role::Last);
        let end = ends
            .fold(Tally::default(), |sum, (_, tally)| {
                sum + tally.blurred(own_variance(Role::Last) + stop_variance)
            })
            .mean_with(USUAL_END, 2.0);
        let base = |role| if role == Role::Last { end } else { 0.0 };
        let mut stops = vec![Tally::default(); index.stops.list.len()];
        for (site, tally) in index.sites.list.iter().zip(&sites) {
            let Tally(weight, sum) = tally.blurred(own_variance(site.role));
            stops[site.stop as usize] =
                stops[site.stop as usize] + Tally(weight, sum - weight * base(site.role));
        }
        for (s, site) in index.sites.list.iter().enumerate() {
            let (stop, range) = (stops[site.stop as usize], s * PERIODS..(s + 1) * PERIODS);
            let log = sites[s].mean_with(
                base(site.role) + stop.mean_with(0.0, 1.0 / stop_variance),
                1.0 / own_variance(site.role),
            );
            let prior_variance = own_variance(site.role) + 1.0 / (stop.0 + 1.0 / stop_variance);
            self.site_variances[s] =
                1.0 / (1.0 / prior_variance + gather(&cells[range.clone()]).0 + self.mirrors[s].0);
            for (value, cell) in self.logs[range.clone()].iter_mut().zip(&damped[range]) {
                step_toward(value, cell.mean_with(log, 1.0 / cell_variance));
            }
        }
    }
}
