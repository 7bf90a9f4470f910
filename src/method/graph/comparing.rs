//! Compares many codes with many others, for a graph's build.

use std::array::from_fn;

use crate::Result;
use crate::kernel::panels::{self, LANES, Probe, TOGETHER, least};
use crate::progress::Monitor;
use crate::row::Row;
use crate::search::{Codes, Shortlist};

/// The rows whose true neighbours are found, and the neighbours of each. Together they measure a
/// share near 0.99 to about 0.003.
const TESTED_ROWS: usize = 256;
const TESTED_NEIGHBOURS: usize = 10;
/// The rows of a parallel task, and those of them whose panels are in the cache at a time.
const TASK_ROWS: usize = 32 << 10;
const PACKED_ROWS: usize = 256;

pub(super) fn pack<'r>(codes: &Codes, rows: &[Row], room: &'r mut Vec<u32>) -> &'r [u32] {
    panels::pack_all(rows.iter().map(|&row| codes.words(row)), codes.width, room)
}

/// Compares `rows`, which are at most [`TOGETHER`], with the first `count` codes of `panels`.
/// Returns each row's distances, padded to whole vectors.
pub(super) fn compare<'d>(
    codes: &Codes,
    rows: &[Row],
    (panels, count): (&[u32], usize),
    room: &'d mut Vec<f32>,
) -> impl Iterator<Item = &'d [f32]> + use<'d> {
    let padded = count.next_multiple_of(LANES);
    room.resize(room.len().max(TOGETHER * padded), 0.0);
    let probes: [_; TOGETHER] = from_fn(|at| Probe::new(codes.words(rows[at % rows.len()])));
    let mut outs = room.chunks_mut(padded);
    panels::distances(probes, panels, from_fn(|_| outs.next().unwrap_or_default()));
    room.chunks(padded).take(rows.len())
}

/// Pairs of a row and one of its nearest rows, for some evenly spaced rows.
pub(super) fn true_edges(codes: &Codes, monitor: &Monitor) -> Result<Vec<(Row, Row)>> {
    let rows = codes.len();
    let tested = Vec::from_iter((0..rows as Row).step_by(rows.div_ceil(TESTED_ROWS)));
    let mut tasks =
        monitor.map_slowly("finding true neighbours", rows.div_ceil(TASK_ROWS), |task| {
            // A row is the nearest to itself.
            let mut nearest =
                Vec::from_iter(tested.iter().map(|_| Shortlist::new(TESTED_NEIGHBOURS + 1)));
            let own =
                Vec::from_iter((task * TASK_ROWS..rows).take(TASK_ROWS).map(|row| row as Row));
            let (mut room, mut distances) = (Vec::new(), Vec::new());
            for own in own.chunks(PACKED_ROWS) {
                let panels = (pack(codes, own, &mut room), own.len());
                for (tested, nearest) in tested.chunks(TOGETHER).zip(nearest.chunks_mut(TOGETHER)) {
                    for (all, nearest) in
                        compare(codes, tested, panels, &mut distances).zip(nearest)
                    {
                        if all[least(all)] < nearest.bound() {
                            nearest.offer_run(own[0] as usize, &all[..own.len()], |_| true);
                        }
                    }
                }
            }
            nearest
        })?;
    let mut edges = Vec::new();
    for (at, &row) in tested.iter().enumerate() {
        let mut found =
            Vec::from_iter(tasks.iter_mut().flat_map(|task| task[at].sorted()).copied());
        found.sort_unstable();
        let others = found.iter().map(|other| other.row()).filter(|&other| other != row);
        edges.extend(others.take(TESTED_NEIGHBOURS).map(|other| (row, other)));
    }
    Ok(edges)
}
