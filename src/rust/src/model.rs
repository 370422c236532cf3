//! The model and its posterior, between R's lists and the core's types.

use crate::arguments::Arguments;
use crate::results::{shaped, Output, ToR};
use extendr_api::prelude::*;
use faer::MatRef;
use fmou_core::data::{Readings, Variances};
use fmou_core::fmou::{FactorCount, LoadingMatrix, Marginals, Model, Rule, Sparse};
use fmou_core::kalman::JointPosterior;
use fmou_core::{Error, Result};

pub fn model(arguments: &Arguments) -> Result<Model<'_>> {
    let readings = readings(arguments)?;
    let rule = match arguments.optional("d_rule", Arguments::text)? {
        None | Some("criterion") => Rule::InformationCriterion,
        Some("variance") => Rule::VarianceMatching,
        Some("holdout") => Rule::HeldOut,
        Some("risk") => Rule::Risk,
        _ => return Err(Error::Malformed("d_rule".into())),
    };
    Ok(Model {
        readings,
        complete: arguments.flag("complete")?,
        squares: arguments.optional("squares", Arguments::number)?,
        in_blocks: arguments.optional("in_blocks", Arguments::flag)?.unwrap_or(false),
        series: arguments.optional("k", Arguments::count)?.unwrap_or(readings.values.nrows()),
        count: factor_count(arguments)?,
        rule,
        free_levels: arguments.optional("free_levels", Arguments::flag)?.unwrap_or(false),
        loadings: arguments.get("U").map(|_| loadings(arguments)).transpose()?,
        noise_variance: arguments.optional("sigma0_2", Arguments::number)?,
        least_correlation: arguments.optional("least_rho", Arguments::number)?.unwrap_or(-1.0),
        stationary: arguments.optional("stationary", Arguments::flag)?.unwrap_or(true),
    })
}

pub fn readings(arguments: &Arguments) -> Result<Readings<'_>> {
    let steps = arguments.optional("steps", Arguments::numbers)?;
    Ok(Readings { values: arguments.matrix("output")?, variances: variances(arguments)?, steps })
}

pub fn variances(arguments: &Arguments) -> Result<Variances<'_>> {
    Ok(match arguments.get("noise_var") {
        None => Variances::Equal,
        Some(variances) if variances.is_matrix() => Variances::ByReading(arguments.matrix("noise_var")?),
        Some(_) => Variances::BySeries(arguments.numbers("noise_var")?),
    })
}

pub fn factor_count(arguments: &Arguments) -> Result<FactorCount> {
    let most = arguments.count("d_ub").map(FactorCount::ChosenUpTo);
    arguments.optional("d", Arguments::count)?.map(FactorCount::Given).map_or(most, Ok)
}

/// `U` is a matrix, or the entries of a sparse one.
pub fn loadings(arguments: &Arguments) -> Result<LoadingMatrix<'_>> {
    let [starts, rows] = ["U_starts", "U_rows"].map(|name| arguments.get(name).and_then(Robj::as_integer_slice));
    let Some((starts, rows)) = starts.zip(rows) else { return arguments.matrix("U").map(LoadingMatrix::Dense) };
    Ok(LoadingMatrix::Sparse(Sparse {
        height: arguments.count("U_height")?,
        starts,
        rows,
        values: arguments.numbers("U")?,
    }))
}

/// The marginals in `means` and `variances`, which is a matrix or a d by d by n array.
pub fn marginals<'a>(arguments: &'a Arguments, means: &str, variances: &str) -> Result<Marginals<'a>> {
    let means = arguments.matrix(means);
    let variances = arguments.columns(variances, means.as_ref().map_or(0, MatRef::ncols));
    Ok(Marginals { means: means?, variances: variances? })
}

/// The diagonals go under FastGaSP's names. Whole matrices, where there are any, go beside them.
pub fn posterior_to_r(posterior: &JointPosterior) -> List {
    let count = posterior.means.nrows();
    let joint = posterior.variances.nrows() != count;
    let [variances, covariances] = [&posterior.variances, &posterior.covariances].map(|spread| {
        if !joint {
            return (spread.to_r(), r!(NULL));
        }
        let mut diagonals = Output::new(count, spread.ncols());
        for (t, diagonal) in diagonals.view().col_iter_mut().enumerate() {
            diagonal.iter_mut().zip(spread.column(t).iter().step_by(count + 1)).for_each(|(to, from)| *to = *from);
        }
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
