//! Decides which columns hold attributes.

use super::columns::{Columns, Content, ID_NAMES, is_row_index};
use crate::ValueType;
use crate::input::fault::{Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::input_defaults::AttributeDefaults;

#[derive(Clone)]
pub(crate) struct AttributeRole {
    pub at: usize,
    pub name: String,
    /// The type that a flag gives, or else the index.
    pub value_type: Option<ValueType>,
    /// How to read the cells, from the options or else from the first input.
    pub defaults: AttributeDefaults,
    /// Whether a flag names the column, and not just the index's schema.
    pub is_asked: bool,
}

impl AttributeRole {
    /// If the index has this name in a different case, the role uses the index's spelling.
    pub fn new(at: usize, heading: &str, options: &ReadOptions) -> Self {
        let known =
            crate::attribute::find(&options.schema, heading).ok().map(|at| &options.schema[at]);
        let name = match (known, heading) {
            (Some(known), _) => known.name.clone(),
            (None, "") => format!("column_{}", at + 1),
            (None, _) => heading.to_owned(),
        };
        let value_type = known.and_then(|known| known.value_type);
        let mut defaults = options.defaults.attributes.get(&name).cloned().unwrap_or_default();
        defaults.time_format = options.time_format.clone().or(defaults.time_format);
        Self { at, name, value_type, defaults, is_asked: false }
    }

    pub fn declare(&mut self, value_type: Option<ValueType>) {
        self.is_asked = true;
        self.defaults.declared |= value_type.is_some();
        self.value_type = value_type.or(self.value_type);
    }
}

/// The role of column `at`, which is added if it is new.
fn enter<'r>(
    roles: &'r mut Vec<AttributeRole>,
    at: usize,
    columns: &Columns,
    options: &ReadOptions,
) -> &'r mut AttributeRole {
    let place = roles.iter().position(|role| role.at == at).unwrap_or(roles.len());
    roles.extend((place == roles.len()).then(|| AttributeRole::new(at, columns.name(at), options)));
    &mut roles[place]
}

/// The attributes in a table of objects: the columns that flags name, and the columns named after
/// the index's attributes unless they are ignored.
pub(crate) fn beside_objects(
    columns: &Columns,
    options: &ReadOptions,
) -> Parsed<Vec<AttributeRole>> {
    let is_ignored =
        |at| options.ignored_columns.iter().any(|name| columns.resolve(name).ok() == Some(at));
    let mut roles = Vec::new();
    for (wanted, value_type) in &options.attribute_columns {
        let at = columns.resolve(wanted)?;
        if is_ignored(at) {
            refuse!("--attribute and --ignore-column both name {}", columns.describe(at));
        }
        enter(&mut roles, at, columns, options).declare(*value_type);
    }
    for at in options.schema.iter().filter_map(|known| columns.find(&known.name)) {
        if !is_ignored(at) {
            enter(&mut roles, at, columns, options);
        }
    }
    Ok(roles)
}

/// The id column and the attributes of a table without objects. A flag that names none of its
/// columns applies to the file of objects instead.
pub(super) fn alone(
    columns: &Columns,
    options: &ReadOptions,
) -> Parsed<(Option<usize>, Vec<AttributeRole>)> {
    let is_index = |at: usize| columns.0[at].is_index || is_row_index(columns.name(at), at == 0);
    // Row numbers are not ids, since a shuffled frame keeps its old numbers.
    let names_rows = |&at: &usize| {
        let column = &columns.0[at];
        let is_named = !is_row_index(&column.name, true);
        is_index(at) && column.is_distinct && (is_named || column.content == Content::Words)
    };
    let id = match options.id_column.as_deref() {
        Some("none") => None,
        Some(wanted) => Some(columns.resolve(wanted)?),
        None => {
            let named = ID_NAMES.iter().find_map(|name| columns.find(name));
            named.or((0..columns.len()).find(names_rows))
        }
    };
    let asked = options.attribute_columns.iter();
    let asked: Vec<_> =
        asked.filter_map(|(name, value_type)| Some((columns.find(name)?, *value_type))).collect();
    let mut roles = Vec::new();
    if options.all_attributes || asked.iter().all(|(_, value_type)| value_type.is_some()) {
        let is_attribute =
            |&at: &usize| Some(at) != id && !is_index(at) && !columns.name(at).is_empty();
        let all = (0..columns.len()).filter(is_attribute);
        roles.extend(all.map(|at| AttributeRole::new(at, columns.name(at), options)));
    }
    for (at, value_type) in asked {
        enter(&mut roles, at, columns, options).declare(value_type);
    }
    Ok((id, roles))
}
