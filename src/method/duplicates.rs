//! The duplicates in a graph: rows with equal codes or, without codes, equal objects.
//!
//! Duplicates would fill each other's adjacency lists and trap a walk, so only the representative
//! of each group is a node. The representatives are the first rows of the segment.

use std::ops::Range;

use crate::bitset;
use crate::build::{BuildContext, DuplicateGroups};
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::row::{Ordinal, Row, RowOrder};
use crate::store::SectionWriter;

/// Returns the representatives in ascending order, and a pair (representative, duplicate) for every
/// other row. A representative may become an entry point, so it is not held out if possible.
pub(super) fn deduplicate<'k>(
    context: &BuildContext,
    key: impl Fn(Ordinal) -> &'k [u32] + Sync,
) -> (Vec<Ordinal>, Vec<(Ordinal, Ordinal)>) {
    let mut representatives = Vec::new();
    let mut duplicates = Vec::new();
    for group in DuplicateGroups::new(context.rows(), |at| key(Ordinal::new(at))).iter() {
        let members = group.iter().map(|&at| Ordinal::new(at as usize));
        let chosen = members.clone().find(|&member| !context.is_held_out(member));
        let chosen = chosen.unwrap_or(Ordinal::new(group[0] as usize));
        representatives.push(chosen);
        duplicates.extend(members.filter(|&other| other != chosen).map(|other| (chosen, other)));
    }
    representatives.sort_unstable();
    (representatives, duplicates)
}

#[derive(Clone)]
pub(super) struct Duplicates {
    pub representatives: usize,
    /// A bit for each representative, which is set if it has duplicates.
    duplicated: Slab<u64>,
    /// The representative of each duplicate. The duplicates are sorted by it.
    pub representative_of: Slab<Row>,
}

impl Duplicates {
    /// Appends the duplicates to `order`, which holds the representatives in their final order.
    pub fn pack(
        order: &mut Vec<Ordinal>,
        pairs: Vec<(Ordinal, Ordinal)>,
        sections: &mut SectionWriter,
    ) {
        let row_of = RowOrder::new(order).inverse(order.len() + pairs.len());
        let by_row = pairs.into_iter().map(|(chosen, other)| (row_of[chosen.index()], other));
        let mut pairs: Vec<(Row, Ordinal)> = by_row.collect();
        pairs.sort_unstable();
        let (representative_of, ordinals): (Vec<Row>, Vec<Ordinal>) = pairs.into_iter().unzip();
        let mut duplicated =
            vec![0; if ordinals.is_empty() { 0 } else { order.len().div_ceil(64) }];
        for &row in &representative_of {
            bitset::insert(&mut duplicated, row);
        }
        sections.copy("followed", Access::Random, &duplicated);
        sections.copy("leader-of", Access::Random, &representative_of);
        order.extend(ordinals);
    }

    pub fn open(sections: &SectionReader, rows: usize) -> Result<Self, Fault> {
        let representative_of: Slab<Row> = sections.list("leader-of")?;
        let count = representative_of.len();
        ensure!(count < rows, "section \"method.leader-of\" leaves no representative");
        let duplicated = sections.list("followed")?;
        Ok(Self { representatives: rows - count, duplicated, representative_of })
    }

    /// The duplicates of the representative `row`, in insertion order.
    #[inline]
    pub fn of(&self, row: Row) -> Range<Row> {
        if !bitset::contains(&self.duplicated, row) {
            return 0..0;
        }
        let first_from = |from: Row| {
            (self.representatives + self.representative_of.partition_point(|&of| of < from)) as Row
        };
        first_from(row)..first_from(row + 1)
    }

    pub fn verify(&self) -> Result<(), Fault> {
        let known = |&row: &Row| {
            (row as usize) < self.representatives && bitset::contains(&self.duplicated, row)
        };
        ensure!(
            self.representative_of.is_sorted() && self.representative_of.iter().all(known),
            "section \"method.leader-of\" is out of order or names a row that is no representative"
        );
        Ok(())
    }
}
