//! The rows that a search may return, as scans and methods see them.

use crate::bitset;
use crate::row::Row;

/// The multiplier of Fibonacci hashing, 2^32 over the golden ratio. It spreads any run of rows
/// evenly.
const HASH_MULTIPLIER: u32 = 0x9e37_79b9;

/// Selects a fixed share of all rows, always the same rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SampleRate {
    greatest_hash: u32,
}

impl SampleRate {
    /// Samples as many rejected rows as there are admitted rows, or every rejected row if they are
    /// fewer. The sample then takes at most half of a search's work.
    pub fn for_selectivity(selectivity: f32) -> Self {
        let share = f64::from(selectivity / (1.0 - selectivity));
        // The cast saturates.
        Self { greatest_hash: (share * f64::from(u32::MAX)) as u32 }
    }

    pub fn is_all(self) -> bool {
        self.greatest_hash == u32::MAX
    }

    /// The sampled share, which is above 0 and at most 1.
    pub fn get(self) -> f32 {
        (self.greatest_hash as f32 + 1.0) / u32::MAX as f32
    }

    #[inline(always)]
    pub fn includes(self, row: Row) -> bool {
        row.wrapping_mul(HASH_MULTIPLIER) <= self.greatest_hash
    }
}

/// Says which rows may be returned.
#[derive(Clone, Copy)]
pub(crate) enum Admit<'a> {
    Bitmap(&'a [u64]),
    /// A test that is too costly to make on every row beforehand.
    Test(&'a (dyn Fn(Row) -> bool + Sync)),
}

impl Admit<'_> {
    #[inline(always)]
    pub fn contains(self, row: Row) -> bool {
        match self {
            Self::Bitmap(words) => bitset::contains(words, row),
            Self::Test(test) => test(row),
        }
    }
}

/// The rows that one search considers.
#[derive(Clone, Copy)]
pub(crate) struct RowFilter<'a> {
    rows: usize,
    admit: Option<Admit<'a>>,
    sample: Option<SampleRate>,
}

impl<'a> RowFilter<'a> {
    /// Admits the rows below `rows` that `admit` contains, or all of them if `admit` is `None`.
    pub fn new(rows: usize, admit: Option<Admit<'a>>) -> Self {
        Self { rows, admit, sample: None }
    }

    /// Admits a sample of the other rows too.
    pub fn or_sampled(self, rate: SampleRate) -> Self {
        Self { admit: self.admit.filter(|_| !rate.is_all()), sample: Some(rate), ..self }
    }

    /// A row number that is out of range, as from a damaged section, is never admitted.
    #[inline(always)]
    pub fn admits(self, row: Row) -> bool {
        let is_sampled = || self.sample.is_some_and(|rate| rate.includes(row));
        (row as usize) < self.rows && self.admit.is_none_or(|it| is_sampled() || it.contains(row))
    }

    /// The bitmap of the admitted rows, if there is one.
    pub fn bits(self) -> Option<&'a [u64]> {
        match (self.admit, self.sample) {
            (Some(Admit::Bitmap(words)), None) => Some(words),
            _ => None,
        }
    }
}
