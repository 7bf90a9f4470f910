//! NumPy's `.npz`: a zip archive of `.npy` files, which are arrays to choose from or the parts of
//! one sparse matrix.

use super::archive::Archive;
use super::arrays::{self, Arrays, Entry, Items};
use super::npy::{self, Header};
use super::scipy;
use crate::Kind;
use crate::input::fault::Parsed;
use crate::input::options::ReadOptions;
use crate::input::parser::Parser;
use crate::input::roles::check_no_column_flags;
use crate::input::stream::Stream;

pub(crate) fn open(stream: Stream, kind: Kind, options: &ReadOptions) -> Parsed<Box<dyn Parser>> {
    let mut archive = Archive::open(stream)?;
    if options.column.is_none() && archive.has("shape") && archive.has("data") {
        check_no_column_flags(options, "a sparse matrix")?;
        return scipy::open(archive, kind);
    }
    let names: Vec<String> = archive.names().into_iter().map(str::to_owned).collect();
    // What is wrong with an array matters only if it is chosen.
    let entries = names.into_iter().map(|name| {
        match archive.member(&name).and_then(|mut member| Header::read(&mut member)) {
            Ok(header) => Entry::new(name, &header.shape, Some(header.element)),
            Err(_) => Entry::new(name, &[], None),
        }
    });
    let entries: Vec<_> = entries.collect();
    arrays::open(&mut archive, &entries, kind, options)
}

impl Arrays for Archive {
    fn objects(
        &mut self,
        name: &str,
        kind: Kind,
        options: &ReadOptions,
    ) -> Parsed<Box<dyn Parser>> {
        npy::open(self.member(name)?, kind, options)
    }

    fn items(&mut self, name: &str) -> Parsed<Items> {
        self.flat_array(name).map(Items::from)
    }
}
