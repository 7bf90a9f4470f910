//! Builds lists over codes that are in memory, for a graph.

use rayon::prelude::*;
use zerocopy::IntoBytes;

use super::byte_codes::ByteCodes;
use super::coded::{default_bits, store_parameters};
use super::directory::store_reach;
use super::extents::{BLOCK_ROWS, ListStart};
use super::router::{Router, SAMPLED_PER_PIVOT};
use crate::Result;
use crate::build::geometry::{Geometry, PointList};
use crate::build::{BuildContext, order_by_locality};
use crate::codec::Codec;
use crate::format::segment::Access;
use crate::kernel::bytes::squared_to_all;
use crate::kernel::{fastscan, panels};
use crate::row::{Ordinal, Row};
use crate::search::Codes;
use crate::store::SectionWriter;

/// A list has about `sqrt(rows) / 4` rows. That is longer than in `ivf`, because a filter leaves
/// few rows in a list, and finding the lists is then much of a search.
const ROOT_ROWS_PER_LIST_ROW: usize = 4;
/// The shortest and the longest lists to aim for. Shorter lists would leave much of their last
/// block empty, and longer lists would make a search with a wide filter read too many rows.
const LIST_ROWS: (usize, usize) = (64, 512);
/// The rows that are assigned between two progress reports: a moment's work.
const BATCH_ROWS: usize = 64 << 10;

/// The lists of a graph's nodes, before they are stored.
pub(in crate::method) struct Clustering {
    /// The first row of each list, followed by the number of rows.
    list_starts: Vec<usize>,
    /// The first list of each group, followed by the number of lists.
    group_starts: Vec<u32>,
    groups: PointList,
    pivots: PointList,
}

impl Clustering {
    /// Clusters the objects of `order`, whose distinct `codes` are by ordinal. Sorts `order` by
    /// list, and within each list by locality.
    pub fn new(context: &BuildContext, codes: &Codes, order: &mut [Ordinal]) -> Result<Self> {
        let monitor = context.monitor;
        let geometry =
            Geometry { space: context.space, width: Some(codes.width), monitor: monitor.clone() };
        let code = |ordinal: &Ordinal| codes.words(ordinal.unordered_row());
        // Calibration queries must not shape the pivots, since users' queries do not either.
        let training = |ordinals: &mut dyn Iterator<Item = &Ordinal>| {
            let (held_out, others): (Vec<_>, _) =
                ordinals.partition(|&&it| context.is_held_out(it));
            Vec::from_iter(if others.is_empty() { held_out } else { others }.into_iter().map(code))
        };
        let list_rows = order.len().isqrt() / ROOT_ROWS_PER_LIST_ROW;
        let count = order.len().div_ceil(list_rows.clamp(LIST_ROWS.0, LIST_ROWS.1));
        let drawn = context.random("lists", 0).sample(order.len(), count * SAMPLED_PER_PIVOT);
        let sample = training(&mut drawn.iter().map(|&at| &order[at as usize]));
        let router = Router::train(context, &geometry, &sample, count)?;

        let mut assigned = Vec::with_capacity(order.len());
        for batch in order.chunks(BATCH_ROWS) {
            monitor.tick("assigning rows to lists", assigned.len(), order.len())?;
            let lists = router.assign(&geometry, &Vec::from_iter(batch.iter().map(code)));
            assigned.extend(lists.into_iter().zip(batch.iter().copied()));
        }
        assigned.par_sort_unstable();
        let by_list: Vec<&[(u32, Ordinal)]> = assigned.chunk_by(|a, b| a.0 == b.0).collect();
        let lists = monitor.map_slowly("ordering rows", by_list.len(), |list| {
            let mut members: Vec<Ordinal> = by_list[list].iter().map(|member| member.1).collect();
            let pivot = geometry.centre(&training(&mut members.iter()));
            let rows = Ordinal::unordered_rows_mut(&mut members);
            order_by_locality(codes, rows, context.random("order", list), monitor)?;
            Ok((pivot, members))
        })?;
        let (pivots, lists): (Vec<_>, Vec<_>) = lists.into_iter().collect::<Result<_>>()?;
        let mut list_starts = vec![0];
        for members in lists {
            let start = list_starts[list_starts.len() - 1];
            order[start..][..members.len()].copy_from_slice(&members);
            list_starts.push(start + members.len());
        }

        let group_of =
            Vec::from_iter(by_list.iter().map(|list| router.pivot(list[0].0 as usize).0));
        let by_group = || group_of.chunk_by(|a, b| a == b);
        let mut group_starts = vec![0];
        for lists in by_group() {
            group_starts.push(group_starts[group_starts.len() - 1] + lists.len() as u32);
        }
        let groups = by_group().map(|lists| router.points.get(lists[0])).collect();
        Ok(Self { list_starts, group_starts, groups, pivots: pivots.into_iter().collect() })
    }

    /// Makes the sections. `codes` and `lifts`, which may be empty, are in the order of the rows.
    pub fn pack(self, codec: &Codec, codes: Codes, lifts: Vec<f32>) -> SectionWriter<'static> {
        let Self { list_starts, group_starts, groups, pivots } = self;
        let rows_of = |list: usize| list_starts[list]..list_starts[list + 1];
        let group_rows = |group: usize| {
            list_starts[group_starts[group] as usize]..list_starts[group_starts[group + 1] as usize]
        };
        let mut sections = SectionWriter::default();
        sections.nest("groups", pack_centres(&groups, group_rows, &codes, &lifts).0);
        sections.copy("group-starts", Access::Whole, &group_starts);
        let (packed, pivot_lifts) = pack_centres(&pivots, rows_of, &codes, &lifts);
        sections.nest("pivots", packed);

        let (mut starts, mut blocks) = (Vec::new(), Vec::new());
        for (list, &row) in list_starts.iter().enumerate() {
            let rows = row..list_starts.get(list + 1).map_or(row, |&end| end);
            let (representatives, block) = (rows.len() as u32, blocks.len() as u32);
            starts.push(ListStart { row: row as Row, representatives, block, duplicated: 0 });
            let firsts = rows.clone().step_by(BLOCK_ROWS);
            blocks.extend(firsts.map(|first| (list, first..rows.end.min(first + BLOCK_ROWS))));
        }
        sections.copy("lists", Access::Whole, &starts);
        sections.copy::<Row>("copy-ends", Access::Random, &[]);
        let bits = default_bits(codes.width, !lifts.is_empty());
        ByteCodes::pack(&codes, &lifts, &mut sections);
        store_reach(&mut sections);
        store_parameters(codec, bits, &mut sections);
        let shape = (blocks.len(), fastscan::block_bytes(codes.width, bits));
        sections.records("blocks", Access::Random, shape, move |block, out: &mut [u8]| {
            let (list, rows) = blocks[block].clone();
            let members = rows.clone().map(|row| codes.get(row as Row));
            fastscan::encode(pivots.get(list).as_bytes(), members, out, None);
            let lifts = lifts.get(rows).unwrap_or(&[]).iter();
            fastscan::add_to_terms(out, lifts.map(|lift| lift - pivot_lifts[list] as f32));
        });
        sections
    }
}

/// Stores centres as panels, and returns their lifts. If the rows have lifts, a centre's distance
/// to a query is lifted to the mean lifted distance of its rows.
fn pack_centres(
    centres: &PointList,
    rows_of: impl Fn(usize) -> std::ops::Range<usize>,
    codes: &Codes,
    lifts: &[f32],
) -> (SectionWriter<'static>, Vec<u32>) {
    let mut room = Vec::new();
    let words = panels::pack_all(centres.iter(), codes.width, &mut room);
    let lift_of = |at: usize| {
        let rows = rows_of(at);
        let Some(lifts) = lifts.get(rows.clone()) else { return 0 };
        let mut distances = vec![0.0; rows.len()];
        let members = codes.grid().span(rows.start as Row..rows.end as Row);
        squared_to_all(members, centres.get(at).as_bytes(), &mut distances);
        let sum: f64 = distances.iter().chain(lifts).map(|&term| f64::from(term)).sum();
        (sum / rows.len() as f64) as u32
    };
    let centre_lifts: Vec<u32> = (0..centres.len()).map(lift_of).collect();
    panels::add_to_squares(words, codes.width, &centre_lifts);
    let mut sections = SectionWriter::default();
    sections.set("count", centres.len());
    sections.copy("panels", Access::Whole, words);
    (sections, centre_lifts)
}
