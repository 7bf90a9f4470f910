//! What a search does, counted and never timed, so that choices made from it are reproducible.
//!
//! A method records [`Event`]s, which hold counts and sizes alone. What they cost is for the
//! [`CostModel`] to say, which `plan::cost` implements.

use std::ops::AddAssign;

use crate::kernel::fastscan::MAX_DEGREE;
use crate::progress::Monitor;
use crate::space::Workload;

/// Something that a search did. `width` is always the bytes of a code.
#[derive(Clone, Copy)]
pub(crate) enum Event {
    /// True distances to rows anywhere in the table.
    Distances {
        count: usize,
    },
    /// Rows that a scan passed over.
    Scanned {
        count: usize,
    },
    /// True distances to pivots, whose own table has this workload.
    PivotDistances {
        count: usize,
        workload: Workload,
    },
    /// The same to landmarks, and the coordinates that are worked out from them.
    LandmarkDistances {
        count: usize,
        workload: Workload,
    },
    /// The nearest pivots were selected and sorted.
    PivotRanking {
        pivots: usize,
        kept: usize,
    },
    /// The query's vector of `inputs` values was turned into a code.
    QueryEncoding {
        inputs: usize,
        width: usize,
    },
    /// Codes in the cache were compared, one after another.
    CachedCodes {
        count: usize,
        width: usize,
    },
    /// The same, and the nearest selected.
    RankedCodes {
        count: usize,
        width: usize,
    },
    /// Every row's code was compared, and the nearest selected.
    CodeScan {
        count: usize,
        width: usize,
    },
    /// Codes anywhere in the segment were compared.
    ScatteredCodes {
        count: usize,
        width: usize,
    },
    /// Codes in the nodes and leaves of a tree were compared.
    TreeCodes {
        count: usize,
        width: usize,
    },
    /// Codes in panels were compared.
    PanelCodes {
        count: usize,
        width: usize,
    },
    /// The entries of some lists were estimated, in blocks of so many bytes.
    ListBlocks {
        lists: usize,
        blocks: usize,
        bytes: usize,
    },
    /// So many of those were selected and sorted.
    Finalists {
        count: usize,
    },
    /// Candidates that a tree's search kept in a heap.
    TreeCandidates {
        count: usize,
    },
    /// Candidates were sorted by their codes, as far as needed.
    Reranking {
        candidates: usize,
    },
    /// Steps of a walk on true distances, apart from those distances.
    Hops {
        count: usize,
    },
    /// Steps of a walk on codes, each of which estimates a node's neighbours.
    CodedHops {
        count: usize,
        width: usize,
    },
    /// Inner nodes of a VP-tree, and the distances to pivots that they took.
    TreeNodes {
        count: usize,
        distances: usize,
        scans_whole: bool,
    },
    /// Leaves of a VP-tree, apart from scanning their rows.
    TreeLeaves {
        count: usize,
    },
    /// Bit planes were summed over all rows.
    PlaneScan {
        rows: usize,
        planes: usize,
    },
    /// Rows were read out of bit-sliced counters.
    PlaneCandidates {
        count: usize,
    },
    ScanCount(ScanCountWork),
    /// Postings of sparse vectors were multiplied and summed, in so many runs.
    WeightedPostings {
        runs: usize,
        count: usize,
    },
    /// Postings each changed a score anywhere in the segment.
    Postings {
        count: usize,
    },
    /// The same, from lists that were looked up by their q-grams, and the highest were selected.
    GramLists {
        lists: usize,
        postings: usize,
    },
    /// Postings each changed a score, and were decoded from Elias-Fano.
    CompressedPostings {
        count: usize,
    },
    /// A score for every row was cleared, and the least selected.
    ScoreScan {
        rows: usize,
    },
    /// A bucket's rows were joined with those before.
    Bucket {
        rows: usize,
    },
    /// Votes for rows anywhere in the segment.
    Votes {
        count: usize,
    },
    /// The query was hashed by a matrix of so many words, and cells were probed.
    Hashing {
        matrix_words: usize,
        probes: usize,
    },
}

/// What ScanCount over chunked posting lists read.
#[derive(Clone, Copy, Default)]
pub(crate) struct ScanCountWork {
    /// Lists whose length was looked at.
    pub headers: usize,
    /// Chunks that were counted, and in those the bitmaps, the other lists and their postings.
    pub chunks: usize,
    pub bitmaps: usize,
    pub lists: usize,
    pub postings: usize,
    /// Rows that were read out of the counters.
    pub listed: usize,
}

/// What one distance takes, roughly in nanoseconds.
#[derive(Clone, Copy)]
pub(crate) struct DistanceCost {
    /// For a row anywhere in the table.
    pub random: f32,
    /// For each row of a scan.
    pub scan: f32,
}

/// Turns counts into rough nanoseconds.
pub(crate) trait CostModel: Sync {
    fn distance(&self, workload: Workload) -> DistanceCost;

    /// Summing one more bit plane over `rows` rows.
    fn plane(&self, rows: usize) -> f32;

    /// An event in a segment whose distances cost `distance`.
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
    /// True distances, to pivots too.
    pub distances: u64,
    /// Distances between compact stand-ins: codes, permutations or projections.
    pub codes: u64,
    /// All of it, roughly in nanoseconds.
    pub cost: f32,
    /// The part of `cost` that went into passes over every row.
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
    /// For the scorers of pivots and centres, which a method makes itself.
    pub monitor: &'a Monitor,
    prices: Prices,
    work: Work,
}

impl<'a> Meter<'a> {
    pub fn new(prices: Prices, monitor: &'a Monitor) -> Self {
        Self { monitor, prices, work: Work::default() }
    }

    /// Always inlined, so that the matches below are settled where the event is made.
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
