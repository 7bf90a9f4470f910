//! What the next commit will say about the index as a whole: all of the manifest except segments.
//!
//! Invariant: the segments, attributes and tuning file of `manifest` are always empty, so they
//! cannot be stale. [`Metadata::commit`] fills them in from the values that the writer works with.

use std::collections::HashSet;
use std::sync::Arc;

use crate::attribute::{Checked, Schema};
use crate::format::extensions::{BACKUP, INPUT_DEFAULTS};
use crate::format::manifest::Manifest;
use crate::index::config::IndexConfig;
use crate::index::options::OpenOptions;
use crate::index::snapshot::Index;
use crate::limits::{DIMENSIONS, ID_BYTES, LINE_BYTES};
use crate::segment::{Segment, TuningQueries};
use crate::space::{check_object, dimensions};
use crate::store::Folder;
use crate::{Id, Kind, Object, Result, Value};

/// A valid object and its attributes, in the form in which they will be stored.
pub(super) type CheckedRow<'o> = (Object<'o>, Checked);

pub(super) struct Metadata {
    manifest: Manifest,
    pub config: IndexConfig,
    pub schema: Schema,
    pub tuning: Option<Arc<TuningQueries>>,
}

/// How the metadata changes when another index is merged in.
pub(super) struct Merged {
    /// The number that is added to each of the other index's ids.
    pub id_shift: u64,
    /// The next default id after the other index's shifted ids.
    pub next_id: Option<u64>,
    pub text_ids: bool,
    /// The attributes of both indexes.
    pub schema: Schema,
}

impl Metadata {
    pub fn new(from: Manifest, config: IndexConfig, tuning: Option<Arc<TuningQueries>>) -> Self {
        let mut manifest = Manifest { segments: vec![], attributes: vec![], tuning: None, ..from };
        manifest.extensions.take(BACKUP);
        Self { manifest, config, schema: Schema::new(from.attributes), tuning }
    }

    pub fn of(index: &Index) -> Self {
        Self::new(index.0.manifest.clone(), index.0.config.clone(), index.0.tuning.clone())
    }

    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// Returns the tuning queries, unless their dimensions differ from those of the objects.
    pub fn usable_tuning(&self) -> Option<&TuningQueries> {
        self.tuning.as_deref().filter(|tuning| tuning.have_dimensions(self.manifest.dimensions))
    }

    /// Whether the id is a number above all that were ever used, so that it needs no look-up.
    pub fn is_new_number(&self, id: &Id) -> bool {
        id.as_number().zip(self.manifest.next_id).is_some_and(|(number, next)| number >= next)
    }

    pub fn check_row<'o>(
        &self,
        id: &Id,
        object: Object<'o>,
        attributes: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Value>)>,
    ) -> Result<CheckedRow<'o>, String> {
        if let Id::Text(text) = id
            && text.len() > ID_BYTES
        {
            return Err(format!("the id has {} bytes; the limit is {ID_BYTES}", text.len()));
        }
        let space = &*self.config.space.distance;
        let object = space.round(check_object(space, object, self.manifest.dimensions)?)?;
        Ok((object, self.schema.check(attributes)?))
    }

    /// Records a row from [`Metadata::check_row`], and returns its values in the schema's order.
    pub fn accept_row(&mut self, id: &Id, object: &Object, values: Checked) -> Vec<Value> {
        self.manifest.dimensions = dimensions(object);
        self.manifest.text_ids |= matches!(id, Id::Text(_));
        if let Some(number) = id.as_number() {
            self.reserve_ids(number.checked_add(1));
        }
        self.schema.accept(values)
    }

    /// Records another index's rows. An index that is still empty inherits its input defaults.
    pub fn accept_index(&mut self, theirs: &Manifest, merged: Merged, is_empty: bool) {
        if is_empty
            && self.manifest.extensions.get(INPUT_DEFAULTS).is_none()
            && let Some(json) = theirs.extensions.get(INPUT_DEFAULTS)
        {
            self.manifest.extensions.set(INPUT_DEFAULTS, json.to_vec());
        }
        self.manifest.dimensions = theirs.dimensions;
        self.manifest.text_ids |= merged.text_ids;
        self.reserve_ids(merged.next_id);
        self.schema = merged.schema;
    }

    /// Keeps future default ids at or above `next`. `None` means that no number is left.
    fn reserve_ids(&mut self, next: Option<u64>) {
        self.manifest.next_id = self.manifest.next_id.zip(next).map(|(old, new)| old.max(new));
    }

    pub fn inherit_feature_names(&mut self, theirs: &Manifest) {
        if self.manifest.feature_names.is_empty() {
            self.manifest.feature_names.clone_from(&theirs.feature_names);
        }
    }

    pub fn set_feature_names(&mut self, names: Vec<String>) -> Result<(), String> {
        let (kind, count) = (self.config.space.distance.kind(), names.len());
        let dimensions = self.manifest.dimensions;
        let mut seen = HashSet::new();
        if let Some(name) = names.iter().find(|&name| !seen.insert(name)) {
            return Err(format!("the name {name:?} appears twice"));
        } else if count > 0 && matches!(kind, Kind::Text | Kind::Bytes | Kind::Signature) {
            return Err(format!("{kind}s have none"));
        } else if count > 0 && ![0, count].contains(&dimensions) {
            return Err(format!("there are {count} names for {dimensions} dimensions"));
        } else if count > DIMENSIONS || names.iter().map(String::len).sum::<usize>() > LINE_BYTES {
            return Err(format!("the limits are {DIMENSIONS} names and {} MiB", LINE_BYTES >> 20));
        }
        if count > 0 && matches!(kind, Kind::Dense | Kind::Bits) {
            self.manifest.dimensions = count;
        }
        self.manifest.feature_names = names;
        Ok(())
    }

    #[cfg(feature = "input")]
    pub fn set_input_defaults(&mut self, defaults: &crate::input_defaults::InputDefaults) {
        crate::index::input_defaults::store_in(&mut self.manifest, defaults);
    }

    /// Publishes a manifest that lists `segments`, and returns the new snapshot.
    pub fn commit(
        &mut self,
        segments: Vec<Arc<Segment>>,
        folder: &mut Folder,
        options: OpenOptions,
    ) -> Result<Index> {
        let (config, tuning) = (self.config.clone(), self.tuning.clone());
        let mut manifest = Manifest {
            segments: segments.iter().map(|segment| segment.meta.clone()).collect(),
            attributes: self.schema.attributes().to_vec(),
            tuning: tuning.as_ref().map(|tuning| tuning.file.name()),
            ..self.manifest.clone()
        };
        folder.commit(&mut manifest)?;
        *self = Self::new(manifest.clone(), config.clone(), tuning.clone());
        Ok(Index::new(folder.path().to_owned(), options, manifest, config, segments, tuning))
    }
}
