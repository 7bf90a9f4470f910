//! The neighbours of every stored object.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::gather::Search;
use super::neighbors::{Neighbor, Neighbors};
use super::options::SearchOptions;
use super::snapshot::{Address, Index};
use crate::progress::Monitor;
use crate::row::Ordinal;
use crate::search::scan;
use crate::{Error, Id, Object, Result};

/// A block of objects is searched in the order in which they are stored, where each search finds in
/// the caches what the last one has read. Larger blocks gain more, so a block aims at answers of
/// this size, which is about a million neighbours.
const BLOCK_BYTES: usize = 32 << 20;
/// The size of a block is estimated from the block before it. If its answers turn out larger than
/// this, it is cut short. The margin keeps an ordinary error of the estimate from wasting work.
const MOST_BLOCK_BYTES: usize = BLOCK_BYTES * 3 / 2;
/// The modelled nanoseconds that a block should take each thread, so that a caller can soon stop.
const BLOCK_COST: f32 = 5e8;
/// A block is at most this many times as large as the last one, on which its estimate rests.
const BLOCK_GROWTH: usize = 16;

type Answer = Result<(Id, Neighbors)>;

/// The heap that an answer takes.
fn bytes_of(answer: &Answer) -> usize {
    let id_bytes = |neighbor: &Neighbor| match &neighbor.id {
        Id::Text(text) => text.len(),
        _ => 0,
    };
    let neighbors = answer.as_ref().map_or(&[][..], |(_, found)| found);
    size_of::<Answer>() + size_of_val(neighbors) + neighbors.iter().map(id_bytes).sum::<usize>()
}

/// The answers of a block so far, by the positions of their objects.
///
/// They arrive in any order. While they take too much heap, the last one is dropped, and the block
/// then ends before that object. So the answers that remain are those of the block's first objects.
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
        while self.bytes > MOST_BLOCK_BYTES
            && self.by_position.len() > 1
            && let Some((last, dropped)) = self.by_position.pop_last()
        {
            self.bytes -= bytes_of(&dropped);
            self.end = last;
        }
    }
}

impl Index {
    /// The nearest others of every live object: the k-nearest-neighbour graph or, with a radius,
    /// all pairs within it. A filter limits the neighbours, and not whose neighbours are found.
    ///
    /// It reads the objects once for their checksums. The iterator then searches a block of them at
    /// a time on the threads of the current rayon pool.
    ///
    /// # Errors
    ///
    /// [`Error::Setting`] if an option is out of range or unknown, and
    /// [`Error::Damaged`] if a checksum is wrong. An item is an
    /// [`Error::Query`] if a distance overflows `f32`, and [`Error::Cancelled`] after a cancellation.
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

/// Each object's id with its neighbours, in the order of insertion; from [`Index::join`].
pub struct Join {
    index: Index,
    options: SearchOptions,
    monitor: Monitor,
    includes_self: bool,
    /// The segment and the ordinal that the next block starts from.
    place: usize,
    ordinal: usize,
    /// The objects before that.
    searched: u64,
    block_rows: usize,
    ready: VecDeque<Answer>,
}

impl Join {
    /// Makes each object its own first neighbour, as UMAP and scikit-learn expect, even among its
    /// copies or under a dot product. The nearest others follow, `k` neighbours in all. An object
    /// is still left out if the filter or the radius excludes it.
    pub fn including_self(self) -> Self {
        Self { includes_self: true, ..self }
    }

    /// The next `count` live objects, each after its number among all.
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

    /// It searches for one more and drops the object itself, so a group needs no filter for each.
    fn search(&self, group: &[(u64, Address)]) -> Vec<Answer> {
        let Self { index, options, includes_self, .. } = self;
        let snapshot = &*index.0;
        let admit = |&(position, address): &(u64, Address)| {
            snapshot.check_query(index.object_at(address), position)
        };
        let Ok(queries) = group.iter().map(admit).collect::<Result<Vec<_>>>() else {
            let alone =
                |one: &(u64, Address)| admit(one).and_then(|_| self.search(&[*one]).remove(0));
            return group.iter().map(alone).collect();
        };
        let mut wider = options.clone();
        wider.k = options.k.saturating_add(usize::from(!includes_self));
        let search = Search { snapshot, options: &wider, except: None, monitor: &self.monitor };
        let Ok(all) = search.group(&queries) else {
            return group.iter().map(|_| Err(Error::Cancelled)).collect();
        };
        let answers = group.iter().zip(&queries).zip(all);
        let answers = answers.map(|((&(position, address), query), mut found)| {
            let Address { place, row } = address;
            let segment = &snapshot.segments[place];
            let id = segment.id(segment.reader.ordinal(row), snapshot.manifest.text_ids);
            found.found.retain(|neighbor| *includes_self || neighbor.id != id);
            found.found.truncate(options.k);
            index.check_distances(query, &found, position)?;
            if *includes_self {
                self.put_first(address, &id, query, &mut found.found);
            }
            Ok((id, found))
        });
        answers.collect()
    }

    /// Puts an object before its other neighbours, whether or not the search has found it.
    fn put_first(&self, address: Address, id: &Id, object: &Object, found: &mut Vec<Neighbor>) {
        if let Some(at) = found.iter().position(|neighbor| neighbor.id == *id) {
            return found[..=at].rotate_right(1);
        }
        let SearchOptions { k, radius, filter, .. } = &self.options;
        let manifest = &self.index.0.manifest;
        let segment = &self.index.0.segments[address.place];
        let distance = segment.reader.table.scorer(object).precise(address.row);
        let is_admitted = filter.as_ref().is_none_or(|filter| {
            filter.admits(&filter.mask(segment, manifest), segment, address.row, manifest.text_ids)
        });
        if is_admitted && radius.is_none_or(|radius| distance <= radius) {
            found.truncate(k - 1);
            found.insert(0, Neighbor { id: id.clone(), distance });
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
        block.par_chunks(block.len().div_ceil(threads).clamp(1, scan::GROUP)).for_each(|group| {
            let end = lock().end;
            let group: Vec<_> = group.iter().copied().filter(|one| one.0 < end).collect();
            if !group.is_empty() {
                let found = self.search(&group);
                let mut answers = lock();
                group.iter().zip(found).for_each(|(one, answer)| answers.insert(one.0, answer));
            }
        });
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
