//! Decides which columns hold the objects, which the ids, which attributes, and which are left out.
//!
//! The options decide first, then the index's first input, the names and the content. Where a row
//! of numbers is the object, a column of words that is not the ids stays a feature, so that the
//! parser reports it and no column of data vanishes unasked.

use std::collections::HashSet;

use super::attributes::{self, AttributeRole};
use super::columns::{Column, Columns, Content};
use super::names::{is_id_like, is_row_index, may_name_strings, usual_names};
use super::stated::Stated;
use crate::Kind;
use crate::input::fault::{Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::input::reading::{Reading, counted, list};
use crate::input_defaults::{AttributeDefaults, ColumnDefaults, InputDefaults};

#[derive(Clone, Default)]
pub(crate) struct Roles {
    pub id: Option<usize>,
    /// Whether the ids' column, or that there is none, was settled before the content was seen.
    pub is_id_stated: bool,
    /// The columns that make the object, in its order.
    pub objects: Vec<usize>,
    /// Whether each of them holds one value of it, rather than one of them all of it.
    pub is_wide: bool,
    /// Whether they are a sparse vector's indices and values.
    pub is_pair: bool,
    /// Whether they are all the columns without another role.
    is_rest: bool,
    pub attributes: Vec<AttributeRole>,
    warnings: Vec<String>,
}

/// For a format without columns, where a flag that names one would be dropped in silence.
pub(crate) fn check_no_column_flags(options: &ReadOptions, what: &str) -> Parsed<()> {
    match options.column_flag() {
        _ if options.has_no_objects => {
            refuse!(
                "{what} has no columns; give the attributes as CSV, TSV, JSON, Parquet or Arrow"
            )
        }
        Some("--attribute") => refuse!(
            "--attribute cannot apply, since {what} has no columns; give a table of them with \
             --attributes"
        ),
        Some(flag) => {
            refuse!("{flag} cannot apply, since {what} has no columns to choose from; leave it out")
        }
        None => Ok(()),
    }
}

/// The decision as far as it has come.
struct Table<'a> {
    columns: &'a Columns,
    kind: Kind,
    /// The columns of row numbers.
    indexes: Vec<usize>,
    /// The others that no flag has taken.
    free: Vec<usize>,
}

impl Roles {
    /// `names_rows` is asked about the first free column if nothing else gives ids, and is told
    /// whether the table is wide. What shows that such a column holds ids depends on the format.
    pub fn assign(
        columns: &Columns,
        kind: Kind,
        options: &ReadOptions,
        names_rows: impl FnOnce(usize, bool) -> Parsed<bool>,
    ) -> Parsed<Self> {
        if options.has_no_objects {
            let (id, attributes) = attributes::alone(columns, options)?;
            return Ok(Self { id, attributes, ..Self::default() });
        }
        let attributes = attributes::beside_objects(columns, options)?;
        // A file of queries may have its objects under the name of one of the index's attributes.
        let is_attribute = |at: usize| {
            let may_hold_objects =
                || usual_names(kind).iter().any(|name| columns.find(name) == Some(at));
            attributes.iter().any(|role| {
                role.at == at && (role.is_asked || !(columns.len() == 1 || may_hold_objects()))
            })
        };
        let Stated { objects, id, ignored } = Stated::new(columns, options)?;
        let is_open = |at| {
            !ignored.contains(&at)
                && Some(Some(at)) != id
                && !objects.contains(&at)
                && !is_attribute(at)
        };
        let mut table = Table::new(columns, kind, is_open);
        let is_id_stated = id.is_some();
        let objects =
            if objects.is_empty() { table.whole_objects(!is_id_stated)? } else { objects };
        table.free.retain(|at| !objects.contains(at));
        let is_rest = objects.is_empty();
        let id = id.map_or_else(|| table.infer_id(is_rest, names_rows), Ok)?;
        table.free.retain(|&at| Some(at) != id);

        let all = |test: fn(&Column) -> bool| objects.iter().all(|&at| test(&columns.0[at]));
        let is_pair = matches!(objects[..], [first, _] if all(|it| it.content == Content::Lists)
            && (kind == Kind::Sparse || (kind == Kind::Set && columns.find("indices") == Some(first))));
        let are_strings = matches!(kind, Kind::Text | Kind::Bytes);
        let is_wide = is_rest || (objects.len() > 1 && !are_strings && all(Column::holds_numbers));
        let mut roles = Self {
            id,
            is_id_stated,
            objects,
            is_wide,
            is_pair,
            is_rest,
            attributes,
            warnings: Vec::new(),
        };
        if options.all_attributes {
            let taken = table.free.extract_if(.., |&mut at| match columns.0[at].content {
                Content::Words | Content::WordLists | Content::Times => true,
                Content::Integers | Content::Fractions | Content::Missing => !is_rest,
                Content::Lists | Content::Blobs | Content::Other => false,
            });
            roles
                .attributes
                .extend(taken.map(|at| AttributeRole::new(at, columns.name(at), options)));
        }
        if is_rest {
            roles.take_features(table, options)?;
        }
        Ok(roles)
    }

    fn take_features(&mut self, table: Table, options: &ReadOptions) -> Parsed<()> {
        let Table { columns, mut free, .. } = table;
        // Spreadsheets pad a table with empty columns, and pandas writes one of NaN as empty.
        let is_filled = |&at: &usize| columns.0[at].content != Content::Missing;
        let filled = free.iter().rposition(is_filled).map_or(free.len(), |last| last + 1);
        for at in free.drain(filled..).filter(|&at| !columns.name(at).is_empty()) {
            let column = columns.describe(at);
            self.warnings
                .push(format!("{column} has no values in the first rows, and is left out"));
        }
        if free.is_empty() {
            refuse!("no column is left for the numbers; check --id-column and --delimiter");
        }
        let is_label = |name: &str| {
            let labels = ["label", "target", "class"];
            labels.iter().any(|label| name.eq_ignore_ascii_case(label))
                || (is_id_like(name) && options.id_column.as_deref() != Some("none"))
        };
        for &at in free.iter().filter(|&&at| is_label(columns.name(at))) {
            let (column, number) = (columns.describe(at), at + 1);
            let advice = format!("if it is none, pass --ignore-column {number}");
            self.warnings.push(format!("{column} is taken as a feature; {advice}"));
        }
        self.objects = free;
        Ok(())
    }

    /// Whether a row's first cell is a name or an attribute, and so may start as a comment does.
    pub fn starts_with_text(&self) -> bool {
        self.id == Some(0) || self.attributes.iter().any(|role| role.at == 0)
    }

    /// The decision in words.
    pub fn reading(&self, columns: &Columns, kind: Kind) -> Reading {
        let labels =
            |places: &[usize]| places.iter().map(|&at| columns.label(at)).collect::<Vec<_>>();
        let objects = match self.objects[..] {
            [] if self.attributes.is_empty() && self.id.is_none() => return Reading::default(),
            [] => String::new(),
            [only] if self.is_wide => format!("1 feature, {}", columns.label(only)),
            [first, .., last] if self.is_wide => {
                let count = counted(self.objects.len() as u64, "feature");
                format!("{count}, {} to {}", columns.label(first), columns.label(last))
            }
            _ => format!("{kind}s from {}", labels(&self.objects).join(" and ")),
        };
        let attributes = self.attributes.iter().map(|role| role.at);
        let taken: HashSet<_> =
            self.objects.iter().copied().chain(self.id).chain(attributes).collect();
        let is_padding =
            |at: usize| columns.name(at).is_empty() && columns.0[at].content == Content::Missing;
        let left: Vec<_> =
            (0..columns.len()).filter(|&at| !taken.contains(&at) && !is_padding(at)).collect();
        let keys = |places: &[usize]| places.iter().map(|&at| columns.key(at)).collect();
        let roles = Some(ColumnDefaults {
            layout: Some(columns.layout()),
            objects: if self.is_rest { Vec::new() } else { keys(&self.objects) },
            id: self.id.map(|at| columns.key(at)),
            ignored: keys(&left),
        });
        let names = || self.objects.iter().map(|&at| columns.name(at));
        let are_named = self.is_wide
            && Column::are_distinct(names().map(|name| (!name.is_empty()).then_some(name)));
        Reading {
            ids: self.id.map(|at| columns.label(at)),
            objects: Some(objects).filter(|said| !said.is_empty()),
            attributes: self
                .attributes
                .iter()
                .map(|role| {
                    (
                        role.name.clone(),
                        role.value_type.filter(|_| role.is_asked && role.defaults.declared),
                    )
                })
                .collect(),
            features: if are_named { names().map(str::to_owned).collect() } else { Vec::new() },
            ignored: labels(&left),
            warnings: self.warnings.clone(),
            defaults: InputDefaults {
                columns: roles,
                attributes: self
                    .attributes
                    .iter()
                    .map(|role| {
                        (
                            role.name.clone(),
                            AttributeDefaults {
                                declared: role.defaults.declared,
                                ..Default::default()
                            },
                        )
                    })
                    .collect(),
                ..InputDefaults::default()
            },
            ..Reading::default()
        }
    }
}

impl<'a> Table<'a> {
    fn new(columns: &'a Columns, kind: Kind, is_open: impl Fn(usize) -> bool) -> Self {
        let mut table = Self { columns, kind, indexes: Vec::new(), free: Vec::new() };
        let have_names = columns.have_names();
        let mut is_leading = true;
        for (at, column) in columns.0.iter().enumerate() {
            // The empty columns to the left of a table in a spreadsheet.
            if is_leading && column.name.is_empty() && column.content == Content::Missing {
                continue;
            }
            let may_be_index = is_leading && (at == 0 || !column.name.is_empty());
            let is_index =
                column.is_index || (have_names && is_row_index(&column.name, may_be_index));
            is_leading &= is_index;
            if is_open(at) {
                if is_index { table.indexes.push(at) } else { table.free.push(at) }
            }
        }
        table
    }

    fn free_where(&self, test: impl Fn(&Column) -> bool) -> Vec<usize> {
        self.free.iter().copied().filter(|&at| test(&self.columns.0[at])).collect()
    }

    fn with_usual_name(&self, among: &[usize]) -> Option<usize> {
        let mut found = usual_names(self.kind).iter().filter_map(|name| self.columns.find(name));
        found.find(|at| among.contains(at))
    }

    fn ask_for_column<T>(&self, among: &[usize]) -> Parsed<T> {
        let labels: Vec<_> = among.iter().map(|&at| self.columns.label(at)).collect();
        refuse!(
            "cannot tell which of {} holds the {}s; name it with --column",
            list(&labels),
            self.kind
        )
    }

    /// The column whose cells are whole objects, or those of a sparse vector's indices and values.
    /// None if the table is wide.
    fn whole_objects(&self, infers_id: bool) -> Parsed<Vec<usize>> {
        use Content::{Blobs, Lists, Missing, WordLists, Words};
        if matches!(self.kind, Kind::Text | Kind::Bytes) {
            return self.strings(infers_id).map(|column| vec![column]);
        }
        let lists = self.free_where(|column| match (column.content, self.kind) {
            (Lists, _) | (WordLists, Kind::Set) => true,
            (Blobs, Kind::Set | Kind::Bits) => !is_id_like(&column.name),
            _ => false,
        });
        let list_named = |name| self.columns.find(name).filter(|at| lists.contains(at));
        if let (Kind::Sparse | Kind::Set, Some(indices), Some(values)) =
            (self.kind, list_named("indices"), list_named("values"))
        {
            return Ok(vec![indices, values]);
        }
        // A flaw in the first cells of the right column should be reported there.
        let unread = self.free_where(|column| {
            matches!(column.content, Words | Blobs | Missing)
                || (column.content == Content::Other && self.kind == Kind::Sparse)
        });
        let has_numbers =
            !self.free_where(|c| c.holds_numbers() && !is_id_like(&c.name)).is_empty();
        let words = self.free_where(|column| column.content == Words && !is_id_like(&column.name));
        Ok(match (self.with_usual_name(&lists), &lists[..], &words[..]) {
            (Some(column), ..) | (None, &[column], _) => vec![column],
            (None, [_, _, ..], _) => return self.ask_for_column(&lists),
            _ if self.kind == Kind::Signature => return self.ask_for_column(&self.free),
            _ if has_numbers && self.kind == Kind::Dense => Vec::new(),
            (.., &[column]) if self.kind == Kind::Set && !has_numbers => vec![column],
            _ => self.with_usual_name(&unread).into_iter().collect(),
        })
    }

    fn strings(&self, infers_id: bool) -> Parsed<usize> {
        let fitting = self.free_where(|column| match column.content {
            Content::Words | Content::Blobs => true,
            content => content == Content::Lists && self.kind == Kind::Bytes,
        });
        let unlike_ids: Vec<_> =
            fitting.iter().copied().filter(|&at| !is_id_like(self.columns.name(at))).collect();
        match (self.with_usual_name(&self.free), &self.free[..], &unlike_ids[..]) {
            (Some(column), ..) | (None, &[column], _) => Ok(column),
            // Two bare columns are an id and its string.
            (None, &[_, column], _) if infers_id && !self.columns.have_names() => Ok(column),
            (None, _, &[column]) => Ok(column),
            (None, [], _) => refuse!("no column is left for the strings; check --id-column"),
            _ => self.ask_for_column(if fitting.is_empty() { &self.free } else { &fitting }),
        }
    }

    fn infer_id(
        &self,
        is_wide: bool,
        names_rows: impl FnOnce(usize, bool) -> Parsed<bool>,
    ) -> Parsed<Option<usize>> {
        let column = |at: usize| &self.columns.0[at];
        let may_be_id = |at: usize| {
            column(at).is_distinct && !matches!(column(at).content, Content::Times | Content::Other)
        };
        let first = self.free.first().copied();
        let index = self.indexes.iter().copied().find(|&at| may_be_id(at));
        let id_like = self.free_where(|column| {
            is_id_like(&column.name)
                && matches!(column.content, Content::Integers | Content::Words | Content::Blobs)
        });
        let distinct: Vec<_> = id_like.iter().copied().filter(|&at| may_be_id(at)).collect();
        let has_own_index = index.is_some_and(|at| {
            column(at).content == Content::Words || !is_row_index(&column(at).name, true)
        });
        // In a wide table words can be nothing else, as with MALLET's number and name.
        let words = first.filter(|&at| is_wide && column(at).content == Content::Words);
        match distinct[..] {
            _ if has_own_index => return Ok(index),
            [only] => return Ok(Some(only)),
            _ if !self.indexes.is_empty() && words.is_some_and(may_be_id) => return Ok(words),
            _ if index.is_some() => return Ok(index),
            _ => {}
        }
        if let Some(&at) = self.indexes.first().filter(|&&at| column(at).name.is_empty()) {
            // Whatever is wrong with these is for the parser or the index to say.
            return Ok(Some(at));
        }
        if let Some(&at) = id_like.first().filter(|_| is_wide && words.is_none()) {
            refuse!(
                "{} may hold the ids, a feature or neither; pass --id-column {number}, --id-column \
                 none or --ignore-column {number}",
                self.columns.describe(at),
                number = at + 1
            );
        }
        let Some(first) = first else { return Ok(None) };
        let is_alone = !is_wide && self.free == [0];
        let is_id = match self.kind {
            Kind::Text | Kind::Bytes if !is_alone || !may_name_strings(&column(first).name) => {
                false
            }
            // As a database dumps a key and its vector.
            _ if is_alone
                && column(first).name.is_empty()
                && column(first).content == Content::Integers =>
            {
                may_be_id(first)
            }
            _ => names_rows(first, is_wide)?,
        };
        Ok(is_id.then_some(first))
    }
}
