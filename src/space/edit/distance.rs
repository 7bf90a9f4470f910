//! The two edit distances as spaces.

use std::sync::Arc;

use super::alphabet::Survey;
use super::levenshtein::{Levenshtein, text};
use super::sliced::Sliced;
use super::strings::Strings;
use super::table::EditTable;
use crate::format::{Fault, SectionReader};
use crate::limits::CHARACTERS;
use crate::object::{Kind, Object};
use crate::space::definition::Definition;
use crate::space::distance::Distance;
use crate::space::objects::Picked;
use crate::space::shape::Shape;
use crate::space::table::Table;
use crate::store::SectionWriter;

pub(crate) const LEVEN: Definition = Definition {
    name: "leven",
    summary: "Levenshtein distance: insertions, deletions and substitutions of characters",
    aliases: &[],
    settings: &[],
    make: |_| Arc::new(Levenshtein { normalised: false }),
};

pub(crate) const NORMLEVEN: Definition = Definition {
    name: "normleven",
    summary: "leven over the longer string's length",
    make: |_| Arc::new(Levenshtein { normalised: true }),
    ..LEVEN
};

impl Distance for Levenshtein {
    fn kind(&self) -> Kind {
        Kind::Text
    }

    fn check(&self, object: &Object) -> Result<(), String> {
        match text(object).chars().count() {
            ..=CHARACTERS => Ok(()),
            count => Err(format!("the string has {count} characters; the limit is {CHARACTERS}")),
        }
    }

    fn pack<'a>(&'a self, objects: Picked<'a>, scanned: bool) -> SectionWriter<'a> {
        let mut sections = SectionWriter::default();
        let survey = Arc::new(Survey::new(objects));
        Strings::pack(objects, &survey, &mut sections);
        if scanned {
            Sliced::pack(objects, &survey, &mut sections);
        }
        sections
    }

    fn open(&self, sections: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault> {
        let strings = Strings::open(sections, shape.rows)?;
        let sliced = Sliced::open(sections)?;
        Ok(Box::new(EditTable { levenshtein: *self, strings, sliced }))
    }
}
