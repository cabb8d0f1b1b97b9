mod rules;

use super::{
    options::{self, NewEdition, StoreDays, write_page},
    output::{self, Table},
};
use crate::{
    calibrate::rescheduling::{self, KindOfDay, Reviewed},
    error::{Error, Result, listing},
    export::{
        edition,
        rescheduled::{self, DayPlan, Rescheduled},
        workbook,
    },
    model::{books::Verdict, time::ServiceDate},
    report::{
        self,
        bilingual::{Cell, Chapter},
    },
    store::{Store, revising::OldFeed},
    timetable::{
        Rules,
        schedule::{self, Trip},
        search::{self, Found, Problem},
    },
};
use indicatif::{ProgressBar, ProgressStyle};
use rules::{BlockArgs, GoalArgs, RuleArgs};
use serde::Serialize;
use std::{
    cell::Cell as Counter,
    path::{Path, PathBuf},
};

/// Cut, shorten, move or add whole trips at the least cost to riders, or judge a draft of your own
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  alight timetable --store store --save 8% --starts 2025-07-01 --to new.zip\n  alight timetable --store store --draft draft.zip"
)]
pub struct Args {
    #[command(flatten)]
    days: StoreDays,
    /// The new feed. A page and a workbook are written beside it, with the endings .html and .xlsx
    #[arg(
        long,
        value_name = "FEED.zip",
        required_unless_present = "draft",
        requires = "goal"
    )]
    to: Option<PathBuf>,
    /// Judge this feed, a zip or a folder, in place of making one. The page and the workbook go beside it
    #[arg(long, value_name = "FEED", conflicts_with_all = ["to", "goal", "starts"])]
    draft: Option<PathBuf>,
    #[command(flatten)]
    edition: NewEdition,
    /// Another name for the page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Another name for the workbook
    #[arg(long, value_name = "FILE.xlsx")]
    workbook: Option<PathBuf>,
    /// Write the workbook in Japanese
    #[arg(long)]
    japanese: bool,
    /// The same seed gives the same plan
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    goal: GoalArgs,
    #[command(flatten)]
    rules: RuleArgs,
    #[command(flatten)]
    blocks: BlockArgs,
}

#[derive(Serialize)]
struct Outcome {
    /// The new feed's first day.
    starts: Option<ServiceDate>,
    verdict: Verdict,
    kinds_of_day: Vec<Reviewed>,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let (store, dates) = self.days.alike()?;
        let old = store.feed_to_revise(&dates, &self.edition.choice(&store))?;
        let mut kinds =
            rescheduling::kinds_of_day(&store, &old, &dates, self.draft.is_none(), self.seed)?;
        let rules = self.rules.rules(&kinds)?;
        let (feed, mut reviews) = match (&self.to, &self.draft) {
            (Some(to), _) => (to, self.plan(to, &old, &kinds, &rules)?),
            (_, Some(draft)) => (draft, self.judge(draft, &store, &old, &mut kinds, &rules)?),
            _ => return Err(Error::usage("give `--to` or `--draft`")),
        };
        for reviewed in &mut reviews {
            reviewed.spell_as_in(&old.timetable);
        }
        let used = kinds
            .iter()
            .flat_map(|kind| kind.dates.iter().chain(&kind.check_dates));
        let outcome = Outcome {
            starts: self.to.as_ref().map(|_| old.new_dates.first),
            verdict: store.verdict(&Vec::from_iter(used.copied()))?,
            kinds_of_day: reviews,
        };
        let chapters = Vec::from_iter(
            outcome
                .kinds_of_day
                .iter()
                .map(|own| report::timetable::chapter(own, &outcome.verdict)),
        );
        let page = self
            .report
            .clone()
            .unwrap_or_else(|| feed.with_extension("html"));
        let title = feed.file_name().unwrap_or_default().to_string_lossy();
        write_page(&page, &report::page("timetable", &title, &chapters)?)?;
        let book = self
            .workbook
            .clone()
            .unwrap_or_else(|| feed.with_extension("xlsx"));
        workbook::write(&book, &chapters, self.japanese)?;

        let mut written = format!("Wrote {} and {}", page.display(), book.display());
        if let Some(starts) = outcome.starts {
            written += &format!(
                ", and the feed {}, which starts on {starts}",
                feed.display()
            );
        }
        output::print_either(self.json, &outcome, || describe(&chapters) + &written + ".")
            .map(|()| 0)
    }

    fn plan(
        &self,
        to: &Path,
        old: &OldFeed,
        kinds: &[KindOfDay],
        rules: &Rules,
    ) -> Result<Vec<Reviewed>> {
        if to
            .extension()
            .is_none_or(|ending| !ending.eq_ignore_ascii_case("zip"))
        {
            return Err(Error::usage("`--to` must end in .zip"));
        }
        let mut days_planned = 0;
        for kind in kinds {
            days_planned += rescheduled::dates_of(old, &kind.services, &kind.name)?.len();
        }
        let mut plans = Vec::new();
        let mut reviews = Vec::new();
        for kind in kinds {
            let turning = self.blocks.turning(kind);
            let problem = Problem {
                today: &kind.today,
                demand: &kind.demand,
                turning: &turning,
                rules,
                goal: self.goal.goal(),
                seed: self.seed,
            };
            let Found {
                trips,
                edits,
                others,
            } = self.search(&problem, &kind.name)?;
            let unblocked = |trip: Trip| Trip {
                block: None,
                ..trip
            };
            let mut plan =
                Vec::from_iter(schedule::edited(&trips, &edits).into_iter().map(unblocked));
            let others = others.iter().map(|edits| schedule::edited(&trips, edits));
            reviews.push(kind.review(&mut plan, others, &turning, rules, self.blocks.limits()));
            plans.push(plan);
        }
        let day_plans = kinds.iter().zip(&plans).map(|(kind, trips)| DayPlan {
            name: &kind.name,
            services: &kind.services,
            trips,
        });
        edition::write(to, old, &Rescheduled::new(old, &Vec::from_iter(day_plans)))?;
        if let Some(warning) = old.warning() {
            output::tell(format!("warning: {warning}"));
        }
        let days = old.new_dates.last.days_since(old.new_dates.first) + 1;
        if (days_planned as i64) < days {
            output::tell(format!(
                "note: {days_planned} of the new feed's {days} days have the chosen days' timetable; the others stay as they are"
            ));
        }
        Ok(reviews)
    }

    /// Without a terminal, progress is told in a few lines.
    fn search(&self, problem: &Problem, name: &str) -> Result<Found> {
        const TOLD_EVERY_PERCENT: u64 = 25;
        let style = ProgressStyle::with_template("{msg} {bar:30} {percent}% {elapsed}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(100)
            .with_style(style)
            .with_message(format!("searching ({name})"));
        bar.tick();
        let next_told = Counter::new(0);
        let found = search::search(problem, &|done| {
            let percent = (100.0 * done) as u64;
            bar.set_position(percent);
            if bar.is_hidden() && percent >= next_told.get() {
                output::tell(format!("searching ({name}): {percent}%"));
                next_told.set(percent + TOLD_EVERY_PERCENT);
            }
        });
        bar.finish_and_clear();
        found.map_err(|stuck| Error::usage(format!("{name}: {}", self.goal.refusal(&stuck))))
    }

    fn judge(
        &self,
        path: &Path,
        store: &Store,
        old: &OldFeed,
        kinds: &mut [KindOfDay],
        rules: &Rules,
    ) -> Result<Vec<Reviewed>> {
        let mut tables = Vec::new();
        let mut files = Vec::from_iter(
            path.read_dir()
                .into_iter()
                .flatten()
                .flatten()
                .map(|entry| entry.path()),
        );
        files.retain(|file| file.is_file());
        if files.is_empty() {
            files.push(path.to_owned());
        }
        for file in files {
            tables.extend(options::inputs(&file)?);
        }
        let name = path.display().to_string();
        let draft = store.read_draft(&name, &tables)?;
        rescheduling::check_draft(&name, &draft, &old.timetable)?;
        let lines = store.manifest()?.lines;
        let mut reviews = Vec::new();
        for kind in kinds {
            let (mut plan, dates, like_days) = kind.trips_in(&draft, &old.timetable, &lines);
            if plan.is_empty() {
                return Err(Error::usage(format!(
                    "{}: it has no trips on a {}",
                    path.display(),
                    kind.kind.name()
                )));
            }
            let tone = if dates.len() < like_days {
                "warning"
            } else {
                "note"
            };
            output::tell(format!(
                "{tone}: {}: the draft is judged as it runs on {} of its {like_days} like days: {}",
                kind.name,
                dates.len(),
                listing(&dates)
            ));
            reviews.push(kind.review(
                &mut plan,
                std::iter::empty(),
                &self.blocks.turning(kind),
                rules,
                self.blocks.limits(),
            ));
        }
        Ok(reviews)
    }
}

/// Each chapter's first table, and its findings.
fn describe(chapters: &[Chapter]) -> String {
    let shown = |cell: &Cell| match cell {
        Cell::Text(text) => text.clone(),
        Cell::Words { words } => words[0].clone(),
        Cell::Number(value, decimals) => output::or_dash(*value, (*decimals).into()),
    };
    let mut text = String::new();
    for chapter in chapters {
        let mut table = Table::new([chapter.title[0].as_str(), ">today", ">new"]);
        for row in &chapter.tables[0].rows {
            table.row(row.iter().map(shown));
        }
        text += &format!("{table}\n");
        for finding in &chapter.findings {
            let mark = if finding.is_warning { "! " } else { "" };
            text += &format!("{mark}{}\n", finding.words[0]);
        }
        text += "\n";
    }
    text
}
