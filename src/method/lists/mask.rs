//! Summarises a filter's bitmap by list, once for all searches with that filter.

use super::coded::CodedLists;
use super::extents::BLOCK_ROWS;
use crate::bitset;
use crate::kernel::dispatch;
use crate::row::Row;
use crate::search::{ListMask, Spread};

/// Below this share of admitted rows, a list is read by its byte codes. Timed on 128 and on 224
/// dimensions, a block takes as long as about five codes.
const SPARSE: f32 = 0.16;
/// A list is hidden if its share of admitted rows is below this times the density. A walk that
/// starts there finds its results so deep that it has to search again.
const HIDDEN: f32 = 0.5;

impl CodedLists {
    /// Counts the rows of `admitted`, a bitmap of the segment's `all_rows` rows, in each list.
    pub fn mask(&self, admitted: &[u64], all_rows: usize) -> ListMask {
        let wanted = self.with_representatives(admitted);
        let bits = wanted.as_deref().unwrap_or(admitted);
        let lists = &self.directory.lists;
        let rows_of = |list: usize| lists.get(list).representatives;
        let mut counts = vec![0; lists.len()];
        let (mut sparse, mut sparse_starts) = (Vec::new(), vec![0; lists.len() + 1]);
        let sparse_below = if self.bytes.is_some() { SPARSE } else { 0.0 };
        // This is dispatched for the instructions that count and find bits.
        dispatch!(_simd => for (list, count) in counts.iter_mut().enumerate() {
            let rows = rows_of(list);
            *count = bitset::count_in(bits, rows.clone()) as u32;
            if *count > 0 && (*count as f32) < sparse_below * rows.len() as f32 {
                bitset::append_members(bits, rows, &mut sparse);
            }
            sparse_starts[list + 1] = sparse.len() as u32;
        });
        let sum = |term: &dyn Fn(f32, f32) -> f32| {
            let terms = counts.iter().enumerate();
            terms.map(|(list, &count)| term(count as f32, rows_of(list).len() as f32)).sum::<f32>()
        };
        let (rows, count) = (sum(&|_, rows| rows).max(1.0), sum(&|count, _| count).max(1.0));
        // Each admitted row sees the share of the other rows of its list that are admitted.
        let seen = sum(&|count, rows| count * (count - 1.0) / (rows - 1.0).max(1.0));
        let density = (seen / count).clamp(count / rows, 1.0);
        let hidden = sum(&|count, rows| if count < HIDDEN * density * rows { rows } else { 0.0 });
        let full_cost_from = if self.bytes.is_some() { SPARSE } else { 1.0 / BLOCK_ROWS as f32 };
        let list_work = (density / full_cost_from).min(1.0);
        // So far a row and its duplicates have counted as one row.
        let selectivity = bitset::count(admitted).max(1) as f32 / all_rows as f32;
        let density = (density * selectivity * rows / count).min(1.0);
        ListMask {
            groups: self.directory.groups_with(|list| counts[list] > 0),
            filled: counts.iter().filter(|&&count| count > 0).count(),
            spread: Spread { density, hidden: hidden / rows, list_work },
            counts,
            sparse,
            sparse_starts,
            wanted,
        }
    }

    /// Adds the representatives of admitted duplicates to a bitmap. `None` if it has them all.
    fn with_representatives(&self, admitted: &[u64]) -> Option<Vec<u64>> {
        let lists = &self.directory.lists;
        let mut wanted = None;
        let mut add = |row: Row| {
            if row < lists.rows && !bitset::contains(admitted, row) {
                bitset::insert(wanted.get_or_insert_with(|| admitted.to_vec()), row);
            }
        };
        match &self.bytes {
            Some(bytes) => {
                let duplicates = bytes.duplicates.representative_of.iter().zip(lists.rows..);
                let duplicates = duplicates.filter(|&(_, row)| bitset::contains(admitted, row));
                duplicates.for_each(|(&node, _)| add(node));
            }
            None => {
                for list in (0..lists.len()).map(|list| lists.get(list)) {
                    let duplicated = list.representatives.clone().take(list.with_duplicates());
                    let is_wanted =
                        |&row: &Row| bitset::count_in(admitted, list.duplicates(row)) > 0;
                    duplicated.filter(is_wanted).for_each(&mut add);
                }
            }
        }
        wanted
    }
}
