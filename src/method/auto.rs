//! `auto`: picks a segment's method, by rules where one method always wins and else by a trial.
//!
//! The trial counts work and times nothing, so the same input always gets the same method.

use super::codec::{self, Codec};
use super::measure::{Question, Step, pose, sweep};
use super::{Definition, Job, Subject, binperm, graph, inverted, scan, vptree};
use crate::progress::Monitor;
use crate::settings::Settings;
use crate::space::{Distance, Objects, Proxy, Table, table_of};
use crate::store::SectionWriter;
use crate::{Object, Result};

/// Fewer rows than this are scanned whatever method was asked for.
pub(crate) const FEWEST_ROWS: usize = 256;
/// A scan of up to so many nanoseconds is about as fast as any index.
const QUICK_SCAN: f32 = 25_000.0;
/// The most heap for each row that any of the methods picked needs.
pub(crate) const HEAP: usize = 240;

pub(crate) const SETTINGS: &[crate::Setting] = &[codec::PROXY];

const K: usize = 10;
const RECALL: f32 = 0.93;
const QUERIES: usize = 128;
/// The trial's larger sample, and how many times smaller the other is.
const SAMPLE: usize = 24_000;
const SHRINK: usize = 6;

/// Codes are trusted if so many of the nearest by them hold this share of the true neighbours.
const SHORTLIST: usize = 40;
const FAITHFUL: f32 = 0.75;
/// Landmarks cost each query about as many distances as a whole search without them.
const FAITHFUL_LANDMARKS: f32 = 0.97;

/// How a segment is built, and why.
pub(crate) struct Choice {
    pub method: &'static Definition,
    pub settings: Settings,
    pub reason: String,
}

impl Choice {
    pub fn new(job: &Job, method: &'static Definition, reason: &str) -> Self {
        Self { method, settings: job.settings.clone(), reason: reason.to_owned() }
    }
}

/// Whether the space's codes are tried before they are used. Those that a user asked for are not,
/// nor those of a user's own space (`None`), whose distance may be very slow.
pub(crate) fn doubts_codes(
    distance: &dyn Distance,
    space: Option<&str>,
    settings: &Settings,
    example: &Object,
) -> bool {
    space.is_some()
        && settings.text(codec::PROXY.name) != Some("landmarks")
        && codec::wanted(distance, settings, example) != Proxy::None
}

/// For a `job` whose space is the one named.
pub(crate) fn choose(job: &Job, space: Option<&str>) -> Result<Choice> {
    let (sample, example) = (job.sample(SAMPLE, job.random("trial", 0)), job.objects.get(0));
    let table = table_of(job.space, job.objects.pick(&sample), true);
    let scan_cost = job.rows() as f32 * crate::plan::cost::distance(table.workload()).scan;
    if scan_cost <= QUICK_SCAN {
        return Ok(Choice::new(
            job,
            &scan::SCAN,
            "so few rows are scanned as fast as they are searched",
        ));
    }
    if inverted::INVERTED.serves.space(space) {
        let reason = "sparse objects share few indices, so exact search is the fastest";
        return Ok(Choice::new(job, &inverted::INVERTED, reason));
    }
    let proxy = codec::wanted(job.space, job.settings, &example);
    if proxy == Proxy::None {
        return by_trial(job, &sample, scan_cost);
    }
    let usual = "the space has compact codes, on which a graph is walked fastest";
    if !doubts_codes(job.space, space, job.settings, &example) {
        return Ok(Choice::new(job, &graph::GRAPH, usual));
    }
    let share = faithfulness(job, &sample, &*table)?;
    let tested = format!("they shortlist {:.0}% of a sample's neighbours", 100.0 * share);
    if share >= if proxy == Proxy::Landmarks { FAITHFUL_LANDMARKS } else { FAITHFUL } {
        return Ok(Choice::new(job, &graph::GRAPH, &format!("{usual} ({tested})")));
    }
    let mut settings = job.settings.clone();
    settings.set(codec::PROXY.name, "none");
    let plain = by_trial(
        &Job::new(job.space, job.objects, &settings, job.seed, job.monitor),
        &sample,
        scan_cost,
    )?;
    Ok(Choice {
        reason: format!("codes rank these rows poorly ({tested}); without them, {}", plain.reason),
        ..plain
    })
}

/// Queries that are in no sample.
fn questions<'a>(job: &Job<'a>, subject: Subject, monitor: &Monitor) -> Result<Vec<Question<'a>>> {
    let queries =
        job.held_out.iter().take(QUERIES).map(|&ordinal| (job.objects.get(ordinal), None));
    pose(subject, queries.collect(), K, monitor)
}

/// The share of the true neighbours in `sample` that codes put on the shortlist. A byte has one
/// scale for all rows, which far clusters, outliers and very unequal lengths make too coarse.
fn faithfulness(job: &Job, sample: &[u32], table: &dyn Table) -> Result<f32> {
    let Some(codec) = Codec::train(job, &mut SectionWriter::default())? else { return Ok(0.0) };
    let (codes, subject) =
        (codec.encode_some(job, sample)?, Subject::scanned(job.space, table, sample.len()));
    let questions = questions(job, subject, job.monitor)?;
    let shares = job.monitor.map("trying codes", questions.len(), |at| {
        let (Question { query, truth, .. }, mut code, mut distances) =
            (&questions[at], Vec::new(), Vec::new());
        codec.encode_query(
            &mut subject.probe(query, subject.best(K), 1),
            &mut distances,
            &mut code,
        );
        codes.distances(&code, &mut distances);
        // Rows that tie with a neighbour come before it, unless they are as near as it is.
        let mut scorer = table.scorer(query);
        let mut is_further =
            |row| truth.last().is_some_and(|last| scorer.score_one(row) > last.distance());
        let listed = truth.iter().filter(|key| {
            let ahead = distances
                .iter()
                .zip(0..)
                .filter(|&(&other, _)| other <= distances[key.row() as usize]);
            ahead.filter(|&(_, row)| is_further(row)).nth(SHORTLIST - K).is_none()
        });
        listed.count() as f32 / truth.len() as f32
    })?;
    Ok(shares.iter().sum::<f32>() / shares.len() as f32)
}

fn by_trial(job: &Job, sample: &[u32], scan_cost: f32) -> Result<Choice> {
    let large = &sample[..sample.len().min((job.rows() / 4).max(FEWEST_ROWS * SHRINK))];
    let mut costs = vec![(&scan::SCAN, scan_cost)];
    for method in [&graph::GRAPH, &vptree::VPTREE, &binperm::BINPERM] {
        let (small, big) =
            (try_on(job, method, &large[..large.len() / SHRINK])?, try_on(job, method, large)?);
        // Passes over every row grow in step with the rows; the rest, as it did between the samples.
        let (growth, rest) = (job.rows() as f32 / large.len() as f32, |step: Step| {
            (step.cost - step.streamed).max(1.0)
        });
        let power = (rest(big) / rest(small)).log(SHRINK as f32).clamp(0.1, 1.0);
        costs.push((method, big.streamed * growth + rest(big) * growth.powf(power)));
    }
    costs.sort_by(|a, b| a.1.total_cmp(&b.1));
    let others: Vec<String> = costs[1..]
        .iter()
        .map(|(method, cost)| format!("{} {:.1}x", method.name, cost / costs[0].1))
        .collect();
    let reason = format!(
        "a trial on {} rows foretold the least work (the others: {})",
        large.len(),
        others.join(", ")
    );
    Ok(Choice::new(job, costs[0].0, &reason))
}

/// The work at which `method` reaches the recall among the objects with these ordinals.
fn try_on(whole: &Job, method: &Definition, ordinals: &[u32]) -> Result<Step> {
    let mut objects = Objects::new(whole.space.kind());
    ordinals.iter().for_each(|&ordinal| objects.push(&whole.objects.get(ordinal)));
    let monitor = whole.monitor.within("trying methods");
    let job = Job::new(whole.space, &objects, whole.settings, whole.seed, &monitor);
    let built = (method.build)(&job)?;
    let picked = objects.in_order(&built.order);
    let table = table_of(job.space, picked, true);
    let opened = (method.open)(&built.draft.reader(), job.space, picked.shape())
        .expect("a method opens what it has built");
    let subject = Subject {
        space: job.space,
        table: &*table,
        method: &*opened,
        cost: crate::plan::cost::distance(table.workload()),
        rows: objects.len(),
        ordinals: &built.order,
    };
    let questions = questions(whole, subject, &monitor)?;
    let steps = sweep(subject, &questions, K, RECALL, f32::INFINITY, &monitor)?;
    Ok(match steps[..] {
        [.., below, above] if above.recall > below.recall => {
            let share = ((RECALL - below.recall) / (above.recall - below.recall)).min(1.0);
            Step { cost: below.cost + share * (above.cost - below.cost), ..above }
        }
        _ => steps[steps.len() - 1],
    })
}
