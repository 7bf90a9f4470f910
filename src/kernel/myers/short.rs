//! Counts the edits between a query and 32 short strings, each in a byte lane.

use fearless_simd::prelude::*;
use fearless_simd::u8x32;

use super::lanes::{BLOCK_ROWS, LONGEST_BLOCKS, Lanes, NibbleMasks, SHORT_LANES, masks_of};
use super::step::{Carry, Deltas, Edits, Swaps, advance, specialise};
use crate::kernel::path::dispatch;

/// A prepared query of 1 to `SHORT_LEN` symbols.
pub(crate) struct ShortPattern {
    pub(super) len: usize,
    /// One for each block.
    pub(super) masks: Vec<NibbleMasks>,
}

impl ShortPattern {
    pub fn new(query: &[u32]) -> Self {
        Self { len: query.len(), masks: masks_of(query) }
    }

    /// The number of edits to the string of each lane.
    pub fn edits(&self, edits: Edits, lanes: &Lanes) -> [u16; SHORT_LANES] {
        // One or two blocks are unrolled and stay in registers. The two larger sizes only limit how
        // many columns each pass has to initialise.
        specialise!(edits, edits => dispatch!(simd => match (self.masks.len(), lanes.is_wide()) {
            (1, false) => self.run::<_, 1>(simd, edits, lanes, false),
            (2, false) => self.run::<_, 2>(simd, edits, lanes, false),
            (3..=6, false) => self.run::<_, 6>(simd, edits, lanes, false),
            (1, true) => self.run::<_, 1>(simd, edits, lanes, true),
            (2, true) => self.run::<_, 2>(simd, edits, lanes, true),
            (3..=6, true) => self.run::<_, 6>(simd, edits, lanes, true),
            (_, is_wide) => self.run::<_, LONGEST_BLOCKS>(simd, edits, lanes, is_wide),
        }))
    }

    #[inline(always)]
    fn run<S: Simd, const MAX_BLOCKS: usize>(
        &self,
        simd: S,
        edits: Edits,
        lanes: &Lanes,
        is_wide: bool,
    ) -> [u16; SHORT_LANES] {
        let zero = u8x32::splat(simd, 0);
        let masks = &self.masks[..if MAX_BLOCKS <= 2 { MAX_BLOCKS } else { self.masks.len() }];
        let mut columns = [Deltas { plus: !zero, minus: zero }; MAX_BLOCKS];
        let mut swaps = [Swaps { equal: zero, rose: zero }; MAX_BLOCKS];
        let mut remaining = u8x32::from_slice(simd, &lanes.lengths);
        let (mut rises, mut falls) = (zero, zero);
        let last_row = zero + (1 << ((self.len - 1) % BLOCK_ROWS));
        for at in 0..lanes.longest {
            let symbols = lanes.symbols(simd, at, is_wide);
            let mut carry = Carry::of_border(zero, zero + 1);
            let mut horizontal = carry.horizontal;
            for (block, masks) in columns.iter_mut().zip(&mut swaps).zip(masks) {
                let rows = advance(edits, block, symbols.matches(masks), carry);
                horizontal = rows.horizontal;
                carry = rows.out_of(BLOCK_ROWS as u32 - 1);
            }
            // 1 in the lanes whose strings have not ended.
            let active = remaining.min(1);
            rises += (horizontal.plus & last_row).min(active);
            falls += (horizontal.minus & last_row).min(active);
            remaining -= active;
        }
        let mut counts = [self.len as u16; SHORT_LANES];
        for ((count, rises), falls) in counts.iter_mut().zip(rises.to_array()).zip(falls.to_array())
        {
            *count = *count + u16::from(rises) - u16::from(falls);
        }
        counts
    }
}
