//! Finds which of 512 strings of the same length are within a given number of edits of a query.
//!
//! The table of the textbook algorithm has a row for each symbol of the query and a column for each
//! symbol of the string. Neighbouring cells differ by at most 1, so two bits hold their difference.
//! The table is bit-sliced: a vector holds one such bit for all 512 strings, and a cell takes eight
//! logic instructions (five with AVX-512).
//!
//! Along a diagonal, a cell equals the previous cell or is one more. The diagonal that ends in the
//! answer starts at the difference of the lengths, so the distance is that difference plus the
//! diagonal's increments. A string is ruled out once its increments exceed the spare edits.
//!
//! Only a band of diagonals is computed (Ukkonen), because a path that strays `d` diagonals outside
//! those between its two ends spends `2 d` edits to go and return. The invariant: a computed cell
//! is never below its true value, and equals that value on any path within the edit limit.
//!
//! Without substitutions, an increment on a diagonal is two edits.

use fearless_simd::prelude::*;
use fearless_simd::u64x8;

use super::myers::{Edits, specialise};
use super::path::dispatch;
use super::prefetch::prefetch_line;

/// Strings in a block: one for each bit of a vector.
pub(crate) const BLOCK: usize = 512;
/// One bit for each string in a block.
pub(crate) type Plane = [u64; BLOCK / 64];

const NONE: Plane = [0; BLOCK / 64];
const ALL: Plane = [u64::MAX; BLOCK / 64];

/// Masks of the strings in which a cell is one more than the cell above it, and one less.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Cell {
    plus: Plane,
    minus: Plane,
    /// The strings in which this cell's symbols are equal, and the cell above rose on its diagonal.
    /// A swap can end in the next column only there.
    swappable: Plane,
}

const BORDER: Cell = Cell { plus: ALL, minus: NONE, swappable: NONE };

/// A query, and room for one column of the table.
pub(crate) struct Banded {
    /// The query's symbols. `1 << bits` stands for a symbol that no string has.
    query: Vec<u32>,
    bits: usize,
    edits: Edits,
    column: Vec<Cell>,
}

impl Banded {
    /// For symbols of 1 to 8 bits. A larger symbol of the query matches nothing.
    pub fn new(query: impl Iterator<Item = u32>, bits: usize, edits: Edits) -> Self {
        let query: Vec<_> = query.map(|symbol| symbol.min(1 << bits)).collect();
        Self { column: vec![BORDER; query.len()], query, bits, edits }
    }

    /// A bit for each string within `max_edits`. The strings have fewer than 256 symbols. `planes`
    /// holds the bits of each symbol in turn, lowest first. `next` is the block to prefetch.
    pub fn within(&mut self, planes: &[Plane], next: &[Plane], max_edits: usize) -> Plane {
        let len = planes.len() / self.bits;
        let Some(spare) = max_edits.checked_sub(len.abs_diff(self.query.len())) else {
            return NONE;
        };
        let increments = if self.edits == Edits::Indel { spare / 2 } else { spare };
        // Enough to replace every symbol of the shorter side.
        if increments >= len.min(self.query.len()) {
            return ALL;
        }
        // A swap is found from the matches on the two neighbouring diagonals.
        let limits = (increments, spare / 2 + usize::from(self.edits == Edits::WithSwaps));
        specialise!(self.edits, edits => dispatch!(simd => match self.bits {
            ..=2 => self.run::<_, true>(simd, edits, planes, next, limits),
            _ => self.run::<_, false>(simd, edits, planes, next, limits),
        }))
    }

    /// `spare` increments are allowed, and the band has `margin` more diagonals on each side. With
    /// `FEW_SYMBOLS`, a column is compared with every symbol once, to fill a small table.
    #[inline(always)]
    fn run<S: Simd, const FEW_SYMBOLS: bool>(
        &mut self,
        simd: S,
        edits: Edits,
        planes: &[Plane],
        next: &[Plane],
        (spare, margin): (usize, usize),
    ) -> Plane {
        let zero = u64x8::splat(simd, 0);
        let all = u64x8::splat(simd, u64::MAX);
        let rows = self.query.len() as isize;
        // A diagonal's number is the column minus the row. The diagonal `goal` ends in the answer.
        let goal = (planes.len() / self.bits) as isize - rows;
        let margin = margin as isize;
        let lowest = goal.min(0) - margin;
        let highest = goal.max(0) + margin;
        // A bit-sliced count of increments. It starts at `!spare`, so one too many overflows it.
        let depth = (usize::BITS - spare.leading_zeros()) as usize;
        let mut counters = [zero; 8];
        for (bit, counter) in counters.iter_mut().enumerate() {
            *counter = if spare >> bit & 1 == 0 { all } else { zero };
        }
        let mut ruled_out = zero;
        // A cell outside the band counts as one more than its neighbour, as the borders do.
        for cell in &mut self.column {
            (cell.plus, cell.minus) = (ALL, NONE);
            if edits == Edits::WithSwaps {
                cell.swappable = NONE;
            }
        }

        for (at, symbol) in planes.chunks_exact(self.bits).enumerate() {
            for plane in next.iter().skip(at * self.bits).take(self.bits) {
                prefetch_line(plane);
            }
            // Four symbols and the foreign one. With eight slots, a mask replaces a bounds check.
            let mut equal_to = [zero; 8];
            if FEW_SYMBOLS {
                let low = u64x8::from_slice(simd, &symbol[0]);
                let high = u64x8::from_slice(simd, symbol.get(1).unwrap_or(&NONE));
                let by_symbol = [!(low | high), low & !high, high & !low, low & high];
                equal_to[..4].copy_from_slice(&by_symbol);
            }
            let at = at as isize;
            let band = (at - highest).max(0) as usize..(at - lowest + 1).min(rows) as usize;
            // While `goal` is still above the table, this wraps around and matches no row.
            let goal_row = (at - goal - band.start as isize) as usize;
            // How the cell above differs from its left neighbour.
            let mut above_plus = all;
            let mut above_minus = zero;
            let (mut above_equal, mut above_level) = (zero, all);
            let mut rise = zero;
            let cells = self.column[band.clone()].iter_mut().zip(&self.query[band]);
            for (row, (cell, &wanted)) in cells.enumerate() {
                let equal = match FEW_SYMBOLS {
                    true => equal_to[wanted as usize & 7],
                    false => matches(simd, symbol, wanted),
                };
                // How the cell to the left differs from its upper neighbour.
                let left_plus = u64x8::load_array(simd, cell.plus);
                let left_minus = u64x8::load_array(simd, cell.minus);
                // The strings in which this cell equals the previous cell on its diagonal.
                let mut level = equal | left_minus | above_minus;
                if edits == Edits::WithSwaps {
                    level |= above_equal & u64x8::load_array(simd, cell.swappable);
                    cell.swappable = (equal & !above_level).to_array();
                    (above_equal, above_level) = (equal, level);
                }
                let (minus, next_minus) = (above_plus & level, left_plus & level);
                let (plus, next_plus) = match edits {
                    Edits::Indel => (!minus, !next_minus),
                    _ => (above_minus | !(level | above_plus), left_minus | !(level | left_plus)),
                };
                (cell.plus, cell.minus) = (plus.to_array(), minus.to_array());
                (above_plus, above_minus) = (next_plus, next_minus);
                if row == goal_row {
                    rise = !level;
                }
            }
            let mut carry = rise;
            for counter in &mut counters[..depth] {
                let before = *counter;
                *counter = before ^ carry;
                carry &= before;
            }
            ruled_out |= carry;
            if ruled_out.simd_eq(all).all_true() {
                break;
            }
        }
        (!ruled_out).to_array()
    }
}

/// The strings whose symbol, given as a plane for each bit, is `wanted`.
#[inline(always)]
fn matches<S: Simd>(simd: S, symbol: &[Plane], wanted: u32) -> u64x8<S> {
    let spread = |bit: u32| 0u64.wrapping_sub(bit.into());
    // A foreign symbol has a bit set above all planes, so it differs from every string's symbol.
    let mut differ = u64x8::splat(simd, spread(wanted >> symbol.len()));
    for (bit, plane) in symbol.iter().enumerate() {
        differ |= u64x8::from_slice(simd, plane) ^ spread(wanted >> bit & 1);
    }
    !differ
}
