//! Updated attributes. A *patch* holds new values of one attribute for some rows of a segment. It
//! overrides the segment's own column and every earlier patch.
//!
//! The cost of writing a patch depends on its rows alone, however large the segment is.

use std::borrow::Borrow;
use std::slice;

use super::buffered::{AttributeBuffer, REPORT_EVERY, STAGE};
use super::column::Columns;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::limits::ATTRIBUTES;
use crate::progress::Monitor;
use crate::row::Row;
use crate::store::{SectionWriter, Spill, Workspace};
use crate::{Attribute, Result, Value};

pub(crate) struct Patch {
    /// The attribute's name.
    pub name: String,
    /// Ascending, unless the file is damaged.
    pub rows: Slab<Row>,
    /// A value for each of `rows`. There is no column if all values are missing.
    pub(super) values: Columns,
}

impl Patch {
    /// Makes the sections of a patch, from at least one row. The rows must ascend.
    pub fn pack(
        attribute: &Attribute,
        changes: impl Iterator<Item = (Row, Value)>,
        workspace: &Workspace,
        monitor: &Monitor,
    ) -> Result<SectionWriter<'static>> {
        let (mut rows, mut values) = (Spill::new(workspace), AttributeBuffer::new(workspace));
        for (row, value) in changes {
            if rows.len().is_multiple_of(REPORT_EVERY) {
                monitor.tick(STAGE, 0, 0)?;
            }
            rows.push(row)?;
            values.push(&[value])?;
        }
        let column = values.finish()?.pack(
            slice::from_ref(attribute),
            rows.len(),
            &[],
            workspace,
            monitor,
        )?;
        let mut sections = SectionWriter::default();
        sections.set("name", &attribute.name);
        sections.slab("rows", Access::Random, &rows.finish()?);
        sections.nest("values", column);
        Ok(sections)
    }

    /// Opens the patches of one file.
    pub fn open_all(sections: &SectionReader) -> Result<Vec<Self>, Fault> {
        let open = |at: usize| {
            let sections = sections.scope(&at.to_string());
            let rows = sections.list::<Row>("rows")?;
            let values = Columns::open(&sections.scope("values"), rows.len())?;
            Ok(Self { name: sections.text("name").unwrap_or("").to_owned(), rows, values })
        };
        (0..sections.number("count", 1..=ATTRIBUTES)?).map(open).collect()
    }

    /// Fails unless the patch is of one of these attributes, and has its type.
    pub fn check_against(&self, attributes: &[Attribute]) -> Result<(), Fault> {
        let own = attributes.iter().find(|own| own.name == self.name).map(slice::from_ref);
        ensure!(
            own.is_some(),
            "it updates the attribute {:?}, which the manifest lacks",
            self.name
        );
        self.values.check_against(own.unwrap_or(&[]))
    }

    pub fn verify(&self, segment_rows: usize) -> Result<(), Fault> {
        let is_within = self.rows.last().is_some_and(|&last| (last as usize) < segment_rows);
        ensure!(
            is_within && self.rows.is_sorted_by(|a, b| a < b),
            "the updated rows of attribute {:?} are out of range or out of order",
            self.name
        );
        self.values.verify()
    }

    /// The position of the row's value, if the patch has the row.
    pub(super) fn position(&self, row: Row) -> Option<Row> {
        self.rows.binary_search(&row).ok().map(|at| at as Row)
    }
}

/// A segment's attributes as of one commit.
#[derive(Clone, Copy)]
pub(crate) struct Patched<'a> {
    pub columns: &'a Columns,
    /// Oldest first.
    pub patches: &'a [Patch],
}

impl<'a> Patched<'a> {
    /// The patches of one attribute, oldest first.
    pub(super) fn patches_of(self, name: &str) -> impl DoubleEndedIterator<Item = &'a Patch> {
        self.patches.iter().filter(move |patch| patch.name == name)
    }

    pub fn value(self, attribute: &Attribute, row: Row) -> Value {
        let mut newest_first = self.patches_of(&attribute.name).rev();
        let patched = newest_first.find_map(|patch| Some((&patch.values, patch.position(row)?)));
        let (columns, at) = patched.unwrap_or((self.columns, row));
        columns.value(attribute, at)
    }

    pub fn values(self, attributes: &[impl Borrow<Attribute>], row: Row) -> Vec<Value> {
        attributes.iter().map(|attribute| self.value(attribute.borrow(), row)).collect()
    }

    /// Whether no row has any value.
    pub fn is_empty(self) -> bool {
        self.columns.is_empty() && self.patches.is_empty()
    }

    /// Whether any of this attribute's times may need more than microsecond precision.
    #[cfg(all(feature = "cli", feature = "parquet"))]
    pub fn has_nanos(self, name: &str) -> bool {
        self.columns.has_nanos(name) || self.patches.iter().any(|it| it.values.has_nanos(name))
    }
}
