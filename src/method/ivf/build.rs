//! The streamed build: trains pivots, deals the rows into buckets by their lists, and then lays
//! out one piece of the buckets at a time. The heap holds a sample, buffers or a piece, and never
//! anything for each row.

use rayon::prelude::*;
use zerocopy::IntoBytes;

use super::geometry::Geometry;
use super::layout::Layout;
use super::router::{Router, batch_rows};
use super::settings::Sizes;
use super::shared;
use super::split::{Member, Splitter};
use crate::build::{BuildContext, HeldOut};
use crate::codec::{Codec, TrainedCodec};
use crate::limits::SEGMENT_ROWS;
use crate::method::streaming::{Arranged, Assigned, LayOut, Streaming};
use crate::progress::Monitor;
use crate::random::Random;
use crate::row::Ordinal;
use crate::space::{Distance, Shape};
use crate::store::{Buckets, Image, Oversized, SectionWriter, Workspace};
use crate::{Object, Result};

const ASSIGNING: &str = "assigning rows to lists";
const LAYING_OUT: &str = "laying out lists";
/// In a bucket each record follows its list, its ordinal and its length.
const HEADER_WORDS: usize = 3;
/// A piece holds about so many buckets, so that few buckets are larger than a piece.
const BUCKETS_IN_A_PIECE: usize = 4;
/// Pivots whose rows are laid out between two reports.
const BATCH_PIVOTS: usize = 128;

/// A build whose rows lie in buckets, so that their first copy can go.
struct Partitioned<'a> {
    geometry: Geometry<'a>,
    router: Router,
    sizes: Sizes,
    buckets: Buckets,
    rows: usize,
    piece_bytes: usize,
    held_out: HeldOut,
    seed: u64,
    sections: SectionWriter<'static>,
}

/// What the rows are dealt by.
struct Basis<'a> {
    geometry: Geometry<'a>,
    sizes: Sizes,
    sections: SectionWriter<'static>,
}

impl<'a> Basis<'a> {
    fn new(
        context: &BuildContext,
        space: &'a dyn Distance,
        codec: Option<TrainedCodec>,
        workspace: &Workspace,
    ) -> Self {
        let mut sections = SectionWriter::default();
        let codec = codec.map(|trained| trained.store(&mut sections));
        let geometry = Geometry { space, codec, monitor: context.monitor.share() };
        let sizes = Sizes::new(context, &geometry, workspace);
        sizes.store(&geometry, &mut sections);
        Self { geometry, sizes, sections }
    }

    fn train(&self, context: &BuildContext, workspace: &Workspace) -> Result<Router> {
        let lists = context.rows().div_ceil(self.sizes.list_rows);
        Router::train(context, &self.geometry, lists, workspace.bulk_bytes())
    }
}

pub(super) struct Steps;

impl Streaming for Steps {
    fn train_shared(
        &self,
        context: &BuildContext,
        codec: Option<TrainedCodec>,
        workspace: &Workspace,
    ) -> Result<SectionWriter<'static>> {
        let mut basis = Basis::new(context, context.space, codec, workspace);
        shared::pack(&basis.train(context, workspace)?, &mut basis.sections);
        Ok(basis.sections)
    }

    fn assign(
        &self,
        model: &Image,
        space: &dyn Distance,
        dimensions: usize,
        objects: &mut dyn Iterator<Item = Object<'_>>,
        batch_rows: usize,
    ) -> Result<Vec<u32>> {
        let (geometry, router) = model.parse(|sections| {
            let codec = Codec::open(sections, space, Shape { rows: SEGMENT_ROWS, dimensions })?;
            let geometry = Geometry { space, codec, monitor: Monitor::default() };
            shared::unpack(sections, &geometry).map(|router| (geometry, router))
        })?;
        let mut lists = Vec::new();
        loop {
            let batch: Vec<Object> =
                objects.take(batch_rows.min(geometry.most_batch_rows())).collect();
            if batch.is_empty() {
                return Ok(lists);
            }
            lists.extend(router.assign(&geometry, batch.len(), |at| batch[at].borrowed()));
        }
    }

    fn partition<'a>(
        &self,
        context: &BuildContext,
        space: &'a dyn Distance,
        codec: Option<TrainedCodec>,
        assigned: Option<&Assigned>,
        workspace: &'a Workspace,
    ) -> Result<LayOut<'a>> {
        let basis = Basis::new(context, space, codec, workspace);
        let router = match assigned {
            Some(Assigned { model, .. }) => {
                model.parse(|own| shared::unpack(own, &basis.geometry))?
            }
            None => basis.train(context, workspace)?,
        };
        let Basis { geometry, sizes, sections } = basis;
        let rows = context.rows();

        // Laying a piece out takes a `Member` for each of its rows too.
        let row_bytes = context.objects.stored_bytes() / rows + HEADER_WORDS * size_of::<u32>();
        let piece_rows = (workspace.bulk_bytes() / (row_bytes + size_of::<Member>())).max(1);
        let count = (BUCKETS_IN_A_PIECE * rows).div_ceil(piece_rows).min(router.lists());
        let mut buckets = Buckets::new(workspace, count);
        let mut record = Vec::new();
        let mut end = 0;
        while end < rows {
            let first = end;
            end += batch_rows(context, &geometry, first, workspace.piece_bytes() / 2);
            context.monitor.tick(ASSIGNING, first, rows)?;
            let batch = first..end;
            let object = |at| context.objects.get(Ordinal::new(first + at));
            let lists = match assigned {
                Some(Assigned { assignments, .. }) => assignments[batch.clone()].to_vec(),
                None => router.assign(&geometry, batch.len(), object),
            };
            for (at, list) in batch.zip(lists) {
                // A row is found less often in a wrong list, which calibration sees, but is never lost.
                let list = list.min(router.lists() as u32 - 1);
                record.clear();
                context.objects.append_record(Ordinal::new(at), &mut record);
                let bucket = list as usize * count / router.lists();
                buckets.push(bucket, &[&[list, at as u32, record.len() as u32], &record])?;
            }
        }
        context.monitor.check()?;
        let piece_bytes = piece_rows * row_bytes;
        let held_out = context.held_out.clone();
        let seed = context.random("splits", 0).bits();
        let partitioned = Partitioned {
            geometry,
            router,
            sizes,
            buckets,
            rows,
            piece_bytes,
            held_out,
            seed,
            sections,
        };
        Ok(Box::new(move || partitioned.lay_out(workspace)))
    }
}

/// The rows of a piece by their lists, with equal ones adjacent and in the order of insertion.
fn sorted_members(mut piece: &[u32]) -> Vec<Member<'_>> {
    let mut members = Vec::new();
    while let Some((&[list, ordinal, len], rest)) = piece.split_first_chunk::<HEADER_WORDS>() {
        let (record, rest) = rest.split_at(len as usize);
        if members.len() == members.capacity() {
            // Doubling could overshoot the budget.
            members.reserve_exact(1 + piece.len() / (HEADER_WORDS + record.len()).max(1) / 2);
        }
        members.push(Member { list, hash: 0, record, ordinal: Ordinal::new(ordinal as usize) });
        piece = rest;
    }
    members
        .par_iter_mut()
        .for_each(|member| member.hash = crc32fast::hash(member.record.as_bytes()));
    members.par_sort_unstable_by_key(|member| {
        (member.list, member.hash, member.record, member.ordinal)
    });
    members
}

impl Partitioned<'_> {
    /// The second half of the build.
    fn lay_out(self, workspace: &Workspace) -> Result<Arranged> {
        let Self { geometry, router, sizes, buckets, rows, piece_bytes, held_out, seed, sections } =
            self;
        let monitor = &geometry.monitor;
        let mut layout = Layout::new(&geometry, workspace);
        buckets.drain(piece_bytes, Oversized::Cut, |piece| {
            let members = sorted_members(piece);
            let by_pivot: Vec<&[Member]> = members.chunk_by(|a, b| a.list == b.list).collect();
            for batch in by_pivot.chunks(BATCH_PIVOTS) {
                monitor.tick(LAYING_OUT, layout.rows(), rows)?;
                let splitter = Splitter {
                    geometry: &geometry,
                    held_out: &held_out,
                    list_rows: sizes.list_rows,
                    bits: sizes.bits,
                    monitor: &monitor.standing_at(LAYING_OUT, layout.rows(), rows),
                };
                let lists = batch.par_iter().map(|members| {
                    let Member { list, ordinal, .. } = members[0];
                    let random = Random::new(seed, ordinal.index() as u64);
                    splitter.lists(router.pivot(list as usize).1, members, random)
                });
                for (members, lists) in batch.iter().zip(lists.collect::<Result<Vec<_>>>()?) {
                    layout.enter_group(&router.points, router.pivot(members[0].list as usize).0)?;
                    lists.iter().try_for_each(|list| layout.push(list, members))?;
                }
            }
            Ok(())
        })?;
        layout.finish(&geometry, sections)
    }
}
