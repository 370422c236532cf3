//! The model and its posterior, between R's lists and the core's types.

use crate::arguments::Arguments;
use crate::results::{shaped, Output, ToR};
use extendr_api::prelude::*;
use faer::MatRef;
use fmou_core::fmou::{Marginals, Model, NoiseShape, Posterior, Projected};
use fmou_core::Result;

pub fn model(arguments: &Arguments) -> Result<Model<'_>> {
    let data = arguments.matrix("output")?;
    let projected = match arguments.optional("inside", Arguments::matrix)? {
        Some(inside) => Some(Projected { inside, outside: arguments.number("outside")? }),
        None => None,
    };
    Ok(Model {
        data,
        series: arguments.optional("k", Arguments::count)?.unwrap_or(data.nrows()),
        projected,
        free_levels: arguments.optional("free_levels", Arguments::flag)?.unwrap_or(false),
        loadings: arguments.optional("U0", Arguments::matrix)?,
        noise_variance: arguments.optional("sigma0_2", Arguments::number)?,
        noise_shape: noise_shape(arguments)?,
        steps: arguments.optional("steps", Arguments::numbers)?,
        least_correlation: arguments.optional("least_rho", Arguments::number)?.unwrap_or(-1.0),
        stationary: arguments.optional("stationary", Arguments::flag)?.unwrap_or(true),
    })
}

pub fn noise_shape(arguments: &Arguments) -> Result<NoiseShape<'_>> {
    Ok(match arguments.get("noise_var") {
        None => NoiseShape::Equal,
        Some(variances) if variances.is_matrix() => NoiseShape::ByReading(arguments.matrix("noise_var")?),
        Some(_) => NoiseShape::BySeries(arguments.numbers("noise_var")?),
    })
}

/// The marginals in `means` and `variances`, which is a matrix or a d by d by n array.
pub fn marginals<'a>(arguments: &'a Arguments, means: &str, variances: &str) -> Result<Marginals<'a>> {
    let means = arguments.matrix(means);
    let variances = arguments.columns(variances, means.as_ref().map_or(0, MatRef::ncols));
    Ok(Marginals { means: means?, variances: variances? })
}

/// The diagonals go under FastGaSP's names. Whole matrices, where there are any, go beside them.
pub fn posterior_to_r(posterior: &Posterior) -> List {
    let count = posterior.means.nrows();
    let joint = posterior.variances.nrows() != count;
    let [variances, covariances] = [&posterior.variances, &posterior.covariances].map(|spread| {
        if !joint {
            return (spread.to_r(), r!(NULL));
        }
        let mut diagonals = Output::new(count, spread.ncols());
        diagonals
            .view()
            .row_iter_mut()
            .enumerate()
            .for_each(|(l, mut row)| row.copy_from(spread.view().row(l * (count + 1))));
        (diagonals.into_r(), shaped(spread.to_r(), &[count, count, spread.ncols()]))
    });
    list!(
        post_z_mean = posterior.means.to_r(),
        post_z_var = variances.0,
        post_z_cov = covariances.0,
        post_z_joint_var = variances.1,
        post_z_joint_cov = covariances.1
    )
}
