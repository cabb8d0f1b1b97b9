//! The last two stages: `parameters.json` and `report.html`, from the latest days.

use super::{Night, Stage, stored};
use crate::{
    calibrate::parameters,
    error::Result,
    estimate::Model,
    fit::{Bootstrap, survey},
    model::parameters::Parameters,
    report,
    store::PARAMETERS,
};

impl Night<'_> {
    /// `model` is the one in memory, if the run has used one.
    pub(super) fn publish(&mut self, model: Option<Model>) -> Result<()> {
        let is_due = |stage, due: bool| {
            self.request.stages.contains(&stage)
                || (self.wants(stage) && due && !self.request.fixed_parameters)
        };
        let store = &self.writer.store;
        let fits = is_due(
            Stage::Fit,
            self.manifest.fit_due || !store.path(PARAMETERS).exists(),
        );
        let reports = is_due(
            Stage::Report,
            self.manifest.report_due || fits || !store.path(report::FILE).exists(),
        );
        if !(fits || reports) || store.dates()?.is_empty() {
            let page = std::fs::read_to_string(store.path(report::FILE))
                .ok()
                .filter(|_| is_due(Stage::Report, true));
            let page = page.and_then(|page| report::restate(page, &self.summary.status));
            return page.map_or(Ok(()), |page| self.writer.write_text(report::FILE, &page));
        }
        self.watcher.progress("fitting", 0, 1);
        let dates = store.latest_dates(&self.manifest, self.pipeline.window_days)?;
        let lines = stored::lines(store, &dates, |_| true)?;
        let model = match model {
            None if fits => self
                .writer
                .read_model::<Model>(&self.manifest)?
                .filter(Model::is_whole),
            model => model.filter(|_| fits),
        };
        let (stops, given) = (&self.surveys.stops, &self.given);
        let fit = || -> Result<Option<Parameters>> {
            let Some(model) = &model else {
                return store.parameters();
            };
            let survey = (!stops.is_empty()).then(|| {
                survey::analyse(
                    stops,
                    Bootstrap {
                        replicates: 199,
                        seed: 1,
                    },
                )
            });
            let parameters = parameters::assemble(&dates, &lines, model, given, survey);
            self.writer.write_json(PARAMETERS, &parameters)?;
            Ok(Some(parameters))
        };
        let (parameters, page) = rayon::join(fit, || {
            reports.then(|| report::Nightly::gather(store, &self.manifest, &dates, &lines))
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
