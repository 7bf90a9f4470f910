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
use crate::search::{ScoredRow, SearchContext, TopK};
use crate::space::Objects;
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
    /// For each duplicate, the end of its *run*: the adjacent duplicates with an equal object. They
    /// have the same true distance. Empty if that is not known.
    run_ends: Slab<Row>,
}

impl Duplicates {
    /// The query's own row, if that row is a representative.
    pub fn node_of_own_row(&self, context: &SearchContext) -> Option<Row> {
        context.request.own_row.filter(|&row| (row as usize) < self.representatives)
    }

    /// Appends the duplicates to `order`, which holds the representatives in their final order.
    pub fn pack(
        objects: &Objects,
        order: &mut Vec<Ordinal>,
        pairs: Vec<(Ordinal, Ordinal)>,
        sections: &mut SectionWriter,
    ) {
        let row_of = RowOrder::new(order).inverse(order.len() + pairs.len());
        let mut runs: Vec<(Row, Ordinal, Ordinal)> = Vec::with_capacity(pairs.len());
        for run in DuplicateGroups::new(pairs.len(), |at| objects.words(pairs[at].1)).iter() {
            let (chosen, first) = pairs[run[0] as usize];
            runs.extend(
                run.iter().map(|&at| (row_of[chosen.index()], first, pairs[at as usize].1)),
            );
        }
        runs.sort_unstable();
        let mut run_ends = Vec::with_capacity(runs.len());
        for run in runs.chunk_by(|a, b| a.1 == b.1) {
            let end = run_ends.len() + run.len();
            run_ends.resize(end, (order.len() + end) as Row);
        }
        let (representative_of, ordinals): (Vec<Row>, Vec<Ordinal>) =
            runs.into_iter().map(|(representative, _, ordinal)| (representative, ordinal)).unzip();
        let mut duplicated =
            vec![0; if ordinals.is_empty() { 0 } else { order.len().div_ceil(64) }];
        for &row in &representative_of {
            bitset::insert(&mut duplicated, row);
        }
        sections.copy("followed", Access::Random, &duplicated);
        sections.copy("leader-of", Access::Random, &representative_of);
        let mut optional = SectionWriter::default();
        optional.copy("run-ends", Access::Random, &run_ends);
        sections.nest_optional("duplicates", optional);
        order.extend(ordinals);
    }

    pub fn open(sections: &SectionReader, rows: usize) -> Result<Self, Fault> {
        let representative_of: Slab<Row> = sections.list("leader-of")?;
        let count = representative_of.len();
        ensure!(count < rows, "section \"method.leader-of\" leaves no representative");
        let duplicated = sections.list("followed")?;
        let run_ends = match sections.has("duplicates.run-ends") {
            true => sections.array("duplicates.run-ends", count, 1)?,
            false => Slab::default(),
        };
        Ok(Self { representatives: rows - count, duplicated, representative_of, run_ends })
    }

    /// The duplicates of the representative `row`. Those of a run are in insertion order.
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

    /// The rows after `row` in its run. The range is within the segment even if it is damaged.
    #[inline]
    pub fn rest_of_run(&self, row: Row) -> Range<Row> {
        let at = (row as usize).checked_sub(self.representatives);
        let end = at.and_then(|at| self.run_ends.get(at)).map_or(0, |&end| end);
        row + 1..end.clamp(row + 1, (self.representatives + self.representative_of.len()) as Row)
    }

    /// Adds the rows that need a true distance to `candidates`: the node's own row if it is
    /// admitted, and the first admitted row of each run. Returns how many there would be without a
    /// filter.
    #[inline]
    pub fn add_candidates(
        &self,
        node: ScoredRow,
        top: &TopK,
        candidates: &mut Vec<ScoredRow>,
    ) -> usize {
        candidates.extend(top.admits(node.row()).then_some(node));
        let (mut rest, mut count) = (self.of(node.row()), 1);
        while !rest.is_empty() {
            let end = self.rest_of_run(rest.start).end;
            let first = (rest.start..end).find(|&row| top.admits(row));
            candidates.extend(first.map(|row| node.with_row(row)));
            (rest.start, count) = (end, count + 1);
        }
        count
    }

    pub fn verify(&self) -> Result<(), Fault> {
        let known = |&row: &Row| {
            (row as usize) < self.representatives && bitset::contains(&self.duplicated, row)
        };
        ensure!(
            self.representative_of.is_sorted() && self.representative_of.iter().all(known),
            "section \"method.leader-of\" is out of order or names a row that is no representative"
        );
        let mut end = self.representatives;
        for run in self.run_ends.chunk_by(|a, b| a == b) {
            let owners = &self.representative_of[end - self.representatives..][..run.len()];
            end += run.len();
            ensure!(
                run[0] as usize == end && owners.first() == owners.last(),
                "section \"method.duplicates.run-ends\" does not divide the duplicates into runs"
            );
        }
        Ok(())
    }
}
