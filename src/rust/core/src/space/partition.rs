//! Places in compact groups, by halving along the widest axis.

use faer::{Mat, MatRef};

pub struct Partition {
    /// The rows of the places in each group. Neighbours in this list are mostly neighbours in space.
    pub groups: Vec<Vec<usize>>,
    tree: Node,
}

enum Node {
    Group(usize),
    Split { axis: usize, at: f64, halves: Box<[Node; 2]> },
}

impl Partition {
    /// No group has more than `most` of the `places`, which have a row each.
    pub fn new(places: MatRef<'_, f64>, most: usize) -> Self {
        let (mut rows, mut groups) = (crate::memory::collect(0..places.nrows()), Vec::new());
        let tree = halve(places, &mut rows, most.max(1), &mut groups);
        Self { groups, tree }
    }

    /// The middle of each group of these `places`, with a row for each.
    pub fn centres(&self, places: MatRef<'_, f64>) -> Mat<f64> {
        Mat::from_fn(self.groups.len(), places.ncols(), |group, axis| {
            self.groups[group].iter().map(|&row| places[(row, axis)]).sum::<f64>() / self.groups[group].len() as f64
        })
    }

    /// For each group, the rows of the other `places` that fall in it.
    pub fn assign(&self, places: MatRef<'_, f64>) -> Vec<Vec<usize>> {
        let mut groups = vec![Vec::new(); self.groups.len()];
        for (row, place) in places.row_iter().enumerate() {
            let mut node = &self.tree;
            loop {
                match node {
                    Node::Split { axis, at, halves } => node = &halves[usize::from(place[*axis] >= *at)],
                    Node::Group(group) => break groups[*group].push(row),
                }
            }
        }
        groups
    }
}

fn halve(places: MatRef<'_, f64>, rows: &mut [usize], most: usize, groups: &mut Vec<Vec<usize>>) -> Node {
    if rows.len() <= most {
        groups.push(rows.to_vec());
        return Node::Group(groups.len() - 1);
    }
    let width = |axis: usize| {
        let along = || rows.iter().map(|&row| places[(row, axis)]);
        along().fold(f64::NEG_INFINITY, f64::max) - along().fold(f64::INFINITY, f64::min)
    };
    let axis = (0..places.ncols()).max_by(|&a, &b| width(a).total_cmp(&width(b))).unwrap_or(0);
    let middle = rows.len() / 2;
    rows.select_nth_unstable_by(middle, |&a, &b| places[(a, axis)].total_cmp(&places[(b, axis)]).then(a.cmp(&b)));
    let (at, (below, above)) = (places[(rows[middle], axis)], rows.split_at_mut(middle));
    Node::Split { axis, at, halves: Box::new([halve(places, below, most, groups), halve(places, above, most, groups)]) }
}
