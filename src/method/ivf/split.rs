//! Turns the rows that were assigned to one pivot into lists: it deduplicates the rows, splits a
//! list that is too long, and encodes the representatives.

use zerocopy::IntoBytes;

use super::encoder::Encoder;
use super::settings::Sizes;
use crate::Result;
use crate::build::kmeans::{cluster, members, pick};
use crate::build::{DuplicateGroups, HeldOut};
use crate::kernel::fastscan;
use crate::method::lists::extents::BLOCK_ROWS;
use crate::progress::Monitor;
use crate::random::Random;
use crate::row::Ordinal;
use crate::space::from_record;

/// A list is split if it is more than this many times its target length. Queries fall into long
/// lists more often than into short lists, so long lists cost more than their share.
const MAX_LENGTH_FACTOR: f32 = 1.6;
/// One split makes at most this many parts, which keeps splitting a huge list nearly linear.
const MAX_PARTS: usize = 16;
/// If one part keeps more than this share of a list, clustering has made too little progress.
const MAX_PART_SHARE: f32 = 0.9;

/// A row that has been assigned to a pivot.
#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub list: u32,
    pub record: &'a [u32],
    pub ordinal: Ordinal,
}

/// A list that is ready to be written.
pub(super) struct NewList {
    pub pivot: Vec<u32>,
    /// Positions among the members, in row order: the representatives, and then their duplicates.
    pub order: Vec<u32>,
    pub representatives: usize,
    /// For each representative that has duplicates, where those end in `order`.
    pub duplicate_ends: Vec<usize>,
    pub blocks: Vec<u8>,
}

pub(super) struct Splitter<'a> {
    pub encoder: Encoder<'a>,
    pub held_out: HeldOut,
    pub sizes: Sizes,
    pub seed: u64,
}

impl Splitter<'_> {
    /// Makes the lists of at least one member. The members must be in insertion order.
    pub fn lists(
        &self,
        pivot: &[u32],
        members: &[Member],
        monitor: &Monitor,
    ) -> Result<Vec<NewList>> {
        let geometry = &self.encoder.geometry;
        let groups = DuplicateGroups::new(members.len(), |at| members[at].record);
        let mut groups: Vec<&[u32]> = groups.iter().collect();
        let first = |group: &[u32]| members[group[0] as usize];
        let mut random = Random::new(self.seed, first(groups[0]).ordinal.index() as u64);
        // The format puts the representatives that have duplicates first.
        groups.sort_unstable_by_key(|group| (group.len() == 1, group[0]));

        let kind = geometry.space.kind();
        let points =
            self.encoder.points(groups.iter().map(|it| from_record(kind, first(it).record)));
        let points: Vec<&[u32]> = points.iter().collect();
        // Calibration queries must not shape the pivots, since users' queries do not either.
        let is_held_out = |&at: &u32| self.held_out.contains(members[at as usize].ordinal);
        let may_train: Vec<bool> = groups.iter().map(|it| !it.iter().any(is_held_out)).collect();

        let mut lists = Vec::new();
        let mut waiting = vec![(pivot.to_vec(), (0..groups.len() as u32).collect::<Vec<_>>())];
        while let Some((pivot, part)) = waiting.pop() {
            let own = pick(&points, &part);
            let training = part.iter().map(|&at| at as usize).filter(|&at| may_train[at]);
            let training: Vec<&[u32]> = training.map(|at| points[at]).collect();
            if part.len() as f32 > MAX_LENGTH_FACTOR * self.sizes.list_rows as f32 {
                for (pivot, positions) in
                    self.split(&pivot, &own, &training, &mut random, monitor)?
                {
                    waiting.push((pivot, positions.iter().map(|&at| part[at as usize]).collect()));
                }
                continue;
            }
            // The mean of all rows is a better pivot than the mean of a sample. A medoid is not.
            let moves = geometry.width.is_some() && !training.is_empty();
            let pivot = if moves { geometry.centre(&training) } else { pivot };
            lists.push(self.finish(pivot, &own, &pick(&groups, &part)));
        }
        Ok(lists)
    }

    /// Splits `points` into smaller parts. Returns each part's pivot and ascending positions.
    fn split(
        &self,
        pivot: &[u32],
        points: &[&[u32]],
        training: &[&[u32]],
        random: &mut Random,
        monitor: &Monitor,
    ) -> Result<Vec<(Vec<u32>, Vec<u32>)>> {
        let (geometry, list_rows) = (&self.encoder.geometry, self.sizes.list_rows);
        if !training.is_empty() {
            let count = ((points.len() + list_rows / 2) / list_rows).clamp(2, MAX_PARTS);
            let pivots = cluster(geometry, training, count, random, monitor)?;
            let parts = members(geometry, &pivots, points);
            if parts.iter().all(|part| part.len() as f32 <= MAX_PART_SHARE * points.len() as f32) {
                let parts = pivots.iter().map(<[u32]>::to_vec).zip(parts);
                return Ok(parts.filter(|(_, part)| !part.is_empty()).collect());
            }
        }
        // A single outlier can make clustering fail, so each half is tried again.
        let all: Vec<u32> = (0..points.len() as u32).collect();
        Ok(all.chunks(all.len().div_ceil(2)).map(|half| (pivot.to_vec(), half.to_vec())).collect())
    }

    /// Makes the list of these groups of duplicates, whose representatives are `points`.
    fn finish(&self, pivot: Vec<u32>, points: &[&[u32]], groups: &[&[u32]]) -> NewList {
        let mut order: Vec<u32> = groups.iter().map(|group| group[0]).collect();
        let mut duplicate_ends = Vec::new();
        for group in groups.iter().take_while(|group| group.len() > 1) {
            order.extend(&group[1..]);
            duplicate_ends.push(order.len());
        }
        let mut blocks = Vec::new();
        if let Some(width) = self.encoder.geometry.width {
            let block_bytes = fastscan::block_bytes(width, self.sizes.bits);
            blocks = vec![0; points.len().div_ceil(BLOCK_ROWS) * block_bytes];
            for (codes, block) in points.chunks(BLOCK_ROWS).zip(blocks.chunks_mut(block_bytes)) {
                fastscan::encode(
                    pivot.as_bytes(),
                    codes.iter().map(|code| code.as_bytes()),
                    block,
                    None,
                );
            }
        }
        NewList { pivot, order, representatives: groups.len(), duplicate_ends, blocks }
    }
}
