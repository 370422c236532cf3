//! Arithmetic on each entry of a matrix, in the processor's widest vectors. faer's is compiled for the narrowest.

use crate::lanes::vectorised;
use faer::{Mat, MatRef};

/// `value` of the entries that these `tables` have at each place. The entries of their columns must be adjacent.
#[inline(always)]
pub fn entrywise<const N: usize>(tables: [MatRef<'_, f64>; N], value: impl Fn([f64; N]) -> f64) -> Mat<f64> {
    let (rows, columns) = tables[0].shape();
    by_columns(
        rows,
        columns,
        #[inline(always)]
        |j, column| {
            let from = tables.map(|table| &column_of(table, j)[..column.len()]);
            for (at, entry) in column.iter_mut().enumerate() {
                *entry = value(std::array::from_fn(|n| from[n][at]));
            }
        },
    )
}

/// A matrix whose columns start at zero, and are passed to `fill` with their numbers.
#[inline(always)]
pub fn by_columns(rows: usize, columns: usize, fill: impl FnMut(usize, &mut [f64])) -> Mat<f64> {
    let mut result = Mat::zeros(rows, columns);
    each_column(&mut result, fill);
    result
}

#[inline(always)]
pub fn each_column(matrix: &mut Mat<f64>, mut change: impl FnMut(usize, &mut [f64])) {
    for j in 0..matrix.ncols() {
        let column = matrix.col_as_slice_mut(j);
        vectorised(
            #[inline(always)]
            || change(j, column),
        );
    }
}

#[inline(always)]
pub fn column_of(matrix: MatRef<'_, f64>, j: usize) -> &[f64] {
    matrix.col(j).try_as_col_major().expect("a column's entries are adjacent").as_slice()
}

/// So many `columns` that are all this one.
pub fn repeated(column: &[f64], columns: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice_with_stride(column, column.len(), columns, 0)
}

/// The natural logarithm, without the calls and the branches that would keep a loop from using vectors. It is minus
/// infinity below the least normal number.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    // The mantissa is centred on one, and the exponent is read as the low bits of a large whole number.
    const WHOLE: f64 = (1u64 << 52) as f64;
    let exponent = x.to_bits().wrapping_add(1f64.to_bits() - std::f64::consts::FRAC_1_SQRT_2.to_bits()) >> 52;
    let mantissa = f64::from_bits(x.to_bits().wrapping_sub(exponent.wrapping_sub(1023) << 52));
    let (ratio, mut series) = ((mantissa - 1.0) / (mantissa + 1.0), 0.0);
    for term in (0..10).rev() {
        series = series * (ratio * ratio) + 2.0 / f64::from(2 * term + 1);
    }
    let twos = f64::from_bits(WHOLE.to_bits() | exponent) - (WHOLE + 1023.0);
    if (f64::MIN_POSITIVE..f64::INFINITY).contains(&x) {
        twos * std::f64::consts::LN_2 + ratio * series
    } else {
        (x - 1.0) * f64::INFINITY
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, at_every_width, gaussian};

    #[test]
    fn the_logarithm_is_the_standard_one() {
        for spread in [1e-9, 0.3, 150.0] {
            let values = entrywise([gaussian(101, 9, 1).as_ref()], |[x]| (spread * x).exp());
            at_every_width(|| {
                let logs = entrywise([values.as_ref()], |[x]| ln(x));
                faer::zip!(&logs, &values).for_each(|faer::unzip!(log, x)| assert_close(*log, x.ln(), 1e-15));
            });
        }
        assert_eq!([0.0, 1.0, f64::INFINITY].map(ln), [f64::NEG_INFINITY, 0.0, f64::INFINITY]);
        assert!(ln(f64::NAN).is_nan());
    }
}
