//! Products of small matrices for the code that runs in every step. Unlike nalgebra's, these are always
//! unrolled where they are used, and so stay in registers.

use std::array;

use nalgebra::SMatrix;

/// `left × right`.
#[inline(always)]
pub fn times<const R: usize, const K: usize, const C: usize>(
    left: &SMatrix<f64, R, K>,
    right: &SMatrix<f64, K, C>,
) -> SMatrix<f64, R, C> {
    summed(K, |row, k| left.data.0[k][row], |k, column| right.data.0[column][k])
}

/// `leftᵀ × right`.
#[inline(always)]
pub fn transposed_times<const R: usize, const K: usize, const C: usize>(
    left: &SMatrix<f64, K, R>,
    right: &SMatrix<f64, K, C>,
) -> SMatrix<f64, R, C> {
    summed(K, |row, k| left.data.0[row][k], |k, column| right.data.0[column][k])
}

/// `left × rightᵀ`, where only the first `width` columns of `right` can be other than zero.
#[inline(always)]
pub fn times_transposed<const R: usize, const K: usize, const C: usize>(
    left: &SMatrix<f64, R, K>,
    right: &SMatrix<f64, C, K>,
    width: usize,
) -> SMatrix<f64, R, C> {
    summed(width, |row, k| left.data.0[k][row], |k, column| right.data.0[k][column])
}

#[inline(always)]
fn summed<const R: usize, const C: usize>(
    terms: usize,
    left: impl Fn(usize, usize) -> f64,
    right: impl Fn(usize, usize) -> f64,
) -> SMatrix<f64, R, C> {
    let mut columns = [[0.0; R]; C];
    for (column, sums) in columns.iter_mut().enumerate() {
        *sums = array::from_fn(|row| left(row, 0) * right(0, column));
        for k in 1..terms {
            for (row, sum) in sums.iter_mut().enumerate() {
                *sum += left(row, k) * right(k, column);
            }
        }
    }
    columns.into()
}

#[cfg(test)]
mod tests {
    use nalgebra::{Matrix2x3, Matrix3x4};

    use super::*;

    #[test]
    fn products_agree_with_nalgebra() {
        let left = Matrix2x3::new(1.0, -2.0, 3.0, 5.0, 7.0, -11.0);
        let mut right = Matrix3x4::from_fn(|row, column| (row * row + 3 * column) as f64 - 4.0);
        assert_eq!(times(&left, &right), left * right);
        assert_eq!(transposed_times(&left.transpose(), &right), left * right);
        assert_eq!(times_transposed(&left, &right.transpose(), 3), left * right);
        right.row_mut(2).fill(0.0);
        assert_eq!(times_transposed(&left, &right.transpose(), 2), left * right);
    }
}
