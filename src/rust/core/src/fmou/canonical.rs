//! One order and one sign for factors that the likelihood does not tell apart.

use super::estimate::Fit;
use crate::linalg::{largest_sign, packed, Panel};
use crate::process::Ou;

/// Makes each factor's largest loading positive and, with `sorted`, puts the factors in order of falling variance.
pub fn arrange(fit: &mut Fit, sorted: bool) {
    let Some(loadings) = &mut fit.loadings else { return };
    let (count, posterior) = (fit.factors.len(), &mut fit.posterior);
    let variances: Vec<f64> = fit.factors.iter().map(|factor| factor.mean_variance(posterior.means.ncols())).collect();
    let mut order: Vec<usize> = (0..count).collect();
    if sorted {
        order.sort_by(|&a, &b| variances[b].total_cmp(&variances[a]));
    }
    let signs: Vec<f64> = order.iter().map(|&l| largest_sign(loadings.col_as_slice(l))).collect();

    let mut unplaced: Vec<usize> = (0..count).collect();
    for l in 0..count {
        let from = l + unplaced[l..].iter().position(|&factor| factor == order[l]).expect("a permutation");
        unplaced.swap(l, from);
        faer::perm::swap_cols_idx(loadings.as_mut(), l, from);
        if signs[l] < 0.0 {
            loadings.col_as_slice_mut(l).iter_mut().for_each(|loading| *loading = -*loading);
        }
    }
    reorder_rows(&mut posterior.means, order.iter().copied().zip(signs.iter().copied()));
    for spread in [&mut posterior.variances, &mut posterior.covariances] {
        if spread.nrows() == count {
            reorder_rows(spread, order.iter().map(|&l| (l, 1.0)));
        } else {
            let pairs = (0..count * count).map(|row| (row % count, row / count));
            reorder_rows(spread, pairs.map(|(i, j)| (order[j] * count + order[i], signs[i] * signs[j])));
        }
    }
    if let Some(covariances) = &mut fit.loading_covariances {
        // A level, if there is one, stays last.
        let size = count + usize::from(fit.levels.is_some());
        let from = |l: usize| if l < count { (order[l], signs[l]) } else { (l, 1.0) };
        let source = |(i, j): (usize, usize)| (packed::index(size, from(i).0, from(j).0), from(i).1 * from(j).1);
        reorder_rows(covariances, packed::pairs(size).map(source));
    }
    for factors in fit.history.factors.iter_mut().chain([&mut fit.factors]) {
        *factors = order.iter().map(|&l| factors[l]).collect::<Vec<Ou>>();
    }
}

/// `sources` gives, for each new row, the old row and the sign to give it.
fn reorder_rows(panel: &mut Panel, sources: impl Iterator<Item = (usize, f64)>) {
    let (sources, mut old): (Vec<_>, _) = (sources.collect(), vec![0.0; panel.nrows()]);
    if sources.iter().enumerate().all(|(row, source)| source.0 == row) {
        let flipped: Vec<usize> = sources.iter().filter(|source| source.1 < 0.0).map(|source| source.0).collect();
        return panel.columns_mut().for_each(|column| flipped.iter().for_each(|&row| column[row] = -column[row]));
    }
    for column in panel.columns_mut() {
        old.copy_from_slice(column);
        for (entry, &(row, sign)) in column.iter_mut().zip(&sources) {
            *entry = sign * old[row];
        }
    }
}
