//! A second copy of short strings for exact scans: grouped by length and bit-sliced.

use std::sync::Arc;

use super::strings::Survey;
use super::{Edit, text};
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader, Slab, ensure};
use crate::kernel::banded::{BLOCK, Banded, Plane};
use crate::kernel::ones;
use crate::space::{Collector, Picked, Scorer, scan_plainly};
use crate::store::SectionWriter;

/// Strings of this length or more are not sliced.
const LENGTHS: usize = 256;
/// A length with fewer strings than this would leave its block too empty to pay.
const LEAST: usize = BLOCK / 8;

pub(super) struct Sliced {
    bits: usize,
    /// The rows of each sliced length, and last those of all other lengths.
    rows: Ragged<u32>,
    /// For each length in turn its blocks, each with a plane for every bit of every symbol.
    planes: Slab<Plane>,
}

impl Sliced {
    pub fn pack<'a>(objects: Picked<'a>, survey: &Arc<Survey>, draft: &mut SectionWriter<'a>) {
        let bits = survey.alphabet_len().next_power_of_two().trailing_zeros().max(1) as usize;
        let mut groups = vec![Vec::new(); LENGTHS + 1];
        for (row, &len) in survey.lengths.iter().enumerate() {
            groups[LENGTHS.min(len as usize)].push(row as u32);
        }
        for len in 0..LENGTHS {
            if len == 0 || groups[len].len() < LEAST {
                let rare = std::mem::take(&mut groups[len]);
                groups[LENGTHS].extend(rare);
            }
        }
        if bits > 8 || groups[LENGTHS].len() * 2 > objects.len() {
            return;
        }
        let mut planes: Vec<Plane> = Vec::new();
        for (len, group) in groups[..LENGTHS].iter().enumerate() {
            for block in group.chunks(BLOCK) {
                let first = planes.len();
                planes.resize(first + len * bits, Plane::default());
                for (lane, &row) in block.iter().enumerate() {
                    let object = objects.get(row as usize);
                    for (planes, symbol) in
                        planes[first..].chunks_mut(bits).zip(survey.symbols(text(&object)))
                    {
                        for (bit, plane) in planes.iter_mut().enumerate() {
                            plane[lane / 64] |= u64::from(symbol >> bit & 1) << (lane % 64);
                        }
                    }
                }
            }
        }
        draft.set("sliced-bits", bits);
        draft.copy("sliced", Access::Sequential, &planes);
        draft.lists("sliced-rows", Access::Sequential, groups);
    }

    pub fn open(parts: &SectionReader) -> Result<Option<Self>, Fault> {
        if !parts.has("sliced") {
            return Ok(None);
        }
        let (bits, planes) = (parts.number("sliced-bits", 1..=8)?, parts.list("sliced")?);
        Ok(Some(Self { bits, rows: parts.ragged("sliced-rows", LENGTHS + 1)?, planes }))
    }

    fn plane_count(&self, len: usize) -> usize {
        self.rows.get(len).len().div_ceil(BLOCK) * len * self.bits
    }

    /// Offers `collector` every row that could enter it, scored by `scorer`.
    pub fn scan(
        &self,
        edit: Edit,
        query: &[u32],
        scorer: &mut impl Scorer,
        collector: &mut dyn Collector,
    ) {
        let (mut groups, mut planes) = (Vec::new(), &self.planes[..]);
        for len in (1..LENGTHS).filter(|&len| self.plane_count(len) > 0) {
            let Some((own, rest)) = planes.split_at_checked(self.plane_count(len)) else { break };
            groups.push((len, own));
            planes = rest;
        }
        // Strings of about the query's length are likeliest to tighten the bound early.
        groups.sort_by_key(|&(len, _)| len.abs_diff(query.len()));
        let (mut banded, mut passed) = (Banded::new(query, self.bits), Vec::new());
        for (len, planes) in groups {
            let size = len * self.bits;
            for (at, rows) in self.rows.get(len).chunks(BLOCK).enumerate() {
                let most = edit.most_edits(collector.bound(), len.max(query.len()));
                if most < len.abs_diff(query.len()) {
                    break;
                }
                let (block, next) = planes[at * size..].split_at(size);
                for (word, bits) in banded.within(block, next, most).into_iter().enumerate() {
                    passed.extend(ones(bits).filter_map(|lane| rows.get(word * 64 + lane)));
                }
                // Scoring takes as long for one row as for a few dozens.
                if passed.len() >= 8 {
                    scan_plainly(scorer, passed.drain(..), collector);
                }
            }
        }
        scan_plainly(scorer, passed.iter().chain(self.rows.get(LENGTHS)).copied(), collector);
    }

    pub fn verify(&self, rows: usize) -> Result<(), Fault> {
        self.rows.verify()?;
        let mut listed = self.rows.items().to_vec();
        listed.sort_unstable();
        ensure!(
            listed.into_iter().eq(0..rows as u32),
            "section \"sliced-rows\" does not list each row once"
        );
        let planes: usize = (0..LENGTHS).map(|len| self.plane_count(len)).sum();
        ensure!(planes == self.planes.len(), "section \"sliced\" does not match its rows");
        Ok(())
    }
}
