//! Runs long work on other threads, while the calling one answers signals.
//!
//! rayon's global pool is never used: a forked child would inherit it without its threads.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use permidx::{Progress, SearchOptions};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::{Watch, raise};

const POLL: Duration = Duration::from_millis(50);

/// Idle threads that are kept besides those of the largest pool, so that calls with `threads=1`
/// between the others do not make either start threads anew.
const SPARE_THREADS: usize = 4;

/// Pools that nobody is using, the last used first. It is locked only while the GIL is held, and
/// so never across a fork.
static IDLE: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

struct Pool {
    threads: ThreadPool,
    /// How many threads were asked for, or 0 for all.
    asked: usize,
    process: u32,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Pool {
    /// Each caller gets a pool to itself, so that Python's threads do not queue behind each other.
    fn take(asked: usize) -> PyResult<Self> {
        let mut idle = lock(&IDLE);
        let process = std::process::id();
        if let Some(at) =
            idle.iter().position(|pool| pool.process == process && pool.asked == asked)
        {
            return Ok(idle.remove(at));
        }
        let threads = ThreadPoolBuilder::new()
            .num_threads(asked)
            .build()
            .map_err(|error| PyOSError::new_err(format!("cannot start threads: {error}")))?;
        Ok(Self { threads, asked, process })
    }

    /// Keeps it for the next caller, and ends those that a burst of callers has left over.
    fn put_back(self) {
        let mut idle = lock(&IDLE);
        let process = std::process::id();
        idle.insert(0, self);
        let own = idle.iter().filter(|pool| pool.process == process);
        let largest = own.map(|pool| pool.threads.current_num_threads()).max().unwrap_or(0);
        let mut kept = 0;
        idle.retain(|pool| {
            // A pool of the parent's stays: dropping it would wait on locks that nobody holds.
            if pool.process != process {
                return true;
            }
            kept += pool.threads.current_num_threads();
            kept <= largest + SPARE_THREADS
        });
    }
}

/// What the working threads and the waiting one tell each other.
#[derive(Clone)]
pub struct Control(Arc<Shared>);

struct Shared {
    cancelled: AtomicBool,
    latest: Mutex<Option<Progress>>,
    watches: Vec<Watch>,
}

impl Control {
    /// The work also stops when one of `watches` sees an exception.
    pub fn new(watches: impl IntoIterator<Item = Watch>) -> Self {
        let watches = watches.into_iter().collect();
        Self(Arc::new(Shared { cancelled: false.into(), latest: Mutex::new(None), watches }))
    }

    pub fn is_stopped(&self) -> bool {
        self.0.cancelled.load(Relaxed) || self.0.watches.iter().any(Watch::is_sprung)
    }

    /// The engine's progress callback.
    pub fn report(&self, progress: Progress) -> ControlFlow<()> {
        *lock(&self.0.latest) = Some(progress);
        if self.is_stopped() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// The same options, for searches that stop when the work does.
    pub fn cancelling(&self, options: &SearchOptions) -> SearchOptions {
        let control = self.clone();
        options.clone().progress(move |progress| control.report(progress))
    }

    /// Runs `work` without the GIL. An exception from a signal's handler or from `progress` stops
    /// it, and is raised once it has stopped.
    pub fn run<T: Send>(
        &self,
        py: Python,
        threads: Option<usize>,
        progress: Option<&Py<PyAny>>,
        work: impl FnOnce() -> permidx::Result<T> + Send,
    ) -> PyResult<T> {
        if threads == Some(0) {
            return Err(PyValueError::new_err("threads is 0, but must be at least 1, or None"));
        }
        let pool = Pool::take(threads.unwrap_or(0))?;
        let mut interrupted = Ok(());
        let done = py.detach(|| {
            pool.threads.in_place_scope(|scope| {
                let (sender, receiver) = channel();
                scope.spawn(move |_| drop(sender.send(work())));
                loop {
                    match receiver.recv_timeout(POLL) {
                        Err(RecvTimeoutError::Timeout) if interrupted.is_ok() => {
                            interrupted = Python::attach(|py| self.attend(py, progress));
                            self.0.cancelled.store(interrupted.is_err(), Relaxed);
                        }
                        Err(RecvTimeoutError::Timeout) => {}
                        // After a panic the scope passes it on, and this value is never seen.
                        done => break done.unwrap_or(Err(permidx::Error::Cancelled)),
                    }
                }
            })
        });
        pool.put_back();
        self.0.watches.iter().map(|watch| watch.finish(py)).fold(interrupted, Result::and)?;
        done.map_err(raise)
    }

    fn attend(&self, py: Python, progress: Option<&Py<PyAny>>) -> PyResult<()> {
        py.check_signals()?;
        let latest = lock(&self.0.latest).take();
        match progress.zip(latest) {
            Some((call, at)) => call.call1(py, (at.stage, at.done, at.total)).map(drop),
            None => Ok(()),
        }
    }
}

/// Runs one search on the calling thread, without the GIL. If it takes long, it handles signals
/// now and then, and stops at an exception from a handler.
pub fn interruptible<T: Send>(
    py: Python,
    options: &SearchOptions,
    search: impl FnOnce(&SearchOptions) -> permidx::Result<T> + Send,
) -> PyResult<T> {
    let raised = Arc::new(Mutex::new(None));
    let last_poll = Mutex::new(Instant::now());
    let exception = raised.clone();
    let options = options.clone().progress(move |_| {
        // Taking the GIL can wait for other threads, so it is done seldom.
        if lock(&last_poll).elapsed() >= POLL {
            if let Err(error) = Python::attach(|py| py.check_signals()) {
                *lock(&exception) = Some(error);
                return ControlFlow::Break(());
            }
            *lock(&last_poll) = Instant::now();
        }
        ControlFlow::Continue(())
    });
    py.detach(|| search(&options))
        .map_err(|error| lock(&raised).take().unwrap_or_else(|| raise(error)))
}
