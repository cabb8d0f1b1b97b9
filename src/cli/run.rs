use super::output::{self, grouped};
use crate::{
    analysis::stored,
    error::{Result, listing},
    estimate::Method,
    pipeline::{self, Request, Stage, Watcher, config::Pipeline, summary::Summary},
    store::DateChoice,
};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::path::{Path, PathBuf};

/// The nightly batch: read new dumps, match, estimate, fit and report
#[derive(clap::Args)]
#[command(after_help = "Example:\n  alight run pipeline.toml --store store")]
pub struct Args {
    /// The pipeline file
    pipeline: PathBuf,
    /// The folder for the results; made if it does not exist
    #[arg(long, value_name = "DIR")]
    store: PathBuf,
    #[command(flatten)]
    dates: DateChoice,
    /// Read the files and compute the days again, changed or not
    #[arg(long)]
    force: bool,
    /// Exit with 1 if the night is flagged: no new input, far less than usual,
    /// or a day that is in doubt
    #[arg(long)]
    strict: bool,
    /// Run only this stage; may be repeated
    #[arg(long = "stage", value_name = "STAGE", value_delimiter = ',')]
    stages: Vec<Stage>,
    /// The estimator, or a baseline to compare it with [default: the pipeline file's, or joint]
    #[arg(long)]
    method: Option<Method>,
    /// Learn nothing, so that several runs with different dates can fill the store at once
    #[arg(long)]
    fixed_parameters: bool,
    /// Show each stage's share of the time
    #[arg(long)]
    timings: bool,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
}

struct Bar(ProgressBar);

impl Watcher for Bar {
    fn progress(&self, what: &'static str, done: usize, total: usize) {
        self.0.set_length(total as u64);
        self.0.set_position(done as u64);
        self.0.set_message(what);
    }

    fn waiting_for_other_run(&self) {
        self.0
            .suspend(|| output::tell("another run is using the store; waiting for it to finish"));
    }
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let pipeline = Pipeline::load(&self.pipeline)?;
        let Self {
            store,
            dates,
            force,
            strict,
            stages,
            method,
            fixed_parameters,
            ..
        } = self;
        let request = Request {
            store,
            dates,
            stages,
            method,
            force,
            strict,
            fixed_parameters,
        };
        let style =
            ProgressStyle::with_template("{spinner} {msg:12} {bar:30} {pos}/{len} {elapsed}")
                .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = Bar(ProgressBar::new(1)
            .with_style(style)
            .with_message("reading"));
        // The bar would write over the log.
        if tracing::enabled!(tracing::Level::INFO) {
            bar.0.set_draw_target(ProgressDrawTarget::hidden());
        }
        if !bar.0.is_hidden() {
            bar.0
                .enable_steady_tick(std::time::Duration::from_millis(100));
        }
        let summary = pipeline::run(&pipeline, &request, &bar);
        bar.0.finish_and_clear();
        let summary = summary?;
        for error in &summary.status.errors {
            output::tell(format!("error: {error}"));
        }
        for flag in &summary.status.flags {
            output::tell(format!("warning: {}", flag.message));
        }
        // The run has said so if the store cannot be read.
        let unknown =
            stored::unknown_routes(&request.store, &pipeline.lines.of_routes).unwrap_or_default();
        if !unknown.is_empty() {
            output::tell(format!(
                "warning: `lines` names route ids that are neither in the feed nor in the latest days: {}",
                listing(unknown)
            ));
        }
        let unknown = stored::unknown_lines(&request.store, &pipeline.lines.tapped_shares)
            .unwrap_or_default();
        if !unknown.is_empty() {
            output::tell(format!(
                "warning: `tapped_share` names lines that are neither in the feed nor in the latest days: {}",
                listing(unknown)
            ));
        }
        for remark in &summary.remarks {
            output::tell(format!("note: {remark}"));
        }
        if summary.pipeline_changed {
            output::tell("note: the pipeline file has changed since the last run");
        }
        for (code, count) in &summary.totals.notices {
            output::tell(format!(
                "notice: {} × {} ({})",
                grouped(*count),
                code.name(),
                code.severity().name()
            ));
        }
        if self.timings {
            let total: f64 = summary.stage_seconds.values().sum();
            for (stage, seconds) in &summary.stage_seconds {
                output::tell(format!(
                    "{stage:10}{seconds:7.2} s {:4.0}%",
                    100.0 * seconds / total
                ));
            }
            if let Some(megabytes) = summary.peak_memory_mb {
                output::tell(format!("peak memory {megabytes} MB"));
            }
        }
        output::print_either(self.json, &summary, || describe(&summary, &request.store))?;
        Ok(summary.exit_status)
    }
}

fn describe(summary: &Summary, store: &Path) -> String {
    let totals = &summary.totals;
    let mut dates = summary.days.keys();
    let span = match (dates.next(), dates.next_back()) {
        (Some(first), Some(last)) => format!("{first} to {last}"),
        (Some(only), None) => only.to_string(),
        _ => {
            return format!(
                "No day was computed. Files read: {}. The results are in {}",
                summary.files_read,
                store.display()
            );
        }
    };
    let matched = if totals.taps == 0 {
        String::new()
    } else {
        format!(
            " ({:.1}%)",
            100.0 * totals.taps_matched as f64 / totals.taps as f64
        )
    };
    let tapping = summary.tapped_share.map_or(String::new(), |share| {
        format!(" ({:.0}% tap)", 100.0 * share)
    });
    let riders = match summary.stage_seconds.contains_key("estimate") {
        true => format!("{}{tapping}", grouped(totals.riders.round() as u64)),
        false => "not estimated".to_owned(),
    };
    let lines = [
        ("Days", format!("{} ({span})", summary.days.len())),
        (
            "Trips",
            format!(
                "{} ({} stop visits)",
                grouped(totals.trips),
                grouped(totals.visits)
            ),
        ),
        (
            "Taps matched",
            format!(
                "{} of {}{matched}",
                grouped(totals.taps_matched),
                grouped(totals.taps)
            ),
        ),
        ("Riders", riders),
        (
            "Notices",
            format!(
                "{} ({} of {} rows left out)",
                grouped(totals.notices.values().sum()),
                grouped(totals.rows.noticed),
                grouped(totals.rows.read)
            ),
        ),
        ("Results", store.display().to_string()),
        (
            "Report",
            Some(store.join(crate::report::FILE))
                .filter(|path| path.exists())
                .map_or("not written yet".to_owned(), |path| {
                    path.display().to_string()
                }),
        ),
    ];
    lines
        .map(|(label, value)| format!("{label:14}{value}\n"))
        .concat()
}
