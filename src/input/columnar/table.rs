//! Assigns roles to the columns, and reads record batches as rows.

use arrow_array::{ArrayRef, RecordBatch};

use super::objects::{Decoder, FILL_NULLS};
use super::scalars::{self, attribute};
use super::source::{Batches, FrameIndex, Range, Source, Warning, damaged};
use super::values::{self, bytes, first_null, integer, is_null, unpacked};
use crate::input::convert::{check_dimensions, join};
use crate::input::fault::{Parsed, guarded, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Named, Parser, Reading, Unit};
use crate::input::roles::{
    AttributeRole, Column, Columns, Content, Roles, is_id_like, is_row_index, usual_names,
};
use crate::input::text::attribute_cell::AttributeColumn;
use crate::input::text::cell::{content_of, content_of_all};
use crate::{Kind, Object, ValueType};

/// How many values of a wide table are transposed at a time: 256 KiB, which stays in the cache.
const BLOCK_VALUES: usize = 64 << 10;

fn sample(source: &mut dyn Source, column: usize) -> Parsed<Option<ArrayRef>> {
    source.sample(column)?.as_ref().map(unpacked).transpose()
}

/// Describes the columns. Only those whose type does not settle their role are sampled.
fn describe(source: &mut dyn Source, index: &FrameIndex, kind: Kind) -> Parsed<Columns> {
    let mut columns = Vec::new();
    for (at, field) in source.schema().fields().iter().enumerate() {
        let mut column = Column::new(field.name(), values::content_of_field(field), false);
        column.is_index = index.columns.contains(&column.name);
        let may_hold_ids =
            column.is_index || is_id_like(&column.name) || is_row_index(&column.name, true);
        if (may_hold_ids || column.content == Content::Words)
            && let Some(first) = sample(source, at)?
        {
            let rows = 0..first.len();
            let ids = rows.clone().map(|row| scalars::id(&first, row).ok());
            column.is_distinct = Column::are_distinct(ids);
            let cells = rows.filter(|&row| !is_null(&first, row)).flat_map(|at| bytes(&first, at));
            let found = content_of_all(cells.map(|cell| content_of(cell, kind)));
            column.content = match (column.content, found) {
                (Content::Words, Content::Lists | Content::WordLists) if !may_hold_ids => found,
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

fn check_features(columns: &Columns, roles: &Roles) -> Parsed<()> {
    let is_number = |column: &Column| column.holds_numbers() || column.content == Content::Missing;
    if let Some(&at) = roles.objects.iter().find(|&&at| !is_number(&columns.0[at])) {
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
    /// The values in column-major order.
    values: Vec<f32>,
    rows: std::ops::Range<usize>,
    /// The first row with a missing value, and the feature that it lacks.
    gap: Option<(usize, usize)>,
}

pub(super) struct Table {
    batches: Batches,
    /// A place is a position in a batch, which has only the wanted columns.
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
    /// One decoder for each object column. A pair of indices and values uses the first.
    decoders: Vec<Decoder>,
    kind: Kind,
    pub reading: Reading,
    rows: Option<u64>,
}

impl Table {
    pub fn open(mut source: Box<dyn Source>, kind: Kind, options: &ReadOptions) -> Parsed<Self> {
        let (index, rows) = (FrameIndex::of(&*source).unwrap_or_default(), source.rows());
        let mut columns = describe(&mut *source, &index, kind)?;
        // Sliced tables keep stale metadata, and row numbers restart in each part of a table.
        let range = index.range.filter(|range| {
            let are_row_numbers = range.name.as_ref().is_none_or(|name| is_row_index(name, true));
            let is_unwanted = are_row_numbers
                && (options.is_part || options.has_no_objects && range.name.is_none());
            range.is_telling() && !is_unwanted && rows.is_none_or(|rows| rows == range.len())
        });
        // A named `RangeIndex` is not stored in the file, but gets a role like any other column.
        let stored = columns.len();
        let name =
            range.as_ref().and_then(|it| it.name.clone()).filter(|it| columns.find(it).is_none());
        let index = name.map(|name| Column::new(&name, Content::Integers, true));
        columns.0.extend(index.map(|column| Column { is_index: true, ..column }));
        // A first text column beside vectors is often the text that they embed, and not an id.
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
            let label = columns.label(stored);
            refuse!("{label} is pandas' index, which gives only ids; call reset_index()");
        }
        let place = |column: &usize| wanted.partition_point(|other| other < column);
        let mut attributes = Vec::new();
        for role in &roles.attributes {
            let mut column =
                AttributeColumn::new(&AttributeRole { at: place(&role.at), ..role.clone() });
            let may_spell_times =
                options.time_format.is_some() || role.value_type == Some(ValueType::Time);
            if may_spell_times && let Some(first) = sample(&mut *source, role.at)? {
                let texts = (0..first.len()).filter_map(|row| scalars::text(&first, row));
                column.detect_times(&texts.collect::<Vec<_>>());
            }
            attributes.push(column);
        }
        let mut decoders = Vec::new();
        if roles.is_wide {
            check_features(&columns, &roles)?;
        }
        for &at in roles.objects.iter().filter(|_| !roles.is_wide) {
            let content = values::content_of(source.schema().field(at).data_type());
            let needs_sample = kind != Kind::Dense || content == Content::Words;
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
            [] if self.roles.is_wide => {
                let kind = if self.counts_are_members { Kind::Sparse } else { Kind::Dense };
                Ok(self.features(row)?.into_kind(kind)?)
            }
            [only] => only.object(columns, row),
            [first, _] if self.roles.is_pair => first.object(columns, row),
            decoders => {
                // A missing part of a string or of a set counts as empty, as it does in CSV.
                let cells = decoders.iter_mut().zip(columns);
                let cells = cells.filter(|(_, cell)| kind == Kind::Dense || !is_null(cell, row));
                let objects = cells.map(|(decoder, column)| match integer(column, row) {
                    Some(number) if kind == Kind::Text => Ok(number.to_string().into()),
                    _ => decoder.object(std::slice::from_ref(column), row),
                });
                join(objects, kind)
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
            // Use an odd row count: a power-of-two stride maps all columns to a few cache sets.
            block.rows = row..rows.end.min(row + ((BLOCK_VALUES / objects.len()) | 1));
            block.values.clear();
            for column in objects {
                values::extend(column, block.rows.clone(), &mut block.values)?;
            }
            let gap = |(column, at)| Some((first_null(column, block.rows.clone())?, at));
            block.gap = objects.iter().map(AsRef::as_ref).zip(0..).filter_map(gap).min();
        }
        if let Some((_, feature)) = block.gap.filter(|&(gap, _)| gap == row) {
            let column = self.columns.describe(self.roles.objects[feature]);
            refuse!("{column} has no value; {FILL_NULLS}");
        }
        let at = row - block.rows.start;
        let columns = block.values.chunks_exact(block.rows.len());
        Ok(columns.map(|column| column[at]).collect::<Vec<_>>().into())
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
            Some(array) => Some(scalars::id(array, row)?),
            None => self.range.as_ref().map(|range| scalars::of_integer(range.get(number))),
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
        let each = self.attributes.iter_mut().zip(&self.batch.attributes);
        let named = each.map(|(it, array)| Ok((it.name.clone(), attribute(array, row, it)?)));
        guarded(|| named.collect())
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
