//! Reports from long work, and the way to cancel it.
//!
//! A loop reports with [`Monitor::tick`] between its rounds. A round of costly distances can take
//! minutes, so work also counts itself with [`Monitor::spend`], which repeats the last report every
//! few milliseconds. Once the callback has cancelled a job, both fail until the job ends. Code that
//! cannot return an error may therefore skip its work: the next `tick` or [`Monitor::check`]
//! discards whatever was made from the missing results.

use std::cell::Cell;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use crate::error::{Error, Result};

/// [`Monitor::fill`] works in rounds, with a report and a chance to cancel before each. Threads
/// wait for one another at the end of a round, so there are only about this many.
const ROUNDS: usize = 32;
/// The least steps in a round, so that a small stage is not mostly reports and waiting.
const MIN_ROUND_STEPS: usize = 64;
/// The most steps for each thread in a round, so that a large stage stops soon when it is cancelled.
const MAX_STEPS_PER_THREAD: usize = 1024;
/// Whatever those say, each thread gets so many steps of a round, so that uneven steps even out.
const MIN_STEPS_PER_THREAD: usize = 4;
/// The same for [`Monitor::map_slowly`], which gives up some of that balance for earlier reports.
const SLOW_STEPS_PER_THREAD: usize = 2;
/// The work that a thread does between two chances to cancel, in rough nanoseconds. Four
/// milliseconds make the callback's own time negligible, and leave room for poor estimates.
pub(crate) const WORK_BETWEEN_CHECKS: usize = 4_000_000;

/// How far long work has come.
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

/// One piece of work that a callback watches, such as a writer's changes or a batch of searches.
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

    /// Reports `progress`, or else repeats the last report.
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

/// How the reports of an inner piece of work are shown.
#[derive(Clone, Copy, Default)]
enum Frame {
    #[default]
    Unchanged,
    Fixed(Progress),
    Part {
        first: u64,
        total: u64,
    },
}

/// The caller's callback, if there is one, and parallel loops that report to it.
#[derive(Default)]
pub(crate) struct Monitor {
    job: Option<Arc<Job>>,
    frame: Frame,
}

/// A clone starts a new job with the same callback, so options can be used again after a
/// cancellation. [`Monitor::share`] stays within the job.
impl Clone for Monitor {
    fn clone(&self) -> Self {
        Self { job: self.job.as_ref().map(|job| Job::new(job.callback.clone())), frame: self.frame }
    }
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

    /// Whether there is a callback.
    #[inline]
    pub fn can_cancel(&self) -> bool {
        self.job.is_some()
    }

    /// Another monitor of the same job.
    pub fn share(&self) -> Self {
        Self { job: self.job.clone(), frame: self.frame }
    }

    /// Fails if the job has been cancelled. It does not call the callback.
    #[inline]
    pub fn check(&self) -> Result<()> {
        match &self.job {
            Some(job) if job.is_cancelled.load(Relaxed) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }

    /// Reports, and fails if the job is cancelled.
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
            Frame::Part { first, total } => Progress { stage, done: first + done, total },
        }
    }

    /// Reports every stage as `stage`, with no steps: for small builds inside a large one.
    pub fn within(&self, stage: &'static str) -> Self {
        self.standing_at(stage, 0, 0)
    }

    /// Reports every step of any stage as this one: for work that a step may or may not take.
    pub fn standing_at(&self, stage: &'static str, done: usize, total: usize) -> Self {
        Self { job: self.job.clone(), frame: Frame::Fixed(self.shown(stage, done, total)) }
    }

    /// Reports steps as those from `first` on, of `total`.
    pub fn part_of(&self, first: usize, total: usize) -> Self {
        let Progress { done: first, total, .. } = self.shown("", first, total);
        let frame = match self.frame {
            fixed @ Frame::Fixed(_) => fixed,
            _ => Frame::Part { first, total },
        };
        Self { job: self.job.clone(), frame }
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
        let threads = rayon::current_num_threads();
        let round_steps = steps
            .div_ceil(ROUNDS)
            .max(MIN_ROUND_STEPS)
            .clamp(MIN_STEPS_PER_THREAD * threads, MAX_STEPS_PER_THREAD * threads);
        for (round, part) in out.chunks_mut((round_steps * width).max(1)).enumerate() {
            let first = round * round_steps;
            self.tick(stage, first, steps)?;
            part.par_chunks_mut(width)
                .enumerate()
                .for_each_init(Scratch::default, |scratch, (at, item)| {
                    fill(first + at, item, scratch)
                });
        }
        self.check()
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
        self.check().map(|()| out)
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
