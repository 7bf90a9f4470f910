//! One step of Myers' recurrence, for lanes of any width.

use fearless_simd::prelude::*;

/// The operations that each count as one edit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Edits {
    /// Insertions, deletions and substitutions.
    Levenshtein,
    /// Also swaps of two adjacent symbols, which are then not edited again (Hyyrö, 2003).
    WithSwaps,
    /// Only insertions and deletions. Neighbouring cells then always differ by exactly 1.
    Indel,
}

/// Evaluates `$work` with `$name` bound to `$edits` as a constant, so that the code is compiled
/// once for each variant.
macro_rules! specialise {
    ($edits:expr, $name:ident => $work:expr) => {
        match $edits {
            Edits::Levenshtein => {
                let $name = Edits::Levenshtein;
                $work
            }
            Edits::WithSwaps => {
                let $name = Edits::WithSwaps;
                $work
            }
            Edits::Indel => {
                let $name = Edits::Indel;
                $work
            }
        }
    };
}
pub(crate) use specialise;

/// Masks of the rows in which a cell is one more than its neighbour, and one less.
#[derive(Clone, Copy)]
pub(super) struct Deltas<V> {
    pub plus: V,
    pub minus: V,
}

/// What one block's previous column tells about swaps.
#[derive(Clone, Copy)]
pub(super) struct Swaps<V> {
    /// The rows that matched the column's symbol.
    pub equal: V,
    /// The rows whose cell was one more than the previous cell on its diagonal.
    pub rose: V,
}

/// What a block passes to the block below it, in each lane's lowest bit.
#[derive(Clone, Copy)]
pub(super) struct Carry<V> {
    pub horizontal: Deltas<V>,
    /// Whether the last row may be the first of two swapped symbols.
    pub swap: V,
}

/// Advances one block's vertical differences by a column. Returns the horizontal difference of each
/// of its rows, and the rows that may start a swap. The highest bits are the next block's `carry`.
///
/// `equal` marks the rows that match the column's symbol.
#[inline(always)]
pub(super) fn advance<S: Simd, V: SimdInt<S>>(
    edits: Edits,
    (column, swaps): (&mut Deltas<V>, &mut Swaps<V>),
    equal: V,
    carry: Carry<V>,
) -> Carry<V> {
    // Doubling shifts by one row. Unlike a shift, addition has an instruction for byte lanes.
    let swap = swaps.rose & equal;
    let free = match edits {
        Edits::WithSwaps => equal | (((swap + swap) | carry.swap) & swaps.equal),
        _ => equal,
    };
    // The paper's Xv and Xh. The addition carries a match down through a run of rising cells.
    let x_vertical = free | column.minus;
    let free = free | carry.horizontal.minus;
    let x_horizontal = (((free & column.plus) + column.plus) ^ column.plus) | free;
    let rose = !(x_horizontal | column.minus);
    let minus = column.plus & x_horizontal;
    let plus = match edits {
        Edits::Indel => !minus,
        _ => column.minus | !(x_horizontal | column.plus),
    };
    let above_plus = (plus + plus) | carry.horizontal.plus;
    let above_minus = (minus + minus) | carry.horizontal.minus;
    column.minus = above_plus & x_vertical;
    column.plus = match edits {
        Edits::Indel => !column.minus,
        _ => above_minus | !(x_vertical | above_plus),
    };
    if edits == Edits::WithSwaps {
        *swaps = Swaps { equal, rose };
    }
    Carry { horizontal: Deltas { plus, minus }, swap }
}

impl<V> Carry<V> {
    /// The carry into the first block. The table's top border increases by 1 in each column.
    #[inline(always)]
    pub fn of_border(zero: V, one: V) -> Self
    where
        V: Copy,
    {
        Self { horizontal: Deltas { plus: one, minus: zero }, swap: zero }
    }

    /// Moves the bit of the block's row `last` to the lowest bit.
    #[inline(always)]
    pub fn out_of<S: Simd>(self, last: u32) -> Self
    where
        V: SimdInt<S>,
    {
        let Deltas { plus, minus } = self.horizontal;
        Self {
            horizontal: Deltas { plus: plus >> last, minus: minus >> last },
            swap: self.swap >> last,
        }
    }
}
