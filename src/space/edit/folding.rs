//! What is done to strings before they are compared: Unicode normalisation and case folding.

use std::borrow::Cow;

use super::levenshtein::text;
use crate::progress::Monitor;
use crate::settings::{Setting, Settings, Values};
use crate::space::objects::Picked;

const NORMALIZE: Setting = Setting::new(
    "normalize",
    Values::Choice(&["none", "nfc", "nfkc"]),
    "none",
    "the Unicode normal form in which strings are compared",
);
const CASE: Setting = Setting::new(
    "case",
    Values::Choice(&["keep", "fold"]),
    "keep",
    "whether capitals are compared as they are, or as small letters",
);

/// Without the feature they are unknown, so that an index which has them is refused.
pub(crate) const FOLDING_SETTINGS: &[Setting] =
    if cfg!(feature = "unicode") { &[NORMALIZE, CASE] } else { &[] };

#[derive(Clone, Copy, Default, PartialEq)]
enum Form {
    #[default]
    AsWritten,
    Nfc,
    Nfkc,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Folding {
    form: Form,
    folds_case: bool,
}

impl Folding {
    pub fn read(settings: &Settings) -> Self {
        let form = match settings.text(NORMALIZE.name) {
            Some("nfc") => Form::Nfc,
            Some("nfkc") => Form::Nfkc,
            _ => Form::AsWritten,
        };
        Self { form, folds_case: settings.text(CASE.name) == Some("fold") }
    }

    pub fn is_on(self) -> bool {
        self != Self::default()
    }

    /// `text` as it is compared.
    #[inline]
    pub fn apply(self, text: &str) -> Cow<'_, str> {
        match self.folds_case {
            _ if !self.is_on() => text.into(),
            _ if !text.is_ascii() => self.beyond_ascii(text).into(),
            true => text.to_ascii_lowercase().into(),
            false => text.into(),
        }
    }

    /// Unicode's caseless matching (section 3.13), composed again so that a letter with its accent
    /// is one character.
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

/// The strings of some rows, as they are compared.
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

    /// The characters of a row's string.
    pub fn length(self, row: usize) -> usize {
        self.folding.apply(text(&self.objects.get(row))).chars().count()
    }
}
