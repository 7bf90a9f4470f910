//! The changes that strings get before they are compared: Unicode normalisation, case folding,
//! removing accents and sorting words.

use std::borrow::Cow;

use super::objects::Picked;
use crate::object::Object;
use crate::progress::Monitor;
use crate::settings::{Field, Setting, Settings, Values, choices};

choices! {
    enum Form {
        AsWritten = "none",
        Nfc = "nfc",
        Nfkc = "nfkc",
    }
}

const NORMALIZE: Setting = Setting::new(
    "normalize",
    Values::Choice(Form::NAMES),
    "none",
    "The Unicode normal form in which strings are compared",
);
const CASE: Setting = Setting::new(
    "case",
    Values::Choice(&["keep", "fold"]),
    "keep",
    "fold ignores the difference between upper and lower case",
);

const ACCENTS: Setting = Setting::new(
    "accents",
    Values::Choice(&["keep", "strip"]),
    "keep",
    "strip compares letters without their accents",
);
const WORDS: Setting = Setting::new(
    "words",
    Values::Choice(&["keep", "sort"]),
    "keep",
    "sort ignores the order of the words and the spaces between them",
);

/// Without the feature `unicode` some settings are unknown, so an index with them is rejected.
pub(crate) const FOLDING_SETTINGS: &[Setting] =
    if cfg!(feature = "unicode") { &[NORMALIZE, CASE, ACCENTS, WORDS] } else { &[WORDS] };

/// The string of an object that has been checked.
pub(super) fn text<'a>(object: &'a Object) -> &'a str {
    match object {
        Object::Text(text) => text,
        _ => "",
    }
}

#[derive(Clone, Copy)]
pub(super) struct Folding {
    form: Form,
    folds_case: bool,
    strips_accents: bool,
    sorts_words: bool,
}

impl Folding {
    pub fn read(settings: &Settings) -> Self {
        Self {
            form: Form::read(&NORMALIZE, settings),
            folds_case: settings.text(CASE.name) == Some("fold"),
            strips_accents: settings.text(ACCENTS.name) == Some("strip"),
            sorts_words: settings.text(WORDS.name) == Some("sort"),
        }
    }

    pub fn is_on(self) -> bool {
        self.changes_characters() || self.sorts_words
    }

    fn changes_characters(self) -> bool {
        self.form != Form::AsWritten || self.folds_case || self.strips_accents
    }

    /// Returns `text` in the form in which it is compared.
    #[inline]
    pub fn apply(self, text: &str) -> Cow<'_, str> {
        let folded: Cow<str> = match self.folds_case {
            _ if !self.changes_characters() => text.into(),
            _ if !text.is_ascii() => self.beyond_ascii(text).into(),
            true => text.to_ascii_lowercase().into(),
            false => text.into(),
        };
        if !self.sorts_words {
            return folded;
        }
        let mut words = Vec::from_iter(folded.split_whitespace());
        words.sort_unstable();
        words.join(" ").into()
    }

    /// Follows Unicode's caseless matching (section 3.13), and then composes the result so that an
    /// accented letter is one character.
    #[cfg(feature = "unicode")]
    fn beyond_ascii(self, text: &str) -> String {
        use caseless::Caseless;
        use unicode_normalization::UnicodeNormalization;
        use unicode_normalization::char::canonical_combining_class;
        let folded: String = match (self.form, self.folds_case) {
            (Form::AsWritten, false) => text.to_owned(),
            (Form::AsWritten, true) => text.chars().default_case_fold().collect(),
            (Form::Nfc, false) => text.nfc().collect(),
            (Form::Nfkc, false) => text.nfkc().collect(),
            (Form::Nfc, true) => text.nfd().default_case_fold().nfc().collect(),
            (Form::Nfkc, true) => {
                text.nfd().default_case_fold().nfkd().default_case_fold().nfkc().collect()
            }
        };
        match self.strips_accents {
            true => folded.nfd().filter(|&c| canonical_combining_class(c) == 0).nfc().collect(),
            false => folded,
        }
    }

    #[cfg(not(feature = "unicode"))]
    fn beyond_ascii(self, _: &str) -> String {
        unreachable!("without the feature no setting turns folding on")
    }
}

/// The rough time of decoding a character and looking it up, for [`Monitor::spend`].
const NANOSECONDS_A_BYTE: usize = 4;

/// The strings of some rows, in the form in which they are compared.
#[derive(Clone, Copy)]
pub(super) struct Texts<'a> {
    pub objects: Picked<'a>,
    pub folding: Folding,
    pub monitor: &'a Monitor,
}

impl Texts<'_> {
    pub fn len(self) -> usize {
        self.objects.len()
    }

    /// Calls `work` with a row's string, unless the build is cancelled.
    #[inline]
    pub fn with(self, row: usize, work: impl FnOnce(&str)) {
        let object = self.objects.get(row);
        if self.monitor.spend(text(&object).len() * NANOSECONDS_A_BYTE).is_ok() {
            work(&self.folding.apply(text(&object)));
        }
    }

    /// The number of characters in a row's string.
    pub fn length(self, row: usize) -> usize {
        self.folding.apply(text(&self.objects.get(row))).chars().count()
    }
}
