//! A value for each ordered pair of nodes.

#[derive(Clone)]
pub struct Square<T> {
    pub size: usize,
    pub cells: Vec<T>,
}

impl<T: Clone> Square<T> {
    pub fn filled(size: usize, value: T) -> Self {
        Self {
            size,
            cells: vec![value; size * size],
        }
    }
}

impl<T> std::ops::Index<(usize, usize)> for Square<T> {
    type Output = T;
    #[inline]
    fn index(&self, (from, to): (usize, usize)) -> &T {
        &self.cells[from * self.size + to]
    }
}

impl<T> std::ops::IndexMut<(usize, usize)> for Square<T> {
    #[inline]
    fn index_mut(&mut self, (from, to): (usize, usize)) -> &mut T {
        &mut self.cells[from * self.size + to]
    }
}
