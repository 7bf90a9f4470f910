//! Compares a query with four strings of any length and alphabet, each in a 64-bit lane.

use fearless_simd::prelude::*;
use fearless_simd::u64x4;

use super::packed::{FOREIGN, PackedString};
use super::step::{Carry, Deltas, Edits, Swaps, advance, specialise};
use crate::kernel::path::dispatch;

/// Candidates in one pass.
pub(crate) const LONG_LANES: usize = 4;
/// Rows of the table in a block: one for each bit of a lane.
const BLOCK_ROWS: usize = 64;
/// The hash table is at most a quarter full, so that a look-up seldom takes a second probe.
const SLOTS_PER_SYMBOL: usize = 4;
/// 2^32 over the golden ratio, which scatters consecutive symbols.
const HASH_FACTOR: u32 = 0x9e37_79b9;
/// Drops the product's lowest bits, which mix least. The other 20 are enough for the longest query.
const HASH_SHIFT: u32 = 12;

/// An entry of the hash table. An empty entry has [`FOREIGN`] and points to the all-zero masks.
#[derive(Clone, Copy)]
struct Slot {
    symbol: u32,
    first_mask: u32,
}

/// A prepared query, which must not be empty.
pub(crate) struct LongPattern {
    pub(super) len: usize,
    blocks: usize,
    /// A hash table of the query's symbols, with open addressing.
    slots: Vec<Slot>,
    /// For each symbol, a word for each block that marks its rows. The first masks are all zero.
    masks: Vec<u64>,
    columns: Vec<Deltas<[u64; LONG_LANES]>>,
    swaps: Vec<Swaps<[u64; LONG_LANES]>>,
}

impl LongPattern {
    pub fn new(query: &[u32]) -> Self {
        let blocks = query.len().div_ceil(BLOCK_ROWS);
        let slot_count = (query.len() * SLOTS_PER_SYMBOL).next_power_of_two();
        let mut pattern = Self {
            len: query.len(),
            blocks,
            slots: vec![Slot { symbol: FOREIGN, first_mask: 0 }; slot_count],
            masks: vec![0; blocks],
            columns: Vec::new(),
            swaps: Vec::new(),
        };
        for (at, &symbol) in query.iter().enumerate().filter(|&(_, &symbol)| symbol != FOREIGN) {
            let place = pattern.find(symbol);
            let slot = &mut pattern.slots[place];
            if slot.symbol == FOREIGN {
                *slot = Slot { symbol, first_mask: pattern.masks.len() as u32 };
                pattern.masks.resize(pattern.masks.len() + blocks, 0);
            }
            pattern.masks[slot.first_mask as usize + at / BLOCK_ROWS] |= 1 << (at % BLOCK_ROWS);
        }
        pattern
    }

    /// The position of the slot that holds or would hold `symbol`.
    #[inline(always)]
    fn find(&self, symbol: u32) -> usize {
        let mask = self.slots.len() - 1;
        let mut place = (symbol.wrapping_mul(HASH_FACTOR) >> HASH_SHIFT) as usize & mask;
        while self.slots[place].symbol != symbol && self.slots[place].symbol != FOREIGN {
            place = (place + 1) & mask;
        }
        place
    }

    /// For each block, the rows that have `symbol`.
    pub(super) fn rows_with(&self, symbol: u32) -> &[u64] {
        &self.masks[self.slots[self.find(symbol)].first_mask as usize..][..self.blocks]
    }

    /// The number of edits to up to [`LONG_LANES`] strings.
    pub fn edits(&mut self, edits: Edits, strings: &[PackedString]) -> [u64; LONG_LANES] {
        self.columns.clear();
        self.columns.resize(self.blocks, Deltas { plus: [u64::MAX; _], minus: [0; _] });
        self.swaps.clear();
        self.swaps.resize(self.blocks, Swaps { equal: [0; _], rose: [0; _] });
        specialise!(edits, edits => dispatch!(simd => self.run(simd, edits, strings)))
    }

    #[inline(always)]
    fn run<S: Simd>(
        &mut self,
        simd: S,
        edits: Edits,
        strings: &[PackedString],
    ) -> [u64; LONG_LANES] {
        let zero = u64x4::splat(simd, 0);
        let mut counts = zero + self.len as u64;
        let last_row = ((self.len - 1) % BLOCK_ROWS) as u32;
        for at in 0..strings.iter().map(|string| string.len).max().unwrap_or(0) {
            let mut first_masks = [0; LONG_LANES];
            // 1 in the lanes whose strings have not ended.
            let mut active = [0; LONG_LANES];
            for (lane, string) in strings.iter().enumerate().take(LONG_LANES) {
                if at < string.len {
                    let slot = self.slots[self.find(string.get(at))];
                    first_masks[lane] = slot.first_mask as usize;
                    active[lane] = 1;
                }
            }
            let mut carry = Carry::of_border(zero, zero + 1);
            let mut horizontal = carry.horizontal;
            let blocks = self.columns.iter_mut().zip(&mut self.swaps);
            for (block, (stored, stored_swaps)) in blocks.enumerate() {
                let equal = first_masks.map(|first| self.masks[first + block]);
                let mut column = Deltas {
                    plus: u64x4::load_array(simd, stored.plus),
                    minus: u64x4::load_array(simd, stored.minus),
                };
                let mut swaps = Swaps {
                    equal: u64x4::load_array(simd, stored_swaps.equal),
                    rose: u64x4::load_array(simd, stored_swaps.rose),
                };
                let block = (&mut column, &mut swaps);
                let rows = advance(edits, block, u64x4::load_array(simd, equal), carry);
                *stored = Deltas { plus: column.plus.to_array(), minus: column.minus.to_array() };
                if edits == Edits::WithSwaps {
                    *stored_swaps = Swaps { equal, rose: swaps.rose.to_array() };
                }
                horizontal = rows.horizontal;
                carry = rows.out_of(BLOCK_ROWS as u32 - 1);
            }
            let active = u64x4::load_array(simd, active);
            let rise = (horizontal.plus >> last_row) & active;
            let fall = (horizontal.minus >> last_row) & active;
            counts += rise - fall;
        }
        counts.to_array()
    }
}
