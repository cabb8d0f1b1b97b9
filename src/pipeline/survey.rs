//! The pipeline's ride surveys. They are small, so every run reads them afresh.

use super::{
    config::{Pipeline, Source},
    discover::{self, Found},
};
use crate::{
    error::{Error, Result},
    estimate::DoorPrior,
    fit::{
        moments::Moments,
        survey::{FEWEST_TIMES, intervals},
    },
    model::{notice::Notice, parameters::Phase, survey::SurveyedStop},
    read::formats::survey,
};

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
        for input in file
            .inputs()
            .map_err(|notice| self.notices.push(notice))
            .unwrap_or_default()
        {
            match survey::read(&input, &source.options, &source.values) {
                // A survey that was delivered twice counts once.
                Ok(scanned)
                    if !scanned.value.is_empty()
                        && self
                            .stops
                            .windows(scanned.value.len())
                            .any(|known| known == scanned.value) => {}
                Ok(scanned) => {
                    self.stops.extend(scanned.value);
                    self.notices.extend(scanned.notices);
                }
                Err(notice) => self.notices.push(notice),
            }
        }
    }

    /// The survey's means in place of the paper's, where it has enough times.
    pub fn prior(&self) -> DoorPrior {
        let times = intervals(&self.stops);
        let paper = DoorPrior::TABLE_6;
        let measured = |phase: Phase, elderly: Option<bool>| {
            let picked = times.iter().filter(|t| {
                t.phase == phase
                    && elderly.is_none_or(|elderly| elderly == (t.elderly == Some(true)))
            });
            // Longer times are held doors, which the estimator models apart.
            Some(
                picked
                    .map(|t| t.seconds)
                    .filter(|&seconds| seconds < 15.0)
                    .collect::<Moments>(),
            )
            .filter(|m| m.count >= FEWEST_TIMES as f64 && m.mean > 0.1)
        };
        let [first, later] =
            [Phase::FirstAlighter, Phase::LaterAlighter].map(|phase| measured(phase, Some(false)));
        let Some((first, later)) = first.zip(later) else {
            return paper;
        };
        DoorPrior {
            first_s: first.mean,
            later_s: later.mean,
            elderly_extra_s: measured(Phase::LaterAlighter, Some(true))
                .map_or(paper.elderly_extra_s, |elderly| elderly.mean - later.mean),
            margin_s: measured(Phase::ClosingMargin, None)
                .map_or(paper.margin_s, |margin| margin.mean),
            // A survey covers few routes, so the fleet may differ by more than its sampling error.
            later_sd_s: later.standard_error().hypot(0.05 * later.mean),
            from_survey: true,
        }
    }
}
