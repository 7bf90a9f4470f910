//! Where each list's rows, blocks and copies lie.
//!
//! A list's rows are its *entries*, which all differ, and then the *copies* of some of them. The
//! entries that have copies come first, and their copies follow in the same order. A copy has no
//! code and takes no distance: it is as far as its entry.

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::kernel::fastscan::MAX_DEGREE;
use crate::row::Row;

/// The entries whose codes share a block.
pub(super) const BLOCK_ROWS: usize = MAX_DEGREE;

/// A record of the section `lists`. One more than there are lists holds the totals.
#[derive(Clone, Copy, Default, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(super) struct ListStart {
    pub row: Row,
    pub entries: u32,
    /// The blocks of all earlier lists, were they to have codes.
    pub block: u32,
    /// Their entries that have copies.
    pub copied: u32,
}

/// One list. Even from a damaged section, its ranges run forwards and lie within the segment.
#[derive(Clone)]
pub(super) struct List<'a> {
    pub representatives: Range<Row>,
    pub first_block: usize,
    /// For each of the first entries, the row after its last copy.
    copy_ends: &'a [Row],
    end: Row,
}

impl List<'_> {
    pub fn blocks(&self) -> usize {
        self.representatives.len().div_ceil(BLOCK_ROWS)
    }

    /// How many entries, from the first, have copies.
    #[inline]
    pub fn with_duplicates(&self) -> usize {
        self.copy_ends.len()
    }

    /// The copies of the entry at this place, in the order of insertion.
    #[inline]
    pub fn duplicates(&self, place: usize) -> Range<Row> {
        let Some(&end) = self.copy_ends.get(place) else { return 0..0 };
        let start = place.checked_sub(1).map_or(0, |before| self.copy_ends[before]);
        start.max(self.representatives.end)..end.min(self.end)
    }
}

pub(super) struct Lists {
    starts: Slab<ListStart>,
    copy_ends: Slab<Row>,
    rows: Row,
}

impl Lists {
    pub fn open(sections: &SectionReader, count: usize, rows: usize) -> Result<Self, Fault> {
        let starts = sections.array("lists", count + 1, 1)?;
        Ok(Self { starts, copy_ends: sections.list("copy-ends")?, rows: rows as Row })
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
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
            representatives: own.row.min(end)..own.row.saturating_add(own.entries).min(end),
            first_block: own.block as usize,
            copy_ends: self.copy_ends.get(own.copied as usize..next.copied as usize).unwrap_or(&[]),
            end,
        }
    }

    /// Checks that every row is in one list, once. Returns the blocks that the lists take.
    pub fn verify(&self) -> Result<usize, Fault> {
        let mut wanted = ListStart::default();
        for (at, &start) in self.starts[..self.len()].iter().enumerate() {
            let list = self.get(at);
            let copies = list
                .copy_ends
                .iter()
                .try_fold(list.representatives.end, |start, &end| (start < end).then_some(end));
            ensure!(
                start == ListStart { entries: list.representatives.len() as u32, ..wanted }
                    && (list.with_duplicates().max(1)..).contains(&list.representatives.len())
                    && copies == Some(list.end),
                "section \"method.lists\" does not cover the rows of list {at}"
            );
            wanted.row = list.end;
            wanted.block += list.blocks() as u32;
            wanted.copied += list.with_duplicates() as u32;
        }
        ensure!(
            self.starts[self.len()] == wanted
                && wanted.row == self.rows
                && wanted.copied as usize == self.copy_ends.len(),
            "section \"method.lists\" does not end with the segment"
        );
        Ok(wanted.block as usize)
    }
}
