//! A column's codes: an unsigned integer for each row, which is 0 if the value is missing. Codes
//! sort in the same order as the values, so every test of a value becomes a set of code ranges.

use std::ops::Range;

use crate::bitset;
use crate::format::segment::Access;
use crate::format::{Fault, Plain, SectionReader, Slab, ensure};
use crate::kernel::between::{Unsigned, mark_between};
use crate::store::SectionWriter;

/// The rows in a block, for which the minimum and maximum code are stored. Even one-byte codes then
/// fill a page, so skipping a block saves a read.
pub(super) const BLOCK_ROWS: usize = 4096;
/// A bit for each row of a block.
pub(super) type BlockBits = [u64; BLOCK_ROWS / 64];

/// The SIMD kernel makes one pass for each range of codes. Beyond this many ranges, testing each
/// code once is faster.
const MOST_PASSES: usize = 8;
/// Single codes are tested against a bitmap if all are below this limit, at which the bitmap takes
/// 512 KiB and still stays in cache. Otherwise the ranges are binary searched.
const MOST_MAPPED_CODES: u128 = 1 << 22;

/// Evaluates `$work` with `$code` defined as the unsigned integer type of `$bytes` bytes.
macro_rules! with_code_type {
    ($bytes:expr, $code:ident => $work:expr) => {
        with_code_type!($bytes, $code => $work; 1: u8, 2: u16, 4: u32, 8: u64, _: u128)
    };
    ($bytes:expr, $code:ident => $work:expr; $($size:tt: $type:ty),*) => {
        match $bytes {
            $($size => {
                type $code = $type;
                $work
            })*
        }
    };
}

fn bytes_for(greatest: u128) -> u32 {
    (u128::BITS - greatest.leading_zeros()).div_ceil(8).next_power_of_two()
}

trait Code: Plain + Unsigned + Into<u128> + TryFrom<u128> + Default {
    /// The code must fit the type.
    fn narrow(code: u128) -> Self {
        Self::try_from(code).unwrap_or_default()
    }
}

impl<T: Plain + Unsigned + Into<u128> + TryFrom<u128> + Default> Code for T {}

/// A block's minimum code, its minimum non-zero code (0 if there is none), and its maximum code.
/// The section that stores these is called `bounds`.
type MinMax = [u128; 3];

fn min_max_of(codes: impl Iterator<Item = u128>) -> MinMax {
    let update = |[least, present, greatest]: MinMax, code: u128| {
        [least.min(code), present.min(code.wrapping_sub(1)), greatest.max(code)]
    };
    let [least, below_present, greatest] = codes.fold([u128::MAX, u128::MAX, 0], update);
    [least, below_present.wrapping_add(1), greatest]
}

fn rows_of(block: usize, rows: usize) -> Range<usize> {
    block * BLOCK_ROWS..rows.min((block + 1) * BLOCK_ROWS)
}

/// Adds the sections for the codes of `rows` rows. No code may exceed `greatest`.
pub(super) fn pack<'a>(
    sections: &mut SectionWriter<'a>,
    rows: usize,
    greatest: u128,
    code_of: impl Fn(usize) -> u128 + Clone + Send + Sync + 'a,
) {
    sections.set("greatest", greatest);
    with_code_type!(bytes_for(greatest), C => {
        let own = code_of.clone();
        let fill = move |row, out: &mut [C]| out[0] = C::narrow(own(row));
        sections.records("codes", Access::Random, (rows, 1), fill);
        let fill = move |block, out: &mut [C]| {
            out.copy_from_slice(&min_max_of(rows_of(block, rows).map(&code_of)).map(C::narrow));
        };
        sections.records("bounds", Access::Random, (rows.div_ceil(BLOCK_ROWS), 3), fill);
    });
}

/// Returns the codes and their maximum.
pub(super) fn open(sections: &SectionReader, rows: usize) -> Result<(Box<dyn Codes>, u128), Fault> {
    let greatest = sections.number("greatest", 1..=u128::MAX >> 1)?;
    let codes: Box<dyn Codes> = with_code_type!(bytes_for(greatest), C => Box::new(Stored::<C> {
        codes: sections.array("codes", rows, 1)?,
        min_max: sections.array("bounds", rows.div_ceil(BLOCK_ROWS), 3)?,
    }));
    Ok((codes, greatest))
}

/// A subset of a column's codes.
pub(super) struct CodeSet {
    /// Sorted, non-empty ranges that do not touch.
    runs: Vec<Range<u128>>,
    /// The same set as a bitmap, or empty if no bitmap is used.
    bits: Vec<u64>,
}

impl CodeSet {
    /// The codes in any of `runs` or, if `is_negated`, the non-zero codes in none of them.
    pub fn new(mut runs: Vec<Range<u128>>, is_negated: bool, greatest: u128) -> Self {
        runs.iter_mut().for_each(|run| run.end = run.end.min(greatest + 1));
        runs.retain(|run| !run.is_empty());
        let mut runs = bitset::merge_runs(runs);
        if is_negated {
            let starts = [1].into_iter().chain(runs.iter().map(|run| run.end));
            let ends = runs.iter().map(|run| run.start).chain([greatest + 1]);
            runs = starts.zip(ends).map(|(start, end)| start..end).collect();
            runs.retain(|gap| !gap.is_empty());
        }
        let mut bits = Vec::new();
        if runs.len() > MOST_PASSES && greatest < MOST_MAPPED_CODES {
            bits.resize(greatest as usize / 64 + 1, 0);
            for run in &runs {
                bitset::insert_run(&mut bits, run.start as usize..run.end as usize);
            }
        }
        Self { runs, bits }
    }

    /// The ranges that overlap `least..=greatest`.
    fn overlapping(&self, least: u128, greatest: u128) -> &[Range<u128>] {
        let from = &self.runs[self.runs.partition_point(|run| run.end <= least)..];
        &from[..from.partition_point(|run| run.start <= greatest)]
    }

    #[inline]
    fn contains(&self, code: u128) -> bool {
        match self.bits[..] {
            [] => !self.overlapping(code, code).is_empty(),
            _ => bitset::contains(&self.bits, code as u32),
        }
    }

    /// `true` if the set has all codes of a block, `false` if it has none, `None` if undecided.
    pub fn verdict(&self, [least, present, greatest]: MinMax) -> Option<bool> {
        let of_missing = (least == 0).then(|| !self.overlapping(0, 0).is_empty());
        let of_present = match self.overlapping(present, greatest) {
            _ if greatest == 0 => return of_missing,
            [] => false,
            [run] if run.start <= present && greatest < run.end => true,
            _ => return None,
        };
        of_missing.is_none_or(|of_missing| of_missing == of_present).then_some(of_present)
    }
}

/// Stored codes of any width. In a damaged file they may have any value.
pub(super) trait Codes: Send + Sync {
    fn get(&self, row: usize) -> u128;

    fn min_max(&self, block: usize) -> MinMax;

    /// The bytes that [`Codes::min_max`] reads, for all blocks.
    fn bytes_of_min_max(&self) -> &[u8];

    /// The bytes that [`Codes::mark`] reads for a block.
    fn bytes_of(&self, block: usize) -> &[u8];

    /// Sets the bits of a block's rows whose codes are in `set`.
    fn mark(&self, block: usize, set: &CodeSet, out: &mut BlockBits);

    fn verify(&self, greatest: u128, name: &str) -> Result<(), Fault>;
}

struct Stored<C> {
    codes: Slab<C>,
    min_max: Slab<C>,
}

impl<C: Code> Stored<C> {
    fn block(&self, block: usize) -> &[C] {
        &self.codes[rows_of(block, self.codes.len())]
    }
}

impl<C: Code> Codes for Stored<C> {
    fn get(&self, row: usize) -> u128 {
        self.codes[row].into()
    }

    fn min_max(&self, block: usize) -> MinMax {
        self.min_max.as_chunks::<3>().0[block].map(Into::into)
    }

    fn bytes_of_min_max(&self) -> &[u8] {
        self.min_max.bytes()
    }

    fn bytes_of(&self, block: usize) -> &[u8] {
        zerocopy::IntoBytes::as_bytes(self.block(block))
    }

    fn mark(&self, block: usize, set: &CodeSet, out: &mut BlockBits) {
        let [least, _, greatest] = self.min_max(block);
        let runs = set.overlapping(least, greatest);
        if runs.len() <= MOST_PASSES {
            for run in runs {
                mark_between(self.block(block), C::narrow(run.start), C::narrow(run.end - 1), out);
            }
            return;
        }
        for (codes, word) in self.block(block).chunks(64).zip(out) {
            let push = |bits: u64, &code: &C| bits << 1 | u64::from(set.contains(code.into()));
            *word |= codes.iter().rfold(0, push);
        }
    }

    fn verify(&self, greatest: u128, name: &str) -> Result<(), Fault> {
        for block in 0..self.codes.len().div_ceil(BLOCK_ROWS) {
            let min_max = min_max_of(self.block(block).iter().map(|&code| code.into()));
            ensure!(
                min_max == self.min_max(block) && min_max[2] <= greatest,
                "section \"{name}codes\" does not match section \"{name}bounds\" in block {block}"
            );
        }
        Ok(())
    }
}
