//! The counts and the weights of the readings.

use super::{Readings, Variances};
use crate::runtime::Runtime;
use crate::{Error, Result};

#[derive(Default)]
pub struct Summary {
    pub squares: f64,
    /// The sum of the logarithms of the relative variances.
    pub log_variances: f64,
    pub by_series: Vec<SeriesWeight>,
    /// The number of readings at each time.
    pub by_time: Vec<usize>,
}

/// One series' number of readings, and their total and greatest weight.
#[derive(Clone, Copy, Default)]
pub struct SeriesWeight {
    pub count: usize,
    pub total: f64,
    pub greatest: f64,
}

impl SeriesWeight {
    pub fn mean(&self) -> f64 {
        self.total / self.count.max(1) as f64
    }
}

impl Summary {
    pub fn of(Readings { values, variances, .. }: Readings<'_>, runtime: &Runtime) -> Result<Self> {
        let mut by_series = vec![SeriesWeight::default(); values.nrows()];
        let (mut squares, mut log_variances, mut by_time) = (0.0, 0.0, Vec::new());
        for (t, column) in values.col_iter().enumerate() {
            runtime.check()?;
            if let Variances::Equal = variances {
                by_time.push(count_present(column.iter().copied(), &mut by_series, &mut squares));
                continue;
            }
            let mut present = 0;
            for (i, (value, series)) in column.iter().zip(&mut by_series).enumerate().filter(|cell| !cell.1 .0.is_nan())
            {
                let weight = variances.at(i, t).recip();
                *series = SeriesWeight {
                    total: series.total + weight,
                    count: series.count + 1,
                    greatest: series.greatest.max(weight),
                };
                if let Variances::ByReading(_) = variances {
                    log_variances -= weight.ln();
                }
                (squares, present) = (squares + value * value, present + 1);
            }
            by_time.push(present);
        }
        if let Variances::Equal = variances {
            for series in &mut by_series {
                (series.total, series.greatest) = (series.count as f64, series.count.min(1) as f64);
            }
        }
        if let Variances::BySeries(_) = variances {
            log_variances = by_series
                .iter()
                .filter(|series| series.count > 0)
                .map(|series| -(series.count as f64) * series.greatest.ln())
                .sum();
        }
        if !(squares + log_variances).is_finite() {
            return Err(Error::NotFinite);
        }
        Ok(Self { squares, log_variances, by_series, by_time })
    }

    pub fn count(&self) -> usize {
        self.by_time.iter().sum()
    }

    pub fn mean_square(&self) -> f64 {
        self.squares / self.count() as f64
    }

    pub fn greatest_weight(&self) -> f64 {
        self.by_series.iter().map(|series| series.greatest).fold(0.0, f64::max)
    }

    pub fn mean_weight(&self) -> f64 {
        self.by_series.iter().map(|series| series.total).sum::<f64>() / self.count() as f64
    }
}

/// Counts one time's readings and adds their `squares`, without a branch that scattered gaps would defeat.
fn count_present(values: impl Iterator<Item = f64>, by_series: &mut [SeriesWeight], squares: &mut f64) -> usize {
    let (mut present, mut sum) = (0, 0.0);
    for (value, series) in values.zip(by_series) {
        series.count += usize::from(!value.is_nan());
        (present, sum) = (present + usize::from(!value.is_nan()), sum + (value * value).max(0.0));
    }
    *squares += sum;
    present
}
