//! A graph that is walked on codes, after SymphonyQG (Gou and others, 2025).
//!
//! A node holds its own code, its neighbours, and enough about them to estimate all their
//! distances in one pass (`kernel::fastscan`). A step therefore reads one run of memory.

use fearless_simd::Simd;

use super::beam::Seen;
use super::buckets::Buckets;
use super::link::Lists;
use super::twins::Twins;
use super::walk::widening;
use super::{NO_ROW, verify_reachable};
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, cast, cast_mut};
use crate::kernel::bytes::sum_of_gaps;
use crate::kernel::fastscan::{self, MAX_DEGREE, Tables};
use crate::kernel::{Grid, dispatch, ones, prefetch};
use crate::method::codec::Codec;
use crate::method::points::Codes;
use crate::method::refine::rank_by_codes;
use crate::method::{Method, Probe, with_scratch};
use crate::search::ScoredRow;
use crate::store::{SectionWriter, SegmentFile};

/// Nodes that a cold walk has on their way from the disk.
const FETCHED_AHEAD: usize = 4;

/// The bytes of a node: the neighbours' rows, what `fastscan` knows of them, and the own code.
fn stride(width: usize) -> usize {
    (MAX_DEGREE * 4 + fastscan::block_bytes(width) + width).next_multiple_of(64)
}

pub(super) struct Coded {
    pub codec: Codec,
    pub twins: Twins,
    pub starts: Slab<u32>,
    start_codes: Codes,
    nodes: Slab<u8>,
}

#[derive(Default)]
struct Scratch {
    vector: Vec<f32>,
    code: Vec<u8>,
    tables: Tables,
    beam: Buckets,
    seen: Seen,
    /// The nodes stepped on, by their codes' distances.
    visited: Vec<ScoredRow>,
    candidates: Vec<ScoredRow>,
}

impl Coded {
    pub fn pack(codes: Codes, lists: Lists, starts: &[u32], draft: &mut SectionWriter) {
        let width = codes.width;
        draft.slab("start-codes", Access::Whole, &codes.pick(starts).bytes);
        draft.records(
            "nodes",
            Access::Random,
            (lists.len(), stride(width)),
            move |row, node: &mut [u8]| {
                let (own, neighbours) = (codes.get(row as u32), lists.get(row as u32));
                let (rows, rest) = node.split_at_mut(MAX_DEGREE * 4);
                let (fan, code) = rest.split_at_mut(fastscan::block_bytes(width));
                let rows: &mut [u32] = cast_mut(rows);
                rows.fill(NO_ROW);
                rows[..neighbours.len()].copy_from_slice(neighbours);
                fastscan::encode(own, neighbours.iter().map(|&row| codes.get(row)), fan);
                code[..width].copy_from_slice(own);
            },
        );
    }

    pub fn open(
        parts: &SectionReader,
        codec: Codec,
        twins: Twins,
        starts: Slab<u32>,
    ) -> Result<Self, Fault> {
        let start_codes = Codes {
            bytes: parts.array("start-codes", starts.len(), codec.width)?,
            width: codec.width,
        };
        let nodes = parts.array("nodes", twins.leaders, stride(codec.width))?;
        Ok(Self { codec, twins, starts, start_codes, nodes })
    }

    fn nodes(&self) -> Grid<'_> {
        Grid::new(&self.nodes, self.twins.leaders, stride(self.codec.width))
    }

    /// A row may wait in the beam several times, under the estimates of different neighbours:
    /// the best of them decides, which makes up for much of their error. The beam's width counts each
    /// time, so it is not applied until `k` rows are found.
    #[inline(always)]
    fn walk<S: Simd>(&self, simd: S, scratch: &mut Scratch, k: usize, cold: Option<&SegmentFile>) {
        let Scratch { code, tables, beam, seen, visited, .. } = scratch;
        let (nodes, code, mut fetched) = (self.nodes(), &code[..], NO_ROW);
        tables.fill(simd, code);
        let mut bound = f32::INFINITY;
        while let Some(row) = beam.nearest(|row| seen.has(row)) {
            seen.insert(row);
            let node = nodes.row(row);
            if row != fetched {
                prefetch(node);
            }
            if let Some(file) = cold {
                let waiting = beam.waiting().filter(|&row| !seen.has(row)).take(FETCHED_AHEAD);
                file.fetch_each([row].into_iter().chain(waiting).map(|row| nodes.row(row)));
            }
            // Most steps find nothing better than the row that is waiting next.
            if let Some(next) = beam.nearest(|row| seen.has(row)).filter(|&next| next != fetched) {
                prefetch(nodes.row(next));
                fetched = next;
            }
            let (rows, rest) = node.split_at(MAX_DEGREE * 4);
            let (fan, own) = rest.split_at(fastscan::block_bytes(code.len()));
            let distance = sum_of_gaps::<_, true>(simd, &own[..code.len()], code) as i32 as f32;
            visited.push(ScoredRow::new(distance, row));
            let (estimates, nearer) = tables.estimate(simd, fan, distance, bound);
            let rows: &[u32] = cast(rows);
            // Two loops, so that whether a row was seen is no branch to mispredict.
            let fresh = ones(nearer).fold(0, |fresh, slot| {
                fresh | u64::from(!seen.has(rows[slot % MAX_DEGREE])) << slot
            });
            ones(fresh).for_each(|slot| {
                beam.insert(estimates[slot % MAX_DEGREE], rows[slot % MAX_DEGREE])
            });
            if visited.len() >= k {
                bound = beam.trim();
            }
        }
    }

    /// Leaves the admitted rows that a walk stepped on in `scratch.candidates`.
    fn gather(&self, probe: &mut Probe, scratch: &mut Scratch, width: usize) -> (usize, usize) {
        scratch.beam.reset(width);
        scratch.seen.reset(self.twins.leaders);
        scratch.seen.add(probe.held_out.as_slice());
        scratch.visited.clear();
        self.start_codes.distances(&scratch.code, &mut scratch.vector);
        let starts = self
            .starts
            .iter()
            .zip(&scratch.vector)
            .map(|(&row, &distance)| ScoredRow::new(distance, row));
        if let Some(start) = starts.min().filter(|start| !scratch.seen.has(start.row())) {
            scratch.beam.insert(start.distance(), start.row());
        }
        dispatch!(simd => self.walk(simd, scratch, probe.best.k(), probe.cold));
        if width == self.twins.leaders {
            // Rows that waited twice may have pushed others out of a beam with room for all.
            scratch.visited.extend(
                (0..width as u32)
                    .filter(|&row| !scratch.seen.has(row))
                    .map(|row| ScoredRow::new(0.0, row)),
            );
        }
        probe.work.add_codes(self.starts.len(), self.start_codes.cost());
        probe.work.add_codes(
            scratch.visited.len() * MAX_DEGREE,
            (130.0 + self.codec.width as f32) / MAX_DEGREE as f32,
        );

        let (candidates, mut all) = (&mut scratch.candidates, 0);
        candidates.clear();
        for key in &scratch.visited {
            let followers = self.twins.followers(key.row());
            all += 1 + followers.len();
            for row in [key.row()].into_iter().chain(followers) {
                if probe.best.admits(row) {
                    candidates.push(key.with_row(row));
                }
            }
        }
        (all, candidates.len())
    }
}

impl Method for Coded {
    fn search(&self, probe: &mut Probe) {
        with_scratch!(scratch: Scratch => {
            self.codec.encode_query(probe, &mut scratch.vector, &mut scratch.code);
            if widening(probe, self.twins.leaders, |probe, width| self.gather(probe, scratch, width)) {
                rank_by_codes(probe, &mut scratch.candidates, self.codec.loose);
            }
        });
    }

    fn spends_on_refused_rows(&self) -> bool {
        true
    }

    fn verify(&self) -> Result<(), Fault> {
        self.codec.verify()?;
        verify_reachable(&self.twins, &self.starts, "nodes", |row| {
            cast(&self.nodes().row(row)[..MAX_DEGREE * 4])
        })
    }
}
