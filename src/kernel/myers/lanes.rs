//! Up to 32 short strings, each in a byte lane, and the test of their symbols against a query's.
//!
//! One shuffle looks up 16 values in every lane. So a symbol is tested a nibble at a time, and it
//! matches if all its nibbles match. That takes two shuffles for each byte of a symbol, however
//! many characters the alphabet has.

use fearless_simd::prelude::*;
use fearless_simd::{u8x16, u8x32};

use super::packed::FOREIGN;
use crate::kernel::grid::Grid;
use crate::kernel::path::dispatch;

/// Candidates in one pass.
pub(crate) const SHORT_LANES: usize = 32;
/// The longest query or string. Lengths must fit a byte, and the byte 255 marks a slot whose string
/// is in the overflow section.
pub(crate) const SHORT_LEN: usize = 254;
/// Rows of the table in a block: one for each bit of a lane.
pub(super) const BLOCK_ROWS: usize = 8;
pub(super) const LONGEST_BLOCKS: usize = SHORT_LEN.div_ceil(BLOCK_ROWS);
/// The number of bytes of each slot that are transposed at a time: one 128-bit load.
const TRANSPOSED_BYTES: usize = 16;
/// Unicode has fewer than 2^24 characters, so any further byte of a symbol is 0.
const SYMBOL_BYTES: usize = 3;

/// One byte for each lane.
pub(crate) type Bytes = [u8; SHORT_LANES];

/// [`Bytes`] that never span two cache lines.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(super) struct Column(pub Bytes);

/// For each nibble of a symbol and each of its values, the rows of a block that have that value.
#[derive(Clone, Default)]
pub(super) struct NibbleMasks([[[u8; 16]; 2]; SYMBOL_BYTES]);

/// The masks of each block of a query.
pub(super) fn masks_of(query: &[u32]) -> Vec<NibbleMasks> {
    let mut masks = vec![NibbleMasks::default(); query.len().div_ceil(BLOCK_ROWS)];
    for (at, &symbol) in query.iter().enumerate().filter(|&(_, &symbol)| symbol != FOREIGN) {
        for ([low, high], byte) in masks[at / BLOCK_ROWS].0.iter_mut().zip(symbol.to_le_bytes()) {
            low[usize::from(byte & 15)] |= 1 << (at % BLOCK_ROWS);
            high[usize::from(byte >> 4)] |= 1 << (at % BLOCK_ROWS);
        }
    }
    masks
}

#[inline(always)]
pub(super) fn look_up<S: Simd>(table: &[u8; 16], places: u8x32<S>) -> u8x32<S> {
    u8x32::block_splat(u8x16::from_slice(places.token(), table)).swizzle_dyn_within_blocks(places)
}

/// The slots of one pass, transposed.
#[derive(Default)]
pub(crate) struct Lanes {
    /// Item `i` has byte `i` of every slot.
    bytes: Vec<Column>,
    /// The bits of a symbol.
    bits: usize,
    /// The most symbols that a slot holds.
    capacity: u8,
    /// The length of each string, or 0 if its slot does not hold it.
    pub lengths: Bytes,
    pub(super) longest: usize,
    /// Scratch space for a kernel that makes two passes.
    pub(super) kept: Vec<Column>,
}

impl Lanes {
    /// Prepares for slots that hold up to `capacity` symbols of `bits` bits.
    pub fn reset(&mut self, bits: usize, capacity: u8) {
        let slot =
            (1 + (usize::from(capacity) * bits).div_ceil(8)).next_multiple_of(TRANSPOSED_BYTES);
        self.bytes.resize(self.bytes.len().max(slot), Column::default());
        (self.bits, self.capacity) = (bits, capacity);
    }

    /// Reads up to [`SHORT_LANES`] slots. A slot is a multiple of 16 bytes, and holds a length byte
    /// and the symbols. Returns a mask of the lanes whose length is beyond the slot's capacity.
    #[inline]
    pub fn load(&mut self, slots: Grid, rows: &[u32]) -> u64 {
        let mut overflowed = 0;
        (self.lengths, self.longest) = ([0; _], 0);
        dispatch!(simd => for (half, rows) in rows.chunks(TRANSPOSED_BYTES).take(2).enumerate() {
            let lanes = half * TRANSPOSED_BYTES..(half + 1) * TRANSPOSED_BYTES;
            let (mut offset, mut end) = (0, 1);
            while offset < end {
                let vectors = transpose(simd, slots, rows, offset);
                if offset == 0 {
                    let is_elsewhere = vectors[0].simd_gt(self.capacity);
                    let lengths = is_elsewhere.select(u8x16::splat(simd, 0), vectors[0]);
                    let longest = usize::from(lengths.reduce_max());
                    overflowed |= is_elsewhere.to_bitmask() << lanes.start;
                    lengths.store_slice(&mut self.lengths[lanes.clone()]);
                    self.longest = self.longest.max(longest);
                    end = 1 + (longest * self.bits).div_ceil(8);
                }
                let bytes = &mut self.bytes[offset..offset + TRANSPOSED_BYTES];
                for (bytes, vector) in bytes.iter_mut().zip(vectors) {
                    vector.store_slice(&mut bytes.0[lanes.clone()]);
                }
                offset += TRANSPOSED_BYTES;
            }
        });
        overflowed & !(u64::MAX << rows.len().min(SHORT_LANES))
    }

    /// Whether a symbol has more than one byte.
    pub(super) fn is_wide(&self) -> bool {
        self.bits > 8
    }

    /// Symbol `at` of every string. `at` must be below `longest`. A constant for [`Lanes::is_wide`]
    /// keeps the test of further bytes out of the loops for narrow symbols.
    #[inline(always)]
    pub(super) fn symbols<S: Simd>(&self, simd: S, at: usize, is_wide: bool) -> Symbols<'_, S> {
        let (byte, bit) = (1 + at * self.bits / 8, at * self.bits % 8);
        let first = u8x32::from_slice(simd, &self.bytes[byte].0);
        let low_mask = (1u8 << self.bits.min(4)) - 1;
        Symbols {
            low: (first >> bit as u32) & low_mask,
            high: if self.bits >= 8 { first >> 4 } else { u8x32::splat(simd, 0) },
            more: match is_wide {
                true => &self.bytes[byte + 1..byte + SYMBOL_BYTES.min(self.bits / 8)],
                false => &[],
            },
        }
    }
}

/// One symbol in each lane: the nibbles of its first byte, and its further bytes.
#[derive(Clone, Copy)]
pub(super) struct Symbols<'a, S: Simd> {
    low: u8x32<S>,
    high: u8x32<S>,
    more: &'a [Column],
}

impl<S: Simd> Symbols<'_, S> {
    /// The rows of a block that have each lane's symbol.
    #[inline(always)]
    pub fn matches(self, NibbleMasks([[low, high], more @ ..]): &NibbleMasks) -> u8x32<S> {
        let mut equal = look_up(low, self.low) & look_up(high, self.high);
        for (bytes, [low, high]) in self.more.iter().zip(more) {
            let bytes = u8x32::from_slice(equal.token(), &bytes.0);
            equal &= look_up(low, bytes & 15) & look_up(high, bytes >> 4);
        }
        equal
    }
}

/// Reads sixteen bytes from `offset` of up to sixteen slots. Vector `i` gets byte `i` of every
/// slot. Wider vectors would be slower, since their shuffles would have to cross 128-bit blocks.
#[inline(always)]
fn transpose<S: Simd>(
    simd: S,
    slots: Grid,
    rows: &[u32],
    offset: usize,
) -> [u8x16<S>; TRANSPOSED_BYTES] {
    let mut vectors = [u8x16::splat(simd, 0); TRANSPOSED_BYTES];
    for (at, vector) in vectors.iter_mut().enumerate() {
        // Lanes without a row repeat the last row.
        let slot = slots.row(rows[at.min(rows.len() - 1)]);
        *vector = u8x16::from_slice(simd, &slot[offset..offset + TRANSPOSED_BYTES]);
    }
    // A perfect shuffle rotates the eight bits of a byte's position by one. Four shuffles bring the
    // four bits of the lane number to the low end.
    for _ in 0..4 {
        let before = vectors;
        for at in 0..8 {
            (vectors[2 * at], vectors[2 * at + 1]) = before[at].interleave(before[at + 8]);
        }
    }
    vectors
}
