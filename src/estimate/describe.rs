//! The learned model in planners' terms.

use super::{
    model::{Given, Model},
    timing::Term,
};
use crate::model::parameters::Parameters;

impl Model {
    /// `None` while no tap has been seen.
    pub fn tapped_share(&self) -> Option<f64> {
        (self.tallies.boarding.tapped.1 > 0.0).then_some(self.boarding.tapped_share)
    }

    pub fn describe(&self, _: &Given) -> Parameters {
        let channel = (0..3)
            .max_by(|&a, &b| self.tallies.timings[a].openings().total_cmp(&self.tallies.timings[b].openings()))
            .unwrap_or(0);
        Parameters {
            version: 1,
            tapped_share: self.boarding.tapped_share,
            later_alighter_s: self.timings[channel].terms_s[Term::LaterOff as usize],
            later_boarder_s: self.boarding.parts_s[2],
        }
    }
}
