//! Typed views of the named list that R passes.

use extendr_api::prelude::{Conversions, List, Rinternals, Robj};
use faer::{Mat, MatRef};
use fmou_core::process::Ou;
use fmou_core::{Error, Result};

/// R has checked the user's input already, so a mismatch here means an object that was edited by hand.
pub struct Arguments(Vec<(&'static str, Robj)>);

fn malformed(name: &str) -> Error {
    Error::Malformed(name.to_owned())
}

impl Arguments {
    pub fn new(list: List) -> Self {
        Self(list.iter().collect())
    }

    /// The element `name`, unless it is absent or `NULL`.
    pub fn get(&self, name: &str) -> Option<&Robj> {
        self.0.iter().find(|(key, value)| *key == name && !value.is_null()).map(|(_, value)| value)
    }

    /// Reads `name` with `read` if it is there.
    pub fn optional<'a, T>(&'a self, name: &str, read: fn(&'a Self, &str) -> Result<T>) -> Result<Option<T>> {
        self.get(name).map(|_| read(self, name)).transpose()
    }

    pub fn numbers(&self, name: &str) -> Result<&[f64]> {
        self.get(name).and_then(|value| value.as_real_slice()).ok_or_else(|| malformed(name))
    }

    pub fn matrix(&self, name: &str) -> Result<MatRef<'_, f64>> {
        let (values, shape) = (self.numbers(name)?, self.get(name).filter(|value| value.is_matrix()));
        let rows = shape.map(|matrix| matrix.nrows()).filter(|&rows| rows > 0).ok_or_else(|| malformed(name))?;
        Ok(MatRef::from_column_major_slice(values, rows, values.len() / rows))
    }

    /// An array of any shape, as a matrix with `count` columns.
    pub fn columns(&self, name: &str, count: usize) -> Result<MatRef<'_, f64>> {
        let values = self.numbers(name)?;
        let rows = values.len().checked_div(count).filter(|rows| rows * count == values.len());
        Ok(MatRef::from_column_major_slice(values, rows.ok_or_else(|| malformed(name))?, count))
    }

    /// A list of matrices, which may be absent.
    pub fn matrices(&self, name: &str) -> Result<Vec<Mat<f64>>> {
        let items =
            self.get(name).map_or(Some(List::new(0)), |value| value.as_list()).ok_or_else(|| malformed(name))?;
        items.values().map(|item| Ok(Self(vec![("item", item)]).matrix("item")?.to_owned())).collect()
    }

    pub fn text(&self, name: &str) -> Result<&str> {
        self.get(name).and_then(|value| value.as_str()).ok_or_else(|| malformed(name))
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        let number = |value: &Robj| value.as_real().or(value.as_integer().map(f64::from));
        self.get(name).and_then(number).ok_or_else(|| malformed(name))
    }

    pub fn count(&self, name: &str) -> Result<usize> {
        Ok(self.number(name)? as usize)
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        self.get(name).and_then(Robj::as_bool).ok_or_else(|| malformed(name))
    }

    /// The factors in `rho`, `sigma2` and, unless they are stationary, `tau2`.
    pub fn factors(&self) -> Result<Vec<Ou>> {
        let (correlations, variances) = (self.numbers("rho")?, self.numbers("sigma2")?);
        let initial = self.optional("tau2", Self::numbers)?;
        if variances.len() != correlations.len() || initial.is_some_and(|initial| initial.len() != variances.len()) {
            return Err(malformed("sigma2"));
        }
        let factor = |l: usize| {
            let stationary = Ou::stationary(correlations[l], variances[l]);
            initial.map_or(stationary, |initial| Ou { initial_variance: initial[l], ..stationary })
        };
        Ok((0..variances.len()).map(factor).collect())
    }
}
