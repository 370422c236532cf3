//! Messages to and from blocks of series that lie in other processes.
//!
//! Every pass over the data is a sum over series, or a result for each series, so whoever carries the messages can
//! share them out and put them together without knowing what they mean.

use crate::linalg::Panel;
use crate::{Error, Result};
use faer::{mat, Mat, MatRef};

/// Matrices by name. A number is a 1 by 1 matrix.
#[derive(Default)]
pub struct Fields(pub Vec<(String, Mat<f64>)>);

impl Fields {
    /// Adds `matrix`, if there is one.
    pub fn with<'a>(mut self, name: &str, matrix: impl Into<Option<MatRef<'a, f64>>>) -> Self {
        self.0.extend(matrix.into().map(|matrix| (name.to_owned(), matrix.to_owned())));
        self
    }

    pub fn with_number(self, name: &str, number: f64) -> Self {
        self.with(name, mat![[number]].as_ref())
    }

    pub fn matrix(&self, name: &str) -> Result<MatRef<'_, f64>> {
        let field = self.0.iter().find(|field| field.0 == name);
        field.map(|field| field.1.as_ref()).ok_or_else(|| Error::Malformed(name.to_owned()))
    }

    pub fn panel(&self, name: &str) -> Result<Panel> {
        self.matrix(name).map(Panel::copy_of)
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        self.matrix(name).map(|matrix| matrix[(0, 0)])
    }
}

/// One pass.
pub struct Request<'a> {
    pub task: &'a str,
    /// Whether the held-out readings are hidden.
    pub hide: bool,
    /// Every block gets these whole.
    pub shared: Fields,
    /// A column for each series; a block gets its own.
    pub by_series: Fields,
}

#[derive(Default)]
pub struct Answer {
    /// To be added up over the blocks.
    pub sums: Fields,
    /// A column for each series, to be set side by side.
    pub by_series: Fields,
}

pub trait Blocks {
    fn ask(&self, request: Request<'_>) -> Result<Answer>;
}
