//! The public writer. It validates its arguments before it changes its transaction, so that bad
//! input is rejected without ending the writer.

use std::collections::HashSet;
use std::fmt;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use super::guard::Guard;
use super::merger::Merger;
use super::metadata::{CheckedRow, Metadata};
use super::transaction::Transaction;
use crate::index::config::IndexConfig;
use crate::index::options::{BuildOptions, OpenOptions};
use crate::index::snapshot::Index;
use crate::limits::TUNING_QUERIES;
use crate::progress::Monitor;
use crate::random::Random;
use crate::space::{check_object, dimensions};
use crate::store::fs::{Disk, FileSystem};
use crate::store::{Folder, Wait};
use crate::{Error, Id, Kind, Object, Progress, Result, Value};

const NO_ATTRIBUTES: [(&str, Value); 0] = [];

/// Changes an index. An index has one writer at a time, which holds an OS lock until it is dropped.
///
/// Changes become visible at [`Writer::commit`], and dropping the writer discards uncommitted
/// changes. New objects wait in a write buffer, which the commit stores as a segment. A call that
/// fills the memory budget moves the buffer to temporary files or, if the method cannot build from
/// temporary files, makes a segment at once. [`Maintenance`](crate::Maintenance) says who merges
/// the segments.
///
/// If an object, id or setting is rejected, nothing changes and you can keep using the writer. Any
/// other error, such as a full disk or [`Error::Cancelled`], [*ends*](Writer::has_ended) the
/// writer: the uncommitted changes are lost, the last commit is intact, and every later change
/// fails with [`Error::WriterFailed`].
///
/// A writer changes only the folder that it locked, and only from the process that opened it. In a
/// forked child, every change fails with [`Error::Forked`]. If the folder or its lock file is
/// moved, removed or replaced, the next call that would write fails with [`Error::Displaced`].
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
    /// It is dropped first, so that no merge outlives the transaction's lock.
    pub(super) merger: Merger,
    pub(super) transaction: Guard,
    /// The options for the snapshots that commits return.
    pub(super) options: OpenOptions,
    /// The number of objects passed to the writer so far, including rejected objects.
    given: u64,
}

impl Index {
    /// Builds an index in a new or empty folder, with the ids 0, 1, 2 and so on. Use
    /// [`Writer::create`] to choose the ids, or if loading an object can fail.
    ///
    /// The build runs on the current rayon pool, within [`BuildOptions::memory`]. With the default
    /// method, its time grows slightly faster than the number of objects.
    ///
    /// # Errors
    ///
    /// The errors of [`Writer::create`], [`Writer::add`] and [`Writer::commit`]. No index is made.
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
    /// Starts a new index in a new or empty folder. The index exists only after the first commit.
    ///
    /// # Errors
    ///
    /// [`Error::Setting`] for an unknown space, method or setting, [`Error::Occupied`] if the
    /// folder holds an index or other files, [`Error::Locked`] if another writer still has the lock
    /// after [`BuildOptions::timeout`], [`Error::Cancelled`] and [`Error::Io`].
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
        let monitor = options.monitor.new_job();
        let wait = Wait { timeout: options.timeout, monitor: &monitor };
        let mut metadata = Metadata::new(manifest, config, None);
        for (name, value_type) in &options.attributes {
            metadata.schema.declare(name, Some(*value_type)).map_err(Error::Setting)?;
        }
        let folder = Folder::create(path, fs, options.force, wait)?;
        let mut transaction = Transaction::new(folder, metadata, &[], options.memory, monitor);
        transaction.maintenance = options.maintenance;
        let (custom_space, timeout) = (options.custom_space.clone(), options.timeout);
        let options = OpenOptions { custom_space, timeout, ..OpenOptions::new() };
        let merger = Merger::new(None);
        Ok(Self { merger, transaction: Guard::new(transaction), options, given: 0 })
    }

    /// Opens an existing index for changes, and removes any files that a killed writer left behind.
    /// It takes about as long as [`Index::open`].
    ///
    /// # Errors
    ///
    /// [`Error::Locked`] while there is another writer, and the errors of [`Index::open`].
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

    /// Like [`Writer::open`], with options: a custom space, or a time to wait for another writer.
    ///
    /// # Errors
    ///
    /// [`Error::Locked`] if another writer still has the lock after [`OpenOptions::timeout`],
    /// [`Error::Cancelled`], and the errors of [`Index::open_with`].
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
        let monitor = options.monitor.new_job();
        let wait = Wait { timeout: options.timeout, monitor: &monitor };
        let (folder, manifest) = Folder::open(path, fs, wait)?;
        // Snapshots outlive the writer, and should not keep its callback alive.
        let options = OpenOptions { monitor: Monitor::default(), ..options.clone() };
        let snapshot = Index::open_with(path, &options)?;
        folder.check()?;
        folder.remove_leftovers(&manifest);
        let (metadata, base) = (Metadata::of(&snapshot), &snapshot.0.segments);
        let mut transaction = Transaction::new(folder, metadata, base, options.memory, monitor);
        transaction.maintenance = options.maintenance;
        let merger = Merger::new(Some(snapshot));
        Ok(Self { merger, transaction: Guard::new(transaction), options, given: 0 })
    }

    /// Sets the [memory budget](BuildOptions::memory) of this writer. The index does not store it.
    pub fn set_memory(&mut self, bytes: u64) {
        _ = self.transaction.edit(|transaction| transaction.set_memory(bytes));
    }

    /// The memory budget in effect, in bytes. If this writer was not given a budget, it may be
    /// lower than the budget that the index stores; see [`BuildOptions::memory`].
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
        self.transaction.memory()
    }

    /// The budget that the index stores.
    #[cfg(feature = "cli")]
    pub(crate) fn stored_memory(&self) -> u64 {
        self.transaction.metadata.manifest().memory
    }

    /// Sets the progress callback; see [`BuildOptions::progress`].
    pub fn set_progress(
        &mut self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) {
        _ = self.transaction.edit(|transaction| transaction.monitor = Monitor::new(callback));
    }

    /// Builds a full write buffer on `pool`, so that adding can otherwise stay on the calling
    /// thread. This method is for the C interface, and is not part of the public API.
    #[doc(hidden)]
    pub fn build_on(&mut self, pool: &'static rayon::ThreadPool) {
        _ = self.transaction.edit(|transaction| transaction.set_pool(pool));
    }

    /// The kind of object that the index holds.
    pub fn kind(&self) -> Kind {
        self.transaction.metadata.config.space.distance.kind()
    }

    /// The id that the next [`Writer::add`] will assign. `None` once `u64::MAX` is used.
    pub fn next_id(&self) -> Option<u64> {
        self.transaction.metadata.manifest().next_id
    }

    /// Whether this id exists, counting uncommitted changes. It costs a binary search per segment.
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

    /// Whether the index has no objects, counting the uncommitted changes.
    pub fn is_empty(&self) -> bool {
        self.transaction.is_empty()
    }

    /// Whether the writer rejects all changes, because of an earlier error or a fork.
    pub fn has_ended(&self) -> bool {
        self.transaction.check().is_err()
    }

    /// Adds a copy of the object, and returns its id: a number above all numeric ids used so far.
    ///
    /// # Errors
    ///
    /// [`Error::Object`] if the object is not valid in the space, or if no number is left.
    /// [`Error::Io`], [`Error::Cancelled`] or an error in building a segment ends the writer.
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

    /// Like [`Writer::add`], with attributes as (name, value) pairs. Other attributes are null.
    ///
    /// A new name becomes an attribute of the index. It gets the type of its first value, unless it
    /// was [declared](Writer::declare_attribute). Until the commit, a new integer attribute can
    /// still become a float attribute. Later values must have the attribute's type, except that
    /// numbers are converted if nothing is lost, and text is parsed for a time attribute.
    ///
    /// # Errors
    ///
    /// [`Error::Object`] for a value of the wrong type, and the errors of [`Writer::add`].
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
        let Some(number) = self.next_id() else {
            let problem = "the largest id is taken, so there is no next one; give the object an id";
            return Err(Error::Object { position: self.given, problem: problem.to_owned() });
        };
        let id = Id::Number(number);
        let row = self.check_row(object.into(), &id, attributes)?;
        self.transaction.change(|transaction| transaction.add(id.clone(), row, self.given))?;
        Ok(id)
    }

    /// Adds an object with an id that no live object has. It costs a [`contains`](Writer::contains)
    /// and an [`add`](Writer::add).
    ///
    /// # Errors
    ///
    /// [`Error::DuplicateId`], [`Error::Object`] for too long an id, and [`Writer::add`]'s errors.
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

    /// Like [`Writer::insert`], with attributes as in [`Writer::add_with`].
    ///
    /// # Errors
    ///
    /// The errors of both methods.
    pub fn insert_with<'o>(
        &mut self,
        id: impl Into<Id>,
        object: impl Into<Object<'o>>,
        attributes: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Value>)>,
    ) -> Result<()> {
        let id = id.into();
        let row = self.check_row(object.into(), &id, attributes)?;
        let duplicate = self.transaction.change(|transaction| {
            if !transaction.metadata.is_new_number(&id) {
                transaction.prepare_lookups(1)?;
            }
            if transaction.contains(&id) {
                return Ok(Some(id));
            }
            transaction.add(id, row, self.given).map(|()| None)
        })?;
        duplicate.map_or(Ok(()), |id| Err(Error::DuplicateId(id)))
    }

    /// Adds an object, replacing any object with this id and its attributes. Returns whether an
    /// object was replaced. It costs a [`delete`](Writer::delete) and an [`add`](Writer::add).
    ///
    /// # Errors
    ///
    /// The errors of both methods. If the new object is rejected, the old object is kept.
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

    /// Like [`Writer::replace`], with attributes as in [`Writer::add_with`].
    ///
    /// # Errors
    ///
    /// The errors of both methods.
    pub fn replace_with<'o>(
        &mut self,
        id: impl Into<Id>,
        object: impl Into<Object<'o>>,
        attributes: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Value>)>,
    ) -> Result<bool> {
        let id = id.into();
        let row = self.check_row(object.into(), &id, attributes)?;
        self.transaction.change(|transaction| {
            let replaced = transaction.delete(&id)?;
            // Replacing the numeric id 7 by the text "7" must not switch the index to text ids.
            let id = id.as_number().filter(|_| replaced).map_or(id, Id::Number);
            transaction.add(id, row, self.given).map(|()| replaced)
        })
    }

    /// Deletes the object with this id, and returns whether there was one. Its disk space is freed
    /// when its segment is next merged, or by [`Writer::compact`].
    ///
    /// It costs a binary search per segment. The commit writes a bitmap for each changed segment.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`] if the segment's file of deletions is damaged. This ends the writer.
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
        self.transaction.change(|transaction| transaction.delete(&id))
    }

    fn check_row<'o>(
        &mut self,
        object: Object<'o>,
        id: &Id,
        attributes: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Value>)>,
    ) -> Result<CheckedRow<'o>> {
        let position = self.given;
        self.given += 1;
        let row = self.transaction.metadata.check_row(id, object, attributes);
        let row = row.map_err(|problem| Error::Object { position, problem });
        // If the writer has ended, report that instead.
        row.or_else(|error| self.transaction.check().and(Err(error)))
    }

    /// Rewrites the index without deleted rows, in as few segments as the memory budget allows. It
    /// takes effect at the commit. Until then, each rebuilt segment is on disk twice. It cancels
    /// any background merge.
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
        self.transaction.change(|transaction| {
            self.merger.settle(transaction).and_then(|()| transaction.compact())
        })
    }

    /// Calibrates recall on your own queries, as well as on the stored objects. Do this if your
    /// queries differ from the objects. A few hundred queries are enough. The index stores up to
    /// 2,048, which replace any earlier tuning queries, and calibrates every later segment on them.
    ///
    /// Fewer than [`TUNING_QUERIES`](crate::limits::TUNING_QUERIES) different queries cannot show a
    /// recall, so with so few this call changes nothing; [`try_tune`](Self::try_tune) reports that.
    /// Tuning costs a scan and a few dozen searches for each query.
    ///
    /// # Errors
    ///
    /// [`Error::Query`] if a query is not valid in the space, and [`Error::Setting`] if there are
    /// no queries. [`Error::Io`] or [`Error::Cancelled`] ends the writer.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog"])?;
    /// let mut writer = Writer::open(&folder)?;
    /// writer.tune((0..100).map(|number| format!("cat {number}")))?;
    /// assert_eq!(writer.commit()?.info().tuning_queries, 100);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn tune<'q>(
        &mut self,
        queries: impl IntoIterator<Item = impl Into<Object<'q>>>,
    ) -> Result<()> {
        self.try_tune(queries).map(drop)
    }

    /// Like [`tune`](Self::tune), but returns whether there were enough different queries.
    ///
    /// # Errors
    ///
    /// The errors of [`tune`](Self::tune).
    pub fn try_tune<'q>(
        &mut self,
        queries: impl IntoIterator<Item = impl Into<Object<'q>>>,
    ) -> Result<bool> {
        let metadata = &self.transaction.metadata;
        let mut agreed = metadata.manifest().dimensions;
        let checked = queries.into_iter().zip(0..).map(|(query, position)| {
            let query = check_object(&*metadata.config.space.distance, query.into(), agreed);
            let query = query.map_err(|problem| Error::Query { position, problem })?;
            agreed = dimensions(&query);
            Ok(query)
        });
        let mut queries = checked.collect::<Result<Vec<_>>>()?;
        if queries.is_empty() {
            return Err(Error::Setting("tuning needs queries, but none were given".to_owned()));
        }
        let (space, mut seen) = (&metadata.config.space.distance, HashSet::new());
        queries.retain(|query| seen.insert(space.hash(query)));
        if queries.len() < TUNING_QUERIES {
            return self.transaction.change(|_| Ok(false));
        }
        // Calibration may use only the first queries, so make those a random sample.
        Random::new(metadata.manifest().seed, 0).shuffle(&mut queries);
        self.transaction.change(|transaction| transaction.tune(queries)).map(|()| true)
    }

    /// Undoes [`tune`](Self::tune): removes the tuning queries, and calibrates on the stored
    /// objects alone. It also renews the calibration of an index that an earlier release built.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] or [`Error::Cancelled`] ends the writer.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog"])?;
    /// let mut writer = Writer::open(&folder)?;
    /// writer.reset_tuning()?;
    /// assert_eq!(writer.commit()?.info().tuning_queries, 0);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn reset_tuning(&mut self) -> Result<()> {
        self.transaction.change(|transaction| transaction.tune(Vec::new()))
    }

    /// Makes all changes visible and durable at once, and returns the new snapshot.
    ///
    /// The commit appends the buffered objects as a segment, and syncs the disk a few times. Under
    /// the default [`Maintenance`](crate::Maintenance) it also includes the merges that are due.
    /// Over many commits, each row is rebuilt a logarithmic number of times.
    ///
    /// # Errors
    ///
    /// [`Error::Io`], [`Error::Damaged`], [`Error::Displaced`], [`Error::Cancelled`], or
    /// [`Error::Setting`] if the objects cannot be built with the given settings. The previous
    /// commit is then intact. [`Error::NotDurable`] means that the new commit is visible, but a
    /// power loss could still undo it. Every error ends the writer.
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
        self.transaction.change(|transaction| self.merger.commit(transaction, &self.options))
    }
}

impl fmt::Debug for Writer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.transaction.folder.path();
        f.debug_struct("Writer").field("path", &path).finish_non_exhaustive()
    }
}
