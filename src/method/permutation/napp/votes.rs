//! Weighted counts of shared pivots, and the selection of the rows that have the highest.
//!
//! A row that shares the query's nearest pivot is far likelier to be a neighbour than a row that
//! shares its twentieth. Weights therefore need a fifth fewer candidates than plain counts do.

use crate::kernel::counters::{CHUNK, bytes_at_least, positions};
use crate::row::Row;
use crate::space::RowFilter;

/// One count in this many is sampled to predict how high a candidate's count must be. It is odd, so
/// that the sample does not follow any period of the rows.
const SAMPLED_ONE_IN: usize = 31;

/// The weight of the query's pivot of this rank, from 0, among `searched` pivots. It grows by 1
/// each time that the rank halves.
#[inline]
pub(super) fn weight(rank: usize, searched: usize) -> u8 {
    1 + (searched / (rank + 1)).ilog2() as u8
}

/// The counts of some chunks, the most promising first.
#[derive(Default)]
pub(super) struct Votes {
    chunks: Vec<usize>,
    counts: Vec<[u8; CHUNK]>,
    positions: Vec<u16>,
}

impl Votes {
    pub fn clear(&mut self) {
        self.chunks.clear();
        self.counts.clear();
    }

    /// Returns the chunk's counts, which start at 0.
    pub fn add_chunk(&mut self, chunk: usize) -> &mut [u8; CHUNK] {
        self.chunks.push(chunk);
        self.counts.push([0; CHUNK]);
        &mut self.counts[self.chunks.len() - 1]
    }

    /// Sets `out` to the `wanted` admitted rows with the highest counts above 0, or to a few more.
    /// The earlier chunk wins a tie. All rows with a count of `perfect` are kept, because they
    /// cannot be ranked.
    pub fn select(
        &mut self,
        wanted: usize,
        perfect: u8,
        filter: Option<RowFilter>,
        out: &mut Vec<Row>,
    ) {
        let mut sampled = [0; 1 << u8::BITS];
        for &count in self.counts.as_flattened().iter().step_by(SAMPLED_ONE_IN) {
            sampled[usize::from(count)] += SAMPLED_ONE_IN;
        }
        let mut above = 0;
        let last_needed = sampled.iter().rposition(|&rows| {
            above += rows;
            above >= wanted
        });
        // The first pass takes all rows above that count. Each further pass takes one lower count.
        let first = last_needed.map_or(1, |count| count + 1).min(perfect.into()) as u8;
        out.clear();
        for least in (1..=first).rev() {
            for (&chunk, counts) in self.chunks.iter().zip(&self.counts) {
                let mut passed = bytes_at_least(counts, least);
                if least < first {
                    if out.len() >= wanted {
                        return;
                    }
                    let taken = bytes_at_least(counts, least + 1);
                    passed.iter_mut().zip(taken).for_each(|(bits, taken)| *bits &= !taken);
                }
                let positions = positions(&passed, &mut self.positions);
                let rows = positions.iter().map(|&at| (chunk * CHUNK) as Row + Row::from(at));
                let most = if least < first { wanted - out.len() } else { usize::MAX };
                match filter {
                    Some(filter) => out.extend(rows.filter(|&row| filter.admits(row)).take(most)),
                    None => out.extend(rows.take(most)),
                }
            }
        }
    }
}
