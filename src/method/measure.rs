//! Measures the recall that each effort gives, on queries whose neighbours are known.

use rayon::prelude::*;

use super::{Probe, Subject, Work, scan};
use crate::progress::Monitor;
use crate::space::Admit;
use crate::{Object, Result};

const STAGE: &str = "measuring recall";

/// A query, and what a search for it should find.
pub(crate) struct Question<'a> {
    pub query: Object<'a>,
    /// The row that it was taken from, which is then no answer.
    pub row: Option<u32>,
    /// Its nearest rows' distances and ordinals.
    pub truth: Vec<crate::search::ScoredRow>,
}

/// One effort's result.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub effort: usize,
    pub recall: f32,
    /// The standard error of `recall`.
    pub error: f32,
    /// For one query.
    pub cost: f32,
    pub streamed: f32,
}

/// Finds the `k` nearest rows of each query by scanning.
pub(crate) fn pose<'a>(
    subject: Subject,
    queries: Vec<(Object<'a>, Option<u32>)>,
    k: usize,
    monitor: &Monitor,
) -> Result<Vec<Question<'a>>> {
    let groups: Vec<_> = queries.chunks(scan::GROUP).collect();
    let truths = monitor.map_slowly("finding true neighbours", groups.len(), |at| {
        let others: Vec<_> =
            groups[at].iter().map(|&(_, own)| move |row| Some(row) != own).collect();
        let probes = groups[at].iter().zip(&others).map(|((query, _), other)| {
            subject.probe(query, subject.best(k).admitting(Some(other as Admit)), 1)
        });
        let mut probes: Vec<Probe> = probes.collect();
        scan::together(&mut probes);
        probes.into_iter().map(|probe| probe.best.into_sorted()).collect::<Vec<_>>()
    })?;
    let answered = queries.into_iter().zip(truths.into_iter().flatten());
    Ok(answered.map(|((query, row), truth)| Question { query, row, truth }).collect())
}

/// The share of the `k` nearest that one search finds. A tie with the last of them counts.
fn ask(subject: Subject, question: &Question, k: usize, effort: usize) -> (f32, Work) {
    let Some(last) = question.truth[..k.min(question.truth.len())].last() else {
        return (1.0, Work::default());
    };
    let other = |row| Some(row) != question.row;
    let mut probe = subject.probe(&question.query, subject.best(k).admitting(Some(&other)), effort);
    probe.held_out = question.row;
    subject.method.search(&mut probe);
    let found = probe.best.into_sorted();
    let hits = found.iter().filter(|key| key.distance() <= last.distance()).count();
    (hits as f32 / k.min(question.truth.len()) as f32, probe.work)
}

/// Raises the effort until the recall at `k` reaches `goal`, or a search costs more than `limit`.
pub(crate) fn sweep(
    subject: Subject,
    questions: &[Question],
    k: usize,
    goal: f32,
    limit: f32,
    monitor: &Monitor,
) -> Result<Vec<Step>> {
    let count = questions.len() as f32;
    // A query that was answered perfectly stays so, which leaves few for the costly efforts.
    let mut open: Vec<&Question> = questions.iter().collect();
    let (mut steps, mut effort) = (Vec::<Step>::new(), subject.method.least_effort(k));
    while !open.is_empty() {
        let mut results = Vec::with_capacity(open.len());
        for part in open.chunks(32 * rayon::current_num_threads()) {
            monitor.tick(STAGE, questions.len() - open.len(), questions.len())?;
            results.par_extend(part.par_iter().map(|question| ask(subject, question, k, effort)));
        }
        let missed = results.iter().map(|(recall, _)| 1.0 - recall).sum::<f32>() / count;
        let square = results.iter().map(|(recall, _)| (1.0 - recall).powi(2)).sum::<f32>() / count;
        let mut work = Work::default();
        results.iter().for_each(|&(_, one)| work += one);
        let cost = (work.cost / open.len() as f32).max(steps.last().map_or(0.0, |step| step.cost));
        steps.push(Step {
            effort,
            recall: 1.0 - missed,
            error: ((square - missed * missed).max(0.0) / count).sqrt(),
            cost,
            streamed: work.streamed / open.len() as f32,
        });
        if 1.0 - missed >= goal || cost > limit || effort >= u32::MAX as usize / 2 {
            break;
        }
        let mut recalls = results.iter().map(|&(recall, _)| recall);
        open.retain(|_| recalls.next() < Some(1.0));
        let far = missed > 0.5 || cost > 200_000.0;
        effort += if far { effort * 3 / 5 } else { effort * 3 / 10 }.max(1);
    }
    Ok(steps)
}
