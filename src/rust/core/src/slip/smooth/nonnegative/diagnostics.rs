//! Whether the chains have mixed, as in Gelman et al., Bayesian Data Analysis, third edition, section 11.4.

#[derive(Clone, Copy, Debug)]
pub struct Diagnostics {
    /// The spread of all the draws over that within half a chain.
    pub r_hat: f64,
    /// The number of independent draws that would give as good a mean.
    pub effective_draws: f64,
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() - 1) as f64
}

impl Diagnostics {
    pub fn have_mixed(&self) -> bool {
        self.r_hat < 1.1 && self.effective_draws >= 30.0
    }

    pub fn worse(self, other: Self) -> Self {
        Self { r_hat: self.r_hat.max(other.r_hat), effective_draws: self.effective_draws.min(other.effective_draws) }
    }

    /// Of one quantity along chains of equal length.
    pub fn of(chains: &[Vec<f64>]) -> Self {
        let length = chains[0].len() / 2;
        let halves: Vec<&[f64]> = chains.iter().flat_map(|chain| chain.chunks_exact(length).take(2)).collect();
        let over_halves =
            |statistic: &dyn Fn(&[f64]) -> f64| halves.iter().map(|half| statistic(half)).collect::<Vec<_>>();
        let (within, count) = (mean(&over_halves(&variance)), (halves.len() * length) as f64);
        let pooled = within * (length - 1) as f64 / length as f64 + variance(&over_halves(&mean));
        let correlation = |lag: usize| {
            let squares = |half: &[f64]| half.iter().zip(&half[lag..]).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
            1.0 - mean(&over_halves(&squares)) / (2.0 * pooled * (length - lag) as f64)
        };
        let pairs = (0..length / 2).map(|pair| correlation(2 * pair) + correlation(2 * pair + 1));
        let persistence = 2.0 * pairs.take_while(|pair| *pair > 0.0).sum::<f64>() - 1.0;
        match within > 0.0 {
            true => Self { r_hat: (pooled / within).sqrt(), effective_draws: count / persistence.max(1.0) },
            false => Self { r_hat: f64::INFINITY, effective_draws: 1.0 },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, gaussian};

    #[test]
    fn an_autoregression_has_its_known_number_of_effective_draws_and_parted_chains_are_noticed() {
        let chain = |seed: u64, level: f64| {
            let next = |state: &mut f64, shock: &f64| Some(level + std::mem::replace(state, 0.6 * *state + shock));
            gaussian(200_000, 1, seed).col(0).iter().scan(0.0, next).collect::<Vec<_>>()
        };
        let mixed = Diagnostics::of(&[chain(1, 0.0), chain(2, 0.0)]);
        assert_close(mixed.effective_draws, 400_000.0 * 0.4 / 1.6, 0.1);
        assert!(mixed.r_hat < 1.01 && Diagnostics::of(&[chain(1, 0.0), chain(2, 2.0)]).r_hat > 1.2);
    }
}
