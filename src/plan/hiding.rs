//! Measures how much more effort the lists need under a filter that follows the clusters.
//!
//! Such a filter often rejects the whole cluster of a query. The nearest admitted rows are then the
//! outliers of other clusters. In some data those rows are so thinly spread over the lists that the
//! stopping rule underrates them, and in other data it overrates them. So calibration makes such a
//! filter, and tries it.

use rayon::prelude::*;

use super::effort::list_effort;
use super::groups::Labelled;
use super::pivot_ratios::pivot_ratio_for;
use super::sweep::{ListFilter, Sweep};
use crate::format::calibration::ListCalibration;
use crate::method::CodedLists;
use crate::random::Random;
use crate::row::Row;
use crate::search::{Pager, Request, SearchContext, TestQuery, scan};
use crate::space::{Admit, watched};
use crate::{Result, bitset};

/// The filter clusters the rows around this many random rows, and admits [`ADMITTED_CLUSTERS`] of
/// the clusters. Of the shares from 1% to 90%, a fifth gave the lowest recall.
const CLUSTERS: usize = 50;
const ADMITTED_CLUSTERS: usize = 10;
/// The filter admits only rows of an even sample, which may cost this many nanoseconds to cluster.
const BUDGET: f32 = 3e8;
/// The most queries. They measure a recall to about 0.007.
const QUERIES: usize = 256;
/// The factor is measured at the default recall, plus this allowance for the sampling error.
const RECALL: f32 = 0.95;
const ALLOWANCE: f32 = 0.01;
/// The limits of the factor. One filter is too little evidence for a large saving, and beyond the
/// upper limit a search reads most lists anyway.
const FACTORS: (f32, f32) = (0.8, 4.0);
/// A sample of fewer than one row in this many is too unlike the whole filter to justify any
/// saving.
const GREATEST_TRUSTED_STEP: usize = 8;
/// The rows that are clustered in one task.
const TASK_ROWS: usize = 1024;

/// The factor on the effort of `calibration` that such a filter needs.
pub(super) fn hiding_factor(
    sweep: Sweep,
    lists: &CodedLists,
    queries: &[&TestQuery],
    calibration: &ListCalibration,
    pager: Pager,
) -> Result<f32> {
    let Sweep { segment, monitor, k, .. } = sweep;
    let affordable = (BUDGET / segment.lookup_cost(CLUSTERS)) as usize;
    let step = segment.rows.div_ceil(affordable.max(1));
    let sample: Vec<Row> = (0..segment.rows as Row).step_by(step).collect();
    let centres = Random::new(0, 0).sample(segment.rows, CLUSTERS);
    let parts =
        monitor.map_slowly("measuring recall", sample.len().div_ceil(TASK_ROWS), |task| {
            let rows = sample.chunks(TASK_ROWS).nth(task).unwrap_or(&[]);
            pager.fetch_each(rows.iter().map(|&row| segment.table.bytes_of(row..row + 1)));
            let (mut nearest, mut distances) = (vec![(f32::INFINITY, 0); rows.len()], Vec::new());
            for (cluster, &centre) in centres.iter().enumerate() {
                watched(monitor, || segment.table.scorer_of(centre))
                    .score_into(rows, &mut distances);
                let nearer = nearest.iter_mut().zip(&distances).filter(|(own, new)| **new < own.0);
                nearer.for_each(|(own, &distance)| *own = (distance, cluster));
            }
            let admitted = rows.iter().zip(nearest).filter(|(_, own)| own.1 < ADMITTED_CLUSTERS);
            Vec::from_iter(admitted.map(|(&row, _)| row))
        })?;
    let mut bits = vec![0; segment.rows.div_ceil(64)];
    parts.iter().flatten().for_each(|&row| bitset::insert(&mut bits, row));
    let queries = &queries[..queries.len().min(QUERIES)];
    for &row in queries.iter().flat_map(|query| &query.left_out) {
        bitset::remove(&mut bits, row);
    }

    let rows: Vec<Row> = bitset::members(&bits).collect();
    // Each thread reads the rows once, because they may not fit in memory.
    let groups = queries.par_chunks(queries.len().div_ceil(rayon::current_num_threads()));
    let filtered = groups.flat_map_iter(|group| {
        let contexts = group.iter().map(|query| {
            let (request, top) = (Request::at_effort(1), segment.top_k(k, None));
            SearchContext::new(segment, &query.object, request, top, Pager::WARM)
        });
        let mut contexts: Vec<SearchContext> = contexts.collect();
        scan::listed_together(&mut contexts, &rows);
        let answers = group.iter().zip(contexts).map(|(query, context)| {
            let neighbours = context.top.sorted();
            TestQuery { object: query.object.borrowed(), left_out: Vec::new(), neighbours }
        });
        Vec::from_iter(answers)
    });
    let filtered: Vec<TestQuery> = filtered.collect();
    let mask = &lists.mask(&bits, segment.rows);
    let pivot_ratio = pivot_ratio_for(&calibration.pivot_ratios, RECALL);
    let filter = Some(ListFilter { admit: Admit::Bitmap(&bits), mask, pivot_ratio });
    let labelled: Vec<Labelled> = filtered.iter().map(Labelled::from).collect();
    let sweep = Sweep { method: lists, filter, ..sweep };
    let goal = RECALL + ALLOWANCE;
    let needed = match sweep.run(&labelled, goal, segment.scan_cost())?[..] {
        [.., below, above] if above.recall.seen >= goal => {
            let part = (goal - below.recall.seen) / (above.recall.seen - below.recall.seen);
            below.effort as f32 + part * (above.effort - below.effort) as f32
        }
        [.., last] => last.effort as f32,
        [] => return Ok(1.0),
    };
    let planned = list_effort(&calibration.curves, k, mask.spread.density, RECALL);
    let least = if step <= GREATEST_TRUSTED_STEP { FACTORS.0 } else { 1.0 };
    Ok(planned.map_or(1.0, |planned| (needed / planned).clamp(least, FACTORS.1)))
}
