//! The bridge between R and `fmou-core`: views in, lists out, and no numerics.
//!
//! A routine takes one named list and returns another. R reaches them all through `core_call`.

mod arguments;
mod blocks;
mod call;
mod errors;
mod extended;
mod fit;
mod inspect;
mod jump;
mod model;
mod panel;
mod panel_model;
mod predict;
mod results;
mod rivals;
mod simulate;
mod slip_geometry;
mod slip_inversion;
mod slip_smooth;
mod space;
mod tall;

use arguments::Arguments;
use extendr_api::prelude::{extendr, extendr_module, List};
use fmou_core::{memory, Error, Result};

#[global_allocator]
static ALLOCATOR: memory::Allocator = memory::Allocator;

fn dispatch(routine: &str, arguments: &Arguments) -> Result<List> {
    match routine {
        "answer" => blocks::answer(arguments),
        "triangular_factor" => blocks::triangular_factor(arguments),
        "fit" => fit::fit(arguments),
        "diagnostics" => fit::diagnostics(arguments),
        "plan" => fit::plan(arguments),
        "rescale_dynamics" => fit::rescale_dynamics(arguments),
        "sum_of_squares" => inspect::sum_of_squares(arguments),
        "scan_readings" => inspect::scan_readings(arguments),
        "orthonormality_error" => inspect::orthonormality_error(arguments),
        "cores" => inspect::cores(arguments),
        "bands" => predict::bands(arguments),
        "level_variances" => predict::level_variances(arguments),
        "factors_at" => predict::factors_at(arguments),
        "smooth" => predict::smooth(arguments),
        "filter" => predict::filter(arguments),
        "shared_noise_errors" => errors::shared_noise(arguments),
        "own_noise_errors" => errors::own_noise(arguments),
        "regression_variances" => errors::regression_variances(arguments),
        "loading_variances" => errors::loading_variances(arguments),
        "add_offsets" => errors::add_offsets(arguments),
        "panel_filter" => panel::filter(arguments),
        "panel_fit" => panel::fit(arguments),
        "panel_smooth" => panel::smooth(arguments),
        "panel_draw" => panel::draw(arguments),
        "panel_parts" => panel::parts(arguments),
        "panel_autocovariances" => panel::autocovariances(arguments),
        "panel_scores" => panel::scores(arguments),
        "panel_bands" => panel::bands(arguments),
        "tall_sample" => tall::sample(arguments),
        "tall_learn" => tall::learn(arguments),
        "tall_refine" => tall::refine(arguments),
        "tall_factors" => tall::factors(arguments),
        "tall_smooth" => tall::smooth(arguments),
        "extended_fit" => extended::fit(arguments),
        "extended_evidence" => extended::evidence(arguments),
        "extended_smooth" => extended::smooth(arguments),
        "extended_filter" => extended::filter(arguments),
        "extended_likelihood" => extended::likelihood(arguments),
        "extended_lagged" => extended::lagged(arguments),
        "extended_draw" => extended::draw(arguments),
        "field_likelihood" => space::likelihood(arguments),
        "krige" => space::krige(arguments),
        "site_order" => space::order(arguments),
        "site_regressions" => space::regressions(arguments),
        "site_posteriors" => space::site_posteriors(arguments),
        "dmd" => rivals::dmd(arguments),
        "lam_yao" => rivals::lam_yao(arguments),
        "autoregression" => rivals::autoregression(arguments),
        "em_var1" => rivals::em_var1(arguments),
        "forecast_linear" => rivals::forecast_linear(arguments),
        "gppca" => rivals::gppca(arguments),
        "gppca_factors" => rivals::gppca_factors(arguments),
        "draw_loadings" => simulate::draw_loadings(arguments),
        "draw_series" => simulate::draw_series(arguments),
        "patches" => slip_geometry::patches(arguments),
        "displacements" => slip_geometry::displacements(arguments),
        "modes" => slip_inversion::modes(arguments),
        "patterns" => slip_inversion::patterns(arguments),
        "combine" => slip_inversion::combine(arguments),
        "nif" => slip_inversion::nif(arguments),
        "modified_nif" => slip_inversion::modified_nif(arguments),
        "smooth_slip" => slip_smooth::fit(arguments),
        "offset_slip" => slip_smooth::fit_offsets(arguments),
        "smooth_changes" => slip_smooth::changes(arguments),
        "sampled_changes" => slip_smooth::sampled_changes(arguments),
        _ => Err(Error::Internal(format!("there is no routine `{routine}`"))),
    }
}

#[extendr]
fn core_call(routine: &str, arguments: List) -> List {
    call::respond(arguments, |arguments| dispatch(routine, arguments))
}

/// Lets R's held jump go on. Call it only straight after a failure of the kind `jump`.
#[extendr]
fn core_resume_jump() {
    // SAFETY: the jump crosses only this frame and extendr's wrapper, which own nothing.
    unsafe { jump::fmou_resume_jump() }
}

extendr_module! {
    mod fmou;
    fn core_call;
    fn core_resume_jump;
}
