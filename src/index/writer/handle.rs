//! The public writer: it checks what it is given, and guards its transaction.

use std::fmt;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use super::pending::PendingSegment;
use super::transaction::Transaction;
use crate::attribute::Checked;
use crate::format::manifest::Manifest;
use crate::index::config::IndexConfig;
use crate::index::options::{BuildOptions, OpenOptions};
use crate::index::snapshot::Index;
use crate::limits::ID_BYTES;
use crate::progress::Monitor;
use crate::random::Random;
use crate::space::{check_object, dimensions};
use crate::store::fs::{Disk, FileSystem};
use crate::store::{Folder, Wait};
use crate::{Error, Id, Kind, Object, Progress, Result, Value};

/// Objects that are taken between two reports.
const REPORT_EVERY: u64 = 1024;
const NO_ATTRIBUTES: [(&str, Value); 0] = [];

/// The one handle that may change an index, held by an OS lock until it is dropped.
///
/// Nothing that it does is visible before [`Writer::commit`], and dropping it discards what is
/// not committed. New objects wait on the heap, and are built into a segment at the commit. The
/// call that fills the memory budget moves them to scratch files or, if the method cannot build
/// from those, builds a segment at once.
///
/// An object, id or setting that is refused as it is given changes nothing, and the writer goes on.
/// Any other error, such as a full disk or [`Error::Cancelled`], [*ends*](Writer::has_ended) it: the
/// uncommitted changes are gone, the last commit stands, and every further call fails with
/// [`Error::WriterFailed`].
///
/// It changes only the folder that it locked, and only from the process that opened it. In a
/// forked child every call fails with [`Error::Forked`]. If the folder or its lock file is moved,
/// removed or replaced, the next call that would write fails with [`Error::Displaced`].
///
/// ```
/// use permidx::{BuildOptions, Writer};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let mut writer = Writer::create(&folder, &BuildOptions::new("leven"))?;
/// writer.insert("fr", "café")?;
/// writer.insert("it", "caffè")?;
/// writer.commit()?;
///
/// writer.replace("it", "espresso")?;
/// writer.delete("fr")?;
/// assert_eq!(writer.commit()?.len(), 1);
/// # Ok::<(), permidx::Error>(())
/// ```
pub struct Writer {
    pub(super) transaction: Transaction,
    /// What its snapshots are opened with.
    options: OpenOptions,
    /// How many objects it has been given.
    given: u64,
    failed: bool,
}

impl Index {
    /// Builds an index in a new or empty folder, with the ids 0, 1, 2 and so on. For ids of your
    /// own, or objects that may fail to load, use [`Writer::create`].
    ///
    /// It runs on the current rayon pool, within [`BuildOptions::memory`], and with the default
    /// method takes a little more than linear time.
    ///
    /// # Errors
    ///
    /// Those of [`Writer::create`], [`Writer::add`] and [`Writer::commit`]. No index is left then.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let index = Index::build(&folder, &BuildOptions::new("l2"), &[[0.0, 1.0], [2.0, 3.0]])?;
    /// assert_eq!(index.len(), 2);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn build<'o>(
        path: impl AsRef<Path>,
        options: &BuildOptions,
        objects: impl IntoIterator<Item = impl Into<Object<'o>>>,
    ) -> Result<Self> {
        let mut writer = Writer::create(path, options)?;
        for object in objects {
            writer.add(object)?;
        }
        writer.commit()
    }
}

impl Writer {
    /// Starts a new index in a folder that is missing or empty. It only takes the lock: the index
    /// exists from the first commit on.
    ///
    /// # Errors
    ///
    /// [`Error::Setting`] for an unknown space, method or setting, [`Error::Occupied`] if the
    /// folder holds an index or other files, [`Error::Locked`] if another writer outlasts
    /// [`BuildOptions::timeout`], [`Error::Cancelled`] and [`Error::Io`].
    ///
    /// ```
    /// # use permidx::{BuildOptions, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("cosine"))?;
    /// assert!(writer.commit()?.is_empty());
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn create(path: impl AsRef<Path>, options: &BuildOptions) -> Result<Self> {
        Self::create_on(path.as_ref(), options, Arc::new(Disk))
    }

    pub(in crate::index) fn create_on(
        path: &Path,
        options: &BuildOptions,
        fs: Arc<dyn FileSystem>,
    ) -> Result<Self> {
        let (config, manifest) = IndexConfig::of_options(options)?;
        let wait = Wait { timeout: options.timeout, monitor: &options.monitor.new_job() };
        let (folder, generation) = Folder::create(path, fs, options.force, wait)?;
        let mut transaction = Transaction::new(folder, Manifest { generation, ..manifest }, config);
        transaction.monitor = wait.monitor.clone();
        if let Some(memory) = options.memory {
            transaction.set_memory(memory);
        }
        let options = OpenOptions { own_space: options.own_space.clone(), ..OpenOptions::new() };
        Ok(Self { transaction, options, given: 0, failed: false })
    }

    /// Opens the newest commit for changing, and clears what a killed writer has left. It takes
    /// as long as [`Index::open`].
    ///
    /// # Errors
    ///
    /// [`Error::Locked`] while there is another writer, and those of [`Index::open`].
    ///
    /// ```
    /// # use permidx::{BuildOptions, Error, Index, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # Index::build(&folder, &BuildOptions::new("leven"), ["cat"])?;
    /// let writer = Writer::open(&folder)?;
    /// assert!(matches!(Writer::open(&folder), Err(Error::Locked { .. })));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &OpenOptions::new())
    }

    /// [`Writer::open`], with a space of your own, or waiting for another writer to finish.
    ///
    /// # Errors
    ///
    /// [`Error::Locked`] if the other outlasts [`OpenOptions::timeout`], [`Error::Cancelled`], and
    /// those of [`Index::open_with`].
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index, OpenOptions, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # Index::build(&folder, &BuildOptions::new("leven"), ["cat"])?;
    /// let options = OpenOptions::new().timeout(std::time::Duration::from_secs(30));
    /// let writer = Writer::open_with(&folder, &options)?;
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn open_with(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        Self::open_on(path.as_ref(), options, Arc::new(Disk))
    }

    pub(in crate::index) fn open_on(
        path: &Path,
        options: &OpenOptions,
        fs: Arc<dyn FileSystem>,
    ) -> Result<Self> {
        let wait = Wait { timeout: options.timeout, monitor: &options.monitor.new_job() };
        let (folder, manifest) = Folder::open(path, fs, wait)?;
        // Snapshots outlive the writer, and should not keep its callback alive.
        let options = OpenOptions { monitor: Monitor::default(), ..options.clone() };
        let snapshot = Index::open_with(path, &options)?.0;
        folder.check()?;
        folder.sweep(&manifest);
        let mut transaction = Transaction::new(folder, manifest, snapshot.config.clone());
        transaction.segments = snapshot.segments.iter().cloned().map(PendingSegment::new).collect();
        transaction.tuning = snapshot.tuning.clone();
        transaction.monitor = wait.monitor.clone();
        Ok(Self { transaction, options, given: 0, failed: false })
    }

    /// Sets this writer's memory budget, as [`BuildOptions::memory`] does.
    pub fn set_memory(&mut self, bytes: u64) {
        self.transaction.set_memory(bytes);
    }

    /// The memory budget in effect, in bytes. Unless this writer was given one, it may be lower
    /// than the index's own: see [`BuildOptions::memory`].
    ///
    /// ```
    /// # use permidx::{BuildOptions, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("l2"))?;
    /// assert!(writer.memory() <= 4 << 30);
    /// writer.set_memory(64 << 30);
    /// assert_eq!(writer.memory(), 64 << 30);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn memory(&self) -> u64 {
        self.transaction.memory
    }

    /// The budget that the index stores.
    #[cfg(feature = "cli")]
    pub(crate) fn stored_memory(&self) -> u64 {
        self.transaction.manifest.memory
    }

    /// Sets the callback that reports and cancels, as [`BuildOptions::progress`] does.
    pub fn set_progress(
        &mut self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) {
        self.transaction.monitor = Monitor::new(callback);
    }

    /// Has an add that fills the memory budget build on `pool`, so that the other adds can stay on
    /// the calling thread. It is for the C interface, and no part of the public API.
    #[doc(hidden)]
    pub fn build_on(&mut self, pool: &'static rayon::ThreadPool) {
        self.transaction.pool = Some(pool);
    }

    /// The sort of object that the index holds.
    pub fn kind(&self) -> Kind {
        self.transaction.config.space.distance.kind()
    }

    /// The id that [`Writer::add`] would give next; `None` once `u64::MAX` is used.
    pub fn next_id(&self) -> Option<u64> {
        self.transaction.manifest.next_id
    }

    /// Whether an object has this id, with the changes so far: a binary search in each segment.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("leven"))?;
    /// writer.insert("fr", "café")?;
    /// assert!(writer.contains("fr") && !writer.contains("it"));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn contains(&self, id: impl Into<Id>) -> bool {
        self.transaction.contains(&id.into())
    }

    /// Whether an error has ended it, or it was inherited by a fork, so that it refuses every change.
    pub fn has_ended(&self) -> bool {
        self.check_usable().is_err()
    }

    pub(super) fn check_usable(&self) -> Result<()> {
        self.transaction.folder.check_process()?;
        if self.failed { Err(Error::WriterFailed) } else { Ok(()) }
    }

    /// Runs work that may stop halfway, by an error or by a panic in a user's space. Either ends
    /// the writer, so that half a change is never committed.
    pub(super) fn all_or_nothing<T>(
        &mut self,
        work: impl FnOnce(&mut Transaction) -> Result<T>,
    ) -> Result<T> {
        self.check_usable()?;
        self.end_on_failure(work)
    }

    /// [`Writer::all_or_nothing`], where the call has checked already that the writer is usable.
    fn end_on_failure<T>(&mut self, work: impl FnOnce(&mut Transaction) -> Result<T>) -> Result<T> {
        self.failed = true;
        let done = work(&mut self.transaction).map_err(|error| self.transaction.abandon(error));
        self.failed = done.is_err();
        done
    }

    /// Adds an object under the next free number, which is above every number used so far, and
    /// returns that id. It copies the object, and clears the heap if the memory budget is full.
    ///
    /// # Errors
    ///
    /// [`Error::Object`] if the object does not belong in the space, or no number is left. An error
    /// of the build, [`Error::Io`] or [`Error::Cancelled`], ends the writer.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("l2"))?;
    /// assert_eq!(writer.add(&[1.0, 2.0])?, 0.into());
    /// assert!(writer.add(&[1.0, 2.0, 3.0]).is_err());
    /// assert_eq!(writer.add(&[3.0, 4.0])?, 1.into());
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn add<'o>(&mut self, object: impl Into<Object<'o>>) -> Result<Id> {
        self.add_with(object, NO_ATTRIBUTES)
    }

    /// [`Writer::add`], for an object with a value under each of some names. It lacks all other
    /// attributes.
    ///
    /// A new name becomes an attribute of the index, with the type of its first value, unless it
    /// was [declared](Writer::declare_attribute). One that starts with integers may go on to floats
    /// until the commit. Later values must be of that type, but numbers convert where nothing is
    /// lost, and a text may spell a time.
    ///
    /// # Errors
    ///
    /// [`Error::Object`] for a value of another type, and those of [`Writer::add`].
    ///
    /// ```
    /// # use permidx::{BuildOptions, Value, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("leven"))?;
    /// writer.add_with("café", [("lang", Value::from("fr")), ("year", 1610.into())])?;
    /// assert!(writer.add_with("caffè", [("year", "long ago")]).is_err());
    /// assert_eq!(writer.commit()?.attributes(0).unwrap()[1], ("year", 1610.into()));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn add_with<'o>(
        &mut self,
        object: impl Into<Object<'o>>,
        attributes: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Value>)>,
    ) -> Result<Id> {
        let Some(number) = self.transaction.manifest.next_id else {
            let problem = "the largest id is taken, so there is no next one; give the object an id";
            return Err(Error::Object { position: self.given, problem: problem.to_owned() });
        };
        let id = Id::Number(number);
        let (object, values) = self.check_row(object.into(), &id, attributes)?;
        self.push(id.clone(), &object, values).map(|()| id)
    }

    /// Adds an object under an id that no live object has. It costs a
    /// [`contains`](Writer::contains) and an [`add`](Writer::add).
    ///
    /// # Errors
    ///
    /// [`Error::DuplicateId`], [`Error::Object`] if the id is too long, and those of [`Writer::add`].
    ///
    /// ```
    /// # use permidx::{BuildOptions, Error, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("leven"))?;
    /// writer.insert("fr", "café")?;
    /// assert!(matches!(writer.insert("fr", "thé"), Err(Error::DuplicateId(_))));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn insert<'o>(&mut self, id: impl Into<Id>, object: impl Into<Object<'o>>) -> Result<()> {
        self.insert_with(id, object, NO_ATTRIBUTES)
    }

    /// [`Writer::insert`], with attributes as [`Writer::add_with`] takes them.
    ///
    /// # Errors
    ///
    /// Those of both.
    pub fn insert_with<'o>(
        &mut self,
        id: impl Into<Id>,
        object: impl Into<Object<'o>>,
        attributes: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Value>)>,
    ) -> Result<()> {
        let id = id.into();
        let (object, values) = self.check_row(object.into(), &id, attributes)?;
        if !self.transaction.is_new_number(&id) {
            self.end_on_failure(|transaction| transaction.expect_lookups(1))?;
        }
        if self.transaction.contains(&id) {
            return Err(Error::DuplicateId(id));
        }
        self.push(id, &object, values)
    }

    /// Adds an object in place of any with this id, and returns whether there was one. The old
    /// one's attributes go with it. It costs a [`delete`](Writer::delete) and an [`add`](Writer::add).
    ///
    /// # Errors
    ///
    /// Those of both. The old object stays if the new one is refused.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("leven"))?;
    /// assert!(!writer.replace("fr", "café")?);
    /// assert!(writer.replace("fr", "thé")?);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn replace<'o>(
        &mut self,
        id: impl Into<Id>,
        object: impl Into<Object<'o>>,
    ) -> Result<bool> {
        self.replace_with(id, object, NO_ATTRIBUTES)
    }

    /// [`Writer::replace`], with attributes as [`Writer::add_with`] takes them.
    ///
    /// # Errors
    ///
    /// Those of both.
    pub fn replace_with<'o>(
        &mut self,
        id: impl Into<Id>,
        object: impl Into<Object<'o>>,
        attributes: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Value>)>,
    ) -> Result<bool> {
        let id = id.into();
        let (object, values) = self.check_row(object.into(), &id, attributes)?;
        let replaced = self.delete(&id)?;
        // Naming a stored number by its digits does not turn the index's ids into texts.
        let id = id.as_number().filter(|_| replaced).map_or(id, Id::Number);
        self.push(id, &object, values).map(|()| replaced)
    }

    /// Deletes the object with this id, and returns whether there was one. Its space is reclaimed
    /// when its segment is next merged, or by [`Writer::compact`].
    ///
    /// It is a binary search in each segment. The commit writes a bit for each row of a segment
    /// that has new deletions.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`] if the segment's earlier deletions are, which ends the writer.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog"])?;
    /// let mut writer = Writer::open(&folder)?;
    /// assert!(writer.delete(0)? && !writer.delete(0)?);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn delete(&mut self, id: impl Into<Id>) -> Result<bool> {
        let id = id.into();
        self.all_or_nothing(|transaction| transaction.delete(&id))
    }

    fn check_row<'o>(
        &mut self,
        object: Object<'o>,
        id: &Id,
        attributes: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Value>)>,
    ) -> Result<(Object<'o>, Checked)> {
        self.check_usable()?;
        let position = self.given;
        self.given += 1;
        let Transaction { config, manifest, schema, .. } = &self.transaction;
        let space = &*config.space.distance;
        let admitted = match id {
            Id::Text(text) if text.len() > ID_BYTES => {
                Err(format!("the id has {} bytes; the limit is {ID_BYTES}", text.len()))
            }
            _ => check_object(space, object, manifest.dimensions)
                .and_then(|object| space.round(object)),
        };
        let admitted = admitted.and_then(|object| Ok((object, schema.check(attributes)?)));
        admitted.map_err(|problem| Error::Object { position, problem })
    }

    fn push(&mut self, id: Id, object: &Object, values: Checked) -> Result<()> {
        let given = self.given;
        self.end_on_failure(|transaction| {
            transaction.manifest.dimensions = dimensions(object);
            transaction.manifest.text_ids |= matches!(id, Id::Text(_));
            if let Some(number) = id.as_number() {
                transaction.reserve_ids(number.checked_add(1));
            }
            if given.is_multiple_of(REPORT_EVERY) {
                transaction.monitor.tick("reading", given as usize, 0)?;
            }
            let values = transaction.schema.accept(values);
            transaction.push(id, object, &values)
        })
    }

    /// Rewrites the index into as few segments as the memory budget allows, without the deleted
    /// rows. That takes as long as building the segments that change, and their size on disk until
    /// the commit, with which it takes effect.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`], [`Error::Io`] or [`Error::Cancelled`], which end the writer.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog"])?;
    /// let mut writer = Writer::open(&folder)?;
    /// writer.delete(0)?;
    /// writer.compact()?;
    /// assert_eq!(writer.commit()?.info().deleted, 0);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn compact(&mut self) -> Result<()> {
        self.all_or_nothing(Transaction::compact)
    }

    /// Measures the curves from effort to recall again, on your own queries. Do this when they
    /// differ in kind from the stored objects. A few hundred are enough. Up to 2,048 are stored
    /// with the index, in place of any earlier ones, and every later segment is measured on them.
    ///
    /// It costs a scan and a few dozen searches for each query.
    ///
    /// # Errors
    ///
    /// [`Error::Query`] if a query does not belong in the space, and [`Error::Setting`] if there is
    /// none. [`Error::Io`] or [`Error::Cancelled`] ends the writer.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog"])?;
    /// let mut writer = Writer::open(&folder)?;
    /// writer.tune(["kat", "dogg"])?;
    /// writer.commit()?;
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn tune<'q>(
        &mut self,
        queries: impl IntoIterator<Item = impl Into<Object<'q>>>,
    ) -> Result<()> {
        let Transaction { config, manifest, .. } = &self.transaction;
        let mut agreed = manifest.dimensions;
        let admitted = queries.into_iter().zip(0..).map(|(query, position)| {
            let query = check_object(&*config.space.distance, query.into(), agreed);
            let query = query.map_err(|problem| Error::Query { position, problem })?;
            agreed = dimensions(&query);
            Ok(query)
        });
        let mut queries = admitted.collect::<Result<Vec<_>>>()?;
        if queries.is_empty() {
            return Err(Error::Setting("tuning needs queries, but none were given".to_owned()));
        }
        // Calibration may take only the first, which should not be all of one kind.
        Random::new(manifest.seed, 0).shuffle(&mut queries);
        self.all_or_nothing(|transaction| {
            transaction.keep_tuning_queries(queries)?;
            transaction.flush_and_merge()?;
            transaction.calibrate_on_tuning_queries()
        })
    }

    /// Makes all changes visible and durable at once, and returns the new snapshot.
    ///
    /// It builds the waiting objects into a segment, together with the last segments that are not
    /// much larger, and waits for the disk a few times. Over many commits each row is built a
    /// logarithmic number of times.
    ///
    /// # Errors
    ///
    /// [`Error::Io`], [`Error::Damaged`], [`Error::Displaced`], [`Error::Cancelled`], or
    /// [`Error::Setting`] if the objects cannot be built as asked, after which the last commit
    /// stands. [`Error::NotDurable`] means that this one is visible, but that a power loss could
    /// still bring the last one back. Each ends the writer.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("leven"))?;
    /// writer.add("cat")?;
    /// assert_eq!(writer.commit()?.len(), 1);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn commit(&mut self) -> Result<Index> {
        self.all_or_nothing(|transaction| {
            transaction.flush_and_merge()?;
            transaction.calibrate_on_tuning_queries()?;
            transaction.commit()
        })?;
        let Transaction { folder, manifest, config, segments, tuning, .. } = &self.transaction;
        let path = folder.path().to_owned();
        let segments = segments.iter().map(|pending| pending.segment.clone()).collect();
        let options = self.options.clone();
        Ok(Index::new(path, options, manifest.clone(), config.clone(), segments, tuning.clone()))
    }
}

impl fmt::Debug for Writer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer")
            .field("path", &self.transaction.folder.path())
            .finish_non_exhaustive()
    }
}
