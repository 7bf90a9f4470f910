//! The two edit distances as spaces.

use std::borrow::Cow;

use super::alphabet::Survey;
use super::folding::{FOLDING_SETTINGS, Folding, Texts};
use super::levenshtein::{Levenshtein, text};
use super::sliced::Sliced;
use super::strings::Strings;
use super::table::EditTable;
use crate::limits::CHARACTERS;
use crate::settings::Settings;
use crate::space::lists::Lists;
use crate::space::prelude::*;

pub(crate) const LEVEN: Definition = Definition {
    name: "leven",
    summary: "Levenshtein distance: insertions, deletions and substitutions of characters",
    aliases: &["levenshtein"],
    settings: FOLDING_SETTINGS,
    make: |settings| Edit::make(false, settings),
};

pub(crate) const NORMLEVEN: Definition = Definition {
    name: "normleven",
    summary: "leven divided by the length of the longer string",
    aliases: &[],
    make: |settings| Edit::make(true, settings),
    ..LEVEN
};

struct Edit {
    levenshtein: Levenshtein,
    folding: Folding,
}

impl Edit {
    fn make(normalised: bool, settings: &Settings) -> Arc<dyn Distance> {
        Arc::new(Self { levenshtein: Levenshtein { normalised }, folding: Folding::read(settings) })
    }
}

impl Distance for Edit {
    fn kind(&self) -> Kind {
        Kind::Text
    }

    fn check(&self, object: &Object) -> Result<(), String> {
        match self.compared_text(object).chars().count() {
            ..=CHARACTERS => Ok(()),
            count => Err(format!("the string has {count} characters; the limit is {CHARACTERS}")),
        }
    }

    fn compared_text<'o>(&self, object: &'o Object) -> Cow<'o, str> {
        self.folding.apply(text(object))
    }

    fn hash(&self, object: &Object) -> u32 {
        crc32fast::hash(self.compared_text(object).as_bytes())
    }

    fn pack<'a>(
        &'a self,
        objects: Picked<'a>,
        scanned: bool,
        monitor: &'a Monitor,
    ) -> SectionWriter<'a> {
        let mut sections = match self.folding.is_on() {
            true => Lists::pack(objects, None::<fn(&Object) -> f64>),
            false => SectionWriter::default(),
        };
        let objects = Texts { objects, folding: self.folding, monitor };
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
        let Self { levenshtein, folding } = *self;
        let originals =
            folding.is_on().then(|| Lists::open(sections, shape, Kind::Text, false)).transpose()?;
        Ok(Box::new(EditTable { levenshtein, folding, strings, sliced, originals }))
    }
}
