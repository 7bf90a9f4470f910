//! Spaces: how objects are checked, stored and scored. One file for each family of distances.
//!
//! A [`Distance`] packs objects into sections and opens them again as a [`Table`]. Given a query,
//! a table makes a [`Scorer`], which fills in the distances to batches of rows.

mod checks;
mod collector;
mod custom;
mod dense;
mod edit;
mod hamming;
mod lists;
mod objects;
mod registry;
mod sparse;
mod sqfd;
#[cfg(test)]
mod tests;
mod words;
mod workload;

use std::ops::Range;

pub(crate) use collector::{Admit, Collector, RowFilter};
pub(crate) use custom::Custom;
pub use custom::Space;
pub(crate) use objects::{Objects, Picked};
pub(crate) use registry::{SPACES, find};
pub(crate) use sparse::unit_terms;
pub(crate) use workload::{BoundWorkload, Term, Workload};

use crate::format::{Fault, SectionReader};
use crate::store::SectionWriter;
use crate::{Kind, Object};

/// A vector whose L2 distances rank objects almost as the space's own distance does.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Proxy {
    None,
    /// [`Distance::embed`] gives one that ranks alike, or very nearly.
    Tight,
    /// [`Distance::embed`] gives one that puts the neighbours among the first few dozens.
    Loose,
    /// [`Distance::embed`] gives one that ranks by its dot product.
    Dot,
    /// The distance is Euclidean at heart and costly, so one made from pivots pays.
    Landmarks,
}

/// What a table was built from, which its sections must agree with.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    /// At least 1.
    pub rows: usize,
    pub dimensions: usize,
}

/// A space, as the engine sees it. Objects passed to it have been through [`Distance::check`],
/// and agree in their [`dimensions`].
pub(crate) trait Distance: Send + Sync {
    fn kind(&self) -> Kind;

    /// What is wrong with the object, if anything. It is of the space's kind and
    /// well formed already.
    fn check(&self, _object: &Object) -> Result<(), String> {
        Ok(())
    }

    /// The sections that hold `objects`. If `scanned`, also those that make scans fast.
    fn pack<'a>(&'a self, objects: Picked<'a>, scanned: bool) -> SectionWriter<'a>;

    fn open(&self, parts: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault>;

    fn proxy(&self, _object: &Object) -> Proxy {
        Proxy::None
    }

    /// Appends the proxy's vector, where [`Distance::proxy`] says that there is one.
    fn embed(&self, _object: &Object, _out: &mut Vec<f32>) {}

    /// Whether it matters little or not at all which object is on the left.
    fn is_symmetric(&self) -> bool {
        true
    }

    /// Whether the distance grows as the square of a metric, as divergences do.
    fn is_squared(&self) -> bool {
        false
    }
}

/// Stored objects. Row numbers may come from a damaged section: any number gives some row.
pub(crate) trait Table: Send + Sync {
    fn object(&self, row: u32) -> Object<'_>;

    fn scorer<'a>(&'a self, query: &Object) -> Box<dyn Scorer + 'a>;

    /// A scorer whose query is one of the rows.
    fn scorer_of(&self, row: u32) -> Box<dyn Scorer + '_> {
        self.scorer(&self.object(row))
    }

    /// The bytes that scoring these rows reads, for paging them in.
    fn bytes_of(&self, rows: Range<u32>) -> &[u8];

    /// The bytes that a scan of these rows reads besides.
    fn scan_bytes_of(&self, _rows: Range<u32>) -> &[u8] {
        &[]
    }

    /// Whether a scan of all rows at once is much faster than scans of parts.
    fn scans_whole(&self) -> bool {
        false
    }

    /// Whether its scorers give up some precision for speed, which [`Scorer::polish`] restores.
    fn polishes(&self) -> bool {
        false
    }

    fn workload(&self) -> Workload;

    /// Checks what opening could not without reading the payload.
    fn verify(&self) -> Result<(), Fault> {
        Ok(())
    }
}

/// Distances from stored rows to one query.
pub(crate) trait Scorer {
    /// Sets `out[i]` to the distance of `rows[i]`.
    fn score(&mut self, rows: &[u32], out: &mut [f32]);

    /// Offers `collector` every one of `rows` that could enter it.
    fn scan(&mut self, rows: Range<u32>, collector: &mut dyn Collector) {
        scan_plainly(self, rows, collector);
    }

    /// The distance to show, which differs from `score`'s only if the table [`Table::polishes`].
    fn polish(&mut self, row: u32) -> f32 {
        let mut distance = [0.0];
        self.score(&[row], &mut distance);
        distance[0]
    }
}

impl dyn Scorer + '_ {
    pub fn one(&mut self, row: u32) -> f32 {
        let mut distance = [0.0];
        self.score(&[row], &mut distance);
        distance[0]
    }

    /// [`Scorer::score`] into a vector that is resized to fit.
    pub fn fill(&mut self, rows: &[u32], out: &mut Vec<f32>) {
        out.resize(rows.len(), 0.0);
        self.score(rows, out);
    }
}

/// Scores those of `rows` that `collector` admits, in batches, and offers them.
pub(crate) fn scan_plainly(
    scorer: &mut (impl Scorer + ?Sized),
    rows: impl Iterator<Item = u32>,
    collector: &mut dyn Collector,
) {
    let (mut batch, mut distances, mut rows) = ([0; 128], [0.0; 128], rows.fuse());
    let filter = collector.filter();
    loop {
        let admitted = rows.by_ref().filter(|&row| filter.admits(row));
        let count = batch.iter_mut().zip(admitted).map(|(slot, row)| *slot = row).count();
        if count == 0 {
            return;
        }
        scorer.score(&batch[..count], &mut distances[..count]);
        collector.offer_all(&batch[..count], &distances);
    }
}

/// What all objects of an index must agree on, or 0 if they may differ.
pub(crate) fn dimensions(object: &Object) -> usize {
    match object {
        Object::Dense(values) => values.len(),
        Object::Bits { len, .. } => *len,
        Object::Signature { features, .. } => *features,
        _ => 0,
    }
}

/// The object as `space` stores it, or what is wrong with it. `expected` is the index's
/// [`dimensions`], or 0 while it has none.
pub(crate) fn admit<'a>(
    space: &dyn Distance,
    object: Object<'a>,
    expected: usize,
) -> Result<Object<'a>, String> {
    let describe = |kind: Kind, count: usize| match kind {
        Kind::Dense if count > 0 => format!("{kind} of {count} dimensions"),
        Kind::Bits if count > 0 => format!("{kind} of {count} bits"),
        Kind::Signature if count > 0 => format!("{kind} of {count} features"),
        _ => kind.to_string(),
    };
    let object = checks::convert(object, space.kind())?;
    if object.kind() != space.kind() || (expected != 0 && dimensions(&object) != expected) {
        return Err(format!(
            "found a {}, but the index needs a {}",
            describe(object.kind(), dimensions(&object)),
            describe(space.kind(), expected)
        ));
    }
    let object = checks::normalise(object)?;
    space.check(&object)?;
    Ok(object)
}

/// Packs `objects` and opens them in memory.
pub(crate) fn table_of(space: &dyn Distance, objects: Picked, scanned: bool) -> Box<dyn Table> {
    let table = space.open(&space.pack(objects, scanned).reader(), objects.shape());
    table.expect("a space opens what it has just packed")
}
