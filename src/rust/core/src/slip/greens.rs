//! Displacement at the surface of an elastic half-space: Okada's (1985) point source, integrated over triangles.

use super::mesh::{Orientation, Point, Triangle};
use super::quadrature::Quadrature;
use crate::error::require;
use crate::linalg::column_blocks;
use crate::runtime::Runtime;
use crate::Result;
use faer::MatMut;

pub struct Dislocation {
    pub triangle: Triangle,
    pub orientation: Orientation,
    /// The hanging wall's motion along strike, up dip, and away from the foot wall.
    pub slip: [f64; 3],
}

/// Fills `result` with a column for each source, and rows for east, north and up at each station in turn.
///
/// Where a station lies on a patch the displacement has no value, and NaN marks it.
pub fn displacements(
    result: MatMut<'_, f64>,
    sources: &[Dislocation],
    stations: &[[f64; 2]],
    poisson: f64,
    runtime: &Runtime,
) -> Result<()> {
    require(result.shape() == (3 * stations.len(), sources.len()), "shapes differ")?;
    let quadrature = Quadrature::new();
    let work = |(first, mut block): (usize, MatMut<'_, f64>)| {
        for (column, source) in sources[first..][..block.ncols()].iter().enumerate() {
            let (east, north) = source.orientation.strike.sin_cos();
            let (sin, cos) = source.orientation.dip.sin_cos();
            let kernel = PointSource { sin, cos, slip: source.slip, softness: 1.0 - 2.0 * poisson };
            for (index, station) in stations.iter().enumerate() {
                runtime.check()?;
                // Okada's axes: the station's offset along strike and to its left, and the source's depth.
                let corners = source.triangle.0.map(|[x, y, z]| {
                    let (x, y) = (station[0] - x, station[1] - y);
                    [x * east + y * north, y * east - x * north, -z]
                });
                let sum = quadrature.integrate(Triangle(corners), &|offset| kernel.at(offset));
                let [along, left, up] = sum.unwrap_or([f64::NAN; 3]);
                for (axis, value) in [along * east - left * north, along * north + left * east, up].iter().enumerate() {
                    block[(3 * index + axis, column)] = value / std::f64::consts::TAU;
                }
            }
        }
        Ok(())
    };
    runtime.map(column_blocks(result, 16), work).map(drop)
}

struct PointSource {
    /// Of the dip.
    sin: f64,
    cos: f64,
    slip: [f64; 3],
    /// Okada's mu / (lambda + mu).
    softness: f64,
}

impl PointSource {
    /// Okada's equations 8 to 12, in his symbols, times 2 pi.
    #[inline(always)]
    fn at(&self, [x, y, d]: Point) -> Point {
        let Self { sin, cos, slip: [strike, dip, opening], softness } = *self;
        let (p, q) = (y * cos + d * sin, y * sin - d * cos);
        let r = (x * x + y * y + d * d).sqrt();
        let both = (r * (r + d)).recip();
        let (over_r, over_sum) = (both * (r + d), both * r);
        let (square, cube) = (both * both * over_r, over_r * over_r * over_r);
        let (third, second) = ((3.0 * r + d) * square * over_sum, (2.0 * r + d) * square);
        let i1 = y * (both * over_sum - x * x * third);
        let i2 = x * (both * over_sum - y * y * third);
        let (i3, i4, i5) = (x * cube - i2, -x * y * second, both - x * x * second);
        let radial = 3.0 * q * cube * over_r * over_r * (opening * q - strike * x - dip * p);
        let (shear, thrust) = (softness * sin * strike, softness * sin * (dip * cos - opening * sin));
        [
            radial * x - shear * i1 + thrust * i3,
            radial * y - shear * i2 + thrust * i1,
            radial * d - shear * i4 + thrust * i5,
        ]
    }
}
