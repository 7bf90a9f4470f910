//! Gives the columns their roles, and reads batches as rows.

use arrow_array::{ArrayRef, RecordBatch};

use super::batches::{Batches, Source, damaged};
use super::objects::Decoder;
use super::pandas::{FrameIndex, Range};
use super::values::{self, bytes, first_null, is_null, unpacked};
use super::{attributes, ids, ipc, parquet};
use crate::input::fault::{Parsed, guarded, refuse};
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Parser, Unit};
use crate::input::reading::Reading;
use crate::input::roles::{
    AttributeRole, Column, Columns, Content, Roles, is_id_like, is_row_index, usual_names,
};
use crate::input::size::check_dimensions;
use crate::input::stream::Stream;
use crate::input::text::attribute_cell::{AttributeColumn, Named, named};
use crate::input::text::cell::{content_of, content_of_all};
use crate::{Kind, Object, Value};

/// The values of a wide table that are turned into rows at a time, which stay in the cache.
const BLOCK_VALUES: usize = 64 << 10;

fn source(stream: Stream, format: Format) -> Parsed<Box<dyn Source>> {
    if format == Format::Parquet { parquet::open(stream) } else { ipc::open(stream) }
}

fn sample(source: &mut dyn Source, column: usize) -> Parsed<Option<ArrayRef>> {
    source.sample(column)?.as_ref().map(unpacked).transpose()
}

/// Only the columns whose type leaves something open are looked into.
fn describe(source: &mut dyn Source, index: &FrameIndex, kind: Kind) -> Parsed<Columns> {
    let mut columns = Vec::new();
    for (at, field) in source.schema().fields().iter().enumerate() {
        let name = field.name().clone();
        let is_index = index.columns.contains(&name);
        let mut column = Column {
            content: values::content_of(field.data_type()),
            is_index,
            name,
            is_distinct: false,
        };
        let may_hold_ids = is_index || is_id_like(&column.name) || is_row_index(&column.name, true);
        if (may_hold_ids || column.content == Content::Words)
            && let Some(first) = sample(source, at)?
        {
            column.is_distinct =
                Column::are_distinct((0..first.len()).map(|row| ids::get(&first, row).ok()));
            let cells = (0..first.len())
                .filter(|&row| !is_null(&first, row))
                .filter_map(|row| bytes(&first, row));
            column.content =
                match (column.content, content_of_all(cells.map(|cell| content_of(cell, kind)))) {
                    (Content::Words, lists @ (Content::Lists | Content::WordLists))
                        if !may_hold_ids =>
                    {
                        lists
                    }
                    (Content::Fractions, _) if column.is_distinct => Content::Integers,
                    (content, _) => content,
                };
        }
        columns.push(column);
    }
    Ok(Columns(columns))
}

pub(crate) fn open(
    stream: Stream,
    format: Format,
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    guarded(|| {
        let mut source = source(stream, format)?;
        let index = source.pandas().and_then(|json| FrameIndex::parse(&json)).unwrap_or_default();
        let columns = describe(&mut *source, &index, kind)?;
        // Beside vectors, a first column of text is as often what they were made from.
        let names_rows = |at: usize, is_wide: bool| {
            let Column { name, content, is_distinct, .. } = &columns.0[at];
            let is_prose = usual_names(Kind::Text).contains(&name.as_str()) && name != "word";
            Ok(*content == Content::Words && (is_wide || (*is_distinct && at == 0 && !is_prose)))
        };
        let roles = Roles::assign(&columns, kind, options, names_rows)?;
        let mut reading = roles.reading(&columns, kind);
        let rows = source.rows();
        // The parts of a table each count from their own start, and a slice keeps stale notes.
        let range = index.range.filter(|range| {
            let is_wanted = roles.id.is_none()
                && options.id_column.is_none()
                && !options.is_part
                && (range.is_named || !options.has_no_objects);
            is_wanted && range.is_telling() && rows.is_none_or(|rows| rows == range.len())
        });
        reading.ids = reading.ids.or(range.map(|_| "pandas' index".to_owned()));
        let first = match roles.is_wide {
            true => check_features(&columns, &roles).map(|()| None)?,
            false if roles.objects.is_empty() => None,
            false if kind == Kind::Dense && !is_spelled(&*source, roles.objects[0]) => None,
            false => sample(&mut *source, roles.objects[0])?,
        };
        let decoder = Decoder::new(first.as_ref(), kind, options)?;

        let mut wanted: Vec<_> = roles.objects.iter().copied().chain(roles.id).collect();
        wanted.extend(roles.attributes.iter().map(|role| role.at));
        wanted.sort_unstable();
        wanted.dedup();
        let place = |column: &usize| wanted.partition_point(|other| other < column);
        let attribute = |role: &AttributeRole| {
            AttributeColumn::new(&AttributeRole { at: place(&role.at), ..role.clone() })
        };
        Ok(Box::new(Table {
            attributes: roles.attributes.iter().map(attribute).collect(),
            batches: source.read(&wanted)?,
            id_place: roles.id.as_ref().map(place),
            object_places: roles.objects.iter().map(place).collect(),
            batch: Batch::default(),
            block: Block::default(),
            next_row: 0,
            columns,
            roles,
            range,
            decoder,
            reading,
            rows,
        }) as Box<dyn Parser>)
    })
}

fn is_spelled(source: &dyn Source, column: usize) -> bool {
    values::content_of(source.schema().field(column).data_type()) == Content::Words
}

fn check_features(columns: &Columns, roles: &Roles) -> Parsed<()> {
    let is_number = |at: &&usize| {
        columns.0[**at].holds_numbers() || columns.0[**at].content == Content::Missing
    };
    if let Some(&at) = roles.objects.iter().find(|at| !is_number(at)) {
        let (column, number) = (columns.describe(at), at + 1);
        refuse!(
            "{column} holds no numbers; pass --ignore-column {number} or --id-column {number}, or \
             name the objects' column with --column"
        );
    }
    check_dimensions(roles.objects.len() as u64)
}

/// The ids in the column `id`, or in the only one.
#[cfg(feature = "cli")]
pub(crate) fn read_ids(stream: Stream, format: Format) -> Parsed<Vec<crate::Id>> {
    guarded(|| {
        let source = source(stream, format)?;
        let schema = source.schema();
        let Some(column) = schema.index_of("id").ok().or((schema.fields().len() == 1).then_some(0))
        else {
            refuse!(
                "the table has several columns, and none is named \"id\"; rename that of the ids"
            )
        };
        let mut found = Vec::new();
        for batch in source.read(&[column])? {
            let array = unpacked(batch.map_err(damaged)?.column(0))?;
            (0..array.len()).try_for_each(|row| ids::get(&array, row).map(|id| found.push(id)))?;
        }
        Ok(found)
    })
}

/// The wanted columns of one batch.
#[derive(Default)]
struct Batch {
    ids: Option<ArrayRef>,
    objects: Vec<ArrayRef>,
    attributes: Vec<ArrayRef>,
    rows: std::ops::Range<usize>,
}

/// Some rows of a wide batch.
#[derive(Default)]
struct Block {
    /// Column by column.
    values: Vec<f32>,
    rows: std::ops::Range<usize>,
    /// The first row with a missing value, and the feature that it lacks.
    gap: Option<(usize, usize)>,
}

struct Table {
    batches: Batches,
    /// Within a batch, which has only the wanted columns.
    id_place: Option<usize>,
    object_places: Vec<usize>,
    attributes: Vec<AttributeColumn>,
    batch: Batch,
    block: Block,
    next_row: u64,
    columns: Columns,
    roles: Roles,
    range: Option<Range>,
    decoder: Decoder,
    reading: Reading,
    rows: Option<u64>,
}

impl Table {
    fn take(&mut self, batch: &RecordBatch) -> Parsed<()> {
        let column = |&place: &usize| unpacked(batch.column(place));
        self.block.rows = 0..0;
        self.batch = Batch {
            ids: self.id_place.as_ref().map(column).transpose()?,
            objects: self.object_places.iter().map(column).collect::<Parsed<_>>()?,
            attributes: self.attributes.iter().map(|own| column(&own.at)).collect::<Parsed<_>>()?,
            rows: 0..batch.num_rows(),
        };
        Ok(())
    }

    fn features(&mut self, row: usize) -> Parsed<Object<'static>> {
        let (Batch { objects, rows, .. }, block) = (&self.batch, &mut self.block);
        if !block.rows.contains(&row) {
            // An odd count, since a stride of a power of two would have all columns share a few
            // sets of the cache.
            block.rows = row..rows.end.min(row + ((BLOCK_VALUES / objects.len()) | 1));
            block.values.clear();
            objects.iter().try_for_each(|column| {
                values::extend(column, block.rows.clone(), &mut block.values)
            })?;
            let gaps = objects
                .iter()
                .enumerate()
                .filter_map(|(at, column)| Some((first_null(column, block.rows.clone())?, at)));
            block.gap = gaps.min();
        }
        if let Some((_, feature)) = block.gap.filter(|&(gap, _)| gap == row) {
            let column = self.columns.describe(self.roles.objects[feature]);
            refuse!("{column} has no value; fill it in, or drop the row");
        }
        let at = row - block.rows.start;
        Ok(block
            .values
            .chunks_exact(block.rows.len())
            .map(|column| column[at])
            .collect::<Vec<_>>()
            .into())
    }

    fn row(&mut self) -> Parsed<Option<Item>> {
        let number = self.next_row;
        self.next_row += 1;
        let row = loop {
            if let Some(row) = self.batch.rows.next() {
                break row;
            }
            self.batch = Batch::default();
            match self.batches.next() {
                Some(batch) => self.take(&batch.map_err(damaged)?)?,
                None if self.rows.is_some_and(|rows| rows != number) => {
                    return Err(damaged("rows are missing"));
                }
                None if self.range.is_some_and(|range| range.len() != number) => {
                    refuse!("pandas' index is for another number of rows; pass --id-column none")
                }
                None => return Ok(None),
            }
        };
        let id = match &self.batch.ids {
            Some(array) => Some(ids::get(array, row)?),
            None => self.range.map(|range| ids::of_integer(range.get(number))),
        };
        let object = if self.roles.is_wide {
            self.features(row)?
        } else if self.roles.objects.is_empty() {
            "".into()
        } else {
            self.decoder.object(&self.batch.objects, row)?
        };
        Ok(Some((id, object)))
    }
}

impl Parser for Table {
    fn next(&mut self) -> Parsed<Option<Item>> {
        guarded(|| self.row())
    }

    fn attributes(&mut self) -> Parsed<Named> {
        let row = self.batch.rows.start - 1;
        let mut arrays = self.batch.attributes.iter();
        guarded(|| {
            named(&mut self.attributes, |column| {
                arrays.next().map_or(Ok(Value::Null), |array| attributes::get(array, row, column))
            })
        })
    }

    fn position(&self) -> u64 {
        self.next_row.saturating_sub(1)
    }

    fn unit(&self) -> Unit {
        Unit::Row
    }

    fn rows(&self) -> Option<u64> {
        self.rows
    }

    fn reading(&self) -> Reading {
        self.decoder.noted_in(self.reading.clone())
    }
}
