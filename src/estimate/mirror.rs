//! Most riders come back. So over a day, about as many leave a stop as board across the street.
//!
//! That is weighed as one more noisy observation of each site's pull, and door evidence can overrule it.

use super::{
    index::{Heading, Index, Line, PERIODS, Role},
    pulls::Pulls,
    tally::Tally,
};
use rustc_hash::FxHashMap;

const ACROSS_THE_STREET_M: f32 = 300.0;
/// The variance of the log of a stop's alightings over the boardings opposite, however many days are seen.
const ASYMMETRY: f64 = 0.02;
/// The variance of those boardings, relative to a Poisson count's.
const COUNT_NOISE: f64 = 2.0;

/// For each line with a way back: its sites, each with the sites where its riders board to return.
pub struct Mirror(Vec<Vec<Pairing>>);

/// A site, and those across the street with the share of their boardings that is its.
type Pairing = (usize, Vec<(usize, f64)>);

/// A site's totals in the days in hand.
#[derive(Clone, Copy, Default)]
pub struct Drawn {
    /// Riders that the prior sends there.
    pub riders: f64,
    /// How that total changes with the log-pull.
    pub slope: f64,
    /// The log-pull, times `riders`.
    pub log_pull: f64,
}

impl Mirror {
    pub fn new(index: &Index) -> Self {
        let mut sites = vec![Vec::new(); index.lines.list.len()];
        index
            .sites
            .list
            .iter()
            .enumerate()
            .for_each(|(s, site)| sites[site.line as usize].push(s));
        let mut by_route: FxHashMap<_, Vec<usize>> = FxHashMap::default();
        index
            .lines
            .list
            .iter()
            .enumerate()
            .for_each(|(l, line)| by_route.entry(line.0).or_default().push(l));
        let near = |a, b| {
            index
                .stops
                .find(a)
                .zip(index.stops.find(b))
                .is_some_and(|(a, b)| index.distance_m(a, b) <= ACROSS_THE_STREET_M)
        };
        let lines = index
            .lines
            .list
            .iter()
            .enumerate()
            .filter_map(|(l, &Line(route, heading))| {
                let is_back = |other: &usize| match (heading, index.lines.list[*other].1) {
                    (Heading::Direction(own), Heading::Direction(other)) => own != other,
                    (Heading::Ends(from, to), Heading::Ends(other_from, other_to)) => {
                        !near(from, to) && near(from, other_to) && near(to, other_from)
                    }
                    _ => false,
                };
                // Without directions, the way back often has a route id of its own.
                let any_route = || {
                    (0..sites.len())
                        .filter(is_back)
                        .find(|_| matches!(heading, Heading::Ends(..)))
                };
                let back = by_route[&route]
                    .iter()
                    .copied()
                    .find(is_back)
                    .or_else(any_route)?;
                Some(pair_sites(&sites[l], &sites[back], index))
            });
        Self(lines.collect())
    }

    /// `boardings` are by cell, over all nights so far.
    pub fn observe(&self, boardings: &[Tally], drawn: &[Drawn], pulls: &mut Pulls) {
        let boarded = |&(site, share): &(usize, f64)| {
            share
                * boardings[site * PERIODS..][..PERIODS]
                    .iter()
                    .map(|cell| cell.1)
                    .sum::<f64>()
        };

        for line in &self.0 {
            let present = || line.iter().filter(|(site, _)| drawn[*site].riders > 1e-6);
            let returning = |across: &[(usize, f64)]| across.iter().map(boarded).sum::<f64>() + 0.5;
            let scale = present().map(|(site, _)| drawn[*site].riders).sum::<f64>()
                / present().map(|(_, across)| returning(across)).sum::<f64>();
            for (site, across) in present() {
                let (
                    Drawn {
                        riders,
                        slope,
                        log_pull,
                    },
                    returning,
                ) = (drawn[*site], returning(across));
                let elasticity = (slope / riders).clamp(0.2, 1.0);
                let precision = elasticity.powi(2)
                    / (ASYMMETRY + COUNT_NOISE / returning.max(riders / scale * 0.5));
                let target =
                    log_pull / riders + (scale * returning / riders).ln() / elasticity.max(0.8);
                pulls.mirrors[*site] = Tally(precision, precision * target);
            }
        }
    }
}

/// Shares each boarding site of the way back among the nearest alighting sites of the line.
fn pair_sites(own: &[usize], back: &[usize], index: &Index) -> Vec<Pairing> {
    let sites = &index.sites.list;
    let mut pairs: Vec<_> = own
        .iter()
        .filter(|&&s| sites[s].role != Role::First)
        .map(|&s| (s, Vec::new()))
        .collect();
    for &b in back.iter().filter(|&&b| sites[b].role != Role::Last) {
        let distance_m = |s: usize| {
            let alike = (sites[s].role == Role::Last) == (sites[b].role == Role::First);
            index.distance_m(sites[s].stop, sites[b].stop) + if alike { 0.0 } else { 150.0 }
        };
        let nearest_m = pairs
            .iter()
            .map(|pair| distance_m(pair.0))
            .fold(f32::INFINITY, f32::min);
        let closeness = |s: usize| {
            Some(distance_m(s))
                .filter(|&m| m <= ACROSS_THE_STREET_M)
                .map_or(0.0, |m| f64::from((nearest_m - m) / 50.0).exp())
        };
        let total: f64 = pairs.iter().map(|pair| closeness(pair.0)).sum();
        for (s, across) in pairs.iter_mut().filter(|pair| closeness(pair.0) > 0.05) {
            across.push((b, closeness(*s) / total));
        }
    }
    pairs.retain(|(_, across)| !across.is_empty());
    pairs
}
