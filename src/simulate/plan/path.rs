//! The stops and links of one pattern.

use crate::simulate::scenario::{Pattern, Scenario};

pub struct Path {
    pub direction: u8,
    /// The departures that its pattern lists.
    pub listed: usize,
    pub stops: Vec<usize>,
    /// The link after each stop but the last.
    pub links: Vec<usize>,
    /// By the scenario's stops.
    pub serves: Vec<bool>,
    pub positions: Vec<Option<usize>>,
}

impl Path {
    pub fn all(scenario: &Scenario) -> Result<Vec<Self>, String> {
        let whole = [Pattern::default()];
        let patterns = if scenario.patterns.is_empty() {
            &whole[..]
        } else {
            &scenario.patterns
        };
        patterns
            .iter()
            .zip(1..)
            .map(|(pattern, number)| Self::new(scenario, pattern, &format!("pattern {number}")))
            .collect()
    }

    fn new(scenario: &Scenario, pattern: &Pattern, place: &str) -> Result<Self, String> {
        let indices = |ids: &[String]| {
            ids.iter()
                .map(|id| scenario.stop_index(id, place))
                .collect::<Result<Vec<_>, _>>()
        };
        let all = scenario.stops.len();
        let skips = indices(&pattern.skips)?;
        let stops = if pattern.stops.is_empty() {
            (0..all).collect()
        } else {
            indices(&pattern.stops)?
        };
        if stops.len() < 2 || !stops.is_sorted_by(|a, b| a < b) {
            return Err(format!(
                "{place} must have two stops or more, in the order of the `[[stop]]` tables"
            ));
        }
        let link = |pair: &[usize]| {
            let [from, to] = [0, 1].map(|end| &scenario.stops[pair[end]].id);
            let found = scenario
                .links
                .iter()
                .position(|link| link.from == *from && link.to == *to);
            found.ok_or_else(|| format!("there is no `[[link]]` from `{from}` to `{to}`"))
        };
        let positions: Vec<_> = (0..all)
            .map(|stop| stops.binary_search(&stop).ok())
            .collect();
        Ok(Self {
            direction: pattern.direction,
            listed: pattern.departures.len(),
            links: stops.windows(2).map(link).collect::<Result<_, _>>()?,
            serves: (0..all)
                .map(|stop| positions[stop].is_some() && !skips.contains(&stop))
                .collect(),
            positions,
            stops,
        })
    }

    /// Seconds of running from its first stop to a position.
    pub fn running_s(&self, scenario: &Scenario, position: usize) -> f64 {
        self.links[..position]
            .iter()
            .map(|&link| scenario.links[link].mean_s.smooth(0.0))
            .sum()
    }
}
