//! Typed views of the named list that R passes.

use crate::jump;
use extendr_api::prelude::{Altrep, Conversions, Length, List, Rinternals, Robj};
use faer::MatRef;
use fmou_core::data::Fields;
use fmou_core::process::Ou;
use fmou_core::{Error, Result};
use std::cell::Cell;

/// R has checked the user's input already, so a mismatch here means an object that was edited by hand.
///
/// A routine knows exactly the keys that it looks up, so it looks all of them up before it computes. Where only one
/// branch needs a key, read it first and leave the `?` to that branch.
pub struct Arguments(Vec<Argument>);

struct Argument {
    key: &'static str,
    value: Robj,
    known: Cell<bool>,
    /// The vectors behind an ALTREP wrapper, which drops them if R code writes through it while Rust is reading.
    _wrapped: Vec<Robj>,
}

fn malformed(name: &str) -> Error {
    Error::Malformed(name.to_owned())
}

fn numbers_in(value: &Robj) -> Option<&[f64]> {
    match value.len() {
        _ if !value.is_real() => None,
        0 => Some(&[]),
        // SAFETY: `value` has that many numbers, and keeps them alive. extendr's own view would make R copy a wrapper.
        length => Some(unsafe { std::slice::from_raw_parts(jump::read_only(value), length) }),
    }
}

fn matrix_in(value: &Robj) -> Option<MatRef<'_, f64>> {
    let (values, rows) = (numbers_in(value)?, value.is_matrix().then(|| value.nrows())?);
    Some(MatRef::from_column_major_slice(values, rows, value.ncols())).filter(|_| rows > 0 || value.ncols() == 0)
}

impl Arguments {
    pub fn new(list: List) -> Self {
        let inner = |value: &Robj| Altrep::try_from(value).ok().map(|wrapper| wrapper.data().0);
        let argument = |(key, value): (_, Robj)| {
            let _wrapped = std::iter::successors(inner(&value), inner).collect();
            Argument { key, value, known: Cell::new(false), _wrapped }
        };
        Self(list.iter().map(argument).collect())
    }

    /// The element `name`, unless it is absent or `NULL`.
    pub fn get(&self, name: &str) -> Option<&Robj> {
        let argument = self.0.iter().find(|argument| argument.key == name)?;
        argument.known.set(true);
        Some(&argument.value).filter(|value| !value.is_null())
    }

    /// Fails if a key has not been looked up, which includes the second of two with one name.
    pub fn refuse_unknown(&self) -> Result<()> {
        match self.0.iter().find(|argument| !argument.known.get()) {
            Some(Argument { key, .. }) => Err(Error::Internal(format!("the key `{key}` is unknown or repeated"))),
            None => Ok(()),
        }
    }

    /// Reads `name` with `read` if it is there.
    pub fn optional<'a, T>(&'a self, name: &str, read: fn(&'a Self, &str) -> Result<T>) -> Result<Option<T>> {
        self.get(name).map(|_| read(self, name)).transpose()
    }

    pub fn numbers(&self, name: &str) -> Result<&[f64]> {
        self.get(name).and_then(numbers_in).ok_or_else(|| malformed(name))
    }

    pub fn matrix(&self, name: &str) -> Result<MatRef<'_, f64>> {
        self.get(name).and_then(matrix_in).ok_or_else(|| malformed(name))
    }

    /// An array of any shape, as a matrix with `count` columns.
    pub fn columns(&self, name: &str, count: usize) -> Result<MatRef<'_, f64>> {
        let values = self.numbers(name)?;
        let rows = values.len().checked_div(count).filter(|rows| rows * count == values.len());
        Ok(MatRef::from_column_major_slice(values, rows.ok_or_else(|| malformed(name))?, count))
    }

    /// A named list of matrices, which may be absent.
    pub fn fields(&self, name: &str) -> Result<Fields> {
        let items =
            self.get(name).map_or(Some(List::new(0)), |value| value.as_list()).ok_or_else(|| malformed(name))?;
        let add = |fields: Fields, (key, item)| Ok(fields.with(key, matrix_in(&item).ok_or_else(|| malformed(key))?));
        items.iter().try_fold(Fields::default(), add)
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
