//! Calibrates the pivot ratios of a segment's lists. `method::lists::stopping` explains them.

use rayon::prelude::*;

use crate::format::calibration::PIVOT_RATIOS;
use crate::method::CodedLists;
use crate::row::{Ordinal, Row};
use crate::search::{Pager, Request, SearchContext, SegmentView, TestQuery};

/// The ratios are those of this quantile of the queries. A mean would follow the few queries in
/// dense clusters, whose neighbours are far nearer than any pivot.
const TYPICAL: f32 = 0.75;
/// The effort of the searches that estimate the last neighbour's distance: a recall of about 0.95.
const EFFORT: usize = 50;

/// For each of a few recalls, the pivot ratio within which the lists hold that share of a query's
/// neighbours. The queries should have as many neighbours as possible, as if a filter hid the
/// first.
pub(super) fn pivot_ratios(
    segment: SegmentView,
    lists: &CodedLists,
    queries: &[&TestQuery],
    row_of: &(dyn Fn(Ordinal) -> Row + Sync),
) -> [f32; PIVOT_RATIOS] {
    let sorted = queries.par_iter().filter(|query| !query.neighbours.is_empty()).map(|query| {
        let rows: Vec<Row> = query.neighbours.iter().map(|it| row_of(it.ordinal())).collect();
        let (request, top) = (Request::at_effort(EFFORT), segment.top_k(rows.len(), None));
        let mut context = SearchContext::new(segment, &query.object, request, top, Pager::WARM);
        let mut ratios = lists.pivot_ratios(&mut context, &rows);
        ratios.sort_by(f32::total_cmp);
        ratios
    });
    let sorted: Vec<Vec<f32>> = sorted.collect();
    std::array::from_fn(|step| {
        let recall = 1.0 - 0.5f32.powi(step as i32 + 1);
        let mut ratios: Vec<f32> = sorted.iter().map(|own| quantile(own, recall)).collect();
        ratios.sort_by(f32::total_cmp);
        // `max` also turns NaN into 0.
        quantile(&ratios, TYPICAL).max(0.0)
    })
}

/// The pivot ratio for `recall`, from the result of [`pivot_ratios`].
pub(super) fn pivot_ratio_for(ratios: &[f32; PIVOT_RATIOS], recall: f32) -> f32 {
    let step = (-(1.0 - recall).log2() - 1.0).clamp(0.0, (PIVOT_RATIOS - 1) as f32);
    let (below, above) = (ratios[step as usize], ratios[step.ceil() as usize]);
    below + step.fract() * (above - below)
}

fn quantile(sorted: &[f32], part: f32) -> f32 {
    sorted.get((part * sorted.len() as f32) as usize).copied().unwrap_or(0.0)
}
