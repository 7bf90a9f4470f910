//! Picks a segment's method. `auto` goes by rules where one method always wins, and else by a trial.

use super::cohorts::Trial;
use super::cost::Building;
use super::sweep::{Step, Sweep};
use crate::build::BuildContext;
use crate::codec::{PROXY, ProxyChoice, TrainedCodec, proxy_for};
use crate::kernel::matrix::add_scaled;
use crate::method::graph::GRAPH;
use crate::method::inverted::INVERTED;
use crate::method::ivf::IVF;
use crate::method::permutation::binperm::BINPERM;
use crate::method::qgram::QGRAM;
use crate::method::scan::SCAN;
use crate::method::vptree::VPTREE;
use crate::method::{Built, Definition, Heap, Method};
use crate::progress::Monitor;
use crate::row::{Ordinal, Row, RowOrder};
use crate::search::{Meter, Pager, SegmentView, TestQuery, ground_truth};
use crate::settings::{Field, Setting, Settings};
use crate::space::{Distance, ObjectList, Proxy, Table};
use crate::store::Workspace;
use crate::{Object, Result};

/// What a user may set under `auto`.
pub(crate) const SETTINGS: &[Setting] = &[PROXY];

const ASKED: &str = "it was asked for";

/// Fewer rows than this are scanned whatever method was asked for.
pub(crate) const FEWEST_ROWS: usize = 256;
/// A scan of up to so many nanoseconds is about as fast as any index.
const QUICK_SCAN: f32 = 25_000.0;

/// The methods that a trial compares with the scan.
const CONTENDERS: [(&Definition, Building); 3] =
    [(&GRAPH, Building::Graph), (&VPTREE, Building::Tree), (&BINPERM, Building::Permutations)];
/// A search's work is multiplied by this power of the build's: a build that takes ten times as long
/// must buy searches that are twice as fast.
const BUILD_WEIGHT: f32 = std::f32::consts::LOG10_2;
/// Searches are compared at about the default of a search. A sample is easier than the whole.
const K: usize = 10;
const RECALL: f32 = 0.93;
const QUERIES: usize = 128;
/// The trial's larger sample, which is also at most one row in `SAMPLE_ONE_IN` so that the trial
/// stays cheaper than the build, and how many times smaller the other sample is.
const SAMPLE: usize = 24_000;
const SAMPLE_ONE_IN: usize = 4;
const SHRINK: usize = 6;
/// Work grows at least as this power of the rows, however flat it looks between two samples.
const LEAST_GROWTH: f32 = 0.1;

/// q-grams are tried on strings of at least so many bytes on average. In shorter ones a few edits
/// spoil them all.
const LONG_STRINGS: usize = 48;
/// They are taken without a trial if a scan is so many times the work. Another method might then
/// still search a little faster, but would take many times as long to build.
const QGRAM_GAIN: f32 = 8.0;
/// The queries of that test, each of which takes a scan of all rows.
const QGRAM_QUERIES: usize = 64;

/// Codes are trusted if so many of the nearest by them hold this share of the true neighbours.
const SHORTLIST: usize = 40;
const FAITHFUL: f32 = 0.75;
/// Landmarks cost each query about as many distances as a whole search without them, so they must
/// do better. Little is asked beyond that, since a graph is built on them in a tenth of the time.
const FAITHFUL_LANDMARKS: f32 = 0.9;
/// Lists without codes take a true distance for every row, so even poor codes are kept there.
const FAITHFUL_IN_LISTS: f32 = 0.5;

/// Why rows cannot be built in memory.
#[derive(Clone, Copy)]
pub(crate) struct Shortfall {
    /// The budget that they would take.
    pub needed: u64,
    pub memory: u64,
}

/// How a segment is built, and why.
pub(crate) struct Choice {
    pub method: &'static Definition,
    /// The codec to build on, if the method's build takes one.
    pub codec: Option<TrainedCodec>,
    pub settings: Settings,
    pub reason: String,
}

impl Choice {
    /// A choice to build without a codec.
    fn new(context: &BuildContext, method: &'static Definition, reason: &str) -> Self {
        Self { method, codec: None, settings: context.settings.clone(), reason: reason.to_owned() }
    }

    fn with_codec(self, context: &BuildContext) -> Result<Self> {
        Ok(Self { codec: self.method.train_codec(context)?, ..self })
    }
}

/// Whether rows beyond the budget become one streamed segment, and not many. Sparse objects do
/// not: their exact segments are faster than any lists of near rows.
pub(crate) fn streams(space_name: Option<&str>, asked: Option<&Definition>) -> bool {
    asked.map_or(!INVERTED.serves.space(space_name), Definition::streams)
}

/// The heap that covers any method that `auto` may build in memory.
pub(super) fn heap(space_name: Option<&str>, settings: &Settings) -> Heap {
    let row_bytes = CONTENDERS.iter().map(|(method, _)| (method.heap)(settings).row_bytes);
    let qgrams = QGRAM.serves.space(space_name).then(|| (QGRAM.heap)(settings));
    Heap {
        row_bytes: row_bytes.max().unwrap_or(0),
        extra_copies: qgrams.map_or(0, |heap| heap.extra_copies),
        ..(GRAPH.heap)(settings)
    }
}

/// Whether the space's codes are tried before they are used. Those that a user asked for are not,
/// nor those of a user's own space, which has no name, and whose distance may be very slow.
pub(super) fn doubts_codes(
    space: &dyn Distance,
    space_name: Option<&str>,
    settings: &Settings,
    example: &Object,
) -> bool {
    space_name.is_some()
        && ProxyChoice::read(&PROXY, settings) != ProxyChoice::Landmarks
        && proxy_for(space, settings, example) != Proxy::None
}

/// The method that was `asked` for or, with none, `auto`'s.
pub(crate) fn choose(
    context: &BuildContext,
    space_name: Option<&str>,
    asked: Option<&'static Definition>,
    shortfall: Option<Shortfall>,
    workspace: &Workspace,
) -> Result<Choice> {
    if context.rows() < FEWEST_ROWS {
        return Ok(Choice::new(context, &SCAN, "so few rows are always scanned"));
    }
    match (asked, shortfall) {
        (Some(method), _) if method.streams() => {
            return streamed(context, space_name, method, ASKED, workspace);
        }
        (Some(method), _) => return Choice::new(context, method, ASKED).with_codec(context),
        (None, Some(Shortfall { needed, memory })) => {
            let [needed, memory] = [needed, memory].map(|bytes| bytes.div_ceil(1 << 20));
            let reason = format!(
                "a graph of all rows would take {needed} MiB to build, and the budget is {memory} MiB"
            );
            return streamed(context, space_name, &IVF, &reason, workspace);
        }
        (None, None) => {}
    }
    let sample = context.sample(SAMPLE, context.random("trial", 0));
    let table = context.scannable_table(context.objects.pick(&sample));
    let scan_cost = context.rows() as f32 * context.costs.distance(table.workload()).scan;
    if scan_cost <= QUICK_SCAN {
        let reason = "so few rows are scanned as fast as they are searched";
        return Ok(Choice::new(context, &SCAN, reason));
    }
    if INVERTED.serves.space(space_name) {
        let reason = "sparse objects share few indices, so exact search is the fastest";
        return Ok(Choice::new(context, &INVERTED, reason));
    }
    let example = context.objects.example();
    let proxy = proxy_for(context.space, context.settings, &example);
    if proxy == Proxy::None {
        let grams = QGRAM.serves.space(space_name).then(|| try_qgrams(context, &sample, scan_cost));
        let Some(own) = grams.transpose()?.flatten() else {
            return by_trial(context, &sample, scan_cost).map(|(choice, _)| choice);
        };
        if own * QGRAM_GAIN > scan_cost {
            let (choice, cost) = by_trial(context, &sample, scan_cost)?;
            if cost < own {
                return Ok(choice);
            }
        }
        let reason = format!("near rows share q-grams (a scan takes {:.1}x)", scan_cost / own);
        return Ok(Choice::new(context, &QGRAM, &reason));
    }
    let usual = "the space has compact codes, on which a graph is walked fastest";
    if !doubts_codes(context.space, space_name, context.settings, &example) {
        return Choice::new(context, &GRAPH, usual).with_codec(context);
    }

    let trained = GRAPH.train_codec(context)?.expect("a space with a proxy has a codec");
    let share = faithfulness(context, &trained, &sample, &*table)?;
    let tested = describe_faithfulness(share);
    let least = if proxy == Proxy::Landmarks { FAITHFUL_LANDMARKS } else { FAITHFUL };
    let mut settings = context.settings.clone();
    settings.set(PROXY.name, ProxyChoice::None);
    let without_codes = context.with_settings(&settings);
    if share < least {
        let plain = by_trial(&without_codes, &sample, scan_cost)?.0;
        let reason =
            format!("codes rank these rows poorly ({tested}); without them, {}", plain.reason);
        return Ok(Choice { reason, ..plain });
    }
    let choice = Choice::new(context, &GRAPH, &format!("{usual} ({tested})"));
    Ok(Choice { codec: Some(trained), ..choice })
}

/// A streaming method, with codes unless they prove poor.
fn streamed(
    context: &BuildContext,
    space_name: Option<&str>,
    method: &'static Definition,
    reason: &str,
    workspace: &Workspace,
) -> Result<Choice> {
    let choice = Choice::new(context, method, reason).with_codec(context)?;
    let Some(trained) = &choice.codec else { return Ok(choice) };
    let example = context.objects.example();
    // Under a dot product the longest rows would be the nearest pivots of all the others.
    if doubts_codes(context.space, space_name, context.settings, &example)
        && proxy_for(context.space, context.settings, &example) != Proxy::Dot
    {
        let row_bytes = context.objects.heap_bytes() / context.rows();
        let count = (workspace.piece_bytes() / row_bytes).clamp(FEWEST_ROWS, SAMPLE);
        let sample = context.sample(count, context.random("trial", 0));
        let table = context.scannable_table(context.objects.pick(&sample));
        let share = faithfulness(context, trained, &sample, &*table)?;
        if share < FAITHFUL_IN_LISTS {
            let tested = describe_faithfulness(share);
            let reason = format!("{reason}; codes rank these rows poorly ({tested})");
            return Ok(Choice::new(context, method, &reason));
        }
    }
    Ok(choice)
}

fn describe_faithfulness(share: f32) -> String {
    format!("they shortlist {:.0}% of a sample's neighbours", 100.0 * share)
}

/// Queries for a sample's segment: objects of the whole that are in no sample.
fn test_queries<'a>(
    whole: &BuildContext<'a>,
    segment: SegmentView,
    monitor: &Monitor,
) -> Result<Vec<TestQuery<'a>>> {
    let held_out = whole.held_out.iter().take(QUERIES);
    let queries = held_out.map(|&ordinal| (whole.objects.get(ordinal), None));
    ground_truth(segment, queries.collect(), K, Pager::WARM, monitor)
}

/// The share of the true neighbours in `sample` that codes put on the shortlist. A byte has one
/// scale for all rows, which far clusters, outliers and very unequal lengths make too coarse.
fn faithfulness(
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
        let mut meter = Meter::new(segment.prices, context.monitor);
        codec.encode_query(context.space, object, &mut meter, &mut estimates, &mut code);
        codes.distances(&code, &mut estimates);
        add_scaled(&mut estimates, 1.0, &lifts);
        // Rows that tie with a neighbour come before it, unless they are as near as it is.
        let mut scorer = table.scorer(object);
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

/// The work at which q-grams reach the recall, if it is less than a scan's. They are tried on all
/// rows, since a sample of strings that overlap has few that do.
fn try_qgrams(context: &BuildContext, sample: &[Ordinal], scan_cost: f32) -> Result<Option<f32>> {
    let bytes: usize = sample.iter().map(|&at| size_of_val(context.objects.words(at))).sum();
    if bytes < LONG_STRINGS * sample.len() {
        return Ok(None);
    }
    let table = context.scannable_table(context.objects.all());
    let queries = context.test_queries(&*table, QGRAM_QUERIES, K)?;
    let method = build_and_open(context, &QGRAM)?.0;
    let segment = context.view(&*table, context.rows());
    let sweep = Sweep { segment, method: &*method, k: K, monitor: context.monitor };
    let trials: Vec<Trial> = queries.iter().map(Trial::from).collect();
    let last = sweep.run(&trials, RECALL, scan_cost)?.pop();
    Ok(last.map(|step| step.cost).filter(|&cost| cost < scan_cost))
}

/// A method in memory, and the order of its rows.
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

/// The part of `sample` that a trial builds on.
fn tried<'s>(context: &BuildContext, sample: &'s [Ordinal]) -> &'s [Ordinal] {
    let most = (context.rows() / SAMPLE_ONE_IN).max(FEWEST_ROWS * SHRINK);
    &sample[..sample.len().min(most)]
}

/// Builds `method` on two samples, and foretells its work on all rows from how it grew.
fn foretell(context: &BuildContext, method: &Definition, sample: &[Ordinal]) -> Result<f32> {
    let large = tried(context, sample);
    let on_small = try_on(context, method, &large[..large.len() / SHRINK])?;
    let on_large = try_on(context, method, large)?;
    // Passes over every row grow in step with the rows; the rest, as between the samples.
    let growth = context.rows() as f32 / large.len() as f32;
    let rest = |step: Step| (step.cost - step.streamed).max(1.0);
    let power = (rest(on_large) / rest(on_small)).log(SHRINK as f32).clamp(LEAST_GROWTH, 1.0);
    Ok(on_large.streamed * growth + rest(on_large) * growth.powf(power))
}

/// The contender, or the scan, whose search and build are foretold to weigh least, and the work of
/// its search.
fn by_trial(context: &BuildContext, sample: &[Ordinal], scan_cost: f32) -> Result<(Choice, f32)> {
    let table = context.table(context.objects.pick(tried(context, sample)));
    let distance = context.costs.distance(table.workload());
    let weigh =
        |search: f32, building: Building| search * building.for_a_row(distance).powf(BUILD_WEIGHT);
    let mut costs = vec![(&SCAN, scan_cost, weigh(scan_cost, Building::Nothing))];
    for (method, building) in CONTENDERS {
        let search = foretell(context, method, sample)?;
        costs.push((method, search, weigh(search, building)));
    }
    costs.sort_by(|a, b| a.2.total_cmp(&b.2));
    let (winner, least, _) = costs[0];
    let others =
        costs[1..].iter().map(|(method, cost, _)| format!("{} {:.1}x", method.name, cost / least));
    let others = others.collect::<Vec<_>>().join(", ");
    let rows = tried(context, sample).len();
    let reason = format!(
        "a trial on {rows} rows foretold the quickest search for the time to build (the others' searches: {others})"
    );
    Ok((Choice::new(context, winner, &reason), least))
}

/// The work at which `method` reaches the recall among the objects of `sample`.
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
    let sweep = Sweep { segment, method: &*opened, k: K, monitor };
    let trials: Vec<Trial> = queries.iter().map(Trial::from).collect();
    let steps = sweep.run(&trials, RECALL, f32::INFINITY)?;
    Ok(match steps[..] {
        [.., below, above] if above.recall.seen > below.recall.seen => {
            let part =
                ((RECALL - below.recall.seen) / (above.recall.seen - below.recall.seen)).min(1.0);
            Step { cost: below.cost + part * (above.cost - below.cost), ..above }
        }
        _ => steps[steps.len() - 1],
    })
}
