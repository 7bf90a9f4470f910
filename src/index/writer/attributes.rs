//! A writer's calls that are about attributes alone.

use super::handle::Writer;
use crate::attribute::CompiledCondition;
use crate::kernel::ones;
use crate::row::Row;
use crate::{Attribute, Condition, Error, Result, ValueType};

impl Writer {
    /// As [`Index::schema`](crate::Index::schema), with the changes so far.
    pub fn schema(&self) -> &[Attribute] {
        self.transaction.schema.attributes()
    }

    /// Adds an attribute, which the objects so far lack, or gives one its type. With `None` its
    /// first value will.
    ///
    /// # Errors
    ///
    /// [`Error::Setting`] if it has another type already, or is beyond the [`limits`](crate::limits).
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
        self.check_usable()?;
        self.transaction.schema.declare(name, value_type.into()).map_err(Error::Setting)
    }

    /// Deletes the objects for which the condition holds, and returns how many there were. Those
    /// that wait for the commit count too, and are first built into a segment.
    ///
    /// # Errors
    ///
    /// [`Error::Condition`]. [`Error::Damaged`], and any error of that build, ends the writer.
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
        self.check_usable()?;
        let condition = CompiledCondition::new(condition, self.schema())?;
        self.all_or_nothing(|transaction| {
            if !transaction.stage.is_empty() {
                transaction.flush_and_merge()?;
            }
            let mut count = 0;
            for pending in &mut transaction.segments {
                // Damage must not choose what is deleted.
                pending.segment.check_attributes()?;
                for (word, bits) in pending.segment.select(&condition).into_iter().enumerate() {
                    for row in ones(bits).map(|bit| (word * 64 + bit) as Row) {
                        if pending.is_live(row) {
                            pending.delete(row)?;
                            count += 1;
                        }
                    }
                }
            }
            Ok(count)
        })
    }
}
