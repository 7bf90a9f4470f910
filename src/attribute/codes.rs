//! A column's codes: an unsigned integer for each row, in the order of the values, and 0 where the
//! value is missing. Every test of a value is thus a question about runs of codes.

use std::ops::Range;

use crate::bitset;
use crate::format::segment::Access;
use crate::format::{Fault, Plain, SectionReader, Slab, ensure};
use crate::kernel::between::{Unsigned, mark_between};
use crate::store::SectionWriter;

/// The rows that share their bounds. Their codes are a page or more, so that passing over a block
/// spares a read.
pub(super) const BLOCK_ROWS: usize = 4096;
/// A bit for each row of a block.
pub(super) type BlockBits = [u64; BLOCK_ROWS / 64];

/// A pass of the kernel for each of more runs than this is slower than asking about each code.
const MOST_PASSES: usize = 8;
/// That asks a bitmap if the codes are below this, so that it stays in the caches.
const MOST_MAPPED_CODES: u128 = 1 << 22;

/// Runs `$work` with `$code` as the type of so many bytes.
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
    /// For a code that fits.
    fn narrow(code: u128) -> Self {
        Self::try_from(code).unwrap_or_default()
    }
}

impl<T: Plain + Unsigned + Into<u128> + TryFrom<u128> + Default> Code for T {}

/// Of a block: its least code, the least that is not 0 (or 0 if all are), and its greatest.
type Bounds = [u128; 3];

fn bounds_of(codes: impl Iterator<Item = u128>) -> Bounds {
    let fold = |[least, present, greatest]: Bounds, code: u128| {
        [least.min(code), present.min(code.wrapping_sub(1)), greatest.max(code)]
    };
    let [least, below_present, greatest] = codes.fold([u128::MAX, u128::MAX, 0], fold);
    [least, below_present.wrapping_add(1), greatest]
}

fn rows_of(block: usize, rows: usize) -> Range<usize> {
    block * BLOCK_ROWS..rows.min((block + 1) * BLOCK_ROWS)
}

/// Adds the codes of `rows` rows, none of them above `greatest`.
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
            out.copy_from_slice(&bounds_of(rows_of(block, rows).map(&code_of)).map(C::narrow));
        };
        sections.records("bounds", Access::Random, (rows.div_ceil(BLOCK_ROWS), 3), fill);
    });
}

/// The codes and the greatest of them.
pub(super) fn open(sections: &SectionReader, rows: usize) -> Result<(Box<dyn Codes>, u128), Fault> {
    let greatest = sections.number("greatest", 1..=u128::MAX >> 1)?;
    let codes: Box<dyn Codes> = with_code_type!(bytes_for(greatest), C => Box::new(Stored::<C> {
        codes: sections.array("codes", rows, 1)?,
        bounds: sections.array("bounds", rows.div_ceil(BLOCK_ROWS), 3)?,
    }));
    Ok((codes, greatest))
}

/// Some of a column's codes.
pub(super) struct CodeSet {
    /// Rising, none empty, with gaps between them.
    runs: Vec<Range<u128>>,
    /// A bit for each code, or else nothing.
    bits: Vec<u64>,
}

impl CodeSet {
    /// The codes of a column that are in any of `runs` or, if `is_negated`, those of the values
    /// that are in none.
    pub fn new(mut runs: Vec<Range<u128>>, is_negated: bool, greatest: u128) -> Self {
        runs.iter_mut().for_each(|run| run.end = run.end.min(greatest + 1));
        runs.retain(|run| !run.is_empty());
        runs.sort_unstable_by_key(|run| run.start);
        runs.dedup_by(|next, joined| {
            let touches = next.start <= joined.end;
            if touches {
                joined.end = joined.end.max(next.end);
            }
            touches
        });
        if is_negated {
            let starts = [1].into_iter().chain(runs.iter().map(|run| run.end));
            let ends = runs.iter().map(|run| run.start).chain([greatest + 1]);
            runs = starts
                .zip(ends)
                .map(|(start, end)| start..end)
                .filter(|gap| !gap.is_empty())
                .collect();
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

    /// The runs that have a code from `least` to `greatest`.
    fn meeting(&self, least: u128, greatest: u128) -> &[Range<u128>] {
        let from = &self.runs[self.runs.partition_point(|run| run.end <= least)..];
        &from[..from.partition_point(|run| run.start <= greatest)]
    }

    #[inline]
    fn contains(&self, code: u128) -> bool {
        match self.bits[..] {
            [] => !self.meeting(code, code).is_empty(),
            _ => bitset::contains(&self.bits, code as u32),
        }
    }

    /// Whether all codes of a block are in it, or none. `None` if the bounds do not tell.
    pub fn verdict(&self, [least, present, greatest]: Bounds) -> Option<bool> {
        let of_missing = (least == 0).then(|| !self.meeting(0, 0).is_empty());
        let of_present = match self.meeting(present, greatest) {
            _ if greatest == 0 => return of_missing,
            [] => false,
            [run] if run.start <= present && greatest < run.end => true,
            _ => return None,
        };
        of_missing.is_none_or(|of_missing| of_missing == of_present).then_some(of_present)
    }
}

/// Stored codes, of whichever size. Damaged ones may be any numbers.
pub(super) trait Codes: Send + Sync {
    fn get(&self, row: usize) -> u128;

    fn bounds(&self, block: usize) -> Bounds;

    /// What [`Codes::bounds`] reads of all blocks.
    fn bytes_of_bounds(&self) -> &[u8];

    /// What [`Codes::mark`] reads.
    fn bytes_of(&self, block: usize) -> &[u8];

    /// Sets the bits of a block's rows whose codes are in `set`.
    fn mark(&self, block: usize, set: &CodeSet, out: &mut BlockBits);

    fn verify(&self, greatest: u128, name: &str) -> Result<(), Fault>;
}

struct Stored<C> {
    codes: Slab<C>,
    bounds: Slab<C>,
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

    fn bounds(&self, block: usize) -> Bounds {
        self.bounds.as_chunks::<3>().0[block].map(Into::into)
    }

    fn bytes_of_bounds(&self) -> &[u8] {
        self.bounds.bytes()
    }

    fn bytes_of(&self, block: usize) -> &[u8] {
        zerocopy::IntoBytes::as_bytes(self.block(block))
    }

    fn mark(&self, block: usize, set: &CodeSet, out: &mut BlockBits) {
        let [least, _, greatest] = self.bounds(block);
        let runs = set.meeting(least, greatest);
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
            let bounds = bounds_of(self.block(block).iter().map(|&code| code.into()));
            ensure!(
                bounds == self.bounds(block) && bounds[2] <= greatest,
                "section \"{name}codes\" is beyond its bounds in block {block}"
            );
        }
        Ok(())
    }
}
