//! NumPy's `.npz`: a zip archive of `.npy` files, which are arrays to choose from or the parts of
//! one sparse matrix.

use super::archive::Archive;
use super::arrays::{self, Arrays, Entry};
use super::scipy;
use crate::Kind;
use crate::input::fault::Parsed;
use crate::input::options::ReadOptions;
use crate::input::parser::Parser;
use crate::input::roles::check_no_column_flags;
use crate::input::stream::Stream;

pub(crate) fn open(stream: Stream, kind: Kind, options: &ReadOptions) -> Parsed<Box<dyn Parser>> {
    let mut archive = Archive::open(stream)?;
    if options.columns.is_empty() && archive.has("shape") && archive.has("data") {
        check_no_column_flags(options, "a sparse matrix")?;
        return scipy::open(archive, kind);
    }
    // What is wrong with an array matters only if it is chosen.
    let entries = archive.names().into_iter().map(|name| match archive.array(&name) {
        Ok(array) => Entry::new(name, &array.shape, Some(array.element)),
        Err(_) => Entry::new(name, &[], None),
    });
    let entries: Vec<_> = entries.collect();
    arrays::open(&mut archive, &entries, kind, options)
}
