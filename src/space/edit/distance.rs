//! The distances that compare strings character by character, as spaces.

use std::borrow::Cow;

use super::alphabet::Survey;
use super::metric::{EditCount, Metric};
use super::sliced::Sliced;
use super::strings::Strings;
use super::table::EditTable;
use crate::kernel::myers::Edits;
use crate::limits::CHARACTERS;
use crate::settings::Settings;
use crate::space::folding::{FOLDING_SETTINGS, Folding, Texts, text};
use crate::space::lists::Lists;
use crate::space::prelude::*;

pub(crate) const LEVEN: Definition = Definition {
    name: "leven",
    summary: "Levenshtein distance: insertions, deletions and substitutions of characters",
    aliases: &["levenshtein"],
    settings: FOLDING_SETTINGS,
    make: |settings| Edit::counting(Edits::Levenshtein, false, settings),
};

pub(crate) const NORMLEVEN: Definition = Definition {
    name: "normleven",
    summary: "leven divided by the length of the longer string",
    aliases: &[],
    make: |settings| Edit::counting(Edits::Levenshtein, true, settings),
    ..LEVEN
};

pub(crate) const DAMERAU: Definition = Definition {
    name: "damerau",
    summary: "leven, but swapping two adjacent characters is one edit (optimal string alignment)",
    aliases: &["osa"],
    make: |settings| Edit::counting(Edits::WithSwaps, false, settings),
    ..LEVEN
};

pub(crate) const INDEL: Definition = Definition {
    name: "indel",
    summary: "Insertions and deletions of characters, divided by the sum of the two lengths",
    aliases: &[],
    make: |settings| Edit::counting(Edits::Indel, true, settings),
    ..LEVEN
};

pub(crate) const JARO_WINKLER: Definition = Definition {
    name: "jaro-winkler",
    summary: "1 - Jaro-Winkler similarity, which favours strings with the same first characters",
    aliases: &[],
    make: |settings| Edit::make(Metric::JaroWinkler, settings),
    ..LEVEN
};

struct Edit {
    metric: Metric,
    folding: Folding,
}

impl Edit {
    fn make(metric: Metric, settings: &Settings) -> Arc<dyn Distance> {
        Arc::new(Self { metric, folding: Folding::read(settings) })
    }

    fn counting(edits: Edits, normalised: bool, settings: &Settings) -> Arc<dyn Distance> {
        Self::make(Metric::Counted(EditCount { edits, normalised }), settings)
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
        if scanned && matches!(self.metric, Metric::Counted(_)) {
            Sliced::pack(objects, &survey, &mut sections);
        }
        sections
    }

    fn open(&self, sections: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault> {
        let strings = Strings::open(sections, shape.rows)?;
        let sliced = Sliced::open(sections)?;
        let Self { metric, folding } = *self;
        let originals =
            folding.is_on().then(|| Lists::open(sections, shape, Kind::Text, false)).transpose()?;
        Ok(Box::new(EditTable { metric, folding, strings, sliced, originals }))
    }
}
