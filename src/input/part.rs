//! One file that is being read.

use std::path::Path;

use super::fault::{Fault, Parsed};
use super::id::whole_number;
use super::options::ReadOptions;
use super::parser::{Item, Parser};
use super::progress::ReadProgress;
use super::reading::Reading;
use super::roles::Matching;
use super::stream::{Stream, name_of, open_stream};
use super::text::sample::SAMPLE_ROWS;
use super::{convert, open, size};
use crate::conversion::LostWeights;
use crate::input_defaults::{InputDefaults, LetterCase};
use crate::{Error, Id, Kind, Object, Result};

pub(super) struct Part {
    pub name: String,
    pub parser: Box<dyn Parser>,
    pub progress: ReadProgress,
    pub matching: Matching,
    /// How the first input was read.
    first: InputDefaults,
    /// What the options and the first rows add to the decisions of the parser.
    own: InputDefaults,
    rows: usize,
    lost_weights: LostWeights,
}

impl Part {
    pub fn new(
        name: String,
        parser: Box<dyn Parser>,
        progress: ReadProgress,
        options: &ReadOptions,
    ) -> Self {
        let first = options.defaults.clone();
        let wants_no_ids = options.id_column.as_ref().map_or(first.drops_names, |it| it == "none");
        let own = InputDefaults {
            drops_names: wants_no_ids && parser.reading().defaults.columns.is_none(),
            bit_order: options.bit_order.or(first.bit_order),
            ..InputDefaults::default()
        };
        let (matching, lost_weights) = Default::default();
        Self { name, parser, progress, matching, first, own, rows: 0, lost_weights }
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
        Ok(Self::new(name, parser, progress, options))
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
            self.lost_weights.offer(&object, kind);
            object = convert::to_kind(object, kind)?;
        }
        size::check_size(&object)?;
        self.first.conform(&mut object);
        if self.rows < SAMPLE_ROWS {
            self.rows += 1;
            self.own.float_ids_are_text |=
                matches!(&id, Some(Id::Text(id)) if whole_number(id.as_bytes()).is_some());
            if matches!(&object, Object::Text(text) if text.bytes().any(|it| it.is_ascii_lowercase()))
            {
                self.own.letter_case = Some(LetterCase::Kept);
            }
        }
        Ok(Some((id.filter(|_| !self.own.drops_names), object)))
    }

    /// How the file has been read so far.
    pub fn reading(&self) -> Reading {
        let (mut reading, own) = (self.parser.reading(), &self.own);
        let is_converted = self.first.letter_case == Some(LetterCase::Upper)
            && reading.defaults.letter_case.is_none();
        reading.ids.take_if(|_| own.drops_names);
        reading.defaults = InputDefaults {
            drops_names: own.drops_names,
            bit_order: own.bit_order,
            float_ids_are_text: own.float_ids_are_text,
            letter_case: reading.defaults.letter_case.or(own.letter_case),
            ..reading.defaults
        };
        if let (Some(first), Some(here), None) =
            (&self.first.packed_as, &reading.defaults.packed_as, own.bit_order)
            && first != here
        {
            reading.warnings.push(format!(
                "its bits are packed as {here}, but those of the first input as {first}; distances \
                 are right only if both have the same bits in the same order (see --bit-order)"
            ));
        }
        reading.warnings.extend(self.lost_weights.warning());
        reading.notes.extend(self.matching.note().map(str::to_owned));
        reading.noting(is_converted, "converted to capitals, as the first input was")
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
