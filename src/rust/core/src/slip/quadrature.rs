//! Integrating over a triangle a function with a singularity nearby.

use super::mesh::{distance, midpoint, Point, Triangle};
use std::array::from_fn;

/// The least distance, in radii of the triangle, at which each order of rule is good to rounding error.
const ORDERS: [(f64, usize); 4] = [(40.0, 5), (14.0, 6), (7.0, 7), (3.0, 10)];

/// Nodes as shares of two sides, with weights that sum to one.
type Rule = Vec<(f64, f64, f64)>;

pub struct Quadrature([Rule; 4]);

impl Quadrature {
    pub fn new() -> Self {
        Self(ORDERS.map(|(_, order)| {
            // A square's rule, with one side collapsed to a corner.
            let line = gauss_legendre(order);
            let across = |&(u, first): &(f64, f64)| {
                line.iter().map(move |&(v, second)| (u, v * (1.0 - u), 2.0 * first * second * (1.0 - u)))
            };
            line.iter().flat_map(across).collect()
        }))
    }

    /// The integral of `function`, which is singular at the origin. `None` if that lies on the triangle.
    pub fn integrate(&self, triangle: Triangle, function: &impl Fn(Point) -> Point) -> Option<Point> {
        self.refine(triangle, triangle.area(), 1e-9 * triangle.longest_edge(), function)
    }

    fn refine(&self, triangle: Triangle, area: f64, finest: f64, function: &impl Fn(Point) -> Point) -> Option<Point> {
        let centroid = triangle.centroid();
        let radius = triangle.0.iter().map(|&corner| distance(corner, centroid)).fold(0.0, f64::max);
        let reach = distance(centroid, [0.0; 3]) / radius;
        if let Some(rule) = ORDERS.iter().position(|order| reach >= order.0) {
            let ([a, b, c], mut sum) = (triangle.0, [0.0; 3]);
            for &(u, v, weight) in &self.0[rule] {
                let value = function(from_fn(|axis| a[axis] + u * (b[axis] - a[axis]) + v * (c[axis] - a[axis])));
                sum = from_fn(|axis| sum[axis] + weight * value[axis]);
            }
            return Some(sum.map(|part| part * area));
        }
        if radius <= finest || !reach.is_finite() {
            return None;
        }
        let edges = triangle.edges();
        let longest = (0..3).max_by(|&i, &j| edges[i].total_cmp(&edges[j]))?;
        let [a, b, apex] = from_fn(|i| triangle.0[(longest + i) % 3]);
        let half = |end| self.refine(Triangle([end, midpoint(a, b), apex]), 0.5 * area, finest, function);
        let (first, second) = (half(a)?, half(b)?);
        Some(from_fn(|axis| first[axis] + second[axis]))
    }
}

/// Nodes and weights on the unit interval, by Newton's method on the Legendre polynomial.
fn gauss_legendre(order: usize) -> Vec<(f64, f64)> {
    let n = order as f64;
    let node = |index: usize| {
        let (mut x, mut slope) = ((std::f64::consts::PI * (index as f64 + 0.75) / (n + 0.5)).cos(), 0.0);
        for _ in 0..8 {
            let next =
                |(before, last): (f64, f64), j: f64| (last, ((2.0 * j + 1.0) * x * last - j * before) / (j + 1.0));
            let (before, value) = (1..order).map(|j| j as f64).fold((1.0, x), next);
            slope = n * (x * value - before) / (x * x - 1.0);
            x -= value / slope;
        }
        (0.5 * (1.0 + x), 1.0 / ((1.0 - x * x) * slope * slope))
    };
    (0..order).map(node).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, seeded};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(64))]

        /// Van Oosterom and Strackee's closed form for the solid angle.
        #[test]
        fn it_finds_the_solid_angle_of_a_triangle(x in -3.0..3.0f64, y in -3.0..3.0f64, power in -4.0..2.5f64) {
            let height = 10f64.powf(power);
            let corners = [[x, y, height], [x + 2.0, y, height], [x - 1.0, y + 1.5, height]];
            let length = |a: Point| distance(a, [0.0; 3]);
            let term = |i: usize| {
                let [a, b, c]: [Point; 3] = from_fn(|j| corners[(i + j) % 3]);
                length(a) * (b[0] * c[0] + b[1] * c[1] + b[2] * c[2])
            };
            let below = corners.map(length).iter().product::<f64>() + term(0) + term(1) + term(2);
            let flux = Quadrature::new().integrate(Triangle(corners), &|at| [height / length(at).powi(3); 3]);
            assert_close(flux.unwrap()[0], 2.0 * (3.0 * height).atan2(below), 1e-11);
        }
    }
}
