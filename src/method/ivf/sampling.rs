//! Trains the router on a sample that fits in memory, and assigns objects in batches that do.

use rayon::prelude::*;

use super::encoder::Encoder;
use crate::build::geometry::PointList;
use crate::build::{BuildContext, DuplicateGroups};
use crate::method::lists::router::{MIN_SAMPLED_PER_GROUP, Router, SAMPLED_PER_PIVOT};
use crate::row::Ordinal;
use crate::{Object, Result};

/// With fewer sampled rows per pivot, lists would be very unequal. The router then trains fewer
/// pivots, and their long lists are split during layout.
const MIN_SAMPLED_PER_PIVOT: usize = 6;
/// The heap for a point besides its words: its end, a reference, and its position in a cluster.
const POINT_EXTRAS: usize = 48;

/// How many objects, starting at `first`, have points that fit in `room` bytes: at least one. Each
/// object is measured, because a stretch of objects may be far larger than the average.
pub(super) fn batch_rows(
    context: &BuildContext,
    encoder: &Encoder,
    first: usize,
    room: usize,
) -> usize {
    let mut bytes = 0;
    let fitting = (first..context.rows()).take(encoder.max_batch()).take_while(|&at| {
        let own_bytes = || size_of_val(context.objects.words(Ordinal::new(at)));
        bytes += POINT_EXTRAS + encoder.geometry.width.unwrap_or_else(own_bytes);
        bytes <= room
    });
    fitting.count().max(1)
}

/// Draws one object from each of `count` equal stretches of the input, and drops those that are
/// held out. The sample can be read in one pass, and represents sorted input as well as any other.
fn stratified_sample(context: &BuildContext, count: usize) -> Vec<Ordinal> {
    let mut random = context.random("strata", 0);
    let start = |stretch: usize| (stretch as u64 * context.rows() as u64 / count as u64) as usize;
    let drawn = (0..count).map(|at| start(at) + random.below(start(at + 1) - start(at)));
    let sample = drawn.map(Ordinal::new).filter(|&ordinal| !context.is_held_out(ordinal));
    let sample: Vec<Ordinal> = sample.collect();
    if sample.is_empty() { context.sample(1, context.random("strata", 1)) } else { sample }
}

/// The distinct points, sorted. Duplicates take no room in a list, so they must not attract pivots.
fn distinct(parts: &[PointList]) -> Vec<&[u32]> {
    let all: Vec<&[u32]> = parts.iter().flat_map(PointList::iter).collect();
    let groups = DuplicateGroups::new(all.len(), |at| all[at]);
    let mut distinct: Vec<&[u32]> = groups.iter().map(|group| all[group[0] as usize]).collect();
    distinct.par_sort_unstable();
    distinct
}

/// Trains about one pivot per `list_rows` rows, on a sample of at most `sample_bytes`.
pub(super) fn train_router(
    context: &BuildContext,
    encoder: &Encoder,
    list_rows: usize,
    sample_bytes: usize,
) -> Result<Router> {
    let (geometry, rows) = (&encoder.geometry, context.rows());
    let lists = rows.div_ceil(list_rows);
    let point_bytes = geometry.width.unwrap_or(context.objects.stored_bytes() / rows);
    let room = (sample_bytes / (POINT_EXTRAS + point_bytes)).max(MIN_SAMPLED_PER_GROUP);
    let ordinals = stratified_sample(context, (lists * SAMPLED_PER_PIVOT).min(room).min(rows));
    let mut parts = Vec::new();
    for (done, batch) in ordinals.chunks(encoder.max_batch()).enumerate() {
        context.monitor.tick("sampling", done * encoder.max_batch(), ordinals.len())?;
        parts.extend(encoder.par_points(batch.len(), |at| context.objects.get(batch[at])));
    }
    let sample = distinct(&parts);
    let lists = (lists * sample.len()).div_ceil(ordinals.len());
    let lists = lists.min(sample.len().div_ceil(MIN_SAMPLED_PER_PIVOT));
    Router::train(context, geometry, &sample, lists)
}

/// Returns the list of each of `count` objects.
pub(super) fn assign<'o>(
    router: &Router,
    encoder: &Encoder,
    count: usize,
    object: impl Fn(usize) -> Object<'o> + Sync,
) -> Vec<u32> {
    let parts = encoder.par_points(count, object);
    router.assign(&encoder.geometry, &Vec::from_iter(parts.iter().flat_map(PointList::iter)))
}
