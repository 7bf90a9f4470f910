//! The ways in which a table of columns is asked for: as a file of objects, as a list of ids, or
//! from Python's memory.

use arrow_array::{Array, RecordBatchReader};

use super::batches::{Source, Warning};
use super::pandas::FrameIndex;
use super::table::{Table, wanted_columns};
use super::values::{content_of_field, unpacked};
use super::{attributes, ipc, parquet};
use crate::export_notes::EXPORT_NOTES;
use crate::input::fault::{Parsed, guarded, row_place};
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::parser::Parser;
use crate::input::reading::list_names;
use crate::input::roles::{AttributeRole, Content};
use crate::input::stream::Stream;
use crate::input::text::attribute_cell::AttributeColumn;
use crate::{Kind, Value};

pub(crate) fn open(
    stream: Stream,
    format: Format,
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    guarded(|| {
        let (mut options, warning) = (options.clone(), Warning::default());
        let source = match format {
            Format::Parquet => parquet::open(stream, options.memory)?,
            _ => ipc::open(stream, &warning)?,
        };
        let export = source.note(EXPORT_NOTES).map(|json| options.restore(json.as_bytes()));
        let export = export.transpose()?.flatten();
        let mut table = Table::open(source, kind, &options)?;
        (table.warning, table.reading.export) = (warning, export);
        Ok(Box::new(table) as _)
    })
}

/// A table in memory gives no ids and no names, and its integers are never packed bits. If it has
/// nothing but columns of vectors, they are put side by side.
pub(crate) fn open_frame(
    batches: impl RecordBatchReader + Send + 'static,
    first_row: u64,
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    guarded(|| {
        let source = ipc::of_batches(batches)?;
        let (schema, index) = (source.schema(), FrameIndex::of(&*source).unwrap_or_default());
        let own = schema.fields().iter().zip(0..).filter(|it| !index.columns.contains(it.0.name()));
        let are_lists = own.clone().all(|(field, _)| content_of_field(field) == Content::Lists);
        let takes_all =
            own.clone().count() == 1 || (are_lists && matches!(kind, Kind::Dense | Kind::Bits));
        let chosen = own.clone().filter(|_| takes_all).map(|(_, at)| format!("{}", at + 1));
        let options = options.clone().id_column("none").packed_bits(false).columns(chosen);
        let mut table = Table::open(source, kind, &options)?;
        let unused = own.filter(|(_, at)| !table.roles.objects.contains(at));
        let unused = list_names(unused.map(|(field, _)| field.name()));
        let warning = format!("left out {unused}; give ids and attributes apart from the data");
        table.reading = Default::default();
        table.reading.warnings.extend((!unused.is_empty()).then_some(warning));
        // As in a matrix, the columns that are not zero are a set's members.
        (table.first_row, table.counts_are_members) = (first_row, kind == Kind::Set);
        Ok(Box::new(table) as _)
    })
}

/// Appends what `get` makes of each cell of one column.
fn read_column<T>(
    source: Box<dyn Source>,
    column: usize,
    found: &mut Vec<T>,
    mut get: impl FnMut(&dyn Array, usize) -> Parsed<T>,
) -> Parsed<()> {
    wanted_columns(source, &[column])?.try_for_each(|batch| {
        let array = unpacked(batch?.column(0))?;
        (0..array.len()).try_for_each(|row| get(&array, row).map(|value| found.push(value)))
    })
}

/// The values of the first column of a table in memory, as those of the attribute `name`, for the
/// Python package. Messages count its rows from `first_row`.
///
/// # Errors
///
/// If no attribute can hold them.
pub fn arrow_attributes(
    batches: impl RecordBatchReader + Send + 'static,
    name: &str,
    first_row: u64,
) -> crate::Result<Vec<Value>> {
    let mut column = AttributeColumn::new(&AttributeRole::new(0, name, &ReadOptions::new()));
    let get = |array: &dyn Array, row| attributes::get(array, row, &mut column);
    let (mut found, name) = (Vec::new(), "the attributes");
    let read = guarded(|| read_column(ipc::of_batches(batches)?, 0, &mut found, get));
    read.map_err(|fault| fault.at(name, row_place(name, first_row + found.len() as u64)))?;
    Ok(found)
}

/// The ids in the column `id` or in the only column, and whether the table holds results.
#[cfg(feature = "cli")]
pub(crate) fn read_ids(stream: Stream, format: Format) -> Parsed<(Vec<crate::Id>, bool)> {
    use crate::input::{fault::refuse, roles::is_id_like};
    guarded(|| {
        let source = match format {
            Format::Parquet => parquet::open(stream, None)?,
            _ => ipc::open(stream, &Warning::default())?,
        };
        let schema = source.schema();
        // pandas keeps an index of consecutive ids in its notes, and not as a column.
        let range = FrameIndex::of(&*source).and_then(|index| index.range);
        let is_sure = |name: &str| match range.filter(|range| range.is_telling()) {
            Some(range) => is_id_like(name) && !range.name.is_some_and(|name| is_id_like(&name)),
            None => true,
        };
        let only = (schema.fields().len() == 1 && is_sure(schema.field(0).name())).then_some(0);
        let Some(column) = schema.index_of("id").ok().or(only) else {
            refuse!(
                "the table has several columns or an index, and no column is named \"id\"; give \
                 that name to the column of ids, after reset_index() in pandas"
            )
        };
        let mut found = Vec::new();
        read_column(source, column, &mut found, super::ids::get)?;
        Ok((found, schema.index_of("distance").is_ok()))
    })
}
