//! Opens one commit of an index, and reads its objects and ids.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::fmt;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::config::IndexConfig;
use super::options::OpenOptions;
use crate::format::manifest::Manifest;
use crate::row::Row;
use crate::segment::{Segment, TuningQueries};
use crate::store::{parse_manifest, read_manifest, read_manifest_bytes};
use crate::{Error, Id, Kind, Object, Result};

/// A snapshot of an index: one commit, mapped into memory.
///
/// Opening reads only the manifest and the segments' headers, and searches read the mapped pages in
/// place. An `Index` is `Send + Sync`, is cheap to clone, takes no lock and needs no write access.
/// It does not see later commits until you call [`Index::refresh`].
///
/// Do not let other programs modify the folder's files while an index is open.
///
/// ```
/// use permidx::{BuildOptions, Index, SearchOptions};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let rows = [[0.5, 0.3, 0.2], [0.1, 0.6, 0.3], [0.0, 0.0, 1.0]];
/// Index::build(&folder, &BuildOptions::new("js"), &rows)?;
///
/// let index = Index::open(&folder)?;
/// let found = index.search(&[0.1, 0.5, 0.4], &SearchOptions::new(2))?;
/// assert_eq!(found[0].id, 1.into());
/// # Ok::<(), permidx::Error>(())
/// ```
#[derive(Clone)]
pub struct Index(pub(super) Arc<Snapshot>);

pub(super) struct Snapshot {
    path: PathBuf,
    pub options: OpenOptions,
    pub manifest: Manifest,
    /// The bytes of a file that parsed as `manifest`. They spare later refreshes the parsing.
    manifest_bytes: OnceLock<Vec<u8>>,
    pub config: IndexConfig,
    /// In insertion order.
    pub segments: Vec<Arc<Segment>>,
    /// Positions in `segments`, sorted by the number of live rows, largest first.
    pub by_size: Vec<usize>,
    /// The ceiling of the largest segment that has one, since most neighbours come from there.
    pub recall_ceiling: Option<f64>,
    pub tuning: Option<Arc<TuningQueries>>,
}

/// Where an object is stored.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Address {
    /// The position of the segment in the snapshot.
    pub place: usize,
    pub row: Row,
}

/// A recall as users see it.
pub(super) fn three_decimals(share: f32) -> f64 {
    (f64::from(share) * 1000.0).round() / 1000.0
}

fn has_same_space(old: &Manifest, new: &Manifest) -> bool {
    (old.custom_space, &old.space, &old.space_settings, old.dimensions)
        == (new.custom_space, &new.space, &new.space_settings, new.dimensions)
}

impl Index {
    /// Opens the newest commit. The time depends on the number of segments, not of rows.
    ///
    /// # Errors
    ///
    /// [`Error::NoIndex`] if the folder holds no index, [`Error::Damaged`] or [`Error::TooNew`] if
    /// the manifest or a header cannot be parsed, [`Error::Mismatch`] if the index has a custom
    /// space, and [`Error::Io`].
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog"])?;
    /// let index = Index::open(&folder)?;
    /// assert_eq!(index.len(), 2);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &OpenOptions::new())
    }

    /// Like [`Index::open`], with options: a custom space, or preloading, which reads every file.
    ///
    /// # Errors
    ///
    /// The errors of [`Index::open`], and [`Error::Mismatch`] if the index has a different space.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index, OpenOptions};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog"])?;
    /// let index = Index::open_with(&folder, &OpenOptions::new().preload(true))?;
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn open_with(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        Self::load(path.as_ref(), options, None)
    }

    /// Opens the newest commit, and reuses the segments of `known`. It retries after this race:
    ///
    /// 1. The reader reads the manifest.
    /// 2. A writer commits, and removes the files that its commit does not need.
    /// 3. The reader misses a file. It rereads the manifest, and starts over if that changed.
    pub(super) fn load(
        path: &Path,
        options: &OpenOptions,
        known: Option<&Snapshot>,
    ) -> Result<Self> {
        let mut manifest = read_manifest(path)?;
        loop {
            let missing = match Self::assemble(path, options, &manifest, known) {
                Err(Error::Io { source, path, .. }) if source.kind() == ErrorKind::NotFound => path,
                opened => return opened,
            };
            let newest = read_manifest(path)?;
            if newest == manifest {
                let problem = "the file is missing".to_owned();
                return Err(Error::Damaged { path: missing, problem });
            }
            manifest = newest;
        }
    }

    fn assemble(
        path: &Path,
        options: &OpenOptions,
        manifest: &Manifest,
        known: Option<&Snapshot>,
    ) -> Result<Self> {
        let config = IndexConfig::of_manifest(path, manifest, options)?;
        // An open segment can be reused only in the same space. The index may have been rebuilt in
        // another space that happens to produce identical segment files.
        let known = known.filter(|known| has_same_space(&known.manifest, manifest));
        let known = known.map_or(&[][..], |known| &known.segments);
        let open = |entry| Segment::open(path, entry, &config.space, manifest.dimensions, known);
        let segments = manifest.segments.iter().map(open).collect::<Result<Vec<_>>>()?;
        segments.iter().try_for_each(|segment| segment.check_against(&manifest.attributes))?;
        if options.preload {
            segments.iter().for_each(|segment| segment.reader.file.preload());
        }
        let tuning = manifest.tuning.map(|name| TuningQueries::open(path, name, &config.space));
        let tuning = tuning.transpose()?.map(Arc::new);
        let path = std::path::absolute(path).map_err(Error::io("find", path))?;
        Ok(Self::new(path, options.clone(), manifest.clone(), config, segments, tuning))
    }

    pub(super) fn new(
        path: PathBuf,
        options: OpenOptions,
        manifest: Manifest,
        config: IndexConfig,
        segments: Vec<Arc<Segment>>,
        tuning: Option<Arc<TuningQueries>>,
    ) -> Self {
        let mut by_size: Vec<usize> = (0..segments.len()).collect();
        by_size.sort_by_key(|&place| Reverse(segments[place].live()));
        let manifest_bytes = OnceLock::new();
        Self(Arc::new(Snapshot {
            path,
            options,
            manifest,
            manifest_bytes,
            config,
            recall_ceiling: by_size
                .iter()
                .find_map(|&at| segments[at].meta.calibration.ceiling)
                .map(three_decimals),
            segments,
            by_size,
            tuning,
        }))
    }

    /// Switches to the newest commit, and returns whether the snapshot changed. It reads the
    /// manifest, and opens only the new segments. Clones of this `Index` keep their own snapshot.
    ///
    /// # Errors
    ///
    /// The errors of [`Index::open`]. After an error, the snapshot is unchanged.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut index = Index::build(&folder, &BuildOptions::new("leven"), ["cat"])?;
    /// let mut writer = Writer::open(&folder)?;
    /// writer.add("dog")?;
    /// writer.commit()?;
    ///
    /// assert_eq!(index.len(), 1);
    /// assert!(index.refresh()?);
    /// assert_eq!(index.len(), 2);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn refresh(&mut self) -> Result<bool> {
        let Snapshot { path, options, manifest, manifest_bytes, .. } = &*self.0;
        let found = read_manifest_bytes(path)?;
        let stale =
            manifest_bytes.get() != Some(&found) && parse_manifest(path, &found)? != *manifest;
        if stale {
            *self = Self::load(path, options, Some(&self.0))?;
        } else {
            manifest_bytes.get_or_init(|| found);
        }
        Ok(stale)
    }

    /// Returns a view of some segments, numbered as in [`Info::segments`](crate::Info::segments),
    /// so that several machines can each search a part of the index. It reads nothing from disk.
    /// [`Index::refresh`] turns the view into the whole index again.
    ///
    /// # Errors
    ///
    /// [`Error::Setting`] if a segment number is out of range.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let index = Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog"])?;
    /// let every_other = (0..index.info().segments.len()).step_by(2);
    /// let share = index.select_segments(every_other)?;
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn select_segments(&self, segments: impl IntoIterator<Item = usize>) -> Result<Self> {
        let Snapshot { path, options, manifest, config, segments: all, .. } = &*self.0;
        let places: BTreeSet<usize> = segments.into_iter().collect();
        if let Some(beyond) = places.range(all.len()..).next() {
            let problem = format!("there is no segment {beyond}; the index has {}", all.len());
            return Err(Error::Setting(problem));
        }
        let segments: Vec<_> = places.into_iter().map(|place| all[place].clone()).collect();
        let manifest = Manifest {
            segments: segments.iter().map(|segment| segment.meta.clone()).collect(),
            ..manifest.clone()
        };
        let tuning = self.0.tuning.clone();
        Ok(Self::new(path.clone(), options.clone(), manifest, config.clone(), segments, tuning))
    }

    /// The index's folder.
    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// The kind of object that the index holds.
    pub fn kind(&self) -> Kind {
        self.0.config.space.distance.kind()
    }

    /// The number of dimensions, bits or features of every object. `None` if the number can vary,
    /// as for strings and sets, or if no object has been added yet.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let index = Index::build(&folder, &BuildOptions::new("l2"), &[[1.0, 2.0, 3.0]])?;
    /// assert_eq!(index.dimensions(), Some(3));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn dimensions(&self) -> Option<usize> {
        Some(self.0.manifest.dimensions).filter(|&dimensions| dimensions > 0)
    }

    /// The name of each dimension, bit or sparse index. The list is empty unless the index was
    /// built from named columns or was given [names](crate::Writer::set_feature_names).
    pub fn feature_names(&self) -> &[String] {
        &self.0.manifest.feature_names
    }

    /// The number of live (not deleted) objects.
    pub fn len(&self) -> u64 {
        self.0.segments.iter().map(|segment| segment.live() as u64).sum()
    }

    /// Whether there is no live object.
    pub fn is_empty(&self) -> bool {
        self.0.segments.is_empty()
    }

    /// Whether every stored id is a number or the decimal text of a number.
    pub(crate) fn ids_are_numbers(&self) -> bool {
        self.0.segments.iter().all(|segment| segment.reader.ids.span().is_some())
    }

    pub(super) fn locate(&self, id: &Id) -> Option<Address> {
        let mut segments = self.0.segments.iter().enumerate();
        segments.find_map(|(place, segment)| Some(Address { place, row: segment.find(id)? }))
    }

    /// Whether any row has this id, including deleted rows that have not been compacted away.
    #[cfg(feature = "cli")]
    pub(crate) fn ever_had(&self, id: &Id) -> bool {
        self.0.segments.iter().any(|segment| segment.ever_had(id))
    }

    pub(super) fn object_at(&self, Address { place, row }: Address) -> Object<'_> {
        self.0.segments[place].reader.table.object(row)
    }

    /// Whether a live object has this id. It costs a binary search in each segment.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let index = Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog"])?;
    /// assert!(index.contains(1) && !index.contains(2));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn contains(&self, id: impl Into<Id>) -> bool {
        self.locate(&id.into()).is_some()
    }

    /// Returns the stored object with this id. It costs a binary search in each segment.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let index = Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog"])?;
    /// assert_eq!(index.get(1), Some("dog".into()));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn get(&self, id: impl Into<Id>) -> Option<Object<'_>> {
        self.locate(&id.into()).map(|address| self.object_at(address))
    }

    /// Iterates over the ids of the live objects, in insertion order. It first reads all ids to
    /// verify their checksums. It does not read the objects.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`] if a checksum is wrong.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Id, Index};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let index = Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog"])?;
    /// assert!(index.ids()?.eq([0, 1].map(Id::from)));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn ids(&self) -> Result<impl Iterator<Item = Id>> {
        self.0.segments.iter().try_for_each(|segment| segment.check_ids())?;
        Ok(self.0.segments.iter().flat_map(|segment| segment.ids(self.0.manifest.text_ids)))
    }

    /// Iterates over the live objects and ids in insertion order, after verifying their checksums.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`] if a checksum is wrong.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let index = Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog"])?;
    /// assert_eq!(index.objects()?.last(), Some((1.into(), "dog".into())));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn objects(&self) -> Result<impl Iterator<Item = (Id, Object<'_>)>> {
        self.0.segments.iter().try_for_each(|segment| segment.check_contents())?;
        Ok(self.0.segments.iter().flat_map(|segment| segment.objects(self.0.manifest.text_ids)))
    }

    /// Reads every byte, and checks every checksum and invariant.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`], which names the file and the section.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog"])?;
    /// Index::open(&folder)?.verify()?;
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn verify(&self) -> Result<()> {
        let Snapshot { segments, by_size, tuning, config, .. } = &*self.0;
        tuning.iter().try_for_each(|tuning| tuning.verify(&config.space))?;
        segments.iter().try_for_each(|segment| segment.verify())?;
        // Look up each segment's ids in the larger segments, so the largest is never iterated.
        for (rank, &place) in by_size.iter().enumerate().skip(1) {
            let segment = &segments[place];
            let is_taken =
                |id: &Id| by_size[..rank].iter().any(|&larger| segments[larger].find(id).is_some());
            if let Some(id) = segment.ids(false).find(is_taken) {
                let problem = format!("id {:?} is also in another segment", id.to_string());
                let path = segment.reader.file.path().to_owned();
                return Err(Error::Damaged { path, problem });
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Snapshot { path, manifest, .. } = &*self.0;
        f.debug_struct("Index")
            .field("path", path)
            .field("space", &manifest.space)
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}
