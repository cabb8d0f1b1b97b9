//! A change of `design --objective service` in words, in English and in Japanese.

use crate::{
    design::{
        graph::Graph,
        service::plan::{Action, Move, ONE_BUS},
    },
    report::bilingual::{Words, words},
};

/// More stops are counted, and not named.
const MOST_NAMED: usize = 4;

pub fn describe(graph: &Graph, own: &Move) -> Words {
    let [trips, trips_ja] = trips(own);
    let [from, from_ja] = name_lines(graph, &own.from);
    let [to, to_ja] = name_lines(graph, &own.to);
    let name = |node| graph.name(node);
    let [mut english, mut japanese] = match own.action {
        Action::AddBuses => [
            format!("Add {trips} to {to}."),
            format!("{to_ja}を{trips_ja}増やす。"),
        ],
        Action::TakeBuses => [
            format!("Take {trips} from {from}."),
            format!("{from_ja}の{trips_ja}を減らす。"),
        ],
        Action::NewLine => [
            format!("Run {trips} on {to}."),
            format!("{to_ja}を{trips_ja}新設する。"),
        ],
        Action::CutBackTo(node) => [
            format!("On {from}, turn {trips} back at {}.", name(node)),
            format!("{from_ja}の{trips_ja}を{}で折り返す。", name(node)),
        ],
        Action::ExtendTo(node) => [
            format!("On {from}, extend {trips} to {}.", name(node)),
            format!("{from_ja}の{trips_ja}を{}まで延長する。", name(node)),
        ],
        Action::JoinAt(node) => [
            format!("On {from}, run {trips} through at {}, as {to}.", name(node)),
            format!(
                "{from_ja}の{trips_ja}を{}で直通させ、{to_ja}とする。",
                name(node)
            ),
        ],
        Action::SwapEndsAt(node) => [
            format!(
                "On {from}, split {trips} at {}, and join them as {to}.",
                name(node)
            ),
            format!(
                "{from_ja}の{trips_ja}を{}で組み替え、{to_ja}とする。",
                name(node)
            ),
        ],
        Action::RerouteVia(_) => [
            format!("On {from}, reroute {trips}."),
            format!("{from_ja}の{trips_ja}の経路を変える。"),
        ],
    };
    if own.from.is_empty() || own.to.is_empty() {
        return [english, japanese];
    }
    let gained = stops_only_on(graph, &own.to, &own.from);
    let lost = stops_only_on(graph, &own.from, &own.to);
    if let Some([names, names_ja]) = &gained {
        english += &format!(" They now call at {names}.");
        japanese += &format!("新たに{names_ja}に停車する。");
    }
    if let Some([names, names_ja]) = &lost {
        english += &format!(" They no longer call at {names}.");
        japanese += &format!("{names_ja}は通らなくなる。");
    }
    if matches!(own.action, Action::RerouteVia(_)) && gained.is_none() && lost.is_none() {
        let order = own.to[0]
            .iter()
            .map(|&node| name(node))
            .collect::<Vec<_>>()
            .join(" > ");
        english += &format!(" They now run {order}.");
        japanese += &format!("停車順は {order} となる。");
    }
    [english, japanese]
}

/// In whole trips, over as few hours as that takes.
fn trips(own: &Move) -> Words {
    if own.takes_all {
        return words(["every trip", "全便"]);
    }
    let hours = [1, 2]
        .into_iter()
        .find(|hours| hours * own.buses % ONE_BUS == 0)
        .unwrap_or(4);
    let trips = (hours * own.buses + ONE_BUS / 2) / ONE_BUS;
    let english = if trips == 1 {
        "1 trip".to_owned()
    } else {
        format!("{trips} trips")
    };
    match hours {
        1 => [format!("{english} an hour"), format!("毎時 {trips} 便")],
        _ => [
            format!("{english} every {hours} hours"),
            format!(" {hours} 時間に {trips} 便"),
        ],
    }
}

/// Lines by their ends and a stop between. A line and its way back are named once.
fn name_lines(graph: &Graph, lines: &[Vec<usize>]) -> Words {
    let ends = |nodes: &Vec<usize>| [nodes[0], nodes[nodes.len() - 1]];
    let mut english = Vec::new();
    let mut japanese = Vec::new();
    let mut left: Vec<&Vec<usize>> = lines.iter().rev().collect();
    while let Some(nodes) = left.pop() {
        let [first, last] = ends(nodes);
        let back = left.iter().position(|other| ends(other) == [last, first]);
        let [arrow, arrow_ja] = back
            .map(|back| left.remove(back))
            .map_or([">", "→"], |_| ["<>", "⇔"]);
        let [first, last] = [first, last].map(|node| graph.name(node));
        let via = Some(graph.name(nodes[nodes.len() / 2])).filter(|_| nodes.len() > 2);
        english.push(format!(
            "{first} {arrow} {last}{}",
            via.map_or(String::new(), |via| format!(" (via {via})"))
        ));
        japanese.push(format!(
            "「{first}{arrow_ja}{last}{}」",
            via.map_or(String::new(), |via| format!("（{via}経由）"))
        ));
    }
    [english.join(" and "), japanese.concat()]
}

fn stops_only_on(graph: &Graph, lines: &[Vec<usize>], others: &[Vec<usize>]) -> Option<Words> {
    let mut names = Vec::new();
    for &node in lines.iter().flatten() {
        if !others.iter().any(|other| other.contains(&node)) && !names.contains(&graph.name(node)) {
            names.push(graph.name(node));
        }
    }
    let more = names.len().saturating_sub(MOST_NAMED);
    names.truncate(MOST_NAMED);
    match (&names[..], more) {
        ([], _) => None,
        (_, 0) => Some([names.join(", "), names.join("、")]),
        _ => Some([
            format!("{} and {more} more", names.join(", ")),
            format!("{}ほか {more} 停留所", names.join("、")),
        ]),
    }
}
