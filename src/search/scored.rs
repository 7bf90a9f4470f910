//! A distance and its row, packed into one integer that sorts quickly.

use std::marker::PhantomData;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::row::{Ordinal, Row};

/// Sorts by distance, and then by the item: a row, an ordinal, or the number of a pivot.
///
/// The high half holds the distance's bits, changed so that they sort as unsigned integers: a
/// positive float gets its sign set, and a negative one has every bit flipped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Scored<T>(u64, PhantomData<T>);

pub(crate) type ScoredRow = Scored<Row>;

const SIGN: u32 = 1 << 31;

impl<T: Copy + Ord + FromBytes + IntoBytes + Immutable> Scored<T> {
    /// Sorts after every other value.
    pub const LAST: Self = Self(u64::MAX, PhantomData);

    #[inline(always)]
    pub fn new(distance: f32, item: T) -> Self {
        // Adding zero turns -0 into 0.
        let bits = (distance + 0.0).to_bits();
        let ordered = bits ^ ((bits as i32 >> 31) as u32 | SIGN);
        let item = u32::read_from_bytes(item.as_bytes()).expect("an item has 32 bits");
        Self(u64::from(ordered) << 32 | u64::from(item), PhantomData)
    }

    #[inline(always)]
    pub fn distance(self) -> f32 {
        let ordered = (self.0 >> 32) as u32;
        f32::from_bits(ordered ^ ((!ordered as i32 >> 31) as u32 | SIGN))
    }

    /// An integer that sorts as the distance does, and also gives NaN a fixed place.
    #[inline(always)]
    pub fn distance_order(self) -> u32 {
        (self.0 >> 32) as u32
    }

    /// Keeps the `count` least values, in no order. Selection is faster than a heap here.
    pub fn keep_least(scored: &mut Vec<Self>, count: usize) {
        if scored.len() > count {
            scored.select_nth_unstable(count);
            scored.truncate(count);
        }
    }

    /// Returns the lesser and the greater value, without a branch.
    #[inline(always)]
    pub fn in_order(self, other: Self) -> (Self, Self) {
        (Self(self.0.min(other.0), PhantomData), Self(self.0.max(other.0), PhantomData))
    }
}

impl Scored<Row> {
    #[inline(always)]
    pub fn row(self) -> Row {
        self.0 as Row
    }

    #[inline(always)]
    pub fn with_row(self, row: Row) -> Self {
        Self(self.0 >> 32 << 32 | u64::from(row), PhantomData)
    }
}

impl Scored<Ordinal> {
    #[inline(always)]
    pub fn ordinal(self) -> Ordinal {
        Ordinal::new(self.0 as u32 as usize)
    }
}

#[inline]
pub(crate) fn scored_rows(
    rows: impl IntoIterator<Item = Row>,
    distances: &[f32],
) -> impl Iterator<Item = ScoredRow> {
    distances.iter().zip(rows).map(|(&distance, row)| ScoredRow::new(distance, row))
}
