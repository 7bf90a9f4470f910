//! A graph that is walked on true distances, for spaces that have no codes.

use super::adjacency::{Adjacency, verify_reachable};
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab};
use crate::kernel::fastscan::MAX_DEGREE;
use crate::method::definition::Method;
use crate::method::duplicates::Duplicates;
use crate::row::Row;
use crate::search::{Again, SearchContext, walk};
use crate::store::SectionWriter;

pub(super) struct Plain {
    duplicates: Duplicates,
    entry_points: Slab<Row>,
    neighbours: Slab<[Row; MAX_DEGREE]>,
}

impl Plain {
    pub fn pack(adjacency: Adjacency, sections: &mut SectionWriter) {
        let shape = (adjacency.len(), MAX_DEGREE);
        sections.records("neighbours", Access::Random, shape, move |row, out: &mut [Row]| {
            adjacency.store(row as Row, out);
        });
    }

    pub fn open(
        sections: &SectionReader,
        duplicates: Duplicates,
        entry_points: Slab<Row>,
    ) -> Result<Self, Fault> {
        let neighbours = sections.array("neighbours", duplicates.representatives, 1)?;
        Ok(Self { duplicates, entry_points, neighbours })
    }
}

impl Method for Plain {
    fn search(&self, context: &mut SearchContext, again: Again) {
        let lists = &self.neighbours[..];
        let neighbours = |row: Row| &lists[row as usize][..];
        let duplicates = |row: Row| self.duplicates.of(row);
        let nodes = self.duplicates.representatives;
        let own = self.duplicates.node_of_own_row(context);
        let starts = if own.is_some() { own.as_slice() } else { &self.entry_points };
        walk::search(context, again, nodes, starts, neighbours, duplicates);
    }

    fn spends_on_rejected_rows(&self) -> bool {
        true
    }

    fn verify(&self) -> Result<(), Fault> {
        let neighbours = |row: Row| &self.neighbours[row as usize][..];
        verify_reachable(&self.duplicates, &self.entry_points, "neighbours", neighbours)
    }
}
