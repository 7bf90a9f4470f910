//! What the parser of every format offers the reader.

use super::fault::{Parsed, line_place};
use crate::{Id, Object};

/// An object, and its id if the file gives one.
pub(super) type Item = (Option<Id>, Object<'static>);

/// The parser of one format.
pub(crate) trait Parser: Send {
    /// The next object, of whichever kind the format holds. Not called again after a fault.
    fn next(&mut self) -> Parsed<Option<Item>>;

    /// The line (from 1) or row (from 0) of the last object or fault.
    fn position(&self) -> u64;

    /// A position in words.
    fn place(&self, name: &str, position: u64) -> String {
        line_place(name, position)
    }

    /// How many objects the header promises.
    fn rows(&self) -> Option<u64> {
        None
    }
}
