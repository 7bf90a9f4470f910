//! The roles that are settled before a table's content is looked at: by the options, or else by
//! the index's first input where that fits the table.

use std::collections::HashSet;

use super::columns::Columns;
use super::names::ID_NAMES;
use crate::input::fault::{Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::input_defaults::ColumnKey;

pub(super) struct Stated {
    /// Empty if the content must tell.
    pub objects: Vec<usize>,
    /// `None` if the content must tell, and `Some(None)` if there are no ids.
    pub id: Option<Option<usize>>,
    pub ignored: HashSet<usize>,
}

impl Stated {
    pub fn new(columns: &Columns, options: &ReadOptions) -> Parsed<Self> {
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
        stated.follow_first_input(columns, named, options);
        stated.id = stated.id.or(named.map(Some));
        Ok(stated)
    }

    /// `named` is the column that is headed `id`.
    fn follow_first_input(
        &mut self,
        columns: &Columns,
        named: Option<usize>,
        options: &ReadOptions,
    ) {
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
            // A column `id` that the first input did not have goes first, as it would have there.
            Some(Some(at)) if is_same_table || named.is_none_or(|it| ignored.contains(&it)) => {
                Some(Some(at))
            }
            None if is_same_table => Some(None),
            _ => None,
        };
        self.id = self.id.or(id);
        // Without the first input's objects, a column that it ignored may well hold this table's.
        if let Some(objects) = objects {
            self.ignored.extend(ignored);
            self.objects.extend(objects.into_iter().filter(|_| options.columns.is_empty()));
        }
    }
}
