//! What the parser of every format offers the reader.

use super::fault::{Parsed, line_place, row_place};
use super::reading::Reading;
use super::text::attribute_cell::Named;
use crate::{Id, Object};

/// An object, and its id if the file gives one.
pub(super) type Item = (Option<Id>, Object<'static>);

/// What a parser's positions count.
#[derive(Clone)]
pub(crate) enum Unit {
    /// From 1.
    Line,
    /// From 0.
    Row,
    /// Places in this list of files.
    #[cfg(feature = "pictures")]
    File(std::sync::Arc<[String]>),
}

impl Unit {
    /// A position in words.
    pub fn place(&self, name: &str, position: u64) -> String {
        match self {
            Self::Line => line_place(name, position),
            Self::Row => row_place(name, position),
            #[cfg(feature = "pictures")]
            Self::File(paths) => paths.get(position as usize).map_or(name, |path| path).to_owned(),
        }
    }
}

/// The parser of one format.
pub(crate) trait Parser: Send {
    /// The next object, of whichever kind the format holds. Not called again after a fault.
    fn next(&mut self) -> Parsed<Option<Item>>;

    /// Those of the last object.
    fn attributes(&mut self) -> Parsed<Named> {
        Ok(Named::new())
    }

    /// Of the last object or fault.
    fn position(&self) -> u64;

    fn unit(&self) -> Unit {
        Unit::Line
    }

    /// How many objects the header promises.
    fn rows(&self) -> Option<u64> {
        None
    }

    /// How the file is read, as far as it has been.
    fn reading(&self) -> Reading {
        Reading::default()
    }
}
