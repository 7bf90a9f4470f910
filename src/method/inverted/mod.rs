//! `inverted`: exact search of sparse vectors and sets with an inverted index.
//!
//! For each index of the vectors, it stores the rows in which that index occurs. It uses posting
//! lists or, for sets with a small universe such as molecular fingerprints, bitmaps.

mod bitmaps;
mod blocks;
mod jaccard;
mod postings;

use super::definition::{Build, Built, Definition, Heap, Opened, Serves};
use crate::Result;
use crate::build::BuildContext;
use crate::format::{Fault, SectionReader};
use crate::space::{Distance, Shape, Similarity};

pub(crate) const INVERTED: Definition = Definition {
    name: "inverted",
    summary: "Searches sparse vectors and sets exactly, with posting lists or bitmaps",
    settings: &[],
    serves: Serves::Only(&["sparse-cosine", "jaccard", "sparse-dot"]),
    heap: |_| Heap::on_table(0),
    build: Build::Exact(build),
    open,
};

fn build<'a>(context: &'a BuildContext<'a>) -> Result<Built<'a>> {
    let similarity = context.space.similarity().expect("inverted supports only sparse spaces");
    let lists = postings::list_stats(context, similarity)?;
    let count = lists.iter().map(|list| list.len).sum();
    if similarity == Similarity::Jaccard && bitmaps::pay_off(context.rows(), lists.len(), count) {
        return bitmaps::build(context, lists.iter().map(|list| (list.index, list.len)));
    }
    postings::build(context, similarity, &lists)
}

fn open(sections: &SectionReader, space: &dyn Distance, shape: Shape) -> Opened {
    match space.similarity() {
        Some(Similarity::Jaccard) if sections.has("bitmaps") => bitmaps::open(sections, shape),
        Some(similarity) => postings::open(sections, similarity),
        None => Err(Fault::Damaged("the method inverted does not support this space".to_owned())),
    }
}
