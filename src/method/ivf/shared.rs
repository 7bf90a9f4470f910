//! Pivots as bytes, so that other processes can find the lists of their share of the rows.
//!
//! The bytes pass between the processes of one build, and are no part of the index format.

use super::geometry::{Geometry, Points};
use super::router::Router;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, ensure};
use crate::store::SectionWriter;

/// Adds the router to the sections of its codec.
pub(super) fn pack(router: &Router, sections: &mut SectionWriter) {
    let lists_of = |points: &Points| points.iter().map(<[u32]>::to_vec).collect::<Vec<_>>();
    let sizes: Vec<u32> = router.pivots().map(|pivots| pivots.len() as u32).collect();
    sections.copy("sizes", Access::Whole, &sizes);
    sections.lists("groups", Access::Whole, lists_of(&router.points));
    sections.lists("pivots", Access::Whole, router.pivots().flat_map(lists_of).collect());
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
