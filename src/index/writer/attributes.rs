//! The writer's methods for attributes, feature names and input defaults.

use super::handle::Writer;
use crate::attribute::CompiledCondition;
#[cfg(feature = "input")]
use crate::input_defaults::InputDefaults;
use crate::{Attribute, Condition, Error, Id, Result, Value, ValueType};

impl Writer {
    /// Like [`Index::schema`](crate::Index::schema), including uncommitted changes.
    pub fn schema(&self) -> &[Attribute] {
        self.transaction.metadata.schema.attributes()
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
        let declared = self.transaction.edit(|it| it.metadata.schema.declare(name, value_type));
        declared?.map_err(Error::Setting)
    }

    /// Deletes the objects that match the condition, and returns their number. This includes
    /// uncommitted objects, which are first stored as a segment.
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

    /// Sets some attributes of the object with this id, and leaves its other attributes as they
    /// are. [`Value::Null`] removes a value. Names and types are as in [`Writer::add_with`], so a
    /// new name becomes an attribute of the index.
    ///
    /// No object is rewritten and no index is rebuilt: the commit writes only the new values.
    ///
    /// # Errors
    ///
    /// [`Error::UnknownId`], or [`Error::Object`] for a value of the wrong type. Then nothing
    /// changes. Any other error ends the writer.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("leven"))?;
    /// writer.insert_with("fr", "café", [("year", 1600)])?;
    /// writer.update("fr", [("year", 1610)])?;
    /// assert_eq!(writer.commit()?.attributes("fr"), Some(vec![("year", 1610.into())]));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn update(
        &mut self,
        id: impl Into<Id>,
        attributes: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Value>)>,
    ) -> Result<()> {
        self.update_all([(id, attributes)])
    }

    /// Like [`Writer::update`], for many objects. All rows are checked before the first is applied,
    /// so they are held in memory. If an id comes twice, its later values count.
    ///
    /// # Errors
    ///
    /// The errors of [`Writer::update`]. [`Error::Object`] gives the position among `rows`.
    pub fn update_all<Name: AsRef<str>, Given: Into<Value>>(
        &mut self,
        rows: impl IntoIterator<Item = (impl Into<Id>, impl IntoIterator<Item = (Name, Given)>)>,
    ) -> Result<()> {
        self.transaction.check()?;
        let mut schema = self.transaction.metadata.schema.clone();
        let checked = rows.into_iter().zip(0..).map(|((id, attributes), position)| {
            let id = id.into();
            if !self.transaction.contains(&id) {
                return Err(Error::UnknownId(id));
            }
            let checked = schema.check(attributes);
            let checked = checked.map_err(|problem| Error::Object { position, problem })?;
            Ok((id, schema.accept_changes(checked)))
        });
        let checked = checked.collect::<Result<Vec<_>>>()?;
        self.transaction.change(|transaction| {
            transaction.metadata.schema = schema;
            checked.into_iter().try_for_each(|(id, values)| transaction.update(id, values))
        })
    }

    /// Like [`Writer::update`], for all objects that match the condition. Returns their number.
    /// This includes uncommitted objects, which are first stored as a segment.
    ///
    /// # Errors
    ///
    /// [`Error::Condition`] for an invalid condition, or [`Error::Setting`] for a value of the wrong
    /// type. Then nothing changes. Any other error ends the writer.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Condition, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("leven"))?;
    /// writer.add_with("café", [("year", 1610)])?;
    /// assert_eq!(writer.update_matching(&Condition::less("year", 2000), [("old", true)])?, 1);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn update_matching(
        &mut self,
        condition: &Condition,
        attributes: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Value>)>,
    ) -> Result<u64> {
        self.transaction.check()?;
        let mut schema = self.transaction.metadata.schema.clone();
        let checked = schema.check(attributes).map_err(Error::Setting)?;
        let values = schema.accept_changes(checked);
        // The condition may name an attribute that this update adds, as in `seen IS NULL`.
        let condition = CompiledCondition::new(condition, schema.attributes())?;
        self.transaction.change(|transaction| {
            transaction.metadata.schema = schema;
            transaction.update_matching(&condition, &values)
        })
    }

    /// Like [`Index::feature_names`](crate::Index::feature_names), including uncommitted changes.
    pub fn feature_names(&self) -> &[String] {
        &self.transaction.metadata.manifest().feature_names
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
        let set = self.transaction.edit(|it| it.metadata.set_feature_names(names))?;
        set.map_err(|problem| Error::Setting(format!("cannot name the features: {problem}")))
    }

    #[cfg(feature = "input")]
    pub(crate) fn input_defaults(&self) -> InputDefaults {
        crate::index::input_defaults::stored_in(self.transaction.metadata.manifest())
    }

    #[cfg(feature = "input")]
    pub(crate) fn set_input_defaults(&mut self, defaults: &InputDefaults) {
        _ = self.transaction.edit(|it| it.metadata.set_input_defaults(defaults));
    }
}
