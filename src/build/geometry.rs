//! The points that k-means clusters, the distances between them, and the centre of a cluster.
//!
//! A *point* is a slice of 32-bit words: a code if the build has codes, and otherwise an object's
//! record. A *centre* is a point too: the centroid of some codes, or the medoid of some objects.

use std::ops::Range;

use zerocopy::IntoBytes;

use crate::Object;
use crate::format::Slab;
use crate::kernel::panels::{LANES, Probe, panel_words};
use crate::progress::Monitor;
use crate::row::Row;
use crate::search::{Codes, ScoredRow, pack_panels};
use crate::space::{Distance, ObjectList, Scorer, Table, from_record, table_of, watched};

/// A medoid is chosen among at most this many members, because the cost is quadratic.
const MAX_MEDOID_MEMBERS: usize = 32;

/// Points, stored end to end.
#[derive(Default)]
pub(crate) struct PointList {
    words: Vec<u32>,
    ends: Vec<usize>,
}

impl PointList {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, at: usize) -> &[u32] {
        &self.words[at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at]]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u32]> {
        (0..self.len()).map(|at| self.get(at))
    }

    /// Makes a point of each item. `append` adds the item's point to the words it is given.
    pub fn build<T>(
        items: impl IntoIterator<Item = T>,
        mut append: impl FnMut(T, &mut Vec<u32>),
    ) -> Self {
        let mut list = Self::default();
        for item in items {
            append(item, &mut list.words);
            list.ends.push(list.words.len());
        }
        list.words.shrink_to_fit();
        list
    }
}

impl<P: AsRef<[u32]>> FromIterator<P> for PointList {
    fn from_iter<I: IntoIterator<Item = P>>(points: I) -> Self {
        Self::build(points, |point, words| words.extend_from_slice(point.as_ref()))
    }
}

pub(crate) struct Geometry<'a> {
    pub space: &'a dyn Distance,
    /// The bytes of a code, if the points are codes.
    pub width: Option<usize>,
    /// After this monitor is cancelled, distances are meaningless.
    pub monitor: Monitor,
}

impl Geometry<'_> {
    /// Prepares at least one point for use as centres.
    pub fn centres(&self, points: &PointList) -> Centres {
        let count = points.len();
        let Some(width) = self.width else {
            return Centres { count, form: Form::Objects(self.table(points.iter())) };
        };
        Centres { count, form: Form::Panels { words: pack_panels(points.iter(), width), width } }
    }

    /// Returns the distance from each centre to `point`.
    #[inline]
    pub fn distances<'s>(
        &self,
        centres: &Centres,
        point: &[u32],
        scratch: &'s mut Vec<f32>,
    ) -> &'s mut [f32] {
        let target = match self.width {
            Some(_) => Target::Code(Probe::new(point)),
            None => Target::Object(&from_record(self.space.kind(), point)),
        };
        centres.scorer(target, &self.monitor).distances(0..centres.count, scratch)
    }

    /// Returns the centroid or the medoid of at least one point.
    pub fn centre(&self, members: &[&[u32]]) -> Vec<u32> {
        if self.width.is_some() {
            return centroid(members);
        }
        let step = members.len().div_ceil(MAX_MEDOID_MEMBERS);
        let table = self.table(members.iter().step_by(step).copied());
        let rows: Vec<Row> = (0..members.len().div_ceil(step) as Row).collect();
        let mut distances = Vec::new();
        let sums = rows.iter().map(|&row| {
            table.scorer_of(row).score_into(&rows, &mut distances);
            ScoredRow::new(distances.iter().sum(), row)
        });
        members[step * sums.min().map_or(0, ScoredRow::row) as usize].to_vec()
    }

    fn table<'p>(&self, records: impl Iterator<Item = &'p [u32]>) -> Box<dyn Table> {
        let kind = self.space.kind();
        let objects = ObjectList::collect(kind, records.map(|record| from_record(kind, record)));
        table_of(self.space, objects.all(), false, &self.monitor)
    }
}

/// The mean of at least one code, byte by byte.
fn centroid(codes: &[&[u32]]) -> Vec<u32> {
    let count = codes.len() as u64;
    // Starting at half the divisor rounds to the nearest integer.
    let mut sums = vec![count / 2; size_of_val(codes[0])];
    let mut partial = vec![0u16; sums.len()];
    // Partial sums have 16 bits, because a SIMD register holds four times as many of them.
    for codes in codes.chunks(usize::from(u16::MAX / u16::from(u8::MAX))) {
        for code in codes {
            for (sum, &byte) in partial.iter_mut().zip(code.as_bytes()) {
                *sum += u16::from(byte);
            }
        }
        for (sum, partial) in sums.iter_mut().zip(&mut partial) {
            *sum += u64::from(std::mem::take(partial));
        }
    }
    let mut mean = vec![0u32; codes[0].len()];
    for (byte, sum) in mean.as_mut_bytes().iter_mut().zip(sums) {
        *byte = (sum / count) as u8;
    }
    mean
}

/// At least one centre, stored so that all can be compared quickly with one target.
pub(crate) struct Centres {
    pub count: usize,
    pub form: Form,
}

pub(crate) enum Form {
    Panels { words: Slab<u32>, width: usize },
    Objects(Box<dyn Table>),
}

/// What centres are compared with: a code if they are codes, and an object if they are objects.
#[derive(Clone, Copy)]
pub(crate) enum Target<'a> {
    Code(Probe<'a>),
    Object(&'a Object<'a>),
}

impl Centres {
    pub fn scorer<'a>(&'a self, target: Target<'a>, monitor: &'a Monitor) -> CentreScorer<'a> {
        match (&self.form, target) {
            (&Form::Panels { ref words, width }, Target::Code(probe)) => {
                CentreScorer::Panels { words, width, probe, monitor }
            }
            (Form::Objects(table), Target::Object(object)) => {
                CentreScorer::Objects(watched(monitor, || table.scorer(object)), Vec::new())
            }
            _ => unreachable!("centres and their targets come from the same geometry"),
        }
    }
}

/// The panels that hold a range of the centres.
pub(crate) fn panels_of<'w>(words: &'w [u32], width: usize, run: &Range<usize>) -> &'w [u32] {
    &words[run.start / LANES * panel_words(width)..run.end.div_ceil(LANES) * panel_words(width)]
}

pub(crate) enum CentreScorer<'a> {
    Panels { words: &'a [u32], width: usize, probe: Probe<'a>, monitor: &'a Monitor },
    Objects(Box<dyn Scorer + 'a>, Vec<Row>),
}

impl CentreScorer<'_> {
    /// Returns the distances from a range of the centres to the target, squared between codes.
    #[inline]
    pub fn distances<'s>(&mut self, run: Range<usize>, scratch: &'s mut Vec<f32>) -> &'s mut [f32] {
        match self {
            Self::Panels { words, width, probe, monitor } => {
                let skipped = run.start % LANES;
                scratch.resize(scratch.len().max(run.len() + 2 * LANES), 0.0);
                if monitor.spend(run.len() * Codes::nanoseconds(*width)).is_ok() {
                    probe.distances(panels_of(words, *width, &run), scratch);
                }
                &mut scratch[skipped..skipped + run.len()]
            }
            Self::Objects(scorer, rows) => {
                rows.clear();
                rows.extend(run.start as Row..run.end as Row);
                scorer.score_into(rows, scratch);
                scratch
            }
        }
    }
}
