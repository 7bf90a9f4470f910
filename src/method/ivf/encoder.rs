//! Turns objects into the points that a build clusters: codes, or records if there is no codec.

use rayon::prelude::*;
use zerocopy::IntoBytes;

use crate::Object;
use crate::build::geometry::{Geometry, PointList};
use crate::codec::Codec;
use crate::progress::Monitor;
use crate::space::{Distance, append_record};

/// The most rows in a batch of codes: many for each group of pivots, and still a moment's work.
const MAX_CODED_BATCH: usize = 64 << 10;
/// The most rows in a batch without codes, where each row takes hundreds of true distances.
const MAX_PLAIN_BATCH: usize = 4 << 10;
/// The objects in a parallel task, so that the work outweighs the scheduling.
const TASK_OBJECTS: usize = 256;

pub(super) struct Encoder<'a> {
    pub geometry: Geometry<'a>,
    pub codec: Option<Codec>,
}

impl<'a> Encoder<'a> {
    pub fn new(space: &'a dyn Distance, codec: Option<Codec>, monitor: Monitor) -> Self {
        let width = codec.as_ref().map(|codec| codec.width);
        Self { geometry: Geometry { space, width, monitor }, codec }
    }

    /// The most rows to encode or assign between two progress reports.
    pub fn max_batch(&self) -> usize {
        if self.codec.is_some() { MAX_CODED_BATCH } else { MAX_PLAIN_BATCH }
    }

    pub fn points<'o>(&self, objects: impl Iterator<Item = Object<'o>>) -> PointList {
        let Geometry { space, monitor, .. } = &self.geometry;
        let mut scratch = Vec::new();
        PointList::build(objects, |object, words| {
            let Some(codec) = &self.codec else { return append_record(&object, words) };
            let start = words.len();
            words.resize(start + codec.width / size_of::<u32>(), 0);
            codec.encode_row(*space, &object, monitor, &mut scratch, words[start..].as_mut_bytes());
        })
    }

    /// Encodes `count` objects on all threads, and returns their points in consecutive parts.
    pub fn par_points<'o>(
        &self,
        count: usize,
        object: impl Fn(usize) -> Object<'o> + Sync,
    ) -> Vec<PointList> {
        let firsts = (0..count).into_par_iter().step_by(TASK_OBJECTS);
        firsts.map(|first| self.points((first..count).take(TASK_OBJECTS).map(&object))).collect()
    }
}
