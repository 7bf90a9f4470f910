//! Puts more records than the heap holds in the order of their numbers.

use super::buckets::{Buckets, Oversized};
use super::workspace::Workspace;
use crate::Result;

/// A piece holds about so many buckets. None may be cut, so the records of one stretch of numbers
/// may be so many times as large as the mean before a piece outgrows its share.
const BUCKETS_IN_A_PIECE: usize = 8;
/// A record's number, its length, and its start while its piece is sorted.
const RECORD_OVERHEAD: usize = 16;

pub(crate) struct Reorder {
    buckets: Buckets,
    bucket_count: usize,
    numbers: usize,
    piece_bytes: usize,
}

impl Reorder {
    /// For distinct numbers below `numbers`, whose records have about `bytes` together.
    pub fn new(workspace: &Workspace, numbers: usize, bytes: usize) -> Self {
        let piece_bytes = workspace.piece_bytes();
        let pieces = ((bytes + numbers * RECORD_OVERHEAD) / piece_bytes + 1).min(numbers);
        let bucket_count = BUCKETS_IN_A_PIECE * pieces;
        Self { buckets: Buckets::new(workspace, bucket_count), bucket_count, numbers, piece_bytes }
    }

    #[inline]
    pub fn push(&mut self, number: usize, record: &[u32]) -> Result<()> {
        let bucket = number * self.bucket_count / self.numbers;
        self.buckets.push(bucket, &[&[number as u32, record.len() as u32], record])
    }

    /// Gives `take` each number and its record, rising.
    pub fn drain(self, mut take: impl FnMut(usize, &[u32]) -> Result<()>) -> Result<()> {
        self.buckets.drain(self.piece_bytes, Oversized::Whole, |piece| {
            let mut starts = Vec::new();
            let mut start = 0;
            while let Some(&[_, len]) = piece[start..].first_chunk() {
                starts.push(start);
                start += 2 + len as usize;
            }
            starts.sort_unstable_by_key(|&start| piece[start]);
            starts.into_iter().try_for_each(|start| {
                take(piece[start] as usize, &piece[start + 2..][..piece[start + 1] as usize])
            })
        })
    }
}
