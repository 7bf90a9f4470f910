//! `inverted`: exact search among sparse vectors and sets, from a posting list for each index.
//!
//! Cosines are summed a window of rows at a time, in `f32`. The longest lists are skipped while
//! all that they could add is a small part of what the k-th row has. Only rows whose sum could
//! still reach that get their true distance.

use std::collections::HashMap;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::{Built, Definition, Job, Method, Probe, Serves, scan, with_scratch};
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader, Slab, ensure};
use crate::kernel::counters::floats_above;
use crate::kernel::{prefetch, prefetch_line};
use crate::space::{Distance, Shape, unit_terms};
use crate::store::{Buffer, SectionWriter};
use crate::{Kind, Result};

pub(super) const INVERTED: Definition = Definition {
    name: "inverted",
    summary: "Posting lists for each index of sparse vectors and sets: exact",
    settings: &[],
    serves: Serves::Only(&["sparse-cosine", "jaccard"]),
    heap: |_| 0,
    build,
    open,
};

/// Rows whose sums fit the first-level cache.
const WINDOW: usize = 8192;
/// Postings of each list that are asked for before its turn; the hardware finds the rest.
const AHEAD: usize = 32;
/// Rows that get their true distance together.
const BATCH: usize = 8;
/// The share of the k-th similarity that skipped lists may stand for. More skips more lists, but
/// leaves more rows in doubt.
const SKIPPED: f32 = 0.2;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Posting {
    row: u32,
    /// With the row scaled to unit length.
    weight: f32,
}

fn build<'a>(job: &'a Job<'a>) -> Result<Built<'a>> {
    let each_posting = |visit: &mut dyn FnMut(u32, Posting)| -> Result<()> {
        for row in 0..job.rows() as u32 {
            if row.is_multiple_of(1 << 14) {
                job.monitor.tick("inverting", row as usize, job.rows())?;
            }
            unit_terms(&job.objects.get(row))
                .for_each(|(index, weight)| visit(index, Posting { row, weight: weight as f32 }));
        }
        Ok(())
    };
    // For each index its length, and later where its next posting goes; and its largest weight.
    let mut terms: HashMap<u32, (u64, f32)> = HashMap::new();
    each_posting(&mut |index, posting| {
        let term = terms.entry(index).or_default();
        *term = (term.0 + 1, term.1.max(posting.weight.abs()));
    })?;
    let mut indices: Vec<u32> = terms.keys().copied().collect();
    indices.sort_unstable();
    let (mut starts, mut peaks) = (vec![0], Vec::new());
    for index in &indices {
        let (term, start) = (terms.entry(*index).or_default(), starts[peaks.len()]);
        starts.push(start + std::mem::replace(&mut term.0, start));
        peaks.push(term.1);
    }
    let mut postings = Buffer::<Posting>::zeroed(starts[indices.len()] as usize);
    each_posting(&mut |index, posting| {
        let term = terms.entry(index).or_default();
        postings[term.0 as usize] = posting;
        term.0 += 1;
    })?;
    let mut draft = SectionWriter::default();
    draft.copy("indices", Access::Random, &indices);
    draft.copy("peaks", Access::Random, &peaks);
    draft.copy("postings.starts", Access::Random, &starts);
    draft.slab("postings", Access::Random, &postings.freeze());
    Ok(draft.into())
}

fn open(parts: &SectionReader, space: &dyn Distance, _: Shape) -> Result<Box<dyn Method>, Fault> {
    let indices: Slab<u32> = parts.list("indices")?;
    let (peaks, postings) =
        (parts.array("peaks", indices.len(), 1)?, parts.ragged("postings", indices.len())?);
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

impl Inverted {
    /// The query's lists, from the one that is most worth skipping.
    fn cursors(&self, probe: &Probe) -> Vec<Cursor<'_>> {
        // All binary searches take each step together, so that their cache misses overlap.
        let mut terms: Vec<_> =
            unit_terms(probe.query).map(|(index, weight)| (index, weight as f32, 0)).collect();
        let (indices, mut size) = (&self.indices[..], self.indices.len());
        while size > 1 {
            for (index, _, at) in &mut terms {
                *at += usize::from(indices[*at + size / 2] <= *index) * (size / 2);
            }
            size -= size / 2;
        }
        terms.retain(|&(index, _, at)| indices.get(at) == Some(&index));
        terms.iter().for_each(|&(.., at)| prefetch_line(&self.postings.starts()[at..]));
        let cursors = terms.into_iter().map(|(_, weight, term)| Cursor {
            rest: self.postings.get(term),
            weight,
            reach: weight.abs() * self.peaks[term],
        });
        let mut cursors: Vec<Cursor> = cursors.collect();
        let price = |cursor: &Cursor| cursor.weight * cursor.weight / cursor.rest.len() as f32;
        cursors.sort_unstable_by(|a, b| price(a).total_cmp(&price(b)));
        let (mut sum, mut squares) = (0.0, 0.0);
        for cursor in &mut cursors {
            probe.fetch(cursor.rest);
            prefetch(&cursor.rest[..cursor.rest.len().min(AHEAD)]);
            (sum, squares) = (sum + cursor.reach, squares + cursor.weight * cursor.weight);
            // Rows have unit length, so they cannot have the largest weight in every list.
            cursor.reach = sum.min(squares.sqrt());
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
}

impl Method for Inverted {
    fn search(&self, probe: &mut Probe) {
        if unit_terms(probe.query).len() == 0 {
            // The empty set is near other empty sets, which no list holds.
            return scan::Scan.search(probe);
        }
        let mut cursors = self.cursors(probe);
        let rounding = (cursors.len() + 8) as f32 * f32::EPSILON;
        let (mut skipped, mut rows) = (0, Vec::with_capacity(BATCH));
        with_scratch!(sums: Vec<f32> => {
            sums.resize(WINDOW, 0.0);
            let sums: &mut [f32; WINDOW] = sums.as_mut_slice().try_into().expect("just resized");
            for first in (0..probe.subject.rows).step_by(WINDOW) {
                let spare = SKIPPED * self.least_cosine(probe.best.bound());
                skipped += cursors[skipped..].iter().take_while(|cursor| cursor.reach < spare).count();
                let unseen = cursors[..skipped].last().map_or(0.0, |cursor| cursor.reach);
                sums.fill(0.0);
                for cursor in &mut cursors[skipped..] {
                    let inside = cursor.rest.iter().take_while(|posting| (posting.row as usize) < first + WINDOW);
                    let count = inside.map(|posting| sums[posting.row as usize % WINDOW] += cursor.weight * posting.weight).count();
                    cursor.rest = &cursor.rest[count..];
                    prefetch(&cursor.rest[..cursor.rest.len().min(count).min(AHEAD)]);
                    probe.work.cost += 10.0 + count as f32;
                }
                let floor = |probe: &Probe| {
                    let floor = self.least_cosine(probe.best.bound()) - unseen - rounding;
                    // Rows that share nothing are at 1, and lose a tie to the rows before them.
                    let settled = probe.best.len() == probe.best.k() && probe.best.bound() <= 1.0;
                    if settled && skipped == 0 { floor.max(0.0) } else { floor }
                };
                floats_above(&sums[..WINDOW.min(probe.subject.rows - first)], floor(probe), |at| {
                    rows.extend(Some((first + at) as u32).filter(|&row| probe.best.admits(row)));
                    if rows.len() == BATCH {
                        probe.offer(&rows);
                        rows.clear();
                    }
                    floor(probe)
                });
                probe.offer(&rows);
                rows.clear();
            }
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
