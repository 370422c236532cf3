//! Evenly spread points among a mesh's centroids, and the groups of patches around them.

use faer::{Mat, MatRef, Scale};

pub struct Cover {
    /// Each is the furthest point from those before it.
    pub chosen: Vec<usize>,
    /// For each point, the place in `chosen` of the nearest.
    groups: Vec<usize>,
}

impl Cover {
    /// Chooses `points`, which are columns, until there are `most` or all are within `radius` of one.
    pub fn new(points: MatRef<'_, f64>, most: usize, radius: f64) -> Self {
        let (mut chosen, mut groups) = (Vec::new(), vec![0; points.ncols()]);
        let (mut squares, mut next) = (vec![f64::INFINITY; points.ncols()], 0);
        while chosen.len() < most && squares[next] > radius * radius {
            for ((least, group), point) in squares.iter_mut().zip(&mut groups).zip(points.col_iter()) {
                let square = point.iter().zip(points.col(next).iter()).map(|(a, b)| (a - b) * (a - b)).sum();
                if square < *least {
                    (*least, *group) = (square, chosen.len());
                }
            }
            chosen.push(next);
            next = (0..squares.len()).max_by(|&a, &b| squares[a].total_cmp(&squares[b])).unwrap_or(0);
        }
        Self { chosen, groups }
    }

    /// Each group's sum of `columns`, which has one for each point.
    pub fn sums(&self, columns: MatRef<'_, f64>) -> Mat<f64> {
        let mut sums = Mat::zeros(columns.nrows(), self.chosen.len());
        for (&group, column) in self.groups.iter().zip(columns.col_iter()) {
            let mut sum = sums.col_mut(group);
            sum += column;
        }
        sums
    }
}

/// `columns`, each scaled to length one.
pub fn unit_columns(mut columns: Mat<f64>) -> Mat<f64> {
    for mut column in columns.col_iter_mut() {
        column *= Scale(column.norm_l2().max(1e-100).recip());
    }
    columns
}
