//! Compares methods by building them on samples, and extrapolating their counted work.

use crate::Result;
use crate::build::BuildContext;
use crate::method::graph::GRAPH;
use crate::method::permutation::binperm::BINPERM;
use crate::method::qgram::QGRAM;
use crate::method::scan::SCAN;
use crate::method::vptree::VPTREE;
use crate::method::{Built, Definition, Method};
use crate::plan::cost::Building;
use crate::plan::groups::Labelled;
use crate::plan::sweep::{Step, Sweep};
use crate::progress::Monitor;
use crate::row::{Ordinal, RowOrder};
use crate::search::{SegmentView, TestQuery, ground_truth};
use crate::space::ObjectList;

/// A segment with fewer rows is scanned whatever method was asked for, as no index would pay off.
pub(crate) const FEWEST_ROWS: usize = 256;
/// The methods that a trial compares with the scan.
pub(super) const CONTENDERS: [(&Definition, Building); 3] =
    [(&GRAPH, Building::Graph), (&VPTREE, Building::Tree), (&BINPERM, Building::Permutations)];
/// A method's score is its search work times its build work to this power. So a build that takes
/// ten times as long must make searches twice as fast.
const BUILD_WEIGHT: f32 = std::f32::consts::LOG10_2;
/// Trials search for the default number of neighbours.
pub(super) const K: usize = 10;
/// Trials aim a little below the default recall of 0.95, because they search only a sample.
const RECALL: f32 = 0.93;
/// The queries of a trial. Their 1,280 neighbours measure a recall to about 0.01.
const QUERIES: usize = 128;
/// A trial builds on at most one row in this many, so that it stays cheaper than the real build.
const SAMPLE_ONE_IN: usize = 4;
/// The second sample is this many times smaller: enough to show how the work grows with the rows.
const SHRINK: usize = 6;
/// Work is assumed to grow at least as this power of the rows, even if two samples show less.
const MIN_GROWTH: f32 = 0.1;
/// `qgram` needs strings of this many bytes on average, or a few edits change all their q-grams.
const LONG_STRINGS: usize = 48;
/// `qgram` is tested with fewer queries, because each query needs a scan of all rows.
const QGRAM_QUERIES: usize = 64;

/// Returns the contender or the scan that scores best, its search work, and the reason to show.
pub(super) fn best_method(
    context: &BuildContext,
    sample: &[Ordinal],
    scan_cost: f32,
) -> Result<(&'static Definition, f32, String)> {
    let most = (context.rows() / SAMPLE_ONE_IN).max(FEWEST_ROWS * SHRINK);
    let sample = &sample[..sample.len().min(most)];
    let distance = context.costs.distance(context.table(context.objects.pick(sample)).workload());
    let score =
        |search: f32, building: Building| search * building.for_a_row(distance).powf(BUILD_WEIGHT);
    let mut costs = vec![(&SCAN, scan_cost, score(scan_cost, Building::Nothing))];
    for (method, building) in CONTENDERS {
        let search = extrapolate(context, method, sample)?;
        costs.push((method, search, score(search, building)));
    }
    costs.sort_by(|a, b| a.2.total_cmp(&b.2));
    let (winner, least, _) = costs[0];
    let others =
        costs[1..].iter().map(|(method, cost, _)| format!("{} {:.1}x", method.name, cost / least));
    let reason = format!(
        "best balance of search and build time in a trial on {} rows (relative search times: {})",
        sample.len(),
        others.collect::<Vec<_>>().join(", ")
    );
    Ok((winner, least, reason))
}

/// Estimates the search work of `method` on all rows, from its work on two sizes of sample.
fn extrapolate(context: &BuildContext, method: &Definition, sample: &[Ordinal]) -> Result<f32> {
    let small = try_on(context, method, &sample[..sample.len() / SHRINK])?;
    let large = try_on(context, method, sample)?;
    // Passes over all rows grow linearly. The other work grows as it did between the samples.
    let growth = context.rows() as f32 / sample.len() as f32;
    let rest = |step: Step| (step.cost - step.streamed).max(1.0);
    let power = (rest(large) / rest(small)).log(SHRINK as f32).clamp(MIN_GROWTH, 1.0);
    Ok(large.streamed * growth + rest(large) * growth.powf(power))
}

/// Returns the work at which `method` reaches [`RECALL`] among the objects of `sample`.
fn try_on(whole: &BuildContext, method: &Definition, sample: &[Ordinal]) -> Result<Step> {
    let sampled = sample.iter().map(|&ordinal| whole.objects.get(ordinal));
    let objects = ObjectList::collect(whole.space.kind(), sampled);
    let monitor = &whole.monitor.within("trying methods");
    let context =
        BuildContext::new(whole.space, &objects, whole.settings, whole.seed, whole.costs, monitor);
    let (opened, order) = build_and_open(&context, method)?;
    let order = RowOrder::new(&order);
    let table = context.scannable_table(objects.in_order(order));
    let segment = SegmentView { order, ..context.view(&*table, objects.len()) };
    let queries = test_queries(whole, segment, monitor)?;
    let sweep = Sweep::fixed(SegmentView { monitor, ..segment }, &*opened, K);
    let labelled: Vec<Labelled> = queries.iter().map(Labelled::from).collect();
    let steps = sweep.run(&labelled, RECALL, f32::INFINITY)?;
    Ok(match steps[..] {
        [.., below, above] if above.recall.seen > below.recall.seen => {
            let part = (RECALL - below.recall.seen) / (above.recall.seen - below.recall.seen);
            Step { cost: below.cost + part.min(1.0) * (above.cost - below.cost), ..above }
        }
        _ => steps[steps.len() - 1],
    })
}

/// Returns the work at which `qgram` reaches [`RECALL`], if that is less than a scan's. It builds
/// on all rows, because strings that overlap each other rarely do so within a sample.
pub(super) fn try_qgrams(
    context: &BuildContext,
    sample: &[Ordinal],
    scan_cost: f32,
) -> Result<Option<f32>> {
    let bytes: usize = sample.iter().map(|&at| size_of_val(context.objects.words(at))).sum();
    if bytes < LONG_STRINGS * sample.len() {
        return Ok(None);
    }
    let table = context.scannable_table(context.objects.all());
    let queries = context.test_queries(&*table, QGRAM_QUERIES, K)?;
    let method = build_and_open(context, &QGRAM)?.0;
    let segment = context.view(&*table, context.rows());
    let sweep = Sweep::fixed(segment, &*method, K);
    let labelled: Vec<Labelled> = queries.iter().map(Labelled::from).collect();
    let last = sweep.run(&labelled, RECALL, scan_cost)?.pop();
    Ok(last.map(|step| step.cost).filter(|&cost| cost < scan_cost))
}

/// Builds a method in memory, and returns it with the order of its rows.
fn build_and_open(
    context: &BuildContext,
    method: &Definition,
) -> Result<(Box<dyn Method>, Vec<Ordinal>)> {
    let Built { order, sections } =
        method.build_in_memory(context, method.train_codec(context)?)?;
    context.monitor.check()?;
    let opened = (method.open)(&sections.reader(), context.space, context.objects.all().shape());
    Ok((opened.expect("a method opens what it has built"), order))
}

/// Finds the true neighbours, within a sample's `segment`, of objects that `whole` holds out.
pub(super) fn test_queries<'a>(
    whole: &BuildContext<'a>,
    segment: SegmentView,
    monitor: &Monitor,
) -> Result<Vec<TestQuery<'a>>> {
    let held_out = &whole.held_out[..QUERIES.min(whole.held_out.len())];
    whole.objects.fetch(held_out);
    let queries = held_out.iter().map(|&at| (whole.objects.get(at), None));
    ground_truth(segment, queries.collect(), |_| K, monitor)
}
