//! Every prior and threshold of the fit, with its reason. Series are standardised, and times count in grid steps.

use std::ops::RangeInclusive;

/// The ranges of the components are powers of this. Two spectra a factor of three apart mix into any between them to
/// within a few per cent.
pub const RUNG: f64 = 3.0;
/// The longest range, in records. A process that slow is a random walk as far as the record and its forecasts can tell.
pub const LONGEST_RANGE: f64 = 10.0;
/// Readings that were filtered, or taken far more often than they change, have a spectrum that falls steeply. So this many
/// filters may follow each other, from each of the first few ranges. From a longer one the fall would pass all the digits.
pub const DEEPEST: usize = 5;
pub const STEEP_RUNGS: usize = 3;
/// A season may forget its shape over these numbers of periods: within a few, over a decade of them, or over many.
pub const DRIFT_PERIODS: [f64; 3] = [2.0, 10.0, 50.0];
/// A season can take any shape if that needs no more harmonics than a week of hours has. Each costs two states.
pub const MOST_HARMONICS: usize = 84;
/// A longer season keeps this many, which resolve half an hour of a day or a week of a year.
pub const HARMONICS_OF_LONG_SEASON: usize = 26;
/// So many of a season's harmonics may drift: all those of a day of hours.
pub const DRIFTING_HARMONICS: usize = 12;
/// The most cycles, and the most that one search adds. Each costs up to a dozen states in every series.
pub const MOST_CYCLES: usize = 6;

/// The prior variances of a level and of a regressor's effect. They are wide enough to leave both to the data, and no
/// wider, since the filters lose a digit for each tenfold.
pub const LEVEL_VARIANCE: f64 = 10.0;
pub const EFFECT_VARIANCE: f64 = 1000.0;
/// The least variance of white noise. With less, rounding in the filters would be as large as the noise.
pub const LEAST_NOISE: f64 = 1e-10;
/// A factor has white noise of at least this share of its least posterior variance. No estimate can show so little, and
/// without it a smooth factor's precision would have no bound.
pub const NUGGET: f64 = 0.01;

/// A variance stops shrinking once it takes this few degrees of freedom, so that it can grow again in a few steps.
pub const LEAST_FREEDOM: f64 = 1e-3;
/// A wave is left out of a sum's model if it is expected to add less than this to the log-likelihood. Each costs every
/// filter two states, and a gain so small is what one idle parameter makes by chance. A cycle needs only the second number:
/// its copies in the factors and in an own part hide each other, so each seems to add less than they do together.
pub const LEAST_GAIN: [f64; 2] = [0.5, 0.05];
/// A component with this share of the white noise's variance is left out of a model.
pub const SILENT: f64 = 1e-12;
/// A factor's variances are held to those of a whole series by this many degrees of freedom. One path says little of its
/// slow components, and left alone would always seem to revert.
pub const FACTOR_POOLING: f64 = 2.0;
/// How firmly a series' variances are held to the panel's, in degrees of freedom, is estimated between these bounds.
/// Below the first a series is on its own, and above the second all are alike.
pub const POOLING: [f64; 2] = [0.1, 100.0];

/// The ranges of the loadings' fields, in the spread of the sites: from nearly flat to about the finest harmonic.
pub const FIELD_RANGES: [f64; 5] = [RUNG * RUNG, RUNG, 1.0, 1.0 / RUNG, 1.0 / (RUNG * RUNG)];

/// The share of searches for a cycle or a shock that may find one in noise.
pub const FALSE_ALARMS: f64 = 0.01;
/// A round offers this many factors, or as many as there are already.
pub const BATCH: usize = 16;
/// A fitted spectrum may be wrong by this factor here and there. Among many series such an error looks like a factor or a
/// cycle, so a candidate must pass it.
pub const MISFIT: f64 = 2.0;
/// Factors are sought among all the cosines, and among ever slower ones that are this many times fewer.
pub const NARROWING: usize = 6;

/// The cycles of one search differ by this share of their frequency, within which the entries of one could serve both.
pub const APART: f64 = 0.2;
/// A cycle's peak reaches this many cosines to each side, which hold nineteen twentieths of a pure wave.
pub const PEAK_WIDTH: f64 = 3.0;

/// A fit stops after this many rounds, and its last run after this many iterations, whatever the objective does.
pub const MOST_ROUNDS: usize = 20;
pub const MOST_STEPS: usize = 200;
/// A round ends, and then the fit, once an iteration adds less than this to the objective for each reading. An error
/// changes by about the same share.
pub const RISES: [f64; 2] = [3e-3, 3e-4];
/// The iterations of a round, and of a trial of a plainer model.
pub const ROUND_STEPS: RangeInclusive<usize> = 4..=10;
pub const TRIAL_STEPS: RangeInclusive<usize> = 2..=6;
/// Gaps that are at most this share of the table cannot move a variance, and are drawn only once.
pub const FEW_GAPS: f64 = 1e-3;
/// A screening takes this many iterations, or the second number if values must find their place in intervals.
pub const SCREENING_STEPS: [usize; 2] = [5, 15];
/// It starts afresh at most so many times. Later rounds find any shocks that are left.
pub const SCREENINGS: usize = 4;

/// A series of a tall panel takes this many iterations, or the second number if values must find their place in
/// intervals. They are fixed so that its answer does not depend on the series beside it.
pub const SERIES_STEPS: [usize; 2] = [12, 36];
/// Its gaps are drawn anew after every so many, and its intervals take this many passes of the smoother.
pub const STEPS_PER_DRAW: usize = 3;
pub const SERIES_PASSES: usize = 5;

/// Fewer readings say nothing of a series' skew or tails.
pub const LEAST_READINGS: usize = 12;
/// The Box-Cox powers on offer, which a reader can picture: none, two roots and the logarithm.
pub const POWERS: [f64; 4] = [1.0, 0.5, 0.25, 0.0];
/// So many series settle the power.
pub const JUDGES: usize = 500;
/// A transform must gain this much in all, which chance does not, and this much for each reading, which the skew of one
/// slow wander does not.
pub const TRANSFORM_PENALTY: [f64; 2] = [8.0, 0.005];
/// And the means that it predicts must lie within this share of the readings' own.
pub const MEAN_BIAS: f64 = 0.15;
/// A transform holds up to this many times a series' largest reading. The data say nothing of it far beyond them.
pub const HEADROOM: f64 = 2.0;
/// A least reading that this share of a series has is a floor, and no accident of rounding.
pub const FLOOR_SHARE: f64 = 0.1;

/// The tails that errors may have, as Tukey's `h`. Real ones are never quite normal, and beyond the second they would
/// have no kurtosis and nothing would be an outlier.
pub const TAILS: [f64; 2] = [0.02, 0.25];
/// A shock is at least this many of the steps that a tenth of its series' exceed, so that it would show on a plot.
pub const LARGE_STEPS: f64 = 2.0;
/// An error shows in the scores of this many neighbours on each side, since no component is smoother than that.
pub const ECHO: usize = 2;
/// In a wild spell a large error is no shock. The spell reaches this far to each side, which leaves as many errors beyond
/// the echo as are needed to tell a size.
pub const SURROUNDINGS: usize = ECHO + LEAST_READINGS / 2;
/// A jump needs this many readings on each side, and any series may have this many shocks.
pub const LASTING: usize = 3;
/// Beyond them, shocks are at most this share of a series' readings.
pub const RARE: f64 = 0.02;

/// The ranges of the spells of size are this many times apart, and a season has up to so many parts: a day's hours.
pub const SPELL_RUNG: f64 = 4.0;
pub const PARTS_OF_SEASON: usize = 24;
/// The weights of a spell's prior, in readings: from one that a single error overrules to one that takes dozens.
pub const SPELL_PRIORS: [f64; 3] = [0.3, 3.0, 30.0];
/// A spell's gain must be this many standard errors, which chance gives to none of a few dozen.
pub const CLEAR: f64 = 3.0;

/// Schwarz's penalty for a parameter that this many readings decide. A season, a trend or a cycle must earn it.
pub fn penalty(readings: usize) -> f64 {
    0.5 * (readings as f64).ln()
}
