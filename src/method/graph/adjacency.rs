//! Adjacency lists: as a build grows them, and as a segment stores them.

use crate::format::{Fault, ensure};
use crate::kernel::fastscan::MAX_DEGREE;
use crate::method::definition::check_below;
use crate::method::duplicates::Duplicates;
use crate::row::Row;
use crate::search::Visited;
use crate::store::Buffer;

/// Fills the unused slots of a stored list.
pub(super) const NO_ROW: Row = Row::MAX;
/// The words of a list during a build: its length, and then its rows. The list fills three cache
/// lines, and has room for more than [`MAX_DEGREE`] rows so that it seldom needs pruning.
pub(super) const STRIDE: usize = 48;

/// The rows in a growing list.
#[inline]
pub(super) fn members(list: &[u32]) -> &[Row] {
    &list[1..][..list[0] as usize]
}

pub(super) fn replace(list: &mut [u32], rows: &[Row]) {
    list[0] = rows.len() as u32;
    list[1..][..rows.len()].copy_from_slice(rows);
}

/// Every row's growing list, [`STRIDE`] words each.
pub(super) struct Adjacency(pub Buffer<u32>);

impl Adjacency {
    pub fn empty(rows: usize) -> Self {
        Self(Buffer::zeroed(rows * STRIDE))
    }

    pub fn len(&self) -> usize {
        self.0.len() / STRIDE
    }

    #[inline]
    pub fn get(&self, row: Row) -> &[Row] {
        members(&self.0[row as usize * STRIDE..])
    }

    pub fn list_mut(&mut self, row: Row) -> &mut [u32] {
        &mut self.0[row as usize * STRIDE..][..STRIDE]
    }

    /// Sets `out` to the row's list as it is stored.
    pub fn store(&self, row: Row, out: &mut [Row]) {
        let neighbours = self.get(row);
        out.fill(NO_ROW);
        out[..neighbours.len()].copy_from_slice(neighbours);
    }

    /// Adds an edge. If the list is full, replaces its last neighbour and returns that row.
    fn force(&mut self, from: Row, to: Row) -> Option<Row> {
        let list = self.list_mut(from);
        if members(list).contains(&to) {
            return None;
        }
        let dropped = (list[0] as usize == MAX_DEGREE).then_some(list[MAX_DEGREE]);
        list[0] += u32::from(dropped.is_none());
        list[list[0] as usize] = to;
        dropped
    }

    /// Makes every row reachable from `root`, by adding an edge to each row that is not.
    pub fn connect(&mut self, root: Row) {
        let mut reached = vec![false; self.len()];
        let mut stack = Vec::new();
        let mut latest = root;
        for row in [root].into_iter().chain(0..self.len() as Row) {
            if reached[row as usize] {
                latest = row;
                continue;
            }
            if row != root {
                let from = self.get(row).iter().copied().find(|&near| reached[near as usize]);
                if let Some(dropped) = self.force(from.unwrap_or(latest), row) {
                    // The dropped edge now goes through the new row, so nothing is cut off.
                    self.force(row, dropped);
                }
            }
            reached[row as usize] = true;
            stack.push(row);
            while let Some(row) = stack.pop() {
                for &next in self.get(row) {
                    if !std::mem::replace(&mut reached[next as usize], true) {
                        stack.push(next);
                    }
                }
            }
        }
    }
}

/// Checks that every edge in the section `name` leads to a node, and that every node is reachable
/// from the first entry point.
pub(super) fn verify_reachable<'g>(
    duplicates: &Duplicates,
    entry_points: &[Row],
    name: &str,
    neighbours: impl Fn(Row) -> &'g [Row],
) -> Result<(), Fault> {
    let nodes = duplicates.representatives;
    duplicates.verify()?;
    check_below(entry_points, nodes, "starts")?;
    let mut reached = Visited::default();
    reached.reset(nodes);
    reached.insert_all(&entry_points[..1]);
    let mut done = 0;
    while let Some(&row) = reached.members().get(done) {
        let sound = neighbours(row).iter().all(|&to| to == NO_ROW || (to as usize) < nodes);
        ensure!(sound, "section \"method.{name}\" has an edge from row {row} that leads nowhere");
        reached.insert_all(neighbours(row));
        done += 1;
    }
    ensure!(done == nodes, "section \"method.{name}\" leaves {} rows unreachable", nodes - done);
    Ok(())
}
