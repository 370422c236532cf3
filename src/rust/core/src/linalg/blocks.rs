//! Cutting a matrix into blocks that separate tasks can write.

use faer::{ColMut, MatMut};

pub fn entries_of(column: ColMut<'_, f64>) -> &mut [f64] {
    column.try_as_col_major_mut().expect("a column's entries are adjacent").as_slice_mut()
}

/// Blocks of `width` columns, each with the index of its first column.
pub fn column_blocks(mut matrix: MatMut<'_, f64>, width: usize) -> Vec<(usize, MatMut<'_, f64>)> {
    let mut blocks = Vec::new();
    for start in (0..matrix.ncols()).step_by(width) {
        let taken = width.min(matrix.ncols());
        let (block, rest) = matrix.split_at_col_mut(taken);
        blocks.push((start, block));
        matrix = rest;
    }
    blocks
}

/// Blocks of `height` rows, each with the index of its first row.
pub fn row_blocks(matrix: MatMut<'_, f64>, height: usize) -> Vec<(usize, MatMut<'_, f64>)> {
    let blocks = column_blocks(matrix.transpose_mut(), height);
    blocks.into_iter().map(|(start, block)| (start, block.transpose_mut())).collect()
}

/// Blocks small enough to stay in cache, each with its first row and column.
pub fn tiles(matrix: MatMut<'_, f64>) -> Vec<(usize, usize, MatMut<'_, f64>)> {
    let (height, width) = tile_shape(matrix.nrows());
    let mut tiles = Vec::new();
    for (column, block) in column_blocks(matrix, width) {
        tiles.extend(row_blocks(block, height).into_iter().map(|(row, tile)| (row, column, tile)));
    }
    tiles
}

/// The height and width of the tiles of a matrix with `rows` rows.
pub fn tile_shape(rows: usize) -> (usize, usize) {
    let height = rows.div_ceil(rows.div_ceil(1024).max(1)).max(1).next_multiple_of(8);
    (height, 49_152 / height)
}
