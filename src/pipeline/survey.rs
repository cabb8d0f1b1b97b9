//! The pipeline's ride surveys. They are small, so every run reads them afresh.

use super::config::{Pipeline, Source};
use crate::{
    error::{Error, Result},
    estimate::DoorPrior,
    fit::{
        moments::Moments,
        survey::{FEWEST_TIMES, Timed, intervals},
    },
    model::{notice::Notice, parameters::Phase, survey::SurveyedStop},
    read::{
        discover::{self, Found},
        formats::survey,
    },
};

/// Longer times are held doors, which the estimator models apart.
const LONGEST_TIME_S: f64 = 15.0;
/// Nobody gets off this quickly, so such a mean shows that the times were not really taken.
const LEAST_MEAN_S: f64 = 0.1;
/// A survey covers few routes, so the fleet may differ by this share beyond its sampling error.
const FLEET_DIFFERENCE_SHARE: f64 = 0.05;

#[derive(Default)]
pub struct Surveys {
    pub stops: Vec<SurveyedStop>,
    pub notices: Vec<Notice>,
}

impl Surveys {
    pub fn read(pipeline: &Pipeline) -> Result<Self> {
        let mut surveys = Self::default();
        for source in &pipeline.surveys {
            let files = discover::discover(&pipeline.folder, &source.path, None)?;
            if files.is_empty() {
                return Err(Error::usage(format!(
                    "the survey source: {}",
                    discover::nothing_at(&pipeline.folder, &source.path)
                )));
            }
            for file in files.iter() {
                surveys.add(file, source);
            }
        }
        Ok(surveys)
    }

    fn add(&mut self, file: &Found, source: &Source) {
        let inputs = match file.inputs() {
            Ok(inputs) => inputs,
            Err(notice) => {
                self.notices.push(notice);
                return;
            }
        };
        for input in inputs {
            match survey::read(&input, &source.settings.options(), &source.settings.values) {
                // A survey that was delivered twice counts once.
                Ok(scanned) if self.already_holds(&scanned.value) => {}
                Ok(scanned) => {
                    self.stops.extend(scanned.value);
                    self.notices.extend(scanned.notices);
                }
                Err(notice) => self.notices.push(notice),
            }
        }
    }

    fn already_holds(&self, stops: &[SurveyedStop]) -> bool {
        !stops.is_empty() && self.stops.windows(stops.len()).any(|known| known == stops)
    }

    /// The survey's means in place of the paper's, where it has enough times.
    pub fn prior(&self) -> DoorPrior {
        let times = intervals(&self.stops);
        let paper = DoorPrior::TABLE_6;
        // A rider whose age was not recorded counts as not elderly.
        let is_elderly = |timed: &Timed| timed.elderly == Some(true);
        let first = measure(&times, Phase::FirstAlighter, |timed| !is_elderly(timed));
        let later = measure(&times, Phase::LaterAlighter, |timed| !is_elderly(timed));
        let (Some(first), Some(later)) = (first, later) else {
            return paper;
        };
        let elderly = measure(&times, Phase::LaterAlighter, is_elderly);
        let margin = measure(&times, Phase::ClosingMargin, |_| true);
        DoorPrior {
            first_s: first.mean,
            later_s: later.mean,
            elderly_extra_s: elderly
                .map_or(paper.elderly_extra_s, |elderly| elderly.mean - later.mean),
            margin_s: margin.map_or(paper.margin_s, |margin| margin.mean),
            later_sd_s: later
                .standard_error()
                .hypot(FLEET_DIFFERENCE_SHARE * later.mean),
            from_survey: true,
        }
    }
}

/// The wanted times of one phase, if they are enough to go by.
fn measure(times: &[Timed], phase: Phase, wanted: impl Fn(&Timed) -> bool) -> Option<Moments> {
    let mut times_s = Moments::default();
    for timed in times {
        if timed.phase == phase && wanted(timed) && timed.seconds < LONGEST_TIME_S {
            times_s.add(timed.seconds);
        }
    }
    let is_usable = times_s.count >= FEWEST_TIMES as f64 && times_s.mean > LEAST_MEAN_S;
    is_usable.then_some(times_s)
}
