//! Runs an open writer's merges: inside its commits, on a thread of its own, or on request.
//!
//! Invariant: whoever commits, the writer or a job, holds the [`Head`] from reading the newest
//! commit until it has stored the next. A job never sees the writer's uncommitted changes. The
//! writer moves them onto the merged segments when it next commits.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::job::Job;
use super::policy::Runner;
use super::transaction::Transaction;
use crate::format::manifest::FileRef;
use crate::index::maintenance::Maintenance;
use crate::index::options::OpenOptions;
use crate::index::snapshot::Index;
use crate::progress::Monitor;
use crate::store::{Folder, Wait, stage};
use crate::{Error, Result};

/// Commits start to pause when the rows that wait for a merge are this many times the amount that
/// is due. A smaller backlog is normal while a merge runs.
const FREE_BACKLOG: f32 = 4.0;
/// The backlog at which the pause is longest. Scanning it slows searches several times.
const FULL_BACKLOG: f32 = 36.0;
/// The longest pause, which leaves a commit well under half a second.
const LONGEST_PAUSE: Duration = Duration::from_millis(250);
/// The time between two looks at a running merge: short beside a merge, and prompt for Ctrl-C.
const POLL: Duration = Duration::from_millis(5);
/// After a background merge has failed, no other starts for this long. A full disk or a damaged
/// segment would otherwise cost a futile build at every commit.
const RETRY_AFTER: Duration = Duration::from_secs(10);

#[derive(Default)]
struct Head {
    /// The newest commit. `None` before the first commit, and after a commit has failed.
    snapshot: Option<Index>,
    /// The files of the segments that the running job merges.
    claimed: Vec<FileRef>,
    /// Whether the thread will look for another job before it ends.
    is_running: bool,
    error: Option<Error>,
    failed_at: Option<Instant>,
}

type SharedHead = Arc<Mutex<Head>>;

fn lock(head: &SharedHead) -> MutexGuard<'_, Head> {
    head.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Merger {
    head: SharedHead,
    /// The thread, and the flag that cancels its job.
    thread: Option<(JoinHandle<()>, Arc<AtomicBool>)>,
    /// The user's callback for background merges.
    pub monitor: Monitor,
    process: u32,
}

/// What a thread needs to run jobs under the writer's lock.
struct Worker {
    head: SharedHead,
    folder: Folder,
    memory: u64,
    monitor: Monitor,
    /// How long to wait for another process that is merging.
    timeout: Duration,
}

impl Worker {
    /// Merges until nothing is due, and returns the number of merges.
    fn run(&self) -> Result<u64> {
        let mut count = 0;
        loop {
            let mut head = lock(&self.head);
            let job = head.snapshot.as_ref().and_then(|newest| Job::next(newest, self.memory));
            head.claimed = job.iter().flat_map(Job::inputs).map(|it| it.meta.file).collect();
            let Some(job) = job else {
                head.is_running = false;
                return Ok(count);
            };
            drop(head);
            let wait = Wait { timeout: self.timeout, monitor: &self.monitor };
            let staging = stage(self.folder.path(), self.folder.file_system(), wait)?;
            let staged = job.build(staging, &self.monitor)?;
            let mut head = lock(&self.head);
            let Some(newest) = head.snapshot.clone() else { continue };
            if let Some(merged) = staged.install(self.folder.sibling(), &newest)? {
                head.snapshot = Some(merged);
                count += 1;
            }
            // Freeing the old segments can take a while, so commits must not wait for it.
            drop(head);
        }
    }

    /// Runs the jobs on a pool of `threads` threads, and stores any error for the writer.
    fn run_in_background(self, threads: usize) {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
        let run = std::panic::AssertUnwindSafe(|| {
            pool.build_scoped(|thread| thread.run(), |pool| pool.install(|| self.run()))
        });
        let failed = |source| Error::io("merge the segments of", self.folder.path())(source);
        let error = match std::panic::catch_unwind(run) {
            Ok(Ok(Ok(_))) => return,
            Ok(Ok(Err(error))) => error,
            Ok(Err(no_threads)) => failed(std::io::Error::other(no_threads)),
            Err(_) => failed(std::io::Error::other("the merge panicked")),
        };
        lock(&self.head).fail(error);
    }
}

impl Head {
    fn fail(&mut self, error: Error) {
        (self.is_running, self.claimed) = (false, Vec::new());
        if !matches!(error, Error::Cancelled) {
            (self.error, self.failed_at) = (Some(error), Some(Instant::now()));
        }
    }

    /// The position after the last segment that the running job merges.
    fn first_unclaimed(&self, transaction: &Transaction) -> usize {
        let mut files = transaction.segments.iter().map(|it| it.segment.meta.file);
        files.rposition(|file| self.claimed.contains(&file)).map_or(0, |last| last + 1)
    }
}

impl Merger {
    pub fn new(snapshot: Option<Index>) -> Self {
        let head = Arc::new(Mutex::new(Head { snapshot, ..Head::default() }));
        Self { head, thread: None, monitor: Monitor::default(), process: std::process::id() }
    }

    /// Commits the transaction, with the merges that its mode leaves to a commit.
    pub fn commit(
        &mut self,
        transaction: &mut Transaction,
        options: &OpenOptions,
    ) -> Result<Index> {
        transaction.write_changes()?;
        let shared = self.head.clone();
        let mut head = lock(&shared);
        // If the commit fails, it may still be visible. No job may then build on the commit before.
        let last = head.snapshot.take();
        if let Some(last) = last.as_ref().filter(|_| !transaction.has_compacted) {
            transaction.rebase(last)?;
        }
        let mut backlog = 0.0;
        if let Some(policy) = transaction.policy(Runner::Commit) {
            let from = head.first_unclaimed(transaction);
            let merges = match transaction.maintenance {
                Maintenance::Inline => policy.due(&transaction.segments),
                Maintenance::Background => {
                    backlog = policy.backlog(&transaction.segments[from..]);
                    Vec::from_iter(policy.gathering(&transaction.segments, from))
                }
                Maintenance::Manual => Vec::new(),
            };
            merges.into_iter().rev().try_for_each(|merge| transaction.merge(merge))?;
        }
        let index = transaction.commit(options.clone())?;
        head.snapshot = Some(index.clone());
        let is_behind = head.is_running;
        let may_start = head.failed_at.is_none_or(|at| at.elapsed() > RETRY_AFTER);
        if transaction.maintenance == Maintenance::Background
            && !head.is_running
            && may_start
            && Job::next(&index, transaction.memory()).is_some()
        {
            self.start(transaction, &mut head);
        }
        drop(head);
        if is_behind {
            thread::sleep(pause(backlog));
        }
        Ok(index)
    }

    fn worker(&self, transaction: &Transaction, monitor: Monitor, timeout: Duration) -> Worker {
        let (head, folder) = (self.head.clone(), transaction.folder.sibling());
        Worker { head, folder, memory: transaction.memory(), monitor, timeout }
    }

    fn start(&mut self, transaction: &Transaction, head: &mut Head) {
        // The last thread is about to end, and needs no lock for that.
        self.stop();
        let is_cancelled = Arc::new(AtomicBool::new(false));
        let (flag, users) = (is_cancelled.clone(), self.monitor.new_job());
        let monitor = Monitor::new(move |at| {
            let goes_on = users.tick(at.stage, at.done as usize, at.total as usize).is_ok();
            if goes_on && !flag.load(Relaxed) {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        let worker = self.worker(transaction, monitor, Duration::ZERO);
        // One thread of the caller's pool is left for commits and searches.
        let threads = rayon::current_num_threads().saturating_sub(1).max(1);
        let named = thread::Builder::new().name("permidx-merge".to_owned());
        head.is_running = true;
        match named.spawn(move || worker.run_in_background(threads)) {
            Ok(thread) => self.thread = Some((thread, is_cancelled)),
            Err(error) => {
                head.fail(Error::io("start a thread for", transaction.folder.path())(error))
            }
        }
    }

    /// Cancels any background merge, and waits until its thread has ended.
    fn stop(&mut self) {
        if let Some((thread, is_cancelled)) = self.thread.take() {
            is_cancelled.store(true, Relaxed);
            _ = thread.join();
        }
    }

    /// Cancels any background merge, and moves the transaction onto the merges so far.
    pub fn settle(&mut self, transaction: &mut Transaction) -> Result<()> {
        self.stop();
        let newest = lock(&self.head).snapshot.clone().filter(|_| !transaction.has_compacted);
        newest.map_or(Ok(()), |newest| transaction.rebase(&newest))
    }

    /// Waits for the background merges, runs any others that are due, and returns their number.
    pub fn maintain(&mut self, transaction: &Transaction, timeout: Duration) -> Result<u64> {
        let monitor = transaction.monitor.new_job();
        while self.thread.as_ref().is_some_and(|(thread, _)| !thread.is_finished()) {
            monitor.tick("waiting for a merge", 0, 0)?;
            thread::sleep(POLL);
        }
        let done = self.worker(transaction, monitor, timeout).run();
        let mut head = lock(&self.head);
        (head.claimed, head.error, head.failed_at) = (Vec::new(), None, None);
        done
    }

    pub fn take_error(&self) -> Option<Error> {
        (self.process == std::process::id()).then(|| lock(&self.head).error.take()).flatten()
    }
}

impl Drop for Merger {
    fn drop(&mut self) {
        if self.process == std::process::id() {
            self.stop();
        } else {
            // A forked child has no such thread to wait for.
            std::mem::forget(self.thread.take());
        }
    }
}

/// The pause after a commit. It grows with the square of the backlog, so that it sets in gently.
fn pause(backlog: f32) -> Duration {
    let share = (backlog - FREE_BACKLOG) / (FULL_BACKLOG - FREE_BACKLOG);
    LONGEST_PAUSE.mul_f32(share.clamp(0.0, 1.0).powi(2))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pause_grows_from_nothing_to_its_limit() {
        let pauses = [0.0, FREE_BACKLOG, 10.0, 20.0, FULL_BACKLOG, f32::INFINITY].map(pause);
        assert_eq!(pauses[..2], [Duration::ZERO; 2]);
        assert!(pauses[1..5].is_sorted_by(|a, b| a < b));
        assert_eq!(pauses[4..], [LONGEST_PAUSE; 2]);
    }
}
