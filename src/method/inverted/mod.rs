//! `inverted`: exact search of sparse vectors and sets with an inverted index.
//!
//! For each index of the vectors, it stores the rows in which that index occurs. It uses posting
//! lists or, for sets with a small universe such as molecular fingerprints, bitmaps.

mod bitmaps;
mod blocks;
mod inversion;
mod jaccard;
mod postings;

use self::inversion::Inversion;
use super::definition::{Build, Definition, Heap, Opened, Serves, Sorted};
use crate::Result;
use crate::build::BuildContext;
use crate::format::{Fault, SectionReader, Slab};
use crate::space::{Distance, Shape, Similarity};
use crate::store::Workspace;

pub(crate) const INVERTED: Definition = Definition {
    name: "inverted",
    summary: "Searches sparse vectors, sets and trigrams exactly, with posting lists or bitmaps",
    settings: &[],
    serves: Serves::Only(&["sparse-cosine", "jaccard", "sparse-dot", "sparse-angular", "trigram"]),
    heap: |_| Heap::STREAMED,
    build: Build::Sorted(build),
    open,
};

fn build(context: &BuildContext, workspace: &Workspace) -> Result<Sorted> {
    let similarity = context.space.similarity().expect("inverted supports only sparse spaces");
    let lists = Inversion::new(context, similarity, workspace)?;
    if similarity == Similarity::Jaccard && bitmaps::pay_off(context.rows(), &lists) {
        return bitmaps::build(context, lists, workspace);
    }
    Ok(Sorted { order: Slab::default(), rows: Slab::default(), sections: postings::pack(&lists) })
}

fn open(sections: &SectionReader, space: &dyn Distance, shape: Shape) -> Opened {
    match space.similarity() {
        Some(Similarity::Jaccard) if sections.has("bitmaps") => bitmaps::open(sections, shape),
        Some(similarity) => postings::open(sections, similarity),
        None => Err(Fault::Damaged("the method inverted does not support this space".to_owned())),
    }
}
