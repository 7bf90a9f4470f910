//! Turns rows into posting lists in bounded memory: sorted runs of postings, and then one merge.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use rayon::prelude::*;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::Result;
use crate::build::BuildContext;
use crate::format::Slab;
use crate::row::{Ordinal, Row};
use crate::space::{Similarity, terms};
use crate::store::{Spill, Workspace};

const STAGE: &str = "inverting";
/// The most terms in a run. Sorting them takes a moment, so a build can be cancelled soon.
const MAX_RUN_TERMS: usize = 1 << 20;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(super) struct Posting {
    pub row: Row,
    /// The row's value, divided by the row's norm or, for a dot product, by the list's peak.
    pub weight: f32,
}

/// The part of a posting list that one run holds.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Part {
    index: u32,
    len: u32,
    peak: f32,
}

/// The posting list of every index that occurs. The rows are in the order of insertion.
pub(super) struct Inversion {
    /// In ascending order.
    pub indices: Slab<u32>,
    /// The largest absolute value in each list.
    pub peaks: Slab<f32>,
    /// The first posting of each list, followed by the number of postings.
    pub starts: Slab<u64>,
    pub postings: Slab<Posting>,
}

/// Sorted runs of consecutive rows, end to end.
struct Runs {
    parts: Slab<Part>,
    postings: Slab<Posting>,
    /// The first part and the first posting of each run, followed by their totals.
    starts: Vec<(usize, usize)>,
}

impl Inversion {
    pub fn new(context: &BuildContext, of: Similarity, workspace: &Workspace) -> Result<Self> {
        let runs = sort_runs(context, of, workspace)?;
        let (mut indices, mut peaks) = (Spill::new(workspace), Spill::new(workspace));
        let (mut starts, mut postings) = (Spill::new(workspace), Spill::new(workspace));
        let mut next = runs.starts.clone();
        let head = |run: usize, part: usize| {
            (part < runs.starts[run + 1].0).then(|| Reverse((runs.parts[part].index, run)))
        };
        let mut heads: BinaryHeap<_> =
            (0..next.len() - 1).filter_map(|run| head(run, next[run].0)).collect();
        let (mut pieces, mut reported) = (Vec::new(), 0);
        while let Some(&Reverse((index, _))) = heads.peek() {
            let mut peak = 0.0f32;
            while let Some(mut least) = heads.peek_mut().filter(|least| least.0.0 == index) {
                let run = least.0.1;
                let (part, first) = next[run];
                let Part { len, peak: own_peak, .. } = runs.parts[part];
                peak = peak.max(own_peak);
                pieces.push(&runs.postings[first..][..len as usize]);
                next[run] = (part + 1, first + len as usize);
                match head(run, part + 1) {
                    Some(later) => *least = later,
                    None => _ = PeekMut::pop(least),
                }
            }
            indices.push(index)?;
            peaks.push(peak)?;
            starts.push(postings.len() as u64)?;
            for piece in pieces.drain(..) {
                if of == Similarity::Dot && peak > 0.0 {
                    let scaled = |it: &Posting| Posting { weight: it.weight / peak, ..*it };
                    piece.iter().try_for_each(|posting| postings.push(scaled(posting)))?;
                } else {
                    postings.extend(piece)?;
                }
                if postings.len() >= reported + MAX_RUN_TERMS {
                    reported = postings.len();
                    let total = runs.postings.len();
                    context.monitor.tick(STAGE, total + reported, 2 * total)?;
                }
            }
        }
        starts.push(postings.len() as u64)?;
        Ok(Self {
            indices: indices.finish()?,
            peaks: peaks.finish()?,
            starts: starts.finish()?,
            postings: postings.finish()?,
        })
    }

    pub fn list(&self, at: usize) -> &[Posting] {
        &self.postings[self.starts[at] as usize..self.starts[at + 1] as usize]
    }
}

fn sort_runs(context: &BuildContext, of: Similarity, workspace: &Workspace) -> Result<Runs> {
    let (mut parts, mut postings) = (Spill::new(workspace), Spill::new(workspace));
    let mut starts = vec![(0, 0)];
    let most = MAX_RUN_TERMS.min(workspace.piece_bytes() / size_of::<(u32, Posting)>());
    let (mut run, rows) = (Vec::new(), context.rows());
    for ordinal in Ordinal::all(rows) {
        let (object, row) =
            (context.space.as_sparse(context.objects.get(ordinal)), ordinal.unordered_row());
        let own = terms(&object, of);
        run.extend(own.map(|(index, value)| (index, Posting { row, weight: value as f32 })));
        if run.len() < most && ordinal.index() + 1 < rows {
            continue;
        }
        context.monitor.tick(STAGE, ordinal.index(), 2 * rows)?;
        run.par_sort_unstable_by_key(|&(index, it)| u64::from(index) << 32 | u64::from(it.row));
        for list in run.chunk_by(|a, b| a.0 == b.0) {
            let peak = list.iter().fold(0.0, |peak, (_, it)| it.weight.abs().max(peak));
            parts.push(Part { index: list[0].0, len: list.len() as u32, peak })?;
            list.iter().try_for_each(|&(_, posting)| postings.push(posting))?;
        }
        starts.push((parts.len(), postings.len()));
        run.clear();
    }
    Ok(Runs { parts: parts.finish()?, postings: postings.finish()?, starts })
}
