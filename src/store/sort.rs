//! External sorting, and inversion of a permutation, for data that does not fit in memory.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use byteorder::{ByteOrder, LE};
use rayon::prelude::*;
use zerocopy::IntoBytes;

use super::buckets::{Buckets, Oversized};
use super::spill::Spill;
use super::workspace::Workspace;
use crate::Result;
use crate::format::Slab;
use crate::progress::Monitor;

/// Items between two progress reports: a few milliseconds of work.
const REPORT_EVERY: usize = 1 << 16;
/// Each record starts with two `u32`: the length of its bytes, and its number.
const HEADER: usize = 8;

/// An external merge sort of numbered records: sorted runs that fit in memory, then one merge. A
/// run ends after a number of bytes, so memory is limited however the records' sizes vary.
///
/// Records are ordered by their bytes if `BY_BYTES`, and then by their numbers.
struct Sorter<const BY_BYTES: bool> {
    run_bytes: usize,
    /// The sorted runs, and where each starts and ends.
    runs: Spill<u8>,
    bounds: Vec<usize>,
    /// The records of the next run, and where each starts.
    pending: Vec<u8>,
    starts: Vec<usize>,
}

impl<const BY_BYTES: bool> Sorter<BY_BYTES> {
    fn new(workspace: &Workspace) -> Self {
        Self {
            run_bytes: workspace.piece_bytes(),
            runs: Spill::new(workspace),
            bounds: vec![0],
            pending: Vec::new(),
            starts: Vec::new(),
        }
    }

    /// The sort key of the first record in `records`.
    #[inline]
    fn rank(records: &[u8]) -> (&[u8], u32) {
        let (bytes, number, _) = split_record(records);
        (if BY_BYTES { bytes } else { &[] }, number)
    }

    /// Adds the record whose bytes `append` appends.
    #[inline]
    fn push(&mut self, number: usize, append: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        let start = self.pending.len();
        self.pending.resize(start + HEADER, 0);
        append(&mut self.pending);
        let len = self.pending.len() - start - HEADER;
        LE::write_u32_into(&[len as u32, number as u32], &mut self.pending[start..][..HEADER]);
        self.starts.push(start);
        let is_full = self.pending.len() + size_of_val(&self.starts[..]) > self.run_bytes;
        if is_full { self.end_run() } else { Ok(()) }
    }

    fn end_run(&mut self) -> Result<()> {
        self.starts.par_sort_unstable_by_key(|&start| Self::rank(&self.pending[start..]));
        for start in self.starts.drain(..) {
            let records = &self.pending[start..];
            self.runs.extend(&records[..HEADER + split_record(records).0.len()])?;
        }
        self.bounds.push(self.runs.len());
        self.pending.clear();
        Ok(())
    }

    /// Gives `take` the bytes and the number of each record, in order.
    fn drain(mut self, mut take: impl FnMut(&[u8], u32) -> Result<()>) -> Result<()> {
        self.end_run()?;
        drop((self.pending, self.starts));
        let runs = self.runs.finish()?;
        let head = |run| Reverse((Self::rank(run), run));
        let runs = self.bounds.windows(2).map(|run| &runs[run[0]..run[1]]);
        let mut heads: BinaryHeap<_> = runs.filter(|run| !run.is_empty()).map(head).collect();
        while let Some(mut least) = heads.peek_mut() {
            let Reverse((_, run)) = *least;
            let (bytes, number, rest) = split_record(run);
            take(bytes, number)?;
            match rest {
                [] => _ = PeekMut::pop(least),
                _ => *least = head(rest),
            }
        }
        Ok(())
    }
}

/// The bytes and the number of the first of `records`, and the other records.
#[inline]
fn split_record(records: &[u8]) -> (&[u8], u32, &[u8]) {
    let (bytes, rest) = records[HEADER..].split_at(LE::read_u32(records) as usize);
    (bytes, LE::read_u32(&records[size_of::<u32>()..]), rest)
}

/// Sorts records of words by their numbers, which must be distinct.
pub(crate) struct Reorder(Sorter<false>);

impl Reorder {
    pub fn new(workspace: &Workspace) -> Self {
        Self(Sorter::new(workspace))
    }

    #[inline]
    pub fn push(&mut self, number: usize, record: &[u32]) -> Result<()> {
        self.0.push(number, |out| out.extend_from_slice(record.as_bytes()))
    }

    /// Gives `take` each number and its record, in ascending order.
    pub fn drain(self, mut take: impl FnMut(usize, &[u32]) -> Result<()>) -> Result<()> {
        // The bytes of a run need not be aligned for words, so each record is copied.
        let mut record = Vec::<u32>::new();
        self.0.drain(|bytes, number| {
            record.resize(bytes.len() / size_of::<u32>(), 0);
            record.as_mut_bytes().copy_from_slice(bytes);
            take(number as usize, &record)
        })
    }
}

/// The numbers below `count`, sorted by their keys. `key` appends the key of a number to the
/// buffer, and is called for the numbers in order.
pub(crate) fn sort_by_key(
    workspace: &Workspace,
    count: usize,
    key: impl Fn(usize, &mut Vec<u8>),
    monitor: &Monitor,
    stage: &'static str,
) -> Result<Slab<u32>> {
    let mut sorted = Spill::new(workspace);
    for_each_sorted(workspace, count, key, monitor, stage, |_, number| sorted.push(number))?;
    sorted.finish()
}

/// Like [`sort_by_key`], but calls `take` with each key and its number. Ties go by number.
pub(crate) fn for_each_sorted(
    workspace: &Workspace,
    count: usize,
    key: impl Fn(usize, &mut Vec<u8>),
    monitor: &Monitor,
    stage: &'static str,
    mut take: impl FnMut(&[u8], u32) -> Result<()>,
) -> Result<()> {
    let mut sorter = Sorter::<true>::new(workspace);
    for number in 0..count {
        // Report progress once for each run.
        if sorter.pending.is_empty() {
            monitor.tick(stage, number, 2 * count)?;
        }
        sorter.push(number, |out| key(number, out))?;
    }
    let mut done = 0usize;
    sorter.drain(|key, number| {
        if done.is_multiple_of(REPORT_EVERY) {
            monitor.tick(stage, count + done, 2 * count)?;
        }
        done += 1;
        take(key, number)
    })
}

/// The inverse of `permutation`: the position of each number in it.
pub(crate) fn invert(
    workspace: &Workspace,
    permutation: &[u32],
    monitor: &Monitor,
    stage: &'static str,
) -> Result<Slab<u32>> {
    let count = permutation.len();
    let span = workspace.piece_bytes() / size_of::<[u32; 2]>();
    let mut buckets = Buckets::new(workspace, count.div_ceil(span));
    for (place, &number) in permutation.iter().enumerate() {
        if place.is_multiple_of(REPORT_EVERY) {
            monitor.tick(stage, place, count)?;
        }
        buckets.push(number as usize / span, &[&[number, place as u32]])?;
    }
    let mut inverse = Spill::new(workspace);
    buckets.drain(workspace.piece_bytes(), Oversized::Whole, |piece| {
        let pairs = piece.as_chunks::<2>().0;
        let mut places = vec![0; pairs.len()];
        for &[number, place] in pairs {
            places[number as usize - inverse.len()] = place;
        }
        inverse.extend(&places)
    })?;
    inverse.finish()
}
