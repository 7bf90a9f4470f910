//! The columns that a table is partitioned by, whose values are in its folders' names: `year=2024`.

use std::path::{Path, PathBuf};

use percent_encoding::percent_decode;

use super::fault::Parsed;
use super::options::ReadOptions;
use super::reading::Reading;
use super::roles::AttributeRole;
use super::text::attribute_cell::{AttributeColumn, DecimalMark, Named};
use crate::Attribute;

/// How Hive, Spark and Arrow spell a missing value.
const MISSING: &[u8] = b"__HIVE_DEFAULT_PARTITION__";

/// The partition columns that are attributes, and their values for the current file.
#[derive(Default)]
pub(super) struct Partitions {
    columns: Vec<(AttributeRole, AttributeColumn)>,
    values: Named,
}

/// The name and the value of each folder above `path` that has both, from the innermost on.
fn pairs(path: &Path) -> impl Iterator<Item = (String, Vec<u8>)> {
    path.iter().rev().skip(1).filter_map(|folder| {
        let (name, value) = folder.to_str()?.split_once('=')?;
        let value = percent_decode(value.as_bytes()).filter(|_| value.as_bytes() != MISSING);
        Some((percent_decode(name.as_bytes()).decode_utf8_lossy().into(), value.collect()))
    })
}

fn cell(path: &Path, name: &str) -> Vec<u8> {
    pairs(path).find(|(own, _)| own.eq_ignore_ascii_case(name)).unwrap_or_default().1
}

impl Partitions {
    /// The files may have these columns too, so they move from the required attributes of
    /// `options` to its schema.
    pub fn new(files: &[PathBuf], options: &mut ReadOptions) -> Self {
        let mut columns = Vec::new();
        for (name, _) in files.iter().take(1).flat_map(|path| pairs(path)) {
            let mut role = AttributeRole::new(0, &name, options);
            let asked =
                options.attribute_columns.extract_if(.., |it| it.0.eq_ignore_ascii_case(&name));
            asked.for_each(|(_, value_type)| role.declare(value_type));
            if !options.schema.iter().any(|known| known.name == role.name) {
                if !role.is_asked && !options.all_attributes {
                    continue;
                }
                options
                    .schema
                    .push(Attribute { name: role.name.clone(), value_type: role.value_type });
            }
            let cells: Vec<_> = files.iter().map(|path| cell(path, &name)).collect();
            let column = AttributeColumn::of_cells(
                &role,
                cells.iter().map(Vec::as_slice),
                DecimalMark::Point,
            );
            columns.push((role, column));
        }
        Self { columns, values: Named::new() }
    }

    pub fn enter(&mut self, path: &Path) -> Parsed<()> {
        let values = self.columns.iter_mut().map(|(role, column)| {
            Ok((column.name.clone(), column.parse(&cell(path, &role.name))?))
        });
        values.collect::<Parsed<_>>().map(|values| self.values = values)
    }

    /// A row's own value goes first, unless the folder's has a type that the user gave.
    pub fn add_to(&self, named: &mut Named) {
        for ((role, _), (name, value)) in self.columns.iter().zip(&self.values) {
            match named.iter_mut().find(|(own, _)| own == name) {
                Some((_, own)) if role.defaults.declared => *own = value.clone(),
                Some(_) => {}
                None => named.push((name.clone(), value.clone())),
            }
        }
    }

    pub fn noted_in(&self, reading: Reading) -> Reading {
        self.columns.iter().fold(reading, |mut reading, (role, column)| {
            reading.attributes.retain(|(name, _)| *name != role.name);
            reading.attributes.push((role.name.clone(), role.value_type));
            column.noted_in(reading)
        })
    }
}
