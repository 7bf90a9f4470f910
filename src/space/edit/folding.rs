//! Unicode normalisation and case folding, which are applied to strings before they are compared.

use std::borrow::Cow;

use super::levenshtein::text;
use crate::progress::Monitor;
use crate::settings::{Field, Setting, Settings, Values, choices};
use crate::space::objects::Picked;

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

/// Without the feature `unicode` these settings are unknown, so an index with them is rejected.
pub(crate) const FOLDING_SETTINGS: &[Setting] =
    if cfg!(feature = "unicode") { &[NORMALIZE, CASE] } else { &[] };

#[derive(Clone, Copy)]
pub(super) struct Folding {
    form: Form,
    folds_case: bool,
}

impl Folding {
    pub fn read(settings: &Settings) -> Self {
        let form = Form::read(&NORMALIZE, settings);
        Self { form, folds_case: settings.text(CASE.name) == Some("fold") }
    }

    pub fn is_on(self) -> bool {
        self.form != Form::AsWritten || self.folds_case
    }

    /// Returns `text` in the form in which it is compared.
    #[inline]
    pub fn apply(self, text: &str) -> Cow<'_, str> {
        match self.folds_case {
            _ if !self.is_on() => text.into(),
            _ if !text.is_ascii() => self.beyond_ascii(text).into(),
            true => text.to_ascii_lowercase().into(),
            false => text.into(),
        }
    }

    /// Follows Unicode's caseless matching (section 3.13), and then composes the result so that an
    /// accented letter is one character.
    #[cfg(feature = "unicode")]
    fn beyond_ascii(self, text: &str) -> String {
        use caseless::Caseless;
        use unicode_normalization::UnicodeNormalization;
        match (self.form, self.folds_case) {
            (Form::AsWritten, _) => text.chars().default_case_fold().collect(),
            (Form::Nfc, false) => text.nfc().collect(),
            (Form::Nfkc, false) => text.nfkc().collect(),
            (Form::Nfc, true) => text.nfd().default_case_fold().nfc().collect(),
            (Form::Nfkc, true) => {
                text.nfd().default_case_fold().nfkd().default_case_fold().nfkc().collect()
            }
        }
    }

    #[cfg(not(feature = "unicode"))]
    fn beyond_ascii(self, _: &str) -> String {
        unreachable!("without the feature no setting turns folding on")
    }
}

/// The rough time of decoding a character and looking it up, for [`Monitor::spend`].
const NANOSECONDS_A_BYTE: usize = 4;

/// The strings of some rows, after normalisation and case folding.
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
