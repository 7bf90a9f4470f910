//! Parquet and Arrow. Both become a stream of Arrow record batches, which `table` reads as rows.

mod ipc;
mod objects;
mod parquet;
mod scalars;
mod source;
mod table;
mod values;

use arrow_array::{Array, RecordBatchReader};

use self::scalars::attribute;
use self::source::{FrameIndex, Source, Warning};
use self::table::{Table, wanted_columns};
use self::values::{content_of_field, unpacked};
use super::fault::{Parsed, guarded, row_place};
use super::format::Format;
use super::options::ReadOptions;
use super::parser::{Opened, list_names};
use super::roles::{AttributeRole, Content, is_id_like, usual_names};
use super::stream::Stream;
use super::text::attribute_cell::AttributeColumn;
use crate::export_notes::EXPORT_NOTES;
use crate::{Kind, Value};

pub(crate) fn open(stream: Stream, format: Format, kind: Kind, options: &ReadOptions) -> Opened {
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

/// Opens a table in memory. It gives no ids or feature names, and its integers are never packed
/// bits. If all its columns hold vectors, they are concatenated.
pub(crate) fn open_frame(
    batches: impl RecordBatchReader + Send + 'static,
    first_row: u64,
    kind: Kind,
    options: &ReadOptions,
) -> Opened {
    guarded(|| {
        let source = ipc::of_batches(batches)?;
        let (schema, index) = (source.schema(), FrameIndex::of(&*source).unwrap_or_default());
        let own = schema.fields().iter().zip(0..).filter(|it| !index.columns.contains(it.0.name()));
        let are_lists = own.clone().all(|(field, _)| content_of_field(field) == Content::Lists);
        let are_parts_of_a_string = own.clone().all(|(field, _)| {
            let is_usual = usual_names(kind).iter().any(|it| field.name().eq_ignore_ascii_case(it));
            content_of_field(field) == Content::Words && !is_usual && !is_id_like(field.name())
        });
        let takes_all = own.clone().count() == 1
            || (are_lists && matches!(kind, Kind::Dense | Kind::Bits))
            || (are_parts_of_a_string && kind == Kind::Text);
        let chosen = own.clone().filter(|_| takes_all).map(|(_, at)| format!("{}", at + 1));
        let options = options.clone().id_column("none").packed_bits(false).columns(chosen);
        let mut table = Table::open(source, kind, &options)?;
        let unused = own.filter(|(_, at)| !table.roles.objects.contains(at));
        let unused = list_names(unused.map(|(field, _)| field.name()));
        let warning =
            format!("left out {unused}; give ids and attributes separately from the data");
        table.reading = Default::default();
        table.reading.warnings.extend((!unused.is_empty()).then_some(warning));
        // As in a matrix, the columns that are not zero are a set's members.
        (table.first_row, table.counts_are_members) = (first_row, kind == Kind::Set);
        Ok(Box::new(table) as _)
    })
}

/// Converts each cell of one column with `get`, and appends it to `found`.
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

/// For the Python package: the first column of a table in memory, as values of the attribute
/// `name`. Messages count its rows from `first_row`.
///
/// # Errors
///
/// If an attribute cannot hold the values.
pub fn arrow_attributes(
    batches: impl RecordBatchReader + Send + 'static,
    name: &str,
    first_row: u64,
) -> crate::Result<Vec<Value>> {
    let mut column = AttributeColumn::new(&AttributeRole::new(0, name, &ReadOptions::new()));
    let get = |array: &dyn Array, row| attribute(array, row, &mut column);
    let (mut found, name) = (Vec::new(), "the attributes");
    let read = guarded(|| read_column(ipc::of_batches(batches)?, 0, &mut found, get));
    read.map_err(|fault| fault.at(name, row_place(name, first_row + found.len() as u64)))?;
    Ok(found)
}

/// The ids in the column `id` or in the only column, and whether the table holds results.
#[cfg(feature = "cli")]
pub(crate) fn read_ids(stream: Stream, format: Format) -> Parsed<(Vec<crate::Id>, bool)> {
    use crate::input::fault::refuse;
    guarded(|| {
        let source = match format {
            Format::Parquet => parquet::open(stream, None)?,
            _ => ipc::open(stream, &Warning::default())?,
        };
        let schema = source.schema();
        // pandas keeps an index of consecutive ids in its metadata, not as a column.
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
        read_column(source, column, &mut found, scalars::id)?;
        Ok((found, schema.index_of("distance").is_ok()))
    })
}
