//! The last two stages: `parameters.json` and `report.html`, from the latest days.

use super::{Stage, job::Job, learned};
use crate::{
    analysis::{log::LineLog, stored},
    calibrate::parameters,
    error::Result,
    estimate::Learned,
    fit::{Bootstrap, survey},
    model::{flag::Status, parameters::Parameters, time::ServiceDate},
    report,
    store::{PARAMETERS, manifest::Manifest},
};

/// With 199 replicates a p-value of 0.05 is exact.
/// The seed is fixed, so that a rerun gives the same file.
const SURVEY_BOOTSTRAP: Bootstrap = Bootstrap {
    replicates: 199,
    seed: 1,
};

/// What the fit hands to the report.
pub struct Fitted {
    /// `parameters.json` was due, and is now up to date.
    is_new: bool,
    parameters: Option<Parameters>,
    /// The report's figures, if it is due.
    figures: Option<report::Nightly>,
}

/// A stage that is asked for by name runs whether or not anything has changed.
fn is_due(job: &Job, stage: Stage, has_changed: bool) -> bool {
    let is_named = job.request.stages.contains(&stage);
    is_named || (job.wants(stage) && has_changed && !job.request.fixed_parameters)
}

pub fn fit_is_due(job: &Job, manifest: &Manifest) -> bool {
    let is_missing = !job.writer.store.path(PARAMETERS).exists();
    is_due(job, Stage::Fit, manifest.fit_due || is_missing)
}

/// Writes `parameters.json`, and gathers the report's figures beside it. `None` if neither is due.
pub fn fit(job: &Job, manifest: &Manifest) -> Result<Option<Fitted>> {
    let store = &job.writer.store;
    let fits = fit_is_due(job, manifest);
    let report_is_stale = manifest.report_due || fits || !store.path(report::FILE).exists();
    let reports = is_due(job, Stage::Report, report_is_stale);
    if !(fits || reports) || store.dates()?.is_empty() {
        tracing::info!("neither the parameters nor the report's figures are due");
        return Ok(None);
    }
    job.watcher.progress("fitting", 0, 1);
    let dates = store.latest_dates(manifest, job.pipeline.window_days)?;
    tracing::info!(
        "the parameters and the report rest on the latest {} days",
        dates.len()
    );
    let lines = stored::lines(store, &dates, |_| true)?;
    let fit_or_read = || {
        if fits {
            write_parameters(job, manifest, &dates, &lines)
        } else {
            store.parameters()
        }
    };
    let gather = || {
        let routes = lines.iter().map(|line| line.route).collect();
        let tables = report::tables::gather(store, &dates, &[], routes)?;
        report::Nightly::gather(store, manifest, &dates, &lines, tables)
    };
    let (parameters, figures) = rayon::join(fit_or_read, || reports.then(gather));
    Ok(Some(Fitted {
        is_new: fits,
        parameters: parameters?,
        figures: figures.transpose()?,
    }))
}

/// Where no day has taught anything, the stored parameters stay.
fn write_parameters(
    job: &Job,
    manifest: &Manifest,
    dates: &[ServiceDate],
    lines: &[LineLog],
) -> Result<Option<Parameters>> {
    let Some(memory) = learned::sum_of_days(job.writer, manifest, |_| true)? else {
        return job.writer.store.parameters();
    };
    let learned = Learned::new(memory, &job.given);
    let surveyed = &job.surveys.stops;
    let survey = (!surveyed.is_empty()).then(|| survey::analyse(surveyed, SURVEY_BOOTSTRAP));
    let verdict = job.writer.store.verdict(dates)?;
    let parameters = parameters::assemble(dates, verdict, lines, &learned, &job.given, survey);
    job.writer.write_json(PARAMETERS, &parameters)?;
    Ok(Some(parameters))
}

/// Writes the page if it is due, and records what is now up to date.
pub fn write_report(job: &Job, fitted: Fitted, status: &Status) -> Result<()> {
    let reports = fitted.figures.is_some();
    if let Some(figures) = fitted.figures {
        let page = figures.render(fitted.parameters.as_ref(), false, status)?;
        job.writer.write_text(report::FILE, &page)?;
    }
    job.writer.update(|manifest| {
        if fitted.is_new {
            manifest.fit_due = false;
            manifest.report_due = true;
        }
        if reports {
            manifest.report_due = false;
        }
        Ok(())
    })?;
    Ok(())
}

/// A night with nothing new to draw still puts its own status on the page.
pub fn restate_report(job: &Job, status: &Status) -> Result<()> {
    if is_due(job, Stage::Report, true)
        && let Ok(page) = std::fs::read_to_string(job.writer.store.path(report::FILE))
        && let Some(page) = report::restate(page, status)
    {
        job.writer.write_text(report::FILE, &page)?;
    }
    Ok(())
}
