//! What differs by driver, by site and by cell, each drawn toward the fleet's.

use super::{
    index::{Index, PERIODS},
    model::Tallies,
    tally::Tally,
};
use serde::{Deserialize, Serialize};

/// The fleet's rate weighs as much as this many holds, or idle openings, at a site. An idle opening
/// looks like one alighter, so a site needs many to be believed.
const FLEET_HOLDS: f64 = 1.0;
const FLEET_IDLES: f64 = 20.0;
/// A site's boarding rate weighs as much as this many visits in one of its periods.
const SITE_VISITS: f64 = 4.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Effects {
    /// On the exit door's closing margin, and on the entry door's.
    pub crew: Offsets,
    pub entry_crew: Offsets,
    /// On a time that covers all doors.
    pub site: Offsets,
    pub hold_factors: Vec<f64>,
    pub idle_factors: Vec<f64>,
    /// Boardings for each visit.
    #[serde(skip)]
    pub boarding_rates: Vec<f64>,
}

/// Normal effects around zero, whose variance is learned with them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Offsets {
    pub seconds: Vec<f64>,
    pub variance: f64,
}

impl Default for Offsets {
    fn default() -> Self {
        Self {
            seconds: Vec::new(),
            variance: 1.0,
        }
    }
}

impl Offsets {
    fn learn(&mut self, tallies: &[Tally], largest_variance: f64) {
        let seen = || tallies.iter().filter(|tally| tally.0 > 0.0);
        let strength = 1.0 / self.variance;
        self.seconds = tallies
            .iter()
            .map(|tally| tally.mean_with(0.0, strength))
            .collect();
        // What all have in common belongs to the fleet's terms, which move in the same round.
        let common_s = tallies
            .iter()
            .zip(&self.seconds)
            .fold(Tally::default(), |sum, (t, s)| sum + Tally(t.0, t.0 * s))
            .mean_with(0.0, 1e-9);
        self.seconds
            .iter_mut()
            .zip(tallies)
            .for_each(|(seconds, tally)| *seconds -= common_s * f64::from(tally.0 > 0.0));
        let square = |tally: &Tally| {
            (tally.mean_with(0.0, strength) - common_s).powi(2) + 1.0 / (tally.0 + strength)
        };
        self.variance = seen()
            .fold(Tally::default(), |sum, tally| {
                sum + Tally(1.0, square(tally))
            })
            .mean_with(1.0, 3.0)
            .min(largest_variance);
    }

    /// Adds one visit's residual, which was measured with the current effect taken off.
    pub fn observe(&self, which: usize, Tally(precision, residual): Tally, tallies: &mut [Tally]) {
        tallies[which] =
            tallies[which] + Tally(precision, residual + precision * self.seconds[which]);
    }
}

impl Effects {
    pub fn extend_to(&mut self, index: &Index) {
        let (sites, crews) = (index.sites.list.len(), index.crews.list.len());
        self.crew.seconds.resize(crews, 0.0);
        self.entry_crew.seconds.resize(crews, 0.0);
        self.site.seconds.resize(sites, 0.0);
        self.hold_factors.resize(sites, 1.0);
        self.idle_factors.resize(sites, 1.0);
    }

    pub fn learn(&mut self, tallies: &Tallies) {
        self.crew.learn(&tallies.crews, 25.0);
        self.entry_crew.learn(&tallies.entry_crews, 25.0);
        self.site.learn(&tallies.site_times, 4.0);

        self.hold_factors = tallies
            .holds
            .iter()
            .map(|site| site.mean_with(1.0, FLEET_HOLDS))
            .collect();
        self.idle_factors = tallies
            .idles
            .iter()
            .map(|site| site.mean_with(1.0, FLEET_IDLES))
            .collect();
        self.set_boarding_rates(&tallies.boardings);
    }

    /// Each cell's rate is drawn toward its site's, and that toward the network's.
    pub fn set_boarding_rates(&mut self, boardings: &[Tally]) {
        let total = |cells: &[Tally]| cells.iter().fold(Tally::default(), |sum, &cell| sum + cell);
        let network = total(boardings).mean_with(1.0, 10.0);
        let rates = boardings.chunks(PERIODS).flat_map(|cells| {
            let site = total(cells).mean_with(network, 1.0);
            cells.iter().map(move |cell| {
                cell.mean_with(site, SITE_VISITS / site.max(1.0).sqrt())
                    .max(0.02)
            })
        });
        self.boarding_rates = rates.collect();
    }
}
