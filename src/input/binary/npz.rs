//! NumPy's `.npz`: a zip archive of `.npy` files, which are arrays to choose from or the parts of
//! one sparse matrix.

use super::archive::Archive;
use super::{npy, scipy};
use crate::Kind;
use crate::input::fault::{Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::Parser;
use crate::input::stream::Stream;

pub(crate) fn open(stream: Stream, kind: Kind, options: &ReadOptions) -> Parsed<Box<dyn Parser>> {
    let mut archive = Archive::open(stream)?;
    let name = match (&options.column, &archive.names()[..]) {
        (Some(name), _) => name.clone(),
        _ if archive.has("shape") && archive.has("data") => return scipy::open(archive, kind),
        (None, [only]) => (*only).to_owned(),
        _ => refuse!("the archive holds {}; choose an array with --column", archive.listing()),
    };
    npy::open(archive.member(&name)?, kind, options)
}
