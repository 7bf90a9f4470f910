//! Sets of rows as one bit each, in 64-bit words: the form that segments store them in.

use crate::row::Row;

/// Rows beyond the words are no members, so an empty slice is the empty set.
#[inline]
pub(crate) fn contains(words: &[u64], row: Row) -> bool {
    words.get(row as usize / 64).is_some_and(|word| word >> (row % 64) & 1 == 1)
}

#[inline]
pub(crate) fn insert(words: &mut [u64], row: Row) {
    words[row as usize / 64] |= 1 << (row % 64);
}

/// The number of members.
pub(crate) fn count(words: &[u64]) -> usize {
    words.iter().map(|word| word.count_ones() as usize).sum()
}

/// Turns a set into the others of `rows` rows, at least one, which its words just hold.
pub(crate) fn complement(words: &mut [u64], rows: usize) {
    for word in &mut *words {
        *word = !*word;
    }
    words[(rows - 1) / 64] &= u64::MAX >> (rows.next_multiple_of(64) - rows);
}
