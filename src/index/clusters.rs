//! The connected components of a self-join.

use super::filter::Selection;
use super::options::SearchOptions;
use super::snapshot::{Address, Index};
use crate::{Error, Id, Result};

/// A union-find forest. The root of a tree is its lowest node.
struct Forest(Vec<usize>);

impl Forest {
    fn root(&mut self, mut node: usize) -> usize {
        while self.0[node] != node {
            // Path halving keeps the trees flat.
            self.0[node] = self.0[self.0[node]];
            node = self.0[node];
        }
        node
    }

    fn unite(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a.max(b)] = a.min(b);
    }
}

impl Index {
    /// Sorts the objects into clusters, for removing duplicates. Two objects are in one cluster if
    /// [`Index::join`] finds one for the other, or if a chain of such pairs connects them. So set a
    /// [radius](SearchOptions::radius). Objects that the filter rejects are left out.
    ///
    /// Returns each id with the number of its cluster, in insertion order. The clusters are
    /// numbered from 0, in the order of their first objects.
    ///
    /// # Errors
    ///
    /// The errors of [`Index::join`].
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index, SearchOptions};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let index = Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog", "cart", "card"])?;
    /// let clusters = index.clusters(&SearchOptions::new(usize::MAX).radius(1.0))?;
    /// assert!(clusters.iter().map(|(_, cluster)| *cluster).eq([0, 1, 0, 0]));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn clusters(&self, options: &SearchOptions) -> Result<Vec<(Id, u64)>> {
        let snapshot = &*self.0;
        let answers = self.join(&SearchOptions { show: Vec::new(), ..options.clone() })?;
        let (filter, text_ids) = (options.filter.as_ref(), snapshot.manifest.text_ids);
        let selections = snapshot.select(filter);
        let is_admitted = |Address { place, row }| {
            let selection = selections.get(place).unwrap_or(&Selection::All);
            selection.with(filter, &snapshot.segments[place], text_ids, |rows| rows.contains(row))
        };
        let mut starts = vec![0];
        snapshot
            .segments
            .iter()
            .for_each(|it| starts.push(starts[starts.len() - 1] + it.meta.rows));
        let node = |address: Address| starts[address.place] + address.row as usize;
        let locate = |id: &Id| self.locate(id).ok_or_else(|| Error::UnknownId(id.clone()));

        let mut forest = Forest((0..starts[snapshot.segments.len()]).collect());
        let mut members = Vec::new();
        for answer in answers {
            let (id, found) = answer?;
            let own = locate(&id)?;
            if is_admitted(own) {
                for neighbor in &found {
                    forest.unite(node(own), node(locate(&neighbor.id)?));
                }
                members.push((id, node(own) as u64));
            }
        }
        let (mut numbers, mut count) = (vec![u64::MAX; forest.0.len()], 0);
        for (_, own) in &mut members {
            let number = &mut numbers[forest.root(*own as usize)];
            if *number == u64::MAX {
                (*number, count) = (count, count + 1);
            }
            *own = *number;
        }
        Ok(members)
    }
}
