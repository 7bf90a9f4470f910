//! Rows that a graph cannot tell apart.
//!
//! Copies would fill each other's lists and trap a walk, so only one of each group, its leader,
//! is in the graph. Leaders take the first rows of the segment, and the others follow.

use std::ops::Range;

use rayon::prelude::*;

use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::method::Job;
use crate::store::SectionWriter;

/// The leaders' ordinals, and for each other object its leader's ordinal and its own.
pub(super) fn group<'k>(
    job: &Job,
    key: impl Fn(u32) -> &'k [u8] + Sync,
) -> (Vec<u32>, Vec<(u32, u32)>) {
    let ordinals = (0..job.rows() as u32).into_par_iter();
    let mut hashed: Vec<(u32, u32)> =
        ordinals.map(|ordinal| (crc32fast::hash(key(ordinal)), ordinal)).collect();
    hashed.par_sort_unstable_by(|a, b| {
        a.0.cmp(&b.0).then_with(|| (key(a.1), a.1).cmp(&(key(b.1), b.1)))
    });
    let (mut leaders, mut followers) = (Vec::new(), Vec::new());
    for same in hashed.chunk_by(|a, b| a.0 == b.0 && key(a.1) == key(b.1)) {
        let ordinals = same.iter().map(|&(_, ordinal)| ordinal);
        let leader =
            ordinals.clone().find(|&ordinal| !job.is_held_out(ordinal)).unwrap_or(same[0].1);
        leaders.push(leader);
        followers
            .extend(ordinals.filter(|&ordinal| ordinal != leader).map(|ordinal| (leader, ordinal)));
    }
    leaders.sort_unstable();
    (leaders, followers)
}

pub(super) struct Twins {
    pub leaders: usize,
    /// A bit for each leader that has followers.
    followed: Slab<u64>,
    /// The leader of each follower, rising.
    leader_of: Slab<u32>,
}

impl Twins {
    /// Appends the followers to `order`, which holds the leaders in their final order.
    pub fn pack(order: &mut Vec<u32>, mut followers: Vec<(u32, u32)>, draft: &mut SectionWriter) {
        let mut row_of = vec![0; order.len() + followers.len()];
        order.iter().zip(0..).for_each(|(&ordinal, row)| row_of[ordinal as usize] = row);
        followers.iter_mut().for_each(|(leader, _)| *leader = row_of[*leader as usize]);
        followers.sort_unstable();
        let (leader_of, ordinals): (Vec<u32>, Vec<u32>) = followers.into_iter().unzip();
        let mut followed =
            vec![0u64; if ordinals.is_empty() { 0 } else { order.len().div_ceil(64) }];
        leader_of.iter().for_each(|&leader| followed[leader as usize / 64] |= 1 << (leader % 64));
        draft.copy("followed", Access::Random, &followed);
        draft.copy("leader-of", Access::Random, &leader_of);
        order.extend(ordinals);
    }

    pub fn open(parts: &SectionReader, rows: usize) -> Result<Self, Fault> {
        let leader_of: Slab<u32> = parts.list("leader-of")?;
        ensure!(leader_of.len() < rows, "section \"method.leader-of\" leaves no leader");
        Ok(Self { leaders: rows - leader_of.len(), followed: parts.list("followed")?, leader_of })
    }

    fn is_followed(&self, leader: u32) -> bool {
        self.followed.get(leader as usize / 64).is_some_and(|bits| bits >> (leader % 64) & 1 == 1)
    }

    /// The rows that follow `leader`, in the order of insertion.
    #[inline]
    pub fn followers(&self, leader: u32) -> Range<u32> {
        if !self.is_followed(leader) {
            return 0..0;
        }
        let row =
            |end: u32| (self.leaders + self.leader_of.partition_point(|&other| other < end)) as u32;
        row(leader)..row(leader + 1)
    }

    pub fn verify(&self) -> Result<(), Fault> {
        let known = |&leader: &u32| (leader as usize) < self.leaders && self.is_followed(leader);
        ensure!(
            self.leader_of.is_sorted() && self.leader_of.iter().all(known),
            "section \"method.leader-of\" is out of order or names no leader"
        );
        Ok(())
    }
}
