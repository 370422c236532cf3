//! What an inversion is given, and what it estimates.

use crate::data::Readings;
use crate::error::require;
use crate::process::{IntegratedOu, Matern, Sum, Walk};
use crate::Result;
use faer::MatRef;

/// An offset's prior variance, over that of the white noise.
pub const VAGUE: f64 = 1e9;

#[derive(Clone, Copy)]
pub struct Problem<'a> {
    /// Every series has a reading, and the variances are relative.
    pub readings: Readings<'a>,
    pub greens: MatRef<'a, f64>,
    /// A column for each patch's centroid, in km.
    pub centroids: MatRef<'a, f64>,
    /// The fault's, in square km.
    pub area: f64,
    /// The correlation between the series' shared noise.
    pub kinship: MatRef<'a, f64>,
}

impl Problem<'_> {
    pub fn check(&self) -> Result<()> {
        let (series, patches) = self.greens.shape();
        self.readings.check(series)?;
        let shapes_match = self.centroids.shape() == (3, patches) && self.kinship.shape() == (series, series);
        require(shapes_match && self.readings.times() > 1, "shapes differ")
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

/// What is not to be estimated.
pub struct Given<'a> {
    pub scales: Scales<Option<f64>>,
    pub series_scales: Option<&'a [f64]>,
    /// Whether to look for wild readings.
    pub robust: bool,
}

pub type Wander = Sum<Walk, Matern, 1, 1>;
/// Its state is the sum, the flicker, the slip and its rate. So faint slip is never a difference of large numbers.
pub type Mode = Sum<Wander, IntegratedOu, 2, 2>;

impl Scales {
    /// The slip on one patch.
    pub fn slip(&self) -> IntegratedOu {
        IntegratedOu { rate_variance: self.rate * self.rate, time_constant: self.time_constant }
    }

    pub fn wander(&self) -> Wander {
        let walk = Walk { initial_variance: VAGUE * self.white * self.white, diffusion: self.walk * self.walk };
        Sum(walk, Matern { inverse_range: self.flicker_time.recip(), variance: self.flicker * self.flicker })
    }

    /// A mode whose signal has `strength` times the variance of a patch's slip.
    pub fn mode(&self, strength: f64) -> Mode {
        Sum(self.wander(), IntegratedOu { rate_variance: strength * self.rate * self.rate, ..self.slip() })
    }

    pub fn weight(&self) -> f64 {
        self.white.powi(-2)
    }
}
