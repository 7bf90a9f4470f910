//! Reads new values for the attributes of objects that an index has already.

use std::path::Path;

use super::attribute_table::{AttributeTable, twice};
use super::options::ReadOptions;
use super::parked::Parked;
use super::parser::{Named, counted};
use super::roles::AttributeRole;
use super::text::attribute_cell::AttributeColumn;
use crate::{Error, Id, Result, Value, ValueType};

/// A table with an id and some attributes in each row.
pub(crate) struct ChangeTable {
    table: AttributeTable,
    seen: Parked,
    rows: u64,
}

impl ChangeTable {
    pub fn open(path: &Path, mut options: ReadOptions) -> Result<Self> {
        let table = AttributeTable::open(path, &mut options)?;
        let reading = table.reading();
        let problem = if let Some((name, _)) = options.attribute_columns.first() {
            format!("it has no column {name:?}")
        } else if reading.ids.is_none() {
            "it has no id column; call that column \"id\", or name it with --attributes-id".into()
        } else if reading.attributes.is_empty() {
            "it has only ids; add a column for each attribute to update".into()
        } else {
            return Ok(Self { table, seen: Parked::new()?, rows: 0 });
        };
        Err(table.refusal(problem))
    }

    /// The table's attributes, each with its type if the table or a flag fixes that.
    pub fn attributes(&self) -> Vec<(String, Option<ValueType>)> {
        self.table.reading().attributes
    }

    pub fn next_row(&mut self) -> Result<Option<(Id, Named)>> {
        let Some((id, values)) = self.table.next_row()? else { return Ok(None) };
        let id = id.ok_or_else(|| self.error("the row has no id; fill it in".to_owned()))?;
        if !self.seen.park(&id, Vec::new())? {
            return Err(self.error(twice(&id)));
        }
        self.rows += 1;
        Ok(Some((id, values)))
    }

    /// An error about the row that was read last.
    pub fn error(&self, problem: String) -> Error {
        self.table.part.error(problem.into())
    }

    /// How the table has been read, in one line.
    pub fn summary(&self) -> String {
        let clauses = self.table.reading().clauses().join("; ");
        format!("read {}: {}; {clauses}", self.table.part.name, counted(self.rows, "row"))
    }

    pub fn warnings(&self) -> Vec<String> {
        let own = self.table.reading().warnings.into_iter();
        own.map(|warning| format!("{}: {warning}", self.table.part.name)).collect()
    }
}

/// Reads `text` as a table's cell in a column of this name. Also returns the attribute's name as
/// the index spells it.
pub(crate) fn parse_assigned(
    (name, value_type): (&str, Option<ValueType>),
    text: &str,
    options: &ReadOptions,
) -> Result<(String, Value)> {
    let mut role = AttributeRole::new(0, name, options);
    role.declare(value_type);
    let value = AttributeColumn::new(&role).parse(text.as_bytes());
    Ok((role.name, value.map_err(|fault| fault.in_file("--assign"))?))
}
