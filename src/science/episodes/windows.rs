//! Means of a long series of vectors over windows of one length, from running sums.

use std::collections::VecDeque;

pub struct WindowMeans<'a> {
    /// Of the windows that have yet to begin.
    starts: &'a [usize],
    length: usize,
    seen: usize,
    total: Vec<f64>,
    /// Where each window that has begun ends, and the total before it.
    open: VecDeque<(usize, Vec<f64>)>,
    /// One vector after another. Single precision halves the memory and the time of a pass over them.
    pub means: Vec<f32>,
}

impl<'a> WindowMeans<'a> {
    pub fn new(starts: &'a [usize], length: usize, width: usize) -> Self {
        Self {
            starts,
            length,
            seen: 0,
            total: vec![0.0; width],
            open: VecDeque::new(),
            means: Vec::with_capacity(starts.len() * width),
        }
    }

    /// Takes the next vector of the series.
    pub fn add(&mut self, vector: &[f64]) {
        if self.starts.first() == Some(&self.seen) {
            self.starts = &self.starts[1..];
            self.open
                .push_back((self.seen + self.length, self.total.clone()));
        }
        for (total, value) in self.total.iter_mut().zip(vector) {
            *total += value;
        }
        self.seen += 1;
        if let Some((_, before)) = self.open.pop_front_if(|window| window.0 == self.seen) {
            let sums = self.total.iter().zip(before);
            let means = sums.map(|(now, before)| ((now - before) / self.length as f64) as f32);
            self.means.extend(means);
        }
    }
}
