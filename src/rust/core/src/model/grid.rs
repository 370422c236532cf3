//! Even cells for uneven times, since a cosine transform needs them. Only learning and preconditioning see the grid:
//! the filters use the times themselves.

use super::Times;
use faer::{Mat, MatRef};

/// Long breaks are shortened until there are no more cells than this for each time, to bound the work.
const MOST_CELLS: usize = 4;

pub struct Grid {
    /// The times that have a reading.
    pub read: Vec<usize>,
    /// The cell of each of them.
    pub cells: Vec<usize>,
    /// The time from one cell to the next.
    pub step: f64,
    /// The times of all the cells. An empty cell lies evenly between its neighbours.
    pub times: Times,
}

impl Grid {
    /// The grid of the times at which `values` has a reading, or of the first time if there is none.
    pub fn new(times: &Times, values: MatRef<'_, f64>) -> Self {
        let mut read: Vec<usize> = (0..times.count()).filter(|&t| values.row(t).iter().any(|y| !y.is_nan())).collect();
        read.resize(read.len().max(1), 0);
        let seen = times.select(&read);
        let steps: Vec<f64> = seen.positions.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let mut sorted = steps.clone();
        sorted.sort_by(f64::total_cmp);
        let median = sorted.get(steps.len().saturating_sub(1) / 2).copied().unwrap_or(1.0);
        let strides = |most: usize| steps.iter().map(move |step| ((step / median).round() as usize).clamp(1, most));
        let mut most = MOST_CELLS * read.len();
        while strides(most).sum::<usize>() > MOST_CELLS * read.len() {
            most /= 2;
        }
        let whole = || steps.iter().zip(strides(most)).filter(|&(_, stride)| stride < most);
        let (span, count) = whole().fold((0.0, 0), |sums, (step, stride)| (sums.0 + step, sums.1 + stride));
        let mut cells = vec![0];
        strides(most).for_each(|stride| cells.push(cells[cells.len() - 1] + stride));
        let between = |values: &[f64]| {
            let run = |t: usize| {
                let (stride, from, to) = (cells[t + 1] - cells[t], values[t], values[t + 1]);
                (0..stride).map(move |at| from + (to - from) * at as f64 / stride as f64)
            };
            (0..steps.len()).flat_map(run).chain(values.last().copied()).collect::<Vec<f64>>()
        };
        let (positions, local) = (between(&seen.positions), between(&seen.local));
        let columns: Vec<_> = (0..seen.regressors.ncols()).map(|j| between(seen.regressors.col_as_slice(j))).collect();
        let regressors = Mat::from_fn(positions.len(), columns.len(), |t, j| columns[j][t]);
        let step = if count > 0 { span / count as f64 } else { median };
        Self { read, cells, step, times: Times { positions, local, regressors } }
    }

    /// The same with empty cells at both ends, up to a count whose transforms are quick. It has no regressors.
    pub fn padded(mut self, least: usize) -> Self {
        let count = self.times.count();
        let quick = |odd: usize| odd * (count + 2 * least).div_ceil(odd).next_power_of_two();
        let total = [1, 3, 5, 9].map(quick).into_iter().min().unwrap_or(count);
        let (before, step) = ((total - count) / 2, self.step);
        let extended = |clock: &[f64]| {
            let inside = |cell: usize| cell.saturating_sub(before).min(count - 1);
            Vec::from_iter(
                (0..total).map(|cell| clock[inside(cell)] + (cell as f64 - (before + inside(cell)) as f64) * step),
            )
        };
        let (positions, local) = (extended(&self.times.positions), extended(&self.times.local));
        self.cells.iter_mut().for_each(|cell| *cell += before);
        Self { times: Times { positions, local, regressors: Mat::zeros(total, 0) }, ..self }
    }

    /// The cell of a time that has a reading.
    pub fn cell_of(&self, time: usize) -> usize {
        self.cells[self.read.partition_point(|&other| other < time)]
    }

    /// The cell that lies nearest each of these `positions`.
    pub fn nearest_cells(&self, positions: &[f64]) -> Vec<usize> {
        let borders = Vec::from_iter(self.times.positions.windows(2).map(|pair| 0.5 * (pair[0] + pair[1])));
        positions.iter().map(|position| borders.partition_point(|border| border < position)).collect()
    }

    /// The time of a cell that has one.
    pub fn time_of(&self, cell: usize) -> usize {
        self.read[self.cells.partition_point(|&other| other < cell)]
    }

    /// `values`, with a row for each time, on the cells. The empty ones get `filler`.
    pub fn scatter(&self, values: MatRef<'_, f64>, filler: f64) -> Mat<f64> {
        let mut result = Mat::full(self.times.count(), values.ncols(), filler);
        for j in 0..values.ncols() {
            self.read.iter().zip(&self.cells).for_each(|(&t, &cell)| result[(cell, j)] = values[(t, j)]);
        }
        result
    }

    /// The reverse, for this many `times`, with zeros at those that have no reading.
    pub fn gather(&self, on_cells: MatRef<'_, f64>, times: usize) -> Mat<f64> {
        let mut result = Mat::zeros(times, on_cells.ncols());
        for j in 0..on_cells.ncols() {
            self.read.iter().zip(&self.cells).for_each(|(&t, &cell)| result[(t, j)] = on_cells[(cell, j)]);
        }
        result
    }
}
