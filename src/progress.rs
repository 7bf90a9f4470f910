//! Reports from long work, and the way to cancel it.

use std::ops::ControlFlow;
use std::sync::Arc;

use rayon::prelude::*;

use crate::error::{Error, Result};

/// [`Monitor::fill`] works in rounds, with a report and a chance to cancel before each. Threads
/// wait for one another at the end of a round, so there are only about this many.
const ROUNDS: usize = 32;
/// The least steps in a round, so that a small stage is not mostly reports and waiting.
const MIN_ROUND_STEPS: usize = 64;
/// The most steps in a round, so that a large stage still answers soon when it is cancelled.
const MAX_ROUND_STEPS: usize = 16_384;
/// Whatever those say, each thread gets so many steps of a round, so that uneven steps even out.
const MIN_STEPS_PER_THREAD: usize = 4;
/// The same for [`Monitor::map_slowly`], which gives up some of that balance for earlier reports.
const SLOW_STEPS_PER_THREAD: usize = 2;

/// How far a build has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, for people to read. The wording may change.
    pub stage: &'static str,
    /// Steps of this stage that are finished.
    pub done: u64,
    /// Steps of this stage, or 0 if that is unknown.
    pub total: u64,
}

type Callback = dyn Fn(Progress) -> ControlFlow<()> + Send + Sync;

/// The caller's callback, if there is one, and parallel loops that report to it.
#[derive(Clone, Default)]
pub(crate) struct Monitor(Option<Arc<Callback>>);

impl Monitor {
    pub fn new(callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(callback)))
    }

    /// Reports, and fails if the caller cancels.
    pub fn tick(&self, stage: &'static str, done: usize, total: usize) -> Result<()> {
        let progress = Progress { stage, done: done as u64, total: total as u64 };
        match &self.0 {
            Some(callback) if callback(progress).is_break() => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }

    /// Reports every stage as `stage`, with no steps: for small builds inside a large one.
    pub fn within(&self, stage: &'static str) -> Self {
        self.standing_at(stage, 0, 0)
    }

    /// Reports every step of any stage as this one: for work that a step may or may not take.
    pub fn standing_at(&self, stage: &'static str, done: usize, total: usize) -> Self {
        let outer = self.0.clone();
        let progress = Progress { stage, done: done as u64, total: total as u64 };
        Self::new(move |_| match &outer {
            Some(callback) => callback(progress),
            None => ControlFlow::Continue(()),
        })
    }

    /// Reports steps as those from `first` on, of `total`.
    pub fn part_of(&self, first: usize, total: usize) -> Self {
        let outer = self.0.clone();
        let first = first as u64;
        let total = total as u64;
        Self::new(move |inner| match &outer {
            Some(callback) => callback(Progress { done: first + inner.done, total, ..inner }),
            None => ControlFlow::Continue(()),
        })
    }

    /// Fills `out`, `width` items for each step, on all threads. `fill` is given the step's
    /// number and scratch space that it must not let change its result.
    pub fn fill<T: Send, Scratch: Default>(
        &self,
        stage: &'static str,
        out: &mut [T],
        width: usize,
        fill: impl Fn(usize, &mut [T], &mut Scratch) + Sync,
    ) -> Result<()> {
        let steps = out.len().checked_div(width).unwrap_or(0);
        let round_steps = steps
            .div_ceil(ROUNDS)
            .clamp(MIN_ROUND_STEPS, MAX_ROUND_STEPS)
            .max(MIN_STEPS_PER_THREAD * rayon::current_num_threads());
        for (round, part) in out.chunks_mut((round_steps * width).max(1)).enumerate() {
            let first = round * round_steps;
            self.tick(stage, first, steps)?;
            part.par_chunks_mut(width)
                .enumerate()
                .for_each_init(Scratch::default, |scratch, (at, item)| {
                    fill(first + at, item, scratch)
                });
        }
        Ok(())
    }

    /// [`Monitor::map`], for steps so long that each is worth a report.
    pub fn map_slowly<T: Send>(
        &self,
        stage: &'static str,
        steps: usize,
        make: impl Fn(usize) -> T + Sync,
    ) -> Result<Vec<T>> {
        let mut out = Vec::with_capacity(steps);
        while out.len() < steps {
            self.tick(stage, out.len(), steps)?;
            let round_steps = SLOW_STEPS_PER_THREAD * rayon::current_num_threads();
            let round = out.len()..steps.min(out.len() + round_steps);
            out.par_extend(round.into_par_iter().map(&make));
        }
        Ok(out)
    }

    /// `make(step)` for every step, on all threads.
    pub fn map<T: Send + Default>(
        &self,
        stage: &'static str,
        steps: usize,
        make: impl Fn(usize) -> T + Sync,
    ) -> Result<Vec<T>> {
        let mut out: Vec<T> = std::iter::repeat_with(T::default).take(steps).collect();
        self.fill(stage, &mut out, 1, |step, item, _: &mut ()| item[0] = make(step))?;
        Ok(out)
    }
}
