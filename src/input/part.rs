//! One file that is being read.

use std::path::Path;

use super::fault::{Fault, Parsed};
use super::options::ReadOptions;
use super::parser::{Item, Parser};
use super::progress::ReadProgress;
use super::roles::Matching;
use super::stream::{Stream, name_of, open_stream};
use super::{convert, open, size};
use crate::{Error, Kind, Result};

pub(super) struct Part {
    pub name: String,
    pub parser: Box<dyn Parser>,
    pub progress: ReadProgress,
    pub matching: Matching,
}

impl Part {
    pub fn new(name: String, parser: Box<dyn Parser>, progress: ReadProgress) -> Self {
        Self { name, parser, progress, matching: Matching::default() }
    }

    pub fn open(path: &Path, kind: Kind, options: &ReadOptions) -> Result<Self> {
        Self::of_stream(path, name_of(path), open_stream(path)?, kind, options)
    }

    pub fn of_stream(
        path: &Path,
        name: String,
        (stream, progress): (Stream, ReadProgress),
        kind: Kind,
        options: &ReadOptions,
    ) -> Result<Self> {
        let parser =
            open::file(path, stream, kind, options).map_err(|fault| fault.in_file(&name))?;
        Ok(Self::new(name, parser, progress))
    }

    /// Has rows come with the features `expected`, which are those of `whose`.
    pub fn match_features(&mut self, expected: &[String], whose: &str) -> Result<()> {
        let matching = Matching::new(&self.parser.reading().features, expected, whose);
        self.matching = matching.map_err(|fault| fault.in_file(&self.name))?;
        Ok(())
    }

    /// The next object, as one of `kind` and within the limits.
    #[inline]
    pub fn next(&mut self, kind: Kind) -> Parsed<Option<Item>> {
        let Some((id, mut object)) = self.parser.next()? else { return Ok(None) };
        self.matching.apply(&mut object)?;
        if object.kind() != kind {
            object = convert::to_kind(object, kind)?;
        }
        size::check_size(&object)?;
        Ok(Some((id, object)))
    }

    /// Of the last object or fault.
    pub fn place(&self) -> String {
        self.parser.unit().place(&self.name, self.parser.position())
    }

    /// The public error for a fault of the last object.
    pub fn error(&self, fault: Fault) -> Error {
        fault.at(&self.name, self.place())
    }
}
