//! Turns the rows that went to one pivot into lists: folds copies, splits what is too long, and
//! makes the codes.

use std::ops::Range;

use zerocopy::IntoBytes;

use super::cluster::{cluster, members, pick};
use super::geometry::Geometry;
use super::lists::BLOCK_ROWS;
use crate::Result;
use crate::build::HeldOut;
use crate::kernel::fastscan;
use crate::progress::Monitor;
use crate::random::Random;
use crate::row::Ordinal;
use crate::space::from_record;

/// A list is split if it has so many times the entries that were aimed at. Queries fall into long
/// lists more often than into short ones, so those cost more than their share.
const LONGEST: f32 = 1.6;
/// A list is split into so many at a time, which keeps splitting a huge one near linear.
const MOST_PARTS: usize = 16;
/// If one part keeps more than this share, the points are too alike to cluster.
const STUCK: f32 = 0.9;

/// A row on its way into a list.
#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub list: u32,
    /// Of the record. It spares nearly all comparisons a look at the records.
    pub hash: u32,
    pub record: &'a [u32],
    pub ordinal: Ordinal,
}

/// A list that is ready to be written.
pub(super) struct NewList {
    pub pivot: Vec<u32>,
    /// The places among the members of each entry and its copies. Those with copies come first.
    pub entries: Vec<Range<usize>>,
    pub blocks: Vec<u8>,
}

pub(super) struct Splitter<'a> {
    pub geometry: &'a Geometry<'a>,
    pub held_out: &'a HeldOut,
    /// The entries that a list should have.
    pub list_rows: usize,
    pub bits: usize,
    pub monitor: &'a Monitor,
}

/// The distinct objects among some members.
struct Entries<'a> {
    points: Vec<&'a [u32]>,
    /// Whether each may shape a pivot. Calibration's queries must be as new to them as users' are.
    is_free: Vec<bool>,
}

impl Entries<'_> {
    fn free_among(&self, places: &[u32]) -> Vec<&[u32]> {
        let free = places.iter().filter(|&&place| self.is_free[place as usize]);
        free.map(|&place| self.points[place as usize]).collect()
    }
}

impl Splitter<'_> {
    /// The lists of `members`, in which equal records are adjacent and in the order of insertion.
    pub fn lists(
        &self,
        pivot: &[u32],
        members: &[Member],
        mut random: Random,
    ) -> Result<Vec<NewList>> {
        let mut runs = Vec::new();
        for equal in members.chunk_by(|a, b| a.hash == b.hash && a.record == b.record) {
            let start = runs.last().map_or(0, |last: &Range<usize>| last.end);
            runs.push(start..start + equal.len());
        }
        runs.sort_unstable_by_key(|run| (run.len() == 1, members[run.start].ordinal));

        let kind = self.geometry.space.kind();
        let objects = runs.iter().map(|run| from_record(kind, members[run.start].record));
        let points = self.geometry.points(objects);
        let is_free = |run: &Range<usize>| {
            members[run.clone()].iter().all(|member| !self.held_out.contains(member.ordinal))
        };
        let entries = Entries {
            points: points.iter().collect(),
            is_free: runs.iter().map(is_free).collect(),
        };

        let mut lists = Vec::new();
        let mut waiting = vec![(pivot.to_vec(), (0..runs.len() as u32).collect::<Vec<_>>())];
        while let Some((pivot, places)) = waiting.pop() {
            if places.len() as f32 > LONGEST * self.list_rows as f32 {
                waiting.extend(self.split(&entries, &pivot, &places, &mut random)?);
                continue;
            }
            // A mean of all its rows is better than one of a sample. A medoid is no better.
            let free = entries.free_among(&places);
            let moves = self.geometry.codec.is_some() && !free.is_empty();
            let pivot = if moves { self.geometry.centre(&free) } else { pivot };
            lists.push(NewList {
                blocks: self.encode(&pivot, &pick(&entries.points, &places)),
                entries: places.iter().map(|&place| runs[place as usize].clone()).collect(),
                pivot,
            });
        }
        Ok(lists)
    }

    /// Smaller parts of `places`, each rising and with its pivot.
    fn split(
        &self,
        entries: &Entries,
        pivot: &[u32],
        places: &[u32],
        random: &mut Random,
    ) -> Result<Vec<(Vec<u32>, Vec<u32>)>> {
        let count = ((places.len() + self.list_rows / 2) / self.list_rows).clamp(2, MOST_PARTS);
        let free = entries.free_among(places);
        if !free.is_empty() {
            let pivots = cluster(self.geometry, &free, count, random, self.monitor)?;
            let centres = self.geometry.centres(&pivots);
            let parts = members(self.geometry, &centres, &pick(&entries.points, places));
            if parts.iter().all(|part| part.len() as f32 <= STUCK * places.len() as f32) {
                let parts = pivots.iter().zip(parts).filter(|(_, part)| !part.is_empty());
                let of_all = |part: Vec<u32>| part.iter().map(|&at| places[at as usize]).collect();
                return Ok(parts.map(|(pivot, part)| (pivot.to_vec(), of_all(part))).collect());
            }
        }
        // An outlier may be all that has kept the rest together, so they get another try.
        let halves = places.chunks(places.len().div_ceil(2));
        Ok(halves.map(|half| (pivot.to_vec(), half.to_vec())).collect())
    }

    /// The blocks of a list; none if there are no codes.
    fn encode(&self, pivot: &[u32], codes: &[&[u32]]) -> Vec<u8> {
        let Some(width) = self.geometry.width() else { return Vec::new() };
        let block_bytes = fastscan::block_bytes(width, self.bits);
        let mut blocks = vec![0; codes.len().div_ceil(BLOCK_ROWS) * block_bytes];
        for (codes, block) in codes.chunks(BLOCK_ROWS).zip(blocks.chunks_mut(block_bytes)) {
            fastscan::encode(pivot.as_bytes(), codes.iter().map(|code| code.as_bytes()), block);
        }
        blocks
    }
}
