//! What was known at each time, and the likelihood.
//!
//! Where it is affordable, one filter holds the factors and every own part, and is exact. Otherwise it holds only the
//! factors, and each own part is filtered as if the factors' filtered means were the truth. Its errors may then be up to a
//! fifth larger, where slow own parts are hard to tell from the factors.

use super::{Filter, Schedule, StateSpace};
use crate::linalg::multiply_here;
use crate::model::{normal, Evidence, Model, Sizes, Term, Times};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Col, Mat};

/// The series less their noise.
pub struct Running {
    pub means: Mat<f64>,
    pub variances: Mat<f64>,
    /// The mean and the variance of each value with its noise, given the earlier times and the earlier series at its own.
    /// The likelihood is a product of these.
    chain: [Mat<f64>; 2],
    /// Those of the series given only the earlier times.
    ahead: [Mat<f64>; 2],
    pub exact: bool,
}

impl Running {
    /// The size at each time, from the one-step errors before it.
    pub fn sizes(&self, model: &Model, times: &Times, evidence: &Evidence) -> Mat<f64> {
        let variances = Mat::from_fn(times.count(), model.own.len(), |t, i| self.ahead[1][(t, i)] + model.noise[i]);
        let sizes = Sizes { usual: vec![1.0; model.own.len()], ..model.sizes.clone() };
        sizes.at(times, &evidence.error_sizes([self.ahead[0].as_ref(), variances.as_ref()]), true)
    }

    /// That of the values on the model's scale, whose variances have these `sizes`.
    pub fn log_likelihood(&self, evidence: &Evidence, sizes: &Mat<f64>) -> f64 {
        let ([means, variances], mut logs) = (&self.chain, evidence.values.clone());
        let sd = |at: (usize, usize)| (variances[at] * sizes[at]).sqrt();
        for at in (0..logs.ncols()).flat_map(|i| (0..sizes.nrows()).map(move |t| (t, i))) {
            logs[at] = -0.5 * ((logs[at] - means[at]) / sd(at)).powi(2) - (std::f64::consts::TAU.sqrt() * sd(at)).ln();
        }
        for interval in &evidence.intervals {
            let at = (interval.cell.1, interval.cell.0);
            logs[at] =
                normal::mass(interval.bounds.map(|bound| (bound - means[at]) / sd(at))).max(f64::MIN_POSITIVE).ln();
        }
        logs.col_iter().flat_map(|column| column.iter()).filter(|log| !log.is_nan()).sum()
    }
}

/// Given the readings before each time or, `with_present`, up to it. It is exact if that takes at most `budget`
/// multiplications.
pub fn running(
    model: &Model,
    schedule: &Schedule<'_>,
    evidence: &Evidence,
    (with_present, budget): (bool, f64),
    runtime: &Runtime,
) -> Result<Running> {
    let values = &evidence.values;
    let ((times, series), factors) = (values.shape(), model.factors.len());
    let sums: Vec<&[Term]> = model.factors.iter().chain(&model.own).map(Vec::as_slice).collect();
    let size: usize = sums.iter().map(|terms| schedule.modes(&[terms]).len()).sum();
    let joined =
        factors > 0 && model.aggregates.is_empty() && (times * (series + 8)) as f64 * (size as f64).powi(2) <= budget;
    let mut joint = Joint::new(StateSpace::new(schedule, &sums[..if joined { sums.len() } else { factors }]));
    let count = if joined { sums.len() } else { factors };
    let loadings =
        Mat::from_fn(
            count,
            series,
            |p, i| if p < factors { model.loadings[(i, p)] } else { f64::from(p == factors + i) },
        );
    let apart = runtime.map((0..if joined { 0 } else { series }).collect(), |i| {
        Filter::new(schedule, &model.own[i], |t| evidence.noise(model, t, i), runtime)
    })?;
    let mut states: Vec<Vec<f64>> = apart.iter().map(|filter| vec![0.0; filter.space.size()]).collect();
    let zeros = Mat::zeros(times, series);
    let mut result = Running {
        means: zeros.clone(),
        variances: zeros.clone(),
        chain: [zeros.clone(), zeros.clone()],
        ahead: [zeros.clone(), zeros],
        exact: joined || factors == 0,
    };
    let (rows, mut earlier) = (Vec::from_iter(0..times), vec![Vec::new(); model.aggregates.len()]);
    for t in 0..times {
        runtime.check()?;
        let (carriers, mut present) = (schedule.carriers(t), joint.advance(schedule, t, count));
        let mut own = vec![(0.0, 0.0); series];
        for ((filter, state), own) in apart.iter().zip(&mut states).zip(&mut own) {
            state.iter_mut().zip(filter.space.decays.column(schedule.arrival(t))).for_each(|(x, decay)| *x *= decay);
            *own = (
                state.iter().zip(&filter.space.modes).map(|(x, mode)| x * carriers[mode.row]).sum(),
                filter.variances[t],
            );
        }
        let mut before = present.marginals(&loadings);
        let is_slow = |i: usize| model.aggregates.iter().any(|slow| slow.series == i);
        for i in (0..series).filter(|&i| !values[(t, i)].is_nan() && !is_slow(i)) {
            let (mean, variance) =
                present.condition(loadings.col(i), values[(t, i)] - own[i].0, own[i].1 + evidence.noise(model, t, i));
            (result.chain[0][(t, i)], result.chain[1][(t, i)]) =
                (mean + own[i].0, variance + own[i].1 + model.noise[i]);
        }
        let mut after = present.marginals(&loadings);
        // A slow series sums what was known of its shared part at each time of its span, and tells the factors nothing.
        for (slow, earlier) in model.aggregates.iter().zip(&mut earlier) {
            let i = slow.series;
            let sum = |now: (f64, f64), earlier: &[(f64, f64)]| {
                let terms = slow
                    .terms(schedule.times, &rows, t)
                    .map(|(row, weight)| (*earlier.get(row).unwrap_or(&now), weight));
                terms.fold((0.0, 0.0), |sums, (known, weight)| {
                    (sums.0 + weight * known.0, sums.1 + weight * weight * known.1)
                })
            };
            before[i] = sum(before[i], earlier);
            earlier.push(after[i]);
            after[i] = sum(after[i], earlier);
            (result.chain[0][(t, i)], result.chain[1][(t, i)]) =
                (after[i].0 + own[i].0, after[i].1 + own[i].1 + model.noise[i]);
        }
        joint.learn(&present);
        for i in 0..series {
            let (weight, error) = match apart.get(i).filter(|filter| filter.weights[t] > 0.0) {
                Some(filter) => (filter.weights[t], values[(t, i)] - own[i].0 - after[i].0),
                None => (0.0, 0.0),
            };
            if weight > 0.0 {
                states[i].iter_mut().zip(apart[i].gain(t)).for_each(|(x, gain)| *x += gain * weight * error);
            }
            let (shared, taken) = if with_present { (after[i], weight * own[i].1) } else { (before[i], 0.0) };
            (result.ahead[0][(t, i)], result.ahead[1][(t, i)]) = (before[i].0 + own[i].0, before[i].1 + own[i].1);
            result.means[(t, i)] = shared.0 + own[i].0 + taken * error;
            result.variances[(t, i)] = (1.0 - taken) * ((1.0 - taken) * shared.1 + own[i].1);
        }
    }
    Ok(result)
}

/// Several sums in one state.
struct Joint {
    space: StateSpace,
    mean: Col<f64>,
    covariance: Mat<f64>,
    /// The covariance of the state with each sum's present value.
    gains: Mat<f64>,
}

/// The sums' present values, as readings come in. The state learns from them all at once.
struct Present {
    mean: Col<f64>,
    prior: Mat<f64>,
    /// The covariance is `prior * left`.
    left: Mat<f64>,
    /// The state's mean moves by its gains times `shift`, and its covariance loses the square of its gains times these.
    shift: Col<f64>,
    learnt: Vec<Col<f64>>,
}

impl Joint {
    fn new(space: StateSpace) -> Self {
        let size = space.size();
        Self { space, mean: Col::zeros(size), covariance: Mat::zeros(size, size), gains: Mat::zeros(size, 0) }
    }

    fn advance(&mut self, schedule: &Schedule<'_>, t: usize, sums: usize) -> Present {
        let (decays, carriers) = (self.space.decays.column(schedule.arrival(t)), schedule.carriers(t));
        for (b, decay) in decays.iter().enumerate() {
            self.mean[b] *= decay;
            self.covariance
                .col_as_slice_mut(b)
                .iter_mut()
                .zip(decays)
                .for_each(|(entry, other)| *entry *= decay * other);
        }
        self.space.innovation(schedule.arrival(t)).for_each(|(a, b, entry)| self.covariance[(a, b)] += entry);
        let (mut mean, mut prior) = (Col::zeros(sums), Mat::<f64>::zeros(sums, sums));
        self.gains = Mat::zeros(decays.len(), sums);
        for (b, mode) in self.space.modes.iter().enumerate() {
            let (carrier, column) = (carriers[mode.row], self.covariance.col_as_slice(b));
            mean[mode.sum] += carrier * self.mean[b];
            self.gains
                .col_as_slice_mut(mode.sum)
                .iter_mut()
                .zip(column)
                .for_each(|(sum, entry)| *sum += carrier * entry);
        }
        for p in 0..sums {
            let modes = self.space.modes.iter().zip(self.gains.col_as_slice(p));
            modes.for_each(|(mode, gain)| prior[(mode.sum, p)] += carriers[mode.row] * gain);
        }
        Present { mean, prior, left: Mat::identity(sums, sums), shift: Col::zeros(sums), learnt: Vec::new() }
    }

    fn learn(&mut self, present: &Present) {
        self.mean += &self.gains * &present.shift;
        let mut learnt = Mat::from_fn(present.learnt.len(), self.gains.ncols(), |r, p| present.learnt[r][p]);
        if learnt.nrows() > learnt.ncols() && learnt.ncols() > 0 {
            learnt = learnt.qr().thin_R().to_owned();
        }
        let root = &self.gains * learnt.transpose();
        multiply_here(self.covariance.as_mut(), Accum::Add, root.as_ref(), (-&root).transpose());
    }
}

impl Present {
    /// The mean and the variance of each column of `loadings` times the values.
    fn marginals(&self, loadings: &Mat<f64>) -> Vec<(f64, f64)> {
        let (means, spread) = (loadings.transpose() * &self.mean, &self.prior * &self.left * loadings);
        (0..loadings.ncols()).map(|i| (means[i], (loadings.col(i).transpose() * spread.col(i)).max(0.0))).collect()
    }

    /// Takes in one reading, and gives the mean and the variance that it had without its noise.
    fn condition(&mut self, loadings: faer::ColRef<'_, f64>, value: f64, noise: f64) -> (f64, f64) {
        let direction = &self.left * loadings;
        let (gain, error) = (&self.prior * &direction, value - loadings.transpose() * &self.mean);
        let variance = (loadings.transpose() * &gain).max(0.0) + noise;
        self.mean += &gain * (error / variance);
        self.shift += &direction * (error / variance);
        multiply_here(self.left.as_mut(), Accum::Add, direction.as_mat(), (&gain / -variance).as_mat().transpose());
        self.learnt.push(direction / variance.sqrt());
        (value - error, (variance - noise).max(0.0))
    }
}
