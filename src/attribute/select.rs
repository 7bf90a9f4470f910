//! Evaluates a condition on a segment, and returns the matching rows as a bitmap.
//!
//! It works one block of rows at a time, and checks each block's minimum and maximum code first.
//! The codes themselves are read only if that does not decide the whole block.

use std::cmp::Ordering;
use std::ops::Range;

use super::codes::{BLOCK_ROWS, BlockBits, CodeSet, Codes};
use super::column::{Column, Columns, Meaning};
use super::compiled::{Check, CompiledCondition, Tree};
use super::id_test::{self, RowIds};
use super::key;
use super::patch::Patched;
use crate::row::Row;
use crate::search::Pager;
use crate::{Value, bitset};

/// A condition, translated into the codes and rows of one segment.
enum Selector<'a> {
    Codes(&'a dyn Codes, CodeSet),
    /// These sorted rows or, if the flag is set, all other rows.
    Rows(&'a [Row], bool),
    /// A bitmap of all rows.
    Bitmap(Vec<u64>),
    All(Vec<Self>),
    Any(Vec<Self>),
}

impl<'a> Patched<'a> {
    /// A bitmap of the matching rows, including deleted rows.
    pub fn select(self, condition: &CompiledCondition, ids: &dyn RowIds, pager: Pager) -> Vec<u64> {
        Selector::new(&condition.0, self, ids, pager).bitmap(self.columns.rows, pager)
    }

    /// Returns a function that finds a row's value of the attribute `name` among the distinct
    /// `values`, and returns its position.
    pub fn classifier(self, name: &str, values: &[Value]) -> impl Fn(Row) -> Option<u32> + use<'a> {
        let of_column = self.columns.classifier(name, values);
        let patches = self.patches_of(name).rev();
        let patches = Vec::from_iter(patches.map(|it| (it, it.values.classifier(name, values))));
        move |row| {
            let patched = patches.iter().find_map(|(patch, own)| patch.position(row).map(own));
            patched.unwrap_or_else(|| of_column(row))
        }
    }
}

impl Columns {
    fn classifier(&self, name: &str, values: &[Value]) -> impl Fn(Row) -> Option<u32> + use<'_> {
        let column = self.find(name);
        let ranges = column.iter().flat_map(|&column| values.iter().map(|it| equal_to(column, it)));
        let mut ranges: Vec<(Range<u128>, u32)> = ranges.zip(0..).collect();
        ranges.retain(|(codes, _)| !codes.is_empty());
        ranges.sort_unstable_by_key(|(codes, _)| codes.start);
        move |row| {
            let code = column?.codes.get(row as usize);
            let (codes, position) = ranges.get(ranges.partition_point(|it| it.0.end <= code))?;
            codes.contains(&code).then_some(*position)
        }
    }
}

/// The codes that equal `value`. If there are none, the range is empty at the insertion point.
fn equal_to(column: &Column, value: &Value) -> Range<u128> {
    match (&column.meaning, value) {
        (Meaning::Keys(scale), _) => {
            let keys = key::equal_to(value, column.value_type);
            scale.code_from(keys.start)..scale.code_from(keys.end)
        }
        (Meaning::Texts(dictionary), Value::Text(text)) => codes_of(dictionary.equal_to(text)),
        _ => 1..1,
    }
}

fn codes_of(ranks: Range<usize>) -> Range<u128> {
    ranks.start as u128 + 1..ranks.end as u128 + 1
}

fn filled(is_set: bool) -> BlockBits {
    [if is_set { u64::MAX } else { 0 }; _]
}

fn within(rows: &[Row], block: usize) -> &[Row] {
    let before = |block| rows.partition_point(|&row| (row as usize) < block * BLOCK_ROWS);
    // In a damaged file the rows may be unsorted, so the range may be invalid.
    rows.get(before(block)..before(block + 1)).unwrap_or(&[])
}

impl<'a> Selector<'a> {
    fn new(tree: &Tree, all: Patched<'a>, ids: &dyn RowIds, pager: Pager) -> Self {
        let each =
            |trees: &[Tree]| trees.iter().map(|tree| Self::new(tree, all, ids, pager)).collect();
        let rows = all.columns.rows;
        match tree {
            Tree::All(trees) => Self::All(each(trees)),
            Tree::Any(trees) => Self::Any(each(trees)),
            Tree::Id { check, is_negated } => {
                Self::Bitmap(id_test::select(ids, rows, check, *is_negated))
            }
            Tree::Check { attribute, check, is_negated } => {
                let test = |columns: &'a Columns, pager| match columns.find(attribute) {
                    Some(column) => Self::of_column(column, check, *is_negated, pager),
                    None if matches!(check, Check::IsNull) && !is_negated => Self::All(Vec::new()),
                    None => Self::Any(Vec::new()),
                };
                let unpatched = test(all.columns, pager);
                if all.patches_of(attribute).next().is_none() {
                    return unpatched;
                }
                let mut bits = unpatched.bitmap(rows, pager);
                for patch in all.patches_of(attribute) {
                    let matching =
                        test(&patch.values, Pager::WARM).bitmap(patch.rows.len(), Pager::WARM);
                    for (&row, at) in patch.rows.iter().zip(0..) {
                        bitset::assign(&mut bits, row, bitset::contains(&matching, at));
                    }
                }
                Self::Bitmap(bits)
            }
        }
    }

    /// The matching rows, if there are `rows` in all.
    fn bitmap(&self, rows: usize, pager: Pager) -> Vec<u64> {
        let blocks = rows.div_ceil(BLOCK_ROWS);
        if pager.is_cold() {
            let mut wanted = Vec::new();
            (0..blocks).for_each(|block| self.list_reads(block, &mut wanted));
            pager.fetch_each(wanted.into_iter());
        }
        let mut bits = Vec::with_capacity(blocks * BLOCK_ROWS / 64);
        (0..blocks).for_each(|block| bits.extend(self.select(block)));
        bits.truncate(rows.div_ceil(64));
        bitset::clear_from(&mut bits, rows);
        bits
    }

    fn of_column(column: &'a Column, check: &Check, is_negated: bool, pager: Pager) -> Self {
        pager.fetch(column.codes.bytes_of_min_max());
        let of_runs =
            |runs| Self::Codes(&*column.codes, CodeSet::new(runs, is_negated, column.greatest));
        let of_run = |run| of_runs(vec![run]);
        match (check, &column.meaning) {
            (Check::IsNull, _) => of_run(0..1),
            (Check::Is(Ordering::Less, value), _) => of_run(1..equal_to(column, value).start),
            (Check::Is(Ordering::Equal, value), _) => of_run(equal_to(column, value)),
            (Check::Is(Ordering::Greater, value), _) => {
                of_run(equal_to(column, value).end..u128::MAX)
            }
            (Check::OneOf(values), _) => {
                of_runs(values.iter().map(|value| equal_to(column, value)).collect())
            }
            (Check::StartsWith(prefix), Meaning::Texts(dictionary)) => {
                of_run(codes_of(dictionary.starting_with(prefix)))
            }
            (Check::Like(pattern), Meaning::Texts(dictionary)) => {
                of_runs(dictionary.matching(pattern).into_iter().map(codes_of).collect())
            }
            (Check::HasTag(tag), Meaning::Tags { dictionary, postings, .. }) => {
                let rows = postings.span(dictionary.equal_to(tag));
                pager.fetch(rows);
                let tagged = Self::Rows(rows, is_negated);
                // A negated test does not match a row whose list of tags is missing.
                if is_negated { Self::All(vec![of_run(0..1), tagged]) } else { tagged }
            }
            (Check::StartsWith(_) | Check::Like(_) | Check::HasTag(_), _) => Self::Any(Vec::new()),
        }
    }

    /// `true` if the whole block matches, `false` if no row does, `None` if undecided.
    fn verdict(&self, block: usize) -> Option<bool> {
        match self {
            Self::Codes(codes, set) => set.verdict(codes.min_max(block)),
            Self::Rows(rows, is_negated) => within(rows, block).is_empty().then_some(*is_negated),
            Self::Bitmap(_) => None,
            Self::All(parts) | Self::Any(parts) => {
                let decisive = matches!(self, Self::Any(_));
                let mut verdict = Some(!decisive);
                for part in parts {
                    match part.verdict(block) {
                        Some(own) if own == decisive => return Some(decisive),
                        Some(_) => {}
                        None => verdict = None,
                    }
                }
                verdict
            }
        }
    }

    /// Appends the byte ranges that [`Selector::select`] may read for a block.
    fn list_reads(&self, block: usize, out: &mut Vec<&'a [u8]>) {
        match self {
            _ if self.verdict(block).is_some() => {}
            Self::Codes(codes, _) => out.push(codes.bytes_of(block)),
            Self::Rows(..) | Self::Bitmap(_) => {}
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().for_each(|part| part.list_reads(block, out));
            }
        }
    }

    /// The matching rows of a block. Bits beyond the segment's last row are unspecified.
    fn select(&self, block: usize) -> BlockBits {
        if let Some(verdict) = self.verdict(block) {
            return filled(verdict);
        }
        let is_all = matches!(self, Self::All(_));
        let mut bits = filled(is_all);
        match self {
            Self::Codes(codes, set) => codes.mark(block, set, &mut bits),
            Self::Bitmap(all) => {
                bits.iter_mut()
                    .zip(&all[block * BLOCK_ROWS / 64..])
                    .for_each(|(word, own)| *word = *own);
            }
            Self::Rows(rows, is_negated) => {
                for &row in within(rows, block) {
                    bitset::insert(&mut bits, row % BLOCK_ROWS as Row);
                }
                if *is_negated {
                    bitset::complement(&mut bits, BLOCK_ROWS);
                }
            }
            Self::All(parts) | Self::Any(parts) => {
                for part in parts {
                    for (word, own) in bits.iter_mut().zip(part.select(block)) {
                        *word = if is_all { *word & own } else { *word | own };
                    }
                    if bits == filled(!is_all) {
                        break;
                    }
                }
            }
        }
        bits
    }
}
