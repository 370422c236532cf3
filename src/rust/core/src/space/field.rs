//! The likelihood and the posterior of a field, from noisy readings at its sites.
//!
//! Up to [`EXACT`] sites it is dense algebra. Beyond, the covariance is exact within a group of neighbours, and passes
//! through the field's values at some knots between groups (Snelson and Ghahramani 2007). The cost is then linear.
//! The columns of the readings are independent draws of the field, and those with equal weights share their work.

use super::{Kernel, Partition};
use crate::data::Readings;
use crate::error::require;
use crate::linalg::sum_of_squares;
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, MatRef, Par, Side};
use std::f64::consts::TAU;

const EXACT: usize = 400;
/// The most sites in a group, and the most knots.
const GROUP: usize = 128;
/// The groups and the patterns of weights that are worked on at once, which bounds the memory.
const BATCH: usize = 32;

pub struct Field<'a> {
    /// A row for each site.
    places: MatRef<'a, f64>,
    kernel: Kernel<'a>,
    readings: Readings<'a>,
    partition: Partition,
    knots: Mat<f64>,
    /// The Cholesky factor of their covariance.
    knot_root: Mat<f64>,
    /// The columns that have each pattern of weights.
    patterns: Vec<Vec<usize>>,
}

/// The field without its nugget, with a row for each place.
pub struct Kriged {
    pub means: Mat<f64>,
    /// A column for each pattern of weights.
    pub variances: Mat<f64>,
    /// The pattern of each column of the readings.
    pub patterns: Vec<usize>,
}

/// Some places, with the field there as standard normal coefficients times a `basis`, plus a local part.
struct Places {
    scaled: Mat<f64>,
    /// A column for each place. The last row is the constant's.
    basis: Mat<f64>,
}

/// A group's readings, whitened against their noise and their local part.
struct Whitened {
    roots: Vec<f64>,
    factor: Mat<f64>,
    basis: Mat<f64>,
    values: Mat<f64>,
}

/// What the readings of one pattern say of the coefficients.
struct Sums {
    precision: Mat<f64>,
    products: Mat<f64>,
    /// Minus twice the log-likelihood, were the coefficients zero.
    deviance: f64,
}

fn cholesky(mut matrix: Mat<f64>, added: f64) -> Result<Mat<f64>> {
    (0..matrix.nrows()).for_each(|i| matrix[(i, i)] += added);
    Ok(matrix.llt(Side::Lower).map_err(|_| Error::Decomposition("Cholesky factor of a field"))?.L().to_owned())
}

fn solved(factor: &Mat<f64>, mut right: Mat<f64>) -> Mat<f64> {
    solve_lower_triangular_in_place(factor.as_ref(), right.as_mut(), Par::Seq);
    right
}

fn log_determinant(factor: &Mat<f64>) -> f64 {
    (0..factor.nrows()).map(|i| 2.0 * factor[(i, i)].ln()).sum()
}

impl<'a> Field<'a> {
    /// The variances of the `readings` are whole ones, and may be infinite.
    pub fn new(places: MatRef<'a, f64>, kernel: Kernel<'a>, readings: Readings<'a>) -> Result<Self> {
        readings.check(places.nrows())?;
        require(places.ncols() == kernel.ranges.len() && places.is_all_finite(), "the places do not match the field")?;
        let sites = places.nrows();
        let (mut knots, mut knot_root) = (Mat::zeros(places.ncols(), 0), Mat::new());
        if sites > EXACT {
            let centres = Partition::new(places, sites.div_ceil(GROUP)).centres(places);
            knots = kernel.scaled(centres.as_ref(), &Vec::from_iter(0..centres.nrows()));
            knot_root = cholesky(kernel.within(&knots), 1e-10 * kernel.variance)?;
        }
        let mut columns: Vec<usize> = (0..readings.times()).collect();
        let weights = |t: usize| readings.weights(t).map(f64::to_bits);
        columns.sort_by(|&a, &b| weights(a).cmp(weights(b)));
        let patterns = columns.chunk_by(|&a, &b| weights(a).eq(weights(b))).map(<[usize]>::to_vec).collect();
        let partition = Partition::new(places, if sites > EXACT { GROUP } else { EXACT });
        Ok(Self { places, kernel, readings, partition, knots, knot_root, patterns })
    }

    pub fn log_likelihood(&self, runtime: &Runtime) -> Result<f64> {
        let mut deviance = 0.0;
        for patterns in self.patterns.chunks(BATCH) {
            for sums in self.sums(patterns, runtime)? {
                let (factor, draws) = (cholesky(sums.precision, 1.0)?, sums.products.ncols() as f64);
                deviance += sums.deviance + draws * log_determinant(&factor);
                deviance -= sum_of_squares(solved(&factor, sums.products).as_ref());
            }
        }
        Ok(-0.5 * deviance)
    }

    /// The posterior at the `targets`, or else at the sites.
    pub fn krige(&self, targets: Option<MatRef<'_, f64>>, runtime: &Runtime) -> Result<Kriged> {
        require(targets.is_none_or(|own| own.ncols() == self.places.ncols()), "the places do not match the field")?;
        let assigned = targets.map(|targets| self.partition.assign(targets));
        let (wanted, count) =
            (assigned.as_ref().unwrap_or(&self.partition.groups), targets.unwrap_or(self.places).nrows());
        // A group may hold any number of targets, so they are taken in turns.
        let turns =
            wanted.iter().enumerate().flat_map(|(group, rows)| rows.chunks(8 * EXACT).map(move |own| (group, own)));
        let (turns, times): (Vec<_>, _) = (turns.collect(), self.readings.times());
        let (means, variances) = (Mat::zeros(count, times), Mat::zeros(count, self.patterns.len()));
        let mut kriged = Kriged { means, variances, patterns: vec![0; times] };
        for (first, patterns) in (0..).step_by(BATCH).zip(self.patterns.chunks(BATCH)) {
            let solve =
                |sums: Sums| cholesky(sums.precision, 1.0).map(|factor| [solved(&factor, sums.products), factor]);
            let shared = self.sums(patterns, runtime)?.into_iter().map(solve).collect::<Result<Vec<_>>>()?;
            for turns in turns.chunks(BATCH) {
                let found = runtime.map(turns.to_vec(), |(group, rows)| {
                    self.krige_group(group, targets.map(|targets| self.places_at(targets, rows)), patterns, &shared)
                })?;
                for ((_, rows), found) in turns.iter().zip(found) {
                    for (pattern, (columns, (means, variances))) in (first..).zip(patterns.iter().zip(found)) {
                        rows.iter().zip(variances).for_each(|(&row, own)| kriged.variances[(row, pattern)] = own);
                        for (&t, means) in columns.iter().zip(means.col_iter()) {
                            kriged.patterns[t] = pattern;
                            rows.iter().zip(means.iter()).for_each(|(&row, &own)| kriged.means[(row, t)] = own);
                        }
                    }
                }
            }
        }
        Ok(kriged)
    }

    /// The means and variances for each pattern. `shared` has its whitened products and their Cholesky factor.
    fn krige_group(
        &self,
        group: usize,
        targets: Option<Places>,
        patterns: &[Vec<usize>],
        shared: &[[Mat<f64>; 2]],
    ) -> Result<Vec<(Mat<f64>, Vec<f64>)>> {
        let (rows, knots) = (&self.partition.groups[group], self.knots.ncols());
        let sites = self.places_at(self.places, rows);
        let (local, across) = (self.local(&sites, None), targets.as_ref().map(|own| self.local(&sites, Some(own))));
        let (targets, across) = (targets.as_ref().unwrap_or(&sites), across.as_ref().unwrap_or(&local));
        let krige = |(columns, [products, factor]): (&Vec<usize>, &[Mat<f64>; 2])| {
            let own = self.whiten(rows, &sites, &local, columns)?;
            let across =
                solved(&own.factor, Mat::from_fn(rows.len(), across.ncols(), |i, j| own.roots[i] * across[(i, j)]));
            let left = solved(factor, &targets.basis - own.basis.transpose() * &across);
            let variance = |j: usize| {
                let explained =
                    targets.basis.col(j).subrows(0, knots).squared_norm_l2() + across.col(j).squared_norm_l2();
                (self.kernel.variance - explained).max(0.0) + left.col(j).squared_norm_l2()
            };
            let means = across.transpose() * &own.values + left.transpose() * products;
            Ok((means, (0..across.ncols()).map(variance).collect()))
        };
        patterns.iter().zip(shared).map(krige).collect()
    }

    fn sums(&self, patterns: &[Vec<usize>], runtime: &Runtime) -> Result<Vec<Sums>> {
        let size = self.knots.ncols() + 1;
        let blank = |own: &Vec<usize>| Sums {
            precision: Mat::zeros(size, size),
            products: Mat::zeros(size, own.len()),
            deviance: 0.0,
        };
        let groups = &self.partition.groups;
        let parts = runtime.map(groups.chunks(groups.len().div_ceil(8)).collect(), |groups| {
            let mut all: Vec<Sums> = patterns.iter().map(blank).collect();
            for rows in groups {
                runtime.check()?;
                let sites = self.places_at(self.places, rows);
                let local = self.local(&sites, None);
                for (sums, columns) in all.iter_mut().zip(patterns) {
                    let own = self.whiten(rows, &sites, &local, columns)?;
                    let noise: f64 =
                        own.roots.iter().filter(|&&root| root > 0.0).map(|root| (TAU / (root * root)).ln()).sum();
                    sums.precision += own.basis.transpose() * &own.basis;
                    sums.products += own.basis.transpose() * &own.values;
                    sums.deviance += columns.len() as f64 * (noise + log_determinant(&own.factor));
                    sums.deviance += sum_of_squares(own.values.as_ref());
                }
            }
            Ok(all)
        })?;
        let mut all: Vec<Sums> = patterns.iter().map(blank).collect();
        for part in parts {
            for (sums, own) in all.iter_mut().zip(part) {
                sums.precision += own.precision;
                sums.products += own.products;
                sums.deviance += own.deviance;
            }
        }
        Ok(all)
    }

    fn places_at(&self, places: MatRef<'_, f64>, rows: &[usize]) -> Places {
        let scaled = self.kernel.scaled(places, rows);
        let mut basis = solved(&self.knot_root, self.kernel.between(&self.knots, &scaled));
        basis.resize_with(self.knots.ncols() + 1, rows.len(), |_, _| self.kernel.constant.sqrt());
        Places { scaled, basis }
    }

    /// The covariance that the knots leave, between `sites` and the `others` or themselves.
    fn local(&self, sites: &Places, others: Option<&Places>) -> Mat<f64> {
        let whole = match others {
            Some(others) => self.kernel.between(&sites.scaled, &others.scaled),
            None => self.kernel.within(&sites.scaled),
        };
        let [first, second] = [sites, others.unwrap_or(sites)].map(|own| own.basis.subrows(0, self.knots.ncols()));
        whole - first.transpose() * second
    }

    fn whiten(&self, rows: &[usize], sites: &Places, local: &Mat<f64>, columns: &[usize]) -> Result<Whitened> {
        let root = |&row: &usize| (self.readings.get(row, columns[0]).1.recip() + self.kernel.nugget).sqrt().recip();
        let (roots, size): (Vec<f64>, _) = (rows.iter().map(root).collect(), rows.len());
        let factor = cholesky(Mat::from_fn(size, size, |i, j| roots[i] * local[(i, j)] * roots[j]), 1.0)?;
        let basis = solved(&factor, Mat::from_fn(size, sites.basis.nrows(), |i, j| roots[i] * sites.basis[(j, i)]));
        let values = Mat::from_fn(size, columns.len(), |i, j| roots[i] * self.readings.get(rows[i], columns[j]).0);
        Ok(Whitened { values: solved(&factor, values), roots, factor, basis })
    }
}
