//! The cost model: the one place where counts become time.
//!
//! Each cost is a rough number of nanoseconds on one x86-64 core, with the index in the page cache
//! and far larger than the CPU's caches. `tools/measure costs` compares their sums with timed
//! searches, which is how to check a value. Only the ratios matter, and a wrong decision costs
//! time, never recall. Costs are stored in a segment's curves and steer `auto`, so changing one
//! changes what a build writes.

use crate::kernel::fastscan::MAX_DEGREE;
use crate::kernel::myers::Edits;
use crate::search::{CostModel, DistanceCost, Event, ScanCountWork, Spread};
use crate::space::{BoundWorkload, Term, Workload};

pub(crate) static COSTS: Costs = Costs;

pub(crate) struct Costs;

// True distances.

/// Finding a row and summing a kernel's lanes.
const DISTANCE_CALL: f32 = 3.0;
/// The remaining cost of a cache miss when the rows of a batch are prefetched.
const PREFETCHED_MISS: f32 = 8.0;
/// A cache miss for a row whose start must be looked up first.
const DEPENDENT_MISS: f32 = 30.0;
/// One core's share of the memory's bandwidth.
const BYTES_A_NANOSECOND: f32 = 16.0;
/// One query through the stored blocks of a sieve, which come from the last-level cache.
const SIEVE_BYTES_A_NANOSECOND: f32 = 32.0;
/// One dimension of a dense distance. Sixteen differences take about a nanosecond, products in
/// `f64` need twice the registers, and a logarithm is a polynomial.
const DIFFERENCE: f32 = 0.06;
const PRODUCT: f32 = 0.13;
const QUOTIENT: f32 = 0.25;
const LOGARITHM: f32 = 0.6;
/// One cell of a warping table, and the share of the cells that a scan's bounds leave.
const WARPING_CELL: f32 = 0.1;
const WARPED_IN_A_SCAN: f32 = 0.15;
/// The arcsine of a great-circle distance. A scan needs it for hardly any row.
const ARCSINE: f32 = 15.0;
/// The factor on a dimension's cost for rows that are stored as bytes.
const BYTE_ROWS: f32 = 0.5;
/// The fixed cost of a row in a scan that has one row in each SIMD lane.
const LANE_ROW: f32 = 0.3;
/// The speed at which a scan reads the columns of a lower bound.
const COLUMNS_A_NANOSECOND: f32 = 10.0;
/// The fixed cost of a sparse vector or a set, and the cost of each of its words.
const LIST_CALL: f32 = 8.0;
const SPARSE_WORD: f32 = 0.6;
const SET_WORD: f32 = 1.5;
const BITS_A_NANOSECOND: f32 = 200.0;
/// Strings of fewer bytes than this are compared several at a time, one in each SIMD lane.
const LANE_STRING: f32 = 200.0;
/// The speed of that comparison. Each character takes one step for every 8 characters of the query.
const LANE_STEPS_A_NANOSECOND: f32 = 12.0;
/// A string that is compared alone has a fixed cost for each character, and fills cells at this
/// speed.
const LONE_CHARACTER: f32 = 3.0;
const LONE_CELLS_A_NANOSECOND: f32 = 50.0;
/// The speed at which a bit-sliced scan fills the cells of the edit matrix.
const SLICED_CELLS_A_NANOSECOND: f32 = 900.0;
/// The factors on that scan for the wider bands of swaps, and of edits without substitutions.
const SWAPS_SCAN: f32 = 2.0;
const INDEL_SCAN: f32 = 3.0;
/// Jaro-Winkler takes two passes over a string, and three divisions in `f64`.
const JARO_PASSES: f32 = 2.0;
const JARO_QUOTIENTS: f32 = 3.0;
/// The fixed cost of a signature, which is also the cost of a cache miss for one.
const SIGNATURE_CALL: f32 = 20.0;
/// A pair of centroids takes an exponential, and a difference for each feature.
const CENTROID_PAIR: f32 = 0.25;
const CENTROID_FEATURE: f32 = 0.03;
/// Fewer centroids than this leave lanes empty, and are no cheaper.
const CENTROID_LANES: f32 = 24.0;
/// A custom distance is assumed to be slow. It has a fixed cost, and a cost for each word.
const OPAQUE_CALL: f32 = 200.0;
const OPAQUE_WORD: f32 = 4.0;

// Codes and pivots.

/// A code in a scan of many codes has a fixed cost, and its bytes are read at this speed.
const CODE_CALL: f32 = 1.5;
const CODE_BYTES_A_NANOSECOND: f32 = 48.0;
/// The factors on that cost for a scattered code, and for a code in a tree's leaf.
const SCATTERED_CODE: f32 = 3.0;
const TREE_CODE: f32 = 2.0;
/// Comparing a score with a shortlist's bound.
const SELECTION: f32 = 1.0;
/// A candidate's share of the partial sorts in reranking.
const RERANKED: f32 = 4.0;
/// The speeds of multiplying by the codec's matrix, and by the larger matrix of LSH.
const ENCODING_PRODUCTS_A_NANOSECOND: f32 = 25.0;
const HASHING_WORDS_A_NANOSECOND: usize = 12;
/// A landmark's row of the forward substitution.
const LANDMARK_ROW: f32 = 15.0;
/// The cost of each pivot in selecting the nearest, and of each selected pivot in sorting them.
const PIVOT_SELECTED: f32 = 2.0;
const PIVOT_SORTED: f32 = 15.0;

// Inverted files.

/// Bytes of panels that are multiplied in a nanosecond, from the last-level cache.
const PANEL_BYTES_A_NANOSECOND: f32 = 48.0;
/// A block's sums and its comparison, besides reading it.
const LIST_BLOCK: f32 = 10.0;
/// A candidate's share of the selections and of the sort.
const LIST_CANDIDATE: f32 = 40.0;

/// Encoding the query, finding the lists and reranking are about this share of an unfiltered search
/// of the lists. A filter does not make them cheaper.
const FIXED_LIST_WORK: f32 = 0.4;

/// The cost of a filtered search of the lists, from the cost of an unfiltered one.
pub(super) fn filtered_lists(unfiltered: f32, spread: Spread) -> f32 {
    unfiltered
        * (FIXED_LIST_WORK + (1.0 - FIXED_LIST_WORK) * spread.more_lists() * spread.list_work)
}

// Graphs and trees.

/// A hop on true distances: missing the cache for a list, and the beam's insertions.
const HOP: f32 = 180.0;
/// A hop on codes, besides a nanosecond for each byte of a code.
const CODED_HOP: f32 = 130.0;
/// An inner node's mispredicted branch.
const TREE_NODE: f32 = 20.0;
/// A kernel that is made for many rows takes as long for a single row as for this many in a batch.
const LONE_DISTANCES: f32 = 12.0;
/// A cache miss that nothing hides: a leaf, a probed cell, a candidate in a large heap.
const MISS: f32 = 100.0;

// Counting and posting lists.

/// One row of a bit plane: the memory's bandwidth decides.
const PLANE_ROW: f32 = 0.005;
/// Selecting the best rows from the counters takes as long as adding this many planes.
const COUNTER_PLANES: usize = 12;
/// Reading one row's count out of bit-sliced counters, or out of ScanCount's, which are often
/// bytes.
const PLANE_CANDIDATE: f32 = 12.0;
const LISTED_ROW: f32 = 6.0;
/// ScanCount's clearing and reading of a chunk's counters, adding a bitmap, and starting a list.
/// A list's header and a posting take a nanosecond each.
const CHUNK: usize = 500;
const BITMAP: usize = 50;
const LIST: usize = 20;
/// Starting a run of weighted postings, which take a nanosecond each.
const POSTING_RUN: usize = 10;
/// Updating a scattered score, vote or bit.
const UPDATE: f32 = 3.0;
/// Decoding a compressed posting, and then updating a scattered score.
const DECODED_UPDATE: f32 = 6.0;
/// The fixed cost of reading a bucket.
const BUCKET: f32 = 60.0;

/// An exact method reads its lists whatever the filter, which takes as long as scoring this share
/// of the rows one by one.
pub(super) const EXACT_METHOD: f32 = 0.05;

// Builds on true distances.

/// The cost of a row under any method: reading it, writing it, and scanning it for calibration.
const ANY_BUILD: f32 = 20_000.0;
/// The distances that a build computes for each row. A tree needs one or two at each level,
/// permutations need one for each pivot, and a graph needs two walks and the pruning.
const TREE_DISTANCES: f32 = 40.0;
const PIVOT_DISTANCES: f32 = 500.0;
const GRAPH_DISTANCES: f32 = 6500.0;
/// The bookkeeping for each of those distances, in a sort or in a beam.
const BESIDE_A_DISTANCE: f32 = 20.0;

/// From this many nanoseconds on, a graph's distances take seconds for every thousand rows.
const COSTLY_DISTANCE: f32 = 1000.0;

/// Whether distances may take so long that a build must count them. Long vectors are exempt, since
/// a batch of their distances is a matrix product.
pub(super) fn is_costly(workload: Workload) -> bool {
    match workload {
        Workload::Opaque { .. } => true,
        Workload::Dense { term: Term::Warping { .. }, .. }
        | Workload::Strings { .. }
        | Workload::Signatures { .. } => COSTS.distance(workload).random >= COSTLY_DISTANCE,
        _ => false,
    }
}

/// The kinds of build that `auto` weighs.
#[derive(Clone, Copy)]
pub(super) enum Building {
    Nothing,
    Tree,
    Permutations,
    Graph,
}

impl Building {
    /// The distances for each row.
    pub fn distances(self) -> f32 {
        match self {
            Self::Nothing => 0.0,
            Self::Tree => TREE_DISTANCES,
            Self::Permutations => PIVOT_DISTANCES,
            Self::Graph => GRAPH_DISTANCES,
        }
    }

    pub fn for_a_row(self, distance: DistanceCost) -> f32 {
        ANY_BUILD + self.distances() * (distance.random + BESIDE_A_DISTANCE)
    }
}

fn dense(
    term: Term,
    bytes: bool,
    width: usize,
    stride: usize,
    lower_bound: Option<BoundWorkload>,
) -> DistanceCost {
    let dimension = match term {
        Term::Difference => DIFFERENCE,
        Term::Product => PRODUCT,
        Term::Quotient => QUOTIENT,
        Term::Logarithm => LOGARITHM,
        Term::Warping { window } => WARPING_CELL * (1.0 + window * (2.0 - window) * width as f32),
    };
    let dimension = if bytes { dimension * BYTE_ROWS } else { dimension };
    let compute = DISTANCE_CALL + dimension * width as f32;
    let read = stride as f32 / BYTES_A_NANOSECOND;
    let scan = match lower_bound {
        Some(BoundWorkload::Columns(columns)) => LANE_ROW + columns as f32 / COLUMNS_A_NANOSECOND,
        Some(BoundWorkload::Roots(width)) => DISTANCE_CALL + width as f32 / BYTES_A_NANOSECOND,
        Some(BoundWorkload::Sieve(width)) => LANE_ROW + width as f32 / SIEVE_BYTES_A_NANOSECOND,
        None if matches!(term, Term::Warping { .. }) => read + compute * WARPED_IN_A_SCAN,
        None => compute.max(read),
    };
    DistanceCost { random: PREFETCHED_MISS + compute + read, scan }
}

fn strings(len: f32, symbol_bytes: usize, sliced: bool, edits: Option<Edits>) -> DistanceCost {
    let compute = if len * (symbol_bytes as f32) < LANE_STRING {
        len * (len / 8.0 + 1.0) / LANE_STEPS_A_NANOSECOND
    } else {
        len * (len / LONE_CELLS_A_NANOSECOND + LONE_CHARACTER)
    };
    let (compute, band) = match edits {
        Some(Edits::Levenshtein) => (compute, 1.0),
        Some(Edits::WithSwaps) => (compute, SWAPS_SCAN),
        Some(Edits::Indel) => (compute, INDEL_SCAN),
        None => (JARO_PASSES * compute + JARO_QUOTIENTS, 1.0),
    };
    let scan = if sliced {
        band * (LANE_ROW + len * len / SLICED_CELLS_A_NANOSECOND)
    } else {
        DISTANCE_CALL + compute
    };
    DistanceCost { random: PREFETCHED_MISS + compute, scan }
}

fn code(width: usize) -> f32 {
    CODE_CALL + width as f32 / CODE_BYTES_A_NANOSECOND
}

fn scan_count(work: ScanCountWork) -> f32 {
    let ScanCountWork { headers, chunks, bitmaps, lists, postings, listed } = work;
    let counting = headers + CHUNK * chunks + BITMAP * bitmaps + LIST * lists + postings;
    counting as f32 + LISTED_ROW * listed as f32
}

impl CostModel for Costs {
    fn distance(&self, workload: Workload) -> DistanceCost {
        let after = |miss: f32, scan: f32| DistanceCost { random: miss + scan, scan };
        match workload {
            Workload::Dense { term, bytes, width, stride, lower_bound } => {
                dense(term, bytes, width, stride, lower_bound)
            }
            Workload::Locations => after(PREFETCHED_MISS + ARCSINE, DISTANCE_CALL),
            Workload::SparseVectors { mean_words } => {
                after(DEPENDENT_MISS, LIST_CALL + mean_words * SPARSE_WORD)
            }
            Workload::Sets { mean_words } => {
                after(DEPENDENT_MISS, LIST_CALL + mean_words * SET_WORD)
            }
            Workload::Bits { len } => {
                after(PREFETCHED_MISS, DISTANCE_CALL + len as f32 / BITS_A_NANOSECOND)
            }
            Workload::Strings { mean_len, symbol_bytes, sliced, edits } => {
                strings(mean_len, symbol_bytes, sliced, edits)
            }
            Workload::Signatures { mean_centroids, features } => {
                let pairs = mean_centroids * mean_centroids.max(CENTROID_LANES);
                let pair = CENTROID_PAIR + CENTROID_FEATURE * features as f32;
                after(SIGNATURE_CALL, SIGNATURE_CALL + pairs * pair)
            }
            Workload::Opaque { mean_words, .. } => {
                after(0.0, OPAQUE_CALL + OPAQUE_WORD * mean_words)
            }
        }
    }

    fn plane(&self, rows: usize) -> f32 {
        PLANE_ROW * rows as f32
    }

    fn event(&self, event: &Event, distance: DistanceCost) -> f32 {
        use Event::*;
        let each = |count: usize, cost: f32| count as f32 * cost;
        match *event {
            Distances { count } => each(count, distance.random),
            Scanned { count } => each(count, distance.scan),
            PivotDistances { count, workload } => each(count, self.distance(workload).scan),
            LandmarkDistances { count, workload } => {
                each(count, self.distance(workload).scan + LANDMARK_ROW)
            }
            PivotRanking { pivots, kept } => {
                each(pivots, PIVOT_SELECTED) + each(kept, PIVOT_SORTED)
            }
            QueryEncoding { products } => products as f32 / ENCODING_PRODUCTS_A_NANOSECOND,
            CachedCodes { count, width } => each(count, code(width)),
            RankedCodes { count, width } | CodeScan { count, width } => {
                each(count, code(width) + SELECTION)
            }
            ScatteredCodes { count, width } => each(count, SCATTERED_CODE * code(width)),
            TreeCodes { count, width } => each(count, TREE_CODE * code(width)),
            PanelCodes { count, width } => each(count, width as f32 / PANEL_BYTES_A_NANOSECOND),
            ListBlocks { lists, blocks, bytes } => {
                each(lists, MISS) + each(blocks, LIST_BLOCK + bytes as f32 / BYTES_A_NANOSECOND)
            }
            ListCandidates { count } => each(count, LIST_CANDIDATE),
            TreeCandidates { count } | TreeLeaves { count } => each(count, MISS),
            Reranking { candidates } => each(candidates, RERANKED),
            Hops { count } => each(count, HOP),
            CodedHops { count, width } => {
                each(count * MAX_DEGREE, (CODED_HOP + width as f32) / MAX_DEGREE as f32)
            }
            TreeNodes { count, scans_whole, .. } => {
                let distances = if scans_whole { LONE_DISTANCES } else { 1.0 };
                each(count, TREE_NODE + distance.random * distances)
            }
            PlaneScan { rows, planes } => each(planes + COUNTER_PLANES, self.plane(rows)),
            PlaneCandidates { count } => each(count, PLANE_CANDIDATE),
            ScanCount(work) => scan_count(work),
            WeightedPostings { runs, count } => (POSTING_RUN * runs + count) as f32,
            Postings { count } | Votes { count } => each(count, UPDATE),
            GramLists { lists, postings } => each(lists, MISS) + each(postings, UPDATE + SELECTION),
            CompressedPostings { count } => each(count, DECODED_UPDATE),
            ScoreScan { rows } => each(rows, SELECTION),
            Bucket { rows } => BUCKET + each(rows, UPDATE),
            Hashing { matrix_words, probes } => {
                (matrix_words / HASHING_WORDS_A_NANOSECOND) as f32 + each(probes, MISS)
            }
        }
    }
}
