//! `sparse-cosine` and `jaccard`. Memory follows the indices in use, never their range.

use std::ops::Range;
use std::sync::Arc;

use super::lists::Lists;
use super::registry::Definition;
use super::{Distance, Picked, Scorer, Shape, Table, Workload};
use crate::format::{Fault, SectionReader, cast};
use crate::store::SectionWriter;
use crate::{Kind, Object};

pub(super) const SPARSE_COSINE: Definition = Definition {
    name: "sparse-cosine",
    summary: "1 - cos between sparse vectors",
    aliases: &["cosinesimil_sparse", "cosinesimil_sparse_fast"],
    settings: &[],
    make: |_| Arc::new(Sparse(Kind::Sparse)),
};

pub(super) const JACCARD: Definition = Definition {
    name: "jaccard",
    summary: "1 - shared / all, between sets",
    aliases: &["jaccard_sparse"],
    settings: &[],
    make: |_| Arc::new(Sparse(Kind::Set)),
};

/// The indices of a sparse vector or a set, and its values scaled to unit length.
pub(crate) fn unit_terms<'a>(object: &'a Object) -> impl ExactSizeIterator<Item = (u32, f64)> + 'a {
    let (indices, values): (&[u32], &[f32]) = match object {
        Object::Sparse { indices, values } => (indices, values),
        Object::Set(members) => (members, &[]),
        _ => (&[], &[]),
    };
    let scale = unit_scale(object);
    let value = move |at: usize| values.get(at).map_or(1.0, |&value| f64::from(value));
    indices.iter().enumerate().map(move |(at, &index)| (index, value(at) * scale))
}

fn unit_scale(object: &Object) -> f64 {
    let squared = match object {
        Object::Sparse { values, .. } => values.iter().map(|&v| f64::from(v) * f64::from(v)).sum(),
        Object::Set(members) => members.len() as f64,
        _ => 0.0,
    };
    if squared > 0.0 { 1.0 / squared.sqrt() } else { 0.0 }
}

struct Sparse(Kind);

impl Distance for Sparse {
    fn kind(&self) -> Kind {
        self.0
    }

    fn pack<'a>(&'a self, objects: Picked<'a>, _: bool) -> SectionWriter<'a> {
        Lists::pack(objects, (self.0 == Kind::Sparse).then_some(unit_scale))
    }

    fn open(&self, parts: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault> {
        let weighted = self.0 == Kind::Sparse;
        Ok(Box::new(SparseTable { lists: Lists::open(parts, shape, self.0, weighted)?, weighted }))
    }

    fn is_squared(&self) -> bool {
        self.0 == Kind::Sparse
    }
}

struct SparseTable {
    lists: Lists,
    weighted: bool,
}

impl Table for SparseTable {
    fn object(&self, row: u32) -> Object<'_> {
        self.lists.object(row)
    }

    fn scorer<'a>(&'a self, query: &Object) -> Box<dyn Scorer + 'a> {
        Box::new(SparseScorer { table: self, query: Terms::new(query) })
    }

    fn bytes_of(&self, rows: Range<u32>) -> &[u8] {
        self.lists.bytes_of(rows)
    }

    fn workload(&self) -> Workload {
        let mean_words = self.lists.mean_words();
        if self.weighted {
            Workload::SparseVectors { mean_words }
        } else {
            Workload::Sets { mean_words }
        }
    }

    fn verify(&self) -> Result<(), Fault> {
        self.lists.verify()
    }
}

/// The query's terms in a hash table so empty that a look-up nearly always takes one probe:
/// a row's terms are then independent loads, where a merge of sorted lists would mispredict a
/// branch for each.
struct Terms {
    /// Places in `terms`. Place 0 is a term without weight that ends a probe.
    slots: Vec<u32>,
    terms: Vec<(u32, f64)>,
    shift: u32,
}

impl Terms {
    fn new(query: &Object) -> Self {
        let terms: Vec<_> = [(0, 0.0)].into_iter().chain(unit_terms(query)).collect();
        let size = (terms.len() * 32).min(4096).max(terms.len() * 4).next_power_of_two();
        let mut table = Self { slots: vec![0; size], terms, shift: 32 - size.trailing_zeros() };
        for place in 1..table.terms.len() {
            let slot = table.find(table.terms[place].0).0;
            table.slots[slot] = place as u32;
        }
        table
    }

    /// The slot that has or would have `index`, and the place that it holds.
    #[inline(always)]
    fn find(&self, index: u32) -> (usize, usize) {
        let mut slot = (index.wrapping_mul(0x9e37_79b9) >> self.shift) as usize;
        loop {
            let place = self.slots[slot] as usize;
            if (place == 0) | (self.terms[place].0 == index) {
                return (slot, place);
            }
            slot = (slot + 1) & (self.slots.len() - 1);
        }
    }
}

struct SparseScorer<'a> {
    table: &'a SparseTable,
    query: Terms,
}

impl Scorer for SparseScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        let (lists, query) = (&self.table.lists, &self.query);
        if self.table.weighted {
            return lists.score(rows, out, |row| {
                let (scale, words) = lists.row(row);
                let (indices, values) = words.split_at(words.len() / 2);
                let terms = indices.iter().zip(cast::<_, f32>(values));
                let dot: f64 =
                    terms.map(|(&i, &v)| query.terms[query.find(i).1].1 * f64::from(v)).sum();
                match 1.0 - dot * scale {
                    ..1e-14 => 0.0,
                    distance => distance.min(2.0) as f32,
                }
            });
        }
        lists.score(rows, out, |row| {
            let members = lists.row(row).1;
            let shared = members.iter().filter(|&&member| query.find(member).1 != 0).count();
            let all = members.len() + query.terms.len() - 1 - shared;
            (all.saturating_sub(shared) as f64 / all.max(1) as f64) as f32
        });
    }
}
