//! What a search returns.

use std::ops::Deref;

use super::explanation::Explanation;
use crate::search::Work;
use crate::{Id, Value};

/// One object that was found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbor {
    /// The object's id.
    pub id: Id,
    /// Its true distance to the query, never an estimate.
    pub distance: f32,
    /// Its value of each attribute that [`SearchOptions::show`](crate::SearchOptions::show) names.
    pub values: Vec<Value>,
}

/// The result of one query, which dereferences to a slice of [`Neighbor`]s. The nearest comes
/// first, and ties are in insertion order.
#[derive(Clone, Debug)]
pub struct Neighbors {
    pub(super) found: Vec<Neighbor>,
    pub(super) work: Work,
    pub(super) scanned_beyond_memory: bool,
    pub(super) exceeds_ceiling: bool,
    pub(super) explanations: Vec<Explanation>,
}

impl Neighbors {
    /// The number of rows and pivots whose true distance was computed, or that a scan ruled out.
    pub fn distance_count(&self) -> u64 {
        self.work.distances
    }

    /// The number of distances that were estimated from codes, permutations or projections.
    pub fn estimate_count(&self) -> u64 {
        self.work.codes
    }

    /// How each segment was searched, largest segment first. A segment without an admitted row is
    /// left out. This is empty without [`SearchOptions::explain`](crate::SearchOptions::explain).
    pub fn explain(&self) -> &[Explanation] {
        &self.explanations
    }

    /// Whether the search had to scan an `ivf` segment larger than the index's memory budget to
    /// reach the requested recall. The result is correct, but the search may have read the whole
    /// file from disk. A lower recall, a less selective filter or
    /// [`Writer::tune`](crate::Writer::tune) may avoid the scan.
    pub fn scanned_beyond_memory(&self) -> bool {
        self.scanned_beyond_memory
    }

    /// Whether the search asked for a recall above the [ceiling](crate::Info::recall_ceiling) of an
    /// index with `storage=u8`. It has that recall among the stored rows, but not among the rows as
    /// they were before rounding.
    pub fn exceeds_recall_ceiling(&self) -> bool {
        self.exceeds_ceiling
    }
}

/// Compares the neighbours only, and ignores the work that it took to find them.
impl PartialEq for Neighbors {
    fn eq(&self, other: &Self) -> bool {
        self.found == other.found
    }
}

impl Deref for Neighbors {
    type Target = [Neighbor];

    fn deref(&self) -> &[Neighbor] {
        &self.found
    }
}

impl IntoIterator for Neighbors {
    type Item = Neighbor;
    type IntoIter = std::vec::IntoIter<Neighbor>;

    fn into_iter(self) -> Self::IntoIter {
        self.found.into_iter()
    }
}

impl<'a> IntoIterator for &'a Neighbors {
    type Item = &'a Neighbor;
    type IntoIter = std::slice::Iter<'a, Neighbor>;

    fn into_iter(self) -> Self::IntoIter {
        self.found.iter()
    }
}
