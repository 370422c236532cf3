//! Several series or factors at once, one in each SIMD lane.

use crate::lanes::Lanes;
use faer::MatRef;
use pulp::Simd;

/// As many neighbouring rows of a column-major matrix as there are lanes. Zeros stand in for any past the last.
#[derive(Clone, Copy)]
pub struct Rows<'a, S: Simd> {
    simd: S,
    rows: MatRef<'a, f64>,
}

impl<'a, S: Simd> Rows<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, matrix: MatRef<'a, f64>, top: usize) -> Self {
        assert_eq!(matrix.row_stride(), 1);
        Self { simd, rows: matrix.subrows(top, S::F64_LANES.min(matrix.nrows() - top)) }
    }

    #[inline(always)]
    pub fn get(&self, column: usize) -> Lanes<S> {
        assert!(column < self.rows.ncols());
        let (start, count) = (self.rows.ptr_at(0, column), self.rows.nrows());
        // SAFETY: the column exists, and has `count` adjacent doubles.
        unsafe {
            if count == S::F64_LANES {
                Lanes::read(self.simd, start)
            } else {
                Lanes::from_fn(self.simd, |lane| if lane < count { *start.add(lane) } else { 0.0 })
            }
        }
    }
}

/// `yes` in the lanes where `value` is a number, and `no` in gaps.
#[inline(always)]
pub fn if_read<S: Simd>(simd: S, value: Lanes<S>, yes: Lanes<S>, no: Lanes<S>) -> Lanes<S> {
    value.if_above(Lanes::splat(simd, f64::NEG_INFINITY), yes, no)
}
