//! The geometry of a triangulated fault.

use std::array::from_fn;
use std::collections::BTreeMap;

/// East, north and up.
pub type Point = [f64; 3];

pub(super) fn distance(a: Point, b: Point) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)).sqrt()
}

pub(super) fn midpoint(a: Point, b: Point) -> Point {
    from_fn(|axis| 0.5 * (a[axis] + b[axis]))
}

#[derive(Clone, Copy)]
pub struct Triangle(pub [Point; 3]);

impl Triangle {
    pub fn centroid(&self) -> Point {
        from_fn(|axis| self.0.iter().map(|corner| corner[axis]).sum::<f64>() / 3.0)
    }

    pub fn area(&self) -> f64 {
        0.5 * distance(self.normal(), [0.0; 3])
    }

    pub fn longest_edge(&self) -> f64 {
        self.edges().into_iter().fold(0.0, f64::max)
    }

    /// Edge `i` runs from corner `i` to the next.
    pub(super) fn edges(&self) -> [f64; 3] {
        from_fn(|i| distance(self.0[i], self.0[(i + 1) % 3]))
    }

    /// Twice the area in length, and pointing to either side.
    fn normal(&self) -> Point {
        let [u, v]: [Point; 2] = from_fn(|side| from_fn(|axis| self.0[side + 1][axis] - self.0[0][axis]));
        from_fn(|axis| u[(axis + 1) % 3] * v[(axis + 2) % 3] - u[(axis + 2) % 3] * v[(axis + 1) % 3])
    }
}

/// In radians. Strike is clockwise from north, and the patch dips to its right.
#[derive(Clone, Copy)]
pub struct Orientation {
    pub strike: f64,
    pub dip: f64,
}

pub struct Mesh {
    pub nodes: Vec<Point>,
    pub patches: Vec<[usize; 3]>,
}

impl Mesh {
    pub fn triangles(&self) -> Vec<Triangle> {
        self.patches.iter().map(|corners| Triangle(corners.map(|node| self.nodes[node]))).collect()
    }

    /// Each patch's orientation, whatever the order of its corners.
    ///
    /// A flat patch has no strike, and a vertical one has two. They follow `preferred`. Without it flat patches strike
    /// north, and vertical ones follow their common trend, taken on the eastern side, so that neighbours agree.
    pub fn orientations(&self, preferred: Option<f64>) -> Vec<Orientation> {
        use std::f64::consts::{FRAC_PI_2, PI};
        const TOLERANCE: f64 = 1e-7;
        let orient = |triangle: &Triangle| {
            let normal = triangle.normal();
            let [east, north, up] = normal.map(|part| part * normal[2].signum());
            Orientation { strike: (-north).atan2(east), dip: east.hypot(north).atan2(up) }
        };
        let mut all: Vec<Orientation> = self.triangles().iter().map(orient).collect();
        let is_vertical = |patch: &Orientation| patch.dip > FRAC_PI_2 - TOLERANCE;
        let doubled = |part: fn(f64) -> f64| -> f64 {
            all.iter().filter(|patch| is_vertical(patch)).map(|patch| part(2.0 * patch.strike)).sum()
        };
        // The margin keeps a north-south fault from flipping with rounding.
        let trend = (0.5 * doubled(f64::sin).atan2(doubled(f64::cos)) + 1e-4).rem_euclid(PI);
        for patch in &mut all {
            if patch.dip < TOLERANCE {
                *patch = Orientation { strike: preferred.unwrap_or(0.0), dip: 0.0 };
            } else if is_vertical(patch) && (patch.strike - preferred.unwrap_or(trend)).cos() < 0.0 {
                *patch = Orientation { strike: patch.strike + PI, dip: FRAC_PI_2 };
            }
        }
        all
    }

    /// The rows of the Laplacian, as pairs of patch and weight. An open edge is a neighbour that does not slip.
    pub(super) fn laplacian(&self) -> Vec<Vec<(usize, f64)>> {
        let edges = |[a, b, c]: [usize; 3]| [(a, b), (b, c), (c, a)].map(|(a, b)| (a.min(b), a.max(b)));
        let mut sharing: BTreeMap<(usize, usize), Vec<usize>> = BTreeMap::new();
        for (patch, &corners) in self.patches.iter().enumerate() {
            edges(corners).into_iter().for_each(|edge| sharing.entry(edge).or_default().push(patch));
        }
        let centroids: Vec<Point> = self.triangles().iter().map(Triangle::centroid).collect();
        let row = |patch: usize| {
            let mut neighbours = Vec::new();
            for edge in edges(self.patches[patch]) {
                let others = sharing[&edge].iter().filter(|&&other| other != patch);
                neighbours.extend(others.map(|&other| (Some(other), distance(centroids[patch], centroids[other]))));
                if sharing[&edge].len() == 1 {
                    let middle = midpoint(self.nodes[edge.0], self.nodes[edge.1]);
                    neighbours.push((None, distance(centroids[patch], middle)));
                }
            }
            let total: f64 = neighbours.iter().map(|neighbour| neighbour.1).sum();
            let mut row = vec![(patch, 0.0)];
            for (other, length) in neighbours {
                let weight = 2.0 / (length * total);
                row[0].1 -= weight;
                row.extend(other.map(|other| (other, weight)));
            }
            row
        };
        (0..self.patches.len()).map(row).collect()
    }
}
