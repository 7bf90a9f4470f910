//! Spreads a batch of queries over the threads, in groups that share their admitted rows.
//!
//! With [`SearchOptions::same`], each query has its own values, and admits only the rows that have
//! them. The queries with equal values form a *class*. One pass over each segment sorts the rows
//! into the classes, so a batch of thousands of tenants costs little more than one condition.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::filter::{Filter, Selection};
use super::gather::Search;
use super::options::SearchOptions;
use super::snapshot::Snapshot;
use crate::attribute::{ValueKey, comparable_value};
use crate::plan::effort::Aim;
use crate::progress::Monitor;
use crate::row::Row;
use crate::search::scan;
use crate::segment::{Mask, Segment};
use crate::{Attribute, Condition, Error, Result, Value, bitset};

/// A class's rows are scored without an index if that costs a query no more than this many
/// nanoseconds, which is less than any index takes.
const FEW_ROWS_COST: f32 = 20_000.0;
/// The nanoseconds for each row of a segment that making a class's bitmap and its summary takes.
const MASK_ROW_COST: f32 = 0.1;

pub(super) struct Batch<'a> {
    pub snapshot: &'a Snapshot,
    pub options: &'a SearchOptions,
    pub monitor: &'a Monitor,
}

/// The distinct values of one attribute among the queries.
struct Distinct<'a> {
    attribute: &'a Attribute,
    values: Vec<Value>,
    positions: HashMap<ValueKey, u32>,
}

/// The classes of a batch.
struct Classes<'a> {
    /// By the attributes of [`SearchOptions::same`].
    distinct: Vec<Distinct<'a>>,
    /// The class of each combination of positions in `distinct`.
    numbers: HashMap<Vec<u32>, usize>,
    /// The queries of each class. A query with a missing value is in none.
    queries: Vec<Vec<usize>>,
}

impl Batch<'_> {
    /// Calls `work` with the positions of a few queries at a time, and with their search. `values`
    /// gives a query's values for [`SearchOptions::same`]. The results are in no order.
    pub fn run<T: Send>(
        &self,
        count: usize,
        values: impl Fn(usize) -> (u64, Vec<Value>),
        work: impl Fn(&Search, &[usize]) -> T + Sync,
    ) -> Result<Vec<T>> {
        let Self { snapshot, options, monitor } = *self;
        let size = self.group_size(count);
        let in_groups = |selections: &[Selection], queries: &[usize]| {
            let search = Search { snapshot, options, selections, monitor };
            // Each task takes one group, so that all threads finish at about the same time.
            let groups = queries.par_chunks(size).with_max_len(1);
            groups.map(|group| work(&search, group)).collect::<Vec<T>>()
        };
        if options.same.is_empty() {
            return Ok(in_groups(
                &snapshot.select(options.filter.as_ref()),
                &Vec::from_iter(0..count),
            ));
        }

        let (classes, unmatched) = self.classify(count, values)?;
        let mut results =
            in_groups(&vec![Selection::Few(Vec::new()); snapshot.segments.len()], &unmatched);
        let attributes = classes.distinct.iter();
        let any = Condition::all(
            attributes.map(|own| Condition::one_of(&own.attribute.name, &own.values)),
        );
        let filter = options.filter.iter().cloned().fold(Filter::matching(any), Filter::and);
        let selections = snapshot.select(Some(&filter));
        if let [queries] = &classes.queries[..] {
            results.extend(in_groups(&selections, queries));
            return Ok(results);
        }
        let segments = snapshot.segments.par_iter().zip(&selections);
        let rows: Vec<_> =
            segments.map(|(segment, any)| self.sort_rows(&classes, segment, any)).collect();
        results.par_extend(classes.queries.par_iter().enumerate().flat_map_iter(
            |(class, queries)| {
                let segments = snapshot.segments.iter().zip(&rows);
                let selections =
                    segments.map(|(segment, rows)| select(segment, &rows[class], queries.len()));
                in_groups(&selections.collect::<Vec<_>>(), queries)
            },
        ));
        Ok(results)
    }

    /// Groups are large only if the largest segment will be scanned. Small groups spread better.
    fn group_size(&self, count: usize) -> usize {
        let largest = self.snapshot.by_size.first().map(|&at| &self.snapshot.segments[at]);
        let is_exact = matches!(self.options.aim, Aim::Exact | Aim::Recall(1.0));
        match largest.filter(|it| is_exact || it.reader.definition.is_exact()) {
            Some(scanned) => scan::group_size(&*scanned.reader.table, count),
            None => count.div_ceil(rayon::current_num_threads()).clamp(1, scan::GROUP),
        }
    }

    /// Returns the classes, and the queries that have a missing value and so match no row.
    fn classify(
        &self,
        count: usize,
        values: impl Fn(usize) -> (u64, Vec<Value>),
    ) -> Result<(Classes<'_>, Vec<usize>)> {
        let names = &self.options.same;
        let none =
            |attribute| Distinct { attribute, values: Vec::new(), positions: HashMap::new() };
        let distinct = self.snapshot.same(self.options)?.into_iter().map(none).collect();
        let mut classes = Classes { distinct, numbers: HashMap::new(), queries: Vec::new() };
        let mut unmatched = Vec::new();
        for query in 0..count {
            let (position, values) = values(query);
            let refused = |problem| Error::Query { position, problem };
            if values.len() != names.len() {
                let found = values.len();
                return Err(refused(format!(
                    "it needs a value for each of the attributes {names:?}, but has {found}"
                )));
            }
            let mut positions = Vec::new();
            for (value, own) in values.into_iter().zip(&mut classes.distinct) {
                let value = comparable_value(own.attribute, value).map_err(refused)?;
                positions.extend(ValueKey::of(&value).map(|key| {
                    *own.positions.entry(key).or_insert_with(|| {
                        own.values.push(value);
                        own.values.len() as u32 - 1
                    })
                }));
            }
            if positions.len() < names.len() {
                unmatched.push(query);
                continue;
            }
            let class = *classes.numbers.entry(positions).or_insert(classes.queries.len());
            classes.queries.resize_with(classes.numbers.len(), Vec::new);
            classes.queries[class].push(query);
        }
        Ok((classes, unmatched))
    }

    /// The ascending rows of each class. `any` has all rows that are in a class.
    fn sort_rows(&self, classes: &Classes, segment: &Segment, any: &Selection) -> Vec<Vec<Row>> {
        let mut sorted = vec![Vec::new(); classes.queries.len()];
        let Selection::Mask(mask) = any else { unreachable!("a condition always has a bitmap") };
        let attributes = classes.distinct.iter();
        let columns = segment.attributes();
        let classifiers = Vec::from_iter(
            attributes.map(|own| columns.classifier(&own.attribute.name, &own.values)),
        );
        let mut positions = Vec::new();
        for row in bitset::members(&mask.bits) {
            positions.clear();
            positions.extend(classifiers.iter().filter_map(|position_of| position_of(row)));
            let class = match (&classifiers[..], &positions[..]) {
                // With one attribute, the classes are numbered as its values are.
                ([_], &[position]) => Some(position as usize),
                _ => classes.numbers.get(&positions).copied(),
            };
            class.into_iter().for_each(|class| sorted[class].push(row));
        }
        sorted
    }
}

/// The selection of a class that has these `rows` in the segment, for `queries` queries.
fn select(segment: &Segment, rows: &[Row], queries: usize) -> Selection {
    let mask_cost = MASK_ROW_COST * segment.meta.rows as f32 / queries as f32;
    if segment.reader.view().lookup_cost(rows.len()) <= FEW_ROWS_COST + mask_cost {
        return Selection::Few(rows.to_vec());
    }
    let mut bits = vec![0; segment.meta.rows.div_ceil(64)];
    rows.iter().for_each(|&row| bitset::insert(&mut bits, row));
    Selection::Mask(Arc::new(Mask::new(&segment.reader, bits)))
}
