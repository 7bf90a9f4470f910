//! The neighbours of every stored object.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::gather::Search;
use super::neighbors::Neighbors;
use super::options::SearchOptions;
use super::snapshot::{Address, Index};
use crate::row::Ordinal;
use crate::search::scan;
use crate::{Id, Result};

/// A block of objects is searched in the order in which they are stored, where one finds in the
/// caches what the last has read. That gains more the larger the block is. But it should hold no
/// more neighbours than this, some tens of megabytes...
const BLOCK_NEIGHBOURS: usize = 1 << 20;
/// ...and take each thread no more modelled nanoseconds, so that a caller can soon stop.
const BLOCK_COST: f32 = 5e8;
/// A block is at most so many times as large as the last, by which its size is foretold.
const BLOCK_GROWTH: usize = 16;

impl Index {
    /// The nearest others of every live object: the k-nearest-neighbour graph or, with a radius,
    /// all pairs within it. A filter limits the neighbours, and not whose neighbours are found.
    ///
    /// It reads the objects once for their checksums. The iterator then searches a block of them at
    /// a time on the threads of the current rayon pool.
    ///
    /// # Errors
    ///
    /// [`Error::Setting`](crate::Error::Setting) if an option is out of range or unknown, and
    /// [`Error::Damaged`](crate::Error::Damaged) if a checksum is wrong. An item is an
    /// [`Error::Query`](crate::Error::Query) if a distance overflows `f32`.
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
    includes_self: bool,
    /// The segment and the ordinal that the next block starts from.
    place: usize,
    ordinal: usize,
    /// The objects before that.
    searched: u64,
    block_rows: usize,
    ready: VecDeque<Result<(Id, Neighbors)>>,
}

impl Join {
    /// Lets each object be one of its own neighbours, as UMAP and scikit-learn have it.
    pub fn including_self(self) -> Self {
        Self { includes_self: true, ..self }
    }

    /// The next `count` live objects, each after its number among all.
    fn take_block(&mut self, count: usize) -> Vec<(u64, Address)> {
        let mut block = Vec::new();
        while let Some(segment) = self.index.0.segments.get(self.place) {
            while self.ordinal < segment.entry.rows {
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
    fn search(&self, group: &[(u64, Address)]) -> Vec<Result<(Id, Neighbors)>> {
        let Self { index, options, includes_self, .. } = self;
        let snapshot = &*index.0;
        let admit = |&(position, address): &(u64, Address)| {
            snapshot.admit(index.object_at(address), position)
        };
        let Ok(queries) = group.iter().map(admit).collect::<Result<Vec<_>>>() else {
            let alone =
                |one: &(u64, Address)| admit(one).and_then(|_| self.search(&[*one]).remove(0));
            return group.iter().map(alone).collect();
        };
        let mut wider = options.clone();
        wider.k = options.k.saturating_add(usize::from(!includes_self));
        let all = Search { snapshot, options: &wider, except: None }.group(&queries);
        let answers = group.iter().zip(&queries).zip(all);
        let answers = answers.map(|((&(position, Address { place, row }), query), mut found)| {
            let segment = &snapshot.segments[place];
            let id = segment.id(segment.reader.ordinal(row), snapshot.manifest.text_ids);
            found.found.retain(|neighbor| *includes_self || neighbor.id != id);
            found.found.truncate(options.k);
            index.check_distances(query, &found, position).map(|()| (id, found))
        });
        answers.collect()
    }

    fn search_block(&mut self) {
        let threads = rayon::current_num_threads();
        let mut block = self.take_block(self.block_rows.max(threads));
        block.par_sort_unstable_by_key(|(_, address)| (address.place, address.row));
        let groups = block.par_chunks(block.len().div_ceil(threads).clamp(1, scan::GROUP));
        let mut answers: Vec<_> = groups
            .flat_map_iter(|group| group.iter().map(|one| one.0).zip(self.search(group)))
            .collect();
        answers.par_sort_unstable_by_key(|&(position, _)| position);
        self.ready.extend(answers.into_iter().map(|(_, answer)| answer));

        let found = self.ready.iter().flatten().map(|(_, found)| found);
        let neighbours: usize = found.clone().map(|found| found.len() + 1).sum();
        let cost: f32 = found.map(|found| found.work.cost).sum();
        let growth = (BLOCK_COST * threads as f32 / cost)
            .min(BLOCK_NEIGHBOURS as f32 / neighbours as f32)
            .min(BLOCK_GROWTH as f32);
        self.block_rows = (growth * block.len() as f32) as usize;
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
