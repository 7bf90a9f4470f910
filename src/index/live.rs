//! A reader that follows an index's commits by itself.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::snapshot::Index;
use crate::Result;

/// Hands out recent snapshots of an index, to any number of threads. It starts no thread: the first
/// call after each interval looks for a newer commit.
///
/// ```
/// use permidx::{BuildOptions, Index, LiveIndex, Writer};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # Index::build(&folder, &BuildOptions::new("leven"), ["cat"])?;
/// let live = LiveIndex::new(Index::open(&folder)?, std::time::Duration::ZERO);
/// let mut writer = Writer::open(&folder)?;
/// writer.add("dog")?;
/// writer.commit()?;
/// assert_eq!(live.snapshot()?.len(), 2);
/// # Ok::<(), permidx::Error>(())
/// ```
#[derive(Debug)]
pub struct LiveIndex {
    interval: Duration,
    /// The snapshot, and a time at which it was the newest. Locked only to clone or to replace it.
    current: Mutex<(Index, Instant)>,
    /// Held during a refresh, so that a slow refresh cannot replace a newer commit with an older.
    refreshing: Mutex<()>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl LiveIndex {
    /// Follows the commits after `index`. With an `interval` of zero every snapshot is the newest,
    /// and with [`Duration::MAX`] only [`LiveIndex::refresh`] changes the snapshot.
    pub fn new(index: Index, interval: Duration) -> Self {
        Self { interval, current: Mutex::new((index, Instant::now())), refreshing: Mutex::new(()) }
    }

    /// Returns a snapshot that has every commit that was made more than the interval ago.
    ///
    /// # Errors
    ///
    /// The errors of [`Index::refresh`]. The next call tries again.
    pub fn snapshot(&self) -> Result<Index> {
        let asked = Instant::now();
        let recent = || {
            let (index, checked) = &*lock(&self.current);
            let is_recent = checked.checked_add(self.interval).is_none_or(|until| asked < until);
            is_recent.then(|| index.clone())
        };
        if let Some(index) = recent() {
            return Ok(index);
        }
        let _turn = lock(&self.refreshing);
        recent().map_or_else(|| self.load().map(|(index, _)| index), Ok)
    }

    /// Switches to the newest commit at once, and returns whether the snapshot changed.
    ///
    /// # Errors
    ///
    /// The errors of [`Index::refresh`].
    pub fn refresh(&self) -> Result<bool> {
        let _turn = lock(&self.refreshing);
        self.load().map(|(_, has_changed)| has_changed)
    }

    fn load(&self) -> Result<(Index, bool)> {
        let (mut index, checked) = (lock(&self.current).0.clone(), Instant::now());
        let has_changed = index.refresh()?;
        let old = std::mem::replace(&mut *lock(&self.current), (index.clone(), checked));
        // Unmapping a large segment takes a while, so it happens outside the lock.
        drop(old);
        Ok((index, has_changed))
    }
}
