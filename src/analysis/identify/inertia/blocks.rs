//! A linear fit whose uncertainty comes from leaving out one block of time after another (Künsch 1989).
//!
//! That holds for residuals that are correlated and uneven, as those of a stepped, quantised wheel are.

use arrayvec::ArrayVec;
use nalgebra::{DMatrix, DVector};

use crate::analysis::fit;

pub const BLOCKS: usize = 32;
pub const MIN_BLOCKS: usize = 8;

/// One equation: the unknowns, weighted by `terms`, add up to `value`.
#[derive(Clone)]
pub struct Row {
    pub terms: ArrayVec<f64, 11>,
    pub value: f64,
    /// This row's share of an error that all rows have in common (1σ).
    pub doubt: f64,
}

pub struct BlockFit {
    pub values: DVector<f64>,
    pub sigmas: DVector<f64>,
    /// Root mean square over the rows.
    pub residual: f64,
}

/// `None` if the rows, or those left without any one block, do not determine the unknowns.
pub fn fit(parts: &[Vec<Row>]) -> Option<BlockFit> {
    let unknowns = parts.first()?.first()?.terms.len();
    // A block's triangular factor stands for all its rows, so the many fits are small.
    let factor = |parts: &[Vec<Row>]| {
        let count = parts.iter().map(Vec::len).sum();
        let numbers =
            parts.iter().flatten().flat_map(|row| row.terms.iter().copied().chain([row.value, row.doubt]));
        DMatrix::from_row_iterator(count, unknowns + 2, numbers).qr().r()
    };
    let blocks: Vec<DMatrix<f64>> = parts.chunks((parts.len() / BLOCKS).max(1)).map(factor).collect();
    if blocks.len() < MIN_BLOCKS {
        return None;
    }
    let solve = |without: Option<usize>, column: usize| {
        let kept = blocks.iter().enumerate().filter(|(index, _)| Some(*index) != without);
        let rows = DMatrix::from_rows(&kept.flat_map(|(_, block)| block.row_iter()).collect::<Vec<_>>());
        fit::linear(&rows.columns(0, unknowns).into(), &rows.column(column).into())
    };
    let whole = solve(None, unknowns)?;
    let mut variances = solve(None, unknowns + 1)?.parameters.map(|shift| shift * shift);
    for index in 0..blocks.len() {
        let shifts = solve(Some(index), unknowns)?.parameters - &whole.parameters;
        variances += shifts.component_mul(&shifts) * (1.0 - 1.0 / blocks.len() as f64);
    }
    let count: usize = parts.iter().map(Vec::len).sum();
    let residual = whole.residuals.norm() / (count as f64).sqrt();
    Some(BlockFit { values: whole.parameters, sigmas: variances.map(f64::sqrt), residual })
}
