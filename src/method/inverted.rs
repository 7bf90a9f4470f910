//! `inverted`: exact search among sparse vectors and sets, from a posting list for each index.
//!
//! Cosines are summed a window of rows at a time, in `f32`. The longest lists are skipped while
//! all that they could add is a small part of what the k-th row has (MaxScore). Only rows whose
//! sum could still reach that get their true distance.

use std::collections::HashMap;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::definition::{Build, Built, Definition, Method, Opened, Serves};
use crate::build::BuildContext;
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader, Slab, ensure};
use crate::kernel::counters::floats_above;
use crate::kernel::{prefetch, prefetch_line};
use crate::row::{Ordinal, Row};
use crate::search::{Event, SearchContext, TopK, scan, with_scratch};
use crate::space::{Collector, Distance, Shape, unit_terms};
use crate::store::{Buffer, SectionWriter};
use crate::{Kind, Object, Result};

pub(crate) const INVERTED: Definition = Definition {
    name: "inverted",
    summary: "Posting lists for each index of sparse vectors and sets: exact",
    settings: &[],
    serves: Serves::Only(&["sparse-cosine", "jaccard"]),
    heap: |_| 0,
    builds_on_codes: false,
    build: Build::InMemory(build),
    open,
};

/// Rows whose sums fit the first-level cache.
const WINDOW: usize = 8192;
/// Postings of each list that are asked for before its turn; the hardware finds the rest.
const AHEAD: usize = 32;
/// Rows that get their true distance together. Few, since each may raise the bar for the next.
const BATCH: usize = 8;
/// The share of the k-th similarity that skipped lists may stand for. More skips more lists, but
/// leaves more rows in doubt.
const SKIPPED: f32 = 0.2;
/// Roundings in a sum besides the one for each list: of the weights, the bound and the cosine.
const OTHER_ROUNDINGS: usize = 8;
/// Rows between two reports: a few milliseconds of work.
const REPORT_EVERY: usize = 1 << 14;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Posting {
    row: Row,
    /// With the row scaled to unit length.
    weight: f32,
}

/// What a build knows of one index.
#[derive(Default)]
struct Term {
    len: u64,
    /// Where its next posting goes.
    next: u64,
    peak: f32,
}

fn each_posting(context: &BuildContext, mut visit: impl FnMut(u32, Posting)) -> Result<()> {
    for ordinal in Ordinal::all(context.rows()) {
        if ordinal.index().is_multiple_of(REPORT_EVERY) {
            context.monitor.tick("inverting", ordinal.index(), context.rows())?;
        }
        for (index, weight) in unit_terms(&context.objects.get(ordinal)) {
            visit(index, Posting { row: ordinal.unordered_row(), weight: weight as f32 });
        }
    }
    Ok(())
}

/// A counting sort: one pass measures the lists, and a second fills them.
fn build<'a>(context: &'a BuildContext<'a>) -> Result<Built<'a>> {
    let mut terms: HashMap<u32, Term> = HashMap::new();
    each_posting(context, |index, posting| {
        let term = terms.entry(index).or_default();
        term.len += 1;
        term.peak = term.peak.max(posting.weight.abs());
    })?;
    let mut indices: Vec<u32> = terms.keys().copied().collect();
    indices.sort_unstable();
    let mut starts = vec![0];
    let mut peaks = Vec::new();
    for &index in &indices {
        let term = terms.entry(index).or_default();
        term.next = starts[peaks.len()];
        starts.push(term.next + term.len);
        peaks.push(term.peak);
    }
    let mut postings = Buffer::<Posting>::zeroed(starts[indices.len()] as usize);
    each_posting(context, |index, posting| {
        let term = terms.entry(index).or_default();
        postings[term.next as usize] = posting;
        term.next += 1;
    })?;
    let mut sections = SectionWriter::default();
    sections.copy("indices", Access::Random, &indices);
    sections.copy("peaks", Access::Random, &peaks);
    sections.copy("postings.starts", Access::Random, &starts);
    sections.slab("postings", Access::Random, &postings.freeze());
    Ok(sections.into())
}

fn open(sections: &SectionReader, space: &dyn Distance, _: Shape) -> Opened {
    let indices: Slab<u32> = sections.list("indices")?;
    let peaks = sections.array("peaks", indices.len(), 1)?;
    let postings = sections.ragged("postings", indices.len())?;
    Ok(Box::new(Inverted { indices, peaks, postings, sets: space.kind() == Kind::Set }))
}

struct Inverted {
    indices: Slab<u32>,
    /// The largest weight in each list.
    peaks: Slab<f32>,
    postings: Ragged<Posting>,
    sets: bool,
}

/// One of the query's lists.
struct Cursor<'a> {
    rest: &'a [Posting],
    weight: f32,
    /// The most that this list and those before it add to any row.
    reach: f32,
}

impl Cursor<'_> {
    /// Adds its postings before the row `end` to their sums, and returns how many there were.
    #[inline]
    fn advance(&mut self, end: usize, sums: &mut [f32; WINDOW]) -> usize {
        let mut count = 0;
        for posting in self.rest.iter().take_while(|posting| (posting.row as usize) < end) {
            sums[posting.row as usize % WINDOW] += self.weight * posting.weight;
            count += 1;
        }
        self.rest = &self.rest[count..];
        prefetch(&self.rest[..self.rest.len().min(count).min(AHEAD)]);
        count
    }
}

impl Inverted {
    /// The number of each list that the query has an index of, with the query's weight there.
    fn find_lists(&self, query: &Object) -> impl Iterator<Item = (usize, f32)> + use<> {
        // All binary searches take each step together, so that their cache misses overlap.
        let mut terms: Vec<_> =
            unit_terms(query).map(|(index, weight)| (index, weight as f32, 0)).collect();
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
        terms.into_iter().map(|(_, weight, at)| (at, weight))
    }

    /// The query's lists, from the one that is most worth skipping.
    fn cursors(&self, context: &SearchContext) -> Vec<Cursor<'_>> {
        let cursors = self.find_lists(context.query.object).map(|(list, weight)| Cursor {
            rest: self.postings.get(list),
            weight,
            reach: weight.abs() * self.peaks[list],
        });
        let mut cursors: Vec<Cursor> = cursors.collect();
        let worth = |cursor: &Cursor| cursor.weight * cursor.weight / cursor.rest.len() as f32;
        cursors.sort_unstable_by(|a, b| worth(a).total_cmp(&worth(b)));
        let mut sum = 0.0;
        let mut squares = 0.0;
        for cursor in &mut cursors {
            context.pager.fetch(cursor.rest);
            prefetch(&cursor.rest[..cursor.rest.len().min(AHEAD)]);
            sum += cursor.reach;
            squares += cursor.weight * cursor.weight;
            // Rows have unit length, so they cannot have the largest weight in every list.
            cursor.reach = f32::min(sum, f32::sqrt(squares));
        }
        cursors
    }

    /// The cosine that a row needs to come within `bound`.
    fn least_cosine(&self, bound: f32) -> f32 {
        match 1.0 - bound {
            // Sets of sizes a and b that share s have s / sqrt(ab) >= 2s / (a + b).
            jaccard if self.sets && jaccard > 0.0 => 2.0 * jaccard / (1.0 + jaccard),
            cosine => cosine,
        }
    }

    fn search_windows(&self, context: &mut SearchContext, sums: &mut [f32; WINDOW]) {
        let mut cursors = self.cursors(context);
        let rounding = (cursors.len() + OTHER_ROUNDINGS) as f32 * f32::EPSILON;
        let mut skipped = 0;
        let mut rows = Vec::with_capacity(BATCH);
        for first in (0..context.segment.rows).step_by(WINDOW) {
            let spare = SKIPPED * self.least_cosine(context.top.bound());
            skipped += cursors[skipped..].iter().take_while(|cursor| cursor.reach < spare).count();
            let unseen = cursors[..skipped].last().map_or(0.0, |cursor| cursor.reach);
            sums.fill(0.0);
            let read = &mut cursors[skipped..];
            let count = read.iter_mut().map(|cursor| cursor.advance(first + WINDOW, sums)).sum();
            context.meter.record(Event::WeightedPostings { runs: read.len(), count });

            // The sum that a row must exceed to be worth its true distance.
            let floor = |top: &TopK| {
                let floor = self.least_cosine(top.bound()) - unseen - rounding;
                // Rows that share nothing are at 1, and lose a tie to the rows before them.
                let settled = top.len() == top.k() && top.bound() <= 1.0;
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

impl Method for Inverted {
    fn search(&self, context: &mut SearchContext) {
        if unit_terms(context.query.object).len() == 0 {
            // The empty set is near other empty sets, which no list holds.
            return scan::alone(context);
        }
        with_scratch!(Vec<f32>, |sums| {
            sums.resize(WINDOW, 0.0);
            self.search_windows(context, sums.as_mut_slice().try_into().expect("just resized"));
        });
    }

    fn is_exact(&self) -> bool {
        true
    }

    fn verify(&self) -> Result<(), Fault> {
        self.postings.verify()?;
        ensure!(
            self.indices.is_sorted_by(|a, b| a < b),
            "section \"method.indices\" is out of order"
        );
        for (term, &peak) in self.peaks.iter().enumerate() {
            let list = self.postings.get(term);
            ensure!(
                list.is_sorted_by(|a, b| a.row < b.row)
                    && list.iter().all(|posting| posting.weight.abs() <= peak),
                "section \"method.postings\" has list {term} out of order or above its peak"
            );
        }
        Ok(())
    }
}
