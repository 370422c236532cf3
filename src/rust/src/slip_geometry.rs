//! Fault meshes and Green's functions. Angles are in degrees on R's side.

use crate::arguments::Arguments;
use crate::call::compute;
use crate::results::{vector, Output};
use extendr_api::prelude::*;
use faer::MatRef;
use fmou_core::slip::{self, Dislocation, Mesh, Orientation, Triangle};
use fmou_core::Result;

fn rows<const N: usize>(matrix: MatRef<'_, f64>) -> Vec<[f64; N]> {
    matrix.row_iter().map(|row| std::array::from_fn(|column| row[column])).collect()
}

/// The mesh in `nodes` (east, north and up) and `triangles` (their row numbers).
pub fn mesh(arguments: &Arguments) -> Result<Mesh> {
    let corners = |row: [f64; 3]| row.map(|number| (number as usize).wrapping_sub(1));
    let patches = rows(arguments.matrix("triangles")?).into_iter().map(corners).collect();
    Ok(Mesh { nodes: rows(arguments.matrix("nodes")?), patches })
}

pub fn patches(arguments: &Arguments) -> Result<List> {
    let (mesh, preferred) = (mesh(arguments)?, arguments.optional("strike", Arguments::number)?);
    let (triangles, orientations) = (mesh.triangles(), mesh.orientations(preferred.map(f64::to_radians)));
    Ok(list!(
        area = vector(triangles.iter().map(Triangle::area)),
        length = vector(triangles.iter().map(Triangle::longest_edge)),
        strike = vector(orientations.iter().map(|patch| patch.strike.to_degrees())),
        dip = vector(orientations.iter().map(|patch| patch.dip.to_degrees()))
    ))
}

/// `sources` has a row for each patch: its strike and dip, and its slip along strike, up dip and apart.
pub fn displacements(arguments: &Arguments) -> Result<List> {
    let source = |(triangle, [strike, dip, slip @ ..]): (Triangle, [f64; 5])| {
        let orientation = Orientation { strike: strike.to_radians(), dip: dip.to_radians() };
        Dislocation { triangle, orientation, slip }
    };
    let patches = mesh(arguments)?.triangles().into_iter().zip(rows(arguments.matrix("sources")?));
    let sources: Vec<Dislocation> = patches.map(source).collect();
    let (stations, poisson) = (rows(arguments.matrix("stations")?), arguments.number("poisson")?);
    let mut result = Output::new(3 * stations.len(), sources.len());
    let view = result.view();
    compute(arguments, |runtime| slip::displacements(view, &sources, &stations, poisson, runtime))?;
    Ok(list!(value = result.into_r()))
}
