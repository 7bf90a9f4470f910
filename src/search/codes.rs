//! Byte vectors that approximate objects: the codec's codes, permutations, or centroids.

use std::sync::OnceLock;

use super::context::SearchContext;
use super::shortlist::Shortlist;
use super::work::Event;
use crate::format::{Fault, SectionReader, Slab, cast};
use crate::kernel::panels::{self, LANES, Probe};
use crate::kernel::{Grid, bytes};
use crate::row::Row;
use crate::space::Scorer;
use crate::store::Buffer;

/// The codes that a scan scores in one call. Their scores take one kilobyte of the stack.
const RUN: usize = 256;

/// How a scan of all codes compares them.
#[derive(Clone, Copy)]
pub(crate) enum Norm {
    SquaredL2,
    L1,
}

/// Byte vectors of one width, compared by squared L2. There is at least one vector.
#[derive(Clone)]
pub(crate) struct Codes {
    pub bytes: Slab<u8>,
    pub width: usize,
}

impl Codes {
    /// The rough time to compare two codes of `width` bytes: one nanosecond for each cache line.
    pub fn nanoseconds(width: usize) -> usize {
        width.div_ceil(64)
    }

    /// Opens the section `name`, which must hold `count` codes.
    pub fn open(
        sections: &SectionReader,
        name: &str,
        count: usize,
        width: usize,
    ) -> Result<Self, Fault> {
        Ok(Self { bytes: sections.array(name, count, width)?, width })
    }

    pub fn len(&self) -> usize {
        self.bytes.len() / self.width
    }

    #[inline]
    pub fn grid(&self) -> Grid<'_> {
        Grid::new(&self.bytes, self.len(), self.width)
    }

    #[inline]
    pub fn get(&self, row: Row) -> &[u8] {
        &self.bytes[row as usize * self.width..][..self.width]
    }

    /// A code as the words that `kernel::panels` takes.
    #[inline]
    pub fn words(&self, row: Row) -> &[u32] {
        cast(self.get(row))
    }

    /// A copy of the codes of `rows`, in that order.
    pub fn pick(&self, rows: &[Row]) -> Self {
        let mut bytes = Buffer::zeroed(rows.len() * self.width);
        for (out, &row) in bytes.chunks_mut(self.width).zip(rows) {
            out.copy_from_slice(self.get(row));
        }
        Self { bytes: bytes.freeze(), width: self.width }
    }

    pub fn scorer<'a>(&'a self, query: &'a [u8]) -> CodeScorer<'a> {
        CodeScorer { codes: self.grid(), query }
    }

    /// Sets `out` to the distance of each code.
    pub fn distances(&self, query: &[u8], out: &mut Vec<f32>) {
        out.resize(self.len(), 0.0);
        bytes::squared_to_all(&self.bytes, query, out);
    }

    /// The admitted rows whose codes are nearest to `query`, as many as the effort asks for.
    pub fn shortlist(&self, context: &mut SearchContext, query: &[u8], norm: Norm) -> Vec<Row> {
        let mut nearest = Shortlist::new(context.candidates());
        let mut scores = [0.0; RUN];
        for (at, run) in self.bytes.chunks(RUN * self.width).enumerate() {
            let scores = &mut scores[..run.len() / self.width];
            match norm {
                Norm::SquaredL2 => bytes::squared_to_all(run, query, scores),
                Norm::L1 => bytes::absolute_to_all(run, query, scores),
            }
            nearest.offer_run(at * RUN, scores, |row| context.top.admits(row));
        }
        context.meter.record(Event::CodeScan { count: self.len(), width: self.width });
        nearest.into_rows()
    }
}

/// Packs codes of `width` bytes as panels that can be kept.
pub(crate) fn pack_panels<'a>(
    codes: impl ExactSizeIterator<Item = &'a [u32]>,
    width: usize,
) -> Slab<u32> {
    Buffer::copy_of(panels::pack_all(codes, width, &mut Vec::new())).freeze()
}

/// A few codes with which many others are compared, which is faster in the form of panels.
pub(crate) struct PanelCodes {
    pub codes: Codes,
    /// The first comparison makes them, because opening a segment must not read its sections.
    panels: OnceLock<Slab<u32>>,
}

impl PanelCodes {
    pub fn new(codes: Codes) -> Self {
        Self { codes, panels: OnceLock::new() }
    }

    /// Sets `out` to the squared distance from `query` to each code.
    pub fn distances(&self, query: &[u8], out: &mut Vec<f32>) {
        let count = self.codes.len();
        let panels = self.panels.get_or_init(|| {
            pack_panels((0..count as Row).map(|at| self.codes.words(at)), self.codes.width)
        });
        out.resize(count.next_multiple_of(LANES), 0.0);
        Probe::new(query).distances(panels, out);
        out.truncate(count);
    }
}

pub(crate) struct CodeScorer<'a> {
    codes: Grid<'a>,
    query: &'a [u8],
}

impl Scorer for CodeScorer<'_> {
    fn score(&mut self, rows: &[Row], out: &mut [f32]) {
        bytes::squared_to_rows(self.codes, self.query, rows, out);
    }
}
