//! Generalized probabilistic principal component analysis (Gu and Shen 2020): orthonormal loadings, and a Gaussian
//! process for each factor.

mod ascent;

use super::basis::{fix_signs, Basis};
use crate::error::require;
use crate::fmou::{by_criterion, by_variance, Choice, FactorCount, Method};
use crate::kalman::independent::{posterior, Filter};
use crate::kalman::Timeline;
use crate::linalg::small::dot;
use crate::linalg::{product, sum_of_squares, Krylov, Spectrum, Square};
use crate::process::{Matern, Process};
use crate::runtime::Runtime;
use crate::{Error, Result};
use ascent::{rows_of, Problem};
use faer::{Mat, MatRef};

#[derive(Clone, Copy)]
pub enum Kernel {
    Exponential,
    Matern52,
}

pub struct Model<'a> {
    pub data: MatRef<'a, f64>,
    /// Increasing, one for each column.
    pub inputs: &'a [f64],
    pub kernel: Kernel,
}

pub struct Parameters {
    pub loadings: Mat<f64>,
    /// One for all factors, or one for each. Their variances are in units of the noise's.
    pub processes: Vec<Matern>,
    pub noise_variance: f64,
}

pub struct Fit {
    pub parameters: Parameters,
    pub log_likelihood: f64,
    pub converged: bool,
    pub choice: Option<Choice>,
}

/// The factors' means and variances, with a row for each.
pub struct Factors {
    pub mean: Mat<f64>,
    pub variance: Mat<f64>,
}

impl Model<'_> {
    /// Maximises the likelihood. Without a count, it is chosen by variance matching if the noise is known, and else by
    /// the information criterion.
    pub fn fit(&self, count: FactorCount, shared: bool, noise_variance: Option<f64>, runtime: &Runtime) -> Result<Fit> {
        let (series, times) = self.data.shape();
        let most = count.most();
        require((1..=series.min(times)).contains(&most), "the number of factors is out of range")?;
        // Where both sides are long, a few eigenvectors come from products with the data, at a linear cost.
        let is_large = matches!(count, FactorCount::Given(_)) && Krylov::to_rounding(most).pays(series.min(times));
        let space = if is_large { Basis::identity(self.data) } else { Basis::new(self.data, runtime)? };
        let timeline = &self.timeline()?;
        let (data, readings) = (space.coordinates(), series as f64 * times as f64);
        let least_noise_variance = 1e-24 * sum_of_squares(data) / readings;
        require(least_noise_variance > 0.0, "the data are all zero")?;
        let spectrum = (!is_large).then(|| Spectrum::quick(data.transpose(), runtime)).transpose()?;
        let square =
            if let Some(Square::Gram(square)) = spectrum.as_ref().map(Spectrum::square) { Some(square) } else { None };
        let maximise = |count: usize, noise_variance| {
            let start = match &spectrum {
                Some(spectrum) => spectrum.patterns(count, runtime)?,
                None => Krylov::rough(count).of_data(data.transpose(), runtime)?.1,
            };
            let problem = Problem { data, square, timeline, readings, shared, noise_variance, least_noise_variance };
            match self.kernel {
                Kernel::Exponential => problem.maximise::<1>(start, runtime),
                Kernel::Matern52 => problem.maximise::<3>(start, runtime),
            }
        };
        let choice = match (count, noise_variance, &spectrum) {
            (FactorCount::Given(_), _, _) | (_, _, None) => None,
            (_, Some(target), _) => {
                Some(by_variance(target, most, Method::Refined, |count| Ok(maximise(count, None)?.noise_variance))?)
            }
            // The Gram matrix is blind to residuals below this floor.
            (_, None, Some(spectrum)) => {
                Some(by_criterion(&spectrum.leading(most, runtime)?, (series, times), 1e10 * least_noise_variance))
            }
        };
        let estimate = maximise(choice.as_ref().map_or(most, |choice| choice.chosen), noise_variance)?;
        let mut loadings = space.lift(estimate.loadings.as_ref(), runtime)?;
        fix_signs(&mut loadings);
        Ok(Fit {
            parameters: Parameters { loadings, processes: estimate.processes, noise_variance: estimate.noise_variance },
            log_likelihood: estimate.log_likelihood,
            converged: estimate.converged,
            choice,
        })
    }

    /// The factors at the inputs or, given `ahead`, at those distances beyond the last.
    pub fn factors(&self, parameters: &Parameters, ahead: Option<&[f64]>, runtime: &Runtime) -> Result<Factors> {
        match self.kernel {
            Kernel::Exponential => self.factors_with::<1>(parameters, ahead, runtime),
            Kernel::Matern52 => self.factors_with::<3>(parameters, ahead, runtime),
        }
    }

    fn factors_with<const N: usize>(
        &self,
        parameters: &Parameters,
        ahead: Option<&[f64]>,
        runtime: &Runtime,
    ) -> Result<Factors> {
        let Parameters { loadings, processes, noise_variance } = parameters;
        let (timeline, count) = (self.timeline()?, loadings.ncols());
        require(
            loadings.nrows() == self.data.nrows() && [1, count].contains(&processes.len()),
            "the shapes do not agree",
        )?;
        let series = rows_of(product(loadings.transpose(), self.data, runtime)?.as_ref());
        let mut mean = Mat::zeros(count, ahead.map_or(timeline.times(), <[f64]>::len));
        let mut variance = mean.clone();
        let mut states = Vec::new();
        for (l, (series, process)) in series.iter().zip(processes.iter().cycle()).enumerate() {
            runtime.check()?;
            // Factors that share a process share their variances, which are the dear part.
            if l < processes.len() || ahead.is_some() {
                states = posterior::<N>(process, &timeline, |t| (series[t], 1.0));
            } else {
                let means = Filter::<N>::new(process, &timeline, |_| 1.0).smooth(series);
                states.iter_mut().zip(means).for_each(|(state, mean)| state.mean[0] = mean);
            }
            let last = states[states.len() - 1];
            let forecast = |&distance: &f64| {
                let onward = process.advance(distance);
                (dot(&onward.transition[0], &last.mean), onward.spread(&last.variance)[0][0])
            };
            let moments: Vec<_> = match ahead {
                Some(distances) => distances.iter().map(forecast).collect(),
                None => states.iter().map(|state| (state.mean[0], state.variance[0][0].max(0.0))).collect(),
            };
            for (t, moments) in moments.into_iter().enumerate() {
                (mean[(l, t)], variance[(l, t)]) = (moments.0, moments.1 * noise_variance);
            }
        }
        if mean.is_all_finite() && variance.is_all_finite() {
            Ok(Factors { mean, variance })
        } else {
            Err(Error::NotFinite)
        }
    }

    /// Steps that differ by rounding alone are made equal, so that even inputs need one set of exponentials.
    fn timeline(&self) -> Result<Timeline> {
        require(
            self.inputs.len() == self.data.ncols().max(2),
            "there must be one input for each of two times or more",
        )?;
        let mut steps: Vec<f64> = Vec::new();
        for step in self.inputs.windows(2).map(|pair| pair[1] - pair[0]) {
            require(step > 0.0 && step.is_finite(), "the inputs must increase")?;
            steps.push(steps.last().copied().filter(|before| (step - before).abs() < 1e-9 * step).unwrap_or(step));
        }
        Ok(Timeline::new(self.inputs.len(), Some(&steps)))
    }
}
