//! Rows that a graph cannot tell apart.
//!
//! Copies would fill each other's lists and trap a walk, so only one of each group, its leader,
//! is in the graph. Leaders take the first rows of the segment, and the others follow.

use std::ops::Range;

use rayon::prelude::*;

use crate::bitset;
use crate::build::BuildContext;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::row::{Ordinal, Row, RowOrder};
use crate::store::SectionWriter;

pub(super) struct Follower {
    leader: Ordinal,
    own: Ordinal,
}

/// Groups the objects whose keys are equal, and returns the leaders, rising, and the others.
pub(super) fn group<'k>(
    context: &BuildContext,
    key: impl Fn(Ordinal) -> &'k [u8] + Sync,
) -> (Vec<Ordinal>, Vec<Follower>) {
    // Sorting by a hash first spares nearly all comparisons their two cache misses.
    let ordinals = (0..context.rows()).into_par_iter().map(Ordinal::new);
    let mut hashed: Vec<(u32, Ordinal)> =
        ordinals.map(|ordinal| (crc32fast::hash(key(ordinal)), ordinal)).collect();
    hashed.par_sort_unstable_by(|&(a_hash, a), &(b_hash, b)| {
        a_hash.cmp(&b_hash).then_with(|| (key(a), a).cmp(&(key(b), b)))
    });
    let mut leaders = Vec::new();
    let mut followers = Vec::new();
    for equal in hashed.chunk_by(|&(a_hash, a), &(b_hash, b)| a_hash == b_hash && key(a) == key(b))
    {
        let members = equal.iter().map(|&(_, ordinal)| ordinal);
        let leader = members.clone().find(|&member| !context.is_held_out(member));
        let leader = leader.unwrap_or(equal[0].1);
        leaders.push(leader);
        followers.extend(members.filter(|&own| own != leader).map(|own| Follower { leader, own }));
    }
    leaders.sort_unstable();
    (leaders, followers)
}

pub(super) struct Duplicates {
    pub representatives: usize,
    /// A bit for each leader that has followers.
    followed: Slab<u64>,
    /// The leader of each follower, rising.
    leader_of: Slab<Row>,
}

impl Duplicates {
    /// Appends the followers to `order`, which holds the leaders in their final order.
    pub fn pack(order: &mut Vec<Ordinal>, followers: Vec<Follower>, sections: &mut SectionWriter) {
        let row_of = RowOrder::new(order).inverse(order.len() + followers.len());
        let by_row = |Follower { leader, own }| (row_of[leader.index()], own);
        let mut followers: Vec<(Row, Ordinal)> = followers.into_iter().map(by_row).collect();
        followers.sort_unstable();
        let (leader_of, ordinals): (Vec<Row>, Vec<Ordinal>) = followers.into_iter().unzip();
        let words = if ordinals.is_empty() { 0 } else { order.len().div_ceil(64) };
        let mut followed = vec![0; words];
        for &leader in &leader_of {
            bitset::insert(&mut followed, leader);
        }
        sections.copy("followed", Access::Random, &followed);
        sections.copy("leader-of", Access::Random, &leader_of);
        order.extend(ordinals);
    }

    pub fn open(sections: &SectionReader, rows: usize) -> Result<Self, Fault> {
        let leader_of: Slab<Row> = sections.list("leader-of")?;
        ensure!(leader_of.len() < rows, "section \"method.leader-of\" leaves no leader");
        let followed = sections.list("followed")?;
        Ok(Self { representatives: rows - leader_of.len(), followed, leader_of })
    }

    /// The rows that follow `leader`, in the order of insertion.
    #[inline]
    pub fn of(&self, leader: Row) -> Range<Row> {
        if !bitset::contains(&self.followed, leader) {
            return 0..0;
        }
        let first_from = |from: Row| {
            (self.representatives + self.leader_of.partition_point(|&of| of < from)) as Row
        };
        first_from(leader)..first_from(leader + 1)
    }

    pub fn verify(&self) -> Result<(), Fault> {
        let known = |&leader: &Row| {
            (leader as usize) < self.representatives && bitset::contains(&self.followed, leader)
        };
        ensure!(
            self.leader_of.is_sorted() && self.leader_of.iter().all(known),
            "section \"method.leader-of\" is out of order or names no leader"
        );
        Ok(())
    }
}
