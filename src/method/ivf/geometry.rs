//! What a build clusters: codes and their means, or else the objects themselves and their medoids.
//!
//! Either is a *point*, a run of words, so that all else in the build is the same for both.

use zerocopy::IntoBytes;

use super::centres::{Centres, Form, Target};
use crate::Object;
use crate::build::kmeans::{central_place, mean};
use crate::codec::Codec;
use crate::format::Slab;
use crate::kernel::panels::{self, LANES, Probe, panel_words};
use crate::progress::Monitor;
use crate::space::{Distance, ObjectList, Objects, append_record, from_record, table_of};
use crate::store::Buffer;

/// A medoid is chosen among so many members at most, as that takes the square of their number.
const MOST_MEDOID_MEMBERS: usize = 32;
/// Rows that are assigned between two reports: many for each group, and a moment's work...
const MOST_BATCH_ROWS: usize = 64 << 10;
/// ...or so many where each takes hundreds of true distances.
const MOST_PLAIN_BATCH_ROWS: usize = 4 << 10;

/// Points, end to end.
#[derive(Default)]
pub(super) struct Points {
    words: Vec<u32>,
    ends: Vec<usize>,
}

impl Points {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, at: usize) -> &[u32] {
        &self.words[at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u32]> {
        (0..self.len()).map(|at| self.get(at))
    }

    pub fn push(&mut self, point: &[u32]) {
        self.words.extend_from_slice(point);
        self.ends.push(self.words.len());
    }
}

impl<P: AsRef<[u32]>> FromIterator<P> for Points {
    fn from_iter<I: IntoIterator<Item = P>>(points: I) -> Self {
        let mut all = Self::default();
        points.into_iter().for_each(|point| all.push(point.as_ref()));
        all.words.shrink_to_fit();
        all
    }
}

pub(super) struct Geometry<'a> {
    pub space: &'a dyn Distance,
    pub codec: Option<Codec>,
    /// Once it is cancelled, points and distances are worthless.
    pub monitor: Monitor,
}

impl Geometry<'_> {
    /// The bytes of a code, if points are codes.
    pub fn width(&self) -> Option<usize> {
        self.codec.as_ref().map(|codec| codec.width)
    }

    pub fn most_batch_rows(&self) -> usize {
        if self.codec.is_some() { MOST_BATCH_ROWS } else { MOST_PLAIN_BATCH_ROWS }
    }

    pub fn points<'o>(&self, objects: impl Iterator<Item = Object<'o>>) -> Points {
        let mut points = Points::default();
        let mut scratch = Vec::new();
        for object in objects {
            match &self.codec {
                Some(codec) => {
                    let start = points.words.len();
                    points.words.resize(start + codec.width / size_of::<u32>(), 0);
                    let code = points.words[start..].as_mut_bytes();
                    codec.encode_row(self.space, &object, &self.monitor, &mut scratch, code);
                }
                None => append_record(&object, &mut points.words),
            }
            points.ends.push(points.words.len());
        }
        points.words.shrink_to_fit();
        points
    }

    /// Calls `compare` with a point in the form that [`Centres`] take.
    #[inline]
    pub fn with_target<T>(&self, point: &[u32], compare: impl FnOnce(Target) -> T) -> T {
        match self.codec {
            Some(_) => compare(Target::Code(Probe::new(point))),
            None => compare(Target::Object(&from_record(self.space.kind(), point))),
        }
    }

    /// The objects that these points are. There must be no codec.
    pub fn objects<'p>(&self, points: impl Iterator<Item = &'p [u32]>) -> Objects {
        let kind = self.space.kind();
        ObjectList::collect(kind, points.map(|point| from_record(kind, point)))
    }

    /// For at least one point.
    pub fn centres(&self, points: &Points) -> Centres {
        let form = match self.width() {
            Some(width) => Form::Panels { words: pack_panels(points, width), width },
            None => Form::Objects(table_of(
                self.space,
                self.objects(points.iter()).all(),
                false,
                &self.monitor,
            )),
        };
        Centres { count: points.len(), form }
    }

    /// The point in the middle of `members`, which are at least one.
    pub fn centre(&self, members: &[&[u32]]) -> Vec<u32> {
        if self.codec.is_some() {
            let mut centre = vec![0; members[0].len()];
            mean(members, centre.as_mut_bytes());
            return centre;
        }
        let step = members.len().div_ceil(MOST_MEDOID_MEMBERS);
        let objects = self.objects(members.iter().step_by(step).copied());
        let table = table_of(self.space, objects.all(), false, &self.monitor);
        members[step * central_place(&*table, objects.len())].to_vec()
    }
}

fn pack_panels(codes: &Points, width: usize) -> Slab<u32> {
    let mut words = Buffer::zeroed(codes.len().div_ceil(LANES) * panel_words(width));
    for (at, panel) in words.chunks_mut(panel_words(width)).enumerate() {
        panels::pack((at * LANES..codes.len()).take(LANES).map(|at| codes.get(at)), panel);
    }
    words.freeze()
}
