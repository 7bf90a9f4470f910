//! Decides which columns hold the objects, the ids and the attributes, and which are ignored.
//!
//! The options decide first, then the index's first input, then names and content. In a wide table
//! (one number per column), a text column other than the ids stays a feature, so that the parser
//! reports it and no column is dropped silently.

use std::collections::HashSet;

use super::attributes::{self, AttributeRole};
use super::columns::{
    Column, Columns, Content, ID_NAMES, is_id_like, is_row_index, may_name_strings, usual_names,
};
use crate::Kind;
use crate::input::fault::{Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::{Reading, counted, list};
use crate::input_defaults::{ColumnDefaults, ColumnKey};

#[derive(Clone, Default)]
pub(crate) struct Roles {
    pub id: Option<usize>,
    /// Whether the id column, or its absence, was decided without looking at the content.
    pub is_id_stated: bool,
    /// The columns that make up the object, in order.
    pub objects: Vec<usize>,
    /// Whether each object column holds one value of the object, instead of a whole object.
    pub is_wide: bool,
    /// Whether the object columns are a sparse vector's indices and values.
    pub is_pair: bool,
    /// Whether the object columns are simply all columns without another role.
    is_rest: bool,
    pub attributes: Vec<AttributeRole>,
    warnings: Vec<String>,
}

/// Rejects column flags for a format without columns, where they would be ignored silently.
pub(crate) fn check_no_column_flags(options: &ReadOptions, what: &str) -> Parsed<()> {
    match options.column_flag() {
        _ if options.has_no_objects => {
            refuse!("{what} has no columns; give attributes as CSV, TSV, JSON, Parquet or Arrow")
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

/// The columns that have no role yet.
struct Table<'a> {
    columns: &'a Columns,
    kind: Kind,
    /// The columns of row numbers.
    indexes: Vec<usize>,
    /// The other columns that no flag has claimed.
    free: Vec<usize>,
}

impl Roles {
    /// If nothing else gives ids, `names_rows(column, is_wide)` is asked whether the first free
    /// column holds them, since the evidence for that depends on the format.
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
        let starts_with_indices =
            kind == Kind::Set && columns.find("indices") == objects.first().copied();
        let is_pair = objects.len() == 2
            && all(|it| it.content == Content::Lists)
            && (kind == Kind::Sparse || starts_with_indices);
        let are_strings = matches!(kind, Kind::Text | Kind::Bytes);
        let is_wide = is_rest || (objects.len() > 1 && !are_strings && all(Column::holds_numbers));
        let mut roles =
            Self { id, is_id_stated, objects, is_wide, is_pair, is_rest, ..Self::default() };
        roles.attributes = attributes;
        if options.all_attributes {
            let taken = table.free.extract_if(.., |&mut at| match columns.0[at].content {
                Content::Words | Content::WordLists | Content::Times => true,
                Content::Integers | Content::Fractions | Content::Missing => !is_rest,
                Content::Lists | Content::Blobs | Content::Other => false,
            });
            let role = |at| AttributeRole::new(at, columns.name(at), options);
            roles.attributes.extend(taken.map(role));
        }
        if is_rest {
            roles.take_features(table, options)?;
        }
        Ok(roles)
    }

    fn take_features(&mut self, table: Table, options: &ReadOptions) -> Parsed<()> {
        let Table { columns, mut free, .. } = table;
        // Spreadsheets pad a table with empty columns, and pandas writes a NaN column as empty.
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
            let advice = format!("if it is not a feature, pass --ignore-column {number}");
            self.warnings.push(format!("{column} is taken as a feature; {advice}"));
        }
        self.objects = free;
        Ok(())
    }

    /// Whether a row's first cell is an id or an attribute, and so may look like a comment.
    pub fn starts_with_text(&self) -> bool {
        self.id == Some(0) || self.attributes.iter().any(|role| role.at == 0)
    }

    /// Describes the roles for the summary, and records them as defaults for later files.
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
        let mut reading = Reading {
            ids: self.id.map(|at| columns.label(at)),
            objects: Some(objects).filter(|said| !said.is_empty()),
            ignored: labels(&left),
            warnings: self.warnings.clone(),
            ..Reading::default()
        };
        reading.defaults.columns = Some(ColumnDefaults {
            layout: Some(columns.layout()),
            objects: if self.is_rest { Vec::new() } else { keys(&self.objects) },
            id: self.id.map(|at| columns.key(at)),
            ignored: keys(&left),
        });
        let names = || self.objects.iter().map(|&at| columns.name(at));
        if self.is_wide && Column::are_distinct(names().map(|it| (!it.is_empty()).then_some(it))) {
            reading.features = names().map(str::to_owned).collect();
        }
        for AttributeRole { name, value_type, defaults, is_asked, .. } in &self.attributes {
            let declared = defaults.declared;
            reading.attributes.push((name.clone(), value_type.filter(|_| *is_asked && declared)));
            reading.defaults.attributes.entry(name.clone()).or_default().declared = declared;
        }
        reading
    }
}

impl<'a> Table<'a> {
    fn new(columns: &'a Columns, kind: Kind, is_open: impl Fn(usize) -> bool) -> Self {
        let mut table = Self { columns, kind, indexes: Vec::new(), free: Vec::new() };
        let have_names = columns.have_names();
        let mut is_leading = true;
        for (at, column) in columns.0.iter().enumerate() {
            // Skip the empty columns to the left of a table in a spreadsheet.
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
        let (labels, kind) = (list(&labels), self.kind);
        refuse!("cannot tell which of {labels} holds the {kind}s; name it with --column")
    }

    /// The column whose cells are whole objects, or the two columns of a sparse vector's indices
    /// and values. It is empty if the table is wide.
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
        // Choose a column with a usual name even if its first cells are bad, so the error is there.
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
            // Two unnamed columns are an id and its string.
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
        // In a wide table a text column can only be the ids, as with MALLET's number and name.
        let words = first.filter(|&at| is_wide && column(at).content == Content::Words);
        match distinct[..] {
            _ if has_own_index => return Ok(index),
            [only] => return Ok(Some(only)),
            _ if !self.indexes.is_empty() && words.is_some_and(may_be_id) => return Ok(words),
            _ if index.is_some() => return Ok(index),
            _ => {}
        }
        if let Some(&at) = self.indexes.first().filter(|&&at| column(at).name.is_empty()) {
            // The parser or the index reports any problem with these ids.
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
        let Column { name, content, .. } = column(first);
        let is_id = match self.kind {
            Kind::Text | Kind::Bytes if !is_alone || !may_name_strings(name) => false,
            // A database dump of a key and its vector.
            _ if is_alone && name.is_empty() && *content == Content::Integers => may_be_id(first),
            _ => names_rows(first, is_wide)?,
        };
        Ok(is_id.then_some(first))
    }
}

/// The roles that the options, or else the index's first input, decide without seeing the content.
struct Stated {
    /// Empty if the content must decide.
    objects: Vec<usize>,
    /// `None` if the content must decide, and `Some(None)` if there are no ids.
    id: Option<Option<usize>>,
    ignored: HashSet<usize>,
}

impl Stated {
    fn new(columns: &Columns, options: &ReadOptions) -> Parsed<Self> {
        let resolve = |name: &String| columns.resolve(name);
        let ignored: HashSet<_> =
            options.ignored_columns.iter().map(resolve).collect::<Parsed<_>>()?;
        let objects: Vec<_> = options.columns.iter().map(resolve).collect::<Parsed<_>>()?;
        if let Some(&both) = objects.iter().find(|at| ignored.contains(at)) {
            refuse!("--column and --ignore-column both name {}", columns.describe(both));
        }
        let id = match &options.id_column {
            Some(wanted) if wanted == "none" => Some(None),
            wanted => wanted.as_ref().map(resolve).transpose()?.map(Some),
        };
        let mut named = ID_NAMES.iter().filter_map(|name| columns.find(name));
        let named = named.find(|at| !ignored.contains(at));
        let mut stated = Self { objects, id, ignored };
        stated.follow_first(columns, named, options);
        stated.id = stated.id.or(named.map(Some));
        Ok(stated)
    }

    /// Applies the first input's roles where they fit. `named` is the column called `id`.
    fn follow_first(&mut self, columns: &Columns, named: Option<usize>, options: &ReadOptions) {
        let Some(first) = &options.defaults.columns else { return };
        let is_same_table = first.layout == Some(columns.layout());
        let is_open = |at: &usize| {
            !self.ignored.contains(at) && !self.objects.contains(at) && self.id != Some(Some(*at))
        };
        let find = |key: &ColumnKey| match *key {
            ColumnKey::Name(ref name) => columns.find(name).filter(is_open),
            ColumnKey::Position(at) => {
                Some(at).filter(|at| is_same_table && *at < columns.len() && is_open(at))
            }
        };
        let objects: Option<Vec<_>> = first.objects.iter().map(find).collect();
        let ignored: Vec<_> = first.ignored.iter().filter_map(find).collect();
        let id = match first.id.as_ref().map(find) {
            // A column `id` that the first input lacked wins, as it would have won there.
            Some(Some(at)) if is_same_table || named.is_none_or(|it| ignored.contains(&it)) => {
                Some(Some(at))
            }
            None if is_same_table => Some(None),
            _ => None,
        };
        self.id = self.id.or(id);
        // If the first input's object columns are absent, an ignored column may hold the objects.
        if let Some(objects) = objects {
            self.ignored.extend(ignored);
            self.objects.extend(objects.into_iter().filter(|_| options.columns.is_empty()));
        }
    }
}
