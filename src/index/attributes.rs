//! Reading a snapshot's attributes.

use std::borrow::Borrow;

use super::snapshot::{Address, Index};
use crate::attribute::CompiledCondition;
use crate::{Attribute, Condition, Id, Result, Value, bitset};

impl Index {
    /// Returns the names and types of the attributes, in the order in which they were first seen.
    pub fn schema(&self) -> &[Attribute] {
        &self.0.manifest.attributes
    }

    /// Returns the object's value for every attribute in the [`schema`](Index::schema), in the form
    /// that [`Writer::add_with`](crate::Writer::add_with) takes, or `None` for an unknown id. It
    /// costs about as much as [`get`](Index::get).
    pub fn attributes(&self, id: impl Into<Id>) -> Option<Vec<(&str, Value)>> {
        let names = self.schema().iter().map(|attribute| attribute.name.as_str());
        Some(names.zip(self.values(&id.into(), self.schema())?).collect())
    }

    /// Returns the object's values for `attributes`, which must be in the schema.
    pub(crate) fn values(&self, id: &Id, attributes: &[Attribute]) -> Option<Vec<Value>> {
        Some(self.values_at(self.locate(id)?, attributes))
    }

    pub(super) fn values_at(
        &self,
        address: Address,
        attributes: &[impl Borrow<Attribute>],
    ) -> Vec<Value> {
        self.0.segments[address.place].attributes().values(attributes, address.row)
    }

    /// Whether any time of this attribute is finer than a microsecond.
    #[cfg(all(feature = "cli", feature = "parquet"))]
    pub(crate) fn has_nanos(&self, name: &str) -> bool {
        self.0.segments.iter().any(|segment| segment.attributes().has_nanos(name))
    }

    /// Like [`Index::ids`], but only for the objects that match the condition. It first verifies
    /// the attributes' checksums. To search these objects, use
    /// [`Filter::matching`](crate::Filter::matching).
    ///
    /// # Errors
    ///
    /// [`Error::Condition`](crate::Error::Condition) if the condition does not match the schema,
    /// and [`Error::Damaged`](crate::Error::Damaged) if a checksum is wrong.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Condition, Id, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("leven"))?;
    /// writer.insert_with("fr", "café", [("year", 1610)])?;
    /// writer.insert("it", "caffè")?;
    /// let index = writer.commit()?;
    /// assert!(index.ids_matching(&Condition::is_null("year"))?.eq([Id::from("it")]));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn ids_matching(
        &self,
        condition: &Condition,
    ) -> Result<impl Iterator<Item = Id> + use<'_>> {
        let condition = CompiledCondition::new(condition, self.schema())?;
        for segment in &self.0.segments {
            segment.check_ids().and_then(|()| segment.check_attributes())?;
        }
        Ok(self.0.segments.iter().flat_map(move |segment| {
            let selected = segment.select(&condition);
            let rows =
                segment.live_rows().filter(move |&(_, row)| bitset::contains(&selected, row));
            rows.map(|(ordinal, _)| segment.id(ordinal, self.0.manifest.text_ids))
        }))
    }
}
