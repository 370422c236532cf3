//! Groups of patches that lie close together.

use faer::{Mat, MatRef};

pub struct Cover {
    count: usize,
    /// The group of each point.
    groups: Vec<usize>,
}

impl Cover {
    /// Up to `most` groups of `points`, which are columns. They are smaller where the `weights` are large.
    pub fn new(points: MatRef<'_, f64>, weights: &[f64], most: usize) -> Self {
        let (mut count, mut groups) = (0, vec![0; points.ncols()]);
        let (mut squares, mut next) = (vec![f64::INFINITY; points.ncols()], 0);
        while count < most && squares[next] > 0.0 {
            for ((least, group), point) in squares.iter_mut().zip(&mut groups).zip(points.col_iter()) {
                let square = point.iter().zip(points.col(next).iter()).map(|(a, b)| (a - b) * (a - b)).sum();
                if square < *least {
                    (*least, *group) = (square, count);
                }
            }
            count += 1;
            let need = |at: usize| squares[at] * weights[at];
            next = (0..squares.len()).max_by(|&a, &b| need(a).total_cmp(&need(b))).unwrap_or(0);
        }
        Self { count, groups }
    }

    /// Each group's sum of `columns`, which has one for each point.
    pub fn sums(&self, columns: MatRef<'_, f64>) -> Mat<f64> {
        let mut sums = Mat::zeros(columns.nrows(), self.count);
        for (&group, column) in self.groups.iter().zip(columns.col_iter()) {
            let mut sum = sums.col_mut(group);
            sum += column;
        }
        sums
    }

    /// Likewise their mean, weighted by `areas`.
    pub fn means(&self, columns: MatRef<'_, f64>, areas: &[f64]) -> Mat<f64> {
        let totals = self.sums(MatRef::from_column_major_slice(areas, 1, areas.len()));
        let share = |at: usize| areas[at] / totals[(0, self.groups[at])];
        self.sums(Mat::from_fn(columns.nrows(), areas.len(), |i, at| share(at) * columns[(i, at)]).as_ref())
    }
}
