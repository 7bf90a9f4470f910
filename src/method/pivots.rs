//! The pivot table: a few stored objects, by whose distances the others are described.

use super::select::nearest;
use super::{Job, Probe};
use crate::format::{Fault, Plain, SectionReader};
use crate::search::ScoredRow;
use crate::settings::{Setting, Values};
use crate::space::{Distance, Shape, Table};
use crate::store::{Buffer, SectionWriter};
use crate::{Object, Result};

/// A pivot's number fits 16 bits.
pub(super) const MOST: usize = u16::MAX as usize;

/// The setting for how many pivots a method takes.
pub(super) const fn setting(most: usize, default: &'static str) -> Setting {
    Setting::new("pivots", Values::Whole(1, most as u64), default, "How many pivots describe a row")
}

pub(super) struct Pivots {
    table: Box<dyn Table>,
    /// `0..len`, as scorers take them.
    rows: Vec<u32>,
}

impl Pivots {
    /// Stores the objects with these ordinals in `draft`, under `scope`.
    pub fn pack(job: &Job, ordinals: &[u32], scope: &str, draft: &mut SectionWriter) -> Self {
        let picked = job.objects.pick(ordinals);
        let mut own = job.space.pack(picked, false).into_whole();
        own.set("count", ordinals.len());
        let pivots = Self::open(&own.reader(), job.space, picked.shape(), usize::MAX);
        draft.nest(scope, own);
        pivots.expect("pivots open as they were packed")
    }

    /// As many random pivots as the setting says, or as there are rows.
    pub fn random(job: &Job, default: usize, draft: &mut SectionWriter) -> Self {
        let ordinals = job.sample(job.setting("pivots", default), job.random("pivots", 0));
        Self::pack(job, &ordinals, "pivots", draft)
    }

    /// From the parts under their own scope.
    pub fn open(
        parts: &SectionReader,
        space: &dyn Distance,
        shape: Shape,
        most: usize,
    ) -> Result<Self, Fault> {
        let rows = parts.number("count", 1..=most.min(shape.rows))?;
        let table = space.open(parts, Shape { rows, ..shape })?;
        Ok(Self { table, rows: (0..rows as u32).collect() })
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Sets `out` to each pivot's distance to `object`.
    pub fn distances(&self, object: &Object, out: &mut Vec<f32>) {
        self.table.scorer(object).score_into(&self.rows, out);
    }

    pub fn cost(&self) -> f32 {
        crate::plan::cost::distance(self.table.workload()).scan
    }

    /// Each pivot's distance to the query.
    pub fn measure(&self, probe: &mut Probe) -> Vec<f32> {
        let mut distances = Vec::new();
        self.distances(probe.query, &mut distances);
        probe.work.add_distances(self.len(), self.cost());
        distances
    }

    /// The query's `count` nearest pivots, nearest first.
    pub fn nearest(&self, probe: &mut Probe, count: usize) -> Vec<ScoredRow> {
        let mut keys = Vec::new();
        nearest(&self.measure(probe), count, &mut keys);
        probe.work.cost += 2.0 * self.len() as f32 + 15.0 * keys.len() as f32;
        keys
    }

    /// `width` items for each object, which `describe` makes from its distances to the pivots.
    pub fn describe<T: Plain>(
        &self,
        job: &Job,
        width: usize,
        describe: impl Fn(&[f32], &mut Vec<ScoredRow>, &mut [T]) + Sync,
    ) -> Result<Buffer<T>> {
        let mut out = Buffer::zeroed(job.rows() * width);
        let fill = |ordinal, out: &mut [T], (distances, keys): &mut (Vec<f32>, Vec<ScoredRow>)| {
            self.distances(&job.objects.get(ordinal as u32), distances);
            describe(distances, keys, out);
        };
        job.monitor.fill("comparing rows with pivots", &mut out, width, fill)?;
        Ok(out)
    }

    /// The `count` nearest pivots of each object, nearest first.
    pub fn prefixes(&self, job: &Job, count: usize) -> Result<Buffer<u16>> {
        self.describe(job, count, prefix)
    }

    pub fn verify(&self) -> Result<(), Fault> {
        self.table.verify()
    }
}

/// Fills `out` with the nearest pivots, nearest first.
pub(super) fn prefix(distances: &[f32], keys: &mut Vec<ScoredRow>, out: &mut [u16]) {
    nearest(distances, out.len(), keys);
    out.iter_mut().zip(&*keys).for_each(|(out, key)| *out = key.row() as u16);
}

/// Gives each pivot its rank, from 0: the permutation.
pub(super) fn ranks(
    distances: &[f32],
    keys: &mut Vec<ScoredRow>,
    mut set: impl FnMut(usize, usize),
) {
    nearest(distances, distances.len(), keys);
    keys.iter().enumerate().for_each(|(rank, key)| set(key.row() as usize, rank));
}
