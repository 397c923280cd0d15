//! The numbers of one column, left in the runs in which they were parsed: joining them would copy them all.

use std::ops::Range;

/// Shorter runs are joined after all, so that a wide table does not pay for a list per value.
const SHORTEST_RUN: usize = 1024;

#[derive(Clone, Default)]
pub struct Values {
    /// Each run but the last, with the row that follows it.
    earlier: Vec<(Vec<f64>, usize)>,
    last: Vec<f64>,
}

impl From<Vec<f64>> for Values {
    fn from(last: Vec<f64>) -> Self {
        Self {
            earlier: Vec::new(),
            last,
        }
    }
}

impl Values {
    pub fn len(&self) -> usize {
        self.earlier.last().map_or(0, |(_, end)| *end) + self.last.len()
    }

    pub fn reserve(&mut self, more: usize) {
        self.last.reserve(more);
    }

    pub fn push(&mut self, value: f64) {
        self.last.push(value);
    }

    pub fn append(&mut self, mut other: Self) {
        let run = std::mem::take(other.joined());
        if run.len() < SHORTEST_RUN {
            self.last.extend(run);
        } else {
            let end = self.len();
            self.earlier
                .push((std::mem::replace(&mut self.last, run), end));
        }
    }

    pub fn copy(&self, rows: Range<usize>) -> Vec<f64> {
        let first = self.earlier.partition_point(|(_, end)| *end <= rows.start);
        let earlier = self.earlier[first..].iter().map(|(run, end)| (run, *end));

        let mut values = Vec::with_capacity(rows.len());
        for (run, end) in earlier.chain([(&self.last, self.len())]) {
            let start = end - run.len();
            if start >= rows.end {
                break;
            }
            values.extend(&run[rows.start.max(start) - start..rows.end.min(end) - start]);
        }
        values
    }

    /// All values as one run.
    pub fn joined(&mut self) -> &mut Vec<f64> {
        if !self.earlier.is_empty() {
            *self = self.copy(0..self.len()).into();
        }
        &mut self.last
    }
}

#[cfg(test)]
mod tests {
    use super::Values;

    #[test]
    fn any_rows_of_long_and_short_runs_are_found() {
        let all: Vec<f64> = (0..6000).map(f64::from).collect();
        let cuts = [0, 2000, 2003, 2003, 3027, 5999, 6000];
        let mut values = Values::default();
        for run in cuts.windows(2) {
            values.append(all[run[0]..run[1]].to_vec().into());
        }

        let edges = [0, 1, 1999, 2000, 2002, 2003, 2004, 3027, 4000, 5999, 6000];
        for (index, &start) in edges.iter().enumerate() {
            for &end in &edges[index..] {
                assert_eq!(values.copy(start..end), all[start..end]);
            }
        }
        assert_eq!(*values.joined(), all);
    }
}
