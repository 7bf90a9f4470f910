//! Tests whether codes rank a segment's rows well enough to build on.
//!
//! A code's bytes have one scale for all rows. Far clusters, outliers and very unequal lengths can
//! make that scale too coarse to tell near rows apart.

use super::trial::{K, test_queries};
use crate::Result;
use crate::build::BuildContext;
use crate::codec::TrainedCodec;
use crate::kernel::matrix::add_scaled;
use crate::row::{Ordinal, Row};
use crate::search::{Pager, Request, SearchContext, TestQuery};
use crate::space::Table;

/// Codes must rank a true neighbour among this many rows: four times [`K`], and cheap to rerank.
const SHORTLIST: usize = 40;

/// Returns the share of the true neighbours within `sample` that the codes put on the shortlist.
/// `table` holds the objects of `sample`.
pub(super) fn shortlist_recall(
    context: &BuildContext,
    trained: &TrainedCodec,
    sample: &[Ordinal],
    table: &dyn Table,
) -> Result<f32> {
    let codec = &trained.codec;
    let codes = codec.encode_rows(context, context.objects.pick(sample))?;
    let lifts = trained.lifts(context, context.objects.pick(sample))?;
    let segment = context.view(table, sample.len());
    let queries = test_queries(context, segment, context.monitor)?;
    let shares = context.monitor.map("trying codes", queries.len(), |at| {
        let TestQuery { object, neighbours, .. } = &queries[at];
        let mut code = Vec::new();
        let mut estimates = Vec::new();
        let top = segment.top_k(K, None);
        let mut search =
            SearchContext::new(segment, object, Request::at_effort(1), top, Pager::WARM);
        codec.encode_query(&mut search, &mut estimates, &mut code);
        codes.distances(&code, &mut estimates);
        add_scaled(&mut estimates, 1.0, &lifts);
        // A row whose estimate ties with a neighbour's ranks ahead, if it is truly further away.
        let mut scorer = search.query.scorer;
        let mut is_further =
            |row| neighbours.last().is_some_and(|last| scorer.score_one(row) > last.distance());
        let listed = neighbours.iter().filter(|neighbour| {
            let own = estimates[neighbour.ordinal().index()];
            let ahead = (0..estimates.len() as Row).filter(|&row| estimates[row as usize] <= own);
            ahead.filter(|&row| is_further(row)).nth(SHORTLIST - K).is_none()
        });
        listed.count() as f32 / neighbours.len() as f32
    })?;
    Ok(shares.iter().sum::<f32>() / shares.len() as f32)
}
