//! Compares a query with 32 short strings, each in a byte lane. Symbols have up to 8 bits.

use fearless_simd::prelude::*;
use fearless_simd::{u8x16, u8x32};

use super::step::{Deltas, advance};
use crate::kernel::grid::Grid;
use crate::kernel::path::dispatch;

/// Candidates in one pass.
pub(crate) const SHORT_LANES: usize = 32;
/// The longest query or string. Lengths and distances must fit a byte, and the byte 255 marks a
/// slot whose string is in the overflow section.
pub(crate) const SHORT_LEN: usize = 254;
/// Rows of the table in a block: one for each bit of a lane.
const BLOCK_ROWS: usize = 8;
const LONGEST_BLOCKS: usize = SHORT_LEN.div_ceil(BLOCK_ROWS);
/// The number of bytes of each slot that are transposed at a time: one 128-bit load.
const TRANSPOSED_BYTES: usize = 16;

/// For each value of a nibble, the rows of a block whose symbol has that nibble. A symbol matches
/// if both of its nibbles match. Nibbles are used because one shuffle can look up 16 values.
#[derive(Clone, Default)]
struct NibbleMasks {
    low: [u8; 16],
    high: [u8; 16],
}

/// A prepared query of 1 to [`SHORT_LEN`] symbols.
pub(crate) struct ShortPattern {
    len: usize,
    /// One for each block.
    masks: Vec<NibbleMasks>,
}

/// The results of one pass, for each lane.
pub(crate) struct ShortEdits {
    pub edits: [u8; SHORT_LANES],
    /// The slots' first bytes.
    pub lengths: [u8; SHORT_LANES],
}

impl ShortPattern {
    pub fn new(query: &[u32]) -> Self {
        let mut masks = vec![NibbleMasks::default(); query.len().div_ceil(BLOCK_ROWS)];
        for (at, &symbol) in query.iter().enumerate().filter(|&(_, &symbol)| symbol < 256) {
            let block = &mut masks[at / BLOCK_ROWS];
            block.low[symbol as usize & 15] |= 1 << (at % BLOCK_ROWS);
            block.high[symbol as usize >> 4] |= 1 << (at % BLOCK_ROWS);
        }
        Self { len: query.len(), masks }
    }

    /// The distances to up to [`SHORT_LANES`] slots. A slot is a multiple of 16 bytes and holds a
    /// length byte and up to `longest` symbols. If the length is greater, the distance is
    /// meaningless.
    pub fn edits(&self, slots: Grid, bits: usize, longest: u8, rows: &[u32]) -> ShortEdits {
        // One or two blocks are unrolled and stay in registers. The two larger sizes only limit how
        // many columns each pass has to initialise.
        dispatch!(simd => match self.masks.len() {
            1 => self.run::<_, 1>(simd, slots, bits, longest, rows),
            2 => self.run::<_, 2>(simd, slots, bits, longest, rows),
            3..=6 => self.run::<_, 6>(simd, slots, bits, longest, rows),
            _ => self.run::<_, LONGEST_BLOCKS>(simd, slots, bits, longest, rows),
        })
    }

    #[inline(always)]
    fn run<S: Simd, const MAX_BLOCKS: usize>(
        &self,
        simd: S,
        slots: Grid,
        bits: usize,
        longest: u8,
        rows: &[u32],
    ) -> ShortEdits {
        let zero = u8x32::splat(simd, 0);
        let masks = &self.masks[..if MAX_BLOCKS <= 2 { MAX_BLOCKS } else { self.masks.len() }];
        let mut columns = [Deltas { plus: !zero, minus: zero }; MAX_BLOCKS];
        let mut bytes = transpose(simd, slots, rows, 0);
        let lengths = bytes[0];
        let mut remaining = lengths.simd_le(longest).select(lengths, zero);
        let mut edits = zero + self.len as u8;
        let last_row = zero + (1 << ((self.len - 1) % BLOCK_ROWS));
        let symbol_mask = ((1u32 << bits) - 1) as u8;
        // The bit offset in its slot of each lane's next symbol. The length byte comes first.
        let mut bit = 8;
        for _ in 0..remaining.reduce_max() {
            if bit % (8 * TRANSPOSED_BYTES) == 0 {
                bytes = transpose(simd, slots, rows, bit / 8);
            }
            let symbols = bytes[bit / 8 % TRANSPOSED_BYTES];
            let low = (symbols >> (bit % 8) as u32) & (symbol_mask & 15);
            let high = if bits == 8 { symbols >> 4 } else { zero };
            bit += bits;
            // The table's top border increases by 1 in each column.
            let mut carry = Deltas { plus: zero + 1, minus: zero };
            let mut horizontal = carry;
            for (column, masks) in columns.iter_mut().zip(masks) {
                let lows = u8x32::block_splat(u8x16::from_slice(simd, &masks.low));
                let highs = u8x32::block_splat(u8x16::from_slice(simd, &masks.high));
                let equal =
                    lows.swizzle_dyn_within_blocks(low) & highs.swizzle_dyn_within_blocks(high);
                horizontal = advance(column, equal, carry);
                carry = Deltas { plus: horizontal.plus >> 7, minus: horizontal.minus >> 7 };
            }
            // 1 in the lanes whose strings have not ended.
            let active = remaining.min(1);
            let rise = (horizontal.plus & last_row).min(active);
            let fall = (horizontal.minus & last_row).min(active);
            edits += rise - fall;
            remaining -= active;
        }
        ShortEdits { edits: edits.to_array(), lengths: lengths.to_array() }
    }
}

/// Reads sixteen bytes of each slot from `offset`. Vector `i` gets byte `i` of every slot.
#[inline(always)]
fn transpose<S: Simd>(
    simd: S,
    slots: Grid,
    rows: &[u32],
    offset: usize,
) -> [u8x32<S>; TRANSPOSED_BYTES] {
    let mut gathered = [[0; TRANSPOSED_BYTES]; SHORT_LANES];
    for (bytes, &row) in gathered.iter_mut().zip(rows) {
        bytes.copy_from_slice(&slots.row(row)[offset..offset + TRANSPOSED_BYTES]);
    }
    let mut vectors = [u8x32::splat(simd, 0); TRANSPOSED_BYTES];
    for (vector, [low, high]) in vectors.iter_mut().zip(gathered.as_chunks::<2>().0) {
        *vector = u8x16::from_slice(simd, low).combine(u8x16::from_slice(simd, high));
    }
    // A perfect shuffle rotates the nine bits of a byte's position by one. Five shuffles bring the
    // five bits of the lane number to the low end.
    for _ in 0..5 {
        let before = vectors;
        for at in 0..8 {
            (vectors[2 * at], vectors[2 * at + 1]) = before[at].interleave(before[at + 8]);
        }
    }
    vectors
}
