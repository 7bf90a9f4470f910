//! Where each list's rows and blocks are stored.
//!
//! A list holds its representatives, which all differ, and then their duplicates. Representatives
//! that have duplicates come first, and the duplicates follow in the same order. A duplicate has no
//! code and costs no distance, because it is as far from a query as its representative.

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::kernel::fastscan::MAX_DEGREE;
use crate::row::Row;
use crate::search::SearchContext;

/// The codes in a block: as many as the fast-scan kernel scores at once.
pub(in crate::method) const BLOCK_ROWS: usize = MAX_DEGREE;

/// A record of the section `lists`. An extra record at the end holds the totals.
#[derive(Clone, Copy, Default, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(in crate::method) struct ListStart {
    pub row: Row,
    pub representatives: u32,
    /// The number of blocks in all earlier lists. It is counted even if there are no codes.
    pub block: u32,
    /// The number of representatives with duplicates in all earlier lists.
    pub duplicated: u32,
}

/// One list. Its ranges stay within the segment even if the section is damaged.
#[derive(Clone)]
pub(in crate::method) struct List<'a> {
    pub representatives: Range<Row>,
    pub first_block: usize,
    /// For each representative that has duplicates, the row after its last duplicate.
    duplicate_ends: &'a [Row],
    end: Row,
}

impl List<'_> {
    pub fn blocks(&self) -> usize {
        self.representatives.len().div_ceil(BLOCK_ROWS)
    }

    /// How many representatives have duplicates. They are the first in the list.
    #[inline]
    pub fn with_duplicates(&self) -> usize {
        self.duplicate_ends.len()
    }

    /// The duplicates of the representative `row`, in insertion order.
    #[inline]
    pub fn duplicates(&self, row: Row) -> Range<Row> {
        let place = (row - self.representatives.start) as usize;
        let Some(&end) = self.duplicate_ends.get(place) else { return 0..0 };
        let start = place.checked_sub(1).map_or(0, |before| self.duplicate_ends[before]);
        start.max(self.representatives.end)..end.min(self.end)
    }
}

pub(in crate::method) struct Lists {
    starts: Slab<ListStart>,
    duplicate_ends: Slab<Row>,
    pub rows: Row,
}

impl Lists {
    pub fn open(sections: &SectionReader, count: usize, rows: usize) -> Result<Self, Fault> {
        let starts = sections.array("lists", count + 1, 1)?;
        Ok(Self { starts, duplicate_ends: sections.list("copy-ends")?, rows: rows as Row })
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of lists that a search reads. `None` if that is all lists, since a scan is
    /// faster.
    pub fn to_read(&self, context: &SearchContext) -> Option<usize> {
        Some(context.request.effort).filter(|&count| count < self.len())
    }

    /// The number of lists that hold `k` rows on average.
    pub fn holding(&self, k: usize) -> usize {
        k.saturating_mul(self.len()).div_ceil(self.rows as usize).max(1)
    }

    /// The list that holds `row`.
    pub fn holder_of(&self, row: Row) -> usize {
        self.starts[1..self.len()].partition_point(|start| start.row <= row)
    }

    /// The records that [`Lists::get`] reads.
    #[inline]
    pub fn starts_of(&self, list: usize) -> &[ListStart] {
        &self.starts[list..list + 2]
    }

    #[inline]
    pub fn get(&self, list: usize) -> List<'_> {
        let own = self.starts[list];
        let next = self.starts[list + 1];
        let end = next.row.min(self.rows);
        List {
            representatives: own.row.min(end)..own.row.saturating_add(own.representatives).min(end),
            first_block: own.block as usize,
            duplicate_ends: self
                .duplicate_ends
                .get(own.duplicated as usize..next.duplicated as usize)
                .unwrap_or(&[]),
            end,
        }
    }

    /// Checks that every row is in exactly one list. Returns the number of blocks.
    pub fn verify(&self, scope: &str) -> Result<usize, Fault> {
        let mut wanted = ListStart::default();
        for (at, &start) in self.starts[..self.len()].iter().enumerate() {
            let list = self.get(at);
            let last_end = list
                .duplicate_ends
                .iter()
                .try_fold(list.representatives.end, |start, &end| (start < end).then_some(end));
            ensure!(
                start == ListStart { representatives: list.representatives.len() as u32, ..wanted }
                    && (list.with_duplicates().max(1)..).contains(&list.representatives.len())
                    && last_end == Some(list.end),
                "section \"{scope}lists\" does not cover the rows of list {at}"
            );
            wanted.row = list.end;
            wanted.block += list.blocks() as u32;
            wanted.duplicated += list.with_duplicates() as u32;
        }
        ensure!(
            self.starts[self.len()] == wanted
                && wanted.row == self.rows
                && wanted.duplicated as usize == self.duplicate_ends.len(),
            "section \"{scope}lists\" does not end with the segment"
        );
        Ok(wanted.block as usize)
    }
}
