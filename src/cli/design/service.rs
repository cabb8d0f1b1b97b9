//! What `design --objective service` prints.

use super::{
    comparison::{Comparison, NamedLine, Running, ids},
    moves,
};
use crate::{
    design::{
        effects::Effects,
        graph::Graph,
        service::{
            Change,
            plan::{edits, per_hour},
        },
    },
    model::parameters::tidy,
};
use serde::Serialize;

const CHANGES_LISTED: usize = 10;

#[derive(Serialize)]
pub struct Results<'a> {
    #[serde(flatten)]
    plan: &'a Running<'a>,
    today: &'a Option<Running<'a>>,
    changes: Vec<NamedChange<'a>>,
    effects: &'a Effects<'a>,
    conclusion: String,
}

#[derive(Serialize)]
struct NamedChange<'a> {
    moves: Vec<String>,
    moves_ja: Vec<String>,
    /// Once the changes before it are made.
    rider_minutes_saved: f64,
    bus_minutes: f64,
    /// The buses that each line gains or loses.
    lines: Vec<NamedLine<'a>>,
}

impl<'a> Results<'a> {
    pub fn new(graph: &'a Graph, changes: &[Change], comparison: &'a Comparison<'a>) -> Self {
        let described = |change: &Change, language: usize| {
            change
                .moves
                .iter()
                .map(|own| moves::describe(graph, own)[language].clone())
                .collect()
        };
        let named = |change: &Change| NamedChange {
            moves: described(change, 0),
            moves_ja: described(change, 1),
            rider_minutes_saved: tidy(change.gain_minutes),
            bus_minutes: (change.bus_minutes * 100.0).round() / 100.0 + 0.0,
            lines: edits(&change.moves)
                .iter()
                .map(|edit| NamedLine {
                    nodes: ids(graph, &edit.nodes),
                    buses_per_hour: per_hour(edit.buses),
                })
                .collect(),
        };
        Self {
            plan: &comparison.plan,
            today: &comparison.today,
            changes: changes.iter().map(named).collect(),
            effects: &comparison.effects,
            conclusion: comparison.conclusion(graph),
        }
    }

    /// `is_cut_short`: the search ran out of time.
    pub fn describe_changes(&self, is_cut_short: bool) -> String {
        if self.changes.is_empty() {
            let cause = if is_cut_short {
                "The search was stopped before it had found a change. Give it longer."
            } else {
                "The search found no change that helps riders, keeps every stop served, and brings the buses back to their starts."
            };
            return format!("{cause}\n\n");
        }
        let mut listed: Vec<(&NamedChange, usize)> = self.changes.iter().zip(1..).collect();
        let has_cuts = self
            .changes
            .iter()
            .any(|change| change.rider_minutes_saved < 0.0);
        let mut text = if has_cuts {
            listed.sort_by(|(a, _), (b, _)| {
                b.rider_minutes_saved
                    .abs()
                    .total_cmp(&a.rider_minutes_saved.abs())
            });
            "The changes that riders would notice most. The plan needs the cuts among them, and those that are not listed.\n".to_owned()
        } else {
            "The changes, each the most useful that can follow those before it. You may stop after any of them.\n".to_owned()
        };
        let others = listed.split_off(CHANGES_LISTED.min(listed.len()));
        listed.sort_by_key(|&(_, number)| number);
        for (change, number) in listed {
            text += &format!(
                "{number:>3}. Riders {} {:.0} minutes an hour in all, for {:+.0} bus-minutes:\n",
                if change.rider_minutes_saved < 0.0 {
                    "lose"
                } else {
                    "save"
                },
                change.rider_minutes_saved.abs(),
                change.bus_minutes.round() + 0.0
            );
            for own in &change.moves {
                text += &format!("       {own}\n");
            }
        }
        if !others.is_empty() {
            let saved: f64 = others
                .iter()
                .map(|(change, _)| change.rider_minutes_saved)
                .sum();
            text += &format!(
                "The other {} changes {} riders {:.0} minutes an hour together. `--json` and `--report` list them, and every line's stops.\n",
                others.len(),
                if saved < 0.0 { "cost" } else { "save" },
                saved.abs()
            );
        }
        text + "\n"
    }
}
