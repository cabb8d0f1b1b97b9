//! The last two stages: `parameters.json` and `report.html`, from the latest days.

use super::{Night, Stage, learned, stored};
use crate::{
    calibrate::parameters,
    error::Result,
    estimate::Learned,
    fit::{Bootstrap, survey},
    model::parameters::Parameters,
    report,
    store::PARAMETERS,
};

impl Night<'_> {
    fn is_due(&self, stage: Stage, has_changed: bool) -> bool {
        self.request.stages.contains(&stage)
            || (self.wants(stage) && has_changed && !self.request.fixed_parameters)
    }

    pub(super) fn fit_is_due(&self) -> bool {
        self.is_due(
            Stage::Fit,
            self.manifest.fit_due || !self.writer.store.path(PARAMETERS).exists(),
        )
    }

    pub(super) fn publish(&mut self) -> Result<()> {
        let store = &self.writer.store;
        let fits = self.fit_is_due();
        let reports = self.is_due(
            Stage::Report,
            self.manifest.report_due || fits || !store.path(report::FILE).exists(),
        );
        if !(fits || reports) || store.dates()?.is_empty() {
            let page = std::fs::read_to_string(store.path(report::FILE))
                .ok()
                .filter(|_| self.is_due(Stage::Report, true));
            let page = page.and_then(|page| report::restate(page, &self.summary.status));
            return page.map_or(Ok(()), |page| self.writer.write_text(report::FILE, &page));
        }
        self.watcher.progress("fitting", 0, 1);
        let dates = store.latest_dates(&self.manifest, self.pipeline.window_days)?;
        let lines = stored::lines(store, &dates, |_| true)?;
        let (stops, given) = (&self.surveys.stops, &self.given);
        let fit = || -> Result<Option<Parameters>> {
            let memory = match fits {
                true => learned::sum_of_days(&self.writer, &self.manifest, |_| true)?,
                false => None,
            };
            let Some(memory) = memory else {
                return store.parameters();
            };
            let learned = Learned::new(memory, given);
            let survey = (!stops.is_empty()).then(|| {
                survey::analyse(
                    stops,
                    Bootstrap {
                        replicates: 199,
                        seed: 1,
                    },
                )
            });
            let parameters = parameters::assemble(&dates, &lines, &learned, given, survey);
            self.writer.write_json(PARAMETERS, &parameters)?;
            Ok(Some(parameters))
        };
        let (parameters, page) = rayon::join(fit, || {
            reports.then(|| {
                let routes = lines.iter().map(|line| line.route).collect();
                let tables = stored::report_tables(store, &dates, &[], routes)?;
                report::Nightly::gather(store, &self.manifest, &dates, &lines, tables)
            })
        });
        let parameters = parameters?;
        self.lap(Stage::Fit);
        if let Some(page) = page {
            self.writer.write_text(
                report::FILE,
                &page?.render(parameters.as_ref(), false, &self.summary.status)?,
            )?;
        }
        (self.manifest, _) = self.writer.update(|manifest| {
            (manifest.fit_due, manifest.report_due) = (
                manifest.fit_due && !fits,
                (manifest.report_due || fits) && !reports,
            );
            Ok(())
        })?;
        self.lap(Stage::Report);
        Ok(())
    }
}
