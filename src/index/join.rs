//! The k-NN self-join. It searches the objects in blocks, so that its memory stays bounded.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::batch::Batch;
use super::gather::Search;
use super::neighbors::{Neighbor, Neighbors};
use super::options::SearchOptions;
use super::snapshot::{Address, Index};
use crate::attribute::text_bytes;
use crate::progress::Monitor;
use crate::row::Ordinal;
use crate::{Error, Id, Object, Result};

/// The target size of a block's results: about a million neighbours. A block is searched in storage
/// order, so each search finds the rows of the last search in the caches. Larger blocks gain more.
const BLOCK_BYTES: usize = 32 << 20;
/// The size at which a block is cut short. Block sizes are estimated from the previous block, and
/// the margin keeps an ordinary error in that estimate from wasting work.
const MAX_BLOCK_BYTES: usize = BLOCK_BYTES * 3 / 2;
/// The target time of a block per thread, in estimated nanoseconds, so that a caller can stop soon.
const BLOCK_COST: f32 = 5e8;
/// The maximum ratio of a block to the previous block, since a small block gives a poor estimate.
const BLOCK_GROWTH: usize = 16;

type Answer = Result<(Id, Neighbors)>;

fn bytes_of(answer: &Answer) -> usize {
    let heap_bytes = |Neighbor { id, values, .. }: &Neighbor| {
        let id_bytes = if let Id::Text(text) = id { text.len() } else { 0 };
        id_bytes + size_of_val(&values[..]) + values.iter().map(text_bytes).sum::<usize>()
    };
    let neighbors = answer.as_ref().map_or(&[][..], |(_, found)| found);
    size_of::<Answer>() + size_of_val(neighbors) + neighbors.iter().map(heap_bytes).sum::<usize>()
}

/// The results of a block so far, keyed by the positions of their objects.
///
/// Results arrive in any order. While they use too much heap, the result with the highest position
/// is dropped and the block ends there. The remaining results are always a prefix of the block.
struct Answers {
    by_position: BTreeMap<u64, Answer>,
    bytes: usize,
    /// The position of the first object that is left to the next block.
    end: u64,
}

impl Answers {
    fn insert(&mut self, position: u64, answer: Answer) {
        if position >= self.end {
            return;
        }
        self.bytes += bytes_of(&answer);
        self.by_position.insert(position, answer);
        while self.bytes > MAX_BLOCK_BYTES
            && self.by_position.len() > 1
            && let Some((last, dropped)) = self.by_position.pop_last()
        {
            self.bytes -= bytes_of(&dropped);
            self.end = last;
        }
    }
}

impl Index {
    /// Finds the neighbours of every live object: the k-NN graph or, with a radius, all pairs
    /// within the radius. A filter restricts the neighbours, not the objects searched for. With
    /// [`SearchOptions::same`], an object finds only objects that have its own values.
    ///
    /// This call reads the objects once to verify their checksums. The iterator then searches one
    /// block of objects at a time, on the current rayon pool.
    ///
    /// # Errors
    ///
    /// [`Error::Setting`] for an unknown or invalid option, and [`Error::Damaged`] for a wrong
    /// checksum. The iterator yields [`Error::Query`] if a distance overflows `f32`, and
    /// [`Error::Cancelled`] after a cancellation.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index, SearchOptions};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let index = Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog", "cart"])?;
    /// let (id, found) = index.join(&SearchOptions::new(1))?.next().unwrap()?;
    /// assert_eq!((&id, &found[0].id), (&0.into(), &2.into()));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn join(&self, options: &SearchOptions) -> Result<Join> {
        self.0.check(options)?;
        self.0.segments.iter().try_for_each(|segment| segment.check_contents())?;
        Ok(Join {
            index: self.clone(),
            options: options.clone(),
            monitor: options.start_job(),
            includes_self: false,
            place: 0,
            ordinal: 0,
            searched: 0,
            block_rows: 0,
            ready: VecDeque::new(),
        })
    }
}

/// The iterator from [`Index::join`]. It yields each id with its neighbours, in insertion order.
pub struct Join {
    index: Index,
    options: SearchOptions,
    monitor: Monitor,
    includes_self: bool,
    /// The segment and the ordinal that the next block starts from.
    place: usize,
    ordinal: usize,
    /// The number of live objects before the next block.
    searched: u64,
    block_rows: usize,
    ready: VecDeque<Answer>,
}

impl Join {
    /// Makes each object its own first neighbour, as UMAP and scikit-learn expect, even if it has
    /// duplicates or the space is a dot product. It counts as one of the `k` neighbours. The filter
    /// and the radius can still exclude it. With an offset or groups, it is ranked like any other
    /// object.
    pub fn including_self(self) -> Self {
        Self { includes_self: true, ..self }
    }

    /// Returns the next `count` live objects, each with its position among all live objects.
    fn take_block(&mut self, count: usize) -> Vec<(u64, Address)> {
        let mut block = Vec::new();
        while let Some(segment) = self.index.0.segments.get(self.place) {
            while self.ordinal < segment.meta.rows {
                if block.len() == count {
                    return block;
                }
                let row = segment.reader.row(Ordinal::new(self.ordinal));
                self.ordinal += 1;
                if segment.is_live(row) {
                    block.push((self.searched, Address { place: self.place, row }));
                    self.searched += 1;
                }
            }
            self.place += 1;
            self.ordinal = 0;
        }
        block
    }

    fn search(&self, search: &Search, group: &[(u64, Address)]) -> Vec<Answer> {
        let Self { index, options, includes_self, .. } = self;
        let snapshot = &*index.0;
        let check = |&(position, address): &(u64, Address)| {
            snapshot.check_query(index.object_at(address), position)
        };
        let Ok(queries) = group.iter().map(check).collect::<Result<Vec<_>>>() else {
            let alone = |one: &(u64, Address)| {
                check(one).and_then(|_| self.search(search, &[*one]).remove(0))
            };
            return group.iter().map(alone).collect();
        };
        let stored = Vec::from_iter(group.iter().map(|one| one.1));
        let left_out = if *includes_self { &[] } else { &stored[..] };
        let Ok(all) = search.group(&queries, &stored, left_out) else {
            return group.iter().map(|_| Err(Error::Cancelled)).collect();
        };
        let answers = group.iter().zip(&queries).zip(all);
        let answers = answers.map(|((&(position, address), query), mut found)| {
            let Address { place, row } = address;
            let segment = &snapshot.segments[place];
            let id = segment.id(segment.reader.ordinal(row), snapshot.manifest.text_ids);
            index.check_distances(query, &found, position)?;
            if *includes_self && !options.is_paged() {
                self.put_first(search, address, &id, query, &mut found.found);
            }
            Ok((id, found))
        });
        answers.collect()
    }

    /// Makes an object its own first neighbour, whether or not the search found it.
    fn put_first(
        &self,
        search: &Search,
        address: Address,
        id: &Id,
        object: &Object,
        found: &mut Vec<Neighbor>,
    ) {
        if let Some(at) = found.iter().position(|neighbor| neighbor.id == *id) {
            return found[..=at].rotate_right(1);
        }
        let SearchOptions { k, radius, .. } = &self.options;
        let segment = &self.index.0.segments[address.place];
        let distance = segment.reader.table.scorer(object).precise(address.row);
        let is_admitted = search.with_admitted(address.place, |_, rows| rows.contains(address.row));
        if is_admitted && radius.is_none_or(|radius| distance <= radius) {
            found.truncate(k - 1);
            let shown = self.index.0.shown(&self.options).expect("the options were checked");
            let values = self.index.values_at(address, &shown);
            found.insert(0, Neighbor { id: id.clone(), distance, values });
        }
    }

    fn search_block(&mut self) {
        let threads = rayon::current_num_threads();
        let start = (self.place, self.ordinal, self.searched);
        let mut block = self.take_block(self.block_rows.max(threads));
        block.par_sort_unstable_by_key(|(_, address)| (address.place, address.row));
        let answers = Answers { by_position: BTreeMap::new(), bytes: 0, end: self.searched };
        let answers = Mutex::new(answers);
        let lock = || answers.lock().unwrap_or_else(PoisonError::into_inner);
        let options = &self.options;
        let batch = Batch { snapshot: &self.index.0, options, monitor: &self.monitor };
        let same = self.index.0.same(options).expect("the options were checked");
        let values = |at: usize| (block[at].0, self.index.values_at(block[at].1, &same));
        let searched = batch.run(block.len(), values, |search, group| {
            let end = lock().end;
            let group: Vec<_> =
                group.iter().map(|&at| block[at]).filter(|one| one.0 < end).collect();
            if !group.is_empty() {
                let found = self.search(search, &group);
                let mut answers = lock();
                group.iter().zip(found).for_each(|(one, answer)| answers.insert(one.0, answer));
            }
        });
        searched.expect("stored values have the types of their attributes");
        let Answers { by_position, bytes, .. } =
            answers.into_inner().unwrap_or_else(PoisonError::into_inner);
        self.ready.extend(by_position.into_values());
        if self.ready.len() < block.len() {
            (self.place, self.ordinal, self.searched) = start;
            self.take_block(self.ready.len());
        }

        let cost: f32 = self.ready.iter().flatten().map(|(_, found)| found.work.cost).sum();
        let growth = (BLOCK_COST * threads as f32 / cost)
            .min(BLOCK_BYTES as f32 / bytes as f32)
            .min(BLOCK_GROWTH as f32);
        self.block_rows = (growth * self.ready.len() as f32) as usize;
    }
}

impl Iterator for Join {
    type Item = Result<(Id, Neighbors)>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.ready.is_empty() {
            self.search_block();
        }
        self.ready.pop_front()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let left = self.index.len().saturating_sub(self.searched) as usize + self.ready.len();
        (left, Some(left))
    }
}
