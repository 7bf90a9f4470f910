//! What builds measure rows against each other with, and the order that keeps near rows near.

use rayon::join;

use crate::Result;
use crate::format::Slab;
use crate::kernel::{Grid, bytes};
use crate::progress::Monitor;
use crate::random::Random;
use crate::search::ScoredRow;
use crate::space::{Scorer, Table};
use crate::store::Buffer;

/// Byte vectors of one width, compared by squared L2. There is at least one.
#[derive(Clone)]
pub(super) struct Codes {
    pub bytes: Slab<u8>,
    pub width: usize,
}

impl Codes {
    pub fn len(&self) -> usize {
        self.bytes.len() / self.width
    }

    #[inline]
    pub fn grid(&self) -> Grid<'_> {
        Grid::new(&self.bytes, self.len(), self.width)
    }

    #[inline]
    pub fn get(&self, row: u32) -> &[u8] {
        &self.bytes[row as usize * self.width..][..self.width]
    }

    pub fn pick(&self, rows: &[u32]) -> Self {
        let mut bytes = Buffer::zeroed(rows.len() * self.width);
        bytes
            .chunks_mut(self.width)
            .zip(rows)
            .for_each(|(out, &row)| out.copy_from_slice(self.get(row)));
        Self { bytes: bytes.freeze(), width: self.width }
    }

    pub fn scorer<'a>(&'a self, query: &'a [u8]) -> CodeScorer<'a> {
        CodeScorer(self.grid(), query)
    }

    /// Sets `out` to the distance of each code.
    pub fn distances(&self, query: &[u8], out: &mut Vec<f32>) {
        out.resize(self.len(), 0.0);
        bytes::squared_to_all(&self.bytes, query, out);
    }

    /// What one distance takes in a pass over all, roughly in nanoseconds.
    pub fn cost(&self) -> f32 {
        1.5 + self.width as f32 / 48.0
    }
}

pub(super) struct CodeScorer<'a>(Grid<'a>, &'a [u8]);

impl Scorer for CodeScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        bytes::squared_to_rows(self.0, self.1, rows, out);
    }
}

/// Rows that can be measured against each other.
pub(super) trait Points: Sync {
    /// Distances to `row`, which is on the right.
    fn scorer_of(&self, row: u32) -> Box<dyn Scorer + '_>;
}

impl Points for Codes {
    fn scorer_of(&self, row: u32) -> Box<dyn Scorer + '_> {
        Box::new(self.scorer(self.get(row)))
    }
}

impl Points for Box<dyn Table> {
    fn scorer_of(&self, row: u32) -> Box<dyn Scorer + '_> {
        Table::scorer_of(&**self, row)
    }
}

/// Reorders `rows` so that near ones tend to be adjacent, and so share pages and cache lines:
/// they are halved again and again, by which of two far-apart rows they are nearer to.
pub(super) fn order_by_locality(
    points: &dyn Points,
    rows: &mut [u32],
    mut random: Random,
    monitor: &Monitor,
) -> Result<()> {
    if rows.len() <= 8 {
        return Ok(());
    }
    if rows.len() > 4096 {
        monitor.tick("ordering rows", 0, 0)?;
    }
    let (mut to_first, mut to_second) = (Vec::new(), Vec::new());
    points.scorer_of(rows[random.below(rows.len())]).score_into(rows, &mut to_first);
    let tries = (0..4).map(|_| random.below(rows.len()));
    let far = tries.max_by(|&a, &b| to_first[a].total_cmp(&to_first[b])).unwrap_or(0);
    points.scorer_of(rows[far]).score_into(rows, &mut to_second);
    let leanings = rows.iter().zip(to_first).zip(to_second);
    let mut keys: Vec<ScoredRow> =
        leanings.map(|((&row, a), b)| ScoredRow::new(a - b, row)).collect();
    let half = rows.len() / 2;
    keys.select_nth_unstable(half);
    rows.iter_mut().zip(keys).for_each(|(row, key)| *row = key.row());

    let (left, right) = rows.split_at_mut(half);
    let other = Random::new(random.bits(), 1);
    let (left, right) = join(
        || order_by_locality(points, left, random, monitor),
        || order_by_locality(points, right, other, monitor),
    );
    left.and(right)
}
