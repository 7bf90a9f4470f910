//! The last steps of a filter-and-refine search. If the space has codes, the candidates are ordered
//! by their codes and the best are reranked by the true distance. If not, all are scored.

use super::encoder::Codec;
use super::training::TrainedCodec;
use crate::Result;
use crate::build::BuildContext;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader};
use crate::row::{Row, RowOrder};
use crate::search::{
    Codes, Event, ScoredRow, SearchContext, Visited, rank_by_codes, scored_rows, with_scratch,
};
use crate::space::{Collector, Distance, Scorer, Shape};
use crate::store::SectionWriter;

/// With at most this many candidates for each of the k neighbours, most would be reranked anyway,
/// so encoding the query would be wasted work.
const FEW_FOR_EACH_NEIGHBOUR: usize = 2;

/// A codec and each row's code, if the space has a proxy.
pub(crate) struct Refiner(Option<(Codec, Codes)>);

impl Refiner {
    /// Stores the codec, and keeps the codes by ordinal until [`Refiner::store`].
    pub fn train(context: &BuildContext, sections: &mut SectionWriter) -> Result<Self> {
        let Some(trained) = TrainedCodec::new(context)? else { return Ok(Self(None)) };
        let codec = trained.store(sections);
        let codes = codec.encode_rows(context, context.objects.all())?;
        Ok(Self(Some((codec, codes))))
    }

    /// Stores the codes, once the order of the rows is known.
    pub fn store(self, order: RowOrder, sections: &mut SectionWriter) {
        if let Some((_, codes)) = self.0 {
            store_codes("codes", codes, order, sections);
        }
    }

    /// Calls [`Refiner::train`] and [`Refiner::store`], for a method that knows its row order.
    pub fn pack(
        context: &BuildContext,
        order: RowOrder,
        sections: &mut SectionWriter,
    ) -> Result<()> {
        Self::train(context, sections).map(|refiner| refiner.store(order, sections))
    }

    pub fn open(
        sections: &SectionReader,
        space: &dyn Distance,
        shape: Shape,
    ) -> Result<Self, Fault> {
        let Some(codec) = Codec::open(sections, space, shape)? else { return Ok(Self(None)) };
        let codes = Codes::open(sections, "codes", shape.rows, codec.width)?;
        Ok(Self(Some((codec, codes))))
    }

    pub fn codes(&self) -> Option<&Codes> {
        self.0.as_ref().map(|(_, codes)| codes)
    }

    /// The query's code, which is empty if there are no codes.
    pub fn query_code(&self, context: &mut SearchContext) -> Vec<u8> {
        let mut code = Vec::new();
        if let Some((codec, _)) = &self.0 {
            codec.encode_query(context, &mut Vec::new(), &mut code);
        }
        code
    }

    /// Offers the nearest of the candidates `rows`, which must be distinct, to the search's top k.
    pub fn refine(&self, context: &mut SearchContext, rows: &[Row]) {
        if rows.len() <= FEW_FOR_EACH_NEIGHBOUR * context.top.k() {
            return context.offer(rows);
        }
        let code = self.query_code(context);
        self.refine_with(context, &code, rows);
    }

    /// Refines `rows` when the caller already has the query's code.
    pub fn refine_with(&self, context: &mut SearchContext, code: &[u8], rows: &[Row]) {
        let Some((codec, codes)) = &self.0 else { return context.offer(rows) };
        context.pager.fetch_each(rows.iter().map(|&row| codes.grid().row(row)));
        with_scratch!((Vec<f32>, Vec<ScoredRow>), |(distances, candidates)| {
            distances.resize(rows.len(), 0.0);
            codes.scorer(code).score(rows, distances);
            context.meter.record(Event::ScatteredCodes { count: rows.len(), width: codes.width });
            candidates.clear();
            candidates.extend(scored_rows(rows.iter().copied(), distances));
            rank_by_codes(context, candidates, codec.fidelity, |_| 0..0);
        });
    }

    /// Refines the admitted rows of `buckets`, which may overlap.
    pub fn refine_union<'r>(
        &self,
        context: &mut SearchContext,
        buckets: impl IntoIterator<Item = &'r [Row]>,
    ) {
        with_scratch!((Visited, Vec<Row>), |(visited, rows)| {
            visited.reset(context.segment.rows);
            rows.clear();
            for bucket in buckets {
                context.meter.record(Event::Bucket { rows: bucket.len() });
                let fresh = visited.insert_all(bucket);
                rows.extend(fresh.iter().filter(|&&row| context.top.admits(row)));
            }
            self.refine(context, rows);
        });
    }

    pub fn verify(&self) -> Result<(), Fault> {
        self.0.as_ref().map_or(Ok(()), |(codec, _)| codec.verify())
    }
}

/// Stores `codes`, which are in the order of ordinals, in the order of the rows.
pub(crate) fn store_codes(name: &str, codes: Codes, order: RowOrder, sections: &mut SectionWriter) {
    let ordinals = order.ordinals().to_vec();
    if ordinals.is_empty() {
        return sections.slab(name, Access::Random, &codes.bytes);
    }
    let shape = (ordinals.len(), codes.width);
    sections.records(name, Access::Random, shape, move |row, out: &mut [u8]| {
        out.copy_from_slice(codes.get(ordinals[row].unordered_row()));
    });
}
