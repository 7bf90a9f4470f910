//! Counts the work of a search. Nothing is timed, so decisions that rest on the work are
//! reproducible.
//!
//! A method records [`Event`]s, which hold only counts and sizes. The [`CostModel`], which
//! `plan::cost` implements, turns them into a cost.

use std::ops::AddAssign;

use crate::kernel::fastscan::MAX_DEGREE;
use crate::progress::Monitor;
use crate::space::Workload;

/// Something that a search did. `width` is always the bytes of a code.
#[derive(Clone, Copy)]
pub(crate) enum Event {
    /// True distances to scattered rows.
    Distances { count: usize },
    /// Consecutive rows were scanned.
    Scanned { count: usize },
    /// True distances to pivots, whose table has this workload.
    PivotDistances { count: usize, workload: Workload },
    /// True distances to landmarks, and the coordinates that are computed from them.
    LandmarkDistances { count: usize, workload: Workload },
    /// The nearest pivots were selected and sorted.
    PivotRanking { pivots: usize, kept: usize },
    /// The query's vector was encoded, which took this many multiplications.
    QueryEncoding { products: usize },
    /// Consecutive codes in the CPU's cache were compared with the query.
    CachedCodes { count: usize, width: usize },
    /// Consecutive codes in the CPU's cache were compared, and the nearest were selected.
    RankedCodes { count: usize, width: usize },
    /// Every row's code was compared, and the nearest were selected.
    CodeScan { count: usize, width: usize },
    /// Scattered codes were compared.
    ScatteredCodes { count: usize, width: usize },
    /// Codes in the nodes and leaves of a tree were compared.
    TreeCodes { count: usize, width: usize },
    /// Codes in panels were compared.
    PanelCodes { count: usize, width: usize },
    /// The rows of some lists were estimated, from blocks of `bytes` bytes each.
    ListBlocks { lists: usize, blocks: usize, bytes: usize },
    /// The best estimates from lists were selected and sorted.
    ListCandidates { count: usize },
    /// A tree's search kept candidates in a heap.
    TreeCandidates { count: usize },
    /// Candidates were partly sorted by their codes.
    Reranking { candidates: usize },
    /// Hops of a walk on true distances, not counting the distances.
    Hops { count: usize },
    /// Hops of a walk on codes. Each hop estimates all neighbours of a node.
    CodedHops { count: usize, width: usize },
    /// Inner nodes of a VP-tree were visited, with their distances to pivots.
    TreeNodes { count: usize, distances: usize, scans_whole: bool },
    /// Leaves of a VP-tree were visited, not counting the scans of their rows.
    TreeLeaves { count: usize },
    /// Bit planes were summed over all rows.
    PlaneScan { rows: usize, planes: usize },
    /// Rows were read from bit-sliced counters.
    PlaneCandidates { count: usize },
    /// Posting lists were counted with ScanCount.
    ScanCount(ScanCountWork),
    /// Postings of sparse vectors were multiplied and summed, in `runs` runs.
    WeightedPostings { runs: usize, count: usize },
    /// Postings updated scattered scores.
    Postings { count: usize },
    /// Lists of q-grams were looked up, their postings were counted, and the best rows were
    /// selected.
    GramLists { lists: usize, postings: usize },
    /// Elias-Fano postings were decoded, and updated scattered scores.
    CompressedPostings { count: usize },
    /// A score for every row was cleared, and later the lowest scores were selected.
    ScoreScan { rows: usize },
    /// A bucket's rows were added to the union of the buckets so far.
    Bucket { rows: usize },
    /// Votes were added to scattered rows.
    Votes { count: usize },
    /// The query was hashed with a matrix, and hash buckets were probed.
    Hashing { matrix_words: usize, probes: usize },
}

/// What ScanCount over chunked posting lists read.
#[derive(Clone, Copy, Default)]
pub(crate) struct ScanCountWork {
    /// The lists whose length was read.
    pub headers: usize,
    /// The chunks that were counted. The next three fields are totals over these chunks.
    pub chunks: usize,
    pub bitmaps: usize,
    pub lists: usize,
    pub postings: usize,
    /// The rows that were read from the counters.
    pub listed: usize,
}

/// The cost of one distance, in rough nanoseconds.
#[derive(Clone, Copy)]
pub(crate) struct DistanceCost {
    /// The cost for a scattered row.
    pub random: f32,
    /// The cost for each row of a scan.
    pub scan: f32,
}

/// Turns counts into rough nanoseconds.
pub(crate) trait CostModel: Sync {
    fn distance(&self, workload: Workload) -> DistanceCost;

    /// The cost of summing one more bit plane over `rows` rows.
    fn plane(&self, rows: usize) -> f32;

    /// The cost of an event in a segment whose distances cost `distance`.
    fn event(&self, event: &Event, distance: DistanceCost) -> f32;
}

/// The cost model, as it applies to one table.
#[derive(Clone, Copy)]
pub(crate) struct Prices {
    pub model: &'static dyn CostModel,
    pub distance: DistanceCost,
}

impl Prices {
    pub fn new(model: &'static dyn CostModel, workload: Workload) -> Self {
        Self { model, distance: model.distance(workload) }
    }
}

/// The sum of a search's events.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Work {
    /// True distances, including those to pivots.
    pub distances: u64,
    /// Distances between codes, permutations or projections.
    pub codes: u64,
    /// The cost of all events, in rough nanoseconds.
    pub cost: f32,
    /// The part of `cost` that comes from steps which touch every row.
    pub streamed: f32,
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.distances += other.distances;
        self.codes += other.codes;
        self.cost += other.cost;
        self.streamed += other.streamed;
    }
}

/// Adds up one search's events.
pub(crate) struct Meter<'a> {
    /// Lets a method cancel the scorers that it makes itself, such as those of pivots.
    pub monitor: &'a Monitor,
    prices: Prices,
    work: Work,
}

impl<'a> Meter<'a> {
    pub fn new(prices: Prices, monitor: &'a Monitor) -> Self {
        Self { monitor, prices, work: Work::default() }
    }

    /// Always inlined, so that the compiler resolves the matches below at each call.
    #[inline(always)]
    pub fn record(&mut self, event: Event) {
        use Event::*;
        match event {
            Distances { count }
            | Scanned { count }
            | PivotDistances { count, .. }
            | LandmarkDistances { count, .. }
            | TreeNodes { distances: count, .. } => self.work.distances += count as u64,
            CachedCodes { count, .. }
            | RankedCodes { count, .. }
            | CodeScan { count, .. }
            | ScatteredCodes { count, .. }
            | TreeCodes { count, .. }
            | PanelCodes { count, .. }
            | PlaneScan { rows: count, .. } => self.work.codes += count as u64,
            CodedHops { count, .. } | ListBlocks { blocks: count, .. } => {
                self.work.codes += (count * MAX_DEGREE) as u64
            }
            _ => {}
        }
        let is_streamed = matches!(event, CodeScan { .. } | PlaneScan { .. } | ScoreScan { .. });
        let cost = self.prices.model.event(&event, self.prices.distance);
        self.work.cost += cost;
        if is_streamed {
            self.work.streamed += cost;
        }
    }

    pub fn work(&self) -> Work {
        self.work
    }
}
