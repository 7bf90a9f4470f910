//! The streamed build of `ivf`. It trains pivots, partitions the rows into buckets by their lists,
//! and then lays out the buckets one *piece* at a time. A piece is as many rows as fit in memory.
//!
//! The heap holds a sample, some buffers or a piece, and never anything for every row.

use rayon::prelude::*;

use super::encoder::Encoder;
use super::layout::Layout;
use super::sampling::{assign, batch_rows, train_router};
use super::settings::Sizes;
use super::split::{Member, Splitter};
use crate::build::BuildContext;
use crate::codec::{Codec, TrainedCodec};
use crate::limits::SEGMENT_ROWS;
use crate::method::lists::router::Router;
use crate::method::streaming::{Assigned, LayOut, Streaming};
use crate::progress::Monitor;
use crate::row::Ordinal;
use crate::space::{Distance, Shape};
use crate::store::{Buckets, Image, Oversized, SectionWriter, Workspace};
use crate::{Object, Result};

const LAYING_OUT: &str = "laying out lists";
/// In a bucket, each record is preceded by its list, its ordinal and its length.
const HEADER_WORDS: usize = 3;
/// The heap for laying out a row, besides its record: a [`Member`], and a hash and a position.
const MEMBER_BYTES: usize = size_of::<Member>() + size_of::<[u32; 2]>();
/// A piece holds about this many buckets, so that few buckets are larger than a piece.
const BUCKETS_PER_PIECE: usize = 4;
/// The pivots that are laid out between two progress reports: enough to keep all threads busy.
const BATCH_PIVOTS: usize = 128;

pub(super) struct Steps;

impl Streaming for Steps {
    fn partition<'a>(
        &self,
        context: &BuildContext,
        space: &'a dyn Distance,
        codec: Option<TrainedCodec>,
        assigned: Option<&Assigned>,
        workspace: &'a Workspace,
    ) -> Result<LayOut<'a>> {
        let (encoder, sizes, sections) = prepare(context, space, codec, workspace);
        let router = match assigned {
            Some(assigned) => assigned.model.parse(|own| Router::unpack(own, &encoder.geometry))?,
            None => train_router(context, &encoder, sizes.list_rows, workspace.bulk_bytes())?,
        };
        let rows = context.rows();
        let row_bytes = context.objects.stored_bytes() / rows + HEADER_WORDS * size_of::<u32>();
        let piece_rows = (workspace.bulk_bytes() / (row_bytes + MEMBER_BYTES)).max(1);
        let count = (BUCKETS_PER_PIECE * rows).div_ceil(piece_rows).min(router.lists());
        let mut buckets = Buckets::new(workspace, count);
        let mut record = Vec::new();
        let mut end = 0;
        while end < rows {
            let first = end;
            end += batch_rows(context, &encoder, first, workspace.piece_bytes() / 2);
            context.monitor.tick("assigning rows to lists", first, rows)?;
            let object = |at| context.objects.get(Ordinal::new(first + at));
            let lists = match assigned {
                Some(assigned) => assigned.assignments[first..end].to_vec(),
                None => assign(&router, &encoder, end - first, object),
            };
            for (at, list) in (first..end).zip(lists) {
                // A bad assignment lowers the recall, which calibration sees, but loses no row.
                let list = list.min(router.lists() as u32 - 1);
                record.clear();
                context.objects.append_record(Ordinal::new(at), &mut record);
                let bucket = list as usize * count / router.lists();
                buckets.push(bucket, &[&[list, at as u32, record.len() as u32], &record])?;
            }
        }
        context.monitor.check()?;

        let seed = context.random("splits", 0).bits();
        let splitter = Splitter { encoder, held_out: context.held_out.clone(), sizes, seed };
        Ok(Box::new(move || {
            let mut layout = Layout::new(&splitter.encoder.geometry, workspace);
            buckets.drain(piece_rows * row_bytes, Oversized::Split, |piece| {
                lay_out(&sorted_members(piece), &router, &splitter, &mut layout, rows)
            })?;
            layout.finish(&splitter.encoder.geometry, sections)
        }))
    }

    fn train_shared(
        &self,
        context: &BuildContext,
        codec: Option<TrainedCodec>,
        workspace: &Workspace,
    ) -> Result<SectionWriter<'static>> {
        let (encoder, sizes, mut sections) = prepare(context, context.space, codec, workspace);
        train_router(context, &encoder, sizes.list_rows, workspace.bulk_bytes())?
            .pack(&mut sections);
        Ok(sections)
    }

    fn assign(
        &self,
        model: &Image,
        space: &dyn Distance,
        dimensions: usize,
        objects: &mut dyn Iterator<Item = Object<'_>>,
        batch_rows: usize,
    ) -> Result<Vec<u32>> {
        let (encoder, router) = model.parse(|sections| {
            let codec = Codec::open(sections, space, Shape { rows: SEGMENT_ROWS, dimensions })?;
            let encoder = Encoder::new(space, codec, Monitor::default());
            Router::unpack(sections, &encoder.geometry).map(|router| (encoder, router))
        })?;
        let mut lists = Vec::new();
        loop {
            let batch: Vec<Object> = objects.take(batch_rows.min(encoder.max_batch())).collect();
            if batch.is_empty() {
                return Ok(lists);
            }
            lists.extend(assign(&router, &encoder, batch.len(), |at| batch[at].borrowed()));
        }
    }
}

/// Chooses the sizes of a build, and starts its sections with those sizes and the codec.
fn prepare<'a>(
    context: &BuildContext,
    space: &'a dyn Distance,
    codec: Option<TrainedCodec>,
    workspace: &Workspace,
) -> (Encoder<'a>, Sizes, SectionWriter<'static>) {
    let mut sections = SectionWriter::default();
    let codec = codec.map(|trained| trained.store(&mut sections));
    let encoder = Encoder::new(space, codec, context.monitor.clone());
    let sizes = Sizes::new(context, encoder.geometry.width, workspace);
    sizes.store(encoder.codec.as_ref(), &mut sections);
    (encoder, sizes, sections)
}

/// The rows of a piece, sorted by list and then in insertion order.
fn sorted_members(mut piece: &[u32]) -> Vec<Member<'_>> {
    let mut members = Vec::new();
    while let Some((&[list, ordinal, len], rest)) = piece.split_first_chunk::<HEADER_WORDS>() {
        let (record, rest) = rest.split_at(len as usize);
        if members.len() == members.capacity() {
            // Doubling the capacity could exceed the memory budget.
            members.reserve_exact(1 + piece.len() / (HEADER_WORDS + record.len()).max(1) / 2);
        }
        members.push(Member { list, record, ordinal: Ordinal::new(ordinal as usize) });
        piece = rest;
    }
    members.par_sort_unstable_by_key(|member| (member.list, member.ordinal));
    members
}

/// Appends the lists of one piece to `layout`, which will have `rows` rows in the end.
fn lay_out(
    members: &[Member],
    router: &Router,
    splitter: &Splitter,
    layout: &mut Layout,
    rows: usize,
) -> Result<()> {
    let monitor = &splitter.encoder.geometry.monitor;
    let pivot = |members: &[Member]| router.pivot(members[0].list as usize);
    let by_pivot: Vec<&[Member]> = members.chunk_by(|a, b| a.list == b.list).collect();
    for batch in by_pivot.chunks(BATCH_PIVOTS) {
        monitor.tick(LAYING_OUT, layout.rows(), rows)?;
        let monitor = monitor.standing_at(LAYING_OUT, layout.rows(), rows);
        let lists =
            batch.par_iter().map(|members| splitter.lists(pivot(members).1, members, &monitor));
        for (members, lists) in batch.iter().zip(lists.collect::<Result<Vec<_>>>()?) {
            layout.enter_group(&router.points, pivot(members).0)?;
            lists.iter().try_for_each(|list| layout.push(list, members))?;
        }
    }
    Ok(())
}
