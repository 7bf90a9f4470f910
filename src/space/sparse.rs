//! `sparse-cosine`, `sparse-angular`, `sparse-dot` and `jaccard`. Memory use does not depend on the
//! largest index.

use super::dense::angular::angle;
use super::distance::Similarity;
use super::lists::Lists;
use super::prelude::*;
use crate::format::cast;

pub(super) const SPARSE_COSINE: Definition = Definition {
    name: "sparse-cosine",
    summary: "1 - cosine similarity, for sparse vectors",
    aliases: &["cosinesimil_sparse", "cosinesimil_sparse_fast"],
    settings: &[],
    make: |_| Arc::new(Sparse(Similarity::Cosine)),
};

pub(super) const SPARSE_ANGULAR: Definition = Definition {
    name: "sparse-angular",
    summary: "The angle between sparse vectors, in radians",
    aliases: &["angulardist_sparse", "angulardist_sparse_fast"],
    settings: &[],
    make: |_| Arc::new(Sparse(Similarity::Angle)),
};

pub(crate) const SPARSE_DOT: Definition = Definition {
    name: "sparse-dot",
    summary: "The negated dot product of sparse vectors",
    aliases: &["negdotprod_sparse", "negdotprod_sparse_fast"],
    settings: &[],
    make: |_| Arc::new(Sparse(Similarity::Dot)),
};

pub(super) const JACCARD: Definition = Definition {
    name: "jaccard",
    summary: "Jaccard distance between sets: 1 - |intersection| / |union|",
    aliases: &["jaccard_sparse"],
    settings: &[],
    make: |_| Arc::new(Sparse(Similarity::Jaccard)),
};

/// A smaller cosine distance is rounding error (45 times the epsilon of `f64`), and becomes 0.
const ROUNDING_NOISE: f64 = 1e-14;
/// The preferred number of hash slots for each term. About one look-up in 32 then collides.
const SLOTS_PER_TERM: usize = 32;
/// The preferred limit on the hash slots. They take 16 KiB, which fits the first-level cache.
const MAX_CACHED_SLOTS: usize = 4096;
/// The fewest hash slots for each term, even above [`MAX_CACHED_SLOTS`]. Fewer make probes long.
const MIN_SLOTS_PER_TERM: usize = 4;
/// 2^32 over the golden ratio, which scatters consecutive indices.
const HASH_FACTOR: u32 = 0x9e37_79b9;

/// The indices and values of a sparse vector or a set. The values are scaled to unit length, unless
/// `similarity` is the dot product.
pub(crate) fn terms<'a>(
    object: &'a Object,
    similarity: Similarity,
) -> impl ExactSizeIterator<Item = (u32, f64)> + 'a {
    let (indices, values): (&[u32], &[f32]) = match object {
        Object::Sparse { indices, values } => (indices, values),
        Object::Set(members) => (members, &[]),
        _ => (&[], &[]),
    };
    let scale = if similarity == Similarity::Dot { 1.0 } else { unit_scale(object) };
    let value = move |at: usize| values.get(at).map_or(1.0, |&value| f64::from(value));
    indices.iter().enumerate().map(move |(at, &index)| (index, value(at) * scale))
}

/// The factor that scales the object to unit length, or 0 if the object's length is 0.
fn unit_scale(object: &Object) -> f64 {
    let squared = match object {
        Object::Sparse { values, .. } => values.iter().map(|&v| f64::from(v) * f64::from(v)).sum(),
        Object::Set(members) => members.len() as f64,
        _ => 0.0,
    };
    if squared > 0.0 { 1.0 / squared.sqrt() } else { 0.0 }
}

struct Sparse(Similarity);

impl Sparse {
    /// Whether each row stores the factor that scales it to unit length.
    fn stores_scales(&self) -> bool {
        matches!(self.0, Similarity::Cosine | Similarity::Angle)
    }
}

impl Distance for Sparse {
    fn kind(&self) -> Kind {
        if self.0 == Similarity::Jaccard { Kind::Set } else { Kind::Sparse }
    }

    fn pack<'a>(&'a self, objects: Picked<'a>, _: bool, _: &Monitor) -> SectionWriter<'a> {
        Lists::pack(objects, self.stores_scales().then_some(unit_scale))
    }

    fn open(&self, sections: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault> {
        let lists = Lists::open(sections, shape, self.kind(), self.stores_scales())?;
        Ok(Box::new(SparseTable { lists, similarity: self.0 }))
    }

    fn similarity(&self) -> Option<Similarity> {
        Some(self.0)
    }

    fn is_dot_product(&self, _: f32) -> bool {
        self.0 == Similarity::Dot
    }

    fn is_squared(&self) -> bool {
        self.0 == Similarity::Cosine
    }
}

/// A query whose members are all below this gets a byte table, which fits the first-level cache.
const MAX_MARKS: u32 = 16 << 10;

pub(super) struct SparseTable {
    pub lists: Lists,
    pub similarity: Similarity,
}

impl Table for SparseTable {
    fn object(&self, row: u32) -> Object<'_> {
        self.lists.object(row)
    }

    fn scorer<'a>(&'a self, query: &Object) -> Box<dyn Scorer + 'a> {
        Box::new(SparseScorer { table: self, query: QueryTerms::new(query, self.similarity) })
    }

    fn bytes_of(&self, rows: Range<u32>) -> &[u8] {
        self.lists.bytes_of(rows)
    }

    fn workload(&self) -> Workload {
        let mean_words = self.lists.mean_words();
        match self.similarity {
            Similarity::Jaccard => Workload::Sets { mean_words },
            _ => Workload::SparseVectors { mean_words },
        }
    }

    fn verify(&self) -> Result<(), Fault> {
        self.lists.verify()
    }
}

/// The query's terms, in a hash table that is so empty that a look-up nearly always takes one
/// probe. The look-ups of a row's terms are then independent loads. Merging two sorted lists
/// instead would mispredict a branch for each term.
pub(super) struct QueryTerms {
    /// Positions in `terms`. Position 0 is a term of weight 0 that marks an empty slot.
    slots: Vec<u32>,
    /// Indices and their weights.
    terms: Vec<(u32, f64)>,
    /// Shifting a hash right by this many bits gives a slot number.
    shift: u32,
    /// For a set of small members: 1 at each member, and a final 0. Empty for other queries.
    marks: Vec<u8>,
}

impl QueryTerms {
    pub fn new(query: &Object, similarity: Similarity) -> Self {
        let terms: Vec<_> = [(0, 0.0)].into_iter().chain(terms(query, similarity)).collect();
        let size = (terms.len() * SLOTS_PER_TERM)
            .min(MAX_CACHED_SLOTS)
            .max(terms.len() * MIN_SLOTS_PER_TERM)
            .next_power_of_two();
        let shift = u32::BITS - size.trailing_zeros();
        let mut marks = Vec::new();
        if let Object::Set(members) = query
            && let Some(&last @ ..MAX_MARKS) = members.iter().max()
        {
            marks.resize(last as usize + 2, 0);
            members.iter().for_each(|&member| marks[member as usize] = 1);
        }
        let mut table = Self { slots: vec![0; size], terms, shift, marks };
        for place in 1..table.terms.len() {
            let (slot, _) = table.find(table.terms[place].0);
            table.slots[slot] = place as u32;
        }
        table
    }

    /// The slot that holds or would hold `index`, and the position in `terms` that the slot holds.
    #[inline(always)]
    fn find(&self, index: u32) -> (usize, usize) {
        let mut slot = (index.wrapping_mul(HASH_FACTOR) >> self.shift) as usize;
        loop {
            let place = self.slots[slot] as usize;
            // `|` makes one branch of the two tests, and that branch is nearly always taken.
            if (place == 0) | (self.terms[place].0 == index) {
                return (slot, place);
            }
            slot = (slot + 1) & (self.slots.len() - 1);
        }
    }

    /// The position of `index` among the query's indices, counted from 1, or 0 if it is not there.
    #[inline(always)]
    pub fn place(&self, index: u32) -> usize {
        self.find(index).1
    }

    /// Returns 0 for an index that is not in the query.
    #[inline(always)]
    fn weight(&self, index: u32) -> f64 {
        self.terms[self.place(index)].1
    }

    #[inline(always)]
    fn contains(&self, index: u32) -> bool {
        self.place(index) != 0
    }

    /// The dot product with a row, whose `words` are its indices and then its values.
    #[inline(always)]
    fn dot(&self, words: &[u32]) -> f64 {
        let (indices, values) = words.split_at(words.len() / 2);
        let terms = indices.iter().zip(cast::<_, f32>(values));
        terms.map(|(&index, &value)| self.weight(index) * f64::from(value)).sum()
    }

    #[inline(always)]
    fn cosine(&self, words: &[u32], row_scale: f64) -> f64 {
        match 1.0 - self.dot(words) * row_scale {
            ..ROUNDING_NOISE => 0.0,
            distance => distance.min(2.0),
        }
    }

    #[inline(always)]
    fn jaccard(&self, members: &[u32]) -> f32 {
        let query_len = self.terms.len() - 1;
        let shared = match self.marks.len().checked_sub(1) {
            Some(last) => members
                .iter()
                .map(|&member| usize::from(self.marks[last.min(member as usize)]))
                .sum(),
            None => members.iter().filter(|&&member| self.contains(member)).count(),
        };
        let union = members.len() + query_len - shared;
        // A damaged row may repeat a member, so `shared` may exceed `union`.
        (union.saturating_sub(shared) as f64 / union.max(1) as f64) as f32
    }
}

struct SparseScorer<'a> {
    table: &'a SparseTable,
    query: QueryTerms,
}

impl Scorer for SparseScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        let lists = &self.table.lists;
        let query = &self.query;
        match self.table.similarity {
            Similarity::Cosine => lists.score(rows, out, |row| {
                let (scale, words) = lists.row(row);
                query.cosine(words, scale) as f32
            }),
            Similarity::Angle => lists.score(rows, out, |row| {
                let (scale, words) = lists.row(row);
                angle(query.cosine(words, scale))
            }),
            // Negating would turn 0 into -0, which sorts before it.
            Similarity::Dot => {
                lists.score(rows, out, |row| 0.0 - query.dot(lists.row(row).1) as f32)
            }
            Similarity::Jaccard => lists.score(rows, out, |row| query.jaccard(lists.row(row).1)),
        }
    }

    /// Each word of a row takes about one look-up in the query.
    fn nanoseconds(&self) -> usize {
        self.table.lists.mean_words() as usize
    }
}
