//! Sets of rows as bitmaps of 64-bit words, which is how segments store them.

use std::ops::Range;

use crate::row::Row;

/// A row beyond the last word is not a member, so an empty slice is the empty set.
#[inline]
pub(crate) fn contains(words: &[u64], row: Row) -> bool {
    words.get(row as usize / 64).is_some_and(|word| word >> (row % 64) & 1 == 1)
}

#[inline]
pub(crate) fn insert(words: &mut [u64], row: Row) {
    words[row as usize / 64] |= 1 << (row % 64);
}

/// Makes `row` a member or not. A row beyond the last word is ignored.
#[inline]
pub(crate) fn assign(words: &mut [u64], row: Row, is_member: bool) {
    if let Some(word) = words.get_mut(row as usize / 64) {
        *word = *word & !(1 << (row % 64)) | u64::from(is_member) << (row % 64);
    }
}

/// The members in ascending order.
pub(crate) fn members(words: &[u64]) -> impl Iterator<Item = Row> {
    // With `flat_map`, the optimiser tests a field that is not set yet, which valgrind reports.
    let (mut next_word, mut bits) = (0, 0_u64);
    std::iter::from_fn(move || {
        while bits == 0 {
            bits = *words.get(next_word)?;
            next_word += 1;
        }
        let row = 64 * (next_word - 1) as Row + bits.trailing_zeros();
        bits &= bits - 1;
        Some(row)
    })
}

/// The number of members.
pub(crate) fn count(words: &[u64]) -> usize {
    words.iter().map(|word| word.count_ones() as usize).sum()
}

/// The 64 bits from `row` on. Bits beyond the last word are 0.
#[inline(always)]
pub(crate) fn window(words: &[u64], row: Row) -> u64 {
    let word = |at: usize| u128::from(words.get(at).copied().unwrap_or(0));
    let at = row as usize / 64;
    ((word(at + 1) << 64 | word(at)) >> (row % 64)) as u64
}

/// The members within `rows`, 64 rows at a time: the first of those rows, and their bits.
#[inline(always)]
fn windows(words: &[u64], rows: Range<Row>) -> impl Iterator<Item = (Row, u64)> {
    let end = rows.end;
    let used = move |first: Row| u64::MAX >> 64u32.saturating_sub(end - first);
    rows.step_by(64).map(move |first| (first, window(words, first) & used(first)))
}

/// The number of members within `rows`.
#[inline(always)]
pub(crate) fn count_in(words: &[u64], rows: Range<Row>) -> usize {
    windows(words, rows).map(|(_, bits)| bits.count_ones() as usize).sum()
}

/// Appends the members within `rows` to `out`, in ascending order.
#[inline(always)]
pub(crate) fn append_members(words: &[u64], rows: Range<Row>, out: &mut Vec<Row>) {
    for (first, mut bits) in windows(words, rows) {
        // Four at a time, whether or not there are four, so that few branches are mispredicted.
        let end = out.len() + bits.count_ones() as usize;
        loop {
            out.extend([(); 4].map(|()| {
                let row = first + bits.trailing_zeros();
                bits &= bits.wrapping_sub(1);
                row
            }));
            if bits == 0 {
                break;
            }
        }
        out.truncate(end);
    }
}

/// Complements a set within `0..rows`. `words` must have exactly `rows.div_ceil(64) > 0` words.
pub(crate) fn complement(words: &mut [u64], rows: usize) {
    for word in &mut *words {
        *word = !*word;
    }
    clear_from(words, rows);
}

/// Clears the bits from `rows` on. `words` must have exactly `rows.div_ceil(64) > 0` words.
pub(crate) fn clear_from(words: &mut [u64], rows: usize) {
    words[(rows - 1) / 64] &= u64::MAX >> (rows.next_multiple_of(64) - rows);
}

/// Removes the members of `others`, which may have fewer words.
pub(crate) fn remove_all(words: &mut [u64], others: &[u64]) {
    words.iter_mut().zip(others).for_each(|(word, other)| *word &= !other);
}

/// Inserts every row of `run`, which must not be empty.
pub(crate) fn insert_run(words: &mut [u64], run: Range<usize>) {
    let (first, last) = (run.start / 64, (run.end - 1) / 64);
    for (word, at) in words[first..=last].iter_mut().zip(first..) {
        let from = if at == first { u64::MAX << (run.start % 64) } else { u64::MAX };
        let to = if at == last { u64::MAX >> (63 - (run.end - 1) % 64) } else { u64::MAX };
        *word |= from & to;
    }
}

/// Sorts `runs`, and merges the runs that overlap or touch.
pub(crate) fn merge_runs<T: Ord + Copy>(mut runs: Vec<Range<T>>) -> Vec<Range<T>> {
    runs.sort_unstable_by_key(|run| run.start);
    runs.dedup_by(|next, merged| {
        let touches = next.start <= merged.end;
        if touches {
            merged.end = merged.end.max(next.end);
        }
        touches
    });
    runs
}
