//! Progress reports and cancellation for long operations.
//!
//! A loop calls [`Monitor::tick`] between its rounds. A round of expensive distances can take
//! minutes, so inner loops also call [`Monitor::spend`], which repeats the last report every few
//! milliseconds. Once the callback has cancelled a job, every later `tick`, `spend` and
//! [`Monitor::check`] of that job fails. Code that cannot return an error may therefore skip its
//! work: the next `tick` or `check` fails before the incomplete result is used.

use std::cell::Cell;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use crate::error::{Error, Result};

/// The number of rounds that [`Monitor::fill`] aims for. More rounds give finer reports, but
/// threads wait for each other after every round. Like the four limits below, it is a judgement.
const ROUNDS: usize = 32;
/// The minimum steps in a round, so that a small stage is not dominated by reports and waiting.
const MIN_ROUND_STEPS: usize = 64;
/// The maximum steps per thread in a round, so that a large stage stops soon after a cancellation.
const MAX_STEPS_PER_THREAD: usize = 1024;
/// The minimum steps per thread in a round, so that slow and fast steps balance out.
const MIN_STEPS_PER_THREAD: usize = 4;
/// The steps per thread in a round of [`Monitor::map_slowly`]: less balance, but earlier reports.
const SLOW_STEPS_PER_THREAD: usize = 2;
/// The work that a thread does between two calls of the callback, in estimated nanoseconds. At 4 ms
/// the callback's cost is negligible, and cancelling is quick even if the estimate is poor.
pub(crate) const WORK_BETWEEN_CHECKS: usize = 4_000_000;

/// A progress report from a long operation.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// A description of the current stage, for people to read. The wording may change.
    pub stage: &'static str,
    /// The number of finished steps in this stage.
    pub done: u64,
    /// The total number of steps in this stage, or 0 if it is unknown.
    pub total: u64,
}

type Callback = dyn Fn(Progress) -> ControlFlow<()> + Send + Sync;

/// A unit of work that is cancelled as a whole, such as a writer's changes or a batch of searches.
struct Job {
    callback: Arc<Callback>,
    last: Mutex<Progress>,
    is_cancelled: AtomicBool,
}

impl Job {
    fn new(callback: Arc<Callback>) -> Arc<Self> {
        let last = Mutex::new(Progress { stage: "starting", done: 0, total: 0 });
        Arc::new(Self { callback, last, is_cancelled: AtomicBool::new(false) })
    }

    /// Reports `progress`, or repeats the last report if `progress` is `None`.
    fn report(&self, progress: Option<Progress>) {
        let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let progress = progress.unwrap_or(*last);
        *last = progress;
        drop(last);
        if !self.is_cancelled.load(Relaxed) && (self.callback)(progress).is_break() {
            self.is_cancelled.store(true, Relaxed);
        }
    }
}

/// How the reports of a nested operation are translated for the callback.
#[derive(Clone, Copy, Default)]
enum Frame {
    #[default]
    Unchanged,
    Fixed(Progress),
    /// An offset for the steps, and their total.
    Part(u64, u64),
}

/// The user's optional callback, and parallel loops that report to it. Clones share one job.
#[derive(Clone, Default)]
pub(crate) struct Monitor {
    job: Option<Arc<Job>>,
    frame: Frame,
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.can_cancel() { "a callback" } else { "none" })
    }
}

impl Monitor {
    pub fn new(callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self { job: Some(Job::new(Arc::new(callback))), frame: Frame::Unchanged }
    }

    /// A monitor without a callback.
    pub fn none() -> &'static Self {
        static NONE: Monitor = Monitor { job: None, frame: Frame::Unchanged };
        &NONE
    }

    #[inline]
    pub fn can_cancel(&self) -> bool {
        self.job.is_some()
    }

    /// Starts a new job with the same callback, so that options can be reused after a cancellation.
    pub fn new_job(&self) -> Self {
        Self { job: self.job.as_ref().map(|job| Job::new(job.callback.clone())), frame: self.frame }
    }

    /// Fails if the job has been cancelled. It does not call the callback.
    #[inline]
    pub fn check(&self) -> Result<()> {
        match &self.job {
            Some(job) if job.is_cancelled.load(Relaxed) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }

    /// Reports progress, and fails if the job is cancelled.
    pub fn tick(&self, stage: &'static str, done: usize, total: usize) -> Result<()> {
        if let Some(job) = &self.job {
            job.report(Some(self.shown(stage, done, total)));
        }
        self.check()
    }

    /// Counts about `nanoseconds` of work on this thread, and fails if the job is cancelled. It
    /// calls the callback once for every [`WORK_BETWEEN_CHECKS`].
    #[inline]
    pub fn spend(&self, nanoseconds: usize) -> Result<()> {
        thread_local!(static SPENT: Cell<usize> = const { Cell::new(0) });
        let Some(job) = &self.job else { return Ok(()) };
        let spent = SPENT.get().saturating_add(nanoseconds);
        if spent < WORK_BETWEEN_CHECKS {
            SPENT.set(spent);
        } else {
            SPENT.set(0);
            job.report(if let Frame::Fixed(progress) = self.frame { Some(progress) } else { None });
        }
        self.check()
    }

    fn shown(&self, stage: &'static str, done: usize, total: usize) -> Progress {
        let done = done as u64;
        match self.frame {
            Frame::Unchanged => Progress { stage, done, total: total as u64 },
            Frame::Fixed(progress) => progress,
            Frame::Part(first, total) => Progress { stage, done: first + done, total },
        }
    }

    /// Returns a monitor that reports all work as `stage`, for a small build inside a large build.
    pub fn within(&self, stage: &'static str) -> Self {
        self.standing_at(stage, 0, 0)
    }

    /// Returns a monitor that reports all work as one fixed step, for work inside that step.
    pub fn standing_at(&self, stage: &'static str, done: usize, total: usize) -> Self {
        Self { job: self.job.clone(), frame: Frame::Fixed(self.shown(stage, done, total)) }
    }

    /// Returns a monitor that reports step `n` as step `first + n` of `total`.
    pub fn part_of(&self, first: usize, total: usize) -> Self {
        let Progress { done: first, total, .. } = self.shown("", first, total);
        let frame = match self.frame {
            fixed @ Frame::Fixed(_) => fixed,
            _ => Frame::Part(first, total),
        };
        Self { job: self.job.clone(), frame }
    }

    /// Fills `out` in parallel, `width` items per step. `fill` receives the step's number, its
    /// items, and a reusable scratch value whose earlier contents must not affect the result.
    pub fn fill<T: Send, Scratch: Default>(
        &self,
        stage: &'static str,
        out: &mut [T],
        width: usize,
        fill: impl Fn(usize, &mut [T], &mut Scratch) + Sync,
    ) -> Result<()> {
        let steps = out.len().checked_div(width).unwrap_or(0);
        let threads = rayon::current_num_threads();
        let round_steps = steps
            .div_ceil(ROUNDS)
            .max(MIN_ROUND_STEPS)
            .clamp(MIN_STEPS_PER_THREAD * threads, MAX_STEPS_PER_THREAD * threads);
        for (round, part) in out.chunks_mut((round_steps * width).max(1)).enumerate() {
            let first = round * round_steps;
            self.tick(stage, first, steps)?;
            let items = part.par_chunks_mut(width).enumerate();
            items.for_each_init(Scratch::default, |own, (at, item)| fill(first + at, item, own));
        }
        self.check()
    }

    /// Like [`Monitor::map`], but with small rounds, for steps that each take a long time.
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
        self.check().map(|()| out)
    }

    /// Computes `make(step)` for every step in parallel.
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
