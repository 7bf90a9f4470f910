//! Matches the named features of a file to the expected feature names.

use std::collections::{HashMap, HashSet};

use super::columns::are_made_up;
use crate::Object;
use crate::input::fault::{Parsed, refuse};
use crate::input::parser::list_names;

/// How the values of a file's rows become the expected features.
#[derive(Default)]
pub(crate) enum Matching {
    /// The features are already in order, or no names are expected.
    #[default]
    AsTheyAre,
    /// One side has names that the other cannot confirm.
    ByPosition,
    /// For each expected feature, its place in a row.
    Reordered(Vec<usize>),
}

impl Matching {
    /// `whose` names the source of the expected names. Neither list has a repeated name.
    pub fn new(found: &[String], expected: &[String], whose: &str) -> Parsed<Self> {
        if expected.is_empty() || found == expected {
            return Ok(Self::AsTheyAre);
        }
        let places_by = |key: fn(&str) -> String| {
            let places: HashMap<_, _> = found.iter().map(|name| key(name)).zip(0..).collect();
            let order = expected.iter().map(|name| places.get(&key(name)).copied());
            let order: Vec<usize> = order.collect::<Option<_>>()?;
            let is_whole = order.iter().collect::<HashSet<_>>().len() == found.len();
            (is_whole && order.len() == found.len()).then_some(order)
        };
        if let Some(order) = places_by(str::to_owned).or_else(|| places_by(str::to_lowercase)) {
            return Ok(if order.is_sorted() { Self::AsTheyAre } else { Self::Reordered(order) });
        }
        let lacking = |these: &[String], those: &[String]| -> Vec<String> {
            let those: HashSet<_> = those.iter().collect();
            these.iter().filter(|name| !those.contains(name)).cloned().collect()
        };
        let (missing, extra) = (lacking(expected, found), lacking(found, expected));
        let share_none = missing.len() == expected.len();
        if found.is_empty() || (share_none && (are_made_up(found) || are_made_up(expected))) {
            return Ok(Self::ByPosition);
        }
        let (lacks, has) = (list_names(&missing), list_names(&extra));
        match (missing.is_empty(), extra.is_empty()) {
            (true, _) => {
                refuse!("{whose} has no feature {has}; leave that out with --ignore-column")
            }
            (_, true) => refuse!("{whose} has the feature {lacks}, which this file lacks; add it"),
            _ => refuse!(
                "this file has the feature {has} where {whose} has {lacks}; rename the columns, or \
                 pass --by-position to take them in their order"
            ),
        }
    }

    #[inline]
    pub fn apply(&self, object: &mut Object<'static>) -> Parsed<()> {
        let Self::Reordered(order) = self else { return Ok(()) };
        match object {
            Object::Dense(values) if values.len() == order.len() => {
                *values = order.iter().map(|&at| values[at]).collect();
                Ok(())
            }
            _ => refuse!("the row does not have one value per name, so it cannot be reordered"),
        }
    }

    pub fn note(&self) -> Option<&'static str> {
        match self {
            Self::AsTheyAre => None,
            Self::ByPosition => Some("features matched by position"),
            Self::Reordered(_) => Some("features reordered by name"),
        }
    }
}
