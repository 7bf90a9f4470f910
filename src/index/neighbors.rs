//! What a search returns.

use std::ops::Deref;

use crate::Id;
use crate::search::Work;

/// One object that was found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbor {
    /// The object's id.
    pub id: Id,
    /// Its true distance to the query, never an estimate.
    pub distance: f32,
}

/// The objects found for one query, as a slice of [`Neighbor`]s: nearest first, and equally near
/// ones in the order of insertion.
#[derive(Clone, Debug)]
pub struct Neighbors {
    pub(super) found: Vec<Neighbor>,
    pub(super) work: Work,
    pub(super) scanned_beyond_memory: bool,
}

impl Neighbors {
    /// The rows and pivots that the search compared with the query by the true distance, or
    /// ruled out in a scan.
    pub fn distance_count(&self) -> u64 {
        self.work.distances
    }

    /// The comparisons that it made between stand-ins: codes, permutations or projections.
    pub fn estimate_count(&self) -> u64 {
        self.work.codes
    }

    /// Whether it read all of an `ivf` segment that is larger than the index's memory budget,
    /// because nothing less would have given the recall asked for. The answer is right, but may
    /// have taken as long as reading that file. A lower recall, a wider filter or
    /// [`Writer::tune`](crate::Writer::tune) may avoid it.
    pub fn scanned_beyond_memory(&self) -> bool {
        self.scanned_beyond_memory
    }
}

/// The same neighbours are equal, whatever work it took to find them.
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
