//! Turns the nearest rows into results: it leaves out the query's own row, limits the rows of each
//! group, and skips the earlier pages.
//!
//! An approximate search for 20 rows need not start with the rows that a search for 10 finds. So
//! the results are defined as one sequence that does not depend on the offset. It consists of
//! *blocks*: the first has `k` rows, and each later block doubles the sequence. A block takes the
//! nearest rows that are not in the sequence yet, and a page is a slice of the sequence.

use std::collections::{HashMap, HashSet};
use std::slice;

use super::filter::Selection;
use super::gather::{Candidate, Found, Search};
use super::neighbors::Neighbors;
use super::options::SearchOptions;
use super::snapshot::Address;
use crate::attribute::{CompiledCondition, ValueKey};
use crate::plan::effort::Aim;
use crate::segment::Mask;
use crate::{Attribute, Condition, Object, Result, Value};

/// With groups, a search first looks for this many times the rows that it needs. That suffices if
/// the groups are small, as the chunks of a document are, and costs little more.
const FIRST_SURPLUS: usize = 2;
/// The same for an exact search, whose time hardly depends on the number of results.
const EXACT_SURPLUS: usize = 64;
/// The factor by which the next search grows, if the groups have left too few rows.
const GROWTH: usize = 4;
/// After this many searches for one block, the full groups are filtered out instead. That takes a
/// pass over the attribute, but works however large the groups are.
const UNFILTERED_SEARCHES: usize = 2;

/// The results so far.
struct Sequence<'a> {
    rows: Vec<Candidate>,
    /// The addresses of `rows`, and of the query's own row.
    seen: HashSet<Address>,
    grouping: Option<(&'a Attribute, usize)>,
    group_sizes: HashMap<ValueKey, usize>,
    full_groups: Vec<Value>,
}

impl Sequence<'_> {
    /// Appends the row, unless it is in the sequence or its group is full.
    fn offer(&mut self, row: Candidate, search: &Search) {
        let address = row.address(search.snapshot);
        if self.seen.contains(&address) {
            return;
        }
        if let Some((attribute, most)) = self.grouping {
            let segment = &search.snapshot.segments[address.place];
            let value = segment.attributes().value(attribute, address.row);
            if let Some(key) = ValueKey::of(&value) {
                let size = self.group_sizes.entry(key).or_default();
                if *size == most {
                    return;
                }
                *size += 1;
                self.full_groups.extend((*size == most).then_some(value));
            }
        }
        self.seen.insert(address);
        self.rows.push(row);
    }
}

impl Search<'_> {
    pub fn one(&self, query: &Object, left_out: Option<Address>) -> Result<Neighbors> {
        if left_out.is_some() || self.options.is_paged() {
            let own = left_out.as_slice();
            return Ok(self.group(slice::from_ref(query), own, own)?.remove(0));
        }
        let mut found = Found::default();
        self.run(slice::from_ref(query), slice::from_mut(&mut found))?;
        Ok(found.into_neighbors(self, &self.snapshot.shown(self.options)?))
    }

    /// `stored` is empty, or has the own row of each query. `left_out` is empty too, or has the row
    /// that each query must not find.
    pub fn group(
        &self,
        queries: &[Object],
        stored: &[Address],
        left_out: &[Address],
    ) -> Result<Vec<Neighbors>> {
        let Self { snapshot, options, .. } = *self;
        let shown = snapshot.shown(options)?;
        let wanted = self.first_wanted_for(self.first_block(), !left_out.is_empty());
        let all = self.nearest(queries, stored, wanted)?;
        let finish = |(at, mut found): (usize, Found)| {
            let own = left_out.get(at).copied();
            if options.is_paged() {
                found = self.page(&queries[at], own, found)?;
            } else if let Some(own) = own {
                let ordinal = snapshot.segments[own.place].reader.ordinal(own.row);
                found.nearest.retain(|it| (it.place, it.scored.ordinal()) != (own.place, ordinal));
                found.nearest.truncate(options.k);
            }
            Ok(found.into_neighbors(self, &shown))
        };
        all.into_iter().enumerate().map(finish).collect()
    }

    fn nearest(&self, queries: &[Object], stored: &[Address], k: usize) -> Result<Vec<Found>> {
        let mut all =
            Vec::from_iter((0..queries.len()).map(|at| Found::for_query(stored.get(at).copied())));
        let options = &SearchOptions { k, ..self.options.clone() };
        Search { options, ..*self }.run(queries, &mut all).map(|()| all)
    }

    fn is_exact(&self) -> bool {
        matches!(self.options.aim, Aim::Exact)
    }

    /// Exact searches agree with each other, so one block can hold all pages.
    fn first_block(&self) -> usize {
        self.options.k.saturating_add(if self.is_exact() { self.options.offset } else { 0 })
    }

    /// The k of the first search for a block that makes the sequence `length` rows long.
    fn first_wanted_for(&self, length: usize, has_own_row: bool) -> usize {
        let surplus = match self.options.grouping {
            None => 1,
            Some(_) if self.is_exact() => EXACT_SURPLUS,
            Some(_) => FIRST_SURPLUS,
        };
        length.saturating_mul(surplus).saturating_add(has_own_row.into())
    }

    /// Continues from `found`, the result of the first search for the first block.
    fn page(&self, query: &Object, own: Option<Address>, mut found: Found) -> Result<Found> {
        let SearchOptions { k, offset, .. } = *self.options;
        let mut sequence = Sequence {
            rows: Vec::new(),
            seen: HashSet::from_iter(own),
            grouping: self.snapshot.grouping(self.options)?,
            group_sizes: HashMap::new(),
            full_groups: Vec::new(),
        };
        let mut block = 0..self.first_block();
        let (mut wanted, mut searches) = (self.first_wanted_for(block.end, own.is_some()), 1);
        let mut latest = std::mem::take(&mut found.nearest);
        loop {
            for &row in &latest {
                if sequence.rows.len() < block.end {
                    sequence.offer(row, self);
                }
            }
            let (is_full, mut narrowed) = (sequence.rows.len() == block.end, None);
            if is_full || latest.len() < wanted {
                sequence.rows[block.start..].sort_unstable_by_key(Candidate::order);
                if !is_full || block.end >= offset.saturating_add(k) {
                    found.nearest = sequence.rows.into_iter().skip(offset).take(k).collect();
                    return Ok(found);
                }
                block = block.end..block.end.saturating_mul(2);
                (wanted, searches) = (self.first_wanted_for(block.end, own.is_some()), 0);
            } else {
                if searches >= UNFILTERED_SEARCHES {
                    narrowed = self.without_full_groups(&sequence)?;
                }
                wanted = match narrowed {
                    Some(_) => self.first_wanted_for(block.end, own.is_some()),
                    None => wanted.saturating_mul(GROWTH),
                };
            }
            let selections = narrowed.as_deref().unwrap_or(self.selections);
            let search = Search { selections, ..*self };
            let mut next = search.nearest(slice::from_ref(query), &[], wanted)?.remove(0);
            latest = std::mem::take(&mut next.nearest);
            found.add_work_of(next);
            searches += 1;
        }
    }

    /// The admitted rows whose groups are not full. `None` if the filter has no bitmap.
    fn without_full_groups(&self, sequence: &Sequence) -> Result<Option<Vec<Selection>>> {
        let has_bitmap = |it: &Selection| matches!(it, Selection::All | Selection::Mask(_));
        let grouping = sequence.grouping.filter(|_| self.selections.iter().all(has_bitmap));
        let Some((Attribute { name, .. }, _)) = grouping else { return Ok(None) };
        let open = Condition::is_null(name).or(!Condition::one_of(name, &sequence.full_groups));
        let open = CompiledCondition::new(&open, &self.snapshot.manifest.attributes)?;
        let select = |place| {
            self.with_admitted(place, |segment, admitted| {
                let mut bits = segment.select(&open);
                admitted.intersect(&mut bits);
                Selection::Mask(Mask::new(&segment.reader, bits).into())
            })
        };
        Ok(Some((0..self.snapshot.segments.len()).map(select).collect()))
    }
}
