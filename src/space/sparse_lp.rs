//! `sparse-lp`: Minkowski distance between sparse vectors.
//!
//! Both vectors are written out densely over the indices that either has. The dense kernel then
//! takes the norm, so no large terms have to cancel, and a copy is at distance 0.

use zerocopy::IntoBytes;

use super::dense::minkowski::POWER;
use super::distance::Similarity;
use super::lists::Lists;
use super::prelude::*;
use super::sparse::QueryTerms;
use crate::format::cast;
use crate::kernel::dense::{PAD, Record, norm};
use crate::kernel::dispatch;
use crate::settings::Field;

pub(super) const SPARSE_LP: Definition = Definition {
    name: "sparse-lp",
    summary: "lp for sparse vectors",
    aliases: &["lp_sparse", "l1_sparse", "l2_sparse", "linf_sparse"],
    settings: &[POWER],
    make: |settings| Arc::new(SparseLp { p: f32::read(&POWER, settings) }),
};

struct SparseLp {
    p: f32,
}

impl Distance for SparseLp {
    fn kind(&self) -> Kind {
        Kind::Sparse
    }

    fn pack<'a>(&'a self, objects: Picked<'a>, _: bool, _: &Monitor) -> SectionWriter<'a> {
        Lists::pack(objects, None::<fn(&Object) -> f64>)
    }

    fn open(&self, sections: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault> {
        Ok(Box::new(LpTable {
            lists: Lists::open(sections, shape, Kind::Sparse, false)?,
            p: self.p,
        }))
    }
}

struct LpTable {
    lists: Lists,
    p: f32,
}

impl Table for LpTable {
    fn object(&self, row: u32) -> Object<'_> {
        self.lists.object(row)
    }

    fn scorer<'a>(&'a self, query: &Object) -> Box<dyn Scorer + 'a> {
        let values =
            if let Object::Sparse { values, .. } = query { values.to_vec() } else { Vec::new() };
        Box::new(LpScorer {
            table: self,
            terms: QueryTerms::new(query, Similarity::Dot),
            len: values.len(),
            query: values,
            row: Vec::new(),
        })
    }

    fn bytes_of(&self, rows: Range<u32>) -> &[u8] {
        self.lists.bytes_of(rows)
    }

    /// A distance goes through the values of both vectors.
    fn workload(&self) -> Workload {
        Workload::SparseVectors { mean_words: 2.0 * self.lists.mean_words() }
    }

    fn verify(&self) -> Result<(), Fault> {
        self.lists.verify()
    }
}

struct LpScorer<'a> {
    table: &'a LpTable,
    terms: QueryTerms,
    /// The query's `len` values, and then zeros.
    query: Vec<f32>,
    len: usize,
    /// A row's values at the query's indices, and then its other values.
    row: Vec<f32>,
}

impl Scorer for LpScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        let Self { table: LpTable { lists, p }, terms, query, len, row: dense } = self;
        lists.score(rows, out, |row| {
            let words = lists.row(row).1;
            let (indices, values) = words.split_at(words.len() / 2);
            let width = (*len + indices.len()).next_multiple_of(PAD);
            query.resize(query.len().max(width), 0.0);
            dense.clear();
            dense.resize(width, 0.0);
            for ((&index, &value), own) in indices.iter().zip(cast::<_, f32>(values)).zip(*len..) {
                dense[terms.place(index).checked_sub(1).unwrap_or(own)] = value;
            }
            dispatch!(simd => norm(simd, *p, Record::new(dense.as_bytes()), &query[..width]))
        });
    }

    fn nanoseconds(&self) -> usize {
        self.len + self.table.lists.mean_words() as usize
    }
}
