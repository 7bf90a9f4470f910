//! What an index keeps for the readers of later files: the names of its features, and how its first
//! input was read.

use std::collections::HashSet;

use super::handle::Writer;
use super::transaction::Transaction;
use crate::format::extensions::INPUT_DEFAULTS;
use crate::format::manifest::Manifest;
use crate::limits::{DIMENSIONS, LINE_BYTES};
use crate::{Error, Kind, Result};
#[cfg(feature = "input")]
use crate::{index::input_defaults, input_defaults::InputDefaults};

impl Writer {
    /// As [`Index::feature_names`](crate::Index::feature_names), with the changes so far.
    pub fn feature_names(&self) -> &[String] {
        &self.transaction.manifest.feature_names
    }

    /// Whether it holds no object, with the changes so far.
    pub fn is_empty(&self) -> bool {
        self.transaction.is_empty()
    }

    /// Names each dimension, bit or index, in place of any earlier names. An empty list removes
    /// them. The engine only keeps the names: it is readers that match columns by them.
    ///
    /// # Errors
    ///
    /// [`Error::Setting`] if a name is there twice, if there are not as many as the objects have
    /// dimensions, or if the objects have no features.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("l2"))?;
    /// writer.set_feature_names(["sweet", "sour"])?;
    /// assert!(writer.add(&[1.0, 2.0, 3.0]).is_err());
    /// assert_eq!(writer.commit()?.feature_names(), ["sweet", "sour"]);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn set_feature_names(
        &mut self,
        names: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<()> {
        self.check_usable()?;
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        let (kind, count) = (self.kind(), names.len());
        let manifest = &mut self.transaction.manifest;
        let mut seen = HashSet::new();
        let problem = match names.iter().find(|&name| !seen.insert(name)) {
            Some(twice) => format!("the name {twice:?} is there twice"),
            None if count > 0 && matches!(kind, Kind::Text | Kind::Bytes | Kind::Signature) => {
                format!("{kind}s have none")
            }
            None if count > 0 && ![0, count].contains(&manifest.dimensions) => {
                format!("there are {count} names for {} dimensions", manifest.dimensions)
            }
            None if count > DIMENSIONS
                || names.iter().map(String::len).sum::<usize>() > LINE_BYTES =>
            {
                format!("the limits are {DIMENSIONS} names and {} MiB", LINE_BYTES >> 20)
            }
            None => {
                if count > 0 && matches!(kind, Kind::Dense | Kind::Bits) {
                    manifest.dimensions = count;
                }
                manifest.feature_names = names;
                return Ok(());
            }
        };
        Err(Error::Setting(format!("cannot name the features: {problem}")))
    }
}

#[cfg(feature = "input")]
impl Writer {
    pub(crate) fn input_defaults(&self) -> InputDefaults {
        input_defaults::stored_in(&self.transaction.manifest)
    }

    pub(crate) fn set_input_defaults(&mut self, defaults: &InputDefaults) {
        input_defaults::store_in(&mut self.transaction.manifest, defaults);
    }
}

impl Transaction {
    /// An index that has had no input takes the defaults of the first index that is merged into it.
    pub fn adopt_input_defaults(&mut self, theirs: &Manifest) {
        if self.is_empty()
            && self.manifest.extensions.get(INPUT_DEFAULTS).is_none()
            && let Some(json) = theirs.extensions.get(INPUT_DEFAULTS)
        {
            self.manifest.extensions.set(INPUT_DEFAULTS, json.to_vec());
        }
    }
}
