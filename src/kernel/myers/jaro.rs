//! The counts from which Jaro-Winkler similarity follows, with the query's symbols as bit masks.
//!
//! Each symbol of the candidate in turn is matched with the first equal symbol of the query that is
//! still free and within *reach* of its position. A second pass pairs the matched symbols of both
//! strings in order, and counts the pairs that differ.

use fearless_simd::prelude::*;
use fearless_simd::u8x32;

use super::lanes::{BLOCK_ROWS, Bytes, Column, LONGEST_BLOCKS, Lanes, look_up};
use super::long::LongPattern;
use super::packed::PackedString;
use super::short::ShortPattern;
use crate::bitset;
use crate::kernel::path::dispatch;

/// Winkler's limit on the common prefix that earns a bonus.
const MAX_PREFIX: usize = 4;
/// For each count up to a block's rows, a mask of that many first rows.
const FIRST_ROWS: [u8; 16] = [0, 1, 3, 7, 15, 31, 63, 127, 255, 0, 0, 0, 0, 0, 0, 0];

pub(crate) struct JaroCounts<N> {
    pub matched: N,
    /// The pairs of matched symbols that differ. Half of this is the number of transpositions.
    pub misplaced: N,
    /// The length of the common prefix, up to [`MAX_PREFIX`].
    pub prefix: N,
}

impl<N> JaroCounts<N> {
    #[inline(always)]
    pub fn map<M>(&self, convert: impl Fn(&N) -> M) -> JaroCounts<M> {
        let Self { matched, misplaced, prefix } = self;
        JaroCounts {
            matched: convert(matched),
            misplaced: convert(misplaced),
            prefix: convert(prefix),
        }
    }
}

/// The rows of `block` that are among the query's first `count`.
#[inline(always)]
fn rows_before<S: Simd>(count: u8x32<S>, block: usize) -> u8x32<S> {
    let earlier = u8x32::splat(count.token(), (block * BLOCK_ROWS) as u8);
    look_up(&FIRST_ROWS, count.saturating_sub(earlier).min(BLOCK_ROWS as u8))
}

impl ShortPattern {
    /// The counts for the string of each lane.
    pub fn jaro(&self, lanes: &mut Lanes) -> JaroCounts<Bytes> {
        let mut scratch = std::mem::take(&mut lanes.kept);
        let len = lanes.longest * (1 + self.masks.len());
        scratch.resize(scratch.len().max(len), Column::default());
        let columns = &mut scratch[..len];
        let counts = dispatch!(simd => match self.masks.len() {
            1 => self.match_up::<_, 1>(simd, lanes, columns),
            2 => self.match_up::<_, 2>(simd, lanes, columns),
            3..=6 => self.match_up::<_, 6>(simd, lanes, columns),
            _ => self.match_up::<_, LONGEST_BLOCKS>(simd, lanes, columns),
        });
        lanes.kept = scratch;
        counts
    }

    /// For each symbol, `columns` keeps the rows of each block that have it, and whether it is
    /// matched.
    #[inline(always)]
    fn match_up<S: Simd, const MAX_BLOCKS: usize>(
        &self,
        simd: S,
        lanes: &Lanes,
        columns: &mut [Column],
    ) -> JaroCounts<Bytes> {
        let zero = u8x32::splat(simd, 0);
        let masks = &self.masks[..if MAX_BLOCKS <= 2 { MAX_BLOCKS } else { self.masks.len() }];
        let lengths = u8x32::from_slice(simd, &lanes.lengths);
        let reach = (lengths.max(self.len as u8) >> 1).saturating_sub(zero + 1);
        let mut taken = [zero; MAX_BLOCKS];
        let (mut matched, mut misplaced, mut prefix) = (zero, zero, zero);
        for (at, column) in columns.chunks_exact_mut(masks.len() + 1).enumerate() {
            let (symbols, place) = (lanes.symbols(simd, at, lanes.is_wide()), zero + at as u8);
            let (first, end) = (place.saturating_sub(reach), (place + 1).saturating_add(reach));
            // All ones in the lanes that have a symbol here, until the symbol is matched.
            let active = lengths.simd_gt(place).select(!zero, zero);
            let mut open = active;
            for (block, (taken, masks)) in taken.iter_mut().zip(masks).enumerate() {
                let within = rows_before(end, block) & !rows_before(first, block);
                let equal = symbols.matches(masks);
                equal.store_slice(&mut column[block].0);
                let free = equal & within & !*taken & open;
                *taken |= free & (zero - free);
                open = free.simd_eq(0).select(open, zero);
            }
            (active ^ open).store_slice(&mut column[masks.len()].0);
            matched -= active ^ open;
            if at < MAX_PREFIX {
                let is_same = (u8x32::from_slice(simd, &column[0].0) & active & (1 << at)).min(1);
                prefix += prefix.simd_eq(place).select(is_same, zero);
            }
        }
        for column in columns.chunks_exact(masks.len() + 1) {
            let mut open = u8x32::from_slice(simd, &column[masks.len()].0);
            for (taken, equal) in taken.iter_mut().zip(&column[..masks.len()]) {
                let partner = *taken & (zero - *taken) & open;
                *taken ^= partner;
                misplaced += (partner & !u8x32::from_slice(simd, &equal.0)).min(1);
                open = partner.simd_eq(0).select(open, zero);
            }
        }
        JaroCounts {
            matched: matched.to_array(),
            misplaced: misplaced.to_array(),
            prefix: prefix.to_array(),
        }
    }
}

impl LongPattern {
    /// The counts for one string.
    pub fn jaro(&self, string: PackedString) -> JaroCounts<usize> {
        const ROWS: usize = u64::BITS as usize;
        let reach = (self.len.max(string.len) / 2).saturating_sub(1);
        let mut taken = vec![0u64; self.len.div_ceil(ROWS)];
        let mut matched = Vec::with_capacity(string.len);
        for at in 0..string.len {
            let equal = self.rows_with(string.get(at));
            let (first, end) = (at.saturating_sub(reach), self.len.min(at + reach + 1));
            let free_in = |block: usize| {
                let skipped = first.saturating_sub(block * ROWS);
                let free = (equal[block] & !taken[block]) >> skipped << skipped;
                (free != 0).then(|| block * ROWS + free.trailing_zeros() as usize)
            };
            let row = (first / ROWS..end.div_ceil(ROWS)).find_map(free_in);
            if let Some(row) = row.filter(|&row| row < end) {
                taken[row / ROWS] |= 1 << (row % ROWS);
                matched.push(equal);
            }
        }
        let has = |equal: &[u64], row: usize| equal[row / ROWS] >> (row % ROWS) & 1 == 1;
        let pairs = matched.iter().zip(bitset::members(&taken));
        let prefix = 0..MAX_PREFIX.min(self.len).min(string.len);
        JaroCounts {
            matched: matched.len(),
            misplaced: pairs.filter(|&(equal, row)| !has(equal, row as usize)).count(),
            prefix: prefix.take_while(|&at| has(self.rows_with(string.get(at)), at)).count(),
        }
    }
}
