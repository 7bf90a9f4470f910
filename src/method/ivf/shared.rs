//! Pivots as bytes, so that other processes can find the lists of their share of the rows.
//!
//! The bytes pass between the processes of one build, and are no part of the index format.

use super::geometry::{Geometry, Points};
use super::router::Router;
use crate::codec::Codec;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::limits::SEGMENT_ROWS;
use crate::progress::Monitor;
use crate::space::{Distance, Shape};
use crate::store::{Image, SectionWriter};
use crate::{Object, Result};

/// Pivots that were shared, and the list that came back for each row.
pub(crate) struct Assigned {
    pub pivots: Image,
    pub lists: Slab<u32>,
}

/// Adds the router to the sections of its codec.
pub(super) fn pack(router: &Router, mut sections: SectionWriter) -> Result<Image> {
    let lists_of = |points: &Points| points.iter().map(<[u32]>::to_vec).collect::<Vec<_>>();
    let sizes: Vec<u32> = router.pivots().map(|pivots| pivots.len() as u32).collect();
    sections.copy("sizes", Access::Whole, &sizes);
    sections.lists("groups", Access::Whole, lists_of(&router.points));
    sections.lists("pivots", Access::Whole, router.pivots().flat_map(lists_of).collect());
    Image::of(&sections)
}

pub(super) fn unpack(sections: &SectionReader, geometry: &Geometry) -> Result<Router, Fault> {
    let sizes = sections.list::<u32>("sizes")?;
    ensure!(!sizes.is_empty() && !sizes.contains(&0), "a group has no pivots");
    let groups = sections.ragged::<u32>("groups", sizes.len())?;
    let pivots = sections.ragged::<u32>("pivots", sizes.iter().map(|&size| size as usize).sum())?;
    let mut all = (0..pivots.len()).map(|at| pivots.get(at));
    let by_group = sizes.iter().map(|&size| all.by_ref().take(size as usize).collect()).collect();
    Ok(Router::new(geometry, (0..sizes.len()).map(|at| groups.get(at)).collect(), by_group))
}

/// The list of each of `objects`, which have these dimensions, with up to `batch_rows` on the heap.
pub(crate) fn nearest_lists<'o>(
    pivots: &Image,
    space: &dyn Distance,
    dimensions: usize,
    mut objects: impl Iterator<Item = Object<'o>>,
    batch_rows: usize,
) -> Result<Vec<u32>> {
    let (geometry, router) = pivots.parse(|sections| {
        let codec = Codec::open(sections, space, Shape { rows: SEGMENT_ROWS, dimensions })?;
        let geometry = Geometry { space, codec, monitor: Monitor::default() };
        unpack(sections, &geometry).map(|router| (geometry, router))
    })?;
    let mut lists = Vec::new();
    loop {
        let batch: Vec<Object> =
            objects.by_ref().take(batch_rows.min(geometry.most_batch_rows())).collect();
        if batch.is_empty() {
            return Ok(lists);
        }
        lists.extend(router.assign(&geometry, batch.len(), |at| batch[at].borrowed()));
    }
}
