//! One step of Myers' recurrence, for lanes of any width.

use fearless_simd::prelude::*;

/// Masks of the rows in which a cell is one more than its neighbour, and one less.
#[derive(Clone, Copy)]
pub(super) struct Deltas<V> {
    pub plus: V,
    pub minus: V,
}

/// Advances one block's vertical differences by a column, and returns the horizontal difference of
/// each of its rows.
///
/// `equal` marks the rows that match the column's symbol. `carry` is the horizontal difference
/// above the block, in each lane's lowest bit.
#[inline(always)]
pub(super) fn advance<S: Simd, V: SimdInt<S>>(
    column: &mut Deltas<V>,
    equal: V,
    carry: Deltas<V>,
) -> Deltas<V> {
    // The paper's Xv and Xh. The addition carries a match down through a run of rising cells.
    let x_vertical = equal | column.minus;
    let equal = equal | carry.minus;
    let x_horizontal = (((equal & column.plus) + column.plus) ^ column.plus) | equal;
    let horizontal = Deltas {
        plus: column.minus | !(x_horizontal | column.plus),
        minus: column.plus & x_horizontal,
    };
    // Doubling shifts by one row. Unlike a shift, addition has an instruction for byte lanes.
    let above_plus = (horizontal.plus + horizontal.plus) | carry.plus;
    let above_minus = (horizontal.minus + horizontal.minus) | carry.minus;
    *column =
        Deltas { plus: above_minus | !(x_vertical | above_plus), minus: above_plus & x_vertical };
    horizontal
}
