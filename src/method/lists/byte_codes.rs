//! The byte codes of a graph's lists. They repeat the codes in the nodes, but side by side: the
//! nodes of a list span so many pages that reading a few codes from them takes twice as long.

use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab};
use crate::kernel::bytes::sum_of_gaps;
use crate::kernel::{dispatch, prefetch};
use crate::method::duplicates::Duplicates;
use crate::row::Row;
use crate::search::{Codes, Event, SearchContext};
use crate::store::SectionWriter;

/// Codes are prefetched this far ahead. Comparing them takes as long as a cache miss.
const CODES_AHEAD: usize = 16;

pub(in crate::method) struct ByteCodes {
    codes: Codes,
    /// Empty unless the codec needs lifts.
    lifts: Slab<f32>,
    /// The rows that have the same code as a listed row, and are in no list themselves.
    pub(super) duplicates: Duplicates,
}

impl ByteCodes {
    pub(super) fn pack(codes: &Codes, lifts: &[f32], sections: &mut SectionWriter) {
        sections.slab("codes", Access::Random, &codes.bytes);
        sections.copy("lifts", Access::Random, lifts);
    }

    pub fn open(
        sections: &SectionReader,
        (width, has_lifts): (usize, bool),
        duplicates: Duplicates,
    ) -> Result<Self, Fault> {
        let rows = duplicates.representatives;
        let lifts = sections.array("lifts", rows, has_lifts.into())?;
        Ok(Self { codes: Codes::open(sections, "codes", rows, width)?, lifts, duplicates })
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, row: Row) {
        prefetch(
            self.codes
                .bytes
                .get(row as usize * self.codes.width..(row as usize + 1) * self.codes.width)
                .unwrap_or(&[]),
        );
    }

    /// Sets `out` to the lifted squared distances between `code` and the codes of `rows`.
    pub(super) fn score(
        &self,
        context: &mut SearchContext,
        code: &[u8],
        rows: &[Row],
        out: &mut Vec<f32>,
    ) {
        let codes = self.codes.grid();
        context.pager.fetch_each(rows.iter().map(|&row| codes.row(row)));
        context.meter.record(Event::ScatteredCodes { count: rows.len(), width: code.len() });
        out.resize(rows.len(), 0.0);
        rows.iter().take(CODES_AHEAD).for_each(|&row| prefetch(codes.row(row)));
        dispatch!(simd => for (at, (&row, out)) in rows.iter().zip(&mut *out).enumerate() {
            if let Some(&later) = rows.get(at + CODES_AHEAD) {
                prefetch(codes.row(later));
            }
            *out = sum_of_gaps::<_, true>(simd, codes.row(row), code) as i32 as f32;
        });
        if !self.lifts.is_empty() {
            for (&row, out) in rows.iter().zip(out) {
                *out += self.lifts.get(row as usize).unwrap_or(&0.0);
            }
        }
    }
}
