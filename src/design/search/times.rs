//! All riders' travel times under a route set, and what one more route does to them.
//!
//! Times are 16-bit and rows are padded, so that the loops become vector instructions. Each time
//! includes one transfer penalty for every boarding, the first too,
//! which makes times add up along a path.

use crate::design::{graph::Graph, travel_time::TRANSFER_MINUTES};

const LANES: usize = 16;
type Block = [i16; LANES];
const UNREACHED: i16 = 16_000;

/// The network in the search's units. Both directions of a link, and of a flow, are taken together.
pub struct Problem<'a> {
    pub graph: &'a Graph,
    blocks: usize,
    links: Vec<i16>,
    boarding: i16,
    weights: Vec<[f32; LANES]>,
    /// A cost in these units is a minute for each rider.
    pub minute: f64,
}

#[derive(Clone)]
pub struct Times(Vec<Block>);

/// Space for trying one route.
pub struct Workspace {
    /// For each stop of the route and each origin: the time to there, arriving on the route.
    arrivals: Vec<Block>,
    /// For each origin, the stops that the route brings nearer.
    gains: Vec<Vec<(u16, i16)>>,
    row: Vec<Block>,
}

#[inline(always)]
fn relax(row: &mut [Block], by: i16, other: &[Block]) {
    for (own, other) in row.iter_mut().zip(other) {
        *own = lower(*own, by, other);
    }
}

#[inline(always)]
fn lower(mut own: Block, by: i16, other: &Block) -> Block {
    for lane in 0..LANES {
        own[lane] = own[lane].min(other[lane].wrapping_add(by));
    }
    own
}

#[inline(always)]
fn add_weighted(sums: &mut [f32; LANES], times: Block, weights: &[f32; LANES]) {
    for lane in 0..LANES {
        sums[lane] += f32::from(times[lane]) * weights[lane];
    }
}

impl<'a> Problem<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        let size = graph.size();
        let blocks = graph.size().div_ceil(LANES);
        let longest = graph
            .shortest
            .minutes
            .cells
            .iter()
            .copied()
            .fold(0.0, f64::max);
        // Room for poor route sets; a whole number keeps whole minutes exact.
        let scale = f64::from(UNREACHED) / (6.0 * longest + 12.0 * TRANSFER_MINUTES);
        let scale = if scale > 1.0 { scale.floor() } else { scale };
        let link = |cell: usize| {
            let a = cell / size;
            let b = cell % size;
            ((graph.link_minutes[(a, b)] + graph.link_minutes[(b, a)]) / 2.0 * scale)
                .round()
                .clamp(1.0, UNREACHED.into()) as i16
        };
        let mut weights = vec![[0.0; LANES]; size * blocks];
        for (a, b) in (0..size).flat_map(|a| (0..size).map(move |b| (a, b))) {
            // Pairs without riders count a little, so that every node gets a route.
            let share = (graph.demand[(a, b)] + graph.demand[(b, a)]) / (2.0 * graph.riders);
            weights[a * blocks + b / LANES][b % LANES] =
                (share + 1e-4 / (size * size) as f64) as f32;
        }
        Self {
            graph,
            blocks,
            links: (0..size * size).map(link).collect(),
            boarding: (TRANSFER_MINUTES * scale).round() as i16,
            weights,
            minute: scale,
        }
    }

    pub fn workspace(&self) -> Workspace {
        Workspace {
            arrivals: Vec::new(),
            gains: vec![Vec::new(); self.graph.size()],
            row: vec![[0; LANES]; self.blocks],
        }
    }

    /// With no routes.
    pub fn empty(&self) -> Times {
        let mut times = vec![[UNREACHED; LANES]; self.graph.size() * self.blocks];
        for node in 0..self.graph.size() {
            times[node * self.blocks + node / LANES][node % LANES] = 0;
        }
        Times(times)
    }

    #[inline(always)]
    fn link(&self, a: usize, b: usize) -> i16 {
        self.links[a * self.graph.size() + b]
    }

    /// Exact, by Floyd and Warshall's method over the direct rides.
    #[inline(always)]
    pub fn times<'r>(
        &self,
        routes: impl Iterator<Item = &'r Vec<usize>>,
        space: &mut Workspace,
    ) -> Times {
        let Times(mut times) = self.empty();
        let blocks = self.blocks;
        let cells = times.as_flattened_mut();
        let width = blocks * LANES;
        let mut along = Vec::new();
        for route in routes {
            along.clear();
            along.push(0);
            for pair in route.windows(2) {
                along.push(along[along.len() - 1] + i32::from(self.link(pair[0], pair[1])))
            }
            for (&from, &start) in route.iter().zip(&along) {
                let row = &mut cells[from * width..][..width];
                for (&to, &end) in route.iter().zip(&along) {
                    row[to] = i32::from(row[to]).min((end - start).abs() + i32::from(self.boarding))
                        as i16;
                }
            }
        }
        for via in 0..self.graph.size() {
            space.row.copy_from_slice(&times[via * blocks..][..blocks]);
            for row in times.chunks_exact_mut(blocks) {
                relax(row, row[via / LANES][via % LANES], &space.row);
            }
        }
        Times(times)
    }

    #[inline(always)]
    pub fn cost(&self, times: &Times) -> f64 {
        let mut total = 0.0;
        for (row, weights) in times
            .0
            .chunks_exact(self.blocks)
            .zip(self.weights.chunks_exact(self.blocks))
        {
            let mut sums = [0.0; LANES];
            for (block, weights) in row.iter().zip(weights) {
                add_weighted(&mut sums, *block, weights);
            }
            total += f64::from(
                sums[..8]
                    .iter()
                    .zip(&sums[8..])
                    .map(|(a, b)| a + b)
                    .sum::<f32>(),
            );
        }
        total
    }

    pub fn connects_all(&self, times: &Times) -> bool {
        times.0[..self.blocks].as_flattened()[..self.graph.size()]
            .iter()
            .all(|&time| time < UNREACHED)
    }

    /// Finds, for each origin, the stops that riding the route forward brings nearer.
    #[inline(always)]
    fn find_gains(&self, times: &Times, route: &[usize], both_ways: bool, space: &mut Workspace) {
        let blocks = self.blocks;
        let row = |node: usize| &times.0[node * self.blocks..][..self.blocks];
        space.arrivals.clear();
        for &node in route.iter() {
            space.arrivals.extend_from_slice(row(node));
        }
        for i in 1..route.len() {
            let (before, rest) = space.arrivals.split_at_mut(i * blocks);
            relax(
                &mut rest[..blocks],
                self.link(route[i - 1], route[i]),
                &before[(i - 1) * blocks..],
            );
        }
        for i in (1..route.len()).rev().filter(|_| both_ways) {
            let (before, rest) = space.arrivals.split_at_mut(i * blocks);
            relax(
                &mut before[(i - 1) * blocks..],
                self.link(route[i - 1], route[i]),
                &rest[..blocks],
            );
        }
        space.gains.iter_mut().for_each(Vec::clear);
        for (arrivals, &stop) in space.arrivals.chunks_exact(blocks).zip(route) {
            for (block, (arrivals, known)) in arrivals.iter().zip(row(stop)).enumerate() {
                let mut nearer = (0..LANES).fold(0u32, |mask, lane| {
                    mask | u32::from(arrivals[lane].wrapping_add(self.boarding) < known[lane])
                        << lane
                });
                while nearer != 0 {
                    let lane = nearer.trailing_zeros() as usize % LANES;
                    space.gains[block * LANES + lane]
                        .push((stop as u16, arrivals[lane] + self.boarding));
                    nearer &= nearer - 1;
                }
            }
        }
    }

    /// How much the route lowers the cost, where nobody boards it twice. A way that gains going
    /// forward gains as much coming back, so only one direction is worked out.
    #[inline(always)]
    pub fn gain(&self, times: &Times, route: &[usize], space: &mut Workspace) -> f64 {
        self.find_gains(times, route, false, space);
        let blocks = self.blocks;
        let mut sums = [0.0f32; LANES];
        for (origin, gains) in space
            .gains
            .iter()
            .enumerate()
            .filter(|(_, gains)| !gains.is_empty())
        {
            let known = &times.0[origin * blocks..][..blocks];
            space.row.copy_from_slice(known);
            for &(stop, time) in gains {
                relax(
                    &mut space.row,
                    time,
                    &times.0[usize::from(stop) * blocks..][..blocks],
                );
            }
            for ((known, best), weights) in known
                .iter()
                .zip(&space.row)
                .zip(&self.weights[origin * blocks..])
            {
                add_weighted(
                    &mut sums,
                    std::array::from_fn(|lane| known[lane].wrapping_sub(best[lane])),
                    weights,
                );
            }
        }
        2.0 * f64::from(sums.iter().sum::<f32>())
    }

    /// Writes the times with the route added.
    #[inline(always)]
    pub fn add(&self, times: &Times, route: &[usize], with: &mut Times, space: &mut Workspace) {
        self.find_gains(times, route, true, space);
        with.0.copy_from_slice(&times.0);
        for (row, gains) in with.0.chunks_exact_mut(self.blocks).zip(&space.gains) {
            for &(stop, time) in gains {
                relax(
                    row,
                    time,
                    &times.0[usize::from(stop) * self.blocks..][..self.blocks],
                );
            }
        }
    }
}
