//! What an inversion is given, and what it estimates.

use super::timing::Paced;
use crate::data::Readings;
use crate::error::require;
use crate::process::{IntegratedOu, Matern, Sum, Walk};
use crate::Result;
use faer::MatRef;

/// An offset's prior variance, over that of the white noise.
pub const VAGUE: f64 = 1e9;

/// The places of the columns of a Green's matrix.
#[derive(Clone, Copy)]
pub struct Fault<'a> {
    /// A column for each patch's centroid, in km. A fourth row keeps two components of slip far apart, so independent.
    pub centroids: MatRef<'a, f64>,
    /// In square km.
    pub areas: &'a [f64],
}

#[derive(Clone, Copy)]
pub struct Problem<'a> {
    /// Every series has a reading, and the variances are relative.
    pub readings: Readings<'a>,
    pub greens: MatRef<'a, f64>,
    pub fault: Fault<'a>,
    /// The correlation between the series' shared noise.
    pub kinship: MatRef<'a, f64>,
}

impl Problem<'_> {
    pub fn check(&self) -> Result<()> {
        let (series, patches) = self.greens.shape();
        self.readings.check(series)?;
        let Fault { centroids, areas } = self.fault;
        let fault_matches = centroids.nrows() >= 3 && centroids.ncols() == patches && areas.len() == patches;
        require(fault_matches && self.kinship.shape() == (series, series) && self.readings.times() > 1, "shapes differ")
    }
}

/// The model's parameters, in the units of the readings and their steps.
#[derive(Clone, Copy, Debug)]
pub struct Scales<T = f64> {
    /// The standard deviation of the slip rate.
    pub rate: T,
    /// Its range over the fault, in km.
    pub length: T,
    pub time_constant: T,
    /// The standard deviations of the white noise, and of the walk over a unit of time, in a series of scale one.
    pub white: T,
    pub walk: T,
    /// That of an Ornstein-Uhlenbeck process, which stands for flicker noise between those two, and its time constant.
    pub flicker: T,
    pub flicker_time: T,
    /// The share of the noise's variance that near stations have in common.
    pub shared: T,
}

/// How strongly the prior expects the fault to be quiet.
#[derive(Clone, Copy)]
pub struct Sparsity {
    /// The envelope's prior size, over the slip of the even fit.
    pub envelope_size: f64,
    /// The field's longest range, over the envelope's least.
    pub longest_field: f64,
    /// How many standard deviations below zero a non-negative field is centred.
    pub threshold: f64,
}

impl Sparsity {
    /// Most days and places are quiet. Broad slip would follow the weather that a region's stations share, and without
    /// the threshold the bound would turn the noise of quiet days into slip.
    pub const OF_SERIES: Self = Self { envelope_size: 0.2, longest_field: 0.75, threshold: 2.0 };
    /// Offsets span an event, so it may fill the fault, and they have no quiet days.
    pub const OF_OFFSETS: Self = Self { envelope_size: 1.0, longest_field: 50.0, threshold: 0.0 };
}

/// What is not to be estimated.
#[derive(Clone, Copy)]
pub struct Given<'a> {
    pub scales: Scales<Option<f64>>,
    pub series_scales: Option<&'a [f64]>,
    /// Whether to look for outliers.
    pub robust: bool,
    /// The least range of the envelope over the fault, in km. Without it the prior is even in space and time.
    pub envelope_range: Option<f64>,
    /// How many of the first patches may not slip backward.
    pub forward_patches: usize,
    pub sparsity: Sparsity,
}

pub type Wander = Sum<Walk, Matern, 1, 1>;
/// Its state is the sum, the flicker, the slip and its rate. So faint slip is never a difference of large numbers.
pub type Mode = Sum<Wander, Paced, 2, 2>;

impl Scales {
    /// The slip on one patch.
    pub fn slip(&self) -> IntegratedOu {
        IntegratedOu { rate_variance: self.rate * self.rate, time_constant: self.time_constant }
    }

    pub fn wander(&self) -> Wander {
        let walk = Walk { initial_variance: VAGUE * self.white * self.white, diffusion: self.walk * self.walk };
        Sum(walk, Matern { inverse_range: self.flicker_time.recip(), variance: self.flicker * self.flicker })
    }

    /// A mode whose signal has `strength` times the variance of a patch's slip, during a step of this `activity`.
    pub fn mode(&self, strength: f64, activity: f64) -> Mode {
        let slip = IntegratedOu { rate_variance: strength * self.rate * self.rate, ..self.slip() };
        Sum(self.wander(), Paced { slip, activity })
    }

    /// The variance of the noise's change over a `span`, in a series of scale one.
    pub fn noise_change_variance(&self, span: f64) -> f64 {
        let flicker = -self.flicker * self.flicker * (-span / self.flicker_time).exp_m1();
        2.0 * (self.white * self.white + flicker) + self.walk * self.walk * span
    }

    pub fn weight(&self) -> f64 {
        self.white.powi(-2)
    }
}
