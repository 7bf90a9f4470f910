//! What a filter admits in each list of a segment.

use crate::row::Row;

/// Under a filter that admits a share `s` of the rows, a search needs about `s` to this power times
/// as many lists. Measured from 20% to 1%, the power was -0.2 to -0.4 on three data sets.
const LISTS_EXPONENT: f32 = -1.0 / 3.0;

pub(crate) struct ListMask {
    /// The number of wanted rows in each list.
    pub counts: Vec<u32>,
    /// The wanted rows of each list that has few, end to end, and where each list's rows start.
    pub sparse: Vec<Row>,
    pub sparse_starts: Vec<u32>,
    /// The number of lists that have a wanted row.
    pub filled: usize,
    /// A bitmap of the groups of those lists.
    pub groups: Vec<u64>,
    /// The admitted rows and the representatives of admitted duplicates. `None` if the filter
    /// admits all such representatives, so that its own bitmap serves.
    pub wanted: Option<Vec<u64>>,
    pub spread: Spread,
}

impl ListMask {
    /// The wanted rows of a list, if they are so few that their byte codes should be compared.
    #[inline]
    pub fn sparse_rows(&self, list: usize) -> &[Row] {
        &self.sparse[self.sparse_starts[list] as usize..self.sparse_starts[list + 1] as usize]
    }

    pub fn heap_bytes(&self) -> usize {
        (2 * self.counts.len() + self.sparse.len()) * size_of::<u32>()
            + self.wanted.as_deref().map_or(0, size_of_val)
    }
}

/// How the admitted rows are spread over the lists.
#[derive(Clone, Copy)]
pub(crate) struct Spread {
    /// The mean share of admitted rows around an admitted row. It is the selectivity if the filter
    /// is random, and nearly 1 if the filter follows the clusters of the data.
    pub density: f32,
    /// The share of all rows that are in lists of a far lower density.
    pub hidden: f32,
    /// The work of reading one list, as a share of that work without a filter.
    pub list_work: f32,
}

impl Spread {
    /// About how many times as many lists a search reads as it would without the filter.
    pub fn more_lists(self) -> f32 {
        self.density.powf(LISTS_EXPONENT)
    }
}
