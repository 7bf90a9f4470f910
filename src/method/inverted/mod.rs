//! `inverted`: exact search among sparse vectors and sets, from the rows that each index occurs in.
//!
//! Those are posting lists or, for sets with a small universe such as molecular fingerprints,
//! bitmaps.

mod bitmaps;
mod folds;
mod jaccard;
mod postings;

use super::definition::{Build, Built, Definition, Heap, Opened, Serves};
use crate::Result;
use crate::build::BuildContext;
use crate::format::{Fault, SectionReader};
use crate::space::{Distance, Shape, Similarity};

pub(crate) const INVERTED: Definition = Definition {
    name: "inverted",
    summary: "Posting lists or bitmaps for each index of sparse vectors and sets: exact",
    settings: &[],
    serves: Serves::Only(&["sparse-cosine", "jaccard", "sparse-dot"]),
    heap: |_| Heap::on_table(0),
    build: Build::InMemory(build),
    open,
};

fn build<'a>(context: &'a BuildContext<'a>) -> Result<Built<'a>> {
    let similarity = context.space.similarity().expect("it serves sparse spaces alone");
    let lists = postings::survey(context, similarity)?;
    let count = lists.iter().map(|list| list.len).sum();
    if similarity == Similarity::Jaccard && bitmaps::pay(context.rows(), lists.len(), count) {
        return bitmaps::build(context, lists.iter().map(|list| (list.index, list.len)));
    }
    postings::build(context, similarity, &lists)
}

fn open(sections: &SectionReader, space: &dyn Distance, shape: Shape) -> Opened {
    match space.similarity() {
        Some(Similarity::Jaccard) if sections.has("bitmaps") => bitmaps::open(sections, shape),
        Some(similarity) => postings::open(sections, similarity),
        None => Err(Fault::Damaged("method inverted cannot serve this space".to_owned())),
    }
}
