//! Finds duplicates: rows whose objects or codes are equal.
//!
//! A method indexes one row of each group, the *representative*. The other rows are stored beside
//! the index, and a search gets to them through their representative.

use rayon::prelude::*;
use zerocopy::IntoBytes;

/// A partition of the positions `0..count` into groups with equal keys.
pub(crate) struct DuplicateGroups {
    positions: Vec<u32>,
    /// Where each group starts in `positions`, followed by `count`.
    starts: Vec<u32>,
}

impl DuplicateGroups {
    pub fn new<'k>(count: usize, key: impl Fn(usize) -> &'k [u32] + Sync) -> Self {
        let key = |at: u32| key(at as usize);
        // Comparing hashes first saves nearly every comparison two cache misses.
        let hash = |at| (crc32fast::hash(key(at).as_bytes()), at);
        let mut hashed: Vec<(u32, u32)> = (0..count as u32).into_par_iter().map(hash).collect();
        let compare =
            |a: &(u32, u32), b: &(u32, u32)| a.0.cmp(&b.0).then_with(|| key(a.1).cmp(key(b.1)));
        hashed.par_sort_unstable_by(|a, b| compare(a, b).then(a.1.cmp(&b.1)));
        let mut starts = vec![0];
        for group in hashed.chunk_by(|a, b| compare(a, b).is_eq()) {
            starts.push(starts[starts.len() - 1] + group.len() as u32);
        }
        Self { positions: hashed.into_iter().map(|(_, at)| at).collect(), starts }
    }

    /// The ascending positions of each group. The order of the groups depends only on their keys.
    pub fn iter(&self) -> impl Iterator<Item = &[u32]> {
        self.starts.windows(2).map(|ends| &self.positions[ends[0] as usize..ends[1] as usize])
    }
}
