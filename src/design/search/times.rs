//! All riders' travel times under a route set, and what one more route does to them.
//!
//! Times are 16-bit and rows are padded, so that the loops become vector instructions. Each time
//! includes one transfer penalty for every boarding, the first too,
//! which makes times add up along a path.

use crate::design::{graph::Graph, travel_time::TRANSFER_MINUTES};

/// This many 16-bit times fill one AVX2 register.
const LANES: usize = 16;
type Block = [i16; LANES];
/// This stands for no path. Two of it still add up within 16 bits.
const UNREACHED: i16 = 16_000;
/// Poor route sets make long journeys. So the scale leaves room below `UNREACHED` for this many
/// times the longest shortest path, and this many boardings.
const ROOM_FOR_PATHS: f64 = 6.0;
const ROOM_FOR_BOARDINGS: f64 = 12.0;
/// This weight is spread over all pairs,
/// even those without riders, so that every node gets a route.
const SPREAD_WEIGHT: f64 = 1e-4;

/// The network in the search's units. Both directions of a link, and of a flow, are taken together.
pub struct Problem<'a> {
    pub graph: &'a Graph,
    /// In a row, which has a lane for each node.
    blocks: usize,
    links: Vec<i16>,
    /// The transfer penalty.
    boarding: i16,
    /// Each pair's share of the riders, laid out as the times are.
    weights: Vec<[f32; LANES]>,
    /// A cost in these units is a minute for each rider.
    pub minute: f64,
}

/// The time between each two nodes, which is the same either way.
#[derive(Clone)]
pub struct Times {
    /// A row for each node, one after another.
    blocks: Vec<Block>,
}

/// A stop that a route brings nearer to an origin, and the new time to it.
#[derive(Clone, Copy)]
struct NearerStop {
    stop: u16,
    time: i16,
}

/// Space for trying one route.
pub struct Workspace {
    /// For each stop of the route and each origin: the time to there, arriving on the route.
    arrivals: Vec<Block>,
    /// By origin.
    nearer_stops: Vec<Vec<NearerStop>>,
    row: Vec<Block>,
}

/// Lowers each time of `row` to that of `other` plus `by`, where that is less.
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

/// How many of the search's units make a minute.
fn units_per_minute(graph: &Graph) -> f64 {
    let shortest_minutes = &graph.shortest.minutes.cells;
    let longest_minutes = shortest_minutes.iter().copied().fold(0.0, f64::max);
    let room_minutes = ROOM_FOR_PATHS * longest_minutes + ROOM_FOR_BOARDINGS * TRANSFER_MINUTES;
    let units = f64::from(UNREACHED) / room_minutes;
    // A whole number keeps whole minutes exact.
    if units > 1.0 { units.floor() } else { units }
}

impl<'a> Problem<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        let size = graph.size();
        let blocks = size.div_ceil(LANES);
        let minute = units_per_minute(graph);
        let least_weight = SPREAD_WEIGHT / (size * size) as f64;
        let mut links = Vec::with_capacity(size * size);
        let mut weights = vec![[0.0; LANES]; size * blocks];
        for from in 0..size {
            for to in 0..size {
                let minutes =
                    (graph.link_minutes[(from, to)] + graph.link_minutes[(to, from)]) / 2.0;
                let time = (minutes * minute).round().clamp(1.0, UNREACHED.into());
                links.push(time as i16);

                let riders = graph.demand[(from, to)] + graph.demand[(to, from)];
                let share = riders / (2.0 * graph.riders);
                weights[from * blocks + to / LANES][to % LANES] = (share + least_weight) as f32;
            }
        }
        Self {
            graph,
            blocks,
            links,
            boarding: (TRANSFER_MINUTES * minute).round() as i16,
            weights,
            minute,
        }
    }

    pub fn workspace(&self) -> Workspace {
        Workspace {
            arrivals: Vec::new(),
            nearer_stops: vec![Vec::new(); self.graph.size()],
            row: vec![[0; LANES]; self.blocks],
        }
    }

    /// With no routes.
    pub fn empty(&self) -> Times {
        let mut times = vec![[UNREACHED; LANES]; self.graph.size() * self.blocks];
        for node in 0..self.graph.size() {
            times[node * self.blocks + node / LANES][node % LANES] = 0;
        }
        Times { blocks: times }
    }

    /// The times between one node and all others.
    #[inline(always)]
    fn row<'t>(&self, times: &'t Times, node: usize) -> &'t [Block] {
        &times.blocks[node * self.blocks..][..self.blocks]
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
        let mut times = self.empty();
        self.add_direct_rides(&mut times, routes);
        for via in 0..self.graph.size() {
            space.row.copy_from_slice(self.row(&times, via));
            for row in times.blocks.chunks_exact_mut(self.blocks) {
                let to_via = row[via / LANES][via % LANES];
                relax(row, to_via, &space.row);
            }
        }
        times
    }

    #[inline(always)]
    fn add_direct_rides<'r>(
        &self,
        times: &mut Times,
        routes: impl Iterator<Item = &'r Vec<usize>>,
    ) {
        let cells = times.blocks.as_flattened_mut();
        let width = self.blocks * LANES;
        let mut from_first_stop = Vec::new();
        for route in routes {
            let mut elapsed = 0;
            from_first_stop.clear();
            from_first_stop.push(elapsed);
            for ends in route.windows(2) {
                elapsed += i32::from(self.link(ends[0], ends[1]));
                from_first_stop.push(elapsed);
            }
            for (&from, &start) in route.iter().zip(&from_first_stop) {
                let row = &mut cells[from * width..][..width];
                for (&to, &end) in route.iter().zip(&from_first_stop) {
                    let ride = (end - start).abs() + i32::from(self.boarding);
                    row[to] = i32::from(row[to]).min(ride) as i16;
                }
            }
        }
    }

    /// The mean time of all riders.
    #[inline(always)]
    pub fn cost(&self, times: &Times) -> f64 {
        let rows = times.blocks.chunks_exact(self.blocks);
        let weight_rows = self.weights.chunks_exact(self.blocks);
        let mut total = 0.0;
        for (row, weights) in rows.zip(weight_rows) {
            let mut sums = [0.0; LANES];
            for (block, weights) in row.iter().zip(weights) {
                add_weighted(&mut sums, *block, weights);
            }
            // Each half fills a register, so the halves are added lane by lane first.
            let (low, high) = sums.split_at(LANES / 2);
            let row_sum: f32 = low.iter().zip(high).map(|(a, b)| a + b).sum();
            total += f64::from(row_sum);
        }
        total
    }

    pub fn connects_all(&self, times: &Times) -> bool {
        let from_first_node = &self.row(times, 0).as_flattened()[..self.graph.size()];
        from_first_node.iter().all(|&time| time < UNREACHED)
    }

    /// Fills `space.arrivals`, by riding the route forward, and then back if `both_ways`.
    #[inline(always)]
    fn find_arrivals(
        &self,
        times: &Times,
        route: &[usize],
        both_ways: bool,
        space: &mut Workspace,
    ) {
        let blocks = self.blocks;
        space.arrivals.clear();
        for &node in route {
            space.arrivals.extend_from_slice(self.row(times, node));
        }
        for i in 1..route.len() {
            let link = self.link(route[i - 1], route[i]);
            let (before, rest) = space.arrivals.split_at_mut(i * blocks);
            let at_previous_stop = &before[(i - 1) * blocks..];
            relax(&mut rest[..blocks], link, at_previous_stop);
        }
        if both_ways {
            for i in (1..route.len()).rev() {
                let link = self.link(route[i - 1], route[i]);
                let (before, rest) = space.arrivals.split_at_mut(i * blocks);
                let at_previous_stop = &mut before[(i - 1) * blocks..];
                relax(at_previous_stop, link, &rest[..blocks]);
            }
        }
    }

    /// Finds, for each origin, the stops that riding the route brings nearer.
    #[inline(always)]
    fn find_nearer_stops(
        &self,
        times: &Times,
        route: &[usize],
        both_ways: bool,
        space: &mut Workspace,
    ) {
        self.find_arrivals(times, route, both_ways, space);
        for stops in &mut space.nearer_stops {
            stops.clear();
        }
        for (arrivals, &stop) in space.arrivals.chunks_exact(self.blocks).zip(route) {
            let known = self.row(times, stop);
            for (block, (arrivals, known)) in arrivals.iter().zip(known).enumerate() {
                // All lanes are compared at once, into a bit each. Only the set bits are visited.
                let mut nearer_lanes = 0u32;
                for lane in 0..LANES {
                    let is_nearer = arrivals[lane].wrapping_add(self.boarding) < known[lane];
                    nearer_lanes |= u32::from(is_nearer) << lane;
                }
                while nearer_lanes != 0 {
                    let lane = nearer_lanes.trailing_zeros() as usize % LANES;
                    let origin = block * LANES + lane;
                    space.nearer_stops[origin].push(NearerStop {
                        stop: stop as u16,
                        time: arrivals[lane] + self.boarding,
                    });
                    // This clears the lowest set bit.
                    nearer_lanes &= nearer_lanes - 1;
                }
            }
        }
    }

    /// Lowers an origin's row of times by going on from each stop that has come nearer.
    #[inline(always)]
    fn go_on_from(&self, stops: &[NearerStop], times: &Times, row: &mut [Block]) {
        for &NearerStop { stop, time } in stops {
            relax(row, time, self.row(times, usize::from(stop)));
        }
    }

    /// How much the route lowers the cost, where nobody boards it twice. A way that gains going
    /// forward gains as much coming back, so only one direction is worked out.
    #[inline(always)]
    pub fn gain(&self, times: &Times, route: &[usize], space: &mut Workspace) -> f64 {
        self.find_nearer_stops(times, route, false, space);
        let mut sums = [0.0f32; LANES];
        for (origin, stops) in space.nearer_stops.iter().enumerate() {
            if stops.is_empty() {
                continue;
            }
            let known = self.row(times, origin);
            space.row.copy_from_slice(known);
            self.go_on_from(stops, times, &mut space.row);
            let weights = &self.weights[origin * self.blocks..];
            for ((known, best), weights) in known.iter().zip(&space.row).zip(weights) {
                let saved = std::array::from_fn(|lane| known[lane].wrapping_sub(best[lane]));
                add_weighted(&mut sums, saved, weights);
            }
        }
        2.0 * f64::from(sums.iter().sum::<f32>())
    }

    /// Writes the times with the route added.
    #[inline(always)]
    pub fn add(&self, times: &Times, route: &[usize], with: &mut Times, space: &mut Workspace) {
        self.find_nearer_stops(times, route, true, space);
        with.blocks.copy_from_slice(&times.blocks);
        let rows = with.blocks.chunks_exact_mut(self.blocks);
        for (row, stops) in rows.zip(&space.nearer_stops) {
            self.go_on_from(stops, times, row);
        }
    }
}
