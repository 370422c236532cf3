//! The orthonormal cosine transform, by Makhoul's reordering. Two real columns share one complex Fourier transform.

use super::entries_of;
use faer::MatMut;
use rustfft::{num_complex::Complex64, Fft, FftPlanner};
use std::sync::Arc;

pub struct Cosine {
    fourier: Arc<dyn Fft<f64>>,
    /// A quarter of each frequency's turn in one step, with the transform's scale.
    twiddles: Vec<Complex64>,
}

impl Cosine {
    pub fn new(length: usize) -> Self {
        let angle = |j: usize| -0.5 * std::f64::consts::PI * j as f64 / length as f64;
        let twiddles = (0..length).map(|j| Complex64::from_polar((0.5 / length as f64).sqrt(), angle(j))).collect();
        Self { fourier: FftPlanner::new().plan_fft_forward(length), twiddles }
    }

    /// Transforms each of the `columns`, or undoes that with `inverse`.
    pub fn transform(&self, columns: MatMut<'_, f64>, inverse: bool) {
        let (length, zero) = (self.twiddles.len(), Complex64::default());
        let [mut points, mut scratch] = [length, self.fourier.get_inplace_scratch_len()].map(|size| vec![zero; size]);
        let (mut columns, mut spare) = (columns.col_iter_mut().map(entries_of), Vec::new());
        while let Some(first) = columns.next() {
            let second = columns.next().unwrap_or_else(|| {
                spare.resize(length, 0.0);
                &mut spare
            });
            if inverse {
                self.synthesise([first, second], &mut points, &mut scratch);
            } else {
                self.analyse([first, second], &mut points, &mut scratch);
            }
        }
    }

    fn analyse(&self, [first, second]: [&mut [f64]; 2], points: &mut [Complex64], scratch: &mut [Complex64]) {
        let length = points.len();
        for (t, (&a, &b)) in first.iter().zip(&*second).enumerate() {
            points[place(t, length)] = Complex64::new(a, b);
        }
        self.fourier.process_with_scratch(points, scratch);
        let mirrored = points[1..].iter().zip(points[1..].iter().rev()).zip(&self.twiddles[1..]);
        for ((a, b), ((point, mirror), twiddle)) in first[1..].iter_mut().zip(&mut second[1..]).zip(mirrored) {
            let both = point * twiddle + mirror * twiddle.conj();
            (*a, *b) = (both.re, both.im);
        }
        let level = points[0] / (length as f64).sqrt();
        (first[0], second[0]) = (level.re, level.im);
    }

    /// The transpose of [`Self::analyse`].
    fn synthesise(&self, [first, second]: [&mut [f64]; 2], points: &mut [Complex64], scratch: &mut [Complex64]) {
        let (length, both) = (points.len(), || first[1..].iter().zip(&second[1..]).zip(&self.twiddles[1..]));
        for (point, (((&a, &b), twiddle), ((&c, &d), mirror))) in points[1..].iter_mut().zip(both().zip(both().rev())) {
            *point = Complex64::new(a, b) * twiddle + Complex64::new(c, d) * mirror.conj();
        }
        points[0] = Complex64::new(first[0], second[0]) / (length as f64).sqrt();
        self.fourier.process_with_scratch(points, scratch);
        for (t, (a, b)) in first.iter_mut().zip(second).enumerate() {
            Complex64 { re: *a, im: *b } = points[place(t, length)];
        }
    }
}

/// The even times come first, and then the odd ones backward.
fn place(t: usize, length: usize) -> usize {
    if t % 2 == 0 {
        t / 2
    } else {
        length - 1 - t / 2
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, gaussian};

    #[test]
    fn it_is_the_product_with_the_cosines() {
        for (n, columns) in [(1, 1), (2, 2), (9, 3), (61, 4), (64, 5)] {
            let angle = |j: usize, t: usize| std::f64::consts::PI * j as f64 * (t as f64 + 0.5) / n as f64;
            let cosines = faer::Mat::from_fn(n, n, |j, t| (j.min(1) as f64 + 1.0).sqrt() * angle(j, t).cos());
            let (values, scale) = (gaussian(n, columns, 1), faer::Scale((n as f64).sqrt().recip()));
            for (inverse, dense) in [(false, cosines.as_ref()), (true, cosines.transpose())] {
                let mut found = values.clone();
                Cosine::new(n).transform(found.as_mut(), inverse);
                assert_matrices_close(found.as_ref(), (dense * &values * scale).as_ref(), 1e-13);
            }
        }
    }
}
