//! The bridge between R and `fmou-core`: views in, lists out, and no numerics.
//!
//! Every entry point takes one named list and answers through [`call::respond`].

mod arguments;
mod blocks;
mod call;
mod fit;
mod inspect;
mod model;
mod predict;
mod results;
mod rivals;
mod simulate;
mod slip_geometry;
mod slip_inversion;

extendr_api::extendr_module! {
    mod fmou;
    use blocks;
    use call;
    use fit;
    use inspect;
    use predict;
    use rivals;
    use simulate;
    use slip_geometry;
    use slip_inversion;
}
