//! Sorting and inverting more numbers than the heap holds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use byteorder::{ByteOrder, LE};
use rayon::prelude::*;

use super::buckets::{Buckets, Oversized};
use super::spill::Spill;
use super::workspace::Workspace;
use crate::Result;
use crate::format::Slab;
use crate::progress::Monitor;

/// Numbers between two reports: a few milliseconds' worth.
const REPORT_EVERY: usize = 1 << 16;
/// In a sorted run each key follows its length and its number, as two `u32`.
const KEY_HEADER: usize = 8;

/// The numbers below `count`, in the order of their keys. `key` appends a number's, and is asked
/// for them in turn. It is a merge sort: runs that fit the heap, and then one merge of all.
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

/// [`sort_by_key`], but `take` is given each key and its number. Equal keys go by their numbers.
pub(crate) fn for_each_sorted(
    workspace: &Workspace,
    count: usize,
    key: impl Fn(usize, &mut Vec<u8>),
    monitor: &Monitor,
    stage: &'static str,
    mut take: impl FnMut(&[u8], u32) -> Result<()>,
) -> Result<()> {
    let mut runs = Spill::<u8>::new(workspace);
    let mut bounds = vec![0];
    let mut keyed = Vec::new();
    let mut starts = Vec::new();
    for number in 0..count {
        let start = keyed.len();
        keyed.resize(start + KEY_HEADER, 0);
        key(number, &mut keyed);
        let len = keyed.len() - start - KEY_HEADER;
        LE::write_u32_into(&[len as u32, number as u32], &mut keyed[start..][..KEY_HEADER]);
        starts.push(start);
        if keyed.len() + size_of_val(&starts[..]) > workspace.piece_bytes() || number + 1 == count {
            monitor.tick(stage, number, 2 * count)?;
            starts.par_sort_unstable_by_key(|&start| split_key(&keyed[start..]).0);
            for start in starts.drain(..) {
                let ((key, _), _) = split_key(&keyed[start..]);
                runs.extend(&keyed[start..][..KEY_HEADER + key.len()])?;
            }
            bounds.push(runs.len());
            keyed.clear();
        }
    }
    drop((keyed, starts));

    let runs = runs.finish()?;
    let heads = bounds.windows(2).map(|run| Reverse(split_key(&runs[run[0]..run[1]])));
    let mut heads: BinaryHeap<_> = heads.collect();
    for done in 0..count {
        let Some(Reverse(((key, number), rest))) = heads.pop() else { break };
        if done.is_multiple_of(REPORT_EVERY) {
            monitor.tick(stage, count + done, 2 * count)?;
        }
        take(key, number)?;
        heads.extend((!rest.is_empty()).then(|| Reverse(split_key(rest))));
    }
    Ok(())
}

/// The first key of a run with its number, and the rest of the run.
fn split_key(run: &[u8]) -> ((&[u8], u32), &[u8]) {
    let (key, rest) = run[KEY_HEADER..].split_at(LE::read_u32(run) as usize);
    ((key, LE::read_u32(&run[size_of::<u32>()..])), rest)
}

/// The place of each number in `permutation`.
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
