//! A first look at a matrix that may have gaps.

use super::norms::{contiguous, PIECE};
use crate::lanes::{dispatch, Lanes};
use crate::runtime::Runtime;
use crate::Result;
use faer::MatRef;
use pulp::{Simd, WithSimd};

/// What the entries that are not NaN come to.
pub struct Scan {
    pub squares: f64,
    /// In size.
    pub largest: f64,
    /// How many each row has, if there are gaps.
    pub by_row: Option<Vec<i32>>,
}

/// The columns of `matrix` follow one another in memory.
pub fn scan(matrix: MatRef<'_, f64>, runtime: &Runtime) -> Result<Scan> {
    let values = if matrix.nrows() * matrix.ncols() == 0 { &[] } else { contiguous(matrix).expect("column-major") };
    let parts = runtime.map(values.chunks(PIECE).collect(), |piece| Ok(dispatch(Extent(piece))))?;
    let (squares, largest) = parts.iter().fold((0.0, 0.0f64), |all, part| (all.0 + part.0, all.1.max(part.1)));
    if !squares.is_nan() {
        return Ok(Scan { squares, largest, by_row: None });
    }
    let (mut squares, mut counts) = (vec![0.0; matrix.nrows()], vec![0; matrix.nrows()]);
    for column in values.chunks(matrix.nrows()) {
        runtime.check()?;
        for ((square, count), value) in squares.iter_mut().zip(&mut counts).zip(column) {
            *square += if value.is_nan() { 0.0 } else { value * value };
            *count += i32::from(!value.is_nan());
        }
    }
    Ok(Scan { squares: squares.iter().sum(), largest, by_row: Some(counts) })
}

/// The sum of squares, which a gap makes NaN, and the largest size, which ignores gaps.
struct Extent<'a>(&'a [f64]);

impl WithSimd for Extent<'_> {
    type Output = (f64, f64);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> (f64, f64) {
        const CHAINS: usize = 4;
        let [mut sums, mut sizes] = [[Lanes::splat(simd, 0.0); CHAINS]; 2];
        let stretches = self.0.chunks_exact(CHAINS * S::F64_LANES);
        let tail = stretches.remainder();
        for stretch in stretches {
            for (chain, (sum, largest)) in sums.iter_mut().zip(&mut sizes).enumerate() {
                let size = Lanes::load(simd, &stretch[chain * S::F64_LANES..]).abs();
                (*sum, *largest) = (size.mul_add(size, *sum), size.if_above(*largest, size, *largest));
            }
        }
        let largest = super::squares::numbers(&sizes).iter().chain(tail).fold(0.0, |most: f64, x| most.max(x.abs()));
        (((sums[0] + sums[1]) + (sums[2] + sums[3])).sum() + tail.iter().map(|x| x * x).sum::<f64>(), largest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::at_every_width;

    #[test]
    fn it_finds_the_largest_reading_wherever_it_lies_among_gaps() {
        at_every_width(|| {
            for (place, gaps) in (1..105).flat_map(|place| [(place, 0), (place, 1)]) {
                let mut values = [1.0; 105];
                values[..gaps].fill(f64::NAN);
                values[place] = -7.0;
                let found = scan(MatRef::from_column_major_slice(&values, 3, 35), &Runtime::default()).unwrap();
                assert_eq!((found.squares, found.largest), (153.0 - gaps as f64, 7.0));
                assert_eq!(found.by_row, (gaps > 0).then(|| vec![34, 35, 35]));
            }
        });
    }
}
