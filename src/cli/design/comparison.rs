//! A plan against today, as every objective prints it.

use crate::{
    cli::output::{Table, percent},
    design::{
        effects::{Effects, Judged, Measures},
        graph::Graph,
        lines::Line,
    },
};
use serde::Serialize;

const LOSERS_LISTED: usize = 8;

#[derive(Clone, Serialize)]
pub struct NamedLine<'a> {
    pub nodes: Vec<&'a str>,
    pub buses_per_hour: f64,
}

#[derive(Clone, Serialize)]
pub struct Running<'a> {
    pub lines: Vec<NamedLine<'a>>,
    pub measures: Measures,
}

pub struct Comparison<'a> {
    pub plan: Running<'a>,
    pub today: Option<Running<'a>>,
    pub effects: Effects<'a>,
}

pub fn ids<'a>(graph: &'a Graph, nodes: &[usize]) -> Vec<&'a str> {
    nodes
        .iter()
        .map(|&node| graph.nodes[node].id.as_str())
        .collect()
}

impl<'a> Comparison<'a> {
    /// `today` may be empty.
    pub fn new(graph: &'a Graph, plan: &[Line], today: &[Line], capacity: f64) -> Self {
        let running = |lines: &[Line], judged: &Judged| Running {
            lines: lines
                .iter()
                .map(|line| NamedLine {
                    nodes: ids(graph, &line.nodes),
                    buses_per_hour: line.buses_per_hour,
                })
                .collect(),
            measures: judged.measures.clone(),
        };
        let judged = Judged::new(graph, plan, capacity);
        let judged_today = (!today.is_empty()).then(|| Judged::new(graph, today, capacity));
        Self {
            plan: running(plan, &judged),
            today: judged_today.as_ref().map(|judged| running(today, judged)),
            effects: judged.against(judged_today.as_ref(), graph),
        }
    }

    pub fn describe(&self, graph: &Graph) -> String {
        let mut table = Table::new([
            "",
            ">one-way lines",
            ">bus-min an hour",
            ">journey min",
            ">of it waiting",
            ">transfers",
            ">riders with no way",
            ">stops served",
        ]);
        for (label, own) in [("today", self.today.as_ref()), ("plan", Some(&self.plan))] {
            let Some(Running { lines, measures }) = own else {
                continue;
            };
            table.row([
                label.to_owned(),
                lines.len().to_string(),
                format!("{:.0}", measures.bus_minutes),
                format!("{:.2}", measures.journey_minutes),
                format!("{:.2}", measures.wait_minutes),
                format!("{:.2}", measures.transfers_a_journey),
                percent(Some(measures.unserved_share)),
                measures.stops_served.to_string(),
            ]);
        }
        let mut text = format!(
            "{table}A journey counts waiting, riding, and 5 minutes for each transfer.\n\n"
        );
        if !self.effects.losers.is_empty() {
            let mut losers = Table::new([
                "riders an hour who start at",
                ">lose all service",
                ">take longer",
                ">by minutes",
            ]);
            for own in self.effects.losers.iter().take(LOSERS_LISTED) {
                let figures = [
                    own.riders_losing_service,
                    own.riders_slower,
                    own.minutes_lost,
                ];
                losers.row(
                    [own.name.to_owned()]
                        .into_iter()
                        .chain(figures.map(|value| format!("{value:.1}"))),
                );
            }
            text += &format!("{losers}\n");
        }
        let lost = (0..graph.size()).filter(|&node| {
            self.effects
                .stops_losing_service
                .contains(&graph.nodes[node].id.as_str())
        });
        let lost: Vec<&str> = lost.map(|node| graph.name(node)).collect();
        if !lost.is_empty() {
            text += &format!("Stops that lose all service: {}.\n\n", lost.join(", "));
        }
        text + &self.conclusion(graph)
    }

    pub fn conclusion(&self, graph: &Graph) -> String {
        let plan = &self.plan.measures;
        let effects = &self.effects;
        let share = |riders: f64| percent(Some(riders / graph.riders));
        let mut text = match &self.today {
            Some(Running {
                measures: today, ..
            }) => format!(
                "The average journey goes from {:.1} to {:.1} minutes ({:+.1}%), and bus running changes by {:+.1}%. {} of riders gain over a minute, and {} lose as much.",
                today.journey_minutes,
                plan.journey_minutes,
                100.0 * (plan.journey_minutes / today.journey_minutes - 1.0),
                100.0 * (plan.bus_minutes / today.bus_minutes - 1.0),
                share(effects.riders_faster),
                share(effects.riders_slower),
            ),
            None => format!(
                "The plan keeps {:.0} buses on the road, and the average journey takes {:.1} minutes with its waits.",
                plan.bus_minutes / 60.0,
                plan.journey_minutes
            ),
        };
        if self
            .today
            .as_ref()
            .is_some_and(|today| plan.journey_minutes > today.measures.journey_minutes)
        {
            text += " On average, riders would be worse off than today.";
        }
        if effects.stops_losing_service.is_empty() && effects.riders_losing_service == 0.0 {
            text += " No stop or rider loses service.";
        } else {
            text += &format!(
                " {} stops and {:.1} riders an hour ({}) lose all service, and are not in that average.",
                effects.stops_losing_service.len(),
                effects.riders_losing_service,
                share(effects.riders_losing_service)
            );
        }
        if let Some(today) = &self.today {
            text += &doubts_about_today(&today.measures);
        }
        if plan.riders_over_capacity >= 1.0 {
            text += &format!(
                " {:.0} riders an hour find their bus full.",
                plan.riders_over_capacity
            );
        }
        text
    }
}

fn doubts_about_today(today: &Measures) -> String {
    /// A smaller share is the dust of estimated flows.
    const NOTABLE_SHARE: f64 = 0.01;
    /// This is a bus an hour. With fewer, riders plan by the timetable, and wait far less.
    const LONGEST_BELIEVED_WAIT_MINUTES: f64 = 30.0;
    let mut text = String::new();
    if today.unserved_share > NOTABLE_SHARE {
        text += &format!(
            " {} of riders have no way today, and are not in today's average.",
            percent(Some(today.unserved_share))
        );
    }
    if today.wait_minutes > LONGEST_BELIEVED_WAIT_MINUTES {
        text += &format!(
            " Today's mean wait comes out at {:.0} minutes. Either the logs hold only some of the trips, or buses are so rare that riders time their arrival. In both cases, do not rely on these journey times.",
            today.wait_minutes
        );
    }
    text
}
