//! Gives the columns their roles, and reads batches as rows.

use arrow_array::{ArrayRef, RecordBatch};

use super::batches::{Batches, Source, Warning, damaged};
use super::objects::{Decoder, FILL_NULLS};
use super::pandas::{FrameIndex, Range};
use super::values::{self, bytes, first_null, integer, is_null, unpacked};
use super::{attributes, ids};
use crate::input::convert::join;
use crate::input::fault::{Parsed, guarded, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Parser, Unit};
use crate::input::reading::Reading;
use crate::input::roles::{
    AttributeRole, Column, Columns, Content, Roles, is_id_like, is_row_index, usual_names,
};
use crate::input::size::check_dimensions;

use crate::input::text::attribute_cell::{AttributeColumn, Named, named};
use crate::input::text::cell::{content_of, content_of_all};
use crate::{Kind, Object, Value, ValueType};

/// The values of a wide table that are turned into rows at a time, which stay in the cache.
const BLOCK_VALUES: usize = 64 << 10;

fn sample(source: &mut dyn Source, column: usize) -> Parsed<Option<ArrayRef>> {
    source.sample(column)?.as_ref().map(unpacked).transpose()
}

/// Only the columns whose type leaves something open are looked into.
fn describe(source: &mut dyn Source, index: &FrameIndex, kind: Kind) -> Parsed<Columns> {
    let mut columns = Vec::new();
    for (at, field) in source.schema().fields().iter().enumerate() {
        let name = field.name().clone();
        let is_index = index.columns.contains(&name);
        let mut column =
            Column { content: values::content_of_field(field), is_index, name, is_distinct: false };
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

pub(super) fn wanted_columns(source: Box<dyn Source>, wanted: &[usize]) -> Parsed<Batches> {
    for field in wanted.iter().map(|&at| source.schema().field(at).clone()) {
        if let Some(name) = values::opaque_type(&field) {
            refuse!(
                "column {:?} has the type {name}, which is not read; convert it to times or texts",
                field.name()
            );
        }
    }
    source.read(wanted)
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

pub(super) struct Table {
    batches: Batches,
    /// Within a batch, which has only the wanted columns.
    id_place: Option<usize>,
    object_places: Vec<usize>,
    attributes: Vec<AttributeColumn>,
    batch: Batch,
    block: Block,
    next_row: u64,
    /// The number that messages give the first row.
    pub first_row: u64,
    pub counts_are_members: bool,
    pub warning: Warning,
    columns: Columns,
    pub roles: Roles,
    range: Option<Range>,
    /// One for each column of objects, or one for a pair.
    decoders: Vec<Decoder>,
    kind: Kind,
    pub reading: Reading,
    rows: Option<u64>,
}

impl Table {
    pub fn open(mut source: Box<dyn Source>, kind: Kind, options: &ReadOptions) -> Parsed<Self> {
        let (index, rows) = (FrameIndex::of(&*source).unwrap_or_default(), source.rows());
        let mut columns = describe(&mut *source, &index, kind)?;
        // A slice of a table keeps stale notes. Row numbers start anew in each of a table's parts.
        let range = index.range.filter(|range| {
            let are_row_numbers = range.name.as_ref().is_none_or(|name| is_row_index(name, true));
            let is_unwanted = are_row_numbers
                && (options.is_part || options.has_no_objects && range.name.is_none());
            range.is_telling() && !is_unwanted && rows.is_none_or(|rows| rows == range.len())
        });
        // A named index that only counts has no column in the file, but a role as if it had.
        let stored = columns.len();
        let name =
            range.as_ref().and_then(|it| it.name.clone()).filter(|it| columns.find(it).is_none());
        columns.0.extend(name.map(|name| Column {
            name,
            content: Content::Integers,
            is_distinct: true,
            is_index: true,
        }));
        // Beside vectors, a first column of text is as often what they were made from.
        let names_rows = |at: usize, is_wide: bool| {
            let Column { name, content, is_distinct, .. } = &columns.0[at];
            let is_prose = usual_names(Kind::Text).contains(&name.as_str()) && name != "word";
            Ok(*content == Content::Words && (is_wide || (*is_distinct && at == 0 && !is_prose)))
        };
        let roles = Roles::assign(&columns, kind, options, names_rows)?;
        let range =
            range.filter(|_| roles.id.map_or(options.id_column.is_none(), |at| at == stored));
        let mut reading = roles.reading(&columns, kind);
        reading.ids = reading.ids.or(range.as_ref().map(|_| "pandas' index".to_owned()));

        let id = roles.id.filter(|&at| at < stored);
        let mut wanted: Vec<_> = roles.objects.iter().copied().chain(id).collect();
        wanted.extend(roles.attributes.iter().map(|role| role.at));
        wanted.sort_unstable();
        wanted.dedup();
        if wanted.last() == Some(&stored) {
            refuse!(
                "{} is pandas' index, which gives only ids; call reset_index()",
                columns.label(stored)
            );
        }
        let place = |column: &usize| wanted.partition_point(|other| other < column);
        let mut attributes = Vec::new();
        for role in &roles.attributes {
            let mut column =
                AttributeColumn::new(&AttributeRole { at: place(&role.at), ..role.clone() });
            let may_spell_times =
                options.time_format.is_some() || role.value_type == Some(ValueType::Time);
            if may_spell_times && let Some(first) = sample(&mut *source, role.at)? {
                column.detect_times(&Vec::from_iter(
                    (0..first.len()).filter_map(|row| attributes::text(&first, row)),
                ));
            }
            attributes.push(column);
        }
        let mut decoders = Vec::new();
        if roles.is_wide {
            check_features(&columns, &roles)?;
        }
        for &at in roles.objects.iter().filter(|_| !roles.is_wide) {
            let needs_sample = kind != Kind::Dense || is_spelled(&*source, at);
            let first = if needs_sample { sample(&mut *source, at)? } else { None };
            decoders.push(Decoder::new(first.as_ref(), kind, options)?);
        }
        let (batch, block, warning) = Default::default();
        Ok(Self {
            batches: wanted_columns(source, &wanted)?,
            id_place: id.as_ref().map(place),
            object_places: roles.objects.iter().map(place).collect(),
            next_row: 0,
            first_row: 0,
            counts_are_members: false,
            attributes,
            batch,
            block,
            warning,
            columns,
            roles,
            range,
            decoders,
            kind,
            reading,
            rows,
        })
    }

    /// The object of a row of the current batch.
    fn object(&mut self, row: usize) -> Parsed<Object<'static>> {
        let (columns, kind) = (&self.batch.objects, self.kind);
        match &mut self.decoders[..] {
            [] if self.roles.is_wide => Ok(self
                .features(row)?
                .into_kind(if self.counts_are_members { Kind::Sparse } else { Kind::Dense })?),
            [only] => only.object(columns, row),
            [first, _] if self.roles.is_pair => first.object(columns, row),
            decoders => {
                // A missing part of a string or of a set is an empty one, as it is in CSV.
                let cells = decoders
                    .iter_mut()
                    .zip(columns)
                    .filter(|(_, column)| kind == Kind::Dense || !is_null(column, row));
                join(
                    cells.map(|(decoder, column)| match integer(column, row) {
                        Some(number) if kind == Kind::Text => Ok(number.to_string().into()),
                        _ => decoder.object(std::slice::from_ref(column), row),
                    }),
                    kind,
                )
            }
        }
    }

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
            refuse!("{column} has no value; {FILL_NULLS}");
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
                Some(batch) => self.take(&batch?)?,
                None if self.rows.is_some_and(|rows| rows != number) => {
                    return Err(damaged("rows are missing"));
                }
                None if self.range.as_ref().is_some_and(|range| range.len() != number) => {
                    refuse!("pandas' index is for another number of rows; pass --id-column none")
                }
                None => return Ok(None),
            }
        };
        let id = match &self.batch.ids {
            Some(array) => Some(ids::get(array, row)?),
            None => self.range.as_ref().map(|range| ids::of_integer(range.get(number))),
        };
        Ok(Some((id, self.object(row)?)))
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
        self.first_row + self.next_row.saturating_sub(1)
    }

    fn unit(&self) -> Unit {
        Unit::Row
    }

    fn rows(&self) -> Option<u64> {
        self.rows
    }

    fn reading(&self) -> Reading {
        let mut reading = self.reading.clone();
        reading.warnings.extend(self.warning.get().cloned());
        let reading = self.attributes.iter().fold(reading, |reading, it| it.noted_in(reading));
        self.decoders.iter().fold(reading, |reading, it| it.noted_in(reading))
    }
}
