//! Exact search with one posting list for each index of the sparse vectors.
//!
//! Similarities are summed in `f32`, for one window of rows at a time. As in MaxScore, the least
//! useful lists are skipped if together they can add only a small part of the k-th similarity. Only
//! rows whose sum could still reach the k-th similarity get their true distance.
//!
//! The invariant: every sum is between -1 and 1, which bounds its rounding error. That is always
//! true of cosines. For a dot product, each list is divided by its *peak* (its largest absolute
//! value), and the query by the largest product that it could have.

use super::inversion::{Inversion, Posting};
use crate::Object;
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader, Slab, ensure};
use crate::kernel::counters::floats_above;
use crate::kernel::{prefetch, prefetch_line};
use crate::method::definition::{Method, Opened};
use crate::row::Row;
use crate::search::{Again, Event, SearchContext, TopK, scan, with_scratch};
use crate::space::{Collector, Similarity, cosine_distance_within, terms};
use crate::store::SectionWriter;

/// The rows in a window. Their sums take 32 KiB, which fits the first-level cache.
const WINDOW: usize = 8192;
/// The postings that are prefetched from each list: four cache lines. The hardware continues.
const PREFETCHED: usize = 32;
/// The rows that are scored together. It is small, because each may raise the k-th similarity.
const BATCH: usize = 8;
/// Skipped lists may add at most this share of the k-th similarity. A larger share skips more
/// lists, but then more rows need their true distance.
const SKIPPED: f32 = 0.2;
/// A sum is rounded once for each list, and at most this often for the weights, bound and cosine.
const OTHER_ROUNDINGS: usize = 8;
/// For a dot product, this is added to each posting's term to outweigh its rounding error. So a row
/// with a positive product, however small, always has a positive sum.
const BIAS: f32 = 8.0 * f32::EPSILON;

pub(super) fn pack(lists: &Inversion) -> SectionWriter<'static> {
    let mut sections = SectionWriter::default();
    sections.slab("indices", Access::Random, &lists.indices);
    sections.slab("peaks", Access::Random, &lists.peaks);
    sections.slab("postings.starts", Access::Random, &lists.starts);
    sections.slab("postings", Access::Random, &lists.postings);
    sections
}

pub(super) fn open(sections: &SectionReader, similarity: Similarity) -> Opened {
    let indices: Slab<u32> = sections.list("indices")?;
    let peaks = sections.array("peaks", indices.len(), 1)?;
    let postings = sections.ragged("postings", indices.len())?;
    Ok(Box::new(Postings { indices, peaks, postings, similarity }))
}

struct Postings {
    indices: Slab<u32>,
    /// The largest absolute value in each list.
    peaks: Slab<f32>,
    postings: Ragged<Posting>,
    similarity: Similarity,
}

/// The unread part of one of the query's posting lists.
struct Cursor<'a> {
    rest: &'a [Posting],
    weight: f32,
    /// An upper bound on what this list and all lists before it add to any row.
    bound: f32,
}

impl Cursor<'_> {
    /// Adds the postings of rows before `end` to their sums, and returns their count.
    #[inline]
    fn advance(&mut self, end: usize, bias: f32, sums: &mut [f32; WINDOW]) -> usize {
        let mut count = 0;
        for posting in self.rest.iter().take_while(|posting| (posting.row as usize) < end) {
            sums[posting.row as usize % WINDOW] += self.weight * posting.weight + bias;
            count += 1;
        }
        self.rest = &self.rest[count..];
        prefetch(&self.rest[..self.rest.len().min(count).min(PREFETCHED)]);
        count
    }
}

impl Postings {
    /// The list number and the query's weight for each of the query's indices that has a list.
    fn find_lists(&self, query: &Object) -> Vec<(usize, f64)> {
        // The binary searches run in lockstep, so that their cache misses overlap.
        let mut terms: Vec<_> =
            terms(query, self.similarity).map(|(index, weight)| (index, weight, 0)).collect();
        let indices = &self.indices[..];
        let mut size = indices.len();
        while size > 1 {
            for (index, _, at) in &mut terms {
                *at += usize::from(indices[*at + size / 2] <= *index) * (size / 2);
            }
            size -= size / 2;
        }
        terms.retain(|&(index, _, at)| indices.get(at) == Some(&index));
        for &(.., at) in &terms {
            prefetch_line(&self.postings.starts()[at..]);
        }
        terms.into_iter().map(|(_, weight, at)| (at, weight)).collect()
    }

    /// The query's lists, best to skip first, and the factor that converts a similarity to a sum.
    fn cursors(&self, context: &SearchContext, query: &Object) -> (Vec<Cursor<'_>>, f64) {
        let lists = self.find_lists(query);
        let is_dot = self.similarity == Similarity::Dot;
        let at_peak = |&(list, weight): &(usize, f64)| weight * f64::from(self.peaks[list]);
        let most: f64 = lists.iter().map(|list| at_peak(list).abs()).sum();
        let scale = if is_dot && most > 0.0 { 1.0 / most } else { 1.0 };
        let cursors = lists.iter().map(|found @ &(list, weight)| Cursor {
            rest: self.postings.get(list),
            weight: if is_dot { scale * at_peak(found) } else { weight } as f32,
            bound: (scale * at_peak(found).abs()) as f32,
        });
        let mut cursors: Vec<Cursor> = cursors.collect();
        let worth = |cursor: &Cursor| cursor.weight * cursor.weight / cursor.rest.len() as f32;
        cursors.sort_unstable_by(|a, b| worth(a).total_cmp(&worth(b)));
        let mut sum = 0.0;
        let mut squares = 0.0;
        for cursor in &mut cursors {
            context.pager.fetch(cursor.rest);
            prefetch(&cursor.rest[..cursor.rest.len().min(PREFETCHED)]);
            sum += cursor.bound;
            squares += cursor.weight * cursor.weight;
            // For rows of unit length, Cauchy-Schwarz gives a second upper bound.
            cursor.bound = if is_dot { sum } else { f32::min(sum, f32::sqrt(squares)) };
        }
        (cursors, scale)
    }

    /// The smallest sum with which a row can be within the distance `bound`.
    fn least_sum(&self, bound: f32, scale: f64) -> f32 {
        match (self.similarity, 1.0 - bound) {
            // `next_up` allows for subnormal products, whose rounding error is not relative.
            (Similarity::Dot, _) => (scale * -f64::from(bound.next_up())) as f32,
            // Sets of sizes a and b that share s have cosine s / sqrt(ab) >= 2s / (a + b).
            (Similarity::Jaccard, jaccard) if jaccard > 0.0 => 2.0 * jaccard / (1.0 + jaccard),
            (Similarity::Angle, _) => 1.0 - cosine_distance_within(bound),
            (_, cosine) => cosine,
        }
    }

    fn search_windows(
        &self,
        context: &mut SearchContext,
        query: &Object,
        sums: &mut [f32; WINDOW],
    ) {
        let (mut cursors, scale) = self.cursors(context, query);
        let is_dot = self.similarity == Similarity::Dot;
        let bias = if is_dot { BIAS } else { 0.0 };
        // The distance of a row that shares no index with the query.
        let unrelated = match self.similarity {
            Similarity::Dot => 0.0,
            Similarity::Angle => std::f32::consts::FRAC_PI_2,
            Similarity::Cosine | Similarity::Jaccard => 1.0,
        };
        let rounding = (cursors.len() + OTHER_ROUNDINGS) as f32 * f32::EPSILON;
        let mut skipped = 0;
        let mut rows = Vec::with_capacity(BATCH);
        for first in (0..context.segment.rows).step_by(WINDOW) {
            let spare = SKIPPED * self.least_sum(context.top.bound(), scale);
            skipped += cursors[skipped..].iter().take_while(|cursor| cursor.bound < spare).count();
            let unseen = cursors[..skipped].last().map_or(0.0, |cursor| cursor.bound);
            sums.fill(0.0);
            let read = &mut cursors[skipped..];
            let counts = read.iter_mut().map(|cursor| cursor.advance(first + WINDOW, bias, sums));
            let count = counts.sum();
            context.meter.record(Event::WeightedPostings { runs: read.len(), count });

            // A row gets its true distance only if its sum exceeds this.
            let floor = |top: &TopK| {
                let floor = self.least_sum(top.bound(), scale) - unseen - rounding;
                // Once the top k is full, rows that share nothing lose the tie to earlier rows.
                let settled = top.len() == top.k() && top.bound() <= unrelated;
                if settled && skipped == 0 { floor.max(0.0) } else { floor }
            };
            let sums = &sums[..WINDOW.min(context.segment.rows - first)];
            floats_above(sums, floor(&context.top), |at| {
                rows.extend(Some((first + at) as Row).filter(|&row| context.top.admits(row)));
                if rows.len() == BATCH {
                    context.offer(&rows);
                    rows.clear();
                }
                floor(&context.top)
            });
            context.offer(&rows);
            rows.clear();
        }
    }
}

impl Method for Postings {
    fn search(&self, context: &mut SearchContext, _: Again) {
        let query = &context.segment.space.as_sparse(context.query.object.borrowed());
        if terms(query, self.similarity).len() == 0 {
            // The nearest rows to an empty set are other empty sets, which are in no list.
            return scan::alone(context);
        }
        with_scratch!(Vec<f32>, |sums| {
            sums.resize(WINDOW, 0.0);
            self.search_windows(
                context,
                query,
                sums.as_mut_slice().try_into().expect("just resized"),
            );
        });
    }

    fn verify(&self) -> Result<(), Fault> {
        self.postings.verify()?;
        ensure!(
            self.indices.is_sorted_by(|a, b| a < b),
            "section \"method.indices\" is out of order"
        );
        for (term, &peak) in self.peaks.iter().enumerate() {
            let list = self.postings.get(term);
            let peak = if self.similarity == Similarity::Dot { 1.0 } else { peak };
            ensure!(
                list.is_sorted_by(|a, b| a.row < b.row)
                    && list.iter().all(|posting| posting.weight.abs() <= peak),
                "section \"method.postings\" has list {term} out of order or above its peak"
            );
        }
        Ok(())
    }
}
