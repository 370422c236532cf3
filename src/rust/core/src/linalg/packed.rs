//! Symmetric matrices stored as their lower triangle, a column after another.

/// The number of entries of a packed matrix with `size` rows.
pub fn length(size: usize) -> usize {
    size * (size + 1) / 2
}

/// Where entry `(i, j)` lies.
pub fn index(size: usize, i: usize, j: usize) -> usize {
    let (row, column) = (i.max(j), i.min(j));
    length(size) - length(size - column) + row - column
}

/// The row and column of each entry in turn.
pub fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |column| (column..size).map(move |row| (row, column)))
}

/// Sets `packed` to `vector * vector'`.
#[inline]
pub fn set_outer(mut packed: &mut [f64], vector: &[f64]) {
    for (j, scale) in vector.iter().enumerate() {
        let (column, rest) = packed.split_at_mut(vector.len() - j);
        for (entry, value) in column.iter_mut().zip(&vector[j..]) {
            *entry = scale * value;
        }
        packed = rest;
    }
}

/// Doubles the entries off the diagonal in each column, so that a plain product with another gives a trace.
pub fn double_across(mut columns: faer::MatMut<'_, f64>, size: usize) {
    let counts: Vec<f64> = pairs(size).map(|(i, j)| if i == j { 1.0 } else { 2.0 }).collect();
    for column in columns.as_mut().col_iter_mut() {
        super::entries_of(column).iter_mut().zip(&counts).for_each(|(entry, count)| *entry *= count);
    }
}

/// Subtracts `packed * vector` from `result`.
#[inline]
pub fn subtract_product(result: &mut [f64], mut packed: &[f64], vector: &[f64]) {
    for (j, scale) in vector.iter().enumerate() {
        let (column, rest) = packed.split_at(vector.len() - j);
        let mut across = column[0] * scale;
        for ((result, entry), value) in result[j + 1..].iter_mut().zip(&column[1..]).zip(&vector[j + 1..]) {
            *result -= entry * scale;
            across += entry * value;
        }
        result[j] -= across;
        packed = rest;
    }
}

/// Sets the full square `matrix` to `packed`.
#[inline]
pub fn unpack(matrix: &mut super::Panel, mut packed: &[f64]) {
    let (size, (entries, stride)) = (matrix.nrows(), matrix.entries_mut());
    for j in 0..size {
        let (column, rest) = packed.split_at(size - j);
        for (i, &value) in (j..).zip(column) {
            (entries[j * stride + i], entries[i * stride + j]) = (value, value);
        }
        packed = rest;
    }
}

pub fn unpacked(packed: &[f64], size: usize) -> super::Panel {
    let mut matrix = super::Panel::zeros(size, size);
    unpack(&mut matrix, packed);
    matrix
}

/// Adds `packed` to the full square `matrix`.
pub fn add_to(matrix: &mut super::Panel, mut packed: &[f64]) {
    let (size, (entries, stride)) = (matrix.nrows(), matrix.entries_mut());
    for j in 0..size {
        let (column, rest) = packed.split_at(size - j);
        entries[j * stride + j] += column[0];
        for (i, value) in (j + 1..).zip(&column[1..]) {
            entries[j * stride + i] += value;
            entries[i * stride + j] += value;
        }
        packed = rest;
    }
}

/// The sum of the products of the entries of `packed` and of the full, symmetric, column-major `full`.
pub fn inner_product(size: usize, mut packed: &[f64], full: &[f64], stride: usize) -> f64 {
    let mut sum = 0.0;
    for j in 0..size {
        let ((column, rest), other) = (packed.split_at(size - j), &full[j * stride + j..]);
        sum += column[0] * other[0] + 2.0 * super::dot(&column[1..], &other[1..]);
        packed = rest;
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Panel;

    #[test]
    fn every_routine_agrees_on_the_layout() {
        let (vector, mut packed) = ([1.0, 2.0, 3.0], [0.0; 6]);
        set_outer(&mut packed, &vector);
        let mut full = Panel::zeros(3, 3);
        add_to(&mut full, &packed);
        for (position, (i, j)) in pairs(3).enumerate() {
            assert_eq!((index(3, j, i), packed[position]), (position, vector[i] * vector[j]));
            assert_eq!((full.column(i)[j], full.column(j)[i]), (packed[position], packed[position]));
        }
        assert_eq!(inner_product(3, &packed, full.entries().0, full.entries().1), 196.0);
        let mut result = [0.0; 3];
        subtract_product(&mut result, &packed, &vector);
        assert_eq!(result, [-14.0, -28.0, -42.0]);
    }
}
