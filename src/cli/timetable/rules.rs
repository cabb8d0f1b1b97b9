//! The options that set a timetable's goal and its rules.

use crate::{
    calibrate::rescheduling::{KindOfDay, named_lines, named_trips},
    error::Result,
    model::time::HOUR_S,
    timetable::{Goal, MINUTE_S, Obstacle, Rules, blocks::Limits, fleet::Turning, search::Stuck},
};
use clap::value_parser;

#[derive(clap::Args)]
#[group(id = "goal", multiple = true)]
#[command(next_help_heading = "Goal")]
pub struct GoalArgs {
    /// Save this share of the hours in service, such as 8%; 0% keeps today's hours
    #[arg(long, value_name = "SHARE", value_parser = share)]
    save: Option<f64>,
    /// Spend up to this share of hours more
    #[arg(long, value_name = "SHARE", value_parser = share, conflicts_with = "save")]
    spend: Option<f64>,
    /// Need this many buses fewer than today's trips do
    #[arg(long, value_name = "N")]
    save_buses: Option<usize>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Rules")]
pub struct RuleArgs {
    /// Change only this line, by its name; may be repeated
    #[arg(long = "line", value_name = "LINE", conflicts_with = "draft")]
    lines: Vec<String>,
    /// Leave this line as it is; may be repeated
    #[arg(long = "pin-line", value_name = "LINE", conflicts_with = "draft")]
    pinned_lines: Vec<String>,
    /// Leave these trips as they are
    #[arg(
        long = "pin-trip",
        value_name = "TRIP_ID",
        value_delimiter = ',',
        conflicts_with = "draft"
    )]
    pinned_trips: Vec<String>,
    /// Move no trip further than this
    #[arg(long, value_name = "MINUTES", default_value_t = 10, value_parser = value_parser!(i32).range(0..=60), conflicts_with = "draft")]
    max_shift: i32,
    /// Move no more trips than this
    #[arg(long, value_name = "N", conflicts_with = "draft")]
    max_moved: Option<usize>,
    /// Leave no longer gap at a stop, unless today's is longer
    #[arg(long, value_name = "MINUTES", default_value_t = 90, value_parser = value_parser!(i32).range(1..=1_440), conflicts_with = "draft")]
    max_gap: i32,
    /// The most riders on board, on a trip's mean day
    #[arg(long, value_name = "RIDERS", default_value_t = 70, value_parser = value_parser!(u32).range(1..=3_000))]
    capacity: u32,
    /// Leave trips that run at even intervals as they are
    #[arg(long, conflicts_with = "draft")]
    keep_intervals: bool,
    /// Run each trip whole or not at all
    #[arg(long, conflicts_with = "draft")]
    no_short_turns: bool,
    /// Let a stop's first bus be later, and its last bus earlier
    #[arg(long, conflicts_with = "draft")]
    shorter_days: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Blocks")]
pub struct BlockArgs {
    /// The least time between two trips of a bus
    #[arg(long, value_name = "MINUTES", default_value_t = 3, value_parser = value_parser!(i32).range(0..=120))]
    layover: i32,
    /// Lengthen a route's layover until it absorbs this share of its recorded delays
    #[arg(long, value_name = "SHARE", default_value = "90%", value_parser = share)]
    absorb: f64,
    /// The speed of an empty bus, along the straight line
    #[arg(long, value_name = "KM/H", default_value_t = 18, value_parser = value_parser!(u32).range(1..=120))]
    empty_speed: u32,
    /// Report the blocks that last longer than this
    #[arg(long, value_name = "HOURS", default_value = "13", value_parser = hours_s)]
    max_spread: i32,
    /// Report the blocks that drive for longer than this without a break
    #[arg(long, value_name = "HOURS", default_value = "4", value_parser = hours_s)]
    max_driving: i32,
    /// The shortest wait that is a break
    #[arg(long = "break", value_name = "MINUTES", default_value_t = 10, value_parser = value_parser!(i32).range(1..=240))]
    least_break: i32,
}

fn share(text: &str) -> Result<f64, &'static str> {
    let number = if text == "0" {
        Some(text)
    } else {
        text.strip_suffix(['%', '％'])
    };
    let percent = number.and_then(|number| number.parse::<f64>().ok());
    let percent = percent.filter(|percent| (0.0..=100.0).contains(percent));
    percent
        .map(|percent| percent / 100.0)
        .ok_or("give a percentage, such as 8%")
}

fn hours_s(text: &str) -> Result<i32, &'static str> {
    let hours = text
        .parse::<f64>()
        .ok()
        .filter(|hours| (0.0..=48.0).contains(hours));
    hours
        .map(|hours| (hours * HOUR_S) as i32)
        .ok_or("give hours from 0 to 48")
}

impl GoalArgs {
    pub fn goal(&self) -> Goal {
        Goal {
            saved_share: self.save.unwrap_or(0.0) - self.spend.unwrap_or(0.0),
            saved_buses: self.save_buses.unwrap_or(0),
            may_add_trips: self.spend.is_some() || self.save == Some(0.0),
        }
    }

    /// Says what can be had, and which options would allow more.
    pub fn refusal(&self, stuck: &Stuck) -> String {
        let goal = self.goal();
        let mut text = if stuck.saved_buses < goal.saved_buses {
            format!(
                "the search can save {} buses under these rules, and not {}. Shorter layovers, by `--absorb` or `--layover`, need fewer.",
                stuck.saved_buses, goal.saved_buses
            )
        } else if stuck.saved_share < goal.saved_share {
            let percent = (1_000.0 * stuck.saved_share).floor() / 10.0;
            format!(
                "the search can save {percent:.1}% of the hours under these rules, and not {:.1}%.",
                100.0 * goal.saved_share
            )
        } else {
            "the hours can be saved only by running buses empty, which would take back over a tenth of the saving.".to_owned()
        };
        text += " The trips that are left are kept by:";
        let mut obstacles = Vec::from_iter(&stuck.obstacles);
        obstacles.sort_by_key(|&(_, &trips)| std::cmp::Reverse(trips));
        for (obstacle, trips) in obstacles {
            let rule = match obstacle {
                Obstacle::Pinned => "`--pin-line` or `--pin-trip`",
                Obstacle::NeverLogged => "having no log on the chosen days; choose more days",
                Obstacle::EvenIntervals => "`--keep-intervals`",
                Obstacle::FirstOrLastBus => {
                    "a stop's first or last bus; `--shorter-days` lifts that, but for its only bus"
                }
                Obstacle::LongestGap => "the longest gap, `--max-gap`",
                Obstacle::Capacity => "the room on other buses, `--capacity`",
                Obstacle::Buses => "no rule, but cutting them frees no bus or sends one empty",
            };
            text += &format!("\n{trips:>7}  {rule}");
        }
        text
    }
}

impl RuleArgs {
    pub fn rules(&self, kinds: &[KindOfDay]) -> Result<Rules> {
        Ok(Rules {
            lines: named_lines(kinds, &self.lines)?,
            pinned_lines: named_lines(kinds, &self.pinned_lines)?,
            pinned_trips: named_trips(kinds, &self.pinned_trips)?,
            keeps_first_and_last: !self.shorter_days,
            keeps_even_intervals: self.keep_intervals,
            may_turn_short: !self.no_short_turns,
            longest_gap_s: self.max_gap * MINUTE_S,
            capacity: self.capacity.into(),
            most_shift_s: if self.max_moved == Some(0) {
                0
            } else {
                self.max_shift * MINUTE_S
            },
            most_moved: self.max_moved,
        })
    }
}

impl BlockArgs {
    pub fn turning(&self, kind: &KindOfDay) -> Turning {
        let m_a_second = f64::from(self.empty_speed) * 1_000.0 / HOUR_S;
        Turning::new(self.layover * MINUTE_S, m_a_second).with_record(
            &kind.today,
            &kind.demand.trips,
            self.absorb,
        )
    }

    pub fn limits(&self) -> Limits {
        Limits {
            spread_s: self.max_spread,
            driving_s: self.max_driving,
            break_s: self.least_break * MINUTE_S,
        }
    }
}
