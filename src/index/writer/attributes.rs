//! The writer's methods for attributes, feature names and input defaults.

use super::handle::Writer;
use crate::attribute::CompiledCondition;
#[cfg(feature = "input")]
use crate::input_defaults::InputDefaults;
use crate::{Attribute, Condition, Error, Result, ValueType};

impl Writer {
    /// Like [`Index::schema`](crate::Index::schema), including uncommitted changes.
    pub fn schema(&self) -> &[Attribute] {
        self.transaction.metadata().schema.attributes()
    }

    /// Adds an attribute, or sets the type of an attribute that has none. Existing objects have no
    /// value for a new attribute. If the type is `None`, the first value decides it.
    ///
    /// # Errors
    ///
    /// [`Error::Setting`] if it already has another type, or exceeds the [`limits`](crate::limits).
    ///
    /// ```
    /// # use permidx::{BuildOptions, ValueType, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("leven"))?;
    /// writer.declare_attribute("seen", ValueType::Time)?;
    /// writer.add_with("café", [("seen", "2024-01-02")])?;
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn declare_attribute(
        &mut self,
        name: &str,
        value_type: impl Into<Option<ValueType>>,
    ) -> Result<()> {
        let value_type = value_type.into();
        let declared =
            self.transaction.edit(|it| it.metadata_mut().schema.declare(name, value_type));
        declared?.map_err(Error::Setting)
    }

    /// Deletes the objects that match the condition, and returns their number. This includes
    /// uncommitted objects, which are first built into a segment.
    ///
    /// # Errors
    ///
    /// [`Error::Condition`] for an invalid condition. Any other error ends the writer.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Condition, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("leven"))?;
    /// writer.add_with("café", [("year", 1610)])?;
    /// assert_eq!(writer.delete_matching(&Condition::less("year", 2000))?, 1);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn delete_matching(&mut self, condition: &Condition) -> Result<u64> {
        self.transaction.check()?;
        let condition = CompiledCondition::new(condition, self.schema())?;
        self.transaction.change(|transaction| transaction.delete_matching(&condition))
    }

    /// Like [`Index::feature_names`](crate::Index::feature_names), including uncommitted changes.
    pub fn feature_names(&self) -> &[String] {
        &self.transaction.metadata().manifest().feature_names
    }

    /// Names each dimension, bit or sparse index, replacing any earlier names. An empty list
    /// removes the names. They do not affect searches: file readers use them to match columns.
    ///
    /// # Errors
    ///
    /// [`Error::Setting`] if a name appears twice, if the number of names is not the number of
    /// dimensions, or if this kind of object has no features.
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
        let names = names.into_iter().map(Into::into).collect();
        let set = self.transaction.edit(|it| it.metadata_mut().set_feature_names(names))?;
        set.map_err(|problem| Error::Setting(format!("cannot name the features: {problem}")))
    }

    #[cfg(feature = "input")]
    pub(crate) fn input_defaults(&self) -> InputDefaults {
        crate::index::input_defaults::stored_in(self.transaction.metadata().manifest())
    }

    #[cfg(feature = "input")]
    pub(crate) fn set_input_defaults(&mut self, defaults: &InputDefaults) {
        _ = self.transaction.edit(|it| it.metadata_mut().set_input_defaults(defaults));
    }
}
