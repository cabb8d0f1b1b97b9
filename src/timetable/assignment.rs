//! The cheapest way to give each row a column, by shortest augmenting paths. It keeps its prices,
//! so a change of one row and column takes one or two paths, and no new start.

const FREE: usize = usize::MAX;

#[derive(Clone)]
pub struct Assignment {
    pub column_of: Vec<usize>,
    pub row_of: Vec<usize>,
    /// No cost is under the sum of its row's and its column's price, and a chosen one equals it.
    row_prices: Vec<i32>,
    column_prices: Vec<i32>,
}

/// A column that the search for a path has yet to settle.
#[derive(Clone, Copy)]
struct Open {
    column: u32,
    price: i32,
    distance: i32,
    from_row: u32,
    is_taken: bool,
}

impl Assignment {
    pub fn solve(size: usize, cost: &impl Fn(usize, usize) -> i32) -> Self {
        let mut solved = Self {
            column_of: vec![FREE; size],
            row_of: vec![FREE; size],
            row_prices: vec![0; size],
            column_prices: vec![0; size],
        };
        for row in (0..size).rev() {
            solved.augment(row, cost);
        }
        solved
    }

    /// The costs have changed in the rows and the columns with these numbers.
    pub fn revise(&mut self, changed: &[usize], cost: &impl Fn(usize, usize) -> i32) {
        let size = self.row_of.len();
        let mut freed = Vec::new();
        for &number in changed {
            let others = (0..size).filter(|row| !changed.contains(row));
            let prices = others.map(|row| cost(row, number) - self.row_prices[row]);
            self.column_prices[number] = prices.min().unwrap_or(0);
            for row in [number, self.row_of[number]] {
                if row != FREE && self.column_of[row] != FREE {
                    self.row_of[self.column_of[row]] = FREE;
                    self.column_of[row] = FREE;
                    freed.push(row);
                }
            }
        }
        for row in freed {
            self.augment(row, cost);
        }
        // Only differences matter, and the prices would otherwise drift out of range.
        let highest = self.column_prices.iter().copied().max().unwrap_or(0);
        for number in 0..size {
            self.column_prices[number] -= highest;
            self.row_prices[number] += highest;
        }
    }

    fn augment(&mut self, start: usize, cost: &impl Fn(usize, usize) -> i32) {
        let unreached = |column: usize| Open {
            column: column as u32,
            price: self.column_prices[column],
            distance: i32::MAX,
            from_row: 0,
            is_taken: self.row_of[column] != FREE,
        };
        let mut open = Vec::from_iter((0..self.row_of.len()).map(unreached));
        let mut settled = Vec::new();
        let mut row = start;
        let mut to_row = 0;
        let end = loop {
            let mut nearest = 0;
            let mut least = i32::MAX;
            for (place, own) in open.iter_mut().enumerate() {
                let distance = to_row + cost(row, own.column as usize) - own.price;
                if distance < own.distance {
                    own.distance = distance;
                    own.from_row = row as u32;
                }
                // Among equals, a free column ends the search.
                let rank = 2 * own.distance + i32::from(own.is_taken);
                if rank < least {
                    least = rank;
                    nearest = place;
                }
            }
            let next = open.swap_remove(nearest);
            settled.push(next);
            if !next.is_taken {
                break next;
            }
            row = self.row_of[next.column as usize];
            to_row = next.distance - self.row_prices[row];
        };

        for own in settled.iter().filter(|own| own.is_taken) {
            let column = own.column as usize;
            self.column_prices[column] -= end.distance - own.distance;
            self.row_prices[self.row_of[column]] += end.distance - own.distance;
        }
        self.row_prices[start] = end.distance;
        // A column is settled after the one that led to it, so the path is found in one pass backwards.
        let mut column = end.column as usize;
        for own in settled.iter().rev() {
            if own.column as usize == column {
                let row = own.from_row as usize;
                self.row_of[column] = row;
                column = std::mem::replace(&mut self.column_of[row], column);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::random::stream;
    use rand::RngExt;

    const SIZE: usize = 6;

    fn least_by_enumeration(costs: &[[i32; SIZE]], taken: u32) -> i32 {
        let Some((row, rest)) = costs.split_first() else {
            return 0;
        };
        let free = (0..SIZE).filter(|column| taken & 1 << column == 0);
        free.map(|column| row[column] + least_by_enumeration(rest, taken | 1 << column))
            .min()
            .unwrap()
    }

    #[test]
    fn it_stays_the_cheapest_through_any_changes() {
        let rng = &mut stream(1, &[]);
        let mut costs = [[0; SIZE]; SIZE].map(|row| row.map(|_| rng.random_range(0..9)));
        let mut solved = Assignment::solve(SIZE, &|row, column| costs[row][column]);
        for _ in 0..300 {
            let total: i32 = (0..SIZE).map(|row| costs[row][solved.column_of[row]]).sum();
            assert_eq!(total, least_by_enumeration(&costs, 0));
            let changed = [rng.random_range(0..SIZE), rng.random_range(0..SIZE)];
            for (number, other) in changed
                .into_iter()
                .flat_map(|number| (0..SIZE).map(move |other| (number, other)))
            {
                costs[number][other] = rng.random_range(0..9);
                costs[other][number] = rng.random_range(0..9);
            }
            solved.revise(&changed, &|row, column| costs[row][column]);
        }
    }
}
