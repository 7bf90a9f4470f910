//! Bit-sliced ScanCount: counts, for each row of a chunk, how many bitmaps contain the row.
//!
//! Bit `b` of every row's count is in plane `b`, so a carry-save adder counts 512 rows with five
//! logic instructions. A tree of fifteen such adders adds sixteen bitmaps at a time (Harley-Seal).
//! The tree keeps the four lowest planes in registers. Only its final carry, which is worth
//! sixteen, propagates into the higher planes.
//!
//! The invariant: between groups, the planes hold each row's count in binary, and there are enough
//! planes that the highest never overflows.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, mask8x64, u8x64, u64x8};

use super::bits::ones;
use super::path::dispatch;
use super::prefetch::prefetch_line;

/// Rows in a chunk. A plane then takes 1 KiB, so the counters fit the first-level cache.
pub(crate) const CHUNK: usize = 8192;
/// One bit for each row of a chunk.
pub(crate) type Bitmap = [u64; BITMAP_WORDS];

/// The number of rows in one cache line of a bitmap.
pub(crate) const LINE: usize = VECTOR_WORDS * 64;
pub(crate) type Line = [u64; VECTOR_WORDS];

const BITMAP_WORDS: usize = CHUNK / 64;
const VECTOR_WORDS: usize = 8;
const EMPTY: &Bitmap = &[0; BITMAP_WORDS];
/// The depth of the tree of adders. Each level keeps one plane in a register.
const LOW_PLANES: usize = 4;
/// The number of bitmaps that the tree adds at once.
pub(crate) const GROUP: usize = 1 << LOW_PLANES;

/// [`positions`] writes this many for a word, however many it has. Few words have more, so the
/// loop's end is predictable.
const WRITTEN_AT_ONCE: usize = 4;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Plane(Bitmap);

/// A count for each row of a chunk.
#[derive(Default)]
pub(crate) struct Counters {
    /// From the lowest bit up.
    planes: Vec<Plane>,
}

/// Adds two bits to `sum` in each lane, and returns the carry.
#[inline(always)]
fn carry_save<S: Simd>(sum: &mut S::u64s, a: S::u64s, b: S::u64s) -> S::u64s {
    let either = a ^ b;
    let carry = (a & b) | (either & *sum);
    *sum ^= either;
    carry
}

#[inline(always)]
fn load<S: Simd>(simd: S, bitmap: &Bitmap, at: usize) -> u64x8<S> {
    u64x8::from_slice(simd, &bitmap[at..at + VECTOR_WORDS])
}

#[inline(always)]
fn load_native<S: Simd>(simd: S, bitmap: &Bitmap, at: usize) -> S::u64s {
    S::u64s::from_slice(simd, &bitmap[at..at + S::u64s::LEN])
}

/// The first [`GROUP`] of `bitmaps`, padded with empty bitmaps.
fn padded_group<'b>(bitmaps: &[&'b Bitmap]) -> [&'b Bitmap; GROUP] {
    std::array::from_fn(|at| bitmaps.get(at).copied().unwrap_or(EMPTY))
}

impl Counters {
    /// Resets the counts, counts `bitmaps`, and prefetches the first group of the `coming` bitmaps.
    pub fn count(&mut self, bitmaps: &[&Bitmap], coming: &[&Bitmap]) {
        let depth = (usize::BITS - bitmaps.len().leading_zeros()) as usize;
        self.planes.clear();
        self.planes.resize(depth.max(LOW_PLANES), Plane(*EMPTY));
        let mut groups = bitmaps.chunks(GROUP).peekable();
        while let Some(now) = groups.next() {
            let now = padded_group(now);
            let next = padded_group(groups.peek().unwrap_or(&coming));
            dispatch!(simd => self.add_group(simd, now, next));
        }
        self.planes.truncate(depth);
    }

    #[inline(always)]
    fn add_group<S: Simd>(&mut self, simd: S, now: [&Bitmap; GROUP], next: [&Bitmap; GROUP]) {
        let (low, high) = self.planes.split_at_mut(LOW_PLANES);
        // Wider vectors than the CPU's own would not leave the adders enough registers.
        let words = S::u64s::LEN;
        for at in (0..BITMAP_WORDS).step_by(words) {
            for bitmap in next.iter().filter(|_| at.is_multiple_of(VECTOR_WORDS)) {
                prefetch_line(&bitmap[at..]);
            }
            let mut sums = [load_native(simd, &low[0].0, at); LOW_PLANES];
            for bit in 1..LOW_PLANES {
                sums[bit] = load_native(simd, &low[bit].0, at);
            }
            // `add!(b, i)` adds the `2 << b` bitmaps from `i` on, and gives the carry out of plane
            // `b`. `add!(b, x, y)` does so for two carries out of the plane below.
            macro_rules! add {
                (0, $i:expr) => {
                    carry_save::<S>(
                        &mut sums[0],
                        load_native(simd, now[$i], at),
                        load_native(simd, now[$i + 1], at),
                    )
                };
                (1, $i:expr) => {
                    add!(1, add!(0, $i), add!(0, $i + 2))
                };
                (2, $i:expr) => {
                    add!(2, add!(1, $i), add!(1, $i + 4))
                };
                ($bit:expr, $a:expr, $b:expr) => {{
                    let a = $a;
                    let b = $b;
                    carry_save::<S>(&mut sums[$bit], a, b)
                }};
            }
            let mut carry = add!(3, add!(2, 0), add!(2, 8));
            for bit in 0..LOW_PLANES {
                sums[bit].store_slice(&mut low[bit].0[at..at + words]);
            }
            for plane in &mut *high {
                let bits = load_native(simd, &plane.0, at);
                (bits ^ carry).store_slice(&mut plane.0[at..at + words]);
                carry &= bits;
            }
        }
    }

    /// A bit for each row whose count is at least `least`.
    pub fn passing(&self, least: usize) -> Bitmap {
        let mut passed = *EMPTY;
        dispatch!(simd => for (line, out) in passed.as_chunks_mut().0.iter_mut().enumerate() {
            *out = self.at_least(simd, line, least).to_array();
        });
        passed
    }

    /// A bit for each row of one [`LINE`] whose count is at least `least`.
    #[inline(always)]
    fn at_least<S: Simd>(&self, simd: S, line: usize, least: usize) -> u64x8<S> {
        if least >> self.planes.len() != 0 {
            return u64x8::splat(simd, 0);
        }
        // Whether a count's low bits, up to the current plane, are at least those of `least`.
        let mut enough = u64x8::splat(simd, u64::MAX);
        for (bit, plane) in self.planes.iter().enumerate() {
            let bits = load(simd, &plane.0, line * VECTOR_WORDS);
            let is_spare = u64x8::splat(simd, (least as u64 >> bit & 1).wrapping_sub(1));
            enough = (enough & bits) | (is_spare & (enough | bits));
        }
        enough
    }

    /// Adds to `taken` the rows of a line whose count is at least `least`. Returns the newly added
    /// rows, and the greatest count among the rows that are still not taken, if there are any.
    #[inline]
    pub fn take(&self, line: usize, least: usize, taken: &mut Line) -> (Line, Option<usize>) {
        dispatch!(simd => {
            let before = u64x8::from_slice(simd, taken);
            let now = before | self.at_least(simd, line, least);
            now.store_slice(taken);
            let mut largest = !now;
            let mut greatest = 0;
            for plane in self.planes.iter().rev() {
                let set = largest & load(simd, &plane.0, line * VECTOR_WORDS);
                let is_none = set.simd_eq(0).all_true();
                largest &= set | u64x8::splat(simd, u64::from(is_none).wrapping_neg());
                greatest = 2 * greatest + usize::from(!is_none);
            }
            ((now ^ before).to_array(), largest.simd_eq(0).any_false().then_some(greatest))
        })
    }

    #[inline]
    pub fn get(&self, row: usize) -> usize {
        let bits =
            self.planes.iter().rev().map(|plane| (plane.0[row / 64] >> (row % 64) & 1) as usize);
        bits.fold(0, |count, bit| count * 2 + bit)
    }

    /// Writes the counts, which must be below 256, as bytes, to which posting lists can be added.
    pub fn expand(&self, counts: &mut [u8; CHUNK]) {
        dispatch!(simd => for (word, out) in counts.as_chunks_mut::<64>().0.iter_mut().enumerate() {
            let mut sum = u8x64::splat(simd, 0);
            for plane in self.planes.iter().rev() {
                // A set lane is -1, so this doubles the sum and adds the bit.
                let set = mask8x64::from_bitmask(simd, plane.0[word]).to_vector();
                sum = sum + sum - set.cast_unsigned();
            }
            sum.store_slice(out);
        })
    }
}

/// Adds `weight` to the count of each row in `bitmap`. A count stops at 255.
pub(crate) fn add_weighted(counts: &mut [u8; CHUNK], bitmap: &Bitmap, weight: u8) {
    dispatch!(simd => for (counts, &bits) in counts.as_chunks_mut::<64>().0.iter_mut().zip(bitmap) {
        let set: u8x64<_> = mask8x64::from_bitmask(simd, bits).to_vector().cast_unsigned();
        u8x64::from_slice(simd, counts).saturating_add(set & weight).store_slice(counts);
    })
}

/// A bit for each of `counts` that is at least `least`.
pub(crate) fn bytes_at_least(counts: &[u8; CHUNK], least: u8) -> Bitmap {
    let mut passed = *EMPTY;
    dispatch!(simd => for (bits, counts) in passed.iter_mut().zip(counts.as_chunks::<64>().0) {
        *bits = u8x64::from_slice(simd, counts).simd_ge(least).to_bitmask();
    });
    passed
}

/// The positions of a bitmap's rows, which are written into `room`.
pub(crate) fn positions<'r>(bitmap: &Bitmap, room: &'r mut Vec<u16>) -> &'r [u16] {
    room.resize(CHUNK + WRITTEN_AT_ONCE, 0);
    let out = &mut room[..CHUNK + WRITTEN_AT_ONCE];
    let len = dispatch!(_simd => {
        let mut len = 0;
        for (first, &word) in (0u16..).step_by(64).zip(bitmap) {
            let (mut bits, mut at) = (word, len);
            len += word.count_ones() as usize;
            loop {
                for out in &mut out[at..][..WRITTEN_AT_ONCE] {
                    *out = first + bits.trailing_zeros() as u16;
                    bits &= bits.wrapping_sub(1);
                }
                at += WRITTEN_AT_ONCE;
                if at >= len {
                    break;
                }
            }
        }
        len
    });
    &out[..len]
}

/// Calls `found` with the position of each value above `floor`. `found` returns the new floor.
#[inline]
pub(crate) fn floats_above(values: &[f32], mut floor: f32, mut found: impl FnMut(usize) -> f32) {
    let (blocks, rest) = values.as_chunks::<64>();
    let mut next = 0;
    while next < blocks.len() {
        // Skips to the next block with a value above the floor. `found` runs outside the kernel.
        let passed = dispatch!(simd => loop {
            let mut passed = 0;
            for (at, values) in blocks[next].as_chunks::<16>().0.iter().enumerate() {
                let values = f32x16::from_slice(simd, values);
                passed |= values.simd_gt(floor).to_bitmask() << (16 * at);
            }
            next += 1;
            if passed != 0 || next == blocks.len() {
                break passed;
            }
        });
        for at in ones(passed).map(|lane| (next - 1) * 64 + lane) {
            if values[at] > floor {
                floor = found(at);
            }
        }
    }
    for (at, &value) in rest.iter().enumerate() {
        if value > floor {
            floor = found(blocks.len() * 64 + at);
        }
    }
}

/// The number of rows in a bitmap.
pub(crate) fn size(bitmap: &Bitmap) -> usize {
    dispatch!(_simd => bitmap.iter().map(|word| word.count_ones() as usize).sum())
}
